"""The phases Θ_j of a polynomial H at t → ±∞, as a deformation moves them.

Θ_j′ = Σ_s λ_sj t^s + …, and the deformation adds x q d_j to λ_sj for s = q − 1.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._arithmetic._double_double import DoubleDouble, change_basis
from ..._core import _checks as check
from ..._core._errors import InputError
from ..._core._types import EPS, Index, Real
from ..._ends._block_tree import Outline
from ..._ends._context import Context
from ..._ends._eigenblocks import inverse_gaps, made_unitary
from ..._ends._laurent_ends import PolynomialEnd
from ..._hamiltonian._asymptotic_basis import ROUNDING
from ..._hamiltonian._hamiltonian import Hamiltonian
from ._partner import Parting, separate

#: Where `phase` samples its integrand, as fractions of the way from 0 to x. They crowd toward both
#: ends, where levels may meet.
_NEAR = 2.0 ** -np.arange(5.5, 50, 0.5)
_FRACTIONS = np.unique([*np.arange(33) / 32, *_NEAR, *(1 - _NEAR)])


class Exponents:
    """H in its asymptotic `basis`, as `coefficients` [power, row, column], and its λ as `levels`.

    `orders` [j, k] is the highest s at which two levels differ, or −1 if there is none. Levels that
    are not `linked`, however indirectly, count as tied throughout, since nothing lies between them.
    """

    def __init__(self, H: Hamiltonian, direction: Real, power: int) -> None:
        self.direction, self.power, self.degree = direction, power, H.degree
        given = H._polynomial_part()[: self.degree + 1]
        # The tree of `scatter` decides which levels are tied, so that both have one basis.
        end = PolynomialEnd(given, 1, Context())
        self.basis, self.rotated = end.basis, not np.array_equal(end.basis, np.eye(H.dimension))
        self._vectors = made_unitary(DoubleDouble(self.basis))  # so that ties survive the rotation
        self.coefficients = _rotated(given, self._vectors.adjoint())
        # A rotation leaves rounding between levels that never mix.
        rounding = ROUNDING * abs(self.basis).T @ abs(given.hi) @ abs(self.basis)
        groups = check.linked_groups((abs(self.coefficients.hi) > rounding).any(axis=0))
        self.linked = groups[:, None] == groups
        leaves = abs(end.to_basis).argmax(axis=0)
        self.orders = np.where(self.linked, _orders(end.root.outline)[leaves][:, leaves], -1)

        self.levels = DoubleDouble(np.zeros((self.degree + 1, H.dimension)))
        for s, leading in self._leading_terms(self.coefficients):
            first = (self.linked & (self.orders < s)).argmax(axis=1)
            self.levels[s] = leading.diagonal().map(lambda part: part.real)[first]
        self.gaps: Real = (self.levels[:, :, None] - self.levels[:, None]).hi.real
        #: d_j − d_k, and how fast the gaps at the order q − 1 change.
        self.shifts = (direction[:, None] - direction) * self.linked
        self.rates = power * self.shifts
        self._meetings = self._find_meetings()
        self.span = (
            float(self._meetings[self._meetings < 0].max(initial=-math.inf)),
            float(self._meetings[self._meetings > 0].min(initial=math.inf)),
        )

    @property
    def parted_orders(self) -> range:
        """The powers of t, from the top, that part all levels on which the direction differs."""
        deepest = self.orders[self.shifts != 0].min(initial=self.degree + 1)
        return range(self.degree, int(deepest) - 1, -1)

    def in_input_basis(self, stack: DoubleDouble) -> DoubleDouble:
        """Matrices of the asymptotic basis, in the basis that H was given in."""
        return _rotated(stack, self._vectors) if self.rotated else stack

    def levels_at(self, x: float) -> DoubleDouble:
        """λ_sj at x."""
        levels, s = self.levels.map(np.copy), self.power - 1
        levels[s] = levels[s] + DoubleDouble(self.direction) * x * self.power
        return levels

    def retied(self, a: DoubleDouble, x: float) -> DoubleDouble:
        """The coefficients at x, with ties that hold by a cancellation restored to 32 digits.

        The march keeps them only to rounding, and S has no limit as such a gap closes. The term of
        order t^s within tied levels is the block of A_s, plus what the higher powers contribute.
        """
        apart = ~np.eye(len(self.basis), dtype=bool)
        for s in range(
            self.degree - 2, self.orders[self.linked & apart].min(initial=self.degree), -1
        ):
            leading = next(term for order, term in self._leading_terms(a) if order == s)
            change = (self.levels_at(x)[s].map(np.diag) - leading) * (self.orders <= s)
            a[s] = a[s] + (change + change.adjoint()) * 0.5
        return a

    def check_reached(self, x: float) -> None:
        """Refuse an x at or beyond a meeting of two levels."""
        if not self.span[0] < x < self.span[1]:
            edge = self.span[int(x > 0)]
            j, k = np.argwhere(self._meetings == edge)[0]
            advice = f"It runs {span_text(self.span)}."
            raise InputError(f"{self._meeting(j, k, edge)} {advice}")

    def crossing_times(self, xs: Real) -> Real:
        """[x, j, k]: about the largest |t| at which two levels cross, or 0 if they never do.

        It is where their leading gap outweighs each of its lower powers.
        """
        sizes = self._gaps_at(xs)
        times = np.zeros(sizes.shape[1:])
        for s in range(1, self.degree + 1):
            pairs = self.orders == s
            roots = 1 / np.arange(s, 0, -1)[:, None, None]
            with np.errstate(divide="ignore", over="ignore"):
                ratios = sizes[:s, :, pairs] / sizes[s][:, pairs]
            times[:, pairs] = (ratios**roots).max(axis=0)
        return times

    def crossing_length(self, x: float) -> float:
        """The longest time in which the leading gap of two levels that cross gathers a radian."""
        gaps = np.maximum(self._gaps_at(np.array([x]))[:, 0], EPS * abs(self.gaps))
        lengths = [gaps[s][self.orders == s] ** (-1 / (s + 1)) for s in range(1, self.degree + 1)]
        return float(np.concatenate(lengths).max(initial=0))

    def phase(self, x: float) -> float:
        """About how many radians the fastest coupling turns on the way to x.

        A coupling carries the phase Θ_j − Θ_k at its crossing, which changes by (d_j − d_k) t^q.
        """
        moved = self.shifts != 0
        with np.errstate(over="ignore", invalid="ignore"):
            times = self.crossing_times(x * _FRACTIONS)[:, moved]
            rates = (abs(self.shifts[moved]) * times**self.power).max(axis=1, initial=0)
            return float(abs(x) * np.diff(_FRACTIONS) @ np.minimum(rates[1:], rates[:-1]))

    def _gaps_at(self, xs: Real) -> Real:
        """[s, x, j, k]: |λ_sj − λ_sk|."""
        gaps = np.repeat(self.gaps[:, None], len(xs), axis=1)
        gaps[self.power - 1] += xs[:, None, None] * self.rates
        return abs(gaps)

    def _leading_terms(self, coefficients: DoubleDouble) -> Iterator[tuple[int, DoubleDouble]]:
        """For each s from the top, the term t^s within the levels that are tied above it."""
        a = coefficients[::-1].map(np.copy)
        for s in range(self.degree, -1, -1):
            yield s, a[0].map(np.copy)
            levels = a[0].diagonal()
            a[0] = levels.map(np.diag)
            inverses = inverse_gaps(levels.hi.real, self.orders != s)
            a = separate(a, Parting(s, self.orders < s, inverses))[1]

    def _find_meetings(self) -> Real:
        """[j, k]: the x at which two levels meet, or infinity. A meeting at x = 0 is refused."""
        s, moved = self.power - 1, self.shifts != 0
        if (together := np.argwhere(moved & (self.orders < s))).size:
            j, k = together[0]
            raise InputError(
                f"{self._meeting(j, k, 0)} Give both the same entry of direction, or part them in "
                "H itself."
            )
        meet = moved & (self.orders == s)
        with np.errstate(over="ignore"):
            return np.where(meet, -self.gaps[s] / np.where(meet, self.rates, 1), math.inf)

    def _meeting(self, j: int, k: int, x: float) -> str:
        if self.power == 1:
            who = f"The parallel levels {j} and {k}"
        else:
            term = "slopes" if self.power == 2 else f"terms in t^{self.power - 1}"
            who = f"The {term} of levels {j} and {k}"
        return f"{who} meet at x = {x:.12g}, where the flow is singular."


def span_text(span: tuple[float, float]) -> str:
    """Where a flow exists, in words."""
    low, high = span
    if math.isinf(low):
        return "for all x" if math.isinf(high) else f"for x < {high:.12g}"
    return f"for x > {low:.12g}" if math.isinf(high) else f"for {low:.12g} < x < {high:.12g}"


def _rotated(stack: DoubleDouble, V: DoubleDouble) -> DoubleDouble:
    """V @ stack[m] @ V†, exactly Hermitian."""
    half = change_basis(V, stack, V.adjoint()).map(lambda part: part / 2)
    return half + half.adjoint()


def _orders(block: Outline) -> Index:
    """[j, k]: the power of t at which two leaves of a tree part, or −1."""
    orders, first = np.full((block.size, block.size), block.r), 0
    for child in block.children:
        part = slice(first, first := first + child.size)
        orders[part, part] = _orders(child)
    return orders
