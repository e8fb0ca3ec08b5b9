"""What `load` demands of a file beyond the types of its values. A class need not be listed."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._budget import MANY_DIGITS
from .._core._errors import InputError, bad
from .._core._result import STATUSES

#: What `load` does not rebuild, and what to do instead.
_NOT_REBUILT = {
    "LaxPartner": "whose formulas are text that is never run. Repeat lax_partner",
    "Step": "whose formulas are text that is never run. Store its Derivation",
    "Sweep": "whose stored form is its file. Open that with sweep.load",
}

_TWO_PATHS = "along_p:N along_p_infinity:N minus:N plus:N"
#: The axes of each value of one member, in the letters of `Fields`. "<N" means that it holds levels
#: below N. A part that is a record has one axis: its number of levels, or of components.
_SHAPES = {
    "Scattering": "matrix:NN initial_basis:NN final_basis:NN probabilities:NN labels:N metric:NN "
    "kinds:k c_ops:cN fates:2N errors:NN precise:NN2",
    "ScatteringColumn": "probabilities:N slopes:K slope_probabilities:K labels:N",
    "Evolution": "final_state:N? times:T states:TN? expect:ET e_keys:E",
    "Levels": "times:T energies:TK vectors:TNK",
    "Prediction": "matrix:NN basis:NN errors:NN labels:N diagram.times:k diagram.pairs:k2<N "
    "diagram.matrices:k22 diagram.deltas:k diagram.widths:k "
    "sketch.places:k sketch.knots:T sketch.heights:TN",
    "Crossing": "matrix:22",
    "Trajectory": "levels:L",
    "TurningPoints": "times:k levels:k2 actions:k",
    "Dykhne": "times:K actions:K factors:K",
    "AdiabaticImpulse": "probabilities:22 crossings:k history:k",
    "Integrability": "loops:l loop_areas:l flat_loops:l basis:NN model.energies:N model.slopes:N "
    "model.couplings:NN model.basis:NN",
    "Model": "hamiltonian:N probabilities:NN matrix:NN",
    "ColumnModel": "hamiltonian:N probabilities:N amplitudes:N",
    "Leg": "matrix:NN points:T2 states:TNN",
    "Transport": "matrix:NN legs:LN",
    "Curvature": "matrix:NN",
    "FlowLimit": "couplings:NN order:k2<N amplitudes:k",
    "FlowEnd": "marched:NN matched:N predicted:N",
    "FlowComparison": f"direction:N {_TWO_PATHS} original:N",
    "Comparison": f"{_TWO_PATHS} predicted_u:NN predicted:N "
    "incoming:J matched:J fitted:J formula:J",
    "FarComparison": "minus:N plus:N predicted:NN",
    "Match": "incoming:J outgoing:J",
    "Transcendent": "incoming:J outgoing:J",
    "Convergence": "x0:X errors:X",
    "Batch": "sigma:D actions:DJ phases:DJ",
    "Sample": "excess:D mean_actions:J standard_errors:J",
}
SHAPES = {name: dict(item.split(":") for item in text.split()) for name, text in _SHAPES.items()}

#: The values that no entry may have, in any class, with the keys that this concerns.
_FORBIDDEN: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "not be negative": (
        "error errors slope_error matched_error relative_error standard_errors probabilities",
        lambda values: values < 0,
    ),
    "be positive": ("rtol x0 t0", lambda values: values <= 0),
    "be 1 or -1": ("sign", lambda values: abs(values) != 1),
    "be -1, 0 or 1": ("fates", lambda values: abs(values) > 1),
    "not all be 0": ("factors", lambda values: ~values.any()),
    f"be among {', '.join(STATUSES)}": ("status", lambda values: ~np.isin(values, STATUSES)),
}


def check_rebuilt(name: str) -> None:
    """Refuse a class that `load` cannot give."""
    if name in _NOT_REBUILT:
        raise InputError(f"It cannot be rebuilt: it is a {name}, {_NOT_REBUILT[name]}.")


def check_values(name: str, values: Mapping[str, Any]) -> None:
    """Refuse values, by their keys, that no computation of that class gives."""
    arrays = {k: v for k, v in values.items() if isinstance(v, np.ndarray | float | int | str)}
    for demand, (keys, is_wrong) in _FORBIDDEN.items():
        for key in arrays.keys() & keys.split():
            if (array := np.asarray(values[key])).dtype != object and is_wrong(array).any():
                raise bad(key, demand, values[key])
    for key in values.keys() & {"violations", "errors", "stats"}:
        if isinstance(values[key], dict) and not values[key]:
            raise bad(key, "not be empty", {})
    if "stats" in values:
        check.instance("stats: method", values["stats"].get("method"), str)
    if isinstance(labels := values.get("labels"), tuple):
        check.labels(labels, len(labels))
    if name in _FURTHER:
        _FURTHER[name](**values)


def _scattering(
    stats: Mapping[str, Any],
    matrix: Any = None,
    probabilities: Any = None,
    precise: Any = None,
    digits: Any = None,
    kinds: Any = None,
    **_: Any,
) -> None:
    if matrix is None and probabilities is None:
        raise InputError("It must hold a matrix or probabilities.")
    if isinstance(kinds, tuple) and len(kinds) not in (0, 2):
        raise bad("kinds", "be two texts", kinds)
    if precise is not None:
        from .._solve._scattering._decimals import checked_decimals  # which loads mpmath

        known = np.isfinite(matrix) & (precise[..., 0] != "")
        checked_decimals(precise[known], matrix[known])
    if isinstance(digits, int):
        check.integer("digits", digits, 1, limits.DIGITS.largest)
    if stats["method"] == MANY_DIGITS:
        check.integer("stats: digits", stats.get("digits"), 1, 2 * limits.DIGITS.largest)
        check.integer("stats: steps", stats.get("steps"), 0)


def _column(initial: int, probabilities: Any, **_: Any) -> None:
    check.integer("initial", np.max(initial), 0, probabilities.shape[-1] - 1)


def _levels(vectors: Any, **_: Any) -> None:
    if vectors.shape[-2] < vectors.shape[-1]:
        raise bad("The shape of vectors", "hold no more vectors than levels", vectors.shape)


def _integrability(basis: Any, **values: Any) -> None:
    for key in ("loops", "exact_crossings", "avoided_crossings"):
        for row in values[key] if isinstance(values[key], tuple) else ():
            if not row or not 0 <= min(row) <= max(row) < basis.shape[-1]:
                raise bad(key, f"hold levels from 0 to {basis.shape[-1] - 1}", row)


def _comparison(corrections: str, **_: Any) -> None:
    from ..painleve._formulas._asymptotes import CORRECTIONS

    check.choice("corrections", corrections, CORRECTIONS)


def _convergence(errors: Mapping[str, Any], **_: Any) -> None:
    if min(values.min() for values in errors.values()) <= 0:
        raise InputError("errors must be positive, since their logarithms give the slopes.")


_FURTHER: dict[str, Callable[..., None]] = {
    "Scattering": _scattering,
    "ScatteringColumn": _column,
    "ColumnModel": _column,
    "Levels": _levels,
    "Integrability": _integrability,
    "Comparison": _comparison,
    "Convergence": _convergence,
}
