"""The compiled Taylor method for a `QuadraticSystem`.

Write each node as Σ_k c_k ((x − x_0)/unit)^k. Order by order, a node Σ w a b and an unknown y with
the derivative f have

    c_k = Σ w Σ_{m ≤ k} a_m b_{k−m},        y_{k+1} = unit × f_k/(k + 1).

The step ends where the last two terms reach rounding, as in Jorba and Zou, "A software package for
the numerical integration of ODEs by means of high-order Taylor methods" (2005). The plain twin is
in ``tests/engine/test_quadratic_steps.py``.

A vector holds four complex numbers: the solution, and three shadows whose start and weights are
moved by their rounding. Their distance from it measures the error, sensitivity included.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arithmetic._compile import helper, kernel
from .._arithmetic._double_double import DoubleDouble
from .._arithmetic._error_free import two_sum
from .._arithmetic._simd import COMPLEX_LANES, fma, load, splat, store, swap_neighbours, times_i
from .._core._types import Complex, Index, Real
from ._quadratic_system import QuadraticSystem

#: The work per radian is least near this order, at which a step covers two radians.
ORDER = 24
#: The last term, over the size of its group. Truncation errs the same way at every step, so it is
#: held below the rounding of a frequency, which the shadows measure.
_LAST_TERM = 1e-17
#: A step is at most this many times longer than the last, so that no series underflows unseen.
_MOST_LENGTHENING = 256.0
#: The unit shrinks by this where a series overflows. 24 such factors stay within doubles.
_RETREAT = 2.0**-32
_CONJUGATE = np.full(COMPLEX_LANES, 1 - 1j)


class Position(NamedTuple):
    """Where a march stands. `state` is [hi or lo, unknown, lane], `drift` each group's error."""

    x: float
    unit: float
    drift: Real
    state: Complex


class Stretch(NamedTuple):
    """Steps between `edges`, each with its unit.

    `drifts` [step, group] is the largest distance of the shadows up to the end of each step.
    `series` is [step, node, order], for the unknowns and then the outputs. `lows` [step, unknown]
    is what rounding left out of their first terms.
    """

    edges: Real
    units: Real
    drifts: Real
    series: Complex
    lows: Complex


class Stepper:
    """A system with its shadows, whose weights differ from the true ones by up to `rounding`."""

    def __init__(self, system: QuadraticSystem, rounding: float) -> None:
        self.system, self._groups = system, system.unknowns[:, 3].max() + 1
        self._weights = system.weights[:, None] * (1 + rounding * _kicks(len(system.weights), 0))
        self._kept = np.concatenate([system.unknowns[:, 0], system.outputs])

    def start(self, values: DoubleDouble, noise: Real) -> Position:
        """The position at x = 0, for unknowns that are known to within `noise`."""
        own, conjugates = self.system.unknowns.T[:2]
        kicks = _kicks(len(noise), 1) + 1j * _kicks(len(noise), 2) * (own != conjugates)[:, None]
        state = values[:, None] + noise[:, None] * kicks
        return Position(0.0, 1.0, np.zeros(self._groups), np.array([state.hi, state.lo]))

    def march(self, start: Position, x_end: float, steps: int) -> tuple[Stretch, Position]:
        """Take so many steps. There are fewer at `x_end`, or where the solution is singular."""
        system, state = self.system, start.state.copy()
        found = Stretch(
            np.full(steps + 1, start.x),
            np.full(steps + 1, start.unit),
            np.tile(start.drift, (steps + 1, 1)),
            np.empty((steps, len(self._kept), ORDER + 1), complex),
            np.empty((steps, len(system.unknowns)), complex),
        )
        # Each entry of `nodes` and of the weights is one whole vector, so no load passes an end.
        nodes = np.zeros((system.size, ORDER + 1, COMPLEX_LANES), complex)
        nodes[0, 0] = 1
        equations = (system.sums, system.bounds, system.factors, self._weights, system.unknowns)
        sizes = np.empty((self._groups, ORDER + 1))
        count = _take_steps(*equations, self._kept, _CONJUGATE, nodes, sizes, state, x_end, *found)
        edges, units, drifts = (values[: count + 1] for values in found[:3])
        end = Position(float(edges[-1]), float(units[-1]), drifts[-1].copy(), state)
        return Stretch(edges, units[:-1], drifts[1:], found.series[:count], found.lows[:count]), end


def _kicks(count: int, seed: int) -> Real:
    """[item, lane]: 0 for the solution, and fixed random numbers within ±1 for its shadows."""
    kicks = np.random.default_rng(seed).uniform(-1, 1, (count, COMPLEX_LANES))
    kicks[:, 0] = 0
    return kicks


@kernel
def _take_steps(
    sums: Index,
    bounds: Index,
    factors: Index,
    weights: Complex,
    unknowns: Index,
    kept: Index,
    conjugate: Complex,
    nodes: Complex,
    sizes: Real,
    state: Complex,
    x_end: float,
    edges: Real,
    units: Real,
    drifts: Real,
    series: Complex,
    lows: Complex,
) -> int:
    """Step on from the first of `edges`, `units` and `drifts`, and count the steps."""
    signs, zero = load(conjugate, (0,)), splat(0.0)
    count = 0
    while count < len(series) and edges[count] != x_end and units[count] > 0:
        x, unit = edges[count], units[count]
        for k in range(ORDER + 1):
            for v in range(len(unknowns)):
                if k == 0:
                    value = load(state, (0, v, 0))
                else:
                    # A true division: a rounded reciprocal would err the same way at every step.
                    value = load(nodes, (unknowns[v, 2], k - 1, 0)) * splat(unit) / splat(k + 0.0)
                if unknowns[v, 0] == unknowns[v, 1]:
                    value = fma(value, signs, value) * splat(0.5)
                store(nodes, (unknowns[v, 1], k, 0), value * signs)
                store(nodes, (unknowns[v, 0], k, 0), value)
            for row in range(len(sums) if k < ORDER else 0):
                total = zero
                for term in range(bounds[row], bounds[row + 1]):
                    a, b = factors[term, 0], factors[term, 1]
                    # The lanes gather (Re a Re b, Im a Im b) and (Re a Im b, Im a Re b).
                    straight = crossed = zero
                    for m in range(k + 1 if b else 1):
                        left, right = load(nodes, (a, k - m, 0)), load(nodes, (b, m, 0))
                        straight = fma(left, right, straight)
                        crossed = fma(left, swap_neighbours(right), crossed)
                    straight, weight = straight * signs, load(weights, (term, 0))
                    total = fma(straight + swap_neighbours(straight), weight, total)
                    total = fma(crossed + swap_neighbours(crossed), times_i(weight), total)
                store(nodes, (sums[row], k, 0), total)

        length = unit * _step_length(unknowns, nodes, sizes)
        if not length > 0:
            units[count] = unit * _RETREAT
            continue
        reached = x_end if length >= abs(x_end - x) else x + math.copysign(length, x_end - x)
        if reached == x:
            break
        for j in range(len(kept)):
            for k in range(ORDER + 1):
                series[count, j, k] = nodes[kept[j], k, 0]

        # The change by Horner's rule, added to the state without rounding.
        step = splat((reached - x) / unit)
        for group in range(len(sizes)):
            drifts[count + 1, group] = drifts[count, group]
        for v in range(len(unknowns)):
            lows[count, v] = state[1, v, 0]
            change = zero
            for k in range(ORDER, 0, -1):
                change = (change + load(nodes, (unknowns[v, 0], k, 0))) * step
            hi, lo = two_sum(load(state, (0, v, 0)), change + load(state, (1, v, 0)))
            store(state, (0, v, 0), hi)
            store(state, (1, v, 0), lo)
            for lane in range(1, COMPLEX_LANES):
                gap, group = state[0, v, lane] - state[0, v, 0], unknowns[v, 3]
                drifts[count + 1, group] = max(drifts[count + 1, group], abs(gap))
        count += 1
        edges[count] = reached
        units[count] = 2.0 ** math.floor(math.log2(length))
    return count


@helper
def _step_length(unknowns: Index, nodes: Complex, sizes: Real) -> float:
    """The longest step, in units, at which each group's last terms are small; 0 after an overflow.

    A group may start from zero, so its size is that of the largest term in the first half.
    """
    total = 0.0
    for group in range(len(sizes)):
        for k in range(ORDER + 1):
            sizes[group, k] = 0.0
    for v in range(len(unknowns)):
        for k in range(ORDER + 1):
            term = nodes[unknowns[v, 0], k, 0]
            size = abs(term.real) + abs(term.imag)
            sizes[unknowns[v, 3], k] = max(sizes[unknowns[v, 3], k], size)
            total += size
    if not total < math.inf:
        return 0.0
    logarithm = math.log(_MOST_LENGTHENING)
    for group in range(len(sizes)):
        for k in range(ORDER - 1, ORDER + 1):
            if sizes[group, k] > 0:
                last, longest = math.log(sizes[group, k]) - math.log(_LAST_TERM), -math.inf
                for m in range(ORDER // 2):
                    longest = max(longest, (math.log(sizes[group, m]) - last) / (k - m))
                logarithm = min(logarithm, longest)
    return math.exp(logarithm)
