"""The scales of growth and decay, exp(Σ c_p x^p) x^α, in their order as x → +∞.

Exponents are whole numbers of a tiny unit, so that their sums are exact and equal scales meet.
"""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from flint import arb

from .._arithmetic._precise_context import PRECISE

#: The exponent 1. Every whole number up to 16 divides it, and it resolves any unit of time.
UNIT = 720720 * 10**120
#: Exponents that agree to this share are one, as 3 × 0.1 and 0.3 are.
_SAME_BITS = 48
SAME = 2.0**-_SAME_BITS
#: A power such as 1/3 is read as the fraction that it rounds, up to this denominator.
_LARGEST_DENOMINATOR = 1000
#: The range of ln x that doubles hold.
_LOG_RANGE = 690.0
#: An exponent is followed until a power of x in it has this logarithm, which leaves room for its
#: factor, up to e^200. The monomial is smaller from there on.
_LARGEST_LOG_POWER = 480.0
#: A reach is found to this share of itself. Newton's method takes 4 steps, and bisection 31.
_REACH_TOLERANCE, _MOST_STEPS = 1e-6, 200
#: The products of monomials that are kept. A power series of the usual length takes a thousand.
_REMEMBERED_PRODUCTS = 4096

#: Pairs (±p, c_p) by falling p, signed as c_p is, and then (0, 0). So they sort as their scales do.
Exponent: TypeAlias = tuple[tuple[int, int], ...]
NO_EXPONENT: Exponent = ((0, 0),)


class Monomial(NamedTuple):
    """exp(`exponent`) x^`power`. If it is a `bound`, it stands for any function that is smaller."""

    exponent: Exponent = NO_EXPONENT
    power: int = 0
    bound: bool = False

    @lru_cache(maxsize=_REMEMBERED_PRODUCTS)  # noqa: B019 - monomials are small values
    def times(self, other: "Monomial") -> "Monomial":
        (exponent, a, bound), (second, b, other_bound) = self, other
        if second != NO_EXPONENT:
            exponent = second if exponent == NO_EXPONENT else _added(exponent, second)
        return Monomial(exponent, _sum(a, b), bound or other_bound)

    def raised(self, n: Fraction | int) -> "Monomial":
        exponent = self.exponent
        if exponent != NO_EXPONENT:
            exponent = _exponent({abs(p): round(c * n) for p, c in exponent})
        return Monomial(exponent, round(self.power * n), self.bound)

    def over(self, other: "Monomial") -> "Monomial":
        return self.times(other.raised(-1))

    @property
    def size(self) -> "Monomial":
        """The same scale, and no bound."""
        return Monomial(self.exponent, self.power)

    @property
    def is_linear(self) -> bool:
        """Whether its exponent is a multiple of x."""
        return all(abs(p) in (0, UNIT) for p, _ in self.exponent)

    @property
    def leading_rate(self) -> int:
        """The factor of the fastest part of its logarithm. It adds up in products on one scale."""
        return self.exponent[0][1] or self.power

    @classmethod
    def exponential(cls, rates: Mapping[int, Any]) -> "Monomial":
        """exp(Σ c x^p), from the c by their p, which are in units."""
        return cls(_exponent({p: _in_units(c) for p, c in rates.items()}))

    def at(self, x: arb) -> arb:
        """Its value, at the working precision."""
        parts = [c * x ** (arb(abs(p)) / _UNIT) for p, c in self.exponent[:-1]]
        whole, fraction = divmod(self.power, UNIT)
        if fraction:
            parts.append(fraction * x.log())
        return x**whole * (sum(parts) / _UNIT).mid().exp() if parts else x**whole

    def log_at(self, x: Any) -> Any:
        """Its logarithm, as a `PRECISE` number."""
        x = PRECISE.mpf(x)
        parts = [c * x ** (abs(p) / PRECISE.mpf(UNIT)) for p, c in self.exponent[:-1]]
        return (sum(parts) + (self.power * PRECISE.log(x) if self.power else 0)) / PRECISE.mpf(UNIT)


ONE, X = Monomial(), Monomial(power=UNIT)
_UNIT = arb(UNIT)


def as_fraction(value: float, largest: int = _LARGEST_DENOMINATOR) -> Fraction:
    """The simple fraction of which `value` is the rounding, or else its exact value."""
    simple = Fraction(value).limit_denominator(largest)
    return simple if abs(simple - value) <= SAME * abs(value) else Fraction(value)


def log_size(value: Any) -> float:
    """ln|value| of a number of FLINT's or mpmath's, which may lie far beyond doubles."""
    if 1e-300 < (double := float(size := abs(value))) < 1e300:
        return math.log(double)
    _, mantissa, exponent, _ = size._mpf_
    return math.log(mantissa) + exponent * math.log(2) if mantissa else -math.inf


def reach(terms: Iterable[tuple[Monomial, float]], start: float) -> float:
    """The least x ≥ `start` from which Σ exp(logarithm) × monomial stays below 1, or infinity.

    No monomial may grow. Each falls for good beyond the x at which the leading part of its
    logarithmic derivative outweighs the rising ones. From there on the sum falls too, and Newton's
    method finds its crossing, inside a bracket of u = ln x.
    """
    rows, low = [], max(math.log(start) if start > 0 else -math.inf, -_LOG_RANGE)
    for monomial, logarithm in terms:
        rates = [(abs(p) / UNIT, c / UNIT) for p, c in monomial.exponent[:-1]]
        rows.append((logarithm, power := monomial.power / UNIT, rates))
        (top, fall), *others = *((p, c * p) for p, c in rates), (0.0, power)
        rising = [(p, c) for p, c in others if c > 0]
        for p, c in rising:
            low = max(low, (math.log(len(rising) * c) - math.log(-fall)) / (top - p))
    if not rows:
        return start
    u, below, above = max(low, 0), -math.inf, _LOG_RANGE
    for _ in range(_MOST_STEPS):
        excess, step = _newton_step(rows, u := min(u, above))
        below, above = (below, u) if excess <= 0 else (u, above)
        if above - max(below, low) <= _REACH_TOLERANCE or (excess <= 0 <= step + _REACH_TOLERANCE):
            break
        # The step aims a little beyond the crossing, since only a point there can be returned.
        if not below < (u := max(u + step + _REACH_TOLERANCE / 2, low)) < above:
            u = (max(below, low) + above) / 2
    return max(math.exp(above), start) if above < _LOG_RANGE else math.inf


def _newton_step(rows: list[Any], u: float) -> tuple[float, float]:
    """ln Σ exp(offset + power ln x + Σ c x^p) at x = exp u, and the step in u toward its zero.

    The step is taken in that power of x in which the largest exponent is most nearly linear.
    """
    found = []
    for offset, power, rates in rows:
        top = rates[0][0] if rates else 0.0
        own = min(u, _LARGEST_LOG_POWER / top) if top else u
        value, slope, bend = offset + power * own, power, 0.0
        rounding = SAME * (abs(offset) + abs(power * own))
        for p, c in rates:
            part = c * math.exp(p * own)
            value, slope, bend = value + part, slope + p * part, bend + p * p * part
            rounding += SAME * abs(part)
        found.append((value + rounding, slope, min(max(bend / slope, 0), top) if slope else top))
    largest, _, p = max(found)
    shares = [math.exp(value - largest) for value, _, _ in found]
    excess = largest + math.log(total := sum(shares))
    slope = sum(share * row[1] for share, row in zip(shares, found, strict=True)) / total
    step = -excess / slope if slope < 0 else math.nan
    return excess, math.log1p(p * step) / p if p and p * step > -1 else step


def _in_units(rate: Any) -> int:
    """A rate is first rounded to the nearest `PRECISE` number, so that 3 × (1/3) is 1."""
    sign, mantissa, exponent, _ = (+PRECISE.convert(rate))._mpf_
    units = mantissa * UNIT << exponent if exponent > 0 else mantissa * UNIT >> -exponent
    return -units if sign else units


def _sum(a: int, b: int) -> int:
    total = a + b
    return 0 if abs(total) << _SAME_BITS <= abs(a) else total


def _exponent(rates: Mapping[int, int]) -> Exponent:
    pairs = [(p if c > 0 else -p, c) for p, c in sorted(rates.items(), reverse=True) if c]
    return (*pairs, (0, 0))


def _added(first: Exponent, second: Exponent) -> Exponent:
    if len(first) == len(second) == 2 and first[0][0] == second[0][0]:  # as in powers of exp(−x)
        return (first[0][0], first[0][1] + second[0][1]), (0, 0)
    rates = {abs(p): c for p, c in first}
    for p, c in second:
        rates[abs(p)] = _sum(rates.get(abs(p), 0), c)
    return _exponent(rates)
