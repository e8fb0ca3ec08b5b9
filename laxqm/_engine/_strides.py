"""Strides: the whole matrix U of a Hermitian polynomial, in about √phase matrix products.

The matrix V_h(c) of a step of length h is a smooth function of its middle c, however large H is: it
turns only at the rate h |H′|. So it is computed at a few Chebyshev nodes, and interpolated for all
other steps. Two neighbours make one stride,

    V_2h(c) = V_h(c + h/2) V_h(c − h/2),

which turns twice as fast, so the same number of nodes holds it on half the window. Each such
halving leaves a quarter of the strides to a window, and the last few are multiplied out. The manual
derives this under "Strides".

Time runs over [−1, 1]. The products are BLAS's, and real or diagonal matrices are used as such.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.special

from .._arithmetic._compile import kernel
from .._core import _progress as progress
from .._core._types import EPS, Complex, Real
from ._step_size import NEGLIGIBLE_TERM, choose_step

#: With fewer nodes, the strides of a window must be shorter than one Taylor step can be.
NODE_COUNT = 32
#: Chebyshev's nodes of the first kind, cut to 16 bits so that the time of each is exact as a rule.
NODES: Real = np.round(-np.cos(np.pi * (np.arange(NODE_COUNT) + 0.5) / NODE_COUNT) * 2**16) / 2**16
#: Their weights in the barycentric formula. Whole numbers keep the products exact.
WEIGHTS: Real = np.array(
    [2**465 / math.prod(int(2**16 * (x - y)) or 1 for y in NODES) for x in NODES]
)
#: Added to a distance from a node, it makes a direct hit no special case.
NEAR_MISS = 1e-200
#: Halving a window takes 2 × 32 products, and saves half of its own. So up to this many are kept.
MOST_STRIDES = 128
#: Each first step repeats the rounding at the nodes, which has a part for each step and a part for
#: each radian. The survey of `.error` tests both sizes.
ROUNDING_PER_STEP, ROUNDING_PER_RADIAN = 0.3 * EPS, 0.2 * EPS

#: The ellipses on which the error of the interpolant is bounded. The last is best for degree 1.
_ELLIPSES = (4.0, 6.0, 9.4)
#: The logarithm of that error is −39, a tenth of rounding.
_LOG_ACCURACY = 39.0
#: The most amplitudes in one stack of matrices, so that it stays in a processor's cache.
_MOST_AMPLITUDES = 2**13


@kernel
def plan(norms: Real, step_phase: float) -> tuple[float, float]:
    """The fewest first steps, a power of 2, for |H(x)| ≤ Σ_k norms[k] |x|^k; and the phase.

    On the ellipse with foci ±1 and half-axes (ρ ± 1/ρ)/2, H is within |Im x| max |H′| of a
    Hermitian matrix. So V_h is below exp(h |Im x| max |H′|) there, and its interpolant errs by
    ρ^−nodes times that. A power of 2 makes the length of a step exact.
    """
    phase, fewest = 0.0, np.inf
    for k in range(len(norms)):
        phase += norms[k]
    for rho in _ELLIPSES:
        slope = 0.0
        for k in range(len(norms) - 1, 0, -1):
            slope = slope * (rho + 1 / rho) / 2 + k * norms[k]
        fewest = min(fewest, (rho - 1 / rho) * slope / (NODE_COUNT * math.log(rho) - _LOG_ACCURACY))
    steps = max(phase / step_phase, 1.0)
    return 2.0 ** np.ceil(np.log2(steps if steps <= NODE_COUNT else max(steps, fewest))), phase


def strides(H: Complex, norms: Real, count: int, step_phase: float) -> Iterator[Complex]:
    """The factors of U in order of time, for H = Σ_k H[k] x^k, from `count` first steps."""
    direct = count <= NODE_COUNT
    centres = (np.linspace(-1, 1, count) if direct else NODES) * (1 - 1 / count)
    V = np.empty((len(centres), *H.shape[1:]), complex)
    for first in range(0, len(V), width := max(1, _MOST_AMPLITUDES // H[0].size)):
        part = slice(first, first + width)
        V[part] = two_sided(H, norms, centres[part], 1 / count, step_phase)
        progress.advance(first / len(V) / 2)
    with progress.portion(0.5, 1):
        yield from V if direct else _halved(V, count, 0.0, 1.0)


def two_sided(H: Complex, norms: Real, centres: Real, half: float, step_phase: float) -> Complex:
    """V = Y(1) Y(−1)† for each centre, from the series Y(s) of U(centre + half × s, centre)."""
    k = np.arange(len(H))
    shift = scipy.special.comb(k, k[:, None]) * centres[:, None, None] ** (k - k[:, None]).clip(0)
    bounds = (abs(shift) @ norms).max(axis=0) * half ** (k + 1)
    share, order = choose_step(bounds, 1.0, step_phase)
    if share < 1:
        halves = (
            two_sided(H, norms, centres + s * half / 2, half / 2, step_phase) for s in (1, -1)
        )
        return np.matmul(*halves)
    kept = k[: 1 + max(np.flatnonzero(bounds > NEGLIGIBLE_TERM), default=0)]
    terms = [_plainest(np.tensordot(shift[:, j], H, 1) * half ** (j + 1)) for j in kept]
    y = [np.tile(np.eye(H.shape[1], dtype=complex), (len(centres), 1, 1))]
    for m in range(order):
        total = _times(terms[0], y[m])
        for j in kept[1 : m + 1]:
            total += _times(terms[j], y[m - j])
        total *= -1j
        y.append((total.view(float) / (m + 1)).view(complex))
    even, odd = sum(y[2::2][::-1]), sum(y[1::2][::-1])
    return (y[0] + (even + odd)) @ (y[0] + (even - odd)).conj().swapaxes(1, 2)


def _plainest(stack: Complex) -> Any:
    """Hermitian matrices as real ones, or as columns of their diagonals, where they are such."""
    diagonals = stack.diagonal(0, 1, 2).real
    if np.count_nonzero(stack) == np.count_nonzero(diagonals):
        return diagonals[..., None].copy()
    return stack if stack.imag.any() else stack.real.copy()


def _times(stack: Any, y: Complex) -> Complex:
    if np.iscomplexobj(stack):
        return stack @ y
    return (stack * y.view(float) if stack.shape[2] == 1 else stack @ y.view(float)).view(complex)


def _halved(V: Complex, count: int, done: float, share: float) -> Iterator[Complex]:
    """The factors of a window of `count` strides. The first lies at −1, and the last at 1."""
    if count <= MOST_STRIDES:
        for points in np.linspace(-1, 1, count).reshape(-1, NODE_COUNT):
            yield from _interpolated(V, points)
        progress.advance(done + share)
        return
    for side in (0, 1):
        # The earlier stride of each pair, counted from 0, at the nodes of this half.
        earlier = side * count / 2 + (NODES + 1) * (count / 4 - 1)
        before, after = (_interpolated(V, (earlier + k) * 2 / (count - 1) - 1) for k in (0, 1))
        yield from _halved(after @ before, count // 4, done + side * share / 2, share / 2)


def _interpolated(V: Complex, points: Real) -> Complex:
    weights = WEIGHTS / (points[:, None] - NODES + NEAR_MISS)
    values = weights / weights.sum(axis=1, keepdims=True) @ V.reshape(NODE_COUNT, -1).view(float)
    return values.view(complex).reshape(len(points), *V.shape[1:])
