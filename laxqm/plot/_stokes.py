"""The turning points of a model, and its Stokes lines, in the plane of complex time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core._progress import stage
from .._core._types import Arguments, Complex
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._terms import TermsLike
from .._theory._sheets import Sheets
from .._theory._stokes_lines import ANTI_STOKES, STOKES, lines_from
from .._theory._turning_points import approaches
from ._style import GREY, MOST_LABELS, canvas, colour

#: The picture reaches this many times as far as the turning points spread.
_MARGIN = 1.6
#: With more turning points, anti-Stokes lines would hide the rest.
_MOST_WITH_BOTH_KINDS = 6


def stokes(
    H: Hamiltonian | TermsLike,
    *,
    args: Arguments | None = None,
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """The turning points and the Stokes lines of H, in the plane of complex time.

    A transition happens where a Stokes line crosses the real axis. Such a line is drawn heavy, and
    its turning point filled. On a dashed anti-Stokes line, both levels only oscillate. With more
    than two levels, each pair has a colour, and the further lines that start where Stokes lines
    meet are not drawn.

    Parameters
    ----------
    H : Hamiltonian or list
        A Hermitian polynomial in t, as for `turning_points`.
    args : dict, optional
        The values of the names in the coefficients of a list.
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
        If `turning_points` would refuse H.

    References
    ----------
    :ref:`Turning points`, in the manual.

    Examples
    --------
    >>> fig, ax = lq.plot.stokes([25 * qutip.sigmax(), [qutip.sigmaz(), "t**3"]])
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Re t', 'Im t')
    """
    with stage("Finding the turning points"):
        sheets = Sheets(H, args, "plot.stokes")
        ways = approaches(sheets)
    found = [(way, *both) for way in ways for both in zip(way.pairs, way.levels, strict=True)]
    fig, ax = canvas(fig, ax, size=(6.4, 5.6))
    pairs, both = sorted({pair for *_, pair in found}), len(found) <= _MOST_WITH_BOTH_KINDS
    ax.axhline(0, color="black", linewidth=0.8)
    with stage("Tracing the Stokes lines") as advance:
        for done, (way, pair, levels) in enumerate(found, 1):
            tone, lines = colour(pairs.index(levels)), lines_from(way.block, way, pair, STOKES)
            for line in lines:
                _mirrored(ax, line.times, color=tone, linewidth=2.2 if line.lands else 0.8)
            for line in lines_from(way.block, way, pair, ANTI_STOKES) if both else ():
                _mirrored(ax, line.times, color=GREY, linewidth=0.6, linestyle="--")
            face = tone if way.narrow or any(line.lands for line in lines) else "white"
            point = np.array([way.meeting.time])
            _mirrored(ax, point, marker="o", color=tone, markerfacecolor=face, zorder=3)
            advance(done / len(found))
    _legend(ax, pairs if sheets.size > 2 and len(pairs) <= MOST_LABELS else [], both)
    points = np.array([way.meeting.time for way, *_ in found] or [0j])
    centre = (points.real.min() + points.real.max()) / 2
    reach = _MARGIN * (abs(points - centre).max() or abs(centre) or 1.0)
    ax.set(xlim=(centre - reach, centre + reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel="Re t", ylabel="Im t", title="Turning points and Stokes lines")
    return fig, ax


def _mirrored(ax: Axes, times: Complex, **style: object) -> None:
    """A line, and its image in the real axis."""
    ax.plot([*times.real, np.nan, *times.real], [*times.imag, np.nan, *-times.imag], **style)  # type: ignore[arg-type]


def _legend(ax: Axes, pairs: list[tuple[int, int]], both: bool) -> None:
    tone = "black" if pairs else colour(0)
    ax.plot([], [], "o-", color=tone, linewidth=2.2, label="Stokes line across real t")
    ax.plot([], [], color=tone, linewidth=0.8, label="other Stokes line")
    if both:
        ax.plot([], [], "--", color=GREY, linewidth=0.6, label="anti-Stokes line")
    for k, (i, j) in enumerate(pairs):
        ax.plot([], [], "s", color=colour(k), label=f"levels {i} and {j}")
    ax.legend(fontsize="x-small", loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3)
