"""Landau–Zener–Stückelberg theory, against the exact evolution."""

import numpy as np
import pytest
import qutip

import laxqm as lq
from tests.systems import LZ, X, Y, Z, gap

COSINE = [3.2 * X, [Z, "4.8 + 64*cos(t)"]]


def evolved(H, times):
    return lq.populations(H, times, 0, basis="adiabatic", tol=1e-7)[1:, 1]


def test_the_reference_drive():
    found = lq.adiabatic_impulse(COSINE, 0, 4 * np.pi)
    assert f"{found.probabilities[1, 0]:.7f}" == "0.0445039"
    assert f"{evolved(COSINE, [0, 4 * np.pi])[0]:.7f}" == "0.0447594"
    assert gap([np.cos(crossing.time) for crossing in found.crossings], -4.8 / 64) < 1e-12
    assert 1e-5 < gap(found.history, evolved(COSINE, np.pi * np.arange(5))) < 1e-3
    assert gap(found.probabilities.sum(axis=0), 1) < 1e-12
    assert 0 < found.overlap < 0.1


@pytest.mark.parametrize(
    "H",
    [
        lambda t: 3.2 * X + (4.8 + 64 * np.cos(t)) * Z,
        [3.2 * X, [Z, lambda t, a: 4.8 + a * np.cos(t)]],
        qutip.QobjEvo([3.2 * qutip.sigmax(), [qutip.sigmaz(), lambda t: 4.8 + 64 * np.cos(t)]]),
        [3.2 * Y, [X, "4.8 + a*cos(t)"], [np.eye(2), "t**2"]],
    ],
    ids=["function", "list", "QobjEvo", "another basis"],
)
def test_every_form_of_h(H):
    found = lq.adiabatic_impulse(H, 0, 4 * np.pi, args={"a": 64} if isinstance(H, list) else None)
    with pytest.raises(lq.InputError, match="name 'unused'"):
        lq.adiabatic_impulse(H, 0, 4 * np.pi, args={"unused": 1})
    assert (
        gap(found.probabilities, lq.adiabatic_impulse(COSINE, 0, 4 * np.pi).probabilities) < 1e-10
    )


DRIVES = {
    "geometric phases": lambda k: [
        [k * X, "0.4*cos(t/3)"],
        [k * Y, "0.4*sin(t/2) + 0.1"],
        [k * k * Z, "0.1 + cos(t)"],
        [k * k * Y, "0.5*sin(t)**2*cos(t)"],
    ],
    "a true crossing": lambda k: [[k * X, "(t - pi/2)/8"], [k * k * Z, "cos(t)"]],
    "kinks": lambda k: [0.5 * k * X, [k * k * Z, "abs(t % 4 - 2) - 1.2"]],
    "narrow pulse": lambda k: [50 * k * X, [100 * k * k * Z, "1 - 2*exp(-(100*(t - 5))**2)"]],
}


@pytest.mark.parametrize("name", DRIVES)
def test_it_becomes_exact_as_the_crossings_move_apart(name):
    misses = []
    for k in (15, 60):
        H = DRIVES[name](k)
        found = lq.adiabatic_impulse(H, 0, 10)
        times = np.array([c.time for c in found.crossings])
        between = [0, *(times[1:] + times[:-1]) / 2, 10]
        misses.append(gap(found.history, evolved(H, between)))
        assert len(times) > 1
    assert 1e-9 < misses[1] < min(misses[0] / 2, 2e-3)


def test_a_polynomial_may_have_infinite_ends():
    assert lq.adiabatic_impulse(LZ, -np.inf, np.inf).probabilities[1, 0] == pytest.approx(
        np.exp(-np.pi / 4), abs=1e-12
    )
    twice = lq.Hamiltonian.polynomial(2 * X - 100 * Z, 0, Z)
    found = lq.adiabatic_impulse(twice, -np.inf, np.inf)
    assert 1e-7 < gap(found.probabilities, lq.scatter(twice).probabilities) < 1e-3


def test_levels_that_are_not_coupled_pass_straight_through():
    assert gap(lq.adiabatic_impulse([[Z, "30*cos(t)"]], 0, 10).history, [1, 0, 1]) < 1e-12


def test_a_drive_that_never_crosses():
    H = [20 * Z, [X, "cos(t)"], [Y, "sin(t)"]]
    with pytest.warns(lq.AccuracyWarning, match="predicted as 0, and could be"):
        found = lq.adiabatic_impulse(H, 0, 30)
    assert evolved(H, [0, 30])[0] == pytest.approx(found.error**2, rel=0.05)
    assert (found.crossings, found.probabilities.tolist()) == ((), [[1, 0], [0, 1]])


@pytest.mark.parametrize(
    ("H", "end", "message"),
    [
        ([0.1 * X, [Z, "(t - 10)**2 - 0.2"]], 20, "overlaps the next"),
        (COSINE, 1.7, "overlaps an end"),
        ([0.5 * X, [Z, "64 + 64*cos(t)"]], 6, "mix near t = 3"),
    ],
    ids=range(3),
)
def test_it_warns_where_it_does_not_apply(H, end, message):
    with pytest.warns(lq.AccuracyWarning, match=message):
        lq.adiabatic_impulse(H, 0, end)


@pytest.mark.parametrize(
    ("H", "end", "message"),
    [
        ([X, [Z, "sign(t - 1.1)"]], 2, "jumps or has a pole at t = 1.1"),
        ([X, [Z, "1/(t - 1.1)"]], 2, "t = 1.1"),
        (COSINE, np.inf, "infinite end does not go with an H that is no poly"),
        (COSINE, -1, "end must come after start"),
        (COSINE, 1e9, "pieces"),
        ([[Z, "t"]], 1, "no adiabatic states"),
        ([np.eye(3), [np.ones((3, 3)), "t"]], 1, "for two levels"),
        ([X, [1j * Z, "cos(t)"]], 1, "Hermitian"),
    ],
    ids=range(8),
)
def test_refusals(H, end, message):
    with pytest.raises(lq.InputError, match=message):
        lq.adiabatic_impulse(H, 0, end)


@pytest.mark.parametrize("reach", [1e3, 1e6, 1e9])
def test_a_wide_window_loses_no_crossing_and_no_digit(reach):
    twice = lq.Hamiltonian.polynomial(X - 4 * Z - 0.3 * Y, 0.2 * Z, Z + 0.01 * X)
    wide, near = (lq.adiabatic_impulse(twice, -T, 1.3 * T) for T in (reach, 10))
    assert len(wide.crossings) == 2
    assert gap(wide.probabilities, near.probabilities) < 1e-9
