"""The fate of a level at an end: whether it decays or grows for ever, or is stable."""

import numpy as np

from .._core._types import EPS, Complex, Index, Real

#: The signs of Im E, so that they are fates as time runs forward.
DECAYS, STABLE, GROWS = -1, 0, 1

#: A rate below this share of the terms that formed it is their rounding.
_ROUNDING_OF_A_RATE = 64 * EPS


def signs_of_rates(levels: Complex, magnitudes: Real | float) -> Index:
    """The sign of each imaginary part, or 0 if it is rounding."""
    return np.sign(levels.imag).astype(int) * (abs(levels.imag) > _ROUNDING_OF_A_RATE * magnitudes)


def fates_of(levels: Complex, r: int, magnitudes: Real) -> Index:
    """[t → −∞ or +∞, level]: those of the energies Σ `levels`[m] t^(r − m).

    The highest power with a rate decides. One that falls faster than 1/t has a finite integral.
    """
    fates = np.zeros((2, levels.shape[1]), int)
    for m in reversed(range(min(r + 2, len(levels), len(magnitudes)))):
        signs = signs_of_rates(levels[m], magnitudes[m])
        fates = np.where(signs, np.outer([1 - 2 * ((r - m) % 2), 1], signs), fates)
    return fates
