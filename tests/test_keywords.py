"""Each keyword of each public function either changes the result, or is refused."""

import functools
import inspect
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy

import laxqm as lq
from laxqm.sweep._connection_test import NAME, connection_test
from tests.public import exports
from tests.systems import LZ, X, Z
from tests.test_bad_values import good_arguments

from_terms, polynomial = lq.Hamiltonian.from_terms, lq.Hamiltonian.polynomial
TERMS, ARGS = [[X, "g"], [Z, "t"]], {"g": 1.2}
NAMED = from_terms(TERMS, ARGS)
PULSE = from_terms([0.3 * Z, [X, "g*sech(t)"]], ARGS)
BAND = lq.models.demkov_osherov([0.4, 0.3], [0, 1]).hamiltonian
ONE = lq.painleve.Incoming([0], alpha=[0.4], phases=[1])
BATCH = polynomial([0.5 * X, X], Z)
DEPHASED = lq.load(NAMED.to_dict() | {"c_ops": [from_terms([0.3 * Z]).to_dict()]})
LOSSY = lq.load((NAMED + np.diag([0, -0.2j])).to_dict() | {"hermitian": False})
HIDDEN = [Z, [X, lambda t: np.cos(t) + 1e3 * (abs(t - 0.3141) < 2e-5)]]
t, x = sympy.symbols("t x")
f, g = (sympy.Function(name, real=True)(x) for name in "fg")

#: These say how the work is done, and may have nothing to act on in a case. They must act in one.
MEANS = {"tol", "method", "breaks", "resolution"}
#: These must leave the result as it is. The tests of batches and of sweeps show what they do.
UNSEEN = {"threads", "executor", "jobs", "progress", "file", "resume", "force"}

#: A value other than the default, by its name or by "function.name".
OTHER = {
    "args": {"g": 1.5},
    "wrt": ["g"],
    "method": "dop853",
    "tol": 1e-17,
    "start": -1,
    "end": 2,
    "rtol": 1e-14,
    "digits": 20,
    "c_ops": [0.7 * Z],
    "e_ops": [Z],
    "psi0": [0.6, 0.8],
    "rho0": np.eye(2) / 2,
    "times": [0.25],
    "breaks": [0.3141],
    "resolution": 2e-5,
    "follow": True,
    "lowest": 1,
    "initial": 1,
    "final": 1,
    "basis": "adiabatic",
    "order": 1,
    "step": 0.01,
    "power": 2,
    "samples": 2,
    "x0": 15,
    "t0": 3,
    "corrections": "none",
    "seed": 1,
    "shift": 0.5,
    "width": 2,
    "slope": 2,
    "slopes": (3, 0.5),
    "energies": (0, 1),
    "e": 2,
    "epsilon": 2,
    "tau": 2,
    "detuning": 1,
    "pairs": 2,
    "excitations": 2,
    "error": 1e-3,
    "x": -200,
    "frame.end": 4,
    "painleve.convergence.x0": [10, 14],
    "Deformation.compare.x0": 2,
    "axes": {"g": [0.5, 1]},
    "fixed": {"a": 1},
    "name": "other",
    "values": "other",
    "trajectory": lambda: next(lq.independent_crossings(BAND).trajectories(1, 0)),
    "exact": lambda: lq.scatter(BAND),
    "plot.scattering.predicted": lambda: lq.independent_crossings(NAMED),
    "plot.column.predicted": [0.4, 0.6],
}


def swept_phase():
    fixed = {"eps": [0], "alpha": [0.5], "phases": [1], "x0": 100, "corrections": "full"}
    return lq.sweep.run(
        connection_test, {"phases.1": [0, 1]}, fixed=fixed | {"route": "fit"}, jobs=0, name=NAME
    )


@functools.cache
def cases():
    """Arguments for each way through a function. Any other function has one, with good values."""
    S, P = lq.scatter(NAMED), lq.independent_crossings(BAND)
    kinds = [{"H": H} for H in (LZ, NAMED, PULSE, DEPHASED, LOSSY, BATCH)]
    kinds += [{"H": TERMS, "args": ARGS}, {"H": [NAMED, 0.1 * Z]}]
    theories = [{"H": H} for H in (polynomial(2 * X, Z), NAMED, [NAMED, 0.1 * Z])]
    named = [{"H": H, "times": [0, 0.5]} for H in (LZ, NAMED, PULSE, [NAMED, Z])]
    fit = lq.sweep.run(lambda k: {"value": k, "other": k**2}, {"k": [1, 2, 3]}, jobs=0)
    return {
        "scatter": [*kinds, {"H": NAMED, "initial": 0}, {"H": NAMED, "digits": 25}],
        "evolve": [*kinds, {"H": NAMED, "psi0": [1, 0]}, {"H": HIDDEN}, {"H": NAMED.qobjevo()}],
        "populations": [*named, named[1] | {"basis": "superadiabatic"}, {"H": HIDDEN}],
        "levels": [{"H": H, "times": [-1, 1]} for H in (NAMED.bind(g=0), polynomial(0, Z))],
        "frame": kinds[:3],
        **dict.fromkeys(("dykhne", "turning_points", "adiabatic_impulse", "plot.stokes"), theories),
        "independent_crossings": theories,
        "from_terms": [{"terms": TERMS, "args": ARGS}, {"terms": [NAMED]}, {"terms": [X]}],
        "curvature": [{"pair": lq.LaxPair(lambda t, x: np.sin(x) * X, lambda t, x: t * Z)}],
        "transport": [{"pair": lq.LaxPair(lambda t, x: np.sin(9 * t) * X + Z, lambda t, x: t * Z)}],
        "deform": [{"H": polynomial(X, 0, Z)}],
        "lax_partner": [{"h": sympy.Matrix([[t**2 + f * t + g]])}],
        "models.bcs": [{"energies": [0, 1, 2]}],
        "models.tavis_cummings": [{"energies": [0, 1]}],
        "plot.levels": [case | {"times": np.linspace(-2, 2, 9)} for case in kinds[:3]],
        "plot.scattering": [{"H": NAMED, "exact": S, "predicted": None}],
        "plot.column": [{"predicted": None}],
        "plot.crossings": [{"prediction": P}],
        "plot.interference": [{"prediction": P, "exact": None}],
        "plot.sweep": [{"result": fit}],
        "plot.connection_test": [{"result": swept_phase()}],
        "sweep.run": [{"jobs": 0}],
        "Deformation.compare": [{"x0": 1, "t0": 1}],
        "painleve.compare": [{"incoming": ONE, "x0": 10, "t0": 1, "tol": 1e-2}],
        "painleve.convergence": [{"incoming": ONE, "x0": [10, 12], "samples": 1, "tol": 1e-2}],
    }


def other_value(name, keyword, given):
    if keyword == "hermitian":
        return given["H"] is LOSSY
    value = OTHER.get(f"{name}.{keyword}", OTHER.get(keyword))
    assert value is not None, f"Give {keyword} of {name} another value."
    return value() if callable(value) else value


def seen(result):
    """All that a user can see of a result."""
    if isinstance(result, tuple) and isinstance(result[0], plt.Figure):
        result[0].set_dpi(40)
        result[0].canvas.draw()
        return bytes(result[0].canvas.buffer_rgba())
    if isinstance(result, lq.LaxPair):
        result = result.h_t(1, 0.5)
    if isinstance(result, np.ndarray):
        return result.tobytes()
    return repr(result.to_dict() if hasattr(result, "to_dict") else result)


def outcome(function, arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = seen(function(**arguments))
    plt.close("all")
    return result, [str(warning.message) for warning in caught]


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    found = [p.name for p in parameters if p.default is not p.empty]
    if function is lq.populations:
        found += ["method", "tol", "args", "breaks", "resolution", "c_ops", "rho0"]
    return [name for name in found if name not in UNSEEN]


FUNCTIONS = {
    name.removeprefix("laxqm."): value
    for name, value in exports().items()
    if inspect.isfunction(value) and keywords(value)
} | {"from_terms": from_terms, "Deformation.compare": lq.Deformation.compare}


def required(function):
    known = good_arguments() | {"self": lq.deform(LZ, [1, 0])}
    return {
        p.name: known.get(f"{function.__name__}.{p.name}", known.get(p.name))
        for p in inspect.signature(function).parameters.values()
        if p.default is p.empty and p.kind != p.VAR_KEYWORD
    }


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_keyword_acts_or_is_refused(name):
    function, ignored, has_acted = FUNCTIONS[name], [], {"fig", "ax"}
    for k, case in enumerate(cases().get(name, [{}])):
        given = required(function) | case
        usual = outcome(function, given)
        for keyword in set(keywords(function)) - {"fig", "ax"}:
            try:
                changed = outcome(function, given | {keyword: other_value(name, keyword, given)})
            except lq.InputError:
                continue
            if changed != usual:
                has_acted.add(keyword)
            elif keyword not in MEANS:
                ignored.append(f"{keyword} in case {k}")
    assert ignored == []
    assert set(keywords(function)) - has_acted == set()


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name.startswith("plot.")])
def test_a_picture_goes_where_it_is_sent(name):
    function = FUNCTIONS[name]
    given = required(function) | cases().get(name, [{}])[0]
    figure, axes = function(**given, fig=(mine := plt.figure()))
    assert figure is mine
    panels = plt.figure().subplots(*np.shape(axes)) if np.ndim(axes) else plt.figure().subplots()
    assert list(np.ravel(function(**given, ax=panels)[1])) == list(np.ravel(panels))
    assert all(panel.has_data() for panel in np.ravel(panels))
