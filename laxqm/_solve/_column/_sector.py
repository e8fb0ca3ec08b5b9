"""The levels that the initial state can reach, in units in which the slowest crossing takes 1."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..._arithmetic._double_double import DoubleDouble
from ..._core import _limits as limits
from ..._core._types import Index, Mask, Real
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._list_form import list_form
from ..._hamiltonian._sparse_sweep import SparseSweep, grouped


class Sector:
    """H = diag(a + b t) + W + V on the `levels` that are linked to the initial one.

    W couples levels of one slope, and V those of different slopes. The least difference of two
    slopes that V couples is 1. `group` is the place of each level's slope among those of the sweep.
    The origin of time lies midway between the first and the last crossing, which changes no
    probability.
    """

    def __init__(self, H: Hamiltonian, sweep: SparseSweep, initial: int) -> None:
        labels = connected_components(sweep.A != 0, directed=False)[1]
        self.levels: Index = np.flatnonzero(labels == labels[initial])
        self.initial = int(np.searchsorted(self.levels, initial))
        self.group, self.group_count = sweep.group[self.levels], len(sweep.slopes)
        A = sweep.A[self.levels][:, self.levels].tocoo()
        limits.ENTRIES.check(A.nnz)
        slopes, diagonal = sweep.slopes[self.group], A.diagonal().real
        parallel = self.group[A.row] == self.group[A.col]
        steps = abs(slopes[A.row] - slopes[A.col])[~parallel]
        rate = float(steps.min()) if len(steps) else 1.0
        # Energies that differ by the rounding of a sum are equal, as the slopes are.
        kinds = np.column_stack([grouped(diagonal)[1], self.group])
        _, firsts, where = np.unique(kinds, return_index=True, return_inverse=True, axis=0)
        i, j = A.row[~parallel], A.col[~parallel]
        times = (diagonal[j] - diagonal[i]) / (slopes[i] - slopes[j])
        origin = times.min() / 2 + times.max() / 2 if len(times) else 0.0
        energies = _energies_at(H, origin, self.levels[firsts])[where.ravel()]
        self.a: Real = energies / math.sqrt(rate)
        self.b: Real = _centred(slopes) / rate
        self.V, self.W = (
            scipy.sparse.csr_array(
                (A.data[kept] / math.sqrt(rate), (A.row[kept], A.col[kept])), A.shape
            )
            for kept in (~parallel, parallel & (A.row != A.col))
        )

    def by_slope(self, probabilities: Real) -> Real:
        """Sums over the levels of each slope of the sweep."""
        return np.bincount(self.group, probabilities, self.group_count).astype(float)

    @cached_property
    def start_is_shared(self) -> bool:
        """Whether another level has the slope of the initial one."""
        return bool(np.count_nonzero(self.group == self.group[self.initial]) > 1)

    @cached_property
    def coupled_within(self) -> Mask:
        """The slopes within which W acts."""
        return np.bincount(self.group, np.diff(self.W.indptr), self.group_count) > 0

    @cached_property
    def _widths(self) -> Real:
        """About how far its couplings move each level."""
        return _row_sums(abs(self.W)) + np.sqrt(_row_sums(abs(self.V).power(2))) / 2

    @property
    def norm(self) -> float:
        """A bound on that of the constant part of H."""
        return float((abs(self.a) + _row_sums(abs(self.W)) + _row_sums(abs(self.V))).max())

    def coupled_crossings(self) -> "Crossings":
        """Those of the levels that V couples."""
        V = self.V.tocoo()
        spans = abs(self.a[V.row] - self.a[V.col]) + self._widths[V.row] + self._widths[V.col]
        return Crossings(float((spans / abs(self.b[V.row] - self.b[V.col])).max()), 1.0)

    def all_crossings(self) -> "Crossings":
        """Those of any two levels of different slopes, which several steps of V can couple."""
        slopes, group = np.unique(self.b, return_inverse=True)
        low, high = np.full(len(slopes), np.inf), np.full(len(slopes), -np.inf)
        np.minimum.at(low, group, self.a - self._widths)
        np.maximum.at(high, group, self.a + self._widths)
        spans, steps = np.maximum(high[:-1] - low[1:], high[1:] - low[:-1]), np.diff(slopes)
        return Crossings(float((spans / steps).max()), float(steps.min()))


class Crossings(NamedTuple):
    """The `last` |t| at which two levels cross, and the `slowest` rate at which two part."""

    last: float
    slowest: float


def _energies_at(H: Hamiltonian, t: float, levels: Index) -> Real:
    """Those diagonal entries of H, centred. They keep their digits however large the terms are."""
    total = DoubleDouble(np.zeros(len(levels)))
    for operator, power, weight in list_form(H).terms:
        part = DoubleDouble(operator.diagonal()[levels].real) * weight
        total = total + part * power(t)
    return _centred((total - total.hi[0]).hi.real)


def _centred(values: Real) -> Real:
    return values - (values.min() / 2 + values.max() / 2)


def _row_sums(matrix: Any) -> Real:
    return np.asarray(matrix.sum(axis=1)).ravel()
