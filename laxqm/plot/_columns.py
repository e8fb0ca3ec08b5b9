"""The figure of one column of S: its slopes, and its likeliest levels."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core._errors import bad
from .._core._report import likeliest, named
from .._core._result import check_one_member
from .._solve._column._result import ScatteringColumn
from ._style import BLUE, VERBATIM, VERMILION, AxesArray, AxesGrid, canvas, legend

#: As many names as fit beside one axis.
_MOST_LEVELS = 16


def column(
    exact: ScatteringColumn,
    predicted: ArrayLike | None = None,
    *,
    fig: Figure | None = None,
    ax: AxesGrid | None = None,
) -> tuple[Figure, AxesArray]:
    """The probability of each slope, and those of the likeliest levels by their names.

    An H that is not linear in t has no slopes, and gets only the second panel.

    Parameters
    ----------
    exact : ScatteringColumn
        The result of `scatter` with ``initial``.
    predicted : array_like, shape (N,), optional
        A theory's probability of each level, such as a model's ``column``. It may be masked.
    fig : matplotlib.figure.Figure, optional
        The figure in which to make the axes. By default it is a new one.
    ax : sequence of matplotlib.axes.Axes, optional
        Axes to draw on instead: one for each panel.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    ax : ndarray of matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If ``exact`` is of another type, ``predicted`` has another shape, or ``ax`` holds another
        number of axes.

    References
    ----------
    :ref:`One column`, in the manual.

    Examples
    --------
    >>> model = lq.models.tavis_cummings(0.2, [-1, 0.2, 1], excitations=3)
    >>> fig, ax = lq.plot.column(lq.scatter(model.hamiltonian, initial=0), model.column(0))
    >>> ax[1].get_yticklabels()[0].get_text()
    '1 ↑↓↓, 2'
    """
    check_one_member("exact", exact, ScatteringColumn, fix="Give scatter initial=.")
    theory = None if predicted is None else check.rectangular("predicted", predicted)
    if theory is not None and (
        theory.shape != exact.probabilities.shape or theory.dtype.kind not in "iuf"
    ):
        raise bad("predicted", f"hold {len(exact.probabilities)} probabilities", predicted)
    title = f"From state {named(exact.initial, exact.labels)}"
    if exact.slopes is None or exact.slope_probabilities is None:
        fig, one = canvas(fig, ax)
        axes = np.array([one])
    else:
        fig, axes = canvas(fig, ax, (1, 2), (11, 4.4))
        axes[0].vlines(exact.slopes, 0, exact.slope_probabilities, color=BLUE)
        if len(exact.slopes) <= _MOST_LEVELS**2:
            axes[0].plot(exact.slopes, exact.slope_probabilities, "o", color=BLUE, markersize=4)
        axes[0].set(xlabel="slope", ylabel="probability of all its levels")

    shown = likeliest(np.asarray(exact.probabilities), _MOST_LEVELS)
    places = np.arange(len(shown))
    axes[-1].barh(places, exact.probabilities[shown], color=BLUE, label="exact")
    if theory is not None:
        axes[-1].plot(theory[shown], places, "|", color=VERMILION, ms=12, mew=2, label="theory")
        legend(axes[-1], loc="lower right")
    axes[-1].set_yticks(
        places, [named(j, exact.labels) for j in shown], fontsize="small", **VERBATIM
    )
    unknown = np.ma.count_masked(exact.probabilities)
    rest = f"\n({unknown:,} others have only the sum of their slope)" * bool(unknown)
    axes[-1].set(xlabel="probability", title=f"The likeliest levels{rest}")
    axes[0].set_title(title, **VERBATIM)
    axes[-1].set_ylim(max(len(shown), _MOST_LEVELS / 2) - 0.4, -0.6)
    return fig, axes
