"""A flow as a Lax pair, in the basis of the input."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..._arithmetic._double_double import DoubleDouble
from ..._arithmetic._piecewise import PiecewisePolynomial
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import warn
from ..._core._types import EPS, Complex, Real
from ..._formula._coefficients import ListForm, Series, WeightedTerm
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._pair import Generator, LaxPair, Point
from ._flow import Flow, FlowPoint

#: A larger change of an amplitude is worth a warning. Some 1e7 turns of a coupling give it.
_POOR = 1e-8


@dataclass(frozen=True, eq=False)
class Operators:
    """H and H_1 of a flow, as a user gets them."""

    flow: Flow
    dims: tuple[int, ...]

    def hamiltonian(self, x: float) -> Hamiltonian:
        a = self.flow.exponents.in_input_basis(self._at(x).hamiltonian)
        return Hamiltonian(a.hi, self.dims, a.lo)

    def partner(self, x: float) -> Hamiltonian:
        b = self.flow.exponents.in_input_basis(DoubleDouble(self._at(x).partner))
        return Hamiltonian(b.hi, self.dims)

    def h_t(self, t: float, x: float) -> Complex:
        return self.hamiltonian(x)(check.number("t", t))

    def h_x(self, t: float, x: float) -> Complex:
        return self.partner(x)(check.number("t", t))

    def _at(self, x: float) -> FlowPoint:
        point = self.flow.at(x := check.number("x", x))
        if point.effect > _POOR:
            warn(
                f"At x = {x:.15g}, the entries of H have an error of about {point.error:.0e}, "
                f"which can move S by {point.effect:.0e}: rounding adds up along the flow. Take a "
                "smaller |x|."
            )
        return point


@dataclass(frozen=True, eq=False)
class _FlowPair(LaxPair):
    """Hands the integrator polynomials in t and Taylor series in x, in place of samples."""

    operators: Operators

    def _generator(self, start: Point, end: Point) -> Generator:
        (t0, x0), (t1, x1), flow = start, end, self.operators.flow
        flow.check(x0)
        flow.check(x1)
        if x0 == x1:
            system = self.operators.hamiltonian(x0)
            return Generator(system, (t0, t1), flow.at(x0).effect)
        check_leg(flow, max(abs(t0), abs(t1)), x0, x1)
        error = max(flow.at(x0).effect, flow.at(x1).effect)
        if t0 != t1:
            return super()._generator(start, end)._replace(error=error)
        family = _PartnerEntries(flow, t0, min(x0, x1), max(x0, x1))
        terms = [
            WeightedTerm(scipy.sparse.csr_array(operator), Series(family, k))
            for k, operator in enumerate(family.operators)
        ]
        rounding = EPS * abs((x1 - x0) * t0**flow.exponents.power * flow.exponents.direction).max()
        return Generator(ListForm(terms), (x0, x1), error + float(rounding))


def flow_pair(operators: Operators) -> LaxPair:
    """H in t, and H_1 in x."""
    return _FlowPair(operators.h_t, operators.h_x, operators)


def check_leg(flow: Flow, t: float, x_start: float, x_end: float) -> None:
    """Refuse a leg in x that would take too long: it follows every oscillation."""
    e = flow.exponents
    with np.errstate(over="ignore", invalid="ignore"):
        own = abs(x_end - x_start) * np.ptp(e.direction) * np.float64(t) ** e.power
    phase = own + e.phase(x_start) + e.phase(x_end)
    limits.FLOW_LEG_WORK.check(phase * len(e.basis) ** 3, "Take a smaller |x| or |t|.")


class _PartnerEntries:
    """H_1 at one t, as Σ `operators` × real functions of x.

    The functions are the real and imaginary parts of its entries in the asymptotic basis.
    """

    def __init__(self, flow: Flow, t: float, low: float, high: float) -> None:
        self._flow, self._low, self._high = flow, low, high
        e, (powers, rows, columns) = flow.exponents, flow.equations.partner_entries
        entries = sorted({(0, 0), *zip(rows.tolist(), columns.tolist(), strict=True)})
        parts = [(j, k, unit) for j, k in entries for unit in ((1,) if j == k else (1, 1j))]
        self.operators, self._weights = [], np.zeros((len(parts), len(powers)), complex)
        for row, (j, k, unit) in zip(self._weights, parts, strict=True):
            half = unit * np.outer(e.basis[:, j], e.basis[:, k].conj()) / (1 + (j == k))
            self.operators.append(half + half.conj().T)
            row[:] = ((rows == j) & (columns == k)) * t**powers / unit
        self._last: tuple[float, Real] = (np.nan, np.empty(0))

    def value(self, t: float, index: int) -> float:
        if t != self._last[0]:
            # A Runge–Kutta method steps past the end of its interval, and interpolates back.
            low, high = self._flow.exponents.span
            x = min(max(t, self._low / 2 + low / 2), self._high / 2 + high / 2)
            entries = self._flow.at(x).partner[self._flow.equations.partner_entries]
            self._last = (t, (self._weights @ entries).real)
        return float(self._last[1][index])

    def expansions(self, start: float, end: float) -> Iterator[PiecewisePolynomial]:
        for part in self._flow.expansions(start, end):
            yield part._replace(coefficients=(self._weights @ part.coefficients).real)
