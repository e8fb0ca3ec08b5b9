"""Every argument of every public function, given values that it was never meant to get.

The call must either refuse with one of our two exceptions, or give a result that holds no NaN.
"""

import dataclasses
import functools
import inspect
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy

import laxqm as lq
from laxqm import painleve as pii
from laxqm._core._result import Result
from laxqm._qutip._runs import Settings
from laxqm._solve._column._scatter import sparse_column
from tests.public import MODEL, exports
from tests.systems import LZ, X, Z

STRANGERS = [
    *(None, "text", b"1", True, 1j, object(), str, {}, {1: 2}, {0.5}, slice(1), Path("absent/x")),
    *([], [[]], [None], ["1"], [[1, 2], [3]], np.zeros((2, 3)), np.arange(3.0), np.ones((1, 1, 1))),
]
EXTREMES = [np.nan, np.inf, -np.inf, 0, -1, 1e308, -1e308, 1e155, 1e-155, 5e-324]
HUGE = [10**400, -(10**400), 10**5000]
CLASSES = ("Hamiltonian", "LaxPair", "LaxPath", "Incoming", "Outgoing", "State")


def swept(k, a=0):
    return k


@functools.cache
def good_arguments():
    """For each parameter a value that works, by its name or by "function.name"."""
    data = pii.Incoming([0, 1.7], alpha=[0.45, 0.5], phases=[-0.6, 2.9])
    state, S = pii.asymptote(data, -100), lq.scatter(LZ)
    t, x = sympy.symbols("t x")
    pair = lq.LaxPair(lambda t, x: x * X, lambda t, x: t * X)
    numbers = {"t": 1.5, "x": 0.5, "t_start": 0, "t_end": 1, "g": 0.4, "h": 0.5, "c": 2, "s": 1}
    numbers |= {"x0": 100, "t0": 2, "x_end": -99, "n": 1, "draws": 3, "j": 2, "action": 0.5}
    numbers |= {"detuning": 0.7, "chirp": 0.8, "rabi": 1.3, "offset": 0.3, "angle": 1}
    numbers |= {"demkov_kunike_step.step": 1, "coulomb.k": 0.7}
    numbers |= {"adiabatic_impulse.start": -5, "adiabatic_impulse.end": 5}
    lists = {"times": [0, 0.5], "eps": data.eps, "alpha": data.alpha, "phases": data.phases}
    lists |= {"energies": [0, 1], "slopes": [2, 1], "u": [0.1, 0.2], "du": [0, 0.1], "k": [1, 0.5]}
    lists |= {"actions": [0.2, 0.1], "psi0": [1, 0], "breaks": [0.5], "xs": [-100, -99.5]}
    return (
        numbers
        | lists
        | {"H": LZ, "coefficients": LZ.coefficients, "result": S, "exact": S, "file": MODEL}
        | dict.fromkeys(("prediction", "predicted"), lq.independent_crossings(LZ))
        | {"pair": pair, "h_t": pair.h_t, "h_x": pair.h_x, "points": [(0, 0), (1, 1)]}
        | {"path": lq.LaxPath([(0, 0), (0.1, 0)]), "level": 1, "final": 1, "initial": 0, "sigma": 1}
        | {"data": data, "incoming": data, "outgoing": pii.connect(data), "state": state}
        | {"solution": pii.solve(state, -99), "column": pii.wkb(data).matrix[:, 0]}
        | {"asymptote.x": -100, "wkb.x": -100, "connect_batch.phases": [[1, 2]]}
        | {"zero_curvature.t": t, "zero_curvature.x": x, "convergence.x0": [100, 200]}
        | dict.fromkeys(("zero_curvature.h_t", "zero_curvature.h_x"), sympy.Matrix([[t * x]]))
        | {"lax_partner.t": t, "lax_partner.x": x, "lax_partner.h": sympy.Matrix([[t + x]])}
        | {"lax_partner.direction": [1], "direction": [1, 0]}
        | {"scatter.initial": None, "spins": 3, "gamma_magnet.slopes": [1, 2]}
        | {"column.exact": lq.scatter(LZ, initial=0), "column.predicted": [0.5, 0.5]}
        | {"batch.result": lq.scatter(lq.Hamiltonian.polynomial([X, 2 * X], Z))}
        | {"integrability.result": lq.integrability(LZ)}
        | {"convergence.samples": 1, "study": pii.convergence(data, [100, 200], samples=1)}
        | {"comparison.result": pii.compare(data, x0=100, t0=2), "crossings": pii.wkb(data)}
        | {"function": swept, "run.points": {"k": [1, 2]}, "jobs": 0, "run.file": None}
        | {"sweep.result": lq.sweep.run(swept, {"k": [1, 2]}, jobs=0), "progress": False}
        | {"load.file": MODEL.with_name("script.jsonl"), "connection_test.result": None}
        | {"save.file": "S.npz", "save.force": True}
        | {"telling_entry.exact": S.matrix, "error_at.xs": [-99.5]}
        | {f"{name}.x": -99.5 for name in ("__call__", "u", "du")}
    )


def targets():
    found = {
        name: value
        for name, value in exports().items()
        if inspect.isfunction(value) or name.rpartition(".")[2] in CLASSES
    }
    found["Hamiltonian.polynomial"] = lambda A0=0.5 * X, A1=Z: lq.Hamiltonian.polynomial(A0, A1)
    found["Hamiltonian.from_terms"] = lambda A=X, f="a*sech(t)", a=0.5: lq.Hamiltonian.from_terms(
        [Z, [A, f]], {"a": a}
    )(1.0)
    found["Hamiltonian.between"] = lambda start=0, end=1: LZ.between(start, end)
    found["Hamiltonian arithmetic"] = lambda A=X, a=2, b=3: (LZ + A) * a / b
    found["scatter, in list form"] = lambda A=X, a=0.5, b=1, start=-1: lq.scatter(
        [Z, [A, "a*sech(b*t)"]], start=start, args={"a": a, "b": b}
    )
    found["scatter, with loss"] = lambda A=X, a=-0.3j, b=1: lq.scatter(
        [A, [Z, "a + b*t"]], hermitian=False, args={"a": a, "b": b}
    )
    found["scatter, with dephasing"] = lambda A=Z, a=0.5: (
        lq.scatter(LZ, c_ops=[[A, "a"]], args={"a": a}).probabilities
    )
    found["scatter, in many digits"] = lambda A=X, a=0.5, b=1, start=-np.inf: lq.scatter(
        [[A, "a"], [Z, "b*t"]], start=start, digits=17, args={"a": a, "b": b}
    )
    for theory in (
        lq.turning_points,
        lq.dykhne,
        functools.partial(lq.adiabatic_impulse, start=-2, end=2),
    ):
        found[f"{getattr(theory, 'func', theory).__name__}, in list form"] = (
            lambda A=X, a=2, b=9, *, _theory=theory: _theory(
                [A, [Z, "b*t**2 - a"]], args={"a": a, "b": b}
            )
        )
    found["populations, superadiabatic"] = lambda A=X, a=2, order=2, times=(0, 1): lq.populations(
        [A, [Z, "a*t"]], times, basis="superadiabatic", order=order, args={"a": a}
    )
    found["levels, with loss"] = lambda A=X, a=-0.3j: lq.levels(
        [A, [Z, "a + t"]], [0, 1], hermitian=False, args={"a": a}
    )
    found["evolve, a master equation"] = lambda rho0=(X + Z @ Z) / 2, A=X, B=Z, a=0.5: lq.evolve(
        LZ, 0, 1, rho0=rho0, c_ops=[[A, "a"]], e_ops=[B], args={"a": a}
    )
    found["Hamiltonian.labelled"] = lambda labels=("a", "b"): LZ.labelled(labels)
    found["Model.column"] = lambda initial=0: lq.models.gamma_magnet(0.3, [1]).column(initial)
    found["a batch"] = lambda A=(X, 2 * X), B=Z, threads=2: lq.scatter(
        lq.Hamiltonian.polynomial(A, B), threads=threads
    )
    found["a batch, evolved"] = lambda A=(X, 2 * X), B=Z, a=0, b=1, psi0=(1, 0): lq.evolve(
        lq.Hamiltonian.polynomial(A, B), a, b, psi0=psi0
    )
    found["one sparse column"] = lambda A=X, a=0.5, b=1, e=0.3: sparse_column(
        lq.Hamiltonian.from_terms([[A, "a"], [Z, "e + b*t"]], {"a": a, "b": b, "e": e}),
        0,
        Settings("auto", 1e-6),
    )
    document = lq.scatter(LZ).to_dict()
    found["laxqm.load"] = lambda document=document: lq.load(document)
    found["Hamiltonian.__call__"] = LZ.__call__
    found["evolve, in list form"] = lambda A=X, f="a*t", a=0.5: lq.evolve(
        [Z, [A, f]], 0, 1, args={"a": a}
    )
    flow = lq.deform(LZ, [1, 0])
    found["Deformation.hamiltonian"] = lambda x=1: flow.hamiltonian(x)
    found["Deformation.partner"] = lambda x=1: flow.partner(x)
    found["Deformation.error_at"] = lambda xs=(1, 2): flow.error_at(xs)
    found["Deformation.limit"] = lambda sign=1: flow.limit(sign)
    found["Deformation.compare"] = lambda x0=1, t0=1: flow.compare(x0=x0, t0=t0)
    for name, use in {
        "a flow": lambda H: lq.deform(H, [1, 0]).hamiltonian(0.5),
        "a limit": lambda H: lq.deform(H, [1, 0]).limit(1),
        **{f.__name__: f for f in (lq.integrability, lq.independent_crossings, lq.scatter)},
    }.items():
        found[f"{name}, from any numbers"] = lambda a=0.5, b=1, e=0.3, *, _use=use: _use(
            lq.Hamiltonian.from_terms([[X, "a"], [Z, "e + b*t"]], {"a": a, "b": b, "e": e})
        )
    predicted = lq.independent_crossings(LZ)
    for name in ("trajectories", "count_trajectories", "telling_entry"):
        found[f"Prediction.{name}"] = getattr(predicted, name)
    return found


def spoilt(good, rng):
    """Values of other types, and the good one with some of its numbers made extreme."""
    yield from [*STRANGERS, *EXTREMES, *HUGE]
    if isinstance(good, list | tuple | np.ndarray) and np.size(good):
        for extreme in [*EXTREMES, HUGE[0]]:
            values = np.array(good, object)
            values.flat[rng.integers(values.size)] = extreme
            yield values.tolist()


def holds_nan(result):
    """Only a member that has failed may."""
    if isinstance(result, Result) and result.shape:
        return any(holds_nan(result[*at]) for at in np.argwhere(result.status != "failed"))
    if dataclasses.is_dataclass(result):
        fields = dataclasses.fields(result)
        return any(holds_nan(getattr(result, f.name)) for f in fields if f.name[0] != "_")
    if isinstance(result, list | tuple):
        return any(map(holds_nan, result))
    numeric = isinstance(result, float | complex | np.ndarray)
    numeric = numeric and np.asarray(result).dtype.kind in "fc"
    return numeric and bool(np.isnan(result).any())


@pytest.mark.parametrize("name", targets())
def test_a_bad_value_is_refused_or_harmless(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, known, rng = targets()[name], good_arguments(), np.random.default_rng(0)
    parameters = inspect.signature(function).parameters.values()
    good = {
        p.name: known.get(f"{function.__name__}.{p.name}", known.get(p.name, p.default))
        for p in parameters
        if p.name[0] != "_" and p.kind != p.VAR_KEYWORD
    }
    assert inspect.Parameter.empty not in [value for value in good.values() if type(value) is type]
    faults = []
    for parameter, usual in good.items():
        for value in spoilt(usual, rng):
            if parameter == "jobs" and value is None:
                continue  # The default, which starts processes.
            with warnings.catch_warnings(action="error"):
                warnings.simplefilter("ignore", lq.AccuracyWarning)
                try:
                    result = function(**good | {parameter: value})
                    assert not holds_nan(result), "NaN"
                except (lq.InputError, lq.ComputationError):
                    pass
                except Exception as fault:
                    faults.append(f"{parameter} = {lq._core._errors.show(value)}: {fault!r}"[:200])
            plt.close("all")
    assert not faults, "\n".join(faults[:10])
