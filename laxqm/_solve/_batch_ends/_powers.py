"""Sums of whole powers of x, whose coefficients are arrays over the members of a batch.

Which term leads, and its sign, may differ between members. A `Branch` answers each such question
for its first member, and drops those that disagree. So the code is that for one member, and no
member's result depends on another.
"""

import math
from typing import Any

import numpy as np

from ..._core._types import EPS, Mask
from ..._formula._transseries import NoExpansion
from ..._hamiltonian._asymptotic_basis import ROUNDING

#: A series has this many terms, and holds from this many times its radius on: 2.5^−38 is rounding.
_TERMS, _BEYOND_RADIUS = 38, 2.5
#: Beyond these radii, the last coefficients of a series would leave the range of doubles.
_LEAST_RADIUS, _LARGEST_RADIUS = 1e-7, 1e7
#: The ordinary solver is faster for a product of more powers.
_MOST_POWERS = 200

#: The coefficient of each power: one number, or one for each member.
Powers = dict[int, Any]


class Branch:
    """The `members` that have given the same answers so far.

    All that was found for them holds for x ≥ `reach`. Sums have magnified the rounding of their
    coefficients by the factor `cancellation`.
    """

    def __init__(self, count: int) -> None:
        self.members: Mask = np.ones(count, bool)
        self.reach: Any = -math.inf
        self.cancellation: Any = 1.0

    def holds(self, condition: Any) -> bool:
        if not np.ndim(condition):
            return bool(condition)
        self.members &= condition == condition[0]
        return bool(condition[0])

    def require(self, condition: Any) -> None:
        """Leave the members that fail it to the ordinary solver."""
        if not self.holds(condition):
            raise NoExpansion

    def start_at(self, x: Any) -> None:
        self.reach = np.maximum(self.reach, x)

    def trimmed(self, u: Powers) -> Powers:
        """Without the highest powers that vanish."""
        top = next((p for p in sorted(u, reverse=True) if self.holds(u[p] != 0)), -math.inf)
        return {p: c for p, c in u.items() if p <= top}

    def added(self, u: Powers, v: Powers) -> Powers:
        """Terms that cancel but for rounding are meant to, as in cos(π/2)."""
        total = u | v
        for p in u.keys() & v.keys():
            size = abs(value := u[p] + v[p])
            is_left = ~(size <= ROUNDING * abs(u[p]))
            total[p] = value * is_left
            if p >= -1:  # Lower powers gather no large phase.
                self.cancellation = np.fmax(self.cancellation, abs(u[p]) * is_left / size)
        return total

    def relative(self, u: Powers) -> Powers:
        """w in u = leading term × (1 + w), from where its terms add up to less than 1."""
        top = max(u)
        small = {p - top: c / u[top] for p, c in u.items() if p < top}
        if top or small:
            self.start_at(_radius(small))
        return small

    def solution(self, small: Powers, a: Any, b: int) -> Powers:
        """exp(a w) for b = 0, and (1 + w)^a for b = 1, by J. C. P. Miller's recurrence:

        k f_k = Σ_j (a j − b (k − j)) w_j f_{k−j}, for the coefficients of x^−k.
        """
        found: Powers = {0: np.float64(1)}
        if not (small := self.trimmed(small)):
            return found
        radius = _radius(small)
        self.require((radius > _LEAST_RADIUS) & (radius < _LARGEST_RADIUS))
        self.start_at(_BEYOND_RADIUS * radius)
        for k in range(1, _TERMS):
            known = [(-p, c, found[-k - p]) for p, c in small.items() if -k - p in found]
            if known:
                found[-k] = sum((a * j - b * (k - j)) / k * c * f for j, c, f in known)
        return found

    def raised(self, u: Powers, n: Any) -> Powers:
        """A real power of a trimmed sum, on the principal branch."""
        top = max(u)
        self.require((n * top % 1 == 0) & ((n % 1 == 0) | (u[top].real > 0)))
        self.holds(n * top == (power := round(np.ravel(n * top)[0])))
        return product({power: u[top] ** n}, self.solution(self.relative(u), n, 1))


def product(u: Powers, v: Powers) -> Powers:
    if len(u) + len(v) > _MOST_POWERS:
        raise NoExpansion
    found: Powers = {}
    for p, a in u.items():
        for q, b in v.items():
            found[p + q] = found[p + q] + a * b if p + q in found else a * b
    return found


def mapped(function: Any, u: Powers) -> Powers:
    return {p: function(c) for p, c in u.items()}


def falling(u: Powers) -> tuple[Any, Any, list[Any]]:
    """x₀, y₀ and q, for a real polynomial u whose leading coefficient is negative.

    For y ≥ 0, u(x₀ + y) ≤ Σ q_k y^k, with its rounding. From y₀ on that sum is concave, and below
    q₀. x₀ is the mean of the roots, which for a pulse is its centre.
    """
    n = max(u)
    q = [u.get(p, 0.0) for p in range(n + 1)]
    centre, sizes = -q[n - 1] / (n * q[n]), [abs(c) for c in q]
    for low in range(n):  # Horner's rule for each derivative
        for p in reversed(range(low, n)):
            q[p], sizes[p] = q[p] + centre * q[p + 1], sizes[p] + abs(centre) * sizes[p + 1]
    start = 0.0
    for p in range(n):
        q[p] = q[p] + 4 * n * EPS * sizes[p]
        if p:
            q[p] = np.maximum(q[p], 0)
            start = np.maximum(start, (n * q[p] / -q[n]) ** (1 / (n - p)))
    return centre, start, q


def _radius(small: Powers) -> Any:
    """Fujiwara's bound: beyond it, the term of x^−k is below 2^−k."""
    radius = 0.0
    for p, c in small.items():
        radius = np.maximum(radius, 2 * abs(c) ** (-1 / p))
    return radius
