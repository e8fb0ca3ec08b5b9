"""The verdict from the structure of a model, against its exact S."""

import numpy as np
import pytest

import laxqm as lq
from tests import flow_references as ref
from tests.survey.judging import unheard
from tests.systems import THREE, X, Z, gap

SCALES = [1e-8, 1e-4, 0.1, 1, 10]
FOUR = lq.models.four_state(0.4, 0.5).hamiltonian


def miss(H):
    with unheard():
        predicted = lq.independent_crossings(H)
    return gap(lq.scatter(H).matrix, predicted.matrix)


def verdicts(H):
    return {lq.integrability(ref.with_couplings(H, scale)).solvable for scale in SCALES}


@pytest.mark.parametrize("name", ref.SOLVABLE)
def test_a_solvable_model_has_a_commuting_partner(name):
    H = ref.SOLVABLE[name](np.random.default_rng(1))
    assert verdicts(H) == {True}
    assert miss(H) < 1e-12
    found = lq.integrability(H)
    h_t, h_x = found.pair.h_t(0.3, 1.7), found.pair.h_x(0.3, 1.7)
    assert gap(h_t @ h_x, h_x @ h_t) < 1e-13 < abs(h_x - np.diag(h_x.diagonal())).max()
    assert lq.curvature(found.pair, 0.3, 1.7).size < 1e-11
    assert gap(found.pair.h_t(0.3, 0), H(0.3)) < 1e-15
    assert not found.avoided_crossings


@pytest.mark.parametrize("kind", ["coupling", "phase", "energy", "slope"])
@pytest.mark.parametrize("name", ref.SOLVABLE)
def test_a_spoiled_copy_is_judged_as_scatter_finds_it(name, kind):
    H = ref.spoiled(ref.SOLVABLE[name](rng := np.random.default_rng(2)), rng, kind)
    difference = miss(H)
    assert not 1e-12 < difference < 1e-5
    assert verdicts(H) == {bool(difference < 1e-12)}
    assert (lq.integrability(H).pair is None) == (difference > 1e-12)


@pytest.mark.parametrize("spins", [2, 5, 7])
def test_gamma_magnets(spins):
    rng = np.random.default_rng(spins)
    H = ref.gamma_magnet(0.7, 0.1 * np.arange(1, spins + 1), rng.uniform(0.1, 0.4, spins))
    assert lq.integrability(H).solvable
    assert lq.integrability(ref.spoiled(H, rng, "coupling", 1e-6)).solvable is False


def test_levels_of_one_energy_that_share_no_neighbour():
    H = lq.models.tavis_cummings(0.2, [0.1, 0.2, 0.3, 0.4], 2).hamiltonian
    assert lq.integrability(H).solvable


@pytest.mark.parametrize(
    "model", [lq.models.bow_tie([0.4, 0.3], [1, -0.5]), lq.models.spin(1, 0.4, detuning=0.3)]
)
def test_three_levels_in_one_point_leave_it_open(model):
    assert verdicts(model.hamiltonian) == {None}
    found = lq.integrability(model.hamiltonian)
    assert "Levels 0, 1 and 2 are coupled and meet in one point" in found.reason
    assert found.pair is None


def test_the_two_published_conditions_are_not_enough_with_parallel_levels():
    """With alternating slopes, a chain has no loop, and no two steps join levels that cross."""
    A0 = np.diag([0, 0.5, 1.3, -0.6]) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    H = lq.Hamiltonian.polynomial(A0, np.diag([1, 0, 1, 0]))
    found = lq.integrability(H)
    assert (found.solvable, found.loops, found.avoided_crossings) == (False, (), ((0, 3),))
    assert "third order" in found.reason
    assert miss(H) > 0.08


def test_the_areas_are_those_of_the_polygons():
    H, _ = ref.random_polynomial(np.random.default_rng(0), 5, 1)
    (e, b), found = H.coefficients.diagonal(0, 1, 2).real, lq.integrability(H)
    assert len(found.loops) == 10 - 4
    for loop, area in zip(found.loops, found.loop_areas, strict=True):
        j, k = np.array(loop), np.roll(loop, -1)
        t = (e[k] - e[j]) / (b[j] - b[k])
        E = e[j] + b[j] * t
        assert abs(area - (t @ np.roll(E, -1) - E @ np.roll(t, -1)) / 2) < 1e-13 < abs(area)


def test_the_exact_crossings_are_those_of_the_eigenvalues():
    for H, exact in (
        (FOUR, ((0, 1), (2, 3))),
        (ref.spoiled(FOUR, np.random.default_rng(0), "phase", 1), ()),
    ):
        found = lq.integrability(H)
        assert found.exact_crossings == exact
        assert len(found.exact_crossings) + len(found.avoided_crossings) == 2
        assert (np.diff(np.linalg.eigvalsh(H(0)))[::2] < 1e-14).all() == bool(exact)


def test_rounded_entries_and_another_basis():
    rng = np.random.default_rng(0)
    found = [
        lq.integrability(ref.spoiled(FOUR, rng, "coupling", by)) for by in (2e-16, 1e-11, 1e-8)
    ]
    assert [one.solvable for one in found] == [True, None, False]
    assert "entries were rounded" in found[1].reason
    turned = lq.integrability(H := ref.rotated(FOUR, rng))
    assert turned.solvable
    assert gap(turned.pair.h_t(2, 0), H(2)) < 1e-14
    assert lq.curvature(turned.pair, 1, 1).size < 1e-11
    assert lq.integrability(ref.rotated(THREE, rng)).solvable is False
    faint = lq.integrability(ref.rotated(ref.with_couplings(FOUR, 1e-8), rng))
    assert (faint.solvable, faint.reason[:15]) == (None, "Rounding leaves")


@pytest.mark.parametrize("decimals", [5, 7, 10])
@pytest.mark.parametrize("name", ["tavis_cummings", "four_state", "generalised_bow_tie"])
def test_a_typed_model_is_solvable_to_the_digits_given(name, decimals):
    H = ref.SOLVABLE[name](rng := np.random.default_rng(1))
    if name == "tavis_cummings":
        H = lq.models.tavis_cummings(0.2, [0, 1, 2.5], 2).hamiltonian
    typed = lq.Hamiltonian(H.coefficients.round(decimals))
    assert lq.integrability(typed).solvable
    assert miss(typed) < 10 * lq.independent_crossings(typed).error + 1e-12 < 10.0 ** (2 - decimals)
    off = ref.spoiled(H, rng, "coupling", 10.0 ** (3 - decimals))
    assert lq.integrability(lq.Hamiltonian(off.coefficients.round(decimals))).solvable is False


@pytest.mark.parametrize("by", [1e-5, 1.234567891e-5 * np.pi])
def test_a_short_entry_excuses_no_defect_in_a_longer_one(by):
    H = lq.models.four_state(0.3125, 0.5, [1.125, 0.5]).hamiltonian
    assert (
        lq.integrability(ref.spoiled(H, np.random.default_rng(0), "coupling", by)).solvable is False
    )


def test_the_verdict_says_when_it_rests_on_typed_digits():
    H = lq.models.tavis_cummings(0.2, [0, 1, 2.5], 2).hamiltonian
    assert "digits given" in str(lq.integrability(lq.Hamiltonian(H.coefficients.round(7))))
    A0, A1 = H.coefficients
    multiples = np.where(np.eye(len(A0)), A0, 0.37 * (A0 / 0.2).round(7))
    for typed in ([multiples, A1], H.coefficients.astype(np.complex64)):
        assert "digits given" in str(lq.integrability(lq.Hamiltonian(typed)))
    assert "digits given" not in str(lq.integrability(H))
    A0, A1 = FOUR.coefficients
    one_digit_off = A0 + 1e-7 * np.sign(A0) * np.eye(4)[[2, 1, 0, 3]] * [1, 0, 1, 0]
    found = lq.integrability(lq.Hamiltonian.polynomial(one_digit_off, A1))
    assert found.solvable is False
    assert "do cancel to 1e-07" in found.reason


def test_slopes_that_differ_by_rounding_are_equal():
    A0, A1 = lq.models.demkov_osherov([0.4, 0.3], [0, 1]).hamiltonian.coefficients
    H = lq.Hamiltonian.polynomial(A0, A1 + np.diag([0.3, 0.3, 0.1 + 0.2]))
    assert lq.integrability(H).solvable


def test_refusals():
    band = lq.integrability(lq.models.demkov_osherov([0.4, 0.3], [0, 1]).hamiltonian)
    for call, message in [
        (lambda: lq.integrability(lq.Hamiltonian([X, X, Z])), "not linear in t"),
        (lambda: lq.integrability(lq.Hamiltonian([1j * X, Z])), "Hermitian"),
        (lambda: lq.integrability(lq.Hamiltonian([np.eye(1025)] * 2)), "integrability is 1025"),
        (lambda: band.pair.h_x(0, -1), "above -1, where the parallel levels meet"),
    ]:
        with pytest.raises(lq.InputError, match=message):
            call()
