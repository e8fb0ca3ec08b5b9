import numpy as np
import pytest
import qutip
import scipy.linalg

import laxqm as lq
from tests import references as ref
from tests.systems import LZ, X, Y, Z, arrow, gap, random_hermitian, random_unitary

polynomial = lq.Hamiltonian.polynomial


def test_the_phase_convention():
    S = lq.scatter(polynomial(0.4 * X, Z))
    assert gap(S.matrix[:, 0], [0.777767679172, -0.397167978962 - 0.487170436011j]) < 1e-12


@pytest.mark.parametrize(
    ("c", "expected"), [(1, 0.0401988), (4, 0.1838065), (16, 0.8447021), (64, 0.4727174)]
)
def test_the_parabolic_model(c, expected):
    assert lq.scatter(polynomial(X - c * Z, 0, Z)).probabilities[1, 0] == pytest.approx(
        expected, abs=1e-7
    )


def degenerate_stack(seed):
    """A cubic H whose five levels part at the orders t³, t², t and 1."""
    rng = np.random.default_rng(seed)
    matrices = [random_hermitian(5, rng) / 2 for _ in range(2)]
    matrices[1][:2, :2] = 0.25 * np.eye(2)
    return [*matrices, np.diag([0, 0, 0, 1, 0.5]), np.diag([0, 0, 0, 0, 1.0])]


def generic(size, degree):
    rng = np.random.default_rng([size, degree])
    return [random_hermitian(size, rng) for _ in range(degree + 1)]


@pytest.mark.parametrize(
    "coefficients",
    [
        generic(2, 1),
        generic(6, 1),
        generic(3, 2),
        generic(3, 5),
        generic(2, 16),
        degenerate_stack(0),
        degenerate_stack(1),
        [arrow([0, 1, 1], [0.4, 0.3j]), np.diag([1, 0, 0])],
        [arrow([0, 1, 1, 1], [0.4, 0.3j, 0.2]), np.diag([1, 0, 0, 0])],
        [0.5 * X, np.eye(2)],
        [0 * X, np.eye(2)],
        [[[2.0]], [[3.0]]],
        [0 * X, Z],
    ],
)
def test_the_limit_is_what_long_windows_tend_to(coefficients):
    H = polynomial(*coefficients)
    S = lq.scatter(H)
    assert gap(S.matrix.conj().T @ S.matrix, np.eye(H.dimension)) < 1e-11
    for t in (0.7, 2.5):
        window = lq.frame(H, t) @ S.matrix @ lq.frame(H, -t).conj().T
        assert gap(window, lq.evolve(H, -t, t).matrix) < 1e-11
    # The frames do not enter here: the probabilities are those of one very long window.
    t = 1e15 ** (1 / (H.degree + 1))
    far = S.basis.conj().T @ lq.evolve(H, -t, t, tol=1e-6).matrix @ S.basis
    assert gap(abs(far), abs(S.matrix)) < 50 / t


def test_frames_tend_to_the_stated_phases():
    A, b = random_hermitian(3, np.random.default_rng(1)), np.array([1, -0.5, 0.25])
    slopes = b[:, None] - b + np.diag([np.inf] * 3)
    for t in (-4096.0, 4096.0):
        theta = (
            A.diagonal() * t + b * t**2 / 2 + np.log(abs(t)) * (abs(A) ** 2 / slopes).sum(axis=1)
        )
        assert gap(lq.frame(polynomial(A, np.diag(b)), t), np.diag(np.exp(-1j * theta))) < 20 / abs(
            t
        )


def test_a_leading_matrix_that_is_not_diagonal():
    S = lq.scatter(polynomial(0.4 * Y, X))
    assert gap(S.basis, np.array([[1, 1], [-1, 1]]) / np.sqrt(2)) < 1e-15
    assert abs(S.probabilities[0, 0] - np.exp(-np.pi * 0.16)) < 1e-14
    assert "Asymptotic states" in str(S)


def test_coupled_parallel_levels():
    mix = scipy.linalg.block_diag(1, scipy.linalg.expm(0.3j * Y))
    S = lq.scatter(
        polynomial(mix @ arrow([0, -0.5, 0.7], [0.4, 0.3]) @ mix.T, np.diag([1.5, 0, 0]))
    )
    assert gap(S.basis, mix) < 1e-15
    assert gap(S.matrix, ref.rounded(ref.demkov_osherov(1.5, [-0.5, 0.7], [0.4, 0.3]))) < 1e-13


def test_degenerate_parallel_levels_split_into_bright_and_dark():
    S = lq.scatter(polynomial(arrow([0, 1, 1], [0.4, 0.3]), np.diag([1, 0, 0])))
    assert gap(S.basis, [[1, 0, 0], [0, 0.8, -0.6], [0, 0.6, 0.8]]) < 1e-15
    exact = scipy.linalg.block_diag(ref.rounded(ref.demkov_osherov(1, [1], [0.5])), 1)
    assert gap(S.matrix, exact) < 1e-13


def test_levels_that_never_part_keep_the_input_basis():
    one = qutip.qeye(2)
    S = lq.scatter(polynomial(0.5 * qutip.sigmax() & one, qutip.sigmaz() & one))
    assert np.array_equal(S.basis, np.eye(4))
    assert gap(S.matrix, np.kron(lq.scatter(LZ).matrix, np.eye(2))) < 1e-13


@pytest.mark.parametrize("delta", [1e-8, 1, 1e4, 1e9])
def test_from_sudden_to_adiabatic(delta):
    g = np.sqrt(delta)
    S = lq.scatter(polynomial(g * X, np.diag([1, 0])))
    assert gap(S.matrix, ref.rounded(ref.demkov_osherov(1, [0], [g]))) < 1e-12


def test_nearly_parallel_levels_that_cross_far_out():
    slopes, couplings = [1, 1 + 2.0**-20], [0.4, 0.3]
    S = lq.scatter(polynomial(arrow([0, 0, 0], couplings), np.diag([0, *slopes])))
    assert gap(S.matrix, ref.rounded(ref.bow_tie(slopes, couplings))) < 1e-12


def test_spin_25_where_all_levels_meet():
    S = lq.scatter(polynomial(0.2 * qutip.jmat(25, "x"), qutip.jmat(25, "z")))
    exact = ref.rounded(ref.spin_representation(ref.demkov_osherov(1, [0], [0.1]), 51))
    assert gap(S.matrix, exact) < 1e-11


def test_sensitivity_to_the_rounding_of_a_rotated_input_is_reported():
    Q = random_unitary(3, np.random.default_rng(0))
    matrices = arrow([0, 1, 1 + 1e-9], [0.4, 0.3]), np.diag([1, 0, 0])
    with pytest.warns(lq.AccuracyWarning) as caught:
        S = lq.scatter(polynomial(*(Q @ a @ Q.conj().T for a in matrices)))
    assert "sensitive to the rounding" in str(caught[-1].message)
    assert 1e-9 < S.error < 1e-4


def test_a_probability_below_the_error_prints_as_such():
    assert "< " in str(
        lq.scatter(polynomial(arrow([0, -0.5, 0.7], [0.4, 0.3]), np.diag([1, 0, 0])))
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lq.scatter(lambda t: t * Z), "Python function.*as text"),
        (lambda: lq.scatter(polynomial(X)), "does not depend on time"),
        (lambda: lq.scatter(polynomial(X, 0 * Z)), "does not depend on time"),
        (lambda: lq.scatter(polynomial(X, 1j * Z)), r"A1 must be Hermitian.*\(0, 0\).*not real"),
        (lambda: lq.frame(LZ, 0), "not be 0"),
        (lambda: polynomial(X, np.eye(3)), "A0 is 2 × 2 and A1 is 3 × 3"),
        (lambda: polynomial(), "at least one matrix"),
        (lambda: polynomial(np.ones((2, 3))), "square matrix"),
        (lambda: polynomial([[0, "g"], ["g", 0]]), "numeric"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


@pytest.mark.parametrize("detuning", [3e7, 1e8])
def test_a_weak_crossing_far_out_leaves_no_trace_in_the_series_and_is_found(detuning):
    model = lq.models.two_level(1e-9, (1, 0), (0, detuning))
    assert abs(model.matrix[1, 0]) > 2e-9
    S = lq.scatter(model.hamiltonian)
    assert gap(S.matrix, model.matrix) < 3 * S.error < 1e-10


@pytest.mark.parametrize("tilt", [-1e-9, 1e-9])
def test_a_tie_of_two_homes_is_not_broken_by_a_slight_tilt(tilt):
    H = lq.Hamiltonian.polynomial([[0.3, 0], [0, -0.3]], [[tilt, 1], [1, -tilt]])
    for result in (lq.scatter(H), lq.independent_crossings(H)):
        assert gap(result.basis * np.sqrt(2), [[1, 1], [-1, 1]]) < 1e-8
