"""Data and results from their JSON. It names no class, so each is known by its keys."""

import math
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from .. import models
from .. import painleve as pii
from .._core import _checks as check
from .._core import _limits as limits
from .._core._budget import MANY_DIGITS
from .._core._errors import InputError, bad, inside, show, warn
from .._core._record import Record, from_json
from .._core._types import Stats
from .._files._json_files import AGREEMENT, Fields
from .._hamiltonian._batch import HamiltonianBatch
from .._hamiltonian._from_json import hamiltonian_from_json
from .._hamiltonian._hamiltonian import Hamiltonian
from .._lax._curvature import Curvature
from .._lax._deformation._compare import FlowComparison, FlowEnd
from .._lax._deformation._deform import Deformation, deform
from .._lax._deformation._limit import FlowLimit
from .._lax._integrability import Integrability
from .._lax._pair import LaxPath
from .._lax._transport import Leg, Transport
from .._solve._column._result import ScatteringColumn
from .._solve._compiled._results import STATUSES, EvolutionBatch, ScatteringBatch
from .._solve._evolution._evolve import Evolution
from .._solve._evolution._expectations import packed
from .._solve._scattering._decimals import checked_decimals
from .._solve._scattering._result import Scattering
from .._solve._spectrum._levels import Levels
from .._theory._adiabatic_impulse import AdiabaticImpulse
from .._theory._diagram import Diagram, Sketch
from .._theory._dykhne import Dykhne
from .._theory._linear_model import LinearModel
from .._theory._prediction import Crossing, Prediction, Trajectory
from .._theory._turning_points import TurningPoints
from ..painleve import statistics
from ..painleve._formulas._asymptotes import CORRECTIONS
from ..painleve._ode._solution import solve_over
from ..painleve._transform._cells import Cells

#: Names for the leading axes of a batch.
_BATCH_AXES = "abcdefghijklmnopqrstuvwx"

#: What `load` does not rebuild, by a key that only it has, and what to do instead.
_NOT_REBUILT = {
    "partner": ("a LaxPartner, whose formulas are text that is never run", "Repeat lax_partner."),
    "equations": ("a Step, whose formulas are text that is never run", "Store its Derivation."),
    "specification": ("a Sweep, whose stored form is its file", "Open that with sweep.load."),
}


def check_rebuilt(keys: Mapping[str, Any]) -> None:
    """Refuse the keys of what `rebuilt` cannot give."""
    for key, (kind, fix) in _NOT_REBUILT.items():
        if key in keys:
            raise InputError(f"It cannot be rebuilt: it is {kind}. {fix}")


def rebuilt(document: Mapping[str, Any]) -> Record:
    """The object that wrote a document."""
    fields = Fields(document)
    check_rebuilt(document)
    if "coefficients" in fields or "terms" in fields:
        return hamiltonian_from_json(document)
    build = next(
        (b for keys, b in _BUILDERS.items() if all(k in fields for k in keys.split())), None
    )
    if build is None:
        raise InputError(f"No data or result of laxqm has the keys {show(list(document))}.")
    record = build(fields)
    # What a solution or a flow says of its error depends on where it has been evaluated.
    for key in () if isinstance(record, pii.Solution | Deformation) else record._derived:
        if key in fields and fields[key] is not None:
            # Release 0.2.0 wrote the probabilities that are only noise, where 0 stands now.
            free = record.noise if isinstance(record, Scattering) else False
            _check_follows(key, fields, getattr(record, key), free)
    for message in fields.typed("warnings", list) if "warnings" in fields else ():
        warn(f"When it was computed: {message}")
    return record


def _check_follows(key: str, fields: Fields, value: Any, free: Any) -> None:
    """Refuse a derived value that was changed by hand, since the change would be lost."""
    if isinstance(value, Mapping | bool | tuple) or not np.size(value):
        return
    kind = complex if np.iscomplexobj(value) else float
    stored = _alone(key, fields[key], (_BATCH_AXES + "yz")[: np.ndim(value)], kind)
    known = np.where(np.isfinite(value), value, math.nan)
    slack = AGREEMENT * abs(np.nan_to_num(known)).max()
    if np.shape(stored) != known.shape or not np.all(
        free | np.isclose(stored, known, 0, slack, True)
    ):
        raise InputError(f"{key} does not follow from the other values. Mend it, or leave it out.")


def _part(f: Fields, key: str, kind: type) -> Any:
    with inside(key):
        check.instance("It", found := rebuilt(f[key]), kind)
    return found


def _parts(f: Fields, key: str, kind: type) -> tuple[Any, ...]:
    items = {f"{key}[{k}]": item for k, item in enumerate(f.typed(key, list))}
    return tuple(_part(Fields(items), name, kind) for name in items)


def _error(f: Fields, key: str = "error") -> float:
    if (error := f.array(key, "", null=math.inf)) < 0:
        raise InputError(f"{key} must not be negative, but it is {error}.")
    return error


def _stats(f: Fields) -> Stats:
    with inside("stats"):
        stats = Fields(f["stats"])
        work = {key: stats.array(key, "", int) for key in f["stats"] if key != "method"}
        return cast(Stats, {"method": stats.typed("method", str), **work})


def _by_name(f: Fields, key: str, read: Callable[[Fields, str], Any]) -> dict[str, Any]:
    with inside(key):
        values = Fields(f[key])
        if not f[key]:
            raise bad("It", "not be empty", f[key])
        return {name: read(values, name) for name in f[key]}


def _alone(name: str, value: Any, shape: str, kind: type | None) -> Any:
    """An array whose lengths are not tied to those of the others. A null in it is NaN."""
    return Fields({name: value}).array(name, shape, kind, math.nan)


def _interval(f: Fields) -> tuple[float, float]:
    return f.array("start", "", null=-math.inf), f.array("end", "", null=math.inf)


def _labels(f: Fields, count: int) -> tuple[str, ...] | None:
    return check.labels(f["labels"], count) if "labels" in f else None


def _lists(f: Fields, *keys: str) -> dict[str, Any]:
    return {key: f.array(key, "N") for key in keys}


def _scattering(f: Fields) -> Scattering:
    dephased, ends = "matrix" not in f, "final_basis" in f
    null = math.nan if "obstacle" in f else None
    key, kind = ("probabilities", float) if dephased else ("matrix", complex)
    matrix = f.array(key, "NN", kind, null)
    basis = f.array("initial_basis" if ends else "basis", "NN", complex)
    result = Scattering(
        matrix,
        basis,
        _error(f),
        _stats(f),
        labels=_labels(f, len(matrix)),
        metric=f.array("metric", "NN", complex) if "metric" in f else None,
        _dephased=dephased,
        _c_ops=_parts(f, "c_ops", Hamiltonian) if "c_ops" in f else (),
        _hermitian="hermitian" not in f or f.typed("hermitian", bool),
        _fates=f.array("fates", "2N", int) if "fates" in f else None,
        _errors=f.array("errors", "NN", null=null) if "errors" in f else None,
        _obstacle=f.typed("obstacle", str) if "obstacle" in f else "",
    )
    if result._fates is not None and abs(result._fates).max() > 1:
        raise bad("fates", "be -1, 0 or 1", f["fates"])
    if result._errors is not None and (result._errors < 0).any():
        raise bad("errors", "not be negative", f["errors"])
    if any(c.dimension != len(matrix) for c in result._c_ops):
        raise InputError(f"Each of c_ops must act on the {len(matrix)} levels.")
    if ends:
        kinds = f.typed("kinds", list) if "kinds" in f else []
        if "kinds" in f and list(map(type, kinds)) != [str, str]:
            raise bad("kinds", "be two texts", kinds)
        result = result._with_ends(*_interval(f), f.array("final_basis", "NN", complex), *kinds)
    if "rtol" in f:
        result = result._with_rtol(check.positive("rtol", f.array("rtol", "")))
    if "precise" in f:
        most = limits.DIGITS.largest
        digits = check.integer("digits", f["digits"], 1, most) if "digits" in f else None
        result = result._with_decimals(checked_decimals(f["precise"], matrix), digits)
    if result.stats["method"] == MANY_DIGITS:
        check.integer("stats: digits", result.stats.get("digits"), 1, 2 * limits.DIGITS.largest)
        check.integer("stats: steps", result.stats.get("steps"), 0)
    return result


def _column(f: Fields) -> Record:
    probabilities = f.array("probabilities", "N", null=math.nan)
    return ScatteringColumn(
        initial=check.integer("initial", f["initial"], 0, len(probabilities) - 1),
        probabilities=probabilities,
        error=_error(f),
        slopes=f.array("slopes", "K"),
        slope_probabilities=f.array("slope_probabilities", "K"),
        slope_error=_error(f, "slope_error"),
        stats=_stats(f),
        _labels=_labels(f, len(probabilities)),
    )


def _members(f: Fields) -> tuple[str, dict[str, Any]]:
    """The letters of the axes of a batch, and what each of its results holds."""
    status, messages = np.array(f["status"], object), f.typed("messages", list)
    if not 0 < status.ndim <= len(_BATCH_AXES) or not all(s in STATUSES for s in status.flat):
        raise bad("status", f"be an array of {', '.join(STATUSES)}", f["status"])
    error = f.array("error", axes := _BATCH_AXES[: status.ndim], null=math.nan)
    if error.shape != status.shape or (error < 0).any():
        raise InputError("error must have the shape of status, and must not be negative.")
    known = {"error": error, "status": status.astype("U6"), "messages": tuple(map(str, messages))}
    return axes, known | {"stats": _stats(f)}


def _scattering_batch(f: Fields) -> Record:
    axes, known = _members(f)
    matrix, basis = (f.array(key, axes + "NN", complex, math.nan) for key in ("matrix", "basis"))
    return ScatteringBatch(matrix=matrix, basis=basis, **known)


def _evolution_batch(f: Fields) -> Record:
    axes, known = _members(f)
    own = "NN" if "matrix" in f else "N?"
    final, times = f.array("final_state", axes + own, complex, math.nan), f.array("times", "T")
    states = f.array("states", axes + "T" + own, complex, math.nan)
    if states.shape[len(axes) + 1 :] != final.shape[len(axes) :]:
        raise InputError("Each of states must have the shape of a member's final_state.")
    means = f.array("expect", axes + "KT", None, math.nan) if "expect" in f else None
    return EvolutionBatch(
        t_start=f.array("t_start", ""),
        t_end=f.array("t_end", ""),
        final_state=final,
        times=times,
        states=states,
        _whole="matrix" in f,
        _expect=means,
        _e_keys=_e_keys(f, 0 if means is None else means.shape[-2]),
        **known,
    )


def _hamiltonian_batch(f: Fields) -> Record:
    stacks = []
    for k, item in enumerate(f.typed("batch", list)):
        axes = _BATCH_AXES[: max(_depth(item) - 2, 0)] + "NN"
        stacks.append(_alone(f"batch[{k}]", item, axes, None))
    return HamiltonianBatch(*stacks, dims=tuple(f.array("dims", "D", int).tolist()))


def _evolution(f: Fields) -> Evolution:
    master = "equation" in f and bool(check.choice("equation", f["equation"], ["master"]))
    square = master or "matrix" in f
    final = f.array("final_state", "NN" if square else "N?", complex)
    times, states = f.array("times", "T"), f.array("states", "TNN" if square else "TN?", complex)
    if states.shape[1:] != final.shape:
        raise InputError(f"Each of states must have the shape of final_state, {final.shape}.")
    ends = f.array("t_start", ""), f.array("t_end", "")
    rows = f.typed("expect", list) if "expect" in f else []
    rows = [_alone("expect", row, _BATCH_AXES[: max(_depth(row), 1)], None) for row in rows]
    if any(len(row) != len(times) for row in rows):
        raise InputError(f"Each row of expect must have a value for each of {len(times)} times.")
    result = Evolution(*ends, final, times, states, _error(f), _stats(f), "matrix" in f, master)
    return result._with(
        _expect=packed(rows) if rows else None,
        _e_keys=_e_keys(f, len(rows)),
        _superoperator="superoperator" in f and f.typed("superoperator", bool),
    )


def _depth(value: Any) -> int:
    """The number of axes of nested lists."""
    depth = 0
    while isinstance(value, list) and value:
        depth, value = depth + 1, value[0]
    return depth + getattr(value, "ndim", 0)


def _e_keys(f: Fields, count: int) -> tuple[Any, ...] | None:
    """The keys of a dict of ``e_ops``. JSON has made lists of their tuples."""

    def hashable(key: Any, depth: float = limits.NESTING.largest) -> Any:
        if isinstance(key, list) and depth:
            return tuple(hashable(part, depth - 1) for part in key)
        check.instance("Each of e_keys", key, str, int, float, type(None))
        return key

    if "e_keys" not in f:
        return None
    if len(keys := hashable(f.typed("e_keys", list))) != count:
        raise bad("e_keys", f"name the {count} rows of expect", keys)
    return keys


def _levels(f: Fields) -> Levels:
    times, energies = f.array("times", "T"), f.array("energies", "TK", None)
    if (vectors := f.array("vectors", "TNK", complex)).shape[1] < vectors.shape[2]:
        raise bad("The shape of vectors", "hold no more vectors than levels", vectors.shape)
    return Levels(times, energies, vectors)


def _crossing(f: Fields) -> Crossing:
    numbers = {key: f.array(key, "") for key in ("time", "probability", "phase")}
    spans = {key: f.array(key, "", null=math.inf) for key in ("width", "spacing")}
    levels = tuple(f.array("levels", "2", int).tolist())
    return Crossing(levels=levels, matrix=f.array("matrix", "22", complex), **numbers, **spans)


def _trajectory(f: Fields) -> Trajectory:
    turns = () if f.are_empty("turns") else tuple(f.array("turns", "T", int).tolist())
    levels = tuple(f.array("levels", "L", int).tolist())
    return Trajectory(f.array("amplitude", "", complex), levels, turns)


def _leg(f: Fields) -> Leg:
    start, end = (tuple(f.array(key, "2").tolist()) for key in ("start", "end"))
    points = None if f["points"] is None else f.array("points", "T2")
    matrix = f.array("matrix", "NN", complex)
    states = None if f["states"] is None else f.array("states", "TNN", complex)
    return Leg(start, end, matrix, _error(f), points, states)


def _transport(f: Fields) -> Transport:
    if f.are_empty("legs"):
        raise bad("legs", "not be empty", f["legs"])
    legs = _parts(f, "legs", Leg)
    return Transport(f.array("matrix", "NN", complex), _error(f), legs, _stats(f))


def _turning_points(f: Fields) -> Record:
    if f.are_empty("times", "levels", "actions"):
        none = np.zeros(0, complex)
        return TurningPoints(none, np.zeros((0, 2), np.int64), none, _error(f))
    times, actions = (f.array(key, "K", complex) for key in ("times", "actions"))
    return TurningPoints(times, f.array("levels", "K2", int), actions, _error(f))


def _dykhne(f: Fields) -> Record:
    times, actions, factors = (
        f.array(key, "K", complex) for key in ("times", "actions", "factors")
    )
    if not factors.any():
        raise bad("factors", "not all be 0", factors)
    error = f.array("relative_error", "", null=math.inf)
    return Dykhne(times, actions, factors, f.array("log10_probability", ""), error)


def _adiabatic_impulse(f: Fields) -> Record:
    crossings = _parts(f, "crossings", Crossing)
    history = _listed(f, "history", "K")
    check.same_length(crossings=np.zeros(len(crossings)), history=history)
    if (P := f.array("probabilities", "22")).min() < 0:
        raise bad("probabilities", "not be negative", P)
    error = _error(f) if "error" in f else math.inf
    return AdiabaticImpulse(*_interval(f), P, crossings, history, error)


def _listed(f: Fields, key: str, shape: str) -> Any:
    """A list of real numbers that may be empty."""
    return np.zeros(0) if f.are_empty(key) else f.array(key, shape)


def _checked_levels(key: str, levels: Any, size: int) -> Any:
    if ((levels < 0) | (levels >= size)).any():
        raise bad(key, f"hold levels from 0 to {size - 1}", levels)
    return levels


def _prediction(f: Fields) -> Record:
    """JSON without errors, adiabaticities and a sketch still gives S and its trajectories."""
    matrix, basis = (f.array(key, "NN", complex) for key in ("matrix", "basis"))
    size, crossings = len(matrix), _parts(f, "crossings", Crossing)
    times, p, widths, pairs, matrices = (
        np.array([getattr(crossing, name) for crossing in crossings])
        for name in ("time", "probability", "width", "levels", "matrix")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        deltas = (
            _listed(f, "adiabaticities", "K") if "adiabaticities" in f else -np.log(p) / math.tau
        )
    check.same_length(crossings=times, adiabaticities=deltas)
    pairs = _checked_levels("crossings", pairs.reshape(-1, 2).astype(np.int64), size)
    diagram, sketch = Diagram(times, pairs, matrices.reshape(-1, 2, 2), deltas, widths), None
    if "sketch" in f and f["sketch"] is not None:
        with inside("sketch"):
            g = Fields(f["sketch"])
            places, heights = _listed(g, "places", "K"), g.array("heights", "TN")
            check.same_length(crossings=times, places=places)
            check.same_length(levels=matrix, heights=heights[0])
            sketch = Sketch(places, g.array("knots", "T"), heights, g.typed("to_scale", bool))
    errors = (
        f.array("errors", "NN", null=math.inf) if "errors" in f else np.full((size, size), np.inf)
    )
    labels = _labels(f, size) if "labels" in f and f["labels"] is not None else None
    return Prediction(matrix, basis, f.typed("source", str), diagram, sketch, errors, labels)


def _integrability(f: Fields) -> Record:
    if "model" not in f:
        raise InputError("It cannot be rebuilt: its JSON lacks the model. Repeat integrability.")
    basis, areas = f.array("basis", "NN", complex), _listed(f, "loop_areas", "L")
    with inside("model"):
        g = Fields(f["model"])
        levels, couplings = _lists(g, "energies", "slopes"), g.array("couplings", "NN", complex)
        check.same_length(basis=basis, couplings=couplings)
    found: dict[str, Any] = {}
    for key, shape in (("loops", "L"), ("exact_crossings", "2"), ("avoided_crossings", "2")):
        rows = (Fields({key: row}).array(key, shape, int) for row in f.typed(key, list))
        found[key] = tuple(tuple(_checked_levels(key, row, len(basis)).tolist()) for row in rows)
    flat = np.array(
        [check.flag("flat_loops", value) for value in f.typed("flat_loops", list)], bool
    )
    check.same_length(loops=np.zeros(len(found["loops"])), loop_areas=areas, flat_loops=flat)
    return Integrability(
        solvable=None if f["solvable"] is None else f.typed("solvable", bool),
        reason=f.typed("reason", str),
        loop_areas=areas,
        basis=basis,
        _model=LinearModel(**levels, couplings=couplings, basis=basis),
        _flat_loops=flat,
        **found,
    )


def _flow_limit(f: Fields) -> Record:
    if (sign := f.array("sign", "", int)) not in (1, -1):
        raise bad("sign", "be 1 or -1", sign)
    couplings = f.array("couplings", "NN")
    order, amplitudes = np.zeros((0, 2), int), np.zeros(0, complex)
    if not f.are_empty("order", "amplitudes"):
        order, amplitudes = f.array("order", "K2", int), f.array("amplitudes", "K", complex)
    if ((order < 0) | (order >= len(couplings))).any():
        raise bad("order", f"hold levels from 0 to {len(couplings) - 1}", order)
    return FlowLimit(sign, couplings, order, amplitudes, f.array("residual", ""), _error(f))


def _model(f: Fields) -> Record:
    with inside("hamiltonian"):
        H = hamiltonian_from_json(f["hamiltonian"])
    known = f.typed("name", str), f.typed("credit", str), H
    probabilities = f.array("probabilities", "N" if "amplitudes" in f else "NN")
    if len(probabilities) != H.dimension:
        raise InputError(f"probabilities must have a row for each of the {H.dimension} levels.")
    matrix = None if f["matrix"] is None else f.array("matrix", "NN", complex)
    if "amplitudes" not in f:
        return models.Model(*known, probabilities, matrix, f.typed("exact", bool))
    initial = check.integer("initial", f.array("initial", "", int), 0, H.dimension - 1)
    column = {"initial": initial, "amplitudes": f.array("amplitudes", "N", complex)}
    return models.ColumnModel(*known, probabilities, matrix, f.typed("exact", bool), **column)


def _deformation(f: Fields) -> Deformation:
    direction, power = f.array("direction", "N"), f.array("power", "", int)
    return deform(_part(f, "original", Hamiltonian), direction, power=power)


def _flow_end(f: Fields) -> Record:
    matched, predicted = (
        None if f[key] is None else _part(f, key, kind)
        for key, kind in (("matched", FlowLimit), ("predicted", Prediction))
    )
    marched = f.array("marched", "NN")
    if matched is not None:
        check.same_length(marched=marched, matched=matched.couplings)
    remarks = tuple(map(str, f.typed("remarks", list)))
    return FlowEnd(f.array("x", ""), marched, _error(f), matched, predicted, remarks)


def _two_paths(f: Fields) -> dict[str, Any]:
    """What both kinds of comparison hold."""
    kinds = dict.fromkeys(("along_p", "along_p_infinity"), Transport)
    kinds |= dict.fromkeys(("minus", "plus"), Scattering)  # type: ignore[arg-type]
    found = {key: _part(f, key, kind) for key, kind in kinds.items()}
    check.same_length(**{key: part.matrix for key, part in found.items()})
    return found | {"t0": check.positive("t0", f.array("t0", ""))}


def _flow_comparison(f: Fields) -> Record:
    if "original" not in f:
        raise InputError(
            "Its JSON lacks H, as that of release 0.2.0 does. Load a part, as in "
            'load(document["minus"]), or repeat compare.'
        )
    flow = _deformation(f)
    if len(ends := _parts(f, "ends", FlowEnd)) != 2:
        raise bad("ends", "hold two ends", f["ends"])
    return FlowComparison(
        flow.direction,
        flow.power,
        **_two_paths(f),
        ends=ends,
        _operators=flow._operators,
        _original=flow.original,
    )


def _comparison(f: Fields) -> Record:
    kinds = {"incoming": pii.Incoming, "predicted": Prediction, "solution": pii.Solution}
    kinds |= dict.fromkeys(("matched", "fitted", "formula"), pii.Outgoing)
    result = pii.Comparison(
        **_two_paths(f),
        **{key: _part(f, key, kind) for key, kind in kinds.items()},
        x0=check.positive("x0", f.array("x0", "")),
        corrections=check.choice("corrections", f["corrections"], CORRECTIONS),
        predicted_u=f.array("predicted_u", "NN", complex),
        matched_error=_error(f, "matched_error"),
    )
    if "far" in f and f["far"] is not None:
        return result._with(far=_part(f, "far", pii.FarComparison))
    return result


def _marched(f: Fields) -> Record:
    start, (low, high) = _part(f, "start", pii.State), f.array("span", "2").tolist()
    if not low <= start.x <= high:
        raise bad("span", f"hold the start, {start.x:g}", [low, high])
    return solve_over(start, low, high)


def _transcendent(f: Fields) -> Record:
    both = _part(f, "incoming", pii.Incoming), _part(f, "outgoing", pii.Outgoing)
    check.same_length(incoming=both[0].eps, outgoing=both[1].eps)
    limits.EVOLVED_COMPONENTS.check(both[0].n)
    return pii.Transcendent(both[0].eps, tuple(f.array("span", "2").tolist()), *both, Cells(*both))


def _many_body_model(f: Fields) -> Record:
    if "parameters" not in f:
        raise InputError(
            "Its JSON lacks the parameters, as that of release 0.2.0 does. Load its H, as in "
            'load(document["hamiltonian"]), or build it again with lq.models.'
        )
    name = check.choice("function", f["function"], ("gamma_magnet", "ising_ring", "tavis_cummings"))
    try:
        return cast(Record, getattr(models, name)(**from_json(f.typed("parameters", dict))))
    except TypeError:
        raise bad("parameters", f"be those of {name}", f["parameters"]) from None


def _convergence(f: Fields) -> Record:
    x0 = f.array("x0", "X")
    errors = _by_name(f, "errors", lambda values, name: values.array(name, "X"))
    check.same_length(x0=x0, **errors)
    if min(values.min() for values in (x0, *errors.values())) <= 0:
        raise InputError("x0 and errors must be positive, since their logarithms give the slopes.")
    return pii.Convergence(_part(f, "incoming", pii.Incoming), x0, errors)


def _state(f: Fields) -> Record:
    state = pii.State(x=f.array("x", ""), **_lists(f, "eps", "u", "du"))
    return state._with_remainder(f.array("u1_remainder", "")) if "u1_remainder" in f else state


def _far_comparison(f: Fields) -> Record:
    minus, plus = (_part(f, key, Scattering) for key in ("minus", "plus"))
    predicted = f.array("predicted", "NN", complex)
    check.same_length(minus=minus.matrix, plus=plus.matrix, predicted=predicted)
    return pii.FarComparison(f.array("x", ""), minus, plus, predicted, _error(f))


def _outgoing_batch(f: Fields) -> Record:
    actions, phases = (f.array(key, "DN", null=math.nan) for key in ("actions", "phases"))
    return statistics.Batch(f.array("sigma", "D", int), actions, phases)


def _sample(f: Fields) -> Record:
    if (means := _lists(f, "mean_actions", "standard_errors"))["standard_errors"].min() < 0:
        raise bad("standard_errors", "not be negative", means["standard_errors"])
    return statistics.Sample(f.array("excess", "D"), **means)


#: Each class by keys that tell it from the later ones.
_BUILDERS: dict[str, Callable[[Fields], Record]] = {
    "first_column": _many_body_model,
    "hamiltonian credit": _model,
    "along_p ends": _flow_comparison,
    "along_p": _comparison,
    "original": _deformation,
    "marched": _flow_end,
    "span start": _marched,
    "span k": lambda f: pii.decaying(**_lists(f, "eps", "k")),
    "span outgoing": _transcendent,
    "formulas": lambda f: pii.derive(f.array("n", "", int)),
    "batch dims": _hamiltonian_batch,
    "status final_state": _evolution_batch,
    "status matrix": _scattering_batch,
    "slope_probabilities": _column,
    "final_state": _evolution,
    "legs": _transport,
    "probabilities stats": _scattering,
    "matrix stats": _scattering,
    "energies": _levels,
    "points matrix": _leg,
    "points": lambda f: LaxPath(f.array("points", "T2")),
    "t x matrix": lambda f: Curvature(
        f.array("t", ""), f.array("x", ""), f.array("matrix", "NN", complex), _error(f)
    ),
    "times actions levels": _turning_points,
    "times factors": _dykhne,
    "crossings history": _adiabatic_impulse,
    "crossings source": _prediction,
    "loop_areas": _integrability,
    "couplings order": _flow_limit,
    "spacing": _crossing,
    "turns": _trajectory,
    "violations": lambda f: models.Constraints(
        _by_name(f, "violations", lambda values, name: values.array(name, ""))
    ),
    "eps alpha": lambda f: pii.Incoming(**_lists(f, "eps", "alpha", "phases")),
    "eps sigma": lambda f: pii.Outgoing(
        sigma=f.array("sigma", "", int), **_lists(f, "eps", "actions", "phases")
    ),
    "eps du": _state,
    "minus plus": _far_comparison,
    "incoming outgoing": lambda f: pii.Match(
        _part(f, "incoming", pii.Incoming), _part(f, "outgoing", pii.Outgoing), _error(f)
    ),
    "incoming errors": _convergence,
    "sigma actions": _outgoing_batch,
    "excess": _sample,
    "mean variance": lambda f: statistics.Excess(f.array("mean", "")),
}
