"""The state of a weak solution at a large negative x, with an error that vanishes with α.

It adds three things to the full formula. With w = ε − x and s = √−x:

- Airy's functions have the frequency √w (1 + 5/32w³). The next term is rounding from w = 1000 on.
- The logarithm in the phase is ∫ dx/√(w_j w_k) = ln(−x) + (ε_j + ε_k)/2s².
- Each beat, the integral of exp(2iΔs)/s, has the further factor 1 − i/2Δs.
"""

import math

import numpy as np

from .._data import Incoming, State
from ._minus_infinity import amplitudes_and_phases
from ._pair_sums import inverse_gaps


def weak_state(data: Incoming, x: float) -> State:
    """u and u′ at x."""
    eps, J, w = data.eps, data.alpha**2 / 2, data.eps - x
    alpha, theta = amplitudes_and_phases(data, x, "full")
    beat_phase = np.exp(2j * theta)
    lag = 0.5j / x * beat_phase * (inverse_gaps(eps, slice(0, data.n)) ** 2 @ (J / beat_phase))
    alpha = alpha * (1 - lag.real / 2)
    theta = theta + lag.imag / 2 - (J * eps + J.sum() * eps + J @ eps) / (2 * x) - 5 / (48 * w**1.5)
    root = w**0.25 * (1 + 5 / (64 * w**3))
    u = alpha / root * np.sin(theta)
    return State(eps, x=x, u=u, du=u / (4 * w) - alpha * root * np.cos(theta))


def weak_error(data: Incoming, x: float) -> float:
    """The relative error of `weak_state`: the next term of each kind, and the fast harmonics."""
    total, s, widest = float(data.alpha @ data.alpha) / 2, math.sqrt(-x), float(data.eps[-1])
    slowness = 1 / (s * float(np.diff(data.eps).min(initial=np.inf)))
    beats = slowness * (slowness**2 / 2 + total * slowness - widest / x)
    return total * (beats + (widest / x) ** 2 + 1 / s**3)
