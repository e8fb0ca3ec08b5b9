"""A closed form that loses digits says so, and its advice works."""

import re

import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from tests.painleve import exact
from tests.painleve.advice import heard, number_after
from tests.painleve.problems import apart, connected, with_phases
from tests.systems import EPS, PAPER

STRONG = pii.Incoming(EPS, alpha=[4, 4, 4], phases=[0, 0, 0])
HALF = pii.Incoming([0], alpha=[np.sqrt(np.log(2) / np.pi)], phases=[0])


def moved(data, j, step):
    return pii.Incoming(data.eps, alpha=data.alpha, phases=data.phases + step * np.eye(data.n)[j])


@pytest.mark.parametrize("alpha", [1e-9, 1e-7, 1e-5, 1e-4, 1e-2, 1])
def test_the_inverse_is_right_or_warns(alpha):
    data = pii.Incoming([0], alpha=[alpha], phases=[1.78])
    back, said = heard(pii.invert, pii.connect(data))
    miss = apart(back, data)
    assert bool(said) == (alpha < 1e-2) == (miss > 1e-10)
    if "up to about" in said:
        assert miss < number_after("up to about", said) < 300 * miss


def test_the_inverse_near_the_separatrix_warns():
    data = with_phases(PAPER, {0: 1e-9})
    back, said = heard(pii.invert, connected(data))
    assert 1e-10 < apart(back, data) < number_after("up to about", said)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (with_phases(PAPER, {0: 1e-9}), "near the separatrix"),
        (with_phases(STRONG, {0: 1, 1: 1 + 1e-9}), "cancels I_2"),
        (with_phases(HALF, {0: np.pi / 2 + 1e-9}), "cancels I_1"),
    ],
    ids=["separatrix", "I_2", "I_1"],
)
def test_moving_the_phase_as_advised_restores_the_digits(data, cause):
    found, said = heard(pii.connect, data)
    assert cause in said
    assert 1e-10 < apart(found, connected(data)) < number_after("by about", said)
    j = int(re.search(r"Move φ_(\d)", said)[1]) - 1
    for way in (-1, 1):
        better = moved(data, j, way * number_after(r"Move φ_\d by", said))
        assert apart(pii.connect(better), connected(better)) < 1e-10


def test_a_large_phase_is_not_taken_for_the_separatrix():
    data = pii.Incoming(EPS, alpha=PAPER.alpha, phases=[1e7, 2, 3])
    assert apart(pii.connect(data), connected(data)) < 1e-14


def test_a_batch_names_a_row_that_has_lost_its_digits():
    rows = [PAPER.phases, with_phases(PAPER, {0: 1e-12}).phases]
    with pytest.warns(lq.AccuracyWarning, match=r"1 of the 2 rows.*phases\[1\]"):
        pii.statistics.connect_batch(EPS, alpha=PAPER.alpha, phases=rows)


def test_the_prediction_warns_at_huge_actions():
    with pytest.warns(lq.AccuracyWarning, match="large actions"):
        pii.wkb(pii.Outgoing([0], sigma=1, actions=[1e6], phases=[1]))


@pytest.mark.parametrize(
    ("data", "advice", "better"),
    [
        (pii.Incoming([0], alpha=[4], phases=[1]), "lower α", {"alpha": [1.5]}),
        (pii.Incoming([0], alpha=[1e-6], phases=[1]), "α_1 is tiny, so raise", {"alpha": [0.01]}),
        (with_phases(HALF, {0: 1e-10}), "separatrix.*change φ_1", {"phases": [1]}),
    ],
    ids=["strong", "weak", "separatrix"],
)
def test_matching_names_the_true_cause(data, advice, better):
    with pytest.warns(lq.AccuracyWarning, match=advice):
        pii.match(data.eps, exact.column(data), error=1e-14)
    data = pii.Incoming(data.eps, **{"alpha": data.alpha, "phases": data.phases} | better)
    assert apart(pii.match(data.eps, exact.column(data), error=1e-14).incoming, data) < 1e-9


def test_tiny_amplitudes_survive_and_print():
    solution = pii.decaying([0], [1e-200])
    assert solution.incoming.alpha[0] == pytest.approx(1e-200 / np.sqrt(np.pi), rel=1e-14, abs=0)
    assert pii.fit(solution(-100)).alpha[0] == pytest.approx(5.64e-201, rel=1e-3, abs=0)
    assert "e-201" in str(solution)
    assert "e-39" in str(pii.connect(pii.Incoming([0, 1], alpha=[1, 1e-20], phases=[1, 2])))
