"""One adiabatic panel, beside its plain twin."""

import numpy as np
import pytest

from laxqm._arithmetic import _lobatto as lobatto
from laxqm._arithmetic._double_double import DoubleDouble
from laxqm._engine._panel import build_panel
from tests.engine.test_taylor_steps import plain_steps
from tests.systems import gap, random_hermitian


def plain_panel(H):
    """The twin of `_decouple`, for H [node, row, column] whose levels are all apart: U(1, −1)."""
    one = np.eye(H.shape[1])
    G = np.tile(one + 0j, (len(H), 1, 1))
    for _ in range(30):
        K = (H @ G).diagonal(0, 1, 2)
        residual = H @ G - 1j * np.tensordot(lobatto.DERIVATIVE, G, 1) - G * K[:, None]
        G -= (1 - one) * residual / (K[:, :, None] - K[:, None] + one)
    return G[-1] * np.exp(-1j * lobatto.WEIGHTS.hi @ K) @ np.linalg.inv(G[0])


@pytest.mark.parametrize("size", [2, 5])
def test_the_panel_agrees_with_its_twin_and_with_taylor_steps(size):
    rng = np.random.default_rng(size)
    A = np.array([4 * random_hermitian(size, rng) for _ in range(3)])
    A[0] += 150 * np.diag(np.arange(size) - size / 2)
    H = np.tensordot(np.vander(lobatto.NODES, 3, increasing=True), A, 1)
    panel = build_panel(DoubleDouble(H), 1e-12, np.inf)
    assert not panel.rest.any()
    assert gap(panel.exit @ panel.entry, plain_panel(H)) < 1e-12
    assert gap(plain_panel(H), plain_steps(A, np.eye(size), -1.0, 1.0)[0]) < 1e-12


def test_a_broad_level_is_parted_from_a_narrow_one_that_it_crosses():
    A = np.array([[[0, 9], [9, -2000j]], [[30, 0], [0, -30]]])
    H = np.tensordot(np.vander(lobatto.NODES, 2, increasing=True), A, 1)
    panel = build_panel(DoubleDouble(H), 1e-12, 500)
    assert not panel.rest.any()
    assert gap(panel.exit @ panel.entry, plain_panel(H)) < 1e-12
    assert gap(plain_panel(H), plain_steps(A, np.eye(2), -1.0, 1.0)[0]) < 1e-12


def test_a_weak_crossing_that_the_middle_does_not_foresee_is_refused():
    H = np.array([[[200 * (1 - 2 * x**2), 1e-20], [1e-20, 0]] for x in lobatto.NODES])
    assert build_panel(DoubleDouble(H), 1e-12, np.inf) is None
