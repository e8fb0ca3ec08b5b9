"""Extrapolated differences, for the few ends of a sweep whose series are not differentiated.

Central differences with ever shorter steps are extrapolated to the step 0 by Neville's scheme, and
the entry of the tableau that differs least from its neighbours is taken, as Ridders proposed.
"""

import math
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from ..._core._errors import ComputationError, InputError
from ._result import largest

#: The first step, as a share of the parameter, and the ratio of two steps. That is no simple
#: fraction, so that no oscillation hides from all of them.
_FIRST_STEP, _RATIO = 0.08, 1.618
#: So many steps go down to 1e-7 of the first.
_MOST_STEPS = 34
#: More extrapolations would only gather the rounding of more values.
_MOST_ORDERS = 7
#: They magnify the error of a central difference by at most this.
_MAGNIFIED = 3
#: A difference is taken to have settled once its error is this share of it.
_SETTLED = 1e-6


def differentiated(
    function: Callable[[float], tuple[NDArray[Any], float]], x: float, tol: float
) -> tuple[NDArray[Any] | None, float]:
    """The derivative at x and its error, for a function that gives values and their error.

    It is None if the differences do not settle. An entry that is NaN at every step is left so.
    """
    best, least, row = None, math.inf, list[NDArray[Any]]()
    for k in range(_MOST_STEPS):
        step = _FIRST_STEP * (abs(x) or 1) / _RATIO**k
        try:
            (above, one), (below, other) = function(x + step), function(x - step)
        except (InputError, ComputationError):
            row = []  # The step has left the range in which there is an S.
            continue
        noise = _MAGNIFIED * (one + other) / (2 * step)
        earlier, row = row, [(above - below) / ((x + step) - (x - step))]
        for order, coarser in enumerate(earlier[:_MOST_ORDERS], 1):
            row.append(row[-1] + (row[-1] - coarser) / (_RATIO ** (2 * order) - 1))
            error = noise + max(largest(row[-1] - row[-2]), largest(row[-1] - coarser))
            if error < least and error <= 2 * noise + _SETTLED * largest(row[-1]):
                best, least = row[-1], error
        if best is not None and (least <= tol / 10 or least <= 2 * noise):
            break
    return best, least
