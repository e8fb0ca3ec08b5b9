"""The polynomial part of a formula in t, multiplied out in `PRECISE` numbers, and what is left."""

import ast
import itertools
from typing import Any, NamedTuple

from .._arithmetic._precise_context import PRECISE
from .._core import _limits as limits

#: A polynomial with more powers is treated as any other formula.
_MOST_POWERS = int(limits.DEGREE.largest) + 1

#: `PRECISE` coefficients, from the constant up.
Polynomial = tuple[Any, ...]


class Split(NamedTuple):
    """A function as polynomial + factor × rest, whose rest may be None."""

    polynomial: Polynomial
    factor: Any = 0
    rest: Any = None


def split_tree(node: ast.expr) -> Split:
    """The parts of a tree whose constant parts are numbers. The rest is a tree too."""
    match node:
        case ast.Constant(value=int() | float() | complex() as value):
            return Split(_trimmed([PRECISE.convert(value)]))
        case ast.Name(id="t"):
            return Split((PRECISE.zero, PRECISE.one))
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
            return _times(split_tree(operand), 1 if isinstance(sign, ast.UAdd) else -1)
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            return _sum(
                split_tree(left), _times(split_tree(right), 1 if isinstance(sign, ast.Add) else -1)
            )
        case ast.BinOp(left, ast.Mult(), right):
            return _product(split_tree(left), split_tree(right), left, right)
        case ast.BinOp(left, ast.Div(), ast.Constant(value=int() | float() | complex() as n)) if n:
            return _times(split_tree(left), 1 / PRECISE.convert(n))
        case ast.BinOp(left, ast.Div(), right):
            factor, top = _factored(split_tree(left), left)
            return Split((), factor, ast.BinOp(top, ast.Div(), right))
        case ast.BinOp(base, ast.Pow(), ast.Constant(value=int() | float() as k)):
            own, _, rest = split_tree(base)
            if rest is None and k in range(_MOST_POWERS) and (len(own) - 1) * k < _MOST_POWERS:
                power: Polynomial = (PRECISE.one,)
                for _ in range(int(k)):
                    power = _convolved(power, own)
                return Split(power)
    return Split((), PRECISE.one, node)


def _trimmed(values: list[Any]) -> Polynomial:
    return tuple(values[: max((k + 1 for k, value in enumerate(values) if value), default=0)])


def _convolved(first: Polynomial, second: Polynomial) -> Polynomial:
    product = [PRECISE.zero] * (len(first) + len(second))
    for (j, a), (k, b) in itertools.product(enumerate(first), enumerate(second)):
        product[j + k] += a * b
    return _trimmed(product)


def _times(parts: Split, number: Any) -> Split:
    polynomial = _trimmed([value * number for value in parts.polynomial])
    return Split(polynomial, parts.factor * number, parts.rest)


def _sum(first: Split, second: Split) -> Split:
    pairs = itertools.zip_longest(first.polynomial, second.polynomial, fillvalue=0)
    polynomial = _trimmed([a + b for a, b in pairs])
    if first.rest is None or second.rest is None:
        return (second if first.rest is None else first)._replace(polynomial=polynomial)
    # The two stay in one formula, since their poles may cancel.
    left, right = (
        rest if factor == 1 else ast.BinOp(ast.Constant(rounded(factor)), ast.Mult(), rest)
        for _, factor, rest in (first, second)
    )
    return Split(polynomial, PRECISE.one, ast.BinOp(left, ast.Add(), right))


def _product(first: Split, second: Split, left: ast.expr, right: ast.expr) -> Split:
    for one, other in ((first, second), (second, first)):
        if one.rest is None and len(one.polynomial) <= 1:
            return _times(other, sum(one.polynomial))
    degree = len(first.polynomial) + len(second.polynomial) - 2
    if first.rest is None and second.rest is None and degree < _MOST_POWERS:
        return Split(_convolved(first.polynomial, second.polynomial))
    (a, left), (b, right) = _factored(first, left), _factored(second, right)
    return Split((), a * b, ast.BinOp(left, ast.Mult(), right))


def _factored(parts: Split, node: ast.expr) -> tuple[Any, ast.expr]:
    """A number and a tree whose product is `node`. So a change of amplitude is no new formula."""
    if parts.rest is not None and not parts.polynomial:
        return parts.factor, parts.rest
    if parts.rest is None and len(parts.polynomial) == 1:
        return parts.polynomial[0], ast.Constant(1)
    if parts.rest is None and len(parts.polynomial) == 2 and not parts.polynomial[0]:
        return parts.polynomial[1], ast.Name("t", ast.Load())
    return PRECISE.one, node


def rounded(value: Any) -> float | complex:
    """A `PRECISE` number as a double, which is real if its type was."""
    return float(value) if isinstance(value, PRECISE.mpf) else complex(value)
