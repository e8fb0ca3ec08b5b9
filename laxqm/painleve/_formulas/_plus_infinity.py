"""The asymptotic formula at x → +∞, forward and backward: a fast radius, and n − 1 slow angles.

The manual derives its terms of order 1/√x under "The full corrections".
"""

import math
from typing import Any

import numpy as np

from ..._arithmetic._angles import reduced_angle, wrap
from ..._arithmetic._precise_context import PRECISE
from ..._core._errors import InputError
from ..._core._types import Complex, Real
from .._data import Outgoing, State
from ._pair_sums import inverse_gaps, row_blocks

#: A radius this many times below √(x/2) has not left the separatrix, and has no phase to fit.
_NOT_GROWN = 100
#: The radius swings by x^(−1/4) about √(x/2), so rounding u_1 moves S by about 1e-17 x. Up to this
#: x that is a ten-thousandth of the error of the formula. Beyond it, u_1 carries a second double,
#: and the full corrections include the terms of order 1/x.
_FAR = 1e6
#: Each pass of the inverse of those terms gains their own size, some five digits or more.
_PASSES = 3


def _growing_phases(eps: Real, actions: Real, x: float, corrections: str) -> Real:
    """θ_j − ϕ_j. The paper prints 2π in δϕ_1 where the coefficient is 8."""
    radial = reduced_angle(lambda y: PRECISE.sqrt(8 * y**3) / 3, x) - 3 * actions[0] * math.log(x)
    angular = reduced_angle(lambda e: PRECISE.sqrt(e) * x, eps[1:]) - actions[1:] * math.log(x)
    if corrections != "none":
        radial -= (8 if corrections == "full" else 2 * np.pi) * actions @ np.sqrt(eps / (2 * x))
        angular -= 4 * actions[0] * np.sqrt(2 * eps[1:] / x)
    return np.append(radial, angular)


def _next_order(omega: Real, actions: Real, theta: Real, x: float) -> Complex:
    """δ ln A_j + i δθ_j of order 1/x, for the angles j ≥ 2, whose frequencies are ω_j = √ε_j.

    The angles move on a sphere that grows. With s = Σ I_k sin 2θ_k, that adds −(s² + s/2)/x to
    their energy. Canonical perturbation theory turns its oscillating part into −Z_j*/2x, with

        Z_j = e^(2iθ_j) [Σ I_k e^(2iθ_k)/(ω_j + ω_k) − Σ I_k e^(−2iθ_k)/(ω_j − ω_k) + i/2ω_j].

    Its second order, and the yielding of the radius, shift θ_j by 1/x times

        Σ I_k (I_k + 2 I_j)/2(ω_j + ω_k) + Σ I_k (I_k − 2 I_j)/2(ω_j − ω_k) + 1/8ω_j + 2 I_j ω_j².

    The sums over differences leave out k = j.
    """
    beat_phase = np.exp(2j * theta)
    sources = np.array([actions * beat_phase, actions, actions**2]).T
    above, below = np.zeros((2, 3, len(omega)), complex)
    for rows in row_blocks(len(omega)):
        above[:, rows] = (1 / (omega[rows, None] + omega) @ sources).T
        below[:, rows] = (inverse_gaps(omega, rows) @ sources).T
    Z = beat_phase * (above[0] - below[0].conj() + 0.5j / omega)
    shift = (above[2] + below[2]) / 2 + actions * (above[1] - below[1] + 2 * omega**2)
    return (1j * (shift + 1 / (8 * omega)) - Z.conj() / 2) / x


def polar_state(data: Outgoing, x: float) -> State:
    """The full formula: u = R n with |n| = 1, and with the second harmonic of the radius R."""
    theta = _growing_phases(data.eps, data.actions, x, "full") + wrap(data.phases)
    b = math.sqrt(x / 2)
    a, first = math.sqrt(data.actions[0] / b), theta[0]
    swing, harmonic = a * math.cos(first), a**2 * (math.cos(2 * first) - 3) / (4 * b)
    R = b + swing + harmonic
    dR = 1 / (4 * b) - 2 * a * b * math.sin(first) - a**2 * math.sin(2 * first)
    A, omega, theta = data.A, np.sqrt(data.eps[1:]), theta[1:]
    if x > _FAR:
        change = _next_order(omega, data.actions[1:], theta, x)
        A, theta = A * np.exp(change.real), theta + change.imag
    n, dn = A * np.cos(theta) / b, -A * omega * b / R**2 * np.sin(theta)
    if x > _FAR:
        dn = dn - n * (n @ dn)  # the velocity on a sphere, from its momentum
    n_1 = data.sigma * math.sqrt(1 - n @ n)
    n, dn = np.append(n_1, n), np.append(-n @ dn / n_1, dn)
    state = State(data.eps, x=x, u=R * n, du=dR * n + R * dn)
    if x <= _FAR:
        return state
    radius, others = PRECISE.sqrt(x / 2) + swing + harmonic, state.u[1:]
    return _with_first(state, data.sigma * PRECISE.sqrt(radius**2 - float(others @ others)))


def printed_state(data: Outgoing, x: float, corrections: str) -> State:
    """The paper's formulas, with the leading terms of their derivative."""
    theta = _growing_phases(data.eps, data.actions, x, corrections) + wrap(data.phases)
    u, du = data.A * np.cos(theta[1:]), -data.A * np.sqrt(data.eps[1:]) * np.sin(theta[1:])
    mean, swing = math.sqrt(x / 2 - u @ u), data.rho / (2 * x) ** 0.25
    u_1 = mean + swing * math.cos(theta[0])
    du_1 = (1 / 4 - u @ du) / mean - swing * math.sqrt(2 * x) * math.sin(theta[0])
    first, rate = data.sigma * u_1, data.sigma * du_1
    state = State(data.eps, x=x, u=np.append(first, u), du=np.append(rate, du))
    if x <= _FAR:
        return state
    precise = PRECISE.sqrt(PRECISE.mpf(x / 2) - float(u @ u)) + swing * math.cos(theta[0])
    return _with_first(state, data.sigma * precise)


def _with_first(state: State, u_1: Any) -> State:
    """The state with this `PRECISE` number as u_1."""
    u, remainder = np.append(float(u_1), state.u[1:]), float(u_1 - float(u_1))
    return State(state.eps, x=state.x, u=u, du=state.du, _u1_remainder=remainder)


def complex_amplitudes(state: State) -> Complex:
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
    if x > _FAR:
        squares = (PRECISE.mpf(u[0]) + state._u1_remainder) ** 2 + float(u[1:] @ u[1:])
        r = float(squares - x / 2) / (R + b)
    radial = r + (r**2 + 2 * d**2) / (2 * b) + 1j * d * (1 - r / b)
    omega = np.sqrt(eps[1:])
    if x <= _FAR:
        return np.append(radial, b * n[1:] - 1j * R**2 * dn[1:] / (b * omega))
    z = seen = b * n[1:] - 1j * R**2 * (dn - n * dn[0] / n[0])[1:] / (b * omega)
    with np.errstate(all="ignore"):
        for _ in range(_PASSES):
            z = seen / np.exp(_next_order(omega, abs(z) ** 2 * omega / 2, np.angle(z), x))
    # A correction that is not small is left out. The remainder is then large too.
    return np.append(radial, z if (abs(z - seen) <= abs(seen)).all() else seen)


def fit_outgoing(state: State) -> Outgoing:
    """The data whose fully corrected formula gives this state."""
    eps, x, z = state.eps, state.x, complex_amplitudes(state)
    actions = abs(z) ** 2 * np.append(math.sqrt(x / 2), np.sqrt(eps[1:]) / 2)
    phases = np.where(actions > 0, wrap(np.angle(z) - _growing_phases(eps, actions, x, "full")), 0)
    return Outgoing(eps, sigma=1 if state.u[0] > 0 else -1, actions=actions, phases=phases)
