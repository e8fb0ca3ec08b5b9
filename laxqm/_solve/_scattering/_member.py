"""`scatter` and `frame` for one Hamiltonian. From the outside in, `scatter_one` does this:

1. `try_sparse_column` may answer for one initial state of a large linear sweep.
2. `to_accuracy` repeats the rest more tightly, or in many digits, until rtol or digits is met.
3. `by_sectors` takes apart the levels that nothing links.
4. In `_connection`, the kind of H picks a geometry, and reruns measure the error of each run.
5. `connect` is one run: frame, evolve, inverse frame.

The states are then put in the order that was asked for.
"""

import math
from functools import partial

from ..._core import _limits as limits
from ..._core._errors import collecting, offering_loss, warn, warn_if_above
from ..._core._progress import stage
from ..._core._types import Complex
from ..._hamiltonian._arguments import check_scatterable
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._ties import without_ties
from ..._qutip._runs import solver_context
from .._column._result import ScatteringColumn
from .._column._scatter import column_of, try_sparse_column
from .._connection._doubles import UNITARY, Doubles
from .._connection._loss import frame_with_loss, with_loss
from .._connection._populations import with_collapse
from .._connection._problem import Problem
from .._connection._reruns import with_one_error
from .._connection._transitions import Transitions
from ._accuracy import to_accuracy
from ._indices import labels_of, orders_of
from ._request import Request
from ._result import Scattering
from ._sectors import by_sectors, check_size

_HOW_TO_ALLOW_LOSS = "say hermitian=False, or hermitian = false in a model file"


def scatter_one(H: Hamiltonian, request: Request) -> Scattering | ScatteringColumn:
    """S of one member, which carries its interval, its c_ops and whether it is Hermitian."""
    if (column := sparse_column_of(H, request)) is not None:
        return column
    S = scatter_whole(H, request)
    return S if request.initial is None else column_of(S, H, request.initial)


def sparse_column_of(H: Hamiltonian, request: Request) -> ScatteringColumn | None:
    """The column that is asked for, unless the whole S is to give it."""
    with solver_context(), offering_loss(_HOW_TO_ALLOW_LOSS):
        return try_sparse_column(H, request)


def scatter_whole(H: Hamiltonian, request: Request) -> Scattering:
    """All of S, even if one column is asked for."""
    with solver_context(), offering_loss(_HOW_TO_ALLOW_LOSS):
        check_size(H)
        check_scatterable(H, H._hermitian)
        with stage("Scattering"), collecting() as messages:
            found = to_accuracy(H, request, _in_doubles)
            if (orders := orders_of(found, H, request)) is not None:
                found = found.reordered(*orders)
    for message in dict.fromkeys(messages):  # Each run meets the same ties.
        warn(message)
    S = Scattering._of(found, H, request.tol, labels_of(found, H, request))
    if found.stable.any():
        what = "the probabilities" if H._c_ops else "S"
        warn_if_above(request.tol, S.error, what, found.budget.reason)
    return S


def _in_doubles(H: Hamiltonian, request: Request) -> Transitions:
    return by_sectors(without_ties(H), partial(_one_sector, request=request))


def _one_sector(H: Hamiltonian, request: Request) -> Transitions:
    settings, adiabatic = request.settings, request.is_adiabatic
    if H._c_ops:
        return with_collapse(H, settings, adiabatic)
    if not H._hermitian:
        return with_loss(H, settings, adiabatic)
    return with_one_error(Doubles(Problem(H, UNITARY, adiabatic), settings))[0]


def frame_one(H: Hamiltonian, t: float, end: float, request: Request) -> Complex:
    """F(t) of one member: the solutions that have a simple form at `end`."""
    if end != (H.end if t < end else H.start):
        H = H.between(*sorted([end, math.inf if t >= end else -math.inf]))
    limits.SCATTER_DIMENSION.check(H.dimension)
    check_scatterable(H, H._hermitian)
    with solver_context(), stage("Finding the frame"):
        if H._hermitian:
            run = Doubles(Problem(without_ties(H), UNITARY), request.settings)
            frame = run.sweep.frame(t, end)
        else:
            with collecting():
                S = _in_doubles(H, request)  # which knows the order of the states, and their norm
            states = S.final if end == H.end else S.initial
            run, frame = frame_with_loss(without_ties(H), t, end, states.basis, request.settings)
    warn_if_above(request.tol, run.error, "the frame", run.budget.reason)
    return frame
