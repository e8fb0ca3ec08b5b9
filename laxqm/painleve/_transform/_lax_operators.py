"""The Lax pair of the equation.

With σ_3 = diag(1, −1, …, −1), level 0 first, and u, u′ and ε on the levels 1 … n:

    H   = (4t² + x) σ_3 + [[−2 u·u, −4t uᵀ − 2i u′ᵀ], [−4t u + 2i u′, 2 u uᵀ + 2 diag ε]]
    H_1 = t σ_3 − [[0, uᵀ], [u, 0]]
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._arithmetic._double_double import DoubleDouble
from ..._arithmetic._piecewise import PiecewisePolynomial
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad
from ..._core._types import Complex, Real
from ..._formula._coefficients import ListForm, Power, Series, WeightedTerm
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._lax._pair import Generator, LaxPair, Point, Segment
from .._data import State
from .._ode._solution import Solution
from .._ode._track import Track
from ._paths import check_leg, march_error


def hamiltonian(state: State) -> Hamiltonian:
    r"""The Lax Hamiltonian H(t) at one state.

    With level 0 first, and σ_3 = diag(1, −1, …, −1),

    .. math::

        H = (4t^2 + x) \, \sigma_3 + \begin{pmatrix} -2 \, u \cdot u & -4t \, u^T - 2i \, u'^T \\
            -4t \, u + 2i \, u' & 2 \, u u^T + 2 \operatorname{diag} \varepsilon \end{pmatrix}.

    Parameters
    ----------
    state : State
        x, u and u′ of n components, with any ε_j.

    Returns
    -------
    Hamiltonian
        A polynomial of degree 2 on n + 1 levels. It keeps its coefficients to 32 digits, since at
        large x they cancel in the slow crossings.

    Raises
    ------
    InputError
        If ``state`` is no `State`, or n is past the :ref:`Limits`.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Lax pair".

    Examples
    --------
    >>> pii.hamiltonian(pii.State([0], x=1, u=[0.5], du=[0]))(1.0).real
    array([[ 4.5, -2. ],
           [-2. , -4.5]])
    """
    check.instance("state", state, State)
    limits.MATRIX_DIMENSION.check(state.n + 1)
    u, sigma_3 = DoubleDouble(state.u), _sigma_3(state.n)
    a = DoubleDouble(np.array([state.x * sigma_3, -4 * _arrow(state.u), 4 * sigma_3]))
    a[0, :1, :1] = a[0, :1, :1] - (2 * state.u[None]) @ u[:, None]
    a[0, 1:, 1:] = a[0, 1:, 1:] + np.diag(2 * state.eps) + u[:, None] @ (2 * state.u[None])
    a[0, 0, 1:], a[0, 1:, 0] = -2j * state.du, 2j * state.du
    if state._u1_remainder:
        # The change of H to first order in what u_1 has beyond a double.
        extra = np.append(state._u1_remainder, np.zeros(state.n - 1))
        change = np.zeros(a.hi.shape)
        change[0, 0, 0], change[1] = -4 * extra @ state.u, -4 * _arrow(extra)
        change[0, 1:, 1:] = 2 * (np.outer(extra, state.u) + np.outer(state.u, extra))
        a = a + change
    return Hamiltonian(a.hi, _remainder=a.lo)


def lax_pair(solution: Solution | Callable[[float], State]) -> LaxPair:
    r"""The Lax pair on a solution: `hamiltonian` in t, and H_1 in x.

    .. math:: H_1 = t \, \sigma_3 - \begin{pmatrix} 0 & u^T \\ u & 0 \end{pmatrix}

    Its curvature is zero exactly when u solves the nonlinear equation.

    Parameters
    ----------
    solution : Solution or callable
        A solution of n components. Any other function from x to a `State` is taken too, to see
        what happens when u is no solution.

    Returns
    -------
    LaxPair
        The pair, on n + 1 levels.

    Raises
    ------
    InputError
        If ``solution`` cannot be called.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Lax pair".

    Examples
    --------
    >>> solution = pii.solve(pii.State([0], x=0, u=[0.3], du=[0.1]), 2)
    >>> lq.curvature(pii.lax_pair(solution), 0.5, 1).flat
    True
    """
    if not callable(solution):
        raise bad("solution", "be a Solution, or a function from x to a State", solution)

    def state(x: float) -> State:
        found = solution(x)
        check.instance("solution(x)", found, State)
        return found

    def h_x(t: float, x: float) -> Real:
        u = state(x).u
        return check.number("t", t) * _sigma_3(len(u)) - _arrow(u)

    return _PainlevePair(lambda t, x: hamiltonian(state(x))(t), h_x, solution)


@dataclass(frozen=True, eq=False)
class _PainlevePair(LaxPair):
    """Hands the integrator polynomials in t and Taylor series in x, in place of samples."""

    solution: Solution | Callable[[float], State]

    def _by_symmetry(self, earlier: Segment, U: Complex, leg: Segment) -> Complex | None:
        """H₁ is real, and H₁(−t) = −σ₃ H₁(t) σ₃. So the way back at −t has σ₃ Uᵀ σ₃."""
        (t0, x0), (t1, x1) = earlier
        if t0 != t1 or leg != ((-t0, x1), (-t0, x0)):
            return None
        signs = _sigma_3(len(U) - 1).diagonal()
        return signs[:, None] * U.T * signs

    def _generator(self, start: Point, end: Point) -> Generator:
        (t0, x0), (t1, x1) = start, end
        if x0 == x1:
            return Generator(hamiltonian(self.solution(x0)), (t0, t1))
        if t0 != t1 or not isinstance(self.solution, Solution):
            return super()._generator(start, end)
        n = self.solution(x0).n
        self.solution(x1)  # refuses an end outside the solved interval
        check_leg(n, t0, x0, x1)
        family = _Components(self.solution, min(x0, x1), max(x0, x1))
        terms = [WeightedTerm(-_arrow(row), Series(family, k)) for k, row in enumerate(np.eye(n))]
        system = ListForm([WeightedTerm(t0 * _sigma_3(n), Power(0)), *terms])
        return Generator(system, (x0, x1), march_error(x0, x1))


class _Components:
    """u_1 … u_n as a family of coefficients that know their Taylor series."""

    def __init__(self, solution: Solution, low: float, high: float) -> None:
        self._solution, self._low, self._high = solution, low, high
        self._last: tuple[float, Real] = (math.nan, np.empty(0))

    def value(self, t: float, index: int) -> float:
        x, u = self._last
        if t != x:
            # A Runge–Kutta method steps past the end of its interval, and interpolates back.
            edge = min(max(t, self._low), self._high)
            values = self._solution._values(np.array([edge]))[:, 0]
            u = values[0] if t == edge else self._beyond(edge, values, t)
            self._last = (t, u)
        return float(u[index])

    def _beyond(self, edge: float, values: Real, x: float) -> Real:
        state = State(self._solution.eps, x=edge, u=values[0], du=values[1])
        x = edge + min(max(x - edge, -1), 1)
        return Track(state, x).values(np.array([x]))[0, 0]

    def expansions(self, start: float, end: float) -> Iterator[PiecewisePolynomial]:
        return self._solution._expansions(start, end)


def _sigma_3(n: int) -> Real:
    return np.diag([1.0] + [-1.0] * n)


def _arrow(u: Real) -> Real:
    arrow = np.zeros((len(u) + 1, len(u) + 1))
    arrow[0, 1:] = arrow[1:, 0] = u
    return arrow
