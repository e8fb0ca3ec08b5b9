"""A coefficient of a `Hamiltonian`: a formula in t alone, with its parameters written in."""

import ast
import cmath
import numbers
import sys
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, show
from .._core._types import Arguments
from ._expansion import expand
from ._expression import Written, syntax_tree, varies
from ._lost_digits import is_exponential
from ._monomials import ONE
from ._polynomial_part import Split, rounded, split_tree
from ._text_coefficient import TextCoefficient, known_functions
from ._transseries import NoExpansion, Transseries, variable

#: Formulas whose analysis is remembered. A scan over a parameter in the text makes one a point.
REMEMBERED = 256
#: Terms that find a limit, if no more than a few leading ones cancel.
_TERMS_FOR_A_LIMIT = 6


class _Numeric(TextCoefficient):
    """A formula that needs no `args`. Two are equal if their `text` is.

    Make one with `time_function`, which remembers what was found out about it.
    """

    def __init__(self, text: str) -> None:
        super().__init__(text, {})
        self.text = Written(text)
        if any(isinstance(node, ast.BitXor) for node in ast.walk(self.tree)):
            self.values([1.0])  # A ^ that is meant as a power fails here, with the fix.
        self._numbers = _with_numbers(self.tree, self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Numeric) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __reduce__(self) -> tuple[Any, ...]:
        return _parsed, (self.text,)

    @cached_property
    def split(self) -> Split:
        """Its polynomial part, whose phases can be kept exactly, and the `Formula` left."""
        polynomial, factor, rest = split_tree(self._numbers)
        if not all(cmath.isfinite(complex(value)) for value in (*polynomial, factor)):
            raise InputError(f"The coefficient {show(self.text)} is not finite.")
        if rest is None or not factor:
            return Split(polynomial)
        return Split(polynomial, factor, _formula_of(_text_of(rest)))

    @cached_property
    def centres(self) -> tuple[float, ...]:
        """The times at which its linear parts vanish, such as 3 for sech(t − 3)."""
        return tuple(map(float, self.exact_centres))

    @cached_property
    def exact_centres(self) -> tuple[Any, ...]:
        """The same as `PRECISE` numbers."""
        found, pending = [], [self._numbers]
        while pending:
            polynomial, _, rest = split_tree(node := pending.pop())
            if rest is None and len(polynomial) == 2:
                found.append((-polynomial[0] / polynomial[1]).real)
            elif varies(node):
                pending += [
                    part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)
                ]
        return tuple(found)

    def series(self, t: Transseries) -> Transseries:
        """Its series, from that of t. It may raise `NoExpansion`."""
        return expand(self._numbers, t)

    def limit(self, time: float, side: int) -> complex | None:
        """Its limit as t comes to `time` from above (1) or below (−1), if it has a finite one."""
        try:
            series = self.series(variable(time, side, -1, _TERMS_FOR_A_LIMIT))
        except NoExpansion:
            return None
        if max(series.terms, default=ONE) > ONE or (series.order and series.order >= ONE):
            return None
        return complex(series.terms.get(ONE, 0))

    def in_doubles(self, t: float) -> complex:
        """Its value with no limit taken, or NaN if it has none."""
        try:
            with np.errstate(all="ignore"):
                return self._value(t)
        except InputError:
            return complex("nan")

    def _mended(self, t: float) -> complex | None:
        """At 0/0, as in sin(t)/t, it is the limit."""
        return self.limit(t, 1) if (found := super()._mended(t)) is None else found


class Formula:
    """A function of t, from text, a SymPy expression or a number, and the values of its names.

    Two are equal if their text and values are. Arrays for names that stand for one number make a
    batch, whose `member`s can be evaluated and expanded.
    """

    def __init__(self, source: Any, args: Arguments | None = None) -> None:
        from ._from_sympy import is_sympy, text_of_sympy

        args = args or {}
        if isinstance(source, str):
            self.text, names = source, _names(source)[0]
        elif is_sympy(source):
            names = {symbol.name for symbol in source.free_symbols} - {"t"}
            stand_ins = {name: 0 if np.ndim(v) else v for name, v in args.items() if name in names}
            self.text = text_of_sympy(source, stand_ins, keep_names=True)
        else:
            number = check.complex_number("A coefficient", source)
            node = number_node(number if number.imag else number.real)
            self.text, names = "1" if type(source) is int and source == 1 else ast.unparse(node), ()
        self.source = source
        self.args = {name: _kept(value) for name, value in args.items() if name in names}
        self.scalar_names = frozenset(self.args.keys() - _names(self.text)[1])
        shapes = {name: np.shape(self.args[name]) for name in sorted(self.scalar_names)}
        try:
            self.shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise InputError(f"The arrays in args do not broadcast: {shapes}.") from None
        self._given = TextCoefficient(self.text, self.args)
        self._key = (
            self.text,
            *((name, repr(np.asarray(v).tolist())) for name, v in sorted(self.args.items())),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.source, self.args)

    def bind(self, args: Arguments) -> "Formula":
        """The same formula, with the values of `args` for those of its names that are there."""
        own = {name: args[name] for name in self.args if name in args}
        return Formula(self.source, self.args | own) if own else self

    def member(self, index: Any, shape: tuple[int, ...]) -> "Formula":
        """The members at an index of a batch of this shape, to which its own broadcasts."""
        arrays = {name: self.args[name] for name in self.scalar_names if np.ndim(self.args[name])}
        return self.bind({n: np.broadcast_to(v, shape)[index] for n, v in arrays.items()})

    def polynomial_coefficients(self) -> Any:
        """Doubles [..., power], with the axes of `shape`, or None if a member is no polynomial."""
        splits = [self.member(k, self.shape).split for k in np.ndindex(self.shape)]
        if any(split.rest is not None for split in splits):
            return None
        found = np.zeros((len(splits), max([1, *(len(s.polynomial) for s in splits)])), complex)
        for row, split in zip(found, splits, strict=True):
            row[: len(split.polynomial)] = split.polynomial
        return found.reshape(*self.shape, found.shape[1])

    def exact_polynomial(self) -> tuple[Any, set[str]]:
        """A `flint.acb_poly` at the working precision, and its parts that only doubles give."""
        from ._exact_polynomial import exact_polynomial

        return exact_polynomial(self.source, self.args)

    @property
    def rounds_constants(self) -> bool:
        """Whether it has no parameters, and is a polynomial that doubles may not hold."""
        from ._exact_polynomial import has_rounded_constants

        return not self.args and has_rounded_constants(self.source)

    @cached_property
    def _numeric(self) -> _Numeric:
        from ._from_sympy import is_sympy, text_of_sympy

        if is_sympy(self.source):
            return _parsed(text_of_sympy(self.source, self.args))
        return _numeric(self.text, self.args)

    @property
    def numeric_text(self) -> str:
        return self._numeric.text

    @property
    def split(self) -> Split:
        return self._numeric.split

    @property
    def centres(self) -> tuple[float, ...]:
        return self._numeric.centres

    @cached_property
    def _evaluated(self) -> TextCoefficient:
        try:
            return self._numeric
        except InputError:
            return self._given

    def __call__(self, t: float) -> complex:
        return self._evaluated(t)

    def values(self, times: Any) -> Any:
        return np.array(self._evaluated.values(np.asarray(times, float).tolist()), complex)

    def in_doubles(self, t: float) -> complex:
        return self._numeric.in_doubles(t)

    def series(self, t: Transseries) -> Transseries:
        return self._numeric.series(t)

    def limit(self, time: float, side: int) -> complex | None:
        return self._numeric.limit(time, side)

    def landmarks(self, low: float, high: float) -> Any:
        from ._hidden_pulses import formula_landmarks

        return formula_landmarks(self._evaluated, low, high)


def _kept(value: Any) -> Any:
    if isinstance(value, np.ndarray | list | tuple):
        return check.frozen(np.array(value)) if np.ndim(value) else value[()]
    return value


def arithmetic_value(text: str, names: Arguments) -> Any:
    """The value in doubles of a text that may use only these numbers and functions."""
    from ._expression import Vocabulary

    functions = {name: value for name, value in names.items() if callable(value)}
    return Vocabulary(names, functions).parse(text)(0)


def parameter_names(text: str) -> frozenset[str]:
    """The names in a text to which `args` can give a value."""
    return _names(text)[0]


@lru_cache(maxsize=REMEMBERED)
def _names(text: str) -> tuple[frozenset[str], frozenset[str]]:
    """All names, and those that are used whole."""
    try:
        nodes = list(ast.walk(syntax_tree(text)))
    except InputError:
        nodes = []
    whole: list[ast.AST] = []
    for node in nodes:
        if isinstance(node, ast.Subscript):
            whole.append(node.value)
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult):
            whole.append(node)
        elif isinstance(node, ast.Call):
            name = ast.unparse(node.func)
            whole.append(node.func) if isinstance(node.func, ast.Name) else None
            bare = name.rpartition(".")[2]
            if bare in ("interp", "polyval"):
                whole += node.args[1:] if bare == "interp" else node.args[:1]
            elif (
                name not in known_functions()
                or bare in ("sum", "prod", "mean", "dot", "vdot", "len", "select", "array")
                or (bare in ("min", "max") and len(node.args) == 1)
            ):
                whole += node.args
    inside = [
        n for part in whole if not isinstance(part, ast.List | ast.Tuple) for n in ast.walk(part)
    ]
    every, used_whole = (
        frozenset(n.id for n in found if isinstance(n, ast.Name)) - {"t"}
        for found in (nodes, inside)
    )
    return every, used_whole


@lru_cache(maxsize=REMEMBERED)
def _formula_of(text: str) -> Formula:
    return Formula(text)


def time_function(text: str, args: Arguments) -> Formula:
    """The function that a text gives with these parameters written in."""
    return _formula_of(_numeric(text, args).text)


def _numeric(text: str, args: Arguments) -> _Numeric:
    if not args or not (given := TextCoefficient(text, args)).names & (args.keys() - {"t"}):
        return _parsed(text)
    for node in ast.walk(given.tree):
        if isinstance(node, ast.Call) and varies(node) and ast.unparse(node.func) in args:
            raise python_function(ast.unparse(node.func))
    return _parsed(_text_of(_with_numbers(given.tree, given)))


def power_of_t(k: int) -> Formula:
    """t^k, in its plainest spelling."""
    return _formula_of({0: "1", 1: "t"}.get(k, f"t**{k}"))


def times_conjugate(f: Formula, g: Formula) -> Formula:
    """f g*. A product of polynomials is written as one."""
    polynomial, _, rest = g.split
    conjugate = f"conj({g.numeric_text})"
    if rest is None:
        factors = [ast.unparse(number_node(rounded(value.conjugate()))) for value in polynomial]
        conjugate = " + ".join(f"({a}) * t**{k}" for k, a in enumerate(factors)) or "0"
    return _formula_of(Written(f"({f.numeric_text}) * ({conjugate})"))


def python_function(name: str) -> InputError:
    """The refusal of a function whose formula is not known."""
    return InputError(
        f"H holds the Python function {show(name)}, which cannot be expanded at the ends of a "
        'sweep. Give it as text, such as "sech(t)", or use evolve on a finite interval.'
    )


def number_node(value: Any) -> ast.expr:
    """The tree of a number, with its sign apart, so that it is printed in brackets where needed."""
    if isinstance(value, complex):
        imaginary = ast.Constant(complex(0, abs(value.imag)))
        if not value.real:
            return ast.UnaryOp(ast.USub(), imaginary) if value.imag < 0 else imaginary
        return ast.BinOp(
            number_node(value.real), ast.Sub() if value.imag < 0 else ast.Add(), imaginary
        )
    return ast.UnaryOp(ast.USub(), ast.Constant(-value)) if value < 0 else ast.Constant(abs(value))


@lru_cache(maxsize=REMEMBERED)
def _parsed(text: str) -> _Numeric:
    return _Numeric(text)


def _mapped(node: ast.expr, change: Any) -> ast.expr:
    """A copy of a node with its operands changed. The name of a function is no operand."""

    def field(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [field(name, item) for item in value]
        named = name == "func" and not varies(value)
        return change(value) if isinstance(value, ast.expr) and not named else value

    return type(node)(**{name: field(name, value) for name, value in ast.iter_fields(node)})


def _with_numbers(node: ast.expr, formula: TextCoefficient) -> ast.expr:
    """The tree with each part that does not depend on t replaced by its value.

    One that is beyond doubles stays, if it may meet its like, as in cosh(t)/cosh(1000).
    """
    if varies(node) or (formula.is_beyond_doubles(node) and _has_exponential_of_t(formula.tree)):
        return _mapped(node, lambda part: _with_numbers(part, formula))

    def tree(value: Any) -> ast.expr:
        if isinstance(value, list | tuple):
            return ast.List([tree(item) for item in value], ast.Load())
        if isinstance(value, int) and abs(value) > sys.float_info.max:
            raise InputError(f"In the coefficient {show(formula.text)}, a number is too large.")
        if isinstance(value, numbers.Number) and value == value:
            return ast.Constant(_plain(value))
        raise InputError(
            f"In the coefficient {show(formula.text)}, {show(ast.unparse(node))} must be a "
            f"number, but it is {show(value)}."
        )

    value = formula.constant(node)
    if isinstance(value, np.ndarray | np.generic):
        limits.FORMULA_NUMBERS.check(value.size, "Give the data to evolve as a spline.")
        value = value.tolist()
    return tree(value)


def _has_exponential_of_t(tree: ast.expr) -> bool:
    functions = (part for part in ast.walk(tree) if isinstance(part, ast.Call) and varies(part))
    return any(map(is_exponential, functions))


def _plain(value: Any) -> float | complex:
    if type(value) in (int, bool):
        return value
    return float(value) if isinstance(value, numbers.Real) else complex(value)


def _text_of(tree: ast.expr) -> Written:
    def signed(node: ast.expr) -> ast.expr:
        return number_node(node.value) if isinstance(node, ast.Constant) else _mapped(node, signed)

    return Written(ast.unparse(signed(tree)))
