"""`scatter`, `frame` and `evolve` on formulas of many kinds, which hide a solved problem."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import laxqm as lq
from tests import solvable_references as ref
from tests.references import demkov_osherov, mp, rounded
from tests.survey.judging import Answer, any_tol, family, log_uniform
from tests.survey.of_solvable_sweeps import actions, signed
from tests.systems import X, Y, Z, arrow, gap, random_unitary

#: The time in which the formulas are written.
U = "((t - t0)/unit)"


class Clock(NamedTuple):
    """A new time s(u) that runs over the whole line, and its derivative.

    `whole` gives, on the side ±1, the polynomial parts of s, s² and ln|s| at u. Beside that, ln|s|
    holds `power` × ln|u|. They fix the constants that the convention leaves out of each phase.
    """

    s: str
    rate: str
    whole: Callable
    power: Callable = lambda side: 1


def shifted_by(step):
    return lambda u, side: (u + side * step, (u + side * step) ** 2, 0)


def fractional(p):
    rate = f"(1 + {1 + p}*u**2)*(1 + u**2)**{p / 2 - 1}"
    return Clock(f"u*(1 + u**2)**{p / 2}", rate, lambda u, side: (0, 0, 0), lambda side: 1 + p)


CLOCKS = [
    Clock(
        "u + u**3/4",
        "1 + 0.75*u**2",
        lambda u, side: (u + u**3 / 4, (u + u**3 / 4) ** 2, -mp.log(4)),
        lambda side: 3,
    ),
    Clock("sinh(u)", "cosh(u)", lambda u, side: (0, -0.5, side * u - mp.ln2), lambda side: 0),
    Clock(
        "u + exp(u)", "1 + exp(u)", lambda u, side: (u, u**2, u * (side > 0)), lambda side: side < 0
    ),
    Clock("u + 2*tanh(u)", "1 + 2*sech(u)**2", shifted_by(2)),
    Clock("u - 3*tanh(u)", "1 - 3/cosh(u)**2", shifted_by(-3)),
    Clock("u + erf(u)", "1 + 2/sqrt(pi)*exp(-u**2)", shifted_by(1)),
    Clock(
        "u + arctan(u)",
        "1 + 1/(1 + u**2)",
        lambda u, side: (u + side * mp.pi / 2, (u + side * mp.pi / 2) ** 2 - 2, 0),
    ),
    Clock("u + 4*u/(1 + u**2)", "1 + 4*(1 - u**2)/(1 + u**2)**2", lambda u, side: (u, u**2 + 8, 0)),
    Clock("u + u/(1 + u**20)", "1 + (1 - 19*u**20)/(1 + u**20)**2", shifted_by(0)),
    Clock(
        "u*sqrt(1 + u**2)",
        "(1 + 2*u**2)/sqrt(1 + u**2)",
        lambda u, side: (side * (u**2 + 0.5), u**2 + u**4, 0),
        lambda side: 2,
    ),
    *map(fractional, [0.25, -0.25, 0.3125, 0.75]),
]


def placed(rng):
    """The origin and the unit of u."""
    unit = float(rng.choice([1, log_uniform(rng, 0.1, 10), log_uniform(rng, 1e-4, 1e4)]))
    return {"t0": float(rng.choice([0, signed(rng, 0.1, 3)]) * unit), "unit": unit}


def in_u(terms, args):
    """H from its terms per unit of u."""
    written = [[operator / args["unit"], f.replace("u", U)] for operator, f in terms]
    return lq.Hamiltonian.from_terms(written, args)


def in_input_basis(result):
    return result.final_basis @ result.matrix @ result.initial_basis.conj().T


def with_clock(clock, rng):
    """A Demkov–Osherov model in a new time. Two levels are also turned to any basis."""
    n, args, tol = int(rng.integers(1, 4)), placed(rng), any_tol(rng)
    slope, energies = log_uniform(rng, 0.3, 3), np.sort(rng.uniform(-2, 2, n))
    g = abs(actions(rng, 3, n) * slope) ** 0.5 * np.exp(1j * rng.uniform(0, 7, n))
    V = random_unitary(2, rng) if n == 1 and rng.random() < 0.5 else np.eye(n + 1)
    A0, A1 = (V @ A @ V.conj().T for A in (arrow([0, *energies], g), np.diag([slope] + [0] * n)))
    result = lq.scatter(
        in_u([[A0, clock.rate], [A1, f"({clock.s})*({clock.rate})"]], args), tol=tol
    )

    shifts = [abs(mp.mpc(value)) ** 2 / slope for value in g]

    def constants(side):
        s, square, logarithm = clock.whole(-mp.mpf(args["t0"]) / args["unit"], side)
        logarithm -= clock.power(side) * mp.log(args["unit"])
        others = [e * s - shift * logarithm for e, shift in zip(energies, shifts, strict=True)]
        return mp.diag(
            [mp.expj(v) for v in [slope * square / 2 + sum(shifts) * logarithm, *others]]
        )

    exact = rounded(constants(1).H * demkov_osherov(slope, energies, g) * constants(-1))
    return Answer(gap(in_input_basis(result), V @ exact @ V.conj().T), result.error, tol)


@family("scatter", count=300, quick=6)
def scatter_by_another_clock(rng):
    return with_clock(CLOCKS[rng.integers(len(CLOCKS))], rng)


@family("scatter", count=150)
def scatter_coulomb_by_another_clock(rng):
    """The old time is exp(t), exp(−t) or a power of t, which leave S as it is."""
    slopes, k, tol = signed(rng, 0.1, 10, 2), actions(rng, 10), any_tol(rng)
    g = abs(actions(rng, 5, 2) * slopes) ** 0.5 * np.exp(1j * rng.uniform(0, 7, 2))
    A0, A1, C = arrow([0, 0, 0], g), np.diag([0, *slopes]), np.diag([k, 0, 0])
    exact = rounded(ref.coulomb(g, slopes, k))
    if rng.random() < 0.5:
        w = float(signed(rng, 1e-3, 1e3))
        terms = [abs(w) * C, [abs(w) * A0, "exp(w*t)"], [abs(w) * A1, "exp(2*w*t)"]]
        result = lq.scatter(terms, args={"w": w}, tol=tol)
        if w < 0:
            # The sweep is played backward, which gives the transpose for the conjugate H.
            exact = rounded(ref.coulomb(g.conj(), slopes, k)).T
    else:
        p = float(rng.choice([0.5, 1.5, 2, 3, 1 / 3, rng.uniform(0.4, 3)]))
        terms = [[p * C, "1/t"], [p * A0, "t**(p - 1)"], [p * A1, "t**(2*p - 1)"]]
        result = lq.scatter(terms, start=0, args={"p": p}, tol=tol)
    return Answer(gap(result.matrix, exact), result.error, tol)


@family("scatter", count=100, quick=12)
def scatter_between_two_poles(rng):
    """Demkov and Kunike's pulse in the time u = (1 + tanh t)/2, and in any basis."""
    (detuning, chirp, rabi), tol, V = actions(rng, 20, 3), any_tol(rng), random_unitary(2, rng)
    args, (x, z) = {"t0": float(rng.choice([0, -1, 3])), "unit": 1.0}, V @ [X, Z] @ V.conj().T
    poles = [[(detuning - chirp) / 4 * z, "1/u"], [(detuning + chirp) / 4 * z, "1/(1 - u)"]]
    H = in_u([*poles, [rabi / 2 * x, "(u*(1 - u))**-0.5"]], args)
    result = lq.scatter(H, start=args["t0"], end=args["t0"] + 1, tol=tol)
    exact = V @ rounded(ref.demkov_kunike(detuning, chirp, rabi, 1)) @ V.conj().T
    return Answer(gap(in_input_basis(result), exact), result.error, tol)


def transitionless(rng):
    """H = E (cos θ Z + sin θ X) + θ′ Y/2 with θ = arctan u, and its U in the convention of an end.

    The last term makes the adiabatic states exact (Demirplak and Rice; Berry).
    """
    args, (level, bump) = placed(rng), actions(rng, 10, 2)
    energy = f"({float(level)!r} + {float(bump)!r}/(1 + u**2))/sqrt(1 + u**2)"
    H = in_u([[Z, energy], [X, f"u*{energy}"], [Y / 2, "1/(1 + u**2)"]], args)

    def turn(angle):
        cos, sin = mp.cos(angle / 2), mp.sin(angle / 2)
        return mp.matrix([[cos, -sin], [sin, cos]])

    def solutions(t, side):
        angle = mp.atan((mp.mpf(t) - args["t0"]) / args["unit"])
        phase = level * mp.mpf(t) / args["unit"] + bump * (angle - side * mp.pi / 2)
        return turn(angle) * mp.diag([mp.expj(-phase), mp.expj(phase)]) * turn(side * mp.pi / 2).T

    return H, args, solutions


@family("scatter", count=100)
def scatter_without_transitions(rng):
    (H, _, solutions), tol = transitionless(rng), any_tol(rng)
    result = lq.scatter(H, tol=tol)
    exact = rounded(solutions(0, 1).H * solutions(0, -1))
    return Answer(gap(in_input_basis(result), exact), result.error, tol)


@family("frame", count=100)
def frame_without_transitions(rng):
    (H, args, solutions), tol, side = transitionless(rng), any_tol(rng), int(rng.choice([-1, 1]))
    t, S = float(signed(rng, 0.01, 1e3) * args["unit"]), lq.scatter(H)
    basis = S.final_basis if side > 0 else S.initial_basis
    found = lq.frame(H, t, end=side * np.inf, tol=tol)
    return Answer(gap(found, rounded(solutions(t, side)) @ basis), tol=tol)


#: Pulses of unit area.
PULSES = [
    "exp(-u**2)/sqrt(pi)",
    "sech(u)/pi",
    "sech(u)**2/2",
    "exp(-abs(u))/2",
    "(erf(u + 1) - erf(u - 1))/4",
    "(abs(u) < 1)/2",
    "exp(u - exp(u))",
]


def far_pulses(rng):
    """Pulses far apart, about axes that do not commute, with no field between them."""
    H, exact = 0, np.eye(2)
    times = np.sort(signed(rng, 1, 1e4) + 300 * rng.choice(30, rng.integers(1, 4), replace=False))
    for t0 in times:
        axis, area = [X, Y, Z][rng.integers(3)], rng.uniform(0.1, 10)
        args = {
            "t0": float(t0),
            "unit": float(log_uniform(rng, 1e-7, 1e-3) * max(abs(t0), 1) ** 0.5),
        }
        H += in_u([[area * axis, PULSES[rng.integers(len(PULSES))]]], args)
        exact = (np.cos(area) * np.eye(2) - 1j * np.sin(area) * axis) @ exact
    return H, exact


@family("scatter", count=100, fair=False, caution=1e6)
def scatter_by_far_pulses(rng):
    (H, exact), tol = far_pulses(rng), any_tol(rng)
    result = lq.scatter(H, tol=tol)
    return Answer(gap(result.matrix, exact), result.error, tol)


@family("evolve", count=100, fair=False, caution=1e6)
def evolve_through_far_pulses(rng):
    (H, exact), tol = far_pulses(rng), any_tol(rng)
    result = lq.evolve(H, *log_uniform(rng, 3e4, 1e7, 2) * [-1, 1], tol=tol)
    return Answer(gap(result.matrix, exact), result.error, tol)
