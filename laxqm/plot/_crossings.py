"""Figures of a Landau–Zener problem: its crossings, and exact against predicted."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core import _checks as check
from .._core._errors import bad
from .._core._intervals import WHOLE_LINE
from .._core._report import MOST_COLUMNS
from .._core._types import Arguments, Complex, HasMatrix, MatrixLike, Real
from .._dynamics._scattering._dephased import DephasedScatterer
from .._dynamics._scattering._result import Scattering
from .._dynamics._scattering._scatter import frame
from .._hamiltonian._hamiltonian import Hamiltonian, as_hamiltonian
from .._hamiltonian._terms import TermsLike
from .._qutip._runs import Settings
from .._theory._prediction import Prediction, Trajectory
from ._levels import levels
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
from ._window import PICTURE_TOL, TIMES_DRAWN, polynomial_window, telling_times

#: More trajectories than this cannot be told apart. The rest are drawn as one line.
_MOST_ARROWS = 60
#: What still fits in a panel: large rings, levels in a trajectory's name, and digits of a count.
_MOST_RINGS, _LONGEST_NAME, _LARGEST_COUNT = 50, 6, 1e9
#: A map whose values are below this is labelled with exponents, since three decimals would be 0.
_SMALL_VALUES = 0.01
#: The share of the width that stays where the last level leaves, to show that it does.
_EMPTY_MARGIN = 0.1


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
    check.instance("prediction", prediction, Prediction)
    check.instance("trajectory", trajectory, Trajectory, type(None))
    fig, ax = canvas(fig, ax)
    places, knots, heights, to_scale = prediction._sketch()
    for level, line in enumerate(heights.T):
        ax.plot(knots, line, color=colour(level), linewidth=1.2)
        if heights.shape[1] <= 3 * MOST_LABELS:
            for end, shift in ((0, -9), (-1, 4)):
                spot = (knots[end], line[end])
                ax.annotate(
                    str(level), spot, (shift, -3), textcoords="offset points", fontsize="small"
                )
    pairs = prediction._diagram.pairs
    meeting = [
        np.interp(at, knots, heights[:, i]) for at, i in zip(places, pairs[:, 0], strict=True)
    ]
    size = 7 if len(places) < _MOST_RINGS else 2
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
    check.instance("prediction", prediction, Prediction)
    check.instance("exact", exact, Scattering, type(None))
    if exact is not None and exact.matrix.shape != prediction.matrix.shape:
        raise bad("The shape of exact", f"be {prediction.matrix.shape}", exact.matrix.shape)
    count = prediction.count_trajectories(final, initial)
    paths = list(itertools.islice(prediction.trajectories(final, initial), _MOST_ARROWS))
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
    S, guess = (check.matrix("S", getattr(r, "matrix", r)) for r in (exact, predicted))
    if S.shape != guess.shape:
        raise bad("The shape of predicted", f"be {S.shape}", guess.shape)
    fig, axes = canvas(fig, ax, (1, 3), (13, 4))
    _heat(axes[0], abs(S) ** 2, "Exact probabilities", 1)
    _heat(axes[1], abs(guess) ** 2, "Predicted probabilities", 1)
    _heat(axes[2], abs(S - guess), "|exact − predicted amplitude|", max(abs(S - guess).max(), 1e-9))
    return fig, axes


def scattering(
    H: Hamiltonian | TermsLike,
    exact: Scattering,
    predicted: Prediction | None = None,
    *,
    args: Arguments | None = None,
    fig: Figure | None = None,
    ax: AxesGrid | None = None,
) -> tuple[Figure, AxesArray]:
    """The levels and the probabilities of H; with a prediction, six panels that compare the two.

    The levels are drawn over the part of the sweep that holds its crossings, pulses and jumps. Line
    width shows the occupation of a state that was exactly one of S's states at the start. With
    loss or gain, bands show the widths of the levels instead.

    Parameters
    ----------
    H : Hamiltonian or list
        The model, as `scatter` takes it.
    exact : Scattering
        The result of `scatter` for it, which also gives the ends of the sweep.
    predicted : Prediction, optional
        The result of `independent_crossings` for it.
    args : dict, optional
        The values of the names in the coefficients of a list.
    fig : matplotlib.figure.Figure, optional
        The figure in which to make the axes. By default it is a new one.
    ax : sequence of matplotlib.axes.Axes, optional
        Axes to draw on instead: two of them, or six with a prediction.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    ax : ndarray of matplotlib.axes.Axes
        The axes, flat, row by row.

    Raises
    ------
    InputError
        If an argument is of another type, ``exact`` has another size than H, or ``ax`` holds
        another number of axes.

    References
    ----------
    :ref:`The scattering matrix`, in the manual.

    Examples
    --------
    >>> H = lq.models.four_state(0.4, 0.5).hamiltonian
    >>> fig, ax = lq.plot.scattering(H, lq.scatter(H))
    >>> ax[1].get_title()
    'Exact probabilities'
    """
    check.instance("exact", exact, Scattering)
    check.instance("predicted", predicted, Prediction, type(None))
    H = as_hamiltonian(H, args).between(exact.start, exact.end)
    H, values = H._with_loss(exact._c_ops, exact._hermitian), exact.probabilities
    if len(values) != H.dimension:
        raise bad("The shape of exact", f"be {(H.dimension,) * 2}", values.shape)
    title = "Exact probabilities" if exact._dephased is None else "Probabilities under dephasing"
    initial, window = 0, None
    if predicted is None:
        fig, axes = canvas(fig, ax, (1, 2), (11, 4.4))
        if exact._hermitian:
            _heat(axes[1], values, title, 1)
        else:
            _heat(axes[1], values, "|S|², without the free decay or growth", max(1, values.max()))
    else:
        fig, axes = canvas(fig, ax, (2, 3), (14, 8.4))
        final, initial = predicted.telling_entry(exact.matrix)
        first = itertools.islice(predicted.trajectories(final, initial), _MOST_ARROWS)
        strongest = max(first, key=lambda path: abs(path.amplitude), default=None)
        crossings(predicted, strongest, ax=axes[1])
        interference(predicted, final, initial, exact=exact, ax=axes[2])
        matrices(exact, predicted, ax=axes[3:])
        sketch = predicted._sketch()
        window = sketch.knots if sketch.to_scale else None
    times = _times_to_draw(H, window)
    # A result that was loaded from JSON no longer knows its collapse operators.
    occupied = exact._hermitian and (exact._dephased is None or bool(exact._c_ops))
    levels(H, times, initial=_state_at(times[0], H, initial) if occupied else None, ax=axes[0])
    _drop_empty_times(axes[0], H, times)
    if occupied:
        axes[0].set_title(f"Levels and their occupation, from state {initial}")
    return fig, axes


def _times_to_draw(H: Hamiltonian, window: Real | None) -> Real:
    if not H.is_polynomial or (H.start, H.end) != WHOLE_LINE:
        return telling_times(H)
    window = polynomial_window(H.coefficients) if window is None else window
    return np.linspace(window[0], window[1], TIMES_DRAWN)


def _state_at(t: float, H: Hamiltonian, initial: int) -> Complex:
    """The state that was exactly `initial` at the start, so that the window leaves no ripples."""
    if H.c_ops:
        settings = Settings.checked("auto", PICTURE_TOL / 1000)
        return DephasedScatterer(H, H.c_ops, settings).states_at(t)[initial]
    return frame(H, t, end=H.start, tol=PICTURE_TOL)[:, initial]


def _drop_empty_times(ax: Axes, H: Hamiltonian, times: Real) -> None:
    """End the picture soon after an exponential has carried every level out of it."""
    low, high = ax.get_ylim()
    energies = np.array([line.get_ydata() for line in ax.lines[-H.dimension :]])
    seen = times[((low <= energies) & (energies <= high)).any(axis=0)]
    if len(seen) > 1:
        margin = _EMPTY_MARGIN * (seen[-1] - seen[0])
        if H.start == -np.inf and times[0] < seen[0] - margin:
            ax.set_xlim(left=seen[0] - margin)
        if H.end == np.inf and times[-1] > seen[-1] + margin:
            ax.set_xlim(right=seen[-1] + margin)


def _name(path: Trajectory) -> str:
    shown = (
        path.levels
        if len(path.levels) <= _LONGEST_NAME
        else (*path.levels[:4], "…", path.levels[-1])
    )
    return " → ".join(map(str, shown))


def _heat(ax: Axes, values: Real, title: str, top: float) -> None:
    image = ax.imshow(values, cmap="cividis", vmin=0, vmax=top)
    ax.figure.colorbar(image, ax=ax, shrink=0.85)
    if len(values) <= MOST_COLUMNS:
        for (j, k), value in np.ndenumerate(values):
            text = f"{value:.3f}" if top > _SMALL_VALUES else f"{value:.0e}"
            text = text if value < 10 else f"{value:.3g}"
            tone = "white" if value < top / 2 else "black"
            ax.text(k, j, text, ha="center", va="center", color=tone, fontsize="small")
    ax.locator_params(integer=True)
    ax.set(xlabel="from state", ylabel="to state", title=title)
