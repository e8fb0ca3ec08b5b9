"""Batches: each member is what `scatter` or `evolve` gives for it alone."""

import json
import pickle
import subprocess
import sys
import threading
import tracemalloc
import warnings

import numpy as np
import pytest
import qutip
import scipy.sparse

import laxqm as lq
from laxqm._solve._compiled import _chunks, _polynomial_scatter
from tests import references as ref
from tests.systems import LZ, THREE, X, Y, Z, arrow, gap, random_hermitian, random_unitary

polynomial = lq.Hamiltonian.polynomial
G = np.linspace(0.1, 0.9, 5)
SWEEPS = polynomial(np.multiply.outer(G, X), Z)


def hermitians(shape, size, seed=0):
    rng = np.random.default_rng(seed)
    found = [0.5 * random_hermitian(size, rng) for _ in range(np.prod(shape, dtype=int))]
    return np.reshape(found, (*shape, size, size))


def test_leading_axes_broadcast_to_a_map_of_the_closed_form():
    slopes = np.array([0.5, 1, 4])
    H = polynomial(np.multiply.outer(G, X)[:, None], np.multiply.outer(slopes, Z))
    S = lq.scatter(H)
    assert H.shape == S.shape == S.error.shape == S.status.shape == (5, 3)
    assert isinstance(H, lq.Hamiltonian)
    assert gap(S.probabilities[..., 0, 0], np.exp(-np.pi * G[:, None] ** 2 / slopes)) < 2e-14
    assert gap(S.matrix[3, 2], ref.rounded(ref.demkov_osherov(8, [0], [G[3]]))) < 2e-14
    assert (S.stats["method"], S.stats["members"], S.stats["hard_members"]) == ("batch", 15, 0)
    assert "runs" not in S.stats
    assert (S.basis == np.eye(2)).all()
    assert not S.matrix.flags.writeable


BAND = hermitians((4,), 3) * (1 - np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0]])) + np.diag([0, 2, -2])
KINDS = {
    "distinct slopes": (hermitians((4,), 3), np.diag([1, 0, -2])),
    "parallel levels": (BAND, np.diag([1, 0, 0])),
    "close parallel levels": (
        BAND * (1 - np.eye(3)) + np.diag([0, 0.3, 0.301]),
        np.diag([1, 0, 0]),
    ),
    "coupled parallel levels": (hermitians((4,), 5), np.diag([0, 1, 0, 1, 0])),
    "coupled parabolas": (
        hermitians((4,), 3),
        hermitians((1,), 3, 3) + np.diag([0, 2, -2]),
        np.diag([1, 0, 0]),
    ),
    "nearly parallel levels": (hermitians((4,), 3), np.diag([0.3, -1, 0.303])),
    "two clusters": (hermitians((4,), 5), np.diag([0.3, -1, 0.31, 2, -1.02])),
    "a late cluster": (hermitians((4,), 3) + np.diag([90, 30, 90.3]), np.diag([3, 1, 3.01])),
    "another basis": (hermitians((4,), 3), hermitians((4,), 3, 1) + np.diag([3, 0, -3])),
    "one basis for all": (hermitians((4,), 2), X),
    "cubic": (hermitians((4,), 3), 0, hermitians((1,), 3, 2), np.diag([1, 0.2, -1])),
    "nine levels": (hermitians((2,), 9), np.diag(np.arange(9))),
    "tiny units": (1e-40 * hermitians((4,), 2), 1e-80 * Z),
    "a far, weak crossing": (np.array([[[40, 1e-6], [1e-6, -40]]]), Z),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_compiled_path_agrees_with_the_general_one(kind):
    H = polynomial(*KINDS[kind])
    S = lq.scatter(H)
    assert S.stats["hard_members"] == 0
    for k in range(H.shape[0]):
        alone = lq.scatter(H[k])
        assert 0 < gap(S.matrix[k], alone.matrix) < 2 * (S.error[k] + alone.error) < 2e-11
        assert gap(S.basis[k], alone.basis) < 1e-14


def test_hard_members_take_the_general_path_and_failed_ones_stop_nothing():
    A0, A1 = np.tile(THREE.coefficients[:, None], (1, 8, 1, 1))
    A0[1], A1[1] = arrow([0, 1, 1], [0.3, 0.4]), np.diag([1, 0, 0])  # parted only at the order 1/t
    A1[2] = np.diag([1, 1 + 1e-6, -1])  # a very far crossing
    A0[3, 0, 1] = np.nan
    A0[4, 0, 1] += 0.1
    A1[5] = 0
    Q = random_unitary(3, np.random.default_rng(0))  # which splits parallel levels by rounding
    A0[6], A1[6] = arrow([0, 1, 2], [0.3, 0.3]) + 0.1, Q @ np.diag([0, 1, 1]) @ Q.conj().T
    H = polynomial(A0, A1)
    with pytest.warns(lq.AccuracyWarning, match="Of 8 members, 3 failed .* 1 gave") as caught:
        S = lq.scatter(H)
    assert len(caught) == 1
    assert S.status.tolist() == ["ok"] * 3 + ["failed"] * 3 + ["warned", "ok"]
    assert S.stats["hard_members"] == 6
    for k in (1, 2):
        alone = lq.scatter(H[k])
        assert (S.matrix[k] == alone.matrix).all()
        assert (S.basis[k] == alone.basis).all()
        assert S.error[k] == alone.error
    assert gap(S.basis[1], np.eye(3)) > 0.01
    assert gap(S.matrix[[0, 7]], lq.scatter(THREE).matrix) < 1e-12
    assert np.isnan(S.matrix[3:6]).all()
    assert np.isnan(S.error).tolist() == (S.status == "failed").tolist()
    reasons = ("[3] failed: A0[0, 1] must be finite", "Hermitian", "not depend on time", "rounding")
    assert all(part in message for part, message in zip(reasons, S.messages, strict=True))
    assert "3 failed" in repr(S)
    again = lq.load(json.loads(json.dumps(S.to_dict(), allow_nan=False)))
    np.testing.assert_array_equal(again.matrix, S.matrix)
    assert repr(again) == repr(S) == repr(pickle.loads(pickle.dumps(S)))


def test_a_tolerance_that_the_compiled_path_cannot_meet_is_met_by_the_general_one():
    H = polynomial(arrow([0, 80, -80], [0.5, 0.5])[None], np.diag([1, 0, 0]))
    loose, tight = lq.scatter(H), lq.scatter(H, tol=1e-12)
    assert (loose.stats["hard_members"], tight.stats["hard_members"]) == (0, 1)
    assert tight.error[0] < loose.error[0] / 3


def test_a_slow_crossing_is_evolved_among_its_own_levels():
    slopes = np.array([[[1, 1 - difference, -1]] for difference in (0.1, 1e-3)]) * np.eye(3)
    near, far = (lq.scatter(polynomial(hermitians((1,), 3), A1)).stats for A1 in slopes)
    assert far["hard_members"] == 0
    assert far["steps"] <= near["steps"] < 2000


def test_a_loose_tolerance_is_used_and_kept():
    H = polynomial(np.multiply.outer(G, X), Z)
    loose, tight = lq.scatter(H, tol=1e-6), lq.scatter(H)
    distances = abs(loose.matrix - tight.matrix).max(axis=(1, 2))
    assert (distances < loose.error).all()
    assert 100 * tight.error.max() < distances.max() < loose.error.max() < 1e-6


def test_more_levels_than_are_compiled():
    S = lq.scatter(polynomial(np.ones((1, 33, 33)) * 0.1, np.diag(np.arange(33))))
    assert S.stats["hard_members"] == 1
    assert abs(S.matrix[0, 0, 0] - np.exp(-0.01 * np.pi * (1 / np.arange(1, 33)).sum())) < 1e-12


def test_threads_share_the_chunks_and_change_no_bit(monkeypatch):
    H, seen, kernel = (
        polynomial(hermitians((700,), 3), np.diag([1, 0, -1])),
        set(),
        _polynomial_scatter.scatter_members,
    )
    one = lq.scatter(H, threads=1)
    both = threading.Barrier(2, timeout=60)

    def meeting(*arguments):
        if threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            both.wait()
        return kernel(*arguments)

    monkeypatch.setattr(_polynomial_scatter, "scatter_members", meeting)
    assert (lq.scatter(H, threads=2).matrix == one.matrix).all()
    assert len(seen) == 2


def test_every_core_is_used_unless_told_otherwise(monkeypatch):
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(_chunks.os, "sched_getaffinity", lambda _: range(7), raising=False)
    assert _chunks.thread_count(None) == 7
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert (_chunks.thread_count(None), _chunks.thread_count(5)) == (3, 5)


def test_memory_beyond_the_result_does_not_grow_with_the_batch(monkeypatch):
    monkeypatch.setenv("LAXQM_PROGRESS", "0")  # A slow run would load the progress bar.
    lq.scatter(SWEEPS)

    def beyond(side):
        tracemalloc.start()
        A0 = np.multiply.outer(np.linspace(0, 1, side), X)[:, None]
        S = lq.scatter(polynomial(A0, np.multiply.outer(np.linspace(1, 2, side), Z)), threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - S.matrix.nbytes - S.error.nbytes - S.status.nbytes

    assert beyond(400) < 1.2 * beyond(100) < 1e6


@pytest.mark.parametrize("psi0", [None, [0.6, 0, 0.8j], np.eye(3)[:, :2]])
@pytest.mark.parametrize(("start", "end"), [(-4, 5), (9, -3)])
def test_evolve_agrees_with_the_general_path(psi0, start, end):
    H = polynomial(hermitians((2, 1), 3) + 50 * np.eye(3), hermitians((3,), 3, 1), 0.1 * np.eye(3))
    options = {"psi0": psi0, "times": [1, -2, 1, end, start], "tol": 9e-13}
    if np.ndim(psi0) == 1:
        options["e_ops"] = [qutip.num(3), [qutip.destroy(3), "cos(t)"]]
    result = lq.evolve(H, start, end, **options)
    assert result.stats["hard_members"] == 0
    for index in np.ndindex(2, 3):
        alone = lq.evolve(H[index], start, end, **options)
        assert (
            0 < gap(result.states[index], alone.states) < result.error[index] + alone.error < 1e-12
        )
        assert result.final_state[index].shape == alone.final_state.shape
        assert (result.final_state[index] == result.states[index][3]).all()
        np.testing.assert_allclose(result.expect[index], alone.expect, rtol=0, atol=1e-12)
    assert repr(lq.load(result.to_dict())) == repr(result)
    if psi0 is not None:
        with pytest.raises(lq.InputError, match="Only psi0"):
            _ = result.matrix


def test_evolve_gives_huge_phases_to_the_general_path():
    A0 = np.array([0.5 * X, 0.5 * X - 0.1j * np.eye(2), 0.5 * X, np.full((2, 2), np.inf)])
    H = polynomial(A0, np.multiply.outer([1, 1, 1e8, 1], Z))
    with pytest.warns(lq.AccuracyWarning, match="1 failed"):
        result = lq.evolve(H, -5, 5, tol=1e-12)
    assert result.stats["hard_members"] == 2
    assert gap(result.matrix[1], np.exp(-1) * result.matrix[0]) < 1e-13
    assert (result.matrix[2] == lq.evolve(H[2], -5, 5, tol=1e-12).matrix).all()
    assert np.isnan(result.states[3]).all()


def test_members_parts_and_sums():
    A0 = np.multiply.outer(G, X)
    H = polynomial(A0, qutip.sigmaz())
    A0[:] = 0
    assert type(H[1]) is lq.Hamiltonian
    assert gap(H[-1](2.0), 0.9 * X + 2 * Z) == 0
    assert (H[1:3].shape, H[G > 0.4].shape, H[..., None].shape) == ((2,), (3,), (5, 1))
    total = 2 * H - LZ + polynomial(np.ones((3, 1, 2, 2)), 0, Z) + X
    assert (total.shape, total.degree) == ((3, 5), 2)
    assert gap(total(1.5)[2, 0], 2 * H[0](1.5) - LZ(1.5) + 1 + 2.25 * Z + X) < 1e-15
    assert gap((LZ + H)(1.0), (H + LZ)(1.0)) == 0
    assert gap(lq.load(total.to_dict())(1.5), total(1.5)) == 0
    assert gap(pickle.loads(pickle.dumps(total))(1.5), total(1.5)) == 0
    assert polynomial(A0.tolist(), scipy.sparse.csr_array(Z)).shape == (5,)
    assert gap(polynomial([g * qutip.sigmax() for g in G], Z)(2.0), H(2.0)) == 0
    with pytest.raises(IndexError):
        H[0, 0]


def test_a_batch_keeps_tensor_dims_as_one_hamiltonian_does():
    A, other = qutip.sigmaz() & qutip.num(3), qutip.num(3) & qutip.sigmaz()
    listed, plain = polynomial([A, 2 * A]), polynomial(hermitians((2,), 6))
    for H in (listed, listed + plain, plain + listed, plain + A, polynomial(0, A) - plain):
        assert H.dims == (2 * H)[:1].dims == (2, 3)
        assert H[1].qobjevo().dims == A.dims
    for call, message in [
        (lambda: polynomial([A, other]), "same dims"),
        (lambda: polynomial([A, A], other), "same dims"),
        (lambda: listed + other, r"dims of the second Hamiltonian must be \(2, 3\)"),
        (lambda: lq.evolve(listed, 0, 1, psi0=qutip.basis([3, 2], [0, 1])), "psi0.dims"),
        (lambda: polynomial([qutip.spre(A)] * 2), r"A0\[0\] is a superoperator"),
    ]:
        with pytest.raises(lq.InputError, match=message):
            call()


def huge(*shape):
    return np.broadcast_to(X, (*shape, 2, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: polynomial(huge(3), huge(4)), r"broadcast.*A0 has \(3, 2, 2\) and A1 has \(4,"),
        (lambda: polynomial(huge(3), np.eye(3)), r"one size.*A1 is 3 × 3"),
        (lambda: polynomial(np.ones((4, 2, 3)), Z), "shape of A0"),
        (lambda: polynomial(huge(0), Z), "shape of A0.*length 0"),
        (lambda: polynomial(np.full((2, 2, 2), "a"), Z), "A0 must be numeric"),
        (lambda: polynomial(huge(10**10, 1), huge(10**10)), "members of a batch.*limit is 1e"),
        (lambda: polynomial(np.broadcast_to(0.0, (10**6, 8, 8))), "values to store"),
        (lambda: polynomial(huge(10**4, 1)) + polynomial(huge(10**4)), "members of a batch"),
        (lambda: lq.evolve(polynomial(huge(10**6)), 0, 1, times=np.zeros(99)), "values to store"),
        (lambda: lq.scatter(polynomial(huge(10**6))), "does not depend on time"),
        (
            lambda: lq.scatter(polynomial(np.triu(huge(10**5)), Z)),
            "No member.*A0 must be Hermitian",
        ),
        (lambda: lq.scatter(polynomial(huge(9), np.nan * Z)), "No member.*A1.*finite"),
        (lambda: lq.scatter(SWEEPS, threads=0), "threads must be from 1"),
    ],
)
def test_what_a_batch_refuses(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "use",
    [
        lq.integrability,
        lambda H: lq.frame(H, 1),
        lambda H: lq.deform(H, [1, 0]),
        lambda H: lq.models.constraints(H, lq.scatter(LZ)),
        lambda H: lq.plot.scattering(H, lq.scatter(LZ)),
        lambda H: H.qobjevo(),
    ],
)
def test_all_else_asks_for_one_member(use):
    with pytest.raises(lq.InputError, match=r"batch of the shape \(5,\).*H\[0\]"):
        use(SWEEPS)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and RLIMIT_AS")
def test_refusals_under_a_cap_on_memory():
    program = """
import resource, numpy as np, scipy.sparse, laxqm as lq
X, Z = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])
huge, polynomial = lambda *shape: np.broadcast_to(X, (*shape, 2, 2)), lq.Hamiltonian.polynomial
lq.scatter(polynomial(huge(2), Z), threads=1), lq.models.ising_ring(2)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 100_000_000,) * 2)
for call in (
    lambda: polynomial(huge(10**7), huge(10**7 - 1)),
    lambda: polynomial(huge(10**5, 1), huge(10**5)),
    lambda: lq.scatter(polynomial(huge(10**7), Z)),
    lambda: lq.models.ising_ring(40),
    lambda: lq.models.tavis_cummings(0.1, range(40), 40),
    lambda: lq.scatter(lq.models.ising_ring(13).hamiltonian),
    lambda: lq.scatter(lq.models.ising_ring(11).hamiltonian),
):
    try:
        call()
    except (lq.InputError, lq.ComputationError) as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    wanted = [
        "broadcast",
        "members",
        "process's memory",
        "65,536",
        "65,536",
        "initial=",
        "initial=",
    ]
    assert all(part in line for part, line in zip(wanted, done.stdout.splitlines(), strict=True))


@pytest.mark.parametrize(
    ("ramp", "coupling"), [(Z, X), (np.diag([2, 0]), X), (0.6 * X + 0.8 * Z, Y)]
)
def test_ramps_in_seconds_that_cross_late_are_compiled_and_keep_their_phases(ramp, coupling):
    rates = np.geomspace(1e8, 1e13, 6)[:, None, None]
    H = polynomial(0.4 * rates**0.5 * coupling - 0.155 * rates * ramp, rates * ramp)
    S = lq.scatter(H)
    assert S.stats["hard_members"] == 0
    for k in range(6):
        # Alone, a member whose ramp is not diagonal warns that H may have been rounded.
        with warnings.catch_warnings(action="ignore", category=lq.AccuracyWarning):
            assert 0 < gap(S.matrix[k], lq.scatter(H[k]).matrix) < 1e-12
    assert S.error.max() < 1e-13
    run = lq.evolve(H[3:4], 0.1549, 0.1551)
    assert run.stats["hard_members"] == 0
    assert gap(run.matrix[0], lq.evolve(H[3], 0.1549, 0.1551).matrix) < run.error[0] < 1e-11


def test_a_probability_that_is_only_noise_is_zero():
    S = lq.scatter(polynomial(np.multiply.outer([12, 3.5], X), Z))
    assert S.probabilities[0, 0, 0] == 0 < abs(S.matrix[0, 0, 0])
    assert S.probabilities[1, 0, 0] == pytest.approx(np.exp(-np.pi * 3.5**2), rel=1e-5, abs=0)


def test_sums_and_searches_skip_a_member_that_failed():
    with pytest.warns(lq.AccuracyWarning, match="1 failed"):
        S = lq.scatter(polynomial(np.multiply.outer([np.nan, 1, 0.5], X), Z))
    for same in (S, lq.load(S.to_dict())):
        assert same.probabilities[:, 0, 0].argmax() == 2
        assert same.probabilities.sum() == pytest.approx(4)


def test_slopes_that_differ_by_a_rounding_are_equal_in_a_member_too():
    A0 = np.array([[[0, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 0]]])
    typed, equal = (lq.scatter(polynomial(A0, np.diag([b, 0.3, 1]))) for b in (0.1 + 0.2, 0.3))
    assert gap(typed.matrix, equal.matrix) < 1e-13


@pytest.mark.parametrize(
    "index", [1, (..., 0), (1, ..., 2), (slice(None), [2, 0]), (None, -1), np.eye(2, 5, dtype=bool)]
)
def test_an_index_of_a_result_acts_as_on_an_array(index):
    args = {"b": np.array([[1.0], [2.0]]), "g": G}
    batch = lq.scatter([[X, "g"], [Z, "b*t"]], args=args)
    part, axes = batch[index], np.index_exp[index]
    assert np.array_equal(part.matrix, batch.matrix[*axes, :, :])
    assert np.array_equal(part.error, batch.error[axes])
    assert part.shape == batch.error[axes].shape
    survival = np.exp(-np.pi * part.varied["g"] ** 2 / part.varied["b"])
    assert gap(part.probabilities[..., 0, 0], survival) < 1e-12


def test_an_index_takes_no_memory_for_the_other_members():
    batch = lq.scatter([[X, "g"], [Z, "t"]], args={"g": np.linspace(0.1, 1, 50_000)})
    tracemalloc.start()
    member = batch[7]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40_000
    with pytest.raises(IndexError, match="no batch"):
        member[0, 1]
