"""The polynomial part of a formula in t, multiplied out in any kind of number, and what is left."""

import ast
import functools
import itertools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core import _limits as limits
from ._expression import REMEMBERED
from ._lost_digits import is_linear
from ._tree import Node

#: A polynomial with more powers is treated as any other formula.
_MOST_POWERS = int(limits.DEGREE.largest) + 1

#: Coefficients, from the constant up.
Polynomial = tuple[Any, ...]
#: Gives the value of a part that does not depend on t, or None if it is to stay in the rest.
Numbers = Callable[[Node], Any]

_ONE, _T = ast.Constant(1), ast.Name("t", ast.Load())


class Parts(NamedTuple):
    """A tree as `polynomial` + `factor` × `rest`, which is a syntax tree or None.

    `scaled` is the syntax of factor × rest. Both keep the names of parameters and constants.
    """

    polynomial: Polynomial
    factor: Any = 0
    rest: Any = None
    scaled: Any = None

    @property
    def is_number(self) -> bool:
        return self.rest is None and len(self.polynomial) <= 1


def parts_of(node: Node, numbers: Numbers) -> Parts:
    """The parts of a tree, in the kind of number that `numbers` gives."""
    if not node.varies and (value := numbers(node)) is not None:
        return Parts(_trimmed([value]))
    found = Parts((), 1, node.syntax)
    if node.name == "t":
        found = Parts((0, 1))
    elif node.varies and node.name in _RULES and not isinstance(node.syntax, ast.Call):
        found = _RULES[node.name](node, *(parts_of(u, numbers) for u in node.operands)) or found
    return found if found.polynomial else found._replace(scaled=node.syntax)


def centres_of(node: Node, numbers: Numbers) -> list[Any]:
    """The times at which the linear parts of a tree vanish."""
    if node.varies and is_linear(node):
        polynomial, _, rest, _ = parts_of(node, numbers)
        if rest is None and len(polynomial) == 2:
            return [(-polynomial[0] / polynomial[1]).real]
    return [t for u in node.operands if u.varies for t in centres_of(u, numbers)]


def _negative(node: Node, parts: Parts) -> Parts:
    return _mapped(parts, operator.neg, _syntax(ast.UnaryOp, ast.USub, parts.scaled))


def _sum(node: Node, first: Parts, second: Parts) -> Parts:
    second = _negative(node, second) if node.name == "-" else second
    pairs = itertools.zip_longest(first.polynomial, second.polynomial, fillvalue=0)
    polynomial = _trimmed([a + b for a, b in pairs])
    if first.rest is None or second.rest is None:
        return (second if first.rest is None else first)._replace(polynomial=polynomial)
    # The two stay in one formula, since their poles may cancel.
    both = _syntax(ast.BinOp, ast.Add, first.scaled, second.scaled)
    both = both if first.polynomial or second.polynomial else node.syntax
    return Parts(polynomial, 1, both, both)


def _product(node: Node, first: Parts, second: Parts) -> Parts:
    left, right = (u.syntax for u in node.operands)
    for number, other, syntax in ((first, second, left), (second, first, right)):
        if number.is_number:
            scaled = _syntax(ast.BinOp, ast.Mult, syntax, other.scaled)
            return _mapped(other, functools.partial(operator.mul, sum(number.polynomial)), scaled)
    degree = len(first.polynomial) + len(second.polynomial) - 2
    if first.rest is None and second.rest is None and degree < _MOST_POWERS:
        return Parts(_convolved(first.polynomial, second.polynomial))
    (a, left), (b, right) = _factored(first, left), _factored(second, right)
    return Parts((), a * b, _syntax(ast.BinOp, ast.Mult, left, right))


def _quotient(node: Node, top: Parts, divisor: Parts) -> Parts:
    left, right = (u.syntax for u in node.operands)
    if not node.operands[1].varies and divisor.polynomial:
        scaled = _syntax(ast.BinOp, ast.Div, top.scaled, right)
        return _mapped(top, lambda value: value / divisor.polynomial[0], scaled)
    factor, left = _factored(top, left)
    return Parts((), factor, _syntax(ast.BinOp, ast.Div, left, right))


def _power(node: Node, base: Parts, exponent: Parts) -> Parts | None:
    k = node.operands[1].as_number
    degree = max(len(base.polynomial) - 1, 1) * k.real
    if base.rest is not None or k.imag or k.real % 1 or not 0 <= degree < _MOST_POWERS:
        return None
    return Parts(functools.reduce(_convolved, [base.polynomial] * int(k.real), (1,)))


_RULES: dict[str, Callable[..., Parts | None]] = {"+": _sum, "-": _sum, "*": _product}
_RULES |= {"/": _quotient, "**": _power, "-u": _negative, "+u": lambda node, parts: parts}


@functools.lru_cache(maxsize=REMEMBERED)
def _syntax(kind: Any, op: Any, *operands: ast.expr) -> ast.expr:
    """The same operation on the same parts is the same object, so its text is written once."""
    return kind(*operands[:-1], op(), operands[-1])


def _trimmed(values: list[Any]) -> Polynomial:
    while values and (zero.all() if type(zero := values[-1] == 0) is np.ndarray else zero):
        values.pop()
    return tuple(values)


def _convolved(first: Polynomial, second: Polynomial) -> Polynomial:
    product: list[Any] = [0] * (len(first) + len(second) - 1)
    for (j, a), (k, b) in itertools.product(enumerate(first), enumerate(second)):
        product[j + k] = product[j + k] + a * b
    return _trimmed(product)


def _mapped(parts: Parts, change: Callable[[Any], Any], scaled: Any) -> Parts:
    polynomial = _trimmed(list(map(change, parts.polynomial)))
    return Parts(polynomial, 0 if parts.rest is None else change(parts.factor), parts.rest, scaled)


def _factored(parts: Parts, syntax: ast.expr) -> tuple[Any, ast.expr]:
    """A number and a tree whose product is `syntax`. So a new amplitude is no new formula."""
    if parts.rest is not None and not parts.polynomial:
        return parts.factor, parts.rest
    match parts.polynomial if parts.rest is None else None:
        case [number]:
            return number, _ONE
        case [constant, slope] if not _trimmed([constant]):
            return slope, _T
    return 1, syntax
