import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from tests.painleve.advice import heard
from tests.painleve.formulas import printed
from tests.systems import EPS, PAPER, angle_gap, data_gap, gap, random_incoming

RANGES = [(0.02, 0.02), (0.02, 0.1), (0.3, 1.2), (2, 2), (5, 5), (0.02, 5)]
CASES = [(n, *span) for n in (1, 2, 3, 10, 40) for span in RANGES]
CASES += [(200, 0.02, 0.1), (200, 0.02, 5), (200, 5, 5)]


def draw(n, low, high):
    rng = np.random.default_rng([n, int(100 * low), int(100 * high)])
    eps = np.append(0, np.cumsum(rng.uniform(0.05, 1, n - 1)))
    alpha = np.exp(rng.uniform(np.log(low), np.log(high), n))
    return pii.Incoming(eps, alpha=alpha, phases=rng.uniform(-np.pi, np.pi, n))


@pytest.mark.parametrize(("n", "low", "high"), CASES)
def test_both_directions_agree_with_the_printed_formulas(n, low, high):
    data = draw(n, low, high)
    out = pii.connect(data)
    sigma, actions, phases = printed.connect(data)
    assert out.sigma == sigma
    assert gap(out.actions / actions, 1) < 1e-11
    assert angle_gap(out.phases, phases) < 1e-11

    # Among 200 strong components, interference nearly cancels one action.
    back, said = heard(pii.invert, out)
    assert bool(said) == ((n, low) == (200, 5))
    alpha, phases = printed.invert(out)
    assert gap(back.alpha / alpha, 1) < 1e-9
    assert angle_gap(back.phases, phases) < 1e-9


def test_reference_values():
    out = pii.connect(PAPER)
    assert out.sigma == -1
    assert gap(out.actions, [0.113435274585, 0.113801488373, 0.165740698290]) < 1e-12
    assert gap(out.phases, [2.8367554356, -0.5047034665, -0.9048350303]) < 1e-10
    out = pii.connect(pii.Incoming(EPS, alpha=[0.9, 0.3, 0.7], phases=[1, 1.5, -2]))
    assert gap(out.actions, [0.1882624190681763, 0.09657890109649587, 0.03330899660074059]) < 1e-14
    assert gap(out.phases, [3.139790684228917, -0.1438356194923683, 3.003295727413479]) < 1e-14
    assert gap(out.rho**2 / 2, out.actions[0]) < 1e-15
    assert gap(out.A**2 * np.sqrt(EPS[1:]) / 2, out.actions[1:]) < 1e-15


def test_amplitudes_whose_probabilities_underflow():
    data = pii.Incoming(EPS, alpha=[20, 30, 25], phases=[1, 2, 3])
    assert data_gap(pii.invert(pii.connect(data)), data) < 1e-9


def test_a_component_at_rest_changes_nothing():
    full = pii.connect(pii.Incoming(EPS, alpha=[0.9, 0, 0.7], phases=[1, 2, 3]))
    reduced = pii.connect(pii.Incoming([0, 1.1], alpha=[0.9, 0.7], phases=[1, 3]))
    assert full.actions[1] == full.phases[1] == pii.invert(full).alpha[1] == 0
    assert gap(full.actions[::2], reduced.actions) < 1e-14
    assert gap(full.phases[::2], reduced.phases) < 1e-14


def on_separatrix(data, offset=0.0):
    """The same data with φ_1 moved so that Φ_1 = offset."""
    Phi_1 = np.pi / 2 - pii.wkb(data).crossings[data.n].phase
    phases = data.phases - np.eye(data.n)[0] * (Phi_1 - offset)
    return pii.Incoming(data.eps, alpha=data.alpha, phases=phases)


@pytest.mark.parametrize("function", [pii.connect, pii.compare])
def test_the_separatrix_has_no_outgoing_data(function):
    for data in (
        on_separatrix(PAPER),
        on_separatrix(PAPER, np.pi),
        pii.Incoming(EPS, alpha=[0, 0.3, 0.7], phases=[1, 2, 3]),
    ):
        with pytest.raises(lq.InputError, match=r"separatrix.*no outgoing data"):
            function(data)


def test_near_the_separatrix_there_is_a_warning():
    with pytest.warns(lq.AccuracyWarning, match="near the separatrix.*Move φ_1"):
        assert pii.connect(on_separatrix(PAPER, -1e-9)).sigma == -1
    with pytest.warns(lq.AccuracyWarning, match="near the separatrix.*Move φ_1"):
        pii.compare(on_separatrix(PAPER, 3e-3), x0=100, t0=10)


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_crossings_at_both_ends_multiply_to_one_matrix(n):
    data = random_incoming(n, seed=n)
    left, right = pii.wkb(data), pii.wkb(pii.connect(data))
    assert gap(left.matrix, right.matrix) < 1e-13
    assert [len(left.crossings), len(right.crossings)] == [2 * n, 2 * n - 1]
    found = pii.match(data.eps, left.matrix[:, 0])
    assert data_gap(found.incoming, data) <= found.error < 1e-11
    assert data_gap(found.outgoing, pii.connect(data)) <= found.error


def test_matching_reports_how_it_magnifies_an_error():
    data = pii.Incoming(EPS, alpha=[1.5, 1.4, 1.3], phases=[1, 2, 3])
    column = pii.wkb(data).matrix[:, 0] + 1e-9 * np.array([1, -1, 1j, 1])
    with pytest.warns(lq.AccuracyWarning, match="small amplitude"):
        found = pii.match(EPS, column, error=1e-9)
    assert 1e-6 < data_gap(found.outgoing, pii.connect(data)) < 2 * found.error < 1e-2


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([1, 0, 0, 0], "separatrix"),
        ([0.6, 0.8, 0], "length"),
        ([1, 1, 0, 0], "norm"),
        ([0.6, 0.8j, 0, 0], "real"),
    ],
)
def test_columns_that_cannot_be_matched(column, message):
    with pytest.raises(lq.InputError, match=message):
        pii.match(EPS, column)
