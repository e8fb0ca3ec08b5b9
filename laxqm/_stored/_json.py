"""JSON of format 1 as format 2. It named no class, and left out the keys that did not apply."""

import math
from collections.abc import Mapping
from typing import Any

from .._core._errors import InputError, show
from .._formula._formula import power_of_t

#: Each class by keys that tell it from the later ones.
_CLASSES = {
    "partner": "LaxPartner",
    "equations": "Step",
    "specification": "Sweep",
    "coefficients": "Hamiltonian",
    "terms": "Hamiltonian",
    "batch dims": "Hamiltonian",
    "first_column": "ManyBodyModel",
    "hamiltonian credit amplitudes": "ColumnModel",
    "hamiltonian credit": "Model",
    "along_p ends": "FlowComparison",
    "along_p": "Comparison",
    "original": "Deformation",
    "marched": "FlowEnd",
    "span start": "Solution",
    "span k": "Decaying",
    "span outgoing": "Transcendent",
    "formulas": "Derivation",
    "slope_probabilities": "ScatteringColumn",
    "final_state": "Evolution",
    "legs": "Transport",
    "probabilities stats": "Scattering",
    "matrix stats": "Scattering",
    "energies": "Levels",
    "points matrix": "Leg",
    "points": "LaxPath",
    "t x matrix": "Curvature",
    "times actions levels": "TurningPoints",
    "times factors": "Dykhne",
    "crossings history": "AdiabaticImpulse",
    "crossings source": "Prediction",
    "loop_areas": "Integrability",
    "couplings order": "FlowLimit",
    "spacing": "Crossing",
    "turns": "Trajectory",
    "violations": "Constraints",
    "eps alpha": "Incoming",
    "eps sigma": "Outgoing",
    "eps du": "State",
    "minus plus": "FarComparison",
    "incoming outgoing": "Match",
    "incoming errors": "Convergence",
    "sigma actions": "Batch",
    "excess": "Sample",
    "mean variance": "Excess",
}
#: The classes whose JSON lacked what defines them, which their release did not load either.
_INCOMPLETE = {
    "Integrability": "the model. Repeat integrability",
    "FlowComparison": 'H. Load a part, as in load(document["minus"]), or repeat compare',
    "ManyBodyModel": 'the parameters. Load its H, as in load(document["hamiltonian"]), or build it '
    "again with lq.models",
}
#: What a null stood for in every class, and where else it was NaN.
_NULLS = {"start": "-inf", "end": "inf"}
_NULLS |= dict.fromkeys(("error", "slope_error", "matched_error", "relative_error"), "inf")
_NULLS |= dict.fromkeys(("width", "spacing"), "inf")
_UNDEFINED = {
    "ScatteringColumn": ("probabilities",),
    "Batch": ("actions", "phases"),
    "Evolution": ("expect",),
}
_UNDEFINED_IN_A_BATCH = (
    *("error", "matrix", "basis", "initial_basis", "final_basis"),
    *("probabilities", "final_state", "states", "expect"),
)


def migrated(old: Mapping[str, Any]) -> dict[str, Any]:
    """The document as this release would write it. Its parts are migrated as they are read."""
    name = next((name for keys, name in _CLASSES.items() if old.keys() >= {*keys.split()}), None)
    if name is None:
        raise InputError(f"No data or result of laxqm has the keys {show(list(old))}.")
    if name in _INCOMPLETE:
        raise InputError(f"It cannot be rebuilt: its JSON lacks {_INCOMPLETE[name]}.")
    undefined = _UNDEFINED_IN_A_BATCH if "status" in old else _UNDEFINED.get(name, ())
    new = {**old, "type": name, "nulls": _NULLS | dict.fromkeys(undefined, "nan")}
    if "batch" in old:
        stacks = enumerate(new.pop("batch"))
        new["terms"] = [{"matrix": stack, "f": power_of_t(k).text} for k, stack in stacks]
    elif name == "Scattering":
        _complete_scattering(new)
    elif name == "Evolution":
        new |= {"whole": "matrix" in old, "master": old.get("equation") == "master"}
    elif name == "Prediction":
        _complete_prediction(new)
    elif name in ("AdiabaticImpulse", "Dykhne"):
        # The theories did not yet estimate their errors.
        new.setdefault("error" if name == "AdiabaticImpulse" else "relative_error", None)
    return new


def _complete_scattering(new: dict[str, Any]) -> None:
    if "final_basis" in new:
        new.setdefault("kinds", [])
    elif "basis" in new:
        new["initial_basis"] = new["final_basis"] = new["basis"]
    if "matrix" in new and "noise" in new:
        # They were |S|² even where that is only noise.
        new.pop("probabilities", None)
    new.setdefault("matrix", None)
    new.setdefault("probabilities", None)


def _complete_prediction(new: dict[str, Any]) -> None:
    """It had no picture and no errors, and its diagram is in its crossings."""
    names = {"times": "time", "pairs": "levels", "matrices": "matrix", "widths": "width"}
    diagram = {key: [c[name] for c in new["crossings"]] for key, name in names.items()}
    staying = [crossing["probability"] for crossing in new["crossings"]]
    diagram["deltas"] = [-math.log(p) / math.tau if p else None for p in staying]
    size = len(new["matrix"])
    new |= {"diagram": diagram, "sketch": None, "errors": [[None] * size] * size}
    new["nulls"] |= {"diagram": "inf", "errors": "inf"}
