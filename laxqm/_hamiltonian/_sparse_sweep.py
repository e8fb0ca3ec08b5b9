"""A linear sweep H = A + diag(b) t, read without a dense matrix and grouped by slope."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._core._errors import InputError
from .._core._types import Index, Real
from ._asymptotic_basis import ROUNDING
from ._hamiltonian import Hamiltonian
from ._hermiticity import hermitian_part
from ._terms import check_energy


class SparseSweep(NamedTuple):
    """A in SciPy's CSR form, the distinct `slopes` in rising order, and each level's `group`."""

    A: Any
    slopes: Real
    group: Index

    @classmethod
    def of(cls, H: Hamiltonian) -> "SparseSweep":
        """Slopes that differ by no more than the rounding of a sum are taken as equal."""
        if not H.is_polynomial or H.degree != 1:
            raise InputError("H must be linear in t here: A0 + A1 t.")
        A, B = (_coefficient(H, power) for power in (0, 1))
        b = B.diagonal().real
        if B.count_nonzero() > np.count_nonzero(b):
            raise InputError("A1 must be diagonal here. Give H in the basis in which it is.")
        return cls(A, *grouped(b))

    def by_slope(self, probabilities: Real) -> Real:
        """Sums over the levels of each slope."""
        return np.bincount(self.group, probabilities, len(self.slopes)).astype(float)


def grouped(values: Real) -> tuple[Real, Index]:
    """The values that differ by more than rounding, in rising order, and the place of each."""
    distinct, where = np.unique(values, return_inverse=True)
    is_new = np.append(True, np.diff(distinct) > ROUNDING * abs(distinct).max())
    return distinct[is_new], (np.cumsum(is_new) - 1)[where]


def _coefficient(H: Hamiltonian, power: int) -> Any:
    total = scipy.sparse.csr_array((H.dimension, H.dimension), dtype=complex)
    for operator, function in H._terms:
        for weight in function.split.polynomial[power : power + 1]:
            total = total + scipy.sparse.csr_array(operator) * complex(weight)
    check_energy(total.data)
    return hermitian_part(f"A{power}", total)
