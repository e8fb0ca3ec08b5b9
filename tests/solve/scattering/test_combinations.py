"""Options of `scatter` together: c_ops with loss, and rtol, digits or initial for any H."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import laxqm as lq
from tests import references as ref
from tests import solvable_references as solvable
from tests.systems import X, Z, arrow, gap

polynomial = lq.Hamiltonian.polynomial
CROSSING, LOWER, SECOND = polynomial(0.5 * X, Z), np.array([[0, 0], [1, 0]]), np.diag([0, 1])
LEAKY = CROSSING - 0.3j * SECOND


def pulse(detuning):
    """Rosen and Zener's, and its exact S."""
    exact = ref.rounded(solvable.demkov_kunike(2 * detuning, 0, 0.6, 1))
    return [detuning * Z, [0.3 * X, "sech(t)"]], exact


@pytest.mark.parametrize(
    ("H", "c_ops", "steady"),
    [
        (CROSSING, [1e-3 * LOWER], [0, 1]),
        (CROSSING, [LOWER, 0.5 * LOWER.T], [0.2, 0.8]),
        (CROSSING, [X], [0.5, 0.5]),
        (CROSSING, [[LOWER, "1 + tanh(t)"]], [0, 1]),
        (CROSSING, [[LOWER, "(1 + t**2)**-0.25"]], [0, 1]),
        (CROSSING.between(-1, 0), [[LOWER, "(-t)**-0.5"]], [0, 1]),
        ([0.4 * X, [Z, "tanh(t)"]], [Z], [0.5, 0.5]),
        ([X, [Z, "abs(t)**0.5"]], [Z], [0.5, 0.5]),
    ],
)
def test_c_ops_that_relax_every_state_leave_the_steady_one(H, c_ops, steady):
    S = lq.scatter(H, c_ops=c_ops)
    assert gap(S.probabilities.T, steady) <= S.error < 1e-12


def test_the_steady_state_of_a_driven_atom_is_seen_in_its_dressed_states():
    A, c_ops = 0.7 * X + 0.2 * Z, [0.6 * LOWER]
    S = lq.scatter([A, [Z, "sech(t)"]], c_ops=c_ops)
    rho = lq.evolve(A, 0, 300, psi0=[1, 0], c_ops=c_ops).final_state
    assert gap(S.probabilities.T, (S.final_basis.conj().T @ rho @ S.final_basis).diagonal()) < 1e-13


@pytest.mark.parametrize("c", [0.4 * Z, 0.4 * LOWER.T])
def test_loss_is_a_jump_to_a_level_outside(c):
    S = lq.scatter(LEAKY, c_ops=[c], hermitian=False)
    larger = polynomial(*(scipy.linalg.block_diag(A, 0) for A in CROSSING.coefficients))
    jumps = [scipy.linalg.block_diag(c, 0), 0.6**0.5 * np.outer([0, 0, 1], [0, 1, 0])]
    assert gap(S.probabilities, lq.scatter(larger, c_ops=jumps).probabilities[:2, :2]) < 1e-12
    assert S.probabilities[0, 0] > 0.4
    assert not S.probabilities[1].any()
    assert "States that decay for ever" in str(S)


def test_a_gain_that_emission_outweighs_has_a_limit():
    H, c_ops = [0.3 * Z + 0.03j * SECOND, [0.6 * X, "exp(-t**2)"]], [0.4 * LOWER.T]
    window = lq.evolve(H, -8, 400, psi0=[1, 0], c_ops=c_ops).final_state.diagonal()
    S = lq.scatter(H, c_ops=c_ops, hermitian=False)
    assert gap(S.probabilities[:, 0], window) < 1e-12
    assert S.probabilities[0, 0] > 1.1


def test_a_gain_that_only_feeds_a_stable_level_has_no_limit():
    with pytest.raises(lq.InputError, match="populations grow for ever"):
        lq.scatter(CROSSING + 0.125j * SECOND, c_ops=[0.5 * LOWER.T], hermitian=False)


def test_where_every_state_decays_nothing_is_left():
    S = lq.scatter(LEAKY, c_ops=[0.4 * LOWER], hermitian=False)
    assert not S.probabilities.any()
    assert not S.stable.any()


@pytest.mark.parametrize(
    "H", [polynomial([[0, 2], [-0.125, 0]], Z), [1j * LOWER.T, [-1j * LOWER, "2 + tanh(t)"]]]
)
def test_weak_c_ops_leave_the_pair_numbers(H):
    plain, S = (lq.scatter(H, hermitian=False, c_ops=c_ops) for c_ops in ([], [0 * Z]))
    assert gap(S.probabilities, plain.probabilities) < S.error < 1e-10
    assert gap(S.metric, plain.metric) < 1e-12


def test_the_limit_on_levels_with_c_ops_is_that_of_a_sector():
    H = polynomial(*(np.kron(np.eye(9), A) for A in CROSSING.coefficients))
    S = lq.scatter(H, c_ops=[np.kron(np.eye(9), 0.2**0.5 * Z)], tol=1e-6)
    assert gap(S.probabilities.diagonal(), 0.523255046299) < 1e-6


def test_a_constant_h_may_have_c_ops_or_a_parameter_that_is_0():
    S = lq.scatter([Z], c_ops=[[LOWER, "sech(t)"]])
    assert abs(S.probabilities[0, 0] - np.exp(-2)) < 1e-13
    H = [0.4 * X - 0.1j * SECOND, [Z, "w*t"]]
    assert gap(lq.scatter(H, args={"w": 0}, hermitian=False).matrix, np.eye(2)) < 1e-13


@pytest.mark.parametrize("options", [{}, {"hermitian": False}, {"method": "vern9", "tol": 1e-3}])
def test_rtol_is_met_by_doubles_for_a_formula(options):
    H, exact = pulse(2)
    S = lq.scatter(H, rtol=1e-7, **options)
    assert abs(exact[1, 0]) ** 2 < 1e-5
    assert gap(S.probabilities / abs(exact) ** 2, 1) < 1e-7


def test_rtol_counts_no_exact_zero_as_a_miss():
    c_ops = [np.diag([0.3, 0, 0]), np.outer([1, 0, 0], [0, 1, 0])]
    H = polynomial(scipy.linalg.block_diag(0.5 * X, 0), np.diag([1, -1, 0]))
    S = lq.scatter(H, c_ops=c_ops, rtol=1e-9)
    assert gap(S.probabilities, [[1, 1, 0], [0, 0, 0], [0, 0, 1]]) < 1e-14


def test_where_doubles_are_too_few_one_warning_says_how_far_rtol_holds():
    H, exact = pulse(14)
    with pytest.warns(lq.AccuracyWarning, match="only above a probability of .*no polyn") as caught:
        S = lq.scatter(H, rtol=1e-6)
    assert len(caught) == 1
    assert S.noise[1, 0]
    assert abs(exact[1, 0]) ** 2 < S.bound < 1e-22


@pytest.mark.parametrize(
    ("H", "cause"),
    [
        (polynomial(arrow(range(33), [1] * 32), np.diag([1] + [0] * 32)), "33; the limit is 32"),
        (polynomial(arrow([0, -1e5, 1e5], [12, 12]), np.diag([1, 0, 0])), "work of a run"),
    ],
)
def test_past_the_limits_of_many_digits_the_doubles_are_kept(H, cause):
    with pytest.warns(lq.AccuracyWarning, match=f"met only above.*{cause}"):
        S = lq.scatter(H, rtol=1e-3)
    assert S.stats["method"] == "laxqm"
    assert S.noise[0, 0]


def test_digits_that_doubles_give():
    H, exact = pulse(0.35)
    S = lq.scatter(H, digits=11)
    assert gap(np.array(S.precise.tolist(), complex), exact) < 1e-12
    with pytest.raises(lq.InputError, match="no amplitudes"):
        _ = lq.scatter(H, digits=8, c_ops=[Z]).precise


@pytest.mark.parametrize(
    ("H", "options", "slopes"),
    [
        (pulse(0.35)[0], {}, None),
        (CROSSING, {"start": 0.5}, [-1, 1]),
        (polynomial(Z, X), {"end": 2}, None),
        (LEAKY, {"hermitian": False, "c_ops": [0.4 * LOWER.T]}, [-1, 1]),
        (CROSSING + 0.3j * SECOND, {"hermitian": False}, [-1, 1]),
    ],
)
def test_any_h_gives_one_column(H, options, slopes):
    column, S = (lq.scatter(H, initial=initial, **options) for initial in (0, None))
    assert column.probabilities.tolist() == S.probabilities[:, 0].tolist()
    assert (column.slopes if slopes is None else column.slopes.tolist()) == slopes
    assert repr(lq.load(column.to_dict())) == repr(column)


def test_a_column_keeps_the_digits_of_a_small_probability():
    column = lq.scatter(polynomial(12 * X, Z), initial=0, rtol=1e-8)
    assert column.probabilities[0] == pytest.approx(np.exp(-144 * np.pi), rel=1e-8, abs=0)
    assert "3.38692" in str(column)


def test_rtol_for_a_column_asks_nothing_of_the_others():
    H, _ = pulse(14)
    H = [scipy.linalg.block_diag(H[0], 0), [scipy.linalg.block_diag(H[1][0], 0), H[1][1]]]
    assert gap(lq.scatter(H, initial=2, rtol=1e-9).probabilities, [0, 0, 1]) < 1e-15


def test_the_sparse_column_declines_what_sectors_can_give():
    copies = scipy.sparse.eye_array(130)
    H = [scipy.sparse.kron(copies, 0.5 * Z), [scipy.sparse.kron(copies, X), "t"]]
    column = lq.scatter(H, initial=0)
    assert gap(column.slope_probabilities, [np.exp(-np.pi / 4), -np.expm1(-np.pi / 4)]) < 1e-12


@pytest.mark.parametrize(
    "H",
    [
        LEAKY,
        polynomial([[0, 2], [-0.125, 0]], Z),
        [1j * LOWER.T, [-1j * LOWER, "2 + tanh(t)"]],
        [0.35 * Z - 0.2j * SECOND, [0.65 * X, "sech(t)"]],
    ],
)
def test_frames_under_loss_convert_to_a_window(H):
    H = lq.Hamiltonian.from_terms(H)._with_loss((), False)
    U = lq.frame(H, 3) @ lq.scatter(H).matrix @ np.linalg.inv(lq.frame(H, -2))
    assert gap(U, lq.evolve(H, -2, 3).matrix) < 1e-13
