"""Three routes to one matrix: the closed form, the propagator, and independent crossings."""

import numpy as np
import pytest

import laxqm as lq
from laxqm import models
from tests.systems import gap, random_hermitian


def couplings(rng, count):
    return rng.uniform(0.05, 0.9, count) * np.exp(1j * rng.uniform(0, 7, count))


def signed(rng, count=None):
    return rng.uniform(0.3, 3, count) * rng.choice([-1, 1], count)


DRAWS = {
    "two_level": lambda r, n: (couplings(r, 1)[0], signed(r, 2), r.normal(size=2)),
    "demkov_osherov": lambda r, n: (couplings(r, n), 2 * r.normal(size=n), signed(r)),
    "bow_tie": lambda r, n: (couplings(r, n), signed(r, n)),
    "generalised_bow_tie": lambda r, n: (couplings(r, n), signed(r, n), r.uniform(0.1, 3)),
    "spin": lambda r, n: (n / 2, couplings(r, 1)[0], signed(r), r.normal()),
    "tavis_cummings": lambda r, n: (
        couplings(r, 1)[0] / 2,
        r.normal(size=n % 4 + 1),
        int(r.integers(1, 5)),
        r.uniform(0.5, 2),
    ),
    "four_state": lambda r, n: (
        *r.normal(size=2),
        np.sort(r.uniform(0.2, 3, 2))[::-1],
        r.uniform(0.1, 3),
    ),
}
FACTORISING = ("two_level", "demkov_osherov", "generalised_bow_tie", "tavis_cummings", "four_state")


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", DRAWS)
def test_closed_forms(name, seed):
    model = getattr(models, name)(*DRAWS[name](np.random.default_rng(seed), seed + 1))
    S = lq.scatter(model.hamiltonian)
    assert model.exact
    assert np.array_equal(S.basis, np.eye(len(S.basis)))
    assert gap(S.probabilities, model.probabilities) < 1e-12
    assert (model.matrix is None) == (
        name in ("generalised_bow_tie", "tavis_cummings", "four_state")
    )
    assert model.matrix is None or gap(S.matrix, model.matrix) < 1e-11
    assert models.constraints(model.hamiltonian, S).largest < 1e-11
    if name in FACTORISING:
        assert gap(lq.independent_crossings(model.hamiltonian).matrix, S.matrix) < 1e-11


def test_an_uncoupled_level_and_a_strong_coupling():
    for model in (models.demkov_osherov([0, 30], [0, 1]), models.bow_tie([0, 30], [1, 2])):
        assert gap(lq.scatter(model.hamiltonian).matrix, model.matrix) < 1e-11


@pytest.mark.parametrize(
    ("c", "formula"), [(1, 0.0794562), (4, 0.1954701), (16, 0.8454410), (64, 0.4728296)]
)
def test_the_parabolic_formula_is_marked_approximate(c, formula):
    model = models.parabolic(1, c)
    assert "approximate" in str(model)
    assert model.probabilities[1, 0] == pytest.approx(formula, abs=1e-7)
    assert 1e-5 < gap(lq.scatter(model.hamiltonian).probabilities, model.probabilities) < 0.05 / c


def test_the_constraints_hold_in_any_model_and_catch_a_wrong_matrix():
    rng = np.random.default_rng(5)
    H = lq.Hamiltonian.polynomial(random_hermitian(6, rng) / 2, np.diag([1, 1, 0.2, -1, -1, -1]))
    S = lq.scatter(H).matrix
    right = models.constraints(H, S)
    assert len(right.violations) == 4
    assert right.largest < 1e-12
    assert models.constraints(H, S.T).violations["no-go rule"] > 0.01
    assert models.constraints(H, S * 1j).violations["survival at an extreme slope"] > 0.01
    assert models.constraints(H, np.eye(6)).violations["minors of the steepest levels"] > 0.01
    assert models.constraints(H, 1.1 * S).violations["unitarity"] > 0.01


def test_the_demkov_osherov_pair_pulls_the_crossings_apart():
    g, reach = [0.4, 0.3j, 0.2 - 0.1j], 200
    pair = models.demkov_osherov_pair(g, [-1, 0, 0.3], level=3, slope=1.5)
    assert lq.curvature(pair, 0.4, 0.31).flat
    direct = lq.transport(pair, lq.LaxPath([(-reach, 0.3), (reach, 0.3)]))
    around = lq.transport(pair, lq.LaxPath([(-reach, 0.3), (-reach, 9), (reach, 9), (reach, 0.3)]))
    assert gap(direct.matrix, around.matrix) < 1e-10
    assert gap(abs(around.legs[1].matrix), abs(direct.matrix)) < 3 / reach
    with pytest.raises(lq.InputError, match="between 0 and inf"):
        lq.transport(pair, lq.LaxPath([(1, 0.3), (1, -0.5)]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.two_level(0.4, (1, 1)), "differ"),
        (lambda: models.demkov_osherov([0.4, 0.3], [1, 2, 3]), "same number"),
        (lambda: models.demkov_osherov(0.4, [1, 1]), "differ"),
        (lambda: models.demkov_osherov(0.4, [1], 0), "not be 0"),
        (lambda: models.bow_tie(0.4, [0, 1]), "not include 0"),
        (lambda: models.spin(0.7, 0.4), "1/2, 1, 3/2"),
        (lambda: models.spin(1e6, 0.4), "limit"),
        (lambda: models.tavis_cummings(0.4, range(60), 30), "limit"),
        (lambda: models.four_state(0.4, 0.5, (1, 2)), "b_1 > b_2"),
        (lambda: models.parabolic(1, -1), "positive"),
        (
            lambda: models.constraints(models.parabolic(1, 1).hamiltonian, np.eye(2)),
            "not linear in t",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: models.two_level(1e4),
        lambda: models.two_level(0.4, energies=(0.1, 1e4)),
        lambda: models.bow_tie(1e4, [1, -2]),
        lambda: models.parabolic(30, 1e6),
        lambda: lq.independent_crossings(
            lq.Hamiltonian.polynomial([[0, 1e4], [1e4, 0]], np.diag([1, 0]))
        ),
    ],
)
def test_a_closed_form_whose_phase_is_rounded_says_so(call):
    with pytest.warns(lq.AccuracyWarning, match="rounding changes it"):
        call()


def test_small_probabilities_keep_their_digits():
    assert models.four_state(1e-9, 1e-9).probabilities[0, 2] / (2e-18 * np.pi) == pytest.approx(1)
