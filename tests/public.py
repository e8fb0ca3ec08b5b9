"""The public names, and one of each kind of result."""

import dataclasses
import importlib
import warnings
from pathlib import Path

import numpy as np

import laxqm as lq
from laxqm import painleve as pii

MODULES = (
    "laxqm",
    "laxqm.models",
    "laxqm.painleve",
    "laxqm.painleve.statistics",
    "laxqm.plot",
    "laxqm.sweep",
)
MODEL = Path(__file__).parent / "release" / "0.1.0" / "model.toml"


def exports():
    """Every public object, by its full name."""
    modules = map(importlib.import_module, MODULES)
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def members(cls):
    """The public fields, properties and methods that laxqm gives a class."""
    own = {name for base in cls.__mro__ if "laxqm" in base.__module__ for name in vars(base)}
    fields = {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    return sorted(n for n in own | fields if n[0] != "_" or n in ("__call__", "__getitem__"))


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
