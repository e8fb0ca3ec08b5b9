"""The kernel of the propagator formula: all derivatives across a cell, from its one propagator.

On a cell t = centre + h x with |x| ≤ 1, U(x) solves i U′ = h G U with U(0) = 1, and V is its
inverse. Both are found at Gauss nodes by Picard's iteration. With φ = V(−1) y at the cell's start,

    y → U(1) φ,    ∂y → U(1) [V(−1) ∂y − i h Σ_q w_q V(x_q) ∂G(x_q) U(x_q) φ].

A cell is so short that V is of order 1, however strong the damping. A further parameter costs only
the sum over q, since V A U φ is shared by all parameters in the coefficient of A.
"""

import numpy as np
from numpy.polynomial import legendre

from ..._arithmetic._compile import helper, kernel
from ..._core._types import EPS, Complex, Index, Real

#: The Gauss nodes of a cell. With its two ends they fill whole SIMD vectors.
COUNT = 22
NODES, WEIGHTS = legendre.leggauss(COUNT)
_POINTS = COUNT + 2
_START, _END = COUNT, COUNT + 1

_TO_LEGENDRE = np.linalg.inv(legendre.legvander(NODES, COUNT - 1))
#: [2, node]: the last two Legendre coefficients, since parity can make one of them zero.
_TAIL = _TO_LEGENDRE[-2:].copy()
#: [point, point]: from the values of an integrand at the nodes, its integral from 0 to each point.
_INTEGRAL = np.zeros((_POINTS, _POINTS))
_INTEGRAL[:COUNT] = legendre.legval(np.append(NODES, [-1, 1]), legendre.legint(_TO_LEGENDRE))

#: The most radians in half a cell. Picard's iterates are then at most e² times their limit.
_MOST_PHASE = 2.0
#: Rounding alone gives the last Legendre coefficients up to this many times the error of a value.
_NOISE = 16
#: Each cell may have its share of the tolerance, and the shortest this share. That ends the cutting
#: at a kink that no formula announces.
_LEAST_SHARE = 2.0**-16
#: A cell of fewer doubles is not cut, since its outer nodes would fall on its ends.
_FEWEST_DOUBLES = 4096
#: A coefficient that misses the tolerance by this factor does so in half the cell too.
_FAR_OFF = 1e6
#: The most pieces into which a cell is cut at once.
_MOST_PIECES = 64.0
#: Collocation errs by the product of the tails of U and V. This covers their neighbours' products.
_MARGIN = 10

#: The rows of a solver's `tally`, whose columns are y and then each ∂y/∂p.
ERRORS, STRENGTHS, FLOORS = range(3)


@helper
def _modulus(z: complex) -> float:
    """At most √2 times too large, and far faster than the true one."""
    return abs(z.real) + abs(z.imag)


@helper
def _summary(values: Complex, reach: float) -> tuple[float, float, float]:
    """The largest value in a cell, its tail beyond rounding, and the rounding of a value.

    Times round too, by `reach` times the precision in units of the cell.
    """
    largest, swing, last, before = 0.0, 0.0, 0j, 0j
    for q in range(COUNT):
        change = values[q] - values[0]
        largest, swing = max(largest, _modulus(values[q])), max(swing, _modulus(change))
        before += complex(_TAIL[0, q] * change.real, _TAIL[0, q] * change.imag)
        last += complex(_TAIL[1, q] * change.real, _TAIL[1, q] * change.imag)
    rounding = EPS * (largest + reach * swing)
    return largest, max(_modulus(last) + _modulus(before) - _NOISE * rounding, 0.0), rounding


@helper
def _picard(G: Real, present: Index, iterations: int, U: Real, rate: Real, next_U: Real) -> float:
    """Solve U′ = G U, where each is [real or imaginary, row, column, point]. Give the last change.

    `present` lists the entries of G that are not 0.
    """
    size = U.shape[1]
    U[:] = 0
    for i in range(size):
        U[0, i, i] = 1
    change = 0.0
    for iteration in range(iterations):
        rate[:] = 0
        for e in range(len(present)):
            i, k = present[e, 0], present[e, 1]
            for j in range(size):
                for q in range(_POINTS):
                    a, b, x, y = G[0, i, k, q], G[1, i, k, q], U[0, k, j, q], U[1, k, j, q]
                    rate[0, i, j, q] += a * x - b * y
                    rate[1, i, j, q] += a * y + b * x
        is_last = iteration == iterations - 1
        if is_last:
            next_U[:] = U
        np.dot(rate.reshape(-1, _POINTS), _INTEGRAL, U.reshape(-1, _POINTS))
        for i in range(size):
            for q in range(_POINTS):
                U[0, i, i, q] += 1
    new, old = U.reshape(-1), next_U.reshape(-1)
    for k in range(len(new)):
        change = max(change, abs(new[k] - old[k]))
    return change


@helper
def _tail(U: Real) -> float:
    """The largest of the last Legendre coefficients of its entries."""
    rows, found = U.reshape(-1, _POINTS), 0.0
    for k in range(len(rows)):
        before, last = 0.0, 0.0
        for q in range(COUNT):
            before += _TAIL[0, q] * rows[k, q]
            last += _TAIL[1, q] * rows[k, q]
        found = max(found, abs(before) + abs(last))
    return found


@helper
def _times(left: Complex, Y: Complex, product: Complex) -> None:
    """Each matrix of Y times `left`, from the left."""
    product[:] = 0
    for p in range(len(Y)):
        for i in range(len(left)):
            for k in range(len(left)):
                for c in range(Y.shape[2]):
                    product[p, i, c] += left[i, k] * Y[p, k, c]


@helper
def _norm(y: Complex) -> float:
    """The largest length of a column."""
    found = 0.0
    for c in range(y.shape[1]):
        total = 0.0
        for i in range(len(y)):
            total += y[i, c].real ** 2 + y[i, c].imag ** 2
        found = max(found, total)
    return np.sqrt(found)


@helper
def _add_sources(
    changes: Complex, of: Index, by: Index, places: Index, entries: Complex,
    half: float, U: Real, V: Real, Y: Complex, work: Complex,
) -> None:  # fmt: skip
    """Add the sum over the nodes to each derivative in Y. V is given as its transpose."""
    size, state, pushed, kernel = U.shape[1], work[0], work[1], work[2]
    for c in range(Y.shape[2]):
        state[:], e = 0, 0
        for i in range(size):
            for k in range(size):
                for q in range(COUNT):
                    state[i, q] += complex(U[0, i, k, q], U[1, i, k, q]) * Y[0, k, c]
        for r in range(len(of)):
            if r == 0 or of[r] != of[r - 1]:
                pushed[:], kernel[:] = 0, 0
                while e < len(places) and places[e, 0] <= of[r]:
                    if places[e, 0] == of[r]:
                        for q in range(COUNT):
                            pushed[places[e, 1], q] += (
                                entries[e] * state[places[e, 2], q] * WEIGHTS[q]
                            )
                    e += 1
                for i in range(size):
                    for k in range(size):
                        for q in range(COUNT):
                            kernel[i, q] += complex(V[0, k, i, q], V[1, k, i, q]) * pushed[k, q]
            for i in range(size):
                total = 0j
                for q in range(COUNT):
                    total += changes[r, q] * kernel[i, q]
                Y[1 + by[r], i, c] += -1j * half * total


@kernel
def judge_cells(
    edges: Real, values: Complex, of: Index, by: Index, norms: Real, length: float, tol: float,
    tally: Real, pieces: Index, found: Real,
) -> None:  # fmt: skip
    """Say into how many `pieces` each cell must be cut, so that polynomials follow G and ∂G.

    `values` is [row, cell, node], with the coefficients and then their derivatives. `found` gets
    ∫‖·‖ dt and its error, as [cell, either, G or each ∂G/∂p].
    """
    count, unresolved = len(norms), np.zeros(found.shape[::2])
    found[:] = 0
    for cell in range(len(pieces)):
        width = abs(edges[cell + 1] - edges[cell])
        reach = abs(edges[cell] + edges[cell + 1]) / width
        for row in range(len(values)):
            largest, tail, rounding = _summary(values[row, cell], reach)
            m, p = (row, 0) if row < count else (of[row - count], 1 + by[row - count])
            found[cell, 0, p] += width * norms[m] * largest
            found[cell, 1, p] += width * norms[m] * (tail + rounding)
            unresolved[cell, p] += width * norms[m] * tail
    scales = np.ones(found.shape[2])
    for p in range(1, len(scales)):
        scales[p] = tally[FLOORS, p] + tally[STRENGTHS, p] + found[:, 0, p].sum()
    for cell in range(len(pieces)):
        width, excess = abs(edges[cell + 1] - edges[cell]), 0.0
        for p in range(len(scales)):
            excess = max(excess, unresolved[cell, p] / scales[p])
        excess /= tol * max(width / length, _LEAST_SHARE)
        needed = 4 if excess > _FAR_OFF else 2 if excess > 1 else 1
        if width < _FEWEST_DOUBLES * EPS * max(abs(edges[cell]), EPS * length):
            needed = 1
        phase = min(found[cell, 0, 0] / (2 * _MOST_PHASE), _MOST_PIECES)
        pieces[cell] = max(needed, int(np.ceil(phase)))


@kernel
def cross_cells(
    edges: Real, values: Complex, of: Index, by: Index, places: Index, entries: Complex,
    sizes: Real, length: float, tol: float, Y: Complex, spread: Complex, tally: Real,
    stops: Real, kept: Complex,
) -> tuple[int, int]:  # fmt: skip
    """Carry Y across the cells, until one is too long for U. Give the counts of cells and stops.

    `sizes` is what `judge_cells` found. `kept` gets Y at the `stops`. `spread` is Σ e T T†, over
    the error e of each earlier cell and the propagator T since then. By Cauchy and Schwarz, that
    bounds what gain can make of the errors: see `Cells.errors`.
    """
    size, count, stop = Y.shape[1], len(values) - len(of), 0
    real = np.zeros((6, 2, size, size, _POINTS))
    G, adjoint, U, V, rate, spare = real[0], real[1], real[2], real[3], real[4], real[5]
    first, last = np.empty_like(spread), np.empty_like(spread)
    moved, work = np.empty_like(Y), np.empty((3, size, COUNT), np.complex128)
    pattern = np.zeros((size, size), np.bool_)
    for e in range(len(places)):
        pattern[places[e, 1], places[e, 2]] = True
    present, transposed = np.argwhere(pattern), np.argwhere(pattern.T)
    for cell in range(len(sizes)):
        half = (edges[cell + 1] - edges[cell]) / 2
        allowed = tol * max(2 * abs(half) / length, _LEAST_SHARE)
        G[:] = 0
        for e in range(len(places)):
            m, i, j = places[e]
            factor = -1j * half * entries[e]
            for q in range(COUNT):
                z = factor * values[m, cell, q]
                G[0, i, j, q] += z.real
                G[1, i, j, q] += z.imag
        # The transpose of V solves the same equation with −Gᵀ. If G is Hermitian, V is U†.
        defect = 0.0
        for i in range(size):
            for j in range(size):
                for q in range(COUNT):
                    adjoint[0, i, j, q], adjoint[1, i, j, q] = -G[0, j, i, q], -G[1, j, i, q]
                    defect += abs(G[0, i, j, q] + G[0, j, i, q]) + abs(
                        G[1, i, j, q] - G[1, j, i, q]
                    )
        phase = sizes[cell, 0, 0] / 2
        iterations, term = 1, phase
        while term > max(allowed / _MARGIN, EPS):
            iterations += 1
            term *= phase / iterations
        error = _picard(G, present, iterations, U, rate, spare)
        if defect == 0:
            V[0], V[1] = U[0], -U[1]
        else:
            error += _picard(adjoint, transposed, iterations, V, rate, spare)
        tail = _MARGIN * size * _tail(U) * _tail(V)
        if not tail <= max(allowed, EPS):
            return cell, stop
        error += tail + sizes[cell, 1, 0] + EPS * (2 + 4 * phase)

        for i in range(size):
            for j in range(size):
                first[i, j] = complex(V[0, j, i, _START], V[1, j, i, _START])
                last[i, j] = complex(U[0, i, j, _END], U[1, i, j, _END])
        before = _norm(Y[0])
        _times(first, Y, moved)
        _add_sources(values[count:, cell], of, by, places, entries, half, U, V, moved, work)
        _times(last, moved, Y)

        norm = max(before, _norm(Y[0]))
        tally[ERRORS, 0] += error * norm
        for p in range(1, len(Y)):
            strength = sizes[cell, 0, p]
            tally[STRENGTHS, p] += strength
            tally[ERRORS, p] += strength * tally[ERRORS, 0] + sizes[cell, 1, p] * norm
            tally[ERRORS, p] += error * _norm(Y[p])
        step = last @ first
        np.dot(step @ spread, np.conj(step).T, spread)
        for i in range(size):
            spread[i, i] += error * norm
            tally[STRENGTHS, 0] = max(tally[STRENGTHS, 0], spread[i, i].real)
        if stop < len(stops) and edges[cell + 1] == stops[stop]:
            kept[stop] = Y
            stop += 1
    return len(sizes), stop
