"""Turning points, and Dykhne's formula."""

import itertools

import numpy as np
import pytest
import qutip
from scipy.linalg import block_diag

import laxqm as lq
from tests import flow_references as flows
from tests import wkb_references as wkb
from tests.references import exact, mp
from tests.systems import LZ, X, Y, Z, gap, random_hermitian, random_unitary

polynomial = lq.Hamiltonian.polynomial


def power(n, g):
    return polynomial(g * X, *[0] * (n - 1), Z)


def nonadiabatic(H):
    return lq.scatter(H, rtol=1e-8).probabilities.min()


@pytest.mark.parametrize(("size", "degree"), [(3, 1), (3, 2), (6, 1)])
def test_every_turning_point_of_a_general_model_is_found(size, degree):
    rng = np.random.default_rng(size)
    terms = [random_hermitian(size, rng) for _ in range(degree + 1)]
    found = lq.turning_points(polynomial(*terms))
    assert len(set(found.times.round(6))) == size * (size - 1) * degree // 2
    assert (np.diff(found.actions.imag) >= 0).all()
    for t in found.times[:: size - 2]:
        levels = mp.eig(sum(exact(a) * mp.mpc(t) ** k for k, a in enumerate(terms)), False, False)
        assert min(abs(a - b) for a, b in itertools.combinations(levels, 2)) < 1e-6


def test_the_actions_of_three_levels_are_the_exponents_of_the_exact_probabilities():
    H = polynomial([[0, 4, 3j], [4, 2, 5], [-3j, 5, -0.6]], np.diag([1, 0.125, -1]))
    found = lq.turning_points(H)
    assert found.levels[:2].tolist() == [[0, 1], [1, 2]]
    logs = [np.log(lq.scatter(H * k, rtol=1e-6).probabilities[[1, 0], [0, 1]]) for k in (1, 2)]
    # The geometric factors do not depend on the scale, and so drop out of this difference.
    assert 1e-6 < gap(logs[0] - logs[1], 2 * found.actions.imag[:2]) < 0.02


def test_true_crossings_parallel_levels_and_equal_levels():
    four = lq.turning_points(lq.models.four_state(0.4, 0.5).hamiltonian)
    assert (four.times[:2].tolist(), four.levels[:2].tolist()) == ([0, 0], [[0, 1], [2, 3]])
    assert gap(four.actions[:2], 0) < four.error
    copies = lq.turning_points(polynomial(np.kron(3 * X, np.eye(2)), np.kron(Z, np.eye(2))))
    assert (copies.times.tolist(), copies.levels.tolist()) == ([3j], [[1, 2]])
    assert abs(copies.actions[0] - 4.5j * np.pi) < copies.error < 1e-11
    parallel = lq.turning_points(polynomial(X, np.eye(2)))
    assert parallel.levels.shape == (0, 2)
    assert "never meet" in str(parallel)


@pytest.mark.parametrize("rotated", [False, True])
def test_levels_of_uncoupled_blocks_have_no_turning_points(rotated):
    def found(H):
        return lq.turning_points(flows.rotated(H, np.random.default_rng(0)) if rotated else H)

    first, second = polynomial(2 * X, Z), polynomial(3 * X + Z, 2 * Z)
    both = found(polynomial(*map(block_diag, first.coefficients, second.coefficients)))
    assert gap(both.times, [2j, -0.5 + 1.5j]) < 1e-12
    assert both.levels.tolist() == [[1, 2], [0, 3]]
    assert gap(both.actions, [lq.turning_points(H).actions[0] for H in (first, second)]) < 1e-12
    assert np.exp(-2 * both.actions[0].imag) == pytest.approx(3.4873e-6, rel=1e-4)
    assert gap(found(polynomial(block_diag(2 * X, 0), np.diag([1, -1, 3]))).times, [2j]) < 1e-12
    assert not len(found(polynomial(Z, Z)).times)
    spins = found(flows.side_by_side(first, second))
    assert gap(spins.times, [2j, 2j, -0.5 + 1.5j, -0.5 + 1.5j]) < 1e-9


def test_it_warns_where_rounding_spoils_the_actions():
    with pytest.warns(lq.AccuracyWarning, match="Rounding leaves the actions"):
        assert lq.turning_points(polynomial(X - 1e7 * Z, Z)).error > 0.05


def test_a_faint_coupling_still_joins_two_blocks():
    A0 = block_diag(2.0 * X, 0) + 1e-20 * np.fliplr(np.diag([1, 0, 1]))
    assert len(lq.turning_points(polynomial(A0, np.diag([1, -1, 3]))).times) == 3


def test_a_narrow_crossing_keeps_its_small_action():
    found = lq.turning_points(polynomial(5 * Z + 1e-12 * X, Z))
    assert found.times[0] == -5 + 1e-12j
    assert abs(found.actions[0].imag / (np.pi / 2 * 1e-24) - 1) < 1e-6


def test_a_turning_point_above_another_is_passed_on_the_right():
    """The squared gap is 4 (t² + 1)(t² + 4)."""
    found = lq.turning_points(polynomial(2 * X, 5**0.5 * Y, Z))
    assert gap(found.times, [1j, 2j]) < 1e-15

    def rise(a, b):
        return 2 * mp.quad(lambda y: mp.sqrt(abs((1 - y * y) * (4 - y * y))), [a, b])

    true = [1j * rise(0, 1), 1j * rise(0, 1) - rise(1, 2)]
    assert gap(found.actions[np.argsort(found.times.imag)], np.array(true, complex)) < 1e-12


@pytest.mark.parametrize(
    ("H", "printed"),
    [
        (power(2, 12), "7.577e-45"),
        (power(2, 32), "7.4126724e-195"),
        (power(3, 25), "2.151e-58"),
        (power(5, 40), "1.062e-42"),
        (polynomial(8 * Z + 12 * X, 0, 4 * Z), "9.829032e-37"),
    ],
    ids=range(5),
)
def test_reference_values_of_dykhnes_formula(H, printed):
    assert f"{lq.dykhne(H).probability:.{printed.index('e') - 2}e}" == printed


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 8])
def test_powers_against_their_closed_form(n):
    found = lq.dykhne(power(n, 400))
    assert abs(found.log10_probability - float(mp.log10(wkb.power_dykhne(n, 400)))) < 1e-9
    assert found.shares.sum() == pytest.approx(1)
    assert gap(abs(found.factors), 1) < 1e-9


@pytest.mark.parametrize("H", [LZ * 0.01, polynomial(12 * X + 3 * Y - 4 * Z, Z + 0.2 * Y)])
def test_it_is_exact_for_a_linear_model(H):
    found, P = lq.dykhne(H), lq.scatter(H, rtol=1e-13).probabilities[0, 0]
    assert abs(found.probability / P - 1) < found.relative_error < 1e-10


def test_the_terms_add_up_and_some_do_not_count():
    rng = np.random.default_rng(4)
    found = lq.dykhne(polynomial(*(random_hermitian(2, rng) for _ in range(6))) * 60)
    assert abs(found.contributions.sum()) ** 2 / found.probability == pytest.approx(1)
    assert 0 < (found.contributions != 0).sum() < len(found.times) == 5
    assert "does not count" in str(found)


def test_the_nearest_turning_point_need_not_be_the_leading_one():
    H = polynomial(3 * X, 0, Z + X, 0.5 * Z) * 4
    found = lq.dykhne(H)
    assert found.shares.argmax() != found.times.imag.argmin()
    assert abs(found.probability / nonadiabatic(H) - 1) < 2 * found.relative_error


def test_the_geometric_factor_matters():
    H = polynomial(8 * X, 4 * Y, 3 * Z + X) * 3
    found = lq.dykhne(H)
    assert abs(found.factors).min() > 1.5
    assert 1e-4 < abs(found.probability / nonadiabatic(H) - 1) < 2 * found.relative_error < 0.2


@pytest.mark.parametrize("seed", range(4))
def test_the_ratio_to_the_exact_probability_tends_to_1_as_the_inverse_scale(seed):
    rng = np.random.default_rng(seed)
    H = polynomial(*(random_hermitian(2, rng) for _ in range(3 + seed % 2)))
    scales = np.array([20, 40, 80]) / lq.turning_points(H).actions.imag[0]
    misses = [abs(lq.dykhne(H * k).probability / nonadiabatic(H * k) - 1) for k in scales]
    assert 1e-7 < misses[-1] < 0.01
    assert np.polyfit(np.log(scales), np.log(misses), 1)[0] == pytest.approx(-1, abs=0.15)


@pytest.mark.parametrize("H", [power(2, 0.3), polynomial(X - 4 * Z, 0, Z)], ids=["fast", "twice"])
def test_it_warns_where_it_is_poor(H):
    with pytest.warns(lq.AccuracyWarning, match="does not apply here"):
        lq.dykhne(H)


@pytest.mark.parametrize(
    ("H", "message"),
    [
        (polynomial(qutip.jmat(1, "x"), qutip.jmat(1, "z")), "for two levels"),
        ([Z, [X, "sech(t)"]], "polynomial"),
        (LZ.between(0, np.inf), "finite end"),
        (polynomial(Z, 0, Z), "not coupled"),
        (polynomial(0, X, Z), "levels cross at t = 0"),
        (polynomial(9 * X, 9 * Z, 9 * X, 9 * Z), "multiple zero at t = 0\\+1i"),
        (LZ + 1j * Z, "Hermitian"),
        (polynomial(X), "does not depend on time"),
    ],
    ids=range(8),
)
def test_it_says_where_it_does_not_apply(H, message):
    with pytest.raises(lq.InputError, match=message):
        lq.dykhne(H)


def test_too_many_turning_points_are_refused():
    with pytest.raises(lq.InputError, match="number of turning points"):
        lq.turning_points(polynomial(np.ones((26, 26)), np.diag(range(26))))


def test_far_points_that_rounding_makes_of_parallel_levels_are_left_out():
    band, Q = (
        lq.models.demkov_osherov([0, 1], [0.3, 0.4]).hamiltonian,
        random_unitary(3, np.random.default_rng(0)),
    )
    with pytest.warns(lq.AccuracyWarning, match="left out"):
        found = lq.turning_points(polynomial(*(Q @ a @ Q.conj().T for a in band.coefficients)))
    assert gap(found.actions, lq.turning_points(band).actions) < 1e-13
    with pytest.raises(lq.InputError, match="meet too far"):
        lq.dykhne(polynomial(12 * X, 0, Z, 1e-9 * Z))
