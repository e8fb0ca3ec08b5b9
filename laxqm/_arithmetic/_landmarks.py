"""Where a formula in t jumps, bends or has a pulse, found from its parts.

A pulse can lie between any samples of the whole formula. But it is made by applying exp, tanh, 1/u
or a comparison to a part u(t) that is smoother than the pulse. So the parts are followed from the
inside outward. Each refines the grid on which the next is read, wherever it moves through the range
in which the function applied to it changes.
"""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from .._core._types import Index, Mask, Real

#: The multiples of the golden ratio modulo 1 are the sequence that is furthest from periodic.
GOLDEN = 0.6180339887498949

#: The first grid need only resolve sums and products of t.
_FIRST_POINTS = 96
#: The points between two jumps, so that a part can be seen to turn round there.
_POINTS_BETWEEN_JUMPS = 7
#: The doubles near t = 0 never run out, so times count as equal within this share of the interval.
#: That many halvings lead there.
FINEST_TIME, _MOST_HALVINGS = 1e-40, 133
#: A part that needs more points is noise, or has more jumps than a run may have pieces.
_MOST_POINTS = 2**21

#: For some of the jumps and a time near each: 1 if it is later, −1 if earlier, 0 if there is none.
Side = Callable[[Index, Real], Index]
#: What a `Part` says of its formula.
Kind = Literal["sign", "whole", "smooth"]


class Part(NamedTuple):
    """A real function of t that shapes a formula. It is NaN where it has no value.

    The formula may jump or bend where a "sign" part changes sign, and where a "whole" part passes
    a whole number. It changes little while a "smooth" part changes by 1.
    """

    at: Callable[[Real], Real]
    kind: Kind

    def branch(self, values: Real) -> Real:
        return np.floor(values) if self.kind == "whole" else np.sign(values)


class Landmarks(NamedTuple):
    """What is known of a function before it is sampled.

    It is smooth between its `knots`, which are exact, and its `jumps`, which are known to one
    double. If it is `complete`, every other feature shows at one of the `probes`. `hidden`
    bounds the area of pulses that are narrower than the spacing of doubles, so that none shows.
    """

    knots: Real = np.zeros(0)
    jumps: Real = np.zeros(0)
    probes: Real = np.zeros(0)
    complete: bool = False
    hidden: float = 0.0

    @classmethod
    def union(cls, several: Iterable["Landmarks"]) -> "Landmarks":
        if len(several := list(several)) == 1:
            return several[0]
        *times, complete, hidden = zip(cls(complete=True), *several, strict=True)
        knots, jumps, probes = (np.unique(np.concatenate(kind)) for kind in times)
        return cls(knots, jumps, probes, all(complete), sum(hidden))


def grain(times: Real, length: float) -> Real:
    """The distance from each time to the next that is told apart, in an interval of this length."""
    return np.maximum(np.spacing(abs(times)), FINEST_TIME * length)


def uneven_grid(low: float, high: float, count: int) -> Real:
    """One time in each of `count` equal cells, offset so that no periodic drive hides between.

    Neighbours are at most 1.31 cells apart.
    """
    index = np.arange(count, dtype=float)
    turns = index * GOLDEN
    return low + (high - low) * ((index + 0.25 + 0.5 * (turns - np.floor(turns))) / count)


def locate(parts: Iterable[Part], low: float, high: float) -> Landmarks:
    """The landmarks of a formula on [low, high], from its parts in the order of evaluation."""
    ends = np.nextafter([low, high], [high, low])
    grid = first = np.unique(np.append(uneven_grid(low, high, _FIRST_POINTS), ends))
    jumps, complete = np.zeros(0), True
    with np.errstate(all="ignore"):
        for part in parts:
            times, values, finished = _follow(part, grid)
            complete &= finished
            if finished and part.kind == "smooth":
                grid = times
            elif finished:
                before, after, found = _switches(part, times, values)
                jumps = np.union1d(jumps, found)
                edges = np.concatenate([[low], jumps, [high]])[:, None]
                between = edges[:-1] + np.diff(edges, axis=0) * uneven_grid(
                    0, 1, _POINTS_BETWEEN_JUMPS
                )
                # Where it turns just short of a switch, a pulse may lie between two doubles.
                close = np.flatnonzero(np.diff(times) <= np.spacing(abs(times[1:])))
                new = [before, after, between.ravel(), times[close], times[close + 1]]
                grid = np.unique(np.concatenate([grid, *new]))
    probes = np.delete(grid, grid.searchsorted(first)) if len(grid) > len(first) else grid[:0]
    return Landmarks(jumps=jumps, probes=probes, complete=complete)


def bisect(before: Real, after: Real, side: Side) -> tuple[Real, Real, Real]:
    """Close in on a jump between each pair of times, down to neighbouring doubles.

    The result is those two, and the one of them that a person would have typed. That is NaN where
    `side` found no jump.
    """
    before, after, lost = before.copy(), after.copy(), np.zeros(len(before), bool)
    for _ in range(_MOST_HALVINGS):
        middles = np.where((before < 0) & (after > 0), 0.0, (before + after) / 2)
        (active,) = np.nonzero((before < middles) & (middles < after) & ~lost)
        if not len(active):
            break
        found = side(active, middles[active])
        later, earlier = active[found > 0], active[found < 0]
        before[later], after[earlier] = middles[later], middles[earlier]
        lost[active[found == 0]] = True
    pairs = zip(before.tolist(), after.tolist(), strict=True)
    return before, after, np.where(lost, np.nan, [min(b, a, key=_digits) for a, b in pairs])


def _digits(t: float) -> int:
    return len(repr(abs(t)))


def _follow(part: Part, times: Real) -> tuple[Real, Real, bool]:
    """Halve the cells of a grid until none hides a change of `part`, and say if that ended."""
    values = part.at(times)
    for _ in range(_MOST_HALVINGS):
        starts, ends = times[:-1], times[1:]
        middles, widths = (starts + ends) / 2, ends - starts
        divisible = (starts < middles) & (middles < ends)
        divisible &= widths > 4 * FINEST_TIME * (times[-1] - times[0])
        if not len(new := middles[divisible & _unresolved(part, widths, values, divisible)]):
            break
        if len(times) + len(new) > _MOST_POINTS:
            return times, values, False
        order = (times := np.concatenate([times, new])).argsort(kind="stable")
        times, values = times[order], np.concatenate([values, part.at(new)])[order]
    return times, values, True


def _unresolved(part: Part, widths: Real, values: Real, divisible: Mask) -> Mask:
    """The cells in which the part may do more than its values at their ends show."""
    changes, slopes = values[1:] - values[:-1], np.full(len(widths) + 2, np.nan)
    # The slope across a jump of the part says nothing about the cells beside it.
    np.divide(changes, widths, out=slopes[1:-1], where=divisible)
    signs, sizes = np.sign(slopes), np.where(np.isfinite(slopes), abs(slopes), 0)
    may_turn = (signs[:-2] != signs[1:-1]) | (signs[1:-1] != signs[2:])
    steepest = np.maximum(np.maximum(sizes[:-2], sizes[1:-1]), sizes[2:])
    reach = np.where(may_turn, steepest * widths, 0)
    if part.kind == "smooth":
        return (np.isfinite(changes) & (abs(changes) > 1)) | (reach > 1)
    margins = abs(values - np.round(values)) if part.kind == "whole" else abs(values)
    passed = abs(np.diff(part.branch(values)))
    several = (part.kind == "whole") & np.isfinite(passed) & (passed > 1)
    return several | ((passed == 0) & (2 * reach > margins[:-1] + margins[1:]))


def _switches(part: Part, times: Real, values: Real) -> tuple[Real, Real, Real]:
    """`bisect` for each change of branch."""
    branches = part.branch(values)
    where = np.flatnonzero(abs(np.diff(branches)) > 0)

    def side(active: Index, middles: Real) -> Index:
        return np.where(part.branch(part.at(middles)) == branches[where[active]], 1, -1)

    return bisect(times[where], times[where + 1], side)
