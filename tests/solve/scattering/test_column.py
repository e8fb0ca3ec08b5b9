"""One column of a large sparse S, against closed forms and against the whole S."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest
import qutip
import scipy.sparse

import laxqm as lq
from laxqm import models
from laxqm._qutip._runs import Settings
from laxqm._solve._column import _slow_mixing
from laxqm._solve._column._scatter import sparse_column
from tests.free_spins import free_spins
from tests.systems import LZ, THREE, X, Z, arrow, gap

polynomial = lq.Hamiltonian.polynomial
CAVITY = models.tavis_cummings(0.2, np.linspace(-1.5, 1.5, 9), 9)
RING = models.ising_ring(9).hamiltonian


def sparse(H, initial, tol=1e-10, method="auto"):
    return sparse_column(H, initial, Settings(method, tol))


@pytest.fixture(scope="module")
def cavity():
    return lq.scatter(CAVITY.hamiltonian, initial=0)


def test_tavis_cummings_against_its_closed_form(cavity):
    assert (
        0
        < gap(cavity.slope_probabilities, CAVITY.slope_probabilities(0))
        < cavity.slope_error
        < 1e-11
    )
    assert cavity.error / 50 < gap(cavity.probabilities, CAVITY.column(0)) < cavity.error < 1e-5
    assert cavity.slopes.tolist() == list(range(10))
    assert abs(cavity.probabilities.sum() - 1) < 1e-12
    assert cavity.stats["runs"] == 2


def test_without_the_slow_mixing_single_levels_are_far_worse(cavity, monkeypatch):
    monkeypatch.setattr(_slow_mixing.SlowMixing, "carry", lambda self, state, *_: state)
    rough = sparse(CAVITY.hamiltonian, 0, tol=1e-3)
    assert gap(rough.probabilities, CAVITY.column(0)) > 30 * cavity.error


def test_the_printout_and_the_json_name_the_levels(cavity):
    assert "from state 0 ↓↓↓↓↓↓↓↓↓, 9" in repr(cavity)
    assert CAVITY.hamiltonian.labels[cavity.probabilities.argmax()] in repr(cavity)
    assert repr(lq.load(json.loads(json.dumps(cavity.to_dict())))) == repr(cavity)


def test_a_large_ring_needs_no_dense_matrix():
    model = models.ising_ring(12, 0.5)
    sparse(RING, 0, 1e-3)
    tracemalloc.start()
    column = lq.scatter(model.hamiltonian, initial=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * 2048**2 / 2
    k = np.pi * np.arange(1, 12, 2) / 12
    assert abs(column.probabilities[-1] - np.prod(1 - np.exp(-np.pi * np.sin(k) ** 2))) < 1e-12
    assert (
        gap(column.slope_probabilities, model.slope_probabilities(0)) < column.slope_error < 1e-11
    )
    assert (column.probabilities.mask == np.isnan(np.asarray(model.column(0)))).all()
    assert "2,046 levels are masked" in repr(column)
    np.testing.assert_array_equal(lq.load(column.to_dict()).probabilities, column.probabilities)


def test_sums_and_searches_skip_the_levels_that_have_no_probability():
    column = lq.scatter(models.ising_ring(9, 0.5).hamiltonian, initial=0)
    stored = json.loads(json.dumps(column.to_dict(), allow_nan=False))
    for same in (column, lq.load(stored), pickle.loads(pickle.dumps(column))):
        P = same.probabilities
        assert P.argmax() == np.argmax(P) == 0
        assert P.max() == P.sum() == column.slope_probabilities[-1] > 0
        for value in (0.5, np.ma.masked):
            with pytest.raises(ValueError, match="read-only"):
                P[0] = value
    assert type(sparse(THREE, 0).probabilities) is np.ndarray


@pytest.mark.parametrize("detuning", [0, 0.5])
def test_the_error_covers_the_steps_of_the_slow_mixing(detuning):
    """Between free spins that mixing cancels, so a wider window repeats the error of its steps."""
    H, exact = free_spins(np.linspace(0.1, 0.5, 9), np.linspace(-detuning, detuning, 9), [1] * 9)
    column = lq.scatter(H, initial=5)
    assert 0 < gap(column.probabilities, exact[:, 5]) < column.error < 1e-9


@pytest.mark.parametrize("delay", [30, -1e6 - 0.1])
def test_a_delay_changes_neither_the_column_nor_its_work(cavity, delay):
    (A0, _), (A1, _) = CAVITY.hamiltonian.terms
    late = lq.scatter([A0, [A1, "t - d"]], args={"d": delay}, initial=0)
    assert gap(late.slope_probabilities, CAVITY.slope_probabilities(0)) < late.slope_error < 1e-11
    assert gap(late.probabilities, cavity.probabilities) < 1e-11
    assert late.stats["steps"] == pytest.approx(cavity.stats["steps"], rel=0.02)


def test_a_probability_that_is_only_noise_is_zero_and_a_small_one_is_kept():
    H, exact = free_spins([6, 2.2, 0.3], [0.1, 0.5, -0.3], [1, 2**0.5, 0.7])
    column = sparse(H, 0)
    assert exact[:4, 0].max() < 1e-45
    assert not column.probabilities[:4].any()
    assert np.count_nonzero(column.slope_probabilities) == 4
    H, exact = free_spins([3.5], [0], [1])
    assert sparse(H, 0).probabilities[0] == pytest.approx(exact[0, 0], rel=1e-3, abs=0)
    assert exact[0, 0] < 1e-16


def test_a_magnet_with_commensurate_slopes_gets_every_digit():
    model = models.gamma_magnet(0.3, np.arange(1, 10) / 4)
    column = lq.scatter(model.hamiltonian, initial=0)
    assert (
        gap(column.slope_probabilities, model.slope_probabilities(0)) < column.slope_error < 1e-10
    )
    assert np.nanmax(abs(column.probabilities - model.column(0))) < column.error


def test_crossings_outside_the_window_enter_the_error():
    """Two couplings link levels 1 and 2, which cross at t = 1e5. No two windows would show that."""
    H = polynomial(arrow([0, 0.5, -0.5], [0.4, 0.4]), np.diag([0, 1, 1 + 1e-5]))
    with pytest.warns(lq.AccuracyWarning, match="cross far outside the window"):
        column = sparse(H, 0)
    assert 1e-6 < gap(column.probabilities, lq.scatter(H).probabilities[:, 0]) < column.error < 0.1


def test_nearly_parallel_levels_are_followed_through_their_crossing():
    H = polynomial(arrow([0, 0.1, -0.1], [0.4, 0.4]), np.diag([0, 1, 1 + 1e-4]))
    with pytest.warns(lq.AccuracyWarning):
        column = sparse(H, 0)
    assert gap(column.probabilities, lq.scatter(H).probabilities[:, 0]) < min(1e-4, column.error)


def test_equal_levels_that_mix_for_ever_have_only_their_sum():
    H = polynomial(arrow([0, 1, 1], [0.3, 0.4]), np.diag([1, 0, 0]))
    column = sparse(H, 0)
    assert column.probabilities.mask.tolist() == [False, True, True]
    assert gap(column.slope_probabilities, [-np.expm1(-np.pi / 2), np.exp(-np.pi / 2)]) < 1e-12
    with pytest.raises(lq.InputError, match="Level 1 shares its slope"):
        sparse(H, 1)


def test_a_band_with_too_many_pairs_has_only_its_sum():
    count = 3000
    star = scipy.sparse.coo_array(
        (np.full(count, 0.005), (np.zeros(count), 1 + np.arange(count))), (count + 1,) * 2
    )
    A0 = star + star.T + scipy.sparse.diags_array(np.append(0, np.linspace(-1, 1, count)))
    H = polynomial(A0, scipy.sparse.diags_array(np.eye(1, count + 1)[0]))
    column = lq.scatter(H, initial=0, tol=1e-8)
    assert (
        abs(column.probabilities[0] - np.exp(-2 * np.pi * count * 0.005**2)) < column.error < 1e-8
    )
    assert column.probabilities.mask[1:].all()


@pytest.mark.parametrize(
    "H", [THREE, polynomial(0.4 * Z, X), models.ising_ring(7, 0.3).hamiltonian]
)
def test_up_to_256_levels_every_state_has_its_probability(H):
    column, S = lq.scatter(H, initial=0), lq.scatter(H)
    assert (column.probabilities == S.probabilities[:, 0]).all()
    assert abs(column.slope_probabilities.sum() - 1) < column.slope_error * len(column.slopes)
    assert gap(column.slopes, np.unique(np.linalg.eigvalsh(H.coefficients[1]).round(9))) < 1e-9


def test_a_level_keeps_its_number_beside_mixtures_that_share_a_dominant_level():
    A0 = np.array([[0, 0.2, 1], [0.2, 0, 0], [1, 0, 0]])
    H = polynomial(A0, np.diag([0, 1, 0])).labelled(["a", "b", "c"])
    assert lq.scatter(H).labels == ("", "", "b")
    column = lq.scatter(H, initial=1)
    assert column.labels == ("", "b", "")
    assert abs(column.probabilities[1] - np.exp(-2 * np.pi * 0.04)) < 1e-13


def test_other_methods_and_an_isolated_level():
    column = sparse(THREE, 1, 1e-6, "vern9")
    assert column.stats["method"] == "vern9"
    assert gap(column.probabilities, lq.scatter(THREE).probabilities[:, 1]) < column.error < 1e-6
    assert sparse(polynomial(Z, Z), 1).probabilities.tolist() == [0, 1]


def test_the_kernel_of_the_slow_mixing_agrees_with_its_twin():
    rng = np.random.default_rng(0)
    first, second = np.triu_indices(4)
    K, factors, y = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((10, 3), (2,), (4,)))
    frequency, upper = rng.integers(2, size=10), np.zeros((4, 4), complex)
    upper[first, second] = K @ 0.3 ** np.arange(1, 4) * factors[frequency]
    _slow_mixing._apply_pairs(first, second, frequency, K, factors, 0.3, y, found := 0 * y)
    assert gap(found, -1j * (upper + np.triu(upper, 1).conj().T) @ y) < 1e-15


#: Its two sectors are too large for the whole S.
LARGE = models.ising_ring(10).hamiltonian
SLOPES, BONDS = LARGE.terms[1][0], LARGE.terms[0][0]


@pytest.mark.parametrize(
    ("H", "options", "message"),
    [
        (RING, {"initial": 512}, "initial must be from 0 to 511"),
        (LARGE, {"initial": 3}, "Level 3 shares its slope"),
        (LARGE, {"initial": 3, "basis": "adiabatic"}, "Adiabatic state 3 shares its slope"),
        (LARGE, {"rtol": 1e-3}, "together is 512.*With rtol or digits, one column needs the whole"),
        (LARGE, {"c_ops": [SLOPES]}, "With c_ops"),
        (LARGE, {"hermitian": False}, "With hermitian=False"),
        (LARGE, {"end": 3}, "With a finite end"),
        ([SLOPES, [BONDS, "t"]], {}, "A1 must be diagonal"),
        ([BONDS, [SLOPES, "t**3"]], {}, "linear in t"),
        ([BONDS, [SLOPES, "tanh(t)"]], {}, "linear in t"),
        ([scipy.sparse.triu(BONDS), [SLOPES, "t"]], {}, "A0 must be Hermitian"),
        ([BONDS, [1j * SLOPES, "t"]], {}, "A1 must be Hermitian.*not real"),
        ([BONDS, [1e-9 * SLOPES, "t"]], {}, "window of one column.*limit"),
        (models.ising_ring(14, 2000).hamiltonian, {}, "work of one column.*limit"),
        (LZ, {"initial": 0.5}, "whole number"),
    ],
)
def test_what_a_column_refuses(H, options, message):
    with pytest.raises(lq.InputError, match=message):
        lq.scatter(H, **{"initial": 0} | options)


def test_qutip_operators_give_the_same_ring():
    def on(j, operator):
        return qutip.expand_operator(operator, [2] * 9, j % 9).to("csr")

    bonds = -sum(on(j, qutip.sigmax()) * on(j + 1, qutip.sigmax()) for j in range(9))
    H = lq.Hamiltonian.from_terms([bonds, [sum(on(j, qutip.sigmaz()) for j in range(9)), "t"]])
    assert H.dims == RING.dims
    assert gap(H(0.7), RING(0.7)) == 0
