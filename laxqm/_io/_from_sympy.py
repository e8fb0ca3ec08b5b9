"""A SymPy expression in t as the text of a coefficient. SymPy is never asked to read text."""

import ast
import functools
import math
import sys
from typing import Any

from .._core import _checks as check
from .._core._errors import InputError, show
from .._core._types import Arguments
from ._expression import MOST_CHARACTERS, Written
from ._time_function import number_node

_OPERATORS = {"Add": ast.Add, "Mul": ast.Mult, "Pow": ast.Pow}
_COMPARISONS = {"<": ast.Lt, "<=": ast.LtE, ">": ast.Gt, ">=": ast.GtE}
_SAME_NAME = {"exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sech", "csch", "coth"}
_SAME_NAME |= {"asin", "acos", "atan", "asinh", "acosh", "atanh", "erf", "erfc", "sign", "floor"}
_NAMES = {"Abs": "abs", "re": "real", "im": "imag", "conjugate": "conj", "Heaviside": "heaviside"}
_NAMES |= {"Max": "max", "Min": "min"} | {name: name for name in _SAME_NAME}
#: Each part takes a character and an operator at least, so text has no more parts than this.
_MOST_PARTS = MOST_CHARACTERS // 2
#: Whole numbers up to this are doubles.
_LARGEST_WHOLE = 2**53


def is_sympy(value: object) -> bool:
    """Whether it is an expression of SymPy's. Asking does not import SymPy."""
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Expr)


def text_of_sympy(expression: Any, args: Arguments) -> Written:
    """The text for an expression whose symbols are named t, or have their values in `args`."""
    parts, pending = 0, [expression]
    while pending:
        pending += pending.pop().args
        if (parts := parts + 1) > _MOST_PARTS:
            raise InputError(
                f"A SymPy coefficient has more than the limit of {_MOST_PARTS} parts. Simplify "
                "it, or give its summands as separate terms."
            )
    try:
        return Written(ast.unparse(_tree(expression, args)))
    except RecursionError:
        raise InputError("A SymPy coefficient is nested too deeply. Simplify it.") from None


def _tree(part: Any, args: Arguments) -> ast.expr:
    kind = type(part).__name__
    if part.is_Symbol:
        return _symbol(part.name, args)
    if part.is_Rational and max(abs(part.p), part.q) <= _LARGEST_WHOLE:
        top = number_node(part.p)
        return top if part.q == 1 else ast.BinOp(top, ast.Div(), ast.Constant(part.q))
    if part.is_Atom and part.is_number:
        return _number(f"The number {kind} in a SymPy coefficient", complex(part))
    if kind in ("BooleanTrue", "BooleanFalse"):
        return ast.Constant(bool(part))
    if kind == "Piecewise":
        tree: ast.expr = ast.Constant(math.inf)
        for value, condition in reversed(part.args):
            own = _tree(value, args)
            tree = own if condition == True else ast.IfExp(_tree(condition, args), own, tree)  # noqa: E712
        return tree
    if kind not in {*_OPERATORS, *_NAMES, "And", "Or"} and not part.is_Relational:
        raise InputError(
            f"A SymPy coefficient holds {show(kind)}, which is not a known function. Write it with "
            "elementary functions, or give evolve a Python function."
        )
    operands = [_tree(operand, args) for operand in part.args]
    if kind in _OPERATORS:
        return functools.reduce(lambda a, b: ast.BinOp(a, _OPERATORS[kind](), b), operands)
    if kind in _NAMES:
        return ast.Call(ast.Name(_NAMES[kind], ast.Load()), operands, [])
    if part.is_Relational:
        equality = ast.Eq if part.rel_op == "==" else ast.NotEq
        return ast.Compare(operands[0], [_COMPARISONS.get(part.rel_op, equality)()], operands[1:])
    return ast.BoolOp(ast.And() if kind == "And" else ast.Or(), operands)


def _symbol(name: str, args: Arguments) -> ast.expr:
    if name == "t":
        return ast.Name("t", ast.Load())
    if name not in args:
        raise InputError(
            f"The symbol {show(name)} in a SymPy coefficient has no value. Time is the symbol "
            "named t. Give parameters in `args`, by name."
        )
    return _number(f"args[{show(name)}]", args[name])


def _number(name: str, value: Any) -> ast.expr:
    number = check.complex_number(name, value)
    return number_node(number if number.imag else number.real)
