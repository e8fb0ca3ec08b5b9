import matplotlib.pyplot as plt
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
