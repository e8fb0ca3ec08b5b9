"""The tree of blocks in many digits.

It follows the `Outline` of the tree in doubles, so both make the same choices about which levels are
equal, and have the same asymptotic states. FLINT's exponents are unbounded, so no unit is changed.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import flint
import numpy as np

from ...._arithmetic._many_digits import (
    Matrix,
    Number,
    adjoint,
    block_diagonal,
    diagonal,
    eigh,
    identity,
    log_norm,
    part,
    power_sum,
)
from ...._core import _progress as progress
from ...._engine._long_steps import LongSteps
from .._eigenblocks import block_mask
from ._plan import Plan
from ._series import Precision, block_series, regular_series


class Run(NamedTuple):
    """What the blocks of one tree share. No time beyond `furthest` is met."""

    precision: Precision
    steps: LongSteps
    furthest: float
    digits: int


class Splitting(Exception):  # noqa: N818
    """H has the `term` t^`power`, which splits levels that the tree in doubles takes as equal."""

    def __init__(self, power: int, term: Matrix) -> None:
        self.power, self.term = power, term


class PreciseBlock:
    """A block H(t) = Σ a_m t^(r − m) for |t| ≥ `nearest`, on the columns of `states`.

    The columns of `vectors` are its asymptotic states, and `widths` the dimensions of their
    eigenspaces. Without a plan it has no series, and can only evolve.
    """

    def __init__(
        self,
        a: Sequence[Matrix],
        r: int,
        run: Run,
        plan: Plan | None,
        nearest: float = 0.0,
        states: Matrix | None = None,
    ) -> None:
        self._run, size = run, a[0].nrows()
        one = identity(size)
        self._trace = [term.trace() / size for term in a]
        self._a = [(term - one * mean).mid() for term, mean in zip(a, self._trace, strict=True)]
        self._r, self._is_root, self.handover = r, states is None, nearest
        self._g, self._logarithms, self._children = [one], list[Number](), list[PreciseBlock]()
        self._rotation = self.vectors = one
        self.widths = [size]
        if plan is not None and size > 1:
            with progress.substage(f"the series of {size} levels in {run.digits} digits"):
                self._solve(plan, one if states is None else states)

    def _solve(self, plan: Plan, states: Matrix) -> None:
        outline, precision = plan.outline, self._run.precision
        a, r = [*self._a, self._a[0] * 0], outline.r
        for power, term in zip(range(self._r, r, -1), a, strict=False):
            if log_norm(term) + (power + 1) * math.log(self._run.furthest) > -precision.folds:
                raise Splitting(power, states * term * adjoint(states))
        a = a[self._r - r :]
        levels, V = eigh(a[0])
        a = [(adjoint(V) * term * V).mid() for term in a]
        bounds = np.cumsum([0, *(child.size for child in outline.children)])
        if outline.children:
            series = block_series(a, r, levels, block_mask(bounds), plan.orders, precision)
        else:
            series, self._logarithms = regular_series(a, levels, plan.orders, precision), levels
        self._g, self._rotation, self.vectors, self.widths = series.g, V, V, list(outline.widths)
        self.handover = max(self.handover, outline.handover, series.handover)
        for child, edges in zip(plan.children, itertools.pairwise(bounds.tolist()), strict=False):
            own = slice(*edges)
            k = [part(term, own, own) for term in series.k]
            inner = part(states * V, slice(None), own)
            self._children.append(PreciseBlock(k, r, self._run, child, self.handover, inner))
        if self._children:
            self.vectors = (V * block_diagonal([child.vectors for child in self._children])).mid()

    def frame(self, t: float) -> Matrix:
        """The solutions at t, as columns, that tend to the columns of `vectors` on t's side."""
        far = math.copysign(max(abs(t), self.handover), t)
        x = flint.arb(far)
        frame = self._rotation * power_sum(self._g, 1 / x)
        if self._children:
            frame *= block_diagonal([child.frame(far) for child in self._children])
        elif self._logarithms:
            frame *= diagonal([flint.acb(0, -c * abs(x).log()).exp() for c in self._logarithms])
        return self.evolve((frame * self._common_factor(far)).mid(), far, t)

    def evolve(self, state: Matrix, start: float, end: float) -> Matrix:
        """The state at `end`."""
        if start == end:
            return state
        with progress.substage(f"evolving {state.nrows()} levels in {self._run.digits} digits"):
            if self._is_root:
                state = self._run.steps.polynomial(self._a, state, start, end)
            else:
                state = self._run.steps.series(self._a, self._r, state, start, end)
        return (state * (self._common_factor(end) / self._common_factor(start))).mid()

    def _common_factor(self, t: float) -> Number:
        """exp(−i ∫ mean level dt), with no constant term in the integral."""
        x, powers = flint.arb(t), itertools.count(self._r + 1, -1)
        terms = zip(self._trace, powers, strict=False)
        phase = sum(mean * (x**p / p if p else abs(x).log()) for mean, p in terms)
        return (phase.mid() * -1j).exp()
