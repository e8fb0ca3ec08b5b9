"""Text that QuTiP has read itself, as in a user's `QobjEvo`, held to the meaning that it has here.

QuTiP runs text as Python or compiles it. There a sum of NumPy's truth values is their `or`, a
number in single precision drags the others down, and an overflow inside a root goes unnoticed.
"""

from collections.abc import Callable

import numpy as np

from .._arithmetic._landmarks import Landmarks, uneven_grid
from .._core._errors import InputError, show
from .._core._types import Arguments
from .._formula._doubles import FAILURES
from .._formula._formula import Formula

#: The readings are compared at this many even times, and at up to so many of the formula's probes.
_EVEN_TIMES, _MOST_PROBES = 64, 2000
#: Readings that differ by less than this share of the formula's area differ by rounding.
_ROUNDING = 1e-11


def landmarks_of_text(
    coefficient: Callable[[float], complex], text: str, args: Arguments, low: float, high: float
) -> Landmarks:
    """The landmarks of a coefficient of QuTiP's, which must have the value of its `text`."""
    try:
        formula = Formula(text, args)
        found = formula.landmarks(low, high)
        probes = found.probes[:: len(found.probes) // _MOST_PROBES + 1]
        edges = np.unique([low, high, *uneven_grid(low, high, _EVEN_TIMES), *probes, *found.jumps])
        times = (edges[:-1] + edges[1:]) / 2
        ours = formula.values(times)
    except InputError:
        return Landmarks()  # QuTiP runs more kinds of text than we can read.
    with np.errstate(all="ignore"):
        theirs = np.array([_value(coefficient, t) for t in times.tolist()])
        # The run itself names a value that is not finite.
        widths = np.diff(edges) * np.isfinite(ours - theirs)
        gaps, sizes = (np.nan_to_num(abs(values) * widths) for values in (ours - theirs, ours))
    if gaps.sum() > _ROUNDING * sizes.sum():
        k = int(gaps.argmax())
        right, read = (f"{np.real_if_close(values[k]):.12g}" for values in (ours, theirs))
        raise InputError(
            f"The coefficient {show(text)} is {right} at t = {times[k]:.9g}, but QuTiP reads it as "
            f"{read}. It adds NumPy's truth values by `or`, and keeps no more digits than the "
            "numbers have. Pass the list itself to evolve, or Hamiltonian.from_terms(…).qobjevo() "
            "to QuTiP."
        )
    return found


def _value(coefficient: Callable[[float], complex], t: float) -> complex:
    try:
        return coefficient(t)
    except FAILURES:
        return complex("nan")
