"""The three ways to name a solution: its data at −∞, its data at +∞, or its state at one x."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad
from .._core._record import Record
from .._core._report import Report, Table, listed, table
from .._core._types import Real

#: The formulas hold powers of a gap of ε, which overflow or underflow below about this.
_LEAST_GAP = 1e-100


@dataclass(frozen=True, eq=False, repr=False, init=False)
class _Data(Record):
    eps: Real

    @property
    def n(self) -> int:
        """The number of components."""
        return len(self.eps)

    def _accept(self, eps: Real, **lists: ArrayLike) -> None:
        vectors = {name: check.vector(name, values) for name, values in lists.items()}
        check.same_length(eps=eps, **vectors)
        limits.ANGLE.check(np.max(np.abs(vectors.get("phases", 0))))
        self._assign(eps=eps, **vectors)

    def _table(self, title: str, columns: dict[str, Real]) -> Table:
        values = zip(self.eps, *columns.values(), strict=True)
        rows = ([str(j), *(f"{v:z.12g}" for v in row)] for j, row in enumerate(values, 1))
        return table(title, ["j", "ε_j", *columns], rows)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Incoming(_Data):
    r"""A solution, named by its asymptotic data at x → −∞.

    .. math:: u_j = \frac{\alpha_j}{w_j^{1/4}} \sin\Big[ \tfrac23 w_j^{3/2}
        + \tfrac14 \Big( \alpha_j^2 + 2 \sum_k \alpha_k^2 \Big) \ln(-x) + \varphi_j \Big],
        \qquad w_j = \varepsilon_j - x

    The arguments become its attributes, as read-only arrays.

    Parameters
    ----------
    eps : array_like, shape (n,)
        The ε_j, rising from 0.
    alpha : array_like, shape (n,)
        The amplitudes α_j ≥ 0.
    phases : array_like, shape (n,)
        The phases φ_j.

    Raises
    ------
    InputError
        If the lists differ in length, the ε_j do not rise from 0, or a value is out of range or
        past the :ref:`Limits`.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Main Result: asymptotic solutions".

    Examples
    --------
    >>> data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    >>> data.n, data.alpha
    (2, array([0.45, 0.8 ]))
    """

    __module__ = "laxqm.painleve"

    alpha: Real
    phases: Real

    def __init__(self, eps: ArrayLike, *, alpha: ArrayLike, phases: ArrayLike) -> None:
        self._accept(splittings(eps), alpha=amplitudes(alpha), phases=phases)

    def _report(self) -> Report:
        return [self._table("Incoming data, x → −∞", {"α_j": self.alpha, "φ_j": self.phases})]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Outgoing(_Data):
    r"""A solution, named by its asymptotic data at x → +∞.

    .. math::

        u_1 &= \sigma \sqrt{\tfrac{x}{2} - \sum_{j \ge 2} u_j^2} + \frac{\sigma\rho}{(2x)^{1/4}}
            \cos\Big[ \tfrac{2\sqrt2}{3} x^{3/2} - 3 I_1 \ln x + \phi_1 \Big], \\
        u_j &= A_j \cos\big[ \sqrt{\varepsilon_j} \, x - I_j \ln x + \phi_j \big], \qquad j \ge 2.

    The arguments become its attributes, the lists as read-only arrays.

    Parameters
    ----------
    eps : array_like, shape (n,)
        The ε_j, rising from 0.
    sigma : {1, -1}
        The sign σ of u_1.
    actions : array_like, shape (n,)
        I_1 = ρ²/2 and I_j = A_j² √ε_j/2.
    phases : array_like, shape (n,)
        The phases ϕ_j.

    Raises
    ------
    InputError
        If the lists differ in length, the ε_j do not rise from 0, or a value is out of range or
        past the :ref:`Limits`.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Main Result: asymptotic solutions".

    Examples
    --------
    >>> data = pii.Outgoing([0, 4], sigma=-1, actions=[0.5, 0.25], phases=[1, 2])
    >>> data.rho, data.A
    (1.0, array([0.5]))
    """

    __module__ = "laxqm.painleve"

    sigma: int
    actions: Real
    phases: Real

    _derived = ("rho", "A")

    def __init__(
        self, eps: ArrayLike, *, sigma: int, actions: ArrayLike, phases: ArrayLike
    ) -> None:
        self._accept(splittings(eps), actions=actions, phases=phases)
        if (sign := check.number("sigma", sigma)) not in (1, -1):
            raise bad("sigma", "be 1 or -1", sigma)
        self._assign(sigma=int(sign))
        if self.actions.min() < 0:
            raise bad("actions", "not be negative", self.actions)
        limits.ACTION.check(self.actions.max())

    @property
    def rho(self) -> float:
        """ρ, the amplitude of the radial oscillation."""
        return float(np.sqrt(2 * self.actions[0]))

    @property
    def A(self) -> Real:
        """The amplitudes A_2 … A_n, with the shape (n − 1,)."""
        return check.frozen(np.sqrt(2 * self.actions[1:] / np.sqrt(self.eps[1:])))

    def _report(self) -> Report:
        title = f"Outgoing data, x → +∞, with σ = {self.sigma:+d}"
        columns = {"I_j": self.actions, "ϕ_j": self.phases, "ρ or A_j": np.append(self.rho, self.A)}
        return [self._table(title, columns)]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class State(_Data):
    r"""A solution, named by its values and derivatives at one x.

    .. math:: u_k'' = \Big( x - \varepsilon_k - 2 \sum_j u_j^2 \Big) u_k

    The arguments become its attributes, the lists as read-only arrays. A state that `asymptote`
    makes beyond x = 1e6 holds more digits of u_1 than ``u`` shows.

    Parameters
    ----------
    eps : array_like, shape (n,)
        The ε_j, in any order and equal or not. Only `fit` and `identify`, which give asymptotic
        data, need them to rise from 0.
    x : float
        The point.
    u, du : array_like, shape (n,)
        The values u_j and the derivatives u_j′ there.

    Raises
    ------
    InputError
        If the lists differ in length, or a value is past the :ref:`Limits`.

    References
    ----------
    :ref:`The Painlevé-II system`, in the manual.

    Examples
    --------
    >>> state = pii.State([0, 1], x=0, u=[0.3, -0.2], du=[0.1, 0.4])
    >>> pii.solve(state, 1)(0).u
    array([ 0.3, -0.2])
    """

    __module__ = "laxqm.painleve"

    x: float
    u: Real
    du: Real

    # What rounding to a double took from u_1, where its maker knows it.
    _u1_remainder: float = 0.0

    def __init__(
        self, eps: ArrayLike, *, x: float, u: ArrayLike, du: ArrayLike, _u1_remainder: float = 0.0
    ) -> None:
        self._accept(_any_splittings(eps), u=u, du=du)
        self._assign(x=position("x", x), _u1_remainder=_u1_remainder)
        limits.VALUE.check(abs(self.u).max() - math.sqrt(max(self.x, 0) / 2))
        limits.DERIVATIVE.check(abs(self.du).max())
        if not abs(_u1_remainder) <= math.ulp(self.u[0]):
            raise bad("u1_remainder", "be below the rounding of u_1", _u1_remainder)

    def _report(self) -> Report:
        return [self._table(f"State at x = {self.x:.12g}", {"u_j": self.u, "u_j′": self.du})]


def _any_splittings(values: ArrayLike) -> Real:
    eps = check.vector("eps", values)
    limits.COMPONENTS.check(len(eps))
    limits.SPLITTING.check(abs(eps).max())
    return eps


def splittings(values: ArrayLike) -> Real:
    """Valid ε for asymptotic data: rising, distinct, and starting at 0."""
    eps = _any_splittings(values)
    least = (eps[1:] - eps[:-1]).min(initial=1)
    if eps[0] == 0 and least > 0:
        if least < _LEAST_GAP:
            raise bad("The least gap of eps", f"be at least {_LEAST_GAP:g}", least)
        return eps
    ordered = np.sort(eps)
    if (np.diff(ordered) == 0).any():
        fix = (
            "Components with equal ε rotate into each other, and have no asymptotic data of this "
            "form. A State may have equal ε, for solve, hamiltonian and lax_pair."
        )
        raise bad("eps", "have no repeated value", eps, fix)
    shift = f" and measure x from {ordered[0]:.10g}" if ordered[0] else ""
    use = f"Use {listed(ordered - ordered[0])}{shift}"
    if (np.diff(eps) < 0).any():
        raise bad(
            "eps", "be sorted in rising order", eps, f"{use}, with the other lists in that order."
        )
    raise bad("eps", "start at 0", eps, f"{use}.")


def require_order(state: State) -> None:
    """Refuse a state whose ε do not suit asymptotic data."""
    try:
        splittings(state.eps)
    except InputError as refusal:
        raise InputError(f"For asymptotic data, the state's {refusal}") from None


def amplitudes(values: ArrayLike) -> Real:
    """Valid α."""
    alpha = check.vector("alpha", values)
    if alpha.min() < 0:
        fix = "For a negative amplitude, add π to its phase instead."
        raise bad("alpha", "not be negative", alpha, fix)
    limits.AMPLITUDE.check(alpha.max())
    return alpha


def position(name: str, value: Any) -> float:
    """A valid x."""
    x = check.number(name, value)
    limits.POSITION.check(abs(x))
    return x


def wrong_side(data: Incoming | Outgoing, x: float) -> InputError:
    """The refusal of an x that is not far out on the side of these data."""
    side = "negative" if isinstance(data, Incoming) else "positive"
    fix = "For the other side, convert the data with connect or invert."
    return bad("x", f"be large and {side} for {type(data).__name__} data", x, fix)


def describe(data: Incoming) -> str:
    """The parameters on one line."""
    return f"ε = {listed(data.eps)}; α = {listed(data.alpha)}; φ = {listed(data.phases)}"
