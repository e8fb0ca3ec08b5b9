"""The back end in FLINT's arithmetic, which serves a Hermitian polynomial."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

import flint
import numpy as np
from numpy.typing import NDArray

from ..._arithmetic._many_digits import (
    Matrix,
    adjoint,
    eigh,
    from_array,
    identity,
    log_norm,
    power_sum,
    to_array,
    working_bits,
)
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._budget import MANY_DIGITS, ErrorBudget
from ..._core._errors import ComputationError, InputError, show, warn
from ..._ends._block_tree import Outline
from ..._ends._context import Context
from ..._ends._end import End
from ..._ends._laurent_ends import PolynomialEnd
from ..._engine._long_steps import LongSteps, about
from ..._formula._formula import power_of_t
from ..._hamiltonian._asymptotic_basis import Tie, ordered_states
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._terms import Term, check_energy
from ..._hamiltonian._ties import without_ties
from .._connection._doubles import UNITARY, Doubles
from .._connection._problem import Frames, Problem, connect
from .._connection._transitions import Transitions
from .._scattering._request import Request
from .._scattering._result import FLOOR
from ._plan import Planner
from ._polynomial import ExactPolynomial
from ._series import Precision
from ._tree import PreciseBlock, Run, Splitting

#: Less work than this, about a second, is not worth saving by the series of a tree.
_CHEAP = 5e6
#: Up to so many digits, a constant that is rounded to a double may do.
_DIGITS_OF_A_DOUBLE = 14
_LESS_WORK = (
    "Ask for fewer digits, or take fewer levels. The work follows every oscillation from the first "
    "crossing to the last."
)
#: Series and steps go this many digits beyond the result. The last terms of a series only estimate
#: its error, and up to dozens of series add up.
_SPARE_DIGITS = 4
#: With fewer digits a series would be too short to judge.
_FEWEST_DIGITS = 16
#: Beyond the bits that a large phase takes: 53 for a gap as small as rounding, and 27 for long
#: sums.
_GUARD_BITS = 80
#: A matching point may come later than its plan by this factor.
_LATER = 4
#: A splitting may have to be taken out of each power of t in each block. More means divergence.
_MOST_SPLITTINGS = 200


class ManyDigitRuns:
    """The runs of one H to ever more decimals. They share the states and the tree of doubles.

    `tie` is a splitting as small as rounding that a run in many digits has left out.
    """

    def __init__(self, H: Hamiltonian, request: Request) -> None:
        limits.SCATTER_DEGREE.check(H.degree)
        check_energy(H.coefficients)
        self._request = request
        self.tie: Tie | None = None
        self._problem = Problem(without_ties(H), UNITARY, request.is_adiabatic)
        self._written = ExactPolynomial(H if H._is_symbolic else self._problem.H)

    def in_doubles(
        self, solve: Callable[[Hamiltonian, Request], Transitions]
    ) -> Transitions | None:
        """S with the constants of H to 32 digits, unless it crosses too far out for doubles."""
        H = self._written.H
        if H._is_symbolic and (a := self._written.nearest).lo.any():
            terms = [Term(A, power_of_t(k)) for part in (a.hi, a.lo) for k, A in enumerate(part)]
            H = H._with_terms([term for term in terms if term.size])
        try:
            return self._with_zeros(solve(H, self._request))
        except InputError:
            if not self._centred.origin:
                raise
            return None

    def in_decimals(self, places: int) -> Transitions:
        """S to so many decimals, by the cheaper of a plain evolution and one through the series."""
        problem, polynomial, H = self._problem, self._centred, self._problem.H
        runs = []
        if math.isfinite(H.end - H.start):
            runs.append(ManyDigits(problem, polynomial, None, self._ends, places))
        if not runs or runs[0].work > _CHEAP:
            outline = self._tree.root.outline
            runs.append(ManyDigits(problem, polynomial, outline, self._ends, places))
        run = min(runs, key=lambda run: run.work)
        limits.PRECISE_WORK.check(float(f"{run.work:.2g}"), _LESS_WORK)
        decimals = run.decimals()
        self.tie = self.tie or run.tie
        if polynomial.rounded and (self._request.digits or 0) > _DIGITS_OF_A_DOUBLE:
            warn(
                f"{show(min(polynomial.rounded))} is known only as a double, so S has its digits "
                "only for that value. Give it in `args` as a number of mpmath's."
            )
        values = decimals.astype(float) @ [1, 1j]
        errors = np.full(values.shape, max(float(f"1e-{places}"), FLOOR))
        budget = ErrorBudget(method=MANY_DIGITS, work=Counter(digits=places, steps=run.steps))
        initial, final = map(self._doubles.states, self._ends)
        found = Transitions(values, errors, initial, final, budget, decimals=decimals)
        return self._with_zeros(found)

    @cached_property
    def _centred(self) -> ExactPolynomial:
        return self._written.centred()

    @cached_property
    def _doubles(self) -> Doubles:
        return Doubles(self._problem, self._request.settings)

    @cached_property
    def _tree(self) -> PolynomialEnd:
        """That of H about its crossings, which decides for many digits which levels are equal."""
        context = Context(self._request.settings, keep_exact=self._doubles.context.keep_exact)
        return PolynomialEnd(self._centred.nearest, 1, context)

    @cached_property
    def _ends(self) -> list[End]:
        """The start and the end in doubles, for their states."""
        times = zip((-1, 1), self._problem.H._interval, strict=True)
        return [self._tree if math.isinf(t) else self._doubles.end(side) for side, t in times]

    def _with_zeros(self, found: Transitions) -> Transitions:
        """Exact zeros between the levels that H never links, however indirectly."""
        links = abs(self._problem.H._polynomial_part().hi).max(axis=0)
        if not (labels := check.linked_groups(links)).any():
            return found
        first, last = found.initial.basis != 0, found.final.basis != 0
        linked = last.T @ (labels[:, None] == labels) @ first
        return replace(found, values=found.values * linked + 0, errors=found.errors * linked)


class ManyDigits:
    """One run of a problem to `places` decimals, whose `work` is known before it starts.

    It follows the choices that doubles have made: the `outline` of their tree, and the eigenspaces
    of their finite `ends`. Without an outline, it steps from one finite end to the other. Times are
    counted from the origin of the `polynomial`. `tie` is a splitting that it has left out.
    """

    def __init__(
        self,
        problem: Problem,
        polynomial: ExactPolynomial,
        outline: Outline | None,
        ends: Sequence[End],
        places: int,
    ) -> None:
        H, origin = problem.H, polynomial.origin
        self.problem, self._polynomial, self._ends, self._places = problem, polynomial, ends, places
        self.tie: Tie | None = None
        self._folds = (max(places, _FEWEST_DIGITS) + _SPARE_DIGITS) * math.log(10)
        a = polynomial.nearest.hi
        self._degree, planner = len(a) - 1, Planner(H.dimension, len(a), self._folds)
        with np.errstate(all="ignore"):
            self._plan = None if outline is None else planner.plan(outline)
            times = [abs(t - origin) for t in H._interval if math.isfinite(t)]
            reach = max([*times, _LATER * self._plan.matching_time if self._plan else 0]) or 1.0
            self._furthest = max(reach, abs(origin))
            sizes, powers = np.log(np.linalg.norm(a, 2, axis=(1, 2))), np.arange(1, len(a) + 1)
            log_phase = (sizes + powers * math.log(self._furthest)).max()
            radians = (H.end - H.start) / 2 * np.exp(sizes + (powers - 1) * math.log(reach)).max()
            direct = float(planner.steps(radians))
        self.work = self._plan.work if self._plan else direct
        self._bits = (self._folds + max(log_phase, 0)) / math.log(2) + _GUARD_BITS
        self._steps = LongSteps(self._folds, self._bits)

    @property
    def steps(self) -> int:
        """The Taylor steps so far."""
        return self._steps.steps

    def decimals(self) -> NDArray[np.str_]:
        """S as text [row, column, real or imaginary]. No step enforces its unitarity."""
        with working_bits(self._bits):
            S = connect(self).matrix
            defect = log_norm(adjoint(S) * S - identity(S.nrows())) / math.log(10)
            if not defect < -self._places:
                raise ComputationError(
                    f"S misses unitarity by 1e{defect:.0f} in a run of {self._places} digits. "
                    "Ask for more digits."
                )
            parts = [[self._text(v.real), self._text(v.imag)] for v in S.entries()]
        return np.reshape(parts, (S.nrows(), -1, 2))

    def frames(self) -> Frames:
        self._a = self._polynomial.coefficients()[::-1]
        self._root = self._tree()
        start, end = map(self._frame, self.problem.H._interval, self._ends)
        return Frames(*start, *end)

    def propagate(self, columns: Matrix, start: float, end: float) -> Matrix:
        return self._root.evolve(columns, start, end)

    def product(self, left: Matrix, right: Matrix) -> Matrix:
        return (left * right).mid()

    def _tree(self) -> PreciseBlock:
        """The root, for an H from which the splittings that are only rounding have been taken."""
        precision, a = Precision(self._folds, self._bits), self._a
        run = Run(precision, self._steps, self._furthest, self._places, -self._polynomial.origin)
        for _ in range(_MOST_SPLITTINGS):
            try:
                return PreciseBlock(a, self._degree, run, self._plan)
            except Splitting as found:
                self.tie = self.tie or Tie(found.power, math.exp(log_norm(found.term)), kept=False)
                m = self._degree - found.power
                a[m] = (a[m] - (found.term + adjoint(found.term)) / 2).mid()
        raise ComputationError(
            "Levels of H that differ only by rounding cannot be merged. Give H in the basis where "
            "its highest power is diagonal."
        )

    def _frame(self, end: float, in_doubles: End) -> tuple[float, Matrix]:
        """The matching point of an end, and there the solutions that are the states of the end."""
        root, t = self._root, end - self._polynomial.origin
        reach = (root.matching_time or 1.0) if self._plan else math.inf
        inner = min(max(t, -reach), reach)
        if math.isinf(t):
            states = _in_convention(root.vectors, root.widths)
            return inner, self.product(root.frame(inner), adjoint(root.vectors) * states)
        states = self._states_near(end, in_doubles)
        if t == inner:
            return inner, states
        return inner, self.product(root.frame(inner), adjoint(root.frame(t)) * states)

    def _states_near(self, end: float, in_doubles: End) -> Matrix:
        """Those of a finite end, evolved to the nearest time that is a double about the origin."""
        origin = self._polynomial.origin
        states, lost = identity(len(in_doubles.basis)), math.fsum([end, -origin, origin - end])
        taylor = about(self._a, end - origin)[::-1]
        if self.problem.adiabatic:
            states = _in_convention(
                eigh(power_sum(taylor[::-1], flint.arb(lost)))[1], in_doubles.widths
            )
        return self._steps.evolve(taylor, states, lost, 0.0) if lost else states

    def _text(self, value: flint.arb) -> str:
        whole = (value * flint.fmpz(10) ** self._places + 0.5).mid().floor().fmpz()
        return str(Decimal(f"{whole}e-{self._places}")) if whole else "0"


def _in_convention(vectors: Matrix, widths: Sequence[int]) -> Matrix:
    """The asymptotic basis, from eigenvectors in order of energy and the sizes of their spaces."""
    spaces = np.split(to_array(vectors), np.cumsum(widths)[:-1], axis=1)
    return from_array(ordered_states(spaces, lambda row: sum(abs(row) ** 2) ** 0.5))
