"""The fast path for a batch with a few parameters: its tangent system, by the written-out step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arithmetic._landmarks import uneven_grid
from ..._core._errors import InputError
from ..._core._types import Complex, Index, Real
from ..._formula._parts import applied, part_of
from ..._formula._program import formula_of
from ..._hamiltonian._stacks import Shape
from ..._hamiltonian._terms import Term
from .._lanes._system import Lanes
from ._model import Model
from ._tangent import tangent_terms

#: With more parameters, one propagator for each member is less work than a copy for each parameter.
_MOST_VARIABLES = 12
#: No model of more levels is written out.
_MOST_LEVELS = 64
#: The times at which the natural size of a derivative is estimated. If they miss a pulse, its
#: source looks like a large gain, and the member is declined.
_SAMPLES = 24
#: The members whose sizes are estimated at once.
_AT_ONCE = 1024
#: The error of a derivative is that of the run times its natural size, which is seldom above this.
_CLOSER = 16
#: Samples that give a smaller size have seen only the far tail of a pulse.
_TINY = 1e-100


class TangentLanes:
    """The `systems` hold some variables each, with ∂y/∂p in the `units` [member, variable]."""

    def __init__(
        self,
        systems: Sequence[tuple[Index, Lanes]],
        units: Real,
        stops: Real,
        initial: Complex,
        master: bool,
    ) -> None:
        self._systems, self._units, self._stops, self._initial = systems, units, stops, initial
        #: Those that a member takes in a run.
        self.numbers = initial.shape[1] * systems[0][1].rows
        self.numbers += 2 * initial.size * len(stops) * (1 + units.shape[1])
        # Lindblad's equation shrinks the trace norm of an error, which is at most √N times its
        # length. Its source then adds as much to a derivative. The trace shows if H has gain.
        self._levels = math.isqrt(len(initial)) if master and stops[0] < stops[-1] else 0
        for _, lanes in systems:
            lanes.growth = 2 * math.sqrt(self._levels) or None
            lanes.expect(len(units) * initial.shape[1])

    @classmethod
    def of(cls, model: Model, shape: Shape, stops: Real, initial: Complex) -> TangentLanes | None:
        """All variables in one system, or else each in its own. It is None if neither will do."""
        count, size = len(model.variables), len(initial)
        is_large = count > _MOST_VARIABLES or 2 * size > _MOST_LEVELS
        if is_large or model.stacks or model.coefficients.jumps_move:
            return None
        units, every = _natural_sizes(model, shape, *sorted(stops[[0, -1]])), np.arange(count)
        for groups in ([every], every[:, None])[size * (1 + count) > _MOST_LEVELS :]:
            try:
                systems = [(own, _lanes(model, shape, own, units)) for own in groups]
            except InputError:
                return None  # Each member will say what is wrong with it.
            if all(lanes for _, lanes in systems):
                return cls(systems, units, stops, initial, model.master)  # type: ignore[arg-type]
        return None

    def run(self, chunk: slice, tol: float) -> tuple[Complex, Real, int]:
        """[member, stop, y or each ∂y/∂p, level, column], their errors, and the steps."""
        members, (size, columns) = np.arange(chunk.start, chunk.stop), self._initial.shape
        units = np.column_stack([np.ones(len(members)), self._units[chunk]])
        shape = len(members), len(self._stops) - 1, units.shape[1], size, columns
        values, errors, steps = np.empty(shape, complex), np.empty_like(units), 0
        for variables, lanes in self._systems:
            rows = np.append(0, 1 + variables)
            initial = np.zeros((1, len(rows) * size, columns), complex)
            initial[0, :size] = self._initial
            states, error, more = lanes.run(members, self._stops[None], initial, tol / _CLOSER)
            values[:, :, rows] = states.reshape(*states.shape[:2], len(rows), size, columns)
            errors[:, rows], steps = error[:, None], steps + more
        if self._levels:
            diagonal = slice(None, None, self._levels + 1)
            leak = values[:, :, 0, diagonal].sum(axis=2) - self._initial[diagonal].sum(axis=0)
            errors[~(abs(leak).max(axis=(1, 2)) <= self._levels * errors[:, 0])] = np.inf
            sizes = abs(values).max(axis=(1, 2, 3, 4)) / abs(self._initial).max()
            errors *= np.maximum(sizes, 1)[:, None]
            errors[~(errors[:, 0] <= tol)] = np.inf
        return values * units[:, None, :, None, None], errors * units, steps


def _natural_sizes(model: Model, shape: Shape, low: float, high: float) -> Real:
    """[member, variable]: the power of 2 above an estimate of ∫‖∂G/∂p‖ dt."""
    f, times, count = model.coefficients, uneven_grid(low, high, _SAMPLES), math.prod(shape)
    weights = model.operators((), ()).weights_of(f) * (high - low)
    found = np.empty((count, len(f.variables)))
    for first in range(0, count, _AT_ONCE):
        chunk = slice(first, min(first + _AT_ONCE, count))
        varied = {n: np.broadcast_to(v, shape).flat[chunk] for n, v in model.varied.items()}
        found[chunk] = (f.mean_moduli(times, model.args, varied)[..., None] * weights).sum(axis=1)
    with np.errstate(all="ignore"):
        return np.where((found > _TINY) & (found < np.inf), np.exp2(np.ceil(np.log2(found))), 1.0)


def _lanes(model: Model, shape: Shape, variables: Index, units: Real) -> Lanes | None:
    factor, terms = part_of("unit__", {"unit__": ((), False)}), []
    for A, part, p in tangent_terms(
        model.coefficients, model.operators((), ()).matrices, variables
    ):
        own: Any = {} if p is None else {factor.text: 1 / units[:, p].reshape(shape)}
        scaled = applied("*", factor, part) if own else part
        terms.append(Term(A, formula_of(scaled, {**model.args, **own})))
    return Lanes.of(terms, [], shape)
