"""One Landau–Zener crossing."""

from typing import Any

import numpy as np
import scipy.special

from .._core._errors import warn
from .._core._types import EPS, Complex, Real

#: The accuracy that the manual states for closed forms.
_ACCURACY = 1e-10


def warn_of_rounded_phase(radians: float) -> None:
    """Warn if a closed form has so large a phase that its rounding misses the stated accuracy."""
    if EPS * radians > _ACCURACY:
        warn(
            f"A phase of this closed form is about {radians:.0e} rad, so rounding changes it by "
            f"about {EPS * radians:.0e}. `scatter` carries more digits."
        )


def arg_gamma(y: Any) -> Real:
    """arg Γ(iy) for y ≥ 0, continuous in y, with its limit −π/2 at 0."""
    return scipy.special.loggamma(1 + 1j * np.asarray(y)).imag - np.pi / 2


def crossing_matrix(delta: Any, direction: Any) -> Complex:
    """The crossings [[s, −a*], [a, s]] with s = e^{−πδ} and a = direction × √(1 − s²).

    δ = |coupling|²/|difference of slopes| is the adiabaticity, and |direction| = 1.
    """
    delta = np.asarray(delta)
    stay, turn = np.exp(-np.pi * delta), direction * np.sqrt(-np.expm1(-2 * np.pi * delta))
    return np.moveaxis(np.array([[stay, -np.conj(turn)], [turn, stay]], complex), (0, 1), (-2, -1))


def crossing_width(delta: Any, slope: Any) -> Real:
    """How long a crossing lasts: 2/√slope when it is weak, and 4|coupling|/slope when strong.

    The first is the time in which the two levels stay within half a radian of each other. The
    second is the time for which they are closer than the gap that the coupling opens.
    """
    return 2 * np.maximum(1, 2 * np.sqrt(delta)) / np.sqrt(slope)
