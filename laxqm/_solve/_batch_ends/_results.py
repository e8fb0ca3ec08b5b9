"""The result of many members, with the labels, kinds and slopes that each would have alone."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._core._budget import BATCH
from ..._core._types import Complex, Mask
from ..._ends._end import PlainEnd
from ..._ends._laurent_ends import PolynomialEnd
from ..._hamiltonian._asymptotic_basis import UNMIXED
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._column._result import ScatteringColumn
from .._column._scatter import slopes_of, without_slopes
from .._scattering._indices import joined_labels
from .._scattering._request import Request
from .._scattering._result import Scattering
from ._end import InfiniteEnd
from ._model import Model, are_polynomials, per_member

_KINDS = ("", PlainEnd.kind, "a constant limit", PolynomialEnd.kind)


class Members(NamedTuple):
    """The `accepted` members of a `model`, a part of H. Its infinite `ends` are by their sides."""

    H: Hamiltonian
    request: Request
    model: Model
    ends: dict[int, InfiniteEnd]
    accepted: Mask

    def result(
        self, values: Complex, errors: Any, first: Complex, last: Complex, steps: int
    ) -> Scattering | ScatteringColumn:
        """From their amplitudes, or their probabilities under c_ops, and the bases of both ends."""
        H, request, model, ends, accepted = self
        is_polynomial = np.broadcast_to(are_polynomials(model.H), len(accepted))
        stats: Any = {"method": BATCH, "steps": steps}
        S = Scattering(
            None if H._c_ops else values,
            initial_basis=first,
            error=errors,
            stats=stats,
            final_basis=last,
            start=H.start,
            end=H.end,
            labels=_labels(H, first, last, request.is_adiabatic),
            _kinds=self._kinds(is_polynomial),
            _probabilities=values.real.clip(0, 1) if H._c_ops else None,
            status=np.full(len(values), "ok"),
        )
        if request.initial is None:
            return S
        column = without_slopes(S, request.initial)
        if not is_polynomial[accepted].any():
            return column
        end = ends.get(1) or InfiniteEnd(model, 1, len(accepted), request.tol)
        B = end.H.values[:, max(end.H.top - 1, 0)] * per_member(is_polynomial & (end.degrees == 1))
        return _with_slopes(column, B[accepted], last)

    def _kinds(self, is_polynomial: Mask) -> Any:
        """What H does at each end, in words. A polynomial on the whole line has None."""
        codes = np.ones((2, len(self.accepted)), int)
        for side, end in self.ends.items():
            codes[int(side > 0)] = 2 + (is_polynomial | (end.degrees > 0))
        if len(self.ends) == 2:
            jumps = [part for parts in self.model.c_ops for part in parts]
            codes[:, is_polynomial & are_polynomials(jumps)] = 0
        first, last = codes[:, self.accepted]
        return _by_pattern(
            first * len(_KINDS) + last,
            lambda k: (_KINDS[first[k]], _KINDS[last[k]]) if first[k] else None,
        )


def _by_pattern(patterns: Any, value: Callable[[int], Any]) -> Any:
    """The value of each member, which only its row of `patterns` decides, as a field holds it."""
    if (patterns == patterns[0]).all():
        return value(0)
    axis = 0 if patterns.ndim > 1 else None
    _, firsts, which = np.unique(patterns, return_index=True, return_inverse=True, axis=axis)
    return np.fromiter(map(value, firsts), object)[which]


def _labels(H: Hamiltonian, first: Complex, last: Complex, adiabatic: bool) -> Any:
    def names(k: int) -> tuple[str, ...] | None:
        if adiabatic:
            return joined_labels(H._labels_in(first[k]), H._labels_in(last[k]))
        return H._labels_in(first[k], last[k])

    if H.labels is None:
        return None
    are_levels = np.hstack([abs(first), abs(last)]) > 1 - UNMIXED
    return _by_pattern(np.packbits(are_levels.reshape(len(first), -1), axis=1), names)


def _with_slopes(column: ScatteringColumn, B: Complex, bases: Complex) -> ScatteringColumn:
    """With the sums over the slopes of each member's B, which is 0 unless that member is linear."""
    slopes, sums = np.full((2, len(B)), None)
    errors, both = np.full(len(B), np.nan), np.hstack([B, bases]).reshape(len(B), -1)
    _, which, counts = np.unique(both, return_inverse=True, return_counts=True, axis=0)
    for places in np.split(np.argsort(which), np.cumsum(counts)[:-1]):
        if B[places[0]].any() and (found := slopes_of(B[places[0]], bases[places[0]])):
            own, group, factor = found
            totals = np.zeros((len(places), len(own)))
            np.add.at(totals.T, group, column.probabilities[places].T)
            sums[places], errors[places] = np.fromiter(totals, object), factor
            slopes[places] = np.fromiter([own], object)
    if np.isnan(errors).all():
        return column
    return column._with(slopes=slopes, slope_probabilities=sums, slope_error=errors * column.error)
