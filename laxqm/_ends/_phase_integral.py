"""The phase of a level at an end: the integral of its series, in double-double arithmetic."""

from functools import lru_cache

import numpy as np

from .._arithmetic._compile import kernel
from .._arithmetic._double_double import DoubleDouble
from .._arithmetic._error_free import multiply, reciprocal
from .._arithmetic._precise_context import PRECISE
from .._core._types import Complex
from ._context import Origin


class PhaseIntegral:
    """Phases ∫ Σ c_m (t/unit)^(r − m) dt/unit without a constant term, for columns of c."""

    def __init__(self, coefficients: DoubleDouble, r: int, unit: float, origin: Origin) -> None:
        orders = coefficients.hi.nonzero()[0]
        self._coefficients = coefficients[: orders[-1] + 1 if len(orders) else 0]
        self._r, self._unit, self._origin = r, unit, origin

    def factor(self, t: float) -> Complex:
        """exp(−i phase)."""
        if not len(self._coefficients):
            return np.ones(self._coefficients.hi.shape[1], complex)
        return (self._antiderivatives(t)[None] @ self._coefficients)[0].phase_factor()

    def _antiderivatives(self, t: float) -> DoubleDouble:
        """A row of s^p/p for s = t/unit and p = r + 1, r, …, with ln|t| in place of p = 0."""
        r, origin, count = self._r, self._origin, len(self._coefficients)
        _fill_row(float(t), float(self._unit), r + 1, parts := np.zeros((2, count), complex))
        row = DoubleDouble(*parts)
        if 0 <= r + 1 < count:
            parts[:, r + 1] = _logarithm(abs(t), origin)
        if origin.value:
            powers = np.arange(r + 1, r + 1 - count, -1)
            value = origin.value / PRECISE.mpf(self._unit) ** origin.whole
            whole = [p > 0 and not p % origin.whole for p in powers.tolist()]
            constants = [value ** (p // origin.whole) / p for p in powers[whole].tolist()]
            row[whole] = row[whole] - DoubleDouble.nearest(constants)
        return row


@lru_cache(maxsize=1)  # The blocks of one tree ask for the same time in turn, at both ends.
def _logarithm(t: float, origin: Origin) -> tuple[complex, complex]:
    value = PRECISE.log(t) + origin.logarithm
    return (head := complex(value)), complex(value - (head if head.imag else head.real))


@kernel
def _fill_row(t: float, unit: float, top: int, row: Complex) -> None:
    """row[0, m] + row[1, m] = s^p/p for p = top − m, from the power 0 upward and downward."""
    s = multiply(t, 0.0, *reciprocal(unit, 0.0))
    for way, last in ((1, top), (-1, top - row.shape[1] + 1)):
        power = 1.0, 0.0
        for p in range(way, last + way, way):
            power = multiply(power[0], power[1], s[0], s[1])
            if 0 <= top - p < row.shape[1]:
                inverse = reciprocal(float(p), 0.0)
                row[0, top - p], row[1, top - p] = multiply(*power, *inverse)
        s = reciprocal(s[0], s[1])
