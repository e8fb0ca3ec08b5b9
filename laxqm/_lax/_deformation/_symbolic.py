"""`lax_partner`: the partner and the equations of a deformation, in SymPy."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import InputError, bad, show
from ..._core._record import MathematicalRecord
from ..._core._report import Report, Table
from .._zero_curvature import Equations, check_symbols, normalised, unknowns
from ._partner import Parting, checked_power, partner, separate, velocity

#: Factoring a sum of more terms is slow, and seldom makes it shorter.
_MOST_FACTORED = 6
_NOT_FINITE = sympy.nan, sympy.oo, -sympy.oo, sympy.zoo


@dataclass(frozen=True, eq=False, repr=False)
class LaxPartner(MathematicalRecord):
    r"""The result of `lax_partner`. In Jupyter it shows as mathematics, and so does each attribute.

    .. math:: \partial_x h - \partial_t h_1 - i \, [h, h_1] = 0

    Attributes
    ----------
    partner : sympy.ImmutableMatrix, shape (N, N)
        h_1, a polynomial in t.
    equations : list of sympy.Eq
        The equations for the unknown functions, with 0 on the right. Their conjugates are left out.

    References
    ----------
    :ref:`Deformations`, in the manual.

    Examples
    --------
    >>> import sympy as sp
    >>> t, x = sp.symbols("t x", real=True)
    >>> g = sp.Function("g")(x)
    >>> found = lq.lax_partner(sp.Matrix([[t + x, g], [g.conjugate(), 0]]), t, x, [1, 0])
    >>> found.equations
    [Eq(-I*x*g(x) + Derivative(g(x), x), 0)]
    """

    __module__ = "laxqm"

    partner: sympy.ImmutableMatrix
    equations: list[sympy.Eq]

    def _contents(self) -> dict[str, Any]:
        rows = [list(map(str, row)) for row in self.partner.tolist()]
        return {"partner": rows, "equations": [f"{eq.lhs} = 0" for eq in self.equations]}

    def _report(self) -> Report:
        text = self._contents()
        rows = [[str(j), *row] for j, row in enumerate(text["partner"])]
        header = ["to", *(f"from {k}" for k in range(len(rows)))]
        lines = "".join(f"\n- {equation}" for equation in text["equations"])
        return [
            Table("The Lax partner", header, rows),
            f"The pair is flat if{lines}" if lines else "The pair is flat as it stands.",
        ]

    def _repr_markdown_(self) -> str:
        equations = Equations(self.equations)._repr_latex_()
        return f"$$h_1 = {sympy.latex(self.partner)}$$\n\n{equations}"

    _repr_latex_ = _repr_markdown_


def lax_partner(
    h: sympy.MatrixBase,
    t: sympy.Symbol,
    x: sympy.Symbol,
    direction: Iterable[float | sympy.Expr],
    *,
    power: int = 1,
) -> LaxPartner:
    r"""The Lax partner of a SymPy matrix, and the nonlinear equations that keep its S fixed.

    .. math:: h_1 = \big[ G D G^{-1} t^q \big]_\text{polynomial part}

    This is `deform` in symbols. It goes from a Hamiltonian to its equation, not the other way.

    Parameters
    ----------
    h : sympy.Matrix, shape (N, N)
        A polynomial in t, whose coefficients may hold x and unknown functions of x. Its highest
        power is diagonal. Entries that differ as expressions are taken to differ in value.
    t, x : sympy.Symbol
        The matrix's own two symbols. Declare x real if h holds conjugates.
    direction : sequence of numbers or SymPy constants, shape (N,)
        The d_j: the phase of level j gains x d_j t^q. The shape of h must leave room for that.
    power : int, default 1
        q, from 1 to the degree of h plus 1.

    Returns
    -------
    LaxPartner
        The partner and the equations.

    Raises
    ------
    InputError
        If h is no such polynomial, if ``direction`` has another length or parts levels that
        coincide, if no functions can make this shape follow the flow, or past the :ref:`Limits`.

    See Also
    --------
    zero_curvature : The equations of a pair that you already have.

    References
    ----------
    M. Jimbo, T. Miwa and K. Ueno, "Monodromy preserving deformation of linear ordinary differential
    equations with rational coefficients I" (1981).

    :ref:`Deformations`, in the manual.

    Examples
    --------
    >>> import sympy as sp
    >>> t, x = sp.symbols("t x", real=True)
    >>> u = sp.Function("u")(x)
    >>> e, g = 4 * t**2 + x - 2 * u**2, -4 * t * u
    >>> h = sp.Matrix([[e, g - 2 * sp.I * u.diff(x)], [g + 2 * sp.I * u.diff(x), -e]])
    >>> found = lq.lax_partner(h, t, x, [1, -1])
    >>> found.partner.tolist(), found.equations
    ([[t, -u(x)], [-u(x), -t]], [Eq(-x*u(x) + 2*u(x)**3 + Derivative(u(x), (x, 2)), 0)])
    """
    check.instance("h", h, sympy.MatrixBase)
    if not h.is_square or not h.rows:
        raise bad("The shape of h", "be square", h.shape)
    check_symbols(h, t, x)
    limits.SYMBOLIC_FLOW_SIZE.check(h.rows**3)
    a, d = _coefficients(h, t), _constants(direction, t, x)
    power = checked_power(power, len(a) - 1, h.rows, len(d))
    limits.SYMBOLIC_FLOW_SIZE.check(h.rows**2 * (h.rows * (len(a) - 1)) ** power)
    gaps = _Gaps()
    terms = _each(sympy.expand, partner(a, d, power, _partings(a, d, power, gaps), sympy.I))
    h_1 = sum(_each(gaps.written_out, B) * t**k for k, B in enumerate(terms))
    defects = _each(lambda entry: entry.diff(x), a) - velocity(
        np.vstack([a, 0 * a[:1]]), terms, sympy.I
    )
    found: dict[Any, Any] = {}
    for defect in map(normalised, _each(sympy.expand, defects[::-1]).flat):
        if defect not in found and not gaps.is_zero(defect):
            if not unknowns(shown := gaps.written_out(defect)) and shown.free_symbols <= {x}:
                raise InputError(
                    "No functions can make this h follow the flow. Let the phase of level j gain "
                    f"x × direction[j] × t^{power}, and let the couplings be functions of x."
                )
            if normalised(sympy.expand(defect.conjugate())) not in found:
                found[defect] = shown
    equations = Equations(sympy.Eq(lhs, 0, evaluate=False) for lhs in found.values())
    return LaxPartner(sympy.ImmutableMatrix(h_1), equations)


class _Gaps:
    """Inverse gaps as symbols of their own, so that an expansion leaves denominators whole."""

    def __init__(self) -> None:
        self._values: dict[Any, Any] = {}

    def inverse(self, gap: Any) -> Any:
        """1/gap."""
        if (gap := sympy.factor(gap.xreplace(self._values))).is_Rational:
            return 1 / gap
        if gap.could_extract_minus_sign():
            return -self.inverse(-gap)
        known = (symbol for symbol, value in self._values.items() if value == 1 / gap)
        self._values[symbol := next(known, sympy.Dummy(real=True))] = 1 / gap
        return symbol

    def written_out(self, value: Any) -> Any:
        """With the terms over each denominator gathered."""
        parts: dict[Any, Any] = {}
        for term in sympy.Add.make_args(value):
            rest, inverses = (
                term.as_independent(*self._values, as_Add=False) if self._values else (term, 1)
            )
            parts[inverses] = parts.get(inverses, 0) + rest
        gathered = (
            key * (sympy.factor(part) if key != 1 and len(part.args) <= _MOST_FACTORED else part)
            for key, part in parts.items()
        )
        return sympy.Add(*gathered).xreplace(self._values)

    def is_zero(self, value: Any) -> bool:
        """Whether it vanishes identically. A value at one point shows quickly that most do not."""
        value = sympy.sympify(value, strict=True).xreplace(self._values)
        names = sorted({*unknowns(value), *value.free_symbols}, key=str)
        sample = value.xreplace(
            {name: sympy.Rational(1, sympy.prime(k + 2)) for k, name in enumerate(names)}
        )
        if sympy.expand(sample).is_zero is False:
            return False
        return (
            sympy.expand(sympy.together(value).as_numer_denom()[0]) == 0
            or sympy.simplify(value) == 0
        )


def _coefficients(h: Any, t: Any) -> Any:
    """[power, row, column], as expressions. Decimals become fractions, so that terms can cancel."""
    if not all(entry.is_polynomial(t) for entry in h) or h.has(*_NOT_FINITE):
        raise InputError(f"h must be a polynomial in {t}, with finite coefficients.")
    powers = [p.exp for p in h.atoms(sympy.Pow) if p.base.has(t)]
    limits.SCATTER_DEGREE.check(float(max(powers, default=0)))
    h = h.xreplace({number: sympy.Rational(str(number)) for number in h.atoms(sympy.Float)})
    entries = {at: sympy.Poly(h[at], t).all_coeffs()[::-1] for at in np.ndindex(h.shape)}
    a = np.full((max(map(len, entries.values())), *h.shape), sympy.S.Zero, object)
    if len(a) == 1:
        raise InputError(f"h does not depend on {t}, so it has no scattering limit.")
    for (j, k), values in entries.items():
        a[: len(values), j, k] = values
    return a


def _constants(direction: Any, t: Any, x: Any) -> Any:
    """The direction as expressions. Text is never read as one."""
    entries = (
        list(direction)
        if np.iterable(direction) and not isinstance(direction, str | bytes | dict | set)
        else None
    )
    if entries is None or any(
        isinstance(d, sympy.Basic) and d.has(t, x, *_NOT_FINITE) for d in entries
    ):
        raise bad("direction", "be a list of constants", direction)
    numbers = (
        d if isinstance(d, sympy.Expr) else check.number("Each of direction", d) for d in entries
    )
    return np.array(
        [sympy.Rational(str(d)) if isinstance(d, float) else d for d in numbers], object
    )


def _partings(coefficients: Any, direction: Any, power: int, gaps: _Gaps) -> list[Parting]:
    """Which levels part at each power of t, from the top, until the direction needs no more."""
    moved = ~_each(gaps.is_zero, direction[:, None] - direction).astype(bool)
    a, tied, found = coefficients[::-1].copy(), np.ones(moved.shape, bool), []
    while (needed := tied & moved).any():
        if (order := len(a) - 1) < power - 1:
            j, k = np.argwhere(needed)[0]
            raise InputError(
                f"Levels {j} and {k} have the same terms in h down to t^{power - 1}, so the flow "
                "that parts them is singular. Give both one entry of direction, or part them in h."
            )
        leading, inverses = _each(sympy.expand, a[0]), np.zeros(moved.shape, object)
        for j, k in np.argwhere(needed.any(axis=1)[:, None] & tied).tolist():
            if j != k and not gaps.is_zero(leading[j, k]):
                raise InputError(
                    f"h must be given in its asymptotic basis, but levels {j} and {k}, which no "
                    f"higher power parts, are coupled at t^{order} by "
                    f"{show(gaps.written_out(leading[j, k]))}."
                )
            if not gaps.is_zero(gap := leading[j, j] - leading[k, k]):
                inverses[j, k] = gaps.inverse(gap)
        found.append(Parting(order, tied := tied & (inverses == 0), inverses))
        a[0] = 0
        a = separate(a, found[-1], sympy.I)[1]
    return found


def _each(function: Any, values: Any) -> Any:
    return np.frompyfunc(function, 1, 1)(values)
