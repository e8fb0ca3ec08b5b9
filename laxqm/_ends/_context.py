"""What the ends of one sweep and their blocks share: the settings, and the count of errors."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._core._budget import ErrorBudget
from .._core._errors import ComputationError
from .._core._types import EPS, Complex, Real
from .._hamiltonian._asymptotic_basis import Tie
from .._qutip._runs import Settings, System, run

#: The series is summed far below the tolerance, which costs only a slightly later matching point.
#: Above the cap, its first omitted terms would be no safe measure of the rest.
_SERIES_MARGIN, _LOOSEST_SERIES = 1e5, 1e-10
#: The series of a formula is judged by many orders at once, which overstates its error. It is
#: summed to rounding, so that this does not blur `.error`.
_LOOSEST_EXPANSION = 1e-15
#: A smaller solution has small components that underflow.
_SMALLEST_SOLUTION = 1e-290

SENSITIVE = (
    "S is that sensitive to the rounding of the entries of H, whose levels are nearly degenerate "
    "or cross far out. Give H in the basis where its highest power is diagonal"
)
_GROWTH = (
    "the solutions of H grow or decay apart, which magnifies rounding. Raise tol to accept that"
)
_STOKES = (
    "two levels tend to one energy with different rates of decay. If a power of 1/t couples them, "
    "S jumps at that point. Part their energies a little, or use evolve"
)
_OUT_OF_RANGE = (
    "The loss or gain of H takes its solutions out of the range of doubles before the series at an "
    "end holds. Subtract a rate that all levels share, or use evolve."
)


class Origin(NamedTuple):
    """The constants of the phases, where the tree's time τ is not the time t of the user.

    `logarithm` is added to ln|τ|. Each power of τ^`whole` is a polynomial in t, and is counted from
    `value`, which τ^`whole` has at t = 0. They are `PRECISE` numbers.
    """

    logarithm: Any = 0
    whole: int = 1
    value: Any = 0


@dataclass
class Context:
    """What the ends of one run share, with all their blocks."""

    settings: Settings = field(default_factory=lambda: Settings("auto", 1e-10))
    #: Each matching point is moved out by this factor; a rerun changes it.
    matching_factor: float = 1.0
    budget: ErrorBudget = field(default_factory=ErrorBudget)
    #: Whether H knows its digits beyond doubles, so that a splitting as small as rounding is meant.
    keep_exact: bool = False
    #: The splittings of that size that the tree has met, and of which it must warn.
    ties: list[Tie] = field(default_factory=list)
    #: Whether some level's asymptotic state is a mixture of the input's basis states.
    rotated: bool = False
    #: A bound on what the rounding of H can do to the states and the phases of the blocks.
    sensitivity: float = 0.0
    #: Whether H is the expansion of a formula, in which many orders in a row can be missing.
    expanded: bool = False
    origin: Origin = field(default_factory=Origin)
    #: If H is not Hermitian, frames are not unitary, and `budget` holds errors relative to them.
    hermitian: bool = True
    #: Whether only the solutions that neither decay nor grow are wanted. The others are left 0.
    stable_only: bool = False
    #: The sizes of the blocks in which two levels differ by their rates of decay alone.
    on_stokes_line: list[int] = field(default_factory=list)

    @property
    def is_continued(self) -> bool:
        """Whether solutions that decay or grow are wanted too, by analytic continuation."""
        return not self.hermitian and not self.stable_only

    @property
    def growth_reason(self) -> str:
        """Why the error of such solutions is magnified."""
        return _STOKES if self.on_stokes_line else _GROWTH

    @property
    def series_tol(self) -> float:
        tol = EPS if self.settings.later_gain else series_tolerance(self.settings.tol)
        return min(tol, _LOOSEST_EXPANSION) if self.expanded else tol

    def evolve(self, system: System, state: Complex, times: Real) -> Complex:
        """The columns of `state` at the second of two times. Their error is counted."""
        if self.hermitian:
            states, part = run(system, state, times, self.settings)
            self.budget.include(part)
            return states[0]
        if self.stable_only:
            state, wanted = state.copy(), state.any(axis=0)
            if wanted.any():
                (state[:, wanted],), part = run(system, state[:, wanted], times, self.settings)
                self.budget.include(part)
            return state
        sizes = abs(within_range(state)).max(axis=0)
        states, part = run(system, state / sizes, times, self.settings)
        part.error /= max(1.0, abs(states).max())
        self.budget.include(part)
        return states[0] * sizes


def series_tolerance(tol: float) -> float:
    """The error that is allowed in the series of a polynomial, if S is to meet `tol`."""
    return min(max(tol / _SERIES_MARGIN, EPS), _LOOSEST_SERIES)


def within_range(solutions: Complex) -> Complex:
    """The same columns, unless loss or gain has taken one out of the range of doubles."""
    sizes = abs(solutions).max(axis=0)
    if not sizes.min() > _SMALLEST_SOLUTION:
        raise ComputationError(_OUT_OF_RANGE)
    return below_overflow(solutions)


def below_overflow(values: NDArray[Any]) -> NDArray[Any]:
    """The same values, unless gain has taken one near the largest double."""
    if not abs(values).max() < 1 / _SMALLEST_SOLUTION:
        raise ComputationError(_OUT_OF_RANGE)
    return values
