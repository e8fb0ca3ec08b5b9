"""The commonest functions as operations of a `Program`, so that all lanes compute them at once.

Each reduces its argument (Cody and Waite), and sums a Taylor series. They err by about an ulp, the
circular ones absolutely. Any other function is taken from the C library, lane by lane.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

from ._program import Value

OWN_FUNCTIONS = ("sqrt", "exp", "sin", "cos", "tanh", "sech")
#: What the doubles ln 2 and π lack.
_REST_OF_LN_2, _REST_OF_PI = 2.3190468138462996e-17, 1.2246467991473532e-16
#: exp(x) is a normal double for |x| below this.
_LARGEST_EXPONENT = 708.0
#: The terms that reach rounding, for |r| up to ln(2)/2 and up to π/2.
_EXPM1 = [1 / math.factorial(k + 1) for k in range(13)]
_SIN, _COS = ([(-1) ** k / math.factorial(2 * k + odd) for k in range(11)] for odd in (1, 0))


def functions() -> Callable[[str, Value], Value]:
    """A function of a name and an operand. Those of one operand share their reduction."""
    exponential, circular = cache(_exponential), cache(_circular)

    def apply(name: str, u: Value) -> Value:
        if name in ("sin", "cos"):
            r, sign = circular(u)
            return sign * (r * _series(_SIN, r * r) if name == "sin" else _series(_COS, r * r))
        if name == "exp":
            power, rest = exponential(u, False)
            return u.above(_LARGEST_EXPONENT, math.inf, u.program.apply("fma", power, rest, power))
        if name not in ("tanh", "sech"):
            return u.program.apply(name, u)
        power, rest = exponential(u, True)
        e, less_one = (u.program.apply("fma", power, rest, a) for a in (power, power - 1))
        if name == "sech":
            return 2 * e / (1 + e * e)
        return u.below(0, 1.0, -1.0) * less_one * (1 + e) / (1 + e * e)

    return apply


def _exponential(u: Value, falling: bool) -> tuple[Value, Value]:
    """2ⁿ and q with exp(x) = 2ⁿ (1 + q), where x is u or else −|u|. Far below 0, 2ⁿ is 0."""
    x = (-abs(u) if falling else u).at_least(-2 * _LARGEST_EXPONENT)
    n, r = _reduced(x, math.log(2), _REST_OF_LN_2)
    power = x.below(-_LARGEST_EXPONENT, 0.0, u.program.apply("power_of_two", n))
    return power, r * _series(_EXPM1, r)


def _circular(u: Value) -> tuple[Value, Value]:
    """r and (−1)ⁿ with u = nπ + r."""
    n, r = _reduced(u, math.pi, _REST_OF_PI)
    return r, 1 - 4 * (0.5 * n - u.program.apply("floor", 0.5 * n))


def _reduced(x: Value, period: float, rest: float) -> tuple[Value, Value]:
    p = x.program
    n = p.apply("floor", p.apply("fma", x, 1 / period, 0.5))
    return n, p.apply("fma", n, -rest, p.apply("fma", n, -period, x))


def _series(coefficients: Sequence[float], x: Value) -> Value:
    """Its even and odd parts are summed side by side, which halves the wait for the result."""
    p, square, parts = x.program, x * x, []
    for own in (coefficients[::2], coefficients[1::2]):
        total = p.number(own[-1])
        for coefficient in own[-2::-1]:
            total = p.apply("fma", total, square, coefficient)
        parts.append(total)
    return p.apply("fma", parts[1], x, parts[0])
