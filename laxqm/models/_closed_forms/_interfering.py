"""Models in which two trajectories interfere."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.integrate
import scipy.special
from numpy.typing import ArrayLike

from ..._core import _checks as check
from ..._core._errors import bad
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._theory._landau_zener import warn_of_rounded_phase
from .._model import Model
from .._parameters import closed_form, two_numbers


@closed_form
def four_state(g: float, h: float, slopes: ArrayLike = (2, 1), e: float = 1.0) -> Model:
    r"""A solvable model of four levels, in which two trajectories cancel.

    .. math::

        H = \begin{pmatrix} e + b_1 t & 0 & g & -h \\ 0 & e - b_1 t & h & g \\
            g & h & b_2 t & 0 \\ -h & g & 0 & -b_2 t \end{pmatrix}

    With p_1 = exp[−2πg²/(b_1 − b_2)] and p_2 = exp[−2πh²/(b_1 + b_2)], the probabilities from
    level 0 are p_1 p_2, 0, p_2 (1 − p_1) and 1 − p_2. With +h in the corners the trajectories would
    not cancel, and the model would not be solvable.

    Parameters
    ----------
    g, h : float
        The couplings.
    slopes : array_like, shape (2,), default (2, 1)
        b_1 and b_2.
    e : float, default 1
        The offset of the first two levels.

    Returns
    -------
    Model
        H and its probabilities, with the shape (4, 4).

    Raises
    ------
    InputError
        Unless b_1 > b_2 > 0 and e > 0.

    References
    ----------
    Due to Sinitsyn (2015). See the :ref:`Bibliography`.

    Examples
    --------
    >>> lq.models.four_state(0.4, 0.5).probabilities[0].round(4)
    array([0.2168, 0.    , 0.3756, 0.4076])
    """
    g, h, e = check.number("g", g), check.number("h", h), check.positive("e", e)
    b_1, b_2 = two_numbers("slopes", slopes)
    if not b_1 > b_2 > 0:
        raise bad("slopes", "be (b_1, b_2) with b_1 > b_2 > 0", slopes)
    exponents = -2 * np.pi * np.array([g**2 / (b_1 - b_2), h**2 / (b_1 + b_2)])
    (p_1, p_2), (q_1, q_2) = np.exp(exponents), -np.expm1(exponents)
    A, B, C = p_1 * p_2, p_2 * q_1, q_2
    P = np.array([[A, 0, B, C], [0, A, C, B], [B, C, A, 0], [C, B, 0, A]])
    A0 = [[e, 0, g, -h], [0, e, h, g], [g, h, 0, 0], [-h, g, 0, 0]]
    H = Hamiltonian.polynomial(A0, np.diag([b_1, -b_1, b_2, -b_2]))
    return Model("Four-state model", "Sinitsyn, 2015", H, P)


@closed_form
def parabolic(g: float, c: float) -> Model:
    r"""One crossing, passed twice: Stückelberg interference. The closed form is approximate.

    .. math:: H = (t^2 - c) \, \sigma_z + g \, \sigma_x, \qquad
        P_{0 \to 1} \approx 4p(1 - p) \sin^2(\Sigma + \varphi_S)

    Here γ = g²/4√c and p = exp(−2πγ). Σ is the integral of the upper energy between the crossings,
    and the Stokes phase is φ_S = π/4 + γ(ln γ − 1) + arg Γ(1 − iγ). It improves as c grows.

    Parameters
    ----------
    g : float
        The coupling.
    c : float
        The depth of the parabola. The levels cross at t = ±√c.

    Returns
    -------
    Model
        H and its approximate probabilities, with the shape (2, 2).

    Raises
    ------
    InputError
        If c is not positive.

    References
    ----------
    Due to Stückelberg (1932). Reviewed by S. N. Shevchenko, S. Ashhab and F. Nori,
    "Landau-Zener-Stückelberg interferometry" (2010).

    Examples
    --------
    >>> model = lq.models.parabolic(1, 16)
    >>> model.exact, round(float(model.probabilities[1, 0]), 7)
    (False, 0.845441)
    """
    g, c = check.number("g", g), check.positive("c", c)
    change = abs(sum(parabolic_trajectories(g, c).amplitudes)) ** 2
    H = Hamiltonian.polynomial([[-c, g], [g, c]], 0, np.diag([1, -1]))
    P = np.array([[1 - change, change], [change, 1 - change]])
    credit = "Stückelberg, 1932; reviewed by Shevchenko, Ashhab and Nori, 2010"
    return Model("Parabolic model", credit, H, P, exact=False)


class Interference(NamedTuple):
    """The `amplitudes` to change level at the first crossing and at the second, and their parts.

    `passing` is the probability to pass one crossing, and the other two are phases.
    """

    amplitudes: tuple[complex, complex]
    passing: float
    dynamical: float
    stokes: float


def parabolic_trajectories(g: float, c: float) -> Interference:
    """The two trajectories of `parabolic` that change level."""
    gamma = g**2 / (4 * np.sqrt(c))
    # The area under c − t² is known, which leaves a small integrand that does not cancel.
    extra, _ = scipy.integrate.quad(
        lambda t: g**2 / (np.hypot(c - t**2, g) + c - t**2), 0, np.sqrt(c), epsabs=1e-12, limit=200
    )
    stokes = np.pi / 4 + scipy.special.xlogy(gamma, gamma) - gamma
    stokes += scipy.special.loggamma(1 - 1j * gamma).imag
    p, q = np.exp(-2 * np.pi * gamma), -np.expm1(-2 * np.pi * gamma)
    dynamical = 4 / 3 * c**1.5 + 2 * extra
    warn_of_rounded_phase(float(np.sqrt(p * q) * dynamical))
    turn = np.sign(g) * np.sqrt(p * q) * np.exp(1j * (dynamical + stokes))
    return Interference((complex(turn.conjugate()), complex(-turn)), p, dynamical, stokes)
