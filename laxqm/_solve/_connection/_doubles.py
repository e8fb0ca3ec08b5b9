"""The back end in double precision, which serves every geometry."""

import math
from functools import cached_property

import numpy as np

from ..._core._budget import ErrorBudget
from ..._core._types import EPS, Complex
from ..._ends._block_tree import Block
from ..._ends._end import End
from ..._ends._energy_order import use_eigenstates
from ..._ends._laurent_ends import PolynomialEnd
from ..._qutip._runs import Settings
from ._problem import Connection, Frames, Problem, connect
from ._samples import Samples
from ._transitions import States


class Doubles:
    """One run of a problem. A `rerun`, counted from 1, takes other steps and matching points."""

    product = staticmethod(np.matmul)

    def __init__(self, problem: Problem, settings: Settings, rerun: int = 0) -> None:
        self.problem, self.sweep = problem, problem.geometry.sweep(problem, settings, rerun)
        self.context = self.sweep.context
        if not rerun:
            self.context.keep_exact = problem.H._remainder is not None and not problem.H._c_ops
            self.sweep.generator.check_length()

    @property
    def budget(self) -> ErrorBudget:
        """The error and the work of all that has been computed so far."""
        return self.context.budget

    @property
    def error(self) -> float:
        """That error, with the rounding of the last product."""
        return self.budget.error + 4 * EPS

    def magnify_error(self, factor: float) -> None:
        self.budget.add(self.error * (factor - 1), self.budget.reason)

    def end(self, side: int) -> End:
        """The start (−1) or the end (1)."""
        end = self.problem.geometry.end(self.sweep, side)
        if self.problem.adiabatic and not self.problem.H._c_ops:
            use_eigenstates(end, self.sweep.generator, self.sweep.approach(side), self.context)
        return end

    @cached_property
    def ends(self) -> tuple[End, End]:
        return self.end(-1), self.end(1)

    @cached_property
    def window(self) -> tuple[float, float]:
        """The times at which the two ends are matched to the integrator."""
        (first, last), H = (end.time for end in self.ends), self.problem.H
        if first <= last:
            return first, last
        # Both ends hold in between. A finite one keeps its own time, which lies inside the sweep.
        meeting = last if H.start == -math.inf and H.end < math.inf else first
        return meeting, meeting

    @cached_property
    def samples(self) -> Samples:
        """H at times that span the window."""
        return Samples(self.problem.H, *self.window)

    def states(self, end: End) -> States:
        """What a result keeps of an end."""
        kind = "" if self.sweep.generator.is_whole_polynomial else end.kind
        return States(end.basis, np.zeros(len(end.basis), int), kind)

    def frame(self, end: End, t: float) -> Complex:
        """The solutions of one of its ends at t."""
        return end.frame(t) if self._tree is None else self._tree.from_series(t) @ end.to_basis

    def frames(self) -> Frames:
        return self.problem.geometry.frames(self)

    def propagate(self, columns: Complex, start: float, end: float) -> Complex:
        return (self._tree or self.sweep).evolve(columns, start, end)

    def connected(self) -> Connection:
        """S, which has passed the check of its geometry."""
        found = connect(self)
        self.problem.geometry.check(self, found)
        return found

    @cached_property
    def _tree(self) -> Block | None:
        """The one tree of both ends of a polynomial. It omits the phase that all levels share.

        That phase drops out of S. But a rate that they share decides which solutions are stable.
        """
        first, is_whole = self.ends[0], self.sweep.generator.is_whole_polynomial
        is_shared = is_whole and not self.context.stable_only
        return first.root if is_shared and isinstance(first, PolynomialEnd) else None
