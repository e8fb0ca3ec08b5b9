"""What `qutip.sesolve` takes, laxqm takes: operators in any form, options, and Ctrl-C."""

import pickle
import signal
import subprocess
import sys
import threading
import tracemalloc
from functools import partial

import numpy as np
import pytest
import qutip
import scipy.interpolate
import scipy.sparse
import threadpoolctl
from scipy.linalg import expm

import laxqm as lq
from tests.systems import LZ, X, Z, gap

polynomial = lq.Hamiltonian.polynomial
SX = qutip.sigmax()


def stored_twice():
    """X, with its entry (0, 1) stored as 0.25 and 0.75."""
    return (np.array([0.25, 0.75, 1], complex), np.array([1, 1, 0]), np.array([0, 2, 3]))


@pytest.mark.parametrize("method", ["auto", "vern9"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: qutip.Qobj(qutip.data.CSR(stored_twice(), shape=(2, 2))),
        lambda: scipy.sparse.csr_array(stored_twice(), shape=(2, 2)),
        lambda: scipy.sparse.coo_matrix(([0.25, 0.75, 1], ([0, 0, 1], [1, 1, 0]))),
        lambda: scipy.sparse.lil_array(X),
    ],
)
def test_an_entry_that_is_stored_twice_is_their_sum(make, method):
    forms = [make(), [[make(), "1"]], polynomial(make()), lambda t: make()]
    forms += [qutip.QobjEvo(make())] if isinstance(make(), qutip.Qobj) else []
    for H in forms:
        found = lq.evolve(H, 0, 1, method=method, resolution=0.1)
        assert gap(found.matrix, expm(-1j * X)) < 1e-11
        assert gap(lq.levels(H, [0]).energies, [-1, 1]) < 1e-15


@pytest.mark.parametrize("method", ["auto", "vern9"])
def test_a_space_with_few_excitations(method):
    a, b = qutip.enr_destroy([3, 3], 2)
    A0, A1 = a.dag() * b + b.dag() * a, a.dag() * a
    start, exact = (
        qutip.enr_fock([3, 3], 2, [1, 1]),
        lq.evolve(polynomial(A0.full(), A1.full()), 0, 1),
    )
    for H in ([A0, [A1, "t"]], qutip.QobjEvo([A0, [A1, lambda t: t]]), polynomial(A0, A1)):
        assert gap(lq.evolve(H, 0, 1, method=method).matrix, exact.matrix) < 1e-10
        found = lq.evolve(H, 0, 1, psi0=start, method=method)
        assert gap(found.final_state, exact.matrix @ start.full()[:, 0]) < 1e-10


def test_a_liouvillian_is_no_hamiltonian_and_the_advice_works():
    L = qutip.liouvillian(0 * SX, [qutip.sigmam()])
    with pytest.raises(lq.InputError, match=r"superoperator.*1j \* L\.full\(\)"):
        polynomial(L)
    final = lq.evolve(polynomial(1j * L.full()), 0, 2, psi0=[1, 0, 0, 0]).final_state
    assert final[0] == pytest.approx(np.exp(-2))


@pytest.mark.parametrize("start", [qutip.sigmaz(), np.array([[1, 2, 0], [0, 1j, 1]])])
def test_an_operator_as_the_initial_state(start):
    result = lq.evolve(LZ, 0, 2, psi0=start)
    assert gap(result.final_state, lq.evolve(LZ, 0, 2).matrix @ qutip.Qobj(start).full()) < 1e-14
    assert "one in each column" in str(result)
    assert result.to_dict()["matrix"] is None
    with pytest.raises(lq.InputError, match="Only psi0"):
        result.matrix  # noqa: B018
    assert gap(lq.evolve(X, 0, 1, psi0=qutip.qeye(2)).matrix, expm(-1j * X)) < 1e-15


def test_nsteps_counts_each_interval_and_max_step_may_be_infinite():
    options = lq.qutip_options() | {"nsteps": 10, "max_step": np.inf}
    H, start = [[SX, lambda t: 1]], qutip.basis(2, 0)
    final = qutip.sesolve(H, start, np.linspace(0, 100, 21), options=options).states[-1]
    assert final.full()[0, 0] == pytest.approx(np.cos(100))
    with pytest.raises(lq.InputError, match=r"between two output times.*limit is 10\. Raise"):
        qutip.sesolve(H, start, [0, 100], options=options)


def test_new_arguments_reach_the_method():
    H = qutip.QobjEvo([SX, lambda t, w: w], args={"w": 1})
    solver = qutip.SESolver(H, options=lq.qutip_options())
    for w in (1, 2):
        final = solver.run(qutip.basis(2, 0), [0, 1], args={"w": w}).states[-1]
        assert final.full()[0, 0] == pytest.approx(np.cos(w))


def test_the_options_work_in_another_process():
    program = """
import pickle, sys, qutip
options = pickle.load(sys.stdin.buffer)
print(qutip.sesolve(qutip.sigmax(), qutip.basis(2, 0), [0, 1], options=options).stats["method"])
"""
    sent = pickle.dumps(lq.qutip_options())
    done = subprocess.run(
        [sys.executable, "-c", program], input=sent, capture_output=True, check=True
    )
    assert done.stdout.strip() == b"laxqm"


@pytest.mark.parametrize("form", ["Qobj", "SciPy", "function"])
def test_a_general_method_keeps_a_sparse_operator_sparse(form):
    hop = qutip.tunneling(3000).to("csr")
    H = {
        "Qobj": [[hop, "cos(t)"]],
        "SciPy": [[hop.data_as("csr_matrix"), "cos(t)"]],
        "function": lambda t: np.cos(t) * hop,
    }[form]
    tracemalloc.start()
    found = lq.evolve(H, 0, 1, psi0=qutip.basis(3000, 1500), method="vern9", resolution=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.final_state[1500] == pytest.approx(scipy.special.j0(2 * np.sin(1)), abs=1e-10)
    assert peak < 10e6


@pytest.mark.parametrize("method", ["adams", "bdf", "dop853", "lsoda", "vern9"])
@pytest.mark.parametrize("feedback", [False, True])
def test_ctrl_c_stops_a_general_method(method, feedback, monkeypatch):
    steps = []

    def interrupt(fraction):
        steps.append(fraction)
        if len(steps) == 200:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("laxqm._qutip._general_methods.progress.advance", interrupt)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    args = {"z": qutip.SESolver.ExpectFeedback(qutip.sigmaz())} if feedback else {"z": 1}
    try:
        with pytest.raises(KeyboardInterrupt):
            lq.evolve([X, [Z, lambda t, z: z]], 0, 1e4, psi0=[1, 0], args=args, method=method)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(steps) < 300


@pytest.mark.parametrize("method", ["adams", "dop853"])
def test_the_users_own_exception_comes_out_of_a_general_method(method, monkeypatch):
    monkeypatch.setattr("laxqm._qutip._general_methods._sampled", lambda *arguments: None)
    times = iter(range(100))
    with pytest.raises(KeyError, match="mine"):
        lq.evolve(
            [[X, lambda t: 1 if next(times, None) is not None else {}["mine"]]],
            0,
            30,
            method=method,
        )


def test_a_method_for_constant_operators_is_not_offered():
    for method in ("krylov", "diag"):
        with pytest.raises(lq.InputError, match="method must be"):
            lq.evolve(LZ, 0, 1, method=method)


NANOSECONDS = np.array([0, 1, 2.5, 3, 4]) * 1e-9


@pytest.mark.parametrize("route", ["list", "QobjEvo", "vern9", "feedback", "sesolve"])
@pytest.mark.parametrize("wrapped", [False, True])
def test_a_spline_of_qutips_is_read_rightly_and_left_as_it_is(route, wrapped):
    spline = scipy.interpolate.CubicSpline(NANOSECONDS, np.array([0, 3, -1, 2, 1]) * 1e8)
    coefficient = qutip.coefficient(spline)
    coefficient = coefficient.conj() if wrapped else coefficient
    before, H = pickle.dumps(coefficient), [[SX, coefficient]]
    if route == "feedback":
        # ⟨X⟩ is 0 before the run, and 1 during it.
        H += [[qutip.qeye(2), lambda t, x: 1e8 * x.real]]
        H = qutip.QobjEvo(H, args={"x": qutip.SESolver.ExpectFeedback(SX)})
    H, start = qutip.QobjEvo(H) if route in ("QobjEvo", "vern9") else H, np.full(2, 0.5**0.5)
    if route == "sesolve":
        run = qutip.sesolve(H, qutip.Qobj(start), [0, 4e-9], options=lq.qutip_options())
        final = run.final_state.full()[:, 0]
    else:
        method = "vern9" if route == "vern9" else "auto"
        final = lq.evolve(H, 0, 4e-9, psi0=start, method=method, tol=1e-8).final_state
    area = spline.integrate(0, 4e-9) + 0.4 * (route == "feedback")
    assert gap(final, np.exp(-1j * area) * start) < 1e-8
    assert pickle.dumps(coefficient) == before


@pytest.mark.filterwarnings("ignore:.*cython.*Falling back on `eval`")
@pytest.mark.parametrize("parsed", [True, False])
def test_a_narrow_pulse_is_seen_in_text_that_qutip_has_read(parsed):
    """Where Cython is installed, as in ``nox -s newest``, QuTiP compiles the text."""
    with qutip.CompilationOptions(try_parse=parsed):
        text = "0.1*t + w*exp(-(w*(t - a))**2)"
        H = qutip.QobjEvo([SX, text], args={"w": 1e5, "a": 2.5, "unused": 0})
    for args in ({}, {"a": 1.2345}):
        found = lq.evolve(H, 0, 3, args=args, tol=1e-9).matrix[0, 0]
        assert abs(found - np.cos(0.45 + np.pi**0.5)) < 1e-9


def test_runs_that_overlap_in_threads_leave_blas_as_it_was():
    inside, left, during = threading.Event(), threading.Event(), []

    def second(t):
        inside.set()
        return left.wait(60) * t

    def first(t):
        if not thread.ident:
            during.extend(pool["num_threads"] for pool in pools.info())
            thread.start()
        return inside.wait(60) * t

    pools = threadpoolctl.ThreadpoolController().select(user_api="blas")
    thread = threading.Thread(target=lq.evolve, args=([X, second], 0, 1))
    limiter = pools.limit(limits=2)  # A block would keep other threads from changing the limit.
    try:
        lq.evolve([X, first], 0, 1)
        left.set()
        thread.join()
        assert during == [1] * len(pools)
        assert [pool["num_threads"] for pool in pools.info()] == [2] * len(pools)
    finally:
        limiter.restore_original_limits()


FORMS_WITH_W = {
    "text": lambda: [SX, "w"],
    "function": lambda: [SX, lambda t, w: w],
    "operator function": lambda: lambda t, w: w * SX,
    "Hamiltonian": lambda: lq.Hamiltonian.from_terms([[SX, "w"]], args={"w": 1}),
    "in a list": lambda: [lq.Hamiltonian.from_terms([[SX, "w"]], args={"w": 1}), [Z, "0*t"]],
    "QobjEvo of text": lambda: qutip.QobjEvo([SX, "w"], args={"w": 1}),
    "QobjEvo of a function": lambda: qutip.QobjEvo([SX, lambda t, w: w], args={"w": 1}).dag(),
    "QobjEvo of an operator": lambda: qutip.QobjEvo(lambda t, w: w * SX, args={"w": 1}),
    "mapped operator": lambda: qutip.QobjEvo(lambda t, w: w * SX, args={"w": 1}).dag(),
    "product": lambda: SX @ qutip.QobjEvo(lambda t, w: w * SX, args={"w": 1}) @ SX,
}


@pytest.mark.filterwarnings("ignore:.*cython.*Falling back on `eval`")
@pytest.mark.parametrize("form", FORMS_WITH_W)
def test_a_name_in_args_is_applied_or_refused(form):
    H = FORMS_WITH_W[form]()
    assert gap(lq.evolve(H, 0, 1, args={"w": 2}).matrix, expm(-2j * X)) < 1e-13
    assert gap(lq.levels(H, [0], args={"w": 2}).energies, [-2, 2]) < 1e-14
    for call in (partial(lq.evolve, H, 0, 1), partial(lq.levels, H, [0])):
        with pytest.raises(lq.InputError, match="No coefficient uses the name 'v'"):
            call(args={"w": 2, "v": 1})


def test_a_batch_has_no_names():
    with pytest.raises(lq.InputError, match="No coefficient uses the name 'w'"):
        lq.evolve(polynomial(np.array([X, Z])), 0, 1, args={"w": 2})


def test_plain_arrays_take_the_tensor_dimensions_of_their_list():
    XX, ZZ = SX & SX, np.kron(Z, Z)
    exact = lq.evolve(polynomial(XX, ZZ), 0, 1).matrix
    for H in (
        [polynomial(XX), [ZZ, "t"]],
        [polynomial(0, ZZ), XX],
        [polynomial(XX), lambda t: t * ZZ],
    ):
        assert gap(lq.evolve(H, 0, 1).matrix, exact) < 1e-13
