"""The series of an end at which G = Σ a_l t^(r − l), for each member of a batch.

Solution j of i y′ = G y is g(t) exp(−i ∫ k dt), with a column g = e_j + Σ g_m t^−m. The number
k = Σ k_l t^(r − l) stops at 1/t. For a population it is 0. The order t^(r − m) of the equation is

    E_m = Σ_l (a_l − k_l) g_{m−l} + i (m − r − 1) g_{m−r−1} = 0.

Component i of g_m follows from that of E_m if a_0 parts level i from level j, and from that of
E_{m+1} if a_1 does. Otherwise, and for i = j, the derivative in E_{m+r+1} gives it.

This assumes a diagonal a_0, and that no order down to 1/t mixes equal levels. Nothing rests on it,
since every E_m follows each change of g. In the end those down to 1/t must vanish. The integral of
the others bounds the error, which neither a Hermitian H nor a master equation magnifies.

Four solutions share the lanes of a vector.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from ..._arithmetic._compile import helper, kernel
from ..._arithmetic._simd import (
    COMPLEX_LANES,
    fma,
    imaginary_parts,
    load,
    real_parts,
    splat,
    store,
    times_i,
)
from ..._core._types import EPS, Complex, Index, Real
from ..._hamiltonian._asymptotic_basis import ROUNDING

#: About this many orders of the residual matter at the matching point.
_LEADING_ORDERS = 4
#: The depth of a component that neither a_0 nor a_1 parts from its solution's own level.
_EQUAL = 2


class _Entries(NamedTuple):
    """Those of all a_l that are not 0. Column i has the numbers `first`[i] to `first`[i + 1].

    Each lies in the row l D + i′ of the a_l, one below the other. `levels` are two diagonals.
    """

    first: Index
    rows: Index
    values: Complex
    levels: Complex


class _Solutions(NamedTuple):
    """g and E are [m D + i, lane], and k is [l, lane].

    `pivots` [depth, i, lane] are −1 over the gap that parts level i at that depth, and else 0.
    """

    g: Complex
    E: Complex
    k: Complex
    pivots: Complex
    has_pivot: Any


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
    most, length = count * size * size, orders + count + 2 * top + 3
    groups, lanes = -(-len(starts) // COMPLEX_LANES), COMPLEX_LANES
    a = _Entries(
        np.zeros(size + 1, np.uint64),
        np.zeros(most, np.uint64),
        np.zeros(most, np.complex128),
        np.zeros((2, size), np.complex128),
    )
    g = np.zeros((groups, length * size, lanes), np.complex128)
    k, residuals = np.zeros((groups, top + 2, lanes), np.complex128), np.zeros(length)
    E, pivots = np.zeros_like(g[0]), np.zeros((_EQUAL + 1, size, lanes), np.complex128)
    has_pivot = np.zeros((_EQUAL + 1, size), np.bool_)
    for member in range(len(members)):
        errors[member], residuals[:], is_sound = np.inf, 0, True
        r, unit = _read(members[member], top, distances[member], a)
        if not 0 < unit < np.inf:
            continue
        for group in range(groups):
            found = _Solutions(g[group], E, k[group], pivots, has_pivot)
            own = starts[group * lanes : (group + 1) * lanes]
            _solve(a, r, own, len(starts) == size, orders, found)
            is_sound &= _has_no_low_order(a, r, found)
            _raise_to_residuals(E, size, residuals)
        x, error, rounding = max(1.0, distances[member] / unit), 0.0, 0.0
        for m in range(length - 1, r + 1, -1):
            share = _LEADING_ORDERS * residuals[m] / ((m - r - 1) * allowed)
            if share > x ** (m - r - 1):
                x = share ** (1 / (m - r - 1))
        for m in range(length - 1, r + 1, -1):
            error = (error + residuals[m] / (m - r - 1)) / x
        if not (is_sound and error < np.inf):
            continue
        for j in range(len(starts)):
            series, phase = (
                g[j // lanes, : (orders + r + 1) * size, j % lanes],
                k[j // lanes, :, j % lanes],
            )
            rounding = max(
                rounding, _summed(series, phase, r, side * x, unit, frames[member, :, j])
            )
        distances[member], errors[member] = x * unit, error + rounding


@helper
def _read(given: Complex, top: int, distance: float, a: _Entries) -> tuple[int, float]:
    """Fill in a, and give r and the unit of time that keeps the series within doubles."""
    size, lead, largest = given.shape[1], -1, 0.0
    while lead < top and largest == 0:
        lead += 1
        for i in range(size):
            for j in range(size):
                largest += _size(given[lead, i, j])
    r, entry = top - lead, 0
    unit = max(distance, largest ** (-1 / (r + 1)) if largest else 0.0)
    if not 0 < unit < np.inf:
        return r, unit
    unit, a.levels[:] = math.ldexp(1.0, math.frexp(unit)[1] - 1), 0
    for j in range(size):
        scale = unit ** (r + 2)
        for order in range(len(given) - lead):
            scale /= unit
            for i in range(size):
                if given[lead + order, i, j] != 0:
                    a.rows[entry] = order * size + i
                    a.values[entry] = given[lead + order, i, j] * scale
                    if i == j and order <= min(r, 1):
                        a.levels[order, i] = a.values[entry]
                    entry += 1
        a.first[j + 1] = entry
    return r, unit


@helper
def _solve(a: _Entries, r: int, own: Index, has_phase: bool, orders: int, y: _Solutions) -> None:
    """Fill in the solutions that tend to their `own` levels.

    E_{m+r+1} needs the parted components as far as the order m + r. They are found with g_m still
    0 on the equal levels, which changes nothing in that equation, and are corrected afterwards.
    """
    g, E, k, pivots, has_pivot = y
    size = a.levels.shape[1]
    g[:], E[:], k[:], pivots[:], has_pivot[:] = 0, 0, 0, 0, False
    for j in range(len(own)):
        g[own[j], j] = 1
        for entry in range(a.first[own[j]], a.first[own[j] + 1]):
            E[a.rows[entry], j] = a.values[entry]
        for i in range(size):
            depth, gap = -1, 0j
            while gap == 0:
                depth += 1
                gap = 1j
                if depth < _EQUAL:
                    gap = a.levels[depth, i] - a.levels[depth, own[j]] * has_phase
            pivots[depth, i, j], has_pivot[depth, i] = -1 / gap, True
    for order in range(r + 2):
        for j in range(len(own) * has_phase):
            k[order, j] = E[order * size + own[j], j]
            for row in range(max(order, 1) * size):
                E[order * size + row, j] -= k[order, j] * g[row, j]
        for depth in range(_EQUAL * (order > 0)):
            _correct(a, r, order, depth, y)
    for m in range(1, orders + 1):
        for order in range(m, m + r + 1):
            for depth in range(_EQUAL if r else 1):
                _correct(a, r, order, depth, y)
        _correct(a, r, m, _EQUAL, y)


@helper
def _correct(a: _Entries, r: int, m: int, depth: int, y: _Solutions) -> None:
    """Change the components of g_m that have this depth, so that their equations hold."""
    (first, rows, values, levels), (g, E, k, pivots, has_pivot) = a, y
    size = levels.shape[1]
    later, scale = (r + 1, splat(1 / m)) if depth == _EQUAL else (depth, splat(1.0))
    for i in range(size):
        if not has_pivot[depth, i]:
            continue
        row, base = m * size + i, np.uint64(m * size)
        left = load(E, (row + later * size, 0)) * scale
        change = _times(load(pivots, (depth, i, 0)), left)
        turned = times_i(change)
        store(g, (row, 0), load(g, (row, 0)) + change)
        for entry in range(first[i], first[i + 1]):
            place, value = (base + rows[entry], 0), values[entry]
            total = fma(splat(value.real), change, load(E, place))
            store(E, place, fma(splat(value.imag), turned, total))
        for order in range(r + 2):
            at = row + order * size, 0
            store(E, at, load(E, at) - _times(load(k, (order, 0)), change))
        at = row + (r + 1) * size, 0
        store(E, at, fma(splat(1.0 * m), turned, load(E, at)))


@helper
def _has_no_low_order(a: _Entries, r: int, y: _Solutions) -> bool:
    """Whether each E_m down to 1/t is only the rounding of the products that it adds up."""
    size = a.levels.shape[1]
    sizes = np.zeros(((r + 2) * size, COMPLEX_LANES))
    for row in range(len(sizes)):
        i = row % size
        for entry in range(a.first[i], a.first[i + 1]):
            place = row - i + np.int64(a.rows[entry])
            if place >= len(sizes):
                break
            for j in range(COMPLEX_LANES):
                sizes[place, j] += _size(a.values[entry]) * _size(y.g[row, j])
    is_rounding = True
    for row in range(len(sizes)):
        for j in range(COMPLEX_LANES):
            is_rounding &= _size(y.E[row, j]) <= ROUNDING * sizes[row, j]
    return is_rounding


@helper
def _raise_to_residuals(E: Complex, size: int, sums: Real) -> None:
    """Raise each of the `sums` to the largest Σ_i |E_m| of a solution."""
    for m in range(len(sums)):
        for j in range(COMPLEX_LANES):
            total = 0.0
            for row in range(np.uint64(m * size), np.uint64((m + 1) * size)):
                total += _size(E[row, j])
            sums[m] = max(sums[m], total) if total < np.inf else np.inf


@helper
def _summed(g: Complex, k: Complex, r: int, t: float, unit: float, y: Complex) -> float:
    """Fill y with one solution at t, in that unit of time, and give its rounding."""
    phase = k[r + 1].real * math.log(abs(t) * unit)
    radians, power = abs(phase), 1.0
    for order in range(r + 1):
        term = k[order].real * t ** (r + 1 - order) / (r + 1 - order)
        phase, radians = phase + term, radians + abs(term)
    y[:], size = 0, 0.0
    for first in range(0, len(g), len(y)):
        for i in range(len(y)):
            value = g[np.uint64(first + i)]
            y[i] += complex(value.real * power, value.imag * power)
            size += _size(value) * abs(power)
        power /= t
    turn = cmath.exp(-1j * phase)
    for i in range(len(y)):
        y[i] *= turn
    return 4 * EPS * (radians + size)


@helper
def _times(u: Any, v: Any) -> Any:
    """The products of the complex numbers in two vectors."""
    return fma(real_parts(u), v, imaginary_parts(u) * times_i(v))


@helper
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)
