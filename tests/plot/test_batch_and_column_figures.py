"""The figures of a batch and of one column hold the numbers of their results."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import laxqm as lq
from tests.systems import X, Z, gap


@pytest.fixture(autouse=True)
def _closing():
    yield
    plt.close("all")


def test_a_map_runs_across_along_the_first_axis_and_marks_failures():
    g, slopes = np.array([0.5, 0.1, 0.3]), np.array([0, 1.0])
    H = lq.Hamiltonian.polynomial(np.multiply.outer(g, X)[:, None], np.multiply.outer(slopes, Z))
    with pytest.warns(lq.AccuracyWarning, match="3 failed"):
        S = lq.scatter(H)
    _, ax = lq.plot.batch(S, 0, 0, axes={"g": g, "slope": slopes})
    drawn = ax.collections[0].get_array()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("g", "slope")
    assert drawn.mask[0].all()
    assert gap(drawn[1], np.exp(-np.pi * np.sort(g) ** 2)) < 1e-13
    with pytest.raises(lq.InputError, match=r"lengths of axes must be \(3, 2\)"):
        lq.plot.batch(S, axes={"slope": slopes, "g": g})


def test_a_column_shows_its_likeliest_levels_beside_the_theory():
    model = lq.models.gamma_magnet(0.3, [1, 1.7])
    column = lq.scatter(model.hamiltonian, initial=0)
    _, ax = lq.plot.column(column, model.column(0) / 2)
    widths = [bar.get_width() for bar in ax[1].patches]
    assert widths[:3] == sorted(column.probabilities, reverse=True)[:3]
    assert gap(ax[1].lines[0].get_xdata(), np.array(widths) / 2) < 1e-12
    assert ax[1].get_yticklabels()[0].get_text() == "0 ↑↑"


def test_the_lowest_levels_of_a_large_model_with_their_occupation():
    H = lq.models.ising_ring(9).hamiltonian
    _, ax = lq.plot.levels(H, np.linspace(-3, -1, 5), initial=0, lowest=3)
    assert len(ax.lines) == len(ax.collections) == 3


def test_the_names_of_arrays_label_the_axes_of_any_result():
    g, T = np.array([0.2, 0.1, 0.3]), np.geomspace(0.01, 3, 4)
    H, args = [[X, "g*sech(t/T)"]], {"T": T[:, None], "g": g}
    exact = np.sin(np.pi * np.sort(g)[:, None] * T) ** 2
    for result, title in [
        (lq.scatter(H, args=args), "P(0 → 1)"),
        (lq.scatter(H, args=args, initial=0), "P(0 → 1)"),
        (lq.evolve(H, -99, 99, args=args), "P(0 → 1)"),
        (lq.evolve(H, -99, 99, args=args, rho0=[1, 0]), "P(1)"),
    ]:
        fig, ax = lq.plot.batch(result, 1)
        assert (ax.get_xlabel(), ax.get_ylabel(), fig.axes[1].get_ylabel()) == ("T", "g", title)
        assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
        assert gap(ax.collections[0].get_array(), exact) < 1e-10


def test_the_pictures_of_one_member_say_so_of_a_batch():
    H = lq.Hamiltonian.polynomial([0.1 * X, 0.2 * X], Z)
    S, predicted = lq.scatter(H), lq.independent_crossings(H)
    for draw in (
        lambda: lq.plot.scattering(H[0], S),
        lambda: lq.plot.crossings(predicted),
        lambda: lq.plot.matrices(S[0], predicted),
        lambda: lq.plot.column(lq.scatter(H, initial=0)),
        lambda: lq.plot.levels(H, [0, 1]),
        lambda: predicted.count_trajectories(0, 0),
    ):
        with pytest.raises(lq.InputError, match=r"batch of the shape \(2,\)"):
            draw()
