"""`scatter` with ``wrt``, for one member."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core._errors import InputError, collecting
from ..._core._types import Complex
from ..._ends._end import DECAYS
from ..._hamiltonian._asymptotic_basis import dominant_levels
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._column._result import ScatteringColumn
from .._column._scatter import column_of
from .._scattering._member import scatter_one, scatter_whole, sparse_column_of
from .._scattering._request import Request
from .._scattering._result import Scattering
from ._differences import differentiated
from ._equation import Declined
from ._frames import exact_changes
from ._model import Model
from ._propagate import Changes
from ._result import largest

#: Differences magnify the error of S, so each S that they need is found to rounding.
_TIGHTEST = 1e-13
_BY_DIFFERENCES = (
    "at such an end it is found from differences of S, which magnify the error of that. Raise tol "
    "to accept that"
)


def model_of(H: Hamiltonian, wrt: Sequence[str]) -> Model:
    """H with the c_ops that it carries. It refuses a name that can have no derivative."""
    c_ops = {f"c_ops[{k}]": c for k, c in enumerate(H._c_ops)}
    return Model(H, c_ops, {}, None, wrt, master=bool(c_ops))


def scatter_with_derivatives(
    H: Hamiltonian, request: Request, wrt: Sequence[str]
) -> Scattering | ScatteringColumn:
    """S itself is that of `scatter_one`."""
    model = model_of(H, wrt)
    if (column := sparse_column_of(H, request)) is not None:
        changes = _by_differences(H, model, column, request)
        found = {"probabilities": changes.values}
        return _with(column, model, changes, found, request)
    S = scatter_whole(H, request)
    try:
        changes = exact_changes(H, model.equation((), ()), S, request)
    except Declined:
        changes = _by_differences(H, model, S, request)
    values = np.where(S.stable, changes.values, math.nan)
    weights = values if H._c_ops else 2 * (S._values.conj() * values).real
    weights = np.where(S._involves(DECAYS), 0.0, weights)
    found = {"probabilities": np.where(np.isnan(np.asarray(S.probabilities)), math.nan, weights)}
    if request.initial is None:
        return _with(S, model, changes, found | ({} if H._c_ops else {"matrix": values}), request)
    found = {"probabilities": found["probabilities"][..., request.initial]}
    return _with(column_of(S, H, request.initial), model, changes, found, request)


def _with(
    result: Any, model: Model, changes: Changes, found: dict[str, Any], request: Request
) -> Any:
    changes.warn(model.variables, request.tol)
    return result._with(_wrt=model.wrt, _derivatives={"error": changes.errors, **found})


def _by_differences(
    H: Hamiltonian, model: Model, centre: Scattering | ScatteringColumn, request: Request
) -> Changes:
    is_column = isinstance(centre, ScatteringColumn)
    close = request if is_column else replace(request, tol=_TIGHTEST, rtol=None, digits=None)
    places = [(name, index) for name, shape in model.wrt.items() for index in np.ndindex(shape)]
    found = []
    for variable, (name, index) in zip(model.variables, places, strict=True):

        def moved(x: float, name: str = name, index: Any = index) -> tuple[NDArray[Any], float]:
            values = np.array(model.args[name], float)
            values[index] = x
            other = H._bound({name: values[()]})
            if isinstance(centre, ScatteringColumn):
                column = scatter_one(other, close)
                return np.asarray(column.probabilities), column.error
            return _in_states_of(centre, S := scatter_whole(other, close)), S.error

        with collecting():
            values, error = differentiated(moved, float(model.args[name][index]), request.tol)
        if values is None:
            raise InputError(
                f"S has no derivative in {variable} at this value. It jumps where a parameter "
                "lifts a degeneracy at an end, or makes a stable state decay."
            )
        found.append((values, error, largest(values)))
    values, errors, sizes = map(np.array, zip(*found, strict=True))
    return Changes(values, errors, sizes, _BY_DIFFERENCES)


def _in_states_of(centre: Scattering, S: Scattering) -> NDArray[Any]:
    """The stable entries of a nearby S. Where two levels tie, its order and phases would jump."""
    if not np.array_equal(np.sort(S.stable, axis=None), np.sort(centre.stable, axis=None)):
        raise InputError("A state has changed its fate.")
    (initial, before), (final, after) = (
        _matched(centre.initial_basis, S.initial_basis),
        _matched(centre.final_basis, S.final_basis),
    )
    values = np.where(S.stable, S._values, math.nan)[np.ix_(final, initial)]
    return values if S._dephased else after[:, None] * values / before


def _matched(basis: Complex, other: Complex) -> tuple[Any, Complex]:
    """The state of the other basis that continues each one, and its phase at the dominant level."""
    from scipy.optimize import linear_sum_assignment  # which is slow to load

    order = linear_sum_assignment(-abs(np.linalg.solve(basis, other)))[1]
    return order, np.exp(1j * np.angle(other[dominant_levels(basis), order]))
