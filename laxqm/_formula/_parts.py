"""The parts that shape a formula in t, from which `_landmarks` finds its jumps and pulses."""

import ast
import itertools
import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from .._arithmetic._landmarks import Part
from ._expression import FAILURES, Evaluator, bare_name, varies

#: Up to this power, u**n is a polynomial that makes no narrow pulse out of a smooth u.
_MILD_POWER = 8
#: The radians of an oscillation between two probes: six to a period.
_RADIANS = 1.0
#: exp(u) is 0 or infinite in double precision beyond this.
_EXPONENT_RANGE = 750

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


class PartFinder:
    """`build` makes a function of a tree. Nothing is known of the functions named in `users`."""

    def __init__(self, build: Callable[[ast.expr], Evaluator], users: Collection[str]) -> None:
        self._build, self._users = build, users

    def parts(self, node: ast.expr, inner: bool = False) -> Iterator[Part | None]:
        """The parts that shape `node`, inside first, and None for a function of unknown shape.

        `inner` says that `node` lies inside another part, so that its oscillations must be
        followed too. Elsewhere they cannot hide, and are left to the sampler.
        """
        if not varies(node):
            return
        own = list(self._own_parts(node, inner))
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.expr):
                yield from self.parts(child, inner or bool(own))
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
                name = "" if ast.unparse(function) in self._users else bare_name(function)
                yield from self._call(name, arguments, inner)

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
        formulas: list[Evaluator] = [self._build(node) for node in nodes]

        def value(t: float) -> float:
            try:
                return measure(*[complex(formula(t)) for formula in formulas])
            except FAILURES:
                return math.nan

        return Part(value, kind)


def _logarithm(u: complex) -> float:
    """1/u, roots and logarithms change on the scale of u itself."""
    return math.log(abs(u))


def _saturation(u: complex) -> float:
    """tanh and its kin change where u is of order 1, and ever more slowly beyond."""
    return 2 * math.asinh(u.real)
