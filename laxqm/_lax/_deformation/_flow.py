"""The solution of a flow: marched from x = 0 on demand, kept as checkpoints, and replayed."""

import bisect
import math
import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._arithmetic._double_double import DoubleDouble
from ..._arithmetic._piecewise import PiecewisePolynomial
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import InputError
from ..._core._progress import stage
from ..._core._types import Complex
from ..._engine._quadratic_steps import Position, Stretch
from ._equations import FlowEquations
from ._exponents import Exponents

#: The work between two checkpoints, as steps times the products in the equations, which takes about
#: 30 ms to repeat. Then the least and the most steps between them.
_WORK_BETWEEN, _FEWEST_STEPS, _MOST_STEPS = 100_000, 4, 256
#: The radians of the fastest coupling in one step, where it is weak. Otherwise there are fewer.
_STEP_PHASE = 2.0
#: At a crossing of slope β an error of a coupling acts for the time √(2π/β), which is this many
#: times the `crossing_length` 1/√β.
_CROSSING_TIME = 2.5
#: A refusal names an x that can be reached, and finds it by shrinking x by this factor.
_NEARER = 0.8


class FlowPoint(NamedTuple):
    """The coefficients of H and of H_1 at one x, in the asymptotic basis.

    `error` is that of an entry, and `effect` what the march's error changes in an amplitude.
    """

    hamiltonian: DoubleDouble
    partner: Complex
    error: float
    effect: float


class Flow:
    """H and H_1 at any x. The steps are fixed by the flow, so no value depends on earlier calls."""

    def __init__(self, exponents: Exponents) -> None:
        self.exponents = exponents
        with check.within_doubles("H and direction"):
            self.equations = FlowEquations(exponents)
        self.products = max(len(self.equations.stepper.system.weights), 1)
        self._steps = min(max(_WORK_BETWEEN // self.products, _FEWEST_STEPS), _MOST_STEPS)
        self._checkpoints = {side: [self.equations.start] for side in (-1, 1)}
        self._lock = threading.Lock()
        #: The largest error or effect among the points that were used.
        self.error = 0.0
        self.at(0.0)

    def __reduce__(self) -> tuple[type, tuple[Exponents]]:
        return Flow, (self.exponents,)

    def work(self, x: float) -> float:
        """The products times steps that the way to x is foreseen to take."""
        return self.products * self.exponents.phase(x) / _STEP_PHASE

    def check(self, x: float) -> None:
        """Refuse an x beyond a meeting of levels, or past the limits."""
        self.exponents.check_reached(x)
        limits.FLOW_POSITION.check(abs(x))
        reached = self._checkpoints[1 if x > 0 else -1][-1].x
        if abs(x) > abs(reached) and not (work := self.work(x)) <= limits.FLOW_WORK.largest:
            while x and not self.work(x) <= limits.FLOW_WORK.largest:
                x *= _NEARER
            advice = f"The march follows every turn of the couplings. It can reach x = {x:.2g}."
            limits.FLOW_WORK.check(work, advice)

    @lru_cache(maxsize=1)  # noqa: B019 - both members of a pair ask for one point in turn
    def at(self, x: float) -> FlowPoint:
        """H and H_1 at x."""
        if x == 0:
            stretch, step = self._first_step(), 0
        else:
            stretch = self._march(1 if x > 0 else -1, self._chunk(x))[0]
            step = int(np.searchsorted(abs(stretch.edges[1:-1]), abs(x)))
        series, count = stretch.series[step], stretch.lows.shape[1]
        offset = (x - stretch.edges[step]) / stretch.units[step]
        change = np.polynomial.polynomial.polyval(offset, series[:, 1:].T) * offset
        unknowns = DoubleDouble(series[:count, 0], stretch.lows[step]) + change[:count]
        a = self.equations.coefficients(x, unknowns)
        errors = self.equations.errors(stretch.drifts[step]) * (x != 0)
        error = float(errors.max() + self.equations.rounding * abs(a.hi).max())
        effect = errors @ self.exponents.crossing_length(x) ** np.arange(1, len(errors) + 1)
        b = self.equations.partner(series[count:, 0] + change[count:])
        point = FlowPoint(a, b, error, float(_CROSSING_TIME * effect))
        with self._lock:
            self.error = max(self.error, point.error, point.effect)
        return point

    def expansions(self, start: float, end: float) -> Iterator[PiecewisePolynomial]:
        """The steps' own Taylor series of the entries of H_1, from `start` to `end`."""
        if min(start, end) < 0 < max(start, end):
            yield from self.expansions(start, 0.0)
            start = 0.0
        side, way = (1 if start + end > 0 else -1), (1 if abs(end) > abs(start) else -1)
        for chunk in range(self._chunk(start), self._chunk(end) + way, way):
            edges, units, _, series, lows = self._march(side, chunk)[0]
            whole = PiecewisePolynomial(edges, edges[:-1], units, series[:, lows.shape[1] :, :-1])
            if (part := whole.between(start, end)) is not None:
                yield part

    def _chunk(self, x: float) -> int:
        """Which checkpoint comes last before x. The flow is marched that far if need be."""
        self.check(x)
        side = 1 if x > 0 else -1
        checkpoints = self._checkpoints[side]
        if abs(checkpoints[-1].x) < abs(x):
            with stage(f"Following the flow to x = {x:g}") as advance:
                while abs(checkpoints[-1].x) < abs(x):
                    self._extend(side)
                    advance(min(checkpoints[-1].x / x, 1) ** 2)
        return max(bisect.bisect_left(checkpoints, abs(x), key=lambda at: abs(at.x)) - 1, 0)

    def _extend(self, side: int) -> None:
        checkpoints = self._checkpoints[side]
        count = len(checkpoints)
        limits.FLOW_WORK.check(
            count * self._steps * self.products, f"It has reached x = {checkpoints[-1].x:.3g}."
        )
        stretch, end = self._march(side, count - 1)
        if not len(stretch.units):
            raise InputError(
                f"The flow cannot be followed beyond x = {end.x:.15g}: its couplings turn too fast "
                "there for double precision."
            )
        with self._lock:
            if len(checkpoints) == count:
                checkpoints.append(end)

    def _first_step(self) -> Stretch:
        stretch = self.equations.stepper.march(self.equations.start, math.inf, 1)[0]
        if not len(stretch.units):
            raise InputError(
                "The numbers in H and direction are too large or too small for double precision. "
                "Choose units in which they are nearer to 1."
            )
        return stretch

    @lru_cache(maxsize=4)  # noqa: B019 - one small cache for all flows bounds the memory
    def _march(self, side: int, chunk: int) -> tuple[Stretch, Position]:
        """The steps from one checkpoint, and the next checkpoint."""
        start, end = self._checkpoints[side][chunk], side * limits.FLOW_POSITION.largest
        return self.equations.stepper.march(start, float(end), self._steps)
