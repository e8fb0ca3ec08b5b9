"""The crossings whose product is a given S: `independent_crossings` run backward.

Sort the levels by their energy at t → −∞, and write S = L R, with L lower and R upper triangular.
L is a Stokes matrix: its column k is zero in the levels that lie above k at t → +∞. Undoing the
last crossing, of a level i with a less steep neighbour j, must restore that form for the order of
the levels before it. With M = [[c, −a*], [a, c]] that takes

    a/c = L_ji/L_ii,

and so on for each earlier crossing. It is the QR decomposition of L by Givens rotations, in the
order of the crossings. What is left of S in the end is the identity, if S belongs to a linear
model.
"""

from typing import Any, NamedTuple

import numpy as np

from .._core._types import Complex, Real


class Factors(NamedTuple):
    """Each crossing's a, and its δ in c = exp(−πδ); and how far their product is from S."""

    amplitudes: Complex
    deltas: Real
    residual: float


def crossing_order(slopes: Real, energies: Real, then: Real) -> list[tuple[int, int]]:
    """The pairs (steeper, less steep) in order of time, for the levels energies + slopes t.

    Where those tie, the energies `then` decide. Only neighbours cross, so the order is a possible
    one also where rounding decides.
    """

    def time(position: int) -> tuple[float, float]:
        i, j = heights[position : position + 2]
        beta = slopes[i] - slopes[j]
        return (energies[j] - energies[i]) / beta, (then[j] - then[i]) / beta

    heights, pairs = np.lexsort((then, energies, -slopes)).tolist(), []
    while len(rising := np.flatnonzero(np.diff(slopes[heights]) < 0)):
        position = min(rising.tolist(), key=time)
        i, j = heights[position : position + 2]
        heights[position : position + 2] = j, i
        pairs.append((i, j))
    return pairs


def factor(S: Any, heights: list[int], pairs: list[tuple[int, int]], context: Any) -> Factors:
    """Factor S, an array of numbers of this mpmath `context`. `heights` is the order at t → −∞."""
    size = len(S)
    # The rotations act on the rows of L and of S together.
    both = np.hstack([S, S])
    for position, k in enumerate(heights):
        later = heights[position + 1 :]
        both[:, later] -= np.outer(both[:, k], both[k, later] / both[k, k])
    amplitudes, deltas = [], []
    for i, j in reversed(pairs):
        ratio = both[j, i] / both[i, i]
        delta = context.log1p(abs(ratio) ** 2) / (2 * context.pi)
        a = ratio * (c := context.exp(-context.pi * delta))
        both[i], both[j] = both[i] * c + both[j] * a.conjugate(), both[j] * c - both[i] * a
        amplitudes.append(a)
        deltas.append(delta)
    residual = float(abs(both[:, size:] - np.eye(size)).max())
    return Factors(np.array(amplitudes[::-1], complex), np.array(deltas[::-1], float), residual)
