"""Which kind of `End` serves, and where it is matched to the integrator.

| G at that end                                       | End              |
| has a value, at a finite time                       | `PlainEnd`       |
| is a polynomial in t                                | `PolynomialEnd`  |
| has whole powers of one variable, as 1/t, √t or e^t | `LaurentEnd`     |
| falls almost as 1/t                                 | `LogarithmicEnd` |
| mixes several scales, as e^t + t does               | `MixedEnd`       |
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._core._errors import InputError, too_fast
from .._core._intervals import time_text
from .._hamiltonian._hamiltonian import Hamiltonian
from ._end import End, PlainEnd, Solved
from ._expansions import Approach, Expansions
from ._laurent_ends import LaurentEnd, PolynomialEnd
from ._scales._logarithmic_end import LogarithmicEnd, is_logarithmic
from ._scales._mixed_end import MixedEnd
from ._sweep import Sweep

#: The integrator comes no nearer to a singular end than this many doubles.
_FEWEST_DOUBLES = 1e4
#: A weaker term is followed as far as one of this size, so that tol over it stays a double.
_TINY = 1e-300
_COARSE_TIME = "doubles are too coarse near the singular end of the sweep. Move that end to t = 0"
_REMAINDER = (
    "the tails of H beyond the matching point are left out. Lower tol to follow them further"
)


def ordinary_end(sweep: Sweep, approach: Approach, room: float) -> End:
    """The end of a Hermitian G, or the stable solutions of any other."""
    simple = simple_end(sweep, approach)
    return simple or matched_end(sweep, sweep.generator.expansions(approach), room, series_end)


def simple_end(sweep: Sweep, approach: Approach) -> End | None:
    """The end, if no formula has to be expanded for it."""
    generator, context = sweep.generator, sweep.context
    if generator.is_plain(approach):
        return PlainEnd(approach.end, generator.size, context.hermitian)
    if generator.formulas:
        return None
    other = sweep.solved.get(Approach(-approach.end, -approach.side))
    if isinstance(other, PolynomialEnd):
        return other.mirrored()
    shifted = context.is_continued and generator.is_whole_polynomial
    return PolynomialEnd(generator.polynomial, approach.side, context, shifted)


def matched_end(
    sweep: Sweep, found: Expansions, room: float, solve: Callable[[Sweep, Expansions, float], End]
) -> End:
    """Let `solve` sum the series, from the x on at which what they leave out is negligible."""
    approach, budget, tol = found.approach, sweep.context.budget, sweep.context.series_tol
    weights = sweep.generator.decomposition.magnitudes.sum(axis=2).max(axis=1)
    nearest = found.negligible_from((tol / np.maximum(weights, _TINY)).tolist())
    budget.add(tol * found.has_remainder, _REMAINDER)
    if approach.is_finite:
        furthest = 1 / (_FEWEST_DOUBLES * math.ulp(approach.end)) if approach.end else math.inf
        if max(found.reach, 1 / (room or math.inf)) > furthest:
            raise InputError(too_fast(str(approach)))
        if nearest > furthest:
            budget.add(weights @ found.remainders_at(nearest := furthest), _COARSE_TIME)
        nearest = max(nearest, 1 / room) if 0 < room < math.inf else nearest
    if nearest == math.inf:
        raise InputError(f"H settles too slowly {approach}. Stop short of it, or use evolve.")
    end = solve(sweep, found, nearest)
    if not math.isfinite(end.time) or end.time == approach.end:
        raise InputError(
            f"The matching point near t = {time_text(approach.end)} lies beyond what doubles "
            "resolve. Move the origin of time, or choose a unit in which H is nearer to 1."
        )
    mismatch = weights @ found.mismatches(end.time)
    budget.add(mismatch * approach.is_finite, _COARSE_TIME)
    return end


def series_end(sweep: Sweep, found: Expansions, nearest: float) -> End:
    """The end whose series hold for x ≥ `nearest`."""
    (_, operators, magnitudes), context = sweep.generator.decomposition, sweep.context
    if is_logarithmic(found):
        return LogarithmicEnd(found, operators.hi, nearest, context, partial(_solved_block, sweep))
    if found.laurent is None:
        solve = partial(_solved_block, sweep, approach=found.approach)
        return MixedEnd(found, operators.hi, magnitudes, nearest, context, solve)
    return LaurentEnd(found.laurent, operators, magnitudes, found.approach, nearest, context)


def _solved_block(sweep: Sweep, H: Hamiltonian, approach: Approach) -> Solved:
    """A block of levels at an infinite end, as a sweep of its own."""
    block = sweep.of_block(H.between(*sorted([approach.centre, approach.end])))
    end = block.end(approach.side)
    from_basis = end.divided(end.to_basis, np.eye(H.dimension, dtype=complex))
    return Solved(list(end.spaces), end.fates, lambda t: block.frame(t, approach.end) @ from_basis)
