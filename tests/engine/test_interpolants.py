"""The compiled judgement of the pieces of a fit, beside its plain twin."""

import numpy as np
import pytest

import laxqm as lq
from laxqm._arithmetic import _lobatto as lobatto
from laxqm._engine._interpolants import Demands, Interpolants, interpolate, node_times
from laxqm._engine._sampling import SampledFunctions
from tests.systems import X, Z, gap

EPS, ALLOWED, WEIGHTS = np.finfo(float).eps, 1e-13, np.array([1.0, 0.25])
FUNCTIONS = {
    "smooth": lambda t: [np.tanh(t), np.exp(2j * t - t**2)],
    "hidden pulse": lambda t: [np.cos(t), np.exp(-(((t - 2.6) / 3e-3) ** 2))],
    "single precision": lambda t: [np.sin(t).astype(np.float32), 0 * t],
    "kink": lambda t: [abs(t - 0.3), 1e3 + 0 * t],
}


def plain(lows, highs, times, values, probe_times, probe_values):
    """For `values` [piece, function, node]: the powers, the verdicts and the errors."""
    centres, halves = (lows + highs) / 2, (highs - lows) / 2
    offsets = ((times - centres[:, None]) / halves[:, None] - lobatto.NODES)[:, None]
    slopes = (values - values[..., :1]) @ lobatto.DERIVATIVE.T
    spectrum = lobatto.spectrum(values - offsets * slopes)
    moved = abs(np.diff(values) / np.diff(lobatto.NODES)).mean(axis=2)
    rounding = lobatto.noise(values) + 4 * EPS * moved * (abs(centres) / halves)[:, None]
    seen = 2 * abs(spectrum[..., -6:]).max(axis=2)
    powers = lobatto.to_powers(spectrum, np.minimum(rounding, lobatto.noise(values) + seen))
    tails, missed = lobatto.tail(spectrum), np.zeros(rounding.shape)
    for p, own in enumerate(powers):
        x = (probe_times - centres[p]) / halves[p]
        fitted = np.polynomial.polynomial.polyval(x[abs(x) < 1], own.T)
        missed[p] = abs(fitted - probe_values[:, abs(x) < 1]).max(axis=1)
    defects = tails, np.maximum(tails, missed / 16)
    unresolved, excess = (np.where(d > rounding, d, 0) @ WEIGHTS for d in defects)
    cancels = abs(powers).sum(axis=2) > 50 * abs(values).max(axis=2) + 1e9 * rounding
    accepted = (excess <= ALLOWED) & ~cancels.any(axis=1)
    rounded = np.minimum(rounding / 30, lobatto.noise(values) / 30 + seen) @ WEIGHTS
    errors = 2 * halves[:, None] * np.array([excess / 4, rounded]).T
    return powers, accepted, (unresolved <= ALLOWED) & (excess > ALLOWED), errors


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_kernel_agrees_with_its_twin(name):
    lows, highs = np.array([[-5, 5], [0, 1], [1, 1.5], [2, 3], [-5, -4.5]]).T.copy()
    times, probes = node_times(lows, highs, -5.0, 5.0), np.linspace(-5, 5, 2000)
    values, at_probes = (np.array(FUNCTIONS[name](t), complex) for t in (times, probes))
    sizes, inside = (
        abs(at_probes).max(axis=1),
        (probes.searchsorted(lows, "right"), probes.searchsorted(highs)),
    )
    demands = Demands(WEIGHTS, sizes, probes, at_probes, *inside, 10.0, ALLOWED, 1e-17)
    found = Interpolants(*interpolate(lows, highs, times, values, np.zeros((5, 2)), demands))
    powers, accepted, deceived, errors = plain(
        lows, highs, times, values.swapaxes(0, 1), probes, at_probes
    )
    assert found.accepted.tolist() == accepted.tolist()
    assert found.deceived.tolist() == deceived.tolist()
    assert deceived.any() == (name == "hidden pulse")
    is_noisy = name == "single precision"
    assert accepted.any() != is_noisy
    assert found.flat[1:].any(axis=1).all() == is_noisy
    x = np.linspace(-1, 1, 7)
    for p in np.flatnonzero(accepted):
        ours, twin = (np.polynomial.polynomial.polyval(x, c[p].T) for c in (found[0], powers))
        assert gap(ours, twin) < 50 * EPS * abs(twin).max()
        assert found.errors[p] == pytest.approx(errors[p], rel=0.5, abs=1e-17)


def test_the_parts_of_an_accepted_piece_are_passed_over():
    lows, highs = np.array([[0, 8], [0, 1], [0, 0.5], [0.5, 1], [1, 2]]).T.copy()
    times, probes = node_times(lows, highs, 0.0, 8.0), np.zeros((2, 0), complex)
    demands = Demands(
        WEIGHTS, np.ones(2), np.zeros(0), probes, *np.zeros((2, 5), int), 8.0, ALLOWED, 1e-17
    )
    values = np.array(FUNCTIONS["smooth"](times), complex)
    found = Interpolants(*interpolate(lows, highs, times, values, np.zeros((5, 2)), demands))
    assert found.accepted.tolist() == [False, True, True, True, True]
    assert (found.counts > 0).tolist() == [True, True, False, False, True]


def test_the_ends_of_a_piece_are_sampled_from_inside():
    (times,) = node_times(np.array([1.0]), np.array([3.0]), 0.0, 4.0)
    assert (times[0], times[-1]) == (np.nextafter(1, 2), np.nextafter(3, 2))
    assert gap(times, 2 + lobatto.NODES) < 1e-15


def test_a_scan_over_couplings_fits_its_pulse_once(monkeypatch):
    H = lq.Hamiltonian.from_terms([Z, [X, "g*sech(1.2345*t)"]], {"g": 0.6})
    first, fits, of = lq.evolve(H, -9, 9), [], SampledFunctions.of
    monkeypatch.setattr(SampledFunctions, "of", lambda *given: fits.append(given) or of(*given))
    other, again = (lq.evolve(H, -9, 9, args={"g": g}) for g in (0.9, 0.6))
    assert not fits
    assert gap(again.matrix, first.matrix) == 0
    called = lq.evolve([Z, [X, lambda t: 0.9 / np.cosh(1.2345 * t)]], -9, 9)
    assert gap(other.matrix, called.matrix) < 1e-13
