"""Figures of sweeps."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import painleve as pii
from .._core import _checks as check
from .._core._errors import InputError, bad, collecting
from .._core._types import Real
from ..sweep._connection_test import NAME, incoming_at
from ..sweep._result import Sweep
from ._grids import draw_grid, name_axis
from ._style import VERMILION, AxesArray, AxesGrid, canvas, colour, legend

#: About one point of a formula for each pixel, and the rows of panels that fit on a page.
_CURVE_POINTS, _MOST_COMPONENTS = 800, 6


def sweep(
    result: Sweep,
    values: str | ArrayLike = "value",
    *,
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """A real result of a sweep: a curve over one axis, or a map over two.

    Parameters
    ----------
    result : Sweep
        A sweep over a grid of one or two axes.
    values : str, or array_like with the shape of the sweep, default "value"
        The name of one of its results, or numbers computed from them.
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
        If the values are not real and of the sweep's shape, or the sweep is no such grid.

    References
    ----------
    :ref:`Run a parameter sweep`, in the manual.

    Examples
    --------
    >>> result = lq.sweep.run(lambda a, b: a * b, {"a": [1, 2], "b": [3, 4, 5]}, jobs=0)
    >>> fig, ax = lq.plot.sweep(result)
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('a', 'b')
    """
    check.instance("result", result, Sweep)
    label, found = (
        (values, result[values])
        if isinstance(values, str)
        else ("", check.rectangular("values", values))
    )
    axes = result.parameters
    if found.shape != result.shape or found.dtype.kind not in "biuf":
        raise bad("values", f"be real, with the shape {result.shape}", found)
    if len(axes) != len(result.shape) or len(axes) > 2:
        raise bad("The sweep's parameters", "form a grid of one or two axes", list(axes))
    fig, ax = canvas(fig, ax)
    draw_grid(ax, axes, found.astype(float), label)
    return fig, ax


def connection_test(
    result: Sweep, *, fig: Figure | None = None, ax: AxesGrid | None = None
) -> tuple[Figure, AxesArray]:
    """I_j and sin ϕ_j over a sweep that the command made, in one row for each of the first six j.

    Over one axis the fitted values are dots on the curves of the formulas, with σ as an inset. Over
    two axes they are maps.

    Parameters
    ----------
    result : Sweep
        A file of ``laxqm sweep``, opened with `load`.
    fig : matplotlib.figure.Figure, optional
        The figure in which to make the axes. By default it is a new one.
    ax : sequence of matplotlib.axes.Axes, optional
        Axes to draw on instead: two for each row, up to twelve.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    ax : ndarray of matplotlib.axes.Axes
        The axes, flat, row by row.

    Raises
    ------
    InputError
        If the sweep was not made by that command.

    References
    ----------
    :ref:`Run a parameter sweep`, in the manual.

    Examples
    --------
    >>> import subprocess, sys, tempfile
    >>> line = "-m laxqm sweep --vary phases.1=0:2:5 --route fit --jobs 0 -o test.jsonl"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = subprocess.check_output([sys.executable, *line.split()], cwd=folder)
    ...     fig, ax = lq.plot.connection_test(lq.sweep.load(f"{folder}/test.jsonl"))
    >>> len(ax)
    6
    """
    check.instance("result", result, Sweep)
    check.choice("The sweep's function", result.specification["function"], [NAME])
    fitted = np.array([result["fitted.actions"], np.sin(result["fitted.phases"])])
    n = min(fitted.shape[-1], _MOST_COMPONENTS)
    fig, axes = canvas(fig, ax, (n, 2), (10.5, 0.6 + 2.7 * n))
    labels = [text for j in range(1, n + 1) for text in (f"$I_{j}$", rf"$\sin\phi_{j}$")]
    if len(result.shape) == 2:
        for k, panel in enumerate(axes):
            sweep(result, fitted[k % 2, ..., k // 2], ax=panel)
            panel.set_title(f"{labels[k]}, fitted")
        return fig, axes
    ((name, points),) = result.parameters.items()
    dense = np.linspace(points.min(), points.max(), _CURVE_POINTS)
    sigma, curves = _formulas(result.specification["fixed"], name, dense)
    for k, panel in enumerate(axes):
        j, part = divmod(k, 2)
        panel.plot(dense, curves[:, part, j], color=colour(j), linewidth=1, label="formula")
        panel.plot(points, fitted[part, :, j], "o", color=colour(j), markersize=3.5, label="fitted")
        panel.set_ylabel(labels[k])
        name_axis(panel.xaxis, name, points)
    legend(axes[1], loc="lower right")
    host = axes[min(2, len(axes) - 2)]
    low, high = host.get_ylim()
    host.set_ylim(low, high + 0.45 * (high - low))
    inset = host.inset_axes((0.36, 0.74, 0.3, 0.22))
    inset.plot(dense, sigma, color=VERMILION, linewidth=1)
    inset.plot(points, result["fitted.sigma"], ".", color=VERMILION, markersize=3)
    inset.set(ylabel="σ", yticks=[-1, 1], xticks=[], ylim=(-1.4, 1.4))
    return fig, axes


def _formulas(fixed: dict[str, Any], name: str, values: Real) -> tuple[Real, Real]:
    """σ, and [point, action or sine, component]. Points without outgoing data are gaps."""
    sigma, curves = (
        np.full(len(values), np.nan),
        np.full((len(values), 2, len(fixed["eps"])), np.nan),
    )
    for k, value in enumerate(values):
        with contextlib.suppress(InputError), collecting():
            out = pii.connect(incoming_at(fixed | {name: value}))
            sigma[k], curves[k] = out.sigma, (out.actions, np.sin(out.phases))
    return sigma, curves
