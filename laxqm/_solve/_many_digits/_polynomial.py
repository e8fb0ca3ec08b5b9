"""A polynomial H as it was written, to any number of digits, about the time of its crossings.

The steps of many digits follow every oscillation between the origin of time and the crossings. So
they work in τ = t − `origin`, and only the constants of the phases refer to t.
"""

import itertools
from functools import cached_property

import flint
import numpy as np

from ..._arithmetic._double_double import DoubleDouble
from ..._arithmetic._many_digits import (
    Matrix,
    adjoint,
    from_array,
    identity,
    to_array,
    working_bits,
)
from ..._arithmetic._time_scale import takeover_time
from ..._core._types import Complex, Real
from ..._formula._formula import power_of_t
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._terms import Term
from ..._hamiltonian._ties import without_ties

#: The move of the origin cancels up to 53 bits for each power of t.
_BITS_PER_POWER = 53
#: Enough for a double-double.
_DOUBLE_DOUBLE_BITS = 128
#: The origin moves if that brings the last crossing this many times nearer.
_WORTH_MOVING = 1.3


class ExactPolynomial:
    """The Hermitian part of H(`origin` + τ). `rounded` has its parts that only doubles can give."""

    def __init__(self, H: Hamiltonian, origin: float = 0.0) -> None:
        self.H, self.origin, self.rounded = H, origin, set[str]()

    def coefficients(self) -> list[Matrix]:
        """At the working precision, from the constant up."""
        with working_bits(flint.ctx.prec + _BITS_PER_POWER * (self.H.degree + 1)):
            a = self._as_written()
            if self.H._is_symbolic:
                _merge_ties(a)
            for lowest in range(len(a) - 1 if self.origin else 0):  # Horner's shift
                for k in reversed(range(lowest, len(a) - 1)):
                    a[k] = a[k] + a[k + 1] * self.origin
            a = [_without_noise((term + adjoint(term)) / 2) for term in a]
        while len(a) > 1 and all(entry.is_zero() for entry in a[-1].entries()):
            a.pop()
        return a

    def _as_written(self) -> list[Matrix]:
        terms, zero = list(self.H._terms), identity(self.H.dimension) * 0
        if self.H._remainder is not None and not self.H._is_symbolic:
            terms += [Term(A, power_of_t(k)) for k, A in enumerate(self.H._remainder)]
        a = [zero]
        for term in terms:
            (polynomial, rounded), matrix = term.function.exact_polynomial(), from_array(term.dense)
            self.rounded |= rounded
            pairs = itertools.zip_longest(a, polynomial.coeffs())
            a = [(zero if A is None else A) + matrix * (0 if c is None else c) for A, c in pairs]
        return a

    @cached_property
    def nearest(self) -> DoubleDouble:
        """The same in double-doubles."""
        with working_bits(_DOUBLE_DOUBLE_BITS):
            return DoubleDouble.nearest([to_array(term) for term in self.coefficients()])

    def centred(self) -> "ExactPolynomial":
        """About the time that makes the second highest power least, if the crossings lie there."""
        if len(a := _splittings(self.nearest.hi)) < 2:
            return self
        with np.errstate(all="ignore"):
            top = a[-1] / abs(a[-1]).max()
            shift = -float((np.vdot(top, a[-2]) / np.vdot(top, a[-1])).real) / (len(a) - 1)
            if not shift or not np.isfinite(shift):
                return self
            moved = ExactPolynomial(self.H, self.origin + shift)
            before, after = (takeover_time(_sizes(form.nearest.hi)) for form in (self, moved))
        return moved if _WORTH_MOVING * after < before else self


def _merge_ties(a: list[Matrix]) -> None:
    """Make levels equal whose exact values differ by a rounding, as 0.1 + 0.2 and 0.3 do."""
    doubles = np.array([to_array(term) for term in a], complex)
    merged = without_ties(Hamiltonian(doubles)).coefficients.diagonal(0, 1, 2)
    levels = doubles[: len(merged)].diagonal(0, 1, 2)
    for k, j in np.argwhere(merged != levels).tolist():
        source = int(np.argmax(levels[k] == merged[k, j]))
        a[k][j, j] = a[k][source, source]


def _without_noise(matrix: Matrix) -> Matrix:
    """Set to 0 each ball that holds 0. Its midpoint would count as a splitting, or a coupling."""
    entries = [
        flint.acb(*(0 if part.contains(0) else part.mid() for part in (value.real, value.imag)))
        for value in matrix.entries()
    ]
    return flint.acb_mat(matrix.nrows(), matrix.ncols(), entries)


def _splittings(a: Complex) -> Complex:
    """The coefficients less their mean levels, up to the highest power that is then left."""
    one = np.eye(a.shape[1])
    a = a - a[:, :1, :1] * one  # which leaves nothing of equal levels
    a = a - np.trace(a, axis1=1, axis2=2)[:, None, None] / len(one) * one
    return a[: np.flatnonzero(a.any(axis=(1, 2))).max(initial=0) + 1]


def _sizes(a: Complex) -> Real:
    return abs(_splittings(a)).max(axis=(1, 2))
