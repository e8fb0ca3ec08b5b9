"""`scatter` and the models on pulses, exponentials and half-lines, against S in mpmath."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import laxqm as lq
from laxqm import models
from tests import solvable_references as ref
from tests.references import mp, rounded
from tests.survey.judging import Answer, any_tol, family, log_uniform
from tests.systems import X, Z, gap

#: What the manual states for a closed form.
CLOSED_FORM = 1e-10
#: The largest action of a problem for `scatter`, and of one for a formula alone.
STRONG, EXTREME = 20, 1e8
#: The work of the Coulomb model's quadrature grows with the action.
STRONG_FOR_QUADRATURE = 200


class Problem(NamedTuple):
    """A model, its exact S, and a typical time in it.

    A delay by t0 multiplies row j of S by exp(i rows(t0)[j]), and column k by exp(−i rates[k] t0).
    """

    model: models.Model
    exact: mp.matrix
    unit: float
    rows: Callable
    rates: list


def signed(rng, low, high, size=None):
    return log_uniform(rng, low, high, size) * rng.choice([-1, 1], size)


def actions(rng, strongest, size=None):
    """Mostly of order 1 or more, and sometimes very weak."""
    return signed(rng, rng.choice([1e-8, 0.05, 0.05]), strongest, size)


def linear(energies):
    return lambda t0: [energy * t0 for energy in energies]


def quadratic(slopes):
    return lambda t0: [-mp.mpf(slope) * t0**2 / 2 for slope in slopes]


def half_sweep(rng, unit, strongest):
    slope = signed(rng, 0.3, 3) / unit**2
    g = abs(actions(rng, strongest) * slope) ** 0.5 * np.exp(1j * rng.uniform(0, 7))
    model, exact = models.half_sweep(g, slope), ref.half_sweep(g, slope)
    return Problem(model, exact, unit, quadratic([slope, -slope]), [0, 0])


def coulomb(rng, unit, strongest):
    strongest = min(strongest, STRONG_FOR_QUADRATURE)
    slopes, k = signed(rng, 0.1, 10, 2) / unit**2, actions(rng, strongest)
    g = abs(actions(rng, strongest, 2) * slopes) ** 0.5 * np.exp(1j * rng.uniform(0, 7, 2))
    model, exact = models.coulomb(g, slopes, k), ref.coulomb(g, slopes, k)
    return Problem(model, exact, unit, quadratic([0, *slopes]), [0] * 3)


def pulse(rng, unit, strongest):
    detuning, chirp, rabi = actions(rng, strongest, 3) / unit
    if rng.random() < 0.4:
        model, chirp = models.rosen_zener(detuning, rabi, unit), 0
    else:
        detuning = rng.choice([detuning, detuning, 0, chirp])
        model = models.demkov_kunike(detuning, chirp, rabi, unit)
    before, after = ((mp.mpf(detuning) + side * mp.mpf(chirp)) / 2 for side in (-1, 1))
    exact = ref.demkov_kunike(detuning, chirp, rabi, unit)
    return Problem(model, exact, unit, linear([after, -after]), [before, -before])


def step(rng, unit, strongest):
    a, b, g = actions(rng, strongest, 3) / unit
    a = rng.choice([a, a, 0, b])
    before, after = (
        [energy for energy, _ in ref.eigenstates(mp.mpf(a) + side * mp.mpf(b), g)]
        for side in (-1, 1)
    )
    model, exact = models.demkov_kunike_step(a, b, g, unit), ref.demkov_kunike_step(a, b, g, unit)
    return Problem(model, exact, unit, linear(after), before)


def exponential(rng, unit, strongest):
    h, angle = actions(rng, strongest) / unit, rng.choice([*rng.uniform(-4, 4, 2), np.pi / 2, 1e-6])
    z, x = -np.cos(angle) / 2, np.sin(angle) / 2
    rates = [mp.mpf(h) * (v[0] ** 2 - v[1] ** 2) for _, v in ref.eigenstates(z, x)]
    model, exact = models.nikitin(2 * h, angle, unit), ref.exponential(h, z, x, unit)
    return Problem(model, exact, unit, linear([mp.mpf(h), -mp.mpf(h)]), rates)


def bcs(rng, unit, strongest):
    """The energies have few digits, so that their sums are exact, and are sometimes equal."""
    n, g = int(rng.integers(2, 6)), actions(rng, strongest / 4)
    grid, pairs = rng.choice([8, 64]), int(rng.integers(1, n))
    energies = rng.choice(grid, n, replace=False) * 2.0 ** round(math.log2(4 / grid / unit))
    model = models.bcs(g, energies, pairs)
    levels = model.hamiltonian.terms[0][0].diagonal().real
    return Problem(model, ref.bcs(g, energies, pairs), unit, linear(list(map(mp.mpf, levels))), [0])


def any_unit(rng):
    return float(rng.choice([1, log_uniform(rng, 0.1, 10), log_uniform(rng, 1e-6, 1e6)]))


def scattered(draw, rng):
    """In any unit of time, and for half of the seeds with a delay."""
    model, exact, unit, rows, rates = draw(rng, any_unit(rng), STRONG)
    H, tol = model.hamiltonian, any_tol(rng)
    if rng.random() < 0.5:
        t0 = float(signed(rng, 0.1, 100) * unit)
        terms = [[operator, re.sub(r"\bt\b", "(t - t0)", f)] for operator, f in H.terms]
        H = lq.Hamiltonian.from_terms(terms, {"t0": t0}).between(H.start + t0, H.end)
        left = mp.diag([mp.expj(angle) for angle in rows(mp.mpf(t0))])
        exact = left * exact * mp.diag([mp.expj(-rate * t0) for rate in rates])
    result = lq.scatter(H, tol=tol)
    columns = [model.initial] if model.matrix is None else slice(None)
    return Answer(gap(result.matrix[:, columns], rounded(exact)), result.error, tol)


def evaluated(draw, rng):
    model, exact, *_ = draw(rng, any_unit(rng), rng.choice([STRONG, EXTREME]))
    found = model.amplitudes[:, None] if model.matrix is None else model.matrix
    return Answer(gap(found, rounded(exact)), tol=CLOSED_FORM)


@family("scatter", count=100)
def scatter_half_a_sweep(rng):
    return scattered(half_sweep, rng)


@family("scatter", count=100)
def scatter_from_any_time(rng):
    unit, tol = any_unit(rng), any_tol(rng)
    slope, start = signed(rng, 0.3, 3) / unit**2, float(signed(rng, 1e-3, 30) * unit)
    g = abs(actions(rng, STRONG) * slope) ** 0.5
    result = lq.scatter(lq.Hamiltonian.polynomial(g * X, slope * Z), start=start, tol=tol)
    return Answer(gap(result.matrix, rounded(ref.half_sweep(g, slope, start))), result.error, tol)


@family("scatter", count=150)
def scatter_from_a_coulomb_pole(rng):
    return scattered(coulomb, rng)


@family("scatter", count=200, quick=6)
def scatter_by_a_sech(rng):
    return scattered(pulse, rng)


@family("scatter", count=150, caution=500)
def scatter_by_a_tanh(rng):
    return scattered(step, rng)


@family("scatter", count=150)
def scatter_by_an_exponential(rng):
    return scattered(exponential, rng)


@family("scatter", count=100)
def scatter_paired_spins(rng):
    return scattered(bcs, rng)


@family("models.half_sweep", count=100, quick=6)
def model_of_half_a_sweep(rng):
    return evaluated(half_sweep, rng)


@family("models.coulomb", count=150, quick=6)
def model_of_a_coulomb_pole(rng):
    return evaluated(coulomb, rng)


@family("models.rosen_zener", "models.demkov_kunike", count=200, quick=12)
def models_of_a_sech(rng):
    return evaluated(pulse, rng)


@family("models.demkov_kunike_step", count=150, quick=8)
def model_of_a_tanh(rng):
    return evaluated(step, rng)


@family("models.nikitin", count=150, quick=8)
def model_of_an_exponential(rng):
    return evaluated(exponential, rng)


@family("models.bcs", count=150, quick=8)
def model_of_paired_spins(rng):
    return evaluated(bcs, rng)
