"""The fast path of `scatter` for a batch of small models with any formulas, or with c_ops.

S = F_end(b)† U(b, a) F_start(a), with the frames of `_batch_ends` and the written-out step for U.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._arithmetic._landmarks import GOLDEN
from ..._core import _limits as limits
from ..._core._budget import BATCH, SIGNIFICANT
from ..._core._intervals import WHOLE_LINE
from ..._core._types import EPS, Complex, Mask
from ..._ends._end import PlainEnd
from ..._ends._laurent_ends import PolynomialEnd
from ..._hamiltonian._asymptotic_basis import UNMIXED
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._members import Answers
from ..._qutip._runs import OWN_METHODS
from .._batch_ends._end import InfiniteEnd, Matched, are_mixed, plain_end
from .._batch_ends._model import Model, adjoint, are_polynomials, per_member
from .._column._result import ScatteringColumn
from .._column._scatter import slopes_of, without_slopes
from .._lanes._system import Lanes
from .._scattering._indices import joined_labels
from .._scattering._request import Request
from .._scattering._result import Scattering
from ._chunks import on_threads

#: The shares of tol for the evolution, and for each tail or series at an end.
_FOR_STEPS, _FOR_AN_END = 0.6, 0.08
#: Beyond so many radians times N², the adiabatic panels of the ordinary solver are faster.
_MOST_RADIANS = 4e5
#: H is sampled at these shares of the window.
_SAMPLES = np.array([0, GOLDEN % 1, 1])[:, None]
#: The orders that the series of a formula may have, for the size of a chunk.
_ORDERS = 4
#: The numbers in the first chunk. The Python of the ends takes milliseconds, however few they are.
_FIRST_NUMBERS = 50_000

_KINDS = ("", PlainEnd.kind, "a constant limit", PolynomialEnd.kind)


def formula_scatter(H: Hamiltonian, request: Request, threads: int) -> Iterator[Answers] | None:
    """Its answers for the members of H, or None if it declines them all."""
    is_plain = request.rtol is None and request.digits is None and request.method in OWN_METHODS
    # Under loss, the amplitudes of decaying states need a continuation. A column has none of them.
    has_column = request.initial is not None and not (request.is_adiabatic or H._c_ops)
    is_small = H.dimension <= limits.DEPHASED_DIMENSION.largest
    if not (H.shape and is_plain and is_small and (H._hermitian or has_column)):
        return None
    if (lanes := Lanes.of(H._terms, [c._terms for c in H._c_ops], H.shape)) is None:
        return None
    if H._c_ops:
        # A probability that is this near its error is given as 0, and must still meet tol.
        request = replace(request, tol=request.tol / SIGNIFICANT)
    count, size = math.prod(H.shape), H.dimension
    lanes.expect(count * size)
    numbers = size * lanes.rows + _ORDERS * size ** (4 if H._c_ops else 2)
    attempt = partial(_attempt, H, Model.of(H), lanes, request)
    return on_threads(count, attempt, threads, numbers, max(1, _FIRST_NUMBERS // numbers))


def _attempt(
    H: Hamiltonian, whole: Model, lanes: Lanes, request: Request, chunk: slice
) -> tuple[Mask, Scattering | ScatteringColumn | None]:
    members, tol, size = np.arange(chunk.start, chunk.stop), request.tol, H.dimension
    model, count = whole.at(H.shape, members), len(members)
    ends, (first, last) = _ends(H, model, count, request)
    errors = first.errors + last.errors + 4 * size * EPS
    length = last.times - first.times
    norms, is_hermitian = model.sampled(first.times + _SAMPLES * length)
    accepted = (errors < tol * (1 - _FOR_STEPS)) & (norms * length * size**2 <= _MOST_RADIANS)
    accepted &= True if is_hermitian is None else is_hermitian
    is_polynomial = np.broadcast_to(are_polynomials(model.H), count)
    if H._interval == WHOLE_LINE and not H._c_ops and H.is_polynomial:
        accepted &= ends[1].degrees > 0  # A constant H is a slip.
    if request.initial is not None and H._interval == WHOLE_LINE and not request.is_adiabatic:
        # The mixed states of a linear sweep have another order in a column.
        accepted &= ~(is_polynomial & (ends[1].degrees == 1) & are_mixed(last.bases))
    if not accepted.any():
        return accepted, None

    stops = _of(accepted, np.stack([first.times, last.times], axis=1))
    states, more, steps = lanes.run(
        members[accepted], stops, _of(accepted, first.solutions), tol * _FOR_STEPS
    )
    values = adjoint(_of(accepted, last.solutions)) @ states[:, 0]
    errors = np.broadcast_to(errors, count)[accepted] + more
    is_sound = errors <= tol
    if is_hermitian is not None:  # The samples may have missed a pulse, but S has not.
        sums = values.sum(axis=1) if H._c_ops else (abs(values) ** 2).sum(axis=1)
        is_sound &= (abs(sums - 1) if H._hermitian else sums - 1).max(axis=1) <= 2 * size * errors
    accepted[accepted] = is_sound
    if not accepted.any():
        return accepted, None

    values, error = _of(is_sound, values), _of(is_sound, errors)
    bases = [np.broadcast_to(_of(accepted, end.bases), values.shape) for end in (first, last)]
    is_whole = is_polynomial & are_polynomials([part for c in model.c_ops for part in c])
    stats: Any = {"method": BATCH, "steps": steps}
    S = Scattering(
        None if H._c_ops else values,
        bases[0],
        error,
        stats,
        bases[1],
        H.start,
        H.end,
        _labels(H, *bases, request.is_adiabatic),
        _kinds=_kinds(ends, is_polynomial, is_whole, accepted),
        _probabilities=values.real.clip(0, 1),
        status=np.full(len(values), "ok"),
    )
    if request.initial is None:
        return accepted, S
    column = without_slopes(S, request.initial)
    if not is_polynomial[accepted].any():
        return accepted, column
    end = ends.get(1) or InfiniteEnd(model, 1, count, tol)
    B = end.H.values[:, max(end.H.top - 1, 0)] * per_member(is_polynomial & (end.degrees == 1))
    return accepted, _with_slopes(column, B[accepted], bases[1])


def _ends(
    H: Hamiltonian, model: Model, count: int, request: Request
) -> tuple[dict[int, InfiniteEnd], list[Matched]]:
    """The infinite ends by their sides, and the solutions of both ends."""
    times, allowed = {-1: H.start, 1: H.end}, request.tol * _FOR_AN_END
    ends = {s: InfiniteEnd(model, s, count, allowed) for s, t in times.items() if math.isinf(t)}
    distances = {s: ends[s].reach if s in ends else np.full(count, s * t) for s, t in times.items()}
    # Where both ends hold in between, they meet at a finite one, or as near to t = 0 as they can.
    matched = {}
    for side, end in ends.items():
        other = -distances[-side]
        is_first = side < 0 and len(ends) == 2
        distances[side] = np.maximum(distances[side], np.minimum(other, 0) if is_first else other)
        matched[side] = end.matched(distances[side], request.is_adiabatic)
    for s in times.keys() - ends.keys():
        inside = matched[-s].times if -s in ends else np.full(count, times[-s])
        matched[s] = plain_end(model, times[s], inside, request.is_adiabatic)
    return ends, [matched[-1], matched[1]]


def _of(chosen: Mask, values: Any) -> Any:
    """The share of the chosen members in an array [member or 1, …]."""
    return values if len(values) == 1 or chosen.all() else values[chosen]


def _by_pattern(patterns: Any, value: Callable[[int], Any]) -> Any:
    """The value of each member, which only its row of `patterns` decides, as a field holds it."""
    if (patterns == patterns[0]).all():
        return value(0)
    _, firsts, which = np.unique(patterns, return_index=True, return_inverse=True, axis=0)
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


def _kinds(ends: dict[int, InfiniteEnd], is_polynomial: Mask, is_whole: Mask, chosen: Mask) -> Any:
    """What H does at each end, in words. A polynomial on the whole line has None."""
    codes = np.ones((2, len(chosen)), int)
    for side, end in ends.items():
        codes[int(side > 0)] = 2 + (is_polynomial | (end.degrees > 0))
    codes = (codes * ~(is_whole & (len(ends) == 2)))[:, chosen]
    return _by_pattern(
        codes[0] * len(_KINDS) + codes[1],
        lambda k: tuple(_KINDS[code] for code in codes[:, k] if code) or None,
    )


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
