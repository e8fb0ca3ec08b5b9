"""The time on which a polynomial sweep plays out."""

import numpy as np

from .._core._types import Real


def takeover_time(sizes: Real) -> float:
    """When the highest power outweighs each lower one, and has gathered a radian.

    `sizes` are those of the coefficients, from the constant up. Twice this time bounds the zeros of
    such a polynomial (Fujiwara).
    """
    top = int(max(np.flatnonzero(sizes), default=0))
    meetings = [(sizes[k] / sizes[top]) ** (1 / (top - k)) for k in range(top)]
    return max([(sizes[top] or 1) ** (-1 / (top + 1)), *meetings])
