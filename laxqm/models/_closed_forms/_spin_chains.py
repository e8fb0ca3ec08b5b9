"""Spins on a ring or in a row, with sparse Hamiltonians.

The levels are in QuTiP's order: spin 0 is the highest bit of a level's number, and 0 is up.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad
from ..._core._types import Index, Real
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._many_body import ManyBodyModel
from .._parameters import closed_form, couplings_with, nonzero


@closed_form
def ising_ring(spins: int, tau: float = 1.0) -> ManyBodyModel:
    r"""A ring of n spins, whose transverse field is swept through both critical points.

    .. math:: H = -\sum_j X_j X_{j+1} + \frac{t}{\tau} \sum_j Z_j

    It is solved from level 0, with all spins up, which is the ground state at t → −∞. Each pair of
    modes ±k, with k = (2m + 1)π/n between 0 and π, turns two spins down with the probability
    1 − exp(−2πτ sin² k). For an even n the ground state survives if all do, as the last level.

    Parameters
    ----------
    spins : int
        n, from 2 to 16.
    tau : float, default 1
        τ, the time in which the field changes by 1.

    Returns
    -------
    ManyBodyModel
        H on 2ⁿ levels, and the probability of each slope from level 0. Single levels have one only
        where they are alone at their slope.

    Raises
    ------
    InputError
        If ``tau`` is not positive, or the number of levels is past the :ref:`Limits`.

    References
    ----------
    Due to Dziarmaga (2005). See the :ref:`Bibliography`.

    Examples
    --------
    >>> print(f"{lq.models.ising_ring(6, 0.5).column(0)[-1]:.12f}")
    0.283211857507
    """
    count, tau = check.integer("spins", spins, 2), check.positive("tau", tau)
    levels, z = _spins(count)
    bits = 1 << np.arange(count)
    bonds = _flips(levels, bits ^ np.roll(bits, 1), np.full(z.shape, -1.0))
    H = _sweep(bonds, z.sum(axis=1) / tau, z)
    # The chance of each number of spins that end down, as the coefficients of a polynomial.
    downs = np.ones(1)
    for k in np.pi * np.arange(1, count, 2) / count:
        exponent = -2 * np.pi * tau * np.sin(k) ** 2
        downs = np.convolve(downs, [np.exp(exponent), 0, -np.expm1(exponent)])
    downs = np.pad(downs, (0, count + 1 - len(downs)))
    column = np.where(z.prod(axis=1) > 0, np.nan, 0)
    column[[0, -1]] = downs[[0, -1]]
    recipe = {"function": "ising_ring", "parameters": {"spins": count, "tau": tau}}
    return ManyBodyModel._of(
        "Ising ring", "Dziarmaga, 2005", H, _from_first=(column, downs[::-1]), _recipe=recipe
    )


@closed_form
def gamma_magnet(g: ArrayLike, slopes: ArrayLike, epsilon: float = 1.0) -> ManyBodyModel:
    r"""A γ-magnet: n spins in swept fields, coupled by operators that all anticommute.

    .. math:: H = \varepsilon \prod_j Z_j + \sum_j \Big( \beta_j t \, Z_j
        + g_j X_j \prod_{k < j} Z_k \Big)

    Spin j can flip at t = ±ε/β_j, where it stays with the probability exp(−π g_j²/β_j). The
    product of these crossings is exact, with the interference of its paths.

    Parameters
    ----------
    g : array_like, shape (n,)
        The real couplings. One number serves for all.
    slopes : array_like, shape (n,)
        The β_j, for up to 16 spins. They are positive, and all differ.
    epsilon : float, default 1
        ε, other than 0.

    Returns
    -------
    ManyBodyModel
        H on 2ⁿ levels, and its probabilities from any level.

    Raises
    ------
    InputError
        If a parameter is out of range, or the number of levels is past the :ref:`Limits`.

    References
    ----------
    Due to Chernyak, Sinitsyn and Sun (2019). See the :ref:`Bibliography`.

    Examples
    --------
    >>> lq.models.gamma_magnet(0.3, [1, 1.7]).column(0).round(4)
    array([0.6382, 0.1532, 0.2085, 0.    ])
    """
    g, beta = couplings_with(check.vector("g", g), "slopes", slopes)
    if beta.min() <= 0:
        raise bad("Each of slopes", "be positive", beta.min())
    epsilon = nonzero("epsilon", epsilon)
    levels, z = _spins(len(beta))
    bits, strings = 1 << np.arange(len(beta))[::-1], np.cumprod(z, axis=1) * z
    A = _flips(levels, bits, g.real * strings) + scipy.sparse.diags_array(epsilon * z.prod(axis=1))
    formula = partial(_magnet_columns, np.pi * g.real * abs(g) / beta, np.sign(epsilon) / beta)
    parameters = {"g": g.real.tolist(), "slopes": beta.tolist(), "epsilon": epsilon}
    known = "γ-magnet", "Chernyak, Sinitsyn and Sun, 2019", _sweep(A, z @ beta, z)
    recipe = {"function": "gamma_magnet", "parameters": parameters}
    return ManyBodyModel._of(*known, _formula=formula, _recipe=recipe)


def _magnet_columns(exponents: Real, times: Real, start: Real) -> Real:
    """From ±π g²/β, with the sign of g, and the times ε/β in the unit |ε|.

    Each crossing turns with the phase i sign(coupling), since the Stokes phases cancel.
    """
    levels, z = _spins(count := len(times))
    strings, parity, amplitudes = np.cumprod(z, axis=1) * z, z.prod(axis=1), start.astype(complex)
    for _, j, side in sorted((s * times[j], j, s) for j in range(count) for s in (-1, 1)):
        (crossing,), exponent = np.nonzero(parity * z[:, j] == -side), -abs(exponents[j])
        turn = (
            1j * np.sign(exponents[j]) * strings[crossing, j, None] * np.sqrt(-np.expm1(exponent))
        )
        partners = levels[crossing] ^ (1 << (count - 1 - j))
        amplitudes[crossing] = (
            np.exp(exponent / 2) * amplitudes[crossing] + turn * amplitudes[partners]
        )
    return abs(amplitudes) ** 2


def _spins(count: int) -> tuple[Index, Index]:
    """The numbers of the levels, and Z [level, spin]."""
    limits.STATE_DIMENSION.check(2.0 ** min(count, 1000), "Take fewer spins.")
    levels = np.arange(2**count)
    return levels, 1 - 2 * (levels[:, None] >> np.arange(count)[::-1] & 1)


def _flips(levels: Index, masks: Index, values: Real) -> Any:
    """The operator that takes each level to level ^ masks[j], with values [level, j]."""
    places = np.repeat(levels, len(masks)), (levels[:, None] ^ masks).ravel()
    return scipy.sparse.csr_array((values.ravel(), places), (len(levels),) * 2)


def _sweep(A: Any, slopes: Real, z: Index) -> Hamiltonian:
    H = Hamiltonian.from_terms([A, [scipy.sparse.diags_array(slopes.astype(float)), "t"]])
    arrows = ["".join(row) for row in np.where(z > 0, "↑", "↓").tolist()]
    return H._with(dims=(2,) * z.shape[1]).labelled(arrows)
