"""Describes what programs can rely on: names, parameters, flags and JSON keys.

At a release, store the description beside the others:

    python -m tests.release.interface > tests/release/VERSION/interface.json
"""

import contextlib
import dataclasses
import importlib
import inspect
import json
import shlex
import tempfile
import warnings
from pathlib import Path

import numpy as np
import typer.main
from typer.testing import CliRunner

import laxqm as lq
from laxqm import painleve as pii
from laxqm._cli import app

MODULES = (
    "laxqm",
    "laxqm.models",
    "laxqm.painleve",
    "laxqm.painleve.statistics",
    "laxqm.plot",
    "laxqm.sweep",
)
MODEL = Path(__file__).parent / "0.1.0" / "model.toml"
COMMANDS = (
    "compare --x0 100 --t0 5",
    "compare --scan --eps 0 --alpha 0.5 --phases 1",
    "connect --eps 0,1 --alpha 0.5,0.3 --phases 1,2",
    "connect --eps 0,1 --sigma 1 --actions 0.2,0.1 --phases 1,2",
    "derive -n 2 --latex",
    "scatter model.toml --predict",
    "solve --eps 0,1 --u 0.3,0.2 --du 0,0.1",
    "solve --eps 0,1 --alpha 0.5,0.3 --phases 1,2",
    "sweep --vary phases.1=0,1 --x0 100 --t0 5 --jobs 0",
    "sweep --vary phases.1=0,1 --route fit --jobs 0",
)


def exports():
    """Every public object, by its full name."""
    modules = map(importlib.import_module, MODULES)
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def members(cls):
    """The public fields, properties and methods that laxqm gives a class."""
    own = {name for base in cls.__mro__ if "laxqm" in base.__module__ for name in vars(base)}
    fields = {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    return sorted(n for n in own | fields if n[0] != "_" or n in ("__call__", "__getitem__"))


def names():
    """Each public name with what it is, and for a class what it derives from."""
    found = {}
    for name, value in exports().items():
        found[name] = [type(value).__name__]
        if inspect.isclass(value):
            found[name] = [base.__name__ for base in value.__mro__ if base.__name__[0] != "_"]
            found[name] = [base for base in found[name] if base not in ("Record", "ABC", "object")]
            for member in members(value):
                is_method = callable(getattr(value, member, None))
                found[f"{name}.{member}"] = ["method" if is_method else "attribute"]
    return found


def signatures():
    """The parameters of each function, class and method, as "name kind default"."""
    callables = {name: value for name, value in exports().items() if callable(value)}
    for name, cls in list(callables.items()):
        if inspect.isclass(cls) and issubclass(cls, Exception):
            del callables[name]
        elif inspect.isclass(cls):
            found = {f"{name}.{member}": getattr(cls, member, None) for member in members(cls)}
            callables |= {key: value for key, value in found.items() if callable(value)}
    return {
        name: [
            f"{p.name} {p.kind.name} {'required' if p.default is p.empty else repr(p.default)}"
            for p in inspect.signature(value).parameters.values()
            if p.name[0] != "_"
        ]
        for name, value in callables.items()
    }


def flags():
    """Each spelling of each flag, with whether it takes a value, and its default."""
    root = typer.main.get_command(app)
    return {
        name: [
            f"{spelling} {'switch' if getattr(p, 'is_flag', False) else 'value'} {p.default}"
            for p in command.params
            for spelling in p.opts
        ]
        for name, command in {"laxqm": root, **root.commands}.items()
    }


def results():
    """One of each kind of data and result."""
    H = lq.load_hamiltonian(MODEL)
    data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    state = pii.State([0, 1.7], x=0, u=[0.3, -0.2], du=[0.1, 0.4])
    pair, path = pii.lax_pair(solution := pii.solve(state, 2)), lq.LaxPath([(0, 0), (1, 1)])
    with warnings.catch_warnings(action="ignore"):  # The crossings of this model are close.
        predicted = lq.independent_crossings(H)
    S, derivation = lq.scatter(H), pii.derive(1)
    along = lq.transport(pair, path, samples=2)
    found = [
        *(H, S, predicted, predicted.crossings[0], next(predicted.trajectories(1, 0))),
        *(lq.evolve(H, 0, 1), lq.levels(H, [0, 1]), path, along, along.legs[0]),
        *(lq.curvature(pair, 0, 1), lq.models.two_level(0.4), lq.models.constraints(H, S)),
        *(data, pii.connect(data), state, pii.identify(state), derivation, derivation.steps[0]),
        *(pii.compare(data, x0=100, t0=5), pii.convergence(data, [100, 200], samples=1)),
        *(pii.transcendent(data), pii.decaying([0], [1]), pii.statistics.excess([0.5])),
        pii.statistics.sample([0.5], 10),
        pii.statistics.connect_batch([0], alpha=[0.5], phases=[[1]]),
        lq.sweep.run(lambda k: np.full(2, 1j * k), {"k": [1, 2]}, jobs=0, name="f"),
    ]
    return {type(result).__name__: result for result in found} | {"Solution": solution}


def json_keys():
    """The keys in the JSON of each result and each command, with the types of their values."""
    documents = {name: result.to_dict() for name, result in results().items()}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("model.toml").write_bytes(MODEL.read_bytes())
        for line in COMMANDS:
            done = CliRunner().invoke(app, [*shlex.split(line), "--json"], catch_exceptions=False)
            documents[line] = json.loads(done.stdout)
    return {name: sorted(set(_paths(document))) for name, document in documents.items()}


def _paths(value, path=""):
    if isinstance(value, dict) and value.keys() != {"re", "im"}:
        for key, part in value.items():
            yield from _paths(part, f"{path}/{key}")
    elif isinstance(value, list):
        for part in value:
            yield from _paths(part, f"{path}[]")
    elif value is not None:
        yield f"{path} {'complex' if isinstance(value, dict) else type(value).__name__}"


if __name__ == "__main__":
    warnings.simplefilter("error")
    parts = {part.__name__: part() for part in (names, signatures, flags, json_keys)}
    rows = {
        name: ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        for name, part in parts.items()
    }
    print("{\n" + ",\n".join(f' "{name}": {{\n{text}\n }}' for name, text in rows.items()) + "\n}")
