"""Arithmetic in text. It is parsed into a tree of known operations, and never run as Python.

Each operation is Python's own, on the same types, so a formula has the value that Python gives it.
"""

import ast
import operator
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._core._errors import InputError, show

#: Far beyond any formula that is typed, and small enough that parsing is quick and cannot
#: exhaust Python's stack.
MOST_CHARACTERS = 1000
_DEEPEST = 100
#: A whole number of more bits is past the range of doubles, and 9**9**9 would take minutes.
_MOST_BITS = 1100

_SEQUENCES = (list, tuple, str, bytes)

#: What a formula raises where it has no value.
FAILURES = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)

#: A function of the one variable.
Formula = Callable[[float], Any]


class Written(str):
    """Text that laxqm wrote from a formula within the limits. Its numbers may make it longer."""

    __slots__ = ()


def power(base: Any, exponent: Any) -> Any:
    """base ** exponent, which overflows at once for whole numbers too."""
    whole = isinstance(base, int) and isinstance(exponent, int)
    if whole and (abs(base).bit_length() - 1) * exponent > _MOST_BITS:
        raise OverflowError("the power is too large")
    return base**exponent


def _multiply(left: Any, right: Any) -> Any:
    """Python would repeat a sequence, to any length. Times an array, it is an array."""
    for one, other in ((left, right), (right, left)):
        if isinstance(one, _SEQUENCES) and not np.ndim(other):
            raise TypeError("a list cannot be multiplied by a number")
    return left * right


def _number(value: Any) -> Any:
    """NumPy refuses a sign before its own True, which stands for 1 here as Python's does."""
    return int(value) if isinstance(value, np.bool_) else value


def _subtract(left: Any, right: Any) -> Any:
    both = isinstance(left, bool | np.bool_) and isinstance(right, bool | np.bool_)
    return _number(left) - _number(right) if both else left - right


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: _subtract,
    ast.Mult: _multiply,
    ast.MatMult: operator.matmul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: power,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.UAdd: lambda value: +_number(value),
    ast.USub: lambda value: -_number(value),
    ast.Not: operator.not_,
    ast.Invert: lambda value: ~(int(value) if isinstance(value, bool) else value),
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


def check_length(text: str) -> None:
    """Refuse text that is too long to be parsed, unless it is `Written`."""
    if len(text) > MOST_CHARACTERS and not isinstance(text, Written):
        raise InputError(f"it is longer than the limit of {MOST_CHARACTERS} characters")


def syntax_tree(text: str) -> ast.expr:
    """The tree of a formula, or an `InputError` that says what is wrong with it."""
    check_length(text)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError("it is not a complete formula") from None


def varies(node: ast.expr) -> bool:
    """Whether a tree depends on t."""
    return any(isinstance(part, ast.Name) and part.id == "t" for part in ast.walk(node))


def bare_name(function: ast.expr) -> str:
    """The name of a function without its module: exp for np.exp."""
    return ast.unparse(function).rpartition(".")[2]


class Vocabulary:
    """The names that a formula may use: constants, functions, and at most one variable.

    A formula reads its constants whenever it is called, and makes its variable a `number`.
    """

    def __init__(
        self,
        constants: Mapping[str, Any],
        functions: Mapping[str, Callable[..., Any]],
        variable: str = "",
        number: Formula = float,
    ) -> None:
        self._constants, self._functions, self._variable = constants, functions, variable
        self._number = number

    def parse(self, text: str) -> Formula:
        """The formula as a function, or an `InputError` that says what is wrong with it."""
        return self.build(syntax_tree(text))

    def build(self, node: ast.expr, depth: int = 0) -> Formula:
        """The same for a tree, or any part of one."""
        if depth > _DEEPEST:
            raise InputError(f"it is nested deeper than the limit of {_DEEPEST}")

        def parts(*nodes: ast.expr) -> list[Formula]:
            return [self.build(child, depth + 1) for child in nodes]

        match node:
            case ast.Constant(value=int() | float() | complex() as value):
                return lambda t: value
            case ast.Name(id=name) if name == self._variable:
                return self._number
            case ast.Attribute(value=whole, attr="real" | "imag" as name):
                return _applied(getattr(np, name), parts(whole))
            case ast.Name() | ast.Attribute():
                name, constants = _known(node, self._constants, "has no value"), self._constants
                return lambda t: constants[name]
            case ast.UnaryOp(op=op, operand=operand):
                return _applied(_OPERATORS[type(op)], parts(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _applied(_OPERATORS[type(op)], parts(left, right))
            case ast.Call(func=ast.Attribute(whole, "conj" | "conjugate"), args=[], keywords=[]):
                return _applied(lambda value: value.conjugate(), parts(whole))
            case ast.Call(func=function, args=[_, *_] as arguments, keywords=[]):
                name = _known(function, self._functions, "is not a known function")
                # A further argument of NumPy's would be an array to overwrite.
                count = getattr(self._functions[name], "nin", None)
                if count not in (None, len(arguments)):
                    raise InputError(f"{name} takes {count} argument{'s' * (count != 1)}")
                return _applied(self._functions[name], parts(*arguments))
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                tests = [_OPERATORS[type(op)] for op in ops]
                return _compared(tests, parts(node.left, *node.comparators))
            case ast.BoolOp(op=op, values=values):
                return _first_that_is(isinstance(op, ast.Or), parts(*values))
            case ast.IfExp():
                condition, yes, no = parts(node.test, node.body, node.orelse)
                return lambda t: yes(t) if condition(t) else no(t)
            case ast.Subscript(value=whole, slice=index):
                return _applied(operator.getitem, parts(whole, index))
            case ast.List(elts=items):
                return _applied(lambda *values: list(values), parts(*items))
            case ast.Tuple(elts=[_, *_] as items):
                return _applied(lambda *values: values, parts(*items))
        raise InputError(f"{show(ast.unparse(node))} is not arithmetic")


def _applied(function: Callable[..., Any], arguments: list[Formula]) -> Formula:
    match arguments:
        case [only]:
            return lambda t: function(only(t))
        case [left, right]:
            return lambda t: function(left(t), right(t))
    return lambda t: function(*[argument(t) for argument in arguments])


def _compared(tests: list[Callable[..., Any]], sides: list[Formula]) -> Formula:
    """a < b < c is a < b and b < c."""
    links = [_applied(test, sides[k : k + 2]) for k, test in enumerate(tests)]
    return _first_that_is(False, links) if len(links) > 1 else links[0]


def _first_that_is(truth: bool, operands: list[Formula]) -> Formula:
    """`or` and `and` give the operand that decides them, and skip the later ones."""

    def decided(t: float) -> Any:
        for operand in operands[:-1]:
            if bool(value := operand(t)) == truth:
                return value
        return operands[-1](t)

    return decided


def _known(node: ast.expr, table: Mapping[str, Any], complaint: str) -> str:
    name = ast.unparse(node)
    if name not in table:
        raise InputError(f"{show(name)} {complaint}")
    return name
