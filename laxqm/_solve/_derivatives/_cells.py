"""The propagator formula, on cells that are cut until they resolve G, ∂G and the solutions."""

import math
from contextlib import nullcontext
from typing import Any

import numpy as np

from ..._arithmetic._compile import WORK_PER_CALL
from ..._arithmetic._landmarks import Landmarks, uneven_grid
from ..._core._budget import ErrorBudget
from ..._core._progress import advance, stage
from ..._core._types import Complex, Index, Real
from ..._engine._options import Options
from ..._engine._run import GAIN_REASON
from ._collocation import COUNT, ERRORS, FLOORS, STRENGTHS, cross_cells, judge_cells, nodes_of
from ._equation import Declined, Equation

#: The nodes of this many cells show a coefficient that has no landmarks.
_FIRST_CELLS = 6
#: Landmarks refine a grid of this many times. A cell spans this many of its steps, in which a pulse
#: changes too little to hide between an edge and the first node.
_PROBED_TIMES, _PROBES_PER_CELL = 96, 4
#: The cells whose coefficients are found at once. More would leave the cache.
_MOST_AT_ONCE = 256
#: The products for each entry of U and each row of G, in all iterations of one cell.
_WORK_PER_ENTRY = 1000
#: No `resolution` gets more cells, which are about a minute's worth.
_MOST_CELLS = 2_000_000
#: A run of more radians, or more cuts, than this for y and each derivative is left to the ordinary
#: solver. Its panels may spare most radians, and it does not follow the noise of a formula.
_MOST_PER_COPY = 3e4
#: The share of tol for each of three errors: of the coefficients, the iteration and the
#: collocation. The derivatives gather each of them up to three times.
_SHARE = 1 / 16
#: A derivative whose natural size is below this, per unit of a parameter of order 1, is not
#: resolved to its own digits. It may be only the rounding of terms that cancel.
_NEGLIGIBLE = 1e-3
#: From this `growth` on, gain is named as the cause of the error.
_LARGE_GROWTH = 100


def first_edges(landmarks: Landmarks, options: Options, low: float, high: float) -> Real:
    """The edges of cells whose nodes show each feature of the coefficients, from low to high."""
    count = _FIRST_CELLS
    if options.resolution:
        count = max(count, int(min(2 * (high - low) / (COUNT * options.resolution), _MOST_CELLS)))
    edges = np.array([low + (high - low) / count * k for k in range(count)] + [high])
    known: list[Any] = [landmarks.jumps, options.breaks]
    if len(landmarks.probes):
        probes = np.union1d(uneven_grid(low, high, _PROBED_TIMES), landmarks.probes)
        known.append(probes[::_PROBES_PER_CELL])
        edges = edges if options.resolution else edges[[0, -1]]
    if any(map(len, known)) or high - low < count * math.ulp(max(-low, high)) * 2:
        edges = np.union1d(edges, np.concatenate(known).clip(low, high))
    return edges


class Cells:
    """A `Solver` for an interval of this `length`, which starts from the given `edges`."""

    def __init__(self, equation: Equation, edges: Real, length: float, tol: float) -> None:
        self._equation, self._edges, self._length, self._tol = equation, edges, length, tol * _SHARE
        size, variables = equation.operators.size, equation.coefficients.variables
        self._tally = np.zeros((4, 1 + len(variables)))
        self._spread = np.zeros((1, size, size), complex)
        self._tally[FLOORS, 1:] = _NEGLIGIBLE / np.maximum(abs(equation.variables), 1)
        work = _WORK_PER_ENTRY * size**2 * (size + COUNT)
        self._at_once = int(min(_MOST_AT_ONCE, 1 + WORK_PER_CALL / work))
        self.budget = ErrorBudget()

    @property
    def strengths(self) -> Real:
        return self._tally[STRENGTHS, 1:]

    @property
    def growth(self) -> float:
        """The square of the most by which the evolution has magnified the errors."""
        own, spread = self._tally[:FLOORS, 0].tolist()
        return max(1.0, spread / own) if own else 1.0

    @property
    def errors(self) -> Real:
        """An error of y is magnified once on its way to a source, and once after it."""
        errors = self._tally[ERRORS] * (growth := self.growth)
        errors[0] /= growth**0.5
        return errors

    def run(self, Y: Complex, stops: Real) -> Complex:
        kept, done = np.empty((len(stops) - 1, *Y.shape), complex), int(stops[1] == stops[0])
        kept[0], Y = Y, Y.copy()
        edges, done = self._next_cells(self._edges_through(stops[done:]), Y, stops, kept, done)
        most = _MOST_PER_COPY * len(Y) + COUNT * len(self._edges) + len(stops)
        # Most runs end here, and are too short to pay for a stage.
        with stage("Evolving") if len(edges) > 1 else nullcontext():
            while len(edges) > 1:
                if len(edges) + self.budget.work["steps"] > most:
                    raise Declined
                advance(abs(edges[0] - stops[0]) / self._length)
                edges, done = self._next_cells(edges, Y, stops, kept, done)
        if not math.isfinite(self._tally.sum()):
            raise Declined
        if self._tally[STRENGTHS, 0] > _LARGE_GROWTH * self._tally[ERRORS, 0]:
            self.budget.reason = GAIN_REASON
        return kept

    def _next_cells(
        self, edges: Real, Y: Complex, stops: Real, kept: Complex, done: int
    ) -> tuple[Real, int]:
        """Cross some cells and cut those after them. Give the edges left, and the stops `done`."""
        (f, operators, args), near = self._equation[:3], edges[: self._at_once + 1]
        values = f.values(nodes_of(near), args).reshape(-1, len(near) - 1, COUNT)
        system, accuracy = (near, values, f.of, f.by), (self._length, self._tol)
        pieces, sizes, ready = judge_cells(*system, operators.norms, *accuracy, self._tally)
        if ready < len(pieces) and sizes[:, 0, 0].sum() > _MOST_PER_COPY * len(Y):
            raise Declined
        crossed, reached = cross_cells(
            *system, *operators.entries, sizes[:ready], *accuracy,
            Y, self._spread, self._tally, stops[1 + done :], kept[done:],
        )  # fmt: skip
        self.budget.work["steps"] += crossed
        if crossed < ready:
            pieces[crossed:] = np.maximum(pieces[crossed:], 2)
        rest = edges[len(near) - 1 :]
        left = rest if crossed == len(pieces) else _cut(near[crossed:], pieces[crossed:], rest)
        return left, done + reached

    def _edges_through(self, stops: Real) -> Real:
        first, last = stops.item(0), stops.item(-1)
        if len(stops) == 2 and first == self._edges.item(0) and last == self._edges.item(-1):
            return self._edges
        low, high = self._edges.searchsorted(sorted([first, last]))
        edges = self._edges[low : high + 1]
        if len(stops) != 2 or edges[0] != min(first, last) or edges[-1] != max(first, last):
            edges = np.union1d(edges[:-1], stops)
        return edges if first <= last else edges[::-1].copy()


def _cut(edges: Real, pieces: Index, rest: Real) -> Real:
    """Each cell in equal pieces, and then the `rest`, which starts at the last of the edges."""
    cell = np.repeat(np.arange(len(pieces)), pieces)
    piece = np.arange(len(cell)) - (np.cumsum(pieces) - pieces)[cell]
    found = np.append(edges[cell] + np.diff(edges)[cell] * (piece / pieces[cell]), rest)
    if (found[1:] == found[:-1]).any():
        raise Declined  # as at a pole
    return found
