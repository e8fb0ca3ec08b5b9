"""Figures of a Landau–Zener problem: its crossings, and exact against predicted."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._core import _checks as check
from .._core._errors import InputError, bad
from .._core._result import check_one_member
from .._core._types import HasMatrix, MatrixLike, Real
from .._solve._scattering._result import Scattering
from .._theory._prediction import Prediction, Trajectory
from ._labels import number_lines
from ._maps import exact_map, heat_map, probability_map, probability_scale
from ._style import (
    GREY,
    MOST_LABELS,
    VERMILION,
    AxesArray,
    AxesGrid,
    canvas,
    colour,
    complex_plane,
    legend,
)

#: More trajectories than this cannot be told apart. The rest are drawn as one line.
MOST_ARROWS = 60
#: What still fits in a panel: large rings, levels in a trajectory's name, and digits of a count.
MOST_RINGS, _LONGEST_NAME, _LARGEST_COUNT = 50, 6, 1e9
#: The scale of differences goes at least this far, so that numerical error does not look large.
_LEAST_MISS = 1e-9


def crossings(
    prediction: Prediction,
    trajectory: Trajectory | None = None,
    *,
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """The diabatic levels and their crossings.

    Parameters
    ----------
    prediction : Prediction
        The result of `independent_crossings` or `wkb`.
    trajectory : Trajectory, optional
        One of its trajectories, to highlight.
    fig : matplotlib.figure.Figure, optional
        The figure in which to make the axes. By default it is a new one.
    ax : matplotlib.axes.Axes, optional
        Axes to draw on instead.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    ax : matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If an argument is of another type.

    References
    ----------
    :ref:`Independent crossings`, in the manual.

    Examples
    --------
    >>> H = lq.models.four_state(0.4, 0.5).hamiltonian
    >>> predicted = lq.independent_crossings(H)
    >>> fig, ax = lq.plot.crossings(predicted, next(predicted.trajectories(0, 0)))
    >>> ax.get_legend_handles_labels()[1]
    ['crossing', 'trajectory 0']
    """
    check_one_member("prediction", prediction, Prediction)
    check.instance("trajectory", trajectory, Trajectory, type(None))
    if prediction._sketch is None:
        raise InputError("The JSON of this prediction held no diagram. Compute it again.")
    fig, ax = canvas(fig, ax)
    places, knots, heights, to_scale = prediction._sketch
    diabatic_levels(ax, knots, heights)
    pairs = prediction._diagram.pairs
    meeting = [
        np.interp(at, knots, heights[:, i]) for at, i in zip(places, pairs[:, 0], strict=True)
    ]
    size = 7 if len(places) < MOST_RINGS else 2
    ax.plot(places, meeting, "ko", fillstyle="none", markersize=size, label="crossing")
    if trajectory is not None:
        corners = [knots[0], *places[list(trajectory.turns)], knots[-1]]
        route: list[tuple[float, float]] = []
        for level, (start, end) in zip(trajectory.levels, itertools.pairwise(corners), strict=True):
            stops = [start, *knots[(start < knots) & (knots < end)], end]
            route += zip(stops, np.interp(stops, knots, heights[:, level]), strict=True)
        label = f"trajectory {_name(trajectory)}"
        ax.plot(*np.transpose(route), color="black", alpha=0.25, linewidth=7, label=label)
    ax.set(xlabel="t", ylabel="diabatic energy", title="Crossings")
    if not to_scale:
        ax.set(xlabel="t (not to scale)", ylabel="energy (not to scale)", xticks=[], yticks=[])
    legend(ax)
    return fig, ax


def interference(
    prediction: Prediction,
    final: int,
    initial: int,
    *,
    exact: Scattering | None = None,
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """The amplitudes of the trajectories, head to tail, adding up to one entry of the predicted S.

    Parameters
    ----------
    prediction : Prediction
        The result of `independent_crossings` or `wkb`.
    final, initial : int
        The row and the column of that entry.
    exact : Scattering, optional
        The result of `scatter`, whose entry is marked beside the sum.
    fig : matplotlib.figure.Figure, optional
        The figure in which to make the axes. By default it is a new one.
    ax : matplotlib.axes.Axes, optional
        Axes to draw on instead.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    ax : matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If there is no such level.

    References
    ----------
    :ref:`Independent crossings`, in the manual.

    Examples
    --------
    >>> H = lq.models.four_state(0.4, 0.5).hamiltonian
    >>> fig, ax = lq.plot.interference(lq.independent_crossings(H), 1, 0, exact=lq.scatter(H))
    >>> ax.get_title()
    '2 trajectories from 0 to 1'
    """
    check_one_member("prediction", prediction, Prediction)
    check_one_member("exact", exact, Scattering, type(None))
    if exact is not None and exact.matrix.shape != prediction.matrix.shape:
        raise bad("The shape of exact", f"be {prediction.matrix.shape}", exact.matrix.shape)
    count = prediction.count_trajectories(final, initial)
    paths = list(itertools.islice(prediction.trajectories(final, initial), MOST_ARROWS))
    total = prediction.matrix[final, initial]
    tips = np.cumsum([0j, *(path.amplitude for path in paths)])
    fig, ax = canvas(fig, ax)
    for k, (path, (tail, tip)) in enumerate(zip(paths, itertools.pairwise(tips), strict=True)):
        style = {"arrowstyle": "-|>", "color": colour(k), "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", (tip.real, tip.imag), (tail.real, tail.imag), arrowprops=style)
        label = _name(path) if count <= MOST_LABELS - 2 else None
        ax.plot([tail.real, tip.real], [tail.imag, tip.imag], color=colour(k), label=label)
    if count > len(paths):
        rest = np.array([tips[-1], total])
        ax.plot(rest.real, rest.imag, "--", color=GREY, label="all other trajectories")
    ax.plot(total.real, total.imag, "ks", fillstyle="none", markersize=10, label="their sum")
    marks = [*tips, total]
    if exact is not None:
        marks.append(value := exact.matrix[final, initial])
        ax.plot(value.real, value.imag, "o", color=VERMILION, label="exact")
    complex_plane(ax, f"$S_{{{final},{initial}}}$")
    reach = 1.25 * max(*np.abs(marks), 0.05)
    number = (
        f"{count:,} trajector{'y' if count == 1 else 'ies'}"
        if count < _LARGEST_COUNT
        else "Trajectories"
    )
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), title=f"{number} from {initial} to {final}")
    legend(ax)
    return fig, ax


def matrices(
    exact: HasMatrix | MatrixLike,
    predicted: HasMatrix | MatrixLike,
    *,
    fig: Figure | None = None,
    ax: AxesGrid | None = None,
) -> tuple[Figure, AxesArray]:
    """Three panels: the exact and the predicted probabilities, and |S − predicted S|.

    The probabilities share one logarithmic scale, on which zero is white.

    Parameters
    ----------
    exact, predicted : Scattering, Prediction, Model, or array_like of shape (N, N)
        The two matrices of amplitudes.
    fig : matplotlib.figure.Figure, optional
        The figure in which to make the axes. By default it is a new one.
    ax : sequence of matplotlib.axes.Axes, optional
        Axes to draw on instead: three of them.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    ax : ndarray of matplotlib.axes.Axes
        The axes, flat, row by row.

    Raises
    ------
    InputError
        If they differ in shape, or ``ax`` does not hold three axes.

    References
    ----------
    :ref:`The scattering matrix`, in the manual.

    Examples
    --------
    >>> H = lq.models.four_state(0.4, 0.5).hamiltonian
    >>> fig, ax = lq.plot.matrices(lq.scatter(H), lq.independent_crossings(H))
    >>> ax[1].get_title()
    'Predicted probabilities'
    """
    check_one_member("exact", exact)
    check_one_member("predicted", predicted)
    S, guess = (check.matrix("S", getattr(r, "matrix", r)) for r in (exact, predicted))
    if S.shape != guess.shape:
        raise bad("The shape of predicted", f"be {S.shape}", guess.shape)
    fig, axes = canvas(fig, ax, (1, 3), (13, 4))
    solved, names = abs(S) ** 2, getattr(exact, "labels", None)
    scale = probability_scale(exact if isinstance(exact, Scattering) else solved, abs(guess) ** 2)
    if isinstance(exact, Scattering):
        exact_map(axes[0], exact, scale)
    else:
        probability_map(axes[0], solved, "Exact probabilities", scale, names)
    probability_map(axes[1], abs(guess) ** 2, "Predicted probabilities", scale, names)
    misses = abs(S - guess)
    linear = Normalize(0, max(misses.max(), _LEAST_MISS))
    heat_map(axes[2], misses, "|exact − predicted amplitude|", linear, names)
    return fig, axes


def diabatic_levels(ax: Axes, knots: Real, heights: Real) -> None:
    """A line through the heights [knot, level] of each level, numbered at its ends."""
    for level, line in enumerate(heights.T):
        ax.plot(knots, line, color=colour(level), linewidth=1.2)
    number_lines(ax, knots[0], heights[0], -1)
    number_lines(ax, knots[-1], heights[-1], 1)


def _name(path: Trajectory) -> str:
    shown = (
        path.levels
        if len(path.levels) <= _LONGEST_NAME
        else (*path.levels[:4], "…", path.levels[-1])
    )
    return " → ".join(map(str, shown))
