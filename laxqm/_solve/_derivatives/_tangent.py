"""The tangent system, which the ordinary solver takes like any other model.

    i d/dt (y, ∂y) = (G y, G ∂y + ∂G y)

It needs no propagator, and so serves large models, and the methods of QuTiP.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..._core._budget import ErrorBudget
from ..._core._types import Complex, Index, Real
from ..._formula._coefficients import ListForm, WeightedTerm, split_terms
from ..._formula._dependence import Coefficients
from ..._formula._parts import Part
from ..._formula._program import formula_of
from ..._qutip._runs import Settings, run
from ._collocation import WEIGHTS, nodes_of
from ._equation import Equation

#: The parameters of one run share the work for y, and together have at most this many levels.
_MOST_LEVELS = 4096
#: Up to this size, a dense matrix is faster than a sparse one.
_LARGEST_DENSE = 16


def tangent_terms(
    f: Coefficients, matrices: Sequence[Any], variables: Index
) -> Iterator[tuple[Any, Part, int | None]]:
    """Each operator on (y, ∂y, …), its coefficient, and the variable if it is a source of one."""
    one = np.eye(1 + len(variables))

    def in_blocks(blocks: Real, A: Any) -> Any:
        found = scipy.sparse.csr_array(scipy.sparse.kron(blocks, A, "csr"))
        return found.toarray() if found.shape[0] <= _LARGEST_DENSE else found

    for A, part in zip(matrices, f.parts, strict=True):
        yield in_blocks(one, A), part, None
    for m, p, part in zip(f.of, f.by, f.derivatives, strict=True):
        if p in variables:
            yield in_blocks(np.outer(one[1 + p - variables[0]], one[0]), matrices[m]), part, p


class Tangent:
    """A `Solver`. The `edges` span its interval, with cells whose nodes show each feature of ∂G."""

    def __init__(self, equation: Equation, edges: Real, settings: Settings) -> None:
        f, self._equation, self._settings = equation.coefficients, equation, settings
        changes = abs(f.values(nodes_of(edges), equation.args)[len(f.parts) :])
        weights = np.outer(np.diff(edges) / 2, WEIGHTS).ravel()
        self.strengths = changes @ weights @ equation.operators.weights_of(f)
        self.errors, self.budget = np.zeros(1 + len(f.variables)), ErrorBudget()

    def run(self, Y: Complex, stops: Real) -> Complex:
        found, count = np.empty((len(stops) - 1, *Y.shape), complex), len(Y) - 1
        # In these units each source has the strength 1, and so looks like no large gain.
        scales = np.maximum(self.strengths, abs(Y[1:]).max(axis=(1, 2)))
        scales = np.append(1.0, np.where(scales > 0, scales, 1))
        width, earlier = max(1, _MOST_LEVELS // Y.shape[1] - 1), self.errors[0]
        for first in range(0, max(count, 1), width):
            rows = np.append(0, 1 + np.arange(first, min(first + width, count)))
            system = self._system(rows[1:] - 1, scales[1:], (stops[0], stops[-1]))
            units = scales[rows, None, None]
            states, budget = run(system, np.vstack(Y[rows] / units), stops, self._settings)
            found[:, rows] = states.reshape(len(states), len(rows), *Y.shape[1:]) * units
            self.errors[rows[1:]] += scales[rows[1:]] * (budget.error + earlier)
            self.errors[0] = earlier + budget.error
            self.budget.include(budget)
        return found

    def _system(self, variables: Index, scales: Real, span: tuple[float, float]) -> ListForm:
        f, operators, args = self._equation[:3]
        terms = [
            WeightedTerm(A if p is None else A / scales[p], formula_of(part, args))
            for A, part, p in tangent_terms(f, operators.matrices, variables)
        ]
        return ListForm(split_terms(terms, span))
