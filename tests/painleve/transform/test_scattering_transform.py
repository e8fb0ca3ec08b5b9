"""Direct and inverse scattering, against the march of the nonlinear equation."""

import warnings

import numpy as np
import pytest
import scipy.special

import laxqm as lq
from laxqm import painleve as pii
from laxqm.painleve._formulas._matching import distance
from tests.painleve.formulas.test_connection import on_separatrix
from tests.systems import EPS, PAPER, PAPER_AT_ZERO, data_gap, gap, random_incoming


def test_the_papers_transcendent_at_zero():
    for data in (PAPER, pii.connect(PAPER)):
        solution = pii.transcendent(data)
        for x in (0, 1e-300):
            assert gap(solution.u(x), PAPER_AT_ZERO.u) < 1e-10
            assert gap(solution.du(x), PAPER_AT_ZERO.du) < 1e-10


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("span", [(0.1, 1.2), (1.2, 1.2)])
def test_inverse_scattering_agrees_with_marching(n, span):
    data = random_incoming(n, 10 + n, *span)
    solution = pii.transcendent(data)
    # Each side is found from its own data, so a march across both compares independent results.
    marched = pii.solve(solution(-6000), 6000)
    xs = np.linspace(-6000, 6000, 25)
    assert gap(solution.u(xs), marched.u(xs)) < min(1e-9, 3 * (solution.error + 30 * marched.error))
    assert solution.error < 1e-9
    for x in (-6000, 1.5, 6000):
        found = pii.identify(solution(x))
        worst = max(data_gap(found.incoming, data), data_gap(found.outgoing, solution.outgoing))
        assert worst < min(1e-8, 10 * (found.error + solution.error))


@pytest.mark.parametrize("x", [-1e5, 1e5, 1e6])
def test_a_far_point_needs_no_long_march(x):
    solution = pii.transcendent(PAPER)
    far, near = solution(x), solution(x - np.sign(x) * (3000 if abs(x) < 1e6 else 1000))
    assert gap(pii.solve(near, x).u(x), far.u) < 1e-9
    assert solution.stats["scatterings"] <= 8
    assert solution.stats["steps"] < 1e6
    assert data_gap(pii.fit(far), PAPER if x < 0 else solution.outgoing) < 5 / abs(x)
    assert data_gap(pii.identify(far).incoming, PAPER) < 1e-8


def test_the_transcendent_carries_a_lax_pair_and_a_component_at_rest():
    solution = pii.transcendent(pii.Incoming(EPS, alpha=[0.9, 0, 0.7], phases=[1, 2, 3]))
    assert not solution.u([-50, 50])[:, 1].any()
    direct, around = (lq.transport(pii.lax_pair(solution), path) for path in pii.paths(30, 3))
    assert gap(direct.matrix, around.matrix) < 1e-11
    assert pii.identify(solution(2)).incoming.alpha[1] == 0


@pytest.mark.parametrize(
    "data",
    [
        pii.Incoming([0], alpha=[6], phases=[1]),
        pii.Incoming([0, 1, 1 + 1e-6], alpha=[0.9, 0.9, 0.5], phases=[1, 2, 3]),
        pii.Incoming([0, 1e-12], alpha=[0.9, 0.9], phases=[1, 2]),
    ],
    ids=["strong", "close", "within rounding"],
)
def test_an_iteration_that_does_not_converge_says_so(data):
    with pytest.raises(lq.ComputationError, match="did not converge"):
        pii.transcendent(data)(-10)


@pytest.mark.parametrize(
    "data",
    [on_separatrix(PAPER, offset) for offset in (1e-3, 1e-5, 1e-7)]
    + [
        pii.Incoming(EPS[:n], alpha=[a] * n, phases=[1, 2, 3][:n])
        for n in (1, 3)
        for a in (2, 2.8, 3.5)
    ],
    ids=range(9),
)
def test_identify_is_honest_where_it_is_ill_conditioned(data):
    """Two states of one solution have the same true data, and independent rounding."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        state = pii.asymptote(data, -3000) if data.alpha[0] > 1 else pii.transcendent(data)(-300)
        del caught[:]
        one, other = pii.identify(state), pii.identify(pii.solve(state, -200)(-200))
    apart = max(distance(one.incoming, other.incoming), distance(one.outgoing, other.outgoing))
    assert apart < 10 * (one.error + other.error)
    assert len(caught) == (one.error > 1e-8) + (other.error > 1e-8)
    assert one.error > 1e-12


def test_strong_coupling_still_converges():
    data = pii.Incoming(EPS, alpha=[2, 2, 2], phases=[1, 2, 3])
    with warnings.catch_warnings(action="ignore"):
        found = pii.identify(pii.transcendent(data)(-5))
    assert data_gap(found.incoming, data) < 1e-8


def test_coupling_too_strong_to_identify():
    with pytest.warns(lq.AccuracyWarning, match="too small"):
        state = pii.asymptote(pii.Incoming(EPS, alpha=[5, 5, 5], phases=[1, 2, 3]), -1e5 * 9)
    with pytest.warns(lq.AccuracyWarning, match="strong coupling"):
        assert pii.identify(state).error > 1


@pytest.mark.parametrize("k", [[0.7], [-3], [1, -2, 0.5], [-0.4, 0, 2]])
def test_decaying_solutions(k):
    eps = np.array(EPS[: len(k)])
    solution = pii.decaying(eps, k)
    for x in (12, 40, 1e6):
        exact = k * scipy.special.airy(np.minimum(x - eps, 200))[0]
        assert solution.u(x) == pytest.approx(exact, rel=1e-12, abs=0)
    assert data_gap(pii.fit(solution(-6000)), solution.incoming) < 2e-3
    assert gap(lq.scatter(pii.hamiltonian(solution(0))).matrix, np.eye(len(k) + 1)) < 1e-12
    with pytest.raises(lq.InputError, match="S is the identity"):
        pii.identify(solution(-3))
    for function in (pii.connect, pii.transcendent):
        with pytest.raises(lq.InputError, match="no outgoing data"):
            function(solution.incoming)
    direct, around = (lq.transport(pii.lax_pair(solution), path) for path in pii.paths(40, 2))
    assert gap(direct.matrix, around.matrix) < 1e-11


def test_a_state_whose_first_component_is_at_rest():
    with pytest.raises(lq.InputError, match="on the separatrix"):
        pii.identify(pii.State([0, 1], x=0, u=[0, 0.3], du=[0, 0.5]))


def test_the_convergence_study():
    study = pii.convergence(PAPER)
    assert study.slopes == pytest.approx({"full": -1, "paper": -0.5, "none": -0.5}, abs=0.1)
    assert (study.errors["full"] < study.errors["paper"] / 3).all()
    _, ax = lq.plot.convergence(study)
    assert np.array_equal(ax.lines[1].get_ydata(), study.errors["full"])
