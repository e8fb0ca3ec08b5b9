"""`deform`: the flow of a polynomial H along which S stands still."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad
from ..._core._progress import stage
from ..._core._record import Record
from ..._core._report import Report, listed, matrix_table
from ..._core._types import Complex, Real
from ..._hamiltonian._arguments import check_scatterable
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._refusals import check_model
from ..._hamiltonian._ties import without_ties
from .._pair import LaxPair
from ._compare import FlowComparison, compare
from ._exponents import Exponents, span_text
from ._flow import Flow
from ._limit import FlowLimit, matched
from ._pair import Operators, flow_pair
from ._partner import checked_power


@dataclass(frozen=True, eq=False, repr=False)
class Deformation(Record):
    r"""The result of `deform`: a family of Hamiltonians with one S, and their Lax partners.

    .. math:: \partial_x H = \partial_t H_1 + i \, [H, H_1]

    The flow is marched from x = 0 when a point is first asked for. So ``error`` covers the points
    that have been used, and `error_at` those that you name. The values do not depend on the order
    of the calls, and threads may share it.

    Attributes
    ----------
    original : Hamiltonian
        H at x = 0.
    direction : ndarray, shape (N,)
        The d_j.
    power : int
        The power q of t.

    References
    ----------
    :ref:`Deformations`, in the manual.

    Examples
    --------
    >>> flow = lq.deform(lq.models.demkov_osherov([0.4, 0.3], [0, 1]).hamiltonian, [0, 0, 1])
    >>> flow.span, abs(flow.hamiltonian(9).coefficients[0]).round(12)
    ((-1.0, inf), array([[ 0. ,  0.4,  0.3],
           [ 0.4,  0. ,  0. ],
           [ 0.3,  0. , 10. ]]))
    """

    __module__ = "laxqm"

    original: Hamiltonian
    direction: Real
    power: int
    _operators: Operators = field(compare=False)

    _derived = ("basis", "span", "error")

    @classmethod
    def _rebuilt(cls, original: Hamiltonian, direction: Real, power: int) -> Deformation:
        return deform(original, direction, power=power)

    @property
    def basis(self) -> Complex:
        """Column j is the asymptotic state that ``direction[j]`` moves. It is that of `scatter`."""
        return check.frozen(self._operators.flow.exponents.basis)

    @property
    def span(self) -> tuple[float, float]:
        """The open interval of x in which no two slopes, and no two parallel levels, meet."""
        return self._operators.flow.exponents.span

    @property
    def error(self) -> float:
        """An estimate of the largest error of an entry of a coefficient of H, or of its S."""
        return self._operators.flow.error

    @property
    def pair(self) -> LaxPair:
        """`hamiltonian` in t and `partner` in x, for `transport` and `curvature`."""
        return flow_pair(self._operators)

    def hamiltonian(self, x: float) -> Hamiltonian:
        """H at one point of the flow.

        Parameters
        ----------
        x : float
            A point within ``span``.

        Returns
        -------
        Hamiltonian
            A polynomial in t, in the basis of the input. It keeps its coefficients to more digits
            than a double has, since far crossings need them.

        Raises
        ------
        InputError
            If two levels meet on the way to x, or x is past the :ref:`Limits`.

        Warns
        -----
        AccuracyWarning
            If the error of the flow can move S by more than 1e-8.
        """
        return self._operators.hamiltonian(x)

    def partner(self, x: float) -> Hamiltonian:
        """H_1 at one point of the flow.

        Parameters
        ----------
        x : float
            A point within ``span``.

        Returns
        -------
        Hamiltonian
            A polynomial in t of the degree ``power``, in the basis of the input.

        Raises
        ------
        InputError
            As `hamiltonian` does.
        """
        return self._operators.partner(x)

    def error_at(self, xs: ArrayLike) -> float:
        """The estimated error at these points, whatever else was asked before.

        Parameters
        ----------
        xs : float, or array_like of shape (X,)
            Points within ``span``.

        Returns
        -------
        float
            The largest error of an entry of a coefficient of H, or of its S, at any of them.

        Raises
        ------
        InputError
            As `hamiltonian` does.
        """
        points = check.vector("xs", xs)
        ends = [self._operators.flow.at(float(x)) for x in (points.min(), points.max())]
        return max(max(end.error, end.effect) for end in ends)

    def limit(self, sign: int) -> FlowLimit:
        """The couplings at x → ±∞: the connection formulas of a linear model.

        Far out the crossings are independent, so S is their product. Factoring S in their order
        gives each coupling. The flow is not used, and can therefore check the result. Strong
        couplings take S in many digits.

        Parameters
        ----------
        sign : {1, -1}
            The side.

        Returns
        -------
        FlowLimit
            The moduli of the couplings, and the amplitude of each crossing.

        Raises
        ------
        InputError
            Unless the degree and the power are 1. Also if two parallel levels meet on that side, or
            if the direction never separates two crossings of one level, or if the couplings are so
            strong that S would need more digits than the :ref:`Limits` allow.

        Warns
        -----
        AccuracyWarning
            If an amplitude cannot be had to 1e-10.
        """
        if check.number("sign", sign) not in (1, -1):
            raise bad("sign", "be 1 or -1", sign)
        return matched(self.original, self._operators.flow.exponents, 1 if sign > 0 else -1)

    def compare(
        self,
        *,
        x0: float | None = None,
        t0: float | None = None,
        method: str = "auto",
        tol: float = 1e-10,
    ) -> FlowComparison:
        """Evolve along P and P∞, and set S and the couplings at both ends beside the theory.

        Parameters
        ----------
        x0 : float, optional
            P lies at −x0, and P∞ goes round by +x0. By default it is a round number that the flow
            reaches in about a second, and a side on which two levels meet stops halfway or sooner.
        t0 : float, optional
            Both paths run from t = −t0 to t0. By default they enclose all crossings.
        method : str, default "auto"
            ``"auto"``, ``"laxqm"``, or one of QuTiP's methods, such as ``"vern9"``.
        tol : float, default 1e-10
            The absolute error allowed in an amplitude, at most 0.1.

        Returns
        -------
        FlowComparison
            The amplitudes by each route. A linear model also has its predictions and its limits.

        Raises
        ------
        InputError
            If two levels meet between ∓x0, if the direction never separates the crossings of a
            linear model, or past one of the :ref:`Limits`.
        ComputationError
            If an evolution cannot be finished.

        Warns
        -----
        AccuracyWarning
            If an error is above ``tol``.
        """
        return compare(self.original, self._operators, x0, t0, method, tol)

    def _report(self) -> Report:
        powers = np.flatnonzero((h_1 := self.partner(0.0).coefficients).any(axis=(1, 2)))
        return [
            f"Deformation of {len(self.direction)} levels and degree {self.original.degree}: Θ_j "
            f"gains x d_j t^{self.power}, with d = {listed(self.direction)}, and S stays. The flow "
            f"exists {span_text(self.span)}. Where it has been used, its estimated error is "
            f"{self.error:.0e}.",
            *(matrix_table(f"The partner at x = 0: its term t^{k}", h_1[k]) for k in powers),
        ]


def deform(H: Hamiltonian, direction: ArrayLike, *, power: int = 1) -> Deformation:
    r"""The Lax partner of a polynomial H, and the nonlinear flow that keeps its S fixed.

    Let G(t) = 1 + g_1/t + … be the series that diagonalises H at t → ±∞, and D = diag(d). Then

    .. math::

        H_1 = \big[ G D G^{-1} t^q \big]_\text{polynomial part}, \qquad
        \partial_x H = \partial_t H_1 + i \, [H, H_1].

    Along this flow the phase Θ_j of level j gains x d_j t^q, and S does not change. For a linear
    model, the power 1 shifts level j by x d_j, and the power 2 adds 2 x d_j to its slope.

    Parameters
    ----------
    H : Hamiltonian
        A Hermitian polynomial on N levels, in any basis. It is the point x = 0.
    direction : array_like, shape (N,)
        The real d_j, for the asymptotic states in the order of `scatter`. They may differ between
        parallel levels, as long as those are apart in H.
    power : int, default 1
        q, from 1 to the degree of H plus 1.

    Returns
    -------
    Deformation
        H and H_1 at any x, their pair, and the limits of the couplings.

    Raises
    ------
    InputError
        If H is no Hermitian polynomial on the whole line or has ``c_ops``, if ``direction`` has
        another length or parts two levels that coincide at x = 0, or past one of the :ref:`Limits`.

    See Also
    --------
    lax_partner : The same in SymPy.

    References
    ----------
    M. Jimbo, T. Miwa and K. Ueno, "Monodromy preserving deformation of linear ordinary differential
    equations with rational coefficients I" (1981).

    :ref:`Deformations`, in the manual.

    Examples
    --------
    >>> A0 = [[0, 0.4, 0.3], [0.4, 2, 0.5], [0.3, 0.5, 1]]
    >>> H = lq.Hamiltonian.polynomial(A0, np.diag([2, 1, 0]))
    >>> flow = lq.deform(H, [0, 1, 0])
    >>> bool(abs(lq.scatter(flow.hamiltonian(50)).matrix - lq.scatter(H).matrix).max() < 1e-11)
    True
    """
    check_scatterable(H, hermitian=False)
    check_model("deform", H)
    check_scatterable(Hamiltonian(H.coefficients))  # A parameter may have switched t off.
    degree = H.degree
    direction = check.vector("direction", direction)
    power = checked_power(power, degree, H.dimension, len(direction))
    limits.FLOW_DIMENSION.check(H.dimension)
    limits.SCATTER_DEGREE.check(degree)
    limits.FLOW_SIZE.check(H.dimension**3 * (degree + 1) * (power + 1))
    closed = without_ties(H)._with_loss((), True)
    with stage("Finding the partner"):
        flow = Flow(Exponents(closed, direction, power))
    return Deformation(closed, direction, power, Operators(flow, H.dims))
