"""The elementary functions of a `Transseries`, with NumPy's names and branches.

What oscillates for ever has no expansion, and is kept as a bound. So cos t × sech t still vanishes.
"""

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from flint import acb, arb

from ._balls import conjugate
from ._monomials import NO_EXPONENT, ONE, UNIT, Monomial, log_size
from ._transseries import (
    CANCELS,
    OSCILLATES,
    SMALL,
    TOO_EXTREME,
    NoExpansion,
    Terms,
    Transseries,
    for_both_ends,
)

_BOUNDED = Monomial(bound=True)
#: ln x < n x^(1/n) for any n. With this n, that bound is no power that could matter, and none
#: that a formula's own fractions make.
_LOGARITHM_ROOT = 1001
#: exp(−v) ≤ (k/e v)^k for any k. With this k, the bound is negligible from v = 50 on.
_DECAY_POWER = 64
#: ln of the largest constant in an exponent. Beyond it, no digit of the result is kept.
_LARGEST_LOG = 75
#: ln of the smallest rate that an exponent resolves to all the digits of a coefficient.
_SMALLEST_LOG = -200
#: The last of this many orders of erfcx u is negligible from |u| = 10 on.
_ORDERS_OF_ERFCX = 21


def _parted(u: Transseries) -> tuple[Terms, Terms, Transseries]:
    """The terms that grow, the constant ones, and the series of those that vanish."""
    if u.order is not None and u.order >= ONE:
        raise NoExpansion(CANCELS)
    growing = {m: value for m, value in u.terms.items() if m > _BOUNDED}
    constant = {m: u.terms[m] for m in (_BOUNDED, ONE) if m in u.terms}
    small = u.with_terms((m, value) for m, value in u.terms.items() if m < ONE)
    return growing, constant, small.where_below(SMALL)


def grows(u: Transseries) -> bool:
    return bool(u.terms) and u.leading[0].size > ONE


def real(u: Transseries) -> Transseries:
    return u.with_terms((m, value.real) for m, value in u.terms.items())


def imag(u: Transseries) -> Transseries:
    return u.with_terms((m, value if m.bound else value.imag) for m, value in u.terms.items())


def conj(u: Transseries) -> Transseries:
    return u.with_terms((m, conjugate(value)) for m, value in u.terms.items())


def sign(u: Transseries) -> Transseries:
    """That of the real part, from where the leading term decides it."""
    if not (u := real(u)).terms and u.order is None:
        return u
    monomial, value = u.leading
    if monomial.bound or any(m.size == monomial for m in list(u.terms)[1:]):
        return u.constant(1, _BOUNDED)
    return u.relative().constant(value.sgn())


def absolute(u: Transseries) -> Transseries:
    return u * sign(u) if u.is_real else real(u * conj(u)).raised(0.5)


@for_both_ends
def exp(u: Transseries) -> Transseries:
    plain = u.order is None or u.order < ONE
    if grows(u) and not (
        plain and all(m.exponent == NO_EXPONENT and not m.bound for m in u.terms if m.size > ONE)
    ):
        return _faster_than_exponential(u)
    growing, constant, small = _parted(u)
    rates = {m.power: value.real for m, value in growing.items() if not value.real.is_zero()}
    offset = sum(constant.values(), arb(0)).mid()
    if log_size(offset) > _LARGEST_LOG or any(
        not _SMALLEST_LOG < log_size(rate) < -_SMALLEST_LOG for rate in rates.values()
    ):
        raise NoExpansion(TOO_EXTREME)
    scale = Monomial.exponential(rates)
    if _BOUNDED in constant or not all(value.imag.is_zero() for value in growing.values()):
        return small.constant((offset + SMALL).exp(), scale._replace(bound=True))
    return small.solution(1, 0, arb(SMALL).exp()) * u.constant(offset.exp(), scale)


def _faster_than_exponential(u: Transseries) -> Transseries:
    """A bound on exp(u) for a u that is no sum of powers, as in exp(−exp(t))."""
    if not real(u).terms:
        return u.constant(1, _BOUNDED)
    monomial, value = real(u).leading
    if monomial.bound or monomial <= ONE:
        raise NoExpansion("has a logarithm" if is_logarithm(monomial) else OSCILLATES)
    if value > 0:
        raise NoExpansion("grows faster than an exponential")
    size = (2 * _DECAY_POWER / (arb.const_e() * value)) ** _DECAY_POWER
    return real(u).relative(0.5).constant(size, monomial.raised(-_DECAY_POWER)._replace(bound=True))


def log(u: Transseries) -> Transseries:
    monomial, value = _in_domain(u).leading
    if monomial.bound:
        raise NoExpansion(OSCILLATES)
    small = u.relative()
    total = (
        small.primitive(1 / (1 + small))
        + (value if isinstance(value, arb) and value > 0 else acb(value)).log()
    )
    for p, rate in monomial.exponent[:-1]:
        total += u.constant(arb(rate) / UNIT, Monomial(power=abs(p)))
    # ln x lies between the scales. It is below the bound for x ≥ 1.
    bound = Monomial(power=UNIT // _LOGARITHM_ROOT, bound=True)
    total += u.constant(arb(monomial.power) / UNIT * _LOGARITHM_ROOT, bound)
    return total


def is_logarithm(monomial: Monomial) -> bool:
    """Whether a bound stands for a logarithm, and for no oscillation."""
    return Fraction(monomial.power, UNIT).denominator % _LOGARITHM_ROOT == 0


def sqrt(u: Transseries) -> Transseries:
    return _in_domain(u).raised(0.5)


def power(base: Transseries, exponent: Transseries) -> Transseries:
    if not exponent.is_constant:
        return exp(exponent * log(base))
    return base.raised(complex(exponent.terms.get(ONE, 0))) * exponent.constant(1)


def _in_domain(u: Transseries) -> Transseries:
    if u.terms and u.is_real and u.leading[1] < 0:
        raise NoExpansion("has no real value")
    return u


def typed_as(u: Transseries, result: Transseries) -> Transseries:
    """A function of u that is real if u is, although it was found with complex numbers."""
    return real(result) if u.is_real else result


def by_parity(function: Callable[[Transseries], Transseries], odd: bool) -> Any:
    """A function that is written for arguments that do not tend to −∞."""

    def of_any(u: Transseries) -> Transseries:
        if not grows(u):
            return function(u)
        side = _side(u)
        return function(u * side) * (side if odd else 1)

    return of_any


def _side(u: Transseries) -> Transseries:
    """±1, for a series whose real part keeps one sign."""
    if _BOUNDED in (side := sign(u)).terms or not side.terms:
        raise NoExpansion(OSCILLATES)
    return side


@for_both_ends
def _tanh(u: Transseries) -> Transseries:
    if u.is_real and _BOUNDED in u.terms and not grows(u):
        return u.constant(1, _BOUNDED)
    return 2 / (1 + exp(-2 * u)) - 1


@for_both_ends
def _sech(u: Transseries) -> Transseries:
    decay = exp(-u)
    return 2 * decay / (1 + decay * decay)


def _smooth(name: str, slope: Callable[[Transseries], Transseries], u: Transseries) -> Transseries:
    """A function of an argument that has a limit, from FLINT's of that name and its slope."""
    _, constant, small = _parted(u)
    if _BOUNDED in constant:
        raise NoExpansion(OSCILLATES)
    return small.primitive(slope(u)) + getattr(constant.get(ONE, arb(0)), name)()


def erf(u: Transseries) -> Transseries:
    if not grows(u):
        return _smooth("erf", lambda v: exp(-v * v) * (2 / arb.const_sqrt_pi()), u)
    if not grows(real(u)):
        return 1 - exp(-u * u) * erfcx(u)
    # |erfc v| < |exp(−v²)|/(√π Re v) for Re v > 0, which spares a pulse the series of erfcx.
    v = u * (side := _side(u))
    return side * (1 + exp(-v * v) * v.constant(1 / arb.const_sqrt_pi(), _BOUNDED) / real(v))


def erfcx(u: Transseries) -> Transseries:
    """exp(u²) erfc u, which tends to Σ_k (2k − 1)!! (−2u²)^−k/(u √π) unless Re u falls to −∞."""
    if not grows(u):
        return exp(u * u) * (1 - erf(u))
    if grows(real(u)) and _side(u).terms[ONE] < 0:
        return 2 * exp(u * u) - erfcx(-u)
    step = -0.5 / (u * u)
    total = term = step.constant(1)
    for k in range(1, _ORDERS_OF_ERFCX + 1):
        total += (term := term * step * (2 * k - 1))
    return total.up_to(term) / (u * arb.const_sqrt_pi())


def dawson(u: Transseries) -> Transseries:
    return typed_as(u, (erfcx(-1j * u) - exp(-u * u)) * -0.5j * arb.const_sqrt_pi())


@for_both_ends
def _arctan(u: Transseries) -> Transseries:
    if grows(u):
        return -_arctan(1 / u) + arb.pi() / 2
    return _smooth("atan", lambda v: 1 / (1 + v * v), u)


@for_both_ends
def sin(u: Transseries) -> Transseries:
    return typed_as(u, (exp(1j * u) - exp(-1j * u)) * -0.5j)


@for_both_ends
def cos(u: Transseries) -> Transseries:
    return typed_as(u, (exp(1j * u) + exp(-1j * u)) * 0.5)


def step(u: Transseries, at_zero: Any = 0) -> Transseries:
    """1 where u is positive and 0 where it is negative."""
    side = sign(u)
    if _BOUNDED in side.terms:
        return side
    return side.constant(int(side.terms[ONE] > 0)) if side.terms else side + at_zero


def negation(u: Transseries) -> Transseries:
    return 1 - absolute(sign(u))


def choice(condition: Transseries, yes: Callable[[], Any], no: Callable[[], Any]) -> Transseries:
    """One of two series. Only one that can be chosen is computed."""
    truth = absolute(sign(condition))
    if _BOUNDED in truth.terms:
        return truth * yes() + truth * no()
    return truth.constant(1) * (yes() if truth.terms else no())


def largest(*several: Transseries) -> Transseries:
    return functools.reduce(lambda u, v: choice(step(u - v), lambda: u, lambda: v), several)


def smallest(*several: Transseries) -> Transseries:
    return -largest(*(-u for u in several))


tanh, sech = by_parity(_tanh, odd=True), by_parity(_sech, odd=False)
arctan = by_parity(_arctan, odd=True)
