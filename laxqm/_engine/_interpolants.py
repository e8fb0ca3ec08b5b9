"""The polynomial through samples on the Gauss–Lobatto nodes of a piece, and its error.

A piece is accepted once its Legendre coefficients c_k have converged and the polynomial agrees with
the probes inside it. The survey of `.error` tests the factors that turn the c_k into an error.

This is compiled, since a new pulse needs a dozen small pieces in several rounds, and NumPy's calls
would cost ten times their arithmetic. Its plain twin is in ``tests/engine/test_interpolants.py``.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic._compile import helper, kernel_of_arrays
from .._arithmetic._landmarks import FINEST_TIME
from .._arithmetic._lobatto import COUNT, DERIVATIVE, MIDDLE, NODES, TO_LEGENDRE, TO_POWERS
from .._core._types import EPS, Complex, Index, Mask, Real

#: An interpolant is off between its nodes by several times its last coefficients. A distance from
#: the probes is divided by this, so that only a feature which the nodes missed stands out.
PROBE_OVER_TAIL = 16
#: Powers of x whose coefficients add up to more than 50 times the function cancel, and lose two
#: digits. But converting degree 24 to powers magnifies noise by up to 1e9, which halving cannot
#: cure.
_MOST_CANCELLATION, _NOISE_IN_POWERS = 50, 1e9
#: Noise is measured by the largest of this many last Legendre coefficients.
NOISY_ORDERS = 6
#: A spectrum may be noise if its upper half is flat to this factor, and is at most this share of
#: the function. Single precision leaves faint noise, of up to 1e-6.
_FLAT, _LOUD, _FAINT = 100, 1e-3, 1e-6
#: What is left out oscillates, and rounding is random, so each moves the state by less than its
#: size.
_DEFECT_OVER_ERROR, _ROUNDING_OVER_ERROR = 4, 30
#: A sample is moved to its node along the slope only if it is this near, in half-widths.
_LINEAR_OFFSET = 1e-7
#: Below this size doubles lose digits to underflow.
_UNDERFLOW = 1e-305
#: Halving ends when a piece is this few doubles wide, or cannot turn the state at all.
_FEWEST_DOUBLES = 8
#: A piece is short, and may hold a pole, if it is this few doubles wide, or near t = 0 this share
#: of the interval.
POLE_DOUBLES, POLE_PIECE = 1000, 1e-21

# Rows are contiguous, so that a product runs on SIMD vectors.
_SLOPES, _TO_LEGENDRE = DERIVATIVE.T.copy(), TO_LEGENDRE.copy()


class Demands(NamedTuple):
    """What the pieces of an interval of this `length` are held to.

    `weights` are the norms of the operators that the functions multiply, and `sizes` the largest
    values at the probes. Those in each piece run from `firsts` up to `lasts`. H may be off by
    `allowed`, and a phase below `negligible` does not count.
    """

    weights: Real
    sizes: Real
    probe_times: Real
    probe_values: Complex
    firsts: Index
    lasts: Index
    length: float
    allowed: float
    negligible: float


class Interpolants(NamedTuple):
    """Those on several pieces. `coefficients` [piece, function, power] has `counts` powers in use.

    A piece that is `accepted` has two `errors`: of what is left out, and of rounding. On one that
    is `deceived`, the nodes converge and only the probes disagree. `spreads` is the phase by which
    H differs from its mean on a short piece, and 0 on others. `flat` [piece, function] is the level
    of a spectrum that may be noise, which on a `loud` piece is more than single precision leaves.
    """

    coefficients: Complex
    counts: Index
    errors: Real
    accepted: Mask
    deceived: Mask
    spreads: Real
    flat: Real
    loud: Mask


@kernel_of_arrays
def node_times(lows: Real, highs: Real, low: float, high: float) -> Real:
    """[piece, node]. The ends lie just inside, so a jump at an edge belongs to neither side."""
    times = np.empty((len(lows), COUNT))
    for p in range(len(lows)):
        a, b = lows[p], highs[p]
        first, last = a + _grain(a, high - low), b - _grain(b, high - low)
        for q in range(COUNT):
            t = (a + b) / 2 + (b - a) / 2 * NODES[q]
            times[p, q] = min(max(min(max(t, min(first, last)), max(first, last)), low), high)
    return times


@kernel_of_arrays
def interpolate(
    lows: Real, highs: Real, times: Real, values: Complex, noise: Real, demands: Demands
) -> tuple[Any, ...]:
    """The fields of `Interpolants`, from `values` [function, piece, node].

    Their c_k are `noise` [piece, function] or less. The parts of a piece may follow it, as in a
    tree of halvings. If it is accepted they are not needed, and count as accepted, with no powers.
    """
    functions, pieces, weights = len(values), len(lows), demands.weights
    found = Interpolants(
        np.zeros((pieces, functions, COUNT), np.complex128),
        np.zeros(pieces, np.int64),
        np.zeros((pieces, 2)),
        np.zeros(pieces, np.bool_),
        np.zeros(pieces, np.bool_),
        np.zeros(pieces),
        np.zeros((pieces, functions)),
        np.zeros(pieces, np.bool_),
    )
    spectrum, work = np.empty(COUNT, np.complex128), np.empty(COUNT, np.complex128)
    means = np.empty(functions, np.complex128)
    tails, floors = np.empty(functions), np.empty(functions)
    last = -1
    for p in range(pieces):
        centre, half = (lows[p] + highs[p]) / 2, (highs[p] - lows[p]) / 2
        if last >= 0 and lows[last] <= lows[p] and highs[p] <= highs[last]:
            found.accepted[p] = True
            continue
        unresolved = variation = noisy = rounded = suspected = 0.0
        cancels = False
        for f in range(functions):
            own, powers = values[f, p], found.coefficients[p, f]
            _spectrum(own, times[p], centre, half, work, spectrum)
            size, slope = _largest(own, 0, 0j), 0.0
            for q in range(COUNT - 1):
                slope += _modulus(own[q + 1] - own[q]) / (NODES[q + 1] - NODES[q]) / (COUNT - 1)
            # Rounding t moves a sample by its slope, on top of the rounding of the value itself.
            moved, of_value = slope * (abs(centre) / half), 4 * EPS * size
            rounding = of_value + 4 * EPS * moved + _UNDERFLOW
            # A function that rounds no multiple of t shows less noise than was allowed for.
            seen = 2 * _largest(spectrum, COUNT - NOISY_ORDERS, 0j)
            shown = min(rounding, of_value + _UNDERFLOW + seen)
            count = _to_powers(spectrum, max(shown, noise[p, f]), powers)
            found.counts[p], total = max(found.counts[p], count), 0.0
            for k in range(count):
                total += _modulus(powers[k])
            cancels |= total > _MOST_CANCELLATION * size + _NOISE_IN_POWERS * rounding

            # Parity can make one of the last two coefficients zero.
            tail, upper = _largest(spectrum, COUNT - 2, 0j), _largest(spectrum, MIDDLE, 0j)
            means[f], tails[f], floors[f] = spectrum[0], tail, max(rounding, noise[p, f])
            unresolved += weights[f] * tail * (tail > floors[f])
            variation += weights[f] * _largest(own, 0, spectrum[0])
            noisy += weights[f] * noise[p, f]
            least = min(rounding / _ROUNDING_OVER_ERROR, of_value / _ROUNDING_OVER_ERROR + seen)
            rounded += weights[f] * least
            size = max(size, demands.sizes[f])
            if rounding < tail <= _LOUD * size and upper <= _FLAT * tail:
                found.flat[p, f], suspected = upper, suspected + weights[f] * tail
                found.loud[p] |= tail > _FAINT * (size + moved)
        for f in range(functions if suspected <= demands.allowed else 0):
            found.flat[p, f] = 0

        grain, excess = _grain(centre, demands.length), unresolved
        short = half < max(POLE_DOUBLES * grain, POLE_PIECE * demands.length)
        # The probes, which are most of the work, cannot save a piece whose nodes have failed.
        if unresolved <= demands.allowed or short or 2 * half * variation < demands.negligible:
            excess, inside = 0.0, slice(demands.firsts[p], demands.lasts[p])
            for f in range(functions):
                powers = found.coefficients[p, f, : found.counts[p]]
                probes = demands.probe_times[inside], demands.probe_values[f, inside]
                missed = _distance(powers, centre, half, *probes)
                defect = max(tails[f], missed / PROBE_OVER_TAIL)
                excess += weights[f] * defect * (defect > floors[f])
                variation += weights[f] * missed
        found.accepted[p] = excess <= demands.allowed and not cancels
        found.deceived[p] = unresolved <= demands.allowed < excess
        found.errors[p, 0] = 2 * half * (excess + noisy) / _DEFECT_OVER_ERROR
        found.errors[p, 1] = 2 * half * rounded
        spread = 2 * half * variation
        found.spreads[p] = spread if short else 0.0
        # Around a kink, stop when the piece is too short to matter, and take its mean.
        indivisible = half < _FEWEST_DOUBLES * grain
        if not found.accepted[p] and (spread < demands.negligible or indivisible):
            for f in range(functions):
                for k in range(COUNT):
                    found.coefficients[p, f, k] = 0j if k else means[f]
            found.accepted[p], found.counts[p] = True, 1
            found.errors[p, 0], found.errors[p, 1] = spread / 2, 0.0
        last = p if found.accepted[p] else last
    return found[:]


@helper
def _spectrum(
    values: Complex, times: Real, centre: float, half: float, work: Complex, spectrum: Complex
) -> None:
    """Fill in the Legendre coefficients. Taking off one value keeps its rounding out of them."""
    _multiply(values, values[0], COUNT, _SLOPES, work)
    for q in range(COUNT):
        # The times are doubles, and miss the nodes by a known amount. The slope makes up for that.
        offset = (times[q] - centre) / half - NODES[q]
        work[q] = values[q] - offset * work[q] if abs(offset) < _LINEAR_OFFSET else values[q]
    _multiply(work, work[MIDDLE], COUNT, _TO_LEGENDRE, spectrum)
    spectrum[0] += work[MIDDLE]


@helper
def _to_powers(spectrum: Complex, floor: float, powers: Complex) -> int:
    """Fill in the powers of x, without the last c_k that are below `floor`, and count them."""
    count = COUNT
    while count > 1 and not _modulus(spectrum[count - 1]) > floor:
        count -= 1
    _multiply(spectrum, 0j, count, TO_POWERS, powers)
    return count


@helper
def _multiply(row: Complex, less: complex, count: int, matrix: Real, product: Complex) -> None:
    """product = (row − less) @ matrix, over the first `count` entries of the row."""
    for k in range(COUNT):
        product[k] = 0
    for q in range(count):
        value = row[q] - less
        for k in range(COUNT if value != 0 else 0):
            product[k] += complex(value.real * matrix[q, k], value.imag * matrix[q, k])


@helper
def _distance(powers: Complex, centre: float, half: float, times: Real, values: Complex) -> float:
    """How far the polynomial of a piece is from the probes inside it."""
    count = len(times)
    x, real, imag = np.empty(count), np.zeros(count), np.zeros(count)
    for n in range(count):
        x[n] = (times[n] - centre) / half
    # Horner's rule at all probes at once, so that it runs on SIMD vectors.
    for k in range(len(powers) - 1, -1, -1):
        a, b = powers[k].real, powers[k].imag
        for n in range(count):
            real[n], imag[n] = real[n] * x[n] + a, imag[n] * x[n] + b
    largest = 0.0
    for n in range(count):
        largest = max(largest, _modulus(complex(real[n], imag[n]) - values[n]))
    return largest


@helper
def _largest(values: Complex, first: int, less: complex) -> float:
    """The largest modulus of values[first:] − less."""
    largest = 0.0
    for k in range(first, len(values)):
        largest = max(largest, _modulus(values[k] - less))
    return largest


@helper
def _modulus(z: complex) -> float:
    return math.hypot(z.real, z.imag) if z.imag else abs(z.real)


@helper
def _grain(t: float, length: float) -> float:
    return max(np.spacing(abs(t)), FINEST_TIME * length)
