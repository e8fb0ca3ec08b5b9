"""Inverse scattering: the solution that has given asymptotic data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..._arithmetic._piecewise import PiecewisePolynomial
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._report import Report
from ..._core._types import Real, Stats
from .._data import Incoming, Outgoing
from .._formulas._connection import connect, invert
from .._ode._solution import Solution
from .._ode._track import chain, gather
from ._cells import Cells


@dataclass(frozen=True, eq=False, repr=False)
class Transcendent(Solution):
    r"""The result of `transcendent`: the solution with given data, on the whole line.

    .. math:: u_k'' = \Big( x - \varepsilon_k - 2 \sum_j u_j^2 \Big) u_k

    Each half of the line is cut into fixed cells. When a point of a cell is first asked for, the
    state in its middle is found by inverse scattering, and marched to its edges. So ``error``
    covers the cells that have been used, or the two around x = 0 if none has, and `error_at`
    covers the points that you name. The values do not depend on the order of the calls, and threads
    may share it.

    Attributes
    ----------
    eps : ndarray, shape (n,)
        The ε_j.
    span : tuple of two float
        The lowest and the highest x at which it can be evaluated.
    incoming : Incoming
        Its data at x → −∞.
    outgoing : Outgoing
        Its data at x → +∞.

    References
    ----------
    :ref:`Direct and inverse scattering`, in the manual.

    Examples
    --------
    >>> solution = pii.transcendent(pii.Incoming([0], alpha=[0.5], phases=[1]))
    >>> solution.outgoing.sigma, (solution.u(20_000) / 100).round(2)
    (-1, array([-1.]))
    """

    __module__ = "laxqm.painleve"

    incoming: Incoming
    outgoing: Outgoing
    _cells: Cells = field(compare=False)

    @classmethod
    def _rebuilt(cls, incoming: Incoming, outgoing: Outgoing) -> Transcendent:  # type: ignore[override]
        limits.EVOLVED_COMPONENTS.check(incoming.n)
        reach = float(limits.SOLVED_POSITION.largest)
        return cls(incoming.eps, (-reach, reach), incoming, outgoing, Cells(incoming, outgoing))

    @property
    def error(self) -> float:
        tracks = self._cells.used_tracks() or self._cells.tracks(self._cells.keys_over(-1, 1))
        return max(track.error for track in tracks)

    @property
    def stats(self) -> Stats:
        return {
            "method": "inverse scattering",
            "scatterings": self._cells.scatterings(),
            "steps": sum(track.steps for track in self._cells.used_tracks()),
        }

    def _error_at(self, xs: Real) -> float:
        return max(track.error for track in self._cells.tracks(self._cells.keys_at(xs)))

    def _values(self, xs: Real) -> Real:
        return gather(self._cells.tracks(self._cells.keys_at(xs)), xs)

    def _expansions(self, start: float, end: float) -> Iterator[PiecewisePolynomial]:
        keys = self._cells.keys_over(min(start, end), max(start, end))
        return chain(self._cells.tracks(keys), start, end)

    def _report(self) -> Report:
        error, count = self.error, self.stats["scatterings"]
        return [
            f"Transcendent by inverse scattering, after {count} scatterings. Where it has been "
            f"evaluated, the estimated error of u is {error:.0e}.",
            *self.incoming._report(),
            *self.outgoing._report(),
        ]


def transcendent(data: Incoming | Outgoing) -> Transcendent:
    r"""Inverse scattering: the solution with exactly these asymptotic data, at any x.

    At a large |x| the parameters of the asymptotic formula are adjusted until

    .. math:: S(x, u, u') = S_\text{wkb}(\text{data}).

    A far point therefore costs about as much as a near one.

    Parameters
    ----------
    data : Incoming or Outgoing
        The data of n components, at either end.

    Returns
    -------
    Transcendent
        The solution. The work is done when it is evaluated.

    Raises
    ------
    InputError
        On the separatrix, or if n is past the :ref:`Limits`.
    ComputationError
        On evaluation, if the iteration does not converge: at large α, or for very close ε_j.

    Warns
    -----
    AccuracyWarning
        On each evaluation with an error above 1e-9, or above 1e-12 |x| further out. That happens
        where S hardly depends on the data: at α above about 2, and near the separatrix.

    References
    ----------
    :ref:`Direct and inverse scattering`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 0.75, 1.1], alpha=[0.9, 0.3, 0.7], phases=[1, np.pi / 2, np.pi / 2])
    >>> pii.transcendent(data).u(0).round(8)
    array([0.58232119, 0.2598908 , 0.34119054])
    """
    check.instance("data", data, Incoming, Outgoing)
    limits.EVOLVED_COMPONENTS.check(data.n)
    both = (data, connect(data)) if isinstance(data, Incoming) else (invert(data), data)
    return Transcendent._rebuilt(*both)
