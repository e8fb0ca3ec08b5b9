"""Each closed form against seeded Monte Carlo over the phases."""

import tracemalloc

import numpy as np
import pytest
import scipy.integrate
import scipy.stats

import laxqm as lq
from laxqm import painleve as pii
from laxqm.painleve import statistics
from tests.painleve.exact import mean_actions
from tests.painleve.formulas.test_connection import on_separatrix
from tests.systems import EPS, PAPER, angle_gap, gap

ALPHAS = [[0.9, 0.3, 0.7], [0.1], [0.05, 2, 0, 0.4], [4, 3]]


def agrees(values, expected):
    """Whether the mean is within four of its own standard errors."""
    return abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_excess(alpha):
    law, draws = statistics.excess(alpha), statistics.sample(alpha, 300_000, seed=1).excess
    centred = draws - law.mean
    assert agrees(draws, law.cumulant(1))
    assert agrees(centred**2, law.variance)
    assert agrees(centred**3, law.cumulant(3))
    assert agrees(centred**4, law.cumulant(4) + 3 * law.variance**2)
    for lam in (-0.3, 1.5, 2j):
        assert agrees(np.exp(-lam * np.pi * draws), law.generating_function(lam))
    assert scipy.stats.kstest(draws, law.cdf).pvalue > 0.001
    assert -1e-12 < draws.min() - law.minimum < 1e-8
    area, _ = scipy.integrate.quad(law.pdf, law.minimum + 0.1, law.minimum + 0.6)
    assert agrees((draws - law.minimum > 0.1) & (draws - law.minimum < 0.6), area)
    assert law.pdf(law.minimum - 1) == law.cdf(law.minimum - 1) == 0


@pytest.mark.parametrize("alpha", [*ALPHAS, [1e-4, 0.5], [10, 11]])
def test_mean_actions(alpha):
    exact, found = statistics.mean_actions(alpha), statistics.sample(alpha, 300_000, seed=2)
    assert (abs(exact - found.mean_actions) <= 4 * found.standard_errors + 1e-13).all()
    added = exact.sum() + exact[0] - np.sum(np.square(alpha)) / 2
    assert added == pytest.approx(statistics.excess(alpha).mean, abs=1e-10)


def test_reference_means():
    assert (
        gap(statistics.mean_actions(PAPER.alpha), [0.0965969215, 0.2948280208, 0.2199889983])
        < 1e-10
    )


def test_the_continuum_limit_in_bounded_memory():
    n, action, draws = 1000, 2e-4, 20_000
    tracemalloc.start()
    found = statistics.sample(np.full(n, np.sqrt(2 * action)), draws, seed=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * draws
    assert (
        abs(found.mean_actions[0] - statistics.continuum_first_action(n, action))
        < 4 * found.standard_errors[0]
    )
    for j in (30, 100, 300, 1000):
        profile = action * (1 + 2 * statistics.thermal_profile(j, action, shift=0.75))
        assert abs(found.mean_actions[j - 1] - profile) < 4 * found.standard_errors[j - 1]


@pytest.mark.parametrize("action", [1e-9, 0.05, 0.6])
def test_the_inverse_problem(action):
    phases = np.random.default_rng(4).uniform(0, 2 * np.pi, 1500)
    data = (pii.Outgoing([0], sigma=1, actions=[action], phases=[phase]) for phase in phases)
    found = np.array([pii.invert(out).alpha[0] ** 2 / 2 for out in data])
    assert agrees(found, statistics.mean_inverse_action(action))
    assert statistics.mean_inverse_action(0) == np.log(2) / (2 * np.pi)


def test_a_batch_is_connect_row_by_row():
    phases = np.random.default_rng(5).uniform(-7, 7, (20_000, 3))
    phases[7] = on_separatrix(PAPER).phases
    batch = statistics.connect_batch(EPS, alpha=PAPER.alpha, phases=phases)
    assert batch.sigma[7] == 0
    assert np.isnan(batch.actions[7]).all()
    assert batch.to_dict()["phases"][7] == [None] * 3
    for row in (0, 1, 16_383, 16_384, 19_999):
        one = pii.connect(pii.Incoming(EPS, alpha=PAPER.alpha, phases=phases[row]))
        assert batch.sigma[row] == one.sigma
        assert (
            max(gap(batch.actions[row], one.actions), angle_gap(batch.phases[row], one.phases))
            < 1e-12
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: statistics.excess([0, 1]), "separatrix"),
        (lambda: statistics.mean_actions([1, -1]), "negative"),
        (lambda: statistics.excess([1]).generating_function(-1), "above −1"),
        (lambda: statistics.sample([1], 10**12), "limit"),
        (lambda: statistics.connect_batch(EPS, alpha=[1, 1, 1], phases=[1, 2, 3]), "shape"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


def test_the_standard_errors_are_the_scatter_of_the_means():
    samples = [pii.statistics.sample([0.9, 0.3, 0.7], 500, seed=seed) for seed in range(400)]
    scatter = np.std([found.mean_actions for found in samples], axis=0)
    claimed = np.mean([found.standard_errors for found in samples], axis=0)
    assert claimed == pytest.approx(scatter, rel=0.12)


@pytest.mark.parametrize(
    "alpha", [(0.5, 1e-12), (0.5, 1.7e-3), (0.5, 1.9e-3), (1e-9, 1e-6), (3, 1e-9)]
)
def test_a_tiny_mean_action_keeps_its_own_digits(alpha):
    assert statistics.mean_actions(alpha) == pytest.approx(mean_actions(alpha), 1e-8, 0)


def test_a_tiny_third_action_is_not_just_its_incoming_value():
    """It is α² times a slowly varying function, so it joins on to the values of larger α."""
    ratios = [statistics.mean_actions([1, 1, a])[2] / a**2 for a in (2e-3, 1e-3, 1e-12, 1e-150)]
    assert 1 < ratios[0] < ratios[1] < ratios[2] < ratios[3] < 100 * ratios[0]
