"""Levels that are typed to be parallel or degenerate, and differ by a rounding: 0.1 + 0.2 and 0.3.

S has no limit as such a gap closes, since the levels still cross, however late. So they are made
exactly equal before any method or theory sees them.
"""

import numpy as np

from .._core._checks import linked_groups
from .._core._types import EPS, Complex, Mask, Real
from ._asymptotic_basis import ROUNDING
from ._hamiltonian import Hamiltonian

#: What is left of a sum of two or three numbers that should vanish, as a share of them.
_CANCELLED = 2 * EPS
#: No sweep is meant to gather this many radians before a difference of rounding size takes effect.
_ENDLESS_PHASE = 1e12


def without_ties(H: Hamiltonian) -> Hamiltonian:
    """H, with such levels equal. One that knows its digits beyond doubles is taken as it is.

    The result is for doubles. A run in many digits starts from H itself, as it was written.
    """
    if H._remainder is not None or not H.is_polynomial or any(t.is_sparse for t in H._terms):
        return H
    a = H.coefficients
    with np.errstate(over="ignore"):  # So large an H is refused later, by name.
        gaps = abs(np.diff(np.sort(a.diagonal(0, 1, 2))))
    if not ((gaps > 0) & (gaps <= ROUNDING * abs(a).max(axis=(1, 2))[:, None])).any():
        return H
    merged, parallel = a.copy(), np.ones(a.shape[1:], bool)
    for power in reversed(range(len(a))):
        values = a[power].diagonal()
        gaps = abs(values[:, None] - values)
        groups = linked_groups(parallel & (gaps <= _rounding(a, power, gaps)))
        for group in np.flatnonzero(np.bincount(groups) > 1):
            (levels,) = np.nonzero(groups == group)
            merged[power, levels, levels] = min(values[levels].tolist(), key=lambda v: len(repr(v)))
        unmixed = np.count_nonzero(a[power], axis=1) == (values != 0)
        parallel = (groups[:, None] == groups) & unmixed[:, None] & unmixed
    if np.array_equal(merged, a):
        return H
    if H._is_plain:
        return Hamiltonian(merged, H.dims)._carrying(H)
    return H + Hamiltonian(merged - a, H.dims)


def _rounding(a: Complex, power: int, gaps: Real) -> Real:
    """[j, k]: the largest difference of two levels at this power that is taken for rounding.

    It is that of their own energies, or what a cancellation leaves beside their couplings. Where
    the gap would gather an endless phase, as a slope cos(π/2) beside 0, that holds for any entry.
    """
    own, rows = abs(a[power].diagonal()), abs(a[power]).max(axis=1)
    endless: Mask = np.zeros(gaps.shape, bool)
    for lower in range(power):
        sizes = abs(a[lower].diagonal()[:, None] - a[lower].diagonal()) + abs(a[lower])
        with np.errstate(all="ignore"):
            endless |= gaps * (sizes / gaps) ** ((power + 1) / (power - lower)) > _ENDLESS_PHASE
    beside = np.where(endless, rows.max(), np.maximum(rows[:, None], rows))
    return np.maximum(ROUNDING * np.maximum(own[:, None], own), _CANCELLED * beside)
