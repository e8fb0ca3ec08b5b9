"""What S is made of under each kind of H: the solutions, their inverse, and the check on S.

| Geometry      | Solutions                             | Inverse of the last frame |
| `Unitary`     | all, of a Hermitian H                 | its adjoint               |
| `Stable`      | those that neither decay nor grow     | the solutions of −Hᵀ      |
| `Continued`   | all, under loss or gain               | a linear solve            |
| `Populations` | density matrices, in `_populations`   | the solutions of −𝓗ᵀ      |
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core._budget import SIGNIFICANT
from ..._core._errors import NotHermitian
from ..._core._types import Complex
from ..._ends._context import Context, within_range
from ..._ends._end import End
from ..._ends._fates import STABLE as IS_STABLE
from ..._ends._generator import Generator
from ..._ends._open._continued_end import continued_end
from ..._ends._open._dual_end import DualEnd
from ..._ends._ordinary_end import ordinary_end
from ..._ends._sweep import Sweep
from ..._qutip._runs import OWN_METHODS, Settings
from ._problem import Backend, Connection, Frames, Problem

if TYPE_CHECKING:
    from ._doubles import Doubles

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


class Geometry(ABC):
    """It has no state. `project` serves any back end, and the others serve doubles."""

    @abstractmethod
    def sweep(self, problem: Problem, settings: Settings, rerun: int) -> Sweep:
        """The equation, and the way to solve its ends. `rerun` counts the repeats, from 0."""

    def end(self, sweep: Sweep, side: int) -> End:
        """The start (−1) or the end (1), which has the states that index S."""
        return sweep.end(side)

    def frames(self, run: Doubles) -> Frames:
        """The solutions of both ends, at their matching points."""
        (first, last), (a, b) = run.ends, run.window
        return Frames(final=run.frame(last, b), initial=run.frame(first, a), a=a, b=b)

    @abstractmethod
    def project(self, final: Any, columns: Any, backend: Backend) -> Any:
        """The shares of the final solutions in each of the columns."""

    def check(self, run: Doubles, found: Connection) -> None:  # noqa: B027
        """Test what S must conserve, and count the error that only this geometry has."""


class Unitary(Geometry):
    """The frames of a Hermitian H are unitary, and so is S."""

    def sweep(self, problem: Problem, settings: Settings, rerun: int) -> Sweep:
        context = Context(settings, OTHER_MATCHING if rerun else 1.0)
        return Sweep(Generator.of(problem.H), context, ordinary_end)

    def project(self, final: Any, columns: Any, backend: Backend) -> Any:
        return backend.product(final.conjugate().transpose(), columns)

    def check(self, run: Doubles, found: Connection) -> None:
        """A formula is tested for Hermiticity only at some times. S shows what those miss."""
        if not run.sweep.generator.is_whole_polynomial:
            S = found.matrix
            check_no_loss(abs(S.conj().T @ S - np.eye(len(S))).max(), len(S) * run.error)


class Stable(Geometry):
    """Only the entries between stable states, however fast the others decay. The rest is 0.

    Forward in time, loss only damps an error. So the stable solutions of the start are evolved
    forward, and meet those of a `DualEnd`. No solution that decays is ever formed.
    """

    def sweep(self, problem: Problem, settings: Settings, rerun: int) -> Sweep:
        later = OTHER_MATCHING if rerun else 1.0
        context = Context(settings, later, hermitian=False, stable_only=True)
        return Sweep(Generator.of(problem.H), context, ordinary_end)

    def end(self, sweep: Sweep, side: int) -> End:
        """A polynomial has the same states at both ends, so its dual end waits until it is used."""
        is_own = side < 0 or sweep.generator.is_whole_polynomial
        return sweep.end(side) if is_own else DualEnd(sweep)

    def frames(self, run: Doubles) -> Frames:
        (first, last), (a, b) = run.ends, run.window
        dual = last if isinstance(last, DualEnd) else DualEnd(run.sweep)
        b = b if dual is last else dual.time
        final = dual.rows(b, last.basis).T * (last.fates_of_basis == IS_STABLE)
        return Frames(a, first.frame(a) * (first.fates_of_basis == IS_STABLE), b, final)

    def project(self, final: Any, columns: Any, backend: Backend) -> Any:
        return backend.product(final.transpose(), columns)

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

    def frames(self, run: Doubles) -> Frames:
        frames = super().frames(run)
        within_range(frames.final)
        return frames

    def project(self, final: Complex, columns: Complex, backend: Backend) -> Complex:
        return np.linalg.solve(final, columns)


UNITARY, STABLE, CONTINUED = Unitary(), Stable(), Continued()


def check_no_loss(loss: float, error: float) -> None:
    """Refuse an H that should be Hermitian, but has lost or gained this much probability."""
    if not loss <= max(SIGNIFICANT * error, _LEAST_LOSS):
        raise NotHermitian(
            f"H must be Hermitian at all times, but its S misses unitarity by {loss:.1e}. Give "
            "each complex term its conjugate, or use evolve."
        )
