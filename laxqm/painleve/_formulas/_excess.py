"""The distribution over random phases of the action that the passage through x = 0 adds."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._core import _checks as check
from ..._core._errors import bad
from ..._core._record import Record
from ..._core._report import Report
from ..._core._types import Complex, Real
from ._averages import averaged_amplitudes, finite_result

#: The largest m for which (m − 1)! ζ(m) is safely a double.
_HIGHEST_CUMULANT = 170
#: The generating function grows like 2^λ, from logarithms of Γ that cancel. Up to this |λ| they
#: leave it ten digits.
_LARGEST_LAMBDA = 10_000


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
            return finite_result("lam", lam, np.exp(logarithm - z * np.pi * self.mean))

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
