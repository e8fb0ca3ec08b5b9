"""An energy axis that stays readable where a pole, an exponential or a spike takes a level off."""

import numpy as np
from scipy.ndimage import find_objects, label

from .._core._types import Real
from .._hamiltonian._hamiltonian import Hamiltonian

#: A level that runs away is cut where it passes this multiple of the median size of the levels.
#: A linear sweep reaches twice that median, so its levels are never cut.
_CUT = 3.0
#: It is cut only if it goes on to this multiple, since otherwise little is gained.
_WORTH_CUTTING = 6.0
#: At the edge of the picture a pole or an exponential keeps this share of its mean relative growth,
#: while the top of a pulse or of a step flattens.
_STILL_GROWING = 0.7
#: A pulse that takes less than this share of the picture's width shows no shape, and is cut too.
_SPIKE = 0.02
#: Matplotlib's own margin.
_MARGIN = 0.05


def energy_limits(H: Hamiltonian, times: Real, energies: Real) -> tuple[float, float] | None:
    """The range of the levels without those stretches, or None if there are none."""
    times, order = np.unique(times, return_index=True)
    if H.is_polynomial or len(times) < 3:
        return None
    energies = energies[order]
    evenly = np.linspace(times[0], times[-1], len(times))
    centre = np.median(np.interp(evenly, times, energies.mean(axis=1)))
    sizes = abs(energies - centre).max(axis=1)
    usual = np.median(np.interp(evenly, times, sizes))
    shown = np.ones(len(times), bool)
    for (stretch,) in find_objects(label(sizes > _CUT * usual)[0]):
        # With a neighbour on each side, the stretch holds any pole that lies between two times.
        wider = slice(max(stretch.start - 1, 0), stretch.stop + 1)
        t, size = times[wider], sizes[wider]
        shown[stretch] = size.max() < _WORTH_CUTTING * usual or not (
            (stretch.start == 0 and t[0] != H.start and _runs_away(t, size))
            or (stretch.stop == len(times) and t[-1] != H.end and _runs_away(t[::-1], size[::-1]))
            or t[-1] - t[0] < _SPIKE * (times[-1] - times[0])
            or _has_pole(H, t[0], t[-1])
        )
    if shown.all() or not usual:
        return None
    low, high = energies[shown].min(), energies[shown].max()
    # Levels that stay are shown beside one that leaves.
    staying = energies[abs(energies - centre) <= _CUT * usual]
    low, high = min(low, staying.min()), max(high, staying.max())
    return float(low - _MARGIN * (high - low)), float(high + _MARGIN * (high - low))


def _runs_away(times: Real, sizes: Real) -> bool:
    """Whether sizes that are given from the edge inward grow undiminished towards that edge."""
    with np.errstate(all="ignore"):
        growth = np.log(sizes[0] / sizes[[1, -1]]) / abs(times[0] - times[[1, -1]])
    return bool(growth[0] >= _STILL_GROWING * growth[1])


def _has_pole(H: Hamiltonian, first: float, last: float) -> bool:
    functions = [function for _, function in H._terms]
    return any(f.limit(t, 1) is None for f in functions for t in f.centres if first < t < last)
