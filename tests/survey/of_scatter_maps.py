"""`scatter` of batches with formulas or c_ops, against closed forms and the ordinary solver."""

import numpy as np

import laxqm as lq
from tests.references import mp
from tests.survey.judging import any_tol, family, log_uniform, unheard
from tests.survey.of_batches_and_columns import least_covered
from tests.survey.of_maps import PULSES
from tests.systems import X, Z, gap, random_hermitian

MEMBERS = 6
#: Functions of u = (t − c)/w that die away, and that have a limit or grow. a is of order 1.
BUMPS = [
    *("a*exp(-U**2)", "a*sech(U)", "a/cosh(U)**2", "a*U*exp(-U**2)", "exp(-U**4)*cos(a*t)"),
    *("a*sech(U)*sin(t**2/9)", "a*(abs(U) < 1)", "a*exp(-abs(U))", "a*heaviside(U, 1)*exp(-U)"),
    *("a*sin(pi*np.clip(U, 0, 1))**2", "a*sqrt(sech(U))", "a*(erf(U + 1) - erf(U - 1))"),
    *("a/(1 + U**2)", "a*U/(1 + U**2)", "exp(-U**2)*cos(t + a*sin(t))", "a*2**(-U**2)"),
]
SWEEPS = [
    *("a*tanh(U)", "a*erf(U)", "a/(1 + exp(-U))", "a*U/sqrt(1 + U**2)", "a*atan(U)", "a*sign(U)"),
    *("cos(a*tanh(U))", "max(-1, min(U, 2))", "U", "abs(U)", "sqrt(1 + U**2)", "U*tanh(U)"),
]
ENDS = [{}, {}, {}, {"start": -0.7}, {"end": 1.3}, {"start": -2, "end": 3}]


def shifted(shape):
    return str(shape).replace("U", "((t - c)/w)")


def judged(result, distances, tol):
    """Nearly all members must have been solved together."""
    assert result.stats["hard_members"] <= 1
    return least_covered(distances, result.error, tol)


@family("scatter", count=300, quick=8)
def scattered_pulses(rng):
    """Each member has its own width and area, and lies up to 1e5 widths from t = 0."""
    shapes = [shape for shape in PULSES if "(1 + U**2)" not in shape]
    shape, unit, tol = rng.choice(shapes), log_uniform(rng, 1e-9, 1e9), any_tol(rng)
    a, w = log_uniform(rng, 1e-7, 10, MEMBERS), unit * log_uniform(rng, 1e-3, 2, MEMBERS)
    # Multiplied out, a tenth power loses its digits much nearer, and its member is solved alone.
    furthest = 30 if "**10" in shape else min(1e5, 1e12 * tol)
    c = w * rng.choice([-1, 1], MEMBERS) * log_uniform(rng, 0.1, furthest, MEMBERS)
    S = lq.scatter([X, f"a/w*({shifted(shape)})"], args={"a": a, "c": c, "w": w}, tol=tol)
    areas = a * float(PULSES[shape](mp.mpf(99)) - PULSES[shape](mp.mpf(-99)))
    exact = [np.cos(area) * np.eye(2) - 1j * np.sin(area) * X for area in areas]
    return judged(S, list(map(gap, S.matrix, exact)), tol)


@family("scatter", count=200, quick=6)
def scattered_rosen_zener(rng):
    """With its phases, from the hypergeometric function."""
    (b, g), tol = rng.uniform(-3, 3, (2, MEMBERS)), any_tol(rng)
    c, w = rng.uniform(-30, 30, MEMBERS), log_uniform(rng, 0.03, 2, MEMBERS)
    args = {"b": b, "g": g, "c": c, "w": w}
    S, exact = lq.scatter([[Z, "b"], [X, shifted("g*sech(U)")]], args=args, tol=tol), []
    for detuning, area, turn in zip(b * w, g * w, np.exp(2j * b * c), strict=True):
        z = 0.5 + 1j * mp.mpf(detuning)
        stay = complex(mp.gamma(z) ** 2 * mp.rgamma(z + area) * mp.rgamma(z - area)).conjugate()
        flip = -1j * np.sin(np.pi * area) / np.cosh(np.pi * detuning)
        exact.append([[stay, flip * turn], [flip / turn, stay.conjugate()]])
    return judged(S, list(map(gap, S.matrix, np.array(exact))), tol)


def against_each_member(rng, H, c_ops=(), **options):
    """The batch, and how far each member lies from the ordinary solver's, with its states."""
    a = rng.choice([-1, 1], MEMBERS) * rng.uniform(0.5, 2, MEMBERS)
    c, w, tol = rng.uniform(-2, 2, MEMBERS), rng.uniform(0.5, 1.5, MEMBERS), any_tol(rng)

    def run(a, c, w, tol):
        one = [np.eye(len(H[0][0])), "0*a*c*w"]
        return lq.scatter([*H, one], c_ops=c_ops, args={"a": a, "c": c, "w": w}, tol=tol, **options)

    batch, distances = run(a, c, w, tol), []
    for k in range(MEMBERS):
        with unheard():
            ours, theirs = batch[k], run(a[k], c[k], w[k], 1e-13)
        if "initial" in options:
            distance = gap(ours.probabilities, theirs.probabilities)
        else:
            # A probability that is only noise is given as 0.
            names = "_values", "initial_basis", "final_basis"
            distance = max(gap(getattr(ours, name), getattr(theirs, name)) for name in names)
        distances.append(distance)
    return judged(batch, distances, tol)


def spread(rng, size):
    """A diagonal whose levels are well apart, in any order."""
    return np.diag(rng.permutation(np.linspace(-1, 1, size) + rng.uniform(-0.1, 0.1, size)))


@family("scatter", count=300, quick=6)
def scattered_formulas(rng):
    size = rng.integers(2, 6)
    A, B, C = (random_hermitian(size, rng) / size for _ in range(3))
    H = [[A, "1"], [spread(rng, size) + B * rng.integers(2) / 4, shifted(rng.choice(SWEEPS))]]
    H += [[C, shifted(rng.choice(BUMPS))]]
    basis = rng.choice(["diabatic", "adiabatic"])
    return against_each_member(rng, H, basis=str(basis), **ENDS[rng.integers(len(ENDS))])


@family("scatter", count=150)
def scattered_degenerate_ends(rng):
    size = rng.integers(3, 6)
    _, V = np.linalg.eigh(random_hermitian(size, rng))
    # Halves keep a rotated H exactly degenerate.
    V = np.eye(size) if rng.random() < 0.3 else np.round(2 * V[:, :1]) / 2
    H = [
        [V @ V.conj().T, "a"],
        [random_hermitian(size, rng) / size, shifted(rng.choice(BUMPS[:12]))],
    ]
    return against_each_member(rng, H, basis=str(rng.choice(["diabatic", "adiabatic"])))


@family("scatter", count=100, caution=500)
def scattered_with_dephasing(rng):
    size = rng.integers(2, 5)
    H = [[random_hermitian(size, rng) / size, "a"], [spread(rng, size), shifted("U")]]
    rate = rng.choice(["w/3", "w/3", shifted("sech(U)"), "1/sqrt(1 + t**2)"])
    c_ops = [[np.diag(rng.normal(size=size)), str(rate)]]
    return against_each_member(rng, H, c_ops, **ENDS[rng.integers(len(ENDS))])


@family("scatter", count=100, caution=2000)
def scattered_with_relaxation(rng):
    """One level decays into another, and at least two keep a memory of the start."""
    size = rng.integers(3, 5)
    H = [[spread(rng, size), shifted(rng.choice(SWEEPS[:3])) + " + 3"]]
    H += [[random_hermitian(size, rng) / size, shifted(rng.choice(BUMPS[:5]))]]
    jump = np.zeros((size, size))
    jump[*rng.permutation(size)[:2]] = 1
    c_ops = [[jump, "w/2"], [random_hermitian(size, rng) / size, "exp(-t**2)"]]
    return against_each_member(rng, H, c_ops[: rng.integers(1, 3)])


@family("scatter", count=100, caution=1000)
def scattered_column_with_loss(rng):
    size = rng.integers(2, 5)
    sweep, coupling = [("U", "a"), ("2 + tanh(U)", rng.choice(BUMPS[:13]))][rng.integers(2)]
    H = [
        [spread(rng, size), shifted(sweep)],
        [random_hermitian(size, rng) / size, shifted(coupling)],
    ]
    H += [[np.diag(np.eye(size)[1]), f"-{log_uniform(rng, 0.01, 5)}j*w"]]
    return against_each_member(rng, H, hermitian=False, initial=0, **ENDS[rng.integers(4)])
