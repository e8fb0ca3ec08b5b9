"""The series of a formula in t, from that of t, by one walk over its tree."""

import ast
import functools
import inspect
import itertools
import operator
from collections.abc import Callable
from typing import Any

from .._core._errors import show
from . import _elementary as elementary
from ._expression import bare_name
from ._transseries import NoExpansion, Transseries

_ARITHMETIC: dict[type, Callable[[Any, Any], Transseries]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.BitAnd: operator.mul,
    ast.BitOr: elementary.larger,
}
#: Each comparison as a step function of ±(left − right), and its value where they are equal.
_COMPARISONS = {ast.Gt: (1, 0), ast.GtE: (1, 1), ast.Lt: (-1, 0), ast.LtE: (-1, 1)}
_OTHER_NAMES = {"abs": "absolute", "fabs": "absolute", "conjugate": "conj", "zerf": "erf"}
_OTHER_NAMES |= {"max": "maximum", "min": "minimum", "float": "real"}
_OTHER_NAMES |= {f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}


def expand(node: ast.expr, t: Transseries) -> Transseries:
    """The series of a tree whose constant parts are numbers. It may raise `NoExpansion`."""

    def later(part: ast.expr) -> Callable[[], Transseries]:
        return functools.partial(expand, part, t)

    match node:
        case ast.Constant(value=int() | float() | complex() as value) if abs(value) < 2**1024:
            return t.constant(value)
        case ast.Name(id="t"):
            return t
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
            return expand(operand, t) * (1 if isinstance(sign, ast.UAdd) else -1)
        case ast.UnaryOp(ast.Not(), operand) | ast.UnaryOp(ast.Invert(), ast.Compare() as operand):
            return 1 - elementary.absolute(elementary.sign(expand(operand, t)))
        case ast.BinOp(base, ast.Pow(), exponent):
            return _power(base, exponent, t)
        case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
            return _ARITHMETIC[type(op)](expand(left, t), expand(right, t))
        case ast.Compare(first, ops, others) if all(type(op) in _COMPARISONS for op in ops):
            sides = itertools.pairwise(expand(side, t) for side in (first, *others))
            truth = t.constant(1)
            for test, (left_side, right_side) in zip(ops, sides, strict=True):
                side, at_zero = _COMPARISONS[type(test)]
                truth *= elementary.step((left_side - right_side) * side, at_zero)
            return truth
        case ast.IfExp(test, yes, no):
            return elementary.choice(expand(test, t), later(yes), later(no))
        case ast.BoolOp(op, [first, *others]):
            rest = others[0] if len(others) == 1 else ast.BoolOp(op, others)
            decided = expand(first, t)
            branches = [later(rest), lambda: decided]
            return elementary.choice(decided, *branches[:: 1 if isinstance(op, ast.And) else -1])
        case ast.Attribute(whole, "real" | "imag" as part):
            return elementary.FUNCTIONS[part](expand(whole, t))
        case ast.Call(ast.Attribute(whole, "conj" | "conjugate"), []):
            return elementary.conj(expand(whole, t))
        case ast.Call(function, arguments):
            name = bare_name(function)
            if name in ("pow", "power") and len(arguments) == 2:
                return _power(arguments[0], arguments[1], t)
            known = elementary.FUNCTIONS.get(_OTHER_NAMES.get(name, name))
            if known and len(arguments) == len(inspect.signature(known).parameters):
                return known(*(expand(argument, t) for argument in arguments))
    raise NoExpansion(f"holds {show(ast.unparse(node))}, whose expansion is not known")


def _power(base: ast.expr, exponent: ast.expr, t: Transseries) -> Transseries:
    if isinstance(exponent, ast.Constant):
        expand(exponent, t)
        return expand(base, t).raised(exponent.value)
    return elementary.exp(expand(exponent, t) * elementary.log(expand(base, t)))
