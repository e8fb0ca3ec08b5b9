"""The line cut into fixed cells, and the ways to find a transcendent in one of them.

The usual way is inverse scattering in the middle of the cell. It fails for weak solutions, on whose
data S hardly depends, and at negative x for close ε. Weak solutions start from Airy's functions
instead, and a cell that has no good start of its own is marched into from the other side of x = 0.
"""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..._arithmetic._angles import wrap
from ..._core import _limits as limits
from ..._core._errors import ComputationError, warn
from ..._core._progress import stage
from ..._core._types import EPS, Real
from .._data import Incoming, Outgoing, State
from .._formulas._remainder import POOR, Remainder
from .._formulas._sensitivity import why_insensitive
from .._formulas._weak import weak_error, weak_state
from .._ode._memo import Memo
from .._ode._track import Track
from ._inverse_scattering import state_from_data

#: A side of x = 0, as ±1, and the number of a cell on it, counted outward.
Key = tuple[int, int]

#: The lengths of the first cell and of each later one, in |x|^(3/2), which counts steps. A later
#: cell takes about as long to march through as its scatterings do.
_FIRST_CELL, _CELL = 1.5e5, 6e5
#: The first cell is widened until the asymptotic formula is a good first guess in its middle. But
#: marching further than this |x| would take seconds.
_FURTHEST_FIRST_MIDDLE = 30_000
#: If the formula has this error even there, widening gains nothing, and the cell is marched into.
_HOPELESS = 30
#: The error of u that deserves a warning. Beyond the given |x| it grows in proportion, as the error
#: of the scattering does.
_POOR, _POOR_GROWS_FROM = 1e-9, 1000
#: Below this relative error, Airy's functions are a better start than inverse scattering, which
#: divides the error of S by α.
_WEAK = 3e-10
#: The |x| at which such a start is tried next, since it is ten times better there and still cheap.
_WEAK_MIDDLE = 8000
#: That is tried if its error there is below `_WEAK` by less than this factor. Such data would
#: otherwise lose a digit at positive x, and weaker ones are exact from the usual middle.
_WEAK_RANGE = 30
#: Below this gap of ε, the asymptotic formula is a poor first guess on both sides.
_CLOSE = 1e-3
#: An approximate solution is worth advising if it has this error.
_USEFUL = 0.01
#: The rounding of a phase that is a sum of a few terms below π.
_PHASE_ROUNDING = 16 * EPS


class _Cell(NamedTuple):
    """The tracks of a cell, ordered outward. It has none if it could not be found."""

    tracks: list[Track]
    scatterings: int = 0

    @property
    def error(self) -> float:
        return max((track.error for track in self.tracks), default=math.inf)


class Cells:
    """The cells of one solution. Each depends only on the data, not on the order of the calls."""

    def __init__(self, incoming: Incoming, outgoing: Outgoing) -> None:
        self._data: dict[int, Incoming | Outgoing] = {-1: incoming, 1: outgoing}
        self._remainders = {side: Remainder.of(data) for side, data in self._data.items()}
        self._first_edges = {}
        for side, remainder in self._remainders.items():
            middle = remainder.reach(POOR, _FURTHEST_FIRST_MIDDLE) or _FURTHEST_FIRST_MIDDLE
            if remainder.at(middle) > _HOPELESS:
                middle = 0
            if side < 0 and _needs_a_further_start(incoming):
                middle = max(middle, _WEAK_MIDDLE)
            self._first_edges[side] = max(_FIRST_CELL, 2 * middle**1.5)
        self._started: Memo[Key, _Cell] = Memo()
        self._entered: Memo[Key, _Cell] = Memo()
        self._used: Memo[Key, _Cell] = Memo()

    def keys_at(self, xs: Real) -> list[Key]:
        """The cells that hold these points."""
        return [*self._keys(-1, xs[xs <= 0]), *self._keys(1, xs[xs > 0])]

    def keys_over(self, low: float, high: float) -> list[Key]:
        """The cells that cover an interval."""
        keys = []
        for side, near, far in ((-1, min(high, 0), low), (1, max(low, 0), high)):
            if side * far > 0:
                ends = [index for _, index in self._keys(side, np.array([near, far]))]
                keys += [(side, index) for index in range(min(ends), max(ends) + 1)]
        return keys

    def tracks(self, keys: list[Key]) -> list[Track]:
        """The tracks of some cells, in rising order. A poor cell warns whenever it is asked for."""
        if missing := [key for key in keys if key not in self._used]:
            with stage("Inverse scattering") as report:
                for done, key in enumerate(missing, 1):
                    with stage("One cell"):
                        self._cell(key)
                    report(done / len(missing))
        cells = {key: self._cell(key) for key in keys}
        if poor := [key for key, cell in cells.items() if self._is_poor(key, cell)]:
            worst = max(poor, key=lambda key: cells[key].error)
            near, _, far = self._places(worst)
            warn(
                f"Between x = {near:z.0f} and {far:.0f} the error of u is about "
                f"{cells[worst].error:.0e}. {self._why()}"
            )
        tracks = [track for cell in cells.values() for track in cell.tracks]
        return sorted(tracks, key=attrgetter("low"))

    def used_tracks(self) -> list[Track]:
        """The tracks of the cells that have been asked for."""
        return [track for cell in self._used.values() for track in cell.tracks]

    def scatterings(self) -> int:
        """How many have been done."""
        return sum(cell.scatterings for cell in self._started.values())

    def _keys(self, side: int, xs: Real) -> list[Key]:
        indices = np.ceil((abs(xs) ** 1.5 - self._first_edges[side]) / _CELL).clip(0)
        return [(side, int(index)) for index in np.unique(indices)]

    def _places(self, key: Key) -> list[float]:
        """The near edge, the middle and the far edge."""
        side, index = key
        outer = self._first_edges[side] + index * _CELL
        inner = outer - _CELL if index else 0
        measures = (inner, (inner + outer) / 2, outer)
        return [
            side * min(measure ** (2 / 3), limits.SOLVED_POSITION.largest) for measure in measures
        ]

    def _is_poor(self, key: Key, cell: _Cell) -> bool:
        return cell.error > _POOR * max(1, abs(self._places(key)[0]) / _POOR_GROWS_FROM)

    def _cell(self, key: Key) -> _Cell:
        return self._used.get(key, lambda: self._best(key))

    def _best(self, key: Key) -> _Cell:
        cell = self._from_its_middle(key)
        if self._is_poor(key, cell) and abs(self._places(key)[0]) < limits.MARCHED_POSITION.largest:
            cell = min(cell, self._from_inside(key), key=attrgetter("error"))
        if not cell.tracks:
            raise ComputationError(
                f"Inverse scattering did not converge at x = {self._places(key)[1]:.0f}. "
                f"{self._why()}{self._approximation(key[0])}"
            )
        return cell

    def _from_its_middle(self, key: Key) -> _Cell:
        def build() -> _Cell:
            near, middle, far = self._places(key)
            states, count = self._weak_start(middle), 0
            if not states:
                states, count = state_from_data(self._data[key[0]], middle)
            ends = (near, far) if states else ()
            return _Cell([Track(states[0], end, states[1]) for end in ends], count)

        return self._started.get(key, build)

    def _weak_start(self, x: float) -> list[State]:
        data = self._data[1 if x > 0 else -1]
        if isinstance(data, Outgoing) or (error := weak_error(data, x)) > _WEAK:
            return []
        error += _PHASE_ROUNDING
        nearby = Incoming(
            data.eps, alpha=data.alpha * (1 + error), phases=wrap(data.phases) + error
        )
        return [weak_state(data, x), weak_state(nearby, x)]

    def _from_inside(self, key: Key) -> _Cell:
        """The cell by a march outward, which begins in one of the two cells at x = 0."""
        side, last = key
        cell = self._from_its_middle((side, 0))
        if self._is_poor((side, 0), cell):
            across = self._march((side, 0), self._from_its_middle((-side, 0)).tracks[:1])
            cell = min(cell, across, key=attrgetter("error"))
        for index in range(1, last + 1):
            cell = self._march((side, index), cell.tracks[-1:])
        return cell

    def _march(self, key: Key, before: list[Track]) -> _Cell:
        far = self._places(key)[2]
        return self._entered.get(key, lambda: _Cell([track.continued(far) for track in before]))

    def _why(self) -> str:
        incoming, gaps = self._data[-1], np.diff(self._data[-1].eps)
        assert isinstance(incoming, Incoming)
        if gaps.min(initial=np.inf) < _CLOSE:
            return f"The ε_j are too close, with a gap of {gaps.min():.1g}: widen it."
        return f"S hardly depends on these data: {why_insensitive(incoming)}."

    def _approximation(self, side: int) -> str:
        """How to get a few digits instead, if the asymptotic formula gives them within reach."""
        remainder = self._remainders[side]
        reach = remainder.reach(_USEFUL, limits.MARCHED_POSITION.largest)
        if reach is None:
            return ""
        name = "incoming" if side < 0 else "outgoing"
        return (
            f" To about {remainder.at(reach):.1g} in the data, solve from "
            f"asymptote({name} data, {side * reach:.0f})."
        )


def _needs_a_further_start(data: Incoming) -> bool:
    """Whether the data are weak, but not so weak that the usual middle gives every digit."""
    further = weak_error(data, -_WEAK_MIDDLE)
    return _WEAK / _WEAK_RANGE < further <= _WEAK
