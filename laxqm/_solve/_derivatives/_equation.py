"""One member's equation i y′ = G y, with G = Σ f(t) A, and what a solver of it gives."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse

from ..._core._budget import ErrorBudget
from ..._core._types import Arguments, Complex, Index, Real
from ..._formula._dependence import Coefficients


class Declined(Exception):
    """One way to the derivatives cannot take this model, and leaves it to the next."""


class Operators:
    """The A of each coefficient, dense or sparse."""

    def __init__(self, matrices: Sequence[Any]) -> None:
        self.matrices, self.size = matrices, matrices[0].shape[0]
        #: A bound on the norm of each.
        self.norms: Real = np.array(
            [max(abs(A).sum(axis=0).max(), abs(A).sum(axis=1).max()) for A in matrices], float
        )

    def weights_of(self, f: Coefficients) -> Real:
        """[derivative, variable]: it takes the moduli of the derivatives to a bound on ‖∂G/∂p‖."""
        return self.norms[f.of, None] * (f.by[:, None] == np.arange(len(f.variables)))

    @cached_property
    def dense(self) -> Complex:
        return np.array([A if isinstance(A, np.ndarray) else A.toarray() for A in self.matrices])

    @cached_property
    def entries(self) -> tuple[Index, Complex, Index]:
        """For the kernel: the (operator, row, column) of each that is not 0, and their values.

        The third lists the (row, column) of a whole matrix, and after them those of G.
        """
        found = [
            scipy.sparse.find(A) if scipy.sparse.issparse(A) else _find(A) for A in self.matrices
        ]
        places = np.concatenate(
            [np.stack([0 * i + m, i, j], 1) for m, (i, j, _) in enumerate(found)]
        )
        present = np.zeros((2, self.size, self.size), bool)
        present[0] = present[1, places[:, 1], places[:, 2]] = True
        values = np.concatenate([v for *_, v in found], dtype=complex)
        return places.astype(np.int64), values, np.argwhere(present)[:, 1:].copy()


class Equation(NamedTuple):
    """G, as its coefficients, their operators, and the values of its parameters."""

    coefficients: Coefficients
    operators: Operators
    args: Arguments
    #: The value of each variable.
    variables: Real


class Solver(Protocol):
    """It carries Y, an array [y or each ∂y/∂p, level, column], through time."""

    #: The work, and the main cause of the errors.
    budget: ErrorBudget

    @property
    def errors(self) -> Real:
        """The largest so far of y, and of each derivative."""

    @property
    def strengths(self) -> Real:
        """∫‖∂G/∂p‖ dt for each variable, which is the natural size of ∂y/∂p."""

    def run(self, Y: Complex, stops: Real) -> Complex:
        """Y at each of the stops after the first. No jump between them moves."""


def _find(A: Complex) -> tuple[Index, Index, Complex]:
    rows, columns = A.nonzero()
    return rows, columns, A[rows, columns]
