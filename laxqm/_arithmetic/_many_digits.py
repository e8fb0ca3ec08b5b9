"""Matrices of any precision, as python-flint's `acb_mat`.

Its entries are balls. Their radii swell in a recurrence, and then lower the precision at which
FLINT works, so each result is cut back to its midpoint, and errors are bounded by other means.
"""

import itertools
import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import flint
import mpmath
import numpy as np
from numpy.typing import NDArray

#: A `flint.acb_mat`, and a `flint.arb` or `flint.acb`.
Matrix: TypeAlias = Any
Number: TypeAlias = Any

#: FLINT gains nothing from less than one machine word.
FEWEST_BITS = 64

# FLINT's precision belongs to the process, so threads take turns.
_TURN = threading.RLock()
# mpmath at the same precision, apart from its global setting.
_MP = mpmath.mp.clone()


@contextmanager
def working_bits(bits: float) -> Iterator[None]:
    """Compute with this many bits inside the block, in which `taper` may lower them."""
    with _TURN:
        before = flint.ctx.prec
        taper(bits)
        try:
            yield
        finally:
            flint.ctx.prec = before


def taper(bits: float) -> None:
    """Go on with this many bits. A small term of a sum needs fewer than the sum."""
    flint.ctx.prec = max(FEWEST_BITS, math.ceil(bits))


def from_array(values: NDArray[Any]) -> Matrix:
    """From doubles or mpmath's numbers, with no rounding."""
    return flint.acb_mat(*values.shape, [flint.acb(value) for value in values.ravel().tolist()])


def to_array(matrix: Matrix) -> NDArray[Any]:
    """As an array of mpmath's numbers, which compute at the working precision."""
    _MP.prec = flint.ctx.prec
    return np.array([[_MP.convert(value) for value in row] for row in matrix.mid().tolist()])


def diagonal(values: Sequence[Number]) -> Matrix:
    """The diagonal matrix."""
    return block_diagonal([flint.acb_mat(1, 1, [value]) for value in values])


def identity(size: int) -> Matrix:
    return diagonal([1] * size)


def block_diagonal(blocks: Sequence[Matrix]) -> Matrix:
    """The matrix with these square blocks."""
    size, rows = sum(block.nrows() for block in blocks), list[list[Number]]()
    for block in blocks:
        before, after = len(rows), size - len(rows) - block.nrows()
        rows += [[0] * before + row + [0] * after for row in block.tolist()]
    return flint.acb_mat(rows)


def side_by_side(matrices: Sequence[Matrix]) -> Matrix:
    """The matrix with the columns of all these."""
    rows = zip(*(matrix.tolist() for matrix in matrices), strict=True)
    return flint.acb_mat([list(itertools.chain(*row)) for row in rows])


def part(matrix: Matrix, rows: slice, columns: slice) -> Matrix:
    """matrix[rows, columns]."""
    return flint.acb_mat([row[columns] for row in matrix.tolist()[rows]])


def entrywise(factors: Sequence[Number], matrix: Matrix) -> Matrix:
    """Each entry times its own factor, which are listed row by row."""
    values = [factor * value for factor, value in zip(factors, matrix.entries(), strict=True)]
    return flint.acb_mat(matrix.nrows(), matrix.ncols(), values).mid()


def adjoint(matrix: Matrix) -> Matrix:
    return matrix.conjugate().transpose()


def total(terms: Sequence[Any]) -> Any:
    """The sum of matrices, or of numbers."""
    return sum(terms[1:], terms[0]).mid()


def sum_of_products(start: Matrix, lefts: Iterable[Matrix], rights: Iterable[Matrix]) -> Matrix:
    """start + Σ left @ right, as far as the shorter list goes."""
    for left, right in zip(lefts, rights, strict=False):
        start += left * right
    return start.mid()


def power_sum(terms: Sequence[Matrix], x: Number) -> Matrix:
    """Σ terms[m] x^m, by Horner's rule."""
    value = terms[-1]
    for term in terms[-2::-1]:
        value = (value * x + term).mid()
    return value


def log_norm(matrix: Matrix) -> float:
    """The logarithm of the spectral norm, which itself may be past the range of doubles."""
    entries = matrix.mid().entries()
    if not all(value.is_finite() for value in entries):
        return math.inf
    if not (largest := max(abs(value).mid() for value in entries)) > 0:
        return -math.inf
    scaled = np.array([complex(value / largest) for value in entries]).reshape(matrix.nrows(), -1)
    return float(largest.log()) + math.log(np.linalg.norm(scaled, 2))


def eigh(matrix: Matrix) -> tuple[list[Number], Matrix]:
    """The rising eigenvalues of the Hermitian part of a matrix, and its eigenvectors as columns.

    FLINT's own solver needs a gap to certify, and mpmath's does not.
    """
    values = to_array((matrix + adjoint(matrix)) / 2)
    if np.count_nonzero(values) == np.count_nonzero(levels := values.diagonal()):
        order = sorted(range(len(levels)), key=lambda j: levels[j].real)
        return [flint.arb(levels[j].real) for j in order], from_array(np.eye(len(order))[:, order])
    levels, vectors = _MP.eighe(_MP.matrix(values.tolist()))
    return [flint.arb(level) for level in levels], from_array(np.array(vectors.tolist()))
