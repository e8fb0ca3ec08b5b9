"""How the connection formulas magnify an error, and which of the data are to blame."""

import math
from typing import Any

import numpy as np

from ..._arithmetic._angles import wrap
from ..._core._types import EPS, Real
from .._data import Incoming, Outgoing
from ._phases import MOST_PRECISE, crossing_phases
from ._recursions import backward_recursion, forward_recursion

#: The package promises ten digits, so a closed form warns when rounding costs more.
PROMISED = 1e-10
#: The sum of a few angles, each below π, is rounded by at most this many EPS.
_SUM_ROUNDING = 8
#: The inverse is repeated with this many random roundings of its phases.
_TRIALS = 3


def incoming_rounding(alpha: Real) -> float:
    """The rounding of a Φ_j. Its terms count only where they are summed in doubles."""
    return EPS * _SUM_ROUNDING + (amplitude_rounding(alpha) if len(alpha) > MOST_PRECISE else 0)


def amplitude_rounding(alpha: Real) -> float:
    """The rounding of a phase that holds each α_j², or each action, times a number near 1."""
    squares = alpha**2
    return EPS * math.sqrt(squares @ squares)


def outgoing_rounding(data: Outgoing) -> Real:
    """The same for each χ_j, whose terms are as large as I_j ln I_j."""
    actions = data.actions * np.append(2, np.ones(data.n - 1))
    others = leverage(data.eps) * np.linalg.norm(actions[1:]) * (np.arange(data.n) > 0)
    return EPS * (_SUM_ROUNDING / 2 + actions * (2 + np.log1p(actions)) + others)


def leverage(eps: Real) -> float:
    """An error of an action enters the other phases times the logarithm of a gap of ε."""
    return 1 + abs(math.log((eps[1:] - eps[:-1]).min())) / math.pi if len(eps) > 1 else 1.0


def magnification(eps: Real, margins: Real) -> Any:
    """The error of the outgoing data over that of Φ, for each draw of `forward_recursion`."""
    return 2 * leverage(eps) / np.sqrt(margins.min(axis=0) + np.finfo(float).tiny)


def margins_of(incoming: Incoming) -> Real:
    """The margins of `forward_recursion` for these data."""
    return forward_recursion(incoming.alpha, crossing_phases(incoming))[2]


def why_magnified(alpha: Real, margins: Real) -> tuple[str, str]:
    """What the least margin means, and the phase that changes it."""
    j = int(margins.argmin())
    if j == 0:
        return f"near the separatrix (|sin Φ_1| = {math.sqrt(margins[0]) / 2:.1e})", "φ_1"
    if j < len(alpha):
        return f"such that interference nearly cancels I_{j + 1}", f"φ_{j + 1}"
    # The heaviest term of C_n is the one that turns it fastest.
    exponents = np.pi * alpha**2
    weights = -np.expm1(-exponents) * np.exp(np.cumsum(exponents) - exponents.sum())
    return "such that interference nearly cancels I_1", f"φ_{weights.argmax() + 1}"


def why_insensitive(incoming: Incoming) -> str:
    """Why S holds these data only in a small amplitude, and what changes that.

    |S_j0| is √(q_j p_j ⋯ p_n) |B_j|, and the least of those three factors is named. α_1 counts
    twice, since S_10 is real and so holds only one of its two parts.
    """
    alpha, margins = incoming.alpha, margins_of(incoming)
    sizes = np.append(alpha[0] ** 2, np.where(alpha[1:] > 0, alpha[1:], np.inf))
    cause, phase = why_magnified(alpha, margins)
    j = int(sizes.argmin()) + 1
    reasons = [
        (math.exp(-np.pi * alpha @ alpha / 2), "they are at strong coupling, so lower α"),
        (sizes.min(), f"α_{j} is tiny, so raise it"),
        (math.sqrt(margins.min()), f"they are {cause}, so change {phase}"),
    ]
    return min(reasons)[1]


def inverse_errors(data: Outgoing, chi: Real, alpha: Real, Phi: Real) -> Real:
    """How far the rounding of χ moves each α_j or φ_j. `alpha` and `Phi` are the inverse at χ."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_TRIALS, data.n))
    # Each pair of neighbours is moved both together and apart.
    signs[1] = signs[0] * (-1) ** np.arange(1, data.n + 1)
    errors, logarithms = np.zeros(data.n), 2 + np.log1p(alpha**2)
    for shifts in signs * outgoing_rounding(data):
        other, turned = backward_recursion(data.sigma, data.actions, chi + shifts)
        change = abs(other**2 - alpha**2) / 2
        phases = abs(wrap(turned - Phi)) + logarithms * change + leverage(data.eps) * change.max()
        errors = np.max([errors, abs(other - alpha), phases * (alpha > 0)], axis=0)
    return errors
