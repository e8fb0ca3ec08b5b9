"""What a run of many digits will do and cost, foreseen from the tree of blocks in doubles."""

import math
from typing import NamedTuple

import numpy as np

from ..._core._types import Real
from ..._ends._block_tree import Outline
from ..._engine._long_steps import TERMS_PER_FOLD

#: The orders that are tried, for each power of t in the phase and each e-fold of accuracy. With 1
#: the series is cut at its least term, and is matched soonest. But its cost is quadratic.
_ORDERS_TRIED = np.array([0.1, 0.13, 0.17, 0.22, 0.28, 0.36, 0.47, 0.6, 0.8])
#: The fewest orders for each power of t, so that the last ones can tell the error.
_FEWEST_ORDERS = 8
#: A step covers this many radians for each e-fold of accuracy, and a slow one this much of ln t.
_RADIANS_PER_FOLD, _LOG_TIME_PER_STEP = 0.46, 0.5
#: The mean bits for each e-fold: in a series, where they taper, in a step, and in a slow step.
_SERIES_BITS, _STEP_BITS, _SLOW_BITS = 1.0, 1.5, 25.0
#: The call of one matrix product costs as much as this many products of 100-digit numbers.
_CALL_COST = 12
#: The other work of one order of a short series, in matrix products.
_ENTRYWISE = 3


class Plan(NamedTuple):
    """The `orders` of a block's series, and its subtree's `work` and latest `matching_time`."""

    outline: Outline
    orders: int
    matching_time: float
    work: float
    children: tuple["Plan", ...] = ()
    is_short: bool = False


class Planner(NamedTuple):
    """For an H of `size` levels and this many `terms`, and an error of exp(−`folds`).

    Work is counted in products of complex numbers of 100 digits.
    """

    size: int
    terms: int
    folds: float

    def plan(self, outline: Outline, nearest: float = 0.0, given: int = 0) -> Plan:
        """The cheapest plan. A child gets `given` orders, and is evolved inward to `nearest`."""
        if outline.size == 1:
            return Plan(outline, 0, nearest, 0.0)
        if not outline.children:
            orders = max(given, math.ceil(_ORDERS_TRIED[0] * self.folds))
            matching_time = max(nearest, outline.matching_time)
            work = self._series(outline.size, orders) + self._slow_steps(0.0, 2.0)
            return Plan(outline, orders, matching_time, float(work))
        # Between levels a phase φ apart, the series has the term Γ(n)/φ^n at the order n (r + 1).
        power, n = outline.r + 1, np.maximum(_ORDERS_TRIED * self.folds, _FEWEST_ORDERS)
        phases = n * np.exp(self.folds / n - 1)
        matching_times = np.maximum(
            outline.unit * (power * phases / outline.gap) ** (1 / power),
            outline.radius * np.exp(self.folds / n / power),
        ).clip(min=max(nearest, outline.matching_time))
        works = self._series(outline.size, n * power) * (2 if nearest else 1)
        if not nearest and len(outline.children) == outline.size:
            # A short series must also hold the phase of the tail of K, which falls as 1/t.
            tail = outline.radius * outline.norm * (outline.radius / outline.unit) ** power / power
            later = np.maximum(
                matching_times, tail * np.exp(1 + self.folds / n / power) / n / power
            )
            short = self._series(outline.size, np.sqrt(2 * n * power * (3 * power + _ENTRYWISE)))
            matching_times, works = np.append(matching_times, later), np.append(works, 2 * short)
        radians = outline.norm * (matching_times / outline.unit) ** power / power
        works += (
            self._slow_steps(radians, matching_times / nearest) if nearest else self.steps(radians)
        )
        best = int(np.argmin(works))
        orders, matching_time = math.ceil(n[best % len(n)] * power), float(matching_times[best])
        children = tuple(self.plan(child, matching_time, orders) for child in outline.children)
        whole = float(works[best]) + sum(child.work for child in children)
        latest = max(child.matching_time for child in children)
        return Plan(outline, orders, latest, whole, children, is_short=best >= len(n))

    def steps(self, radians: Real | float) -> Real:
        """The work of this phase on each side of t = 0, where each series serves two steps."""
        return self._steps(radians / 2, self.terms / 2, _STEP_BITS)

    def _slow_steps(self, radians: Real | float, ratio: Real | float) -> Real:
        return self._steps(radians, 1 + np.log(ratio) / _LOG_TIME_PER_STEP, _SLOW_BITS)

    def _steps(self, radians: Real | float, more: Real | float, bits: float) -> Real:
        """One factor of each product is a short coefficient of H, so its cost is linear."""
        count = 2 * (np.divide(radians, _RADIANS_PER_FOLD * self.folds) + more)
        each = _CALL_COST + self.size**2 * (self.size + 2) * (0.4 + bits * self.folds / 2000)
        return count * TERMS_PER_FOLD * self.folds * (self.terms + 1) * each

    def _series(self, size: int, orders: Real | float) -> Real:
        each = _CALL_COST + size**3 * (0.5 + 0.5 * (_SERIES_BITS * self.folds / 332) ** 1.6)
        return np.square(orders) / 2 * each
