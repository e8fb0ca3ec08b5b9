"""The propagator formula, on cells that are cut until they resolve G, ∂G and the solutions."""

import numpy as np

from ..._arithmetic._compile import WORK_PER_CALL
from ..._arithmetic._landmarks import Landmarks, uneven_grid
from ..._core._budget import ErrorBudget
from ..._core._types import Complex, Index, Real
from ..._engine._options import Options
from ._collocation import COUNT, ERRORS, FLOORS, NODES, STRENGTHS, cross_cells, judge_cells
from ._equation import Declined, Equation

#: The nodes of this many cells show a coefficient that has no landmarks.
_FIRST_CELLS = 8
#: Landmarks refine a grid of this many times. A cell spans this many of its steps, in which a pulse
#: changes too little to hide between an edge and the first node.
_PROBED_TIMES, _PROBES_PER_CELL = 96, 4
#: The cells whose coefficients are found at once. More would leave the cache.
_MOST_AT_ONCE = 256
#: The products for each entry of U and each row of G, in all iterations of one cell.
_WORK_PER_ENTRY = 1000
#: A run that needs more cells, about a minute's worth, is left to the ordinary solver.
_MOST_CELLS = 2_000_000
#: The share of tol for each of three errors: of the coefficients, the iteration and the collocation.
#: The derivatives gather each of them up to three times.
_SHARE = 1 / 16
#: A derivative whose natural size is below this, per unit of a parameter of order 1, is not resolved
#: to its own digits. It may be only the rounding of terms that cancel.
_NEGLIGIBLE = 1e-3


def first_edges(landmarks: Landmarks, options: Options, low: float, high: float) -> Real:
    """The edges of cells whose nodes show each feature of the coefficients, rising."""
    count = _FIRST_CELLS
    if options.resolution:
        count = max(count, int(min(2 * (high - low) / (COUNT * options.resolution), _MOST_CELLS)))
    edges = low + (high - low) / count * np.arange(1, count)
    if len(landmarks.probes):
        probes = np.union1d(uneven_grid(low, high, _PROBED_TIMES), landmarks.probes)
        edges = np.union1d(probes[::_PROBES_PER_CELL], edges if options.resolution else [])
    if len(landmarks.jumps) or options.breaks:
        edges = np.union1d(edges, np.append(landmarks.jumps, options.breaks))
    return edges


def nodes_of(edges: Real) -> Real:
    """Those of all cells in turn."""
    halves = (edges[1:] - edges[:-1]) / 2
    return ((edges[:-1] + halves)[:, None] + halves[:, None] * NODES).ravel()


class Cells:
    """A `Solver` for an interval of this `length`, which starts from the given `edges`."""

    def __init__(self, equation: Equation, edges: Real, length: float, tol: float) -> None:
        self._equation, self._edges, self._length, self._tol = equation, edges, length, tol * _SHARE
        size, variables = equation.operators.size, equation.coefficients.variables
        self._tally, self._spread = (
            np.zeros((3, 1 + len(variables))),
            np.zeros((size, size), complex),
        )
        self._tally[FLOORS, 1:] = _NEGLIGIBLE / np.maximum(abs(equation.variables), 1)
        work = _WORK_PER_ENTRY * size**2 * (size + COUNT)
        self._at_once = int(min(_MOST_AT_ONCE, 1 + WORK_PER_CALL / work))
        self.budget = ErrorBudget()

    @property
    def strengths(self) -> Real:
        return self._tally[STRENGTHS, 1:]

    @property
    def errors(self) -> Real:
        """The sums over the cells, times the most by which the evolution has magnified them."""
        errors, spread = self._tally[ERRORS], self._tally[STRENGTHS, 0]
        growth = max(1.0, spread / errors[0]) if errors[0] else 1.0
        # An error of y is magnified once on its way to the source, and once after it.
        return np.append(errors[0] * growth**0.5, errors[1:] * growth)

    def run(self, Y: Complex, stops: Real) -> Complex:
        (f, operators, args), Y = self._equation[:3], Y.copy()
        kept, done = np.empty((len(stops) - 1, *Y.shape), complex), 0
        edges, accuracy = self._edges_through(stops), (self._length, self._tol)
        while len(edges) > 1:
            near = edges[: self._at_once + 1]
            values = f.values(nodes_of(near), args).reshape(-1, len(near) - 1, COUNT)
            pieces, sizes = np.empty(len(near) - 1, np.int64), np.empty((len(near) - 1, 2, len(Y)))
            system = near, values, f.of, f.by
            judge_cells(*system, operators.norms, *accuracy, self._tally, pieces, sizes)
            ready = int((pieces > 1).argmax()) if pieces.max() > 1 else len(pieces)
            crossed, reached = cross_cells(
                *system, *operators.entries, sizes[:ready], *accuracy,
                Y, self._spread, self._tally, stops[1 + done :], kept[done:],
            )  # fmt: skip
            done += reached
            self.budget.work["steps"] += crossed
            if crossed < ready:
                pieces[crossed:] = np.maximum(pieces[crossed:], 2)
            rest = edges[len(near) - 1 :]
            edges = rest if crossed == len(pieces) else _cut(near[crossed:], pieces[crossed:], rest)
            if len(edges) + self.budget.work["steps"] > _MOST_CELLS + len(stops):
                raise Declined
        if not np.isfinite(self._tally).all():
            raise Declined
        return kept

    def _edges_through(self, stops: Real) -> Real:
        low, high = sorted([stops[0], stops[-1]])
        inner = self._edges[(low < self._edges) & (self._edges < high)]
        edges = (
            np.union1d(inner, stops) if len(stops) > 2 else np.concatenate([[low], inner, [high]])
        )
        return edges if stops[0] == low else edges[::-1].copy()


def _cut(edges: Real, pieces: Index, rest: Real) -> Real:
    """Each cell in equal pieces, and then the `rest`, which starts at the last of the edges."""
    cell = np.repeat(np.arange(len(pieces)), pieces)
    piece = np.arange(len(cell)) - (np.cumsum(pieces) - pieces)[cell]
    found = np.append(edges[cell] + np.diff(edges)[cell] * (piece / pieces[cell]), rest)
    if (found[1:] == found[:-1]).any():
        raise Declined  # as at a pole
    return found
