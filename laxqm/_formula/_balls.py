"""A formula in FLINT's balls, whose exponents do not overflow, and whose radii bound its error.

So the precision can be raised until the value is known, however many digits cancel on the way.
"""

import ast
import functools
import math
import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any

import flint
import numpy as np
from flint import acb, arb

from .._arithmetic._many_digits import working_bits
from ._expression import Evaluator, Vocabulary, bare_name, plain

#: The precisions that are tried. The first costs little more than any fewer bits would, and the
#: last takes some tenths of a second.
_BITS = [320 * 3**k for k in range(7)]
#: Sums and products cost only as much as their operands have digits, so they get this many at once.
#: Then 1 + exp(−t) keeps its second term up to t = 700,000.
_BITS_OF_SUMS = 2**20
#: A value is known once its radius is below this share of it, or below a size that is nothing in
#: any units.
_KNOWN, _NOTHING = 2.0**-56, 1e-60


class Undecided(ArithmeticError):
    """A ball is too wide to be rounded to a double."""


class Balls(Vocabulary):
    """Builds formulas at the working precision. A double is exact, and so are π, e and γ.

    A function that FLINT lacks, or that is one of the `users`, works on doubles. `rounded` holds
    the parts that a known one has rounded.
    """

    def __init__(
        self, constants: Mapping[str, Any], functions: Mapping[str, Any], users: Collection[str]
    ) -> None:
        super().__init__(constants, functions, "t", arb)
        self._users, self.rounded = users, set[str]()

    def function_of(self, node: ast.expr) -> Evaluator:
        """The function of a tree, rounded to a double. It is NaN at a lone time with no value."""
        formula = self.build(node)

        def known(t: Any) -> Any:
            for bits in _BITS:
                try:
                    with working_bits(bits):
                        return _double(formula(t))
                except Undecided:
                    continue
            return None

        def value(t: Any) -> Any:
            if (found := known(t)) is None and known(math.nextafter(t, math.inf)) is None:
                raise Undecided(
                    f"its parts cancel or overflow beyond {_BITS[-1] * math.log10(2):,.0f} digits. "
                    "Write it so that they do not"
                )
            return math.nan if found is None else found

        return value

    def build(self, node: ast.expr, depth: int = 0) -> Evaluator:
        if isinstance(node, ast.Name | ast.Attribute):
            double, exact = _CONSTANTS.get(name := ast.unparse(node), (None, None))
            if exact and self._constants[name] is double:
                return lambda t: exact()
        return super().build(node, depth)

    def _operation(self, node: ast.AST, function: Callable[..., Any]) -> Callable[..., Any]:
        name: Any = None
        match node:
            case ast.UnaryOp(op=op) | ast.BinOp(op=op):
                name = type(op)
            case ast.Attribute(attr=part):
                name = part
            case ast.Call(func=called) if ast.unparse(called) not in self._users:
                name = bare_name(called)
            case ast.List() | ast.Tuple():
                return lambda *values: _array(values)
            case ast.Subscript():
                return lambda whole, *indices: function(whole, *map(_double, indices))
        if name in _ON_ARRAYS:
            return _ON_ARRAYS[name]
        own: Any = _OPERATIONS.get(_OTHER_NAMES.get(name, name))

        def in_doubles(*values: Any) -> Any:
            result = function(*map(_double, values))
            if name and isinstance(result, float | complex) and result != result.real // 1:
                self.rounded.add(ast.unparse(node))
            return result

        def in_balls(*values: Any) -> Any:
            if any(isinstance(value, np.ndarray) for value in values):
                return np.frompyfunc(in_balls, len(values), 1)(*values)
            if name in _WHOLE and all(isinstance(value, int) for value in values):
                return function(*values)  # An index stays a whole number.
            if all(map(_is_finite_or_ball, values)):
                balls = list(map(_ball, values))
                if (result := own(*balls)).is_finite() or not _is_singular(own, balls):
                    return result
            return in_doubles(*values)

        return in_balls if own else in_doubles


def _is_finite_or_ball(value: Any) -> bool:
    return isinstance(value, arb | acb) or abs(value.real) + abs(value.imag) < math.inf


def _ball(value: Any) -> Any:
    if isinstance(value, arb | acb):
        return value
    return acb(value) if isinstance(value, complex) else arb(value)


def _array(values: Any) -> Any:
    has_balls = any(isinstance(value, arb | acb) for value in values)
    return np.array(values, object) if has_balls else plain(values)


def _double(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.array(list(map(_double, value)))
    if not isinstance(value, arb | acb):
        return value
    if not value.is_finite() or not (
        value.rad() < _NOTHING or value.rad() < _KNOWN * abs(value.mid())
    ):
        raise Undecided
    value = 0 * value.mid() if value.contains(0) else value
    return float(value) if isinstance(value, arb) else complex(value)


def _is_singular(operation: Callable[..., Any], balls: list[Any]) -> bool:
    """Whether an operation has no value at any precision: at a pole, or outside its real domain."""
    if all(ball.is_exact() for ball in balls) or (operation is _divide and balls[1].is_zero()):
        return True
    beyond = operation(*map(acb, balls))
    return beyond.is_finite() and not beyond.imag.contains(0)


def _unrounded(operation: Callable[..., Any]) -> Callable[..., Any]:
    def call(*values: Any) -> Any:
        before, flint.ctx.prec = flint.ctx.prec, max(flint.ctx.prec, _BITS_OF_SUMS)
        try:
            return operation(*values)
        finally:
            flint.ctx.prec = before

    return call


_add, _subtract = _unrounded(operator.add), _unrounded(operator.sub)
_multiply, _negative = _unrounded(operator.mul), _unrounded(operator.neg)


def _divide(top: Any, divisor: Any) -> Any:
    return _multiply(top, inverse) if (inverse := 1 / divisor).is_exact() else top / divisor


def _power(base: Any, exponent: Any) -> Any:
    if exponent == 2:
        return _multiply(base, base)
    if (result := base**exponent).is_finite():
        return result
    if base.contains(0) and isinstance(exponent, arb) and exponent > 0:
        return arb(0, (base.abs_upper() ** exponent).upper())
    return acb(base) ** exponent if isinstance(base, arb) and base < 0 else result


def _saturating(name: str, rest: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """An odd function that tends to 1, from what it lacks of that."""

    def call(u: Any) -> Any:
        if u.real > 1:
            return _subtract(1, rest(u))
        return _subtract(rest(-u), 1) if u.real < -1 else getattr(u, name)()

    return call


def _extreme(choose: Callable[[Any, Any], Any], values: Any) -> Any:
    return functools.reduce(choose, map(_ball, np.hstack([np.array(u, object) for u in values])))


def _bessel(kind: str, order: int) -> Callable[[Any], Any]:
    return lambda u: getattr(u, f"bessel_{kind}")(order)


_CONSTANTS = {
    "pi": (np.pi, arb.pi),
    "np.pi": (np.pi, arb.pi),
    "np.e": (np.e, arb.const_e),
    "np.euler_gamma": (np.euler_gamma, arb.const_euler),
}
_WHOLE = (ast.Add, ast.Sub, ast.Mult, ast.USub, ast.UAdd)
_METHODS = (
    *("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "sech", "csch"),
    *("coth", "asin", "acos", "atan", "asinh", "acosh", "atanh", "erfc", "erfi", "gamma", "rgamma"),
)
_OPERATIONS: dict[Any, Callable[..., Any]] = {
    ast.Add: _add,
    ast.Sub: _subtract,
    ast.Mult: _multiply,
    ast.Div: _divide,
    ast.Pow: _power,
    ast.USub: _negative,
    ast.UAdd: lambda u: u,
    **{name: operator.methodcaller(name) for name in _METHODS},
    **{f"{kind}{n}": _bessel(kind, n) for kind in "jyik" for n in (0, 1)},
    **{f"{kind}v": lambda n, u, kind=kind: _bessel(kind, n)(u) for kind in "jyik"},
    "kn": lambda n, u: u.bessel_k(n),
    "exp1": lambda u: u.expint(1),
    "expn": lambda n, u: u.expint(n),
    "expi": operator.methodcaller("ei"),
    "gammaincc": lambda a, u: u.gamma_upper(a, regularized=1),
    "tanh": _saturating("tanh", lambda u: 2 / (1 + (2 * u).exp())),
    "erf": _saturating("erf", operator.methodcaller("erfc")),
    "real": operator.attrgetter("real"),
    "imag": operator.attrgetter("imag"),
    "conj": lambda u: u.conjugate() if isinstance(u, acb) else u,
    "abs": abs,
    "arg": lambda u: acb(u).arg(),
    "norm": lambda u: abs(u) * abs(u),
    "square": lambda u: u * u,
    "reciprocal": lambda u: 1 / u,
    "hypot": lambda u, v: (u * u + v * v).sqrt(),
    "cbrt": lambda u: _power(abs(u), 1 / arb(3)) * (-1 if u < 0 else 1),
    "log2": lambda u: u.log() / arb(2).log(),
    "log10": lambda u: u.log() / arb(10).log(),
    "exp2": lambda u: 2**u,
    "exp10": lambda u: 10**u,
    "expit": lambda u: 1 / (1 + (-u).exp()),
    "ndtr": lambda u: (-u / arb(2).sqrt()).erfc() / 2,
    "sinc": operator.methodcaller("sinc_pi"),
    "factorial": lambda u: (u + 1).gamma(),
    "maximum": lambda u, v: u.max(v),
    "minimum": lambda u, v: u.min(v),
}
_OTHER_NAMES: dict[Any, Any] = {f"arc{name[1:]}": name for name in _METHODS if name[0] == "a"}
_OTHER_NAMES |= {"zerf": "erf", "absolute": "abs", "fabs": "abs", "conjugate": "conj"}
_OTHER_NAMES |= {"angle": "arg", "float": "real", "pow": ast.Pow, "power": ast.Pow}
_OTHER_NAMES |= {"float_power": ast.Pow, "add": ast.Add, "subtract": ast.Sub, "divide": ast.Div}
_OTHER_NAMES |= {"multiply": ast.Mult, "negative": ast.USub}
#: These only choose among their operands, or add them up.
_ON_ARRAYS: dict[Any, Callable[..., Any]] = {
    "where": lambda truth, *both: np.where(_double(truth), *(np.array(u, object) for u in both))[
        ()
    ],
    "sum": lambda *values: sum(np.sum(np.array(u, object)) for u in values),
    "max": lambda *values: _extreme(arb.max, values),
    "min": lambda *values: _extreme(arb.min, values),
}
