"""The paper's two paths, with the work and the error of their legs in x."""

import math

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._types import EPS
from ..._lax._pair import LaxPath
from ..._lax._two_paths import rectangle

#: Advice names the longest leg that is allowed, and finds it by shrinking x0 by this factor.
_SHORTER = 0.95


def paths(x0: float, t0: float) -> tuple[LaxPath, LaxPath]:
    r"""The paper's two paths in the (t, x) plane.

    .. math::

        P&: \; (-t_0, -x_0) \to (t_0, -x_0) \\
        P_\infty&: \; (-t_0, -x_0) \to (-t_0, x_0) \to (t_0, x_0) \to (t_0, -x_0)

    Parameters
    ----------
    x0, t0 : float
        The half-widths of the rectangle in x and in t.

    Returns
    -------
    direct, around : LaxPath
        P and P∞.

    Raises
    ------
    InputError
        If either is not positive, or is past the :ref:`Limits`.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Strategy".

    Examples
    --------
    >>> direct, around = pii.paths(600, 40)
    >>> direct.legs, len(around.legs)
    ([((-40.0, -600.0), (40.0, -600.0))], 3)
    """
    x0, t0 = check.positive("x0", x0), check.positive("t0", t0)
    limits.SOLVED_POSITION.check(x0)
    limits.LAX_TIME.check(t0)
    return rectangle(-x0, x0, t0)


def check_leg(n: int, t: float, x_start: float, x_end: float) -> None:
    """Refuse a vertical leg that would take too long: it follows every oscillation."""
    fix = "Lower x0 or t0; scatter takes t0 to infinity at no such cost."
    limits.LEG_WORK.check(_leg_work(n, t, x_start, x_end), fix)


def longest_leg(n: int, t: float) -> float:
    """The largest x0 for which the limits allow a march, and a vertical leg, from −x0 to x0."""
    x0 = limits.MARCHED_POSITION.largest
    while _leg_work(n, t, -x0, x0) > limits.LEG_WORK.largest:
        x0 *= _SHORTER
    return x0


def _leg_work(n: int, t: float, x_start: float, x_end: float) -> float:
    reach = math.sqrt(max(abs(x_start), abs(x_end)))
    return abs(x_end - x_start) / 2 * (abs(t) + reach) * (n + 1) ** 2


def march_error(x_start: float, x_end: float) -> float:
    """How far rounding in the march of u moves S, which the exact equation leaves unchanged.

    It is a random walk of a few roundings per radian, over the radians of this stretch and over the
    |x|^(3/2) radians between it and x = 0.
    """
    reach = max(abs(x_start), abs(x_end), 1)
    return 8 * EPS * (math.sqrt(abs(x_end - x_start) * math.sqrt(reach)) + reach**0.75)
