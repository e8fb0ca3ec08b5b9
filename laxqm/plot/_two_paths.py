"""The figure of two paths and one answer, for the paper's equation and for any deformation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import painleve as pii
from .._core import _checks as check
from .._lax._deformation._compare import FlowComparison, FlowEnd
from .._lax._deformation._pair import flow_pair
from .._lax._pair import LaxPath
from .._lax._two_paths import rectangle
from .._solve._scattering._result import Scattering
from .._theory._prediction import Prediction
from ._crossings import crossings
from ._labels import number_points, stretch
from ._levels import levels
from ._painleve import lax_levels
from ._path_populations import path_populations
from ._style import (
    BLUE,
    MOST_LABELS,
    VERMILION,
    AxesArray,
    AxesGrid,
    canvas,
    colour,
    complex_plane,
    legend,
    legend_below,
)
from ._window import PICTURE_TOL, TIMES_DRAWN

#: The points of a coupling on each side of x = 0, about one for each pixel of a panel.
_SAMPLES = 500
#: The axis of x is linear up to about the nearer end over this, and logarithmic beyond.
_WIDENED = 15
#: The marks of amplitudes: evolved at the two ends, and then predicted.
_MARKS: tuple[dict[str, Any], ...] = (
    {"marker": "o", "markersize": 5},
    {"marker": "+", "markersize": 14},
    {"marker": "s", "markersize": 11, "fillstyle": "none"},
    {"marker": "D", "markersize": 10, "fillstyle": "none"},
)


def comparison(
    result: pii.Comparison | FlowComparison,
    *,
    fig: Figure | None = None,
    ax: AxesGrid | None = None,
) -> tuple[Figure, AxesArray]:
    """Six panels: the paths, the levels at ∓x0, the amplitudes, and each path's populations.

    For a deformation, the couplings along its flow take the place of the populations along P.
    A population that swings faster than the picture resolves is a pale band, with a line in its
    middle.

    Parameters
    ----------
    result : Comparison or FlowComparison
        The result of `compare`, or of `Deformation.compare`.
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
    check.instance("result", result, pii.Comparison, FlowComparison)
    fig, axes = canvas(fig, ax, (2, 3), (14, 8.4))
    size = len(result.minus.matrix)
    if isinstance(result, FlowComparison):
        pair, (direct, around) = flow_pair(result._operators), _own_panels(axes, result)
        gaps = [gap for gap in result.prediction_differences if gap is not None]
    else:
        pair, (direct, around) = pii.lax_pair(result.solution), pii.paths(result.x0, result.t0)
        lax_levels(result.solution(-result.x0), result.predicted, ax=axes[1])
        lax_levels(result.solution(result.x0), pii.wkb(result.formula, x=result.x0), ax=axes[2])
        evolved = {"evolved at −x0": result.minus, "evolved at +x0": result.plus}
        _amplitudes(axes[3], {**evolved, "predicted": result.predicted})
        path_populations(axes[4], pair, direct, size, "P")
        gaps = [result.prediction_difference]
    _rectangle(axes[0], direct, around)
    path_populations(axes[5], pair, around, size, "P∞")
    title = f"Two paths, one answer: they differ by {result.path_difference:.0e}"
    fig.suptitle(
        title + (f", and S differs from the prediction by {max(gaps):.0e}" if gaps else "")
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
    _rectangle(ax, *pii.paths(x0, t0))
    return fig, ax


def _rectangle(ax: Axes, direct: LaxPath, around: LaxPath) -> None:
    for path, name, tone, style in ((direct, "P", BLUE, "-"), (around, "P∞", VERMILION, "--")):
        ax.plot(*path.points.T, color=tone, linestyle=style, label=name)
        for start, end in np.array(path.legs):
            arrow = {"arrowstyle": "-|>", "color": tone, "mutation_scale": 20}
            ax.annotate("", 0.47 * start + 0.53 * end, (start + end) / 2, arrowprops=arrow)
    for point, label in zip(direct.points, ("start", "end"), strict=True):
        ax.plot(*point, "ko")
        ax.annotate(label, point, (0, -14), textcoords="offset points", ha="center")
    ax.margins(0.12)
    ax.set(xlabel="t", ylabel="x", title="The two paths")
    legend(ax, loc="center")


def _own_panels(axes: AxesArray, result: FlowComparison) -> tuple[LaxPath, LaxPath]:
    """Draw the four panels in the middle, and give the paths."""
    below, above = result.ends
    evolved = {
        f"evolved at {_signed(below.x)}": result.minus,
        f"at {_signed(above.x)}": result.plus,
    }
    predicted = {
        f"predicted at {_signed(end.x)}": end.predicted for end in result.ends if end.predicted
    }
    for ax, end in zip(axes[1:3], result.ends, strict=True):
        _levels(ax, result, end)
    _amplitudes(axes[3], {**evolved, **predicted})
    _couplings(axes[4], result)
    return rectangle(below.x, above.x, result.t0)


def _levels(ax: Axes, result: FlowComparison, end: FlowEnd) -> None:
    if end.predicted is None:
        times = np.linspace(-result.t0, result.t0, TIMES_DRAWN)
        levels(result._operators.hamiltonian(end.x), times, ax=ax)
    else:
        crossings(end.predicted, ax=ax)
    ax.set_title(f"Levels at x = {_signed(end.x)}")


def _couplings(ax: Axes, result: FlowComparison) -> None:
    """The moduli of the strongest couplings along the flow, with their limits."""
    below, above = result.ends
    # The points crowd toward x = 0, where the couplings change most.
    shares = np.linspace(0, 1, _SAMPLES) ** 2
    xs = np.concatenate([below.x * shares[:0:-1], above.x * shares])
    moduli = abs(np.array([result._operators.flow.at(x).hamiltonian.hi[0] for x in xs.tolist()]))
    peaks = np.triu(moduli.max(axis=0), 1)
    count = min(np.count_nonzero(peaks > PICTURE_TOL * peaks.max()), MOST_LABELS - 1)
    strongest = np.sort(np.argsort(-peaks, axis=None, kind="stable")[:count])
    for n, (j, k) in enumerate(zip(*np.unravel_index(strongest, peaks.shape), strict=True)):
        ax.plot(xs, moduli[:, j, k], color=colour(n), linewidth=0.9, label=f"{j}, {k}")
        for end in result.ends:
            if end.matched is not None:
                ax.plot([0, end.x], [end.matched.couplings[j, k]] * 2, "k--", linewidth=0.7)
    if below.matched or above.matched:
        ax.plot([], [], "k--", linewidth=0.7, label="limit, from S")
    stretch(ax, "x", min(-below.x, above.x) / _WIDENED)
    ax.set(xlabel="x", ylabel="$|A_{jk}|$", title="Couplings at t = 0, along the flow")
    legend_below(ax)


def _signed(x: float) -> str:
    return f"{x:g}".replace("-", "−")


def _amplitudes(ax: Axes, routes: Mapping[str, Scattering | Prediction]) -> None:
    complex_plane(ax, "$S_{j0}$")
    for (label, route), style in zip(routes.items(), _MARKS, strict=False):
        ax.plot([], [], color="black", linestyle="", label=label, **style)
        for j, value in enumerate(route.matrix[:, 0]):
            ax.plot(value.real, value.imag, color=colour(j), **style)
    number_points(ax, next(iter(routes.values())).matrix[:, 0])
    ax.set_title("Amplitudes from level 0 to level j")
    legend_below(ax)
