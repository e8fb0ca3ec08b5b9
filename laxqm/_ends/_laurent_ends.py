"""Ends at which H is a Laurent polynomial in some variable y, which a tree of blocks solves."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from .._arithmetic._double_double import DoubleDouble
from .._arithmetic._precise_context import PRECISE
from .._core import _checks as check
from .._core import _limits as limits
from .._core._types import EPS, Complex, Real
from .._hamiltonian._terms import check_energy
from ._block_tree import LARGEST_EXPONENT, grow_tree
from ._context import Context, Origin
from ._eigenblocks import check_real_slopes, diagonalised
from ._end import MOVE_ORIGIN, End
from ._expansions import Approach, Laurent

#: Up to this phase in radians, the formula itself is followed as far as the series' matching point.
#: That rounds no more than the series does, and spares an evolution of its many terms.
_SMALL_PHASE = 300
#: With more orders, a unit that is up to 2 times too small would make the last ones huge.
_MOST_ORDERS_FOR_POWERS_OF_2 = 64

_KINDS = {1: "powers of t", 2: "powers of √t"}


class PolynomialEnd(End):
    """One infinity of a polynomial. The same tree serves the other, through `mirrored`.

    Under loss or gain both may be `shifted`: their time is then counted from the complex time at
    which the solutions grow apart least.
    """

    kind = _KINDS[1]

    def __init__(
        self, coefficients: DoubleDouble, side: int, context: Context, shifted: bool = False
    ) -> None:
        limits.SCATTER_DEGREE.check(degree := len(coefficients) - 1)
        a, self.hermitian = coefficients[::-1], context.hermitian
        if self.hermitian:
            if a.lo.any() or (a.hi != a.hi.conj().swapaxes(1, 2)).any():
                a = (a := a.map(lambda part: part / 2)) + a.adjoint()
        elif degree:
            check_energy(a.hi)
            check_real_slopes(a.hi[0], abs(a.hi[0]))
        self._sizes, magnitudes = abs(coefficients.hi).max(axis=(1, 2)), abs(a.hi)
        if shifted and degree and (centre := _centre_of_least_growth(a.hi)):
            table = _translation(degree, PRECISE.mpc(centre))
            a = (table @ a.reshape(len(a), -1)).reshape(*a.hi.shape)
            magnitudes = np.tensordot(abs(table.hi), magnitudes, 1)
            context = replace(context, origin=Origin(value=-PRECISE.mpc(centre)))
        self.root, self.rotated = grow_tree(a, degree, magnitudes, 0.0, context)
        self.time, self.spaces = side * (self.root.matching_time or 1.0), self.root.spaces
        self.fates = self.root.fates[int(side > 0)]

    def solutions(self, t: float) -> Complex:
        with np.errstate(over="ignore"):
            phase = abs(t) * np.polynomial.polynomial.polyval(abs(t), self._sizes)
        limits.PHASE.check(phase, "Take a smaller |t|.")
        return self.root.frame(t)

    def mirrored(self) -> "PolynomialEnd":
        """The other infinity."""
        other = copy.copy(self)
        other.time, other.basis = -self.time, self.basis
        other.fates = self.root.fates[int(other.time > 0)]
        return other


class LaurentEnd(End):
    """An end at which H |dt| = Σ_f `operators`[f] × (f's row of `laurent`), for x ≥ `nearest`.

    The tree's time is τ = ±y/unit. It is negative only for whole powers of t at −∞, so that these
    have the basis of a polynomial.
    """

    def __init__(
        self,
        laurent: Laurent,
        operators: DoubleDouble,
        magnitudes: Real,
        approach: Approach,
        nearest: float,
        context: Context,
    ) -> None:
        self._laurent, self._approach = laurent, approach
        whole = laurent.rate is None and laurent.root == 1 and not approach.is_finite
        self._sign = approach.side if whole else 1
        self.kind = _kind(laurent, approach)
        count, size = len(laurent.table), magnitudes.shape[1]
        a = (laurent.table @ operators.reshape(len(operators), -1)).reshape(count, size, size)
        magnitudes = (abs(laurent.table.hi) @ magnitudes.reshape(len(magnitudes), -1)).reshape(
            a.hi.shape
        )
        self._powers = laurent.top - np.arange(count)
        self.hermitian = context.hermitian
        if not self.hermitian:
            constant = laurent.root if laurent.rate is None else 0
            for m in np.flatnonzero(a.hi.any(axis=(1, 2)) & (self._powers > constant))[:1]:
                check_real_slopes(a.hi[m], magnitudes[m])
        elif not np.array_equal(a.hi, a.hi.conj().swapaxes(1, 2)):
            for values, sizes in zip(a.hi, magnitudes, strict=True):
                check.hermitian(f"Each term of H {approach}", values, sizes)
            a = (a + a.adjoint()).map(lambda part: part / 2)

        sizes = abs(a.hi).max(axis=(1, 2))
        y = laurent.y(nearest) or _natural_scale(sizes, laurent.exponents, self._powers)
        self._unit = PRECISE.ldexp(1, n := PRECISE.mag(y) - 1)
        exponents = laurent.exponents + self._powers * float(n)
        if count > _MOST_ORDERS_FOR_POWERS_OF_2:
            factors = DoubleDouble.nearest([(y / self._unit) ** k for k in self._powers.tolist()])
            a, magnitudes = a * factors[:, None, None], magnitudes * abs(factors.hi)[:, None, None]
            self._unit = y
        if (exponents[sizes > 0] > LARGEST_EXPONENT).any():
            limits.PHASE.check(math.inf, MOVE_ORIGIN)
        exponents = exponents.clip(-2 * LARGEST_EXPONENT, LARGEST_EXPONENT)
        shifts = exponents.astype(int)[:, None, None]
        signs = (approach.side * float(self._sign) ** self._powers)[:, None, None]
        self._a = a.ldexp(shifts).map(lambda part: part * signs)
        self._sizes = abs(self._a.hi).max(axis=(1, 2))
        limits.PHASE.check(self._phase(1.0), MOVE_ORIGIN)

        tau = float(y / self._unit)
        context = replace(context, origin=self._origin(), expanded=True)
        self._root, self.rotated = grow_tree(
            self._a, laurent.top - 1, np.ldexp(magnitudes, shifts), tau, context
        )
        if nearest > -math.inf and self._phase(self._root.matching_time) < _SMALL_PHASE:
            tau = self._root.matching_time
        self.time = approach.time(laurent.x(tau * self._unit))
        # Where τ runs against t, the tree's energies have the opposite sign.
        self.spaces = self._root.spaces[:: approach.side * self._sign]
        self.fates = self._in_order(approach.side * self._sign * self._root.fates)[
            int(self._sign > 0)
        ]

    def solutions(self, t: float) -> Complex:
        exact = self._sign * self._laurent.y(self._approach.x(t)) / self._unit
        tau = float(exact)
        limits.PHASE.check(self._phase(abs(tau)), "Take a time that is further from the end.")
        frame = self._root.frame(tau)
        if (lost := float(exact - tau)) and abs(lost / tau) * self._phase(abs(tau)) > EPS:
            with np.errstate(under="ignore"):
                rate = np.tensordot(tau ** (self._powers - 1.0), self._a.hi, 1)
            frame = scipy.linalg.expm(-1j * lost * rate) @ frame
        return self._in_order(frame)

    def _in_order(self, columns: NDArray[Any]) -> NDArray[Any]:
        """Take columns from the order of the tree's eigenspaces to that of `spaces`."""
        if self._approach.side * self._sign > 0:
            return columns
        widths = np.cumsum([space.shape[1] for space in self._root.spaces])
        return np.hstack(np.split(columns, widths[:-1], axis=1)[::-1])

    def _phase(self, tau: float) -> float:
        """The radians of all terms in a stretch of τ as long as τ itself."""
        present = self._sizes > 0
        with np.errstate(all="ignore"):
            return float(self._sizes[present] @ np.float64(tau) ** self._powers[present])

    def _origin(self) -> Origin:
        """The constants that make each phase that of the convention, in t itself."""
        laurent, approach, scale = self._laurent, self._approach, 1 / self._unit
        logarithm = PRECISE.log(self._unit)
        if approach.is_finite or not approach.centre:
            return Origin(logarithm)
        if laurent.rate is not None:
            return Origin(logarithm - laurent.rate * approach.x(0.0))
        return Origin(logarithm, laurent.root, self._sign * approach.x(0.0) * scale**laurent.root)


def _centre_of_least_growth(a: Complex) -> complex:
    """The τ for which the solutions of Σ a_m t^(r − m) grow apart least along t = τ + s.

    Level j then has the term (a_1 + r τ a_0)_jj s^(r − 1), in the eigenbasis of a_0, and τ levels
    these by least squares. Its real part shortens the way to the ends, and its imaginary part
    evens out the rates. For two linear levels no growth is left, and no digit is lost.
    """
    found = diagonalised(a[0], abs(a[0]))
    if len(found.bounds) == 2:
        return 0.0
    slopes = found.values.real - found.values.real.mean()
    levels = (found.inverse @ a[1] @ found.vectors).diagonal()
    scale = abs(slopes).max()
    centre = complex(-(slopes / scale) @ levels / ((slopes / scale) @ slopes) / (len(a) - 1))
    phase = scale * np.float64(abs(centre)) ** len(a)
    limits.PHASE.check(
        phase, "The loss is too strong beside the slopes, or they cross too far out."
    )
    return centre


def _translation(degree: int, shift: Any) -> DoubleDouble:
    """The matrix that takes the coefficients of p(t), highest first, to those of p(t + shift)."""
    powers = range(degree, -1, -1)
    return DoubleDouble.nearest(
        [[math.comb(k, j) * shift ** max(k - j, 0) for k in powers] for j in powers]
    )


def _natural_scale(sizes: Real, exponents: Any, powers: Any) -> Any:
    """The y within which no growing term has a large phase, or else beyond which no falling one.

    Where falling terms are still large at that y, it moves out until a growing one outweighs them.
    """
    present = (sizes > 0) & (powers != 0)
    logs, powers = np.log2(sizes[present]) + exponents[present], powers[present]
    scales, grows = -logs / powers, powers > 0
    if not grows.any():
        return PRECISE.ldexp(1, round(max(scales, default=0)))
    meetings = (logs[~grows, None] - logs[grows]) / (powers[grows] - powers[~grows, None])
    return PRECISE.ldexp(1, round(max([scales[grows].min(), *meetings.min(axis=1)])))


def _kind(laurent: Laurent, approach: Approach) -> str:
    if approach.is_finite:
        return "a pole" if laurent.table.hi[0].any() else "a time where H can be integrated"
    if laurent.rate is not None:
        return "exponential growth" if laurent.top else "a constant limit"
    if laurent.top <= laurent.root:
        return "a constant limit"
    return _KINDS.get(laurent.root, "fractional powers of t")
