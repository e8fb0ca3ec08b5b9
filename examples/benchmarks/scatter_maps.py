"""`scatter` of 10,000 members, against the `evolve` of their interior and against an earlier laxqm.

``dephased`` needs the folder of another version, as in ``LAXQM_EARLIER=../old python
scatter_maps.py dephased``. That version loops over a sample of the members, in its own process.
"""

import timing  # isort: skip

import json
import os
import subprocess
import sys
from functools import partial

import numpy as np

import laxqm as lq

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
TOLS = (1e-6, 1e-10)
#: The members of a dephased map that the earlier version solves.
SAMPLE = (slice(4, None, 22),) * 2


def link(j, k, size):
    A = np.zeros((size, size))
    A[j, k] = A[k, j] = 1
    return A


def hermitian(size, seed):
    values = np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j]
    return (values + values.conj().T) / 2 / size**0.5


def grid(**ranges):
    """100 × 100 values of two parameters."""
    (first, rows), (second, columns) = ranges.items()
    return {first: np.linspace(*rows, 100)[:, None], second: np.linspace(*columns, 100)}


def scattered(**ranges):
    """10,000 random values of each parameter."""
    rng = np.random.default_rng(0)
    return {name: rng.uniform(*span, 10_000) for name, span in ranges.items()}


STIRAP = [np.diag([0, 1, 0]), [link(0, 1, 3), "a/2*exp(-(t - d/2)**2)"]]
STIRAP += [[link(1, 2, 3), "a/2*exp(-(t + d/2)**2)"]]
TANH = [[X, "g"], [Z, "2*tanh(t/T)"]]
#: H, its parameters, half the window of its interior, and further options.
MODELS = {
    "a Gaussian": ([[Z, "b"], [X, "g*exp(-t**2)"]], grid(b=(0, 1), g=(0, 3)), 5, {}),
    "Rosen–Zener": ([0.35 * Z, [X, "g*sech(t/T)"]], grid(g=(0, 2), T=(0.5, 1)), 15, {}),
    "a tanh sweep": (TANH, grid(g=(0, 1), T=(0.5, 1)), 10, {}),
    "STIRAP": (STIRAP, grid(a=(0, 35), d=(-1, 3)), 6, {}),
    "STIRAP with decay": (
        STIRAP,
        grid(a=(0, 35), d=(-1, 3)),
        6,
        {"c_ops": [0.5**0.5 * np.diag([1, 0], 1), 0.5**0.5 * np.diag([0, 1], -1)]},
    ),
    "a Lorentzian": ([[Z, "b"], [X, "g/(1 + t**2)"]], grid(b=(0, 1), g=(0, 3)), 100, {}),
    "a pulse in a linear sweep": (
        [[Z, "t"], [X, "g + a*exp(-t**2)"]],
        grid(g=(0, 1), a=(0, 2)),
        10,
        {},
    ),
    # The code was not tuned on those below.
    "a DRAG pulse with a carrier, three levels": (
        [
            np.diag([0, 5, 9.7]),
            [link(0, 1, 3) + 2**0.5 * link(1, 2, 3), "a*exp(-t**2/2)*(cos(5*t) + b*t*sin(5*t))"],
        ],
        grid(a=(0, 2), b=(-1, 1)),
        7,
        {},
    ),
    "random erf sweeps, by energy": (
        [[X, "g"], [Y, "0.2"], [Z, "b*erf((t - c)/T)"]],
        scattered(g=(0, 1), b=(-3, 3), c=(-1, 1), T=(0.5, 1)),
        6,
        {"basis": "adiabatic"},
    ),
    "Demkov–Kunike, from t = 0": (
        [[X, "g/cosh(t)"], [Z, "0.3 + b*tanh(t)"]],
        grid(g=(0, 2), b=(-2, 2)),
        15,
        {"start": 0},
    ),
    "a stack of five levels under a logistic switch": (
        [np.array([hermitian(5, k) for k in range(100)]), [hermitian(5, 100), "b/(1 + exp(-2*t))"]],
        {"b": np.linspace(0.5, 3, 100)[:, None]},
        10,
        {},
    ),
    "a tanh sweep with pulsed dephasing": (
        TANH,
        grid(g=(0, 1), T=(0.5, 1)),
        10,
        {"c_ops": [[Z, "0.4*exp(-t**2)"]]},
    ),
}

#: The constant part, the couplings, the slopes, and the diagonal of the collapse operator.
CROSSINGS = {
    "two levels": (0 * Z, X, [1, -1], [1, -1]),
    "three levels": (np.diag([0, 0.5, 0]), hermitian(3, 0), [1, 0, -1], [1, 0, -1]),
    "four levels": (np.zeros((4, 4)), np.ones((4, 4)), [1, 1 / 3, -1 / 3, -1], [1, 0, -1, 0.5]),
    # The code was not tuned on those below.
    "Demkov–Osherov": (np.diag([0, 1, -1]), link(0, 1, 3) + link(0, 2, 3), [2, 0, 0], [1, 0, -1]),
    "four uneven levels": (hermitian(4, 1), hermitian(4, 2), [2, 0.9, 0.2, -1], [0, 1, 2, 3]),
}
DEPHASING = grid(g=(0, 1), rate=(0, 0.5))


def interior():
    for name, (H, args, half, options) in MODELS.items():
        window, c_ops = (options.get("start", -half), half), options.get("c_ops", [])
        for tol in TOLS:
            S, ours = timing.warmed(partial(lq.scatter, H, args=args, tol=tol, **options))
            evolve = partial(lq.evolve, H, *window, c_ops=c_ops, args=args, tol=tol)
            note = f"{S.stats['hard_members']} members were solved alone"
            timing.cost(f"{name} at {tol}, against evolve", ours, timing.warmed(evolve)[1], 3, note)


def loop(name, tol):
    """The probabilities of the sample, and the seconds of a member."""
    A, C, slopes, c = CROSSINGS[name]
    g, rate = (values[SAMPLE].ravel() for values in np.broadcast_arrays(*DEPHASING.values()))

    def one(g, rate):
        H = [A + g * C, [np.diag(slopes), "t"]]
        return lq.scatter(H, c_ops=[rate**0.5 * np.diag(c)], tol=tol).probabilities.tolist()

    one(g[0], rate[0])
    found, seconds = timing.timed(lambda: list(map(one, g, rate)))
    return found, seconds / len(g)


def dephased():
    if "LAXQM_EARLIER" not in os.environ:
        return
    environment = os.environ | {"PYTHONPATH": os.environ["LAXQM_EARLIER"]}
    for name, (A, C, slopes, c) in CROSSINGS.items():
        H, c_ops = [A, [C, "g"], [np.diag(slopes), "t"]], [[np.diag(c), "sqrt(rate)"]]
        for tol in TOLS:
            command = [sys.executable, __file__, "--loop", name, str(tol)]
            done = subprocess.run(command, env=environment, capture_output=True, check=True)
            theirs, each = json.loads(done.stdout)
            S, ours = timing.warmed(partial(lq.scatter, H, c_ops=c_ops, args=DEPHASING, tol=tol))
            note = f"differs by {abs(S.probabilities[SAMPLE].ravel() - np.ravel(theirs)).max():.0e}"
            title = f"{name}, dephased, at {tol}, against a loop of the earlier version"
            timing.speedup(title, ours, each * S.error.size, 100, note)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--loop", name, tol]:
            print(json.dumps(loop(name, float(tol))))
        case _:
            timing.main(interior, dephased)
