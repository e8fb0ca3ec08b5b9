"""The mean actions over random phases: exactly, and in the limit of many weak components."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad
from ..._core._types import Real
from .._data import amplitudes
from ._recursions import TINY_AMPLITUDE

#: The trapezoid rule in ln t converges geometrically, and is exact to rounding at this step. Below
#: the first end the integrand, of order t², is under rounding. Above the second, it has been
#: falling at least as 1/√t since the weights cut it off.
_STEP, _FIRST_LOG, _LAST_LOG = 0.25, -20, 80
#: Below this t the two terms of the integrand cancel, and are combined with expm1.
_CANCELLING = 30
#: Below this argument three terms of the series of ln I_0 are exact to rounding.
_SERIES_RANGE = 0.01
#: Below this πα_j², the difference M_j − M_{j−1} would keep under ten digits, and has its own
#: integral.
_WEAK = 1e-5
#: Above this z, two terms of the series of z (1 − I_1/I_0) are better than the difference.
_ASYMPTOTIC = 1e5
#: The largest ln t for which the integrand is safely a double.
_LARGEST_LOG = 700
#: More components than this are no longer counted exactly by a double.
_MOST_COMPONENTS = 2**53


def mean_actions(alpha: ArrayLike) -> Real:
    r"""The outgoing actions averaged over random phases, exactly and at finite n.

    C_j is a sum of independent random phases, with the weights w_0 = p_1⋯p_j and
    w_k = (1 − p_k) p_{k+1}⋯p_j, where p_j = exp(−πα_j²). So, with modified Bessel functions,

    .. math::

        M_j &= \langle \ln(1 - |C_j|^2) \rangle
            = -2 \int_0^\infty \mathrm{K}_1(t) \Big[ \prod_k \mathrm{I}_0(w_k t) - 1 \Big] dt, \\
        \langle I_1 \rangle &= -\frac{M_n}{4\pi}, \qquad
        \langle I_j \rangle = \frac{\alpha_j^2}{2} + \frac{M_j - M_{j-1}}{2\pi}.

    Parameters
    ----------
    alpha : array_like, shape (n,)
        The amplitudes α_j at x → −∞.

    Returns
    -------
    ndarray, shape (n,)
        The ⟨I_j⟩, right to 1e-10. A tiny one keeps about eight digits of its own.

    Raises
    ------
    InputError
        If α_1 = 0, or n or an α_j is past the :ref:`Limits`.

    References
    ----------
    :ref:`Evaluating the averages`, in the manual.

    Examples
    --------
    >>> pii.statistics.mean_actions([0.9, 0.3, 0.7]).round(8)
    array([0.09659692, 0.29482802, 0.219989  ])
    """
    exponents = np.pi * averaged_amplitudes(alpha) ** 2
    limits.AVERAGED_COMPONENTS.check(len(exponents))
    limits.AVERAGED_AMPLITUDE.check(math.sqrt(exponents.max() / np.pi))
    # The integrand falls only beyond t = 1/w for the second largest weight w.
    furthest = _LAST_LOG + max(exponents.max(), -np.log(exponents[exponents > 0].min()))
    t = np.exp(np.arange(_FIRST_LOG, min(furthest, _LARGEST_LOG), _STEP))
    weights, M, changes = np.ones(1), 0.0, np.empty(len(exponents))
    for j, exponent in enumerate(exponents):
        before, weights = weights, np.append(weights * np.exp(-exponent), -np.expm1(-exponent))
        if j and exponent < _WEAK:
            changes[j] = -2 * _STEP * _weak_integrand(before, exponent, t).sum()
        else:
            changes[j] = -2 * _STEP * _bessel_integrand(weights, t).sum() - M
        M += changes[j]
    return np.append(-M / 2, (exponents + changes)[1:]) / (2 * np.pi)


def continuum_first_action(n: int, action: float) -> float:
    r"""The mean of I_1 for many equal, small actions.

    .. math:: \langle I_1 \rangle = -\frac{\ln D}{4\pi} + \frac{\mathcal I}{4D},
        \qquad D = 1 - e^{-4\pi n \mathcal I}

    Parameters
    ----------
    n : int
        The number of components.
    action : float
        The incoming action 𝓘 = α²/2 of each.

    Returns
    -------
    float
        ⟨I_1⟩.

    Raises
    ------
    InputError
        If either argument is not positive, or the action is past the :ref:`Limits`.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Continuum limit".

    Examples
    --------
    >>> round(pii.statistics.continuum_first_action(100, 0.001), 4)
    0.027
    """
    n = check.integer("n", n, 1, _MOST_COMPONENTS)
    limits.ACTION.check(action := check.positive("action", action))
    D = -math.expm1(-4 * math.pi * n * action)
    return -math.log(D) / (4 * math.pi) + action / (4 * D)


def thermal_profile(j: ArrayLike, action: float, *, shift: float = 0.0) -> Real:
    r"""The Bose–Einstein profile of the mean actions over the components.

    .. math:: \frac{\langle I_j \rangle - \mathcal I}{2 \mathcal I}
        = \frac{1}{e^{4\pi \mathcal I (j - \text{shift})} - 1}

    It holds for many equal, small actions and j ≫ 1. At j = 2 it is too low by half or more.

    Parameters
    ----------
    j : array_like, of any shape
        The numbers of the components, counted from 1.
    action : float
        The incoming action 𝓘 = α²/2 of each.
    shift : float, default 0
        0 is the paper's formula, and 0.75 mends most of its error from j = 10 on.

    Returns
    -------
    ndarray
        The profile, in the shape of ``j``.

    Raises
    ------
    InputError
        If the action is not positive or is past the :ref:`Limits`, or a j is not above ``shift``.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Continuum limit".

    Examples
    --------
    >>> pii.statistics.thermal_profile([10, 100], 0.001).round(4)
    array([7.4682, 0.3978])
    """
    limits.ACTION.check(action := check.positive("action", action))
    with np.errstate(over="ignore", divide="ignore"):
        levels = check.array("j", j) - check.number("shift", shift)
        if (levels <= 0).any():
            raise bad("j", "be above shift", j)
        exponents = 4 * np.pi * action * levels
        return finite_result(
            "action × (j − shift)", exponents / (4 * np.pi), 1 / np.expm1(exponents)
        )


def mean_inverse_action(action: float) -> float:
    r"""For n = 1, the incoming action averaged over the outgoing phase ϕ_1.

    .. math:: \big\langle \tfrac12 \alpha^2 \big\rangle
        = 2 I_1 + \frac{\ln(1 + e^{-2\pi I_1})}{2\pi}

    As I_1 → 0 it tends to ln 2/2π: passing the transition backward always excites.

    Parameters
    ----------
    action : float
        The outgoing action I_1.

    Returns
    -------
    float
        ⟨α²/2⟩.

    Raises
    ------
    InputError
        If the action is negative, or past the :ref:`Limits`.

    References
    ----------
    :ref:`Evaluating the averages`, in the manual.

    Examples
    --------
    >>> round(pii.statistics.mean_inverse_action(0), 8)
    0.1103178
    """
    limits.ACTION.check(I_1 := check.number("action", action))
    if I_1 < 0:
        raise bad("action", "not be negative", action)
    return 2 * I_1 + math.log1p(math.exp(-2 * math.pi * I_1)) / (2 * math.pi)


def averaged_amplitudes(alpha: ArrayLike) -> Real:
    """Valid α for an average, which must be off the separatrix."""
    values = amplitudes(alpha)
    limits.COMPONENTS.check(len(values))
    if values[0] < TINY_AMPLITUDE:
        fix = "At α_1 = 0 every phase lies on the separatrix, and there are no outgoing data."
        raise bad("alpha[0]", f"be above {TINY_AMPLITUDE}", values[0], fix)
    return values


def finite_result(name: str, argument: object, values: Any) -> Any:
    """The values of a formula. If one has overflowed, the argument of this name is refused."""
    if not np.isfinite(values).all():
        raise bad(name, "give a result below 1e308", argument)
    return values


def _weak_integrand(weights: Real, exponent: float, t: Real) -> Real:
    """How `_bessel_integrand` changes when a component with a small πα² joins these weights.

    The old weights shrink by exp(−πα²), which changes ln I_0(z) − z by πα² z (1 − I_1/I_0), taken
    in the middle.
    """
    old, new = np.outer(weights, t), -np.expm1(-exponent) * t
    z = old * np.exp(-exponent / 2)
    near, far = np.minimum(z, _ASYMPTOTIC), np.maximum(z, _ASYMPTOTIC)
    slopes = np.where(
        z < _ASYMPTOTIC, near * (1 - special.i1e(near) / special.i0e(near)), (4 + 1 / far) / 8
    )
    small = np.minimum(new, _SERIES_RANGE)
    added = np.where(new < _SERIES_RANGE, _log_bessel(small) - small, np.log(special.i0e(new)))
    change = np.expm1(exponent * slopes.sum(axis=0) + added)
    return t * special.k1e(t) * special.i0e(old).prod(axis=0) * change


def _log_bessel(z: Real) -> Real:
    """ln I_0(z), by its series."""
    square = z**2 / 4
    return square * (1 - square / 4 + square**2 / 9)


def _bessel_integrand(weights: Real, t: Real) -> Real:
    """t K_1(t) [Π I_0(w t) − 1]. The weights add up to 1, so the exponentials cancel."""
    arguments = np.outer(weights, t)
    scaled = np.log(special.i0e(arguments))
    low = t < _CANCELLING
    near = arguments[:, low]
    logarithms = np.where(near < _SERIES_RANGE, _log_bessel(near), scaled[:, low] + near)
    difference = np.exp(scaled.sum(axis=0)) - np.exp(-t)
    difference[low] = np.exp(-t[low]) * np.expm1(logarithms.sum(axis=0))
    return t * special.k1e(t) * difference
