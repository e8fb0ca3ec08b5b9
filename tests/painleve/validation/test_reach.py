"""What a comparison says of its x0, and what its differences can show."""

import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from laxqm.painleve._formulas import _phases
from tests.painleve.advice import heard, number_after
from tests.painleve.problems import with_phases
from tests.systems import PAPER, data_gap, gap

ONE = pii.Incoming([0], alpha=[0.9], phases=[1])


def verdict(result):
    return " ".join(str(result).split())


def test_no_law_is_promised_outside_the_asymptotic_region():
    data = pii.Incoming([0, 1], alpha=[3, 3], phases=[1, 2])
    result, said = heard(pii.compare, data, t0=1)
    assert result.prediction_difference > 0.9
    assert "x0 = 600 is too small" in said
    assert "follows no law yet" in verdict(result)
    assert "O(1/x0)" not in verdict(result)


def test_the_advised_x0_works():
    data = pii.Incoming([0, 0.3], alpha=[0.9, 0.7], phases=[1, 2])
    _, said = heard(pii.compare, data, x0=30, t0=1)
    result = pii.compare(data, x0=number_after("Raise x0 to", said), t0=1)
    assert data_gap(result.fitted, result.formula) < 0.05


def test_near_the_separatrix_the_advice_allows_for_the_magnification():
    data = with_phases(pii.Incoming([0, 10], alpha=[0.5, 0.9], phases=[1, 2]), {0: -0.015})
    result, said = heard(pii.compare, data, x0=400, t0=1)
    assert "magnify the error of the start" in said
    assert "near the separatrix" in said
    x0 = number_after("Raise x0 to", said)
    assert data_gap(
        pii.fit(pii.solve(pii.asymptote(data, -x0), x0)(x0)), result.formula
    ) < number_after("leaves about", said)


def test_where_no_x0_works_the_advice_is_to_change_the_data():
    _, said = heard(pii.compare, pii.Incoming([0, 1e-4], alpha=[0.9, 0.7], phases=[1, 2]), t0=1)
    assert "Raise" not in said
    assert "Widen the gaps" in said
    _, said = heard(pii.compare, with_phases(PAPER, {0: 1e-4}), x0=200, t0=1)
    assert "Raise" not in said
    pii.compare(with_phases(PAPER, {0: 1e-4 + number_after("Move φ_1 by", said)}), x0=200, t0=1)


def test_the_separatrix_is_not_warned_of_where_the_start_is_good_enough():
    data = with_phases(pii.Incoming([0], alpha=[0.1], phases=[1]), {0: 5e-3})
    result = pii.compare(data, t0=1)
    assert data_gap(result.fitted, result.formula) < 0.01


def test_a_component_too_weak_to_match_is_not_counted_as_a_miss():
    result = pii.compare(pii.Incoming([0, 1], alpha=[0.5, 1e-20], phases=[1, 2]), x0=100, t0=1)
    assert 1e-4 < number_after("matched data miss the formulas by", verdict(result)) < 0.01


def test_the_gap_to_the_prediction_belongs_to_the_start():
    """At the same x = −600, a solution that started further out is that much closer."""
    states = (pii.solve(pii.asymptote(PAPER, x), -600)(-600) for x in (-600, -15_000))
    near, far = (gap(lq.scatter(pii.hamiltonian(s)).matrix, pii.wkb(PAPER).matrix) for s in states)
    assert 1e-5 < far < near / 8


def test_only_the_fitted_data_test_the_outgoing_offsets(monkeypatch):
    right, offsets = pii.compare(PAPER, x0=200, t0=1), _phases.outgoing_offsets
    monkeypatch.setattr(_phases, "outgoing_offsets", lambda *data: offsets(*data) + 0.1)
    wrong = pii.compare(PAPER, x0=200, t0=1)
    matched = [data_gap(result.matched, result.formula) for result in (right, wrong)]
    assert matched[0] == pytest.approx(matched[1])
    assert (
        data_gap(right.fitted, right.formula) < 0.02 < 0.08 < data_gap(wrong.fitted, wrong.formula)
    )


def test_a_gap_that_the_start_cannot_explain_is_not_blamed_on_it(monkeypatch):
    other = pii.Incoming([0], alpha=[0.9], phases=[1.1])
    monkeypatch.setattr("laxqm.painleve._validation._compare.wkb", lambda _, x: pii.wkb(other, x=x))
    assert "has another cause" in verdict(pii.compare(ONE, x0=200, t0=1))


def test_the_advice_of_a_convergence_study_leaves_room_for_its_largest_x0():
    data, x0 = pii.Incoming([0, 0.1], alpha=[0.9, 0.7], phases=[1, 2]), np.array([20, 1280])
    _, said = heard(pii.convergence, data, x0, samples=1)
    study = pii.convergence(data, x0 / 20 * number_after("smallest x0 to", said), samples=1)
    assert study.errors["full"].max() < 0.03


def test_slopes_of_rounding_are_not_passed_off():
    with pytest.warns(lq.AccuracyWarning, match="slopes say nothing"):
        pii.convergence(pii.Incoming([0], alpha=[1e-14], phases=[1]), [100, 400], samples=1)
