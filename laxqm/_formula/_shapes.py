"""Where each kind of function has its features: the rules from which landmarks are found.

A rule takes the operands of a function, and gives the real measures that `_landmarks` is to follow.
If the function is `inner`, it lies inside another that has measures, and its oscillations must be
followed too. Elsewhere they cannot hide a pulse, and are left to the sampler.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic._landmarks import Kind
from .._core._types import Complex, Real

#: Up to this power, u**n makes no narrow pulse out of a smooth u, and overflows only beyond 1e38.
MILD_POWER = 8
#: exp(u) is 0 or infinite in double precision beyond this.
_EXPONENT_RANGE = 750


class Measure(NamedTuple):
    """A real function of the complex values of some operands, which are `Node`s."""

    kind: Kind
    function: Callable[..., Real]
    operands: Sequence[Any]


Rule = Callable[[Sequence[Any], bool], Iterator[Measure]]


def featureless(operands: Sequence[Any], inner: bool) -> Iterator[Measure]:
    """Sums, products and the like, which add no feature to those of their operands."""
    return iter(())


def ordering(operands: Sequence[Any], inner: bool) -> Iterator[Measure]:
    """A jump or a kink wherever two operands pass each other."""
    for pair in itertools.combinations(operands, 2):
        yield Measure("sign", lambda a, b: (a - b).real, pair)


def signed(operands: Sequence[Any], inner: bool) -> Iterator[Measure]:
    yield Measure("sign", np.real, operands[:1])


def stepped(operands: Sequence[Any], inner: bool) -> Iterator[Measure]:
    """A jump wherever the operand, or the quotient of two, passes a whole number."""
    yield Measure("whole", lambda a, b=1: a.real / b.real, operands)


def rounding(operands: Sequence[Any], inner: bool) -> Iterator[Measure]:
    yield Measure("whole", lambda u, places=0: (u * 10**places).real + 0.5, operands)


def scale_free(operands: Sequence[Any], inner: bool) -> Iterator[Measure]:
    """Roots, logarithms and quotients change on the scale of their last operand itself."""
    yield Measure("smooth", lambda u: np.log(np.where(u == 0, np.nan, abs(u))), operands[-1:])


def saturating(operands: Sequence[Any], inner: bool) -> Iterator[Measure]:
    """tanh and its kin change where an operand is of order 1, and ever more slowly beyond."""
    for operand in operands:
        yield Measure("smooth", lambda u: 2 * np.arcsinh(u.real), [operand])


def wave(operands: Sequence[Any], inner: bool) -> Iterator[Measure]:
    """It is followed by radians, which makes six probes to a period."""
    if inner:
        yield Measure("smooth", np.real, operands)


def exponential(
    operands: Sequence[Any], inner: bool, exponent: Callable[..., Complex] = lambda u: u
) -> Iterator[Measure]:
    def growth(*values: Complex) -> Real:
        # Far from its range only the approach matters, and within it the relative change.
        u = exponent(*values).real
        return np.arcsinh(u) + np.maximum(np.minimum(u, _EXPONENT_RANGE), -_EXPONENT_RANGE) / 16

    yield Measure("smooth", growth, operands)
    if inner:
        yield Measure("smooth", lambda *values: exponent(*values).imag, operands)


def power(operands: Sequence[Any], inner: bool) -> Iterator[Measure]:
    base, exponent = operands
    if exponent.as_number not in range(MILD_POWER + 1):
        yield from scale_free([base], inner)
        yield from exponential(operands, inner, lambda u, n: n * np.log(u))


def both(first: Rule, second: Rule) -> Rule:
    return lambda operands, inner: itertools.chain(first(operands, inner), second(operands, inner))
