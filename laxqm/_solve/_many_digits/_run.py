"""One S of a Hermitian polynomial, to a given number of digits."""

import math
from decimal import Decimal
from typing import NamedTuple

import flint
import numpy as np
from numpy.typing import NDArray

from ..._arithmetic._many_digits import (
    Matrix,
    adjoint,
    from_array,
    identity,
    log_norm,
    to_array,
    working_bits,
)
from ..._core._errors import ComputationError
from ..._ends._block_tree import Outline
from ..._engine._long_steps import LongSteps, about
from ..._hamiltonian._asymptotic_basis import Tie, ordered_states
from ._plan import Planner
from ._polynomial import ExactPolynomial
from ._series import Precision
from ._tree import PreciseBlock, Run, Splitting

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
#: Each block may need each power of t mended, but more than this means that the mending diverges.
_MOST_SPLITTINGS = 200


class Decimals(NamedTuple):
    """S as text [row, column, real or imaginary], the Taylor steps, and a splitting left out."""

    parts: NDArray[np.str_]
    steps: int
    tie: Tie | None


class PreciseRun:
    """A run to `places` decimals, whose `work` is known before it starts.

    Without the `outline` of a tree, it steps from one finite end to the other.
    """

    def __init__(self, polynomial: ExactPolynomial, outline: Outline | None, places: int) -> None:
        H, origin = polynomial.H, polynomial.origin
        self._H, self._polynomial, self._places = H, polynomial, places
        self._folds = (max(places, _FEWEST_DIGITS) + _SPARE_DIGITS) * math.log(10)
        a = polynomial.nearest.hi
        self._degree, planner = len(a) - 1, Planner(H.dimension, len(a), self._folds)
        with np.errstate(all="ignore"):
            self._plan = None if outline is None else planner.plan(outline)
            times = [abs(t - origin) for t in H._interval if math.isfinite(t)]
            reach = max([*times, _LATER * self._plan.matching_time if self._plan else 0]) or 1.0
            self._furthest = max(reach, abs(origin))
            sizes, powers = np.log(np.linalg.norm(a, 2, axis=(1, 2))), np.arange(1, len(a) + 1)
            self._log_phase = (sizes + powers * math.log(self._furthest)).max()
            radians = (H.end - H.start) / 2 * np.exp(sizes + (powers - 1) * math.log(reach)).max()
            direct = float(planner.steps(radians))
        self.work = self._plan.work if self._plan else direct

    def decimals(self) -> Decimals:
        """S, checked by its unitarity, which nothing on the way enforces."""
        bits = (self._folds + max(self._log_phase, 0)) / math.log(2) + _GUARD_BITS
        steps = LongSteps(self._folds, bits)
        with working_bits(bits):
            zero = -self._polynomial.origin
            run = Run(Precision(self._folds, bits), steps, self._furthest, self._places, zero)
            root, tie = self._tree(a := self._polynomial.coefficients()[::-1], run)
            start, end = (self._last_bits(a, t, steps) for t in self._H._interval)
            S = (adjoint(end) * self._between_ends(root) * start).mid()
            defect = log_norm(adjoint(S) * S - identity(S.nrows())) / math.log(10)
            if not defect < -self._places:
                raise ComputationError(
                    f"S misses unitarity by 1e{defect:.0f} in a run of {self._places} digits. "
                    "Ask for more digits."
                )
            parts = [[self._text(v.real), self._text(v.imag)] for v in S.entries()]
        return Decimals(np.reshape(parts, (S.nrows(), -1, 2)), steps.steps, tie)

    def _last_bits(self, a: list[Matrix], t: float, steps: LongSteps) -> Matrix:
        """The evolution from an end to the nearest time that is a double about the new origin."""
        one, origin = identity(self._H.dimension), self._polynomial.origin
        if math.isinf(t) or not (lost := math.fsum([t, -origin, origin - t])):
            return one
        return steps.evolve(about(a, t - origin)[::-1], one, lost, 0.0)

    def _tree(self, a: list[Matrix], run: Run) -> tuple[PreciseBlock, Tie | None]:
        """The root, for an H from which the splittings that are only rounding have been taken."""
        tie = None
        for _ in range(_MOST_SPLITTINGS):
            try:
                return PreciseBlock(a, self._degree, run, self._plan), tie
            except Splitting as found:
                tie = tie or Tie(found.power, math.exp(log_norm(found.term)), kept=False)
                m = self._degree - found.power
                a[m] = (a[m] - (found.term + adjoint(found.term)) / 2).mid()
        raise ComputationError(
            "Levels of H that differ only by rounding cannot be merged. Give H in the basis where "
            "its highest power is diagonal."
        )

    def _between_ends(self, root: PreciseBlock) -> Matrix:
        start, end = (t - self._polynomial.origin for t in self._H._interval)
        one = identity(self._H.dimension)
        reach = (root.matching_time or 1.0) if self._plan else math.inf
        first, last = (min(max(t, -reach), reach) for t in (start, end))
        spaces = np.split(to_array(root.vectors), np.cumsum(root.widths)[:-1], axis=1)
        states = ordered_states(spaces, lambda row: sum(abs(row) ** 2) ** 0.5)
        to_basis = adjoint(root.vectors) * from_array(states)

        def inward(t: float, inner: float) -> Matrix:
            """The solutions that are the states of the end t, at the time `inner`."""
            if t == inner:
                return one
            return root.frame(inner) * (to_basis if math.isinf(t) else adjoint(root.frame(t)))

        return (adjoint(inward(end, last)) * root.evolve(inward(start, first), first, last)).mid()

    def _text(self, value: flint.arb) -> str:
        whole = (value * flint.fmpz(10) ** self._places + 0.5).mid().floor().fmpz()
        return str(Decimal(f"{whole}e-{self._places}")) if whole else "0"
