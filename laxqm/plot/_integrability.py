"""The diagram of levels behind a verdict on integrability."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core import _checks as check
from .._core._types import Real
from .._lax._integrability import Integrability
from ._crossings import MOST_RINGS, diabatic_levels
from ._style import GREEN, VERMILION, canvas, legend

_TITLES = {True: "Solvable", False: "Not solvable", None: "Undecided"}


def integrability(
    result: Integrability, *, fig: Figure | None = None, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """The diabatic levels, with each kind of crossing, and the loop of the largest area shaded.

    Parameters
    ----------
    result : Integrability
        The result of `laxqm.integrability`.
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
        If ``result`` is of another type.

    References
    ----------
    :ref:`Solvable or not`, in the manual.

    Examples
    --------
    >>> H = lq.models.four_state(0.4, 0.5).hamiltonian
    >>> fig, ax = lq.plot.integrability(lq.integrability(H))
    >>> ax.get_legend_handles_labels()[1]
    ['loop of area 0', 'coupled', 'exact']
    """
    check.instance("result", result, Integrability)
    fig, ax = canvas(fig, ax)
    energies, slopes, couplings, _ = result._model

    def points(pairs: object) -> Real:
        j, k = np.array(pairs, int).reshape(-1, 2).T
        times = result._model.crossing_times(j, k)
        return np.array([times, energies[j] + slopes[j] * times])

    kinds = {
        "coupled": (points(np.argwhere(np.triu(couplings))), "o", "black"),
        "exact": (points(result.exact_crossings), "s", GREEN),
        "avoided": (points(result.avoided_crossings), "X", VERMILION),
    }
    times = np.hstack([found[0] for found, _, _ in kinds.values()])
    times = times if len(times) else np.zeros(1)
    ends = np.array([times.min(), times.max()]) + np.array([-1, 1]) * (np.ptp(times) / 4 or 1)
    diabatic_levels(ax, ends, energies + ends[:, None] * slopes)
    if result.loops:
        k = int((abs(result.loop_areas) * ~result._flat_loops).argmax())
        loop, area = result.loops[k], result.loop_areas[k] * ~result._flat_loops[k]
        corners = points([*zip(loop, (*loop[1:], loop[0]), strict=True)])
        ax.fill(*corners, color="black", alpha=0.12, linewidth=0, label=f"loop of area {area:z.3g}")
    for label, (found, marker, tone) in kinds.items():
        if found.size:
            size = 7 if len(times) < MOST_RINGS else 3
            ax.plot(*found, marker, color=tone, fillstyle="none", markersize=size, label=label)
    ax.set(xlabel="t", ylabel="diabatic energy", title=_TITLES[result.solvable])
    legend(ax)
    return fig, ax
