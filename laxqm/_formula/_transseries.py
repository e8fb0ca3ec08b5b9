"""The behaviour of a function as x → +∞, as a sum of monomials exp(Σ c_p x^p) x^α.

Such sums are called transseries. Only a fixed number of leading terms is kept, so every operation
has a fixed cost. Each series also knows from which x on it holds. So a pulse far out, which leaves
no trace in the leading terms, still moves that x beyond itself.

The coefficients are the midpoints of FLINT's balls, whose exponents are unbounded. All arithmetic
on a series belongs inside `series_precision`.
"""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from flint import acb, arb

from ._balls import as_ball, series_precision
from ._monomials import ONE, SAME, UNIT, Monomial, as_fraction, log_size, reach

#: What a series leaves out is below this share of its leading term. That is a millionth of
#: rounding, since the leading terms of a sum may cancel.
_LEFT_OUT = 1e-22
#: A function of 1 + u is expanded where the terms of u add up to no more than this.
SMALL = 0.75
#: Terms beyond the kept ones that are computed, to see from where they are negligible. Symmetry can
#: make some of them vanish.
_SPARE_TERMS = 6
#: A sum below this share of its first term is the rounding of the coefficients.
_NOISE = 1e-31
#: Up to this whole power, products keep a finite sum exact.
_EXACT_POWER = 16

Terms = dict[Monomial, Any]

#: The two ends of a symmetric sweep ask for the same series, one soon after the other.
for_both_ends = lru_cache(maxsize=32)


class NoExpansion(Exception):
    """A function cannot be expanded. The message completes "it …"."""


@dataclass(slots=True)
class Transseries:
    """Σ coefficient × monomial for x ≥ `reach`, largest first. It is never changed once made.

    Terms of the scale `order` and below are not known. It is None for an exact sum. At most `count`
    terms are kept.
    """

    terms: Terms
    count: int
    order: Monomial | None = None
    reach: float = -math.inf

    def __hash__(self) -> int:
        """A real coefficient is told from an equal complex one, whose roots differ."""
        values = list(self.terms.values())
        return hash((self.reach, *self.terms, *map(type, values), *map(complex, values[:2])))

    def constant(self, value: Any, monomial: Monomial = ONE) -> Transseries:
        """One term, which holds where this series does."""
        if not (value := as_ball(value)).is_finite():
            raise NoExpansion(TOO_EXTREME)
        value = (abs(value) if monomial.bound else value).mid()
        terms = {} if value.is_zero() else {monomial: value}
        return Transseries(terms, self.count, None, self.reach)

    def with_terms(self, terms: Iterable[tuple[Monomial, Any]]) -> Transseries:
        """Other terms, in the same order, that are known as far."""
        nonzero = {monomial: value.mid() for monomial, value in terms if not value.is_zero()}
        return Transseries(nonzero, self.count, self.order, self.reach)

    @property
    def leading(self) -> tuple[Monomial, Any]:
        if not self.terms:
            raise NoExpansion("divides by zero" if self.order is None else CANCELS)
        return next(iter(self.terms.items()))

    @property
    def is_real(self) -> bool:
        """Whether its type is real, which decides as in NumPy if a negative value has a root."""
        return all(isinstance(value, arb) for value in self.terms.values())

    @property
    def is_constant(self) -> bool:
        return self.order is None and self.terms.keys() <= {ONE}

    @for_both_ends
    def at(self, x: Any) -> tuple[Any, Any]:
        """Its value, and the sum of its bounds."""
        with series_precision():
            x, sums = arb(x), [arb(0), arb(0)]
            for monomial, value in self.terms.items():
                sums[monomial.bound] += value * monomial.at(x)
            return sums[0].mid(), sums[1].mid()

    def __neg__(self) -> Transseries:
        return self.with_terms((m, v if m.bound else -v) for m, v in self.terms.items())

    def __add__(self, other: Any) -> Transseries:
        other = self._promoted(other)
        terms: Terms = {}
        for monomial in sorted(self.terms.keys() | other.terms.keys(), reverse=True):
            first = self.terms.get(monomial, 0)
            total = first + other.terms.get(monomial, 0)
            # Leading terms that cancel but for the rounding of the input are meant to: 3t − 1 has
            # its zero at the double that stands for 1/3.
            if abs(total) > (_NOISE if terms else SAME) * abs(first):
                terms[monomial] = total
        return _cut(terms, self.count, [self.order, other.order], max(self.reach, other.reach))

    __radd__ = __add__

    def __sub__(self, other: Any) -> Transseries:
        return self + -self._promoted(other)

    def __rsub__(self, other: Any) -> Transseries:
        return -self + other

    def __mul__(self, other: Any) -> Transseries:
        other = self._promoted(other)
        start = max(self.reach, other.reach)
        for one, two in ((self, other), (other, self)):
            if two.terms and two.is_constant:  # which is common, and changes no scale
                a = two.terms[ONE]
                scaled = {m: (v * (abs(a) if m.bound else a)).mid() for m, v in one.terms.items()}
                return Transseries(scaled, self.count, one.order, start)
        products = defaultdict(list)
        for first, a in self.terms.items():
            for second, b in other.terms.items():
                products[first.times(second)].append(a * b)
        orders = [
            one.order.times(largest.size)
            for one, two in ((self, other), (other, self))
            if one.order is not None and (largest := next(iter(two.terms), two.order)) is not None
        ]
        terms = {m: sum(map(abs, v)) if m.bound else _total(v) for m, v in products.items()}
        return _cut(terms, self.count, orders, start)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Transseries:
        if (other := self._promoted(other)).terms and other.is_constant:
            return self * other.constant(1 / other.terms[ONE])
        return self * other.raised(-1)

    def __rtruediv__(self, other: Any) -> Transseries:
        return self.raised(-1) * other

    @for_both_ends
    def raised(self, n: complex) -> Transseries:
        """A constant power, on the principal branch."""
        share = int(n.real) if n.real % 1 == 0 else as_fraction(n.real)
        if not n.imag and isinstance(share, int) and 0 <= share <= _EXACT_POWER:
            return math.prod([self] * (share - 1), start=self) if share else self.constant(1)
        if not self.terms and self.order is None and share > 0:
            return self
        monomial, value = self.leading
        if monomial.bound and share <= 0:
            raise NoExpansion(OSCILLATES)
        exponent = acb(n) if n.imag else arb(share.numerator) / share.denominator
        if monomial.bound:
            return self.relative().constant((2 * value) ** exponent, monomial.raised(share))
        if share.denominator > 1 and isinstance(value, arb) and value < 0:
            value = acb(value)
        scale = monomial.raised(share)._replace(bound=bool(n.imag) and monomial != ONE)
        leading = self.constant(value**exponent, scale)
        if len(self.terms) == 1 and self.order is None:
            return leading
        steepest = abs(n) * arb(1 - SMALL) ** -(abs(n) + 1)
        return self.relative().solution(exponent, 1, steepest) * leading

    def relative(self, share: float = SMALL) -> Transseries:
        """u in leading term × (1 + u), from where its terms add up to less than `share`."""
        monomial, value = self.leading
        rest = self.with_terms(list(self.terms.items())[1:])
        if not rest.terms and rest.order is None:
            return rest
        return (rest * self.constant(1 / value, monomial.size.raised(-1))).where_below(share)

    def where_below(self, share: float) -> Transseries:
        """The same small series, from where the sizes of its terms add up to less than `share`."""
        sizes = ((m, log_size(value) - math.log(share)) for m, value in self.terms.items())
        return Transseries(self.terms, self.count, self.order, _reach(sizes, self.reach))

    def up_to(self, last: Transseries) -> Transseries:
        """An asymptotic sum, which is known only above its `last` term."""
        return _cut(self.terms, self.count, [self.order, last.leading[0].size], self.reach)

    def solution(self, a: Any, b: int, steepest: Any) -> Transseries:
        """f(u) for this small series u, where (1 + b u) f′ = a f and f(0) = 1.

        That is exp(u) for (a, b) = (1, 0), and (1 + u)^a for b = 1. Multiplying each monomial μ by
        its leading rate w(μ) obeys the product rule, as a derivative does. So the equation gives

            w(λ) f_λ = Σ_{μν = λ} [a w(ν) − b w(μ)] u_ν f_μ,

        which for a power series is J. C. P. Miller's recurrence. `steepest` bounds |f′|.
        """
        known = [(m, v, v * m.leading_rate) for m, v in self.terms.items() if not m.bound]
        terms: Terms = {}
        pending: dict[Monomial, list[Any]] = {ONE: []}
        queue = [ONE]
        most = self.count + min(self.count, _SPARE_TERMS)
        while queue and (room := most - len(terms)):
            parts, rate = pending.pop(monomial := queue.pop()), arb(monomial.leading_rate)
            terms[monomial] = value = (_total(parts) / rate).mid() if parts else arb(1)
            of_rated, of_plain = a * value, -rate * value
            for small, u, rated in known:
                if (product := monomial.times(small)) not in pending:
                    if len(queue) >= room and product < queue[-room]:
                        break  # It will not be reached, and nor will those of the smaller terms.
                    bisect.insort(queue, product)
                    pending[product] = []
                pending[product] += [rated * of_rated, u * of_plain][: 1 + b]
        # Terms that the recurrence did not reach count by their size alone.
        terms |= {m: v * steepest for m, v in self.terms.items() if m not in terms}
        return _cut(terms, self.count, [self.order, *queue[-1:]], self.reach)

    def primitive(self, slope: Transseries) -> Transseries:
        """f(u) − f(0) for this small series u, from the series of f′(u), by the same rule."""
        rated = self.with_terms((m, _rated(m, v, m.leading_rate)) for m, v in self.terms.items())
        product = slope * rated
        return product.with_terms(
            (m, _rated(m, v, 1 / arb(m.leading_rate))) for m, v in product.terms.items()
        )

    def _promoted(self, value: Any) -> Transseries:
        return value if isinstance(value, Transseries) else self.constant(value)


CANCELS = "has parts that cancel in every term that was followed"
OSCILLATES = "keeps oscillating"
TOO_EXTREME = "has too large or too small a number in an exponent"


@for_both_ends
def variable(origin: float, sign: int, power: int, count: int) -> Transseries:
    """The series origin + sign × x^power."""
    terms = {Monomial(power=power * UNIT): arb(sign)} | ({ONE: arb(origin)} if origin else {})
    return Transseries(dict(sorted(terms.items(), reverse=True)), count)


def _rated(monomial: Monomial, value: Any, rate: Any) -> Any:
    return value * (abs(rate) if monomial.bound else rate)


def _total(parts: list[Any]) -> Any:
    """A sum, which is 0 if only rounding is left of it."""
    total = sum(parts[1:], parts[0])
    return total if len(parts) == 1 or abs(total) > _NOISE * abs(parts[0]) else arb(0)


def _cut(terms: Terms, count: int, orders: list[Monomial | None], start: float) -> Transseries:
    """Keep the leading terms that are known, from the x at which the others are negligible."""
    order = max((m for m in orders if m is not None), default=None)
    monomials = sorted((m for m, value in terms.items() if not value.is_zero()), reverse=True)
    kept = [m for m in monomials[:count] if order is None or m.size > order]
    if monomials and not kept:
        # Nothing is known, but a pulse among these terms must not be forgotten.
        bounds = {m._replace(bound=True): abs(terms[m]).mid() for m in monomials[: 2 * count]}
        return Transseries(bounds, count, order, start)
    if dropped := monomials[len(kept) :]:
        order = max(order or dropped[0].size, dropped[0].size)
        floor = log_size(terms[kept[0]]) + math.log(_LEFT_OUT)
        inverse = kept[0].raised(-1)
        start = _reach(((m.times(inverse), log_size(terms[m]) - floor) for m in dropped), start)
    return Transseries({m: terms[m].mid() for m in kept}, count, order, start)


def _reach(terms: Iterable[tuple[Monomial, float]], start: float) -> float:
    if (x := reach(terms, start)) == math.inf:
        raise NoExpansion("settles only beyond the range of doubles")
    return x
