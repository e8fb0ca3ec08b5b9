"""The recurrences of the series in 1/t at an end, for any type of number.

For H = Σ a_m t^(r − m) with a_0 = diag(λ), we seek G = Σ g_m t^−m with g_0 = 1, and a
block-diagonal K = Σ k_m t^(r − m) with k_0 = a_0, such that

    HG − iG′ = GK.

This is a Schrieffer–Wolff transformation with the added term −iG′. It is stated here once, for
doubles, symbols and FLINT's matrices alike. The compiled forms are tested against it.

The terms are sequences indexed by the order m. `minus_a` is −a_1, −a_2, …, which a caller forms
once, since in many digits a negation costs nearly as much as a product.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple


def _sum_of_products(start: Any, lefts: Any, rights: Any) -> Any:
    if not (count := min(len(lefts), len(rights))):
        return start
    side_by_side = lefts[:count].transpose(1, 0, 2).reshape(len(start), -1)
    return start + side_by_side @ rights[:count].reshape(-1, len(start))


class Arithmetic(NamedTuple):
    """What the recurrences need of a type of matrix, beside sums and multiples.

    The defaults serve arrays of doubles, double-doubles, or objects that have their own `i`.
    """

    i: Any = 1j
    #: start + Σ left @ right, as far as the shorter sequence goes.
    sum_of_products: Callable[[Any, Any, Any], Any] = _sum_of_products
    #: A matrix times, or over, an array of numbers, entry by entry.
    times: Callable[[Any, Any], Any] = operator.mul
    over: Callable[[Any, Any], Any] = operator.truediv


class Blocks(NamedTuple):
    """[i, j]: 1/(λ_i − λ_j) between the blocks of K and 0 within them; and −1 within them only."""

    inverse_gaps: Any
    minus_within: Any


def next_term(
    m: int, r: int, minus_a: Any, g: Any, k: Any, blocks: Blocks, numbers: Arithmetic
) -> tuple[Any, Any]:
    """g_m and k_m from the earlier terms. The order t^(r − m) is [a_0, g_m] − k_m = R_m, with

        R_m = Σ_{0<j<m} g_{m−j} k_j − Σ_{0<j≤m} a_j g_{m−j} − i (m − r − 1) g_{m−r−1},

    whose last term is present for m > r + 1. Between the blocks k_m is 0, which gives g_m there.
    Within them g_m is free. It is taken as 0, which gives k_m.
    """
    earlier, p = g[m - 1 :: -1], m - r - 1
    rest = g[p] * (numbers.i * -p) if p > 0 else g[0] * 0
    rest = numbers.sum_of_products(rest, minus_a, earlier)
    rest = numbers.sum_of_products(rest, earlier, k[1:m])
    return numbers.times(rest, blocks.inverse_gaps), numbers.times(rest, blocks.minus_within)


def next_regular_term(m: int, minus_a: Any, g: Any, gaps: Any, numbers: Arithmetic) -> Any:
    """g_m for r = −1, where infinity is a regular singular point and K = a_0/t.

    R_m then holds g_m itself, and with the `gaps` λ_i − λ_j this is Frobenius's recurrence

        (λ_i − λ_j + i m) (g_m)_ij = −Σ_{0<n≤m} (a_n g_{m−n})_ij.
    """
    rest = numbers.sum_of_products(g[0] * 0, minus_a, g[m - 1 :: -1])
    return numbers.over(rest, gaps + numbers.i * m)
