"""One model, spelled in every way and put through every call, must give one answer.

The other families hold each computation against a reference. This one looks where features meet.
"""

import itertools
import json
import re
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import qutip
import scipy.sparse
import sympy

import laxqm as lq
from tests.survey.judging import Answer, family, log_uniform, unheard
from tests.systems import gap, random_hermitian

from_terms = lq.Hamiltonian.from_terms
SHAPES, BATHS = ("linear", "pulse"), ("closed", "dephased", "lossy")
TIMES = np.linspace(-3, 2.5, 4)


@dataclass(frozen=True)
class Spelled:
    """H, and the keywords that go with it. Its time is `delay` + `unit` × that of the model."""

    H: object
    args: dict = field(default_factory=dict)
    #: What a list cannot carry.
    c_ops: list | None = None
    hermitian: bool | None = None
    delay: float = 0.0
    unit: float = 1.0
    has_formulas: bool = True

    def times(self):
        return self.delay + self.unit * TIMES

    def keywords(self, *names):
        args = {k: v for k, v in self.args.items() if k != "gamma" or "c_ops" in names}
        given = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        return given | {"args": args}

    def built(self):
        return from_terms(self.H, self.args)


def drawn(rng, shape, bath):
    size = int(rng.integers(2, 5)) if shape == "linear" and bath == "closed" else 2
    couplings = random_hermitian(size, rng) * (1 - np.eye(size))
    energies = np.diag(rng.uniform(-1, 1, size)) + 0j
    energies[-1, -1] -= 1j * rng.uniform(0.05, 0.4) * (bath == "lossy")
    slopes = np.diag(np.linspace(1, -1, size) + rng.uniform(-0.1, 0.1, size))
    args = {"g": rng.uniform(0.2, 0.9), "b": rng.uniform(1.5, 3)}
    if shape == "linear":
        terms = [[energies, "1"], [couplings, "g"], [slopes, "b*t"]]
    else:
        terms = [[energies, "1"], [couplings, "g*sech(t/T)"], [slopes, "b*tanh(t/T)"]]
        args["T"] = rng.uniform(0.5, 2)
    if bath == "dephased":
        c_ops = [[slopes, "sqrt(gamma)"]]
        return Spelled(terms, args | {"gamma": rng.uniform(0.05, 0.5)}, c_ops)
    return Spelled(terms, args, hermitian=False if bath == "lossy" else None)


def rewritten(model, operator=lambda A: A, text=lambda f: f, **changes):
    H, c_ops = (
        None if terms is None else [[operator(A), text(f)] for A, f in terms]
        for terms in (model.H, model.c_ops)
    )
    return replace(model, H=H, c_ops=c_ops, **changes)


def through_file(name, write, read):
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, name))
        return read(path)


def from_file(model, **other_values):
    def tables(header, terms):
        for A, f in terms or ():
            yield f"{header}\nmatrix = {json.dumps(A.astype(complex).astype(str).tolist())}"
            yield f"f = '{f}'"

    lines = [f"hermitian = {json.dumps(model.hermitian is None)}"]
    lines += [*tables("[[term]]", model.H), *tables("[[c_ops]]", model.c_ops), "[args]"]
    lines += [f"{name} = {value!r}" for name, value in (model.args | other_values).items()]
    return through_file("m.toml", lambda p: p.write_text("\n".join(lines)), lq.load_hamiltonian)


def with_other_values(model):
    return from_file(model, **dict.fromkeys(model.args, 1.0))


def reloaded(H, ending):
    return through_file(f"H.{ending}", lambda path: lq.save(H, path), lq.load)


def written_in(model, rng):
    def text(f):
        return re.sub(r"\w+", lambda word: str(model.args.get(word[0], word[0])), f)

    return rewritten(model, text=text, args={})


def symbolic(text, model):
    return sympy.sympify(text, {name: sympy.Symbol(name) for name in model.args})


def partly_built(model, rng):
    rest = from_file(replace(model, H=model.H[1:]), g=1.0)
    return Spelled([model.H[0], rest], {"g": model.args["g"]})


def delayed(model, rng):
    delay = float(rng.choice([-1, 1]) * log_uniform(rng, 1, 1e3))
    moved = rewritten(model, text=lambda f: re.sub(r"\bt\b", "(t - t0)", f), delay=delay)
    return replace(moved, args=model.args | {"t0": delay})


def in_other_units(model, rng):
    u = float(log_uniform(rng, 1e-9, 1e9))
    factors = {"g": 1 / u, "gamma": 1 / u, "T": u, "b": 1 / u if "T" in model.args else u**-2}
    args = {name: value * factors[name] for name, value in model.args.items()}
    return replace(model, H=[model.H[0][0] / u, *model.H[1:]], args=args, unit=u)


def as_functions(model, rng):
    def function(f):
        value = sympy.lambdify(["t", *map(sympy.Symbol, model.args)], symbolic(f, model), "mpmath")
        return lambda t: complex(value(t, *model.args.values()))

    return rewritten(model, text=function, args={}, has_formulas=False)


def as_qobjevo(model, rng):
    H = from_file(replace(model, c_ops=None)).qobjevo()
    args = {name: value for name, value in model.args.items() if name == "gamma"}
    return replace(model, H=H, args=args, has_formulas=False)


SPELLINGS = {
    "numbers in the text": written_in,
    "NumPy's numbers": lambda m, rng: replace(
        m, args={k: np.float64(v) for k, v in m.args.items()}
    ),
    "arrays with no axis": lambda m, rng: replace(
        m, args={k: np.array(v) for k, v in m.args.items()}
    ),
    "nested lists": lambda m, rng: rewritten(m, lambda A: A.tolist()),
    "Qobjs": lambda m, rng: rewritten(m, qutip.Qobj),
    "sparse": lambda m, rng: rewritten(m, scipy.sparse.csr_array),
    "SymPy": lambda m, rng: rewritten(m, text=lambda f: symbolic(f, m)),
    "functions": as_functions,
    "a QobjEvo": as_qobjevo,
    "an object": lambda m, rng: replace(
        m,
        H=from_terms(m.H, m.keywords()["args"]),
        args={k: v for k, v in m.args.items() if k == "gamma"},
    ),
    "a file": lambda m, rng: Spelled(from_file(m)),
    "new args": lambda m, rng: Spelled(with_other_values(m), m.args),
    "bound": lambda m, rng: Spelled(with_other_values(m).bind(**m.args)),
    "a sum": lambda m, rng: Spelled(0.25 * (H := with_other_values(m)) + 0.75 * H, m.args),
    "an object in a list": partly_built,
    "from JSON": lambda m, rng: Spelled(reloaded(with_other_values(m), "json"), m.args),
    "from NPZ": lambda m, rng: Spelled(reloaded(from_file(m), "npz")),
    "delayed": delayed,
    "other units": in_other_units,
}


def evolved(s):
    first, *_, last = s.times()
    return lq.evolve(s.H, first, last, **s.keywords("c_ops")).matrix


def populations(basis, **more):
    return lambda s: lq.populations(s.H, s.times(), 1, basis=basis, **more, **s.keywords("c_ops"))


def scattered(s, **more):
    return lq.scatter(s.H, **more, **s.keywords("c_ops", "hermitian"))


def in_a_batch(s):
    A0, A1 = s.built().coefficients
    return lq.scatter(lq.Hamiltonian.polynomial([A0, A0], A1)).probabilities[1]


def turning_times(s):
    times = (lq.turning_points(s.H, **s.keywords()).times - s.delay) / s.unit
    return np.sort(times.real), np.sort(times.imag)


def deformed(s):
    direction = np.arange(s.built().dimension) / s.unit
    return lq.scatter(lq.deform(s.built(), direction).hamiltonian(0.3)).probabilities


#: Each call, with what it needs of the model and of its spelling.
CALLS = {
    "evolve": (evolved, ""),
    "diabatic populations": (populations("diabatic"), ""),
    "adiabatic populations": (populations("adiabatic"), "hermitian"),
    "superadiabatic populations": (populations("superadiabatic", order=1), "hermitian formulas"),
    "levels": (
        lambda s: lq.levels(s.H, s.times(), **s.keywords("hermitian")).energies * s.unit,
        "",
    ),
    "scatter": (lambda s: scattered(s).probabilities, "formulas"),
    "amplitudes": (lambda s: scattered(s).matrix, "coherent formulas clock"),
    "a stored S": (lambda s: reloaded(scattered(s), "npz").probabilities, "formulas"),
    "finite ends": (
        lambda s: scattered(s, start=s.times()[0], end=s.times()[-1]).probabilities,
        "formulas",
    ),
    "frame": (
        lambda s: abs(lq.frame(s.H, s.times()[1], end=np.inf, **s.keywords())),
        "closed formulas",
    ),
    "rtol": (lambda s: scattered(s, rtol=1e-14).probabilities, "closed linear formulas"),
    "one column": (lambda s: scattered(s, initial=1).probabilities, "closed linear formulas"),
    "a batch": (in_a_batch, "closed linear formulas"),
    "independent crossings": (
        lambda s: lq.independent_crossings(s.built()).probabilities,
        "closed linear formulas",
    ),
    "integrability": (
        lambda s: [lq.integrability(s.built()).solvable is True],
        "closed linear formulas",
    ),
    "deform": (deformed, "closed linear formulas"),
    "turning points": (turning_times, "closed linear formulas"),
    "dykhne": (lambda s: lq.dykhne(s.H, **s.keywords()).probability, "closed linear two formulas"),
    "adiabatic impulse": (
        lambda s: lq.adiabatic_impulse(s.H, *s.times()[[0, -1]], **s.keywords()).probabilities,
        "closed two",
    ),
}


def disagreements(rng, shape, bath, spellings):
    """How far each call on each spelling is from the same call on the plain list."""
    model = drawn(rng, shape, bath)
    spelled = {name: SPELLINGS[name](model, rng) for name in spellings}
    traits = {shape, bath, "two" if len(model.H[0][0]) == 2 else "many"}
    traits |= {"closed": {"hermitian", "coherent"}, "dephased": {"hermitian"}}.get(
        bath, {"coherent"}
    )
    for call, (compute, needs) in CALLS.items():
        if (needs := set(needs.split())) <= traits | {"formulas", "clock"}:
            with unheard():
                plain = compute(model)
                for name, s in spelled.items():
                    is_same_clock = (s.delay, s.unit) == (0, 1)
                    if (s.has_formulas or "formulas" not in needs) and (
                        is_same_clock or "clock" not in needs
                    ):
                        yield f"{call}, {name}", gap(np.array(compute(s), complex), plain)


@family("scatter", "evolve", "save", "load", "load_hamiltonian", count=300)
def one_model_in_any_spelling(rng):
    shape, bath = list(itertools.product(SHAPES, BATHS))[rng.integers(6)]
    found = disagreements(rng, shape, bath, rng.choice(list(SPELLINGS), 3, replace=False))
    # Each of two results may be off by its tolerance, and a probability by twice that.
    return Answer(np.max([distance for _, distance in found]), None, 4e-10)
