"""The kernel of the propagator formula: all derivatives across a cell, from its one propagator.

On a cell t = centre + h x with |x| ≤ 1, U(x) solves i U′ = h G U with U(0) = 1, and V is its
inverse. Both are found at Gauss nodes by Picard's iteration. With φ = V(−1) y at the cell's start,

    y → U(1) φ,    ∂y → U(1) [V(−1) ∂y − i h Σ_q w_q V(x_q) ∂G(x_q) U(x_q) φ].

A cell is so short that V is of order 1, however strong the damping. A further parameter costs only
the sum over q, since V A U φ is shared by all parameters in the coefficient of A.

A matrix on a cell is an array [row, column, real or imaginary, point].
"""

import numpy as np
from numpy.polynomial import legendre

from ..._arithmetic._compile import helper, kernel, kernel_of_arrays
from ..._arithmetic._simd import LANES, fma, load, negate, splat, store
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

#: The most radians in half a cell. Picard's iterates are then up to 26 times their limit.
_MOST_PHASE = 5.0
#: The iterates are compared once the bound on their error is below this. At the last it is 1e-21.
_SETTLING, _MOST_ITERATIONS = 0.1, 42
#: Rounding alone gives the last Legendre coefficients up to this many times the error of a value.
_ROUNDINGS = 16
#: Each cell may have its share of the tolerance, and the shortest this share. That ends the cutting
#: at a kink that no formula announces.
_LEAST_SHARE = 2.0**-16
#: A cell of fewer doubles is not cut, since its outer nodes would fall on its ends.
_FEWEST_DOUBLES = 4096
#: A coefficient that misses the tolerance by this factor does so in half the cell too.
_FAR_OFF = 1e6
#: The most pieces into which a cell is cut at once.
_MOST_PIECES = 64.0
#: Collocation errs by the product of the tails of U and V. On random cells the error of the
#: propagator is below that, and that of the sum over the nodes below this many times as much.
_MARGIN = 1000

#: The rows of a solver's `tally`, whose columns are y and then each ∂y/∂p. In place of a strength,
#: y has the largest diagonal entry that the `spread` of its errors has had.
ERRORS, STRENGTHS, FLOORS, NOISE = range(4)


@helper
def _modulus(z: complex) -> float:
    """At most √2 times too large, and far faster than the true one."""
    return abs(z.real) + abs(z.imag)


@helper
def _summary(values: Complex, reach: float) -> tuple[float, float, float]:
    """The largest value in a cell, its tail beyond rounding, and the noise from that of t.

    The time is `reach` half widths of the cell.
    """
    largest, swing, last, before = 0.0, 0.0, 0j, 0j
    for q in range(COUNT):
        change = values[q] - values[0]
        largest, swing = max(largest, _modulus(values[q])), max(swing, _modulus(change))
        before += complex(_TAIL[0, q] * change.real, _TAIL[0, q] * change.imag)
        last += complex(_TAIL[1, q] * change.real, _TAIL[1, q] * change.imag)
    noise, tail = EPS * reach * swing, _modulus(last) + _modulus(before)
    return largest, max(tail - _ROUNDINGS * (EPS * largest + noise), 0.0), noise


@helper
def _multiply(G: Real, present: Index, U: Real, product: Real) -> None:
    """G U at each point. `present` lists the entries of G that are not 0."""
    for k in range(0, product.size, LANES):
        store(product, (0, 0, 0, k), splat(0.0))
    for e in range(len(present)):
        i, k = present[e, 0], present[e, 1]
        for q in range(0, _POINTS, LANES):
            a, b = load(G, (i, k, 0, q)), load(G, (i, k, 1, q))
            for j in range(U.shape[1]):
                x, y = load(U, (k, j, 0, q)), load(U, (k, j, 1, q))
                real, imaginary = load(product, (i, j, 0, q)), load(product, (i, j, 1, q))
                store(product, (i, j, 0, q), fma(negate(b), y, fma(a, x, real)))
                store(product, (i, j, 1, q), fma(b, x, fma(a, y, imaginary)))


@helper
def _integrate(rate: Real, U: Real) -> None:
    """U = 1 + the integral of the rate from the centre."""
    for i in range(len(U)):
        for j in range(len(U)):
            x0 = x1 = x2 = splat(1.0 if i == j else 0.0)
            y0 = y1 = y2 = splat(0.0)
            for q in range(COUNT):
                a, b = splat(rate[i, j, 0, q]), splat(rate[i, j, 1, q])
                w0, w1 = load(_INTEGRAL, (q, 0)), load(_INTEGRAL, (q, LANES))
                w2 = load(_INTEGRAL, (q, 2 * LANES))
                x0, x1, x2 = fma(a, w0, x0), fma(a, w1, x1), fma(a, w2, x2)
                y0, y1, y2 = fma(b, w0, y0), fma(b, w1, y1), fma(b, w2, y2)
            for n, value in enumerate((x0, x1, x2, y0, y1, y2)):
                store(U, (i, j, 0, n * LANES), value)


@helper
def _picard(G: Real, present: Index, phase: float, allowed: float, U: Real, rate: Real) -> float:
    """Solve U′ = G U, where ‖G‖ ≤ `phase`, and give the error.

    An iteration multiplies the error by at most about phase/k, and that error is largest at the
    ends. The first few iterations are always made, since the ends could stand still by chance.
    """
    rate[:] = 0
    _integrate(rate, U)
    rows = U.reshape(-1, _POINTS)
    ends, bound, before = np.zeros((len(rows), 2)), 1.0, 1.0
    for k in range(1, _MOST_ITERATIONS):
        _multiply(G, present, U, rate)
        _integrate(rate, U)
        bound, change = bound * phase / k, 0.0
        if bound > _SETTLING:
            continue
        for row in range(len(ends)):
            start, end = rows[row, _START], rows[row, _END]
            change = max(change, abs(start - ends[row, 0]) + abs(end - ends[row, 1]))
            ends[row, 0], ends[row, 1] = start, end
        ratio = phase / (k + 1)
        error, before = 2 * ratio * min(bound, max(change, before * ratio)), change
        if error <= allowed:
            return error
    return np.inf


@helper
def _tail(U: Real) -> float:
    """The largest of the last Legendre coefficients of its entries."""
    found = 0.0
    for i in range(len(U)):
        for j in range(len(U)):
            x0, x1, y0, y1 = 0.0, 0.0, 0.0, 0.0
            for q in range(COUNT):
                x0, x1 = x0 + _TAIL[0, q] * U[i, j, 0, q], x1 + _TAIL[1, q] * U[i, j, 0, q]
                y0, y1 = y0 + _TAIL[0, q] * U[i, j, 1, q], y1 + _TAIL[1, q] * U[i, j, 1, q]
            found = max(found, abs(x0) + abs(x1) + abs(y0) + abs(y1))
    return found


@helper
def _transpose(A: Real, real: float, imaginary: float, found: Real) -> None:
    """With a factor for the real part, and one for the imaginary part."""
    for i in range(len(A)):
        for j in range(len(A)):
            for q in range(_POINTS):
                found[i, j, 0, q] = real * A[j, i, 0, q]
                found[i, j, 1, q] = imaginary * A[j, i, 1, q]


@helper
def _make_inverse(U: Real, V: Real, full: Index, factor: Real, product: Real) -> None:
    """Multiply V by 2 − V(−1) U(−1), which is Newton's step toward the inverse at the cell's start.

    Collocation is far better between the ends than at the centre, where U and V are both set to 1.
    """
    _multiply(V, full, U, product)
    for i in range(len(U)):
        for j in range(len(U)):
            for q in range(_POINTS):
                factor[i, j, 0, q] = 2 * (i == j) - product[i, j, 0, _START]
                factor[i, j, 1, q] = -product[i, j, 1, _START]
    _multiply(factor, full, V, product)
    for k in range(0, V.size, LANES):
        store(V, (0, 0, 0, k), load(product, (0, 0, 0, k)))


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
    values: Complex, cell: int, of: Index, by: Index, places: Index, entries: Complex,
    half: float, U: Real, V: Real, full: Index, Y: Complex, work: Real,
) -> None:  # fmt: skip
    """Add the sum over the nodes to each derivative in Y. `full` lists all entries of a matrix."""
    size, columns, first, e = len(U), Y.shape[2], len(values) - len(of), 0
    pushed, state, shared = work[0], work[1], work[2]
    for i in range(size):
        for c in range(columns):
            for q in range(COUNT):
                pushed[i, c, 0, q] = WEIGHTS[q] * Y[0, i, c].real
                pushed[i, c, 1, q] = WEIGHTS[q] * Y[0, i, c].imag
    _multiply(U, full, pushed, state)
    for r in range(len(of)):
        if r == 0 or of[r] != of[r - 1]:
            pushed[:] = 0
            while e < len(places) and places[e, 0] <= of[r]:
                m, i, k, z = places[e, 0], places[e, 1], places[e, 2], -1j * half * entries[e]
                for c in range(columns if m == of[r] else 0):
                    for q in range(_POINTS):
                        x, y = state[k, c, 0, q], state[k, c, 1, q]
                        pushed[i, c, 0, q] += z.real * x - z.imag * y
                        pushed[i, c, 1, q] += z.real * y + z.imag * x
                e += 1
            _multiply(V, full, pushed, shared)
        for i in range(size):
            for c in range(columns):
                total = 0j
                for q in range(COUNT):
                    z = complex(shared[i, c, 0, q], shared[i, c, 1, q])
                    total += values[first + r, cell, q] * z
                Y[1 + by[r], i, c] += total


@helper
def _error(sizes: Real, cell: int, p: int, tally: Real) -> float:
    """What a cell adds to the error of ∫G or of ∫∂G. Its noise joins a random walk."""
    before = tally[NOISE, p]
    tally[NOISE, p] = np.hypot(before, sizes[cell, 2, p])
    return sizes[cell, 1, p] + tally[NOISE, p] - before


@helper
def _sandwich(T: Complex, spread: Complex, work: Complex) -> None:
    """Turn a Hermitian matrix S into T S T†."""
    _times(T, spread, work)
    for i in range(len(T)):
        for j in range(i + 1):
            work[0, i, j], work[0, j, i] = work[0, j, i].conjugate(), work[0, i, j].conjugate()
    _times(T, work, spread)


@kernel_of_arrays
def nodes_of(edges: Real) -> Real:
    """Those of all cells in turn. None rounds to an outer edge, where G need have no value."""
    low, high = min(edges[0], edges[-1]), max(edges[0], edges[-1])
    low, high = np.nextafter(low, np.inf), np.nextafter(high, -np.inf)
    found = np.empty((len(edges) - 1) * COUNT)
    for k in range(len(found)):
        half = (edges[k // COUNT + 1] - edges[k // COUNT]) / 2
        found[k] = min(max(edges[k // COUNT] + half + half * NODES[k % COUNT], low), high)
    return found


@kernel_of_arrays
def judge_cells(
    edges: Real, values: Complex, of: Index, by: Index, norms: Real, length: float, tol: float,
    tally: Real,
) -> tuple[Index, Real, int]:  # fmt: skip
    """Into how many pieces each cell must be cut, so that polynomials follow G and ∂G.

    `values` is [row, cell, node], with the coefficients and then their derivatives. It also gives
    ∫‖·‖ dt, its error and its noise, as [cell, which, G or each ∂G/∂p], and the count of the first
    cells that need no cut.
    """
    count, ready = len(norms), len(edges) - 1
    pieces, found = np.empty(ready, np.int64), np.zeros((ready, 3, tally.shape[1]))
    unresolved = np.zeros((ready, tally.shape[1]))
    for cell in range(len(pieces)):
        width = abs(edges[cell + 1] - edges[cell])
        reach = abs(edges[cell] + edges[cell + 1]) / width
        for row in range(len(values)):
            largest, tail, noise = _summary(values[row, cell], reach)
            m, p = (row, 0) if row < count else (of[row - count], 1 + by[row - count])
            found[cell, 0, p] += width * norms[m] * largest
            found[cell, 1, p] += width * norms[m] * (tail + EPS * largest)
            found[cell, 2, p] += width * norms[m] * noise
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
        ready = min(ready, cell) if pieces[cell] > 1 else ready
    return pieces, found, ready


@kernel
def cross_cells(
    edges: Real, values: Complex, of: Index, by: Index, places: Index, entries: Complex,
    patterns: Index, sizes: Real, length: float, tol: float, Y: Complex, spread: Complex,
    tally: Real, stops: Real, kept: Complex,
) -> tuple[int, int]:  # fmt: skip
    """Carry Y across the cells, until one is too long for U. Give the counts of cells and stops.

    `sizes` is what `judge_cells` found. `kept` gets Y at the `stops`. `spread` is Σ e T T†, over
    the error e of each earlier cell and the propagator T since then. By Cauchy and Schwarz, that
    bounds what gain can make of the errors: see `Cells.errors`.
    """
    size, stop = Y.shape[1], 0
    real, work = np.zeros((5, size, size, 2, _POINTS)), np.zeros((3, size, Y.shape[2], 2, _POINTS))
    G, U, V, rate, W = real[0], real[1], real[2], real[3], real[4]
    first, last = np.empty_like(spread[0]), np.empty_like(spread[0])
    moved, spare = np.empty_like(Y), np.empty_like(spread)
    full, present = patterns[: size * size], patterns[size * size :]
    transposed = present[:, ::-1].copy()
    # An error of y comes back in each derivative, times its strength.
    strongest = 1.0
    for p in range(1, len(Y)):
        strongest = max(strongest, tally[STRENGTHS, p] + sizes[:, 0, p].sum())
    for cell in range(len(sizes)):
        half, phase = (edges[cell + 1] - edges[cell]) / 2, sizes[cell, 0, 0] / 2
        allowed = max(tol / strongest * max(2 * abs(half) / length, _LEAST_SHARE), EPS)
        G[:] = 0
        for e in range(len(places)):
            m, i, j, factor = places[e, 0], places[e, 1], places[e, 2], -1j * half * entries[e]
            for q in range(COUNT):
                z = factor * values[m, cell, q]
                G[i, j, 0, q] += z.real
                G[i, j, 1, q] += z.imag
        error, is_hermitian = _picard(G, present, phase, allowed, U, rate), True
        for e in range(len(present)):
            i, j = present[e, 0], present[e, 1]
            for q in range(COUNT):
                is_hermitian &= (G[i, j, 0, q] == -G[j, i, 0, q]) & (G[i, j, 1, q] == G[j, i, 1, q])
        if is_hermitian:
            _transpose(U, 1.0, -1.0, V)
        else:  # The transpose of V solves the same equation with −Gᵀ.
            _transpose(G, -1.0, -1.0, V)
            error += _picard(V, transposed, phase, allowed, W, rate)
            _transpose(W, 1.0, 1.0, V)
        tail = _tail(U)
        tail *= _MARGIN * (tail if is_hermitian else _tail(V))
        if not (tail <= allowed and error < np.inf):
            return cell, stop
        rounding = EPS * (2 + 3 * phase + np.exp(phase) / 8)
        error = (1 + is_hermitian) * error + tail + rounding + _error(sizes, cell, 0, tally)

        _make_inverse(U, V, full, W, rate)
        for i in range(size):
            for j in range(size):
                first[i, j] = complex(V[i, j, 0, _START], V[i, j, 1, _START])
                last[i, j] = complex(U[i, j, 0, _END], U[i, j, 1, _END])
        before = _norm(Y[0])
        _times(first, Y, moved)
        _add_sources(values, cell, of, by, places, entries, half, U, V, full, moved, work)
        _times(last, moved, Y)

        norm = max(before, _norm(Y[0]))
        tally[ERRORS, 0] += error * norm
        for p in range(1, len(Y)):
            strength = sizes[cell, 0, p]
            tally[STRENGTHS, p] += strength
            tally[ERRORS, p] += strength * tally[ERRORS, 0] + _error(sizes, cell, p, tally) * norm
            tally[ERRORS, p] += error * _norm(Y[p])
        _sandwich(first, spread, spare)
        _sandwich(last, spread, spare)
        for i in range(size):
            spread[0, i, i] += error * norm
            tally[STRENGTHS, 0] = max(tally[STRENGTHS, 0], spread[0, i, i].real)
        if stop < len(stops) and edges[cell + 1] == stops[stop]:
            kept[stop] = Y
            stop += 1
    return len(sizes), stop
