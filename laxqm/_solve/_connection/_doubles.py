"""The back end in double precision, and the geometries: what S is made of under each kind of H.

| Geometry      | Solutions                           | Inverse of the last frame |
| `Unitary`     | all, of a Hermitian H               | its adjoint               |
| `Stable`      | those that neither decay nor grow   | the solutions of −Hᵀ      |
| `Continued`   | all, under loss or gain             | a linear solve            |
| `Populations` | density matrices, in `_populations` | the solutions of −𝓗ᵀ      |
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._core._budget import SIGNIFICANT
from ..._core._errors import NotHermitian
from ..._core._types import EPS, Complex
from ..._ends._block_tree import Block
from ..._ends._context import Context, within_range
from ..._ends._end import STABLE as IS_STABLE
from ..._ends._end import End
from ..._ends._energy_order import use_eigenstates
from ..._ends._generator import Generator
from ..._ends._laurent_ends import PolynomialEnd
from ..._ends._open._lossy_ends import DualEnd, continued_end
from ..._ends._ordinary_end import ordinary_end
from ..._ends._sweep import Sweep
from ..._qutip._runs import OWN_METHODS, Settings
from ._metric import Samples
from ._problem import Backend, Connection, Frames, Problem, connect
from ._transitions import States

#: A rerun is matched later by this factor, no simple fraction, so that it rounds independently.
OTHER_MATCHING = 1.19
#: Under gain, each rerun is matched later by this share more. That turns the phase between the
#: blocks, which is above 37, by a radian, and adds little growth.
_LATER = 0.027
#: Errors that are magnified by more than exp(37) leave no digit, so no run need allow for more,
#: unless its couplings are themselves that small.
_LARGEST_USEFUL_GAIN = 37.0
#: At this tolerance our panels work to rounding.
_TIGHTEST = 1e-13
#: A smaller loss of unitarity may be the rounding of the entries of H, over a long sweep.
_LEAST_LOSS = 1e-12


class Doubles:
    """One run of a problem. A `rerun`, counted from 1, takes other steps and matching points."""

    product = staticmethod(np.matmul)

    def __init__(self, problem: Problem, settings: Settings, rerun: int = 0) -> None:
        self.problem, self.sweep = problem, problem.geometry.sweep(problem, settings, rerun)
        self.context, self.budget = self.sweep.context, self.sweep.context.budget
        self.is_rerun = bool(rerun)
        if not rerun:
            self.context.keep_exact = problem.H._remainder is not None and not problem.H._c_ops
            self.sweep.generator.check_length()

    @property
    def error(self) -> float:
        """That of all that has been computed so far, with the rounding of the last product."""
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

    def frames_at(self, a: float, b: float) -> Frames:
        """The same in a wider window, as solutions of the equation itself, with all its phases."""
        vars(self).update(window=(a, b), _tree=None)
        return self.frames()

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


class Geometry:
    """It has no state. `project` serves any back end, and the others serve doubles."""

    def sweep(self, problem: Problem, settings: Settings, rerun: int) -> Sweep:
        """The equation, and the way to solve its ends. `rerun` counts the repeats, from 0."""
        later, hermitian = OTHER_MATCHING if rerun else 1.0, problem.H._hermitian
        context = Context(settings, later, hermitian=hermitian, stable_only=not hermitian)
        return Sweep(Generator.of(problem.H), context, ordinary_end)

    def end(self, sweep: Sweep, side: int) -> End:
        """The start (−1) or the end (1), which has the states that index S."""
        return sweep.end(side)

    def frames(self, run: Doubles) -> Frames:
        """The solutions of both ends, at their matching points."""
        (first, last), (a, b) = run.ends, run.window
        return Frames(final=run.frame(last, b), initial=run.frame(first, a), a=a, b=b)

    def project(self, final: Any, columns: Any, backend: Backend) -> Any:
        """The share of each final state in the columns, if `final` solves the adjoint equation."""
        return backend.product(final.transpose(), columns)

    def check(self, run: Doubles, found: Connection) -> None:
        """Test what S must conserve, and count the error that only this geometry has."""


class Unitary(Geometry):
    """The frames of a Hermitian H are unitary, and so is S."""

    def project(self, final: Any, columns: Any, backend: Backend) -> Any:
        return backend.product(final.conjugate().transpose(), columns)

    def check(self, run: Doubles, found: Connection) -> None:
        """A formula is tested for Hermiticity only at some times. S shows what those miss.

        What a rerun loses is no fault of H, and counts as error.
        """
        if not (run.sweep.generator.is_whole_polynomial or run.is_rerun):
            S = found.matrix
            check_no_loss(abs(S.conj().T @ S - np.eye(len(S))).max(), len(S) * run.error)


class Stable(Geometry):
    """Only the entries between stable states, however fast the others decay. The rest is 0.

    Forward in time, loss only damps an error. So the stable solutions of the start are evolved
    forward, and meet those of a `DualEnd`. No solution that decays is ever formed.
    """

    def end(self, sweep: Sweep, side: int) -> End:
        """A polynomial has the same states at both ends, so its dual end waits until it is used."""
        is_own = side < 0 or sweep.generator.is_whole_polynomial
        return sweep.end(side) if is_own else DualEnd(sweep)

    def frames(self, run: Doubles) -> Frames:
        (first, last), (a, b) = run.ends, run.window
        dual = last if isinstance(last, DualEnd) else DualEnd(run.sweep)
        b = dual.time if dual is not last and b <= last.time else max(b, dual.time)
        final = dual.rows(b, last.basis).T * (last.fates_of_basis == IS_STABLE)
        return Frames(a, first.frame(a) * (first.fates_of_basis == IS_STABLE), b, final)

    def check(self, run: Doubles, found: Connection) -> None:
        """The rows are longer than 1 if the states are not orthogonal, and magnify the error."""
        run.magnify_error(np.linalg.norm(found.frames.final, axis=0).max(initial=1))


class Continued(Geometry):
    """All amplitudes under loss or gain, as the analytic continuation of those of a Hermitian H.

    The solutions grow apart on their way to the ends, which magnifies every error. So each step
    works to rounding, and the error of each entry is measured by computing S again.
    """

    def sweep(self, problem: Problem, settings: Settings, rerun: int) -> Sweep:
        tol = min(settings.tol, _TIGHTEST) if settings.method in OWN_METHODS else settings.tol
        gain = max(settings.later_gain, _LARGEST_USEFUL_GAIN)
        settings = replace(settings, tol=tol, later_gain=gain, second_run=bool(rerun))
        context = Context(settings, 1 + _LATER * rerun, hermitian=False)
        return Sweep(Generator.of(problem.H), context, continued_end)

    def project(self, final: Complex, columns: Complex, backend: Backend) -> Complex:
        return np.linalg.solve(within_range(final), columns)


UNITARY, STABLE, CONTINUED = Unitary(), Stable(), Continued()


def check_no_loss(loss: float, error: float) -> None:
    """Refuse an H that should be Hermitian, but has lost or gained this much probability."""
    if not loss <= max(SIGNIFICANT * error, _LEAST_LOSS):
        raise NotHermitian(
            f"H must be Hermitian at all times, but its S misses unitarity by {loss:.1e}. Give "
            "each complex term its conjugate, or use evolve."
        )
