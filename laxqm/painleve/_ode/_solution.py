"""Numerical solutions of the nonlinear equation, with dense output."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..._arithmetic._piecewise import PiecewisePolynomial
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad, warn
from ..._core._progress import stage
from ..._core._record import Record
from ..._core._report import Report, listed
from ..._core._types import GRID_SLACK, Real, Stats
from .._data import State
from ._track import Track, chain, gather

#: An interval up to this long is cheap to march through at any x.
_SHORT_MARCH = 1000
#: Rounding alone stays far below this error on the longest march, so above it the solution itself
#: is unstable.
POOR_MARCH = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Record):
    r"""A solution of the nonlinear equation, which can be evaluated anywhere on an interval.

    .. math:: u_k'' = \Big( x - \varepsilon_k - 2 \sum_j u_j^2 \Big) u_k

    `solve` gives one, and `transcendent` and `decaying` give its subclasses.

    Attributes
    ----------
    eps : ndarray, shape (n,)
        The ε_j.
    span : tuple of two float
        The lowest and the highest x at which it can be evaluated.

    References
    ----------
    :ref:`The nonlinear equation`, in the manual.

    Examples
    --------
    >>> solution = pii.solve(pii.State([0], x=0, u=[0.3], du=[0.1]), 10)
    >>> solution.span, solution(10).x, solution.error < 1e-12
    ((0.0, 10.0), 10.0, True)
    """

    __module__ = "laxqm.painleve"

    eps: Real
    span: tuple[float, float]

    _derived = ("error", "stats")

    @classmethod
    def _rebuilt(cls, start: State, span: tuple[float, float]) -> Solution:
        if not span[0] <= start.x <= span[1]:
            raise bad("span", f"hold the start, {start.x:g}", list(span))
        return solve_over(start, *span)

    @property
    @abstractmethod
    def error(self) -> float:
        """An estimate of the largest error of u. That of u′ is about √(2|x| + 2) times as large.

        It covers every point evaluated so far. `error_at` covers the points that you name.
        """

    @property
    @abstractmethod
    def stats(self) -> Stats:
        """The method and its work. See :ref:`The keys of stats`."""

    def __call__(self, x: float) -> State:
        """The state at one x.

        Parameters
        ----------
        x : float
            The point.

        Returns
        -------
        State
            u and u′ there.

        Raises
        ------
        InputError
            Outside ``span``.
        """
        x = check.number("x", x)
        u, du = self._at(x)
        return State(self.eps, x=x, u=u, du=du)

    def u(self, xs: ArrayLike) -> Real:
        """The values u_j at many points.

        Parameters
        ----------
        xs : float, or array_like of shape (X,)
            The points, in any order.

        Returns
        -------
        ndarray, shape (n,) or (X, n)
            One row for each point.

        Raises
        ------
        InputError
            Outside ``span``.
        """
        return self._at(xs)[0]

    def du(self, xs: ArrayLike) -> Real:
        """The derivatives u_j′ at many points.

        Parameters
        ----------
        xs : float, or array_like of shape (X,)
            The points, in any order.

        Returns
        -------
        ndarray, shape (n,) or (X, n)
            One row for each point.

        Raises
        ------
        InputError
            Outside ``span``.
        """
        return self._at(xs)[1]

    def error_at(self, xs: ArrayLike) -> float:
        """An estimate of the largest error of u at these points, whatever was evaluated before.

        Parameters
        ----------
        xs : float, or array_like of shape (X,)
            The points, in any order.

        Returns
        -------
        float
            The error of the stretches of the solution that hold them.

        Raises
        ------
        InputError
            Outside ``span``.
        """
        flat = self._checked(xs).ravel()
        return self._error_at(flat) if flat.size else 0.0

    def _at(self, xs: ArrayLike) -> Real:
        points = self._checked(xs)
        values = self._values(points.ravel()) if points.size else np.empty(0)
        return values.reshape(2, *points.shape, len(self.eps))

    def _checked(self, xs: ArrayLike) -> Real:
        points = check.array("x", xs)
        if points.ndim > 1:
            raise bad("x", "be one number or a flat list", xs)
        limits.STORED_VALUES.check(points.size * len(self.eps), "Ask for fewer points at a time.")
        low, high = self.span
        inside = points.clip(low, high)
        outside = points[abs(points - inside) > GRID_SLACK * np.spacing(abs(inside))]
        if outside.size:
            raise bad("x", f"lie in the solved interval [{low:.15g}, {high:.15g}]", outside[0])
        return inside

    @abstractmethod
    def _error_at(self, xs: Real) -> float:
        """The largest error of u at some points."""

    @abstractmethod
    def _values(self, xs: Real) -> Real:
        """[0 or 1, point, component]: u and u′."""

    @abstractmethod
    def _expansions(self, start: float, end: float) -> Iterator[PiecewisePolynomial]:
        """The Taylor series of u, piece by piece from `start` to `end`."""


@dataclass(frozen=True, eq=False, repr=False)
class Marched(Solution):
    """The solution through `start`, marched away from it to each side."""

    start: State
    _tracks: tuple[Track, Track] = field(compare=False)

    @property
    def error(self) -> float:
        return max(track.error for track in self._tracks)

    @property
    def stats(self) -> Stats:
        return {"method": "Taylor", "steps": sum(track.steps for track in self._tracks)}

    def _error_at(self, xs: Real) -> float:
        return self.error

    def _values(self, xs: Real) -> Real:
        return gather(self._tracks, xs)

    def _expansions(self, start: float, end: float) -> Iterator[PiecewisePolynomial]:
        return chain(self._tracks, start, end)

    def _report(self) -> Report:
        return [
            f"Solution for ε = {listed(self.eps)} on [{self.span[0]:g}, {self.span[1]:g}], from "
            f"its state at x = {self.start.x:g}, in {self.stats['steps']:,} Taylor steps. "
            f"The estimated error of u is {self.error:.0e}."
        ]


def solve(state: State, x_end: float) -> Solution:
    r"""Solve the nonlinear equation from a state, in either direction.

    .. math:: u_k'' = \Big( x - \varepsilon_k - 2 \sum_j u_j^2 \Big) u_k

    A compiled Taylor method works to rounding, so there is no tolerance to choose. The ε_j may be
    equal, and in any order.

    Parameters
    ----------
    state : State
        u and u′ of n components, at the starting point.
    x_end : float
        The other end of the interval.

    Returns
    -------
    Solution
        The solution on that interval, with its error.

    Raises
    ------
    InputError
        If n or the interval is past the :ref:`Limits`.

    Warns
    -----
    AccuracyWarning
        If the error of u is above 1e-8, as happens near the separatrix.

    See Also
    --------
    transcendent : The solution with given asymptotic data, at any x.

    References
    ----------
    :ref:`The nonlinear equation`, in the manual.

    Examples
    --------
    >>> state = pii.State([0, 0.75, 1.1], x=0, u=[0.3, -0.2, 0.5], du=[0.1, 0.4, -0.3])
    >>> solution = pii.solve(state, 10)
    >>> solution.u([0, 5, 10]).shape
    (3, 3)
    """
    check.instance("state", state, State)
    x_end = check.number("x_end", x_end)
    return solve_over(state, min(state.x, x_end), max(state.x, x_end))


def solve_over(state: State, low: float, high: float) -> Marched:
    """The solution on an interval that holds ``state.x``."""
    limits.EVOLVED_COMPONENTS.check(state.n)
    limits.SOLVED_POSITION.check(max(-low, high))
    limits.MARCHED_POSITION.check(
        max(-low, high) * (high - low > _SHORT_MARCH),
        "Use transcendent(identify(state).incoming), which needs no long march.",
    )
    with stage("Solving the nonlinear equation"):
        solution = Marched(state.eps, (low, high), state, (Track(state, low), Track(state, high)))
    if not solution.error <= POOR_MARCH:
        warn(
            f"The error of u is about {solution.error:.0e}: this solution magnifies rounding, as "
            "those near the separatrix do. Shorten the interval. For a solution that decays as "
            "x → +∞, use decaying."
        )
    return solution
