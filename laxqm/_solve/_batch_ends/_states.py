"""The asymptotic states of each member: the eigenvectors of a small Hermitian matrix, in order.

LAPACK would take longer for them than the whole evolution does. The twins of this kernel are
`eigenlevels` and `asymptotic_basis`, whose rule it follows.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arithmetic._compile import helper, kernel
from ..._core._types import EPS, Complex, Index, Mask, Real
from ..._hamiltonian._asymptotic_basis import _TIE, ROUNDING

#: Jacobi's method converges quadratically, and needs about six sweeps.
_MOST_SWEEPS = 30
#: States that rounding turns further may be meant to be degenerate.
_LARGEST_TURN = 1e-8


class States(NamedTuple):
    """`bases` [member or 1, level, state], and for each state its energy and the count below it."""

    bases: Complex
    energies: Real
    ranks: Index
    errors: Real

    @classmethod
    def of(cls, matrices: Complex, sizes: Real) -> "States":
        count, size, _ = matrices.shape
        bases, ranks = np.empty(matrices.shape, complex), np.empty((count, size), np.int64)
        found = cls(bases, np.empty((count, size)), ranks, np.empty(count))
        _eigenstates(np.ascontiguousarray(matrices, complex), np.ascontiguousarray(sizes), *found)
        found.errors[~(found.errors < _LARGEST_TURN)] = np.inf
        return found

    @property
    def are_degenerate(self) -> Mask:
        size = self.ranks.shape[1]
        return np.asarray(self.ranks.sum(axis=1) < size * (size - 1) // 2)


def are_mixed(bases: Complex) -> Mask:
    """For each member, whether some state is a mixture of the input's."""
    return np.asarray(np.count_nonzero(bases, axis=(1, 2)) > bases.shape[1])


@kernel
def _eigenstates(
    matrices: Complex, sizes: Real, bases: Complex, energies: Real, ranks: Index, errors: Real
) -> None:
    """Fill in the states of each matrix, whose entries are sums of terms as large as `sizes`.

    `ranks` counts the lower levels, so that it is equal for states that only rounding parts.
    `errors` says how far the rounding of the entries can turn a state.
    """
    size = matrices.shape[1]
    A, V = np.empty((size, size), np.complex128), np.empty((size, size), np.complex128)
    rounding, weights = np.empty((size, size)), np.empty(size)
    rank, keys = np.empty(size, np.int64), np.empty(size, np.int64)
    for member in range(len(matrices)):
        for i in range(size):
            for j in range(size):
                A[i, j], V[i, j] = matrices[member, i, j], 1.0 * (i == j)
                rounding[i, j] = sizes[member, i, j]
        error = 0.0 if _diagonalise(A, V, rounding) else np.inf
        for j in range(size):
            rank[j] = 0
            for i in range(size):
                gap, scale = A[j, j].real - A[i, i].real, max(rounding[i, i], rounding[j, j])
                if gap > ROUNDING * scale:
                    rank[j] += 1
                    error = max(error, 4 * EPS * rounding[i, j] / gap)
        for j in range(size):
            level = _next_state(V, rank, j, weights)
            keys[j] = (level * size + rank[j]) * size + j
        for j in range(size):
            place = 0
            for i in range(size):
                place += keys[i] < keys[j]
            energies[member, place], ranks[member, place] = A[j, j].real, rank[j]
            for i in range(size):
                bases[member, i, place] = V[i, j]
        errors[member] = error


@helper
def _diagonalise(A: Complex, V: Complex, sizes: Real) -> bool:
    """Jacobi's rotations, which keep the digits of a small level. `sizes` follow the entries."""
    size = len(A)
    for _ in range(_MOST_SWEEPS):
        is_diagonal = True
        for p in range(size):
            for q in range(p + 1, size):
                if abs(A[p, q].real) + abs(A[p, q].imag) <= EPS / 4 * sizes[p, q]:
                    continue
                is_diagonal, coupling = False, abs(A[p, q])
                cotangent = (A[q, q].real - A[p, p].real) / (2 * coupling)
                tangent = 1 / (cotangent + math.copysign(math.sqrt(1 + cotangent**2), cotangent))
                c = 1 / math.sqrt(1 + tangent**2)
                s = abs(c * tangent)
                turn = A[p, q] * (c * tangent / coupling)
                low, high = A[p, p].real - tangent * coupling, A[q, q].real + tangent * coupling
                for i in range(size):
                    V[i, p], V[i, q] = _turned(V[i, p], V[i, q], c, turn)
                    if i != p and i != q:
                        A[i, p], A[i, q] = _turned(A[i, p], A[i, q], c, turn)
                        A[p, i], A[q, i] = A[i, p].conjugate(), A[i, q].conjugate()
                        first, second = sizes[i, p], sizes[i, q]
                        sizes[i, p] = sizes[p, i] = max(first, s * second)
                        sizes[i, q] = sizes[q, i] = max(second, s * first)
                A[p, p], A[q, q], A[p, q], A[q, p] = low, high, 0, 0
                first, second, both = sizes[p, p], sizes[q, q], sizes[p, q]
                sizes[p, p] = max(first, s * s * second, 2 * s * both)
                sizes[q, q] = max(second, s * s * first, 2 * s * both)
                sizes[p, q] = sizes[q, p] = max(both, s * first, s * second)
        if is_diagonal:
            return True
    return False


@helper
def _turned(u: complex, v: complex, c: float, turn: complex) -> tuple[complex, complex]:
    return c * u - turn.conjugate() * v, turn * u + c * v


@helper
def _next_state(V: Complex, rank: Index, j: int, weights: Real) -> int:
    """Make column j the projection of a level of the input, and give its dominant level.

    That level has the most weight in the columns of the same rank from j on. Rotations among those
    gather its whole amplitude in column j.
    """
    level = _dominant(V, rank, j, len(V), weights)
    for k in range(j + 1, len(V)):
        if rank[k] == rank[j] and V[level, k] != 0:
            norm = math.hypot(abs(V[level, j]), abs(V[level, k]))
            a, b = V[level, j] * (1 / norm), V[level, k] * (1 / norm)
            for i in range(len(V)):
                u, v = V[i, j], V[i, k]
                V[i, j], V[i, k] = u * a.conjugate() + v * b.conjugate(), v * a - u * b
    size = math.sqrt(V[level, j].real ** 2 + V[level, j].imag ** 2)
    phase = V[level, j].conjugate() * (1 / size)
    for i in range(len(V)):
        V[i, j] *= phase
    V[level, j] = size
    return _dominant(V, rank, j, j + 1, weights)


@helper
def _dominant(V: Complex, rank: Index, first: int, stop: int, weights: Real) -> int:
    """The row with the most weight in those of some columns that have the rank of the first."""
    largest = 0.0
    for i in range(len(V)):
        weights[i] = 0.0
        for k in range(first, stop):
            weights[i] += (V[i, k].real ** 2 + V[i, k].imag ** 2) * (rank[k] == rank[first])
        largest = max(largest, weights[i])
    for i in range(len(V)):
        if weights[i] >= (1 - _TIE) * largest:
            return i
    return 0
