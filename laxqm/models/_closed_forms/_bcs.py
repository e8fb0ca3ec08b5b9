"""Spins whose pairing interaction falls as 1/t."""

from __future__ import annotations

import itertools
import math

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..._arithmetic._precise_context import PRECISE
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad
from ..._core._types import Complex, Real
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._model import ColumnModel
from .._parameters import check_phases, closed_form, distinct, nonzero


@closed_form
def bcs(g: float, energies: ArrayLike, pairs: int | None = None) -> ColumnModel:
    r"""The BCS model with a falling coupling, from the uniform state. One column of S is known.

    .. math:: H = \sum_j \varepsilon_j s_j^z - \frac{g}{t} \sum_{j, k} s_j^+ s_k^-, \qquad t > 0

    Of the n spins, m point up. The levels are the sets J of those, in lexical order, which is that
    of QuTiP's tensor product: (0, 1), (0, 2), …, (1, 2), …. The sweep starts in their uniform
    superposition, which for g > 0 is the ground state at t → 0. It ends in J with the amplitude

    .. math::

        \binom{n}{m}^{-1/2} \prod_{l=1}^m \frac{\Gamma(1 + ig(n + 1 - l))}{\Gamma(1 + igl)}
        \prod_{j \in J, \, k \notin J} \big( i\varepsilon_k - i\varepsilon_j \big)^{-ig}.

    So for rising ε_j the probability is proportional to exp(−2πg Σ j s_j^z), whatever their values.
    The phase that all J share is tested, not proved.

    Parameters
    ----------
    g : float
        The coupling, of either sign.
    energies : array_like, shape (n,)
        The ε_j, in any order.
    pairs : int, optional
        m, from 1 to n − 1. By default it is n/2, rounded down.

    Returns
    -------
    ColumnModel
        A sparse H from t = 0 to ∞, and the column ``initial`` of its S. That is 0 for g > 0.

    Raises
    ------
    InputError
        If g is 0, there are not at least two energies that all differ, or the size of H is past
        the :ref:`Limits`.

    References
    ----------
    Due to Yuzbashyan (2018), and Li, Chernyak and Sinitsyn (2018). See the :ref:`Bibliography`.

    Examples
    --------
    >>> lq.models.bcs(0.1, [0, 1, 2.5, 3]).probabilities.round(4)
    array([0.4282, 0.2284, 0.1219, 0.1219, 0.065 , 0.0347])
    """
    g, e = nonzero("g", g), distinct("energies", energies)
    if (n := len(e)) < 2:
        raise bad("energies", "be at least two numbers", energies)
    m = n // 2 if pairs is None else check.integer("pairs", pairs, 1, n - 1)
    limits.STATE_DIMENSION.check(math.comb(n, m), "Take fewer spins.")
    limits.ENTRIES.check(math.comb(n, m) * (m * (n - m) + 1), "Take fewer spins.")
    check_phases(g * m * (n - m))

    sets = list(itertools.combinations(range(n), m))
    up = np.zeros((len(sets), n))
    np.put_along_axis(up, np.array(sets), 1, axis=1)
    # S⁻ leads to the sets of m − 1 spins, and S⁺ back.
    fewer = {s: level for level, s in enumerate(itertools.combinations(range(n), m - 1))}
    rows = [fewer[s] for whole in sets for s in itertools.combinations(whole, m - 1)]
    lowering = scipy.sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)) // m)))
    diagonal = scipy.sparse.diags_array([math.fsum(row) for row in (up - 0.5) * e])
    H = Hamiltonian.from_terms([diagonal, [-g * (lowering.T @ lowering), "1/t"]])

    amplitudes = _from_uniform_state(g, e, up, m)
    return ColumnModel(
        "BCS model with a falling coupling",
        "Yuzbashyan, 2018; Li, Chernyak and Sinitsyn, 2018",
        H.between(0, math.inf),
        abs(amplitudes) ** 2,
        # Each total spin has one state that lies mainly on level 0. For g < 0, ours is highest.
        initial=0 if g > 0 else min(m, n - m),
        amplitudes=amplitudes,
    )


def _from_uniform_state(g: float, e: Real, up: Real, m: int) -> Complex:
    """The amplitude of each row of `up`. Sizes are normalised, so that none overflows."""
    n, rate = len(e), PRECISE.mpc(0, g)
    sums = np.rint(np.sign(g) * (up @ np.argsort(np.argsort(e))))
    sizes = np.exp(-np.pi * abs(g) * (sums - sums.min()))
    angles = np.zeros((n, n))
    for j, k in itertools.combinations(range(n), 2):
        angle = -g * PRECISE.log(abs(PRECISE.mpf(e[j]) - e[k]))
        angles[j, k] = angles[k, j] = angle % (2 * PRECISE.pi)
    above, below = ([1 + rate * (first + k) for k in range(m)] for first in (n + 1 - m, 1))
    shared = float(PRECISE.arg(PRECISE.gammaprod(above, below)))
    phases = shared + ((up @ angles) * (1 - up)).sum(axis=1)
    return sizes / np.linalg.norm(sizes) * np.exp(1j * phases)
