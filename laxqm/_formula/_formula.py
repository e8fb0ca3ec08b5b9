"""A coefficient of H: a function of t, parsed once, that keeps the names of its parameters."""

from __future__ import annotations

import ast
import cmath
import copy
import math
import numbers
import re
import sys
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import cache, cached_property, lru_cache, partial
from itertools import repeat, zip_longest
from typing import Any, NamedTuple

import flint
import numpy as np

from .._arithmetic._landmarks import Landmarks
from .._arithmetic._many_digits import working_bits
from .._arithmetic._precise_context import PRECISE
from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad, show
from .._core._types import Arguments, Complex
from . import _values as compute
from ._balls import in_full, series_precision
from ._doubles import FAILURES, plain
from ._expression import MOST_CHARACTERS, REMEMBERED, Written, number_syntax, syntax_tree, text_of
from ._features import landmarks_of
from ._from_sympy import is_sympy, syntax_of_sympy
from ._functions import unknown_function
from ._lost_digits import is_exponential
from ._monomials import ONE
from ._polynomial_part import Polynomial, centres_of, parts_of
from ._transseries import NoExpansion, Transseries, variable
from ._tree import Node, one_number, tree_of

#: Terms that find a limit, if no more than a few leading ones cancel.
_TERMS_FOR_A_LIMIT = 6
#: The constants of an exact polynomial may cancel by this many bits.
_GUARD_BITS = 1000


class Split(NamedTuple):
    """A formula as polynomial + factor × rest, in `PRECISE` numbers. The rest may be None."""

    polynomial: Polynomial
    factor: Any = 0
    rest: Any = None


class Formula:
    """A function of t, from text, a SymPy expression or a number, and the values of its names.

    Two are equal if their text and values are, and then share what was found out about them. Arrays
    for names that stand for one number make a batch, whose `member`s can be evaluated and expanded.
    """

    source: Any
    #: As it was written.
    text: str
    #: The values of its own names.
    args: dict[str, Any]
    _syntax: ast.expr
    _key: tuple[Any, ...]

    def __new__(cls, source: Any, args: Arguments | None = None) -> Formula:
        self, args = super().__new__(cls), args or {}
        names, unrounded = frozenset[str](), None
        if isinstance(source, str):
            self.text, names = source, parameter_names(source)
        elif is_sympy(source):
            self._syntax = syntax_of_sympy(source, args, keep_names=True)
            self.text = text_of(self._syntax)
            names = frozenset(symbol.name for symbol in source.free_symbols) - {"t"}
        else:
            value = check.complex_number("A coefficient", source)
            value = value if value.imag else value.real
            is_one = type(source) is int and source == 1
            self.text = Written("1" if is_one else ast.unparse(number_syntax(value)))
            unrounded = None if value == source else source
        self.source = source
        self.args = {name: _kept(value) for name, value in args.items() if name in names}
        values = sorted((name, _identity(value)) for name, value in self.args.items())
        self._key = self.text, unrounded, *values
        if all(map(_is_small_and_fixed, self.args.values())):
            kinds = [(name, getattr(v, "dtype", type(v))) for name, v in self.args.items()]
            self = _first_like(self, (type(source), *kinds))
        _ = self._tree, self.shape  # which refuse what cannot be read
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.source, self.args)

    def __repr__(self) -> str:
        return f"Formula({self.text!r}, {self.args!r})"

    @cached_property
    def _tree(self) -> Node:
        try:
            if not is_sympy(self.source):
                self._syntax = syntax_tree(self.text)
            tree = tree_of(self._syntax, self.args)
        except InputError as reason:
            fix = "Time is t, and parameters go in `args`. evolve also takes a Python function."
            if len(self.text) > MOST_CHARACTERS and not isinstance(self.text, Written):
                fix = "Split a sum into several terms."
            raise InputError(
                f"The coefficient {show(self.text)} cannot be read: {reason}. {fix}"
            ) from None
        if isinstance(self.source, str) or is_sympy(self.source):
            return tree
        return Node.number(self._syntax, tree.double, partial(in_full, self.source))

    # Parameters

    @cached_property
    def scalar_names(self) -> frozenset[str]:
        """Those of its names that stand for one number, and are not indexed or used whole."""

        def are_whole(node: Node, is_whole: bool) -> Iterable[bool]:
            # The items of a list that is written out are numbers.
            whole, operands = node.function.whole, enumerate(node.operands)
            return [is_whole or (k in whole and u.name != "[,]") for k, u in operands]

        whole = {_name(u) for u, is_whole in self._tree.walk(False, are_whole) if is_whole}
        return frozenset(n for n, v in self.args.items() if n not in whole and not callable(v))

    @cached_property
    def stacked(self) -> dict[str, Any]:
        """The parameters that make it a batch."""
        arrays = {name: value for name, value in self.args.items() if is_array(value)}
        return {
            name: check.rectangular(f"args[{name!r}]", value)
            for name, value in arrays.items()
            if name in self.scalar_names
        }

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """That of its batch, or () for one function."""
        shapes = {name: value.shape for name, value in self.stacked.items()}
        try:
            return np.broadcast_shapes(*shapes.values()) if shapes else ()
        except ValueError:
            listed = ", ".join(f"{name} has {shape}" for name, shape in shapes.items())
            raise InputError(f"The arrays in args do not broadcast: {listed}.") from None

    def bind(self, args: Arguments) -> Formula:
        """The same formula, with the values of `args` for those of its names that are there."""
        own = {name: args[name] for name in self.args if name in args}
        for name, value in own.items():
            was_number = isinstance(self.args[name], numbers.Number)
            if was_number and is_array(value) and name not in self.scalar_names:
                fix = f"In {show(self.text)} an array would be used whole. Loop, or use lq.sweep."
                raise bad(f"args[{name!r}]", "be one number", value, fix)
        return Formula(self.source, self.args | own) if own else self

    def member(self, index: Any, shape: tuple[int, ...]) -> Formula:
        """The members at an index of a batch of this shape, to which its own broadcasts."""
        chosen = {name: np.broadcast_to(v, shape)[index] for name, v in self.stacked.items()}
        numpys = {name: v.item() for name, v in chosen.items() if isinstance(v, np.generic)}
        return self.bind(chosen | numpys)

    @cached_property
    def numeric_text(self) -> Written:
        """Its text, with the value in place of each part that does not depend on t."""
        if is_sympy(self.source):
            return text_of(syntax_of_sympy(self.source, self.args, keep_names=False))
        if not self.args:
            return Written(self.text)
        values = {u.syntax: value for u, value in self._numbers.items()}

        def written(part: Any) -> Any:
            if isinstance(part, list):
                return list(map(written, part))
            if not isinstance(part, ast.expr):
                return part
            if part in values:
                return number_syntax(values[part])
            return type(part)(**{name: written(field) for name, field in ast.iter_fields(part)})

        return Written(ast.unparse(written(self._syntax)))

    # Values

    def __call__(self, t: float) -> complex:
        with np.errstate(all="ignore"):
            value = self._value(t)
        return value if cmath.isfinite(value) or (found := self._mended(t)) is None else found

    def values(self, times: Any) -> Complex:
        """Its values at a row of times, also where doubles give ∞/∞. At a pole it is infinite."""
        times = np.asarray(times, float)
        with np.errstate(all="ignore"):
            values = compute.over_times(self._tree, times, self._value)
            if cmath.isfinite(values.sum()):
                return values
        for k in np.flatnonzero(~np.isfinite(values)):
            if (found := self._mended(float(times[k]))) is None:
                break
            values[k] = found
        return values

    def with_feedback(self, names: Collection[str]) -> Callable[..., complex]:
        """A function of t and, by keyword, of those of its names that change at each call."""
        now: dict[str, Any] = {}
        # Each becomes a function of t, so that the formula is analysed only once.
        text = re.sub(rf"(?<![\w.])({'|'.join(names)})(?![\w(])", r"\1(t)", text_of(self._syntax))
        readers = {name: lambda t, name=name: now[name] for name in names}
        formula = Formula(Written(text), self.args | readers)

        def value(t: float, **values: Any) -> complex:
            now.update(values)
            return formula(t)

        return value

    def in_doubles(self, t: float) -> complex:
        """Its value with no limit taken, or NaN if it has none."""
        try:
            with np.errstate(all="ignore"):
                return self._value(t)
        except InputError:
            return complex("nan")

    def _value(self, t: float) -> complex:
        try:
            return one_number(compute.at_one_time(self._tree)(t))
        except ZeroDivisionError:
            return complex(math.inf)
        except FAILURES as reason:
            raise self._failure(f" at t = {t:.9g}", reason) from None

    def _mended(self, t: float) -> complex | None:
        """The value at a time where doubles give none, if there is one. At 0/0 it is the limit."""
        with suppress(*FAILURES):
            if cmath.isfinite(found := one_number(compute.precisely(self._tree, t))):
                return found
        return self.limit(t, 1)

    def _failure(self, where: str, reason: Exception) -> InputError:
        hint = ". A power is written **, not ^" if "for ^" in str(reason) else ""
        return InputError(f"The coefficient {show(self.text)} fails{where}: {reason}{hint}")

    # Its polynomial part

    @cached_property
    def split(self) -> Split:
        """Its polynomial part, whose phases can be kept exactly, and the `Formula` that is left.

        It refuses a formula that a `Hamiltonian` cannot hold.
        """
        polynomial, factor, rest, _ = parts_of(self._tree, self._precise_numbers.get)
        polynomial, factor = tuple(map(PRECISE.convert, polynomial)), PRECISE.convert(factor)
        if not all(cmath.isfinite(complex(value)) for value in (*polynomial, factor)):
            raise InputError(f"The coefficient {show(self.text)} is not finite.")
        if rest is None or not factor:
            return Split(polynomial)
        return Split(polynomial, factor, Formula(text_of(rest), self.args))

    def polynomial_coefficients(self) -> Complex | None:
        """Doubles [..., power], with the axes of `shape`, or None if a member is no polynomial.

        A member that has no value has NaN.
        """

        def is_stacked(node: Node) -> bool:
            return any(_name(u) in self.stacked for u, _ in node.walk())

        with suppress(*FAILURES), np.errstate(all="ignore"):
            parts = parts_of(self._tree, lambda u: compute.over_members(u, is_stacked))
            exponents = (u.operands[1] for u, _ in self._tree.walk() if u.name == "**" and u.varies)
            if not any(map(is_stacked, exponents)):
                columns = [np.broadcast_to(c, self.shape) for c in parts.polynomial or (0,)]
                has_rest = parts.rest is not None and np.any(parts.factor)
                return None if has_rest else np.stack(columns, -1).astype(complex)
        rows: list[Polynomial] = []
        for index in np.ndindex(self.shape):
            try:
                polynomial, _, rest = self.member(index, self.shape).split
            except InputError:
                polynomial, rest = (math.nan,), None
            if rest is not None:
                return None
            rows.append(polynomial or (0,))
        found = np.array(list(zip_longest(*rows, fillvalue=0)), complex)
        return found.T.reshape(*self.shape, len(found))

    def exact_polynomial(self) -> tuple[Any, set[str]]:
        """A `flint.acb_poly` at the working precision, and its parts that only doubles can give.

        Fractions, roots, π and functions of numbers are exact. A decimal literal stands for the
        nearest double, and a value in `args` for itself, with all the digits that its type has.
        """
        rounded: set[str] = set()

        def exact(constant: Node) -> Any:
            return flint.acb(compute.in_balls(constant, rounded)(0.0))

        with working_bits(flint.ctx.prec + _GUARD_BITS):
            return flint.acb_poly(list(parts_of(self._tree, exact).polynomial)), rounded

    @cached_property
    def _numbers(self) -> dict[Node, Any]:
        """Its largest parts that do not depend on t, and their values.

        One that is beyond doubles is taken apart if it may meet its like, as in cosh(t)/cosh(1000).
        """
        nodes = [u for u, _ in self._tree.walk() if u.varies]
        for node in nodes:
            if node.is_python_function:
                raise python_function(text_of(node.syntax).partition("(")[0])
            if node.name == "^":
                self(1.0)  # One that is meant as a power fails here, with the fix.

        def is_open(node: Node, above: ast.expr | None) -> bool:
            if node.varies or node.syntax is above:  # as the links of a chain 0 < a < t have
                return True
            calls = (u for u in nodes if isinstance(u.syntax, ast.Call))
            return compute.is_beyond_doubles(node) and any(map(is_exponential, calls))

        found = self._tree.walk(None, lambda u, up: repeat(u.syntax) if is_open(u, up) else ())
        return {u: self._number(u) for u, above in found if not is_open(u, above)}

    def _number(self, constant: Node) -> Any:
        """A number, or nested lists of them."""
        try:
            value = compute.number(constant)
        except FAILURES as reason:
            raise self._failure("", reason) from None
        if isinstance(value, int) and abs(value) > sys.float_info.max:
            raise InputError(f"In the coefficient {show(self.text)}, a number is too large.")
        if isinstance(value, int | float | complex) and value == value:
            return value
        if isinstance(value, np.ndarray) and value.dtype != object and not np.isnan(value).any():
            limits.FORMULA_NUMBERS.check(value.size, "Give the data to evolve as a spline.")
            return value.tolist()
        raise InputError(
            f"In the coefficient {show(self.text)}, {show(text_of(constant.syntax))} must be a "
            f"number, but it is {show(value)}."
        )

    @cached_property
    def _precise_numbers(self) -> dict[Node, Any]:
        return {u: PRECISE.convert(v) for u, v in self._numbers.items() if not isinstance(v, list)}

    # Its features

    @cached_property
    def centres(self) -> tuple[float, ...]:
        """The times at which its linear parts vanish, such as 3 for sech(t − 3)."""
        return tuple(map(float, centres_of(self._tree, self._precise_numbers.get)))

    def landmarks(self, low: float, high: float) -> Landmarks:
        """Its jumps, kinks and pulses. They are complete if it uses only elementary functions."""
        return landmarks_of(self._tree, low, high)

    def series(self, t: Transseries) -> Transseries:
        """Its series, from that of t. It may raise `NoExpansion`."""
        with series_precision():
            return compute.as_series(self._tree)(t)

    def limit(self, time: float, side: int) -> complex | None:
        """Its limit as t comes to `time` from above (1) or below (−1), if it has a finite one."""
        try:
            series = self.series(variable(time, side, -1, _TERMS_FOR_A_LIMIT))
        except NoExpansion:
            return None
        if max(series.terms, default=ONE) > ONE or (series.order and series.order >= ONE):
            return None
        return complex(series.terms.get(ONE, 0))


@cache
def power_of_t(k: int) -> Formula:
    """t^k, in its plainest spelling."""
    return Formula({0: "1", 1: "t"}.get(k, f"t**{k}"))


def times_conjugate(f: Formula, g: Formula) -> Formula:
    """f g*. A product of polynomials is one."""
    if (split := g.split).rest is None:
        factors = [complex(c).conjugate() if c.imag else float(c.real) for c in split.polynomial]
        conjugate = " + ".join(f"{a} * t**{k}" for k, a in enumerate(factors)) or "0"
        return Formula(Written(f"({text_of(f._syntax)}) * ({conjugate})"), f.args)
    if all(_identity(f.args[n]) == _identity(g.args[n]) for n in f.args.keys() & g.args.keys()):
        text = f"({text_of(f._syntax)}) * conj({text_of(g._syntax)})"
        return Formula(Written(text), f.args | g.args)
    return Formula(Written(f"({f.numeric_text}) * conj({g.numeric_text})"))


@lru_cache(maxsize=REMEMBERED, typed=True)
def parameter_names(text: str) -> frozenset[str]:
    """The names in a text to which `args` can give a value. One that cannot be read has none."""
    try:
        parts = ast.walk(syntax_tree(text))
    except InputError:
        return frozenset()
    return frozenset(part.id for part in parts if isinstance(part, ast.Name)) - {"t"}


def arithmetic_value(text: str, names: Arguments) -> Any:
    """The value in doubles of a text that may use only these numbers and functions."""
    functions = {name: unknown_function(f) for name, f in names.items() if callable(f)}
    constants = {name: (value, None) for name, value in names.items() if name not in functions}
    return tree_of(syntax_tree(text), {}, functions, constants).double


def python_function(name: str) -> InputError:
    """The refusal of a function whose formula is not known."""
    return InputError(
        f"H holds the Python function {show(name)}, which cannot be expanded at the ends of a "
        'sweep. Give it as text, such as "sech(t)", or use evolve on a finite interval.'
    )


@lru_cache(maxsize=REMEMBERED)
def _first_like(formula: Formula, kinds: Any) -> Formula:
    """The first of the equal formulas whose values are of these kinds."""
    return formula


def is_array(value: Any) -> bool:
    """Whether the value of a parameter has axes, however it is written."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _kept(value: Any) -> Any:
    """A value that its owner cannot change later."""
    if isinstance(value, np.ndarray):
        return check.frozen(value)
    return copy.deepcopy(value) if isinstance(value, list | tuple | dict) else value


def _is_small_and_fixed(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.size <= limits.FORMULA_NUMBERS.largest
    return isinstance(value, numbers.Number)


def _identity(value: Any) -> Any:
    """What is equal for values that mean the same. A Python function may change, so equals none."""
    if isinstance(double := plain(value), np.ndarray) and double.dtype != object:
        return double.shape, double.dtype, double.tobytes()
    if isinstance(double, float | complex):
        return repr(double), None if isinstance(value, np.ndarray) or double == value else value
    return (type(double), double) if isinstance(double, int) else object()


def _name(node: Node) -> str | None:
    return node.syntax.id if isinstance(node.syntax, ast.Name) else None
