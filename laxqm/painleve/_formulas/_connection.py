"""The connection formulas and their inverse."""

import math
from typing import Any

import numpy as np

from ..._core import _checks as check
from ..._core._errors import InputError, warn
from ..._core._types import EPS, Real
from .._data import Incoming, Outgoing
from ._phases import crossing_phases, incoming_from, outgoing_from
from ._recursions import backward_recursion, forward_recursion
from ._sensitivity import (
    PROMISED,
    amplitude_rounding,
    incoming_rounding,
    inverse_errors,
    leverage,
    magnification,
    why_magnified,
)

#: The outgoing phases hold the actions times logarithms of about this size.
_LOGARITHMS = 4


def connect(incoming: Incoming) -> Outgoing:
    r"""The connection formulas: the data at x → +∞ from those at x → −∞.

    With p_j = exp(−πα_j²) and C_0 = 1, and with Φ_j, which is φ_j plus a function of α and ε,

    .. math::

        C_j &= p_j C_{j-1} + (1 - p_j) \, e^{2i\Phi_j}, \qquad
        \sigma = \operatorname{sign} \sin\Phi_1, \\
        I_1 &= -\frac{\ln(1 - |C_n|^2)}{4\pi}, \qquad
        I_j = \frac{1}{2\pi} \ln \frac{1 - |C_j|^2}{p_j \, (1 - |C_{j-1}|^2)}.

    :ref:`The connection formulas` in the manual gives Φ_j and the phases ϕ_j in full. The result
    has no ``error``: without a warning, each action and phase is right to 1e-10.

    Parameters
    ----------
    incoming : Incoming
        The data of n components.

    Returns
    -------
    Outgoing
        σ, and the I_j and ϕ_j, each with the shape (n,).

    Raises
    ------
    InputError
        On the separatrix, where α_1 = 0 or sin Φ_1 = 0 and there are no outgoing data.

    Warns
    -----
    AccuracyWarning
        If rounding moves the result by more than that: near the separatrix, or where interference
        nearly cancels an action, so that its phase is poorly defined. Many α_j near 100 do it too.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Connection formulas".

    :ref:`Evaluating the connection formulas`, in the manual.

    Examples
    --------
    >>> out = pii.connect(pii.Incoming([0, 0.75, 1.1], alpha=[0.9, 0.3, 0.7], phases=[1, 1.5, -2]))
    >>> out.sigma, out.actions.round(10)
    (-1, array([0.18826242, 0.0965789 , 0.033309  ]))
    """
    check.instance("incoming", incoming, Incoming, fix="For outgoing data, use invert.")
    Phi = crossing_phases(incoming)
    sine = math.sin(Phi[0])
    if incoming.alpha[0] == 0 or on_separatrix(sine, incoming.alpha, incoming.phases[0]):
        cause, name = ("α_1 = 0", "α_1") if incoming.alpha[0] == 0 else ("sin Φ_1 = 0", "φ_1")
        raise InputError(
            f"These data lie on the separatrix ({cause}): u_1 decays as x → +∞ instead of growing "
            f"like √(x/2), so there are no outgoing data. Change {name}."
        )
    actions, chi, margins = forward_recursion(incoming.alpha, Phi)
    error = incoming_rounding(incoming.alpha) * magnification(incoming.eps, margins)
    floor = _LOGARITHMS * leverage(incoming.eps) * amplitude_rounding(incoming.alpha)
    if floor > PROMISED:
        warn(f"At so large an α, rounding moves the outgoing phases by about {floor:.0e}. Lower α.")
    elif error > PROMISED:
        _warn_of_rounding(incoming.alpha, margins, error)
    return outgoing_from(incoming.eps, 1 if sine > 0 else -1, actions, chi)


def invert(outgoing: Outgoing) -> Incoming:
    r"""The inverse connection formulas: the data at x → −∞ from those at x → +∞.

    The recursion of `connect` is undone for j = n … 1, starting from

    .. math:: C_n = \sqrt{1 - e^{-4\pi I_1}} \, e^{i\chi_1},

    where χ_1 = −3π/4 − 7 I_1 ln 2 + arg Γ(2iI_1) − ϕ_1. The result has no ``error``: without a
    warning, each amplitude and phase is right to 1e-10.

    Parameters
    ----------
    outgoing : Outgoing
        The data of n components.

    Returns
    -------
    Incoming
        The α_j and φ_j, each with the shape (n,).

    Raises
    ------
    InputError
        If the data are not `Outgoing`, or an α_j would be past the :ref:`Limits`.

    Warns
    -----
    AccuracyWarning
        If rounding the outgoing data moves the result by more than that. It does near the
        separatrix, and when α_1 is below about 0.002: the outgoing data hold φ_1 only times α_1².

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Inverted connection formulas".

    :ref:`Evaluating the connection formulas`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    >>> pii.invert(pii.connect(data)).phases.round(12)
    array([-0.6,  2.9])
    """
    check.instance("outgoing", outgoing, Outgoing, fix="For incoming data, use connect.")
    chi = crossing_phases(outgoing)
    alpha, Phi = backward_recursion(outgoing.sigma, outgoing.actions, chi)
    incoming = incoming_from(outgoing.eps, alpha, Phi)
    errors = inverse_errors(outgoing, chi, alpha, Phi)
    if errors.max() > PROMISED:
        j = int(errors.argmax()) + 1
        harm = f"by up to about {errors.max():.0e}" if errors.max() < 1 else "in every digit"
        warn(
            f"Rounding these outgoing data changes α_{j} or φ_{j} {harm}. Different incoming data "
            "give nearly the same outgoing ones near the separatrix, at a tiny α_1, and where "
            "interference nearly cancels an action. To keep every digit, name this solution by its "
            "incoming data."
        )
    return incoming


def on_separatrix(sine: Any, alpha: Real, first_phase: Any) -> Any:
    """Whether sin Φ_1 is zero within the rounding of the data."""
    return abs(sine) <= 2 * (
        incoming_rounding(alpha) + amplitude_rounding(alpha) + EPS * abs(first_phase)
    )


def _warn_of_rounding(alpha: Real, margins: Real, error: float) -> None:
    cause, phase = why_magnified(alpha, margins)
    # The root of a margin grows about as fast as the phase moves, and the error is inverse to it.
    move = 10 ** math.ceil(math.log10(2 * math.sqrt(margins.min()) * error / PROMISED + EPS))
    warn(
        f"These data are {cause}, so rounding moves the outgoing data by about "
        f"{min(error, np.pi):.0e}. Move {phase} by {move:g} or more."
    )
