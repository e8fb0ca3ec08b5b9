"""H at times that span its sweep, for properties that hold at all times or fail at most."""

import numpy as np
import scipy.linalg

from ..._arithmetic._landmarks import uneven_grid
from ..._core._types import Complex
from ..._hamiltonian._asymptotic_basis import ROUNDING
from ..._hamiltonian._hamiltonian import Hamiltonian

#: H is sampled at this many times, and at this many scales about each centre of a formula.
_TIMES, _SCALES = 32, 40
#: A coefficient that is a mixture of the others to this share of its size depends on them.
_DEPENDENT = 1e-11


class Samples:
    """The coefficients of H between two times, as `_values` [time, term]."""

    def __init__(self, H: Hamiltonian, low: float, high: float) -> None:
        if low == high:
            low, high = max(H.start, low - abs(low) - 1), min(H.end, high + abs(high) + 1)
        times, terms = uneven_grid(low, high, _TIMES), H._terms
        if not H.is_polynomial:
            offsets = np.outer([-1, 1], (high - low) * 0.3 ** np.arange(_SCALES)).ravel()
            centres = sorted({0.0, *(t for term in terms for t in term.function.centres[:_TIMES])})
            times = np.append(times, np.add.outer(centres, offsets))
        inside = times[(low < times) & (times < high)].tolist()
        values = np.reshape([[f.in_doubles(t) for _, f in terms] for t in inside], (-1, len(terms)))
        self._values = values[np.isfinite(values).all(axis=1)]
        self._operators = np.array([term.dense for term in terms])

    @property
    def has_gain(self) -> bool:
        """Whether the length of some state grows at one of the times."""
        for row in self._values[:: len(self._values) // (4 * _TIMES) + 1]:
            H = np.tensordot(row, self._operators, 1)
            rates = np.linalg.eigvalsh((H - H.conj().T) / 2j)
            if rates[-1] > ROUNDING * len(H) * abs(H).max():
                return True
        return False

    def independent_operators(self) -> Complex:
        """Operators whose real mixtures span the values of H.

        They are not just its terms: σ₊ f(t) − σ₋ f*(t) conserves a norm that neither term does.
        """
        values = self._values
        sizes = np.where(values.any(axis=0), abs(values).max(axis=0, initial=0), 1)
        terms = self._operators * sizes[:, None, None]
        weights = np.hstack([values.real / sizes, values.imag / sizes])
        triangle, order = scipy.linalg.qr(weights, mode="r", pivoting=True)
        rank = np.count_nonzero(abs(triangle.diagonal()) > _DEPENDENT)
        shares = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
        shares[abs(shares) <= _DEPENDENT] = 0
        return np.tensordot(shares, np.concatenate([terms, 1j * terms])[order], 1)
