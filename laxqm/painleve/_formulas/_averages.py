"""Closed forms for averages over the phases."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad
from ..._core._record import Record
from ..._core._report import Report
from ..._core._types import Complex, Real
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
#: The largest m for which (m − 1)! ζ(m) is safely a double.
_HIGHEST_CUMULANT = 170
#: The generating function grows like 2^λ, from logarithms of Γ that cancel. Up to this |λ| they
#: leave it ten digits.
_LARGEST_LAMBDA = 10_000
#: More components than this are no longer counted exactly by a double.
_MOST_COMPONENTS = 2**53


@dataclass(frozen=True, eq=False, repr=False)
class Excess(Record):
    r"""The result of `excess`: the distribution of the action that the passage adds.

    .. math:: \Delta I = 2 I_1 + \sum_{j \ge 2} I_j - \tfrac12 \sum_j \alpha_j^2
        = \langle \Delta I \rangle - \frac{\ln |2 \sin\Phi_1|}{\pi}

    Φ_1 is uniformly random. Only the mean depends on the data, and the shape is universal.

    Attributes
    ----------
    mean : float
        ⟨ΔI⟩.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Statistics of excitations".

    :ref:`Evaluating the averages`, in the manual.

    Examples
    --------
    >>> found = pii.statistics.excess([0.9, 0.3, 0.7])
    >>> print(f"{found.variance:.6f} {found.cdf(found.mean):.6f}")
    0.083333 0.666667
    """

    __module__ = "laxqm.painleve.statistics"

    mean: float

    _derived = ("variance", "minimum")

    @property
    def variance(self) -> float:
        """1/12, for any n and α."""
        return self.cumulant(2)

    @property
    def minimum(self) -> float:
        """The sharp lower edge, mean − ln 2/π."""
        return self.mean - math.log(2) / math.pi

    def cumulant(self, order: int) -> float:
        """The mean for order 1, and (m − 1)! (1 − 2^(1−m)) ζ(m)/π^m for order m ≥ 2.

        Parameters
        ----------
        order : int
            m, from 1 to 170.

        Returns
        -------
        float
            The cumulant of ΔI.
        """
        m = check.integer("order", order, 1, _HIGHEST_CUMULANT)
        if m == 1:
            return self.mean
        return float(math.factorial(m - 1) * (1 - 2.0 ** (1 - m)) * special.zeta(m) / math.pi**m)

    def generating_function(self, lam: ArrayLike) -> Real | Complex:
        """⟨exp(−λπΔI)⟩ = exp(−λπ⟨ΔI⟩) Γ(1 + λ)/Γ²(1 + λ/2).

        Parameters
        ----------
        lam : array_like, of any shape
            Real or complex λ, with Re λ > −1 and |λ| ≤ 10,000.

        Returns
        -------
        ndarray
            The average, in the shape of ``lam``.

        Raises
        ------
        InputError
            If λ is out of that range, or the average is too large for a double.
        """
        z = check.array("lam", lam, real=False)
        z = z if np.iscomplexobj(lam) or z.imag.any() else z.real
        if (z.real <= -1).any():
            raise bad("The real part of lam", "be above −1, where the average exists", lam)
        if (np.maximum(abs(z.real), abs(z.imag)) > _LARGEST_LAMBDA).any():
            raise bad("|lam|", f"be at most {_LARGEST_LAMBDA:,}", lam)
        logarithm = special.loggamma(1 + z) - 2 * special.loggamma(1 + z / 2)
        with np.errstate(over="ignore", invalid="ignore"):
            return _finite("lam", lam, np.exp(logarithm - z * np.pi * self.mean))

    def pdf(self, values: ArrayLike) -> Real:
        """The density 2/√(4 exp(2πy) − 1) at y = ΔI − mean, and 0 below the edge.

        Parameters
        ----------
        values : array_like, of any shape
            Values of ΔI.

        Returns
        -------
        ndarray
            The density, in the shape of ``values``.
        """
        above = check.array("values", values) - self.minimum
        with np.errstate(divide="ignore", over="ignore"):
            return (2 * (above >= 0) / np.sqrt(np.expm1(2 * np.pi * abs(above))))[()]

    def cdf(self, values: ArrayLike) -> Real:
        """The probability (2/π) arccos(exp(−πy)/2) of a smaller ΔI, at y = ΔI − mean.

        Parameters
        ----------
        values : array_like, of any shape
            Values of ΔI.

        Returns
        -------
        ndarray
            The probability, in the shape of ``values``.
        """
        above = np.maximum(check.array("values", values) - self.minimum, 0)
        with np.errstate(over="ignore"):
            sine, cosine = np.sqrt(-np.expm1(-2 * np.pi * above)), np.exp(-np.pi * above)
        return 2 / np.pi * np.arctan2(sine, cosine)

    def _report(self) -> Report:
        return [
            f"ΔI over random phases: mean {self.mean:.10g}, variance {self.variance:.10g}, "
            f"minimum {self.minimum:.10g}"
        ]


def excess(alpha: ArrayLike) -> Excess:
    r"""The distribution of the added action ΔI over random phases. It depends on α_1 alone.

    .. math:: \langle \Delta I \rangle = -\frac{\ln(1 - e^{-\pi\alpha_1^2})}{2\pi}

    Parameters
    ----------
    alpha : array_like, shape (n,)
        The amplitudes α_j at x → −∞.

    Returns
    -------
    Excess
        The mean, the cumulants, the density and the cumulative distribution.

    Raises
    ------
    InputError
        If α_1 = 0, where every phase lies on the separatrix.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Statistics of excitations".

    :ref:`Evaluating the averages`, in the manual.

    Examples
    --------
    >>> round(pii.statistics.excess([0.9, 0.3, 0.7]).mean, 8)
    0.01301086
    """
    exponent = np.pi * averaged_amplitudes(alpha)[0] ** 2
    log_q = np.log(-np.expm1(-exponent)) if exponent < 1 else np.log1p(-np.exp(-exponent))
    return Excess(float(-log_q / (2 * np.pi)))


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
    n, action = (
        check.integer("n", n, 1, _MOST_COMPONENTS),
        _action(check.positive("action", action)),
    )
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
    action = _action(check.positive("action", action))
    with np.errstate(over="ignore", divide="ignore"):
        levels = check.array("j", j) - check.number("shift", shift)
        if (levels <= 0).any():
            raise bad("j", "be above shift", j)
        exponents = 4 * np.pi * action * levels
        return _finite("action × (j − shift)", exponents / (4 * np.pi), 1 / np.expm1(exponents))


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
    if (I_1 := _action(check.number("action", action))) < 0:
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


def _action(action: float) -> float:
    limits.ACTION.check(action)
    return action


def _finite(name: str, argument: object, values: Any) -> Any:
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
