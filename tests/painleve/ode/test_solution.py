import pickle

import mpmath
import numpy as np
import pytest
import scipy.special

import laxqm as lq
from laxqm import painleve as pii
from tests.painleve import exact
from tests.systems import PAPER, STATE, gap, random_incoming


@pytest.mark.parametrize("end", [4.0, -4.0])
def test_against_mpmath(end):
    sign, n = int(np.sign(end)), STATE.n

    def slope(s, y):
        total = 2 * sum(v**2 for v in y[:n])
        force = [(sign * s - float(e) - total) * v for e, v in zip(STATE.eps, y, strict=False)]
        return [sign * v for v in (*y[n:], *force)]

    xs = np.linspace(0, end, 9)
    with mpmath.workdps(22):
        exact = mpmath.odefun(slope, 0, [mpmath.mpf(float(v)) for v in (*STATE.u, *STATE.du)])
        expected = np.array([[float(v) for v in exact(abs(float(x)))] for x in xs])
    solution = pii.solve(STATE, end)
    assert gap(solution.u(xs), expected[:, :n]) < 2 * solution.error < 1e-13
    assert gap(solution.du(xs), expected[:, n:]) < 1e-14


def test_a_tiny_solution_keeps_its_relative_accuracy():
    eps, xs = np.array([0, 3.0]), np.linspace(20, -300, 50)
    ai, slope, *_ = scipy.special.airy(20 - eps)
    solution = pii.solve(pii.State(eps, x=20, u=1e-30 * ai, du=1e-30 * slope), -300)
    assert gap(1e30 * solution.u(xs), scipy.special.airy(xs[:, None] - eps)[0]) < 1e-12


@pytest.mark.parametrize("n", [1, 4, 5, 9])
def test_there_and_back(n):
    start = pii.asymptote(random_incoming(n, seed=3, high=0.5), -300)
    there = pii.solve(start, 300)
    back = pii.solve(there(300), -300)
    xs = np.random.default_rng(0).uniform(-300, 300, 40)
    assert gap(there.u(xs), back.u(xs)) < 3 * (there.error + back.error) < 1e-9


@pytest.mark.parametrize("eps", [[0, 0, 0], [1.5, -2, 1.5]])
def test_splittings_may_be_equal_and_in_any_order(eps):
    state = pii.State(eps, x=-3, u=STATE.u, du=STATE.du)
    solution = pii.solve(state, 3)
    assert gap(solution.u(3), exact.march(eps, -3, state.u, state.du, 3)[0]) < 1e-14
    direct, around = (lq.transport(pii.lax_pair(solution), path) for path in pii.paths(3, 2))
    assert 0 < gap(direct.matrix, around.matrix) < 1e-12


def test_dense_output_in_any_order_and_after_pickling():
    solution = pii.solve(STATE, 200)
    xs = np.array([200, 0, 77.7, 3, 77.7, 150])
    assert np.array_equal(solution.u(xs), [solution(x).u for x in xs])
    assert np.array_equal(pickle.loads(pickle.dumps(solution)).du(xs), solution.du(xs))
    assert np.array_equal(solution(0).du, STATE.du)
    assert np.array_equal(pii.solve(STATE, 0).u([0]), [STATE.u])
    with pytest.raises(lq.InputError, match=r"solved interval \[0, 200\]"):
        solution.u([1, 201])


def test_an_unstable_solution_warns_and_its_error_is_honest():
    ai, slope, *_ = scipy.special.airy(12.0)
    back = pii.solve(pii.State([0], x=12, u=[ai], du=[slope]), 0)
    with pytest.warns(lq.AccuracyWarning, match="separatrix"):
        again = pii.solve(back(0), 12)
    assert 1e-8 < gap(again(12).u, ai) < 10 * again.error
    assert gap(pii.solve(back(0), 6).u(6), pii.decaying([0], [1]).u(6)) < 1e-9


@pytest.mark.parametrize("side", [-1, 1])
def test_fit_reverses_asymptote(side):
    data = PAPER if side < 0 else pii.connect(PAPER)
    found = pii.fit(pii.asymptote(data, side * 6000))
    assert gap(found.phases, data.phases) < (1e-12 if side < 0 else 5e-4)


@pytest.mark.parametrize(
    ("eps", "alpha", "x", "cause"),
    [([0, 0.02], [0.9, 0.7], -600, "gaps of ε"), ([0], [6], -20, "size of α")],
)
def test_an_x_that_is_too_small(eps, alpha, x, cause):
    with pytest.warns(lq.AccuracyWarning, match=f"too small for the {cause}.*Raise"):
        pii.asymptote(pii.Incoming(eps, alpha=alpha, phases=np.ones(len(eps))), x)
