"""The state in the propagator, kept within the range of doubles under strong gain and loss.

An amplitude that decays to exp(−800) and grows back would be lost to underflow. The equation is
linear, so such amplitudes move to columns of their own, each with a power of 2 that is kept apart.
"""

import math

import numpy as np

from .._core._errors import ComputationError
from .._core._types import Complex, Index
from ._entry_steps import padded

#: Between two calls of `rescale`, an amplitude may change by exp(±240), which is 2^±346.
MOST_GROWTH = 240.0
#: Amplitudes are sorted into bands of this many powers of 2, once one leaves 2^±400. So none comes
#: near the ends of the range, at 2^±1022.
_BAND, _WIDEST = 512, 400
#: An amplitude below 2^−1100 is zero as a double.
_ZERO = -1100


class ScaledState:
    """Column k of the state is the sum of ``values[:, c] × 2^exponent`` over its columns c.

    `values` is `padded`, and its first `width` columns are in use. H can amplify by exp(gain).
    """

    def __init__(self, state: Complex, gain: float) -> None:
        self._lowest = _ZERO - gain / math.log(2)
        self._columns = self.width = state.shape[1]
        self.values = padded(state)
        self._owners, self._exponents = np.arange(self.width), np.zeros(self.width, np.int64)
        self._scaled = False

    def amplitudes(self) -> Complex:
        """The state itself."""
        with np.errstate(over="ignore"):
            values = (
                _shifted(*self._summed()) if self._scaled else self.values[:, : self.width].copy()
            )
        return _finite(values)

    def rescale(self) -> None:
        """Sort the amplitudes into bands afresh, if one of them has strayed."""
        if abs(np.frexp(abs(_finite(self.values)))[1]).max() <= _WIDEST:
            return
        mantissas, exponents = self._summed()
        levels, owners = np.nonzero((mantissas != 0) & (exponents > self._lowest))
        bands = np.round(exponents[levels, owners] / _BAND).astype(np.int64) * _BAND
        kept, columns = np.unique([owners, bands], axis=1, return_inverse=True)
        values = np.zeros((len(mantissas), max(1, kept.shape[1])), complex)
        values[levels, columns.ravel()] = _shifted(
            mantissas[levels, owners], exponents[levels, owners] - bands
        )
        self._owners, self._exponents = kept if kept.size else np.zeros((2, 1), np.int64)
        self.values, self.width, self._scaled = padded(values), values.shape[1], True

    def _summed(self) -> tuple[Complex, Index]:
        """Mantissas and exponents, [level, column of the state]."""
        values = self.values[:, : self.width]
        own = np.where(values != 0, np.frexp(abs(values))[1] + self._exponents, -(2**62))
        exponents = np.full((len(values), self._columns), -(2**62))
        np.maximum.at(exponents.T, self._owners, own.T)
        mantissas = np.zeros(exponents.shape, complex)
        parts = _shifted(values, self._exponents - exponents[:, self._owners])
        np.add.at(mantissas.T, self._owners, parts.T)
        return mantissas, exponents


def _shifted(values: Complex, exponents: Index) -> Complex:
    parts = np.stack([values.real, values.imag], axis=-1)
    return np.ldexp(parts, exponents.clip(2 * _ZERO, -2 * _ZERO)[..., None]).view(complex)[..., 0]


def _finite(values: Complex) -> Complex:
    if not np.isfinite(values).all():
        raise ComputationError(
            "The state overflowed: H is not Hermitian, and it amplifies the state beyond 1e308."
        )
    return values
