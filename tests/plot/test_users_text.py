"""A user's text is shown as it is, and never read as a formula."""

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text

import laxqm as lq
from tests.systems import LZ, X, Z

NAME = "$x_$"


def swept(points):
    return lq.plot.sweep(lq.sweep.run(lambda **_: {NAME: 1.0}, points, jobs=0), NAME)


def batched(*shape):
    H = lq.Hamiltonian.polynomial(np.linspace(0.1, 1, 4).reshape(*shape, 1, 1) * X, Z)
    axes = {NAME + " " * k: np.arange(n) for k, n in enumerate(shape)}
    return lq.plot.batch(lq.scatter(H), axes=axes)


NAMED = LZ.labelled([NAME, "b"])
FIGURES = {
    "curve": (lambda: swept({NAME: [NAME, "b"]}), 3),
    "map": (lambda: swept({"a": [NAME, "b"], NAME: [NAME, "b", "c"]}), 4),
    "batch": (lambda: batched(4), 1),
    "batch map": (lambda: batched(2, 2), 2),
    "matrices": (lambda: lq.plot.matrices(lq.scatter(NAMED), lq.independent_crossings(NAMED)), 6),
    "column": (lambda: lq.plot.column(lq.scatter(NAMED, initial=0)), 2),
}


@pytest.mark.parametrize("name", FIGURES)
@pytest.mark.parametrize("parse_math", [True, False])
def test_it_stays_text(name, parse_math):
    draw, count = FIGURES[name]
    with matplotlib.rc_context({"text.parse_math": parse_math}):
        fig, _ = draw()
        fig.canvas.draw()
    shown = [text for text in fig.findobj(Text) if text.get_visible() and NAME in text.get_text()]
    assert len(shown) >= count
