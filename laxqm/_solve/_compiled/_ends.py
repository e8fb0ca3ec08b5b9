"""The solutions at t → ±∞ of one member of a batch, by one compiled series in place of a tree.

With H = Σ a_m t^(r − m), solution j is g(t) exp(−i ∫ k dt), for a column g = Σ g_m t^−m with
g_0 = e_j, and a number k = Σ k_m t^(r − m). Component j of every later g_m is 0. The order
t^(r − m) of H g − i g′ = k g reads

    E_m = Σ_l (a_l − k_l) g_{m−l} + i (m − r − 1) g_{m−r−1} = 0.

Its component j gives k_m. Where a_0 parts level i from level j, its component i gives g_m(i). If
the two are parallel and a_1 parts them without coupling them, that of E_{m+1} does. The norm of g
is set to 1 afterwards, which stands for the imaginary part of k. Any other member is hard.

The levels of a cluster are not parted. Their columns form a matrix g, whose rows in the cluster are
those of the unit matrix, and k is a matrix that multiplies g from the right. See `_clusters`.

The plain twin is in ``tests/solve/test_series_kernels.py``.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arithmetic._compile import helper
from ..._arithmetic._error_free import add_product, two_sum
from ..._core._types import EPS, Complex, Index, Real
from ..._ends._eigenblocks import MOST_CLOSURE
from ..._ends._series import FEWEST_ORDERS, SMALL_IN_A_ROW, best_cut, most_orders
from ..._engine._strides import ROUNDING_PER_RADIAN

#: The cluster of a level whose solution is not wanted.
UNWANTED = -1

#: The series is first cut after this many orders for each digit that it must give. With fewer, even
#: the simplest sweep is matched too late.
_ORDERS_PER_DIGIT = 1.75
#: It is cut again after each such number of further orders.
_BETWEEN_TRIES = 8
#: A matching point at this many radians is early enough: up to there, the steps cost the same.
_CHEAP_PHASE = 150.0
#: The factor by which a matching point moves out, and the time, in the member's unit, at which it
#: is hard.
_LATER, _TOO_LATE = 1.1, 1e6
#: The series is summed at least this far below the rounding of the steps, and to at least this.
_BELOW_ROUNDING, _LOOSEST = 10, 1e-12


class Series(NamedTuple):
    """The arrays of one thread: g and k [solution, level, m], and `sizes` [g or k, m].

    Levels that are not parted share their number in `cluster`.
    """

    g: Complex
    k: Complex
    sizes: Real
    cluster: Index
    degree: int

    @classmethod
    def empty(cls, size: int, degree: int) -> "Series":
        count = most_orders(degree) + 2
        g, k = np.zeros((2, size, size, count), complex)
        return cls(g, k, np.zeros((2, count)), np.arange(size), degree)


@helper
def can_part(H: Complex) -> bool:
    """Whether any two levels of Σ_p H[p] t^p differ in a_0 or a_1 before they are coupled."""
    for j in range(H.shape[1]):
        for i in range(j):
            parallel = H[-1, i, i] == H[-1, j, j]
            if H[-1, i, j] != 0 or (parallel and (H[-2, i, j] != 0 or H[-2, i, i] == H[-2, j, j])):
                return False
    return True


@helper
def solve_end(series: Series, H: Complex, tol: float) -> tuple[float, int, float]:
    """For Σ_p H[p] t^p: the matching point or inf, the orders to keep, and both ends' error."""
    g, k, sizes, cluster, r = series
    size, count, low, high = H.shape[1], k.shape[2] - 2, np.inf, -np.inf
    for j in range(size):
        for i in range(size):
            g[j, i, 0], k[j, i, 0] = 1.0 * (i == j), H[r, i, j]
        if cluster[j] != UNWANTED:
            low, high = min(low, H[r, j, j].real), max(high, H[r, j, j].real)
    window = max(SMALL_IN_A_ROW, r + 1)
    first = min(max(FEWEST_ORDERS, r + 2), count + 1 - window)
    kept, matching_time, error, phase = 0, np.inf, np.inf, np.inf
    next_try = int(-_ORDERS_PER_DIGIT * math.log10(tol))
    for m in range(1, count + 1):
        _next_order(g, k, sizes, cluster, H, m)
        if m not in (count, next_try):
            continue
        kept, matching_time, error = best_cut(sizes, m + 1, r, first, window, 1.0, tol)
        phase, next_try = matching_time ** (r + 1.0) * (high - low), m + _BETWEEN_TRIES
        if phase <= _CHEAP_PHASE:
            break
        # Beside the rounding of a large phase, the series may be less exact, and be matched sooner.
        looser = min(ROUNDING_PER_RADIAN * phase / _BELOW_ROUNDING, _LOOSEST)
        if looser > tol:
            kept, matching_time, error = best_cut(sizes, m + 1, r, first, window, 1.0, looser)
        # Past its least term, further orders gain nothing.
        if first < kept < m + 1 - window - r:
            break
    while matching_time < _TOO_LATE and _may_cross(k, cluster, kept, matching_time):
        matching_time *= _LATER
    if not matching_time < _TOO_LATE:
        return np.inf, 0, np.inf
    # A time of few bits leaves those of the steps exact.
    mantissa, exponent = math.frexp(matching_time)
    return math.ldexp(math.ceil(mantissa * 256) / 256, exponent), kept, 2 * error


@helper
def _next_order(g: Complex, k: Complex, sizes: Real, cluster: Index, H: Complex, m: int) -> None:
    """Fill in k_m and g_m, and their `sizes`: the largest sums of |Re| + |Im| over a solution."""
    r, size = len(H) - 1, H.shape[1]
    for j in range(size):
        for i in range(size):
            g[j, i, m] = k[j, i, m] = 0
    for lead in range(2):
        for j in range(size):
            for i in range(size if cluster[j] != UNWANTED else 0):
                parted = cluster[i] != cluster[j]
                if lead != (parted and H[r, i, i] == H[r, j, j]):
                    continue
                # Component i of E_n, without the order l = 0, and with g as it is so far.
                n, own, level, rest = m + lead, np.uint64(j), np.uint64(i), 0j
                for order in range(1, min(n, r) + 1):
                    for other in range(np.uint64(size)):
                        entry = H[np.uint64(r - order), level, other]
                        rest += entry * g[own, other, np.uint64(n - order)]
                for other in range(np.uint64(size * parted)):
                    for order in range(np.uint64(1), np.uint64(n * (cluster[other] == cluster[j]))):
                        rest -= k[own, other, order] * g[other, level, np.uint64(n) - order]
                if n > r + 1:
                    rest += 1j * (n - r - 1) * g[own, level, n - r - 1]
                if parted:
                    gap = H[r - lead, i, i].real - H[r - lead, j, j].real
                    g[j, i, m] = complex(-rest.real / gap, -rest.imag / gap)
                else:
                    k[j, i, m] = rest
    sizes[0, m] = sizes[1, m] = 0.0
    for j in range(size):
        g_sum = k_sum = 0.0
        for i in range(size):
            g_sum += abs(g[j, i, m].real) + abs(g[j, i, m].imag)
            k_sum += abs(k[j, i, m].real) + abs(k[j, i, m].imag)
        if not g_sum + k_sum < np.inf:
            g_sum = k_sum = np.inf
        sizes[0, m], sizes[1, m] = max(sizes[0, m], g_sum), max(sizes[1, m], k_sum)


@helper
def _may_cross(k: Complex, cluster: Index, kept: int, t: float) -> bool:
    """Whether later orders can close a gap beyond t. A weak crossing leaves no trace in g.

    A level of a cluster may lie anywhere in its disc of Gershgorin.
    """
    for i in range(len(k)):
        for j in range(i):
            if cluster[i] == cluster[j] or UNWANTED in (cluster[i], cluster[j]):
                continue
            lead, closure = 1 * (k[i, i, 0] == k[j, j, 0]), 0.0
            for m in range(kept - 1, lead, -1):
                closure = (closure + abs(k[i, i, m].real - k[j, j, m].real)) / t
            for own in (i, j):
                for other in range(len(k)):
                    if other != own and cluster[other] == cluster[own]:
                        radius = 0.0
                        for entry in k[own, other, lead:kept][::-1]:
                            radius = radius / t + abs(entry.real) + abs(entry.imag)
                        closure += radius
            if not closure <= MOST_CLOSURE * abs(k[i, i, lead].real - k[j, j, lead].real):
                return True
    return False


@helper
def frame(series: Series, kept: int, t: float, exponent: int, solutions: Complex) -> float:
    """Fill `solutions` at t, in the unit of time 2^`exponent`, and give the rounding of a phase.

    The columns of a cluster are only multiples of those of g.
    """
    g, k, _, cluster, r = series
    logarithm, error = math.log(abs(t)) + exponent * math.log(2), 0.0
    for j in range(len(k)):
        if cluster[j] == UNWANTED:
            continue
        slow = 0.0
        for m in range(kept - 1, r + 1, -1):
            slow = (slow + k[j, j, m].real / (r + 1 - m)) / t
        error = max(error, EPS * (abs(slow) + abs(k[j, j, r + 1].real) * (2 + abs(logarithm))))
        slow += k[j, j, r + 1].real * logarithm
        turn = phase_factor(k[j, j, r::-1], t) * complex(math.cos(slow), -math.sin(slow))
        norm = 0.0
        for i in range(len(k)):
            value = 0j
            for m in range(kept - 1, -1, -1):
                value = complex(value.real / t, value.imag / t) + g[j, i, m]
            solutions[i, j], norm = value, norm + value.real**2 + value.imag**2
        for i in range(len(k)):
            solutions[i, j] *= turn * (1 / math.sqrt(norm))
    return error


@helper
def phase_factor(level: Real | Complex, t: float) -> complex:
    """exp(−i ∫ Re Σ_p level[p] t^p dt) from 0 on, by Horner's rule in double-double arithmetic."""
    hi = lo = 0.0
    for p in range(len(level) - 1, -1, -1):
        head = level[p].real / (p + 1)
        rest = add_product(level[p].real, 0.0, -head, 0.0, p + 1.0, 0.0)
        hi, carry = two_sum(hi, head)
        hi, lo = add_product(0.0, 0.0, hi, lo + carry + (rest[0] + rest[1]) / (p + 1), t, 0.0)
    return complex(math.cos(hi), -math.sin(hi)) * complex(math.cos(lo), -math.sin(lo))
