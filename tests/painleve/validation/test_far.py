"""The paper's formulas at |x| = 1e10."""

import json

import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from laxqm.painleve._validation import _compare, _far
from tests.systems import PAPER, PAPER_COLUMN, data_gap, gap, random_incoming

FAR = 1e10


def scattered(data, x):
    return lq.scatter(pii.hamiltonian(pii.asymptote(data, x))).matrix


def compared(data=PAPER):
    return pii.compare(data, x0=600, t0=1)


def test_the_papers_case():
    far = compared().far
    assert far.x == FAR
    assert 1e-12 < far.difference < 1e-9
    assert 1e-12 < far.minus_difference < 1e-9
    assert 1e-14 < far.plus_difference < 1e-10
    assert gap(far.plus.matrix[:, 0], PAPER_COLUMN) < 1e-10
    assert gap(far.plus.matrix, scattered(pii.connect(PAPER), FAR)) == 0
    assert far.confirmed
    assert lq.load(json.loads(json.dumps(far.to_dict()))).difference == far.difference


@pytest.mark.parametrize("n", [1, 2, 3, 5])
@pytest.mark.parametrize("low", [0.1, 1])
def test_the_connection_formulas_with_no_prediction(n, low):
    data = random_incoming(n, n, low, 1)
    assert 0 < gap(scattered(data, -FAR), scattered(pii.connect(data), FAR)) < 1e-8


@pytest.mark.parametrize("j", range(3))
def test_an_outgoing_phase_that_is_spoiled_by_1e_6_is_caught(j, monkeypatch):
    true = pii.connect(PAPER)
    phases = true.phases + 1e-6 * (np.arange(3) == j)
    spoiled = pii.Outgoing(true.eps, sigma=true.sigma, actions=true.actions, phases=phases)
    monkeypatch.setattr(_compare, "connect", lambda incoming: spoiled)
    result = compared()
    assert result.far.difference > 1e-7
    assert not result.far.confirmed
    assert "A formula fails" in str(result)


def test_the_prediction_does_not_enter_the_difference(monkeypatch):
    honest = compared().far
    monkeypatch.setattr(_far, "wkb", lambda data: pii.wkb(random_incoming(3, 0)))
    far = compared().far
    assert far.difference == honest.difference
    assert min(far.minus_difference, far.plus_difference) > 0.1
    assert not far.confirmed


def test_it_is_computed_on_first_use_and_once(monkeypatch):
    calls = []
    monkeypatch.setattr(_compare, "compare_far", lambda *data: calls.append(data))
    result = compared()
    assert not calls
    assert result.far is result.far
    assert len(calls) == 1


def test_a_failure_far_out_leaves_the_rest_of_the_report(monkeypatch):
    def refuse(*data):
        raise lq.InputError("Too far.")

    monkeypatch.setattr(_compare, "compare_far", refuse)
    assert "cannot be tested. Too far." in str(result := compared())
    assert "along P∞" in str(result)
    assert result.to_dict()["far"] is None


@pytest.mark.parametrize("x", [-FAR, FAR])
def test_identify_and_fit(x):
    data = PAPER if x < 0 else pii.connect(PAPER)
    found = pii.identify(state := pii.asymptote(data, x))
    assert data_gap(found.incoming, PAPER) < 1e-9
    assert found.error < 1e-10
    assert data_gap(pii.fit(state), data) < 1e-12


def test_a_state_keeps_its_extra_digits_and_one_without_them_says_so():
    state = pii.asymptote(pii.connect(PAPER), FAR)
    loaded = lq.load(json.loads(json.dumps(state.to_dict())))
    assert data_gap(pii.fit(loaded), pii.fit(state)) == 0
    with pytest.warns(lq.AccuracyWarning):
        rounded = pii.identify(pii.State(state.eps, x=FAR, u=state.u, du=state.du))
    assert 1e-9 < data_gap(rounded.incoming, PAPER) < rounded.error


def test_the_terms_of_order_1_over_x_at_plus_infinity():
    data = pii.Outgoing([0, 0.45, 0.7], sigma=-1, actions=[0.15, 0.9, 0.3], phases=[1, 2, 0])
    misses = [x * gap(scattered(data, x), pii.wkb(data).matrix) for x in (1e6, 1e8, FAR)]
    assert misses[0] > 10 > 1 > max(misses[1:])


def test_a_panel_of_huge_phase_keeps_its_error_small():
    data = pii.Incoming([0], alpha=[0.6592617606824063], phases=[2.1157970308839404])
    assert lq.scatter(pii.hamiltonian(pii.asymptote(data, -FAR))).error < 2e-12


def test_the_scan_goes_as_far():
    study = pii.convergence(PAPER, [1e6, FAR], samples=3)
    assert study.slopes["full"] == pytest.approx(-1, abs=0.1)
    assert study.errors["full"][-1] < 1e-9


def test_limits():
    with pytest.raises(lq.InputError, match=r"limit is 1e\+10"):
        pii.asymptote(PAPER, -2e10)
    with pytest.raises(lq.InputError, match="in a solution"):
        pii.solve(pii.asymptote(PAPER, -FAR), 1 - FAR)
