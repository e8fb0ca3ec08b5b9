"""The two series in 1/t of `_ends/_recurrence`, to any number of orders and digits."""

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
from ..._ends._recurrence import Arithmetic, Blocks, next_regular_term, next_term

#: Symmetry can make single orders vanish. So this many of the last ones must be small, for each
#: power of t in the phase.
_SMALL_IN_A_ROW = 4
#: If the term of order M of exp(x) is small, then x < M/e, and no term is above 2^(0.53 M).
_GROWTH_PER_ORDER = 0.53

_FLINT = Arithmetic(
    flint.acb(0, 1),
    sum_of_products,
    lambda matrix, factors: entrywise(factors, matrix),
    lambda matrix, divisors: entrywise((1 / divisors).ravel().tolist(), matrix),
)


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

    Such a G is not unitary, which halves the work, and K gives its columns their norm back.
    """
    divided = _blocks(levels, blocks)
    g, k, minus_a = [identity(len(levels))], [diagonal(levels)], [-term for term in a[1:]]
    with working_bits(to.bits):
        for m in range(1, orders + 1):
            taper(to.at_order(m, orders, r + 1))
            g_m, k_m = next_term(m, r, minus_a, g, k, divided, _FLINT)
            g.append(g_m)
            k.append(k_m)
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
    divided = _blocks(levels, np.eye(len(levels), dtype=bool))
    g, k, minus_a = [identity(len(levels))], [diagonal(levels)], [-term for term in a[1:]]
    with working_bits(to.bits + (guard := _GROWTH_PER_ORDER * orders)):
        for m in range(1, orders + 1):
            g_m, k_m = next_term(m, r, minus_a, g, k, divided, _FLINT)
            g.append(g_m)
            if (p := m - r - 1) <= 0:
                k.append(k_m)
                first = g.copy()
                continue
            factor = k_m * (flint.acb(0, 1) / p)
            g[p:] = [
                (late + early * factor).mid() for late, early in zip(g[p:], first, strict=True)
            ]
            progress.advance(m / orders)
    return Series(g, k, _reach(g, orders + 1 - _SMALL_IN_A_ROW * (r + 1), 0, to), guard)


def _blocks(levels: Sequence[Number], blocks: Mask) -> Blocks:
    """Its entries are listed row by row."""
    pairs = np.ndindex(blocks.shape)
    inverses = [0 if blocks[i, j] else 1 / (levels[i] - levels[j]) for i, j in pairs]
    return Blocks(inverses, (-1 * blocks).ravel().tolist())


def regular_series(
    a: Sequence[Matrix], levels: Sequence[Number], orders: int, to: Precision
) -> Series:
    """Frobenius's series, for r = −1 and a_0 = diag(`levels`)."""
    g, minus_a = [identity(len(levels))], [-term for term in a[1:]]
    with working_bits(to.bits):
        gaps = np.array([[flint.acb(left - right) for right in levels] for left in levels])
        for m in range(1, orders + 1):
            taper(to.at_order(m, orders, 0))
            g.append(next_regular_term(m, minus_a, g, gaps, _FLINT))
            progress.advance((m / orders) ** 2)
    first = max(orders + 1 - _SMALL_IN_A_ROW, 1)
    return Series(g, [diagonal(levels)], max(_reach(g, first, 0, to), _reach(a, first, 0, to)))


def _reach(terms: Sequence[Matrix], first: int, top: int, to: Precision) -> float:
    """The time beyond which each of terms[m] t^(top − m) is negligible, from m = `first` on."""
    logs = [(log_norm(terms[m]) + to.folds) / (m - top) for m in range(first, len(terms))]
    return math.exp(max(logs, default=-math.inf))
