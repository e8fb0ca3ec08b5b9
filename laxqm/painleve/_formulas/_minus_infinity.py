"""The asymptotic formula at x → −∞, forward and backward: n oscillators that beat with each other.

The manual derives its terms of order 1/√|x| under "The full corrections".
"""

import math

import numpy as np

from ..._arithmetic._angles import reduced_angle, wrap
from ..._core._types import Real
from .._data import Incoming, State
from ._pair_sums import sums_over_gaps

#: The corrections are solved for by iteration, which gains a digit in a few passes where they are
#: small. It stops at rounding, and has failed if it leaves more than the usual tolerance.
_MOST_PASSES, _CONVERGED, _FAILED = 200, 1e-15, 1e-10
#: Far outside its range, the correction would make an action negative. The caller warns long
#: before.
_LEAST_FACTOR = 0.01


def _growing_phases(eps: Real, J: Real, x: float) -> Real:
    """θ_j − φ_j, for the actions J = α²/2."""
    return reduced_angle(lambda e: 2 * (e - x) ** 1.5 / 3, eps) + (J / 2 + J.sum()) * math.log(-x)


def _beat_corrections(eps: Real, J: Real, theta: Real, x: float) -> tuple[Real, Real]:
    """The factor on J_j and the shift of θ_j that the other components cause.

    With s = √−x, Δ = ε_j − ε_k, θ_jk = θ_j − θ_k and sums over k ≠ j, they are

        1 − Σ J_k cos 2θ_jk/(sΔ),     Σ (J_k sin 2θ_jk − 2 J_j J_k + J_k²)/(2sΔ).
    """
    beat_phase = np.exp(2j * theta)
    sources = np.array([J / beat_phase, J, J**2]).T
    beat, first, second = (sums_over_gaps(eps, sources) / math.sqrt(-x)).T
    beat = beat * beat_phase
    shift = (beat.imag - 2 * J * first.real + second.real) / 2
    return np.maximum(1 - beat.real, _LEAST_FACTOR), shift


def incoming_state(data: Incoming, x: float, corrections: str) -> State:
    """u and u′ from the data."""
    alpha, theta = amplitudes_and_phases(data, x, corrections)
    root = (data.eps - x) ** 0.25
    return State(data.eps, x=x, u=alpha / root * np.sin(theta), du=-alpha * root * np.cos(theta))


def amplitudes_and_phases(data: Incoming, x: float, corrections: str) -> tuple[Real, Real]:
    """The corrected α_j and θ_j."""
    eps, J, alpha = data.eps, data.alpha**2 / 2, data.alpha
    theta = _growing_phases(eps, J, x) + wrap(data.phases)
    if corrections == "full":
        factor, shift = _beat_corrections(eps, J, theta, x)
        alpha, theta = alpha * np.sqrt(factor), theta + shift
    elif corrections == "paper":
        theta = theta + J * sums_over_gaps(eps, J) / math.sqrt(-x)
    return alpha, theta


def fit_incoming(state: State) -> Incoming:
    """The data whose fully corrected formula gives this state."""
    eps, x = state.eps, state.x
    root = (eps - x) ** 0.25
    z = -state.du / root + 1j * state.u * root
    J, theta = seen_J, seen_theta = abs(z) ** 2 / 2, np.angle(z)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_PASSES):
            factor, shift = _beat_corrections(eps, J, theta, x)
            change = max(abs(seen_J / factor - J).max(), abs(seen_theta - shift - theta).max())
            J, theta = seen_J / factor, seen_theta - shift
            if not change >= _CONVERGED:
                break
    if not change <= _FAILED:
        # Corrections that cannot be solved for are left out. Their remainder is then large too.
        J, theta, factor = seen_J, seen_theta, np.ones(state.n)
    alpha = abs(z) / np.sqrt(factor)
    phases = np.where(alpha > 0, wrap(theta - _growing_phases(eps, J, x)), 0)
    return Incoming(eps, alpha=alpha, phases=phases)
