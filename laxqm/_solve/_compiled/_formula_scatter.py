"""The fast path of `scatter` for a batch of small models with any formulas, or with c_ops.

S = F_end(b)† U(b, a) F_start(a), with the frames of `_batch_ends` and the written-out step for U.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._arithmetic._landmarks import GOLDEN
from ..._core import _limits as limits
from ..._core._budget import SIGNIFICANT
from ..._core._intervals import WHOLE_LINE
from ..._core._types import EPS, Complex, Mask
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._members import Answers
from ..._qutip._runs import OWN_METHODS
from .._batch_ends._end import InfiniteEnd, Matched, plain_end
from .._batch_ends._model import Model, adjoint, are_polynomials
from .._batch_ends._results import Members
from .._batch_ends._states import are_mixed
from .._column._result import ScatteringColumn
from .._lanes._system import Lanes
from .._scattering._request import Request
from .._scattering._result import Scattering
from ._chunks import on_threads

#: The shares of tol for the evolution, and for each tail or series at an end.
_FOR_STEPS, _FOR_AN_END = 0.6, 0.08
#: Beyond so many radians times N², the adiabatic panels of the ordinary solver are faster.
_MOST_RADIANS = 4e5
#: H is sampled at these shares of the window.
_SAMPLES = np.array([0, GOLDEN % 1, 1])[:, None]
#: The matrices that an end holds for a member, as a rule. They set the size of a chunk.
_MATRICES = 4
#: The numbers in the first chunk. The Python of the ends takes milliseconds, however few they are.
_FIRST_NUMBERS = 50_000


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
    numbers = size * lanes.rows + _MATRICES * size ** (4 if H._c_ops else 2)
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
    norms, is_allowed = model.sampled(first.times + _SAMPLES * length)
    accepted = (errors < tol * (1 - _FOR_STEPS)) & (norms * length * size**2 <= _MOST_RADIANS)
    accepted &= True if is_allowed is None else is_allowed
    accepted &= _has_usual_form(H, request, model, ends, last.bases)
    if not accepted.any():
        return accepted, None

    stops = _of(accepted, np.stack([first.times, last.times], axis=1))
    states, more, steps = lanes.run(
        members[accepted], stops, _of(accepted, first.solutions), tol * _FOR_STEPS
    )
    values = adjoint(_of(accepted, last.solutions)) @ states[:, 0]
    errors = np.broadcast_to(errors, count)[accepted] + more
    is_sound = errors <= tol
    if is_allowed is not None:  # The samples may have missed a pulse, but S has not.
        sums = values.sum(axis=1) if H._c_ops else (abs(values) ** 2).sum(axis=1)
        is_sound &= (abs(sums - 1) if H._hermitian else sums - 1).max(axis=1) <= 2 * size * errors
    accepted[accepted] = is_sound
    if not accepted.any():
        return accepted, None

    values, errors = _of(is_sound, values), _of(is_sound, errors)
    bases = np.broadcast_arrays(_of(accepted, first.bases), _of(accepted, last.bases), values)
    found = Members(H, request, model, ends, accepted)
    return accepted, found.result(values, errors, bases[0], bases[1], steps)


def _has_usual_form(
    H: Hamiltonian, request: Request, model: Model, ends: dict[int, InfiniteEnd], bases: Complex
) -> Any:
    """Not a constant H, which is a slip, nor a column of a linear H whose states are mixtures.

    Those have an order of their own.
    """
    if H._interval != WHOLE_LINE:
        return True
    is_usual = (ends[1].degrees > 0) | bool(H._c_ops or not H.is_polynomial)
    if request.initial is None or request.is_adiabatic:
        return is_usual
    return is_usual & ~(are_polynomials(model.H) & (ends[1].degrees == 1) & are_mixed(bases))


def _ends(
    H: Hamiltonian, model: Model, count: int, request: Request
) -> tuple[dict[int, InfiniteEnd], list[Matched]]:
    """The infinite ends by their sides, and the solutions of both ends."""
    times, allowed = {-1: H.start, 1: H.end}, request.tol * _FOR_AN_END
    ends = {s: InfiniteEnd(model, s, count, allowed) for s, t in times.items() if math.isinf(t)}
    distances = {s: ends[s].reach if s in ends else np.full(count, s * t) for s, t in times.items()}
    matched = {}
    for side, end in ends.items():
        # If both ends hold in between, they meet at a finite one, or as near to 0 as they can.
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
