"""All amplitudes under loss or gain, as the analytic continuation of those of a Hermitian H.

The series are the same, with inverses in place of adjoints. But the solutions now grow apart on
their way to the ends, and that magnifies every error. So each step works to rounding, and the error
of each entry is measured by computing S again.
"""

import math
from dataclasses import replace

import numpy as np

from ..._core._budget import SIGNIFICANT
from ..._core._errors import ComputationError, InputError
from ..._core._types import EPS, Complex, Real
from ..._ends._context import TreeContext, below_overflow, within_range
from ..._ends._end import End
from ..._ends._expansions import Approach, Expansions, expansions
from ..._formula._monomials import ONE
from ..._qutip._runs import OWN_METHODS, Settings
from ._origin import about_its_crossings
from ._scatterer import SENSITIVITY_MARGIN, Scatterer, rounded_again

#: Errors that are magnified by more than exp(37) leave no digit, so no run need allow for more,
#: unless its couplings are themselves that small.
_LARGEST_USEFUL_GAIN = 37.0
#: At this tolerance our panels work to rounding.
_TIGHTEST = 1e-13
#: Each rerun is matched later by this share more. That turns the phase between the blocks, which is
#: above 37, by a radian, and adds little growth.
_LATER = 0.027
#: The most moves of a matching point past a tail, and the factor by which each overshoots its
#: forecast. None goes more than twice as far out, where the solutions could overflow.
_MOST_MOVES, _OVERSHOOT = 60, 1.5

_GROWTH = (
    "the solutions of H grow or decay apart, which magnifies rounding. Raise tol to accept that"
)
_SWAMPED = "The solutions of H grow so far apart that rounding leaves nothing of the smaller ones."
_STOKES = (
    "two levels tend to one energy with different rates of decay. If a power of 1/t couples them, "
    "S jumps at that point. Part their energies a little, or use evolve"
)


class _EndWithTails(End):
    """The solutions of an end whose tails are solved, in the states of the end without them."""

    hermitian = False

    def __init__(self, solved: End, plain: End) -> None:
        self._solved, self.time = solved, solved.time
        self.spaces, self.kind, self.rotated = plain.spaces, plain.kind, plain.rotated
        self.fates = plain.fates

    def solutions(self, t: float) -> Complex:
        columns = self._solved.solutions(t)
        return columns @ self.divided(np.hstack(self._solved.spaces), np.hstack(self.spaces))


class ContinuedScatterer(Scatterer):
    """A `Scatterer` for an H that need not be Hermitian, which follows every solution."""

    @classmethod
    def _new_context(cls, settings: Settings) -> TreeContext:
        tol = min(settings.tol, _TIGHTEST) if settings.method in OWN_METHODS else settings.tol
        settings = replace(settings, tol=tol, later_gain=_LARGEST_USEFUL_GAIN)
        return TreeContext(settings, hermitian=False)

    def amplitudes(self) -> tuple[Complex, Real]:
        """S, and the error of each entry."""
        try:
            return self._measured()
        except np.linalg.LinAlgError:
            raise ComputationError(_SWAMPED) from None

    def _measured(self) -> tuple[Complex, Real]:
        frame, columns = self._both_frames()
        matrix = below_overflow(np.linalg.solve(frame, columns))
        # The budget is relative to the solutions, and an entry is one column times one row.
        sizes = np.outer(abs(np.linalg.inv(frame)).sum(axis=1), abs(columns).max(axis=0))
        errors = self.error * np.fmin(sizes, abs(matrix).max(initial=1))
        # One rerun can be lucky, so two more follow if it shows any sensitivity.
        moved = abs(self._rerun(0)._matrix() - matrix)
        if not (moved <= errors).all():
            moved = np.max([moved, *(abs(self._rerun(n)._matrix() - matrix) for n in (1, 2))], 0)
        # A flaw of one end's frame and one of the other's also act in turn, through a third level.
        # Reruns share much of that, but not all, so an entry that hardly moves has little of it.
        in_turn = moved / np.maximum(abs(matrix.diagonal()), 1) @ moved
        magnified = SENSITIVITY_MARGIN * (moved + np.fmin(in_turn, SIGNIFICANT * moved)) + errors
        self._context.budget.add(max(magnified.max() - self.error, 0), self._why_sensitive)
        return matrix, magnified

    @property
    def _why_sensitive(self) -> str:
        return _STOKES if self._context.on_stokes_line else _GROWTH

    def _rerun(self, seed: int) -> Scatterer:
        settings = replace(self._context.settings, second_run=True)
        context = TreeContext(settings, 1 + _LATER * (seed + 1), hermitian=False)
        # The phases of a late crossing are exact, but a rounding of its levels would turn them.
        is_late = not self._both_ends()[0].rotated and bool(about_its_crossings(self._H)[0])
        return ContinuedScatterer(rounded_again(self._H, seed, not is_late), settings, context)

    def _expansions(self, approach: Approach) -> Expansions:
        """With their exponential tails solved, where the series can take them.

        That gives S even where a level decays faster than its coupling dies.
        """
        found = expansions(self._decomposition.functions, approach, tails=True)
        grows = any(m > ONE for terms in found.solved for m in terms)
        return found if grows or found.laurent is not None else super()._expansions(approach)

    def _solved_end(self, found: Expansions, nearest: float) -> End:
        end, plain = super()._solved_end(found, nearest), super()._expansions(found.approach)
        if found.laurent is None and plain.laurent is not None:
            return _EndWithTails(end, super()._solved_end(plain, max(nearest, plain.reach)))
        return end

    def _expanded_end(self, approach: Approach, room: float) -> End:
        """The same end, with its matching point beyond the tails that growth makes matter."""
        end, found = super()._expanded_end(approach, room), self._expansions(approach)
        if not found.has_remainder:
            return end
        before = math.inf
        for _ in range(_MOST_MOVES):
            x = float(approach.x(end.time))
            weights, coupling = self._in_the_frame(end)
            tails = np.array(found.remainders_at(x))
            left = weights @ tails
            # Below the rounding of the couplings that are solved, a tail is not worth following.
            hidden = self._decomposition.magnitudes.max(axis=(1, 2)) @ tails <= EPS * coupling
            further = found.negligible_from((EPS / weights.clip(min=EPS)).tolist())
            if hidden or approach.is_finite or further <= x:
                break
            if left > max(before, 1):
                raise InputError(
                    f"A tail of H cannot be summed {approach}: two levels decay apart faster than "
                    "their coupling dies. Give a finite end, or use evolve."
                )
            end.time, before = approach.time(min(x + _OVERSHOOT * (further - x), 2 * x + 1)), left
        self._context.budget.add(left, self._why_sensitive)
        gain = self._context.settings.later_gain + math.log(weights.max(initial=1))
        self._context.settings = replace(self._context.settings, later_gain=gain)
        return end

    def _in_the_frame(self, end: End) -> tuple[Real, float]:
        """The size of each operator between the solutions, and how far those mix the levels."""
        frame = within_range(end.frame(end.time))
        operators = self._decomposition.operators.hi
        weights = abs(end.divided(frame, operators @ frame)).max(axis=(1, 2))
        mixing = np.sort(abs(frame), axis=0)[:-1] / abs(frame).max(axis=0)
        return below_overflow(weights), float(mixing.max(initial=0))
