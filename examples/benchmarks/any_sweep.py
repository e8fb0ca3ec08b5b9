"""`scatter` on formulas, beside one window of QuTiP's vern9 at 1e-12 in list form."""

import timing  # isort: skip

import itertools
import math
from functools import partial

import numpy as np
import qutip
from two_paths import VERN9

import laxqm as lq

X, Z = qutip.sigmax(), qutip.sigmaz()


def race(name, terms, listed, window, model, target, **ends):
    """Both errors are those of the probabilities, against the closed form."""
    first = qutip.qeye(listed[0].shape[0])
    S, ours = timing.warmed(lambda: lq.scatter(terms, **ends))
    other, peer = timing.timed(lambda: qutip.sesolve(listed, first, window, options=VERN9))
    found = S.probabilities, abs(other.states[-1].full()) ** 2
    errors = [abs(values - model.probabilities).max() for values in found]
    timing.speedup(name, ours, peer, target, "error: {:.0e} against {:.0e}".format(*errors))


def rosen_zener():
    terms = [0.35 * Z, [0.65 * X, "sech(t)"]]
    listed = [0.35 * Z, [0.65 * X, lambda t: 1 / math.cosh(t)]]
    model = lq.models.rosen_zener(0.7, 1.3)
    race("Rosen–Zener, beside ±40, seconds", terms, listed, [-40, 40], model, 1)


def coulomb():
    model = lq.models.coulomb([0.5, 0.3], [1, 2.5], 0.7)
    A0 = qutip.Qobj([[0, 0.5, 0.3], [0.5, 0, 0], [0.3, 0, 0]])
    A1, C = qutip.Qobj(np.diag([0, 1, 2.5])), qutip.Qobj(np.diag([0.7, 0, 0]))
    terms = [A0, [A1, "t"], [C, "1/t"]]
    # QuTiP tries each coefficient at t = 0.
    listed = [A0, [A1, lambda t: t], [C, lambda t: t and 1 / t]]
    race("Coulomb, beside 1e-6 to 300, seconds", terms, listed, [1e-6, 300], model, 100, start=0)


#: The coefficients of X and of Z, with the width T.
SHAPES = [
    ("0.4", "2*tanh(t/T)"),
    ("0.4*exp(-(t/T)**2)", "2"),
    ("0.65*sech(t/T)", "0.35"),
    ("0.6/(1 + (t/T)**2)", "0.7"),
    ("0.5*exp(-((t - 3)/T)**2)", "tanh(t/T + 1)"),
    ("0.4", "t/sqrt(T**2 + t**2)"),
    ("0.4", "erf(t/T)"),
    ("0.4*exp(-(t/T)**2)*cos(5*t)", "2.5"),
]


def new_values():
    """A new value of a parameter inside a formula, against one that was met before."""
    for x, z in SHAPES:
        H = lq.Hamiltonian.from_terms([[X, x], [Z, z]], {"T": 1})
        calls = {"scatter": partial(lq.scatter, H), "evolve": partial(lq.evolve, H, -5, 5)}
        for name, call in calls.items():
            known, new = (
                timing.warmed(lambda: call(args={"T": next(widths)}))[1]  # noqa: B023
                for widths in (itertools.repeat(1.0), itertools.count(1 + 1e-6 * len(name), 1e-5))
            )
            timing.cost(f"{name} of {x} and {z} with a new width, seconds", new, known, 1.5)


if __name__ == "__main__":
    timing.main(rosen_zener, coulomb, new_values)
