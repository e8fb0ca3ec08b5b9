"""The program that wrote this folder, when release 0.2.0 ran it. The tests run it to resume.

The fingerprints in `sweeps` depend on the functions here, and on the values that they hold.
"""

import functools
import json
import shlex
from pathlib import Path

import numpy as np
import qutip
import scipy.io
import scipy.sparse
import sympy

import laxqm as lq
from laxqm import painleve as pii

HERE = Path(__file__).parent
X, Z, LOWER = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.array([[0, 0], [1, 0]])
polynomial, from_terms = lq.Hamiltonian.polynomial, lq.Hamiltonian.from_terms
LZ = polynomial(0.5 * X, Z)
THREE = polynomial([[0, 0.4, 0.3j], [0.4, 4, 0.5], [-0.3j, 0.5, -1.2]], np.diag([1, 0.1, -1]))
t, x, w = sympy.symbols("t x w")
grid = np.arange(100) / 7


def model(name):
    return lq.load_hamiltonian(HERE / "models" / f"{name}.toml")


def pulse():
    return from_terms([0.35 * Z, [X, "a*sech(t/T)"]], {"a": 0.65, "T": 2})


#: Data. Today's code must give the very same fingerprint for each.
HAMILTONIANS = {
    "polynomial": lambda: LZ,
    "labelled": lambda: LZ.labelled(["up", "down"]),
    "interval": lambda: LZ.between(0, 5),
    "polynomial_with_args": lambda: from_terms([[X, "g"], [Z, "b*t"]], {"g": 0.4, "b": 2}),
    "delayed": lambda: from_terms([0.4 * X, [Z, "t - t0"]], {"t0": 0.1}),
    "pulse": pulse,
    "labelled_pulse": lambda: pulse().labelled(["up", "down"]),
    "sum": lambda: 2 * pulse() - LZ,
    "sympy": lambda: from_terms([[X, w * sympy.exp(-(t**2)) / 3], [Z, t]], {"w": 1.5}),
    "indexed": lambda: from_terms([[X, "c[0] + c[1]*tanh(t)"], Z], {"c": [0.25, 0.5]}),
    "table": lambda: from_terms([[X, "np.interp(t, x, y)"], Z], {"x": grid, "y": grid / 3}),
    "tensor": lambda: from_terms([[qutip.sigmax() & qutip.qeye(3), "sech(t)"]]),
    "sparse": lambda: from_terms([[scipy.sparse.eye_array(300), "t"]]),
    "dephasing": lambda: model("dephasing"),
    "coulomb": lambda: model("coulomb"),
    "decaying_band": lambda: model("decaying_band"),
    "nikitin": lambda: model("nikitin"),
    "batch": lambda: polynomial([[0.5 * X], [X]], [Z, 2 * Z, 3 * Z]),
    "qobjevo": lambda: pulse().qobjevo(),
    "qobjevo_of_a_polynomial": lambda: LZ.qobjevo(),
}
#: Results, whose last bits and error estimates may change with the release and the machine.
RESULTS = {
    "scattering": lambda: lq.scatter(LZ),
    "labelled_scattering": lambda: lq.scatter(LZ.labelled(["up", "down"])),
    "two_bases": lambda: lq.scatter([0.4 * X, [Z, "tanh(t)"]]),
    "half_line": lambda: lq.scatter(model("coulomb")),
    "loss": lambda: lq.scatter(model("decaying_band")),
    "pair_creation": lambda: lq.scatter([[[0, 0.4], [-0.4, 0]], [Z, "t"]], hermitian=False),
    "dephased": lambda: lq.scatter(model("dephasing")),
    "noise": lambda: lq.scatter(LZ * 200),
    "rtol": lambda: lq.scatter(LZ * 200, rtol=1e-3),
    "digits": lambda: lq.scatter(LZ, digits=30, start=0),
    "column": lambda: lq.scatter(THREE.labelled(["a", "b", "c"]), initial=1),
    "large_column": lambda: lq.scatter(lq.models.ising_ring(9, 0.5).hamiltonian, initial=0),
    "scattering_batch": lambda: lq.scatter(HAMILTONIANS["batch"]()),
    "evolution_batch": lambda: lq.evolve(HAMILTONIANS["batch"](), 0, 1),
    "batch_of_kets": lambda: lq.evolve(HAMILTONIANS["batch"](), 0, 1, psi0=[1, 0], e_ops=[Z]),
    "evolution": lambda: lq.evolve(LZ, 0, 1),
    "density": lambda: lq.evolve(LZ, 0, 1, rho0=[1, 0], c_ops=[LOWER], e_ops=[Z, X]),
    "superoperator": lambda: lq.evolve(LZ, 0, 1, c_ops=[LOWER]),
    "levels": lambda: lq.levels(LZ + 0.2j * Z, [0, 1], hermitian=False),
    "prediction": lambda: lq.independent_crossings(THREE),
    "crossing": lambda: lq.independent_crossings(LZ).crossings[0],
    "trajectory": lambda: next(lq.independent_crossings(THREE).trajectories(1, 0)),
    "turning_points": lambda: lq.turning_points(THREE),
    "dykhne": lambda: lq.dykhne([25 * X, [Z, "t**3"]]),
    "impulse": lambda: lq.adiabatic_impulse(LZ, -np.inf, 9),
    "integrability": lambda: lq.integrability(THREE),
    "deformation": lambda: lq.deform(THREE, [0, 1, 0]),
    "flow_limit": lambda: lq.deform(THREE, [0, 1, 0]).limit(-1),
    "flow_comparison": lambda: lq.deform(THREE, [0, 1, 0]).compare(x0=2, t0=2),
    "lax_partner": lambda: lq.lax_partner(sympy.Matrix([[t + x]]), t, x, [1]),
    "model": lambda: lq.models.rosen_zener(0.7, 1.3),
    "column_model": lambda: lq.models.bcs(0.1, [0, 1, 2.5]),
    "many_body_model": lambda: lq.models.ising_ring(3, 0.5),
    "far_state": lambda: pii.asymptote(pii.Outgoing([0], sigma=1, actions=[1], phases=[2]), 1e9),
    "solution": lambda: pii.solve(pii.State([0], x=0, u=[0.5], du=[0]), 4),
    "comparison": lambda: pii.compare(pii.Incoming([0], alpha=[0.5], phases=[1]), x0=100, t0=5),
}
COMMANDS = (
    "scatter models/dephasing.toml",
    "scatter models/decaying_band.toml",
    "scatter models/rosen_zener.toml",
    "scatter models/model.npz --predict",
    "scatter models/model.npz --initial 0",
)


def holding(value):
    return lambda g: {"g": g, "held": value is not None}


def scattered(g):
    return lq.scatter(LZ + g * X)


def functions():
    makers = HAMILTONIANS | RESULTS
    found = {name: lambda make=make: holding(make()) for name, make in makers.items()}
    bound = functools.partial(lq.models.rosen_zener, 0.7)
    return found | {"returns_a_result": lambda: scattered, "bound": lambda: holding(bound)}


def sweep(function, file):
    return lq.sweep.run(function, {"g": [1, 2, 3, 4]}, jobs=0, file=file, resume=True)


def with_parameters(file, H=None):
    fixed = {"H": H or model("dephasing").labelled(["up", "down"]), "S": lq.scatter(LZ * 200)}
    points = {"other": [pulse(), LZ, 2 * LZ, 3 * LZ]}
    return lq.sweep.run(
        lambda other, H, S: other(1) + H(1), points, fixed=fixed, jobs=0, file=file, resume=True
    )


def looking_up(S):
    return lambda g: g * S.probabilities[0, 0]


def begin(name, run):
    (file := HERE / "sweeps" / f"{name}.jsonl").unlink(missing_ok=True)
    run(file)
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:3]))


def write():
    from typer.testing import CliRunner

    from laxqm._cli import app

    matrices = {"A0": 0.5 * X, "A1": Z}
    np.savez(HERE / "models" / "model.npz", **matrices)
    scipy.io.savemat(HERE / "models" / "model.mat", matrices | {"c_ops": 0.3 * Z, "from": 0})
    documents = {
        name: make().to_dict()
        for name, make in (HAMILTONIANS | RESULTS).items()
        if not name.startswith("qobjevo")
    }
    for line in COMMANDS:
        done = CliRunner().invoke(app, [*shlex.split(line), "--json"], catch_exceptions=False)
        documents[f"laxqm {line}"] = json.loads(done.stdout)
    rows = ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in documents.items())
    (HERE / "results.json").write_text(f"{{\n{rows}\n}}\n")
    for name, make in functions().items():
        begin(name, functools.partial(sweep, make()))
    begin("parameters", with_parameters)
    begin("looking_up", functools.partial(sweep, looking_up(lq.scatter(LZ))))
