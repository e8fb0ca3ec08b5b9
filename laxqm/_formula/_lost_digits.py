"""Where doubles lose the value of a formula, although the value itself is an ordinary number.

A part that overflows, underflows or cancels does no harm until another part magnifies what is left
of it: a root, a logarithm, a division or a large factor. 1 − tanh t is 0 in doubles from t = 19 on,
but its 200th root is 0.8 there. So only the parts that lie under such a one are checked, and most
formulas have no check at all.
"""

import itertools
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from ._doubles import FAILURES
from ._functions import Trait
from ._shapes import MILD_POWER
from ._tree import Node, one_number, remembered

#: A difference below this share of its terms has lost more than two digits.
_CANCELLED = 2.0**-8
#: Nearer to the limits of doubles, the next operation could lose digits unseen.
_TINY, _HUGE = 1e-300, 1e300
#: A factor within this of 1 brings nothing back from beyond those limits that could matter.
_ORDINARY = 1e100
#: A time at which the leading term of an exponent rules.
_LATE = 1e30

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


def needs_of_operands(node: Node, need: Need) -> Iterable[Need]:
    relative, unlimited, inner = need
    match node:
        case _ if not unlimited and is_safe(node):
            return itertools.repeat(Need())
        case Node("*" | "/", [left, right]):
            by_right, by_left = (_is_large(u, inner) for u in (right, left))
            if _is_polynomial_in_switches(node):  # No power of t revives their tails.
                by_right, by_left = by_right and not right.varies, by_left and not left.varies
            if node.name == "/":
                is_small = inner and abs(right.as_number) < _CANCELLED
                by_right, by_left = right.varies or is_small, True
            meet = (by_right or by_left) and is_exponential(left) and is_exponential(right)
            return [Need(relative or by, unlimited or meet, inner) for by in (by_right, by_left)]
        case Node("**", [_, exponent]) if not (n := exponent.as_number.real) >= 1:
            return Need(True, unlimited or not n <= -1, True), need._replace(inner=True)
        case _ if relative and as_complement(node):
            return itertools.repeat(Need(inner=True))
        case _ if node.name == "**" or node.has(Trait.OPERATOR):
            return itertools.repeat(need)
        case _ if node.has(Trait.COMPARISON):
            return itertools.repeat(Need(True, unlimited, True))
    is_tame = node.has(Trait.TAME)
    return itertools.repeat(need._replace(inner=True) if is_tame else Need(True, True, True))


def checks_of(node: Node, need: Need) -> list[Check]:
    """What must be checked of a node's own operation."""
    checks: list[Check] = []
    match node:
        case _ if is_safe(node):
            return []
        case Node("+" | "-", [left, right]) if not (need.relative and as_complement(node)):
            if node.name == "+" and is_positive(right) and is_positive(left):
                return []
            if need.relative or not (_is_bounded(right) or _is_bounded(left)):
                return [_cancels]
            return [_cancels_deeply] if _leaves_a_constant(left, right) else []
        case Node(_, [operand]) if not is_safe(operand):
            if node.has(Trait.STEEP_AT_ONE) or (need.relative and node.has(Trait.LOGARITHM)):
                checks.append(_near_one)
            elif node.has(Trait.POLES) or (need.relative and node.has(Trait.CIRCULAR)):
                checks.append(_near_a_right_angle)
    if need.unlimited and not node.has(Trait.LOGICAL | Trait.COMPARISON) and is_exponential(node):
        checks.append(_out_of_range)
    return checks


def as_complement(node: Node) -> tuple[Node, float] | None:
    """f(u) and s, for a sum that is 1 − f(s u). 1 ± tanh u cancels over a tail, and is common."""
    match node:
        case Node("+" | "-", [one, switch]) if switch.function.complement and one.as_number == 1:
            return switch, 1.0 if node.name == "-" else -1.0
        case Node("+", [switch, one]) if switch.function.complement and one.as_number == 1:
            return switch, -1.0
    return None


@remembered
def is_exponential(node: Node) -> bool:
    """Whether a tree can leave the range of doubles at an ordinary time."""
    match node:
        case _ if not node.operands:
            return False
        case _ if not node.varies and 1 / _ORDINARY < _size(node) < _ORDINARY:
            return False
        case Node("**", [base, exponent]):
            n = exponent.as_number
            return bool(n.imag) or not abs(n.real) <= MILD_POWER or is_exponential(base)
        case _ if node.has(Trait.EXPONENTIAL) or as_complement(node):
            return True
    return any(map(is_exponential, node.operands))


@remembered
def is_safe(node: Node) -> bool:
    """Whether a node needs no check of its own: it is linear, or plain arithmetic on numbers."""
    if node.varies:
        return is_linear(node)
    return not _is_call(node) and all(map(is_safe, node.operands))


@remembered
def is_linear(node: Node) -> bool:
    """Whether a tree is linear in t, or piecewise so. It rounds no more than t itself does."""
    match node:
        case _ if not node.varies or node.name == "t":
            return True
        case Node("*" | "/" | "%" | "//", [left, right]):
            has_number = not right.varies or (node.name == "*" and not left.varies)
            return has_number and is_linear(left) and is_linear(right)
    is_sum = node.name in ("+", "-", "+u", "-u")
    return (is_sum or node.has(Trait.PIECEWISE)) and all(map(is_linear, node.operands))


def _is_call(node: Node) -> bool:
    """Whether it applies a function or a power, and no mere operator."""
    return bool(node.operands) and not (node.has(Trait.OPERATOR) or node.has(Trait.COMPARISON))


def _size(node: Node) -> float:
    return abs((number := node.as_number).real) + abs(number.imag)


def _is_large(factor: Node, inner: bool) -> bool:
    """The amplitude of a whole formula is only its unit, and magnifies nothing."""
    return not _is_bounded(factor) if factor.varies else inner and _size(factor) * _CANCELLED > 1


@remembered
def _is_bounded(node: Node) -> bool:
    """Whether a tree is sure to stay of the order of its constants."""
    match node:
        case _ if not node.varies or node.has(Trait.BOUNDED):
            return True
        case Node("exp", [u]):
            return all(value.real <= 0 for value in _values(u, -_LATE, _LATE))
        case Node("/", [_, divisor]) if divisor.varies:
            return False
        case Node("**", [_, exponent]) if not exponent.as_number.real >= 0:
            return False
    return node.has(Trait.KEEPS_SIZE) and all(map(_is_bounded, node.operands))


def is_positive(node: Node) -> bool:
    """Whether a tree is a sum such as 1 + t², in which nothing can cancel."""
    match node:
        case Node("+" | "*" | "/", [left, right]) if node.varies or node.name == "+":
            return is_positive(right) and is_positive(left)
        case Node(name, [u, *n]) if u.varies:
            is_even_power = name == "**" and n[0].as_number in (2, 4)
            if (is_even_power or node.has(Trait.POSITIVE)) and is_linear(u):
                return all(value.imag == 0 for value in _values(u, 0.0, 1.0))
    return (number := node.as_number).real >= 0 and not number.imag


def _values(node: Node, *times: float) -> list[complex]:
    """Those at the times, or NaN. No Python function is called where the run does not need it."""
    if not any(part.is_python_function for part, _ in node.walk()):
        with suppress(*FAILURES):
            return list(map(one_number, node.in_doubles(*times)))
    return [complex("nan")]


@remembered
def _is_polynomial_in_switches(node: Node) -> bool:
    """Whether a tree is a polynomial in t, and in the like of tanh u for linear parts u."""
    match node:
        case _ if is_linear(node):
            return True
        case Node("**", [base, exponent]):
            is_whole = (n := exponent.as_number).real % 1 == n.imag == 0 and n.real >= 0
            return is_whole and _is_polynomial_in_switches(base)
        case Node("/", [_, divisor]) if divisor.varies:
            return False
        case Node("+" | "-" | "*" | "/" | "+u" | "-u", operands):
            return all(map(_is_polynomial_in_switches, operands))
    return node.has(Trait.SWITCH) and is_linear(node.operands[0])


def _leaves_a_constant(left: Node, right: Node) -> bool:
    """Whether a sum is like exp(u) − 1, which cancels for a small u, but not over a whole tail."""
    term = left if left.varies else right
    return left.varies != right.varies and _is_call(term) and not term.has(Trait.SATURATING)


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
