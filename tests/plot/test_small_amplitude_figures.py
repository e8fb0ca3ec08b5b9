import numpy as np

import laxqm as lq
from tests.systems import X, Z, gap

GLANCING = lq.Hamiltonian.polynomial(12 * X, 0, Z)


def test_a_map_shows_a_bound_for_noise_and_an_exponent_for_a_small_value():
    plain = lq.scatter(GLANCING)
    ax = lq.plot.scattering(GLANCING, plain)[1][1]
    assert ax.texts[1].get_text() == f"<{plain.bound:.0e}"
    assert "rtol" in ax.get_xlabel()
    ax = lq.plot.scattering(GLANCING, lq.scatter(GLANCING, rtol=1e-3))[1][1]
    assert (ax.texts[1].get_text(), ax.get_xlabel()) == ("8e-45", "from state")


def test_the_lines_of_one_crossing_keep_the_phase_of_the_action():
    ax = lq.plot.stokes(lq.Hamiltonian.polynomial(X, Z))[1]
    kinds = []
    for line in (line for line in ax.lines if len(line.get_xdata()) > 10):
        t = np.split(line.get_xydata() @ [1, 1j], [len(line.get_xdata()) // 2])[0][5:]
        root = np.sqrt(t + 1j) * np.sqrt(t - 1j)
        action = (t * root + np.log((t + root) / 1j)) / 2
        kinds.append(line.get_linestyle())
        assert gap((action.imag if kinds[-1] == "--" else action.real) / abs(action), 0) < 0.01
    assert sorted(kinds) == ["-"] * 3 + ["--"] * 3


def test_the_heavy_lines_are_those_of_the_turning_points_that_count():
    H = lq.Hamiltonian.polynomial(20 * X, 0, 0, Z)
    ax = lq.plot.stokes(H)[1]
    heavy = [line for line in ax.lines if line.get_linewidth() > 2 and len(line.get_xdata())]
    starts = np.sort_complex([line.get_xydata()[0] @ [1, 1j] for line in heavy])
    assert gap(starts, np.sort_complex(lq.dykhne(H).times)) < 1e-12


def test_several_levels_and_none_that_meet():
    ax = lq.plot.stokes(lq.models.four_state(0.4, 0.5).hamiltonian)[1]
    assert "levels 2 and 3" in ax.get_legend_handles_labels()[1]
    assert lq.plot.stokes(lq.Hamiltonian.polynomial(X, np.eye(2)))[1].get_xlim() == (-1.6, 1.6)
