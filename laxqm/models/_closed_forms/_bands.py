"""One level that crosses a band: two levels, the Demkov–Osherov model, and a spin."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg
import scipy.special
from numpy.typing import ArrayLike

from ..._arithmetic._angles import reduced_angle
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad
from ..._core._types import Complex, Real
from ..._theory._landau_zener import warn_of_rounded_phase
from .._model import Model, arrow, linear_with_matrix
from .._parameters import closed_form, couplings_with, distinct, nonzero, two_numbers


@closed_form
def two_level(g: complex, slopes: ArrayLike = (1, -1), energies: ArrayLike = (0, 0)) -> Model:
    r"""The Landau–Zener model: two levels that cross once.

    .. math:: H = \begin{pmatrix} e_0 + b_0 t & g \\ g^* & e_1 + b_1 t \end{pmatrix}

    With β = b_0 − b_1 > 0 and γ = |g|²/β,

    .. math::

        S_{00} &= e^{-\pi\gamma}, \qquad
        S_{01} = -i \frac{g}{|g|} \sqrt{1 - e^{-2\pi\gamma}} \, e^{i\theta}, \\
        \theta &= \frac\pi4 + \arg\Gamma(1 + i\gamma) - \gamma\ln\beta
            - \frac{(e_0 - e_1)^2}{2\beta}.

    Parameters
    ----------
    g : complex
        The coupling.
    slopes : array_like, shape (2,), default (1, -1)
        b_0 and b_1, in either order.
    energies : array_like, shape (2,), default (0, 0)
        e_0 and e_1.

    Returns
    -------
    Model
        H and its whole S, with the shape (2, 2).

    Raises
    ------
    InputError
        If the slopes are equal.

    References
    ----------
    Due to Landau, Zener, Stückelberg and Majorana (1932). Reviewed by S. N. Shevchenko, S. Ashhab
    and F. Nori, "Landau-Zener-Stückelberg interferometry" (2010).

    Examples
    --------
    >>> print(f"{lq.models.two_level(0.4).matrix[0, 0].real:.12f}")
    0.777767679172
    """
    g = check.complex_number("g", g)
    b, e = distinct("slopes", two_numbers("slopes", slopes)), two_numbers("energies", energies)
    S = _band(np.array([g]), e[1:] - e[0], b[0] - b[1])
    if math.fsum([e[1], -e[0], e[0] - e[1]]) or math.fsum([b[1], -b[0], b[0] - b[1]]):
        # One of the two differences was rounded.
        warn_of_rounded_phase(float((e[1] - e[0]) ** 2 / abs(b[0] - b[1]) / 2))
    credit = "Landau, Zener, Stückelberg and Majorana, 1932"
    return linear_with_matrix("Two levels", credit, arrow(e, np.array([g])), b, S)


@closed_form
def demkov_osherov(g: ArrayLike, energies: ArrayLike, slope: float = 1.0) -> Model:
    r"""The Demkov–Osherov model: one level that crosses a band of parallel ones.

    .. math:: H_{00} = \beta t, \qquad H_{kk} = e_k, \qquad H_{0k} = g_k, \qquad k = 1, \dots, n

    Each crossing acts as in `two_level`, with γ_k = |g_k|²/β, but its θ gains
    Σ γ_m ln(|e_k − e_m|/β) from the other levels m.

    Parameters
    ----------
    g : complex, or array_like of shape (n,)
        The couplings. One number serves for all.
    energies : array_like, shape (n,)
        The e_k, in any order.
    slope : float, default 1
        β, of either sign.

    Returns
    -------
    Model
        H and its whole S, with the shape (n + 1, n + 1).

    Raises
    ------
    InputError
        If two energies are equal, the slope is 0, or the lists differ in length.

    References
    ----------
    Due to Demkov and Osherov (1968). See the :ref:`Bibliography`.

    Examples
    --------
    >>> print(f"{lq.models.demkov_osherov([0.4, 0.3], [-0.5, 0.7], 1.5).matrix[0, 1]:.10f}")
    0.3192912558-0.4827581721j
    """
    (g, e), slope = couplings_with(g, "energies", energies), nonzero("slope", slope)
    A0, slopes = arrow([0, *e], g), [slope] + [0] * len(e)
    credit = "Demkov and Osherov, 1968"
    return linear_with_matrix("Demkov–Osherov model", credit, A0, slopes, _band(g, e, slope))


@closed_form
def spin(s: float, g: complex, slope: float = 1.0, detuning: float = 0.0) -> Model:
    r"""A spin in a field that is swept through zero.

    .. math:: H = (\beta t + \Delta) \, J_z + g J_+ + g^* J_-

    S is the rotation of `two_level`, in the representation of spin s. The levels run from m = s
    down to −s.

    Parameters
    ----------
    s : float
        The spin: 1/2, 1, 3/2, ….
    g : complex
        The coupling.
    slope : float, default 1
        β, of either sign.
    detuning : float, default 0
        Δ.

    Returns
    -------
    Model
        H and its whole S, with the shape (2s + 1, 2s + 1).

    Raises
    ------
    InputError
        If 2s is not a positive whole number, or the slope is 0.

    References
    ----------
    Due to Majorana (1932) and Hioe (1987). See the :ref:`Bibliography`.

    Examples
    --------
    >>> lq.models.spin(1, 0.3).probabilities[0].round(4)
    array([0.3227, 0.4907, 0.1866])
    """
    if (2 * (s := check.positive("s", s))) % 1:
        raise bad("s", "be 1/2, 1, 3/2, …", s)
    limits.MATRIX_DIMENSION.check(2 * s + 1)
    g = check.complex_number("g", g)
    slope, detuning = nonzero("slope", slope), check.number("detuning", detuning)
    m = np.arange(s, -s - 1, -1)
    raising = np.diag(np.sqrt(s * (s + 1) - m[1:] * (m[1:] + 1)), 1)
    stay, turn = _band(np.array([g]), np.array([-detuning]), slope)[0]
    generator = np.exp(1j * np.angle(turn)) * raising * np.arctan2(abs(turn), stay.real)
    S = scipy.linalg.expm(generator - generator.conj().T)
    A0 = np.diag(detuning * m) + g * raising + np.conj(g) * raising.T
    return linear_with_matrix(f"Spin {s:g}", "Majorana, 1932; Hioe, 1987", A0, slope * m, S)


def _band(g: Complex, e: Real, slope: float) -> Complex:
    """S of the Demkov–Osherov model, for energies in any order and a slope of either sign."""
    if slope < 0:
        return _band(-g.conj(), -e, -slope).conj()
    gamma = abs(g) ** 2 / slope
    distances = abs(e[:, None] - e) / slope
    np.fill_diagonal(distances, 1 / slope)
    theta = np.pi / 4 + scipy.special.loggamma(1 + 1j * gamma).imag + np.log(distances) @ gamma
    warn_of_rounded_phase(
        float(
            abs(np.log(distances) * gamma).sum(axis=1).max() + gamma.max() * np.log1p(gamma.max())
        )
    )
    limits.PHASE.check(
        float((abs(e) / np.sqrt(slope)).max()) ** 2 / 2, "Move the crossings nearer to t = 0."
    )
    theta = theta - reduced_angle(lambda energy: energy**2 / slope / 2, e)
    turn = -1j * np.sqrt(-np.expm1(-2 * np.pi * gamma)) * np.exp(1j * (theta + np.angle(g)))

    # Level 0 can be entered and left at each crossing, and at the two ends of time.
    order = np.argsort(e)
    passed = np.append(0, np.cumsum(np.pi * gamma[order]))
    enter, leave = np.append(1, turn[order]), np.append(-turn[order].conj(), 1)
    rides = np.tril(np.exp(np.minimum(passed - passed[:, None], 0))) * leave[:, None] * enter
    S = np.diag(np.append(0, np.exp(-np.pi * gamma))).astype(complex)
    S[np.ix_(np.append(order + 1, 0), np.append(0, order + 1))] += rides
    return S
