"""The Landau–Zener problems that the Lax Hamiltonian reduces to near its crossings."""

import math

import numpy as np

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad
from ..._hamiltonian._hamiltonian import Hamiltonian
from ...models._model import arrow
from .._data import State, require_order
from ._plus_infinity import complex_amplitudes


def local_hamiltonians(state: State) -> tuple[Hamiltonian, ...]:
    r"""The Landau–Zener models that the Lax Hamiltonian reduces to near its crossings.

    At negative x they are two Demkov–Osherov models on the n + 1 levels, at t = ∓√|x|/2, in which
    level j stays with the probability p_j. At positive x they are n two-level models, with the
    probabilities P_j to stay: the radial level meets level 0 at t = 0, and level j ≥ 2 at
    t = x/4√ε_j.

    .. math:: p_j = e^{-\pi\alpha_j^2}, \qquad P_1 = e^{-4\pi I_1}, \qquad P_j = e^{-2\pi I_j}

    These probabilities are approached as |x| → ∞, and the models carry no estimate of the distance.

    Parameters
    ----------
    state : State
        A state of n components at a large |x|.

    Returns
    -------
    tuple of Hamiltonian
        Linear models, each with the time counted from its own region of crossings.

    Raises
    ------
    InputError
        If |x| < 1. At x > 0, if the ε_j do not rise from 0, or u has not grown like √(x/2).

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Pairwise avoided crossings".

    Examples
    --------
    >>> state = pii.asymptote(pii.Incoming([0, 1], alpha=[0.5, 0.3], phases=[1, 2]), -6000)
    >>> first, second = pii.local_hamiltonians(state)
    >>> lq.scatter(first).probabilities.diagonal()[1:].round(2)
    array([0.46, 0.75])
    """
    check.instance("state", state, State)
    limits.MATRIX_DIMENSION.check(state.n + 1)
    x, eps = state.x, state.eps
    if abs(x) < 1:
        fix = "Use solve to carry the state further out."
        raise bad("|state.x|", "be large, so that the crossings are apart", abs(x), fix)
    if x < 0:
        return tuple(_band(state, side * math.sqrt(-x) / 2) for side in (-1, 1))
    require_order(state)
    z = complex_amplitudes(state)
    slopes = np.append(math.sqrt(8 * x), -8 * eps[1:] ** 1.5 / x)
    couplings = np.append(-math.sqrt(8 * x) * z[0].conj(), math.sqrt(8 / x) * eps[1:] * z[1:])
    return tuple(
        Hamiltonian.polynomial([[0, g], [np.conj(g), 0]], np.diag([slope, -slope]))
        for g, slope in zip(couplings, slopes, strict=True)
    )


def _band(state: State, t: float) -> Hamiltonian:
    A0 = arrow(np.append(0, 2 * state.eps), -4 * t * state.u - 2j * state.du)
    return Hamiltonian.polynomial(A0, 8 * t * np.diag([1] + [-1] * state.n))
