"""The series of an end at which G = Σ a_l t^(r − l), for each member of a batch.

Solution j of i y′ = G y is g(t) exp(−i ∫ k dt), with a column g = e_j + Σ g_m t^−m. The number
k = Σ k_l t^(r − l) stops at 1/t. For a population it is 0. The order t^(r − m) of the equation is

    E_m = Σ_l (a_l − k_l) g_{m−l} + i (m − r − 1) g_{m−r−1} = 0.

Component i of g_m follows from that of E_m if a_0 parts level i from level j, and from that of
E_{m+1} if a_1 does. Otherwise, and for i = j, the derivative in E_{m+r+1} gives it.

This assumes a diagonal a_0, and that no order down to 1/t mixes equal levels. Nothing rests on it:
all E_m are computed again from the finished series. Those down to 1/t must vanish. The integral of
the others bounds the error, since neither a Hermitian H nor a master equation magnifies one.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..._arithmetic._compile import helper, kernel
from ..._core._types import EPS, Complex, Index, Real
from ..._hamiltonian._asymptotic_basis import ROUNDING

#: About this many orders of the residual matter at the matching point.
_LEADING_ORDERS = 4


class _Rows(NamedTuple):
    """The entries of all a_l that are not 0. Those of row i are `first`[i] to `first`[i + 1]."""

    first: Index
    orders: Index
    columns: Index
    values: Complex


@kernel
def sum_series(
    members: Complex,
    top: int,
    starts: Index,
    orders: int,
    allowed: float,
    side: int,
    distances: Real,
    frames: Complex,
    errors: Real,
) -> None:
    """Fill `frames` with the solutions that tend to the unit vectors `starts`, and `errors`.

    `members` is [member, order, row, column], from t^`top` down. Each of the `distances` |t| moves
    out to where that many `orders` leave the error that is `allowed`.
    """
    _, count, size, _ = members.shape
    most, length = count * size * size, orders + count + top + 3
    rows = _Rows(
        np.zeros(size + 1, np.int64),
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
        np.zeros(most, np.complex128),
    )
    g = np.zeros((len(starts), length, size), np.complex128)
    k, residuals = np.zeros((len(starts), top + 2), np.complex128), np.zeros(length)
    levels, depths = np.zeros((2, size), np.complex128), np.zeros(size, np.int64)
    pivots = np.zeros(size, np.complex128)
    for member in range(len(members)):
        a, errors[member] = members[member], np.inf
        r, unit = _read(a, top, distances[member], rows, levels)
        if not 0 < unit < np.inf:
            continue
        residuals[:] = 0
        for j in range(len(starts)):
            g[j], k[j] = 0, 0
            _solve(rows, levels, r, starts[j], len(starts) == size, orders, g[j], k[j], depths, pivots)
            _add_residuals(rows, r, orders, g[j], k[j], residuals)
        x, error = max(1.0, distances[member] / unit), 0.0
        for m in range(r + 2, length):
            if residuals[m]:
                share = _LEADING_ORDERS * residuals[m] / ((m - r - 1) * allowed)
                x = max(x, share ** (1 / (m - r - 1)))
        for m in range(length - 1, r + 1, -1):
            error = (error + residuals[m] / (m - r - 1)) / x
        if residuals[0] or not error < np.inf:
            continue
        rounding = 0.0
        for j in range(len(starts)):
            own = _summed(g[j], k[j], r, orders, side * x, unit, frames[member, :, j])
            rounding = max(rounding, own)
        distances[member], errors[member] = x * unit, error + rounding


@helper
def _read(a: Complex, top: int, distance: float, rows: _Rows, levels: Complex) -> tuple[int, float]:
    """r, and a unit of time that keeps the series within doubles. Fill `rows` and two diagonals."""
    size, lead, largest = a.shape[1], -1, 0.0
    while lead < top and largest == 0:
        lead += 1
        for i in range(size):
            for j in range(size):
                largest += abs(a[lead, i, j].real) + abs(a[lead, i, j].imag)
    r, entry = top - lead, 0
    unit = max(distance, largest ** (-1 / (r + 1)) if largest else 0.0)
    if not 0 < unit < np.inf:
        return r, unit
    unit = math.ldexp(1.0, math.frexp(unit)[1] - 1)
    levels[:] = 0
    for i in range(size):
        scale = unit ** (r + 2)
        for order in range(len(a) - lead):
            scale /= unit
            for j in range(size):
                if a[lead + order, i, j] != 0:
                    rows.orders[entry], rows.columns[entry] = order, j
                    rows.values[entry] = a[lead + order, i, j] * scale
                    if i == j and order <= min(r, 1):
                        levels[order, i] = rows.values[entry]
                    entry += 1
        rows.first[i + 1] = entry
    return r, unit


@helper
def _solve(
    rows: _Rows,
    levels: Complex,
    r: int,
    own: int,
    has_phase: bool,
    orders: int,
    g: Complex,
    k: Complex,
    depths: Index,
    pivots: Complex,
) -> None:
    """Fill g and k of one solution.

    E_{m+r+1} needs the parted components as far as the order m + r. They are found with g_m still
    0 on the equal levels, which changes nothing in that equation, and are corrected afterwards.
    """
    g[0, own], k[0] = 1, levels[0, own] * has_phase
    for i in range(len(depths)):
        gaps = levels[0, i] - k[0], levels[1, i] - levels[1, own] * has_phase
        depths[i] = 0 if gaps[0] != 0 else 1 if gaps[1] != 0 else 2
        pivots[i] = 0j if depths[i] == 2 else 1 / gaps[depths[i]]
    for m in range(orders + 1):
        for order in range(max(m, 1), m + r + 1 + (m == 0)):
            if m == 0 and has_phase:
                k[order] = _residual(rows, r, g, k, own, order)[0]
            for depth in range(2):
                for i in range(len(depths)):
                    if depths[i] == depth:
                        g[order, i] = 0
                        g[order, i] = -_residual(rows, r, g, k, i, order + depth)[0] * pivots[i]
        for i in range(len(depths) * (m > 0)):
            if depths[i] == 2:
                g[m, i] = _residual(rows, r, g, k, i, m + r + 1)[0] * (1j * (1 / m))
    g[orders + 1 :] = 0


@helper
def _residual(rows: _Rows, r: int, g: Complex, k: Complex, i: int, m: int) -> tuple[complex, float]:
    """Component i of E_m, and the size of the products that it adds up."""
    total, size = 0j, 0.0
    for entry in range(np.uint64(rows.first[i]), np.uint64(rows.first[i + 1])):
        if rows.orders[entry] > m:
            break
        term = rows.values[entry] * g[np.uint64(m - rows.orders[entry]), np.uint64(rows.columns[entry])]
        total, size = total + term, size + (abs(term.real) + abs(term.imag))
    for order in range(min(m, r + 1) + 1):
        total -= k[order] * g[np.uint64(m - order), np.uint64(i)]
    if m > r + 1:
        value = g[np.uint64(m - r - 1), np.uint64(i)]
        total += complex(-(m - r - 1) * value.imag, (m - r - 1) * value.real)
    return total, size


@helper
def _add_residuals(rows: _Rows, r: int, orders: int, g: Complex, k: Complex, sums: Real) -> None:
    """Raise each of the `sums` to Σ_i |E_m|. The first marks an order down to 1/t that is left."""
    for m in range(len(sums)):
        total = 0.0
        for i in range(g.shape[1]):
            value, size = _residual(rows, r, g, k, i, m)
            left = abs(value.real) + abs(value.imag)
            total += left
            if m <= r + 1 and not left <= ROUNDING * size:
                sums[0] = 1.0
        if m > r + 1:
            sums[m] = max(sums[m], total) if total < np.inf else np.inf


@helper
def _summed(g: Complex, k: Complex, r: int, orders: int, t: float, unit: float, y: Complex) -> float:
    """Fill y with the solution at t, in that unit of time, and give its rounding."""
    phase = k[r + 1].real * math.log(abs(t) * unit)
    radians, largest = abs(phase), 0.0
    for order in range(r + 1):
        term = k[order].real * t ** (r + 1 - order) / (r + 1 - order)
        phase, radians = phase + term, radians + abs(term)
    turn = cmath.exp(-1j * phase)
    for i in range(len(y)):
        value, size = 0j, 0.0
        for m in range(orders, -1, -1):
            value = complex(value.real / t, value.imag / t) + g[m, i]
            size = size / abs(t) + abs(g[m, i].real) + abs(g[m, i].imag)
        y[i], largest = value * turn, largest + size
    return 4 * EPS * (radians + largest)
