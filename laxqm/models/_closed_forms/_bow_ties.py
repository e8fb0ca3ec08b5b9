"""Levels that all meet in one point, and that point split in two."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import loggamma

from ..._core import _checks as check
from ..._core._types import Real
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._theory._landau_zener import warn_of_rounded_phase
from .._model import Model, arrow, linear_with_matrix
from .._parameters import closed_form, couplings_and_slopes


@closed_form
def bow_tie(g: ArrayLike, slopes: ArrayLike) -> Model:
    r"""The bow-tie model: levels that all meet in one point, so that no crossing is independent.

    .. math::

        H_{00} &= 0, \qquad H_{kk} = b_k t, \qquad H_{0k} = g_k, \qquad k = 1, \dots, n, \\
        P_{jk} &= (\delta_{jk} - v_j v_k)^2.

    With p_k = exp(−π|g_k|²/|b_k|), v_k² is 1 − p_k times the product of p over the steeper levels
    of the same sign. v_0² is the product of p over the rising levels plus that over the falling
    ones. The phases of S come from a Laplace transform in t²/2. They are tested, not proved.

    Parameters
    ----------
    g : complex, or array_like of shape (n,)
        The couplings. One number serves for all.
    slopes : array_like, shape (n,)
        The b_k, of either sign.

    Returns
    -------
    Model
        H and its whole S, with the shape (n + 1, n + 1).

    Raises
    ------
    InputError
        If a slope is 0 or repeated, or the lists differ in length.

    References
    ----------
    The probabilities are due to Ostrovsky and Nakamura (1997). See also F. Li, C. Sun,
    V. Y. Chernyak and N. A. Sinitsyn, "Multistate Landau-Zener models with all levels crossing at
    one point" (2017).

    Examples
    --------
    >>> lq.models.bow_tie([0.4, 0.3, 0.5], [1.3, 0.6, -0.9]).probabilities[:, 0].round(8)
    array([0.02499882, 0.26997413, 0.21490966, 0.49011738])
    """
    g, b = couplings_and_slopes(g, slopes, "flat")
    gamma = abs(g) ** 2 / b
    rising, falling, v = _reflection(np.pi * abs(gamma), b)
    v = np.append(np.sqrt(rising + falling), v)
    own = gamma / 2 * np.log(abs(b) / 2)
    others = np.log(abs(b[:, None] - b) / abs(b[:, None]) + np.eye(len(b))) @ gamma / 2
    w = np.pi / 4 * np.sign(b) - np.angle(g) + loggamma(1 + 0.5j * gamma).imag - own + others
    w = np.append(own.sum() - loggamma(0.5 + 0.5j * gamma.sum()).imag, w)
    warn_of_rounded_phase(
        float(abs(own).sum() + abs(others).max() + abs(gamma).sum() * np.log1p(abs(gamma).sum()))
    )
    c = np.append(1j, np.ones(len(b)))
    S = np.outer(c * np.exp(1j * w), c * np.exp(-1j * w)) * (np.eye(len(v)) - np.outer(v, v))
    credit = "Ostrovsky and Nakamura, 1997"
    return linear_with_matrix("Bow-tie model", credit, arrow(np.zeros(len(v)), g), [0, *b], S)


@closed_form
def generalised_bow_tie(g: ArrayLike, slopes: ArrayLike, e: float = 1.0) -> Model:
    r"""The bow-tie with its flat level split in two.

    .. math:: H_{00} = e, \qquad H_{11} = -e, \qquad H_{kk} = b_k t, \qquad H_{0k} = H_{1k} = g_k

    Level k + 2 has the slope ``slopes[k]`` and the coupling ``g[k]``. Between sloped levels the
    probabilities are those of `bow_tie`, with p_k = exp(−2π|g_k|²/|b_k|). None depends on e.

    Parameters
    ----------
    g : complex, or array_like of shape (n,)
        The couplings. One number serves for all.
    slopes : array_like, shape (n,)
        The b_k, of either sign.
    e : float, default 1
        Half the splitting, above 0.

    Returns
    -------
    Model
        H and its probabilities, with the shape (n + 2, n + 2).

    Raises
    ------
    InputError
        If a slope is 0 or repeated, e is not positive, or the lists differ in length.

    References
    ----------
    Due to Demkov and Ostrovsky (2000). See the :ref:`Bibliography`.

    Examples
    --------
    >>> lq.models.generalised_bow_tie([0.4], [1.0]).probabilities[0].round(6)
    array([0.365931, 0.402043, 0.232026])
    """
    (g, b), e = couplings_and_slopes(g, slopes, "flat"), check.positive("e", e)
    rising, falling, v = _reflection(2 * np.pi * abs(g) ** 2 / abs(b), b)
    P = np.zeros((len(b) + 2,) * 2)
    P[:2, :2] = [[rising * falling, (1 - rising) ** 2], [(1 - falling) ** 2, rising * falling]]
    P[2:, 0] = P[1, 2:] = falling * v**2
    P[2:, 1] = P[0, 2:] = rising * v**2
    P[2:, 2:] = (np.eye(len(b)) - np.outer(v, v)) ** 2
    A0 = np.diag([e, -e, *0 * b]).astype(complex)
    A0[:2, 2:], A0[2:, :2] = g, g.conj()[:, None]
    H = Hamiltonian.polynomial(A0, np.diag([0, 0, *b]))
    return Model("Generalised bow-tie model", "Demkov and Ostrovsky, 2000", H, P)


def _reflection(exponents: Real, b: Real) -> tuple[float, float, Real]:
    """For p_k = exp(−exponents): the products of p over each sign of slope, and the v_k.

    v_k² is 1 − p_k times the product of p over the steeper levels of the same sign.
    """
    steeper = (b / b[:, None] > 1) @ exponents
    v = np.sqrt(-np.expm1(-exponents) * np.exp(-steeper))
    return np.exp(-exponents[b > 0].sum()), np.exp(-exponents[b < 0].sum()), v
