"""The error of S that no step can see: how far it moves when it is computed again.

A rerun moves each entry of H by its own rounding, and takes later matching points.
"""

from collections.abc import Callable

import numpy as np

from ..._core._budget import SIGNIFICANT
from ..._core._errors import ComputationError
from ..._core._types import Complex, Real
from ..._ends._context import SENSITIVE, below_overflow
from ..._ends._scales._mixed_end import LARGE_PHASE, MixedEnd
from .._scattering._origin import about_its_crossings
from ._doubles import Doubles
from ._problem import Frames
from ._transitions import Transitions

#: A random rounding of H moves S less than the worst one. The survey of `.error` tests the factor.
MARGIN = 5
#: The tree's own bound on that is taken instead, if it is at most this many times the other errors.
_LOOSE_BOUND = 3

_SWAMPED = "The solutions of H grow so far apart that rounding leaves nothing of the smaller ones."


def with_one_error(run: Doubles) -> tuple[Transitions, Frames]:
    """S whose entries share one error, as they do if no solution is much larger than another."""
    found, context, H = run.connected(), run.context, run.problem.H
    # Rounding turns states that are mixtures of the input's, unless H knows its further digits.
    is_rotated = any(end.rotated for end in run.ends) and not context.keep_exact
    if is_rotated or (not H._hermitian and run.samples.has_gain):
        has_bound = context.hermitian and run.sweep.generator.is_whole_polynomial
        if has_bound and context.sensitivity <= _LOOSE_BOUND * run.error:
            run.budget.add(context.sensitivity, SENSITIVE)
        else:
            moved = movement(run, found.matrix, run.error)
            is_mixed = any(isinstance(end, MixedEnd) for end in run.ends)
            run.budget.add(MARGIN * float(moved.max()), LARGE_PHASE if is_mixed else SENSITIVE)
    errors, (initial, final) = np.full(found.matrix.shape, run.error), map(run.states, run.ends)
    return Transitions(found.matrix, errors, initial, final, run.budget), found.frames


def with_own_errors(run: Doubles) -> tuple[Complex, Real]:
    """S and the error of each entry, for solutions that grow apart."""
    try:
        matrix, frames, evolved = run.connected()
        below_overflow(matrix)
        # The budget is relative to the solutions, and an entry is one column times one row.
        sizes = np.outer(abs(np.linalg.inv(frames.final)).sum(axis=1), abs(evolved).max(axis=0))
        errors = run.error * np.fmin(sizes, abs(matrix).max(initial=1))
        # The phases of a late crossing are exact, but a rounding of its levels would turn them.
        is_late = not run.ends[0].rotated and bool(about_its_crossings(run.problem.H)[0])
        moved = movement(run, matrix, errors, diagonal=not is_late)
    except np.linalg.LinAlgError:
        raise ComputationError(_SWAMPED) from None
    # A flaw of one end's frame and one of the other's also act in turn, through a third level.
    # Reruns share much of that, but not all, so an entry that hardly moves has little of it.
    in_turn = moved / np.maximum(abs(matrix.diagonal()), 1) @ moved
    errors += MARGIN * (moved + np.fmin(in_turn, SIGNIFICANT * moved))
    run.budget.add(max(errors.max() - run.error, 0), run.context.growth_reason)
    return matrix, errors


def movement(
    run: Doubles,
    values: Complex,
    errors: Real | float,
    compute: Callable[[Doubles], Complex] = lambda run: run.connected().matrix,
    diagonal: bool = True,
) -> Real:
    """How far each of the `values` moves when a rerun computes it.

    One rerun can be lucky, so two more follow if any moves by more than its known error.
    """

    def rerun(seed: int) -> Real:
        problem = run.problem.rounded_again(seed, diagonal)
        return abs(compute(Doubles(problem, run.context.settings, seed + 1)) - values)

    moved = rerun(0)
    return moved if (moved <= errors).all() else np.max([moved, rerun(1), rerun(2)], axis=0)
