"""The value of a tree: on arrays of times, at one time, in balls, and as a series.

Arrays are fastest. Times at which they lose the value are taken one by one, and those at which
doubles lose it are taken in balls.
"""

import cmath
import math
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from .._arithmetic._many_digits import working_bits
from .._core._errors import show
from .._core._types import Complex, Real
from . import _lost_digits as digits
from ._balls import Undecided, as_double, entrywise
from ._doubles import FAILURES, LostValue, Operation, as_floats, lose, plain
from ._expression import text_of
from ._functions import FUNCTIONS, Trait
from ._lost_digits import Check, Need
from ._transseries import NoExpansion, Transseries
from ._tree import Evaluator, Node, remembered

#: The precisions that are tried. The first costs little more than any fewer bits would, and the
#: last takes some tenths of a second.
_BITS = [320 * 3**k for k in range(7)]
#: A constant that is this near its true value has only been rounded.
_SAME_CONSTANT = 1e-13


def over_times(tree: Node, times: Real, at_one_time: Callable[[float], complex]) -> Complex:
    """The values at an array of times, from `at_one_time` wherever arrays cannot give them."""
    found, lost = np.empty(len(times), complex), np.ones(len(times), bool)
    try:
        found[:] = _on_arrays(tree)(times)
        return found
    except LostValue as failure:
        lost &= failure.where if np.shape(failure.where) == times.shape else True
    except FAILURES:
        pass  # A single time may be more lenient, and otherwise names the cause.
    if not lost.all():
        found[~lost] = over_times(tree, times[~lost], at_one_time)
    found[lost] = list(map(at_one_time, times[lost].tolist()))
    return found


@remembered
def _on_arrays(tree: Node) -> Evaluator:
    return _checked(tree, _plan_over_times(tree), on_arrays=True)


def over_members(constant: Node, is_stacked: Callable[[Node], bool]) -> Any:
    """A part without t, for all members of a batch. It raises `LostValue` if any needs balls."""
    if not is_stacked(constant):
        return number(constant)
    return _checked(constant, _plan(constant, Need(relative=True), is_stacked), True)(None)


@remembered
def at_one_time(tree: Node) -> Evaluator:
    """A tree in doubles, which turns to more digits where it needs them."""
    in_doubles = _checked(tree, _plan_over_times(tree))

    def value(t: float) -> Any:
        try:
            return in_doubles(t)
        except LostValue:
            return precisely(tree, t)

    return value


@remembered
def number(constant: Node) -> Any:
    """The value of a part that does not depend on t. Where doubles have it, it is theirs."""
    if not isinstance(value := constant.double, float | complex) or digits.is_safe(constant):
        return value
    if not any(u.operands for u in constant.operands):
        return value  # One operation on given numbers, such as T**2, magnifies no rounding.
    try:
        plan = _plan(constant, Need(relative=True), lambda u: u is constant)
        with np.errstate(all="ignore"):
            careful = _checked(constant, plan)(0.0)
    except LostValue:
        careful = precisely(constant, 0.0)
    return value if cmath.isclose(value, careful, rel_tol=_SAME_CONSTANT) else careful


@remembered
def is_beyond_doubles(constant: Node) -> bool:
    """Whether such a part is too small or too large for a double, as exp(−800) is."""
    with suppress(*FAILURES):
        if (
            digits.is_exponential(constant)
            and not sys.float_info.min < abs(number(constant)) < math.inf
        ):
            size = Node("abs", constant.syntax, FUNCTIONS["abs"], constant)
            return math.isfinite(precisely(Node("log", size.syntax, FUNCTIONS["log"], size), 0.0))
    return False


class _Step(NamedTuple):
    """What is asked of a node, and its checks. One that is not `computed` is just a number."""

    need: Need = Need()
    checks: Sequence[Check] = ()
    computed: bool = False


def _plan(tree: Node, need: Need, computed: Callable[[Node], bool]) -> dict[Node, _Step]:
    found = tree.walk(need, lambda u, own: digits.needs_of_operands(u, own) if computed(u) else ())
    steps = {
        u: _Step(n, digits.checks_of(u, n), True) if computed(u) else _Step(n) for u, n in found
    }
    return defaultdict(_Step, steps)


@remembered
def _plan_over_times(tree: Node) -> dict[Node, _Step]:
    return _plan(tree, Need(), lambda node: node.varies)


def can_lose_digits(tree: Node) -> bool:
    """Whether doubles may lose all digits of a part over a whole tail, where those are needed."""
    needed = ((u, step) for u, step in _plan_over_times(tree).items() if step.need.relative)
    return any(
        digits.is_exponential(u) and (s.checks or digits.as_complement(u)) for u, s in needed
    )


def _checked(tree: Node, plan: dict[Node, _Step], on_arrays: bool = False) -> Evaluator:
    """A tree in doubles, which raises `LostValue` where it must."""

    def ready(node: Node) -> Evaluator | None:
        need, checks, computed = plan[node]
        if node.name == "t":
            return np.asarray if on_arrays else float
        if not computed or node.name == "number":
            if need.unlimited and is_beyond_doubles(node):
                return lose
            try:
                value = node.double * 1.0 if computed else number(node)
            except FAILURES:
                return lambda t: number(node)  # It may lie in a branch that is never taken.
            return lambda t: value
        if need.relative and (found := digits.as_complement(node)):
            switch, sign = found
            u = switch.operands[0].function_of(ready, operation)
            complement = _with_checks(switch.function.complement, checks)
            return lambda t: plain(complement(sign * u(t)))
        return None

    def operation(node: Node) -> Operation:
        function, checks = node.function, plan[node].checks
        if not on_arrays:
            return node.counting(_with_checks(function.doubles, checks))
        # The axis of the times must not meet those of an array that the formula holds.
        for k, u in enumerate(node.operands):
            is_whole, computed = k in function.whole, plan[u].computed
            if is_whole if computed else not is_whole and _has_axes(u.double):
                return lose
        return node.counting(_with_checks(function.arrays, checks), as_floats)

    return tree.function_of(ready, operation)


def _has_axes(value: Any) -> bool:
    return not isinstance(value, int | float | complex) and np.ndim(value) > 0  # which is slow


def _with_checks(operation: Any, checks: Sequence[Check]) -> Operation:
    def checked(first: Any, *others: Any) -> Any:
        result = operation(first, *others)
        for check in checks:
            try:
                lost = check(result, first)
            except OverflowError:  # as the modulus of a complex number can
                lost = True
            if lost is True or (lost is not False and lost.any()):
                raise LostValue(lost)
        return result

    return checked if checks else operation


def precisely(tree: Node, t: Any) -> Any:
    """Its value from as many digits as that takes. It is NaN at a lone time that has none."""
    found = _known(formula := _remembered_in_balls(tree), t)
    if found is None and _known(formula, math.nextafter(t, math.inf)) is None:
        raise Undecided(
            f"its parts cancel or overflow beyond {_BITS[-1] * math.log10(2):,.0f} digits. "
            "Write it so that they do not"
        )
    if tree.varies and (found is None or np.isnan(found).any()):
        # At the edge of a domain, t = 0.1 is meant to be 1/10, and so rounds as the constants do.
        found = _known(in_balls(tree, exact=False), t)
    return math.nan if found is None else found


def _known(formula: Evaluator, t: Any) -> Any:
    for bits in _BITS:
        with working_bits(bits), np.errstate(all="ignore"), suppress(Undecided):
            return as_double(formula(t))
    return None


def in_balls(tree: Node, rounded: set[str] | None = None, exact: bool = True) -> Evaluator:
    """A tree at the working precision. Its constants, such as π/2, are `exact`, or else doubles.

    A function that FLINT lacks works on doubles. The parts that it rounds are put in `rounded`.
    """

    def ready(node: Node) -> Evaluator | None:
        if not (exact or node.varies or is_beyond_doubles(node)):
            return lambda t: number(node)
        if node.name == "number":
            return lambda t: node.exact()
        return arb if node.name == "t" else None

    def operation(node: Node) -> Operation:
        def in_doubles(*values: Any) -> Any:
            result = node.function.doubles(*map(as_double, values))
            is_rounded = isinstance(result, float | complex) and result != result.real // 1
            if rounded is not None and is_rounded and not node.is_python_function:
                rounded.add(text_of(node.syntax))
            return result

        own = node.function.balls
        if own and not node.has(Trait.SELECTS):
            own = entrywise(own, in_doubles, node.name in ("+", "-", "*", "+u", "-u"))
        return node.counting(own or in_doubles)

    return tree.function_of(ready, operation)


_remembered_in_balls = remembered(in_balls)


@remembered
def as_series(tree: Node) -> Callable[[Transseries], Transseries]:
    """Its series from that of t, at the precision of series. That may raise `NoExpansion`."""

    def ready(node: Node) -> Evaluator | None:
        def unknown(t: Transseries) -> Transseries:
            raise NoExpansion(f"holds {show(text_of(node.syntax))}, whose expansion is not known")

        if node.name == "t":
            return lambda t: t
        if node.varies or is_beyond_doubles(node):
            return None if node.function.series else unknown
        with suppress(*FAILURES):
            if isinstance(value := number(node), int | float | complex) and cmath.isfinite(value):
                return lambda t: t.constant(value)
        return unknown

    return tree.function_of(ready, lambda node: node.function.series)  # type: ignore[arg-type, return-value]
