"""Figures of the Painlevé results: the two paths, their convergence, and a solution."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator
from numpy.typing import ArrayLike

from .. import painleve as pii
from .._core import _checks as check
from .._core._types import Real
from .._lax._transport import Transport, transport
from .._theory._prediction import Prediction
from ._style import (
    BLUE,
    GREY,
    VERMILION,
    AxesArray,
    AxesGrid,
    canvas,
    colour,
    complex_plane,
    legend,
)

#: The points of each leg, about one for each pixel of a panel.
_SAMPLES = 500


def comparison(
    result: pii.Comparison, *, fig: Figure | None = None, ax: AxesGrid | None = None
) -> tuple[Figure, AxesArray]:
    """Six panels: the paths, the levels at ∓x0, the amplitudes, and each path's populations.

    Parameters
    ----------
    result : Comparison
        The result of `compare`.
    fig : matplotlib.figure.Figure, optional
        The figure in which to make the axes. By default it is a new one.
    ax : sequence of matplotlib.axes.Axes, optional
        Axes to draw on instead: six of them.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    ax : ndarray of matplotlib.axes.Axes
        The axes, flat, row by row.

    Raises
    ------
    InputError
        If ``result`` is of another type, or ``ax`` does not hold six axes.

    References
    ----------
    :ref:`Three statements that differ`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    >>> fig, ax = lq.plot.comparison(pii.compare(data, x0=100, t0=8))
    >>> ax[5].get_title()
    'Populations along P∞'
    """
    check.instance("result", result, pii.Comparison)
    fig, axes = canvas(fig, ax, (2, 3), (14, 8.4))
    pair = pii.lax_pair(result.solution)
    direct, around = (
        transport(pair, path, samples=_SAMPLES, tol=1e-6)
        for path in pii.paths(result.x0, result.t0)
    )
    paths(result.x0, result.t0, ax=axes[0])
    lax_levels(result.solution(-result.x0), result.predicted, ax=axes[1])
    lax_levels(result.solution(result.x0), pii.wkb(result.formula, x=result.x0), ax=axes[2])
    _amplitudes(axes[3], result)
    _populations(axes[4], direct, "Populations along P")
    _populations(axes[5], around, "Populations along P∞")
    fig.suptitle(
        f"Two paths, one answer: they differ by {result.path_difference:.0e}, "
        f"and S differs from the prediction by {result.prediction_difference:.0e}"
    )
    return fig, axes


def paths(
    x0: float, t0: float, *, fig: Figure | None = None, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """The paths P and P∞ in the (t, x) plane.

    Parameters
    ----------
    x0, t0 : float
        Their half-widths in x and in t.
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
        If either is not positive.

    References
    ----------
    :ref:`The Painlevé-II system`, in the manual.

    Examples
    --------
    >>> fig, ax = lq.plot.paths(600, 40)
    >>> ax.get_legend_handles_labels()[1]
    ['P', 'P∞']
    """
    fig, ax = canvas(fig, ax)
    for path, name, tone, style in zip(
        pii.paths(x0, t0), ("P", "P∞"), (BLUE, VERMILION), ("-", "--"), strict=True
    ):
        ax.plot(*path.points.T, color=tone, linestyle=style, label=name)
        for start, end in np.array(path.legs):
            arrow = {"arrowstyle": "-|>", "color": tone, "mutation_scale": 20}
            ax.annotate("", 0.47 * start + 0.53 * end, (start + end) / 2, arrowprops=arrow)
    for t, label in ((-t0, "start"), (t0, "end")):
        ax.plot(t, -x0, "ko")
        ax.annotate(label, (t, -x0), (0, -14), textcoords="offset points", ha="center")
    ax.margins(0.12)
    ax.set(xlabel="t", ylabel="x", title="The two paths")
    legend(ax, loc="center")
    return fig, ax


def lax_levels(
    state: pii.State, crossings: Prediction, *, fig: Figure | None = None, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """The eigenvalues of H + 4t² + x at one state, with the times of the predicted crossings.

    The shift makes the parallel levels horizontal. The axes are logarithmic away from zero.

    Parameters
    ----------
    state : State
        A state at a large |x|.
    crossings : Prediction
        The result of `wkb` at the same x.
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
        If ``state`` is no `State`.

    References
    ----------
    :ref:`The Painlevé-II system`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    >>> fig, ax = lq.plot.lax_levels(pii.asymptote(data, -600), pii.wkb(data, x=-600))
    >>> ax.get_title()
    'Levels at x = −600'
    """
    check.instance("crossings", crossings, Prediction)
    fig, ax = canvas(fig, ax)
    H, x = pii.hamiltonian(state), state.x
    marks = np.array([crossing.time for crossing in crossings.crossings])
    knee = np.sqrt(abs(x)) / 2
    reach = 2.5 * max(knee, abs(marks).max(initial=0))
    times = knee / 10 * np.sinh(np.linspace(-1, 1, 1201) * np.arcsinh(10 * reach / knee))
    times = np.unique(np.concatenate([times, marks]))

    def energies(points: Real) -> Real:
        return np.linalg.eigvalsh([H(t) for t in points]) + (4 * points**2 + x)[:, None]

    ax.plot(times, energies(times), color=BLUE, linewidth=1.1)
    for crossing in crossings.crossings:
        level = crossing.levels[1]
        at_zero = x > 0 and level == 1
        height = energies(np.zeros(1))[0, -2:].mean() if at_zero else 2 * state.eps[level - 1]
        ax.plot(crossing.time, height, "o", color=VERMILION, fillstyle="none", markersize=8)
    ax.set_yscale("asinh", linear_width=max(abs(state.eps).max(), 1))
    if x > 0:
        ax.set_xscale("asinh", linear_width=knee)
        ax.xaxis.set_major_locator(FixedLocator([-1e4, -1e3, -100, -10, 0, 10, 100, 1e3, 1e4]))
    ax.set(xlabel="t", ylabel="energy + 4t² + x", title=f"Levels at x = {x:g}".replace("-", "−"))
    ring = Line2D([], [], color=VERMILION, marker="o", fillstyle="none", linestyle="")
    ax.legend([ring], ["crossing"], fontsize="small", loc="upper center")
    return fig, ax


def solution(
    solution: pii.Solution, xs: ArrayLike, *, fig: Figure | None = None, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """The components u_j of a solution, against x.

    Parameters
    ----------
    solution : Solution
        A solution of n components.
    xs : array_like, shape (X,)
        The points to draw.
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
        If a point lies outside the solution's span.

    References
    ----------
    :ref:`The nonlinear equation`, in the manual.

    Examples
    --------
    >>> fig, ax = lq.plot.solution(pii.decaying([0, 1], [1, 2]), np.linspace(-20, 5, 500))
    >>> len(ax.lines)
    2
    """
    check.instance("solution", solution, pii.Solution)
    xs = check.vector("xs", xs)
    fig, ax = canvas(fig, ax)
    for j, u in enumerate(solution.u(xs).T, 1):
        ax.plot(xs, u, color=colour(j), linewidth=1, label=f"$u_{{{j}}}$")
    ax.set(xlabel="x", ylabel="u")
    legend(ax)
    return fig, ax


def convergence(
    study: pii.Convergence, *, fig: Figure | None = None, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """The gap to the prediction against x0, with the fitted power for each kind of correction.

    Parameters
    ----------
    study : Convergence
        The result of `laxqm.painleve.convergence`.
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
        If ``study`` is of another type.

    References
    ----------
    :ref:`The full corrections`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    >>> fig, ax = lq.plot.convergence(pii.convergence(data, [400, 1600], samples=1))
    >>> ax.get_xscale(), ax.get_yscale()
    ('log', 'log')
    """
    check.instance("study", study, pii.Convergence)
    fig, ax = canvas(fig, ax)
    for k, (kind, slope) in enumerate(study.slopes.items()):
        errors, trend = study.errors[kind], study.x0**slope
        ax.loglog(
            study.x0, trend * np.exp(np.log(errors / trend).mean()), color=colour(k), linewidth=1
        )
        ax.loglog(study.x0, errors, "os^"[k], color=colour(k), label=f"{kind}: slope {slope:.2f}")
    ax.set(
        xlabel="x0",
        ylabel="largest gap in S, RMS",
        title="Error of the starting state",
    )
    legend(ax, title="corrections")
    return fig, ax


def _populations(ax: Axes, evolved: Transport, title: str) -> None:
    count = len(evolved.legs)
    states = np.concatenate([leg.states for leg in evolved.legs if leg.states is not None])
    if count == 1:
        along = np.linspace(evolved.legs[0].start[0], evolved.legs[0].end[0], len(states))
        ax.set_xlabel("t")
    else:
        along = np.linspace(0, count, len(states))
        ax.set_xticks(np.arange(count) + 0.5, ["up in x", "across in t", "down in x"])
        ax.set_xlabel("leg of the path")
        for corner in range(1, count):
            ax.axvline(corner, color=GREY, linewidth=0.6)
    for j, amplitudes in enumerate(states[:, :, 0].T):
        ax.plot(along, abs(amplitudes) ** 2, color=colour(j), linewidth=0.9, label=f"j = {j}")
        ax.plot(along[-1], abs(amplitudes[-1]) ** 2, "o", color=colour(j))
    ax.set(ylabel="$|U_{j0}|^2$", ylim=(-0.03, 1.03), title=title)
    legend(ax, loc="center left")


def _amplitudes(ax: Axes, result: pii.Comparison) -> None:
    complex_plane(ax, "$S_{j0}$")
    kinds: tuple[tuple[str, Any, dict[str, Any]], ...] = (
        ("evolved at −x0", result.minus, {"marker": "o", "markersize": 5}),
        ("evolved at +x0", result.plus, {"marker": "+", "markersize": 14}),
        ("predicted", result.predicted, {"marker": "s", "markersize": 11, "fillstyle": "none"}),
    )
    for label, scattering, style in kinds:
        ax.plot([], [], color="black", linestyle="", label=label, **style)
        for j, value in enumerate(scattering.matrix[:, 0]):
            ax.plot(value.real, value.imag, color=colour(j), **style)
    for j, value in enumerate(result.minus.matrix[:, 0]):
        ax.annotate(str(j), (value.real, value.imag), (9, 7), textcoords="offset points")
    ax.set_title("Amplitudes from level 0 to level j")
    legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)
