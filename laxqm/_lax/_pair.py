"""A Lax pair, and a path in its (t, x) plane."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import qutip
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core._errors import InputError, bad
from .._core._record import Record
from .._core._report import Report, table
from .._core._types import Complex, MatrixLike, Real
from .._qutip._runs import System
from .._qutip._to_qobjevo import as_qobjevo

Point = tuple[float, float]

#: The start and the end of a leg.
Segment = tuple[Point, Point]


class Generator(NamedTuple):
    """The Hamiltonian along a leg, for a parameter that runs over `span`.

    `error` is what the pair's own inaccuracy adds to the evolution.
    """

    system: System
    span: tuple[float, float]
    error: float = 0.0


@dataclass(frozen=True, eq=False)
class LaxPair:
    r"""Two Hamiltonians that evolve one state, in t and in x.

    .. math:: i \, \partial_t \psi = h_t \, \psi, \qquad i \, \partial_x \psi = h_x \, \psi

    If their `curvature` is zero, evolution depends only on the ends of a path.

    Parameters
    ----------
    h_t, h_x : callable
        Functions of (t, x) that return a matrix or a Qobj, of one shape (N, N). They become the
        attributes of the same names.

    Raises
    ------
    InputError
        If either is not a function.

    References
    ----------
    N. A. Sinitsyn, E. A. Yuzbashyan, V. Y. Chernyak, A. Patra and C. Sun, "Integrable
    time-dependent quantum Hamiltonians" (2017).

    Examples
    --------
    >>> pair = lq.LaxPair(lambda t, x: x * qutip.sigmax(), lambda t, x: t * qutip.sigmax())
    >>> lq.curvature(pair, 1, 2).flat
    True
    """

    __module__ = "laxqm"

    h_t: Callable[[float, float], MatrixLike]
    h_x: Callable[[float, float], MatrixLike]

    def __post_init__(self) -> None:
        for name in ("h_t", "h_x"):
            value = getattr(self, name)
            if not callable(value) or isinstance(value, qutip.Qobj):
                raise bad(name, "be a function of (t, x) that returns a matrix", value)

    def _matrices(self, t: float, x: float) -> tuple[Complex, Complex]:
        h_t, h_x = self._matrix("h_t", t, x), self._matrix("h_x", t, x)
        if h_t.shape != h_x.shape:
            raise InputError(
                f"h_t and h_x must have one shape, but they have {h_t.shape} and {h_x.shape}."
            )
        return h_t, h_x

    def _matrix(self, name: str, t: float, x: float) -> Complex:
        return check.matrix(f"{name}({t:.9g}, {x:.9g})", getattr(self, name)(t, x))

    def _by_symmetry(self, earlier: Segment, U: Complex, leg: Segment) -> Complex | None:
        """The matrix of a leg, if a symmetry of the pair gives it from the U of an earlier one."""
        return None

    def _generator(self, start: Point, end: Point) -> Generator:
        """A pair that knows its Hamiltonians as series overrides this."""
        (t0, x0), (t1, x1) = start, end

        def along(s: float) -> Complex:
            if x0 == x1:
                return self._matrix("h_t", s, x0)
            if t0 == t1:
                return self._matrix("h_x", t0, s)
            h_t, h_x = self._matrices(t0 + s * (t1 - t0), x0 + s * (x1 - x0))
            return (t1 - t0) * h_t + (x1 - x0) * h_x

        span = (t0, t1) if x0 == x1 else (x0, x1) if t0 == t1 else (0.0, 1.0)
        return Generator(as_qobjevo(along, span, None, {}), span)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LaxPath(Record):
    r"""Straight legs, in any direction, through points of the (t, x) plane.

    .. math:: (t_0, x_0) \to (t_1, x_1) \to \dots

    Parameters
    ----------
    points : array_like, shape (K, 2)
        At least two points (t, x). They become the attribute of the same name.

    Raises
    ------
    InputError
        If the points are not finite, or have another shape.

    References
    ----------
    :ref:`Paths and curvature`, in the manual.

    Examples
    --------
    >>> lq.LaxPath([(0, 0), (1, 0), (1, 2)]).legs
    [((0.0, 0.0), (1.0, 0.0)), ((1.0, 0.0), (1.0, 2.0))]
    """

    __module__ = "laxqm"

    points: Real

    def __init__(self, points: ArrayLike) -> None:
        corners = check.array("points", points)
        if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 2:
            raise bad("points", "be a list of at least two pairs (t, x)", points)
        self._assign(points=corners)

    @property
    def legs(self) -> list[tuple[Point, Point]]:
        """The start and the end of each leg."""
        return list(itertools.pairwise((t, x) for t, x in self.points.tolist()))

    def _report(self) -> Report:
        rows = ([f"{t:g}", f"{x:g}"] for t, x in self.points)
        return [table("Path through the points", ["t", "x"], rows)]
