"""Each theory knows its own error, warns where that is large, and refuses what it would drop."""

import re
from pathlib import Path

import numpy as np
import pytest
import sympy

import laxqm as lq
from laxqm import painleve as pii
from tests import flow_references as ref
from tests.survey.of_theories import TRIALS, tally
from tests.systems import LZ, PAPER, THREE, X, Y, Z, gap

polynomial = lq.Hamiltonian.polynomial
DEPHASED = lq.load_hamiltonian(Path(__file__).parents[2] / "examples/models/dephasing.toml")
THEORIES = {
    "independent_crossings": lq.independent_crossings,
    "integrability": lq.integrability,
    "deform": lambda H: lq.deform(H, [0, 1]),
    "turning_points": lq.turning_points,
    "stokes": lambda H: lq.plot.stokes(H),
    "dykhne": lq.dykhne,
    "adiabatic_impulse": lambda H: lq.adiabatic_impulse(H, -50, 50),
}


@pytest.mark.parametrize("name", TRIALS)
def test_none_is_silently_far_off_and_most_in_its_range_are_not_warned(name):
    inside, warned, shares = tally(name, range(6, 26 if "dykhne" in name else 46))
    assert shares[~warned].max() <= 10
    assert inside.sum() >= 10
    assert warned[inside].mean() <= 0.2


@pytest.mark.parametrize(
    ("H", "ends", "exact"),
    [
        ([15 * X, [Z, "5*tanh(t)"]], (-20, 20), 3.15e-30),
        ([[X, "2.77*(1 + 0.9*cos(4*t))"], [Z, "11 + 11.8*cos(t)"]], (0, 4 * np.pi), 0.530),
        ([[X, "2*cos(6*t)"], [Y, "2*sin(6*t)"], [Z, "37 + 50*cos(t)"]], (0, 4 * np.pi), 0.426),
        ([4 * X, [Z, "36 + 40*cos(t)"]], (0, 20 * np.pi), 0.032),
        (polynomial(0, 0, 0, Z), (-1, 2), 1),
        (polynomial(6 * X, Z), (-100, 100), 2.6e-14),
    ],
    ids=["slow", "modulated", "rotating", "many periods", "no line", "the ends"],
)
def test_adiabatic_impulse_warns_where_it_is_far_off(H, ends, exact):
    with pytest.warns(lq.AccuracyWarning, match="does not apply here"):
        found = lq.adiabatic_impulse(H, *ends)
    assert abs(found.probabilities[1, 0] ** 0.5 - exact**0.5) < 3 * found.error
    assert f"{found.error:.0e}" in str(found)


def test_a_tiny_probability_that_is_right_is_not_warned_of():
    found = lq.adiabatic_impulse(polynomial(12 * X, Z), -np.inf, np.inf)
    assert abs(found.probabilities[1, 0] ** 0.5 - np.exp(-72 * np.pi)) < found.error < 1e-108
    curved = polynomial(3 * X, Z, 0, 1e-4 * Z)
    found, S = lq.adiabatic_impulse(curved, -np.inf, np.inf), lq.scatter(curved)
    assert 0.3 < abs(found.probabilities.min() ** 0.5 - abs(S.matrix).min()) / found.error < 3


@pytest.mark.parametrize("g", [1e-170, 1e-12, 1e-8, 1e-4])
def test_a_faint_coupling_is_within_the_range(g):
    found = lq.adiabatic_impulse([g * X, [Z, "4.8 + 64*cos(t)"]], 0, 4 * np.pi)
    assert found.error < 0.02 * g
    assert lq.independent_crossings(ref.with_couplings(THREE, g)).error < 0.02 * g


def test_strong_crossings_that_overlap_are_warned_of():
    H = polynomial([[0, 4, 3], [4, 2, 5], [3, 5, -0.6]], np.diag([1, 0.125, -1]))
    with pytest.warns(lq.AccuracyWarning, match="other levels disturb"):
        found = lq.independent_crossings(H)
    assert abs(found.matrix[1, 0]) ** 2 < 1e-12 < 0.557**0.5 < found.errors[1, 0]
    assert "Estimated error of each amplitude" in str(found)


def test_a_small_probability_of_independent_crossings_counts_relatively():
    H = polynomial([[0, 1e-4, 0.3], [1e-4, 100, 0.4], [0.3, 0.4, 30]], np.diag([1, 0.1, -1]))
    with pytest.warns(lq.AccuracyWarning, match="The probability from . to . is predicted as"):
        found = lq.independent_crossings(H)
    S = lq.scatter(H)
    assert gap(found.matrix, S.matrix) < 2 * found.error < 0.02
    assert (found.probabilities / S.probabilities).min() < 0.5


@pytest.mark.parametrize("name", ref.SOLVABLE)
@pytest.mark.parametrize("coupling", [0.01, 1, 10])
def test_a_solvable_model_has_only_rounding_in_any_basis(name, coupling):
    H = ref.with_couplings(ref.SOLVABLE[name](rng := np.random.default_rng(3)), coupling)
    assert 0 < lq.independent_crossings(H).error < 1e-11
    assert lq.independent_crossings(ref.rotated(H, rng)).error < 1e-10


def test_the_papers_prediction_prints_its_rounding():
    for found in (pii.wkb(PAPER), pii.wkb(pii.connect(PAPER))):
        assert 0 < found.error < 1e-13
        assert f"{found.error:.0e}" in str(found)


@pytest.mark.parametrize("name", THEORIES)
def test_collapse_operators_are_not_dropped(name):
    with pytest.raises(lq.InputError, match=r"not go with c_ops.*closed system"):
        THEORIES[name](DEPHASED)
    assert THEORIES[name](lq.Hamiltonian.from_terms(DEPHASED.terms))


@pytest.mark.parametrize("name", [name for name in THEORIES if name != "adiabatic_impulse"])
def test_an_interval_is_not_dropped(name):
    with pytest.raises(lq.InputError, match="whole line"):
        THEORIES[name](LZ.between(0, 5))


def test_lax_partner_takes_no_hamiltonian_whose_parts_it_could_drop():
    with pytest.raises(lq.InputError, match="Hamiltonian"):
        lq.lax_partner(DEPHASED, *sympy.symbols("t x"), [0, 1])


@pytest.mark.parametrize(
    "H",
    [
        lq.Hamiltonian.from_terms([15 * X, [Z, "5*tanh(t)"]]),
        lq.Hamiltonian.from_terms([THREE(0), [THREE(1), "tanh(t)"]]),
        polynomial(0, X, Z),
        LZ.between(0, 1),
    ],
    ids=range(4),
)
def test_no_refusal_recommends_another_theory(H):
    for name in ("dykhne", "independent_crossings"):
        with pytest.raises(lq.InputError) as refusal:
            THEORIES[name](H)
        assert set(re.findall(r"\w+", str(refusal.value))) & set(THEORIES) <= {name}
