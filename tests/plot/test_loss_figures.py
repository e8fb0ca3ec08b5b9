"""Figures of sweeps with loss or dephasing."""

import numpy as np
import pytest

import laxqm as lq
from tests.systems import X, Z

CROSSING = lq.Hamiltonian.polynomial(0.5 * X, Z)


@pytest.mark.parametrize("H", [CROSSING, [0.35 * Z, [0.65 * X, "sech(t)"]]])
def test_the_occupation_is_that_of_the_dephased_state(H):
    S = lq.scatter(H, c_ops=[Z])
    _, ax = lq.plot.scattering(H, S)
    upper = ax[0].collections[1].get_linewidths()[-1] / 9
    assert abs(upper - S.probabilities[0, 0]) < 0.03
    assert abs(upper - lq.scatter(H).probabilities[0, 0]) > 0.1
    _, ax = lq.plot.scattering(H, lq.load(S.to_dict()))
    assert not ax[0].collections


@pytest.mark.parametrize(
    ("H", "labels"),
    [
        (CROSSING + np.diag([0, -0.3j]), ["decays"]),
        (lq.Hamiltonian.polynomial([[0, 0.5], [-0.5, 0]], Z), ["decays", "grows"]),
        ([(0.35 - 0.1j) * Z, [X, "sech(t)"]], ["decays", "grows"]),
    ],
)
def test_bands_show_the_widths(H, labels):
    _, ax = lq.plot.scattering(H, lq.scatter(H, hermitian=False))
    assert ax[0].get_legend_handles_labels()[1] == labels
    assert "probabilit" not in ax[1].get_title()
    with pytest.raises(lq.InputError, match="no occupation"):
        lq.plot.levels(H, [0, 1], initial=0, hermitian=False)
