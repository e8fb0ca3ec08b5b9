"""`scatter` with ``hermitian=False``, and with collapse operators."""

import numpy as np
import pytest
import qutip

import laxqm as lq
from tests import lossy_references as lossy
from tests import references as ref
from tests import solvable_references as solvable
from tests.systems import X, Z, arrow, gap

polynomial = lq.Hamiltonian.polynomial
CROSSING, LOWER = polynomial(0.5 * X, Z), np.array([[0, 0], [1, 0]])
BAND = polynomial(arrow([0, -0.5, 0.5], [0.4, 0.3]), np.diag([1, 0, 0]))

#: One sweep for each kind of end, with an energy d that may be complex.
SWEEPS = {
    "parabola": lambda d: polynomial(0.4 * X, d * Z, Z),
    "half-line": lambda d: polynomial(0.4 * X + d * Z, Z).between(0, np.inf),
    "finite": lambda d: polynomial(0.4 * X + d * Z, Z).between(-1, 2),
    "algebraic tail": lambda d: [d * Z, [0.65 * X, "1/(1 + t**2)"]],
    "step": lambda d: [d * Z + 0.3 * X, [0.2 * Z, "tanh(t)"]],
    "ringing pulse": lambda d: [d * Z, [0.65 * X, "cos(t)*sech(2*t)"]],
    "two rates": lambda d: [d * Z, [0.4 * X, "sech(2*t) + sech(pi*t)"]],
    "exponential": lambda d: [d * Z, [X - 0.5 * Z, "exp(-t)"]],
    "pole": lambda d: lq.Hamiltonian.from_terms([0.4 * X, [d * Z, "1/t"], [Z, "t"]]).between(
        0, np.inf
    ),
    "fractional power": lambda d: [0.3 * X + d * Z / 4, [3 * Z, "abs(t)**1.5"]],
}


def test_a_complex_detuning_gives_the_continued_two_level_formula():
    S = lq.scatter(CROSSING + (0.35 + 0.3j) * Z, hermitian=False)
    row = [0.675231906656, 0.509953788402 - 0.753650042866j]
    assert gap(S.matrix, [row, [-0.335063514922 - 0.495183363919j, row[0]]]) < 1e-12
    assert "a probability only between" in " ".join(str(S).split())
    assert S.to_dict()["hermitian"] is False


@pytest.mark.parametrize("rate", [0.01, 1, 10, 100])
def test_the_survival_does_not_depend_on_the_decay_of_the_partner(rate):
    S = lq.scatter(CROSSING + np.diag([0, -1j * rate]), hermitian=False)
    assert abs(S.probabilities[0, 0] - np.exp(-np.pi / 4)) < 1e-13


@pytest.mark.parametrize("g", [0.1, 0.5, 1.5])
def test_pair_creation(g):
    P = lq.scatter(polynomial([[0, g], [-g, 0]], Z), hermitian=False).probabilities
    assert gap([P[0, 0], 1 + P[1, 0]], np.exp(np.pi * g**2)) < 1e-10


@pytest.mark.parametrize("name", SWEEPS)
def test_s_is_the_analytic_continuation_of_the_hermitian_one(name):
    """Its mean round a circle of complex energies is its value at the real centre."""
    circle = 0.8 + 0.04 * np.exp(2j * np.pi * (np.arange(10) + 0.5) / 10)
    found = [lq.scatter(SWEEPS[name](d), hermitian=False) for d in circle]
    centre = lq.scatter(SWEEPS[name](0.8))
    # States of unit length are not analytic, but S in the basis of the input is.
    matrices = [S.final_basis @ S.matrix @ np.linalg.inv(S.initial_basis) for S in [*found, centre]]
    assert gap(np.mean(matrices[:-1], axis=0), matrices[-1]) < 1e-10
    assert gap(found[2].matrix, centre.matrix) > 1e-3


@pytest.mark.parametrize(
    "H",
    [
        BAND,
        polynomial(arrow([0, 0, 0], [0.4, 0.3]), np.diag([1, 0, 0])),
        polynomial(Z, X),
        [[X, "t"], [Z, "0.3*tanh(t)"]],
        [0.3 * X, [Z, "abs(t)**1.3"]],
    ],
)
def test_a_hermitian_h_gives_the_same_s_and_states_either_way(H):
    plain, general = lq.scatter(H), lq.scatter(H, hermitian=False)
    assert 0 < gap(plain.matrix, general.matrix) < 1e-12
    assert gap(plain.initial_basis, general.initial_basis) < 1e-14
    assert gap(lq.scatter(H, c_ops=[0 * plain.matrix]).probabilities, plain.probabilities) < 1e-12


def test_a_level_may_decay_faster_than_the_pulse():
    S = lq.scatter([(0.35 - 1.25j) * Z, [0.65 * X, "sech(t)"]], hermitian=False)
    assert gap(S.matrix, ref.rounded(solvable.demkov_kunike(0.7 - 2.5j, 0, 1.3, 1))) < 1e-13


def band(rate, spacing=1):
    energies = [-1j * rate, spacing]
    H = polynomial(arrow([0, *energies], [0.4, 0.3]), np.diag([1, 0, 0]))
    return H, ref.rounded(lossy.demkov_osherov(1, energies, [0.4, 0.3], [0.4, 0.3]))


def test_close_parallel_levels_with_different_widths_lose_no_digits():
    H, exact = band(0.1, 0.01)
    assert gap(lq.scatter(H, hermitian=False).matrix, exact) < 1e-13


def test_where_growth_costs_digits_the_error_shows_it():
    H, exact = band(3)
    with pytest.warns(lq.AccuracyWarning, match="grow or decay apart"):
        S = lq.scatter(H, hermitian=False)
    assert 1e-10 < gap(S.matrix, exact) < S.error


def test_on_a_stokes_line_the_error_is_as_large_as_the_jump():
    with pytest.warns(lq.AccuracyWarning, match="S jumps"):
        S = lq.scatter(band(0.3, 0)[0], hermitian=False)
    assert 0.01 < gap(S.matrix, band(0.3, 1e-12)[1]) < 2 * S.error


@pytest.mark.parametrize(
    ("H", "options", "message"),
    [
        (CROSSING + 0.1j * Z, {"hermitian": None}, "say hermitian=False"),
        ([X, [Z, "1j*sech(t)"]], {"hermitian": True}, "say hermitian=False"),
        (polynomial(X, (1 + 0.1j) * Z), {}, "slopes must be real"),
        (polynomial(Z, [[0, 1], [-1, 0]]), {}, "slopes must be real"),
        ([X, [Z, "1j*exp(t)"]], {}, "slopes must be real"),
        ([X, [Z, "1j*abs(t)**1.3"]], {}, "slopes must be real"),
        (polynomial(Z, LOWER), {}, "exceptional point"),
        ([X + 1j * Z, [Z, "sech(t)"]], {}, "exceptional point"),
        ([-0.5j * Z, [0.65 * X, "sech(t)"]], {}, "S has a pole"),
        ([(1 - 2j) * Z, [X, "cos(t)*sech(t)"]], {}, "faster than their coupling dies"),
        (CROSSING, {"c_ops": [Z]}, "do not go together"),
    ],
)
def test_what_has_no_s_is_refused(H, options, message):
    with pytest.raises(lq.InputError, match=message):
        lq.scatter(H, **{"hermitian": False} | options)


@pytest.mark.parametrize(
    ("rate", "value", "digits"), [(0.2, 0.523255046299, 12), (50, 0.60393571, 8)]
)
def test_the_limit_under_dephasing(rate, value, digits):
    S = lq.scatter(CROSSING, c_ops=[rate**0.5 * Z])
    assert gap(S.probabilities, [[value, 1 - value], [1 - value, value]]) < 0.6 * 10.0**-digits
    assert S.error < 1e-12


def test_strong_dephasing_tends_to_kayanumas_formula():
    limit = (1 + np.exp(-np.pi / 2)) / 2
    gaps = [limit - lq.scatter(CROSSING, c_ops=[G**0.5 * Z]).probabilities[0, 0] for G in (50, 500)]
    assert gaps[0] / gaps[1] == pytest.approx(100, rel=0.01)


def test_dephasing_leaves_no_amplitudes():
    S = lq.scatter(CROSSING, c_ops=[qutip.sigmaz()])
    with pytest.raises(lq.InputError, match=r"use \.probabilities"):
        _ = S.matrix
    assert "matrix" not in S.to_dict()
    assert "Probabilities under dephasing" in str(S)
    assert lq.scatter(CROSSING, c_ops=[]).matrix.shape == (2, 2)


@pytest.mark.parametrize(
    ("H", "c_ops"),
    [
        (BAND, [np.diag([0.3, 0, 0.1j]), np.diag([0, 0.2, 0])]),
        (BAND, [np.diag([0.3, 0, 0])]),
        (polynomial(arrow([0, 0, 0], [0.4, 0.3]), np.diag([1, 0, 0])), [np.diag([0.3, 0, 0.2])]),
        (polynomial(0.4 * X - Z, 0, Z), [0.3 * Z]),
        (CROSSING, [[0.3 * Z, "1 + tanh(t)"], [LOWER, "0.5*sech(t)"]]),
    ],
)
def test_the_limit_is_that_of_ever_longer_windows(H, c_ops):
    def window(T):
        states = np.eye(H.dimension)
        ends = [
            lq.evolve(H, -T, T, psi0=ket, c_ops=c_ops, breaks=[0]).final_state for ket in states
        ]
        return np.array([rho.diagonal().real for rho in ends]).T

    found = lq.scatter(H, c_ops=c_ops).probabilities
    near, far = (gap(window(T), found) for T in (300, 30_000))
    assert 0 < far < min(near / 20, 1e-4)


def test_a_pulse_under_dephasing_needs_only_a_plain_window():
    H, c_ops = [0.35 * Z, [0.65 * X, "sech(t)"]], [0.3 * Z]
    window = lq.evolve(H, -40, 40, psi0=[1, 0], c_ops=c_ops).final_state.diagonal()
    assert gap(lq.scatter(H, c_ops=c_ops).probabilities[:, 0], window) < 1e-13


def test_between_finite_times_relaxation_is_allowed():
    S = lq.scatter(polynomial(0 * X, Z), start=0, end=2, c_ops=[LOWER])
    assert gap(S.probabilities, [[np.exp(-2), 0], [1 - np.exp(-2), 1]]) < 1e-14


def test_a_pole_that_all_levels_share_changes_nothing():
    H, options = [0.5 * X, [Z, "t"]], {"start": 0, "c_ops": [0.3 * Z]}
    shared = lq.scatter([*H, [np.eye(2), "1/t"]], **options)
    assert gap(shared.probabilities, lq.scatter(H, **options).probabilities) < 1e-13


@pytest.mark.parametrize(
    ("H", "c_ops", "message"),
    [
        (CROSSING, [0.1 * LOWER], "start is forgotten.*use evolve"),
        (CROSSING, [Z, 1e-9 * LOWER], "start is forgotten"),
        (CROSSING, [X], "start is forgotten"),
        (CROSSING, [[LOWER, "1 + tanh(t)"]], r"t → \+∞"),
        ([0.4 * X, [Z, "tanh(t)"]], [Z], "start is forgotten"),
        ([X, [Z, "abs(t)**0.5"]], [Z], "die too slowly"),
        (CROSSING, [np.eye(3)], r"shape of c_ops\[0\]"),
        (CROSSING, [[Z, lambda t: t]], r"c_ops\[0\]: .*Python function"),
        (CROSSING + 0.1j * Z, [Z], "must be Hermitian"),
        (polynomial(0, np.diag(np.arange(17))), [np.eye(17)], "with c_ops is 17"),
    ],
)
def test_what_has_no_limit_is_refused(H, c_ops, message):
    with pytest.raises(lq.InputError, match=message):
        lq.scatter(H, c_ops=c_ops)
