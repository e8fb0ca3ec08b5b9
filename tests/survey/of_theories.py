"""Each theory against the exact answer, inside its range and outside: does it know its error?"""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.linalg

import laxqm as lq
from laxqm import painleve as pii
from tests import flow_references as flows
from tests.painleve import exact, problems
from tests.references import mp
from tests.survey.judging import Answer, family, generator, log_uniform, unheard
from tests.survey.of_small_amplitudes import slow_model
from tests.systems import X, Y, Z, random_hermitian

polynomial = lq.Hamiltonian.polynomial
TRIALS = {}


class Trial(NamedTuple):
    """True `distances`, their `estimates`, and the most that each may be `allowed` in the range."""

    distances: np.ndarray
    estimates: np.ndarray
    allowed: np.ndarray

    @property
    def shares(self):
        return np.ravel(self.distances / np.maximum(self.estimates, 1e-300))

    @property
    def in_range(self):
        """By the true error alone."""
        return bool(np.all(self.distances <= self.allowed))


def theory(*covers):
    """A family that holds a theory to the estimate that falls shortest."""

    def register(trial):
        def draw(rng):
            found = trial(rng)
            worst = np.lexsort((np.ravel(found.distances), found.shares))[-1]
            return Answer(*(float(np.ravel(values)[worst]) for values in found[:2]))

        draw.__name__, TRIALS[trial.__name__] = trial.__name__, trial
        family(*covers, count=300, quick=6, fair=False)(draw)
        return trial

    return register


def tally(name, seeds):
    """For each seed: whether it is in the range, whether it warned, and error over estimate."""
    rows = []
    for seed in seeds:
        with warnings.catch_warnings(record=True, action="error") as caught:
            warnings.simplefilter("always", lq.AccuracyWarning)
            found = TRIALS[name](generator(name, seed))
        rows.append((found.in_range, bool(caught), found.shares.max()))
    return tuple(map(np.array, zip(*rows, strict=True)))


def of_amplitudes(distances, estimates, moduli, exact_error):
    """The range is 0.05, or a quarter of a small amplitude. The exact side has an error too."""
    allowed = np.minimum(0.05, np.asarray(moduli) / 4)
    resolved = distances > 10 * exact_error
    # Where neither side resolves a small amplitude, it is not known to be in the range.
    return Trial(distances * resolved, estimates, np.where(allowed > 10 * exact_error, allowed, -1))


def linear_model(rng):
    """Dense, sparse, in bands, or nearly solvable; from overlapping crossings to far ones."""
    kind = rng.choice(["dense", "sparse", "bands", "spoiled"])
    if kind == "spoiled":
        H = flows.SOLVABLE[rng.choice(list(flows.SOLVABLE))](rng)
        what = rng.choice(["coupling", "phase", "energy", "slope"])
        H = flows.spoiled(H, rng, what, log_uniform(rng, 1e-7, 0.3))
        A0, A1 = flows.with_couplings(H, log_uniform(rng, 0.03, 5)).coefficients
        return polynomial(A0 + np.diag(A0.diagonal()) * (log_uniform(rng, 0.3, 30) - 1), A1)
    n = int(rng.integers(3, 7))
    C = random_hermitian(n, rng) * log_uniform(rng, 0.01, 2) * log_uniform(rng, 0.2, 1, (n, n))
    if kind == "sparse":
        C *= (rng.random((n, n)) < 0.25) | np.eye(n, k=1, dtype=bool)
    slopes = flows.spread(rng, n, 0.1)
    if kind == "bands":
        slopes = slopes[rng.permutation(np.arange(n) % rng.integers(2, 4))]
    C = np.triu(C.real if rng.random() < 0.4 else C, 1) * (slopes[:, None] != slopes)
    energies, unit = rng.normal(size=n) * log_uniform(rng, 0.3, 300), log_uniform(rng, 1e-3, 1e3)
    return polynomial(unit * (C + C.conj().T + np.diag(energies)), unit**2 * np.diag(slopes))


@theory("independent_crossings")
def error_of_independent_crossings(rng):
    found = lq.independent_crossings(H := linear_model(rng))
    with unheard():
        S = lq.scatter(H)
    moduli = np.where(found.matrix == 0, 1, abs(found.matrix))
    return of_amplitudes(abs(found.matrix - S.matrix), found.errors, moduli, S.error)


@theory("pii.wkb")
def error_of_wkb(rng):
    data = problems.incoming(rng, rng.integers(1, 7), 0.01, 3)
    found = pii.wkb(data)
    return Trial(abs(found.matrix[:, 0] - exact.column(data)), found.errors[:, 0], 1e-10)


def drive(rng):
    """H and its ends. Crossings can be fast or slow, curved, close, or missed."""
    size, w = log_uniform(rng, 5, 1000), log_uniform(rng, 0.3, 8)
    g, offset = log_uniform(rng, 0.02, 3) * size**0.5, rng.uniform(-1.1, 1.1) * size
    ends = rng.choice([0, 1]) * rng.uniform(-1, 1, 2) + [
        0,
        2 * np.pi * int(log_uniform(rng, 1, 11)),
    ]
    cosine = [Z, f"{offset} + {size}*cos(t)"]
    match rng.integers(8):
        case 0:
            return [g * X, cosine], ends
        case 1:
            return [[g * X, f"1 + {rng.random()}*cos({w}*t)"], cosine], ends
        case 2:
            return [[g * X, f"cos({w}*t)"], [g * Y, f"sin({w}*t)"], cosine], ends
        case 3:
            ripple = f"1 + {log_uniform(rng, 1e-3, 0.3)}*cos({log_uniform(rng, 3, 100)}*t)"
            return [[g * X, ripple], cosine], (ends[0], ends[0] + 2 * np.pi)
        case 4:
            return [g * X, [Z, f"{offset / 2} + {size}*(abs(t % 4 - 2) - 1)"]], ends.clip(max=20)
        case 5:
            return [g * X, [Z, f"{offset} + {size}*tanh(t)"]], (-20, 20)
        case 6:
            chirp = [size * Z, f"t - {rng.normal() * w}"]
            return [[g * X, f"exp(-(t/{w})**2)"], chirp], (-5 * w, 5 * w)
    terms = (
        size * rng.normal() * Z + g * log_uniform(rng, 0.1, 1) * random_hermitian(2, rng)
        for _ in range(rng.integers(3, 6))
    )
    return polynomial(*terms), (-np.inf, np.inf)


def adiabatic_column(H, S):
    """The moduli of S from the lower level of a polynomial, to the lower and the upper one."""
    leading = (S.basis.conj() * (H.coefficients[-1] @ S.basis)).sum(axis=0).real
    return abs(S.matrix[leading.argsort(), (leading * (-1) ** H.degree).argmin()])


@theory("adiabatic_impulse")
def error_of_adiabatic_impulse(rng):
    H, ends = drive(rng)
    found = lq.adiabatic_impulse(H, *ends)
    with unheard():
        if np.isinf(ends[0]):
            true = adiabatic_column(H, S := lq.scatter(H))
        else:
            first, last = lq.levels(H, ends).vectors
            true = abs(last.conj().T @ (S := lq.evolve(H, *ends)).matrix @ first[:, 0])
    moduli = np.sqrt(found.probabilities[:, 0])
    return of_amplitudes(abs(moduli - true).max(), found.error, moduli.min(), S.error)


@theory("dykhne")
def error_of_dykhne(rng):
    found = lq.dykhne(H := slow_model(rng, log_uniform(rng, 0.3, 20)))
    with unheard():
        S = lq.scatter(H)
        if S.error > 1e-5 * abs(S.matrix).min() or H.degree == 1:
            S = lq.scatter(H, rtol=1e-13 if H.degree == 1 else 1e-6)
    true = adiabatic_column(H, S)[1] ** 2
    # Far outside its range the formula can be too large by any factor, so the larger is the unit.
    distance = abs(found.probability - true) / max(true, found.probability)
    return Trial(distance, found.relative_error, 0.1)


@theory("turning_points")
def error_of_turning_points(rng):
    """Crossings that do not interact, as blocks or as separate spins, in any basis."""
    count, as_spins = int(rng.integers(2, 4)), rng.random() < 0.4
    g, b, shifts = *log_uniform(rng, 0.1, 10, (2, count)), rng.normal(size=count)
    parts = [polynomial(g[k] * X - b[k] * shifts[k] * Z, b[k] * Z) for k in range(count)]
    if as_spins:
        H, count = flows.side_by_side(*parts[:2]), 2
    else:
        stacks = zip(*(part.coefficients for part in parts), strict=True)
        H = polynomial(*(scipy.linalg.block_diag(*stack) for stack in stacks))
    found = lq.turning_points(flows.rotated(H, rng) if rng.random() < 0.7 else H)
    times = (shifts + 1j * g / b)[:count]
    # The middle levels of two spins can truly cross, on the real axis.
    kept = (found.times.imag > 1e-9) | (not as_spins)
    which = abs(found.times[kept, None] - times).argmin(axis=1)
    if sorted(which) != sorted([*range(count)] * (1 + as_spins)):
        return Trial(np.inf, found.error, 0.05)
    true = [
        s * mp.hypot(v * s, c) + c**2 / v * (mp.asinh(v * s / c) + 0.5j * mp.pi)
        for c, v, s in zip(*(map(mp.mpf, values[which]) for values in (g, b, shifts)), strict=True)
    ]
    misses = found.actions[kept] - np.array(true, complex)
    # The real part of an action counts the levels by energy, and so changes at such a crossing.
    return Trial(abs(misses.imag if as_spins else misses).max(), found.error, 0.05)
