import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import laxqm as lq
from laxqm import painleve as pii
from tests import references as ref
from tests.systems import X, Z, gap


def gauge(t, x):
    return expm(-1j * t * x * Z) @ expm(-1j * np.sin(t + 2 * x) * X)


def derivative(weight_z, weight_x):
    """i (∂G) G† for the gauge above, which makes a flat pair."""

    def h(t, x):
        turn = expm(-1j * t * x * Z)
        return weight_z(t, x) * Z + weight_x * np.cos(t + 2 * x) * turn @ X @ turn.conj().T

    return h


FLAT = lq.LaxPair(derivative(lambda t, x: x, 1), derivative(lambda t, x: t, 2))


@pytest.mark.parametrize("method", ["auto", "vern9"])
def test_legs_in_every_direction(method):
    points = [(0.5, 1), (-1, 1), (-1, -0.5), (-1, -0.5), (2, 1.5), (2, 3)]
    result = lq.transport(FLAT, lq.LaxPath(points), samples=4, method=method, tol=1e-9)
    first = gauge(*points[0]).conj().T
    assert gap(result.matrix, gauge(*points[-1]) @ first) < 3 * result.error
    for leg in result.legs:
        assert gap(leg.matrix, gauge(*leg.end) @ gauge(*leg.start).conj().T) < 1e-9
        assert gap(leg.states, [gauge(*point) @ first for point in leg.points]) < 1e-9


def test_a_curved_pair_remembers_its_path():
    pair = lq.LaxPair(lambda t, x: qutip.sigmax(), lambda t, x: qutip.sigmaz())
    result = lq.transport(pair, lq.LaxPath([(0, 0), (1, 0), (1, 2)]))
    assert gap(result.matrix, expm(-2j * Z) @ expm(-1j * X)) < 1e-14
    assert result.legs[0].states is None


def test_a_pair_that_is_singular_at_zero():
    pair = lq.LaxPair(lambda t, x: X / t, lambda t, x: X / x)
    result = lq.transport(pair, lq.LaxPath([(1, 1), (2, 1), (2, 3)]))
    assert gap(result.matrix, expm(-1j * np.log(6) * X)) < 1e-13


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lq.LaxPair(X, Z), "function of"),
        (lambda: lq.LaxPath([(0, 0)]), "at least two"),
        (lambda: lq.LaxPath([(0, 0), (1, np.nan)]), "finite"),
        (lambda: lq.transport(FLAT, [(0, 0), (1, 1)]), "LaxPath"),
        (lambda: lq.transport(FLAT, lq.LaxPath([(0, 0), (1, 1)]), samples=1), "at least 2"),
        (
            lambda: lq.transport(
                lq.LaxPair(lambda t, x: X, lambda t, x: np.eye(3)), lq.LaxPath([(0, 0), (1, 0)])
            ),
            "one shape",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


@pytest.mark.parametrize("corner", [(100.1, 0), (0, 1)])
def test_gain_on_one_leg_magnifies_the_error_of_the_other(corner):
    h_t, h_x = 1000.1 * X, np.diag([10j, 0])
    pair, path = lq.LaxPair(lambda t, x: t * h_t, lambda t, x: h_x), [(0, 0), corner, (100.1, 1)]
    with pytest.warns(lq.AccuracyWarning):
        result = lq.transport(pair, lq.LaxPath(path))
    along_t, along_x = ref.exponential(h_t, ref.mp.mpf(100.1) ** 2 / 2), ref.exponential(h_x, 1)
    exact = ref.rounded(along_x * along_t if corner[0] else along_t * along_x)
    assert sum(leg.error for leg in result.legs) < gap(result.matrix, exact) < 3 * result.error


def test_the_mirrored_leg_of_the_paper_is_what_a_run_of_it_gives():
    state = pii.asymptote(pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9]), -40)
    pair, around = pii.lax_pair(pii.solve(state, 40)), pii.paths(40, 3)[1]
    short, whole = lq.transport(pair, around), lq.transport(pair, around, samples=2)
    assert (short.stats["runs"], whole.stats["runs"]) == (2, 3)
    assert 0 < gap(short.legs[2].matrix, whole.legs[2].matrix) < whole.legs[2].error
