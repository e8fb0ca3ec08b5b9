"""The result of `scatter` for one initial state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core._budget import error_and_work
from ..._core._report import (
    MOST_COLUMNS,
    MOST_ROWS,
    Report,
    Table,
    fixed,
    likeliest,
    named,
    slope_table,
)
from ..._core._result import Result
from ..._core._types import Real, Stats
from ..._core._undefined import masked_nan


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScatteringColumn(Result):
    r"""The result of `scatter` with ``initial``: the probabilities from one state k.

    .. math:: P_j = |S_{jk}|^2, \qquad P_b = \sum_{j :\ b_j = b} P_j

    Levels of one slope go on mixing long after the crossings, so their sum is known far better than
    each of them.

    Attributes
    ----------
    initial : int
        The state k.
    probabilities : ndarray, shape (N,)
        That of each level j. The levels of a slope may mix for ever, as in the Ising ring. Up to
        256 levels, their places then hold the mixtures of `scatter`, in its order. Beyond that they
        are undefined, as they are if a slope has too many levels to follow. It is then a masked
        array, whose sums and searches skip them. A probability that is only noise is 0.
    error : float
        An estimate of the largest error of one of those that are known.
    slopes : ndarray, shape (K,)
        The slopes b, in rising order. Two that differ by under 4e-15 of the largest are one.
    slope_probabilities : ndarray, shape (K,)
        The sum over the levels of each slope. It is always defined.
    slope_error : float
        An estimate of the largest error of such a sum.
    stats : dict
        The method and its work. See :ref:`The keys of stats`.
    status : str, or ndarray of str
        ``"ok"``, ``"warned"`` or, in a batch, ``"failed"``.
    messages : tuple of str
        Its warnings, or what the first 100 members that warned or failed said.
    varied : dict
        The parameters that were given as arrays. See :ref:`The result of a batch`.

    References
    ----------
    :ref:`One column`, in the manual.

    Examples
    --------
    >>> column = lq.scatter(lq.models.ising_ring(4, 0.5).hamiltonian, initial=0)
    >>> column.slopes, column.slope_probabilities.round(6)
    (array([-8., -4.,  0.,  4.,  8.]), array([0.627455, 0.      , 0.329331, 0.      , 0.043214]))
    """

    __module__ = "laxqm"
    _uneven = ("slopes", "slope_probabilities")

    initial: int
    probabilities: Real
    error: float
    slopes: Real
    slope_probabilities: Real
    slope_error: float
    stats: Stats
    _labels: tuple[str, ...] | None = None

    def _assign(self, **values: Any) -> None:
        super()._assign(**values)
        object.__setattr__(self, "probabilities", masked_nan(np.asarray(self.probabilities)))

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The name of each level, if H has names for them."""
        return self._labels

    def _row(self) -> tuple[str, dict[str, str]]:
        shown = np.asarray(self.probabilities)[:MOST_COLUMNS]
        cells = {f"to {j}": fixed(value, self.error) for j, value in enumerate(shown)}
        return f"Probabilities from state {self.initial}", cells | {"error": f"{self.error:.0e}"}

    def _member_report(self) -> Report:
        start = named(self.initial, self.labels)
        levels = [
            [named(j, self.labels), fixed(self.probabilities[j], self.error)]
            for j in likeliest(np.asarray(self.probabilities), MOST_ROWS // 2)
        ]
        report: Report = [
            slope_table(
                f"state {start}",
                self.slopes,
                self.slope_probabilities,
                lambda value: fixed(value, self.slope_error),
            ),
            Table(
                f"The likeliest of {len(self.probabilities):,} levels",
                ["to", "probability"],
                levels,
            ),
        ]
        if unknown := np.ma.count_masked(self.probabilities):
            report.append(
                f"{unknown:,} levels are masked, since they mix for ever with others of their "
                "slope, or are too many to follow. Only the sum over their slope is known."
            )
        work = error_and_work(self.error, self.stats)
        return [*report, f"{work} That of a slope's sum is {self.slope_error:.0e}."]
