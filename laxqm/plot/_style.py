"""Colours and axes that all figures share."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from numpy.typing import NDArray

from .._core import _checks as check
from .._core._errors import bad

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, BLACK = "#CC79A7", "#56B4E9", "#000000"
PALETTE = (BLUE, ORANGE, GREEN, PINK, VERMILION, SKY, BLACK)
GREY = "#8a8a8a"
#: A legend with more entries than this hides more than it explains.
MOST_LABELS = len(PALETTE)
#: The style of a user's own text, which Matplotlib must not read as a formula.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}

#: Several axes as a user has them, and as a flat array.
AxesGrid: TypeAlias = Sequence[Axes] | NDArray[np.object_]
AxesArray: TypeAlias = NDArray[np.object_]


def colour(level: int) -> str:
    """The colour of a level, the same in every figure."""
    return PALETTE[level % len(PALETTE)]


def canvas(
    fig: Figure | None,
    ax: Axes | AxesGrid | None,
    shape: tuple[int, int] = (1, 1),
    size: tuple[float, float] = (6.4, 4.4),
) -> tuple[Figure, Any]:
    """The user's axes, or new ones: one `Axes`, or a flat array of them."""
    count = shape[0] * shape[1]
    if ax is None:
        if fig is None:
            fig = plt.figure(figsize=size, layout="constrained")
        check.instance("fig", fig, FigureBase)
        ax = fig.subplots(*shape)
    axes = np.ravel(np.array(ax, object))
    if len(axes) != count or not all(isinstance(one, Axes) for one in axes):
        raise bad("ax", f"hold {count} matplotlib Axes", ax)
    return axes[0].figure, axes[0] if count == 1 else axes


def legend(ax: Axes, **options: Any) -> None:
    """A small legend, unless there are too many entries for one."""
    if 0 < len(ax.get_legend_handles_labels()[0]) <= MOST_LABELS:
        ax.legend(fontsize="small", **options)


def legend_below(ax: Axes, handles: Sequence[Artist] | None = None) -> None:
    """A legend of one or two rows under the axes, where it hides nothing."""
    handles = handles or ax.get_legend_handles_labels()[0]
    columns = len(handles) if len(handles) < 4 else math.ceil(len(handles) / 2)
    # The pad, in lines of the legend, clears the ticks and the label of x in axes of any height.
    place: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "borderaxespad": 4.2,
    }
    if handles:
        ax.legend(handles=handles, fontsize="small", ncols=columns, frameon=False, **place)


def complex_plane(ax: Axes, symbol: str, radius: float = 1.0) -> None:
    """Axes for amplitudes, with a circle of the given radius."""
    circle = radius * np.exp(2j * np.pi * np.linspace(0, 1, 200))
    ax.plot(circle.real, circle.imag, color=GREY, linewidth=0.6, linestyle=":")
    ax.axhline(0, color=GREY, linewidth=0.5)
    ax.axvline(0, color=GREY, linewidth=0.5)
    ax.set(xlabel=f"Re {symbol}", ylabel=f"Im {symbol}", aspect="equal")
