"""Pulses, splines, noise and poles in functions that can only be called."""

import math

import numpy as np
import pytest
import qutip
from scipy import interpolate
from scipy.linalg import expm

import laxqm as lq
from tests.systems import X, Z, gap

SX = qutip.sigmax()


def misses(result, area):
    return gap(result.matrix, expm(-1j * area * X))


def counted(function):
    def counting(t):
        counting.calls += 1
        return function(t)

    counting.calls = 0
    return counting


@pytest.mark.parametrize("train", [lambda t: 0.2 * (0.5 < t % 1 < 0.55), "0.2*(0.5 < t%1 < 0.55)"])
def test_a_train_of_pulses_at_half_the_resolution(train):
    assert misses(lq.evolve([[X, train]], 0, 200), 2) < 1e-12


def test_one_pulse_that_is_found_leads_to_its_like():
    """The first lies on a node. The others are a hundredth of the resolution wide."""
    width = 2.0**-11

    def pulses(t):
        return sum(abs(t - centre) < width / 2 for centre in (50, 13.7, 61.3)) / (3 * width)

    assert misses(lq.evolve([Z * 0, [X, pulses]], 0, 100), 1) < 1e-10


def test_a_pulse_found_by_chance_that_is_too_short_to_search_for():
    with pytest.warns(lq.AccuracyWarning, match="pulse near t = 50.*found by chance"):
        lq.evolve([[X, lambda t: 1 + 1e3 * (abs(t - 50) < 1e-7)]], 0, 100)
    result = lq.evolve([[X, lambda t: 1 + 1e3 * (abs(t - 50) < 1e-7)]], 0, 100, breaks=[50])
    assert misses(result, 100.0002) < 1e-10


@pytest.mark.parametrize("centre", np.linspace(0.1, 0.9, 40))
def test_a_square_pulse_of_the_guaranteed_width_is_seen(centre):
    width = 1.31 / 2048
    result = lq.evolve([[X, lambda t: t + (abs(t - centre) < width / 2) / width]], 0, 1)
    assert misses(result, 1.5) < 1e-11


@pytest.mark.parametrize("method", ["auto", "vern9", "dop853", "adams"])
@pytest.mark.parametrize(("start", "breaks"), [(0.3, [0.3]), (0.3 - 1e-5, [0.3]), (0, [])])
def test_a_pulse_beside_a_break_or_an_end(method, start, breaks):
    def pulse(t):
        return 2e5 * math.sin(math.pi * (t - start) / 1e-5) ** 2 * (0 < t - start < 1e-5)

    assert misses(lq.evolve([[X, pulse]], 0, 1, breaks=breaks, method=method, tol=1e-8), 1) < 1e-8


@pytest.mark.parametrize(("centre", "reach"), [(0, 1e5), (3333, 1e5), (3333, 1e7), (0, 1e12)])
def test_a_pulse_in_a_wide_window(centre, reach):
    H = [0.35 * Z, [0.65 * X, lambda t: 1 / np.cosh(t - centre)]]
    result = lq.evolve(H, -reach, 1.37 * reach)
    assert abs(result.matrix[1, 0]) ** 2 == pytest.approx(0.285369384618, abs=2e-12)


def test_a_term_that_was_never_seen_is_reported_and_the_advice_works():
    H = [Z, [X, lambda t: 1e6 * (0 < t - 0.625 < 2**-30)]]
    with pytest.warns(lq.AccuracyWarning, match="zero at each of.*`breaks`.*`resolution`"):
        lq.evolve(H, 0, 3)
    assert abs(lq.evolve(H, 0, 3, breaks=[0.625]).matrix[1, 0]) == pytest.approx(1e6 * 2**-30)
    assert lq.evolve([Z, [X, lambda t: 0]], 0, 3, resolution=0.1).matrix[1, 0] == 0
    assert lq.evolve([Z, [X, "a*cos(t)"]], 0, 3, args={"a": 0}).matrix[1, 0] == 0


@pytest.mark.parametrize("method", ["vern9", "vern7", "dop853", "adams"])
def test_a_small_jump_under_a_loose_tolerance(method):
    result = lq.evolve([[X, lambda t: 1 + 1e-4 * (t > 0.3)]], 0, 1, method=method, tol=1e-4)
    assert misses(result, 1 + 0.7e-4) < 3 * result.error < 1e-4


GRID = np.linspace(0, 2, 9)


@pytest.mark.parametrize(
    "spline",
    [
        interpolate.CubicSpline(GRID, GRID**2),
        interpolate.make_interp_spline(GRID, GRID**2),
        interpolate.BPoly.from_derivatives(GRID, np.array([GRID**2, 2 * GRID]).T),
        interpolate.InterpolatedUnivariateSpline(GRID, GRID**2),
        interpolate.interp1d(GRID, GRID**2, "quadratic"),
    ],
)
def test_scipys_splines_take_no_args_and_end_with_their_knots(spline):
    H, args = [[X, spline], [np.eye(2), "cos(nu*t)"]], {"nu": 5}
    result = lq.evolve(H, 0, 2, args=args)
    assert gap(result.matrix, expm(-8j / 3 * X) * np.exp(-0.2j * math.sin(10))) < 1e-13
    for call in (lambda: lq.evolve(H, 0, 2.1, args=args), lambda: lq.levels(H, [-1], args=args)):
        with pytest.raises(lq.InputError, match="known from t = 0 to 2, but it is needed"):
            call()


def test_the_knots_of_a_spline_are_breaks():
    spike = interpolate.PchipInterpolator(
        [0, 0.5, 0.5 + 2**-30, 0.5 + 2**-29, 3], [0, 0, 1e3, 0, 0]
    )
    assert misses(lq.evolve([[X, spike]], 0, 3), 1e3 * 2**-30) < 1e-12
    padded = interpolate.interp1d(GRID, GRID, bounds_error=False, fill_value=0)
    assert misses(lq.evolve([[X, padded]], -1, 3), 2) < 1e-13
    wave = interpolate.CubicSpline([0, 1, 2], [0, 1, 0], bc_type="periodic")
    assert misses(lq.evolve([[X, wave]], -4, 6), 5) < 1e-13


def test_the_last_value_of_a_spline_that_qutip_has_converted():
    H = qutip.QobjEvo([SX, interpolate.CubicSpline(GRID, GRID**2)])
    assert lq.levels(H, [2]).energies[0, 1] == pytest.approx(4)


def test_the_options_of_a_numpy_function_are_no_args():
    result = lq.evolve([[X, np.sin], [X, "where"]], 0, 2, args={"where": False})
    assert misses(result, 1 - math.cos(2)) < 1e-13


@pytest.mark.parametrize("method", ["auto", "vern9"])
@pytest.mark.parametrize("start", [0, 1000])
def test_noise_is_recognised_at_once(method, start):
    noisy = counted(lambda t: np.cos(np.float32(t)))
    with pytest.warns(lq.AccuracyWarning, match="too noisy|add up"):
        result = lq.evolve([[X, noisy]], start, start + 10, method=method)
    assert misses(result, math.sin(start + 10) - math.sin(start)) < result.error < 1e-3
    assert noisy.calls < 20_000


def test_a_weak_fast_drive_is_no_noise():
    result = lq.evolve([[X, lambda t: 1 + 1e-7 * math.cos(3000 * t)]], 0, 3)
    assert misses(result, 3 + 1e-7 * math.sin(9000) / 3000) < result.error < 1e-12


def test_a_leg_far_from_the_origin_costs_no_more():
    def calls(origin):
        h_t = counted(lambda t: math.cos(t - origin) * X)
        pair = lq.LaxPair(lambda t, x: h_t(t), lambda t, x: 0 * X)
        result = lq.transport(pair, lq.LaxPath([(origin, 0), (origin + 3, 1)]))
        assert misses(result, math.sin(3)) < 1e-10
        return h_t.calls

    assert calls(1e5) < 2 * calls(0)


@pytest.mark.parametrize("method", ["auto", "vern9"])
@pytest.mark.parametrize(
    ("coefficient", "start", "place"),
    [
        ("1/t", 0, "0"),
        ("1/t", -1, "0"),
        (lambda t: 1 / t, 0, "0"),
        (lambda t: 1 / t, -2, "0"),
        (lambda t: 1 / (t * t - 2), 0, "1.41421356"),
        (lambda t: 1 / (t * t - 2) ** 2, 0, "1.41421356"),
        ("tan(t)", 0, "1.57079633"),
    ],
)
def test_a_pole_is_named(coefficient, start, place, method):
    with pytest.raises(lq.InputError, match=f"pole at t = {place},"):
        lq.evolve([Z, [X, coefficient]], start, 2, method=method)


def test_a_pole_in_a_whole_operator_is_named():
    with pytest.raises(lq.InputError, match=r"t = 0.*pole"):
        lq.evolve(lambda t: Z + X * (1 / t), 0, 2)


def test_singularities_that_can_be_integrated():
    assert misses(lq.evolve([[X, lambda t: t**-0.5]], 0, 1), 2) < 1e-13
    assert misses(lq.evolve([[X, "sin(t)/t"]], -1, 1), 2 * 0.946083070367183) < 1e-14


def test_a_function_that_cannot_be_called():
    with pytest.raises(lq.InputError, match="interval must be longer"):
        lq.evolve([[X, math.cos]], 0, 1e-320)
    with pytest.raises(lq.InputError, match=r"\(t, w\), which cannot be called.*'w'"):
        lq.evolve([[X, lambda t, w: w]], 0, 1)
    with pytest.raises(lq.InputError, match=r"overflows at t = -1000.*np\.cosh"):
        lq.evolve([[X, lambda t: 1 / math.cosh(t)]], -1000, 1000)


def test_pieces_that_do_not_fit_in_memory_are_fitted_again(monkeypatch):
    H = [Z, [X, lambda t: math.cos(40 * t) * (t > 1)]]
    kept = lq.evolve(H, 3, 0)
    monkeypatch.setattr("laxqm._engine._sampling._MOST_VALUES", 64)
    assert gap(lq.evolve(H, 3, 0).matrix, kept.matrix) < 1e-14


def test_the_rounding_of_a_drive_does_not_repeat_with_its_period():
    """Halving this interval would give every period the same pieces."""
    result = lq.evolve([[X, lambda t: math.cos(2 * math.pi * t)]], 0, 2**12)
    assert misses(result, math.sin(2 * math.pi * 2**12) / (2 * math.pi)) < result.error < 1e-10
