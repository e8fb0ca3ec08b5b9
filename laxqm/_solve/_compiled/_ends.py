"""The solutions at t → ±∞ of one member of a batch, by one compiled series in place of a tree.

With H = Σ a_m t^(r − m), solution j is g(t) exp(−i ∫ k dt), for a column g = Σ g_m t^−m with
g_0 = e_j, and a number k = Σ k_m t^(r − m). Component j of every later g_m is 0. The order
t^(r − m) of H g − i g′ = k g reads

    E_m = Σ_l (a_l − k_l) g_{m−l} + i (m − r − 1) g_{m−r−1} = 0.

Its component j gives k_m. Where a_0 parts level i from level j, its component i gives g_m(i). If
the two are parallel and a_1 parts them without coupling them, that of E_{m+1} does. The norm of g
is set to 1 afterwards, which stands for the imaginary part of k. Any other member is hard.

The plain twin is in ``tests/solve/test_series_kernels.py``.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arithmetic._compile import helper
from ..._arithmetic._error_free import add_product, multiply, reciprocal, two_sum
from ..._core._types import EPS, Complex, Real
from ..._ends._eigenblocks import MOST_CLOSURE
from ..._ends._series import FEWEST_ORDERS, SMALL_IN_A_ROW, best_cut, most_orders
from ..._engine._strides import ROUNDING_PER_RADIAN

#: The series is first cut at this order, and then after each such number of further ones. A lower
#: order is matched too late for even the simplest sweep.
_FIRST_TRY, _BETWEEN_TRIES = 26, 8
#: A matching point at this many radians is early enough: up to there, the steps cost the same.
_CHEAP_PHASE = 150.0
#: The factor by which a matching point moves out, and the time, in the member's unit, at which it
#: is hard.
_LATER, _TOO_LATE = 1.1, 1e6
#: The series is summed at least this far below the rounding of the steps, and to at least this.
_BELOW_ROUNDING, _LOOSEST = 10, 1e-12


class Series(NamedTuple):
    """The arrays of one thread: g [solution, level, m], k [solution, m] and `sizes` [g or k, m]."""

    g: Complex
    k: Complex
    sizes: Real
    degree: int

    @classmethod
    def empty(cls, size: int, degree: int) -> "Series":
        count = most_orders(degree) + 2
        g, k = np.zeros((size, size, count), complex), np.zeros((size, count), complex)
        return cls(g, k, np.zeros((2, count)), degree)


@helper
def solve_end(series: Series, H: Complex, tol: float) -> tuple[float, int, float]:
    """The matching point, the orders to keep, their error, for Σ_p H[p] t^p. A hard H gives inf."""
    g, k, sizes, r = series
    size, count = H.shape[1], k.shape[1] - 2
    for j in range(size):
        for i in range(size):
            g[j, i, 0] = 1.0 * (i == j)
            coupled = H[r, i, j] != 0 or (H[r, i, i] == H[r, j, j] and H[r - 1, i, j] != 0)
            if i != j and (
                coupled or (H[r, i, i] == H[r, j, j] and H[r - 1, i, i] == H[r - 1, j, j])
            ):
                return np.inf, 0, np.inf
        k[j, 0] = H[r, j, j]
    window = max(SMALL_IN_A_ROW, r + 1)
    first = min(max(FEWEST_ORDERS, r + 2), count + 1 - window)
    kept, matching_time, error, phase = 0, np.inf, np.inf, np.inf
    for m in range(1, count + 1):
        sizes[0, m] = sizes[1, m] = 0.0
        for j in range(size):
            total = _next_order(g, k, H, j, m)
            sizes[0, m] = sizes[0, m] if total <= sizes[0, m] else total if total >= 0 else np.inf
            sizes[1, m] = max(sizes[1, m], abs(k[j, m].real) + abs(k[j, m].imag))
        if m == count or (m >= _FIRST_TRY and (m - _FIRST_TRY) % _BETWEEN_TRIES == 0):
            kept, matching_time, error = best_cut(sizes, m + 1, r, first, window, 1.0, tol)
            phase = matching_time ** (r + 1.0) * _spread(k)
            if phase <= _CHEAP_PHASE:
                break
    # Beside the rounding of a large phase, the series may be less exact, and are matched sooner.
    looser = min(ROUNDING_PER_RADIAN * phase / _BELOW_ROUNDING, _LOOSEST)
    if looser > tol and phase > _CHEAP_PHASE:
        kept, matching_time, error = best_cut(sizes, count + 1, r, first, window, 1.0, looser)
    while matching_time < _TOO_LATE and _may_cross(k, kept, matching_time):
        matching_time *= _LATER
    if not matching_time < _TOO_LATE:
        return np.inf, 0, np.inf
    # A time of few bits leaves those of the steps exact.
    mantissa, exponent = math.frexp(matching_time)
    return math.ldexp(math.ceil(mantissa * 256) / 256, exponent), kept, error


@helper
def _next_order(g: Complex, k: Complex, H: Complex, j: int, m: int) -> float:
    """Fill in k_m and g_m of solution j, and give the sum of |Re| + |Im| over g_m."""
    r, size, total = len(H) - 1, H.shape[1], 0.0
    for i in range(size):
        g[j, i, m] = 0
    k[j, m] = 0
    k[j, m] = _residual(g, k, H, j, j, m)
    for lead in range(2):
        for i in range(size):
            gap = H[r - lead, i, i].real - H[r - lead, j, j].real
            if gap != 0 and (lead == 0 or H[r, i, i] == H[r, j, j]):
                rest = _residual(g, k, H, j, i, m + lead)
                g[j, i, m] = complex(-rest.real / gap, -rest.imag / gap)
                total += abs(g[j, i, m].real) + abs(g[j, i, m].imag)
    return total


@helper
def _residual(g: Complex, k: Complex, H: Complex, j: int, i: int, m: int) -> complex:
    """Component i of E_m for solution j, without the order l = 0, and with g as it is so far."""
    r, total, own, level = len(H) - 1, 0j, np.uint64(j), np.uint64(i)
    for order in range(1, min(m, r) + 1):
        for other in range(H.shape[1]):
            total += H[np.uint64(r - order), level, other] * g[own, other, np.uint64(m - order)]
    for order in range(np.uint64(1), np.uint64(m if i != j else 1)):
        total -= k[own, order] * g[own, level, np.uint64(m) - order]
    return total + 1j * (m - r - 1) * g[own, level, m - r - 1] if m > r + 1 else total


@helper
def _spread(k: Complex) -> float:
    low, high = np.inf, -np.inf
    for j in range(len(k)):
        low, high = min(low, k[j, 0].real), max(high, k[j, 0].real)
    return high - low


@helper
def _may_cross(k: Complex, kept: int, t: float) -> bool:
    """Whether later orders can close a gap beyond t. A weak crossing leaves no trace in g."""
    for i in range(len(k)):
        for j in range(i):
            lead, closure = 1 * (k[i, 0] == k[j, 0]), 0.0
            for m in range(kept - 1, lead, -1):
                closure = (closure + abs(k[i, m].real - k[j, m].real)) / t
            if not closure <= MOST_CLOSURE * abs(k[i, lead].real - k[j, lead].real):
                return True
    return False


@helper
def frame(series: Series, kept: int, t: float, exponent: int, solutions: Complex) -> float:
    """Fill `solutions` at t, in the unit of time 2^`exponent`, and give the rounding of a phase."""
    g, k, _, r = series
    logarithm, error = math.log(abs(t)) + exponent * math.log(2), 0.0
    for j in range(len(k)):
        slow, hi, lo = 0.0, 0.0, 0.0
        for m in range(kept - 1, r + 1, -1):
            slow = (slow + k[j, m].real / (r + 1 - m)) / t
        # The growing powers by Horner's rule, in double-double arithmetic.
        for m in range(r + 1):
            head, tail = multiply(k[j, m].real, 0.0, *reciprocal(r + 1.0 - m, 0.0))
            hi, carry = two_sum(hi, head)
            hi, lo = add_product(0.0, 0.0, hi, lo + carry + tail, t, 0.0)
        error = max(error, EPS * (abs(slow) + abs(k[j, r + 1].real) * (2 + abs(logarithm))))
        lo += slow + k[j, r + 1].real * logarithm
        turn = complex(math.cos(hi), -math.sin(hi)) * complex(math.cos(lo), -math.sin(lo))
        norm = 0.0
        for i in range(len(k)):
            value = 0j
            for m in range(kept - 1, -1, -1):
                value = complex(value.real / t, value.imag / t) + g[j, i, m]
            solutions[i, j], norm = value, norm + value.real**2 + value.imag**2
        for i in range(len(k)):
            solutions[i, j] *= turn * (1 / math.sqrt(norm))
    return error
