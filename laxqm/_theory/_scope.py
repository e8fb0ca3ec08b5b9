"""What the theories share: the error past which each warns, and the words for it."""

from typing import Any

import numpy as np

from .._core._types import Real

#: An amplitude is poor if its error is above the first number, or above the second share of its
#: modulus. Its probability is then uncertain by up to 0.1, or by half of itself.
POOR_ERROR, POOR_SHARE = 0.05, 0.25


def poorness(moduli: Real | float, errors: Real | float) -> Any:
    """Each error over the most that its amplitude may have. Above 1, a theory warns."""
    allowed = np.minimum(POOR_ERROR, POOR_SHARE * np.asarray(moduli))
    with np.errstate(over="ignore"):
        return errors / allowed.clip(min=np.finfo(float).tiny)


def error_text(error: float) -> str:
    """The sentence of a printout that gives the error."""
    if not np.isfinite(error):
        return "The error of the theory is not known."
    return f"The theory's estimated error of an amplitude is {error:.0e}."


def range_text(modulus: float, error: float) -> str:
    """What an amplitude and its error leave of the probability, as the end of a sentence."""
    low, high = max(modulus - error, 0) ** 2, min(modulus + error, 1) ** 2
    return f"is predicted as {modulus**2:.2g}, and could be anything from {low:.2g} to {high:.2g}"
