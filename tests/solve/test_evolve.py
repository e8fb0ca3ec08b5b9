import json
import math
from pathlib import Path

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import laxqm as lq
from laxqm._engine._term_steps import TermSteps
from laxqm._hamiltonian._parameters import own_args
from tests import references as ref
from tests.systems import LZ, X, Z, arrow, gap, random_hermitian

polynomial = lq.Hamiltonian.polynomial
SX, SZ = qutip.sigmax(), qutip.sigmaz()
GRID = np.linspace(0, 3, 31)


def by_qutip(H, start, times, **keywords):
    options = {"method": "vern9", "atol": 1e-14, "rtol": 1e-14, "normalize_output": False}
    result = qutip.sesolve(H, start, times, options=options | {"nsteps": 10**7}, **keywords)
    return np.array([state.full() for state in result.states])


@pytest.mark.filterwarnings("ignore:.*cython", "ignore:.*Cython")
@pytest.mark.parametrize(
    "H",
    [
        SX,
        [SX],
        [SZ, lambda t: t],
        [SX, [SZ, lambda t, w: np.cos(w * t)]],
        [SX, [SZ, "cos(w*t)**2 * exp(-t/pi) + 0.1*np.sin(t)"]],
        [SX, [SZ, np.cos(GRID**2)]],
        [SX, [SZ, qutip.coefficient(np.arange(4.0), tlist=np.arange(4.0), order=0)]],
        [SZ, [qutip.sigmap(), "exp(-1j*w*t)"], [qutip.sigmam(), "exp(1j*w*t)"]],
        [SX - 0.3j * qutip.num(2), [SZ.to("dia"), lambda t: t]],
        [SX, [SX, lambda t: t], lambda t: t * SZ],
        lambda t, w: SX + w * t * SZ,
        qutip.QobjEvo([SX, [SZ, lambda t, w: w * t]], args={"w": 7}),
        2 * LZ.qobjevo() + qutip.QobjEvo([SX, lambda t: np.sin(t)]),
    ],
)
def test_whatever_sesolve_takes(H):
    result = lq.evolve(H, 0, 3, times=GRID, args=own_args(H, {"w": 2}))
    assert gap(result.states, by_qutip(H, qutip.qeye(2), GRID, args={"w": 2})) < 2e-10
    assert np.array_equal(result.matrix, result.states[-1])


def test_an_array_coefficient_backward():
    forward = lq.evolve([SX, [SZ, GRID**2]], 0, 3, times=GRID)
    backward = lq.evolve([SX, [SZ, GRID[::-1] ** 2]], 3, 0, times=GRID[::-1])
    assert gap(backward.matrix @ forward.matrix, np.eye(2)) < 1e-13


@pytest.mark.parametrize("method", ["auto", "vern9"])
def test_tensor_dims(method):
    H = polynomial(SX & qutip.num(3), SZ & qutip.qeye(3))
    assert H.qobjevo().dims == [[2, 3], [2, 3]]
    start = qutip.basis([2, 3], [1, 2])
    result = lq.evolve(H, -2, 2, psi0=start, method=method)
    assert gap(result.final_state, by_qutip(H.qobjevo(), start, [-2, 2])[-1, :, 0]) < 1e-11
    assert gap(lq.evolve(H, -2, 2, method=method).matrix[:, 5], result.final_state) < 1e-11
    with pytest.raises(lq.InputError, match="dims"):
        lq.evolve(H, 0, 1, psi0=qutip.basis([3, 2], [0, 0]))


def test_a_state_dependent_hamiltonian_goes_to_a_general_method():
    H = [SX, [SZ, lambda t, z: z.real]]
    args = {"z": qutip.SESolver.ExpectFeedback(SZ, default=1.0)}
    result = lq.evolve(H, 0, 3, psi0=[1, 0], args=args, tol=1e-8)
    assert result.stats["method"] == "vern9"
    assert (
        gap(result.final_state, by_qutip(H, qutip.basis(2, 0), [0, 3], args=args)[-1, :, 0]) < 1e-8
    )
    with pytest.raises(lq.InputError, match="feedback"):
        lq.evolve(H, 0, 3, psi0=[1, 0], args=args, method="laxqm")


def test_output_times_in_any_order_over_a_long_sweep():
    times = [3e3, -1e4, 0, 17.5, 0, -0.25]
    result = lq.evolve(LZ, -1e4, 1e4, times=times)
    exact = [ref.rounded(ref.landau_zener(1, 0, 0.5, -1e4, t)) for t in [*times, 1e4]]
    assert gap([*result.states, result.matrix], exact) < 1e-12


def test_many_output_times_cost_no_accuracy():
    result = lq.evolve(LZ, -300, 300, times=np.linspace(-300, 300, 3000))
    assert gap(result.matrix, ref.rounded(ref.landau_zener(1, 0, 0.5, -300, 300))) < result.error


def test_an_empty_interval_and_a_zero_hamiltonian():
    assert np.array_equal(lq.evolve(LZ, 2, 2).matrix, np.eye(2))
    assert np.array_equal(lq.evolve(LZ, 2, 2, method="vern9").matrix, np.eye(2))
    assert np.array_equal(lq.evolve(polynomial(0 * X), 0, 1e9).matrix, np.eye(2))
    assert gap(lq.evolve([[3.0]], 0, 2).matrix, np.exp(-6j)) < 1e-15


def test_a_crossing_far_from_zero():
    result = lq.evolve(polynomial(0.5 * X - 2.0**30 * Z, Z), 2.0**30 - 50, 2.0**30 + 50)
    assert gap(result.matrix, ref.rounded(ref.landau_zener(1, 0, 0.5, -50, 50))) < 1e-12


@pytest.mark.parametrize("degree", [5, 30, 64])
def test_a_high_power_whose_series_has_gaps(degree):
    result = lq.evolve(polynomial(*[0] * degree, X), 0, 1.125)
    assert gap(result.matrix, expm(-1j * X * 1.125 ** (degree + 1) / (degree + 1))) < 1e-12


def test_one_column_of_many_levels():
    energies = np.linspace(-5, 5, 200)
    H = polynomial(arrow([0, *energies], [0.05] * 200), np.diag([1] + [0] * 200))
    start = np.eye(201)[0]
    result = lq.evolve(H, -20, 20, psi0=start)
    assert (
        gap(result.final_state, by_qutip(H.qobjevo(), qutip.Qobj(start), [-20, 20])[-1, :, 0])
        < 1e-11
    )
    with pytest.raises(lq.InputError, match="Only psi0"):
        result.matrix  # noqa: B018


def test_a_noisy_coefficient_ends_with_a_warning():
    with pytest.warns(lq.AccuracyWarning, match="samples of H"):
        result = lq.evolve([[X, lambda t: float(np.float32(math.cos(t)))]], 0, 10)
    assert gap(result.matrix, expm(-1j * X * math.sin(10))) < result.error < 1e-6


def test_a_tolerance_that_cannot_be_met():
    with pytest.warns(lq.AccuracyWarning, match="above tol = 1e-17: rounding") as caught:
        lq.evolve(LZ, -10, 10, tol=1e-17)
    assert caught[0].filename == __file__
    with pytest.warns(lq.AccuracyWarning, match="'adams' add up"):
        lq.evolve(LZ, -30, 30, method="adams", tol=1e-12)


def test_text_is_parsed_and_never_run(tmp_path):
    target = tmp_path / "made"
    for text in (
        f"__import__('os').mkdir({str(target)!r})",
        "np.load(t)",
        "t.__class__",
        "np.sin(t, t)",
    ):
        with pytest.raises(lq.InputError, match="cannot be read"):
            lq.evolve([[X, text]], 0, 1)
    assert not Path(target).exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"H": [SX, SZ]}, "add up.*Hamiltonian.polynomial"),
        ({"H": [X, Z]}, "add up"),
        ({"H": "t * Z"}, "H must be a Hamiltonian"),
        ({"H": []}, "H must be a Hamiltonian"),
        ({"H": np.ones((2, 3))}, "square"),
        ({"H": qutip.basis(2, 0)}, "square operator"),
        ({"H": [SX, [qutip.num(3), lambda t: t]]}, "dims"),
        ({"H": [[SX, lambda t: [t, t]]]}, "one number"),
        ({"H": [[SX, GRID]]}, "values at `times`"),
        ({"H": [[SX, "cos(w*t)"]]}, "'w' has no value"),
        ({"psi0": [1, 0, 0]}, "shape of psi0"),
        ({"psi0": np.eye(3)}, "shape of psi0"),
        ({"times": [0, 4]}, "between"),
        ({"method": "diag"}, "method must be one of"),
        ({"tol": -1}, "positive"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(lq.InputError, match=message):
        lq.evolve(**{"H": LZ, "t_start": 0, "t_end": 3} | arguments)


def test_dims_must_fit_the_matrices():
    with pytest.raises(lq.InputError, match="dims must multiply to the number of levels, 2"):
        lq.Hamiltonian(LZ.coefficients, (2, 2))


def test_results_print_and_store():
    for result in (lq.evolve(LZ, 0, 1), lq.evolve(LZ, 0, 1, psi0=[1, 0])):
        assert "Method 'laxqm'" in str(result)
        document = json.loads(json.dumps(result.to_dict()))
        assert (document["matrix"] is not None) == (result.final_state.ndim == 2)
        with pytest.raises(TypeError, match="read-only"):
            result.stats["method"] = "mine"


def test_the_method_in_qutip_can_turn_round_and_warns():
    options = lq.qutip_options()
    result = qutip.sesolve(LZ.qobjevo(), qutip.qeye(2), [0, 40, 40, -3, 0], options=options)
    assert gap(result.states[-1].full(), np.eye(2)) < 1e-12
    with pytest.warns(lq.AccuracyWarning, match="Hamiltonian.polynomial"):
        qutip.sesolve([SX, [SZ, lambda t: t]], qutip.basis(2, 0), [-1e5, 1e5], options=options)


def test_a_wide_state_is_stepped_in_groups_of_columns(monkeypatch):
    rng = np.random.default_rng(0)
    H = polynomial(random_hermitian(11, rng), random_hermitian(11, rng))
    whole = lq.evolve(H, -3, 40)
    monkeypatch.setattr("laxqm._engine._entry_steps.WORK_PER_CALL", 1e3)
    monkeypatch.setattr("laxqm._arithmetic._double_double.WORK_PER_CALL", 1e3)
    assert np.array_equal(lq.evolve(H, -3, 40).matrix, whole.matrix)


def test_decay_through_a_long_sweep():
    """Decay is an imaginary detuning, which the closed form takes too."""
    result = lq.evolve(polynomial(0.5 * X - 1e-4j * Z, Z), -1e4, 1e4)
    exact = ref.rounded(ref.landau_zener(1, -1e-4j, 0.5, -1e4, 1e4))
    assert gap(result.matrix, exact) < 3 * result.error
    assert result.stats["runs"] == 2


@pytest.mark.parametrize(
    ("kind", "whole"),
    [("dense", False), ("dense", True), ("sparse", False), ("lossy", False), ("polynomial", True)],
)
def test_large_operators_are_stepped_term_by_term(kind, whole, monkeypatch):
    rng, size = np.random.default_rng(1), 1500 if kind == "sparse" else 90
    A, B = (qutip.Qobj(random_hermitian(90, rng) / 9) for _ in range(2))
    up = qutip.create(size) / 30
    H = {
        "dense": [A, [B, lambda t: math.cos(3 * t)]],
        "sparse": [[up, lambda t: np.exp(3j * t)], [up.dag(), lambda t: np.exp(-3j * t)]] * 2,
        "lossy": [A - 0.1j * B @ B, [B, lambda t: t < 1.3]],
        "polynomial": polynomial(A, B, A @ A / 9),
    }[kind]
    options = {"times": [2, 0.5], "psi0": None if whole else np.eye(size)[5]}
    calls, original = [], TermSteps.run
    monkeypatch.setattr(TermSteps, "run", lambda *a: calls.append(1) or original(*a))
    by_terms = lq.evolve(H, 2.5, 0, **options)
    assert calls
    monkeypatch.setattr("laxqm._engine._pieces._terms_are_faster", lambda *a: False)
    by_entries = lq.evolve(H, 2.5, 0, **options)
    assert gap(by_terms.states, by_entries.states) < by_terms.error + by_entries.error < 1e-11
    assert by_terms.stats["runs"] == 1 + (kind == "lossy")
