"""Eigenvalues and right eigenvectors of a matrix that need not be Hermitian."""

import itertools
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._core._checks import linked_groups
from .._core._types import EPS, Complex, Index, Real

#: Eigenvalues that agree to this share of the entries that make them are degenerate.
_DEGENERATE = 64 * EPS


class ComplexLevels(NamedTuple):
    """`values` by rising real part, and then imaginary part, with unit `vectors` as columns.

    `bounds` are those of the runs of degenerate levels, and `rounding` is what the rounding of the
    entries would do to each level of a normal matrix. `inverse` holds the `left_vectors`.
    """

    values: Complex
    vectors: Complex
    bounds: Index
    rounding: Real
    inverse: Complex

    @property
    def conditions(self) -> Real:
        """By how much each level magnifies a change of the matrix. It is 1 for a normal one."""
        return np.linalg.norm(self.inverse, axis=1)


def left_vectors(vectors: Complex) -> Complex:
    """The inverse of unit right eigenvectors. It is huge, but finite, at an exceptional point."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        if abs(inverse := np.linalg.inv(vectors)).max() < 1 / EPS:
            return inverse
    left, sizes, right = np.linalg.svd(vectors)
    return right.conj().T / sizes.clip(min=EPS) @ left.conj().T


def complex_levels(H: Complex, sizes: Real) -> ComplexLevels:
    """Diagonalise H, whose entries are sums of terms as large as `sizes`.

    Groups of levels that no entry links are taken apart, so that no rounding passes between them.
    """
    values, vectors = H.diagonal().astype(complex), np.eye(len(H), dtype=complex)
    sizes, labels = np.maximum(sizes, abs(H)), linked_groups(H)
    rounding = EPS * sizes.diagonal()
    for label in np.flatnonzero(np.bincount(labels) > 1):
        group = np.flatnonzero(labels == label)
        block = np.ix_(group, group)
        rounding[group] = EPS * sizes[block].max()
        values[group], vectors[block] = _linked_levels(H[block], sizes[block].max())
    order, bounds = _in_order(values, rounding * (_DEGENERATE / EPS))
    vectors = vectors[:, order]
    return ComplexLevels(values[order], vectors, bounds, rounding[order], left_vectors(vectors))


def _linked_levels(H: Complex, size: float) -> tuple[Complex, Complex]:
    if np.array_equal(H, H.conj().T):
        return np.linalg.eigh(H)
    values, vectors = np.linalg.eig(H)
    order, bounds = _in_order(values, np.full(len(H), _DEGENERATE * size))
    for first, last in itertools.pairwise(bounds):
        if len(group := order[first:last]) > 1:
            # LAPACK's vectors for one eigenvalue can be nearly parallel even in a full space.
            _, remains, right = np.linalg.svd(H - values[group].mean() * np.eye(len(H)))
            if remains[-len(group)] <= _DEGENERATE * size * len(H):
                vectors[:, group] = right[-len(group) :].conj().T
    return values, vectors


def _in_order(values: Complex, ties: Real) -> tuple[Index, Index]:
    """The order, with real parts within `ties` taken as equal, and the bounds of equal values."""

    def apart(numbers: Real | Complex, order: Index) -> list[bool]:
        return list(abs(np.diff(numbers[order])) > np.maximum(ties[order][1:], ties[order][:-1]))

    order = np.argsort(values.real, kind="stable")
    order = order[np.lexsort([values.imag[order], np.cumsum([0, *apart(values.real, order)])])]
    return order, np.flatnonzero([True, *apart(values, order), True])
