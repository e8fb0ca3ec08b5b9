"""The two series in 1/t of `_scattering._series`, to any number of orders and digits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import flint
import numpy as np

from ..._arithmetic._many_digits import (
    Matrix,
    Number,
    diagonal,
    entrywise,
    identity,
    log_norm,
    sum_of_products,
    taper,
    working_bits,
)
from ..._core import _progress as progress
from ..._core._types import Mask

#: Symmetry can make single orders vanish. So this many of the last ones must be small, for each
#: power of t in the phase.
_SMALL_IN_A_ROW = 4
#: If the term of order M of exp(x) is small, then x < M/e, and no term is above 2^(0.53 M).
_GROWTH_PER_ORDER = 0.53


class Precision(NamedTuple):
    """Terms below exp(−`folds`) are left out, and those of size 1 have this many `bits`."""

    folds: float
    bits: float

    def at_order(self, m: int, orders: int, first: int) -> float:
        """The bits of term m. From the term `first` on, they fall at least geometrically."""
        return self.bits - max(m - first, 0) / (orders - first) * self.folds / math.log(2)


class Series(NamedTuple):
    """G = Σ g_m t^−m and K = Σ k_m t^(r − m), with HG − iG′ = GK past `matching_time`.

    Summing G takes `guard` more bits.
    """

    g: list[Matrix]
    k: list[Matrix]
    matching_time: float
    guard: float = 0.0


def block_series(
    a: Sequence[Matrix], r: int, levels: Sequence[Number], blocks: Mask, orders: int, to: Precision
) -> Series:
    """G and a block-diagonal K for a_0 = diag(`levels`), with g_m = 0 within the blocks.

    Such a G is not unitary, which halves the work, and K gives its columns their norm back. With

        R_m = Σ_{0<j<m} g_{m−j} k_j − Σ_{0<j≤m} a_j g_{m−j} − i (m − r − 1) g_{m−r−1},

    g_m is R_m/(λ_i − λ_j) between the blocks, and k_m is −R_m within them.
    """
    inverses, within = _sylvester(levels, blocks)
    g, k, lower = [identity(len(levels))], [diagonal(levels)], [-term for term in a[1:]]
    with working_bits(to.bits):
        for m in range(1, orders + 1):
            taper(to.at_order(m, orders, r + 1))
            rest = _rest(m, r, lower, g, k)
            g.append(entrywise(inverses, rest))
            k.append(entrywise(within, rest))
            progress.advance((m / orders) ** 2)
    first = orders + 1 - _SMALL_IN_A_ROW * (r + 1)
    late = (_reach(g, first, 0, to), _reach(k, first, r + 1, to), _reach(a, first, r + 1, to))
    return Series(g, k, max(late))


def short_series(
    a: Sequence[Matrix], r: int, levels: Sequence[Number], orders: int, to: Precision
) -> Series:
    """The same if each level is a block, with a K that ends at 1/t, so that each order costs alike.

    A later k_m is traded for a diagonal factor on G, which commutes with K: G gains the first
    orders of the series above, times i k_m t^−p/p with p = m − r − 1. G then holds the phase of
    those terms as a series, whose own terms grow before they cancel. So it has guard bits, and does
    not taper.
    """
    inverses, within = _sylvester(levels, np.eye(len(levels), dtype=bool))
    g, k, lower = [identity(len(levels))], [diagonal(levels)], [-term for term in a[1:]]
    with working_bits(to.bits + (guard := _GROWTH_PER_ORDER * orders)):
        for m in range(1, orders + 1):
            rest = _rest(m, r, lower, g, k)
            g.append(entrywise(inverses, rest))
            if (p := m - r - 1) <= 0:
                k.append(entrywise(within, rest))
                first = g.copy()
                continue
            factor = entrywise(within, rest) * (flint.acb(0, 1) / p)
            g[p:] = [
                (late + early * factor).mid() for late, early in zip(g[p:], first, strict=True)
            ]
            progress.advance(m / orders)
    return Series(g, k, _reach(g, orders + 1 - _SMALL_IN_A_ROW * (r + 1), 0, to), guard)


def _sylvester(levels: Sequence[Number], blocks: Mask) -> tuple[list[Number], list[int]]:
    """The factors on the entries of R_m that give g_m, and those that give k_m."""
    pairs = np.ndindex(blocks.shape)
    inverses = [0 if blocks[i, j] else 1 / (levels[i] - levels[j]) for i, j in pairs]
    return inverses, (-1 * blocks).ravel().tolist()


def _rest(m: int, r: int, lower: list[Matrix], g: list[Matrix], k: list[Matrix]) -> Matrix:
    """R_m, where `lower` is −a_1, −a_2, …"""
    p = max(m - r - 1, 0)
    rest = sum_of_products(g[p] * flint.acb(0, -p), lower, reversed(g))
    return sum_of_products(rest, reversed(g), k[1:m])


def regular_series(
    a: Sequence[Matrix], levels: Sequence[Number], orders: int, to: Precision
) -> Series:
    """For r = −1 and a_0 = diag(λ): (λ_i − λ_j + i m) (g_m)_ij = −Σ_{0<k≤m} (a_k g_{m−k})_ij."""
    g = [identity(len(levels))]
    with working_bits(to.bits):
        for m in range(1, orders + 1):
            taper(to.at_order(m, orders, 0))
            inverses = [-1 / flint.acb(left - right, m) for left in levels for right in levels]
            g.append(entrywise(inverses, sum_of_products(g[0] * 0, a[1:], reversed(g))))
            progress.advance((m / orders) ** 2)
    first = max(orders + 1 - _SMALL_IN_A_ROW, 1)
    return Series(g, [diagonal(levels)], max(_reach(g, first, 0, to), _reach(a, first, 0, to)))


def _reach(terms: Sequence[Matrix], first: int, top: int, to: Precision) -> float:
    """The time beyond which each of terms[m] t^(top − m) is negligible, from m = `first` on."""
    logs = [(log_norm(terms[m]) + to.folds) / (m - top) for m in range(first, len(terms))]
    return math.exp(max(logs, default=-math.inf))
