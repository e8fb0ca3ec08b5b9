"""Where doubles lose the value of a formula, although the value itself is an ordinary number.

A part that overflows, underflows or cancels does no harm until another part magnifies what is left
of it: a root, a logarithm, a division or a large factor. 1 − tanh t is 0 in doubles from t = 19 on,
but its 200th root is 0.8 there. So only the parts that lie under such a one are checked, and most
formulas have no check at all.
"""

import ast
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from ._expression import FAILURES, Evaluator, Vocabulary, bare_name, operands, plain, varies

#: A difference below this share of its terms has lost more than two digits.
_CANCELLED = 2.0**-8
#: Nearer to the limits of doubles, the next operation could lose digits unseen.
_TINY, _HUGE = 1e-300, 1e300
#: Up to this power, u**n leaves the range of doubles only for a u beyond 1e38.
_MILD_POWER = 8
#: A time at which the leading term of an exponent rules.
_LATE = 1e30

_EXPONENTIALS = {"exp", "expm1", "exp2", "exp10", "sinh", "cosh", "sech", "csch", "expit", "ndtr"}
_EXPONENTIALS |= {
    "erfc",
    "erfi",
    "gamma",
    "rgamma",
    "factorial",
    "i0",
    "i1",
    "iv",
    "k0",
    "k1",
    "kv",
}
_EXPONENTIALS |= {"pow", "power", "float_power"}
_EXPONENTIALS |= {"kn", "exp1", "expn", "expi", "gammaincc", "erf", "zerf"}  # erf off the real axis
_SWITCHES = {"tanh", "erf", "zerf", "erfc", "expit"}
_SATURATING = _SWITCHES | {"atan", "arctan", "sign", "heaviside"}
_BOUNDED = _SATURATING | {"sin", "cos", "sech", "sinc"}
_SIZE_KEEPING = {"real", "imag", "conj", "conjugate", "abs", "absolute", "norm", "square", "where"}
_SIZE_KEEPING |= {"min", "max", "minimum", "maximum", "clip", "sum"}
_PIECEWISE = {"abs", "floor", "round", "rint", "mod", "min", "max", "minimum", "maximum", "clip"}
#: The functions that do not magnify a small or a large argument. All others are taken to.
_TAME = (_BOUNDED | _SIZE_KEEPING | {"exp", "expm1", "sinh", "cosh"}) - {"sign", "heaviside"}
#: These form the difference of their argument from ±1, and magnify it.
_STEEP_AT_ONE = {f"{a}{name}" for a in ("a", "arc") for name in ("sin", "cos", "cosh", "tanh")}
_STEEP_AT_ONE |= {"log1p"}
_LOGARITHMS = {"log", "log2", "log10"}

#: From the result of an operation and its first operand, whether digits were lost.
Check = Callable[[Any, Any], Any]


class Need(NamedTuple):
    """What the parts above a node ask of its value.

    They need it to its own `relative` precision if they magnify it, and in an `unlimited` range if
    a number beyond that of doubles could come back into it. It is `inner` inside any function.
    """

    relative: bool = False
    unlimited: bool = False
    inner: bool = False


class _Switch(NamedTuple):
    """`function`(`sign` × `argument`)."""

    function: Callable[[Any], Any]
    sign: float
    argument: ast.expr


class LostDigits(ArithmeticError):
    """Doubles cannot give the value of the formula at this time."""


class Watchful(Vocabulary):
    """Builds the formula of one `tree` in doubles, so that it raises `LostDigits` where it must.

    Of the `functions`, those of the `users` are never called at a time that the run does not need.
    """

    def __init__(
        self,
        constants: Mapping[str, Any],
        functions: Mapping[str, Any],
        users: Collection[str],
        tree: ast.expr,
        need: Need,
    ) -> None:
        super().__init__(constants, functions, "t")
        known = {k: f for k, f in functions.items() if k not in users} if users else functions
        self._known, self._may_rewrite = (
            Vocabulary(constants, known, "t"),
            not _ONE_MINUS.keys() & users,
        )
        self._checks: dict[ast.AST, list[Check]] = {}
        self._switches: dict[ast.AST, _Switch] = {}
        self._is_bounded = cache(self._stays_bounded)
        self._mark(tree, need)
        self.has_checks = bool(self._checks or self._switches)

    def build(self, node: ast.expr, depth: int = 0) -> Evaluator:
        if node not in self._switches:
            return super().build(node, depth)
        function, sign, argument = self._switches[node]
        u, switch = self.build(argument, depth + 2), self._operation(node, function)
        return lambda t: switch(sign * u(t))

    def _operation(self, node: ast.AST, function: Callable[..., Any]) -> Callable[..., Any]:
        for check in self._checks.get(node, []):
            function = _checked(function, check)
        return function

    def _mark(self, node: ast.expr, need: Need) -> None:
        """Choose the checks of a tree."""
        if need.relative and self._may_rewrite and (switch := _as_switch(node)):
            self._switches[node] = switch
            self._checks |= {node: [_out_of_range]} if need.unlimited else {}
            self._mark(switch.argument, Need(inner=True))
            return
        if not _is_safe(node) and (checks := self._checks_of(node, need.relative, need.unlimited)):
            self._checks[node] = checks
        for part, own in zip(operands(node), self._needs(node, need), strict=False):
            self._mark(part, own)

    def _needs(self, node: ast.expr, need: Need) -> Iterable[Need]:
        """Those of the operands of a node."""
        relative, unlimited, inner = need
        match node:
            case ast.BinOp(left, ast.Mult() | ast.Div() as op, right):
                by_right, by_left = (self._is_large(u, inner) for u in (right, left))
                if _is_polynomial_in(node, _SWITCHES):  # No power of t revives their tails.
                    by_right, by_left = by_right and not varies(right), by_left and not varies(left)
                if isinstance(op, ast.Div):
                    is_small = inner and abs(self._value(right)) < _CANCELLED
                    by_right, by_left = varies(right) or is_small, True
                meet = (by_right or by_left) and is_exponential(left) and is_exponential(right)
                return [
                    Need(relative or by, unlimited or meet, inner) for by in (by_right, by_left)
                ]
            case ast.BinOp(_, ast.Pow(), exponent) if not (n := self._value(exponent)).real >= 1:
                return Need(True, unlimited or not n.real <= -1, True), need._replace(inner=True)
            case ast.Compare():
                return itertools.repeat(Need(True, unlimited, True))
            case ast.Call(function):
                is_tame = bare_name(function) in _TAME
                return itertools.repeat(
                    need._replace(inner=True) if is_tame else Need(True, True, True)
                )
        return itertools.repeat(need)

    def _is_large(self, factor: ast.expr, inner: bool) -> bool:
        """The amplitude of a whole formula is only its unit, and magnifies nothing."""
        if varies(factor):
            return not self._is_bounded(factor)
        return inner and abs(self._value(factor)) * _CANCELLED > 1

    def _checks_of(self, node: ast.expr, relative: bool, unlimited: bool) -> list[Check]:
        checks: list[Check] = []
        match node:
            case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
                if isinstance(op, ast.Add) and self._is_positive(right) and self._is_positive(left):
                    return []
                if relative or not (self._is_bounded(right) or self._is_bounded(left)):
                    return [_cancels]
                return [_cancels_deeply] if _leaves_a_constant(left, right) else []
            case ast.Call(function, [argument]) if not _is_safe(argument):
                name = bare_name(function)
                if name in _STEEP_AT_ONE or (relative and name in _LOGARITHMS):
                    checks.append(_near_one)
                elif name == "tan" or (relative and name in ("sin", "cos")):
                    checks.append(_near_a_right_angle)
        if unlimited and isinstance(node, ast.BinOp | ast.Call) and is_exponential(node):
            checks.append(_out_of_range)
        return checks

    def _stays_bounded(self, node: ast.expr) -> bool:
        """Whether a tree is sure to stay of the order of its constants."""
        match node:
            case ast.Compare():
                return True
            case ast.Call(function, [u]) if bare_name(function) == "exp" and varies(u):
                return all(self._value(u, t).real <= 0 for t in (-_LATE, _LATE))
            case ast.Call(function) if bare_name(function) not in _SIZE_KEEPING:
                return bare_name(function) in _BOUNDED or not varies(node)
            case ast.BinOp(_, ast.Div(), divisor) if varies(divisor):
                return False
            case ast.BinOp(_, ast.Pow(), exponent) if not self._value(exponent).real >= 0:
                return not varies(node)
            case ast.Name(id="t"):
                return False
        return all(map(self._is_bounded, operands(node)))

    def _is_positive(self, node: ast.expr) -> bool:
        """Whether a tree is a sum such as 1 + t², in which nothing can cancel."""
        match node:
            case ast.BinOp(left, ast.Add(), right):
                return self._is_positive(right) and self._is_positive(left)
            case ast.BinOp(u, ast.Pow(), ast.Constant(2 | 4)) | ast.Call(
                ast.Name("exp" | "cosh"), [u]
            ) if varies(u):
                return _is_linear(u) and self._value(u, 0.0).imag == self._value(u, 1.0).imag == 0
        return (number := self._value(node)).real >= 0 and not number.imag

    def _value(self, node: ast.expr, t: float | None = None) -> complex:
        """That of a tree at t, or of a constant one. It is NaN for any other."""
        if t is None and varies(node):
            return complex("nan")
        try:
            with np.errstate(all="ignore"):
                return complex(np.asarray(self._known.build(node)(t or 0.0)).item())
        except FAILURES:
            return complex("nan")


def _as_switch(node: ast.expr) -> _Switch | None:
    """1 ± tanh u and 1 ± erf u cancel over a whole tail, and are common. So they are rewritten."""
    match node:
        case ast.BinOp(
            ast.Constant(1), ast.Add() | ast.Sub() as op, ast.Call(name, [u])
        ) | ast.BinOp(ast.Call(name, [u]), ast.Add() as op, ast.Constant(1)) if (
            function := _ONE_MINUS.get(ast.unparse(name))
        ):
            return _Switch(function, 1.0 if isinstance(op, ast.Sub) else -1.0, u)
    return None


def _one_minus_tanh(u: Any) -> Any:
    if type(u) is not float:
        raise LostDigits
    tail = math.exp(-2 * abs(u))
    return 2 * (tail if u > 0 else 1) / (1 + tail)


_ONE_MINUS = dict.fromkeys(("tanh", "np.tanh"), _one_minus_tanh)
_ONE_MINUS |= dict.fromkeys(("erf", "spe.erf"), lambda u: plain(scipy.special.erfc(u)))


def _checked(function: Callable[..., Any], check: Check) -> Callable[..., Any]:
    def checked(first: Any, *others: Any) -> Any:
        try:
            lost = check(result := function(first, *others), first)
        except OverflowError:  # as the modulus of a complex number can
            lost = True
        if lost is True or (lost is not False and lost.any()):
            raise LostDigits
        return result

    return checked


def _is_linear(node: ast.expr) -> bool:
    """Whether a part is linear in t, or piecewise so. It rounds no more than t itself does."""
    match node:
        case ast.Call(function, arguments) if bare_name(function) in _PIECEWISE and varies(node):
            return all(map(_is_linear, arguments))
        case ast.UnaryOp(ast.UAdd() | ast.USub()) | ast.BinOp(op=ast.Add() | ast.Sub()):
            return all(map(_is_linear, operands(node)))
        case ast.BinOp(left, op, right) if not isinstance(op, ast.Pow) and not varies(right):
            return _is_linear(left)
        case ast.BinOp(left, ast.Mult(), right) if not varies(left):
            return _is_linear(right)
    return isinstance(node, ast.Name) or not varies(node)


def _is_safe(node: ast.expr) -> bool:
    """Whether a node needs no check of its own: it is linear, or plain arithmetic on numbers."""
    if varies(node):
        return _is_linear(node)
    return not any(isinstance(part, ast.Call | ast.Pow) for part in ast.walk(node))


def _is_polynomial_in(node: ast.expr, functions: Collection[str]) -> bool:
    """Whether a tree is a polynomial in t, and in these functions of linear parts."""
    match node:
        case _ if _is_linear(node):
            return True
        case ast.Call(function, [u]):
            return bare_name(function) in functions and _is_linear(u)
        case ast.BinOp(u, ast.Pow(), ast.Constant(int())) | ast.UnaryOp(_, u):
            return _is_polynomial_in(u, functions)
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div() as op, right):
            has_pole = isinstance(op, ast.Div) and varies(right)
            return not has_pole and all(_is_polynomial_in(u, functions) for u in (left, right))
    return False


def _leaves_a_constant(left: ast.expr, right: ast.expr) -> bool:
    """Whether a sum is like exp(u) − 1, which cancels for a small u, but not over a whole tail."""
    match left if varies(left) else right:
        case ast.Call(function) if bare_name(function) in _SATURATING:
            return False
        case ast.Call() | ast.BinOp(op=ast.Pow()):
            return varies(left) != varies(right)
    return False


def is_exponential(tree: ast.expr) -> bool:
    """Whether a tree can leave the range of doubles at an ordinary time."""
    match tree:
        case ast.Call(function) if bare_name(function) in _EXPONENTIALS:
            return True
        case ast.BinOp(base, ast.Pow(), ast.Constant(n) | ast.UnaryOp(_, ast.Constant(n))):
            return not isinstance(n, int | float) or n > _MILD_POWER or is_exponential(base)
        case ast.BinOp(op=op) if isinstance(op, ast.Pow) or _as_switch(tree):
            return True
    return any(map(is_exponential, operands(tree)))


def _cancels(total: Any, first: Any) -> Any:
    return abs(total) < _CANCELLED * abs(first)


def _cancels_deeply(total: Any, first: Any) -> Any:
    return abs(total) < _CANCELLED**2 * abs(first)


def _near_one(result: Any, u: Any) -> Any:
    return abs(abs(u.real) - 1) + abs(u.imag) < _CANCELLED


def _near_a_right_angle(result: Any, u: Any) -> Any:
    """A zero or a pole of a circular function, other than that at 0."""
    return ((abs(result) < _CANCELLED) & (abs(u) > 1)) | (abs(result) > 1 / _CANCELLED)


def _out_of_range(result: Any, first: Any) -> Any:
    return (abs(result) < _TINY) | (abs(result) > _HUGE)
