"""A SymPy expression in t as the syntax of a formula. SymPy is never asked to read text."""

import ast
import functools
import keyword
import math
import sys
import unicodedata
from typing import Any

import numpy as np

from .._core import _checks as check
from .._core._errors import InputError, show
from .._core._types import Arguments
from ._expression import MOST_CHARACTERS, Written, number_syntax, syntax_tree, text_of

_OPERATORS = {"Add": ast.Add, "Mul": ast.Mult, "Pow": ast.Pow}
_COMPARISONS = {"<": ast.Lt, "<=": ast.LtE, ">": ast.Gt, ">=": ast.GtE}
_SAME_NAME = {"exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sech", "csch", "coth"}
_SAME_NAME |= {"asin", "acos", "atan", "asinh", "acosh", "atanh", "erf", "erfc", "sign", "floor"}
_NAMES = {"Abs": "abs", "re": "real", "im": "imag", "conjugate": "conj", "Heaviside": "heaviside"}
_NAMES |= {"Max": "max", "Min": "min"} | {name: name for name in _SAME_NAME}
_CONSTANTS = {"Pi": "np.pi", "Exp1": "np.e", "EulerGamma": "np.euler_gamma"}
_CONSTANTS["GoldenRatio"] = "(1 + 5 ** (1 / 2)) / 2"
#: Each part takes a character and an operator at least, so text has no more parts than this.
_MOST_PARTS = MOST_CHARACTERS // 2
#: Whole numbers up to this are doubles.
_LARGEST_WHOLE = 2**53


def is_sympy(value: object) -> bool:
    """Whether it is an expression of SymPy's. Asking does not import SymPy."""
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Expr)


def syntax_of_sympy(expression: Any, args: Arguments, keep_names: bool) -> ast.expr:
    """The tree for an expression whose symbols are named t, or have their values in `args`.

    Its numbers are doubles. With `keep_names` they stay exact instead, and each symbol stays a name
    if text can hold that name, or if its value is an array.
    """
    parts, pending = 0, [expression]
    while pending:
        pending += pending.pop().args
        if (parts := parts + 1) > _MOST_PARTS:
            raise InputError(
                f"A SymPy coefficient has more than the limit of {_MOST_PARTS} parts. Simplify "
                "it, or split its sum into several terms."
            )
    try:
        text_of(syntax := _tree(expression, args, keep_names))
    except RecursionError:
        raise InputError("A SymPy coefficient is nested too deeply. Simplify it.") from None
    return syntax


def _tree(part: Any, args: Arguments, keep_names: bool) -> ast.expr:
    kind, tree_of = type(part).__name__, functools.partial(_tree, args=args, keep_names=keep_names)
    if part.is_Symbol:
        return _symbol(part.name, args, keep_names)
    if keep_names and (exact := _exact_text(part)):
        return syntax_tree(Written(exact))
    if part.is_Rational and max(abs(part.p), part.q) <= _LARGEST_WHOLE:
        top = number_syntax(part.p)
        return top if part.q == 1 else ast.BinOp(top, ast.Div(), ast.Constant(part.q))
    if part.is_Atom and part.is_number:
        return _number(f"The number {kind} in a SymPy coefficient", complex(part))
    if kind in ("BooleanTrue", "BooleanFalse"):
        return ast.Constant(bool(part))
    if kind == "Piecewise":
        tree: ast.expr = ast.Constant(math.inf)
        for value, condition in reversed(part.args):
            own = tree_of(value)
            tree = own if condition == True else ast.IfExp(tree_of(condition), own, tree)  # noqa: E712
        return tree
    if kind not in {*_OPERATORS, *_NAMES, "And", "Or"} and not part.is_Relational:
        raise InputError(
            f"A SymPy coefficient holds {show(kind)}, which is not a known function. Write it with "
            "elementary functions, or give evolve a Python function."
        )
    operands = [tree_of(operand) for operand in part.args]
    if kind in _OPERATORS:
        return functools.reduce(lambda a, b: ast.BinOp(a, _OPERATORS[kind](), b), operands)
    if kind in _NAMES:
        return ast.Call(ast.Name(_NAMES[kind], ast.Load()), operands, [])
    if part.is_Relational:
        equality = ast.Eq if part.rel_op == "==" else ast.NotEq
        return ast.Compare(operands[0], [_COMPARISONS.get(part.rel_op, equality)()], operands[1:])
    return ast.BoolOp(ast.And() if kind == "And" else ast.Or(), operands)


def _exact_text(part: Any) -> str | None:
    """The text of a number that is no double, such as π or a fraction of many digits."""
    rational = sys.modules["sympy"].Rational
    if part.is_Float:
        if not math.isfinite(part) or rational(part) == rational(float(part)):
            return None
        part = rational(part)
    if part.is_Rational and _LARGEST_WHOLE < max(abs(part.p), part.q) < sys.float_info.max:
        return f"{part.p} / {part.q}"
    return _CONSTANTS.get(type(part).__name__)


def _symbol(name: str, args: Arguments, keep_names: bool) -> ast.expr:
    if name == "t":
        return ast.Name("t", ast.Load())
    if name not in args:
        raise InputError(
            f"The symbol {show(name)} in a SymPy coefficient has no value. Time is the symbol "
            "named t. Give parameters in `args`, by name."
        )
    if keep_names and np.iterable(args[name]) and not isinstance(args[name], str):
        return ast.Name(name, ast.Load())
    value = _number(f"args[{show(name)}]", args[name])
    is_name = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    is_free = not keyword.iskeyword(name) and name not in (*_NAMES.values(), "np")
    return ast.Name(name, ast.Load()) if keep_names and is_name and is_free else value


def _number(name: str, value: Any) -> ast.expr:
    number = check.complex_number(name, value)
    return number_syntax(number if number.imag else number.real)
