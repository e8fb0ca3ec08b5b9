"""Taylor steps for i y′ = K y with K = Σ k_m t^(1 − m): a cluster of levels, far from the others.

About the middle c of a step of the length 2h, the binomial series gives h K(c + h s) = Σ K_j s^j,

    K_j = h Σ_m k_m c^(1 − m) C(1 − m, j) (h/c)^j,    (j + 1) Y_{j+1} = −i Σ_l K_l Y_{j−l},

and the step is Y(1) Y(−1)⁻¹ from Y_0 = 1. K is not Hermitian, so that inverse is no adjoint. As in
`_small_strides`, the SIMD lanes hold eight steps, and a matrix is [row, column, plane, lane].
"""

import math

import numpy as np

from ..._arithmetic._compile import helper
from ..._arithmetic._simd import COMPLEX_LANES, LANES, fma, load, negate, splat, store
from ..._core._types import EPS, Complex, Real
from ..._engine._matrix_steps import apply_step
from ..._engine._step_size import MAX_ORDER, STEP_PHASE

#: Each time is a multiple of this, so that the middle and the length of a step are exact.
_TICK = 2.0**-20
#: Steps take so many slightly different lengths in turn. Equal ones would all round the same way.
_LENGTHS = 1024
#: The terms that are dropped in a step are this far below the tolerance.
_BELOW_TOLERANCE = 10
#: The rounding of a step, and that of K for each radian of its terms. The survey tests both.
_ROUNDING_PER_STEP, _ROUNDING_PER_RADIAN = EPS, 0.4 * EPS
#: Beyond this many radians, the panels of the ordinary solver are faster.
_MOST_RADIANS = 5e4


@helper
def carry_inward(k: Complex, far: float, near: float, tol: float, state: Complex) -> float:
    """Evolve `state` in place from `far` to `near`, for k [m, row, column], and give the error.

    The rows of the state are padded to whole SIMD vectors.
    """
    size, side, negligible = len(state), math.copysign(1.0, far), tol / _BELOW_TOLERANCE
    norms = np.zeros(len(k))
    for m in range(len(k)):
        for row in range(size):
            total = 0.0
            for column in range(size):
                total += abs(k[m, row, column].real) + abs(k[m, row, column].imag)
            norms[m] = max(norms[m], total)
    t, last, taken = abs(far), abs(near), 0
    # The term in 1/t is no entry of H, and has the rounding of a few products.
    slow = norms[2] * math.log(t / last)
    radians, error = (norms[0] * t / 2 + norms[1]) * t + slow, EPS * slow
    if not radians < _MOST_RADIANS:
        return np.inf
    K, Y = np.empty((MAX_ORDER, size, size, 2, LANES)), np.empty((MAX_ORDER, size, size, 2, LANES))
    steps, weights = np.empty((3, LANES)), np.empty((len(k), LANES))
    ahead = np.empty((size, size), np.complex128)
    system = np.zeros((size, size + state.shape[1] + COMPLEX_LANES), np.complex128)
    while t > last:
        count = 0
        for lane in range(LANES):
            # A step halves t at most, so that the pole at 0 is three half-steps from its middle.
            half = min(t / 4, STEP_PHASE / (norms[0] * t + norms[1] + 2 * norms[2] / t))
            ticks = math.ceil(half / _TICK) + (taken + lane) % _LENGTHS
            half = min(ticks * _TICK, (t - last) / 2)
            steps[0, lane], steps[1, lane] = side * (t - half), -side * half
            t, count = t - 2 * half, count + (half > 0)
        kept = len(k)
        while kept > 2 and norms[kept - 1] * t ** (3 - kept) < negligible / len(k):
            kept -= 1
        order = _series(k[:kept], steps, weights, negligible, K, Y)
        if order == MAX_ORDER:
            return np.inf
        for lane in range(count):
            _sum_up(Y, order, lane, ahead, system)
            apply_step(ahead, system, state)
        taken += count
    return error + taken * (negligible + _ROUNDING_PER_STEP) + _ROUNDING_PER_RADIAN * radians


@helper
def _series(k: Complex, steps: Real, weights: Real, negligible: float, K: Real, Y: Real) -> int:
    """Fill Y for the middles ``steps[0]`` and half-lengths ``steps[1]``, and give its last order.

    It ends with two negligible orders in a row. The series of a pole has no gaps to fool that test.
    """
    size, zero = k.shape[1], splat(0.0)
    middle, half = load(steps, (0, 0)), load(steps, (1, 0))
    weight, ratio = half * middle, half / middle
    for m in range(len(k)):
        store(weights, (m, 0), weight)
        weight = weight / middle
    for row in range(size):
        for column in range(size):
            store(Y, (0, row, column, 0, 0), splat(1.0 * (row == column)))
            store(Y, (0, row, column, 1, 0), zero)
    known, small_in_a_row = 0, 0
    for j in range(MAX_ORDER - 1):
        if known == j:
            for row in range(size):
                for column in range(size):
                    real = imag = zero
                    for m in range(np.uint64(len(k))):
                        weight, entry = load(weights, (m, 0)), k[m, row, column]
                        real = fma(splat(entry.real), weight, real)
                        imag = fma(splat(entry.imag), weight, imag)
                    store(K, (j, row, column, 0, 0), real)
                    store(K, (j, row, column, 1, 0), imag)
            for m in range(len(k)):
                factor = ratio * splat((1.0 - m - j) / (j + 1))
                store(weights, (m, 0), load(weights, (m, 0)) * factor)
            known += j < 3 or not _is_below(K, j, negligible, steps)
        divisor = splat(j + 1.0)
        for row in range(size):
            for column in range(size):
                ac = bd = ad = bc = zero
                for inner in range(size):
                    for n in range(min(known, j + 1) - 1, -1, -1):
                        a, b = load(K, (n, row, inner, 0, 0)), load(K, (n, row, inner, 1, 0))
                        c = load(Y, (j - n, inner, column, 0, 0))
                        d = load(Y, (j - n, inner, column, 1, 0))
                        ac, bd, ad, bc = fma(a, c, ac), fma(b, d, bd), fma(a, d, ad), fma(b, c, bc)
                store(Y, (j + 1, row, column, 0, 0), (ad + bc) / divisor)
                store(Y, (j + 1, row, column, 1, 0), (bd + negate(ac)) / divisor)
        small_in_a_row = small_in_a_row + 1 if _is_below(Y, j + 1, negligible, steps) else 0
        if small_in_a_row == 2:
            return j + 1
    return MAX_ORDER


@helper
def _is_below(stack: Real, order: int, bound: float, steps: Real) -> bool:
    """Whether the Frobenius norm of that order is so in each lane. It uses ``steps[2]``."""
    total = splat(0.0)
    for row in range(stack.shape[1]):
        for column in range(stack.shape[1]):
            a, b = load(stack, (order, row, column, 0, 0)), load(stack, (order, row, column, 1, 0))
            total = total + fma(a, a, b * b)
    store(steps, (2, 0), total)
    below = True
    for lane in range(LANES):
        below &= steps[2, lane] < bound**2
    return below


@helper
def _sum_up(Y: Real, order: int, lane: int, ahead: Complex, behind: Complex) -> None:
    """Put Y(1) and Y(−1) of one lane in the first columns of `ahead` and `behind`."""
    for row in range(len(ahead)):
        for column in range(len(ahead)):
            after = before = 0j
            for j in range(order, -1, -1):
                term = complex(Y[j, row, column, 0, lane], Y[j, row, column, 1, lane])
                after, before = term + after, term - before
            ahead[row, column], behind[row, column] = after, before
