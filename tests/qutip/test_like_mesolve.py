"""`qutip_options` in QuTiP's solvers for open systems."""

import json

import numpy as np
import pytest
import qutip

import laxqm as lq
from laxqm._engine._sampling import SampledFunctions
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


# QuTiP 5.2 warns of the root that completes the operators of nm_mcsolve.
ROOT = pytest.mark.filterwarnings("ignore:Matrix is singular")


@ROOT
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


def test_a_jump_is_found_where_times_are_coarsely_rounded():
    early, late = (
        np.concatenate(trajectories(qutip.mcsolve, X, UP, [t, t + 3], [LOWER]).col_times) - t
        for t in (0, 1e11)
    )
    assert 0 < gap(early, late) < 100 * np.spacing(1e11)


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


@ROOT
def test_a_rate_that_turns_negative_is_sampled_once_for_a_trajectory(monkeypatch):
    calls, fitted = [], SampledFunctions.of
    spy = lambda *given: calls.append(given[2]) or fitted(*given)  # noqa: E731
    monkeypatch.setattr(SampledFunctions, "of", spy)
    rate = qutip.coefficient(lambda t: 0.2 + 0.3 * np.cos(t))
    problem = qutip.nm_mcsolve, Z, (UP + LOWER * UP).unit(), [0, 10], [(LOWER, rate)]
    search = {"norm_tol": 1e-9, "norm_t_tol": 1e-12, "norm_steps": 100}
    ours = trajectories(*problem, count=6)
    theirs = trajectories(*problem, count=6, method="vern9", atol=1e-12, **search)
    assert calls == [(0, 10)] * 6
    assert gap(np.concatenate(ours.col_times), np.concatenate(theirs.col_times)) < 1e-4
    assert gap(ours.expect, theirs.expect) < 1e-4


TIGHT = {"method": "vern9", "atol": 1e-13, "rtol": 1e-13, "normalize_output": False}
TIMES, RHO = np.linspace(0, 3, 7), qutip.Qobj([[0.7, 0.1 - 0.2j], [0.1 + 0.2j, 0.3]])
DRIVEN, DECAY = [Z, [X, lambda t: np.cos(t)]], qutip.lindblad_dissipator(LOWER)
EQUATIONS = {
    "operators": (DRIVEN, [0.4 * LOWER]),
    "Liouvillian": (qutip.liouvillian(X, [LOWER]), []),
    "QobjEvo": (qutip.liouvillian(qutip.QobjEvo(DRIVEN), [LOWER]), [0.3 * Z]),
    "list": ([qutip.liouvillian(X), [DECAY, np.linspace(0, 1, 7) ** 2]], []),
    "constants": ([qutip.liouvillian(X), DECAY], []),
    "function": (lambda t: qutip.liouvillian(t * X, [LOWER]), [0.3 * Z]),
    "negative rate": (DRIVEN, [0.3 * Z, [DECAY, lambda t: 0.2 + 0.9 * np.cos(2 * t)]]),
    "one-sided": (DRIVEN, [0.2j * qutip.spre(X)]),
}
STARTS = {
    "density matrix": RHO,
    "ket": 2 * UP,
    "lowered": LOWER * RHO,
    "decayed": 0.2 * RHO,
    "stacked": qutip.operator_to_vector(RHO),
    "superoperator": qutip.sprepost(LOWER, X + Z),
}


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("equation", EQUATIONS)
def test_evolve_takes_what_mesolve_takes(equation, start):
    (H, c_ops), rho0 = EQUATIONS[equation], STARTS[start]
    theirs = qutip.mesolve(H, rho0, TIMES, c_ops, options=TIGHT).states
    theirs = [qutip.vector_to_operator(rho) if rho.isoperket else rho for rho in theirs]
    e_ops = [] if rho0.issuper else [X]
    for method in ["auto", "vern9"][: 1 + (start == "lowered")]:
        options = {"times": TIMES, "e_ops": e_ops, "method": method}
        ours = lq.evolve(H, 0, 3, rho0=rho0, c_ops=c_ops, **options)
        assert gap(ours.states, [rho.full() for rho in theirs]) < 1e-10
    assert ("Superoperator" in str(ours)) == rho0.issuper
    if e_ops:
        assert gap(ours.expect[0], [(X * rho).tr() for rho in theirs]) < 1e-10
        assert np.iscomplexobj(ours.expect) == (start == "lowered" or equation == "one-sided")


def test_a_run_can_go_on_from_its_own_result():
    H = X - 0.5j * UP.proj()
    for start in ({"rho0": RHO}, {}):
        half = lq.evolve(H, 0, 1, c_ops=[Z], **start).final_state
        whole = lq.evolve(H, 0, 2, c_ops=[Z], **start).final_state
        assert gap(lq.evolve(H, 1, 2, c_ops=[Z], rho0=half).final_state, whole) < 1e-14


def test_the_error_covers_a_revival_under_a_negative_rate():
    """Decay by exp(−30) and back magnifies rounding, although the trace never changes."""
    c = qutip.lindblad_dissipator((X + Z) / 2**0.5)
    with pytest.warns(lq.AccuracyWarning, match="gain"):
        result = lq.evolve(0 * X, 0, np.pi, rho0=RHO, c_ops=[[c, "15*cos(t)"]])
    assert 1e-8 < gap(result.final_state, RHO.full()) < 10 * result.error


@pytest.mark.parametrize("state", ["psi0", "rho0"])
def test_e_ops_may_be_a_dict_and_hold_functions(state):
    H, start = (X & X) + (Z & qutip.qeye(2)), UP & UP
    e_ops = {
        "z": Z & Z,
        ("entropy", 0): lambda t, rho: t * qutip.entropy_vn(rho.ptrace(0)),
        3: lambda t, rho: rho.ptrace(1),
    }
    given = start if state == "psi0" else start.proj()
    theirs = qutip.mesolve(H, given, TIMES, e_ops=e_ops, options=TIGHT).e_data
    theirs[3] = [rho.full() for rho in theirs[3]]
    for operator in (H, H.full()):
        ours = lq.evolve(operator, 0, 3, times=TIMES, e_ops=e_ops, **{state: start})
        assert list(ours.e_data) == list(e_ops)
        assert all(gap(ours.e_data[key], theirs[key]) < 1e-10 for key in e_ops)
    assert "('entropy', 0)" in str(ours)
    alone = lq.evolve(H, 0, 3, times=TIMES, e_ops=e_ops["entropy", 0], **{state: start})
    assert gap(alone.expect, [ours.expect[1]]) < 1e-14


def test_a_function_may_read_the_whole_evolution():
    result = lq.evolve(X, 0, 3, times=TIMES, e_ops=[lambda t, U: U.tr()])
    assert gap(result.e_data[0], 2 * np.cos(TIMES)) < 1e-14
    result = lq.evolve(DECAY, 0, 3, times=TIMES, e_ops=[lambda t, U: U(UP.proj())[0, 0]])
    assert gap(result.e_data[0], np.exp(-TIMES)) < 1e-14


def test_a_batch_takes_the_same_e_ops():
    rates = np.array([1, 2, np.nan])
    H = lq.Hamiltonian.polynomial(np.multiply.outer(rates, X.full()))
    e_ops = {"z": Z, "up": lambda t, psi: t * abs(psi.overlap(UP)) ** 2}
    with pytest.warns(lq.AccuracyWarning, match="1 failed"):
        found = lq.evolve(H, 0, 3, psi0=UP, times=TIMES, e_ops=e_ops).e_data
    angles = np.outer(rates, TIMES)
    np.testing.assert_allclose(found["z"], np.cos(2 * angles), atol=1e-13)
    np.testing.assert_allclose(found["up"], TIMES * np.cos(angles) ** 2, atol=1e-13)


def test_all_of_that_comes_back_from_json():
    e_ops = {"z": Z, (1, "a"): lambda t, rho: rho, 2: lambda t, rho: None}
    batch = lq.Hamiltonian.polynomial(np.multiply.outer([1, 2], X.full()))
    for result in (
        lq.evolve(DECAY, 0, 1, rho0=LOWER * RHO, e_ops=e_ops),
        lq.evolve(DECAY, 0, 1, rho0=qutip.spre(X)),
        lq.evolve(batch, 0, 1, psi0=UP, e_ops={"z": Z}),
    ):
        back = lq.load(json.loads(json.dumps(result.to_dict(), allow_nan=False)))
        assert (str(back), back.to_dict()) == (str(result), result.to_dict())
        np.testing.assert_equal(back.e_data, result.e_data)
