"""The levels of sweeps that are no polynomial on the whole line."""

import numpy as np
import pytest

import laxqm as lq

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
COULOMB = [0.5 * X, [np.diag([0, 1]), "t"], [np.diag([0.7, 0]), "1/t"]]
NIKITIN = [0.4 * Z, [(np.sin(1) * X - np.cos(1) * Z) / 2, "exp(-t)"]]


def drawn(H, **ends):
    exact = lq.scatter(H, **ends)
    ax = lq.plot.scattering(H, exact)[1][0]
    return exact, ax, ax.lines[0].get_xdata()


def occupations(ax):
    """[level, time], from the line widths."""
    widths = np.array([lines.get_linewidths() for lines in ax.collections])
    return widths / widths.sum(axis=0)


@pytest.mark.parametrize(
    ("H", "ends", "first", "last"),
    [
        ([0.35 * Z, [X, "500*sech(1000*t)"]], {}, (-0.01, -0.003), (0.003, 0.01)),
        ([0.35 * Z, [X, "0.6*sech(t - 1e4)"]], {}, (9990, 9997), (10003, 10010)),
        ([0.35 * Z, [X, "300*sech(1000*(t + 20)) + 0.3*sech(t)"]], {}, (-25, -20), (3, 10)),
        ([[X, "0.4*sech(t)"]], {}, (-10, -3), (3, 10)),
        ([[X, "(t > 2)*(t < 3)"]], {}, (1, 1.99), (3.01, 4)),
        ([0.5 * X, [Z, "t - 1000"]], {"start": 0}, (990, 998), (1002, 1010)),
        ([0.5 * X, [Z, "t"]], {"start": -1e4, "end": 1e4}, (-10, -2), (2, 10)),
        ([0.5 * X, [Z, "t"]], {"start": -3, "end": 8}, (-3, -3), (8, 8)),
        ([X + Z], {"start": 0, "end": 2}, (0, 0), (2, 2)),
        (COULOMB, {"start": 0}, (1e-4, 0.02), (2, 10)),
        (COULOMB, {"end": 0}, (-10, -2), (-0.02, -1e-4)),
    ],
    ids=range(11),
)
def test_the_window_shows_where_things_happen(H, ends, first, last):
    _, _, times = drawn(H, **ends)
    assert first[0] <= times[0] <= first[1]
    assert last[0] <= times[-1] <= last[1]


def test_a_spike_is_resolved_but_does_not_set_the_energy_axis():
    _, ax, _ = drawn([0.35 * Z, [X, "300*sech(1000*(t + 20)) + 0.3*sech(t)"]])
    assert ax.lines[1].get_ydata().max() > 299
    assert 0.46 < ax.get_ylim()[1] < 2


@pytest.mark.parametrize(
    ("H", "ends", "level"),
    [
        ([0.35 * Z, [0.65 * X, "sech(t)"]], {}, 1),
        (NIKITIN, {}, 1),
        (COULOMB, {"start": 0}, 0),
        ([0.5 * X, [Z, "t"]], {"start": 0}, 1),
    ],
    ids=range(4),
)
def test_state_0_ends_with_the_exact_probability(H, ends, level):
    exact, ax, _ = drawn(H, **ends)
    assert abs(occupations(ax)[level, -1] - exact.probabilities[0, 0]) < 0.01


def test_the_state_is_that_of_the_start_and_not_of_the_window():
    H = [0.5 * X, [Z, "t"]]
    _, ax, times = drawn(H, start=-1e3, end=1e3)
    state = lq.evolve(H, -1e3, times[0], psi0=[1, 0]).final_state
    upper = lq.populations(H, times[:2], state, basis="adiabatic")[:, 1].mean()
    assert abs(occupations(ax)[1, 0] / upper - 1) < 0.01


@pytest.mark.parametrize(
    ("H", "times", "top"),
    [
        (COULOMB, np.linspace(1e-4, 5, 200), (5, 12)),
        (COULOMB, np.linspace(5, 1e-4, 200), (5, 12)),
        (COULOMB, np.linspace(-2, 2, 400), (2, 6)),
        (NIKITIN, np.linspace(-8, 10, 200), (0.4, 2)),
        ([0.1 * Z, [X, "20*sech(t)"]], np.linspace(-10, 10, 201), (20, 25)),
        ([0.1 * Z, [X, "20*sech(t)"]], np.linspace(0, 10, 201), (20, 25)),
        ([X, [Z, "t**8"]], np.linspace(-2, 2, 201), (256, 300)),
        (lambda t: X + t * Z, np.linspace(-2, 2, 21), (2.2, 3)),
    ],
    ids=range(8),
)
def test_only_levels_that_run_away_leave_the_picture(H, times, top):
    assert top[0] < lq.plot.levels(H, times)[1].get_ylim()[1] < top[1]


def test_the_picture_ends_where_an_exponential_has_emptied_it():
    assert -3 < drawn(NIKITIN)[1].get_xlim()[0] < -1


def test_a_list_takes_args():
    H, args = [0.35 * Z, [X, "w*sech(t)"]], {"w": 1.2}
    ax = lq.plot.scattering(H, lq.scatter(H, args=args), args=args)[1][0]
    other = lq.plot.levels(H, [-1, 0, 1], initial=0, args=args)[1]
    for panel in (ax, other):
        assert abs(panel.lines[1].get_ydata().max() - 1.25) < 1e-3


def test_the_result_must_fit_the_model():
    with pytest.raises(lq.InputError, match="shape of exact"):
        lq.plot.scattering([[np.diag([1, 2, 3]), "t"]], lq.scatter([X, [Z, "t"]]))
