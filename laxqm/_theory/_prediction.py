"""The result of a theory of independent crossings, and the trajectories through them."""

from __future__ import annotations

import bisect
import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._core import _checks as check
from .._core._errors import bad
from .._core._record import Record
from .._core._report import (
    MOST_COLUMNS,
    MOST_ROWS,
    Report,
    Table,
    amplitude,
    matrix_table,
    probability,
)
from .._core._result import Result, check_one_member, of_each_member
from .._core._types import Complex, Real
from .._core._undefined import masked_nan
from ._diagram import Diagram, Sketch
from ._scope import error_text

CROSSING_HEADER = ["time", "levels", "probability", "phase", "width", "spacing"]
#: A difference from the exact S below this, ten times the default tolerance, may be numerical.
_AGREEMENT = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Crossing(Record):
    r"""Two levels that cross, as one factor of a `Prediction` or of an `AdiabaticImpulse`.

    .. math:: p = e^{-2\pi\delta}, \qquad \delta = \frac{|A_{ij}|^2}{|b_i - b_j|}

    Here A_ij is their coupling, and b_i and b_j are their slopes.

    Attributes
    ----------
    time : float
        When the levels cross.
    levels : tuple of two int
        Which levels they are.
    probability : float
        The Landau–Zener probability p to pass straight through.
    phase : float
        The phase of ``matrix[1, 0]``.
    width : float
        How long the crossing lasts.
    spacing : float
        The time to the nearest other crossing of either level, or infinity.
    matrix : complex ndarray, shape (2, 2)
        What it does to the amplitudes of ``levels``, in that order.

    References
    ----------
    :ref:`Independent crossings`, in the manual.

    Examples
    --------
    >>> (crossing,) = lq.independent_crossings(lq.models.two_level(0.4).hamiltonian).crossings
    >>> crossing.levels, round(crossing.probability, 6)
    ((0, 1), 0.604923)
    """

    __module__ = "laxqm"

    time: float
    levels: tuple[int, int]
    probability: float
    phase: float
    width: float
    spacing: float
    matrix: Complex

    _derived = ("overlap",)

    @property
    def overlap(self) -> float:
        """width/spacing. The crossing is independent of its neighbours if this is well below 1."""
        return self.width / self.spacing if self.spacing else np.inf

    def _row(self) -> list[str]:
        sizes = (self.width, self.spacing)
        pair = f"{self.levels[0]}, {self.levels[1]}"
        return [
            f"{self.time:z.6g}",
            pair,
            probability(self.probability),
            f"{self.phase:z.8f}",
            *(f"{v:.3g}" for v in sizes),
        ]

    def _report(self) -> Report:
        return [Table("Crossing", CROSSING_HEADER, [self._row()])]


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Record):
    r"""One way through the crossings of a `Prediction`.

    .. math:: S_{jk} = \sum_{\text{trajectories } k \to j} \text{amplitude}

    Attributes
    ----------
    amplitude : complex
        The product of one entry from the matrix of each crossing on the way.
    levels : tuple of int
        The levels that it visits, in turn.
    turns : tuple of int
        The indices, in `Prediction.crossings`, of the crossings at which it changes level.

    References
    ----------
    :ref:`Independent crossings`, in the manual.

    Examples
    --------
    >>> predicted = lq.independent_crossings(lq.models.four_state(0.4, 0.5).hamiltonian)
    >>> first, second = predicted.trajectories(1, 0)
    >>> abs(first.amplitude + second.amplitude) < 1e-14 < abs(first.amplitude)
    True
    """

    __module__ = "laxqm"

    amplitude: complex
    levels: tuple[int, ...]
    turns: tuple[int, ...]

    def _report(self) -> Report:
        return [f"Trajectory {' → '.join(map(str, self.levels))}: {amplitude(self.amplitude)}"]


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    r"""The result of `independent_crossings` and of `wkb`: S as a product of crossings.

    .. math:: S = M_K \cdots M_2 M_1

    M_1 is the matrix of the earliest crossing.

    Attributes
    ----------
    matrix : complex ndarray, shape (N, N)
        The predicted S, in the conventions of `scatter`.
    basis : complex ndarray, shape (N, N)
        Column j is asymptotic state j, in the basis of the input.
    source : str
        Which crossings these are, in words.
    errors : ndarray, shape (N, N)
        An estimate of how far each amplitude is from the exact one. For a solvable model that is
        only rounding. It is infinite if it is not known.
    labels : tuple of str, or None
        The name of each asymptotic state, if H had labels.
    status, messages, varied
        Its warnings, and in a batch those of each member: see :ref:`The result of a batch`.

    References
    ----------
    :ref:`Independent crossings`, in the manual.

    Examples
    --------
    >>> predicted = lq.independent_crossings(lq.models.four_state(0.4, 0.5).hamiltonian)
    >>> len(predicted.crossings), predicted.count_trajectories(1, 0)
    (4, 2)
    """

    __module__ = "laxqm"
    _uneven = ("_diagram", "_sketch")

    matrix: Complex
    basis: Complex
    source: str
    _diagram: Diagram
    _sketch: Sketch | None
    errors: Real = field(default_factory=lambda: np.array(np.inf))
    labels: tuple[str, ...] | None = None

    _derived = ("probabilities", "error", "overlap", "crossings")

    @property
    def probabilities(self) -> Real:
        """|S_jk|², with the shape (N, N)."""
        return masked_nan(abs(self.matrix) ** 2)

    @property
    @of_each_member(float)
    def error(self) -> float:
        """The largest of ``errors``."""
        return float(self.errors.max())

    @cached_property
    @of_each_member(object)
    def crossings(self) -> tuple[Crossing, ...]:
        """Every crossing of two coupled levels, in time order."""
        return tuple(map(self._crossing, range(len(self._diagram.times))))

    @property
    @of_each_member(float)
    def overlap(self) -> float:
        """The largest width/spacing of a crossing. Above 1, crossings overlap."""
        with np.errstate(divide="ignore"):
            return float((self._diagram.widths / self._spacings).max(initial=0))

    def trajectories(self, final: int, initial: int) -> Iterator[Trajectory]:
        """The trajectories whose amplitudes add up to ``matrix[final, initial]``.

        Parameters
        ----------
        final, initial : int
            The levels at t → +∞ and at t → −∞.

        Returns
        -------
        iterator of Trajectory
            They are made one at a time, since their number can grow exponentially.

        Raises
        ------
        InputError
            If there is no such level.
        """
        return self._walk(*self._ends(final, initial))

    def count_trajectories(self, final: int, initial: int) -> int:
        """How many trajectories there are, without listing them.

        Parameters
        ----------
        final, initial : int
            The levels at t → +∞ and at t → −∞.

        Returns
        -------
        int
            Their number.

        Raises
        ------
        InputError
            If there is no such level.
        """
        final, initial = self._ends(final, initial)
        return self._counts(initial)[final]

    def telling_entry(self, exact: Complex) -> tuple[int, int]:
        """The amplitude that is predicted worst, among those not predicted to be 0.

        If all agree to 1e-9, it is the one from level 0 with the most trajectories.

        Parameters
        ----------
        exact : complex ndarray, shape (N, N)
            The true S.

        Returns
        -------
        final, initial : int
            The row and the column of that amplitude.
        """
        check_one_member("The prediction", self)
        exact = check.matrix("exact", exact)
        if exact.shape != self.matrix.shape:
            raise bad("The shape of exact", f"be {self.matrix.shape}", exact.shape)
        misses = abs(self.matrix - exact) * (self.matrix != 0)
        if misses.max() > _AGREEMENT:
            final, initial = np.unravel_index(misses.argmax(), misses.shape)
            return int(final), int(initial)
        counts = self._counts(0)
        return max(reversed(range(len(counts))), key=counts.__getitem__), 0

    def _rounding(self) -> float:
        """The numerical error of `matrix`, without that of the theory."""
        return float(self._diagram.rounding().sum())

    def _counts(self, initial: int) -> list[int]:
        counts = [int(level == initial) for level in range(len(self.matrix))]
        for i, j in self._diagram.pairs.tolist():
            counts[i] = counts[j] = counts[i] + counts[j]
        return counts

    def _ends(self, final: int, initial: int) -> tuple[int, int]:
        check_one_member("The prediction", self)
        last = len(self.matrix) - 1
        return check.integer("final", final, 0, last), check.integer("initial", initial, 0, last)

    def _walk(self, final: int, initial: int) -> Iterator[Trajectory]:
        pairs = self._diagram.pairs.tolist()
        on_level: list[list[int]] = [[] for _ in self.matrix]
        for k, pair in enumerate(pairs):
            for level in pair:
                on_level[level].append(k)
        # The last crossing by which each level can still lead to the final one: no dead ends.
        last_exit = {final: len(pairs)}
        for k in reversed(range(len(pairs))):
            if any(level in last_exit for level in pairs[k]):
                for level in pairs[k]:
                    last_exit.setdefault(level, k)
        stack: list[tuple[int, complex, tuple[int, ...], tuple[int, ...]]] = [
            (-1, 1, (initial,), ())
        ]
        while stack:
            passed, value, levels, turns = stack.pop()
            level = levels[-1]
            if last_exit.get(level, -1) <= passed:
                continue
            position = bisect.bisect_right(on_level[level], passed)
            if position == len(on_level[level]):
                yield Trajectory(complex(value), levels, turns)
                continue
            k = on_level[level][position]
            side, matrix = pairs[k].index(level), self._diagram.matrices[k]
            other = pairs[k][1 - side]
            stack.append((k, value * matrix[1 - side, side], (*levels, other), (*turns, k)))
            stack.append((k, value * matrix[side, side], levels, turns))

    @cached_property
    def _spacings(self) -> Real:
        return self._diagram.spacings()

    def _crossing(self, k: int) -> Crossing:
        diagram = self._diagram
        first, second = diagram.pairs[k].tolist()
        return Crossing(
            time=float(diagram.times[k]),
            levels=(first, second),
            probability=float(np.exp(-2 * np.pi * diagram.deltas[k])),
            phase=cmath.phase(diagram.matrices[k, 1, 0]),
            width=float(diagram.widths[k]),
            spacing=float(self._spacings[k]),
            matrix=diagram.matrices[k],
        )

    def _row(self) -> tuple[str, dict[str, str]]:
        first = enumerate(self.probabilities[:MOST_COLUMNS, 0])
        cells = {f"to {j}": probability(p) for j, p in first}
        return "Predicted probabilities from state 0", cells | {"error": f"{self.error:.0e}"}

    def _member_report(self) -> Report:
        count = len(self._diagram.times)
        rows = [self._crossing(k)._row() for k in range(min(count, MOST_ROWS))]
        cut = f", the first {MOST_ROWS} of {count:,}" if count > MOST_ROWS else ""
        overlap = (
            f"Crossings overlap: one lasts {self.overlap:.3g} times the distance to its neighbour."
            if self.overlap > 1
            else f"No crossings overlap: the largest width/spacing is {self.overlap:.2g}."
        )
        title, labels = "Predicted S, their product in time order", self.labels
        report: Report = [
            Table(f"Crossings of {self.source}{cut}", CROSSING_HEADER, rows),
            matrix_table(title, self.matrix, labels=labels),
        ]
        if _AGREEMENT < self.error < math.inf:
            title = "Estimated error of each amplitude"
            report.append(matrix_table(title, self.errors, None, lambda e, _: f"{e:.0e}", labels))
        return [*report, f"{overlap} {error_text(self.error)}"]
