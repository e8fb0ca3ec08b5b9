"""Members that are written in a time s = t − t₀, which is 0 where their levels cross.

The compiled path rounds in proportion to the radians of the terms of H, which grow with |t|. So the
shift is made beforehand, in double-double arithmetic, as are the phases that it causes.
Coefficients are [member, power, row, column].
"""

from typing import NamedTuple

import numpy as np

from ..._arithmetic._double_double import DoubleDouble
from ..._core import _checks as check
from ..._core._types import EPS, Complex, Index, Mask, Real

#: The origin stays while the leading term gathers fewer radians than this up to the crossings.
#: The ends of the compiled path lie beyond that anyway.
_FEW_RADIANS = 20.0
#: And it stays unless the next term then shrinks by this factor at least.
_LEAST_GAIN = 2.0


class Delays(NamedTuple):
    """The `places` of the members that were shifted, their t₀, ∫ H dt from 0 to t₀, and A_r."""

    places: Index
    origins: Real
    integrals: DoubleDouble
    leading: DoubleDouble

    def restore_phases(self, S: Complex, errors: Real, bases: Complex | None) -> None:
        """Give the S of the shifted members the phases of the time t, in place.

        Θ_j has no constant term in t. So beside that in s, it gains the integral of its own
        expansion from 0 to t₀. The diagonal of H in the asymptotic `bases` gives the large part of
        that, and the kernel has added the rest.
        """
        phases = self.integrals
        if bases is not None:
            V = _exact_bases(self.leading, bases[self.places])
            phases = V.adjoint() @ phases @ V
        turns = phases.diagonal().map(np.real).phase_factor()
        S[self.places] *= turns.conj()[:, :, None] * turns[:, None, :]
        errors[self.places] += EPS * (4 + 64 * EPS * abs(phases.hi).max(axis=(1, 2)))


def move_to_crossings(coefficients: Complex) -> Delays | None:
    """Shift in place the members that gain by it, if there are any.

    With the degree r, t₀ makes the term A_{r−1} + r t₀ A_r least, apart from its mean level.
    """
    degree, size = coefficients.shape[1] - 1, coefficients.shape[2]
    means = np.einsum("mpii->mp", coefficients[:, -2:]) / size
    last = (coefficients[:, -2:] - means[..., None, None] * np.eye(size)).view(float)
    (own, cross), (_, leading) = np.einsum("mpij,mqij->pqm", last, last)
    origins = -cross / leading / degree
    pays = np.sqrt(leading / size) * abs(origins) ** (degree + 1) > _FEW_RADIANS
    pays &= (cross / own * (cross / leading) > 1 - _LEAST_GAIN**-2) & np.isfinite(origins)
    if pays.any():
        pays[pays] = are_hermitian(coefficients[pays]).all(axis=1)
    if not len(places := np.flatnonzero(pays)):
        return None
    H, origins = hermitian_parts(coefficients[places]), origins[places]
    integrals = DoubleDouble(np.zeros_like(H.hi[:, 0]))
    for power in range(degree, -1, -1):
        integrals = (integrals + H[:, power] / (power + 1.0)) * origins[:, None, None]
    moved = shifted(H, origins)
    # The mean level drops out of S, and would swallow the digits of the rest. Slopes that will not
    # be rotated keep it, so that they stay exact.
    means = moved.hi.diagonal(0, 2, 3).real.mean(axis=2)
    means[:, -1] *= np.triu(moved.hi[:, -1], 1).any(axis=(1, 2))
    coefficients[places] = (moved - means[..., None, None] * np.eye(size)).hi
    return Delays(places, origins, integrals, H[:, -1])


def shifted(H: DoubleDouble, origins: Real) -> DoubleDouble:
    """The coefficients of H(t₀ + s), by Horner's rule."""
    H, degree = H.map(np.copy), H.hi.shape[1] - 1
    for lowest in range(degree):
        for power in range(degree - 1, lowest - 1, -1):
            H[:, power] = H[:, power] + H[:, power + 1] * origins[:, None, None]
    return H


def _exact_bases(leading: DoubleDouble, bases: Complex) -> DoubleDouble:
    """The eigenvectors of the `leading` terms to 32 digits, by one step of Newton's method."""
    V = DoubleDouble(bases)
    levels, overlaps = V.adjoint() @ leading @ V, V.adjoint() @ V
    values, one = levels.hi.diagonal(0, 1, 2).real[:, None], np.eye(bases.shape[1])
    gaps, residual = values - values.swapaxes(1, 2), (levels - overlaps * values).hi
    mixing = np.divide(residual, gaps, out=np.zeros_like(residual), where=gaps != 0)
    return V + bases @ (mixing + one * (one - overlaps).hi / 2)


def hermitian_parts(matrices: Complex) -> DoubleDouble:
    """(A + A†)/2, which does not round. A shift would leave a rounded A far from Hermitian."""
    half = DoubleDouble(matrices / 2)
    return half + half.adjoint()


def are_hermitian(matrices: Complex) -> Mask:
    """Whether each row agrees with its column, to the rounding of its largest entry."""
    with np.errstate(all="ignore"):
        defects = abs(matrices - matrices.conj().swapaxes(-1, -2)).max(axis=-1)
        return (defects <= check.HERMITIAN_ROUNDING * abs(matrices).max(axis=-1)).all(axis=-1)
