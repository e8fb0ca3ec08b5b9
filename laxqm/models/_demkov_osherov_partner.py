"""The Demkov–Osherov model as half of a Lax pair."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core._errors import bad
from .._core._types import Complex, Real
from .._lax._pair import LaxPair
from ._model import arrow
from ._parameters import couplings_with, nonzero


def demkov_osherov_pair(
    g: ArrayLike, energies: ArrayLike, level: int, slope: float = 1.0
) -> LaxPair:
    r"""The Demkov–Osherov model as half of a Lax pair, with x the energy e_j of one parallel level.

    h_t is the Hamiltonian of `demkov_osherov`. For real g and the slope 1,

    .. math::

        h_x = {}& (t - x) \, |j\rangle\langle j|
            - g_j (|0\rangle\langle j| + |j\rangle\langle 0|) \\
        & + \sum_{k \ne j} \frac{g_j g_k (|j\rangle\langle k| + |k\rangle\langle j|)
            - g_k^2 |j\rangle\langle j| - g_j^2 |k\rangle\langle k|}{e_k - x}.

    As t → ±∞ it is diagonal, so moving a crossing changes no probability. That is why independent
    crossings are exact here.

    Parameters
    ----------
    g : complex, or array_like of shape (n,)
        The couplings. One number serves for all.
    energies : array_like, shape (n,)
        The e_k. x takes the place of e_j, and must stay between the neighbouring energies.
    level : int
        j, from 1 to n.
    slope : float, default 1
        The slope of level 0.

    Returns
    -------
    LaxPair
        The pair, on n + 1 levels.

    Raises
    ------
    InputError
        If there is no such level, or `demkov_osherov` would refuse the rest.

    References
    ----------
    N. A. Sinitsyn, E. A. Yuzbashyan, V. Y. Chernyak, A. Patra and C. Sun, "Integrable
    time-dependent quantum Hamiltonians" (2017).

    Examples
    --------
    >>> lq.curvature(lq.models.demkov_osherov_pair([0.4, 0.3], [0, 1], level=2), 0.7, 3).flat
    True
    """
    (g, e), slope = couplings_with(g, "energies", energies), nonzero("slope", slope)
    j = check.integer("level", level, 1, len(e))
    own, others = g[j - 1], np.delete(np.arange(len(e)), j - 1)
    low, high = e[e < e[j - 1]].max(initial=-np.inf), e[e > e[j - 1]].min(initial=np.inf)

    def moved(x: float) -> Real:
        if not low < x < high:
            raise bad(f"x, the energy of level {j},", f"lie between {low:g} and {high:g}", x)
        return np.where(e == e[j - 1], x, e)

    def h_t(t: float, x: float) -> Complex:
        return arrow([slope * t, *moved(x)], g)

    def h_x(t: float, x: float) -> Complex:
        inverse, k = 1 / (moved(x)[others] - x), others + 1
        h: Complex = np.zeros((len(e) + 1,) * 2, complex)
        h[0, j], h[k, j] = -own, g[others].conj() * own * inverse
        h += h.conj().T
        h[j, j] = slope * t - x - abs(g[others]) ** 2 @ inverse
        h[k, k] = -(abs(own) ** 2) * inverse
        return h / slope

    return LaxPair(h_t, h_x)
