"""One probability over a batch: a curve, or a map."""

from __future__ import annotations

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core._errors import InputError, bad
from .._core._report import noise_bound
from .._solve._compiled._results import ScatteringBatch
from ._style import BLUE, VERBATIM, VERMILION, canvas

#: On a linear scale, values below this share of the largest all look like zero.
_HIDDEN = 0.01


def batch(
    result: ScatteringBatch,
    final: int = 0,
    initial: int = 0,
    *,
    axes: dict[str, ArrayLike] | None = None,
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """One probability of each member: a curve for a batch with one axis, and a map for two.

    The scale is logarithmic if a linear one would hide most values. A member that failed is marked
    in red.

    Parameters
    ----------
    result : ScatteringBatch
        The result of `scatter` for a batch.
    final, initial : int, default 0
        The states at the end and at the start.
    axes : dict, optional
        The name and the values of the parameter along each axis of the batch, in their order. The
        first runs across. By default the members are counted. A name is shown as plain text.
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
        If the batch has more than two axes, ``axes`` does not fit them, or there is no such state.

    References
    ----------
    :ref:`Batches`, in the manual.

    Examples
    --------
    >>> g = np.linspace(0, 1, 50)
    >>> H = lq.Hamiltonian.polynomial(g[:, None, None] * [[0, 1], [1, 0]], np.diag([1, -1]))
    >>> fig, ax = lq.plot.batch(lq.scatter(H), 1, 0, axes={"coupling": g})
    >>> ax.get_xlabel()
    'coupling'
    """
    check.instance("result", result, ScatteringBatch)
    last = result.matrix.shape[-1] - 1
    final, initial = (
        check.integer("final", final, 0, last),
        check.integer("initial", initial, 0, last),
    )
    if len(result.shape) > 2:
        raise InputError(f"A picture takes a batch of one or two axes, not {result.shape}.")
    counted = {f"member along axis {k}": np.arange(n) for k, n in enumerate(result.shape)}
    given = check.arguments("axes", axes) or counted
    grids = [check.vector(name, np.ravel(check.rectangular(name, v))) for name, v in given.items()]
    if (shape := tuple(map(len, grids))) != result.shape:
        raise bad("The lengths of axes", f"be {result.shape}", shape)
    values, title = abs(result.matrix[..., final, initial]) ** 2, f"P({initial} → {final})"
    values = values[np.ix_(*(np.argsort(grid) for grid in grids))]
    grids, names = [np.sort(grid) for grid in grids], [*given, title]
    known = values[values > noise_bound(float(np.median(np.nan_to_num(result.error))), 2)]
    hidden = known.size > 0 and np.median(known) < _HIDDEN * known.max()
    fig, ax = canvas(fig, ax)
    if len(grids) == 1:
        ax.plot(grids[0], values, color=BLUE)
        failed, floor = grids[0][np.isnan(values)], known.min() if hidden else 0
        ax.plot(failed, np.full(len(failed), floor), "x", color=VERMILION)
        if hidden:
            ax.set(yscale="log", ylim=(floor / 2, 2 * known.max()))
    else:
        colours = matplotlib.colormaps["cividis"].with_extremes(bad=VERMILION)
        scale, shown = (LogNorm(), values.clip(min=known.min())) if hidden else (None, values)
        mesh = ax.pcolormesh(
            *grids, shown.T, cmap=colours, norm=scale, shading="nearest", rasterized=True
        )
        ax.figure.colorbar(mesh, ax=ax, label=title)
    ax.set_xlabel(names[0], **VERBATIM)
    ax.set_ylabel(names[1], **VERBATIM)
    return fig, ax
