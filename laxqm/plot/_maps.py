"""Matrices as maps of colour, with their values written in."""

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import LogLocator, StrMethodFormatter

from .._core._report import MOST_COLUMNS
from .._core._types import Real
from .._solve._scattering._result import FLOOR, Scattering
from ._style import VERBATIM

#: A map whose values are below this is labelled with exponents, since three decimals would be 0.
_SMALL_VALUES = 0.01
#: So is a single value below this.
_HIDDEN = 5e-4
#: More names of levels than this would overprint each other.
_MOST_NAMES = 16
#: A probability with no stated error may be rounding below this, the square of some ten roundings.
_ROUNDING = 1e-30
#: A logarithmic scale spans at least this factor, so that like values have like colours.
_LEAST_SPAN = 10
#: A scale that spans less than this factor has too few powers of ten to be read by them.
_FEW_DECADES = 300
#: What lies below a scale, or is zero on a logarithmic one, stays white.
_COLOURS = matplotlib.colormaps["cividis"].with_extremes(under="white", bad="white")


def heat_map(
    ax: Axes, values: Real, title: str, scale: Normalize, names: Sequence[str] | None = None
) -> None:
    """A matrix [final, initial]."""
    image = ax.imshow(values, cmap=_COLOURS, norm=scale, interpolation="nearest")
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.85)
    if isinstance(scale, LogNorm) and scale.inverse(1) < _FEW_DECADES * scale.inverse(0):
        bar.locator, bar.formatter = LogLocator(subs=(1, 2, 5)), StrMethodFormatter("{x:g}")
        bar.minorticks_off()
    if len(values) <= MOST_COLUMNS:
        for (j, k), value in np.ndenumerate(values):
            plain = values.max() > _SMALL_VALUES and not 0 < value < _HIDDEN
            text = f"{value:.3g}" if value >= 10 else f"{value:.3f}" if plain else f"{value:.0e}"
            tone = "white" if np.mean(_COLOURS(scale(value))[:3]) < 0.5 else "black"
            size = "small" if len(values) <= MOST_COLUMNS / 2 else "xx-small"
            ax.text(k, j, text, ha="center", va="center", color=tone, fontsize=size)
    ax.locator_params(integer=True)
    if names and len(values) <= _MOST_NAMES:
        names = [name or str(j) for j, name in enumerate(names)]
        ax.set_xticks(range(len(names)), names, rotation=90, fontsize="small", **VERBATIM)
        ax.set_yticks(range(len(names)), names, fontsize="small", **VERBATIM)
    ax.set(xlabel="from state", ylabel="to state", title=title)


def probability_scale(*results: Scattering | Real) -> LogNorm:
    """One logarithmic scale, down to the least probability that can be told from zero."""
    floor = max(r.bound if isinstance(r, Scattering) else _ROUNDING for r in results)
    known = np.concatenate(
        [
            np.ma.compressed(np.ma.masked_equal(r.probabilities, 0))
            if isinstance(r, Scattering)
            else r[r > floor]
            for r in results
        ]
    )
    top = known.max(initial=1) * (1 + 1e-9)
    return LogNorm(known.min(initial=top / _LEAST_SPAN) * (1 - 1e-9), top)


def probability_map(
    ax: Axes, values: Real, title: str, scale: LogNorm, names: Sequence[str] | None = None
) -> None:
    """The same for probabilities."""
    heat_map(ax, values, title, scale, names)
    if len(values) > MOST_COLUMNS and not scale(values).filled(-1).min() >= 0:
        ax.set_xlabel("from state\n(white: zero, or below the scale)")


def exact_map(ax: Axes, result: Scattering, scale: LogNorm) -> None:
    """The probabilities of a result, in which an entry that is only noise shows its bound."""
    title, before = result._title, len(ax.texts)
    title = "Exact probabilities" if title == "Probabilities" else title
    heat_map(ax, np.ma.filled(result.probabilities, 0), title, scale, result.labels)
    texts = np.where(
        np.ma.getmaskarray(result.probabilities), "no limit", np.where(result.stable, "", "0")
    )
    texts = np.where(result.noise, f"<{result.bound:.0e}", texts)
    for label, text in zip(ax.texts[before:], texts.flat, strict=False):
        label.set_text(text or label.get_text())
    if not result.stable.all():
        ax.set_xlabel("from state\n(white: zero, or a state that decays or grows for ever)")
    elif result.noise.any():
        may_take_rtol = result._hermitian and not result._dephased
        advice = "; see rtol" if may_take_rtol and result.bound > FLOOR else ""
        ax.set_xlabel(f"from state\n(white: zero, or unresolved below {result.bound:.0e}{advice})")
