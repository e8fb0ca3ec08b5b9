"""`scatter` and `frame` for one Hamiltonian."""

import math

from ..._core._errors import warn_if_above
from ..._core._intervals import WHOLE_LINE
from ..._core._progress import stage
from ..._core._types import Complex
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._ties import without_ties
from .._column._result import ScatteringColumn
from .._column._scatter import scatter_column
from .._many_digits._scatterer import Accuracy
from .._options import refuse_options
from ._request import Request
from ._result import Scattering
from ._scatterer import Scatterer
from ._whole import whole_scattering


def scatter_one(H: Hamiltonian, request: Request) -> Scattering | ScatteringColumn:
    """S of one member, which carries its interval, its c_ops and whether it is Hermitian."""
    hermitian, c_ops, H = H._hermitian, H._c_ops, without_ties(H)
    accuracy = Accuracy.checked(request.rtol, request.digits)
    if request.initial is None:
        return whole_scattering(H, hermitian, c_ops, request.settings, accuracy)
    others = {
        "hermitian=False": not hermitian,
        "c_ops": bool(c_ops),
        "rtol": request.rtol is not None,
        "digits": request.digits is not None,
        "a finite end": H._interval != WHOLE_LINE,
    }
    refuse_options("initial", others, "Take a column of the whole S, or use evolve.")
    return scatter_column(H, request.initial, request.settings)


def frame_one(H: Hamiltonian, t: float, end: float, request: Request) -> Complex:
    """F(t) of one member: the solutions that have a simple form at `end`."""
    H = without_ties(H)
    if math.isfinite(end):
        H = H.between(*sorted([end, math.inf if t >= end else -math.inf]))
    with stage("Finding the frame"):
        scatterer = Scatterer(H, request.settings)
        result = scatterer.frame(t, end)
    warn_if_above(request.tol, scatterer.error, "the frame", scatterer.reason)
    return result
