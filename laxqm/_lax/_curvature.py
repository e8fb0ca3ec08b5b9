"""A numerical check of the zero-curvature condition."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arithmetic import _lobatto as lobatto
from .._core import _checks as check
from .._core._budget import SIGNIFICANT
from .._core._errors import InputError, bad, warn
from .._core._record import Record
from .._core._report import Report
from .._core._types import EPS, Complex
from ._pair import LaxPair

#: A smooth pair gives its derivatives to 12 digits. With fewer than 6, it has a kink or noise.
_ROUGH = 1e-6
#: The half-widths that are tried, over `step`. At the last one, rounding costs half the digits.
_WINDOWS = 4.0 ** -np.arange(12)
#: In a narrower window, the nodes next to its ends would round to one double.
_FEWEST_DOUBLES = 1000
#: Products of larger entries would overflow.
_LARGEST = 1e150


@dataclass(frozen=True, eq=False, repr=False)
class Curvature(Record):
    r"""The result of `curvature`: how far a pair is from being a Lax pair, at one point.

    .. math:: F = \partial_x h_t - \partial_t h_x - i \, [h_t, h_x]

    Attributes
    ----------
    t, x : float
        The point.
    matrix : complex ndarray, shape (N, N)
        F at that point.
    error : float
        An estimate of the largest error of an entry.

    References
    ----------
    :ref:`Paths and curvature`, in the manual.

    Examples
    --------
    >>> found = lq.curvature(lq.LaxPair(lambda t, x: [[x]], lambda t, x: [[3 * t]]), 0, 0)
    >>> found.flat, round(found.size, 9)
    (False, 2.0)
    """

    __module__ = "laxqm"

    t: float
    x: float
    matrix: Complex
    error: float

    _derived = ("size", "flat")

    @property
    def size(self) -> float:
        """The largest modulus of an entry."""
        return float(abs(self.matrix).max())

    @property
    def flat(self) -> bool:
        """Whether the curvature is zero within ten times its error."""
        return self.size <= SIGNIFICANT * self.error

    def _report(self) -> Report:
        verdict = "The pair is flat here." if self.flat else "It is not zero: paths will disagree."
        return [
            f"The largest entry of the curvature at (t, x) = ({self.t:g}, {self.x:g}) is "
            f"{self.size:.1e}, with an error of about {self.error:.0e}. {verdict}"
        ]


def curvature(pair: LaxPair, t: float, x: float, *, step: float = 0.125) -> Curvature:
    r"""The curvature of a pair at one point, which is zero for a Lax pair.

    .. math:: F = \partial_x h_t - \partial_t h_x - i \, [h_t, h_x]

    Parameters
    ----------
    pair : LaxPair
        The two Hamiltonians, on N levels.
    t, x : float
        The point. It may lie on the edge of the pair's domain.
    step : float, default 0.125
        The derivatives come from samples this close to the point, or closer if the pair needs it.

    Returns
    -------
    Curvature
        F with the shape (N, N), its error, and whether it is zero.

    Raises
    ------
    InputError
        If the pair does not give finite matrices of one shape near the point.

    Warns
    -----
    AccuracyWarning
        If the pair is not smooth there.

    See Also
    --------
    zero_curvature : The same condition in SymPy.

    References
    ----------
    :ref:`Paths and curvature`, in the manual.

    Examples
    --------
    >>> X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    >>> lq.curvature(lq.LaxPair(lambda t, x: x * X, lambda t, x: t * X), 1, 2).flat
    True
    >>> round(lq.curvature(lq.LaxPair(lambda t, x: X, lambda t, x: Z), 1, 2).size, 9)
    2.0
    """
    check.instance("pair", pair, LaxPair)
    t, x, step = check.number("t", t), check.number("x", x), check.positive("step", step)
    h_t, h_x = pair._matrices(t, x)
    if step < _FEWEST_DOUBLES * math.ulp(reach := max(abs(t), abs(x), 1e-290)):
        raise bad("step", f"be far above the spacing of doubles at {reach:g}", step)
    if step > _LARGEST:
        raise bad("step", f"be below {_LARGEST:g}", step)
    along_x, error_x = _derivative(lambda s: pair._matrix("h_t", t, s), x, step)
    along_t, error_t = _derivative(lambda s: pair._matrix("h_x", s, x), t, step)
    products = float((abs(h_t) @ abs(h_x) + abs(h_x) @ abs(h_t)).max())
    error = error_x + error_t + 2 * EPS * products
    if error > _ROUGH * max(abs(along_x).max(), abs(along_t).max(), products):
        warn(f"The curvature has an error of about {error:.0e}: the pair is not smooth near here.")
    return Curvature(t, x, along_x - along_t - 1j * (h_t @ h_x - h_x @ h_t), error)


def _derivative(
    function: Callable[[float], Complex], at: float, step: float
) -> tuple[Complex, float]:
    """The interpolant's derivative and its error, on the window that makes that error least."""
    best: tuple[Complex, float] | None = None
    # The window lies round the point or, at the edge of the pair's domain, to one side of it.
    for node in (lobatto.MIDDLE, 0, lobatto.DEGREE):
        row = lobatto.DERIVATIVE[node]
        for half in (step * _WINDOWS).tolist():
            if half < _FEWEST_DOUBLES * math.ulp(at):
                break
            try:
                points = at + half * (lobatto.NODES - lobatto.NODES[node])
                values = np.stack([function(s) for s in points.tolist()], axis=-1)
            except InputError as outside:
                refusal = outside
                continue
            if not abs(values).max() < _LARGEST:
                refusal = InputError(f"The pair is beyond {_LARGEST:g} within `step` of the point.")
                continue
            slope = (values - values[..., node, None]) @ row / half
            noise = EPS * (
                abs(values).max() + abs(at) * abs(np.diff(values) / np.diff(points)).max()
            )
            tail = lobatto.tail(lobatto.spectrum(values)).max()
            error = float((tail + noise) * abs(row).sum() / half)
            if best is None or error < best[1]:
                best = (slope, error)
            if tail <= 4 * noise:  # converged: a narrower window would only magnify the noise
                return best
    if best is None:
        raise refusal
    return best
