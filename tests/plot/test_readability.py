"""No two labels overprint each other, and small probabilities have colours of their own."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import laxqm as lq
from laxqm import painleve as pii
from tests.systems import PAPER, X, Z


def overprinted(fig):
    """The pairs of ticks and annotations of one panel whose boxes overlap, as it is drawn."""
    fig.canvas.draw()
    found = []
    for ax in fig.axes:
        ticks = [
            tick.label1
            for axis in (ax.xaxis, ax.yaxis)
            for tick in axis.get_major_ticks(len(axis.get_majorticklocs()))
            if min(axis.get_view_interval()) <= tick.get_loc() <= max(axis.get_view_interval())
        ]
        texts = [text for text in [*ticks, *ax.texts] if text.get_visible() and text.get_text()]
        # A line of text has a point or two of empty space above and below its digits.
        boxes = {text: Text.get_window_extent(text).padded(-1) for text in texts}
        found += [
            (a.get_text(), b.get_text())
            for a, b in itertools.combinations(texts, 2)
            if boxes[a].overlaps(boxes[b])
        ]
    return found


def linear(size):
    A = np.random.default_rng(size).normal(size=(size, size)) / 8
    return lq.Hamiltonian.polynomial(A + A.T + 15 * np.diag(A.diagonal()), np.diag(np.arange(size)))


def test_the_measure_sees_overprinting():
    fig, ax = plt.subplots()
    ax.text(0.5, 0.5, "one")
    ax.text(0.5, 0.51, "two")
    assert overprinted(fig) == [("one", "two")]


@pytest.mark.filterwarnings("ignore::laxqm.AccuracyWarning")
def test_a_comparison_of_ten_components():
    data = pii.Incoming(0.7 * np.arange(10), alpha=np.full(10, 0.3), phases=2 + 1.3 * np.arange(10))
    fig, ax = lq.plot.comparison(pii.compare(data, x0=150, t0=12))
    assert overprinted(fig) == []
    assert all(len(panel.get_yticks()) >= 4 for panel in ax[1:3])
    for panel in ax[3:]:
        assert sorted(int(text.get_text()) for text in panel.texts) == list(range(11))


@pytest.mark.parametrize(
    "H",
    [
        linear(16),
        linear(40),
        lq.models.demkov_osherov(np.full(15, 0.3), np.geomspace(0.01, 3, 15)).hamiltonian,
        lq.models.tavis_cummings(0.2, [-1, 0.2, 1, 1.5], excitations=4).hamiltonian,
    ],
    ids=["16", "40", "a band", "named"],
)
@pytest.mark.filterwarnings("ignore::laxqm.AccuracyWarning")
def test_a_scattering_of_many_levels(H):
    fig, ax = lq.plot.scattering(H, lq.scatter(H), lq.independent_crossings(H))
    assert overprinted(fig) == []
    if H.dimension == 16:
        assert sorted(int(text.get_text()) for text in ax[1].texts) == sorted([*range(16)] * 2)


def test_a_map_tells_small_probabilities_from_each_other_and_from_zero():
    model = lq.models.demkov_osherov(np.full(11, 0.5), np.arange(11))
    _, ax = lq.plot.matrices(lq.scatter(model.hamiltonian), model)
    exact, predicted = (panel.images[0].to_rgba(panel.images[0].get_array()) for panel in ax[:2])
    assert abs(exact - predicted).max() < 0.01
    is_white = (exact == 1).all(axis=-1)
    assert np.array_equal(is_white, model.probabilities == 0)
    assert model.probabilities[6:, 0].max() < 1e-3
    assert np.linalg.norm(np.diff(exact[6:, 0], axis=0), axis=1).min() > 0.05
    assert all("white: zero" in panel.get_xlabel() for panel in ax[:2])


def test_a_batch_of_small_probabilities_has_a_logarithmic_scale():
    g, slopes = np.linspace(0, 3, 30)[:, None, None], np.linspace(1, 2, 4)[:, None, None, None]
    curve = lq.scatter(lq.Hamiltonian.polynomial(g * X, Z))
    assert [lq.plot.batch(curve, j, 0)[1].get_yscale() for j in (0, 1)] == ["log", "linear"]
    mesh = lq.plot.batch(lq.scatter(lq.Hamiltonian.polynomial(g * X, slopes * Z)))[1].collections[0]
    assert mesh.norm(1e-6) == pytest.approx(0.5, abs=0.03)


def test_a_map_with_loss_does_not_advise_an_option_that_is_refused():
    H = lq.models.demkov_osherov([0.4, 0.3], [-1, 1]).hamiltonian + np.diag([0, -0.1j, -0.2j])
    label = lq.plot.scattering(H, lq.scatter(H, hermitian=False))[1][1].get_xlabel()
    assert "white: zero" in label
    assert "rtol" not in label


def test_a_stretched_axis_keeps_ticks_in_a_close_view():
    _, ax = lq.plot.lax_levels(pii.asymptote(PAPER, -600), pii.wkb(PAPER, x=-600))
    ax.set_ylim(1.2, 2.6)
    assert sum(1.2 <= tick <= 2.6 for tick in ax.get_yticks()) >= 2
