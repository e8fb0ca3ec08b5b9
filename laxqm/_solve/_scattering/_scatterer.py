"""The two ends of one sweep, and the evolution between them."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._arithmetic._double_double import DoubleDouble
from ..._core import _limits as limits
from ..._core._errors import InputError, bad, too_fast
from ..._core._intervals import WHOLE_LINE, time_text
from ..._core._types import EPS, Complex, Real, Stats
from ..._ends._context import TreeContext, within_range
from ..._ends._end import End, PlainEnd
from ..._ends._expansions import Approach, Expansions, expansions, is_plain
from ..._ends._laurent_ends import LaurentEnd, PolynomialEnd
from ..._ends._logarithmic_end import LogarithmicEnd, is_logarithmic
from ..._ends._mixed_end import LARGE_PHASE, MixedEnd, Solved
from ..._formula._formula import Formula, power_of_t
from ..._hamiltonian._arguments import check_scatterable
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._terms import check_energy
from ..._qutip._runs import Settings, solver_context
from ._interior import check_unitary, cross
from ._result import Scattering

#: A rerun is matched later by this factor, no simple fraction, so that it rounds independently.
OTHER_MATCHING = 1.19
#: A random rounding of H moves S less than the worst one. The survey of `.error` tests the factor.
SENSITIVITY_MARGIN = 5
#: A bound on that is taken instead, if it is no more than this many times the other errors.
_LOOSE_BOUND = 3
SENSITIVE = (
    "S is that sensitive to the rounding of the entries of H, whose levels are nearly degenerate "
    "or cross far out. Give H in the basis where its highest power is diagonal"
)
#: The integrator comes no nearer to a singular end than this many doubles.
_FEWEST_DOUBLES = 1e4
#: A weaker term is followed as far as one of this size, so that tol over it stays a double.
_TINY = 1e-300
_COARSE_TIME = "doubles are too coarse near the singular end of the sweep. Move that end to t = 0"
_REMAINDER = (
    "the tails of H beyond the matching point are left out. Lower tol to follow them further"
)


class Decomposition(NamedTuple):
    """H = Σ_f `functions`[f] × `operators`[f]. `magnitudes` are the moduli of their entries."""

    functions: tuple[Formula, ...]
    operators: DoubleDouble
    magnitudes: Real


class Scatterer:
    """The solutions of one Hamiltonian at the ends of its sweep, for its S and its frames.

    A `sector` of a larger H has been checked with it, and may be constant.
    """

    def __init__(
        self,
        H: Hamiltonian,
        settings: Settings,
        context: TreeContext | None = None,
        sector: bool = False,
    ) -> None:
        limits.SCATTER_DIMENSION.check(H.dimension, limits.ONE_COLUMN)
        self._H, self._context = H, context or self._new_context(settings)
        if context is None and not sector:
            check_scatterable(H, self._context.hermitian)
        self._ends: dict[Approach, End] = {}
        self._formulas = [term for term in H._given if term.function.split.rest and term.size]
        if context is None:
            self._context.keep_exact = H._remainder is not None
            self._check_formulas()

    def _check_formulas(self) -> None:
        length = sum(len(term.function.split.rest.text) for term in self._formulas)
        limits.SCATTER_FORMULAS.check(length, "Simplify them, or use evolve.")

    @classmethod
    def _new_context(cls, settings: Settings) -> TreeContext:
        return TreeContext(settings)

    @property
    def error(self) -> float:
        """The error of everything that has been computed so far."""
        return self._context.budget.error + 4 * EPS

    @property
    def reason(self) -> str:
        """The main cause of that error."""
        return self._context.budget.reason

    @property
    def window(self) -> tuple[float, float]:
        """The times at which the two ends are matched to the integrator."""
        first, last = (end.time for end in self._both_ends())
        if first <= last:
            return first, last
        # Both ends hold in between. A finite one keeps its own time, which lies inside the sweep.
        meeting = last if self._H.start == -math.inf and self._H.end < math.inf else first
        return meeting, meeting

    def frame(self, t: float, end: float | None = None) -> Complex:
        """F(t), for the solutions that have a simple form at `end`."""
        end = (self._H.end if t > 0 else self._H.start) if end is None else end
        side = 1 if t < end else -1
        with solver_context():
            found = self._end(end, side, abs(end - t))
            if isinstance(found, PolynomialEnd) and t * side > 0:
                return found.frame(t)
            if t == end and not isinstance(found, PlainEnd):
                raise bad("t", "not be the singular end itself", t)
            inner = t if (t - found.time) * side >= 0 else found.time
            return self._cross(found.frame(inner), inner, t)

    def scattering(self) -> Scattering:
        """S, with its error."""
        matrix = self._matrix()
        if (needs_rerun := self._needs_rerun) and self._is_insensitive:
            self._context.budget.add(self._context.sensitivity, SENSITIVE)
        elif needs_rerun:
            # One rerun can be lucky, so two more follow if it shows any sensitivity.
            moved = self._sensitivity(matrix, 0)
            if moved > self.error:
                moved = max(moved, *(self._sensitivity(matrix, seed) for seed in (1, 2)))
            self._context.budget.add(SENSITIVITY_MARGIN * moved, self._why_sensitive)
        return self._result(matrix, self.error, self._context.budget.stats)

    def _result(self, matrix: Complex, error: float, stats: Stats) -> Scattering:
        first, last = self._both_ends()
        result = Scattering(matrix, first.basis, error, stats)
        if self._is_whole_polynomial:
            return result
        return result._with_ends(self._H.start, self._H.end, last.basis, first.kind, last.kind)

    @property
    def _needs_rerun(self) -> bool:
        return any(end.rotated for end in self._both_ends()) and self._H._remainder is None

    @property
    def _is_insensitive(self) -> bool:
        """Whether the tree's own bound on what a rerun would measure is good enough."""
        covered = self._is_whole_polynomial and self._context.hermitian
        return covered and self._context.sensitivity <= _LOOSE_BOUND * self.error

    @property
    def _why_sensitive(self) -> str:
        is_mixed = any(isinstance(end, MixedEnd) for end in self._both_ends())
        return LARGE_PHASE if is_mixed else SENSITIVE

    @property
    def _is_whole_polynomial(self) -> bool:
        return not self._formulas and self._H._interval == WHOLE_LINE

    def _matrix(self) -> Complex:
        with solver_context():
            matrix = self._both_ends()[1].divided(*self._both_frames())
        if self._context.hermitian and not self._is_whole_polynomial:
            check_unitary(matrix, self.error)
        return matrix

    def _both_frames(self) -> tuple[Complex, Complex]:
        """The solutions of the end and those of the start, where the end is matched."""
        (first, last), (a, b) = self._both_ends(), self.window
        if isinstance(first, PolynomialEnd) and self._is_whole_polynomial:
            # One tree serves both ends, and the phase that all levels share drops out.
            root, to_basis = first.root, first.to_basis
            frame = within_range(root.from_series(b))
            return frame @ to_basis, root.evolve(root.from_series(a), a, b) @ to_basis
        return within_range(last.frame(b)), self._cross(first.frame(a), a, b)

    def _cross(self, state: Complex, start: float, end: float) -> Complex:
        if start == end:
            return state
        return cross(self._H, self._H, state, start, end, self._context)

    def _sensitivity(self, matrix: Complex, seed: int) -> float:
        """How far S moves when each entry of H is changed by its own rounding."""
        return float(abs(self._rerun(seed)._matrix() - matrix).max())

    def _rerun(self, seed: int) -> "Scatterer":
        context = TreeContext(self._context.settings, OTHER_MATCHING)
        return Scatterer(rounded_again(self._H, seed), context.settings, context)

    def _both_ends(self) -> tuple[End, End]:
        with solver_context():
            return self._end(self._H.start, -1, self._room), self._end(self._H.end, 1, self._room)

    @property
    def _room(self) -> float:
        return (self._H.end - self._H.start) / 2

    def _end(self, time: float, side: int, room: float) -> End:
        """The end at `time`. If that is finite, it is matched within the distance `room`."""
        approach = Approach(time, side, 0.0 if math.isfinite(time) else self._centre)
        if approach not in self._ends:
            self._ends[approach] = self._new_end(approach, room)
        return self._ends[approach]

    def _new_end(self, approach: Approach, room: float) -> End:
        if approach.is_finite:
            if self._is_plain(approach):
                return PlainEnd(approach.end, self._H.dimension)
        elif not self._formulas:
            other = self._ends.get(Approach(-approach.end, -approach.side))
            if isinstance(other, PolynomialEnd):
                return other.mirrored()
            shifted = self._context.is_continued and self._is_whole_polynomial
            return PolynomialEnd(self._polynomial, approach.side, self._context, shifted)
        return self._expanded_end(approach, room)

    def _is_plain(self, approach: Approach) -> bool:
        return all(is_plain(term.function.split.rest, approach) for term in self._formulas)

    def _expanded_end(self, approach: Approach, room: float) -> End:
        found, budget = self._expansions(approach), self._context.budget
        weights = self._decomposition.magnitudes.sum(axis=2).max(axis=1)
        tol = self._context.series_tol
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
        end = self._solved_end(found, nearest)
        if not math.isfinite(end.time) or end.time == approach.end:
            raise InputError(
                f"The matching point near t = {time_text(approach.end)} lies beyond what doubles "
                "resolve. Move the origin of time, or choose a unit in which H is nearer to 1."
            )
        mismatch = weights @ found.mismatches(end.time)
        budget.add(mismatch * approach.is_finite, _COARSE_TIME)
        return end

    def _expansions(self, approach: Approach) -> Expansions:
        return expansions(self._decomposition.functions, approach)

    def _solved_end(self, found: Expansions, nearest: float) -> End:
        (_, operators, magnitudes), approach = self._decomposition, found.approach
        if is_logarithmic(found):
            return self._logarithmic_end(found, nearest)
        if found.laurent is None:
            solve = partial(self._block_solutions, approach=approach)
            return MixedEnd(found, operators.hi, magnitudes, nearest, self._context, solve)
        return LaurentEnd(found.laurent, operators, magnitudes, approach, nearest, self._context)

    def _logarithmic_end(self, found: Expansions, nearest: float) -> End:
        blocks = []

        def solve(H: Hamiltonian, end: Approach) -> tuple[list[Complex], Any]:
            blocks.append(block := self._block_solutions(H, end))
            return block.spaces, block.solutions

        end = LogarithmicEnd(found, self._decomposition.operators.hi, nearest, self._context, solve)
        end.fates = blocks[0].fates
        return end

    def _block_solutions(self, H: Hamiltonian, approach: Approach) -> Solved:
        """The eigenspaces of a block of levels at an infinite end, and its solutions."""
        H = H.between(*sorted([approach.centre, approach.end]))
        block = self._of_block(H)
        end = block._end(approach.end, approach.side, math.inf)
        from_basis = end.divided(end.to_basis, np.eye(H.dimension, dtype=complex))
        return Solved(
            list(end.spaces), end.fates, lambda t: block.frame(t, approach.end) @ from_basis
        )

    def _of_block(self, H: Hamiltonian) -> "Scatterer":
        return type(self)(H, self._context.settings, self._context)

    @cached_property
    def _centre(self) -> float:
        """The middle of the times about which the formulas are written, as 3 in sech(t − 3)."""
        centres = [c for term in self._formulas for c in term.function.split.rest.centres]
        return min(centres) / 2 + max(centres) / 2 if centres else 0.0

    @cached_property
    def _polynomial(self) -> DoubleDouble:
        a = self._H._polynomial_part()
        return a[: int(a.hi.nonzero()[0].max(initial=0)) + 1] if self._H._given else a

    @cached_property
    def _decomposition(self) -> Decomposition:
        """H in whole powers of t, and in the formulas that are left."""
        powers = np.flatnonzero(self._polynomial.hi.any(axis=(1, 2)))
        if not len(powers) + len(self._formulas):
            powers = np.zeros(1, int)
        splits = [term.function.split for term in self._formulas]
        functions = [power_of_t(k) for k in powers.tolist()] + [s.rest for s in splits]
        size = self._H.dimension
        own = DoubleDouble(np.reshape([term.dense for term in self._formulas], (-1, size, size)))
        if any(s.factor != 1 for s in splits):
            own = own * DoubleDouble.nearest([s.factor for s in splits])[:, None, None]
        known = self._polynomial[powers]
        operators = DoubleDouble(np.vstack([known.hi, own.hi]), np.vstack([known.lo, own.lo]))
        check_energy(operators.hi)
        return Decomposition(tuple(functions), operators, abs(operators.hi))


def rounded_again(H: Hamiltonian, seed: int, diagonal: bool = True) -> Hamiltonian:
    """H with each entry moved by up to its rounding. That includes the `diagonal`, if asked."""
    values = np.array([term.dense for term in H._given]) if H._given else H.coefficients
    rounding = np.random.default_rng(seed).uniform(-1, 1, values.shape) * EPS
    # Equal entries round alike, so an exact symmetry of the input is kept.
    _, first, where = np.unique(abs(values), return_index=True, return_inverse=True)
    changes = values * rounding.ravel()[first][where]
    changes = changes if diagonal else changes * (1 - np.eye(H.dimension))
    if not H._given:
        return replace(H, _remainder=changes).between(*H._interval)
    extra = [term._replace(operator=change) for term, change in zip(H._given, changes, strict=True)]
    return H._with(_given=(*H._given, *extra))
