"""The result of `scatter` for one initial state."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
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
from ..._core._types import Real, Stats
from ..._core._undefined import masked_nan
from .._derivatives._result import Differentiable


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScatteringColumn(Differentiable):
    r"""The result of `scatter` with ``initial``: the probabilities from one state k.

    .. math:: P_j = |S_{jk}|^2, \qquad P_b = \sum_{j :\ b_j = b} P_j

    Levels of one slope go on mixing long after the crossings, so their sum is known far better than
    each of them.

    Attributes
    ----------
    initial : int
        The state k.
    probabilities : ndarray, shape (N,)
        That of each state j. One that is only noise is 0, and one that has no value is masked, so
        that sums and searches skip it. In a linear sweep, the levels of a slope may mix for ever,
        as in the Ising ring. Up to 256 levels, their places then hold the mixtures of `scatter`, in
        its order. Beyond that they are masked, as they are if they are too many to follow.
    error : float
        An estimate of the largest error of one of those that are known.
    stats : dict
        The method and its work. See :ref:`The keys of stats`.
    slopes : ndarray of shape (K,), or None
        The slopes b, in rising order. Two that differ by under 4e-15 of the largest are one. There
        are none unless H is linear in t, and each final state has one slope.
    slope_probabilities : ndarray of shape (K,), or None
        The sum over the levels of each slope, which is known even where they mix for ever.
    slope_error : float or None
        An estimate of the largest error of such a sum.
    status, messages, varied
        Its warnings, and in a batch those of each member: see :ref:`The result of a batch`.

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
    stats: Stats
    slopes: Real | None = None
    slope_probabilities: Real | None = None
    slope_error: float | None = None
    _labels: tuple[str, ...] | None = None
    # The relative error that was asked for and met.
    _rtol: float | None = None

    def _assign(self, **values: Any) -> None:
        super()._assign(**values)
        object.__setattr__(self, "probabilities", masked_nan(np.asarray(self.probabilities)))

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The name of each level, if H has names for them."""
        return self._labels

    def _text(self, value: float, error: float | None) -> str:
        return fixed(value, value * self._rtol if self._rtol and value else error)

    def _row(self) -> tuple[str, dict[str, str]]:
        shown = np.asarray(self.probabilities)[:MOST_COLUMNS]
        cells = {f"to {j}": self._text(value, self.error) for j, value in enumerate(shown)}
        return f"Probabilities from state {self.initial}", cells | {"error": f"{self.error:.0e}"}

    def _member_report(self) -> Report:
        start, values = f"state {named(self.initial, self.labels)}", np.asarray(self.probabilities)
        rows = [
            [named(j, self.labels), self._text(values[j], self.error)]
            for j in likeliest(values, MOST_ROWS // 2)
        ]
        title, work = (
            f"The likeliest of {len(values):,} levels",
            error_and_work(self.error, self.stats),
        )
        if self.slopes is None or self.slope_probabilities is None:
            return [Table(f"{title}, from {start}", ["to", "probability"], rows), work]
        text = partial(self._text, error=self.slope_error)
        report: Report = [
            slope_table(start, self.slopes, self.slope_probabilities, text),
            Table(title, ["to", "probability"], rows),
        ]
        if (unknown := np.isnan(values).sum()) and not np.isnan(self.slope_probabilities).any():
            report.append(
                f"{unknown:,} levels are masked, since they mix for ever with others of their "
                "slope, or are too many to follow. Only the sum over their slope is known."
            )
        return [*report, f"{work} That of a slope's sum is {self.slope_error:.0e}."]
