"""The scales of growth and decay, exp(Σ c_p x^p) x^α, in their order as x → +∞.

Exponents are whole numbers of a tiny unit, so that their sums are exact and equal scales meet.
"""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._arithmetic._precise_context import PRECISE
from .._core._types import EPS

#: The exponent 1. Every whole number up to 16 divides it, and it resolves any unit of time.
UNIT = 720720 * 10**120
#: Exponents that agree to this share are one, as 3 × 0.1 and 0.3 are.
SAME = 16 * EPS
#: A power such as 1/3 is read as the fraction that it rounds, up to this denominator.
_LARGEST_DENOMINATOR = 1000
#: The range of ln x that doubles hold.
_LOG_RANGE = 690.0
#: ln of the largest power of x in an exponent, which leaves room for its factor, up to e^200.
_LARGEST_LOG_POWER = 480.0
#: Five searches among 64 points find ln x to 1e-6.
_SEARCHES, _POINTS = 5, np.linspace(0, 1, 65)

#: Pairs (±p, c_p) by falling p, signed as c_p is, and then (0, 0). So they sort as their scales do.
Exponent: TypeAlias = tuple[tuple[int, int], ...]
NO_EXPONENT: Exponent = ((0, 0),)


class Monomial(NamedTuple):
    """exp(`exponent`) x^`power`. If it is a `bound`, it stands for any function that is smaller."""

    exponent: Exponent = NO_EXPONENT
    power: int = 0
    bound: bool = False

    def times(self, other: "Monomial") -> "Monomial":
        exponent = self.exponent
        if other.exponent != NO_EXPONENT:
            exponent = _added(exponent, other.exponent)
        return Monomial(exponent, _sum(self.power, other.power), self.bound or other.bound)

    def raised(self, n: Fraction | int) -> "Monomial":
        exponent = _exponent({abs(p): round(c * n) for p, c in self.exponent})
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
        return cls(_exponent({p: int(c * UNIT) for p, c in rates.items()}))

    def log_at(self, x: Any) -> Any:
        """Its logarithm, as a `PRECISE` number."""
        x = PRECISE.mpf(x)
        parts = [c * x ** (abs(p) / PRECISE.mpf(UNIT)) for p, c in self.exponent[:-1]]
        return (sum(parts) + (self.power * PRECISE.log(x) if self.power else 0)) / PRECISE.mpf(UNIT)


ONE, X = Monomial(), Monomial(power=UNIT)


def as_fraction(value: float, largest: int = _LARGEST_DENOMINATOR) -> Fraction:
    """The simple fraction of which `value` is the rounding, or else its exact value."""
    simple = Fraction(value).limit_denominator(largest)
    return simple if abs(simple - value) <= SAME * abs(value) else Fraction(value)


def log_size(value: Any) -> float:
    """ln|value| of a `PRECISE` number, which may lie far outside the range of doubles."""
    size = abs(value)
    return math.log(size.man) + size.exp * math.log(2) if size else -math.inf


def reach(terms: Iterable[tuple[Monomial, float]], start: float) -> float:
    """The least x ≥ `start` from which Σ exp(logarithm) × monomial stays below 1, or infinity.

    No monomial may grow. Each falls for good beyond the x at which the leading part of its
    logarithmic derivative outweighs the rising ones, so the search starts there.
    """
    rows, logarithms, low = [], [], max(math.log(start) if start > 0 else -math.inf, -_LOG_RANGE)
    for monomial, logarithm in terms:
        row = {abs(p) / UNIT: c / UNIT for p, c in monomial.exponent[:-1]}
        row[0.0] = monomial.power / UNIT
        (top, fall), *others = ((p, c * (p or 1)) for p, c in row.items())
        rising = [(p, c) for p, c in others if c > 0]
        for p, c in rising:
            low = max(low, (math.log(len(rising) * c) - math.log(-fall)) / (top - p))
        rows.append(row)
        logarithms.append(logarithm)
    if not rows:
        return start
    powers = np.array(sorted({p for row in rows for p in row}))
    factors = np.array([[row.get(p, 0.0) for p in powers.tolist()] for row in rows])
    offsets, high = np.array(logarithms)[:, None], _LOG_RANGE
    with np.errstate(divide="ignore"):
        # A monomial is followed until its exponent nears overflow. It is smaller from there on.
        lasts = (_LARGEST_LOG_POWER / np.array([[max(row)] for row in rows])).clip(min=low)
    with np.errstate(all="ignore"):
        for _ in range(_SEARCHES if low < high else 0):
            u = low + (high - low) * _POINTS
            own = np.minimum(u, lasts)
            parts = np.exp((powers[:, None, None] * own).clip(max=_LOG_RANGE))
            parts[0] = own
            parts *= factors.T[:, :, None]
            rounding = SAME * (abs(offsets) + abs(parts).sum(axis=0))
            sizes = np.exp(offsets + parts.sum(axis=0) + rounding).sum(axis=0)
            above = np.flatnonzero(~(sizes <= 1))
            if not len(above):
                return max(math.exp(low), start)
            if above[-1] == len(u) - 1:
                break
            low, high = u[above[-1]], u[above[-1] + 1]
    return math.exp(high) if high < _LOG_RANGE else math.inf


def _sum(a: int, b: int) -> int:
    total = a + b
    return 0 if abs(total) * round(1 / SAME) <= abs(a) else total


def _exponent(rates: Mapping[int, int]) -> Exponent:
    pairs = [(p if c > 0 else -p, c) for p, c in sorted(rates.items(), reverse=True) if c]
    return (*pairs, (0, 0))


@lru_cache(maxsize=4096)
def _added(first: Exponent, second: Exponent) -> Exponent:
    rates = {abs(p): c for p, c in first}
    for p, c in second:
        rates[abs(p)] = _sum(rates.get(abs(p), 0), c)
    return _exponent(rates)
