"""Complex arrays of double-double numbers, for phases that are too large for a double."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core._types import Complex
from ._compile import WORK_PER_CALL, kernel
from ._error_free import add_product, two_sum
from ._simd import COMPLEX_LANES, load, splat, store, times_i


class DoubleDouble:
    """The unevaluated sum ``hi + lo`` of two complex arrays; `hi` alone is the rounded value."""

    __slots__ = ("hi", "lo")
    __array_ufunc__ = None

    def __init__(self, hi: Any, lo: Any = None) -> None:
        self.hi: Complex = np.asarray(hi, dtype=np.complex128)
        self.lo: Complex = np.zeros(self.hi.shape, np.complex128) if lo is None else np.asarray(lo)

    @classmethod
    def nearest(cls, values: Any) -> DoubleDouble:
        """From an array of mpmath's numbers, which have more digits."""
        precise = np.array(values, object)
        hi = precise.astype(complex)
        return cls(hi, (precise - hi).astype(complex))

    def map(self, exact: Callable[[Any], Any]) -> DoubleDouble:
        """Apply an operation that does not round, such as a reshape, to both parts."""
        return DoubleDouble(exact(self.hi), exact(self.lo))

    def __len__(self) -> int:
        return len(self.hi)

    def __getitem__(self, index: Any) -> DoubleDouble:
        return DoubleDouble(self.hi[index], self.lo[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        value = _promoted(value)
        self.hi[index], self.lo[index] = value.hi, value.lo

    def __neg__(self) -> DoubleDouble:
        return DoubleDouble(-self.hi, -self.lo)

    def __add__(self, other: Any) -> DoubleDouble:
        other = _promoted(other)
        total = self.hi + other.hi
        part = total - self.hi
        lost = (self.hi - (total - part)) + (other.hi - part) + (self.lo + other.lo)
        hi = total + lost
        return DoubleDouble(hi, lost - (hi - total))

    __radd__ = __add__

    def __sub__(self, other: Any) -> DoubleDouble:
        return self + -_promoted(other)

    def __rsub__(self, other: Any) -> DoubleDouble:
        return -self + other

    def __mul__(self, other: Any) -> DoubleDouble:
        other = _promoted(other)
        parts = np.broadcast_arrays(self.hi, self.lo, other.hi, other.lo)
        return _product(*(part.reshape(-1, 1, 1) for part in parts)).reshape(*parts[0].shape)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> DoubleDouble:
        other = _promoted(other)
        guess = self.hi / other.hi
        return DoubleDouble(guess) + (self - other * guess).hi / other.hi

    def __matmul__(self, other: Any) -> DoubleDouble:
        """The product of two matrices, or of two stacks of matrices of one length."""
        other = _promoted(other)
        if self.hi.ndim == 3:
            return _product(self.hi, self.lo, other.hi, other.lo)
        return _product(self.hi[None], self.lo[None], other.hi[None], other.lo[None])[0]

    def __rmatmul__(self, other: Any) -> DoubleDouble:
        return _promoted(other) @ self

    def ldexp(self, exponents: Any) -> DoubleDouble:
        """self × 2^exponents, which rounds nothing."""
        parts = np.array([self.hi, self.lo], complex)[..., None].view(float)
        return DoubleDouble(
            *np.ldexp(parts, np.asarray(exponents)[..., None]).view(complex)[..., 0]
        )

    def reshape(self, *shape: int) -> DoubleDouble:
        return DoubleDouble(self.hi.reshape(shape), self.lo.reshape(shape))

    def transpose(self, *axes: int) -> DoubleDouble:
        return DoubleDouble(self.hi.transpose(axes), self.lo.transpose(axes))

    def conj(self) -> DoubleDouble:
        return DoubleDouble(self.hi.conj(), self.lo.conj())

    def adjoint(self) -> DoubleDouble:
        """The conjugate transpose of the last two axes."""
        return self.map(lambda part: part.swapaxes(-1, -2).conj())

    def diagonal(self) -> DoubleDouble:
        """The diagonal of the last two axes."""
        return self.map(lambda part: part.diagonal(0, -2, -1))

    def phase_factor(self) -> Complex:
        """exp(−i self). The sine of a double is accurate however large its argument."""
        return np.exp(-1j * self.hi) * np.exp(-1j * self.lo)


def change_basis(left: DoubleDouble, stack: DoubleDouble, right: DoubleDouble) -> DoubleDouble:
    """left @ stack[m] @ right for every m, where `left` is the inverse of `right`."""
    count, rows, columns = stack.hi.shape
    # A mere reordering of the levels is the usual case.
    places, order = right.hi.T.nonzero()
    if len(order) == columns and (right.hi[order, places] == 1).all() and not right.lo.any():
        return stack[:, order[:, None], order]
    half = (stack.reshape(-1, columns) @ right).reshape(count, rows, -1).transpose(1, 0, 2)
    return (left @ half.reshape(rows, -1)).reshape(len(left), count, -1).transpose(1, 0, 2)


def _promoted(value: Any) -> DoubleDouble:
    return value if isinstance(value, DoubleDouble) else DoubleDouble(value)


def _product(*parts: Complex) -> DoubleDouble:
    count, rows, inner = parts[0].shape
    if rows > 1 and count * rows * inner * parts[2].shape[2] > WORK_PER_CALL:
        halves = (slice(rows // 2), slice(rows // 2, rows))
        top, bottom = (_product(parts[0][:, h], parts[1][:, h], *parts[2:]) for h in halves)
        return DoubleDouble(np.hstack([top.hi, bottom.hi]), np.hstack([top.lo, bottom.lo]))
    # Copies give the kernel one signature: contiguous and writable.
    a_hi, a_lo, b_hi, b_lo = (part.copy() for part in parts)
    result = np.empty((2, *a_hi.shape[:2], b_hi.shape[2]), np.complex128)
    scratch = np.zeros((2, a_hi.shape[2] + 1, COMPLEX_LANES), np.complex128)
    _multiply_stacks(a_hi, a_lo, b_hi, b_lo, result, scratch)
    return DoubleDouble(result[0], result[1])


@kernel
def _multiply_stacks(
    a_hi: Complex, a_lo: Complex, b_hi: Complex, b_lo: Complex, result: Complex, scratch: Complex
) -> None:
    """result[0] + result[1] = Σ_k a[m, i, k] b[m, k, j], as compensated dot products.

    Each term adds Re a × b and Im a × (i b) with `add_product`, for four columns j at once. Those
    columns of b are copied into `scratch`, whose rows are one whole vector wide, so no load can
    pass the end of an array. Its last row takes the sums.

    The plain twin is in ``tests/arithmetic/test_double_double.py``.
    """
    count, rows, inner = a_hi.shape
    columns = b_hi.shape[2]
    for m in range(count):
        for first in range(0, columns, COMPLEX_LANES):
            width = min(COMPLEX_LANES, columns - first)
            for k in range(inner):
                for j in range(width):
                    scratch[0, k, j] = b_hi[m, k, first + j]
                    scratch[1, k, j] = b_lo[m, k, first + j]
            for i in range(rows):
                hi = lo = splat(0.0)
                for k in range(inner):
                    big, small = a_hi[m, i, k], a_lo[m, i, k]
                    x_hi, x_lo = load(scratch, (0, k, 0)), load(scratch, (1, k, 0))
                    if big.real != 0 or small.real != 0:
                        hi, lo = add_product(hi, lo, splat(big.real), splat(small.real), x_hi, x_lo)
                    if big.imag != 0 or small.imag != 0:
                        hi, lo = add_product(
                            hi, lo, splat(big.imag), splat(small.imag), times_i(x_hi), times_i(x_lo)
                        )
                hi, lo = two_sum(hi, lo)
                store(scratch, (0, inner, 0), hi)
                store(scratch, (1, inner, 0), lo)
                for j in range(width):
                    result[0, m, i, first + j] = scratch[0, inner, j]
                    result[1, m, i, first + j] = scratch[1, inner, j]
