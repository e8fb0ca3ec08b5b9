import dataclasses
import json
import pickle

import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from laxqm.sweep._connection_test import connection_test
from tests.systems import (
    EPS,
    PAPER,
    PAPER_AT_ZERO,
    PAPER_COLUMN,
    STATE,
    angle_gap,
    data_gap,
    gap,
    random_incoming,
)


@pytest.mark.parametrize("n", [1, 2, 3, 5])
@pytest.mark.parametrize(("x0", "t0"), [(80, 3), (600, 40)])
def test_two_paths_give_one_answer(n, x0, t0):
    result = pii.compare(random_incoming(n, seed=n, high=0.7), x0=x0, t0=t0)
    assert result.path_difference > 0
    assert (
        result.path_difference < 3 * (result.along_p.error + result.along_p_infinity.error) < 1e-10
    )
    assert 0 < result.scattering_difference < 1e-11
    assert 1e-6 < result.prediction_difference < 6 / x0
    assert 1e-6 < gap(result.along_p.matrix, result.predicted_u) < 6 / x0
    assert 1e-6 < data_gap(result.matched, result.formula) < 10 / x0
    assert 1e-6 < data_gap(result.fitted, result.formula) < 20 / x0


def test_reference_values_of_the_papers_case():
    evolved = lq.scatter(pii.hamiltonian(PAPER_AT_ZERO)).matrix
    for S, accuracy in ((pii.wkb(PAPER).matrix, 1e-12), (evolved, 1e-10)):
        assert gap(S[:, 0], PAPER_COLUMN) < accuracy
        assert abs(S[1, 1] - (-0.6352268596 + 0.5828934665j)) < 1e-10
        assert abs(S[3, 2] - (-0.2905463392 - 0.2725752009j)) < 1e-10


def test_reference_values_of_a_state():
    S = lq.scatter(pii.hamiltonian(STATE))
    column = [
        -0.682682712891 - 0.255268803973j,
        0.242832283551,
        0.409237705619 + 0.057272043008j,
        -0.466470531008 - 0.146506963634j,
    ]
    assert gap(S.matrix[:, 0], column) < 2e-12
    assert np.array_equal(S.basis, np.eye(4))
    found = pii.match(EPS, S.matrix[:, 0])

    def digits(values):
        return [float(f"{value:.8g}") for value in values]

    assert digits(found.incoming.alpha) == [0.30073398, 0.38737365, 0.67597333]
    assert digits(found.incoming.phases) == [2.1446122, -3.1121244, 0.25675504]
    assert found.outgoing.sigma == 1
    assert digits(found.outgoing.actions) == [0.060289254, 0.21643289, 0.11351941]
    assert digits(found.outgoing.phases) == [-1.5046496, -2.0139919, 0.54660537]


def test_s_does_not_depend_on_x_and_its_cost_hardly_does():
    S = lq.scatter(pii.hamiltonian(STATE))
    for x in (-6000, 6000):
        far = lq.scatter(pii.hamiltonian(pii.solve(STATE, x)(x)))
        assert gap(far.matrix, S.matrix) < 2e-11
        assert far.stats["panels"] < 60
        assert far.stats["steps"] < 5000


@pytest.mark.parametrize(
    ("side", "corrections", "slope"),
    [(-1, "full", -1), (-1, "none", -0.5), (-1, "paper", -0.5), (1, "full", -1)],
)
def test_the_prediction_converges_at_the_stated_rate(side, corrections, slope):
    data, predicted = PAPER if side < 0 else pii.connect(PAPER), pii.wkb(PAPER).matrix
    reaches, errors = [100, 800, 6400], []
    for reach in reaches:
        # The error beats with the phase 2(ε_j − ε_k)√x, so the nearby points span its period.
        xs = (np.sqrt(reach) + np.linspace(0, 9, 10) * (1 if side < 0 else 0.1)) ** 2
        states = [pii.asymptote(data, side * x, corrections=corrections) for x in xs]
        gaps = [gap(lq.scatter(pii.hamiltonian(state)).matrix, predicted) for state in states]
        errors.append((np.exp(np.log(xs).mean()), np.sqrt(np.mean(np.square(gaps)))))
    assert np.polyfit(*np.log(errors).T, 1)[0] == pytest.approx(slope, abs=0.12)


def test_another_qutip_method_gives_the_same_u():
    data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    with pytest.warns(lq.AccuracyWarning, match="x0 = 15 is too small"):
        ours = pii.compare(data, x0=15, t0=2)
    with pytest.warns(lq.AccuracyWarning, match="x0 = 15 is too small"):
        theirs = pii.compare(data, x0=15, t0=2, method="vern9", tol=1e-8)
    assert theirs.along_p_infinity.stats["method"] == theirs.plus.stats["method"] == "vern9"
    for name in ("along_p", "along_p_infinity", "minus", "plus"):
        other = getattr(theirs, name)
        assert gap(getattr(ours, name).matrix, other.matrix) < 10 * other.error < 1e-7


@pytest.mark.parametrize(("factor", "low", "high"), [(1.0, 0, 1e-11), (1.01, 0.01, 2)])
def test_the_paths_agree_only_if_u_solves_the_equation(factor, low, high):
    solution = pii.solve(pii.asymptote(PAPER, -40), 20)

    def scaled(x):
        state = solution(x)
        return pii.State(EPS, x=x, u=factor * state.u, du=factor * state.du)

    direct, around = (lq.transport(pii.lax_pair(scaled), path) for path in pii.paths(10, 2))
    assert low <= gap(direct.matrix, around.matrix) < high


def test_a_slanted_leg_agrees_with_straight_ones():
    pair = pii.lax_pair(pii.solve(STATE, 3))
    slanted = lq.transport(pair, lq.LaxPath([(1, 3), (-1, 0)]))
    straight = lq.transport(pair, lq.LaxPath([(1, 3), (1, 0), (-1, 0)]), samples=5)
    assert gap(slanted.matrix, straight.matrix) < 1e-12


def test_a_component_at_rest():
    result = pii.compare(pii.Incoming(EPS, alpha=[0.9, 0, 0.7], phases=[1, 2, 3]), x0=200, t0=10)
    assert result.path_difference < 1e-11
    assert result.matched.actions[1] == result.fitted.actions[1] == 0
    assert data_gap(result.matched, result.formula) < 0.02
    assert "undefined" in str(result)


def test_coupling_too_strong_to_match_is_said():
    with pytest.warns(lq.AccuracyWarning) as caught:
        result = pii.compare(pii.Incoming([0], alpha=[4.5], phases=[1]), x0=200, t0=10)
    assert any("lower α" in str(warning.message) for warning in caught)
    assert result.matched_error > 1e-3


def test_the_result_prints_and_stores():
    result = pii.compare(PAPER, x0=100, t0=10)
    text = str(result)
    for part in ("1. U_j0", "2. S_j0", "3. The data", "4. What the differences mean", "O(1/x0)"):
        assert part in text
    assert f"{abs(result.along_p.matrix[0, 0]):.10f}" in text
    assert "<table>" in result._repr_html_()
    assert "<ul><li>Numerical error." in result._repr_html_()
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    entry = result.plus.matrix[2, 0]
    assert document["plus"]["matrix"][2][0] == {"re": entry.real, "im": entry.imag}
    assert document["path_difference"] == result.path_difference
    assert str(pickle.loads(pickle.dumps(result))) == text


@pytest.fixture
def wrong_equation(monkeypatch):
    """u is marched with an ε_2 that is 0.02 too large, and passed off as the true solution."""
    solve = pii.solve

    def wrong(state, x_end):
        other = pii.State(state.eps + np.array([0, 0.02, 0]), x=state.x, u=state.u, du=state.du)
        return dataclasses.replace(solve(other, x_end), eps=state.eps)

    monkeypatch.setattr("laxqm.painleve._validation._compare.solve", wrong)
    monkeypatch.setattr(pii, "solve", wrong)


def test_a_wrong_equation_shows_in_every_route_that_passes_through_it(request):
    """Zero differences would pass every upper bound, so each must be seen to respond."""
    right = pii.compare(PAPER, x0=100, t0=5)
    request.getfixturevalue("wrong_equation")
    wrong = pii.compare(PAPER, x0=100, t0=5)
    assert min(wrong.path_difference, wrong.scattering_difference) > 0.05
    assert "larger than was estimated" in " ".join(str(wrong).split())
    assert "larger than was estimated" not in " ".join(str(right).split())
    for route in ("matched", "fitted"):
        assert angle_gap(getattr(wrong, route).phases, wrong.formula.phases) > 0.3
    lists = {"eps": EPS, "alpha": PAPER.alpha, "phases": PAPER.phases}
    swept = connection_test(route="fit", x0=100, corrections="full", **lists)
    assert data_gap(swept["fitted"], wrong.fitted) < 1e-12
    # What stays at −x0, and the theory, never meet the equation.
    for part in ("along_p", "minus", "predicted"):
        assert gap(getattr(wrong, part).matrix, getattr(right, part).matrix) < 1e-12
    assert data_gap(wrong.formula, right.formula) == 0


def test_each_route_is_the_one_that_its_name_says():
    result = pii.compare(PAPER, x0=100, t0=5)
    start, end = result.solution(-100), result.solution(100)
    corners = [leg.end for leg in result.along_p_infinity.legs]
    assert corners == [(-5, 100), (5, 100), (5, -100)]
    assert [leg.end for leg in result.along_p.legs] == [(5, -100)]
    assert np.array_equal(result.minus.matrix, lq.scatter(pii.hamiltonian(start)).matrix)
    assert np.array_equal(result.plus.matrix, lq.scatter(pii.hamiltonian(end)).matrix)
    assert np.array_equal(result.predicted.matrix, pii.wkb(PAPER).matrix)
    assert data_gap(result.matched, pii.match(EPS, result.plus.matrix[:, 0]).outgoing) == 0
    assert data_gap(result.fitted, pii.fit(end)) == 0
    assert data_gap(result.formula, pii.connect(PAPER)) == 0
