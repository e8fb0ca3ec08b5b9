"""Eigenvalues of a Hermitian matrix, each to the rounding of the entries that make it.

LAPACK gives every level to the rounding of the largest. A small level beside a huge one is better
determined than that, if their coupling is weak or zero.
"""

from typing import NamedTuple

import numpy as np

from .._core._checks import linked_groups
from .._core._types import Complex, Real

#: Levels and gaps above this share of the largest level are good to 12 digits as they are.
_WELL_SCALED = 1e-4
#: Small levels are parted from the others only across a gap of this ratio.
_CLEAR_RATIO = 10


class Eigenlevels(NamedTuple):
    """Rising `values`, their `vectors` as columns, and the size that sets the rounding of each."""

    values: Real
    vectors: Complex
    scales: Real

    def bounds(self, rounding: float) -> list[int]:
        """Where each run of levels begins that agree to this share of their scales, and the end."""
        apart = np.diff(self.values) > rounding * np.maximum(self.scales[:-1], self.scales[1:])
        return [0, *(np.flatnonzero(apart) + 1).tolist(), len(self.values)]


def eigenlevels(H: Complex, sizes: Real) -> Eigenlevels:
    """Diagonalise H, whose entries are sums of terms as large as `sizes`. Those are 0 if exact."""
    if len(H) == 1:
        return Eigenlevels(H[0].real, np.ones((1, 1), complex), sizes[0])
    values, vectors = np.linalg.eigh(H)
    top = abs(values).max()
    # A level that is small only because its terms cancel can be had no better.
    own = (abs(vectors) * (np.maximum(sizes, abs(H)) @ abs(vectors))).sum(axis=0)
    scales = np.maximum(own, top)
    if min(np.diff(values).min(), own.min()) > _WELL_SCALED * top:
        return Eigenlevels(values, vectors, scales)
    labels, identity = linked_groups(H), np.eye(len(H), dtype=complex)
    if labels.any():
        parts = []
        for group in (np.flatnonzero(labels == label) for label in range(labels.max() + 1)):
            found = eigenlevels(H[np.ix_(group, group)], sizes[np.ix_(group, group)])
            parts.append(found._replace(vectors=identity[:, group] @ found.vectors))
        return _merged(parts)
    common = H[0, 0].real
    if np.ptp(values) < _WELL_SCALED * abs(common):
        # Doubles that are this close are subtracted exactly.
        found = eigenlevels(H - common * identity, sizes)
        return found._replace(values=found.values + common)
    rising = np.sort(abs(values))
    cuts = rising[:-1][
        (rising[:-1] < _WELL_SCALED * top) & (_CLEAR_RATIO * rising[:-1] < rising[1:])
    ]
    if not len(cuts):
        return Eigenlevels(values, vectors, scales)
    small = abs(values) <= cuts[-1]
    large, space = vectors[:, ~small], vectors[:, small]
    # Newton's method takes the large levels out of the small ones' space, 16 digits at a time.
    for _ in range(2):
        space = space - large @ (
            large.conj().T @ H @ space / (values[~small, None] - values[small])
        )
    projected = space.conj().T @ H @ space
    summed = abs(space).T @ np.maximum(sizes, abs(H)) @ abs(space)
    found = eigenlevels(projected / 2 + projected.conj().T / 2, summed)
    rest = Eigenlevels(values[~small], large, scales[~small])
    return _merged([rest, found._replace(vectors=space @ found.vectors)])


def _merged(parts: list[Eigenlevels]) -> Eigenlevels:
    values, vectors, scales = (np.concatenate(kind, axis=-1) for kind in zip(*parts, strict=True))
    order = np.argsort(values, kind="stable")
    return Eigenlevels(values[order], vectors[:, order], scales[order])
