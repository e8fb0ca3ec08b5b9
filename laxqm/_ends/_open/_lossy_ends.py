"""Ends under loss or gain. Their series have inverses where a Hermitian H has adjoints."""

import math
from dataclasses import replace

import numpy as np

from ..._core._errors import InputError
from ..._core._types import EPS, Complex, Real
from ..._formula._monomials import ONE
from .._context import below_overflow, within_range
from .._end import End
from .._expansions import Approach, Expansions
from .._generator import Generator
from .._ordinary_end import matched_end, series_end, simple_end
from .._sweep import Sweep

#: The most moves of a matching point past a tail, and the factor by which each overshoots its
#: forecast. None goes more than twice as far out, where the solutions could overflow.
_MOST_MOVES, _OVERSHOOT = 60, 1.5


class DualEnd(End):
    """The last end of a sweep with loss, as the rows that pick out its stable solutions.

    Backward in time, the decaying solutions swamp the stable ones, so its frame cannot be evolved
    inward. But the rows of the inverse frame are `solutions` of −Hᵀ, which loss damps on that way.
    """

    hermitian = False

    def __init__(self, sweep: Sweep) -> None:
        dual = replace(sweep, generator=sweep.generator.adjoint_equation()).end(1)
        self._dual, self._left = dual, np.hstack(dual.spaces).T
        self.time, self.kind, self.rotated = dual.time, dual.kind, dual.rotated
        # The energies of −Hᵀ have the opposite order.
        cuts = np.cumsum([space.shape[1] for space in dual.spaces])[:-1]
        self.spaces = np.split(np.linalg.inv(self._left), cuts, axis=1)[::-1]
        self.fates = -np.concatenate(np.split(dual.fates, cuts)[::-1])

    def solutions(self, t: float) -> Complex:
        return self._dual.solutions(t)

    def rows(self, t: float, basis: Complex) -> Complex:
        """The rows of the inverse frame, for the states of this basis."""
        return np.linalg.solve(self._left @ basis, self.solutions(t).T)


def continued_end(sweep: Sweep, approach: Approach, room: float) -> End:
    """The end at which all solutions are wanted, also those that decay or grow.

    A tail of H that is negligible between solutions of one size need not be so between two that
    have grown apart. So the matching point may lie further out than for a Hermitian H.
    """
    if simple := simple_end(sweep, approach):
        return simple
    found = _with_tails(sweep.generator, approach)
    end = matched_end(sweep, found, room, _series_end)
    if found.has_remainder:
        _move_past_tails(end, sweep, found)
    return end


def _with_tails(generator: Generator, approach: Approach) -> Expansions:
    """The series with their exponential tails, where they can take them.

    That gives S even where a level decays faster than its coupling dies.
    """
    found = generator.expansions(approach, tails=True)
    grows = any(m > ONE for terms in found.solved for m in terms)
    return found if grows or found.laurent is not None else generator.expansions(approach)


def _series_end(sweep: Sweep, found: Expansions, nearest: float) -> End:
    end, plain = series_end(sweep, found, nearest), sweep.generator.expansions(found.approach)
    if found.laurent is None and plain.laurent is not None:
        return _EndWithTails(end, series_end(sweep, plain, max(nearest, plain.reach)))
    return end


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


def _move_past_tails(end: End, sweep: Sweep, found: Expansions) -> None:
    """Move `end.time` out, until the tails beyond it are rounding between its solutions."""
    approach, context, before = found.approach, sweep.context, math.inf
    _, operators, magnitudes = sweep.generator.decomposition
    for _ in range(_MOST_MOVES):
        x = float(approach.x(end.time))
        weights, coupling = _in_the_frame(end, operators.hi)
        tails = np.array(found.remainders_at(x))
        left = weights @ tails
        # Below the rounding of the couplings that are solved, a tail is not worth following.
        hidden = magnitudes.max(axis=(1, 2)) @ tails <= EPS * coupling
        further = found.negligible_from((EPS / weights.clip(min=EPS)).tolist())
        if hidden or approach.is_finite or further <= x:
            break
        if left > max(before, 1):
            raise InputError(
                f"A tail of H cannot be summed {approach}: two levels decay apart faster than "
                "their coupling dies. Give a finite end, or use evolve."
            )
        end.time, before = approach.time(min(x + _OVERSHOOT * (further - x), 2 * x + 1)), left
    context.budget.add(left, context.growth_reason)
    gain = context.settings.later_gain + math.log(weights.max(initial=1))
    context.settings = replace(context.settings, later_gain=gain)


def _in_the_frame(end: End, operators: Complex) -> tuple[Real, float]:
    """The size of each operator between the solutions, and how far those mix the levels."""
    frame = within_range(end.frame(end.time))
    weights = abs(end.divided(frame, operators @ frame)).max(axis=(1, 2))
    mixing = np.sort(abs(frame), axis=0)[:-1] / abs(frame).max(axis=0)
    return below_overflow(weights), float(mixing.max(initial=0))
