"""`scatter` with ``hermitian=False``, and with collapse operators."""

import numpy as np
import pytest
import qutip
import scipy.linalg

import laxqm as lq
from laxqm._hamiltonian._arguments import as_hamiltonian
from laxqm._solve._connection import _loss
from tests import lossy_references as lossy
from tests import references as ref
from tests import solvable_references as solvable
from tests.survey.judging import unheard
from tests.systems import THREE, X, Z, arrow, gap, random_unitary

polynomial = lq.Hamiltonian.polynomial
CROSSING, LOWER = polynomial(0.5 * X, Z), np.array([[0, 0], [1, 0]])
BAND = polynomial(arrow([0, -0.5, 0.5], [0.4, 0.3]), np.diag([1, 0, 0]))
STIRAP = [
    [6 * scipy.linalg.block_diag(X, 0), "exp(-(t - 0.6)**2)"],
    [6 * scipy.linalg.block_diag(0, X), "exp(-(t + 0.6)**2)"],
]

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
    assert S.probabilities.tolist() == [[None, None], [None, 0]]
    assert "States that grow for ever: 0." in str(S)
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


def test_an_amplitude_that_misses_tol_is_masked_until_tol_is_raised():
    H, exact = band(2)
    S, loose = (lq.scatter(H, hermitian=False, tol=tol) for tol in (1e-10, 1e-3))
    assert "grow or decay apart" in " ".join(str(S).split())
    assert 0 < S.matrix.mask.sum() <= 5
    assert (abs(S.matrix - exact) < S.errors).all()
    assert 1e-10 < gap(loose.matrix, exact) < loose.errors.max()
    assert S.errors[S.stable].max() == S.error < 1e-12


def test_on_a_stokes_line_only_the_stable_amplitudes_are_sure():
    S, exact = lq.scatter(band(0.3, 0)[0], hermitian=False), band(0.3, 1e-14)[1]
    assert "S jumps" in " ".join(str(S).split())
    assert S.matrix.mask.any()
    assert not S.matrix.mask[S.stable].any()
    assert abs(S.matrix - exact).max() < 1e-12


def test_under_gain_the_error_of_a_stable_entry_is_warned_of():
    H, exact = band(-2)
    with pytest.warns(lq.AccuracyWarning, match="grow or decay apart"):
        S = lq.scatter(H, hermitian=False)
    assert 0 < abs(S.matrix - exact)[S.stable].max() < S.error
    assert S.probabilities.mask.tolist() == (~S.stable).tolist()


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
        (CROSSING + 0.1j * Z, {"c_ops": [Z]}, "populations grow for ever"),
    ],
)
def test_what_has_no_s_is_refused(H, options, message):
    with pytest.raises(lq.InputError, match=message):
        lq.scatter(H, **{"hermitian": False} | options)


def three_slopes(width):
    A0 = [[0, 0.4, 0.3], [0.4, -0.5 - 0.5j, 0], [0.3, 0, 0.7 - 1j * width]]
    return polynomial(A0, np.diag([1, 0, -1]))


@pytest.mark.parametrize("width", [0.1, 15, 100, 4000])
def test_a_stable_level_survives_alike_at_any_width_of_the_others(width):
    S = lq.scatter(three_slopes(width), hermitian=False)
    survival = np.exp(-2 * np.pi * (0.4**2 + 0.3**2 / 2))
    assert gap(S.probabilities, np.diag([survival, 0, 0])) < S.error < 1e-12
    assert S.stable.sum() == 1
    assert not S.noise.any()
    assert "0.2758072607" in str(S)


def test_the_work_grows_only_as_the_logarithm_of_a_width():
    narrow, broad = (lq.scatter(band(width, 0)[0], hermitian=False).stats for width in (1e2, 1e4))
    assert broad["steps"] + 300 * broad["panels"] < 3 * (narrow["steps"] + 300 * narrow["panels"])


@pytest.mark.parametrize(("width", "transfer"), [(10, 0.50963034227), (25, 0.23758565592)])
def test_stirap_through_a_level_that_leaks(width, transfer):
    S = lq.scatter([np.diag([0, -1j * width, 0]), *STIRAP], hermitian=False)
    assert abs(S.probabilities[2, 0] - transfer) < 1e-11
    assert not S.probabilities[1].any()
    assert S.probabilities.sum(axis=0).max() < 1


@pytest.mark.parametrize("name", ["half-line", "algebraic tail", "two rates", "fractional power"])
def test_both_routes_give_the_same_stable_entries(name, monkeypatch):
    H = as_hamiltonian(SWEEPS[name](0.8)) + np.diag([0, -0.3j])
    monkeypatch.setattr(_loss, "_GOOD_ENOUGH", 0)
    S = lq.scatter(H, hermitian=False)
    monkeypatch.setattr(_loss, "_GOOD_ENOUGH", np.inf)
    continued = lq.scatter(H, hermitian=False, tol=0.1)
    assert 0 < abs(S.matrix - continued.matrix)[S.stable].max() < 1e-12


@pytest.mark.parametrize(
    ("H", "start", "stable"),
    [
        ([0.4 * X - 0.1j * np.eye(2), [Z, "t"]], -np.inf, [[0, 0], [0, 0]]),
        ([0.4 * X + np.diag([0, -1j]), [Z, "tanh(t)"]], -np.inf, [[0, 0], [0, 0]]),
        ([0.4 * X + np.diag([0, -1j]), [Z, "t"]], 0, [[1, 1], [0, 0]]),
        ([0.4 * X, [Z, "t"], [np.diag([0, -1j]), "1/t"]], 0, [[1, 0], [0, 0]]),
        ([Z + np.diag([0, -1j]), [0.3 * X, "t**-0.5"]], 1, [[0, 0], [0, 0]]),
        ([Z + np.diag([0, -1j]), [0.3 * X, "t**-0.75"]], 1, [[1, 1], [0, 0]]),
        ([0.4 * X, [Z, "t"], [np.diag([0, -1j]), "1 - tanh(t)"]], -np.inf, [[1, 0], [1, 0]]),
        ([0.4 * X + np.diag([0, -1j]), [Z, "exp(-t)"]], -np.inf, [[0, 0], [0, 0]]),
        ([0.4 * X + np.diag([0, -1j]), [Z, "exp(t) + t"]], -np.inf, [[1, 0], [0, 0]]),
    ],
)
def test_a_level_is_stable_if_its_rate_has_a_finite_integral(H, start, stable):
    S = lq.scatter(H, start=start, hermitian=False)
    assert (S.probabilities > 0).tolist() == S.stable.tolist() == np.array(stable, bool).tolist()


def test_a_dark_state_is_stable_in_any_basis():
    """Two levels share one channel of decay, and their odd state crosses a third."""
    Q = random_unitary(3, np.random.default_rng(5))
    A0 = arrow([0, 0, 0], [0.4, 0.1]) - 300j * np.outer([0, 1, 1], [0, 1, 1])
    H = polynomial(*(Q @ A @ Q.conj().T for A in (A0, np.diag([1, 0, 0]))))
    with unheard():  # The equal slopes differ by a rounding in this basis.
        S = lq.scatter(H, hermitian=False)
    swept = abs(Q[:, 0].conj() @ S.basis).argmax()
    assert S.stable.sum() == 4
    assert abs(S.probabilities[swept, swept] - np.exp(-2 * np.pi * 0.17)) < 1e-10


def test_a_probability_is_0_where_the_amplitude_omits_the_decay():
    S = lq.scatter(CROSSING + np.diag([0, 2 - 5j]), hermitian=False)
    exact = ref.rounded(lossy.demkov_osherov(2, [2 - 5j], [0.5], [0.5]))
    assert gap(abs(S.matrix / exact), 1) < 1e-12
    assert abs(S.matrix).max() > 100
    assert gap(S.probabilities, np.diag([np.exp(-np.pi / 4), 0])) < 1e-13


def test_what_has_no_limit_poisons_no_sum_and_no_search():
    A0 = scipy.linalg.block_diag(0.5 * X + np.diag([0, 0.2j]), 0.3 * X)
    P = lq.scatter(polynomial(A0, np.kron(np.eye(2), Z)), hermitian=False).probabilities
    assert P.mask.sum() == 3
    assert abs(P.sum() - 2 - np.exp(-np.pi / 4)) < 1e-12
    assert abs(P.flat[P.argmax()] - np.exp(-0.09 * np.pi)) < 1e-12


@pytest.mark.parametrize("delay", [700, 1e5])
def test_a_late_crossing_is_as_good_as_one_at_0(delay):
    H = [0.5 * X, [Z, f"t - {delay}"]]
    S = lq.scatter([H[0] + np.diag([0, -0.5j]), H[1]], hermitian=False)
    assert abs(S.probabilities[0, 0] - np.exp(-np.pi / 4)) < S.error < 1e-12
    dephased = lq.scatter(H, c_ops=[0.2**0.5 * Z])
    assert abs(dephased.probabilities[0, 0] - 0.523255046299) < 1e-12


def test_a_late_dephased_sweep_costs_what_one_at_0_does():
    early, late = (
        lq.scatter([0.4 * X - Z, [Z, f"(t - {delay})**2"]], c_ops=[0.3 * Z]) for delay in (0, 1e5)
    )
    assert gap(late.probabilities, early.probabilities) < 1e-14
    assert late.stats == early.stats


def test_the_amplitudes_of_a_late_crossing_gain_the_decay_until_then():
    early, late = (
        lq.scatter([0.5 * X + np.diag([0, -0.5j]), [Z, f"t - {delay}"]], hermitian=False)
        for delay in (0, 700)
    )
    turns = np.exp(1j * (np.array([0, -0.5j]) * 700 - np.diag(Z) * 700**2 / 2))
    assert gap(late.matrix / (turns[:, None] * early.matrix / turns), 1) < 1e-12
    assert ")e+151" in str(late)


@pytest.mark.parametrize(
    ("H", "pairs"),
    [
        ([0.2 * Z, [[[1, 1], [-1, -1]], "2*(1 + tanh(t))"]], lossy.pairs_of_a_step(0.2, 1.64**0.5)),
        ([1j * LOWER.T, [-1j * LOWER, "2 + tanh(t)"]], lossy.pairs_of_a_step(1, 3**0.5)),
        (
            [1j * LOWER.T, [-1e18j * LOWER, "2 + tanh(1e9*t)"]],
            lossy.pairs_of_a_step(1, 3**0.5),
        ),
        (polynomial([[0, 2], [-0.125, 0]], Z), np.expm1(np.pi / 4)),
        (
            [
                [Z, "t"],
                [0.5 * LOWER, "(1 + 1j*t)/sqrt(1 + t**2)"],
                [-0.5 * LOWER.T, "(1 - 1j*t)/sqrt(1 + t**2)"],
            ],
            None,
        ),
    ],
)
def test_pair_numbers_are_counted_in_the_conserved_norm(H, pairs):
    S = lq.scatter(H, hermitian=False)
    pairs = S.probabilities.min() if pairs is None else pairs
    assert gap(np.sort(S.probabilities, axis=0), [[pairs] * 2, [1 + pairs] * 2]) < 1e-12
    for basis in (S.initial_basis, S.final_basis):
        assert gap(abs(basis.conj().T @ S.metric @ basis), np.eye(2)) < 1e-13
    assert "Pair numbers" in str(S)
    assert "H conserves the norm" in str(S)


def test_a_positive_metric_gives_the_probabilities_of_a_hermitian_twin():
    skew = np.array([[1, 0.7, 0], [0, 2, 0.3j], [0.1, 0, 1]])
    S = lq.scatter(polynomial(*(skew @ THREE.coefficients @ np.linalg.inv(skew))), hermitian=False)
    assert gap(S.probabilities, lq.scatter(THREE).probabilities) < 1e-12
    assert "+1 +1 +1" in str(S)


def test_without_a_metric_the_states_have_unit_length():
    """The norm of Bogoliubov's equation is lost during one short pulse."""
    S = lq.scatter(
        [[[0, 2], [-0.125, 0]], [Z, "t"], [1j * Z, "sech(1e3*(t - 0.3))"]], hermitian=False
    )
    assert S.metric is None
    assert gap(S.initial_basis, np.eye(2)) == 0
    assert "unit Euclidean length" in str(S)


def test_the_cut_at_a_plain_time_keeps_the_metric():
    H = polynomial([[0, 2], [-0.125, 0]], Z).labelled(["a", "b†"])
    before, after, whole = (
        lq.scatter(H, hermitian=False, **ends) for ends in ({"end": 0.3}, {"start": 0.3}, {})
    )
    assert gap(after.matrix @ before.matrix, whole.matrix) < 1e-12
    assert whole.labels == H.labels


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
    assert S.to_dict()["matrix"] is None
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
        (CROSSING, [Z, 1e-9 * LOWER], "start is forgotten"),
        (CROSSING, [np.eye(3)], r"shape of c_ops\[0\]"),
        (CROSSING, [[Z, lambda t: t]], r"c_ops\[0\]: .*Python function"),
        (CROSSING + 0.1j * Z, [Z], "must be Hermitian"),
        (polynomial(np.ones((17, 17)), np.diag(np.arange(17))), [np.eye(17)], "with c_ops is 17"),
    ],
)
def test_what_has_no_limit_is_refused(H, c_ops, message):
    with pytest.raises(lq.InputError, match=message):
        lq.scatter(H, c_ops=c_ops)


def test_stirap_with_emission_has_a_limit_from_every_state():
    c_ops = [np.outer(np.eye(3)[j], np.eye(3)[1]) for j in (0, 2)]
    P = lq.scatter(STIRAP, c_ops=c_ops).probabilities
    assert abs(P[2, 0] - 0.98584001705) < 1e-11
    assert gap(P[:, 1], (P[:, 0] + P[:, 2]) / 2) < 1e-14
    assert not P[1].any()


def test_a_state_that_relaxes_to_a_turning_superposition_has_no_limit():
    H, c_ops = [np.diag([0, 0.3, 0.1]), *STIRAP], [np.outer([1, 0, 1], [0, 1, 0])]
    S = lq.scatter(H, c_ops=c_ops)
    window = lq.evolve(H, -30, 30, psi0=[1, 0, 0], c_ops=c_ops).final_state.diagonal()
    assert gap(S.probabilities[:, 0], window) < 1e-13
    assert S.probabilities.mask.all(axis=0).tolist() == [False, True, False]
    assert "turns for ever" in " ".join(str(S).split())


def test_a_cascade_of_equal_rates_is_followed():
    """Its Liouvillian has a Jordan block."""
    H = [np.diag([0, 0, 0, 1]), [np.eye(4)[::-1] + np.kron(np.eye(2), X), "sech(t)"]]
    c_ops = [np.outer(np.eye(4)[j], np.eye(4)[j + 1]) for j in (0, 1)]
    window = [lq.evolve(H, -45, 45, psi0=ket, c_ops=c_ops).final_state for ket in np.eye(4)]
    assert gap(lq.scatter(H, c_ops=c_ops).probabilities.T, np.diagonal(window, 0, 1, 2)) < 1e-13


def test_a_qubit_that_relaxes_only_early_starts_from_its_lower_state():
    c_ops = [[LOWER, "1 - tanh(t + 3)"]]
    P = lq.scatter(CROSSING, c_ops=c_ops).probabilities
    window = lq.evolve(CROSSING, -1e6, 1e6, psi0=[1, 0], c_ops=c_ops, tol=1e-6).final_state
    assert gap(P, window.diagonal()[:, None]) < 1e-5
