"""Batches of formulas and of c_ops, whose ends are solved together, against the ordinary solver."""

import json

import numpy as np
import pytest
import scipy.integrate

import laxqm as lq
from laxqm._formula._formula import Formula
from laxqm._hamiltonian._asymptotic_basis import asymptotic_basis
from laxqm._solve._batch_ends._coefficients import Coefficient, expansion
from laxqm._solve._batch_ends._states import States
from laxqm._solve._compiled import _chunks
from tests.systems import X, Y, Z, gap, random_unitary

UP = np.array([[0, 1], [0, 0]])
PUMP, STOKES = np.diag([1, 0], 1) + np.diag([1, 0], -1), np.diag([0, 1], 1) + np.diag([0, 1], -1)
MIDDLE, SPIN = np.diag([0, 1, 0]), np.diag([1, 0, -1])
STIRAP = [[MIDDLE, "b"], [PUMP, "4*g*exp(-(t - 0.5)**2)"], [STOKES, "4*g*exp(-(t + 0.5)**2)"]]
TANH = [[X, "g"], [Z, "b*tanh(t - 1)"]]
LINEAR = [[X, "g"], [Z, "b*t"]]
#: Both signs, and the zeros that a grid has.
G, B = np.array([0.7, 0, -0.4, 0.3]), np.array([1.2, 0.8, -0.9, 0])

CASES = {
    "a tanh sweep": (TANH, {}),
    "by energy": (TANH, {"basis": "adiabatic"}),
    "from a plain time": (TANH, {"basis": "adiabatic", "start": 0.5}),
    "long before the sweep": (TANH, {"end": -50}),
    "between plain times": (TANH, {"start": -1, "end": 2}),
    "degenerate ends": (STIRAP, {"basis": "adiabatic"}),
    "degenerate mixtures": ([[np.ones((3, 3)), "b"], [SPIN, "g*sech(t)"]], {}),
    "a carrier": ([[Z, "b"], [UP, "g*exp(2j*t - t**2)"], [UP.T, "g*exp(-2j*t - t**2)"]], {}),
    "a pulse in a sweep": ([[Z, "(b + 0.5)*t"], [X, "0.3 + g*exp(-(t - 2)**2)"]], {}),
    "an algebraic tail": ([[Z, "b"], [X, "(g + 1)/(1 + (t - 1)**2)"]], {}),
    "a logarithm in the phase": ([[Z, "1 + b*t/(4 + t**2)"], [Y, "g + 0.1*atan(t)"]], {}),
    "dephasing": ([[X, "g"], [Z, "(b + 0.5)*t"]], {"c_ops": [[Z, "g/2"]]}),
    "pulsed dephasing": (TANH, {"c_ops": [[Z, "g*sech(t)"]], "basis": "adiabatic"}),
    "dephasing that mixes": (TANH, {"c_ops": [0.5 * Z]}),
    "decay": (STIRAP, {"c_ops": [0.7 * np.diag([1, 0], 1), [np.diag([0, 1], -1), "g"]]}),
    "a column": (TANH, {"initial": 1}),
    "slopes": ([[X, "g"], [Z, "(b + 0.5)*t"]], {"initial": 0, "c_ops": [0.3 * Z]}),
    "loss": ([*STIRAP, [MIDDLE, "-1j*abs(g)"]], {"initial": 0, "hermitian": False}),
    "loss in a sweep": (
        [[X, "g"], [Z, "(b + 0.5)*t"], np.diag([0, -0.5j])],
        {"initial": 0, "hermitian": False},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_member_is_what_the_ordinary_solver_gives(case):
    terms, options = CASES[case]
    H = lq.Hamiltonian.from_terms(terms, {"g": G, "b": B})
    H = H.labelled(list("abc")[: H.dimension])
    batch = lq.scatter(H, args={"g": G}, **options)
    assert batch.stats["hard_members"] == 0
    assert batch.error.max() <= 1e-10
    for k, g in enumerate(G):
        ours, theirs = batch[k], lq.scatter(H[k], args={"g": g}, tol=1e-12, **options)
        error = ours.error + theirs.error
        assert gap(ours.probabilities, theirs.probabilities) <= 2 * error
        assert ours.labels == theirs.labels
        if "initial" in options:
            assert np.array_equal(ours.slopes, theirs.slopes)
            if theirs.slopes is not None:
                assert gap(ours.slope_probabilities, theirs.slope_probabilities) <= ours.slope_error
            continue
        assert gap(ours._values, theirs._values) <= error
        assert gap(ours.initial_basis, theirs.initial_basis) < 1e-14
        assert gap(ours.final_basis, theirs.final_basis) < 1e-14
        assert (ours.start, ours.end, ours._kinds) == (theirs.start, theirs.end, theirs._kinds)
        assert [c.to_dict() for c in ours._c_ops] == [c.to_dict() for c in theirs._c_ops]


def test_a_dephased_double_crossing_has_its_known_value():
    S = lq.scatter([[Z, "t**2 - 3"], 0.6 * X], c_ops=[[Z, "sqrt(r)"]], args={"r": [0.05, 0.2]})
    assert S.stats["hard_members"] == 0
    assert S.probabilities[0, 1, 0] == pytest.approx(0.674740758554, abs=1e-11)


def test_stacked_operators_and_parameters_broadcast():
    couplings, widths = np.linspace(0.1, 1, 5), np.array([[0.5], [2]])
    H = [0.3 * Z, [np.multiply.outer(couplings, X), "sech(t/T)"]]
    S = lq.scatter(H, args={"T": widths})
    exact = (np.sin(np.pi * couplings * widths) / np.cosh(0.3 * np.pi * widths)) ** 2
    assert S.stats["hard_members"] == 0
    assert (abs(S.probabilities[..., 1, 0] - exact) <= 2 * S.error).all()


@pytest.mark.parametrize("shape", ["exp(-((t - c)/w)**2)/sqrt(pi)", "(abs(t - c) < w)/2"])
def test_no_second_pulse_is_cut_off(shape):
    args = {"c": [0, -3000, 40, 1e3], "w": [1, 0.1, 1e-4, 50]}
    S = lq.scatter([X, f"sech(t)/4 + {shape}/w/3"], args=args, tol=1e-6)
    area = np.pi / 4 + 1 / 3
    assert S.stats["hard_members"] == 0
    assert gap(S.matrix, np.cos(area) * np.eye(2) - 1j * np.sin(area) * X) <= S.error.max()


@pytest.mark.parametrize("options", [{}, {"c_ops": [[Z, "g*sech(t)"]]}, {"c_ops": [0.3 * Z]}])
def test_no_member_depends_on_its_neighbours_or_on_the_threads(options, monkeypatch):
    H = [[X, "g + g/(1 + t**2)*(b > 1)"], [Z, "b*tanh(t/T) + t*(T > 1.5)"]]
    g, b, T = np.random.default_rng(0).uniform(0.4, 2, (3, 24))
    g[3], b[::3], T[1::4] = 0, -b[::3], -T[1::4]

    def run(chosen, threads=1):
        args = {"g": g[chosen], "b": b[chosen], "T": T[chosen]}
        return lq.scatter(H, args=args, threads=threads, **options)

    whole = run(slice(None))
    assert whole.stats["hard_members"] < 12  # Relaxation beside an algebraic tail is solved alone.
    monkeypatch.setattr(_chunks, "_CHUNK_NUMBERS", 1000)
    for chosen, threads in (slice(None, None, -1), 2), ([3], 1), ([4], 1), ([9, 0], 1):
        part = run(chosen, threads)
        assert np.array_equal(part._values, whole._values[chosen])
        assert np.array_equal(part.error, whole.error[chosen])


def test_tol_sets_the_work():
    loose, tight = (lq.scatter(TANH, args={"g": G, "b": B}, tol=tol) for tol in (1e-4, 1e-11))
    assert 1e-9 < gap(loose.matrix, tight.matrix) < loose.error.max() < 1e-4
    assert loose.stats["steps"] < 0.7 * tight.stats["steps"]


@pytest.mark.parametrize(
    ("H", "odd", "options", "refusal"),
    [
        ([Z, [X, "exp(-a*t**2)"]], -1, {}, "grows"),
        ([Z, [X, "cos(t)*(a < 0) + sech(t)"]], -1, {}, "no limit"),
        ([Z, [X, "1/(a + t**2)"]], -1, {}, "pole"),
        ([Z, [X, "sech(t)/a"]], 0, {}, "divides by zero"),
        ([X, [Z, "t*exp(-t**2)*a"]], 1 + 1e-9j, {"tol": 1e-4}, "Hermitian"),
        ([[UP, "sech(t)"], [UP.T, "a*sech(t)"]], 1.01, {"c_ops": [0.1 * Z]}, "Hermitian"),
    ],
)
def test_a_member_without_a_limit_fails_as_it_would_alone(H, odd, options, refusal):
    with pytest.warns(lq.AccuracyWarning, match=refusal):
        S = lq.scatter(H, args={"a": [1, odd]}, **options)
    assert S.status.tolist() == ["ok", "failed"]
    assert S.stats["hard_members"] == 1


@pytest.mark.parametrize(
    ("H", "options"),
    [
        # A tail of 1/t mixes degenerate levels.
        ([[Z, "a"], [X, "t/(1 + t**2)"]], {}),
        ([[Z, "a"], [X, "t/(1 + t**2)"]], {"c_ops": [[Z, "0.5*(a == 0)"]]}),
        # The c_ops choose among them.
        ([[Z, "a"], [Y, "sech(t)"]], {"c_ops": [0.3 * X]}),
    ],
)
def test_degenerate_levels_that_something_else_splits_are_solved_alone(H, options):
    S, alone = (lq.scatter(H, args={"a": a}, **options) for a in ([1, 0], 0))
    assert S.stats["hard_members"] == 1
    assert np.array_equal(S.final_basis[1], alone.final_basis)


def test_a_state_that_turns_for_ever_is_solved_alone():
    H = [[np.diag([0, 5, 1]), "a"], np.diag([0, 1, 0]), [PUMP, "sech(t)"]]
    into_a_superposition = np.outer([1, 0, 1], [0, 1, 0])
    S = lq.scatter(H, c_ops=[into_a_superposition], args={"a": [0, 1]})
    assert S.stats["hard_members"] == 1
    assert np.ma.getmaskarray(S.probabilities).any(axis=(1, 2)).tolist() == [False, True]


def test_a_dephased_batch_is_stored_with_its_c_ops(tmp_path):
    S = lq.scatter(LINEAR, c_ops=[[Z, "g"]], args={"g": [[0.2], [0.5]], "b": [1, 2, 3]})
    (file := tmp_path / "map.json").write_text(json.dumps(S.to_dict()))
    member = lq.load(file)[1][2]
    assert member._c_ops[0].args == {"g": 0.5}
    assert np.array_equal(member.probabilities, S.probabilities[1, 2])


@pytest.mark.parametrize(
    "text",
    [
        *("(t - c)**3*exp(-(t - c)**2/w)", "exp(-((t - c)/w)**6)", "t**2/cosh(w*t - c)**1.5"),
        *("(2 + t)*tanh((t - c)/w)", "atan(t/w)*spe.erfc(t - c)", "sinc(t - c)*exp(-abs(t)/w)"),
        *("exp(-t**2/w + 1j*c*t**3)", "sin(1/(w + t**2)) + sech(t - c)*cos(c*sin(t))"),
    ],
)
@pytest.mark.parametrize("side", [-1, 1])
def test_the_tail_that_is_left_out_is_below_its_bound(text, side):
    c, w, allowed = np.array([-7, 0.5, 3]), np.array([0.3, 1, 2.5]), 1e-8
    formula = Formula(text, {"c": c, "w": w})
    with np.errstate(all="ignore"):
        found = expansion([Coefficient.of(formula)], side, np.full(3, allowed))
    for k, reach in enumerate(found.reach):
        t = side * (reach + np.linspace(0, 60, 3000))
        series = sum(np.broadcast_to(a, 3)[k] * t**p for p, a in found.powers.items())
        rest = abs(formula.member(k, (3,)).values(t) - series)
        assert scipy.integrate.trapezoid(rest, side * t) < allowed
        assert reach < 100


@pytest.mark.parametrize("levels", [[1, -2], [0, 1, 3, -1e3], [1, 1, 2], [0, 2, 0, 2, 0, 5]])
def test_the_states_follow_the_rule_of_the_ordinary_solver(levels):
    rng, size, levels = np.random.default_rng(1), len(levels), np.array(levels)
    U = np.array([random_unitary(size, rng) for _ in range(20)])
    H = U * levels @ U.conj().swapaxes(1, 2)
    found = States.of(H, abs(U) * abs(levels) @ abs(U).swapaxes(1, 2))
    exact = [asymptotic_basis([V[:, levels == E] for E in np.unique(levels)]) for V in U]
    assert (abs(found.bases - exact).max(axis=(1, 2)) < found.errors + 1e-15).all()
    assert found.errors.max() < 1e-11
    assert gap(H @ found.bases, found.bases * found.energies[:, None]) < 1e-14 * abs(levels).max()
    assert np.array_equal(found.ranks, (found.energies[..., None] > levels + 0.5).sum(axis=2))


def test_the_ordinary_solver_takes_a_hermitian_sweep_whose_reruns_lose_probability():
    B = (
        np.array([[61, 15 - 10j, 20 + 6j], [15 + 10j, -6, 16 - 32j], [20 - 6j, 16 + 32j, -86]])
        / 200
    )
    H = [[1 - np.eye(3), "(tanh(t - 1) + heaviside(1 - t, 0.5))/2"]]
    H += [[B, "t/w/sqrt(1 + (t/w)**2)"]]
    batch = lq.scatter(H, args={"w": [1.0]}, tol=1e-9)
    alone = lq.scatter(H, args={"w": 1.0}, tol=1e-9)
    assert gap(batch.matrix[0], alone.matrix) < batch.error[0] + alone.error


@pytest.mark.parametrize("w", [0.01, [0.01]])
def test_the_order_of_energy_beside_tails_of_very_different_widths(w):
    H = [[X, "1/(1 + (w*t)**2) + t/w/(1 + (t/w)**2)"], [X, "min(-w*t, 1)"]]
    S = lq.scatter(H, args={"w": w}, basis="adiabatic")
    assert gap(S.initial_basis, np.array([[1, 1], [-1, 1]]) / 2**0.5) < 1e-12
    assert gap(S.probabilities, X) < 1e-10
