"""A swept boson mode that exchanges excitations with many spins."""

from __future__ import annotations

import itertools
import math
from functools import partial

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._types import Index, Real
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._many_body import ManyBodyModel
from .._model import Model
from .._parameters import closed_form, distinct

#: Far more bosons than any experiment has, and still exact as a double or an integer array.
_MOST_EXCITATIONS = 1e9
#: With more spins than this, a row of arrows is harder to read than the numbers of the excited
#: ones.
_MOST_ARROWS = 20


@closed_form
def tavis_cummings(
    g: complex, energies: ArrayLike, excitations: int = 1, slope: float = 1.0
) -> Model:
    r"""The driven Tavis–Cummings model: a swept boson mode and n spins.

    .. math:: H = \beta t \, a^\dagger a + \sum_k e_k n_k
        + \sum_k (g \, a^\dagger \sigma_k^- + g^* a \, \sigma_k^+)

    The levels are the sets of excited spins, smaller sets first and then in lexical order: (), (0),
    (1), …, (0, 1), …. The mode meets the spins in order of energy. With ν bosons present and
    x = exp(−2π|g|²/β), spin k keeps its state with the probability x^(ν + n_k).

    Parameters
    ----------
    g : complex
        The coupling, the same for all spins.
    energies : array_like, shape (n,)
        The e_k, in any order.
    excitations : int, default 1
        The conserved number a†a + Σ n_k.
    slope : float, default 1
        β, above 0.

    Returns
    -------
    Model
        H and its probabilities, with one level for each set of up to ``excitations`` spins. Its
        label shows the spins, with ↑ for an excited one, and the number of bosons. Above 2,048
        levels it is a `ManyBodyModel`, whose H is sparse.

    Raises
    ------
    InputError
        If two energies are equal, or the number of levels is past the :ref:`Limits`.

    References
    ----------
    Due to Sinitsyn and Li (2016), and Sun and Sinitsyn (2016). See the :ref:`Bibliography`.

    Examples
    --------
    >>> lq.models.tavis_cummings(0.2, [0, 1], excitations=2).probabilities[:, 0].round(4)
    array([0.3659, 0.3073, 0.239 , 0.0878])
    """
    g = check.complex_number("g", g)
    e, slope = distinct("energies", energies), check.positive("slope", slope)
    total = check.integer("excitations", excitations, 1, _MOST_EXCITATIONS)
    counts = range(min(total, len(e)) + 1)
    size = min(sum(math.comb(len(e), count) for count in counts), 10**18)
    limits.STATE_DIMENSION.check(size)
    sets = [s for count in counts for s in itertools.combinations(range(len(e)), count)]
    index = {excited: level for level, excited in enumerate(sets)}
    bosons = np.array([total - len(excited) for excited in sets])

    # For each spin, the levels in which it is excited, and those that have a boson in its place.
    pairs: list[list[tuple[int, int]]] = [[] for _ in e]
    for level, excited in enumerate(sets):
        for place, k in enumerate(excited):
            pairs[k].append((index[excited[:place] + excited[place + 1 :]], level))
    meetings = [np.array(pairs[k]).T for k in np.argsort(e)]
    low, high = np.hstack(meetings)
    couplings = scipy.sparse.csr_array((g * np.sqrt(bosons[low]), (low, high)), (size, size))
    # A sum over a set keeps the order, and so the last bits, that stored sweeps were made with.
    offsets = [float(sum(e[k] for k in frozenset(excited))) for excited in sets]
    A0 = couplings + couplings.conj().T + scipy.sparse.diags_array(offsets)
    H = Hamiltonian.polynomial(A0, scipy.sparse.diags_array(slope * bosons))
    H = H.labelled([_label(excited, len(e), total) for excited in sets])

    formula = partial(_probabilities, meetings, 2 * np.pi * abs(g) ** 2 / slope * bosons)
    known = "Driven Tavis–Cummings model", "Sinitsyn and Li, 2016; Sun and Sinitsyn, 2016", H
    if size > limits.MATRIX_DIMENSION.largest:
        parameters = {"g": g, "energies": e.tolist(), "excitations": total, "slope": slope}
        recipe = {"function": "tavis_cummings", "parameters": parameters}
        return ManyBodyModel._of(*known, _formula=formula, _recipe=recipe)
    return Model(*known, formula(np.eye(size)))


def _probabilities(meetings: list[Index], exponents: Real, P: Real) -> Real:
    """Take columns of P past the spins. One history joins two sets, so probabilities multiply."""
    for low, high in meetings:
        moved = -np.expm1(-exponents[low])[:, None] * (P[low] - P[high])
        P[low], P[high] = P[low] - moved, P[high] + moved
    return P


def _label(excited: tuple[int, ...], spins: int, total: int) -> str:
    """The spins, with ↑ for an excited one, and the bosons. Of many spins, the excited ones."""
    if spins <= _MOST_ARROWS:
        return "".join("↓↑"[k in excited] for k in range(spins)) + f", {total - len(excited)}"
    return f"↑({','.join(map(str, excited))}), {total - len(excited)}"
