"""Levels of a linear member that part late: parallel and close ones, or nearly parallel ones.

To evolve all levels until those have parted would take a huge phase. So the series at an end leaves
such a cluster whole: its solutions are g(t) y(t), with i y′ = k y among its own levels. A second
series, which parts them too, gives y far out, and `carry_inward` brings that to the matching point
of the first. This is the tree of `_ends/_block_tree`, with two generations.
"""

import math

import numpy as np

from ..._arithmetic._compile import helper
from ..._arithmetic._simd import COMPLEX_LANES, LANES
from ..._core._types import Complex, Index, Real
from ..._engine._step_size import STEP_PHASE
from ..._engine._strides import ROUNDING_PER_RADIAN
from ._ends import UNWANTED, Series, frame, phase_factor, solve_end
from ._slow_steps import carry_inward

#: A series with the usual number of orders holds from this many times its radius of convergence on.
_BEYOND_THE_RADIUS = 1.6
#: Measured costs in µs: of the strides, for each entry of H and each √radian; of a second series,
#: for each entry of its g; and of eight steps of a cluster, for each product of two entries.
_COST_OF_STRIDES, _COST_OF_SERIES, _COST_OF_STEPS = 0.11, 2.0, 0.9
#: That of the ordinary solver for such a member, for each level. No clusters may cost more.
_COST_OF_THE_TREE = 6000.0


@helper
def choose_clusters(H: Complex, tol: float, allowed: float, cluster: Index) -> bool:
    """Number the clusters of H[0] + H[1] t, each by one of its levels, for the least work.

    The two levels that part last are joined, again and again, until that cannot pay. The result
    says whether any stay joined.
    """
    size, least, best = len(cluster), _COST_OF_THE_TREE * len(cluster), 0
    trial, times, slope = np.arange(size), np.zeros((size, size)), 0.0
    for j in range(size):
        cluster[j], slope = j, max(slope, abs(H[1, j, j].real))
        for i in range(j):
            times[i, j] = times[j, i] = _parting_time(H, i, j, tol)
    for joins in range(size - 1):
        near, joined, dissolved = 0.0, 0, 0
        for j in range(size):
            for i in range(j):
                if trial[i] != trial[j] and times[i, j] >= near:
                    near, joined, dissolved = times[i, j], trial[i], trial[j]
        cost = _cost_of_clusters(H, times, trial, near)
        if not cost < least:
            break
        cost += _COST_OF_STRIDES * size**2 * math.sqrt(slope) * near
        if cost < least and 2 * ROUNDING_PER_RADIAN * slope * near**2 <= allowed:
            least, best = cost, joins
            for j in range(size):
                cluster[j] = trial[j]
        for j in range(size):
            if trial[j] == dissolved:
                trial[j] = joined
    return best > 0


@helper
def _parting_time(H: Complex, i: int, j: int, tol: float) -> float:
    """About the time from which a series parts two levels: its least term is exp(−their phase)."""
    gap, slope = abs(H[0, i, i].real - H[0, j, j].real), abs(H[1, i, i].real - H[1, j, j].real)
    if slope == 0:
        return -math.log(tol) / gap
    radius = math.sqrt(gap**2 + 4 * (H[0, i, j].real ** 2 + H[0, i, j].imag ** 2)) / slope
    return _BEYOND_THE_RADIUS * radius + math.sqrt(-2 * math.log(tol) / slope)


@helper
def _cost_of_clusters(H: Complex, times: Real, cluster: Index, near: float) -> float:
    """That of their second series, and of their steps at both ends down to the time `near`."""
    cost = 0.0
    for number in range(len(cluster)):
        count, far, gap, slope = 0, near, 0.0, 0.0
        for j in range(len(cluster)):
            count += cluster[j] == number
            for i in range(j if cluster[j] == number else 0):
                if cluster[i] == number:
                    gap = max(gap, abs(H[0, i, i].real - H[0, j, j].real))
                    slope = max(slope, abs(H[1, i, i].real - H[1, j, j].real))
                    far = max(far, times[i, j])
        if count > 1:
            steps = (slope * far + gap) * far / (4 * STEP_PHASE) + math.log2(far / near)
            cost += _COST_OF_SERIES * count * len(cluster)
            cost += _COST_OF_STEPS * count**3 * (1 + 2 * steps / LANES)
    return cost


@helper
def solve_cluster(
    first: Series,
    kept: int,
    near: float,
    number: int,
    H: Complex,
    given: Complex,
    exponent: int,
    tol: float,
    second: Series,
    ends: Complex,
) -> tuple[float, float]:
    """Make solutions of the columns of one cluster in `ends`, the frames of `first` at ∓`near`.

    H is the member in the unit of time 2^`exponent`, less its mean level. That has rounded the
    small gaps of the cluster, so they are taken from the member as it was `given`. The result is
    the matching point of the `second` series, and the error.
    """
    size, count, levels = len(first.cluster), 0, np.empty_like(first.cluster)
    for j in range(size):
        second.cluster[j] = j if first.cluster[j] == number else UNWANTED
        levels[count], count = j, count + (first.cluster[j] == number)
    if count < 2:
        return near, 0.0
    centred, mismatch = H.copy(), 0.0
    for power in range(2):
        low, high = np.inf, -np.inf
        for j in levels[:count]:
            low, high = min(low, given[power, j, j].real), max(high, given[power, j, j].real)
        for j in range(size):
            level = given[power, j, j].real - (low / 2 + high / 2)
            centred[power, j, j] = math.ldexp(level, exponent * (power + 1))
        # The rounded gaps hold up to `near`, and the exact ones beyond.
        worst = 0.0
        for j in levels[:count]:
            rounded = H[power, j, j].real - H[power, number, number].real
            exact = centred[power, j, j].real - centred[power, number, number].real
            worst = max(worst, abs(rounded - exact))
        mismatch += worst * near ** (power + 1) / (power + 1)
    far, orders, error = solve_end(second, centred, tol)
    far = max(far, near)
    if not far < np.inf:
        return far, error
    k = np.empty((kept, count, count), np.complex128)
    y = np.zeros((count, -(-count // COMPLEX_LANES) * COMPLEX_LANES), np.complex128)
    for m in range(kept):
        for a in range(count):
            for b in range(count):
                i, j = levels[a], levels[b]
                k[m, a, b] = centred[1 - m, i, j] if m < 2 else first.k[j, i, m]
    solutions = np.empty((size, size), np.complex128)
    for side in range(2):
        sign = 2.0 * side - 1
        error += frame(second, orders, sign * far, exponent, solutions)
        for a in range(count):
            for b in range(count):
                y[a, b] = solutions[levels[a], levels[b]]
        error += carry_inward(k, sign * far, sign * near, tol, y) + mismatch
        common = phase_factor(H[:, number, number], sign * near)
        common /= phase_factor(centred[:, number, number], sign * near)
        for a in range(count):
            turn = common / ends[side, levels[a], levels[a]]
            for b in range(count):
                y[a, b] *= turn
        for i in range(size):
            for a in range(count):
                solutions[0, a], ends[side, i, levels[a]] = ends[side, i, levels[a]], 0
            for b in range(count):
                for a in range(count):
                    ends[side, i, levels[b]] += solutions[0, a] * y[a, b]
    return far, error
