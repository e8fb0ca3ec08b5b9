"""Pulses, exponentials and half-lines: the closed forms against known values, and `scatter`."""

import itertools
import json
import pickle

import numpy as np
import pytest
import qutip

import laxqm as lq
from laxqm import models
from tests.systems import gap

SEEDS = 50


def strength(seed):
    """From weak to strong coupling, as the seed grows."""
    return np.geomspace(1e-3, 10, SEEDS)[seed]


def signed(rng, count=None):
    return rng.uniform(0.3, 3, count) * rng.choice([-1, 1], count)


def couplings(rng, size, count):
    return size**0.5 * rng.uniform(0.3, 1, count) * np.exp(1j * rng.uniform(0, 7, count))


def width(rng):
    return rng.uniform(0.3, 2)


def coulomb(rng, size):
    count = rng.integers(1, 5)
    return couplings(rng, size, count), signed(rng, count), signed(rng)


def bcs(rng, size):
    count = int(rng.integers(2, 6))
    energies = rng.permutation(np.cumsum(rng.uniform(0.3, 1.5, count)))
    return size / 3 * rng.choice([-1, 1]), energies, int(rng.integers(1, count))


SWEEPS = {
    "half_sweep": lambda r, size: (couplings(r, 4 * size, 1)[0], signed(r)),
    "coulomb": coulomb,
    "rosen_zener": lambda r, size: (r.normal(), size * signed(r), width(r)),
    "demkov_kunike": lambda r, size: (r.normal(), signed(r), size * signed(r), width(r)),
    "demkov_kunike_step": lambda r, size: (r.normal(), signed(r), size * signed(r), width(r)),
    "nikitin": lambda r, size: (size * signed(r), r.uniform(-4, 4), width(r)),
    "bcs": bcs,
}


def drawn(name, seed):
    return getattr(models, name)(*SWEEPS[name](np.random.default_rng(seed), strength(seed)))


def from_scatter(model):
    """The largest difference of an amplitude or a probability."""
    S = lq.scatter(model.hamiltonian)
    if isinstance(model, models.ColumnModel):
        known, amplitudes = model.initial, model.amplitudes
    else:
        known, amplitudes = slice(None), model.matrix
    return max(
        gap(S.matrix[:, known], amplitudes), gap(S.probabilities[:, known], model.probabilities)
    )


@pytest.mark.parametrize("name", SWEEPS)
def test_scatter_agrees_from_weak_to_strong_coupling(name):
    assert 0 < max(from_scatter(drawn(name, seed)) for seed in range(SEEDS)) < 1e-11


SPECIAL = {
    "no coupling at the crossing": lambda: models.half_sweep(0),
    "no pole": lambda: models.coulomb([0.5, 0.3], [1, -2], 0),
    "an uncoupled level": lambda: models.coulomb([0.5, 0], [1, 2], 0.7),
    "a resonant pulse": lambda: models.rosen_zener(0, 1.3),
    "a pulse of area 2π": lambda: models.rosen_zener(0.7, 2),
    "Allen and Eberly": lambda: models.demkov_kunike(0, 0.8, 1.3),
    "a chirp from resonance": lambda: models.demkov_kunike(0.8, 0.8, 0.8),
    "a chirp without a pulse": lambda: models.demkov_kunike(0.5, 0.8, 0),
    "a step from resonance": lambda: models.demkov_kunike_step(1, 1, 0.4),
    "a step to resonance": lambda: models.demkov_kunike_step(-1, 1, -0.4),
    "a step without coupling": lambda: models.demkov_kunike_step(1, 1, 0),
    "no step": lambda: models.demkov_kunike_step(0.3, 0, 0.4),
    "Demkov": lambda: models.nikitin(0.8, np.pi / 2),
    "a field along z": lambda: models.nikitin(0.8, 0),
    "a field alone": lambda: models.nikitin(0, 1),
    "six spins": lambda: models.bcs(0.2, [0, 0.7, 1.1, 2.3, 3.2, 4.05]),
    "six even spins": lambda: models.bcs(0.2, range(6)),
}


@pytest.mark.parametrize("name", SPECIAL)
def test_scatter_agrees_at_ties_and_zeros(name):
    assert from_scatter(SPECIAL[name]()) < 1e-11


@pytest.mark.parametrize(
    ("found", "value"),
    [
        (lambda: models.coulomb([0.5, 0.3], [1, 2.5], 0.7).probabilities[0, 0], 0.466362847046),
        (lambda: models.rosen_zener(0.7, 1.3).matrix[0, 0], 0.322965737997 - 0.781232198173j),
        (lambda: models.demkov_kunike(0.5, 0.8, 1.3).probabilities[1, 0], 0.826630284095),
        (lambda: models.demkov_kunike_step(0.3, 1, 0.4).probabilities[0, 0], 0.590268389550),
        (lambda: models.nikitin(0.8, 1).probabilities[0, 0], 0.310423846662),
    ],
)
def test_known_values(found, value):
    assert abs(found() - value) < 1e-12


@pytest.mark.parametrize("x", [1e-3, 0.4, 3, 20])
def test_the_elementary_probabilities_hold_to_their_own_size(x):
    pi, sinh, cosh, exp = np.pi, np.sinh, np.cosh, np.exp
    before, after = np.hypot([-0.7, 1.3], x)
    d, cosine = (after - before) / 2, np.cos(1)
    pairs = [
        (models.half_sweep(x).probabilities[0, 0], (1 + exp(-pi * x**2 / 2)) / 2),
        (
            models.coulomb([x**0.5, 0.3], [1, 2.5], x).probabilities[0, 0],
            (exp(-pi * (x + 0.036)) + exp(-pi * x)) / (1 + exp(-pi * x)),
        ),
        (models.rosen_zener(x, 1.3).matrix[1, 0], -1j * np.sin(pi * 0.65) / cosh(pi * x / 2)),
        (
            models.demkov_kunike(x, 0.8, 1).probabilities[1, 0],
            (cosh(pi * 0.8) - np.cos(pi * 0.6)) / (cosh(pi * x) + cosh(pi * 0.8)),
        ),
        (
            models.demkov_kunike_step(0.3, 1, x).probabilities[0, 0],
            sinh(pi * (1 + d)) * sinh(pi * (1 - d)) / (sinh(pi * before) * sinh(pi * after)),
        ),
        (
            models.nikitin(x, 1).probabilities[0, 0],
            exp(-pi * x * (1 - cosine) / 2) * sinh(pi * x * (1 + cosine) / 2) / sinh(pi * x),
        ),
    ]
    assert [found / value for found, value in pairs] == pytest.approx([1] * 6, abs=1e-12)


@pytest.mark.parametrize("size", [1e-200, 1e-20, 1e4, 1e8])
def test_extreme_couplings_stay_unitary(size):
    for model in (
        models.half_sweep(size),
        models.coulomb(size, 1, size),
        models.rosen_zener(0.3, size),
        models.demkov_kunike(size, size, size),
        models.demkov_kunike_step(0.3, 1, size),
        models.demkov_kunike_step(size, -size, size),
        models.nikitin(size, 1e-3),
    ):
        assert gap(model.matrix @ model.matrix.conj().T, np.eye(2)) < 1e-15, model.name


def test_a_weak_coupling_keeps_its_digits():
    faint, weak = (models.demkov_kunike_step(0.3, 1, g).matrix[1, 0] / g for g in (1e-100, 1e-9))
    assert faint == pytest.approx(weak, rel=1e-14)


@pytest.mark.parametrize(
    ("g", "slopes", "k"),
    [
        ([10, 5j, 1e-5], [1, 2.5, -1], 100),
        ([1, 1, 1], [1, 1 + 1e-12, 1e9], 0),
        (0.3, np.arange(-10.5, 10), -2),
    ],
)
def test_the_quadrature_is_unitary_at_strong_coupling_and_for_any_slopes(g, slopes, k):
    S = models.coulomb(g, slopes, k).matrix
    assert gap(S @ S.conj().T, np.eye(len(S))) < 1e-12
    assert abs(np.linalg.det(S) - 1) < 1e-12


def test_the_quadrature_agrees_with_the_gamma_functions_of_two_levels():
    three, two = models.coulomb([2j, 0], [-1.5, 1], 3), models.coulomb(2j, -1.5, 3)
    assert 0 < gap(three.matrix[:2, :2], two.matrix) < 1e-14


def test_two_half_sweeps_make_a_crossing():
    # Reversing time and the sign of level 1 maps the first half to the second.
    half, sign = models.half_sweep(0.7, 1.5).matrix, np.diag([1, -1])
    whole = models.two_level(0.7, (1.5, -1.5)).matrix
    assert gap(half @ sign @ half.conj().T @ sign, whole) < 1e-15


def test_the_bcs_hamiltonian_is_a_sector_of_the_spins():
    energies = [0.3, -1, 2, 0.9, 1.4]

    def spin(operator, j):
        return qutip.expand_operator(operator, [2] * 5, j)

    lowering = sum(spin(qutip.sigmam(), j) for j in range(5))
    H = sum(e * spin(qutip.sigmaz(), j) / 2 for j, e in enumerate(energies))
    H -= 0.2 / 1.5 * lowering.dag() * lowering
    sector = [level for level in range(32) if level.bit_count() == 3]
    found = models.bcs(0.2, energies, 2).hamiltonian(1.5)
    assert gap(found, H.full()[np.ix_(sector, sector)]) < 1e-15


@pytest.mark.parametrize(("g", "n"), [(0.2, 6), (-0.01, 14)])
def test_the_bcs_model_ends_in_a_gibbs_distribution(g, n):
    model = models.bcs(g, np.arange(n) ** 1.5)
    weights = np.exp([-2 * np.pi * g * sum(up) for up in itertools.combinations(range(n), n // 2)])
    assert gap(model.probabilities * weights.sum() / weights, 1) < 1e-13


@pytest.mark.parametrize("g", [0.3, -0.3])
def test_the_bcs_model_starts_in_the_uniform_state(g):
    model = models.bcs(g, [0, 1, 2.5, 4.5])
    assert gap(lq.scatter(model.hamiltonian).initial_basis[:, model.initial], 6**-0.5) < 1e-14


def test_a_column_says_that_it_is_one():
    model = pickle.loads(pickle.dumps(models.bcs(-0.3, [0, 1, 2.5])))
    assert isinstance(model, models.Model)
    assert "from state 1 only. The other columns of S are not known" in " ".join(str(model).split())
    stored = json.loads(json.dumps(model.to_dict(), allow_nan=False))
    assert (stored["initial"], stored["matrix"]) == (1, None)
    assert np.shape(stored["probabilities"]) == np.shape(stored["amplitudes"]) == (3,)
    with pytest.raises(IndexError):
        model.probabilities[0, 1]
    assert "initial" not in models.half_sweep(0.4).to_dict()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.half_sweep(0.4, 0), "slope must not be 0"),
        (lambda: models.half_sweep(1e10), "total phase"),
        (lambda: models.coulomb(0.4, [0, 1], 1), "not include 0"),
        (lambda: models.coulomb(0.4, [1, 1], 1), "differ"),
        (lambda: models.coulomb(1e3, [1, 2], 1), "weaker couplings"),
        (lambda: models.coulomb(0.01, range(1, 2000), 1), "fewer levels"),
        (lambda: models.rosen_zener(1, 1j), "rabi must be real"),
        (lambda: models.demkov_kunike(1, 1, 1, 0), "width must be positive"),
        (lambda: models.demkov_kunike_step(1, 1, 1, 1e30), "total phase"),
        (lambda: models.nikitin(1, "pi"), "angle must be numeric"),
        (lambda: models.bcs(0, [0, 1]), "g must not be 0"),
        (lambda: models.bcs(1, [0]), "at least two"),
        (lambda: models.bcs(1, [0, 1, 2], 3), "from 1 to 2"),
        (lambda: models.bcs(1, range(2000)), "fewer spins"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


@pytest.mark.parametrize("initial", [-1, 3])
def test_a_column_is_not_loaded_from_a_state_that_its_model_lacks(initial):
    stored = models.bcs(-0.3, [0, 1, 2.5]).to_dict()
    assert lq.load(stored).initial == 1
    with pytest.raises(lq.InputError, match="initial must be from 0 to 2"):
        lq.load(stored | {"initial": initial})
