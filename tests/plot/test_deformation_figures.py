"""The figures of a deformation and of a verdict show the numbers of their results."""

import numpy as np

import laxqm as lq
from tests.systems import THREE, X, Z, gap


def test_the_couplings_run_from_the_marched_ones_to_their_limits():
    result = lq.deform(THREE, [0, 1, 0]).compare(x0=10)
    _, axes = lq.plot.comparison(result)
    curve, *limits = axes[4].lines[:3]
    assert curve.get_label() == "0, 1"
    assert gap(curve.get_ydata()[[0, -1]], [end.marched[0, 1] for end in result.ends]) == 0
    for line, end in zip(limits, result.ends, strict=True):
        assert line.get_xydata().tolist() == [[x, end.matched.couplings[0, 1]] for x in (0, end.x)]
    assert [ax.get_title() for ax in axes[1:3]] == ["Levels at x = −10", "Levels at x = 10"]
    assert len(axes[3].get_legend().get_texts()) == 4


def test_a_higher_degree_has_levels_and_no_limits():
    result = lq.deform(lq.Hamiltonian([0.5 * X, 0 * X, Z]), [1, -1]).compare(x0=3)
    fig, axes = lq.plot.comparison(result)
    assert "prediction" not in fig.get_suptitle()
    assert (axes[1].get_ylabel(), len(axes[4].lines)) == ("energy", 1)


def test_the_shaded_loop_has_the_area_of_its_label():
    found = lq.integrability(THREE)
    _, ax = lq.plot.integrability(found)
    t, E = ax.patches[0].get_xy().T
    assert abs((t @ np.roll(E, -1) - E @ np.roll(t, -1)) / 2 - found.loop_areas[0]) < 1e-13
    assert ax.patches[0].get_label() == f"loop of area {found.loop_areas[0]:.3g}"
    assert ax.get_title() == "Not solvable"
