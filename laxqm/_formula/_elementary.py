"""The elementary functions of a `Transseries`, with NumPy's names and branches.

What oscillates for ever has no expansion, and is kept as a bound. So cos t × sech t still vanishes.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from .._arithmetic._precise_context import PRECISE
from ._monomials import NO_EXPONENT, ONE, UNIT, Monomial, log_size
from ._transseries import CANCELS, OSCILLATES, SMALL, NoExpansion, Transseries

_BOUNDED = Monomial(bound=True)
#: ln x < n x^(1/n) for any n. With this n, that bound is no power that could matter, and none
#: that a formula's own fractions make.
_LOGARITHM_ROOT = 1001
#: exp(−v) ≤ (k/e v)^k for any k. With this k, the bound is negligible from v = 50 on.
_DECAY_POWER = 64
#: ln of the largest constant in an exponent. Beyond it, `PRECISE` keeps no digit of the result.
_LARGEST_LOG = 75
#: ln of the smallest rate that an exponent resolves to `PRECISE` digits.
_SMALLEST_LOG = -200
#: The last of this many orders of erfcx u is negligible from |u| = 10 on.
_ORDERS_OF_ERFCX = 21


def parts(u: Transseries) -> tuple[Transseries, Transseries, Transseries]:
    """The terms that grow, the constant ones, and those that vanish."""
    if u.order is not None and u.order >= ONE:
        raise NoExpansion(CANCELS)
    growing, constant, small = (
        u.with_terms((m, v) for m, v in u.terms.items() if (m.size > ONE) - (m.size < ONE) == kind)
        for kind in (1, 0, -1)
    )
    return replace(growing, order=None), replace(constant, order=None), small.where_below(SMALL)


def grows(u: Transseries) -> bool:
    return bool(u.terms) and u.leading[0].size > ONE


def real(u: Transseries) -> Transseries:
    return u.with_terms((m, value.real) for m, value in u.terms.items())


def imag(u: Transseries) -> Transseries:
    return u.with_terms((m, value if m.bound else value.imag) for m, value in u.terms.items())


def conj(u: Transseries) -> Transseries:
    return u.with_terms((m, value.conjugate()) for m, value in u.terms.items())


def sign(u: Transseries) -> Transseries:
    """That of the real part, from where the leading term decides it."""
    if not (u := real(u)).terms and u.order is None:
        return u
    monomial, value = u.leading
    if monomial.bound or any(m.size == monomial for m in list(u.terms)[1:]):
        return u.constant(1, _BOUNDED)
    return u.relative().constant(PRECISE.sign(value))


def absolute(u: Transseries) -> Transseries:
    return u * sign(u) if u.is_real else real(u * conj(u)).raised(0.5)


def exp(u: Transseries) -> Transseries:
    plain = u.order is None or u.order < ONE
    if grows(u) and not (
        plain and all(m.exponent == NO_EXPONENT and not m.bound for m in u.terms if m.size > ONE)
    ):
        return _faster_than_exponential(u)
    growing, constant, small = parts(u)
    rates = {m.power: value.real for m, value in growing.terms.items() if value.real}
    offset = PRECISE.fsum(constant.terms.values())
    if log_size(offset) > _LARGEST_LOG or any(
        not _SMALLEST_LOG < log_size(rate) < -_SMALLEST_LOG for rate in rates.values()
    ):
        raise NoExpansion("has too large or too small a number in an exponent")
    waves = _BOUNDED in constant.terms or any(value.imag for value in growing.terms.values())
    scale = Monomial.exponential(rates)._replace(bound=waves)
    if waves:
        return small.constant(PRECISE.exp(offset + SMALL), scale)
    return small.solution(1, 0, PRECISE.exp(SMALL)) * u.constant(PRECISE.exp(offset), scale)


def _faster_than_exponential(u: Transseries) -> Transseries:
    """A bound on exp(u) for a u that is no sum of powers, as in exp(−exp(t))."""
    if not real(u).terms:
        return u.constant(1, _BOUNDED)
    monomial, value = real(u).leading
    if monomial.bound or monomial <= ONE:
        raise NoExpansion("has a logarithm" if is_logarithm(monomial) else OSCILLATES)
    if value > 0:
        raise NoExpansion("grows faster than an exponential")
    size = (2 * _DECAY_POWER / (PRECISE.e * value)) ** _DECAY_POWER
    return real(u).relative(0.5).constant(size, monomial.raised(-_DECAY_POWER)._replace(bound=True))


def log(u: Transseries) -> Transseries:
    monomial, value = _in_domain(u).leading
    if monomial.bound:
        raise NoExpansion(OSCILLATES)
    small = u.relative()
    total = small.primitive(1 / (1 + small)) + PRECISE.log(value)
    for p, rate in monomial.exponent[:-1]:
        total += u.constant(PRECISE.mpf(rate) / UNIT, Monomial(power=abs(p)))
    # ln x lies between the scales. It is below the bound for x ≥ 1.
    bound = Monomial(power=UNIT // _LOGARITHM_ROOT, bound=True)
    total += u.constant(PRECISE.mpf(monomial.power) / UNIT * _LOGARITHM_ROOT, bound)
    return total


def is_logarithm(monomial: Monomial) -> bool:
    """Whether a bound stands for a logarithm, and for no oscillation."""
    return Fraction(monomial.power, UNIT).denominator % _LOGARITHM_ROOT == 0


def sqrt(u: Transseries) -> Transseries:
    return _in_domain(u).raised(0.5)


def _in_domain(u: Transseries) -> Transseries:
    if u.terms and u.is_real and u.leading[1] < 0:
        raise NoExpansion("has no real value")
    return u


def _typed_as(u: Transseries, result: Transseries) -> Transseries:
    return real(result) if u.is_real else result


def _by_parity(function: Callable[[Transseries], Transseries], odd: bool) -> Any:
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


def _tanh(u: Transseries) -> Transseries:
    if u.is_real and _BOUNDED in u.terms and not grows(u):
        return u.constant(1, _BOUNDED)
    return 2 / (1 + exp(-2 * u)) - 1


def _sech(u: Transseries) -> Transseries:
    decay = exp(-u)
    return 2 * decay / (1 + decay * decay)


def _smooth(value: Any, slope: Callable[[Transseries], Transseries], u: Transseries) -> Transseries:
    """A function of an argument that has a limit, from its value and its derivative."""
    _, constant, small = parts(u)
    if _BOUNDED in constant.terms:
        raise NoExpansion(OSCILLATES)
    return small.primitive(slope(u)) + value(constant.terms.get(ONE, 0))


def erf(u: Transseries) -> Transseries:
    if not grows(u):
        return _smooth(PRECISE.erf, lambda v: exp(-v * v) * (2 / PRECISE.sqrt(PRECISE.pi)), u)
    if not grows(real(u)):
        return 1 - exp(-u * u) * erfcx(u)
    # |erfc v| < |exp(−v²)|/(√π Re v) for Re v > 0, which spares a pulse the series of erfcx.
    v = u * (side := _side(u))
    return side * (1 + exp(-v * v) * v.constant(1 / PRECISE.sqrt(PRECISE.pi), _BOUNDED) / real(v))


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
    return total.up_to(term) / (u * PRECISE.sqrt(PRECISE.pi))


def _dawson(u: Transseries) -> Transseries:
    return _typed_as(u, (erfcx(-1j * u) - exp(-u * u)) * (-0.5j * PRECISE.sqrt(PRECISE.pi)))


def _arctan(u: Transseries) -> Transseries:
    if grows(u):
        return PRECISE.pi / 2 - _arctan(1 / u)
    return _smooth(PRECISE.atan, lambda v: 1 / (1 + v * v), u)


def sin(u: Transseries) -> Transseries:
    return _typed_as(u, (exp(1j * u) - exp(-1j * u)) * -0.5j)


def cos(u: Transseries) -> Transseries:
    return _typed_as(u, (exp(1j * u) + exp(-1j * u)) * 0.5)


def step(u: Transseries, at_zero: Any = 0) -> Transseries:
    """1 where u is positive and 0 where it is negative."""
    side = sign(u)
    if _BOUNDED in side.terms:
        return side
    return side.constant(int(side.terms[ONE] > 0)) if side.terms else side + at_zero


def choice(condition: Transseries, yes: Callable[[], Any], no: Callable[[], Any]) -> Transseries:
    """One of two series. Only one that can be chosen is computed."""
    truth = absolute(sign(condition))
    if _BOUNDED in truth.terms:
        return truth * yes() + truth * no()
    return truth.constant(1) * (yes() if truth.terms else no())


def larger(u: Transseries, v: Transseries) -> Transseries:
    return choice(step(u - v), lambda: u, lambda: v)


tanh, sech = _by_parity(_tanh, odd=True), _by_parity(_sech, odd=False)
arctan = _by_parity(_arctan, odd=True)

FUNCTIONS: dict[str, Callable[..., Transseries]] = {
    **{f.__name__: f for f in (real, imag, conj, sign, absolute, exp, log, sqrt, sin, cos)},
    "tanh": tanh,
    "sech": sech,
    "erf": erf,
    "arctan": arctan,
    "sinh": lambda u: (exp(u) - exp(-u)) * 0.5,
    "cosh": lambda u: (exp(u) + exp(-u)) * 0.5,
    "coth": lambda u: 1 / tanh(u),
    "csch": lambda u: sech(u) / tanh(u),
    "tan": lambda u: sin(u) / cos(u),
    "sinc": lambda u: sin(u * PRECISE.pi) / (u * PRECISE.pi),
    "arcsin": lambda u: 2 * arctan(u / (1 + sqrt(1 - u * u))),
    "arccos": lambda u: 2 * arctan(sqrt((1 - u) / (1 + u))),
    "arcsinh": _by_parity(lambda u: log(u + sqrt(u * u + 1)), odd=True),
    "arccosh": lambda u: log(u + sqrt(u * u - 1)),
    "arctanh": lambda u: log((1 + u) / (1 - u)) * 0.5,
    "erfc": lambda u: 1 - erf(u),
    "erfcx": erfcx,
    "erfi": lambda u: _typed_as(u, -1j * erf(1j * u)),
    "wofz": lambda u: erfcx(-1j * u),
    "dawsn": _dawson,
    "ndtr": lambda u: (1 + erf(u / PRECISE.sqrt(2))) * 0.5,
    "expit": lambda u: (1 + tanh(u * 0.5)) * 0.5,
    "expm1": lambda u: exp(u) - 1,
    "log1p": lambda u: log(1 + u),
    "log10": lambda u: log(u) / PRECISE.ln10,
    "cbrt": lambda u: sign(u) * absolute(u).raised(1 / 3),
    "square": lambda u: u * u,
    "norm": lambda u: real(u * conj(u)),
    "hypot": lambda u, v: sqrt(u * u + v * v),
    "heaviside": step,
    "maximum": larger,
    "minimum": lambda u, v: -larger(-u, -v),
    "clip": lambda u, low, high: -larger(-larger(u, low), -high),
    "where": lambda condition, yes, no: choice(condition, lambda: yes, lambda: no),
}
