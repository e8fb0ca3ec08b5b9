"""Solutions that do their work when they are evaluated: under threads, and at their limits."""

import pickle
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from laxqm.painleve._formulas._weak import weak_error, weak_state
from laxqm.painleve._ode._memo import Memo
from tests.painleve import exact
from tests.painleve.advice import heard, number_after
from tests.systems import gap

ONE = pii.Incoming([0], alpha=[0.5], phases=[1])
LAZY = {
    "transcendent": (lambda: pii.transcendent(ONE), [-3, 5, -3, 5000, 5, 5000]),
    "decaying": (lambda: pii.decaying([0, 1], [1, 2]), [-3000, -3, -150, 30, -3000, -700]),
}


@pytest.mark.parametrize(("make", "xs"), LAZY.values(), ids=LAZY)
def test_neither_threads_nor_the_order_of_calls_change_a_result(make, xs):
    alone, shared, gate = make(), make(), threading.Barrier(len(xs))

    def evaluate(x):
        gate.wait()
        return shared.u(x).tolist(), shared.error_at(x)

    with ThreadPoolExecutor(len(xs)) as pool:
        found = list(pool.map(evaluate, xs))
    assert found == [(alone.u(x).tolist(), alone.error_at(x)) for x in reversed(xs)][::-1]
    assert shared.stats == alone.stats
    assert shared.error == max(error for _, error in found) > min(error for _, error in found)
    again = pickle.loads(pickle.dumps(shared))
    assert (again.error, again.u(xs[0]).tolist()) == (shared.error, found[0][0])


def test_a_part_that_failed_is_built_again():
    memo = Memo()
    with pytest.raises(ZeroDivisionError):
        memo.get(0, lambda: 1 / 0)
    assert [memo.get(0, lambda: 1), memo.get(0, lambda: 2)] == [1, 1]


def test_a_poor_stretch_warns_whenever_it_is_evaluated():
    solution = pii.transcendent(pii.Incoming([0], alpha=[2.8], phases=[1]))
    for _ in range(2):
        with pytest.warns(lq.AccuracyWarning, match="strong coupling, so lower α"):
            solution.u(-3)


def test_a_weak_solution_keeps_its_relative_accuracy_and_grows():
    data = pii.Incoming([0, 1], alpha=[1e-12, 3e-12], phases=[1, 2])
    solution, (u, du) = pii.transcendent(data), exact.linear(data, -5)
    assert gap(solution.u(-5) / np.array(u, float), 1) < 1e-13
    grown, _ = exact.march(data.eps, -5, u, du, 15)
    assert abs(grown).max() > 0.01
    assert gap(solution.u(15), grown) < 3 * solution.error < 1e-9


def test_the_weak_formula_is_within_its_error():
    """A march carries the formula from where it is 60 times better."""
    data = pii.Incoming([0, 0.4, 3], alpha=[3e-3, 2e-3, 1e-3], phases=[1, 2, 3])
    marched, state = pii.solve(weak_state(data, -16_000), -1000)(-1000), weak_state(data, -1000)
    miss = abs((marched.u - state.u) * 1000**0.25 + 1j * (marched.du - state.du) / 1000**0.25)
    assert 0.03 < (miss / data.alpha).max() / weak_error(data, -1000) < 1


def test_close_splittings_are_reached_from_the_other_side():
    data = pii.Incoming([0, 1e-4], alpha=[0.9, 0.9], phases=[1, 2])
    solution = pii.transcendent(data)
    assert gap(lq.scatter(pii.hamiltonian(solution(-10))).matrix[:, 0], exact.column(data)) < 1e-9


def test_the_advice_after_a_failure_gives_the_stated_digits():
    data = pii.Incoming([0], alpha=[4.5], phases=[1])
    with pytest.raises(lq.ComputationError, match=r"did not converge.*lower α") as failure:
        pii.transcendent(data)(-10)
    error, x = map(
        float, re.search(r"about (\S+) in the data.* (-\d+)\)", str(failure.value)).groups()
    )
    far = pii.fit(pii.solve(pii.asymptote(data, x), 5 * x)(5 * x))
    assert gap(far.phases, data.phases) < 1.5 * error


def test_a_state_that_scattering_cannot_identify_can_be_fitted_as_advised():
    state = pii.State([0, 1], x=0, u=[0, 0.3], du=[0, 0.5])
    with pytest.raises(lq.InputError, match="solve to a large negative x and fit"):
        pii.identify(state)
    near, far = (pii.fit(pii.solve(state, x)(x)) for x in (-500, -2000))
    assert gap(near.alpha, far.alpha) < 1e-4 < far.alpha[1]


def test_a_gap_below_rounding_is_widened_as_advised():
    def identified(least):
        return pii.identify(pii.State([0, least], x=0, u=[0.3, 0.2], du=[0.1, -0.3]))

    with pytest.raises(lq.InputError, match="below the rounding of H") as refusal:
        identified(1e-20)
    assert identified(number_after("Widen it to", str(refusal.value))).error < 1e-9


def test_a_march_that_is_too_long_is_replaced_as_advised():
    state = pii.State([0], x=0, u=[0.3], du=[0.1])
    with pytest.raises(lq.InputError, match=r"transcendent\(identify\(state\).incoming\)"):
        pii.solve(state, 2e5)
    solution, said = heard(pii.transcendent, pii.identify(state).incoming)
    assert gap(solution.u([0, 2e5])[0], state.u) < 1e-10
    assert not said
