"""A function of x → +∞ as powers of x plus exponentials, for the members of a `Branch`.

It is a `Transseries` in doubles and on arrays, with only what a batch needs. The powers go into the
series of an end. The exponentials are only bounded, which tells from where they can be left out.
Anything else raises `NoExpansion`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._powers import Branch, Powers, falling, mapped, product

#: A function of 1 + w is bounded by its slope where |w| is below this.
_SMALL = 1 / 16
#: The ordinary solver is faster for a formula of more exponentials.
_MOST_TERMS = 256
#: Up to this whole power, products keep a sum exact.
_EXACT_POWER = 16


class Exponential(NamedTuple):
    """exp(`exponent`) × `factor`, with a real polynomial as its exponent.

    Unless it is `exact`, it stands for anything below that size, with |x| for x in the factor.
    """

    exponent: Powers
    factor: Powers
    exact: bool = True

    @property
    def bound(self) -> Exponential:
        return Exponential(self.exponent, mapped(abs, self.factor), False) if self.exact else self

    def times(self, other: Exponential) -> Exponential:
        u, v = (self, other) if self.exact and other.exact else (self.bound, other.bound)
        return Exponential(_sum(u.exponent, v.exponent), product(u.factor, v.factor), u.exact)


@dataclass(frozen=True)
class Tail:
    """`powers` + Σ `rest`."""

    branch: Branch
    powers: Powers
    rest: tuple[Exponential, ...] = ()

    def constant(self, value: Any) -> Tail:
        return Tail(self.branch, {0: value * np.float64(1)})

    @property
    def _terms(self) -> list[Exponential]:
        return [Exponential({}, self.powers)] * bool(self.powers) + list(self.rest)

    @property
    def _error(self) -> Tail:
        """A bound on the rest."""
        return Tail(self.branch, {}, tuple(term.bound for term in self.rest))

    def _of(self, terms: list[Exponential]) -> Tail:
        """Their sum. Those that only oscillate share one bound."""
        powers: Powers = {}
        waves: Powers = {}
        for exponent, factor, exact in terms:
            if not exponent and exact:
                powers = self.branch.added(powers, factor)
            elif not exponent:
                waves = _sum(waves, factor)
        rest = [T for T in terms if T.exponent] + [Exponential({}, waves, False)] * bool(waves)
        self.branch.require(len(rest) <= _MOST_TERMS)
        return Tail(self.branch, powers, tuple(rest))

    def _promoted(self, value: Any) -> Tail:
        return value if isinstance(value, Tail) else self.constant(value)

    def __add__(self, other: Any) -> Tail:
        return self._of(self._terms + self._promoted(other)._terms)

    def __mul__(self, other: Any) -> Tail:
        return self._of([u.times(v) for v in self._promoted(other)._terms for u in self._terms])

    def __neg__(self) -> Tail:
        return self * -1

    def __sub__(self, other: Any) -> Tail:
        return self + -self._promoted(other)

    def __truediv__(self, other: Tail) -> Tail:
        return self * other.raised(-1)

    def __pow__(self, other: Tail) -> Tail:
        if other.rest or other.powers.keys() != {0}:
            return (other * np.log(self._number())).exp()
        self.branch.require((n := other._number()).imag == 0)
        return self.raised(n.real)

    def _number(self) -> Any:
        self.branch.require(not self.rest and self.powers.keys() == {0})
        return self.powers[0]

    def part(self, function: Any) -> Tail:
        """Its real part, its imaginary part or its conjugate."""
        return self._of([T._replace(factor=mapped(function, T.factor)) if T.exact else T
                         for T in self._terms])  # fmt: skip

    def raised(self, n: Any) -> Tail:
        """A real power."""
        if self.branch.holds((n % 1 == 0) & (n >= 0) & (n <= _EXACT_POWER)):
            self.branch.holds(n == (count := int(np.ravel(n)[0])))
            return math.prod([self] * (count - 1), start=self) if count else self.constant(1)
        if (leading := self._leading()) is None:
            self.branch.require(n > 0)
            return self.constant(0)
        (exponent, factor, _), small = leading
        term = Exponential(mapped(lambda c: n * c, exponent), self.branch.raised(factor, n))
        steepest = abs(n) * (1 - _SMALL) ** -abs(n - 1)
        return self._of([term]) * (small * steepest + 1)

    def sign(self) -> int:
        """That of its real part."""
        u = self.part(np.real)
        polynomial = self.branch.trimmed(u.powers)
        if not u.rest and max(polynomial, default=0) > 0 and min(polynomial) >= 0:
            # This finds the edge of a square pulse itself, however far out.
            n = max(polynomial)
            sign = 1 if self.branch.holds(polynomial[n] > 0) else -1
            centre, start, q = falling(mapped(lambda c: -sign * c, polynomial))
            root = (n * np.maximum(q[0], 0) / -q[n]) ** (1 / n)
            self.branch.start_at(centre + np.maximum(start, root))
            return sign
        if (leading := u._leading()) is None:
            return 0
        self.branch.relative(factor := leading[0].factor)
        return 1 if self.branch.holds(factor[max(factor)] > 0) else -1

    def __abs__(self) -> Tail:
        u = Tail(self.branch, self.powers)
        size = u * u.sign() if u._is_real() else (u * u.part(np.conj)).part(np.real).raised(0.5)
        return size + self._error

    def exp(self) -> Tail:
        branch = self.branch
        growing = branch.trimmed({p: c for p, c in self.powers.items() if p > 0})
        exponent, constant = branch.trimmed(mapped(np.real, growing)), self.powers.get(0, 0.0)
        exact = Tail(branch, growing)._is_real()
        for wave in (T for T in self.rest if not T.exponent):  # as in a modulated phase
            constant, exact = constant + Tail(branch, wave.factor)._number(), False
        if exponent:  # Its constant may be far beyond the range of exp.
            exponent[0] = constant.real
            constant = constant - constant.real
        series = branch.solution({p: c for p, c in self.powers.items() if p < 0}, 1, 0)
        term = Exponential(exponent, product({0: np.exp(constant)}, series))
        small = self._small([T for T in self.rest if T.exponent])
        return self._of([term if exact else term.bound]) * (small * math.exp(_SMALL) + 1)

    def erf(self) -> Tail:
        """For a real argument that grows, by erfc v ≤ exp(−v²)."""
        u = Tail(self.branch, self.branch.trimmed(self.powers))
        self.branch.require(max(u.powers, default=0) > 0 and u._is_real())
        return (-u * u).exp()._error + self._small(list(self.rest)) * 2 + u.sign()

    def arctan(self) -> Tail:
        """Its limit, plus the integral of u′/(1 + u²), for a real argument."""
        u = Tail(self.branch, self.branch.trimmed(self.powers))
        self.branch.require(u._is_real())
        grows = max(u.powers, default=0) > 0
        limit = u.sign() * math.pi / 2 if grows else np.arctan(u.powers.get(0, 0.0))
        slope = Tail(self.branch, {p - 1: p * c for p, c in u.powers.items() if p}) / (u * u + 1)
        integral = {p + 1: c / (p + 1) for p, c in slope.powers.items() if p < -1}
        return Tail(self.branch, integral) + self._small(list(self.rest)) * 2 + limit

    def _is_real(self) -> bool:
        """Whether its powers are."""
        return all(np.isrealobj(c) or self.branch.holds(c.imag == 0) for c in self.powers.values())

    def _leading(self) -> tuple[Exponential, Tail] | None:
        """Its largest term, and a small bound on the others over that. None if it is 0."""
        branch = self.branch
        terms = [T._replace(factor=f) for T in self._terms if (f := branch.trimmed(T.factor))]
        if not terms:
            return None
        largest = terms[0]
        for term in terms[1:]:
            gain = branch.trimmed(_sum(term.exponent, mapped(np.negative, largest.exponent)))
            if max(gain, default=0) > 0 and branch.holds(gain[max(gain)] > 0):
                largest = term
        branch.require(largest.exact)
        if not (others := [term for term in terms if term is not largest]):
            return largest, self._of([])
        exponent = mapped(np.negative, largest.exponent)
        inverse = Exponential(exponent, branch.raised(largest.factor, -1))
        return largest, self._small([term.times(inverse) for term in others])

    def _small(self, terms: list[Exponential]) -> Tail:
        """A bound on these terms, from where it is below `_SMALL`."""
        for term in terms:
            self._start_below(term, _SMALL / len(terms), integrated=False)
        return Tail(self.branch, {}, tuple(term.bound for term in terms))

    def leave_out_rest(self, allowed: Any) -> None:
        """Move the branch's reach to where the integral of the rest is below what is allowed."""
        for term in self.rest:
            self._start_below(term, allowed / len(self.rest), integrated=True)

    def _start_below(self, term: Exponential, level: Any, integrated: bool) -> None:
        """Move the reach to where a term, or its integral, stays below a level.

        The leading power of its exponent gives a guess. From there on the exponent lies below its
        tangent, so one step of Newton's method ends on the safe side.
        """
        branch = self.branch
        if not (factor := branch.trimmed(term.bound.factor)):
            return
        exponent = branch.trimmed(term.exponent)
        branch.require((n := max(exponent, default=0)) > 0)
        branch.require(exponent[n] < 0)
        (centre, start, q), degree = falling(exponent), max(*factor, 0)
        width = (-q[n]) ** (-1 / n)
        if min(factor) < 0:
            start = np.maximum(start, np.maximum(branch.reach, width) - centre)

        def excess(y: Any, spare: Any, length: Any) -> Any:
            """ln(factor/level), with its powers taken further out by `spare`."""
            x = abs(centre + y)
            size = sum(c * (x + spare * (p > 0)) ** p if p else c for p, c in factor.items())
            return np.log(size * length / level if integrated else size / level)

        y = np.maximum(start, width * np.maximum(q[0] + excess(start, width, width), 1) ** (1 / n))
        value, rate = q[n], 0.0
        for c in reversed(q[:n]):
            value, rate = value * y + c, rate * y - value
        # |x|^d grows no faster than (|x₁| + ℓ)^d exp(d (x − x₁)/ℓ). That takes a fifth of the rate.
        spare, rate = 5 * degree / rate, rate * (0.8 if degree else 1)
        branch.start_at(centre + y + np.maximum(value + excess(y, spare, 1 / rate), 0) / rate)


def _sum(u: Powers, v: Powers) -> Powers:
    return u | {p: u[p] + c if p in u else c for p, c in v.items()}
