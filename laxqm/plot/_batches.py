"""One probability over a batch: a curve, or a map."""

from __future__ import annotations

from typing import Any, TypeAlias, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core._budget import SIGNIFICANT
from .._core._errors import InputError, bad
from .._core._types import Real
from .._solve._column._result import ScatteringColumn
from .._solve._evolution._result import Evolution
from .._solve._scattering._result import Scattering
from .._theory._adiabatic_impulse import AdiabaticImpulse
from .._theory._prediction import Prediction
from ._grids import draw_grid
from ._style import canvas

#: On a linear scale, values below this share of the largest all look like zero.
_HIDDEN = 0.01

_Batch: TypeAlias = Scattering | ScatteringColumn | Evolution | Prediction | AdiabaticImpulse


def batch(
    result: Scattering | ScatteringColumn | Evolution | Prediction | AdiabaticImpulse,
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
    result : Scattering, ScatteringColumn, Evolution, Prediction or AdiabaticImpulse
        The result of a batch. Of an evolution, it shows the final state.
    final, initial : int, default 0
        The states at the end and at the start. A result from one state has no choice of start.
    axes : dict, optional
        The name and the values of the parameter along each axis of the batch, in their order. The
        first runs across. By default they are those of the arrays in ``args``, and along an axis
        that has none the members are counted. A name is shown as plain text.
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
    >>> H = [[qutip.sigmax(), "coupling"], [qutip.sigmaz(), "t"]]
    >>> fig, ax = lq.plot.batch(lq.scatter(H, args={"coupling": np.linspace(0, 1, 50)}), 1, 0)
    >>> ax.get_xlabel()
    'coupling'
    """
    check.instance("result", result, *get_args(_Batch))
    if len(result.shape) not in (1, 2):
        raise InputError(f"A picture takes a batch of one or two axes, not {result.shape}.")
    values, title = _probability(result, final, initial)
    given = check.arguments("axes", axes) or dict(_axis(result, k) for k in range(values.ndim))
    grids = {n: check.vector(n, np.ravel(check.rectangular(n, v))) for n, v in given.items()}
    if (shape := tuple(map(len, grids.values()))) != result.shape:
        raise bad("The lengths of axes", f"be {result.shape}", shape)
    known = values[values > 0]
    is_hidden = known.size > 0 and np.median(known) < _HIDDEN * known.max()
    fig, ax = canvas(fig, ax)
    draw_grid(ax, grids, values, title, known.min() if is_hidden else 0)
    return fig, ax


def _probability(result: _Batch, final: Any, initial: Any) -> tuple[Real, str]:
    """That of each member, which is NaN if it has none and 0 if it is only noise, and its name."""
    if isinstance(result, Evolution):
        count = result._populations().shape[-1]
        starts = count if result._whole else 1
        initial = check.integer("initial", initial, 0, starts - 1)
        noise = (SIGNIFICANT * np.asarray(result.error)[..., None]) ** (1 if result._master else 2)
        column = np.where((column := result._populations(initial)) <= noise, 0, column)
        origin = f"{initial} → " if result._whole else ""
    elif isinstance(result, ScatteringColumn):
        column, origin = result.probabilities, f"{result.initial} → "
    else:
        initial = check.integer("initial", initial, 0, result.probabilities.shape[-1] - 1)
        column, origin = result.probabilities[..., initial], f"{initial} → "
    final = check.integer("final", final, 0, column.shape[-1] - 1)
    return np.asarray(column)[..., final], f"P({origin}{final})"


def _axis(result: _Batch, k: int) -> tuple[str, Any]:
    """The first real parameter that changes along this axis alone, or else the members' numbers."""
    for name, values in result.varied.items():
        lines = np.moveaxis(np.broadcast_to(values, result.shape), k, 0)
        line = (lines := lines.reshape(len(lines), -1))[:, 0]
        is_scale = np.isrealobj(line) and np.isfinite(line).all() and len(set(line)) == len(line)
        if is_scale and (lines == line[:, None]).all() and (len(line) > 1 or values.ndim == 1):
            return name, line
    return f"member along axis {k}", np.arange(result.shape[k])
