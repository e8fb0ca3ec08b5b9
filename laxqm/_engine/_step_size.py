"""The length and the order of a Taylor step, from bounds on the Taylor coefficients of H."""

import math

import numpy as np

from .._arithmetic._compile import helper, kernel
from .._arithmetic._simd import fma
from .._core._types import Real

#: The radians in one step. The largest term of exp(3i) is 4.5, so the sum loses under one digit,
#: and a longer step would save few terms per radian.
STEP_PHASE = 3.0
#: The highest order. A constant H needs 29 for such a step; the rest is room for one that varies.
MAX_ORDER = 56
#: A phase of fewer radians than this changes no digit of the state.
NEGLIGIBLE_PHASE = 1e-17
#: A term H_j that adds less than this to a step's phase is dropped: 1% of rounding.
NEGLIGIBLE_TERM = 1e-18
#: Terms are kept down to exp(−37) = 9e-17 of the state, which is its rounding.
_LOG_ACCURACY = 37.0
#: Radii, in steps, at which Cauchy's estimate is tried. The best is near order/phase, so the large
#: ones serve the short steps that end a piece.
_RADII = (2.0, 3.0, 4.5, 7.0, 11.0, 30.0, 300.0, 1e5)
#: A step that is refused shrinks by this factor, so it ends within 20% of the longest possible.
_SHRINK = 0.8


@kernel
def choose_step(norms: Real, distance: float, step_phase: float) -> tuple[float, int]:
    """A step that divides `distance`, and the order at which its series has converged.

    With |H(s)| ≤ Σ_k norms[k] |s|^k, the state grows on a circle of radius r in complex time by at
    most exp g(r), where g(r) = Σ_k norms[k] r^(k + 1)/(k + 1) (Grönwall's inequality). By Cauchy's
    estimate, term m of a step h is then below exp g(r) × (h/r)^m. So the order is the least of

        (g(r) + _LOG_ACCURACY)/ln(r/h)

    over r. Unlike a test of the last terms, this cannot be fooled by a gap in the series.
    """
    size = min(distance, step_phase / norms[0])
    while True:
        if size * horner(norms, size) <= step_phase:
            size = distance / np.ceil(distance / size)
            order = np.inf
            for ratio in _RADII:
                radius, growth = ratio * size, 0.0
                for k in range(len(norms) - 1, -1, -1):
                    growth = fma(growth, radius, norms[k] * radius / (k + 1))
                needed = (growth + _LOG_ACCURACY) / math.log(ratio)
                if needed > order:
                    break
                order = needed
            if order <= MAX_ORDER:
                return size, int(order)
        size *= _SHRINK


@helper
def horner(coefficients: Real, x: float) -> float:
    """Σ_k coefficients[k] x^k."""
    total = 0.0
    for k in range(len(coefficients) - 1, -1, -1):
        total = fma(total, x, coefficients[k])
    return total
