"""The populations along a path, which may swing far faster than a picture resolves."""

import numpy as np
from matplotlib.axes import Axes

from .._lax._pair import LaxPair, LaxPath
from .._qutip._runs import Settings, run
from ._labels import number_lines
from ._style import GREY, colour, legend_below
from ._window import PICTURE_TOL

#: The strips of a path, each a pixel or two wide.
_STRIPS = 240
#: The samples of a leg: 24 in each strip of P∞. So many at random phases of a sine miss its
#: extremes by about 1% of its amplitude.
_SAMPLES = 1920
_LEGS = ("up in x", "across in t", "down in x")


def path_populations(ax: Axes, pair: LaxPair, path: LaxPath, size: int, name: str) -> None:
    """For each level, a pale band between its extremes in each strip, and a line in the middle."""
    legs, states = len(path.legs), [np.eye(size, dtype=complex)[:1]]
    settings = Settings("auto", PICTURE_TOL)
    for start, end in path.legs:
        # One column costs far less than the matrices that `transport` would keep.
        leg = pair._generator(start, end)
        times = np.linspace(*leg.span, _SAMPLES)
        found, _ = run(leg.system, states[-1][-1:].T, np.append(times[0], times), settings)
        states.append(found[..., 0])
    populations = abs(np.concatenate(states[1:])) ** 2
    strips = populations.reshape(_STRIPS, -1, size)
    low, high = (
        np.concatenate([populations[:1], extreme(strips, axis=1), populations[-1:]])
        for extreme in (np.min, np.max)
    )
    first, last = path.points[:, 0] if legs == 1 else (0, legs)
    along = first + (last - first) * np.array([0, *(np.arange(_STRIPS) + 0.5) / _STRIPS, 1])
    for j in range(size):
        ax.fill_between(along, low[:, j], high[:, j], color=colour(j), alpha=0.18, linewidth=0)
        ax.plot(along, (low + high)[:, j] / 2, color=colour(j), linewidth=1.1, label=f"j = {j}")
    ax.set(xlabel="t", ylabel="$|U_{j0}|^2$", ylim=(-0.03, 1.03), title=f"Populations along {name}")
    if legs > 1:
        ax.set_xticks(np.arange(legs) + 0.5, _LEGS)
        ax.set_xlabel("leg of the path")
        for corner in range(1, legs):
            ax.axvline(corner, color=GREY, linewidth=0.6)
    number_lines(ax, last, populations[-1], 1)
    (middle,) = ax.plot([], [], color="black", linewidth=1.1, label="level j, by its number")
    band = ax.fill_between([], [], color="black", alpha=0.18, linewidth=0, label="its fast swing")
    legend_below(ax, [middle, band])
