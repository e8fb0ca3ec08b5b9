"""The asymptotic formula at x → +∞, forward and backward: a fast radius, and n − 1 slow angles.

The manual derives its terms of order 1/√x under "The full corrections".
"""

import math

import numpy as np

from ..._arithmetic._angles import PRECISE, reduced_angle, wrap
from ..._core._errors import InputError
from ..._core._types import Complex, Real
from .._data import Outgoing, State

#: A radius this many times below √(x/2) has not left the separatrix, and has no phase to fit.
_NOT_GROWN = 100


def _growing_phases(eps: Real, actions: Real, x: float, corrections: str) -> Real:
    """θ_j − ϕ_j. The paper prints 2π in δϕ_1 where the coefficient is 8."""
    radial = reduced_angle(lambda y: PRECISE.sqrt(8 * y**3) / 3, x) - 3 * actions[0] * math.log(x)
    angular = reduced_angle(lambda e: PRECISE.sqrt(e) * x, eps[1:]) - actions[1:] * math.log(x)
    if corrections != "none":
        radial -= (8 if corrections == "full" else 2 * np.pi) * actions @ np.sqrt(eps / (2 * x))
        angular -= 4 * actions[0] * np.sqrt(2 * eps[1:] / x)
    return np.append(radial, angular)


def polar_state(data: Outgoing, x: float, corrections: str) -> tuple[Real, Real]:
    """u = R n with |n| = 1, and with the second harmonic of the radius R."""
    theta = _growing_phases(data.eps, data.actions, x, corrections) + wrap(data.phases)
    b = math.sqrt(x / 2)
    a, first = math.sqrt(data.actions[0] / b), theta[0]
    R = b + a * math.cos(first) + a**2 * (math.cos(2 * first) - 3) / (4 * b)
    dR = 1 / (4 * b) - 2 * a * b * math.sin(first) - a**2 * math.sin(2 * first)
    n = data.A * np.cos(theta[1:]) / b
    dn = -data.A * np.sqrt(data.eps[1:]) * b / R**2 * np.sin(theta[1:])
    n_1 = data.sigma * math.sqrt(1 - n @ n)
    n, dn = np.append(n_1, n), np.append(-n @ dn / n_1, dn)
    return R * n, dR * n + R * dn


def printed_state(data: Outgoing, x: float, corrections: str) -> tuple[Real, Real]:
    """The paper's formulas, with the leading terms of their derivative."""
    theta = _growing_phases(data.eps, data.actions, x, corrections) + wrap(data.phases)
    u, du = data.A * np.cos(theta[1:]), -data.A * np.sqrt(data.eps[1:]) * np.sin(theta[1:])
    mean, swing = math.sqrt(x / 2 - u @ u), data.rho / (2 * x) ** 0.25
    u_1 = mean + swing * math.cos(theta[0])
    du_1 = (1 / 4 - u @ du) / mean - swing * math.sqrt(2 * x) * math.sin(theta[0])
    return np.append(data.sigma * u_1, u), np.append(data.sigma * du_1, du)


def oscillators(state: State) -> Complex:
    """Amplitude × exp(iθ_j) for the radius and for each angle: the inverse of `polar_state`."""
    eps, x, u, du = state.eps, state.x, state.u, state.du
    R, b = float(np.linalg.norm(u)), math.sqrt(x / 2)
    if u[0] == 0 or b / _NOT_GROWN > R:
        raise InputError(
            f"At x = {x:g} this solution has not grown like √(x/2) along u_1. It is on or near the "
            "separatrix, and has no outgoing data to fit here. Unless it is on it, solve to a "
            "larger x first."
        )
    n = u / R
    dR = n @ du
    dn = (du - dR * n) / R
    r, d = R - b, (1 / (4 * b) - dR) / (2 * b)
    radial = r + (r**2 + 2 * d**2) / (2 * b) + 1j * d * (1 - r / b)
    return np.append(radial, b * n[1:] - 1j * R**2 * dn[1:] / (b * np.sqrt(eps[1:])))


def fit_outgoing(state: State) -> Outgoing:
    """The data whose fully corrected formula gives this state."""
    eps, x, z = state.eps, state.x, oscillators(state)
    actions = abs(z) ** 2 * np.append(math.sqrt(x / 2), np.sqrt(eps[1:]) / 2)
    phases = np.where(actions > 0, wrap(np.angle(z) - _growing_phases(eps, actions, x, "full")), 0)
    return Outgoing(eps, sigma=1 if state.u[0] > 0 else -1, actions=actions, phases=phases)
