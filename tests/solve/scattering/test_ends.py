"""`scatter` and `frame` at poles, plain times and the infinities of formulas."""

import re

import numpy as np
import pytest

import laxqm as lq
from tests.survey.of_any_sweep import CLOCKS, with_clock
from tests.systems import X, Y, Z, arrow, gap, random_hermitian

from_terms = lq.Hamiltonian.from_terms
A, B, C = (0.6 * random_hermitian(3, np.random.default_rng(seed)) for seed in range(3))

#: Sweeps on the whole line, with operators that share no basis.
SWEEPS = {
    "polynomial": [A, [B, "t"]],
    "pulse and step": [A, [B, "tanh(t)"], [C, "sech(t - 1)"]],
    "two Gaussians": [A, [B, "exp(-(t - 5)**2)"], [C, "exp(-(t + 5)**2/2)"]],
    "wave packet": [A, [B, "erf(t)"], [C, "cos(3*t)*exp(-t**2)"]],
    "rational": [A, [B, "t"], [C, "t/(1 + t**2)"]],
    "algebraic": [A, [B, "t/sqrt(1 + t**2)"], [C, "1/(4 + t**2)"]],
    "exponential": [A, [B, "exp(t)"], [C, "exp(-t/2)"]],
    "mixed": [A, [B, "t + exp(t)"]],
}


def replaced(terms, time, factor=1):
    return factor * from_terms(
        [[a, re.sub(r"\bt\b", f"({time})", f)] for a, f in from_terms(terms).terms]
    )


@pytest.mark.parametrize("name", SWEEPS)
def test_two_half_lines_multiply(name):
    whole = lq.scatter(SWEEPS[name])
    before, after = lq.scatter(SWEEPS[name], end=0.7), lq.scatter(SWEEPS[name], start=0.7)
    assert 0 < gap(after.matrix @ before.matrix, whole.matrix) < 1e-11
    assert np.array_equal(before.final_basis, np.eye(3))
    assert gap(before.initial_basis, whole.initial_basis) < 1e-14
    assert gap(after.final_basis, whole.final_basis) < 1e-14


@pytest.mark.parametrize("name", SWEEPS)
def test_frames_convert_a_window_beyond_the_matching_time(name):
    H, last = from_terms(SWEEPS[name]), 6 if name in ("exponential", "mixed") else 60
    U = lq.frame(H, last) @ lq.scatter(H).matrix @ lq.frame(H, -2 * last).conj().T
    assert 0 < gap(U, lq.evolve(H, -2 * last, last).matrix) < 1e-10


@pytest.mark.parametrize("name", SWEEPS)
@pytest.mark.parametrize(("time", "factor"), [("t - 2.5", 1), ("1e3*t", 1e3), ("t/37", 1 / 37)])
def test_a_shift_or_a_unit_keeps_the_probabilities(name, time, factor):
    moved = lq.scatter(replaced(SWEEPS[name], time, factor))
    assert gap(moved.probabilities, lq.scatter(SWEEPS[name]).probabilities) < 1e-11


@pytest.mark.parametrize("name", ["pulse and step", "two Gaussians", "wave packet"])
def test_between_constant_limits_a_unit_keeps_s_and_a_delay_adds_e_times_t(name):
    H, S = from_terms(SWEEPS[name]), lq.scatter(SWEEPS[name])
    assert gap(lq.scatter(replaced(SWEEPS[name], "1e3*t", 1e3)).matrix, S.matrix) < 1e-11
    first, last = (
        np.diag(V.conj().T @ H(t) @ V).real
        for V, t in ((S.initial_basis, -99.0), (S.final_basis, 99.0))
    )
    delayed = np.exp(2.5j * last)[:, None] * S.matrix * np.exp(-2.5j * first)
    assert gap(lq.scatter(replaced(SWEEPS[name], "t - 2.5")).matrix, delayed) < 1e-11


def test_an_exponential_is_a_coulomb_model_in_the_logarithm_of_time():
    coulomb = lq.scatter([A, [B, "t"], [C, "1/t"]], start=0)
    exponential = lq.scatter([C, [A, "exp(t)"], [B, "exp(2*t)"]])
    assert 0 < gap(coulomb.matrix, exponential.matrix) < 1e-11
    assert gap(coulomb.initial_basis, exponential.initial_basis) < 1e-14
    assert gap(coulomb.final_basis, exponential.final_basis) < 1e-14


@pytest.mark.parametrize("clock", CLOCKS, ids=lambda clock: clock.s)
def test_the_phases_follow_the_convention_for_each_kind_of_growth(clock):
    distance, error, _ = with_clock(clock, np.random.default_rng(4))
    assert 0 < distance < min(10 * error, 1e-10)


def test_a_long_series_in_a_root_of_t_is_scaled_to_its_matching_time():
    H = [[X, "(1 + t**2)**0.125"], [Z, "t*(1 + t**2)**0.25"]]
    S, slow = lq.scatter(H), lq.scatter(replaced(H, "t/128", 1 / 128))
    assert gap(S.probabilities, slow.probabilities) < 1e-11


def test_a_steep_falling_term_moves_the_matching_time_out():
    H = [[Z, "t"], [X, "8.0**60/t**60"]]
    before, after = lq.evolve(from_terms(H), 8, 20), lq.scatter(H, start=20)
    assert gap(lq.scatter(H, start=8).matrix, after.matrix @ before.matrix) < 1e-11


@pytest.mark.parametrize("side", [1, -1])
def test_the_frame_of_a_pole_is_a_power_of_the_distance(side):
    H, distance = from_terms([A, [C, "1/(t - 2)"]]), 2.0**-30
    S = lq.scatter(H.between(*sorted([2, 2 + side])))
    V = S.initial_basis if side > 0 else S.final_basis
    residues = np.diag(V.conj().T @ C @ V)
    assert gap(C @ V, V * residues) < 1e-15
    assert 0 < gap(lq.frame(H, 2 + side * distance, end=2), V * distance ** (-1j * residues)) < 1e-8


def test_between_plain_times_s_is_the_evolution():
    H = from_terms([A, [B, "cos(t)"]])
    S = lq.scatter(H, start=-1, end=4)
    assert gap(S.matrix, lq.evolve(H, -1, 4, method="vern9").matrix) < 1e-10
    assert np.array_equal(S.basis, np.eye(3))
    assert gap(lq.frame(H, 4, end=-1), S.matrix) < 1e-14


def test_the_interval_of_h_is_only_the_default():
    H = from_terms(SWEEPS["pulse and step"])
    half = H.between(0, np.inf)
    assert np.array_equal(lq.scatter(half).matrix, lq.scatter(H, start=0).matrix)
    assert np.array_equal(lq.scatter(half, start=-np.inf).matrix, lq.scatter(H).matrix)
    assert gap(lq.frame(H.between(0, 5), 2), lq.evolve(H, 5, 2).matrix) < 1e-13


def test_different_ends_have_no_one_basis():
    S = lq.scatter([0.4 * Z, [X, "exp(-t)"]])
    with pytest.raises(lq.InputError, match=r"initial_basis and .final_basis"):
        _ = S.basis
    assert S.to_dict()["basis"] is None and "Initial states" in str(S)
    assert "from t = −∞ (exponential growth) to +∞ (a constant limit)" in str(S)


def test_complex_terms_may_be_hermitian_only_together():
    """A rotating frame turns the detuning of Rosen and Zener's pulse into a phase."""
    up = np.array([[0, 0.65], [0, 0]])
    S = lq.scatter([[up, "exp(0.7j*t)*sech(t)"], [up.T, "exp(-0.7j*t)*sech(t)"]])
    assert gap(S.matrix, lq.models.rosen_zener(0.7, 1.3).matrix) < 1e-12


@pytest.mark.parametrize(
    "text",
    [
        "0.0174*real(erf((t/5 - 3j)/sqrt(2)))",
        "0.1*zerf((t - 3)*(1 + 0.5j) + 1j).imag",
        "real(erfc(t + 2j))",
        "spe.dawsn(t)",
        "imag(spe.wofz(t - 0.5j))",
    ],
)
def test_error_functions_of_a_complex_argument_have_limits(text):
    H = from_terms([X, [Z, text]])
    U = lq.frame(H, 150) @ lq.scatter(H).matrix @ lq.frame(H, -150).conj().T
    assert 0 < gap(U, lq.evolve(H, -150, 150, method="vern9").matrix) < 1e-10


def test_a_general_method_takes_the_same_limit():
    H = [arrow([0, 0], [0.5]), [np.diag([0, 1]), "t"], [np.diag([0.7, 0]), "1/t"]]
    other = lq.scatter(H, start=0, method="vern9")
    assert other.stats["method"] == "vern9"
    assert 0 < gap(other.matrix, lq.scatter(H, start=0).matrix) < other.error * 10 < 1e-9


@pytest.mark.parametrize(
    ("text", "pole"),
    [("1/t", 0), ("1/(3*t - 1)", 1 / 3), ("1/(t**3 - 2)", 2 ** (1 / 3)), ("1e-9/(t - 1e3)", 1e3)],
)
def test_a_pole_inside_is_named_so_that_it_can_be_an_end(text, pole):
    with pytest.raises(lq.InputError, match="inside the sweep") as refusal:
        lq.scatter([Z, [X, text]])
    named = float(re.search(r"with (\S+) as the start", str(refusal.value))[1])
    assert named == pytest.approx(pole, rel=1e-15)
    assert "(a pole)" in str(lq.scatter([Z, [X, text]], start=named))


@pytest.mark.parametrize(
    ("text", "ends", "message"),
    [
        ("cos(t)", {}, r"'cos\(t\)' has no limit as t → −∞.*finite start"),
        ("cos(t)/t**2", {"start": 1}, "dies too slowly. Give a finite end"),
        ("1/t**2", {"start": 0}, "more singular at t = 0 than a simple pole.*Stop short"),
        ("exp(1/t)", {"start": 0, "end": 1}, "more singular at t = 0"),
        ("exp(t**2)", {}, "neither as a power of t nor as exp"),
        ("exp(exp(t))", {}, "faster than an exponential"),
        ("t**t", {"start": 1}, "logarithm"),
        ("log(t)", {"start": 1}, "logarithm"),
        ("exp(t)/(1 + t**2)", {}, "endless terms"),
        ("sqrt(t)", {}, "no real value"),
        ("floor(t)", {}, "expansion is not known"),
        ("(1 + t)**1000000", {}, "the limit is 16"),
        ("1j*sech(t)", {}, r"H\(t = 0\) must be Hermitian"),
        ("1j*sech(t - 50) + sech(t)", {}, r"H\(t = 50\) must be Hermitian"),
        ("sech(t)", {"start": 3, "end": 3}, "must come before its end"),
    ],
)
def test_refusals(text, ends, message):
    with pytest.raises(lq.InputError, match=message):
        lq.scatter([Z, [X, text]], **ends)


def test_the_size_of_all_formulas_is_limited():
    terms = [[Y, "+".join(f"sech(t - {j}.{k})" for k in range(50))] for j in range(9)]
    with pytest.raises(lq.InputError, match=r"characters in the formulas.*Simplify"):
        lq.scatter(terms)


@pytest.mark.parametrize("text", ["tanh(" * 30 + "t" + ")" * 30, "(1 + t**2)**-1000000"])
def test_deep_nests_and_high_powers_are_expanded(text):
    H = from_terms([Z, [X, text]])
    U = lq.frame(H, 50) @ lq.scatter(H).matrix @ lq.frame(H, -50).conj().T
    assert gap(U, lq.evolve(H, -50, 50).matrix) < 1e-11
