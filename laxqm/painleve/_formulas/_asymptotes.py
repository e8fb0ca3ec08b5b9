"""Between a state at large |x| and its asymptotic data, with no quantum mechanics."""

import numpy as np

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import InputError, bad, warn
from .._data import Incoming, Outgoing, State, position, require_order, wrong_side
from ._minus_infinity import fit_incoming, incoming_state
from ._plus_infinity import fit_outgoing, polar_state, printed_state
from ._remainder import POOR, Remainder

CORRECTIONS = ("full", "paper", "none")


def asymptote(data: Incoming | Outgoing, x: float, *, corrections: str = "full") -> State:
    r"""The state that the asymptotic formula gives at a large |x|.

    The formulas are those of `Incoming` and `Outgoing`. With the full corrections, the true data of
    the state obey

    .. math:: \text{true data} - \text{given data} = O(1/|x|).

    The result has no ``error``. Without a warning, no amplitude, action or phase is off by more
    than 0.2. Near the separatrix `connect` magnifies that, and so does solving across x = 0.

    Parameters
    ----------
    data : Incoming or Outgoing
        The data of n components.
    x : float
        A point far out on the side of ``data``, up to |x| = 1e10.
    corrections : {"full", "paper", "none"}
        The terms of order 1/√|x| to include: all of them, the paper's δΦ and δϕ, or none.

    Returns
    -------
    State
        u and u′ at x, each with the shape (n,).

    Raises
    ------
    InputError
        If x is on the other side, or so small that the formula has no real value.

    Warns
    -----
    AccuracyWarning
        If the data may be off by more than 0.1. The message names a better x, if there is one.

    See Also
    --------
    transcendent : The exact solution with these data.

    References
    ----------
    :ref:`The full corrections`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0], alpha=[0.5], phases=[1])
    >>> pii.asymptote(data, -100).u.round(6)
    array([0.093037])
    """
    check.instance("data", data, Incoming, Outgoing)
    check.choice("corrections", corrections, CORRECTIONS)
    x = position("x", x)
    if x == 0 or (x < 0) != isinstance(data, Incoming):
        raise wrong_side(data, x)
    remainder = Remainder.of(data, corrections)
    try:
        state = asymptotic_state(data, x, corrections)
    except InputError as refusal:
        raise InputError(f"{refusal} {_advice(remainder)}") from None
    if remainder.at(x) > POOR:
        warn(f"{remainder.complaint('|x|', x)} {_advice(remainder)}")
    return state


def fit(state: State) -> Incoming | Outgoing:
    r"""The data of a state at a large |x|, by solving the corrected asymptotic formula backward.

    It is the inverse of `asymptote`, and uses no quantum mechanics.

    .. math:: \text{true data} - \text{fitted data} = O(1/|x|)

    The result has no ``error``. Without a warning, no amplitude, action or phase is off by more
    than 0.2.

    Parameters
    ----------
    state : State
        A state of n components, far out on either side.

    Returns
    -------
    Incoming or Outgoing
        The data on the side of ``state.x``.

    Raises
    ------
    InputError
        If the ε_j do not rise from 0, |x| < 1, or x > 0 and the solution has not grown like √(x/2).

    Warns
    -----
    AccuracyWarning
        If the data may be off by more than 0.1. The message names a better x, if there is one.

    See Also
    --------
    identify : The exact data, from a state at any x.

    References
    ----------
    :ref:`The full corrections`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    >>> pii.fit(pii.asymptote(data, -600)).alpha.round(10)
    array([0.45, 0.8 ])
    """
    check.instance("state", state, State)
    require_order(state)
    if abs(state.x) < 1:
        raise bad("|state.x|", "be large", abs(state.x), "Use identify, which works at any x.")
    data = fit_incoming(state) if state.x < 0 else fit_outgoing(state)
    remainder = Remainder.of(data)
    if remainder.at(state.x) > POOR:
        exact = "Use identify, which works at any x if α is below about 2."
        advice = remainder.advice("|x|", limits.MARCHED_POSITION.largest, exact)
        warn(f"{remainder.complaint('|x|', state.x)} {advice}")
    return data


def asymptotic_state(data: Incoming | Outgoing, x: float, corrections: str = "full") -> State:
    """`asymptote` without its checks and its warning."""
    try:
        with np.errstate(all="ignore"):
            if isinstance(data, Incoming):
                return incoming_state(data, x, corrections)
            if corrections == "full":
                return polar_state(data, x)
            return printed_state(data, x, corrections)
    except (ValueError, ArithmeticError):
        # A root has a negative argument, or a correction is past every limit.
        raise InputError(
            f"At x = {x:g} the asymptotic formula has no usable value for these data."
        ) from None


def _advice(remainder: Remainder) -> str:
    """An x that `solve` can start from, if one is enough."""
    marched = limits.MARCHED_POSITION
    if remainder.at(marched.largest) <= POOR:
        return remainder.advice("|x| (x0)", marched.largest)
    advice = remainder.advice("|x|", limits.POSITION.largest)
    if remainder.at(limits.POSITION.largest) > POOR:
        return advice
    cure = remainder.cure(marched.largest)
    return f"{advice} But solve cannot march from there: its limit is {marched}. {cure}".rstrip()
