"""Figures of the Painlevé results: the levels, the convergence, and a solution."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .. import painleve as pii
from .._core import _checks as check
from .._core._types import Real
from .._theory._prediction import Prediction
from ._labels import stretch
from ._style import BLUE, VERMILION, canvas, colour, legend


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
    stretch(ax, "y", max(abs(state.eps).max(), 1))
    if x > 0:
        stretch(ax, "x", knee)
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
