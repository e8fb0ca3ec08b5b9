"""The figure of `scatter` with loss, gain or a late crossing."""

import numpy as np

import laxqm as lq
from tests.systems import LZ, X, Z


def test_a_map_says_which_entries_decay_and_which_have_no_limit():
    H = LZ + 0.3j * Z
    _, ax = lq.plot.scattering(H, lq.scatter(H, hermitian=False))
    assert [text.get_text() for text in ax[1].texts] == ["no limit"] * 3 + ["0"]


def test_a_map_of_pair_numbers_is_called_so():
    H = lq.Hamiltonian.polynomial([[0, 0.5], [-0.5, 0]], Z)
    _, ax = lq.plot.scattering(H, lq.scatter(H, hermitian=False))
    assert (ax[1].get_title(), ax[1].texts[1].get_text()) == ("Pair numbers", "1.193")


def test_a_late_crossing_fills_its_picture():
    H, args = [0.5 * X + np.diag([0, -0.5j]), [Z, "t - delay"]], {"delay": 700}
    _, ax = lq.plot.scattering(H, lq.scatter(H, hermitian=False, args=args), args=args)
    low, high = ax[0].get_xlim()
    assert 690 < low < 699 < 701 < high < 710


def test_the_figure_takes_a_name_that_only_the_c_ops_use():
    S = lq.scatter(LZ, c_ops=[[Z, "g"]], args={"g": 0.3})
    _, ax = lq.plot.scattering(LZ, S, args={"g": 0.3})
    assert ax[1].get_title() == "Probabilities under dephasing"
