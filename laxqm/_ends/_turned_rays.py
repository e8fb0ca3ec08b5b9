"""A way round the growth of a block whose levels tend to constants with different decay rates.

Its series holds only from about |t| = 37/|λ_i − λ_j|, where two solutions have grown apart by
exp(|Im(λ_i − λ_j) t|). But the block is analytic in t, and its solutions are the same functions on
a ray t = ρ exp(iφ), as long as no Stokes line Re[(λ_i − λ_j) t] = 0 lies in between. On the right
ray they do not grow. An arc then leads from it back to the real axis.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.special

from .._arithmetic._double_double import DoubleDouble
from .._core._types import Complex
from .._formula._coefficients import ListForm, power_series
from ._eigenblocks import diagonalised, eigenblocks

#: The phase between two levels from which their series reaches rounding.
_SERIES_PHASE = 37
#: A turn must lower the logarithm of the growth by this much, to be worth the arc.
_LEAST_GAIN = 2
#: The angles that are tried, and how near in radians they may bring a pair to its Stokes line.
_TRIAL_ANGLES, _CLEARANCE = 65, 0.1
#: Two levels within this angle of a Stokes line lie on it, where S jumps. They are left there, and
#: the jump shows in the error.
_ON_THE_LINE = 1e-12
#: The widest piece of an arc, in radians, and the order of its Taylor series. H is analytic within
#: at least ln 2 of the arc, so its terms fall by a factor of 3.5 an order, or faster.
_WIDEST_ARC, _ARC_ORDER = 0.4, 32


def angle_of_least_growth(leading: Complex, nearest: float) -> float | None:
    """φ for a block that tends to `leading` and is needed from `nearest` on.

    It is None if the real axis is a Stokes line.
    """
    values, _, bounds, *_ = diagonalised(leading, abs(leading))
    levels = values[bounds[:-1]]
    gaps = (levels - levels[:, None])[np.triu_indices(len(levels), 1)]
    if not len(gaps) or (gaps.real <= _ON_THE_LINE * abs(gaps)).any():
        return None if len(gaps) else 0.0
    angles = np.angle(gaps)
    trials = np.append(0, -np.linspace(angles.min(), angles.max(), _TRIAL_ANGLES))
    turned = angles + trials[:, None]
    allowed = (abs(turned) <= np.maximum(abs(angles), math.pi / 2 - _CLEARANCE)).all(axis=1)
    way = max(_SERIES_PHASE / eigenblocks(DoubleDouble(leading), False).gap - nearest, 0)
    growths = np.where(allowed, abs(gaps * np.sin(turned)).max(axis=1) * way, np.inf)
    return float(trials[growths.argmin()]) if growths.min() < growths[0] - _LEAST_GAIN else 0.0


def arc(a: Complex, t: float, angle: float) -> Iterator[tuple[ListForm, float]]:
    """The way of H = Σ a_m t^−m from t exp(i `angle`) to t, in pieces.

    Each is a polynomial in the angle θ, with the θ at which it starts. It ends at the opposite θ.
    """
    powers, orders = 1 - np.arange(len(a)), np.arange(_ARC_ORDER + 1)[:, None]
    edges = np.linspace(angle, 0, math.ceil(abs(angle) / _WIDEST_ARC) + 1)
    # H dt = i Σ a_m t^p exp(ipθ) dθ, with p = 1 − m.
    taylor = 1j * (1j * powers) ** orders / scipy.special.factorial(orders)
    for first, last in itertools.pairwise(edges):
        weights = taylor * t ** powers.astype(float) * np.exp(0.5j * (first + last) * powers)
        yield power_series(enumerate(np.tensordot(weights, a, 1))), (first - last) / 2
