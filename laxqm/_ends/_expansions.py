"""What the coefficients of H do at one end of a sweep. No operator enters, so it is remembered.

Each end is mapped to x → +∞, and each function f to the series of f |dt/dx|. What grows or falls
slowly is solved exactly, as a Laurent polynomial in a variable y where there is one. The remainder
is followed by the integrator until it is negligible.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb

from .._arithmetic._double_double import DoubleDouble
from .._arithmetic._precise_context import PRECISE
from .._core import _limits as limits
from .._core._errors import InputError, show
from .._core._intervals import time_text
from .._core._types import Index
from .._formula._balls import series_precision
from .._formula._elementary import is_logarithm
from .._formula._expression import REMEMBERED
from .._formula._formula import Formula
from .._formula._monomials import NO_EXPONENT, ONE, UNIT, Monomial, X, as_fraction, log_size, reach
from .._formula._transseries import (
    CANCELS,
    OSCILLATES,
    NoExpansion,
    Terms,
    Transseries,
    for_both_ends,
    variable,
)

#: With this many terms, a power series holds from about three times its radius on.
_TERMS = 40
#: An exponential tail that is only to be bounded needs no more, if with them the series holds from
#: where that tail is still this large. The integrator has to follow it further in any case.
_FEW_TERMS, _VISIBLE = 4, 1e-7
#: The highest root of x that serves as y. With a higher one, each power of x takes so many orders
#: that the series in 1/y holds only very far out.
_HIGHEST_ROOT = 4
#: A term that falls faster than this power of y is left to the remainder.
_LOWEST_POWER = -400
#: The largest binary exponent of a row of the table. NumPy takes twice that in `ldexp`.
_MOST_BITS = 2**30
#: What oscillates must fall faster than this power of t. It is then negligible after some thousand
#: periods.
_SLOWEST_DECAY = -5
#: A series that differs from its formula by this share has taken another branch of it.
_MISMATCH = 1e-6
#: Over this many doubles, a pole that rounding has moved off the end changes by its whole size.
_BESIDE = 1e4
#: A series whose reach is below this holds for every positive x.
_ANY_POSITIVE = 1e-290

#: 1/x, the slowest decay whose integral diverges.
MARGINAL = ONE.over(X)

_remembered = lru_cache(maxsize=REMEMBERED)
_reach = for_both_ends(reach)


class Approach(NamedTuple):
    """An end, to which t rises if `side` is 1 and falls if it is −1.

    x is |t − `centre`| on the way to infinity, and 1/|t − `end`| on the way to a finite time.
    """

    end: float
    side: int
    centre: float = 0.0

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.end)

    def x(self, t: float) -> Any:
        """x, as a `PRECISE` number."""
        if self.is_finite:
            return self.side / (self.end - PRECISE.mpf(t))
        return self.side * (PRECISE.mpf(t) - self.centre)

    def time(self, x: float) -> float:
        """The time at x. Toward infinity it is rounded outward, past a pulse of any width."""
        if self.is_finite:
            return self.end - self.side / x
        t = self.centre + self.side * x
        return math.nextafter(t, self.end) if self.side * (t - self.centre) < x else t

    def __str__(self) -> str:
        return f"{'at t =' if self.is_finite else 'as t →'} {time_text(self.end)}"


class Laurent(NamedTuple):
    """f |dt| = Σ_m table[m, f] 2^exponents[m] y^(top − m) dy/y, for each function f.

    y is x^(1/`root`), or exp(`rate` x) if there is a rate.
    """

    root: int
    rate: Any
    top: int
    table: DoubleDouble
    exponents: Index

    def y(self, x: Any) -> Any:
        if self.rate is not None:
            return PRECISE.exp(self.rate * x)
        return PRECISE.root(max(x, 0), self.root)

    def x(self, y: Any) -> float:
        return float(y**self.root if self.rate is None else PRECISE.log(y) / self.rate)


@_remembered
def is_plain(function: Formula, approach: Approach) -> bool:
    """Whether a function has a value at a finite end, and tends to a finite limit there."""
    if not cmath.isfinite(value := function.in_doubles(approach.end)):
        return False
    step = _BESIDE * math.ulp(max(map(abs, (approach.end, *function.centres))))
    beside = function.in_doubles(approach.end - approach.side * step)
    further = function.in_doubles(approach.end - 2 * approach.side * step)
    if abs(value) <= abs(beside) < abs(further):
        return True  # It falls toward the end, as at a zero.
    # The series alone would take a difference that nearly cancels for a zero, and so see a pole.
    if cmath.isclose(value, beside, rel_tol=_MISMATCH):
        return True
    if function.limit(approach.end, -approach.side) is None:
        with suppress(NoExpansion):
            function.series(_time(approach, _TERMS))
            return False  # It has a series, but no finite limit.
    return True


@_remembered
def weak_singularities(functions: tuple[Formula, ...]) -> list[float]:
    """The centres of the formulas at which one is infinite, but all can be integrated, rising."""
    found = []
    for t in sorted({centre for function in functions for centre in function.centres}):
        sides = [(f, Approach(t, side)) for f in functions for side in (-1, 1)]
        if any(not is_plain(f, end) and f.limit(t, -end.side) is None for f, end in sides):
            with suppress(InputError):
                if all(m < MARGINAL for pair in sides for m in _series(*pair, _TERMS).terms):
                    found.append(t)
    return found


class Expansions:
    """The series of some functions at one end. Make it with `expansions`.

    `solved` has the terms of each function that the end's frame accounts for, and `laurent` the
    same as a table, unless they mix scales that no one variable makes into whole powers. Terms that
    fall as exp(−λx) are among them if some term grows exponentially, or if `tails` are asked for.
    """

    def __init__(self, functions: tuple[Formula, ...], approach: Approach, tails: bool) -> None:
        self._functions, self.approach = functions, approach
        self._series = [_short_series(function, approach) for function in functions]
        self._solves_exponentials = tails or any(
            m.exponent > NO_EXPONENT for series in self._series for m in series.terms
        )
        if self._solves_exponentials:
            self._series = [_series(function, approach, _TERMS) for function in functions]
        self._solved, self._remainders = zip(*map(self._parted, self._series), strict=True)

    def _parted(self, series: Transseries) -> tuple[Terms, Terms]:
        solved: Terms = {}
        remainder: Terms = {}
        for m, value in series.terms.items():
            known = m.exponent == NO_EXPONENT or (self._solves_exponentials and m.is_linear)
            (solved if known and not m.bound else remainder)[m] = value
        return solved, remainder

    @cached_property
    def solved(self) -> list[Terms]:
        """In `PRECISE` numbers."""
        return [{m: PRECISE.convert(v) for m, v in terms.items()} for terms in self._solved]

    @property
    def has_remainder(self) -> bool:
        return any(self._remainders)

    @cached_property
    def laurent(self) -> Laurent | None:
        return _laurent(tuple(Transseries(terms, _TERMS) for terms in self._solved))

    @property
    def reach(self) -> float:
        """The x from which the series hold. It is −∞ if they are the functions themselves."""
        x = max(series.reach for series in self._series)
        return 0.0 if 0 < x < _ANY_POSITIVE else x

    def negligible_from(self, allowed: Iterable[float]) -> float:
        """The x from which the integral of each function's remainder is below what it is allowed.

        That integral is less than x times the remainder, or not much more.
        """
        # Powers of 16, so that a scan over couplings meets the same interval again.
        sizes = [(f, math.log2(size) // 4) for f, size in enumerate(allowed) if self._remainders[f]]
        return max([self.reach, *(self._below(f, n * math.log(16)) for f, n in sizes)])

    @_remembered
    def _below(self, f: int, logarithm: float) -> float:
        terms = self._remainders[f].items()
        return _reach(tuple((m.times(X), log_size(v) - logarithm) for m, v in terms), 0)

    def remainders_at(self, x: float) -> list[float]:
        """The integral of each remainder from x on."""
        with series_precision():
            return [
                float(sum(abs(v) * m.times(X).at(arb(x)) for m, v in terms.items()))
                for terms in self._remainders
            ]

    @_remembered
    def mismatches(self, t: float) -> list[float]:
        """How far each series is from its formula at t, as a phase. A gross difference is refused.

        At a pole this shows how far the given end lies from the true one.
        """
        x = self.approach.x(t)
        return [self._mismatch(f, t, x) if x > 0 else 0.0 for f in range(len(self._functions))]

    def _mismatch(self, f: int, t: float, x: Any) -> float:
        function, series = self._functions[f], self._series[f]
        if not function.args and function.split.rest is None:
            return 0.0  # It is a power of t.
        if not cmath.isfinite(direct := function(t)):
            raise _refusal(function, self.approach, NoExpansion("has no real value"))
        if not (self.approach.is_finite or self._solved[f]) and abs(direct) * float(x) < _MISMATCH:
            return 0.0  # It is a pulse, and is over, as its series says.
        with series_precision():
            (value, bound), x = series.at(x), arb(x)
            stretch = x**-2 if self.approach.is_finite else arb(1)
            gap = (abs(value - acb(direct) * stretch) - bound).max(0)
            if gap > _MISMATCH * abs(value).max(1 / x) and (
                gap > _MISMATCH * abs(function(self.approach.time(float(x) / 2))) * stretch
            ):
                reason = NoExpansion(f"differs from its own expansion at t = {t:.9g}")
                raise _refusal(function, self.approach, reason)
            return float(gap * x)


@_remembered
def expansions(
    functions: tuple[Formula, ...], approach: Approach, tails: bool = False
) -> Expansions:
    return Expansions(functions, approach, tails)


def _time(approach: Approach, count: int) -> Transseries:
    if approach.is_finite:
        return variable(approach.end, -approach.side, -1, count)
    return variable(approach.centre, approach.side, 1, count)


def _short_series(function: Formula, approach: Approach) -> Transseries:
    """`_series` with few terms, if all that they leave out is far down in an exponential tail."""
    with suppress(InputError):
        series = _series(function, approach, _FEW_TERMS)
        if series.order is None or series.order.exponent < NO_EXPONENT:
            if series.reach <= _ANY_POSITIVE:
                return series
            tails = [(m, v) for m, v in series.terms.items() if m.exponent < NO_EXPONENT]
            sizes = tuple((m, log_size(value) - math.log(_VISIBLE)) for m, value in tails[:1])
            if series.reach < _reach(sizes, series.reach):
                return series
    return _series(function, approach, _TERMS)


@_remembered
def _series(function: Formula, approach: Approach, count: int) -> Transseries:
    """That of f |dt/dx|, for a function that the end can take."""
    try:
        series = function.series(_time(approach, count))
        if approach.is_finite:
            with series_precision():
                series *= series.constant(1, X.raised(-2))
        if series.order is not None and series.order >= MARGINAL:
            raise NoExpansion(CANCELS if not series.terms else "has endless terms that all matter")
    except NoExpansion as reason:
        raise _refusal(function, approach, reason) from None
    slowest = MARGINAL if approach.is_finite else X.raised(_SLOWEST_DECAY)
    for m in series.terms:
        if approach.is_finite and m.size > MARGINAL:
            raise InputError(
                f"The coefficient {show(function.text)} is more singular {approach} than a simple "
                "pole, so the state has no limit there. Stop short of it, or change the variable "
                "so that this end lies at infinity, as t = 1/s does for t = 0."
            )
        if m.bound and m.size >= slowest:
            kind = "has a logarithm" if is_logarithm(m) else OSCILLATES
            slow = m.size < ONE and not is_logarithm(m)
            raise _refusal(function, approach, NoExpansion(kind + ", and dies too slowly" * slow))
        if m.exponent > NO_EXPONENT and not m.is_linear:
            growth = NoExpansion("grows neither as a power of t nor as exp(λt)")
            raise _refusal(function, approach, growth)
    return series


def _refusal(function: Formula, approach: Approach, reason: NoExpansion) -> InputError:
    name = "start" if approach.side < 0 else "end"
    finding = "has no limit" if str(reason) == OSCILLATES else "cannot be expanded"
    fix = f"Give {'another' if approach.is_finite else 'a finite'} {name}, or use evolve."
    return InputError(
        f"The coefficient {show(function.text)} {finding} {approach}: it {reason}. {fix}"
    )


@for_both_ends
def _laurent(sums: tuple[Transseries, ...]) -> Laurent | None:
    """Their table. That of a pulse is the same for every width."""
    solved = [series.terms for series in sums]
    monomials = {m for terms in solved for m in terms}
    if any(m.exponent != NO_EXPONENT for m in monomials):
        root, (rate, powers) = 1, _in_one_exponential(monomials)
    else:
        root, rate = UNIT // math.gcd(UNIT, *(m.power for m in monomials)), None
        powers = {m: m.power * root // UNIT + root for m in monomials}
        if monomials:
            limits.SCATTER_DEGREE.check(max(monomials).power / UNIT)
    top, lowest = max([0, *powers.values()]), min([0, *powers.values()])
    if len(powers) < len(monomials) or root > _HIGHEST_ROOT or lowest < _LOWEST_POWER:
        return None
    if top > limits.SCATTER_DEGREE.largest + 1:
        return None
    shape = top - lowest + 1, len(solved)
    high, low, exponents = np.zeros(shape, complex), np.zeros(shape, complex), [0] * shape[0]
    rows: dict[int, dict[int, Any]] = defaultdict(dict)
    with series_precision():
        stretch = arb(root) if rate is None else 1 / arb(rate)
        for f, terms in enumerate(solved):
            for m, value in terms.items():
                row = rows[top - powers[m]]
                row[f] = value * stretch + row.get(f, 0)
        for k, row in rows.items():
            bits = max(map(log_size, row.values())) / math.log(2)
            if _MOST_BITS < abs(bits) < math.inf:
                return None
            exponents[k] = math.floor(bits) + 1 if bits > -math.inf else 0
            for f, value in row.items():
                high[k, f] = double = complex(scaled := acb(value) * arb((1, -exponents[k])))
                low[k, f] = complex(scaled - double)
    return Laurent(root, rate, top, DoubleDouble(high, low), np.array(exponents))


def _in_one_exponential(monomials: set[Monomial]) -> tuple[Any, dict[Monomial, int]]:
    """The largest rate λ for which the monomials are whole powers of exp(λx), and those powers."""
    leading = abs(max(rate for m in monomials if (rate := m.exponent[0][1])))
    most = int(limits.SCATTER_DEGREE.largest) + 1
    shares = {m: as_fraction(m.exponent[0][1] / leading, most) for m in monomials if not m.power}
    count = math.lcm(*(share.denominator for share in shares.values()))
    return PRECISE.mpf(leading) / UNIT / count, {m: int(s * count) for m, s in shares.items()}
