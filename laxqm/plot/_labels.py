"""Ticks and numbers that do not overprint each other, however many levels there are."""

import math
from typing import Literal, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Locator, MaxNLocator, NullLocator
from scipy.optimize import isotonic_regression

from .._core._types import Complex, Real
from ._style import GREY, colour

#: The size of a level's number, and the height of its line, in points.
_SIZE, _LINE = 8, 9
#: The distance between a line's end and its number, in points.
_LEAD = 9
#: The width beside the lines that their numbers take, as a share of the lines' own.
_ROOM = 0.11
#: Constrained layout gives axes about this share of their first height, or more.
_SHRINKING = 0.9
#: Where a point's number is tried, in points from it: on a near circle first, then on wider ones.
_AROUND = np.outer([13.5, 24, 35, 46], np.exp(1j * np.pi * (1 + np.arange(8)) / 4)).ravel()
#: Two numbers or marks are clear of each other at this distance, in points.
_CLEAR = 13.0
#: Powers of ten are short, and need only this share of the room that matplotlib gives a tick.
_CROWDING = 0.8
#: The least power of ten that is tried as a tick.
_LEAST_POWER = -9
#: A view that holds fewer of them is short, and gets even ticks.
_FEWEST_TICKS = 2


class _Decades(Locator):
    """Zero, and the powers of ten whose labels have room."""

    def __call__(self) -> list[float]:
        axis = cast(Axis, self.axis)
        (low, high), position = axis.get_view_interval(), axis.get_transform().transform
        least = _CROWDING * np.ptp(position([low, high])) / max(1, axis.get_tick_space())
        ticks = [0.0]
        for side, end in ((-1, -low), (1, high)):
            last = 0.0
            for power in range(_LEAST_POWER, math.floor(math.log10(end)) + 1) if end > 0 else ():
                if (place := position([10.0**power])[0]) - last >= least:
                    ticks.append(side * 10.0**power)
                    last = place
        seen = sorted(tick for tick in ticks if low <= tick <= high)
        return seen if len(seen) >= _FEWEST_TICKS else list(MaxNLocator(3).tick_values(low, high))


def stretch(ax: Axes, name: Literal["x", "y"], width: float) -> None:
    """Make an axis linear within about `width` of zero, and logarithmic beyond."""
    getattr(ax, f"set_{name}scale")("asinh", linear_width=width)
    axis = getattr(ax, f"{name}axis")
    axis.set_major_locator(_Decades())
    axis.set_minor_locator(NullLocator())


def number_lines(ax: Axes, x: float, heights: Real, side: Literal[-1, 1]) -> None:
    """Number the lines that end at x, to the left or the right. It fixes the limits of x.

    Numbers that would overlap move apart as little as they can. If even that leaves no room, only
    some of the lines get one.
    """
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    room = _ROOM * (right - left)
    ax.set_xlim(
        min(left, x - room) if side < 0 else left, max(right, x + room) if side > 0 else right
    )
    gap = _LINE * (high - low) / _height(ax)
    fitting = max(1, int((high - low) / gap) - 1)
    levels = np.argsort(heights, kind="stable")[:: math.ceil(len(heights) / fitting)]
    steps = gap * np.arange(len(levels))
    lowest = isotonic_regression(heights[levels] - steps).x
    places = lowest.clip(max=high - gap - steps[-1]).clip(min=low + gap) + steps
    for level, place in zip(levels.tolist(), places, strict=True):
        ax.annotate(
            str(level),
            (x, heights[level]),
            (side * _LEAD, place),
            textcoords=("offset points", "data"),
            ha="left" if side > 0 else "right",
            va="center",
            fontsize=_SIZE,
            arrowprops=_leader(colour(level)) | {"relpos": ((1 - side) / 2, 0.5)},
        )


def number_points(ax: Axes, values: Complex) -> None:
    """Number points of the complex plane, each at the nearest free spot, if it has one."""
    points = values * _height(ax) / np.ptp(ax.get_ylim())
    taken: list[complex] = points.tolist()
    for j in np.argsort(-abs(values), kind="stable").tolist():
        free = abs((points[j] + _AROUND)[:, None] - taken).min(axis=1) >= _CLEAR
        for offset in _AROUND[free][:1]:
            taken.append(points[j] + offset)
            ax.annotate(
                str(j),
                (values[j].real, values[j].imag),
                (offset.real, offset.imag),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=_SIZE,
                arrowprops=_leader(GREY),
            )


def _height(ax: Axes) -> float:
    """That of the axes, in points."""
    return _SHRINKING * ax.bbox.height * 72 / ax.figure.dpi


def _leader(tone: str) -> dict[str, object]:
    return {"arrowstyle": "-", "color": tone, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
