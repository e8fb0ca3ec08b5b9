import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from tests.lax.test_transport import FLAT
from tests.systems import EPS, STATE, X, Y, Z, gap


def test_a_known_curvature():
    found = lq.curvature(lq.LaxPair(lambda t, x: np.sin(40 * x) * X, lambda t, x: t**3 * Z), 2, 0.3)
    exact = 40 * np.cos(12) * X - 12 * Z - 16 * np.sin(12) * Y
    assert gap(found.matrix, exact) < found.error < 1e-9
    assert not found.flat
    assert lq.curvature(FLAT, 0.3, -2).flat


@pytest.mark.parametrize("x", [0, 3.7, 599.99, 600])
def test_the_painleve_pair_is_flat_only_on_a_solution(x):
    solution = pii.solve(STATE, 600)

    def scaled(x):
        return pii.State(EPS, x=x, u=1.01 * solution.u(x), du=1.01 * solution.du(x))

    flat, curved = (lq.curvature(pii.lax_pair(f), 2, x) for f in (solution, scaled))
    assert (flat.flat, curved.flat) == (True, False)
    assert flat.size < 1e-6 < 1e-3 < curved.size


def test_a_pair_that_is_not_smooth_warns():
    with pytest.warns(lq.AccuracyWarning, match="not smooth"):
        lq.curvature(lq.LaxPair(lambda t, x: np.sign(x) * X, lambda t, x: Z), 0, 0)
