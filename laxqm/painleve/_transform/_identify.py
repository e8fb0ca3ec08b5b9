"""Direct scattering: the data at both infinities from one state."""

from typing import cast

import numpy as np

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._budget import SIGNIFICANT
from ..._core._errors import InputError, warn
from ..._core._progress import stage
from ..._core._types import EPS, Complex
from ..._qutip._runs import Settings
from ..._solve._scattering._parts import unitary_scattering
from .._data import Incoming, Outgoing, State, require_order
from .._formulas._crossing_fit import CrossingParameters
from .._formulas._matching import Match, distance, solve_column, why_ill_conditioned
from ._lax_operators import hamiltonian

#: Fitting magnifies the error of S a hundredfold on ordinary data, which deserves no warning.
_POOR = 1e-8
#: Levels that differ by less than this share of the entries of H are equal within rounding.
_RESOLVED = 100 * EPS


def identify(state: State, *, method: str = "auto", tol: float = 1e-10) -> Match:
    r"""Direct scattering: the exact data at both infinities, from one state at any x.

    .. math:: S(x, u, u') = S_\text{wkb}(\text{incoming}) = S_\text{wkb}(\text{outgoing})

    S is the same at every x, so one scattering gives it, and the crossings of `wkb` at each end are
    fitted to it. No long integration is needed.

    Parameters
    ----------
    state : State
        x, u and u′ of n components.
    method : str, default "auto"
        ``"auto"``, ``"laxqm"``, or one of QuTiP's methods, such as ``"vern9"``.
    tol : float, default 1e-10
        The absolute error allowed in an amplitude, at most 0.1.

    Returns
    -------
    Match
        The data at both infinities, and their error.

    Raises
    ------
    InputError
        If the ε_j do not rise from 0 by more than rounding, or the solution lies on the separatrix,
        so that S does not determine its data.
    ComputationError
        If an evolution cannot be finished.

    Warns
    -----
    AccuracyWarning
        If the error is above both 1e-8 and ``tol``, near the separatrix, at a tiny α_j or at strong
        coupling.

    References
    ----------
    :ref:`Direct and inverse scattering`, in the manual.

    Examples
    --------
    >>> state = pii.State([0, 0.75, 1.1], x=0, u=[0.3, -0.2, 0.5], du=[0.1, 0.4, -0.3])
    >>> pii.identify(state).incoming.alpha.round(8)
    array([0.30073398, 0.38737365, 0.67597333])
    """
    check.instance("state", state, State)
    require_order(state)
    with stage("Scattering"):
        S, error = scattering_of(state, Settings.checked(method, tol))
    lost = abs(S[1, 0]) <= error
    if abs(S - np.eye(len(S))).max() <= SIGNIFICANT * error:
        raise InputError(
            "S is the identity: this solution decays as x → +∞, like k_j Ai(x − ε_j). Every such "
            "solution has the same S, so scattering cannot tell its k or its incoming data, and it "
            "has no outgoing data. Build it from k with decaying, or solve to a large negative x "
            "and fit. Any u as small as the error of S looks the same."
        )
    if lost and abs(S[1, 1] - 1) <= SIGNIFICANT * error:
        raise InputError(
            "This solution lies on the separatrix: u_1 decays as x → +∞, so there are no outgoing "
            "data, and S does not depend on α_1. For its incoming data, solve to a large negative "
            "x and fit."
        )
    (incoming, left), (outgoing, right) = (
        _refined(rough, S, error) for rough in solve_column(state.eps, S[:, 0], error)
    )
    spread = np.pi if lost else max(left, right)
    found = Match(cast(Incoming, incoming), cast(Outgoing, outgoing), spread)
    if spread > max(_POOR, tol):
        warn(f"{why_ill_conditioned(found)} Or solve to a large |x| and fit, which needs no S.")
    return found


def scattering_of(state: State, settings: Settings) -> tuple[Complex, float]:
    """S at a state, and its error, with what the rounding of the state adds."""
    limits.EVOLVED_COMPONENTS.check(state.n)
    least = _RESOLVED * (1 + abs(state.x) + 2 * state.u @ state.u)
    if (gap := np.diff(state.eps).min(initial=np.inf)) < least:
        raise InputError(
            f"A gap of {gap:.1g} in ε is below the rounding of H at x = {state.x:g}, so S cannot "
            f"tell those components apart. Widen it to {2 * least:.0e} or more."
        )
    found, *_ = unitary_scattering(hamiltonian(state), settings)
    # u stands for the amplitude |x|^(1/4) u, which enters the phases times ln|x|. If u_1 has a
    # remainder, only the swing of the radius is rounded, and not its mean.
    size = float(abs(state.u).max())
    if state._u1_remainder:
        size = abs(size - np.sqrt(state.x / 2)) + (1 + state.u[1:] @ state.u[1:]) / state.x**0.25
    rounding = 2 * EPS * size * (1 + abs(state.x)) ** 0.25 * np.log(3 + abs(state.x))
    return found.matrix, found.error + float(rounding)


def _refined(
    rough: Incoming | Outgoing, S: Complex, error: float
) -> tuple[Incoming | Outgoing, float]:
    parameters = CrossingParameters(rough)
    point, deviations = parameters.fit(S, error)
    data = parameters.data(point)
    spread = max(distance(data, parameters.data(point + deviation)) for deviation in deviations)
    return data, 2 * spread + error
