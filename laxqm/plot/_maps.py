"""Matrices as maps of colour, with their values written in."""

import numpy as np
from matplotlib.axes import Axes

from .._core._report import MOST_COLUMNS
from .._core._types import Real
from .._dynamics._scattering._result import FLOOR, Scattering

#: A map whose values are below this is labelled with exponents, since three decimals would be 0.
_SMALL_VALUES = 0.01
#: So is a single value below this.
_HIDDEN = 5e-4
#: More names of levels than this would overprint each other.
_MOST_NAMES = 16


def heat_map(ax: Axes, values: Real, title: str, top: float) -> None:
    """A matrix [final, initial], on a scale from 0 to `top`."""
    image = ax.imshow(values, cmap="cividis", vmin=0, vmax=top)
    ax.figure.colorbar(image, ax=ax, shrink=0.85)
    if len(values) <= MOST_COLUMNS:
        for (j, k), value in np.ndenumerate(values):
            plain = top > _SMALL_VALUES and not 0 < value < _HIDDEN
            text = f"{value:.3g}" if value >= 10 else f"{value:.3f}" if plain else f"{value:.0e}"
            tone = "white" if value < top / 2 else "black"
            size = "small" if len(values) <= MOST_COLUMNS / 2 else "xx-small"
            ax.text(k, j, text, ha="center", va="center", color=tone, fontsize=size)
    ax.locator_params(integer=True)
    ax.set(xlabel="from state", ylabel="to state", title=title)


def probability_map(
    ax: Axes, result: Scattering | Real, title: str = "Exact probabilities"
) -> None:
    """The same for probabilities. An entry of a result that is only noise shows its bound."""
    if not isinstance(result, Scattering):
        return heat_map(ax, result, title, 1)
    values, before = result.probabilities, len(ax.texts)
    if result._dephased is not None:
        title = "Probabilities under dephasing"
    elif not result._hermitian:
        title = "|S|², without the free decay or growth"
    heat_map(ax, values, title, 1 if result._hermitian else max(1, values.max()))
    if result.labels and len(values) <= _MOST_NAMES:
        names = [name or str(j) for j, name in enumerate(result.labels)]
        ax.set_xticks(range(len(names)), names, rotation=90, fontsize="small", parse_math=False)
        ax.set_yticks(range(len(names)), names, fontsize="small", parse_math=False)
    if not result.noise.any():
        return None
    bound = f"<{result.bound:.0e}"
    for label, is_noise in zip(ax.texts[before:], result.noise.flat, strict=False):
        label.set_text(bound if is_noise else label.get_text())
    if len(values) > MOST_COLUMNS:
        ax.plot(*np.nonzero(result.noise.T), ".", color="white", markersize=2)
    mark = bound if len(values) <= MOST_COLUMNS else f"dots, {bound}"
    advice = "; see rtol" if result.bound > FLOOR else ""
    ax.set_xlabel(f"from state\n({mark}: zero, or too small to resolve{advice})")
    return None
