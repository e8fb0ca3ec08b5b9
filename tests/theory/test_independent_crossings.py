import itertools
import json
import pickle

import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from tests.systems import PAPER, X, Y, Z, arrow, gap, random_hermitian, random_unitary

polynomial = lq.Hamiltonian.polynomial

#: For tests of the product itself, on models where it is a poor approximation.
poor = pytest.mark.filterwarnings("ignore:Independent crossings do not apply")


def generic(L):
    return polynomial(
        [[0, 0.4, 0.3j], [0.4, L, 0.5], [-0.3j, 0.5, -0.3 * L]], np.diag([1, 0.1, -1])
    )


def dense(size):
    return polynomial(random_hermitian(size, np.random.default_rng(0)) / size, np.diag(range(size)))


@poor
def test_the_error_on_a_generic_model_falls_as_one_over_the_distance():
    lengths = [1, 2, 4, 8, 16, 64, 256]
    errors = [
        gap(lq.independent_crossings(generic(L)).matrix, lq.scatter(generic(L)).matrix)
        for L in lengths
    ]
    assert gap(errors[:5], [0.241, 0.138, 0.072, 0.036, 0.018]) < 1e-3
    assert (
        gap(np.divide(errors, [lq.independent_crossings(generic(L)).error for L in lengths]), 1)
        < 0.5
    )
    assert np.polyfit(np.log(lengths[2:]), np.log(errors[2:]), 1)[0] == pytest.approx(-1, abs=0.05)


@poor
def test_each_crossing_is_described():
    predicted = lq.independent_crossings(generic(16))
    first, second, third = predicted.crossings
    assert [c.levels for c in predicted.crossings] == [(1, 2), (0, 2), (0, 1)]
    assert (first.time, second.time, third.time) == pytest.approx((-20.8 / 1.1, -2.4, 16 / 0.9))
    assert second.probability == pytest.approx(np.exp(-2 * np.pi * 0.09 / 2))
    assert (second.width, second.spacing) == pytest.approx((2**0.5, second.time - first.time))
    assert second.phase == pytest.approx(np.angle(second.matrix[1, 0]))
    assert predicted.overlap < 1 < lq.independent_crossings(generic(1)).overlap
    assert "No crossings overlap" in str(predicted)
    assert "Crossings overlap" in str(lq.independent_crossings(generic(1)))
    assert json.loads(json.dumps(predicted.to_dict()))["crossings"][1]["levels"] == [0, 2]
    assert str(pickle.loads(pickle.dumps(predicted))) == str(predicted)


@poor
@pytest.mark.parametrize(
    "predict",
    [
        lambda: lq.independent_crossings(dense(5)),
        lambda: pii.wkb(PAPER),
        lambda: pii.wkb(pii.connect(PAPER)),
    ],
    ids=["dense", "incoming", "outgoing"],
)
def test_trajectories_add_up_to_the_product(predict):
    predicted = predict()
    for final, initial in itertools.product(range(len(predicted.matrix)), repeat=2):
        paths = list(predicted.trajectories(final, initial))
        assert len(paths) == predicted.count_trajectories(final, initial)
        assert abs(sum(path.amplitude for path in paths) - predicted.matrix[final, initial]) < 1e-14
        assert all((path.levels[0], path.levels[-1]) == (initial, final) for path in paths)


@pytest.mark.parametrize(
    "predicted",
    [lq.independent_crossings(generic(16).labelled(["a", "b", "c"])), pii.wkb(pii.connect(PAPER))],
    ids=["labelled", "outgoing"],
)
def test_a_loaded_prediction_keeps_its_trajectories_labels_and_picture(predicted):
    loaded = lq.load(json.loads(json.dumps(predicted.to_dict(), allow_nan=False)))
    assert (str(loaded), loaded.labels) == (str(predicted), predicted.labels)
    assert ("from 0 a" in str(loaded)) == (loaded.labels == ("a", "b", "c"))
    paths, lines = [], []
    for one in (predicted, loaded):
        paths.append([path.to_dict() for path in one.trajectories(1, 0)])
        lines.append([line.get_xydata().tolist() for line in lq.plot.crossings(one)[1].lines])
    assert paths[0] == paths[1] != []
    assert lines[0] == lines[1] != []


def test_slopes_that_differ_by_a_rounding_are_equal():
    A0 = [[0, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 0]]
    typed, meant = (polynomial(A0, np.diag([b, 0.3, 1])) for b in (0.1 + 0.2, 0.3))
    assert gap(*(lq.independent_crossings(H).matrix for H in (typed, meant))) == 0
    assert gap(*(lq.turning_points(H).actions for H in (typed, meant))) == 0
    assert gap(*(lq.deform(H, [0, 0, 1]).hamiltonian(1)(1) for H in (typed, meant))) == 0


def test_the_papers_trajectories():
    p = np.exp(-np.pi * PAPER.alpha**2)
    found = {path.levels: abs(path.amplitude) for path in pii.wkb(PAPER).trajectories(0, 0)}
    through = {(0, j + 1, 0): (1 - p[j]) * p[j + 1 :].prod() for j in range(3)}
    assert found == pytest.approx({(0,): p.prod(), **through})
    right = pii.wkb(pii.connect(PAPER))
    assert [right.count_trajectories(j, 0) for j in range(4)] == [1, 1, 1, 1]


@poor
def test_200_levels_have_too_many_trajectories_to_list_but_not_to_start_on():
    predicted = lq.independent_crossings(dense(200))
    assert len(predicted.crossings) == 19_900
    assert gap(predicted.matrix @ predicted.matrix.conj().T, np.eye(200)) < 1e-12
    assert predicted.count_trajectories(100, 90) > 10**30
    assert len(list(itertools.islice(predicted.trajectories(100, 90), 5))) == 5


@pytest.mark.filterwarnings("ignore:Some levels differ")
@pytest.mark.parametrize(
    "H",
    [
        polynomial(0.4 * Y + 0.3 * X, X),
        polynomial([[0, 0.4, 0.3], [0.4, 1, 0.2j], [0.3, -0.2j, 0]], np.diag([1, 0, 0])),
        polynomial(arrow([0, 1, 1, 1, 2], [0.4, 0.3j, 0.2, 0.1]), np.diag([-1, 0, 0, 0, 0])),
        polynomial(
            *(
                (Q := random_unitary(3, np.random.default_rng(1))) @ a @ Q.conj().T
                for a in (arrow([0, 1, 2], [0.4, 0.3]), np.diag([1, 0, 0]))
            )
        ),
        polynomial(1e6 * Z + 0.3 * X, 0.7 * Z),
        polynomial(X, np.eye(2)),
    ],
)
def test_theory_and_numerics_share_one_basis(H):
    S, predicted = lq.scatter(H), lq.independent_crossings(H)
    assert gap(S.basis, predicted.basis) < 1e-13
    assert gap(S.matrix, predicted.matrix) < 1e-12


@pytest.mark.parametrize(
    ("H", "message"),
    [
        (
            lq.models.bow_tie([0.4, 0.3], [1, 2]).hamiltonian,
            "Levels 0, 1 and 2 .* one point, at t = 0",
        ),
        (lq.models.spin(1, 0.3, 0.7, 0.1).hamiltonian, "meet in one point"),
        (lq.models.parabolic(1, 4).hamiltonian, "not linear in t"),
        (polynomial([[0, 1], [0, 0]], Z), "Hermitian"),
        (dense(700), "crossings is 244650; the limit"),
    ],
    ids=range(5),
)
def test_refusals(H, message):
    with pytest.raises(lq.InputError, match=message):
        lq.independent_crossings(H)


@pytest.mark.parametrize(("g", "slope"), [(3, 2), (5, 1), (20, 7)])
def test_a_strong_crossing_lasts_while_its_levels_are_within_the_gap(g, slope):
    """At its two ends the mixing angle is π/8, whatever the coupling."""
    H = lq.models.two_level(g, (slope, 0)).hamiltonian
    (crossing,) = lq.independent_crossings(H).crossings
    lower = lq.levels(H, [-crossing.width / 2]).vectors[0, :, 0]
    assert abs(lower[1]) == pytest.approx(np.sin(np.pi / 8), rel=1e-12)


def test_a_weak_crossing_lasts_while_its_levels_are_within_half_a_radian():
    (crossing,) = lq.independent_crossings(lq.models.two_level(0.01, (7, 0)).hamiltonian).crossings
    assert 7 * (crossing.width / 2) ** 2 / 2 == pytest.approx(0.5)
