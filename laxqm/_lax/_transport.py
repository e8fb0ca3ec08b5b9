"""Evolution along a path in the (t, x) plane."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._budget import ErrorBudget, error_and_work
from .._core._errors import warn_if_above
from .._core._progress import stage
from .._core._record import Record
from .._core._report import Report, matrix_table
from .._core._types import Complex, Real, Stats
from .._qutip._runs import Settings, run_in_qutip
from ._pair import LaxPair, LaxPath, Point

_ADVICE = "Compute the pair in double precision, and take a path on which its phases are smaller"


@dataclass(frozen=True, eq=False, repr=False)
class Leg(Record):
    r"""One straight leg of a `Transport`.

    .. math:: i \, \frac{dU}{ds} = \Big( h_t \frac{dt}{ds} + h_x \frac{dx}{ds} \Big) U

    Attributes
    ----------
    start, end : tuple of two float
        Its ends, as (t, x).
    matrix : complex ndarray, shape (N, N)
        The evolution matrix of this leg alone.
    error : float
        An estimate of the largest error of an entry of ``matrix``.
    points : ndarray of shape (samples, 2), or None
        The points (t, x) that were kept, if ``samples`` was given.
    states : complex ndarray of shape (samples, N, N), or None
        U from the start of the whole path to each of ``points``.

    References
    ----------
    :ref:`Paths and curvature`, in the manual.

    Examples
    --------
    >>> pair = lq.LaxPair(lambda t, x: x * qutip.sigmax(), lambda t, x: t * qutip.sigmax())
    >>> (leg,) = lq.transport(pair, lq.LaxPath([(0, 0), (1, 2)]), samples=3).legs
    >>> leg.points.tolist(), leg.states.shape
    ([[0.0, 0.0], [0.5, 1.0], [1.0, 2.0]], (3, 2, 2))
    """

    __module__ = "laxqm"

    start: Point
    end: Point
    matrix: Complex
    error: float
    points: Real | None
    states: Complex | None

    def _report(self) -> Report:
        return [
            matrix_table(f"U from (t, x) = {self.start} to {self.end}", self.matrix, self.error)
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Transport(Record):
    r"""The result of `transport`: the evolution matrix of a path, and of each leg.

    .. math:: U = U_K \cdots U_2 U_1

    Attributes
    ----------
    matrix : complex ndarray, shape (N, N)
        U along the whole path.
    error : float
        An estimate of the largest error of an entry.
    legs : tuple of Leg
        The legs, in the order of the path.
    stats : dict
        The method and its work. See :ref:`The keys of stats`.

    References
    ----------
    :ref:`Paths and curvature`, in the manual.

    Examples
    --------
    >>> pair = lq.LaxPair(lambda t, x: x * qutip.sigmax(), lambda t, x: t * qutip.sigmax())
    >>> result = lq.transport(pair, lq.LaxPath([(0, 0), (1, 0), (1, 2)]))
    >>> print(len(result.legs), f"{result.matrix[0, 0].real:.10f} {np.cos(2):.10f}")
    2 -0.4161468365 -0.4161468365
    """

    __module__ = "laxqm"

    matrix: Complex
    error: float
    legs: tuple[Leg, ...]
    stats: Stats

    def _report(self) -> Report:
        corners = [self.legs[0].start, *(leg.end for leg in self.legs)]
        route = " → ".join(f"({t:g}, {x:g})" for t, x in corners)
        title = f"U along (t, x) = {route}"
        return [
            matrix_table(title, self.matrix, self.error),
            error_and_work(self.error, self.stats),
        ]


def transport(
    pair: LaxPair,
    path: LaxPath,
    *,
    samples: int | None = None,
    method: str = "auto",
    tol: float = 1e-10,
) -> Transport:
    r"""Evolve along a path in the (t, x) plane.

    .. math:: U = \mathcal{T} \exp\Big[ -i \int (h_t \, dt + h_x \, dx) \Big]

    Parameters
    ----------
    pair : LaxPair
        The two Hamiltonians, on N levels. They need be neither flat nor Hermitian.
    path : LaxPath
        The path.
    samples : int, optional
        How many evenly spaced points of each leg to keep, at least 2.
    method : str, default "auto"
        ``"auto"``, ``"laxqm"``, or one of QuTiP's methods, such as ``"vern9"``.
    tol : float, default 1e-10
        The absolute error allowed over the whole path, at most 0.1.

    Returns
    -------
    Transport
        U with the shape (N, N), for the whole path and for each leg.

    Raises
    ------
    InputError
        If the pair does not give finite matrices of one shape, or past one of the :ref:`Limits`.
    ComputationError
        If the evolution along a leg cannot be finished.

    Warns
    -----
    AccuracyWarning
        If the error is above ``tol``. The message gives the cause.

    References
    ----------
    :ref:`Paths and curvature`, in the manual.

    Examples
    --------
    >>> X = np.array([[0, 1], [1, 0]])
    >>> pair = lq.LaxPair(lambda t, x: x * X, lambda t, x: t * X)
    >>> one = lq.transport(pair, lq.LaxPath([(0, 0), (1, 2)]))
    >>> other = lq.transport(pair, lq.LaxPath([(0, 0), (3, -1), (1, 2)]))
    >>> bool(abs(one.matrix - other.matrix).max() < 1e-13)
    True
    """
    check.instance("pair", pair, LaxPair)
    check.instance("path", path, LaxPath, fix="Use LaxPath([(t, x), …]).")
    settings = Settings.checked(method, tol)
    count = 2 if samples is None else check.integer("samples", samples, 2)
    limits.OUTPUT_TIMES.check(count)
    size = len(pair._matrices(*path.legs[0][0])[0])
    limits.MATRIX_DIMENSION.check(size)
    limits.STORED_VALUES.check(count * size**2 * len(path.legs), "Use fewer samples.")

    identity = total = np.eye(size, dtype=complex)
    share = replace(settings, tol=settings.tol / len(path.legs), closer_look=False, advice=_ADVICE)
    budget, legs, error = ErrorBudget(), list[Leg](), 0.0
    for start, end in path.legs:
        leg = _mirrored(pair, legs, start, end) if samples is None else None
        if leg is None:
            with stage("Evolving from ({:g}, {:g}) to ({:g}, {:g})".format(*start, *end)):
                generator = pair._generator(start, end)
                later, part = run_in_qutip(
                    generator.system, identity, np.linspace(*generator.span, count), share
                )
            states = np.concatenate([identity[None], later])
            budget.include(part)
            budget.add(generator.error, "the pair itself is known no better along so long a leg")
            sampled = (
                (None, None)
                if samples is None
                else (np.linspace(start, end, count), states @ total)
            )
            leg = Leg(start, end, states[-1], part.error + generator.error, *sampled)
        legs.append(leg)
        # The norms are 1 for a Hermitian pair; otherwise each factor magnifies the other's error.
        error = float(error * np.linalg.norm(leg.matrix, 2) + leg.error * np.linalg.norm(total, 2))
        total = leg.matrix @ total
    warn_if_above(settings.tol, error, "U along the path", budget.reason)
    return Transport(total, error, tuple(legs), budget.stats)


def _mirrored(pair: LaxPair, legs: list[Leg], start: Point, end: Point) -> Leg | None:
    """The next leg, if it is the mirror image of the last but one, as in a rectangle."""
    for leg in legs[-2:-1]:
        if (U := pair._by_symmetry((leg.start, leg.end), leg.matrix, (start, end))) is not None:
            return Leg(start, end, U, leg.error, None, None)
    return None
