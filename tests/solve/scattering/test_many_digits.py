"""`scatter` with ``rtol`` and ``digits``, and the noise that it marks in plain doubles."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import flint
import mpmath
import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from laxqm._core import _limits as limits
from laxqm._core._progress import listening
from laxqm._solve._many_digits._backend import ManyDigits
from tests import references as ref
from tests.references import mp
from tests.systems import LZ, STATE, X, Y, Z, arrow, gap, random_hermitian, random_unitary

polynomial = lq.Hamiltonian.polynomial
BAND = 1.0, [-1.0, 0.5], [0.4, 0.7j]
THREE = polynomial([[0, 4, 3j], [4, 2, 5], [-3j, 5, -0.6]], np.diag([1, 0.125, -1]))


def band(slope, energies, g):
    return polynomial(arrow([0, *energies], g), np.diag([slope] + [0] * len(g)))


def distance(a, b):
    with mp.workdps(200):
        return max(abs(mp.mpc(x) - y) for x, y in zip(a, b, strict=True))


@pytest.mark.parametrize(
    ("H", "true"),
    [
        (polynomial(12 * X, Z), 3.38692084356e-197),
        (polynomial(12 * X, 0, Z), 7.634672747897e-45),
        (polynomial(32 * X, 0, Z), 7.431748794525e-195),
        (polynomial(25 * X, 0, 0, Z), 2.174804683538e-58),
        (polynomial(40 * X, 0, 0, 0, 0, Z), 1.073842515927e-42),
        (polynomial(8 * Z + 12 * X, 0, 4 * Z), 1.006394182678e-36),
    ],
    ids=range(6),
)
def test_reference_probabilities(H, true):
    S = lq.scatter(H, rtol=1e-10)
    assert abs(S.probabilities.min() / true - 1) < 1e-11
    assert not S.noise.any()


def test_three_levels():
    P = lq.scatter(THREE, rtol=1e-10).probabilities
    true = [6.659175279868e-63, 1.678092519040e-40, 3.968271885589e-23, 1.206879070205e-73]
    assert gap(P[[0, 0, 1, 2], [0, 1, 0, 2]] / true, 1) < 1e-11


def test_closed_forms_down_to_the_floor():
    assert abs(
        lq.scatter(polynomial(14.8 * X, Z), rtol=1e-10).probabilities[0, 0]
    ) == pytest.approx(float(mp.exp(-mp.pi * mp.mpf(14.8) ** 2)), rel=1e-12, abs=0)
    drawn = 1.0, [0, 3], [8, 6.75j]
    S, true = (
        lq.scatter(band(*drawn), rtol=1e-10),
        abs(ref.rounded(ref.demkov_osherov(*drawn))) ** 2,
    )
    assert 1e-300 < true[0, 0] < 1e-298
    assert S.noise.tolist() == (true == 0).tolist()
    assert S.noise.sum() == 1
    assert gap(S.probabilities[~S.noise] / true[~S.noise], 1) < 1e-10
    assert "< 1e-300" in str(S)


def test_below_the_floor_there_is_a_bound_and_digits_go_on():
    H = polynomial(16 * X, Z)
    S = lq.scatter(H, rtol=1e-6)
    assert (S.noise.tolist(), S.bound) == ([[True, False], [False, True]], 1e-300)
    assert "--digits" in str(S)
    assert abs(lq.scatter(H, digits=190).precise[0, 0] / mp.exp(-128 * mp.pi) - 1) < 1e-14


@pytest.mark.parametrize(
    ("H", "exact"),
    [
        (LZ, lambda: ref.demkov_osherov(2, [0], [0.5])),
        (band(*BAND), lambda: ref.demkov_osherov(*BAND)),
        (
            polynomial(arrow([0] * 3, [0.3, 0.6j]), np.diag([0, 1, -0.5])),
            lambda: ref.bow_tie([1, -0.5], [0.3, 0.6j]),
        ),
        (LZ.between(-3, 2e4), lambda: ref.landau_zener(1, 0, 0.5, -3, 2e4)),
    ],
    ids=["Landau-Zener", "band", "bow tie", "window"],
)
def test_a_hundred_digits_against_closed_forms(H, exact):
    S = lq.scatter(H, digits=100)
    with mp.workdps(130):
        assert 1e-104 < distance(S.precise, exact()) < S.error <= 1e-100
    assert gap(S.matrix, ref.rounded(S.precise)) < 2e-16


def nested(rng):
    """Levels that split at the orders t², t, 1 and 1/t, in that turn."""
    A0, A1 = random_hermitian(4, rng) / 2, np.diag([0, 1.0, 0, 0]) + arrow([0] * 4, [1, 0.5, 0])
    return polynomial(A0, A1, np.diag([1.0, 0, 0, 0]))


HADAMARD = np.kron(X + Z, X + Z) / 2
WITHOUT_FORMULA = {
    "cubic": lambda rng: polynomial(*(random_hermitian(2, rng) for _ in range(4))),
    "Lax": lambda rng: pii.hamiltonian(pii.State([0, 1], x=1, u=STATE.u[:2], du=STATE.du[:2])),
    "nested": nested,
    "split at 1/t": lambda rng: polynomial(arrow([0] * 3, [0.5, 0.3j]), np.diag([1, 0, 0])),
    "never split": lambda rng: polynomial(np.kron(0.5 * X, np.eye(2)), np.kron(Z, np.eye(2))),
    "rotated exactly": lambda rng: polynomial(
        *(HADAMARD @ a @ HADAMARD for a in band(1, [0, 1, 2], [0.5, 0.25, 1]).coefficients)
    ),
    "half line": lambda rng: band(*BAND).between(0.5, np.inf),
    "far start": lambda rng: LZ.between(-np.inf, -1e5),
    "constant": lambda rng: polynomial(X + 0.3 * Y + np.eye(2)).between(-np.inf, 1),
    "formula": lambda rng: lq.Hamiltonian.from_terms([X, [Z, "(t - 0.1)**3/3"]]),
}


@pytest.mark.parametrize("name", WITHOUT_FORMULA)
def test_more_digits_agree_with_fewer_and_with_doubles(name):
    H = WITHOUT_FORMULA[name](np.random.default_rng(0))
    digits = 100 if H.dimension < 4 else 25
    plain, few, more = (lq.scatter(H, digits=d) for d in (None, digits, digits + 30))
    assert 0 < distance(few.precise, more.precise) < 10.0**-digits
    assert gap(few.matrix, plain.matrix) < 3 * plain.error
    assert gap(few.final_basis, plain.final_basis) == 0
    assert (few.start, few.end) == (plain.start, plain.end)


def test_a_multiple_of_the_identity_only_turns_the_phase():
    S = lq.scatter([[np.eye(2), "t"]], start=0, end=3, digits=40)
    assert distance(S.precise, mp.eye(2) * mp.expj(-4.5)) < 1e-40


def test_a_formula_is_multiplied_out_to_all_the_digits():
    S = lq.scatter([0.5 * X, [Z, "(t - 0.1)/3"]], start=-1, end=2, digits=60)
    with mp.workdps(80):
        exact = ref.landau_zener(mp.mpf(1) / 3, -mp.mpf(0.1) / 3, 0.5, -1, 2)
    assert distance(S.precise, exact) < 1e-60


def test_levels_that_rounding_has_split_are_merged_with_a_warning():
    Q, drawn = random_unitary(3, np.random.default_rng(1)), (1.0, [0, 1], [4, 0.5])
    H = polynomial(*(Q @ a @ Q.conj().T for a in band(*drawn).coefficients))
    with pytest.warns(lq.AccuracyWarning, match="taken as equal"):
        S = lq.scatter(H, digits=40)
    level = abs(Q[:, 0].conj() @ S.basis).argmax()
    assert abs(S.probabilities[level, level] / np.exp(-2 * np.pi * 16.25) - 1) < 1e-12


def test_the_precision_is_raised_only_as_far_as_needed():
    assert lq.scatter(LZ, rtol=1e-10).stats == lq.scatter(LZ).stats
    assert gap(lq.scatter(LZ, rtol=1e-10).matrix, lq.scatter(LZ).matrix) == 0
    assert lq.scatter(polynomial(3 * X, Z), rtol=1e-10).stats["digits"] < 20
    assert lq.scatter(polynomial(3 * X, Z), rtol=1e-3).stats["method"] == "laxqm"
    assert lq.scatter(THREE, rtol=1e-10).stats["digits"] < 60


def test_levels_that_are_never_linked_need_no_more_digits():
    H = polynomial(np.kron(np.diag([0.5, 0.25]), X), np.kron(np.diag([1, 2]), Z))
    S = lq.scatter(H, rtol=1e-10)
    assert (S.stats["method"], S.noise.sum(), S.bound) == ("laxqm", 8, 1e-300)


def test_rtol_and_digits_are_both_met():
    S = lq.scatter(polynomial(12 * X, 0, Z), rtol=1e-12, digits=5)
    assert abs(S.probabilities[0, 1] / 7.634672747897e-45 - 1) < 1e-12
    assert "S to 5 decimals" in str(S)
    assert lq.scatter(LZ, rtol=0.1, digits=50).error < 1e-50


def test_a_tight_tol_is_met_too_or_warned_of():
    for tol in (1e-23, np.nextafter(1e-20, 0)):
        assert tol / 11 < lq.scatter(LZ, rtol=0.1, tol=tol).error <= tol
    with pytest.warns(lq.AccuracyWarning, match="above tol"):
        assert lq.scatter(LZ, rtol=0.1, tol=1e-310).error == 1e-300


def test_noise_in_doubles_is_marked_and_bounded():
    S = lq.scatter(polynomial(12 * X, 0, Z))
    assert S.noise.tolist() == [[False, True], [True, False]]
    assert S.probabilities[0, 1] < S.bound < 1e-22
    assert f"< {S.bound:.0e}" in str(S)
    assert "rtol" in str(S)
    assert "rtol" in S._repr_html_()
    document = S.to_dict()
    assert (document["noise"], document["bound"]) == (S.noise.tolist(), S.bound)
    assert "rtol" in document["note"]
    assert not lq.scatter(LZ).noise.any()
    assert "rtol" not in str(lq.scatter(LZ))
    assert not hasattr(S, "precise")


def test_a_sweep_stores_the_same_columns_with_noise_as_without():
    sweep = lq.sweep.run(lambda g: lq.scatter(polynomial(g * X, Z)), {"g": [0.5, 12]}, jobs=0)
    assert "noise" not in sweep.results


def test_all_digits_come_back_from_json_and_pickles():
    S = lq.scatter(band(*BAND), digits=60, rtol=1e-3)
    for again in (lq.load(json.loads(json.dumps(S.to_dict()))), pickle.loads(pickle.dumps(S))):
        assert distance(again.precise, S.precise) == 0
        assert str(again) == str(S)
    with pytest.raises(lq.InputError, match="does not follow"):
        lq.load(S.to_dict() | {"precise": lq.scatter(THREE, digits=5).to_dict()["precise"]})
    with pytest.raises(lq.InputError, match="decimal numbers"):
        lq.load(S.to_dict() | {"precise": [[["1e999999999", "0"]] * 3] * 3})


def test_the_printout_has_the_digits_that_were_asked_for():
    with mp.workdps(60):
        assert mp.nstr(mp.exp(-mp.pi / 8), 40) + "\n" in str(lq.scatter(LZ, digits=40))


def test_global_precisions_are_left_alone_also_by_threads():
    before = flint.ctx.prec, mpmath.mp.prec
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda d: lq.scatter(LZ, digits=d).precise, [20, 80, 40]))
    assert (flint.ctx.prec, mpmath.mp.prec) == before
    assert isinstance(found[1], mpmath.matrix)
    assert distance(found[1], lq.scatter(LZ, digits=80).precise) == 0


def test_a_long_run_reports_progress_and_can_be_interrupted():
    activities, before = set(), flint.ctx.prec

    def report(fraction, activity=""):
        activities.add(activity)
        if activity.startswith("evolving 2 levels in") and 0 < fraction < 1:
            raise KeyboardInterrupt

    with listening(lambda description: nullcontext(report)), pytest.raises(KeyboardInterrupt):
        lq.scatter(LZ, digits=50)
    assert "the series of 2 levels in 51 digits" in activities
    assert flint.ctx.prec == before


@pytest.mark.parametrize(
    ("H", "options", "message"),
    [
        (LZ, {"digits": 2001}, "number of digits is 2001"),
        (LZ, {"digits": 0}, "digits must be at least 1"),
        (LZ, {"digits": 2.5}, "whole number"),
        (LZ, {"rtol": 1e-20}, "give digits"),
        (LZ, {"rtol": 1}, "rtol must be from"),
        (band(1, range(32), [1] * 32), {"digits": 20}, "with rtol or digits is 33"),
        (band(1, range(31), [1] * 31), {"digits": 1000}, "work of a run"),
        (band(1, [-1e5, 1e5], [12, 12]), {"digits": 20}, "from the first crossing to the last"),
        (LZ.between(0, 1) * 1e12, {"digits": 20}, "work of a run"),
        (LZ, {"digits": 14, "c_ops": [Z]}, "doubles give 1[23] here.*not for c_ops"),
        (LZ, {"digits": 20, "hermitian": False}, "not for hermitian=False"),
        (LZ, {"digits": 20, "method": "vern9"}, "not for method='vern9'"),
        ([Z, [X, "sech(t)"]], {"digits": 16}, "more than a double holds.*no polynomial"),
        (LZ + 0.1j * Z, {"digits": 20}, "must be Hermitian"),
    ],
    ids=range(14),
)
def test_what_is_refused_before_any_long_run(H, options, message, monkeypatch):
    monkeypatch.setattr(ManyDigits, "decimals", None)
    with pytest.raises(lq.InputError, match=message):
        lq.scatter(H, **options)


@pytest.mark.parametrize("factor", [flint.acb("nan"), 1 + flint.acb(2) ** -40])
def test_an_s_that_is_not_unitary_is_never_returned(factor, monkeypatch):
    honest = ManyDigits.propagate
    monkeypatch.setattr(ManyDigits, "propagate", lambda *given: honest(*given) * factor)
    with pytest.raises(lq.ComputationError, match="misses unitarity"):
        lq.scatter(LZ, digits=20)


def test_digits_that_were_found_are_kept_when_more_would_pass_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "PRECISE_WORK", limits.Limit("work", 4e6))
    with pytest.warns(lq.AccuracyWarning, match="met only above a probability of 4e-90"):
        S = lq.scatter(band(*BAND), rtol=1e-10)
    assert S.noise.sum() == 1
    assert 1e-112 < S.bound < 1e-108


@pytest.mark.parametrize("delay", [1e4, -1e12])
def test_a_far_crossing_costs_no_more_steps(delay):
    """Each level gains its phase between t = 0 and the crossing, before it and after it."""
    near = lq.scatter([6 * X, [Z, "t"]], digits=50)
    for H in ([6 * X, [Z, f"t - {delay}"]], lq.Hamiltonian.polynomial(6 * X - delay * Z, Z)):
        far = lq.scatter(H, digits=50)
        assert far.stats["steps"] == near.stats["steps"]
        with mp.workdps(90):
            turned = mp.convert(near.precise[1, 0]) * mp.expj(mp.mpf(delay) ** 2)
            assert abs(turned - far.precise[1, 0]) < 1e-50
        small = lq.scatter(H, rtol=1e-10).probabilities[0, 0]
        assert small == pytest.approx(float(mp.exp(-36 * mp.pi)), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "ends",
    [{}, {"start": 0.1}, {"end": 0.3}, {"start": 0.1, "end": 301.3}, {"start": 0.1, "end": 0.3}],
)
@pytest.mark.parametrize("top", ["0*t", "(t - 300)**2/300"])
def test_the_phases_of_a_far_crossing_are_those_of_doubles(top, ends):
    A, B = (0.5 * random_hermitian(3, np.random.default_rng(seed)) for seed in range(2))
    H = [A, [B, "t - 300"], [np.diag([-9, 0, 30]), top]]
    S = lq.scatter(H, tol=1e-6, **ends)
    assert 0 < gap(lq.scatter(H, digits=16, **ends).matrix, S.matrix) < 3 * S.error < 1e-9
