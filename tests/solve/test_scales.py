"""Small things beside huge ones: levels, slopes, and amplitudes under gain."""

import math

import numpy as np
import pytest
import qutip

import laxqm as lq
from laxqm import painleve as pii
from tests import references as ref
from tests.systems import X, Z, gap, random_unitary

polynomial = lq.Hamiltonian.polynomial
CUBIC = polynomial(0.4 * X, 0, 0, Z)
RAISE = np.array([[0, 1], [0, 0]])


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize("H", [CUBIC, CUBIC.__call__, [0.4 * X, [Z, "t**3"]]])
def test_a_gap_is_judged_at_its_own_time(H, follow):
    found = lq.levels(H, [-1e4, 0, 1e4], follow=follow)
    assert gap(found.energies[1], [-0.4, 0.4]) < 1e-15
    assert gap(abs(found.vectors[1]), 0.5**0.5) < 1e-15
    assert gap(found.energies[2] / 1e12, [-1, 1]) < 1e-15


def test_adiabatic_populations_at_the_crossing_of_a_wide_window():
    state = lq.evolve(CUBIC, -1e4, 0, psi0=lq.levels(CUBIC, [-1e4]).vectors[0, :, 0]).final_state
    expected = abs(np.array([[1, -1], [1, 1]]) @ state) ** 2 / 2
    assert gap(lq.populations(CUBIC, [-1e4, 0, 1e4], basis="adiabatic")[1], expected) < 1e-11


@pytest.mark.parametrize("link", [0, 1e3])
def test_small_levels_beside_a_huge_one(link):
    A0 = np.array([[0, link, 0.4], [link, 1e30, link], [0.4, link, 0]])
    found = lq.levels(polynomial(A0, np.diag([1, 0, -1])), [-3, 0, 3], follow=True)
    assert gap(found.energies[:, 0], -np.hypot([3, 0, 3], 0.4)) < 1e-14
    assert gap(abs(found.vectors[1, ::2, :2]), 0.5**0.5) < 1e-14


def test_levels_start_in_order_though_a_crossing_follows_at_once():
    found = lq.levels(polynomial(0, Z), [-1e-3, 1e6], follow=True)
    assert found.energies.tolist() == [[-1e-3, 1e-3], [1e6, -1e6]]


@pytest.mark.parametrize("huge", [1e12, 1e17, 1e30, 1e100])
@pytest.mark.parametrize("route", [lq.scatter, lq.independent_crossings])
def test_small_slopes_beside_a_huge_one(huge, route):
    A0 = np.zeros((3, 3))
    A0[1, 2] = A0[2, 1] = 0.4
    S = route(polynomial(A0, np.diag([huge, 1, -1]))).matrix
    assert abs(S[2, 1]) == pytest.approx(0.628552, abs=1e-6)
    assert gap(S[1:, 1:], ref.rounded(ref.demkov_osherov(2, [0], [0.4]))) < 1e-13


def test_a_one_sided_entry_beside_a_huge_one_is_refused():
    with pytest.raises(lq.InputError, match=r"Hermitian, but entry \(2, 1\)"):
        lq.scatter(polynomial([[1e30, 0, 0], [0, 0, 0.4], [0, 0, 0]], np.diag([0, 1, -1])))


def test_levels_that_agree_but_for_rounding_and_never_mix_give_no_warning():
    model = lq.models.tavis_cummings(0.2, np.arange(6) * 0.7, 2)
    energies = np.sort(model.hamiltonian.coefficients[0].diagonal().real)
    assert ((np.diff(energies) > 0) & (np.diff(energies) < 1e-15)).any()
    S = lq.scatter(model.hamiltonian)
    assert gap(S.probabilities, model.probabilities) < 1e-12
    assert lq.models.constraints(model.hamiltonian, S).largest < 1e-12


def test_the_error_of_a_far_crossing_between_nearly_parallel_levels():
    spins, one = [(1, 256), (1 + 2.0**-22, 0)], np.eye(2)
    (A, B), (C, D) = ((X + d * Z, b * Z) for b, d in spins)
    S = lq.scatter(polynomial(np.kron(A, one) + np.kron(one, C), np.kron(B, one) + np.kron(one, D)))
    exact = np.kron(*(ref.rounded(ref.demkov_osherov(2 * b, [-2 * d], [1])) for b, d in spins))
    assert gap(S.matrix, exact) < S.error < 1e-12


def test_parallel_levels_that_rounding_cannot_tell_apart_do_not_overflow():
    data = pii.Incoming([0, 1e-12], alpha=[0.9, 0.9], phases=[1, 2])
    with pytest.warns(lq.AccuracyWarning):
        S = lq.scatter(pii.hamiltonian(pii.asymptote(data, -1778))).matrix
    assert gap(S @ S.conj().T, np.eye(3)) < 1e-10


def test_a_refusal_of_scatter_speaks_of_no_interval(monkeypatch):
    monkeypatch.setattr("laxqm._core._limits.STEPS", lq._core._limits.Limit("number of steps", 5))
    with pytest.raises(lq.InputError, match="nearly parallel") as refusal:
        lq.scatter(polynomial(0.5 * X, Z))
    assert "interval" not in str(refusal.value)


@pytest.mark.parametrize("method", ["auto", "vern9", "adams"])
def test_gain_makes_a_tiny_term_matter(method):
    H = [np.diag([40j, 0]), [RAISE, lambda t: 1e-17 * math.cos(30 * t)]]
    exact = -1e-17j * (40 * (math.exp(40) - math.cos(30)) + 30 * math.sin(30)) / 2500
    assert exact == pytest.approx(-0.037662j, abs=1e-6)
    result = lq.evolve(H, 0, 1, psi0=[0, 1], method=method)
    assert abs(result.final_state[0] - exact) < result.error < 1e-10


def test_gain_in_qutips_own_solver():
    H = [qutip.Qobj(np.diag([40j, 0])), [qutip.Qobj(RAISE), lambda t: 1e-17 * math.cos(30 * t)]]
    final = qutip.sesolve(H, qutip.basis(2, 1), [0, 1], options=lq.qutip_options()).states[-1]
    assert final.full()[0, 0] == pytest.approx(-0.037662j, abs=1e-6)
    Q = random_unitary(2, np.random.default_rng(0))
    magnifying = polynomial(0, 60j * Q @ np.diag([1, 0]) @ Q.conj().T).qobjevo()
    with pytest.warns(lq.AccuracyWarning, match="gain magnifies"):
        qutip.sesolve(magnifying, qutip.basis(2, 0), [-1, 1], options=lq.qutip_options())


@pytest.mark.parametrize("rate", [1600j, -1600j])
def test_amplitudes_that_leave_the_range_of_doubles_come_back(rate):
    H = polynomial(0, np.diag([rate, 0]))
    assert gap(lq.evolve(H, -1, 1).matrix, np.eye(2)) < 1e-12
    assert gap(lq.evolve(H, 1, -1, psi0=[0.6, 0.8j]).final_state, [0.6, 0.8j]) < 1e-12
    with pytest.raises(lq.ComputationError, match=r"range of doubles.*'laxqm' can follow"):
        lq.evolve(H, -1, 1, method="vern9")


def test_balanced_gain_and_loss_still_cost_few_panels():
    H = X + 0.1j * Z
    result = lq.evolve(H, 0, 1e8)
    assert gap(result.matrix, ref.rounded(ref.exponential(H, 1e8))) < 1e-14
    assert result.stats["panels"] < 10
