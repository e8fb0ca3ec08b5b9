"""The compiled recurrence of the series at an end. Its plain statement is in `_recurrence`.

It differs only for speed. It skips the zeros outside the blocks of K, takes four columns at a time,
and sums the first orders in double-double arithmetic.

If G is to be unitary, G†G = 1 gives g_m = −½ Σ_{0<j<m} g_j† g_{m−j} within the blocks, and k_m
gains the commutator of that with a_0. The idea is that of Pymablock's manual, "The algorithm".
"""

import math
from typing import Any

import numpy as np

from .._arithmetic._compile import WORK_PER_CALL, helper, kernel
from .._arithmetic._double_double import DoubleDouble
from .._arithmetic._error_free import add_product, two_sum
from .._arithmetic._simd import COMPLEX_LANES, fma, load, splat, store, times_i
from .._core._types import Complex, Index, Real

#: How many times slower a product is in double-double arithmetic.
_PRECISE_COST = 4
#: The first slots of the kernel's stack of matrices: R_m, what the commutator leaves of it, −k_0.
_REST, _DEFECT, _MINUS_K0, _MINUS_A = range(4)


class Recurrence:
    """The terms g_m and k_m up to the order `count`, of which the first `precise` have 32 digits.

    `sizes` [g or k, m] holds their largest row sums. `order` is the last one that is known.
    """

    def __init__(
        self, a: DoubleDouble, r: int, bounds: Index, count: int, precise: int, unitary: bool
    ) -> None:
        self._size, known = a.hi.shape[1], min(len(a), count + 1)
        # The rows are padded to whole vectors, since the kernel's loads are not checked. With an
        # even number of them, the rows of a column would compete for a few lines of the cache.
        width = (-(-self._size // COMPLEX_LANES) | 1) * COMPLEX_LANES
        self._stack = np.zeros((2, _MINUS_A + known + 3 * (count + 1), self._size, width), complex)
        self._stack[:, _MINUS_A : _MINUS_A + known, :, : self._size] = -a.hi[:known], -a.lo[:known]
        self._problem = (known, r, bounds, precise, unitary)
        self._g, self._count = _MINUS_A + known, count
        self.sizes, self.order = np.zeros((2, count + 1)), -1

    def extend(self, last: int) -> None:
        """Go on toward the order `last`, for a fraction of a second at most."""
        work = 3 * _PRECISE_COST * self._count * self._size**3
        last = min(last, self.order + max(1, int(WORK_PER_CALL / work)))
        hi, lo = self._stack
        _add_orders(hi, lo, *self._problem, self.order + 1, last, self.sizes)
        self.order = last

    def terms(self, kept: int) -> tuple[Complex, DoubleDouble]:
        """The first g_m and k_m, as copies."""
        g, k = (self._g + part * (self._count + 1) for part in (0, 1))
        own = self._stack[..., : self._size]
        return own[0, g : g + kept].copy(), DoubleDouble(*own[:, k : k + kept].copy())


@kernel
def _add_orders(
    hi: Complex,
    lo: Complex,
    known: int,
    r: int,
    bounds: Index,
    precise: int,
    unitary: bool,
    first: int,
    last: int,
    sizes: Real,
) -> None:
    """Fill in the orders from `first` to `last`.

    hi + lo is a stack of matrices: the named slots, `known` of −a_m, and then g_m, k_m and g_m†.
    """
    size, count = hi.shape[1], sizes.shape[1]
    g = _MINUS_A + known
    k, adjoint = g + count, g + 2 * count
    starts, ends = np.empty(size, np.int64), np.empty(size, np.int64)
    for block in range(len(bounds) - 1):
        for i in range(bounds[block], bounds[block + 1]):
            starts[i], ends[i] = bounds[block], bounds[block + 1]
    zero = splat(0.0)
    for m in range(first, last + 1):
        long = m <= precise
        for i in range(size if m == 0 else 0):
            hi[g, i, i] = 1
            for j in range(starts[i], ends[i]):
                hi[_MINUS_K0, i, j], lo[_MINUS_K0, i, j] = hi[_MINUS_A, i, j], lo[_MINUS_A, i, j]
                hi[k, i, j], lo[k, i, j] = -hi[_MINUS_A, i, j], -lo[_MINUS_A, i, j]
        for v in range(0, size if m else 0, COMPLEX_LANES):
            left, right = starts[v], ends[min(v + COMPLEX_LANES, size) - 1]
            for i in range(size):
                total = zero, zero
                if m > r + 1:
                    order, term = splat(r + 1.0 - m), (g + m - r - 1, i, v)
                    big, small = times_i(load(hi, term)), times_i(load(lo, term))
                    total = add_product(zero, zero, order, zero, big, small)
                terms = min(m, known - 1)
                total = _add(total, hi, lo, _MINUS_A + 1, g + m - 1, terms, i, v, 0, size, long)
                total = _add(total, hi, lo, g + 1, k + m - 1, m - 1, i, v, left, right, long)
                _put(total, hi, lo, _REST, i, v)
            for i in range(left, right if unitary else left):
                total = _add(
                    (zero, zero), hi, lo, adjoint + 1, g + m - 1, m - 1, i, v, 0, size, long
                )
                _put((total[0] * splat(-0.5), total[1] * splat(-0.5)), hi, lo, g + m, i, v)
                for j in range(v, min(v + COMPLEX_LANES, size)):
                    if starts[j] != starts[i]:
                        hi[g + m, i, j] = lo[g + m, i, j] = 0
        # A second pass gains the next 16 digits of g_m between the blocks.
        for _ in range(1 + long if m else 0):
            for v in range(0, size, COMPLEX_LANES):
                left, right = starts[v], ends[min(v + COMPLEX_LANES, size) - 1]
                for i in range(size):
                    total = load(hi, (_REST, i, v)), load(lo, (_REST, i, v))
                    total = _add(total, hi, lo, _MINUS_K0, g + m, 1, i, v, starts[i], ends[i], long)
                    total = _add(total, hi, lo, g + m, k, 1, i, v, left, right, long)
                    _put(total, hi, lo, _DEFECT, i, v)
            for i in range(size):
                for j in range(size):
                    if starts[i] == starts[j]:
                        hi[k + m, i, j], lo[k + m, i, j] = -hi[_DEFECT, i, j], -lo[_DEFECT, i, j]
                        continue
                    gap = hi[k, i, i] - hi[k, j, j]
                    change = hi[_DEFECT, i, j] / (complex(gap.real, 0) if unitary else gap)
                    hi[g + m, i, j], lo[g + m, i, j] = two_sum(hi[g + m, i, j], change)
        for i in range(size):
            g_sum = k_sum = 0.0
            for j in range(size):
                hi[adjoint + m, j, i] = hi[g + m, i, j].conjugate()
                lo[adjoint + m, j, i] = lo[g + m, i, j].conjugate()
                g_sum += math.hypot(hi[g + m, i, j].real, hi[g + m, i, j].imag)
                k_sum += math.hypot(hi[k + m, i, j].real, hi[k + m, i, j].imag)
            if not g_sum + k_sum < np.inf:
                g_sum = k_sum = np.inf
            sizes[0, m], sizes[1, m] = max(sizes[0, m], g_sum), max(sizes[1, m], k_sum)


@helper
def _add(
    total: Any,
    hi: Complex,
    lo: Complex,
    rising: int,
    falling: int,
    terms: int,
    i: int,
    v: int,
    left: int,
    right: int,
    long: bool,
) -> Any:
    """total + Σ_j Σ_l stack[rising + j, i, l] stack[falling − j, l, v…], for left ≤ l < right."""
    head, tail = total
    if long:
        for j in range(terms):
            for inner in range(left, right):
                big, small = hi[rising + j, i, inner], lo[rising + j, i, inner]
                x_hi, x_lo = load(hi, (falling - j, inner, v)), load(lo, (falling - j, inner, v))
                if big.real != 0:
                    head, tail = add_product(
                        head, tail, splat(big.real), splat(small.real), x_hi, x_lo
                    )
                if big.imag != 0:
                    x_hi, x_lo = times_i(x_hi), times_i(x_lo)
                    head, tail = add_product(
                        head, tail, splat(big.imag), splat(small.imag), x_hi, x_lo
                    )
        return head, tail
    imag, row = splat(0.0), np.uint64(i)
    for j in range(terms):
        slot = np.uint64(rising + j)
        for inner in range(np.uint64(left), np.uint64(right)):
            value, x = hi[slot, row, inner], load(hi, (falling - j, np.int64(inner), v))
            head, imag = fma(splat(value.real), x, head), fma(splat(value.imag), x, imag)
    return head + times_i(imag), splat(0.0)


@helper
def _put(total: Any, hi: Complex, lo: Complex, slot: int, i: int, v: int) -> None:
    head, tail = two_sum(total[0], total[1])
    store(hi, (slot, i, v), head)
    store(lo, (slot, i, v), tail)
