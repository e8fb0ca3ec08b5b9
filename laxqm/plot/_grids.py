"""Values on a grid of parameters, as a curve or a map."""

from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from numpy.typing import NDArray

from ._style import BLUE, VERBATIM, VERMILION

#: An axis is logarithmic if half of its values lie within this share of it, as geomspace gives.
_CROWDED = 0.11
#: More points than this are drawn as a line alone.
_MOST_DOTS = 100
_SYMBOLS = {"eps": "ε", "alpha": "α", "phases": "φ"}


def draw_grid(
    ax: Axes, grids: Mapping[str, NDArray[Any]], values: Any, label: str, floor: float = 0.0
) -> None:
    """A curve over one grid, or a map over two. A `floor` makes the scale logarithmic.

    A value that is NaN is marked in red.
    """
    values = values[np.ix_(*map(np.argsort, grids.values()))]
    places = [
        name_axis(axis, name, np.sort(grid))
        for axis, (name, grid) in zip((ax.xaxis, ax.yaxis), grids.items(), strict=False)
    ]
    if len(places) == 1:
        ax.plot(places[0], values, ".-" if len(values) <= _MOST_DOTS else "-", color=BLUE)
        failed = places[0][np.isnan(values)]
        ax.plot(
            failed,
            0 * failed,
            "x",
            color=VERMILION,
            transform=ax.get_xaxis_transform(),
            clip_on=False,
        )
        ax.set_ylabel(label, **VERBATIM)
        if floor:
            ax.set(yscale="log", ylim=(floor / 2, 2 * np.nanmax(values)))
    else:
        colours = matplotlib.colormaps["cividis"].with_extremes(bad=VERMILION)
        scale, shown = (LogNorm(), values.clip(min=floor)) if floor else (None, values)
        mesh = ax.pcolormesh(
            *places, shown.T, cmap=colours, norm=scale, shading="nearest", rasterized=True
        )
        ax.figure.colorbar(mesh, ax=ax).set_label(label, **VERBATIM)
    for letter, grid in zip("xy", places, strict=False):
        if grid[0] > 0 and np.median(grid) < _CROWDED * grid[-1]:
            ax.set(**{f"{letter}lim": (grid[0], grid[-1]), f"{letter}scale": "log"})


def name_axis(axis: Axis, name: str, values: NDArray[Any]) -> NDArray[Any]:
    """Name an axis after a parameter, and give the places of its values on it."""
    kind, _, index = name.partition(".")
    if kind in _SYMBOLS and index.isascii() and index.isdigit():
        axis.set_label_text(f"{_SYMBOLS[kind]}$_{{{index}}}$")
    else:
        axis.set_label_text(name, **VERBATIM)
    if not any(isinstance(value, str) for value in values):
        return values
    axis.set_ticks(places := np.arange(len(values)), values.tolist(), **VERBATIM)
    return places
