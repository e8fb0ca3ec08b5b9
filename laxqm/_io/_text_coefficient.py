"""A coefficient in text. QuTiP would run it as Python; here it is only parsed."""

import ast
import itertools
import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import scipy.special

from .._arithmetic._landmarks import Landmarks, Part, locate
from .._core._errors import InputError, show
from .._core._types import Arguments
from ._expression import MOST_CHARACTERS, Formula, Vocabulary, power, syntax_tree

_CONSTANTS = {"pi": np.pi, "np.pi": np.pi, "np.e": np.e, "np.inf": np.inf}
_CONSTANTS["np.euler_gamma"] = np.euler_gamma
#: Rounding to more places than a double has does nothing, and takes long for a whole number.
_MOST_PLACES = 400
#: Up to this power, u**n is a polynomial that makes no narrow pulse out of a smooth u.
_MILD_POWER = 8
#: The radians of an oscillation between two probes: six to a period.
_RADIANS = 1.0
#: exp(u) is 0 or infinite in double precision beyond this.
_EXPONENT_RANGE = 750

FAILURES = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)

_ORDERS = {"min", "max", "minimum", "maximum", "fmin", "fmax", "clip", "less", "less_equal"}
_ORDERS |= {"greater", "greater_equal"}
_SIGNS = {"abs", "absolute", "fabs", "sign", "heaviside", "signbit", "copysign"}
_FLOORS = {"floor", "ceil", "trunc", "fix", "int"}
_ROUNDINGS = {"rint", "round", "around"}
_REMAINDERS = {"mod", "remainder", "fmod", "floor_divide"}
_WAVES = {"sin", "cos", "tan", "sinc"}
_EXPONENTIALS = {"exp", "expm1", "exp2", "sinh", "cosh", "sech"}
_HYPERBOLIC_POLES = {"csch", "coth"}
_SATURATING = {"tanh", "erf", "zerf", "erfc", "expit", "ndtr", "atan", "arctan", "asinh", "arcsinh"}
_SCALE_FREE = {"sqrt", "cbrt", "log", "log2", "log10", "reciprocal"}
_HARMLESS = {"real", "imag", "conj", "conjugate", "norm", "square", "where", "float", "complex"}
_HARMLESS |= {"add", "subtract", "multiply", "negative", "logical_and", "logical_or", "logical_not"}


@cache
def known_functions() -> dict[str, Callable[..., Any]]:
    """What QuTiP offers to text, as far as it only turns numbers into numbers."""

    def elementwise(module: Any, *others: str) -> dict[str, Any]:
        names = [name for name, value in vars(module).items() if isinstance(value, np.ufunc)]
        return {name: getattr(module, name) for name in [*names, *others] if name[0] != "_"}

    def with_arguments(function: Any, *counts: int) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            if len(arguments) not in counts:
                raise TypeError(f"{function.__name__} is given {len(arguments)} arguments")
            return function(*arguments)

        return call

    def rounded(value: Any, places: int | None = None) -> Any:
        return round(value, places and max(-_MOST_PLACES, min(places, _MOST_PLACES)))

    numpy = elementwise(np, "real", "imag", "angle", "sinc", "interp", "polyval", "select", "i0")
    for names, counts in {
        ("sum", "prod", "mean", "max", "min", "array", "fix"): (1,),
        ("round", "around"): (1, 2),
        ("dot", "vdot"): (2,),
        ("where", "clip"): (3,),
    }.items():
        numpy |= {name: with_arguments(getattr(np, name), *counts) for name in names}
    special = elementwise(scipy.special, "sinc", "zeta", "lambertw", "spherical_jn", "spherical_yn")
    special["factorial"] = with_arguments(scipy.special.factorial, 1)
    bare = (
        *("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt"),
        *("asin", "acos", "atan", "asinh", "acosh", "atanh", "arcsin", "arccos", "arctan"),
        *("real", "imag", "conj", "abs", "sign", "floor", "heaviside", "sinc"),
    )
    return {
        **{f"np.{name}": function for name, function in numpy.items()},
        **{f"spe.{name}": function for name, function in special.items()},
        **{name: numpy[name] for name in bare},
        **{function.__name__: function for function in (min, max, sum, len)},
        **{kind.__name__: kind for kind in (bool, int, float, complex)},
        **dict.fromkeys(("erf", "zerf"), scipy.special.erf),
        "erfc": scipy.special.erfc,
        "sech": lambda z: 1 / np.cosh(z),
        "csch": lambda z: 1 / np.sinh(z),
        "coth": lambda z: 1 / np.tanh(z),
        "norm": lambda z: np.abs(z) ** 2,
        "arg": np.angle,
        "proj": lambda z: z if np.isfinite(z) else complex(np.inf),
        "pow": power,
        "round": rounded,
    }


class TextCoefficient:
    """A function of t, from a formula whose other names are QuTiP's or those of `args`."""

    def __init__(self, text: str, args: Arguments) -> None:
        self._text, self._constants = text, {**_CONSTANTS, **args}
        self._own = {name: value for name, value in args.items() if callable(value)}
        self._vocabulary = Vocabulary(self._constants, known_functions() | self._own, "t")
        try:
            self._tree = syntax_tree(text)
            self._formula = self._vocabulary.build(self._tree)
        except InputError as reason:
            fix = "Time is t, and parameters go in `args`. evolve also takes a Python function."
            if len(text) > MOST_CHARACTERS:
                fix = "Split a sum into several terms."
            raise InputError(
                f"The coefficient {show(text)} cannot be read: {reason}. {fix}"
            ) from None
        self.names = {node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)}

    def __call__(self, t: float, **changed: Any) -> complex:
        self._constants.update(changed)
        return self.values([t])[0]

    def values(self, times: list[float]) -> list[complex]:
        """Its values. A division by zero gives infinity."""
        with np.errstate(all="ignore"):
            return list(map(self._value, times))

    def _value(self, t: float) -> complex:
        try:
            value = self._formula(t)
            if isinstance(value, str):
                raise TypeError("its value is text")
            return complex(value.item() if type(value) is np.ndarray else value)
        except ZeroDivisionError:
            return complex(math.inf)
        except FAILURES as reason:
            raise self._failure(f" at t = {t:.9g}", reason) from None

    def constant(self, node: ast.expr) -> Any:
        """The value of a part that does not depend on t."""
        try:
            with np.errstate(all="ignore"):
                return self._vocabulary.build(node)(0.0)
        except FAILURES as reason:
            raise self._failure("", reason) from None

    def _failure(self, where: str, reason: Exception) -> InputError:
        hint = ". A power is written **, not ^" if "for ^" in str(reason) else ""
        return InputError(f"The coefficient {show(self._text)} fails{where}: {reason}{hint}")

    def landmarks(self, low: float, high: float) -> Landmarks:
        """Its jumps, kinks and pulses. They are complete if it uses only elementary functions."""
        parts = list(self._parts(self._tree, inner=False))
        found = locate([part for part in parts if part is not None], low, high)
        return found._replace(complete=found.complete and None not in parts)

    def _parts(self, node: ast.expr, inner: bool) -> Iterator[Part | None]:
        """The parts that shape `node`, inside first, and None for a function of unknown shape.

        `inner` says that `node` lies inside another part, so that its oscillations must be
        followed too. Elsewhere they cannot hide, and are left to the sampler.
        """
        if not varies(node):
            return
        own = list(self._own_parts(node, inner))
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.expr):
                yield from self._parts(child, inner or bool(own))
        yield from own

    def _own_parts(self, node: ast.expr, inner: bool) -> Iterator[Part | None]:
        match node:
            case ast.Compare(left=first, comparators=others):
                yield from self._orders(itertools.pairwise([first, *others]))
            case ast.BinOp(left, ast.Mod() | ast.FloorDiv(), right):
                yield self._part("whole", lambda a, b: (a / b).real, left, right)
            case ast.BinOp(_, ast.Div(), divisor) if varies(divisor):
                yield self._part("smooth", _logarithm, divisor)
            case ast.BinOp(base, ast.Pow(), exponent):
                yield from self._power(base, exponent, inner)
            case ast.Call(func=function, args=[_, *_] as arguments):
                name = ast.unparse(function)
                known = "" if name in self._own else name.rpartition(".")[2]
                yield from self._call(known, arguments, inner)

    def _call(self, name: str, arguments: list[ast.expr], inner: bool) -> Iterator[Part | None]:
        first = arguments[0]
        if name in _ORDERS and len(arguments) > 1:
            yield from self._orders(itertools.combinations(arguments, 2))
        elif name in _SIGNS:
            yield self._part("sign", lambda u: u.real, arguments[name == "copysign"])
        elif name in _FLOORS:
            yield self._part("whole", lambda u: u.real, first)
        elif name in _ROUNDINGS:
            yield self._part("whole", lambda u, n=0: (u * 10**n).real + 0.5, *arguments)
        elif name in _REMAINDERS:
            yield self._part("whole", lambda a, b: (a / b).real, *arguments)
        elif name in ("pow", "power", "float_power") and len(arguments) == 2:
            yield from self._power(first, arguments[1], inner)
        elif name in ("divide", "true_divide"):
            yield self._part("smooth", _logarithm, arguments[1])
        elif name in _SCALE_FREE:
            yield self._part("smooth", _logarithm, first)
        elif name in _EXPONENTIALS:
            yield from self._exponential(lambda u: u, [first], inner)
        elif name in _HYPERBOLIC_POLES:
            yield self._part("smooth", _logarithm, first)
            yield from self._exponential(lambda u: u, [first], inner)
        elif name in _WAVES:
            if name == "sinc":
                yield self._part("smooth", _saturation, first)
            if inner:
                yield self._part("smooth", lambda u: u.real / _RADIANS, first)
        elif name in _SATURATING:
            yield self._part("smooth", _saturation, first)
        elif name not in _HARMLESS:
            # Most special functions have their features where an argument is of order 1.
            yield from (self._part("smooth", _saturation, u) for u in arguments if varies(u))
            yield None

    def _orders(self, pairs: Iterator[tuple[ast.expr, ast.expr]]) -> Iterator[Part]:
        for pair in pairs:
            if any(map(varies, pair)):
                yield self._part("sign", lambda a, b: (a - b).real, *pair)

    def _power(self, base: ast.expr, exponent: ast.expr, inner: bool) -> Iterator[Part]:
        mild = self._part("smooth", lambda n: n in range(_MILD_POWER + 1), exponent)
        if varies(exponent) or mild.value(0) != 1:
            if varies(base):
                yield self._part("smooth", _logarithm, base)
            yield from self._exponential(lambda u, n: n * np.log(u), [base, exponent], inner)

    def _exponential(
        self, exponent: Callable[..., complex], nodes: list[ast.expr], inner: bool
    ) -> Iterator[Part]:
        def growth(*values: complex) -> float:
            # Far from its range only the approach matters, and within it the relative change.
            u = exponent(*values).real
            return math.asinh(u) + max(-_EXPONENT_RANGE, min(u, _EXPONENT_RANGE)) / 16

        yield self._part("smooth", growth, *nodes)
        if inner:
            yield self._part("smooth", lambda *v: exponent(*v).imag / _RADIANS, *nodes)

    def _part(self, kind: Any, measure: Callable[..., float], *nodes: ast.expr) -> Part:
        formulas: list[Formula] = [self._vocabulary.build(node) for node in nodes]

        def value(t: float) -> float:
            try:
                return measure(*[complex(formula(t)) for formula in formulas])
            except FAILURES:
                return math.nan

        return Part(value, kind)


def varies(node: ast.expr) -> bool:
    """Whether a tree depends on t."""
    return any(isinstance(part, ast.Name) and part.id == "t" for part in ast.walk(node))


def _logarithm(u: complex) -> float:
    """1/u, roots and logarithms change on the scale of u itself."""
    return math.log(abs(u))


def _saturation(u: complex) -> float:
    """tanh and its kin change where u is of order 1, and ever more slowly beyond."""
    return 2 * math.asinh(u.real)
