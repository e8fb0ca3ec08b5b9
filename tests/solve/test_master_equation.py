"""`evolve` and `populations` with density matrices, collapse operators and observables."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import qutip
import scipy.linalg
import scipy.sparse

import laxqm as lq
from tests import lossy_references as lossy
from tests import references as ref
from tests.systems import X, Z, gap, random_density, random_hermitian

CROSSING = lq.Hamiltonian.polynomial(0.5 * X, Z)
UP, LOWER = np.diag([1, 0]), np.array([[0, 0], [1, 0]])
TIGHT = {"method": "vern9", "atol": 1e-13, "rtol": 1e-13, "nsteps": 10**7}


@pytest.mark.parametrize(("window", "value"), [(50, 0.523345914677), (300, 0.523270490175)])
def test_the_dephased_crossing_has_its_known_values(window, value):
    result = lq.evolve(CROSSING, -window, window, rho0=UP, c_ops=[0.2**0.5 * Z])
    assert abs(result.final_state[0, 0] - value) < 6e-13
    assert result.stats["runs"] == 1


def test_the_work_grows_with_the_logarithm_of_the_window():
    near, far = (lq.evolve(CROSSING, -T, T, rho0=UP, c_ops=[0.4 * Z]).stats for T in (300, 1e5))
    assert far["steps"] < 3 * near["steps"]
    assert far["panels"] < 4 * near["panels"]


@pytest.mark.parametrize("size", range(2, 7))
def test_a_random_equation_agrees_with_mesolve_and_keeps_a_density_matrix(size):
    rng = np.random.default_rng(size)
    A, B, C, D, E = (qutip.Qobj(random_hermitian(size, rng) / size) for _ in range(5))
    H = [A, [B, lambda t: t], [C, lambda t: np.sin(2 * t)]]
    c_ops = [D + 1j * E, [A @ B, lambda t: np.exp(1j * t - t**2)], [C, [D @ E, lambda t: 0.3 * t]]]
    rho0, times, e_ops = qutip.Qobj(random_density(size, rng)), np.linspace(-3, 4, 8), [A, B @ C]
    ours = lq.evolve(H, -3, 4, rho0=rho0, c_ops=c_ops, e_ops=e_ops, times=times)
    options = TIGHT | {"store_states": True, "normalize_output": False}
    theirs = qutip.mesolve(H, rho0, times, c_ops, e_ops=e_ops, options=options)
    assert 0 < gap(ours.states, [rho.full() for rho in theirs.states]) < 1e-11
    assert gap(ours.expect, theirs.expect) < 1e-11
    assert gap(np.trace(ours.states, axis1=1, axis2=2), 1) < size * ours.error < 1e-11
    assert gap(ours.states, ours.states.conj().swapaxes(1, 2)) == 0
    assert np.linalg.eigvalsh(ours.states).min() > -ours.error


RATE = 0.3**0.5
TIMES = np.linspace(0, 2, 201)
FORMS = {
    "text": [[LOWER, "r*t"]],
    "one pair": [LOWER, "r*t"],
    "function": [[LOWER, lambda t, r: r * t]],
    "array": [[LOWER, RATE * TIMES]],
    "operator function": [lambda t: RATE * t * LOWER],
    "Hamiltonian": lq.Hamiltonian.polynomial(0, RATE * LOWER),
    "QobjEvo": qutip.QobjEvo([qutip.sigmam(), lambda t: RATE * t]),
    "sparse": [[scipy.sparse.csr_array(LOWER), "r*t*exp(3j*t)"]],
    "two halves": [[[LOWER / 2, "r*t"], [LOWER, "r*t/2"]]],
    "generator": lambda: ([LOWER, "r*t*2**-0.5"] for _ in range(2)),
}


@pytest.mark.parametrize("method", ["auto", "vern9"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_collapse_operator_gives_the_same_decay(form, method):
    c_ops = FORMS[form]() if form == "generator" else FORMS[form]
    has_name = form not in ("array", "operator function", "Hamiltonian", "QobjEvo")
    options = {"times": TIMES, "args": {"r": RATE} if has_name else {}, "method": method}
    result = lq.evolve(Z, 0, 2, psi0=[0.6, 0.8], c_ops=c_ops, **options)
    assert gap(result.states[:, 0, 0], 0.36 * np.exp(-0.1 * TIMES**3)) < 1e-11
    assert gap(result.states[:, 0, 1], 0.48 * np.exp(-0.05 * TIMES**3 - 2j * TIMES)) < 1e-11


@pytest.mark.parametrize("unit", [1e-15, 1e12])
def test_no_unit_of_time_loses_a_term(unit):
    H = lq.Hamiltonian.polynomial(0.5 * X * unit, Z * unit**2)
    result = lq.evolve(H, -50 / unit, 50 / unit, rho0=UP, c_ops=[(0.2 * unit) ** 0.5 * Z])
    assert abs(result.final_state[0, 0] - 0.523345914677) < 1e-12


def test_the_difference_of_two_levels_is_not_rounded():
    H = np.diag([1e8 + 0.1, 1e-3])
    ket = lq.evolve(H, 0, 1e4, psi0=[0.6, 0.8]).final_state
    assert gap(lq.evolve(H, 0, 1e4, rho0=[0.6, 0.8]).final_state, np.outer(ket, ket.conj())) < 1e-13


def test_a_density_matrix_follows_a_ket_under_loss():
    H = [0.5 * X, [Z, "t"], [UP, "-0.3j*sech(t)"]]
    ket = lq.evolve(H, -3, 3, psi0=[0.6, 0.8j]).final_state
    assert np.linalg.norm(ket) < 0.9
    assert gap(lq.evolve(H, -3, 3, rho0=[0.6, 0.8j]).final_state, np.outer(ket, ket.conj())) < 1e-13


def test_damping_is_not_taken_for_gain():
    result = lq.evolve(Z + 0.1 * X, 0, 5000, rho0=UP, c_ops=[LOWER])
    steady = qutip.steadystate(qutip.Qobj(Z + 0.1 * X), [qutip.sigmam()]).full()
    assert gap(result.final_state, steady) < 1e-12
    assert result.stats["runs"] == 1
    assert (
        gap(lq.evolve(Z, 0, 3000, rho0=UP, c_ops=[LOWER], method="vern9").final_state, 1 - UP - X)
        < 1e-9
    )


def test_a_lasting_state_does_not_overflow_beside_one_that_decays():
    """Two levels of one energy share a panel's cluster, whose mean rate must not be taken out."""
    H = np.diag([0, -40j, 1e5]) + 0.3 * (1 - np.eye(3))
    result = lq.evolve(H, 0, 100)
    assert result.stats["panels"]
    assert gap(result.matrix, ref.rounded(ref.exponential(H, 100))) < 1e-12


def test_backward_in_time_the_error_shows_the_growth():
    with pytest.warns(lq.AccuracyWarning, match="backward in time"):
        assert lq.evolve(X, 0, -40, rho0=UP, c_ops=[LOWER]).error > 1e-6


def test_without_a_state_the_result_is_the_superoperator():
    result = lq.evolve(X, 0, 1, c_ops=[LOWER])
    assert (
        gap(result.matrix, scipy.linalg.expm(lossy.liouvillian(X, [LOWER]).astype(complex))) < 1e-14
    )
    assert "Superoperator" in str(result)


def test_feedback_goes_to_a_general_method():
    args = {"n": qutip.MESolver.ExpectFeedback(qutip.Qobj(UP), default=1.0)}
    c = [qutip.sigmam(), lambda t, n: n**0.5]
    result = lq.evolve(qutip.sigmaz(), 0, 3, rho0=UP, c_ops=[c], args=args, tol=1e-8)
    assert abs(result.final_state[0, 0] - 1 / 4) < 1e-8


def test_means_of_a_ket_are_real_for_hermitian_operators():
    times = np.array([2, 0, 0.5])
    result = lq.evolve(X, 0, 2, psi0=[1, 0], times=times, e_ops=[qutip.sigmaz(), [Z, "t"]])
    assert result.expect.dtype == float
    assert gap(result.expect, [np.cos(2 * times), times * np.cos(2 * times)]) < 1e-14
    assert "Expectation values" in str(result)
    for state in ({"psi0": [1, 0]}, {"rho0": UP}):
        lowered = lq.evolve(X, 0, 2, times=times, e_ops=LOWER, **state).expect
        assert gap(lowered, [0.5j * np.sin(2 * times)]) < 1e-14
    assert lq.evolve(X, 0, 2).expect.shape == (0, 2)
    assert lq.evolve(X, 0, 2).to_dict()["expect"] is None


def test_populations_follow():
    c_ops, times = [0.2**0.5 * Z], [-50, 0, 50]
    for given in ({"initial": 0}, {"initial": UP}, {"initial": qutip.basis(2, 0)}, {"rho0": UP}):
        found = lq.populations(CROSSING, times, c_ops=c_ops, **given)
        assert gap(found[-1], [0.523345914677, 0.476654085323]) < 1e-12
    # Between adiabatic states, a window comes near the limit as 1/t.
    found = lq.populations(CROSSING, [-1e8, 1e8], 0, basis="adiabatic", c_ops=c_ops)
    assert 1e-11 < abs(found[-1, 1] - 0.523255046299) < 1e-10
    with pytest.raises(lq.InputError, match="either initial or rho0"):
        lq.populations(CROSSING, times, 1, rho0=UP)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rho0": np.eye(3) / 3}, r"shape of rho0 must be \(2,\), or \(2, 2\)"),
        ({"rho0": UP, "psi0": [1, 0]}, "either psi0 or rho0"),
        ({"psi0": UP, "c_ops": [Z]}, "goes in rho0"),
        ({"c_ops": [Z, np.eye(3)]}, r"shape of c_ops\[1\] must be \(2, 2\), as for H"),
        ({"c_ops": [[[0, np.nan], [0, 0]]]}, r"c_ops\[0\].* finite"),
        ({"c_ops": [qutip.sigmam() * np.inf]}, "finite"),
        ({"c_ops": 0.1}, "list of operators"),
        ({"c_ops": [qutip.to_choi(qutip.sigmam())]}, "form 'choi'.*to_super"),
        ({"c_ops": [qutip.spre(qutip.qeye(3))]}, r"shape of c_ops\[0\] must be \(2, 2\)"),
        ({"c_ops": [[Z, [qutip.spre(qutip.qeye(2)), "t"]]]}, "mixes operators and superoperators"),
        ({"rho0": qutip.qeye(4)}, "shape of rho0"),
        ({"rho0": qutip.spre(qutip.qeye(2)), "e_ops": [Z]}, "need one state"),
        ({"rho0": UP, "e_ops": [qutip.spre(qutip.qeye(2))]}, r"e_ops\[0\] is a superoperator"),
        ({"e_ops": [Z]}, "need one state"),
        ({"psi0": [1, 0], "e_ops": [np.eye(3)]}, r"e_ops\[0\]"),
        ({"psi0": [1, 0], "e_ops": {"z": np.eye(3)}}, r"e_ops\['z'\]"),
        ({"psi0": [1, 0], "e_ops": [lambda t: Z]}, "must take t and the state"),
        ({"psi0": [1, 0], "e_ops": [lambda t, state: "up"]}, "be a number, an array or a Qobj"),
    ],
)
def test_bad_input_gets_a_clear_message(given, message):
    with pytest.raises(lq.InputError, match=message):
        lq.evolve(X, 0, 1, **given)


def test_tensor_dimensions_must_agree():
    H = qutip.sigmax() & qutip.qeye(3)
    with pytest.raises(lq.InputError, match=r"c_ops\[0\]\.dims\[0\] must be \[2, 3\]"):
        lq.evolve(H, 0, 1, c_ops=[qutip.qeye(3) & qutip.sigmam()])


@pytest.mark.parametrize(
    ("H", "c", "message"),
    [
        (qutip.num(257), qutip.destroy(257), "dimension of a density matrix is 257"),
        (qutip.num(200), np.ones((200, 200)), "entries of a Liouvillian is 1.6e"),
        (np.ones((100, 100)), qutip.destroy(100), "entries of a Liouvillian"),
        (lambda t: np.eye(32), qutip.destroy(32), "list form"),
    ],
)
def test_a_large_liouvillian_is_refused_before_it_is_built(H, c, message):
    tracemalloc.start()
    with pytest.raises(lq.InputError, match=message):
        lq.evolve(H, 0, 1, psi0=np.eye(c.shape[0])[0], c_ops=[c])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7


def test_the_largest_oscillator_decays_as_it_should():
    a = qutip.destroy(256)
    result = lq.evolve(a.dag() * a, 0, 0.1, psi0=qutip.coherent(256, 3), c_ops=[a], e_ops=[a])
    assert abs(result.expect[0, 1] - 3 * np.exp(-0.05 - 0.1j)) < 1e-12


def test_a_narrow_pulse_in_a_collapse_operator_is_seen():
    c = [LOWER, "1000*exp(-((t - 3)/1e-6)**2/2)"]
    found = lq.evolve(Z, 0, 10, rho0=UP, c_ops=[c], tol=1e-8).final_state[0, 0]
    assert abs(found - np.exp(-(np.pi**0.5))) < 1e-8


@pytest.mark.parametrize("rho0", [LOWER, np.eye(4)])
def test_only_a_hermitian_matrix_has_populations(rho0):
    with pytest.raises(lq.InputError, match="Hermitian, and stays so"):
        lq.populations(X, [0, 1], rho0=rho0)


DEPHASING = lq.load_hamiltonian(Path(__file__).parents[2] / "examples/models/dephasing.toml")


def test_a_model_keeps_its_collapse_operators_beside_a_drive():
    for H in ([DEPHASING, [X, "0*cos(t)"]], [0 * X, DEPHASING], [DEPHASING, lambda t: 0 * X]):
        assert lq.evolve(H, -10, 10, rho0=UP).final_state[0, 0] == pytest.approx(0.524117, abs=1e-6)


def test_args_reach_the_collapse_operators_of_a_model_unless_those_are_replaced():
    exact = lq.evolve(CROSSING, -10, 10, rho0=UP, c_ops=[2**0.5 * Z]).final_state
    for H in (DEPHASING, [DEPHASING, [X, "0*t"]]):
        assert gap(lq.evolve(H, -10, 10, rho0=UP, args={"gamma": 2}).final_state, exact) < 1e-13
        with pytest.raises(lq.InputError, match="No coefficient uses the name 'gamma'"):
            lq.evolve(H, -10, 10, rho0=UP, c_ops=[Z], args={"gamma": 2})


def test_each_operator_may_use_names_of_its_own():
    options = {"c_ops": [[LOWER, "r"]], "e_ops": [[Z, lambda t, a: a]], "rho0": UP}
    found = lq.evolve([Z, "w"], 0, 1, args={"w": 3, "r": 2, "a": 5}, **options).expect[0, -1]
    assert found == pytest.approx(5 * (2 * np.exp(-4) - 1))
