"""`qutip_options` in QuTiP's solvers for open systems."""

import numpy as np
import pytest
import qutip

import laxqm as lq
from laxqm._qutip import _fits
from tests.systems import gap

X, Z, LOWER, UP = qutip.sigmax(), qutip.sigmaz(), qutip.sigmam(), qutip.basis(2, 0)
CROSSING = lq.Hamiltonian.polynomial(0.5 * X, Z)
QUIET = {"progress_bar": ""}


@pytest.mark.parametrize("matrix_form", [False, True])
def test_mesolve_keeps_the_exact_phases_of_a_polynomial(matrix_form):
    if matrix_form and "matrix_form" not in qutip.MESolver.solver_options:
        pytest.skip("this version of QuTiP has no matrix form")
    tallies = []
    options = lq.qutip_options() | {"on_finish": tallies.append}
    options |= {"matrix_form": True} if matrix_form else {}
    result = qutip.mesolve(CROSSING.qobjevo(), UP, [-300, 300], [0.2**0.5 * Z], options=options)
    assert abs(result.final_state[0, 0] - 0.523270490175) < 1e-12
    assert tallies[0].sampling == 0 < tallies[0].panels


@pytest.mark.parametrize("c_ops", [[], [0.3 * LOWER]])
def test_propagator(c_ops):
    H = [0.5 * X, [Z, lambda t: np.sin(t)]]
    ours = qutip.propagator(H, 5, c_ops, options=lq.qutip_options())
    theirs = qutip.propagator(
        H, 5, c_ops, options={"method": "vern9", "atol": 1e-13, "rtol": 1e-13}
    )
    assert 0 < gap(ours.full(), theirs.full()) < 1e-11
    assert gap(ours.full(), lq.evolve(H, 0, 5, c_ops=c_ops).matrix) < 1e-13


@pytest.mark.parametrize("rate", [0.05, 300])
def test_mcsolve_finds_the_jumps_that_its_own_method_finds(rate):
    def jumps(options):
        options = options | {"progress_bar": "", "norm_tol": 1e-8, "norm_t_tol": 1e-10}
        c_ops = [rate**0.5 * LOWER]
        result = qutip.mcsolve(
            CROSSING.qobjevo(), UP, [-20, 20], c_ops, ntraj=4, seeds=1, options=options
        )
        return np.concatenate(result.col_times)

    ours, theirs = jumps(lq.qutip_options()), jumps({"atol": 1e-12, "rtol": 1e-12, "nsteps": 10**6})
    assert len(ours) == len(theirs) >= 2
    assert gap(ours, theirs) < 1e-4


def trajectories(solver, *problem, count=20, **options):
    options = (options if "method" in options else lq.qutip_options() | options) | QUIET
    return solver(*problem, e_ops=[Z], ntraj=count, seeds=1, options=options)


@pytest.mark.parametrize("solver", [qutip.mcsolve, qutip.nm_mcsolve])
def test_trajectories_are_the_same_in_every_unit_of_time(solver):
    def jumps(unit, **options):
        c_ops = [(2 * unit) ** 0.5 * LOWER if solver is qutip.mcsolve else (LOWER, 2 * unit)]
        problem = 3 * unit * X, qutip.basis(2, 1), [0, 5 / unit], c_ops
        return np.concatenate(trajectories(solver, *problem, count=4, **options).col_times) * unit

    search = {"norm_tol": 1e-9, "norm_t_tol": 1e-12, "norm_steps": 100}
    theirs = jumps(1, method="vern9", atol=1e-12, **search)
    assert len(theirs) > 10
    for unit in (1e-6, 1e7, 1e15):
        assert gap(jumps(unit), theirs) < 1e-4


def test_options_that_are_given_to_an_existing_solver_serve_as_well():
    solver = qutip.MCSolver(0 * X, [1e5 * LOWER], options=QUIET)
    solver.options = lq.qutip_options()
    times = np.concatenate(solver.run(UP, [0, 1e-7], 30, seeds=1).col_times)
    assert times.mean() == pytest.approx(1e-10, rel=0.5)


def test_a_jump_is_found_before_a_long_dark_time():
    found = trajectories(qutip.mcsolve, Z, (UP + LOWER * UP).unit(), [0, 50], [LOWER], count=100)
    assert 35 < len(times := np.concatenate(found.col_times)) < 65
    assert times.mean() == pytest.approx(1, rel=0.4)
    assert found.expect[0][-1] == pytest.approx(-1)


def test_a_rare_jump_lies_within_the_pulse_that_causes_it():
    c = [LOWER, lambda t: 0.02 * np.exp(-((t - 30) ** 2))]
    found = trajectories(qutip.mcsolve, Z, UP, [0, 100], [c], improved_sampling=True)
    assert len(times := np.concatenate(found.col_times)) == 20
    assert gap(times, 30) < 2


def test_a_rate_that_turns_negative_is_sampled_once_for_a_trajectory(monkeypatch):
    calls, fitted = [], _fits.fitted
    spy = lambda *given: calls.append(given[2]) or fitted(*given)  # noqa: E731
    monkeypatch.setattr("laxqm._qutip._to_piecewise.fitted", spy)
    rate = qutip.coefficient(lambda t: 0.2 + 0.3 * np.cos(t))
    problem = qutip.nm_mcsolve, Z, (UP + LOWER * UP).unit(), [0, 10], [(LOWER, rate)]
    search = {"norm_tol": 1e-9, "norm_t_tol": 1e-12, "norm_steps": 100}
    ours = trajectories(*problem, count=6)
    theirs = trajectories(*problem, count=6, method="vern9", atol=1e-12, **search)
    assert calls == [(0, 10)] * 6
    assert gap(np.concatenate(ours.col_times), np.concatenate(theirs.col_times)) < 1e-4
    assert gap(ours.expect, theirs.expect) < 1e-4
