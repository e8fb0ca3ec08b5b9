"""Series in 1/t that separate the levels of H = Σ a_m t^(r − m) as t → ±∞.

Stacks are indexed [m, row, column], and time is in a unit near the series' radius.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arithmetic._compile import kernel
from .._arithmetic._double_double import DoubleDouble
from .._core import _progress as progress
from .._core._errors import InputError
from .._core._types import EPS, Complex, Index, Mask, Real
from .._hamiltonian._asymptotic_basis import ROUNDING
from ._recurrence import Arithmetic, next_regular_term
from ._series_kernel import Recurrence

#: The orders that are computed. The series diverges, and its least term, near the order of the
#: phase between the blocks, is about exp(−order). So 37 orders reach rounding; the rest is margin.
_ORDERS = 48
#: Further orders for each degree above 2, since the series then advances in steps of r + 1.
_ORDERS_PER_DEGREE = 5
#: Where a product g k takes more multiplications than this, the last orders are spared. That halves
#: the work on the series, and adds about a quarter to the phase of the evolution.
_COSTLY_PRODUCT, _SPARED_ORDERS = 50_000, 14
#: The fewest orders that are kept, and the fewest in a row that must be small where the series is
#: cut. Symmetry can make single orders vanish, and the first ones of a weak coupling are small.
FEWEST_ORDERS, SMALL_IN_A_ROW = 12, 3
#: The last orders of a convergent series that must be below rounding, for the same reason.
_CONVERGED_ORDERS = 6
#: A phase of up to this many radians keeps 15 digits in a double.
_SMALL_PHASE = 10


class BlockSeries(NamedTuple):
    """G = Σ g_m t^−m and K = Σ k_m t^(r − m). HG − iG′ = GK to `error` past `matching_time`."""

    g: Complex
    k: DoubleDouble
    matching_time: float
    error: float


def most_orders(r: int) -> int:
    """The orders that are computed for an H that grows as t^r."""
    return _ORDERS + _ORDERS_PER_DEGREE * max(r - 2, 0)


def block_diagonalise(
    a: DoubleDouble,
    r: int,
    bounds: Index,
    nearest: float,
    tol: float,
    expanded: bool,
    hermitian: bool,
    longer: bool,
) -> BlockSeries:
    """Solve for G and a block-diagonal K, and the first matching point from `nearest` on.

    G is unitary if H is `hermitian`. A `longer` series keeps the orders that measure the error.

    If H is `expanded` from a formula, many of its orders may be missing, as in 1/(1 + t^20), and a
    few small terms in a row prove nothing. The recurrence is quadratic, so the second half of the
    orders must then all be small.
    """
    count, window = most_orders(r), max(SMALL_IN_A_ROW, r + 1)
    multiplications = bounds[-1] * np.diff(bounds) @ np.diff(bounds)
    if hermitian and not expanded and multiplications > _COSTLY_PRODUCT:
        count -= _SPARED_ORDERS
    first = min(max(FEWEST_ORDERS, r + 2), count + 1 - window)
    if expanded:
        first, window = count // 2, count - count // 2 + 1
        nearest = max(nearest, _beyond_the_orders(a.hi, r, count, tol))
    levels = a.hi[0].diagonal().real if hermitian else a.hi[0].diagonal()
    spread = abs(levels[:, None] - levels).max()
    # Terms whose phase is large, or grows with t, need more digits than a double has. At t = 2 the
    # phase of k_m is about the spread of the levels times 2^(r + 1 − m).
    precise = r + 3 + max(0, math.ceil(math.log2(spread * 2 ** (r + 1) / _SMALL_PHASE)))
    recurrence = Recurrence(a, r, bounds, count, precise, hermitian)
    kept, matching_time, error = 0, math.inf, math.inf
    while recurrence.order < count and matching_time > nearest:
        recurrence.extend(count)
        known = recurrence.sizes, recurrence.order + 1
        kept, matching_time, error = best_cut(*known, r, first, window, nearest, tol)
        progress.advance((recurrence.order / count) ** 2)
    return BlockSeries(*recurrence.terms(kept + window * longer), matching_time, error + 4 * EPS)


@kernel
def best_cut(
    sizes: Real, known: int, r: int, first: int, window: int, nearest: float, tol: float
) -> tuple[int, float, float]:
    """The orders to keep for the earliest matching point, that matching point, and the error there.

    `sizes` is [g or k, order], for `known` orders. Beyond the matching point, each of the next
    `window` orders changes G, and the phase ∫K, by less than `tol`.
    """
    reach = np.empty(known)
    for m in range(first, len(reach)):
        excess = max(m - r - 1, 1)
        by_phase = (sizes[1, m] / excess / tol) ** (1 / excess)
        reach[m] = max((sizes[0, m] / tol) ** (1 / m), by_phase, nearest)
    kept, matching_time, error = first, np.inf, 0.0
    for cut in range(first, len(reach) - window + 1):
        time = 0.0
        for m in range(cut, cut + window):
            time = max(time, reach[m])
        if time < matching_time:
            kept, matching_time = cut, time
    for m in range(kept, min(kept + window, len(reach))):
        excess = max(m - r - 1, 1)
        by_phase = sizes[1, m] / excess / matching_time ** float(excess)
        error = max(error, sizes[0, m] / matching_time ** float(m) + by_phase)
    return kept, matching_time, error


def regular_series(
    a: Complex, nearest: float, tol: float, expanded: bool, hermitian: bool, wanted: Mask
) -> tuple[Complex, float]:
    """For r = −1 and a_0 = diag(λ): the g_m of the solution G |t|^(−i a_0), and a matching point.

    Infinity is then a regular singular point, and Frobenius's series converges.
    `expanded` is as for `block_diagonalise`. The columns that are not `wanted` are 0.
    """
    levels = a[0].diagonal().real if hermitian else a[0].diagonal()
    g = np.zeros((_ORDERS + 1, *a.shape[1:]), complex)
    g[0] = np.diag(wanted)
    minus_a, gaps = -a[1:], levels[:, None] - levels
    numbers = Arithmetic() if hermitian else Arithmetic(over=_over_divisors)
    for m in range(1, _ORDERS + 1):
        g[m] = next_regular_term(m, minus_a, g, gaps, numbers)
    sizes, orders = abs(g[1:]).sum(axis=2).max(axis=1), np.arange(1, _ORDERS + 1)
    # The series converges, but it must not do so by cancelling large terms.
    converged = _ORDERS // 2 if expanded else _CONVERGED_ORDERS
    bounds = np.where(orders > _ORDERS - converged, min(tol, EPS), 1.0)
    if expanded:
        nearest = max(nearest, _beyond_the_orders(a, -1, _ORDERS, tol))
    return g, max(nearest, float(((sizes / bounds) ** (1 / orders)).max()))


def frobenius_term(rest: Complex, levels: Real | Complex, order: float) -> Complex:
    """rest_ij/(λ_i − λ_j + i × order), for any real order."""
    divisors = levels[:, None] - levels[: rest.shape[1]] + 1j * order
    return _over_divisors(rest, divisors) if np.iscomplexobj(levels) else rest / divisors


def _over_divisors(rest: Complex, divisors: Complex) -> Complex:
    """Complex λ can make λ_i − λ_j + i × order vanish. That is a pole, which S shares."""
    if (poles := abs(divisors) <= ROUNDING * divisors[0, 0].imag).any():
        if abs(rest[poles]).max() > ROUNDING * abs(rest).max():
            raise InputError(
                "S has a pole at these parameters: toward an end of the sweep, two levels decay "
                "apart exactly as fast as their coupling dies. Change a rate a little, or give a "
                "finite end."
            )
        divisors[poles] = np.inf
    return rest / divisors


def _beyond_the_orders(a: Complex, r: int, count: int, tol: float) -> float:
    """The time from which the terms of H that `count` orders never meet are negligible."""
    sizes = abs(a[count + 1 :]).sum(axis=2).max(axis=1)
    return float(((sizes / tol) ** (1 / (np.arange(count + 1, len(a)) - r - 1))).max(initial=0))
