import matplotlib.pyplot as plt
import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from tests.systems import PAPER, gap


def test_the_panels_show_the_result():
    result = pii.compare(PAPER, x0=60, t0=8)
    _, ax = lq.plot.comparison(result)
    assert all(panel.get_xlabel() and panel.get_ylabel() and panel.get_title() for panel in ax)
    for panel in ax[4:]:
        ends = [line.get_ydata()[-1] for line in panel.lines if line.get_label().startswith("j =")]
        assert gap(ends, abs(result.along_p.matrix[:, 0]) ** 2) < 1e-6


def test_a_users_axes_are_used():
    fig, ax = plt.subplots()
    assert lq.plot.paths(60, 8, ax=ax) == (fig, ax)
    with pytest.raises(lq.InputError, match="1 matplotlib Axes"):
        lq.plot.paths(60, 8, ax=[ax, ax])


def test_a_swing_finer_than_the_picture_is_a_band_round_a_smooth_line():
    """Far from the crossings, the mean is that over the eigenstates of H, with no interference."""
    result = pii.compare(PAPER, x0=200, t0=20)
    ax = lq.plot.comparison(result)[1][5]
    along, middle = ax.lines[0].get_xydata().T
    across = (along > 1.7) & (along < 2)
    band = ax.collections[0].get_paths()[0].vertices
    assert np.ptp(band[abs(band[:, 0] - 1.8) < 0.01, 1]) > 0.3
    assert np.median(abs(np.diff(middle[across]))) < 0.01

    path = lq.LaxPath([(-20, -200), (-20, 200), (14, 200)])
    state = lq.transport(pii.lax_pair(result.solution), path).matrix[:, 0]
    vectors = np.linalg.eigh(pii.hamiltonian(result.solution(200))(14))[1]
    mean = abs(vectors[0]) ** 2 @ abs(vectors.conj().T @ state) ** 2
    assert np.median(middle[abs(along - 1.85) < 0.03]) == pytest.approx(mean, abs=0.01)
