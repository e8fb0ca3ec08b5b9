import numpy as np
import pytest
import qutip
from scipy.special import erf

import laxqm as lq
from tests import wkb_references as wkb
from tests.references import mp
from tests.systems import LZ, X, Y, Z, gap

TIMES = np.linspace(-8, 8, 161)


def upper(H, **options):
    return lq.populations(H, TIMES, basis="superadiabatic", **options)[:, 1]


@pytest.mark.parametrize("g", [3, 4])
def test_the_amplitude_rises_as_berrys_error_function(g):
    H, action = lq.Hamiltonian.polynomial(g * X, Z), np.pi * g**2 / 2
    phase = TIMES * np.hypot(TIMES, g) + g**2 * np.arcsinh(TIMES / g)
    rise = np.sqrt(upper(H)) / np.exp(-action)
    assert gap(rise, (1 + erf(phase / np.sqrt(2 * action))) / 2) < 0.06
    assert abs(rise[-1] - 1) < 1e-3
    assert rise.max() < 1.005 < 1000 < np.sqrt(upper(H, order=0).max()) / np.exp(-action)


def test_order_0_is_adiabatic():
    assert gap(upper(LZ, order=0), lq.populations(LZ, TIMES, basis="adiabatic")[:, 1]) < 1e-12


@pytest.mark.parametrize("order", [1, 2, 5])
def test_a_formula_against_the_riccati_equation(order):
    H, times = [2 * X, [Z, "a*tanh(t)"]], [-1.0, 0.3]
    first, last = (wkb.superadiabatic_pair(lambda t: 3 * mp.tanh(t), 2, t, order) for t in times)
    true = abs(last.conj().T @ lq.evolve(H, *times, args={"a": 3}).matrix @ first[:, 0]) ** 2
    found = lq.populations(H, times, basis="superadiabatic", order=order, args={"a": 3})
    assert gap(found, [[1, 0], true]) < 1e-11


def test_a_complex_model_and_one_of_three_levels_do_not_overshoot():
    spin = lq.Hamiltonian.polynomial(6 * qutip.jmat(1, "y"), 2 * qutip.jmat(1, "z"))
    for H in (lq.Hamiltonian.polynomial(3 * X, Z, 0.05 * Y), spin):
        P = upper(H)
        assert 1e-15 < P[-1] <= P.max() < 1.05 * P[-1] < 1e-6 * upper(H, order=0).max()


@pytest.mark.parametrize(
    ("H", "options", "message"),
    [
        (LZ, {"basis": "adiabatic", "order": 1}, "not go with order"),
        (LZ, {"order": -1}, "at least 0"),
        (LZ, {"order": 101}, "limit is 100"),
        (lambda t: t * Z + X, {}, "made of the derivatives"),
        ([X, [Z, "spe.j0(t)"]], {}, "no Taylor series"),
        ([X, [Z, "abs(t)**1.5"]], {}, "no Taylor series that is known at t = 0"),
        ([[Z, "t"]], {}, "equal at t = 0"),
        (LZ + 1j * Z, {}, "Hermitian"),
    ],
    ids=range(8),
)
def test_refusals(H, options, message):
    with pytest.raises(lq.InputError, match=message):
        lq.populations(H, [-1, 0, 1], **{"basis": "superadiabatic"} | options)


def test_a_population_below_its_own_noise_is_0():
    found = lq.populations([15 * X, [Z, "5*tanh(t)"]], [-20, 20], basis="superadiabatic")
    assert found[:, 1].tolist() == [0, 0]
    assert lq.populations([[X + Z / 3, "t"]], [-3, 3])[1, 1] == 0
    assert lq.populations([5 * Z, [X, "exp(-t**2/25)"]], [-40, 40], basis="adiabatic")[1, 1] == 0


def test_a_tiny_population_that_has_its_digits_is_kept():
    decayed = lq.populations(Z, [0, 80], 1, c_ops=[[[0, 1], [0, 0]]])[1, 1]
    assert decayed == pytest.approx(np.exp(-80), rel=1e-9, abs=0)
    far = lq.populations(np.eye(30, k=1) + np.eye(30, k=-1), [0, 3])[1, -1]
    assert far == pytest.approx(float(10 * mp.besselj(30, 6)) ** 2, rel=0.03, abs=0)


@pytest.mark.parametrize("basis", ["diabatic", "adiabatic", "superadiabatic"])
def test_args_reach_a_built_hamiltonian_and_its_collapse_operators(basis):
    H, times = lq.Hamiltonian.from_terms([[X, "g"], [Z, "t"]], {"g": 2}), [-3, 3]
    found = lq.populations(H, times, basis=basis, c_ops=[[Z, "k"]], args={"g": 1, "k": 0.3})
    assert gap(found, lq.populations([X, [Z, "t"]], times, basis=basis, c_ops=[0.3 * Z])) < 1e-10
    with pytest.raises(lq.InputError, match="name 'k'"):
        lq.populations(H, times, basis=basis, args={"k": 0.3})
