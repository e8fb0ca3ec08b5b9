"""What the operations of a formula mean in FLINT's balls, where FLINT's own will not do.

The exponents of balls do not overflow, and their radii bound their errors. So the precision can be
raised until a value is known, however many digits cancel on the way.
"""

import functools
import math
import numbers
import operator
from collections.abc import Callable
from typing import Any

import flint
import mpmath
import numpy as np
from flint import acb, arb

from .._arithmetic._many_digits import working_bits
from .._arithmetic._precise_context import PRECISE
from ._doubles import Operation, plain

#: Sums and products cost only as much as their operands have digits, so they get this many at once.
#: Then 1 + exp(−t) keeps its second term up to t = 700,000.
_BITS_OF_SUMS = 2**20
#: A value is known once its radius is below this share of it, or below a size that is nothing in
#: any units.
_KNOWN, _NOTHING = 2.0**-56, 1e-60

#: The context for series: a few bits more than `PRECISE`, since FLINT rounds toward zero.
series_precision = functools.partial(working_bits, PRECISE.prec + 8)


class Undecided(ArithmeticError):
    """A ball is too wide to be rounded to a double."""


def as_ball(value: Any) -> Any:
    if isinstance(value, arb | acb):
        return value
    return acb(value) if isinstance(value, complex) else arb(value)


def in_full(value: Any) -> Any:
    """A fraction, or a number of SymPy's or mpmath's, as a ball. Anything else is made `plain`."""
    if not isinstance(double := plain(value), float | complex):
        return double
    if isinstance(value, numbers.Rational):
        return arb(int(value.numerator)) / int(value.denominator)
    if hasattr(value, "evalf"):
        bits = flint.ctx.prec
        real, imaginary = value.evalf(mpmath.libmp.prec_to_dps(bits)).as_real_imag()
        parts = [arb(part._to_mpmath(bits)) for part in (real, imaginary)]
        return acb(*parts) if imaginary else parts[0]
    if hasattr(value, "_mpf_"):
        return arb(value)
    return acb(value) if hasattr(value, "_mpc_") else double


def as_double(value: Any) -> Any:
    """A ball, or an array of them, rounded. It raises `Undecided` unless all digits are known."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.array(list(map(as_double, value)))
    if not isinstance(value, arb | acb):
        return value
    if not value.is_finite() or not (
        value.rad() < _NOTHING or value.rad() < _KNOWN * abs(value.mid())
    ):
        raise Undecided
    value = 0 * value.mid() if value.contains(0) else value
    return float(value) if isinstance(value, arb) else complex(value)


def entrywise(operation: Operation, in_doubles: Operation, keeps_whole: bool) -> Operation:
    """An operation on balls, for any numbers and arrays. At a pole it is left to doubles."""

    def call(*values: Any) -> Any:
        if any(isinstance(value, np.ndarray) for value in values):
            return np.frompyfunc(call, len(values), 1)(*values)
        is_index = keeps_whole and all(isinstance(value, int) for value in values)
        if not is_index and all(map(_is_finite_or_ball, values)):
            balls = list(map(as_ball, values))
            if (result := operation(*balls)).is_finite() or not _is_singular(operation, balls):
                return result
        return in_doubles(*values)

    return call


def _is_finite_or_ball(value: Any) -> bool:
    return isinstance(value, arb | acb) or abs(value.real) + abs(value.imag) < math.inf


def _is_singular(operation: Operation, balls: list[Any]) -> bool:
    """Whether an operation has no value at any precision: at a pole, or outside its real domain."""
    if all(ball.is_exact() for ball in balls) or (operation is divide and balls[1].is_zero()):
        return True
    beyond = operation(*map(acb, balls))
    return beyond.is_finite() and not beyond.imag.contains(0)


def _unrounded(operation: Operation) -> Operation:
    def call(*values: Any) -> Any:
        before, flint.ctx.prec = flint.ctx.prec, max(flint.ctx.prec, _BITS_OF_SUMS)
        try:
            return operation(*values)
        finally:
            flint.ctx.prec = before

    return call


add, subtract = _unrounded(operator.add), _unrounded(operator.sub)
multiply, negative = _unrounded(operator.mul), _unrounded(operator.neg)


def divide(top: Any, divisor: Any) -> Any:
    return multiply(top, inverse) if (inverse := 1 / divisor).is_exact() else top / divisor


def power(base: Any, exponent: Any) -> Any:
    if exponent == 2:
        return multiply(base, base)
    if (result := base**exponent).is_finite():
        return result
    if base.contains(0) and isinstance(exponent, arb) and exponent > 0:
        return arb(0, (base.abs_upper() ** exponent).upper())
    return acb(base) ** exponent if isinstance(base, arb) and base < 0 else result


def sqrt(u: Any) -> Any:
    """Unlike FLINT's, it takes a ball about 0, which is what an exact cancellation leaves."""
    return power(u, arb(0.5)) if isinstance(u, arb) and u.contains(0) else u.sqrt()


def conjugate(u: Any) -> Any:
    return u.conjugate() if isinstance(u, acb) else u


def saturating(name: str, complement: Callable[[Any], Any]) -> Operation:
    """FLINT's odd function of this name that tends to 1, far out from what it lacks of 1."""

    def call(u: Any) -> Any:
        if u.real > 1:
            return subtract(1, complement(u))
        return subtract(complement(-u), 1) if u.real < -1 else getattr(u, name)()

    return call


def array(*values: Any) -> Any:
    has_balls = any(isinstance(value, arb | acb) for value in values)
    return np.array(values, object) if has_balls else plain(values)


def where(truth: Any, *both: Any) -> Any:
    return np.where(as_double(truth), *(np.array(u, object) for u in both))[()]


def total(*values: Any) -> Any:
    return sum(np.sum(np.array(u, object)) for u in values)


def extreme(choose: Operation) -> Operation:
    """The least or the largest of some numbers, or of the entries of an array."""
    return lambda *values: functools.reduce(
        choose, map(as_ball, np.hstack([np.array(u, object) for u in values]))
    )
