"""A swept boson mode that exchanges excitations with many spins."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._model import Model, closed_form, coupling, distinct

#: Far more bosons than any experiment has, and still exact as a double or an integer array.
_MOST_EXCITATIONS = 1e9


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
        H and its probabilities, with one level for each set of up to ``excitations`` spins.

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
    g, e, slope = coupling(g), distinct("energies", energies), check.positive("slope", slope)
    total = check.integer("excitations", excitations, 1, _MOST_EXCITATIONS)
    counts = range(min(total, len(e)) + 1)
    limits.MATRIX_DIMENSION.check(min(sum(math.comb(len(e), count) for count in counts), 10**18))
    sets = [frozenset(s) for count in counts for s in itertools.combinations(range(len(e)), count)]
    index = {excited: level for level, excited in enumerate(sets)}
    bosons = np.array([total - len(excited) for excited in sets])

    A0 = np.diag([sum(e[k] for k in excited) for excited in sets]).astype(complex)
    P = np.eye(len(sets))
    for k in np.argsort(e).tolist():
        # Only one history joins two sets, so probabilities multiply.
        low = [index[s] for s in sets if k not in s and len(s) < total]
        high = [index[sets[level] | {k}] for level in low]
        A0[low, high], A0[high, low] = g * np.sqrt(bosons[low]), np.conj(g) * np.sqrt(bosons[low])
        flip = -np.expm1(-2 * np.pi * abs(g) ** 2 / slope * bosons[low])[:, None]
        moved = flip * (P[low] - P[high])
        P[low], P[high] = P[low] - moved, P[high] + moved
    H = Hamiltonian.polynomial(A0, np.diag(slope * bosons))
    return Model(
        "Driven Tavis–Cummings model", "Sinitsyn and Li, 2016; Sun and Sinitsyn, 2016", H, P
    )
