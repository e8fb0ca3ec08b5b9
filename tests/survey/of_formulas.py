"""Formulas that doubles, or a plain reading of their text, would get wrong."""

from fractions import Fraction

import numpy as np
import sympy

import laxqm as lq
from tests import solvable_references as ref
from tests.references import demkov_osherov, mp, rounded
from tests.survey.judging import Answer, any_tol, family, log_uniform
from tests.survey.of_any_sweep import in_u, placed
from tests.survey.of_solvable_sweeps import actions, signed
from tests.systems import X, arrow, gap


def turn(area):
    return float(mp.cos(area)) * np.eye(2) - 1j * float(mp.sin(area)) * X


def by_either_call(rng, text, args, area, start, end, last):
    """The formula has died, or its sweep has ended, by the time `last`."""
    H, tol = [[X, text]], any_tol(rng)
    if rng.random() < 0.5:
        result = lq.scatter(H, start=start, end=end, args=args, tol=tol)
    else:
        result = lq.evolve(H, start, last, args=args, tol=tol)
    return Answer(gap(result.matrix, turn(area)), result.error, tol)


@family("scatter", "evolve", count=100, quick=8)
def steps_in_any_type_of_number(rng):
    """Sums of truth values, at times that every type holds exactly."""
    kinds = [int, float, np.float64, np.float32, np.int8, np.uint8, Fraction, sympy.Integer]
    forms = ["(t > a)", "(sqrt(t) > sqrt(a))", "~(t < a)", "(not t < a)", "np.greater(t, a)"]
    times = rng.integers(1, 9, rng.integers(2, 5)).tolist()
    args = {f"a{k}": kinds[rng.integers(len(kinds))](a) for k, a in enumerate(times)}
    total = " + ".join(rng.choice(forms).replace("a)", f"{name})") for name in args)
    area = mp.mpf(sum(9 - a for a in times)) / 7
    return by_either_call(rng, f"({total})/7", args, area, 0, 9, 9)


def fermi_area(p):
    """∫ (1 + exp u)^−p du from 0 on."""
    return mp.hyp2f1(p, p, p + 1, -1) / p


#: Formulas in u that fall as exp(−p u) or faster, with their areas from u = 0 on.
SLOW_TAILS = {
    "(1 + exp(u))**-p": fermi_area,
    "exp(-p*log(1 + exp(u)))": fermi_area,
    "sech(u)**p": lambda p: mp.beta(p / 2, 0.5) / 2,
    "1/cosh(u)**p": lambda p: mp.beta(p / 2, 0.5) / 2,
    "(1 - tanh(u))**p": lambda p: 2**p * fermi_area(p) / 2,
    "(0.5 - 0.5*tanh(u))**p": lambda p: fermi_area(p) / 2,
    "(1 - tanh(u)**2)**p": lambda p: mp.beta(p, 0.5) / 2,
    "(cosh(u) - sinh(u))**p": lambda p: 1 / p,
    "exp(-u)**p": lambda p: 1 / p,
    "exp(2*u - p*u)*(1 - tanh(u))": lambda p: 2 * mp.hyp2f1(1, p / 2, p / 2 + 1, -1) / p,
}


@family("scatter", "evolve", count=200, quick=5)
def roots_of_parts_that_overflow_or_cancel(rng):
    text, p = str(rng.choice(list(SLOW_TAILS))), 2.0 ** -int(rng.integers(1, 8))
    args = {"p": p, "unit": 2.0 ** int(rng.choice([0, rng.integers(-30, 30)]))}
    written = f"p/unit*({text.replace('u', '(t/unit)')})"
    area = p * SLOW_TAILS[text](mp.mpf(p))
    return by_either_call(rng, written, args, area, 0, np.inf, 45 / p * args["unit"])


#: Formulas that tend to 1 through a constant that cancels, with their integrals from 0 to T.
EXACT_LIMITS = {
    "t*(pi/2 - arctan(t))": lambda T: (T**2 * mp.acot(T) + T - mp.atan(T)) / 2,
    "sqrt(2)*t*(sqrt(2 + 2/t) - sqrt(2))": lambda T: (
        (2 * T + 1) * mp.sqrt(T * (T + 1)) / 2 - mp.asinh(mp.sqrt(T)) / 2 - T**2
    ),
    "3*(t + 1)*(1/3 - t/(3*t + 3))": lambda T: T,
}


@family("scatter", "evolve", count=30, quick=4)
def constants_that_cancel_for_a_long_time(rng):
    text, T = str(rng.choice(list(EXACT_LIMITS))), log_uniform(rng, 1e3, 1e9)
    with mp.workdps(50):
        area = (EXACT_LIMITS[text](mp.mpf(T)) - EXACT_LIMITS[text](mp.mpf(1))) / T
    return by_either_call(rng, f"{text}/T", {"T": T}, area, 1, T, T)


@family("scatter", count=100)
def error_functions_off_the_real_axis(rng):
    """erf(z + b) − erf(z − b) has the area 4b along any line with |arg z| < π/4."""
    args = placed(rng) | {"b": rng.uniform(0.1, 3), "c": rng.uniform(-2, 2), "k": 1.0}
    args["k"] += 1j * rng.choice([0, rng.uniform(-0.5, 0.5)])
    name, sign = [("erf", 1), ("zerf", 1), ("erfc", -1)][rng.integers(3)]
    text = f"real({name}(k*u + b + 1j*c) - {name}(k*u - b + 1j*c))"
    result = lq.scatter(in_u([[X, text]], args))
    area = sign * (4 * mp.mpf(args["b"]) / mp.mpc(args["k"])).real
    return Answer(gap(result.matrix, turn(area)), result.error, 1e-10)


@family("scatter", count=100)
def coulomb_by_a_slow_clock(rng):
    """The old time is t^p for a small p, so that all powers of t lie near −1."""
    slopes, k, tol = signed(rng, 0.1, 10, 2), actions(rng, 10), any_tol(rng)
    g = abs(actions(rng, 5, 2) * slopes) ** 0.5 * np.exp(1j * rng.uniform(0, 7, 2))
    p = round(log_uniform(rng, 1e-3, 0.12) * 2**12) / 2**12
    A0, A1, C = arrow([0, 0, 0], g), np.diag([0, *slopes]), np.diag([k, 0, 0])
    terms = [[C, "p/t"], [A0, "p*t**(p - 1)"], [A1, "p*t**(2*p - 1)"]]
    result = lq.scatter(terms, start=0, args={"p": p}, tol=tol)
    return Answer(gap(result.matrix, rounded(ref.coulomb(g, slopes, k))), result.error, tol)


@family("scatter", count=100)
def area_of_a_power_near_a_pole(rng):
    (p, q), tol = 1 - log_uniform(rng, 3e-3, 0.4, 2), any_tol(rng)
    p, q = (float(round(value, rng.choice([3, 17]))) for value in (p, q))
    text, ends, area = [
        ("t**-p*(1 - t)**-q", (0, 1), mp.beta(1 - mp.mpf(p), 1 - mp.mpf(q))),
        ("t**-p*exp(-q*t)", (0, np.inf), mp.gamma(1 - mp.mpf(p)) * mp.mpf(q) ** (mp.mpf(p) - 1)),
        ("(q + t**2)**-(1 - p/2)", (-np.inf, np.inf), None),
    ][rng.integers(3)]
    if area is None:
        excess = mp.mpf(1 - p / 2) - 0.5
        area = mp.beta(0.5, excess) * mp.mpf(q) ** -excess
    result = lq.scatter([[X, text]], start=ends[0], end=ends[1], args={"p": p, "q": q}, tol=tol)
    return Answer(gap(result.matrix, turn(area)), result.error, tol)


#: Constants near 1, as text and as SymPy has them.
CONSTANTS = {
    "1/3": sympy.Rational(1, 3),
    "7/5": sympy.Rational(7, 5),
    "pi/4": sympy.pi / 4,
    "sqrt(2)": sympy.sqrt(2),
    "3**(1/3)": sympy.cbrt(3),
    "log(2)": sympy.log(2),
    "exp(-1/2)": sympy.exp(-sympy.S.Half),
    "cos(pi/7)": sympy.cos(sympy.pi / 7),
}


@family("scatter", count=100)
def digits_of_a_delayed_band_with_exact_constants(rng):
    """A delay t₀ leaves each level with the phase that it gathers between t = 0 and t₀."""
    texts, digits = rng.choice(list(CONSTANTS), 5).tolist(), int(rng.integers(17, 60))
    delay = float(rng.choice([0, signed(rng, 1, 1e10)]))
    exact = [CONSTANTS[text] for text in texts]
    if rng.random() < 0.5:
        slope, *others = exact
        ramp = slope * (sympy.Symbol("t") - sympy.Symbol("t0"))
    else:
        slope, *others = texts
        ramp = f"{slope}*(t - t0)"
    operators = [np.diag([0, -1, 0]), np.diag([0, 0, 1]), *(arrow([0] * 3, g) for g in np.eye(2))]
    H = [[np.diag([1, 0, 0]), ramp], *map(list, zip(operators, others, strict=True))]
    result = lq.scatter(H, args={"t0": delay}, digits=digits)
    with mp.workdps(120):
        b, low, high, *g = (mp.mpf(str(value.evalf(120))) for value in exact)
        t0 = mp.mpf(delay)
        phases = mp.diag([mp.expj(v) for v in (-b * t0**2 / 2, -low * t0, high * t0)])
        S = phases * demkov_osherov(b, [-low, high], g) * phases.H
        distance = max(abs(a - b) for a, b in zip(S, result.precise, strict=True))
    return Answer(float(distance) * 10.0**digits, result.error * 10.0**digits, 1)
