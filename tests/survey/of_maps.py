"""Batches that take the written-out step, against closed forms and the solver of one member."""

import numpy as np
import scipy.linalg

import laxqm as lq
from tests.references import mp
from tests.survey.judging import any_tol, family, log_uniform, unheard
from tests.survey.of_batches_and_columns import least_covered
from tests.systems import X, Z, gap, random_density, random_hermitian

MEMBERS = 9
#: Functions of u = (t − c)/w, with their integrals over u.
PULSES = {
    "exp(-U**2)": lambda u: mp.sqrt(mp.pi) * mp.erf(u) / 2,
    "exp(-U**10)": lambda u: mp.sign(u) * mp.gammainc(0.1, 0, u**10) / 10,
    "exp(-abs(U))": lambda u: -mp.sign(u) * mp.expm1(-abs(u)),
    "heaviside(U, 1)*exp(-U)": lambda u: -mp.expm1(-max(u, 0)),
    "sech(U)": lambda u: mp.atan(mp.sinh(u)),
    "1/cosh(U)**2": mp.tanh,
    "1/(1 + U**2)": mp.atan,
    "(1 + U**2)**-1.5": lambda u: u / mp.sqrt(1 + u**2),
    "tanh(U + 1) - tanh(U - 1)": lambda u: mp.log(mp.cosh(u + 1) / mp.cosh(u - 1)),
    "spe.expit(U)*spe.expit(-U)": lambda u: 1 / (1 + mp.exp(-u)),
    "heaviside(1 - abs(U), 0.5)": lambda u: max(-1, min(u, 1)),
    "(U > -1)*(U < 1)": lambda u: max(-1, min(u, 1)),
    "max(0, 1 - U**2)": lambda u: (v := max(-1, min(u, 1))) - v**3 / 3,
    "cos(pi*U/2)**2 if -1 < U < 1 else 0": lambda u: (
        ((v := max(-1, min(u, 1))) + mp.sinpi(v) / mp.pi) / 2
    ),
}
#: Coefficients of order 1 with the parameters a and b, each between 0.3 and 3.
SHAPES = [
    *("a*t", "b*t**3/20", "a*cos(b*t)", "a*sin(b*t**2)", "a*tanh(b*t)", "a*exp(-b*(t - 1)**2)"),
    *("a*erf(b*t)", "atan(b*t)", "a*t/sqrt(b + t**2)", "log(1 + b*t**2)", "sinc(b*t - a)"),
    *("a*sign(sin(b*t + a))", "abs(cos(b*t))", "a*(t % b)", "np.clip(a*t, -1, b)", "floor(b*t)/3"),
    *("(b + t**2)**(a/4)", "real(exp(1j*a*t)/(t + 1j*b))", "a*sin(b*t)**20", "a**(t/4)"),
    *("np.where((t > -b) & (t < a), t, 1)", "cosh(t/4)*asinh(b*t)", "min(a, t, b*t**2)"),
]


def judged(result, exact, tol):
    """Nearly all members must have taken the written-out step."""
    assert result.stats["hard_members"] <= 1
    return least_covered(list(map(gap, result.states, exact)), result.error, tol)


def pulses(rng, narrowest):
    shape, integral = list(PULSES.items())[rng.integers(len(PULSES))]
    unit, tol = log_uniform(rng, 1e-9, 1e9), any_tol(rng)
    a, w = log_uniform(rng, 1e-7, 10, MEMBERS), unit * log_uniform(rng, narrowest, 2, MEMBERS)
    c, ends = unit * rng.uniform(-5, 5, MEMBERS), unit * rng.permutation([-6.0, 7.0])
    text = f"a/w*({shape.replace('U', '((t - c)/w)')})"
    result = lq.evolve([X, text], *ends, times=ends[1:], args={"a": a, "c": c, "w": w}, tol=tol)
    exact = []
    for height, centre, width in zip(a, c, w, strict=True):
        first, last = (integral((mp.mpf(t) - centre) / width) for t in ends)
        area = height * (last - first)
        exact.append(float(mp.cos(area)) * np.eye(2) - 1j * float(mp.sin(area)) * X)
    return result, exact, tol


@family("evolve", count=400, quick=12)
def map_of_pulses(rng):
    """Each member has its own place, width and area, down to 1e-7."""
    return judged(*pulses(rng, 1e-3))


@family("evolve", count=200, quick=6, fair=False)
def map_of_needles(rng):
    """Some are narrower than the spacing of the doubles."""
    result, exact, tol = pulses(rng, 1e-17)
    kept = result.status != "failed"  # Such a Lorentzian is refused as a pole.
    return least_covered(np.array([*map(gap, result.states, exact)])[kept], result.error[kept], tol)


def random_map(rng, size, **options):
    """A batch with two formulas, and the states of its members one by one."""
    stack = np.array([random_hermitian(size, rng) for _ in range(MEMBERS)]) / size
    drives = [[random_hermitian(size, rng) / size, str(text)] for text in rng.choice(SHAPES, 2)]
    more, tol = options.pop("more", []), any_tol(rng)
    start, end = np.sort(rng.uniform(-5, 5, 2))[:: 1 if "c_ops" in options else rng.choice([1, -1])]
    options["times"] = [*rng.uniform(*sorted([start, end]), 3), end]
    a, b = log_uniform(rng, 0.3, 3, (2, MEMBERS))

    def run(A, a, b, tol):
        H = [A, *drives, *more, [np.diag(np.arange(size)), "(a - b)/4"]]
        return lq.evolve(H, start, end, args={"a": a, "b": b}, tol=tol, **options)

    with unheard():
        exact = [run(*member, 1e-13).states for member in zip(stack, a, b, strict=True)]
    return run(stack, a, b, tol), exact, tol


@family("evolve", count=300, quick=6)
def map_of_formulas(rng):
    size = rng.integers(2, 9)
    return judged(*random_map(rng, size, psi0=None if size < 4 else np.eye(size)[0]))


@family("evolve", count=150)
def map_with_loss_or_gain(rng):
    size = rng.integers(2, 6)
    v = rng.normal(size=size) / size**0.5
    rate = str(rng.choice(["-1j*a", "-1j*exp(-b*t**2)", "1j*sin(a*t)", "0.3j*b"])) + "/4"
    more = [[np.outer(v, v), rate], [np.eye(size, k=1), "0.2*exp(1j*b*t)"]][: rng.integers(1, 3)]
    result, exact, tol = random_map(rng, size, psi0=np.eye(size)[0], more=more)
    return least_covered(list(map(gap, result.states, exact)), result.error, tol)


@family("evolve", count=150, caution=500)
def map_of_master_equations(rng):
    size = rng.integers(2, 5)
    jumps = rng.normal(size=(3, size, size, 2)) @ [1, 1j] / size / 2
    c_ops = [[jumps[0], "sqrt(a)"], [[jumps[1], "sech(b*t)"], [jumps[2], "exp(1j*a*t)"]]]
    rho0 = random_density(size, rng) if rng.random() < 0.7 else jumps[0]
    return judged(*random_map(rng, size, rho0=rho0, c_ops=c_ops[: rng.integers(1, 3)]))


@family("evolve", count=100)
def map_of_square_waves(rng):
    """Against a product of exponentials, over as many as 60 jumps."""
    g, period = log_uniform(rng, 0.1, 3, (2, MEMBERS))
    waves = ["sign(sin(2*pi*t/T))", "1 - 2*(t % T >= T/2)", "1 - 2*(floor(2*t/T) % 2)"]
    H, tol = [[X, "g"], [Z, str(rng.choice(waves))]], any_tol(rng)
    result = lq.evolve(H, 0, 3, times=[3], args={"g": g, "T": period}, tol=tol)
    exact = []
    for coupling, T in zip(g, period, strict=True):
        U = np.eye(2)
        for k, h in enumerate(np.diff([*np.arange(0, 3, T / 2), 3])):
            U = scipy.linalg.expm(-1j * h * (coupling * X + (-1) ** k * Z)) @ U
        exact.append(U)
    return judged(result, exact, tol)
