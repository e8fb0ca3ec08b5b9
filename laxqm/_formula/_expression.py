"""Arithmetic in text. It is parsed into a tree of known operations, and never run as Python.

A formula has one meaning, whichever types its numbers come in. A truth value counts as 0 or 1, a
list is an array, and what leaves the range of doubles is infinite. Python and NumPy differ in each
of these, so every value is made `plain` where it enters.
"""

import ast
import numbers
import operator
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from .._core._errors import InputError, show

#: Far beyond any formula that is typed, and small enough that parsing is quick and cannot
#: exhaust Python's stack.
MOST_CHARACTERS = 1000
_DEEPEST = 100
#: A whole number of more bits is past the range of doubles, and 9**9**9 would take minutes.
_MOST_BITS = 1100

_DOUBLES = {"i": int, "u": int, "f": float, "c": complex, "b": bool}
_SCALARS = {np.int64: int, np.float64: float, np.complex128: complex, np.bool_: bool}
#: What works on truth values themselves, and not on the numbers that they count as.
_LOGICAL = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.Not, ast.Invert)
_LOGICAL_FUNCTIONS = ("select", "invert", "bitwise_")
#: A list of these alone is a table, which is built once.
_LITERAL = (ast.Constant, ast.UnaryOp, ast.USub)

#: What a formula raises where it has no value.
FAILURES = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)

#: A function of the one variable.
Evaluator = Callable[[float], Any]


class Written(str):
    """Text that laxqm wrote from a formula within the limits. Its numbers may make it longer."""

    __slots__ = ()


def plain(value: Any) -> Any:
    """A number as one of Python's own, and several as an array of doubles or whole numbers."""
    if kind := _SCALARS.get(type(value)):
        return kind(value)
    if isinstance(value, np.generic | np.ndarray | list | tuple):
        try:
            array = np.asarray(value)
        except ValueError:
            return value  # Its rows differ in length.
        if kind := _DOUBLES.get(array.dtype.kind):
            return array.astype(kind, copy=False) if array.ndim else kind(array)
    elif type(value) not in _DOUBLES.values() and (
        isinstance(value, numbers.Number) or getattr(value, "is_number", False) is True
    ):
        if isinstance(value, numbers.Integral):
            return int(value)
        number = complex(value)
        return number if number.imag or isinstance(value, complex) else number.real
    return value


def power(base: Any, exponent: Any) -> Any:
    """base ** exponent on the principal branch. A huge whole number is refused at once."""
    if type(base) is type(exponent) is int and (base.bit_length() - 1) * exponent > _MOST_BITS:
        raise OverflowError("the power is too large")
    try:
        return base**exponent
    except (OverflowError, ZeroDivisionError, ValueError):
        with np.errstate(all="ignore"):
            return plain(np.power(base * 1.0, exponent))


def _divide(left: Any, right: Any) -> Any:
    try:
        return left / right
    except ZeroDivisionError:
        with np.errstate(all="ignore"):
            return plain(np.divide(left * 1.0, right))


def _array(*values: Any) -> Any:
    if not isinstance(array := plain(values), np.ndarray):
        raise TypeError("a list must hold numbers, or lists of one length")
    return array


def _counted(value: Any) -> Any:
    """A truth value as 0 or 1. NumPy would add two by `or`, and take exp in half precision."""
    if type(value) is bool:
        return int(value)
    return value.astype(int) if type(value) is np.ndarray and value.dtype == bool else value


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.MatMult: lambda left, right: plain(left @ right),
    ast.Div: _divide,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: power,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.Invert: lambda value: (not value) if isinstance(value, bool) else ~value,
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


def varies(node: ast.AST) -> bool:
    """Whether a tree depends on t."""
    if "_varies" not in (known := vars(node)):  # Each walk of a tree asks at each of its nodes.
        is_time = isinstance(node, ast.Name) and node.id == "t"
        known["_varies"] = is_time or any(map(varies, ast.iter_child_nodes(node)))
    return known["_varies"]


def bare_name(function: ast.expr) -> str:
    """The name of a function without its module: exp for np.exp."""
    return ast.unparse(function).rpartition(".")[2]


def operands(node: ast.expr) -> list[ast.expr]:
    """The parts that a node works on. The name of a function is none of them."""
    if isinstance(node, ast.Call) and not varies(node.func):
        return node.args
    return [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]


class Vocabulary:
    """The names that a formula may use: `plain` constants, functions, and at most one variable.

    A formula reads its constants whenever it is called, and makes its variable a `number`. A
    subclass computes in another way, through `_operation`.
    """

    def __init__(
        self,
        constants: Mapping[str, Any],
        functions: Mapping[str, Callable[..., Any]],
        variable: str = "",
        number: Evaluator = float,
    ) -> None:
        self._constants, self._functions, self._variable = constants, functions, variable
        self._number = number

    def parse(self, text: str) -> Evaluator:
        """The formula as a function, or an `InputError` that says what is wrong with it."""
        return self.build(syntax_tree(text))

    def _operation(self, node: ast.AST, function: Callable[..., Any]) -> Callable[..., Any]:
        """What stands in for the function that a node applies to its operands."""
        return function

    def build(self, node: ast.expr, depth: int = 0) -> Evaluator:
        """The same for a tree, or any part of one."""
        if depth > _DEEPEST:
            raise InputError(f"it is nested deeper than the limit of {_DEEPEST}")

        def part(child: ast.expr, counted: bool = False) -> Evaluator:
            formula = self.build(child, depth + 1)
            is_truth = counted and self._may_be_truth(child)
            return _applied(_counted, [formula]) if is_truth else formula

        def applied(
            function: Callable[..., Any], *nodes: ast.expr, counted: bool = True
        ) -> Evaluator:
            operation, parts = self._operation(node, function), [part(u, counted) for u in nodes]
            match nodes:  # A literal needs no call.
                case [_, ast.Constant(value=float() | int() as n)] if type(n) is not bool:
                    return lambda t, left=parts[0]: operation(left(t), n)  # type: ignore[misc]
                case [ast.Constant(value=float() | int() as n), _] if type(n) is not bool:
                    return lambda t, right=parts[1]: operation(n, right(t))  # type: ignore[misc]
            return _applied(operation, parts)

        match node:
            case ast.Constant(value=int() | float() | complex() as value):
                return lambda t: value
            case ast.Name(id=name) if name == self._variable:
                return self._number
            case ast.Attribute(value=whole, attr="real" | "imag" as name):
                return applied(getattr(np, name), whole)
            case ast.Name() | ast.Attribute():
                name, constants = _known(node, self._constants, "has no value"), self._constants
                return lambda t: constants[name]
            case ast.UnaryOp(op=op) | ast.BinOp(op=op) if type(op) in _OPERATORS:
                counted = not isinstance(op, _LOGICAL)
                return applied(_OPERATORS[type(op)], *operands(node), counted=counted)
            case ast.Call(func=ast.Attribute(whole, "conj" | "conjugate"), args=[], keywords=[]):
                return applied(lambda value: value.conjugate(), whole)
            case ast.Call(func=function, args=[_, *_] as arguments, keywords=[]):
                name = _known(function, self._functions, "is not a known function")
                # A further argument of NumPy's would be an array to overwrite.
                count = getattr(self._functions[name], "nin", None)
                if count not in (None, len(arguments)):
                    raise InputError(f"{name} takes {count} argument{'s' * (count != 1)}")
                counted = not bare_name(function).startswith(_LOGICAL_FUNCTIONS)
                return applied(_made_plain(self._functions[name]), *arguments, counted=counted)
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                tests = [self._operation(op, _OPERATORS[type(op)]) for op in ops]
                return _compared(tests, list(map(part, operands(node))))
            case ast.BoolOp(op=op, values=values):
                truth = self._operation(op, bool)
                return _first_that_is(isinstance(op, ast.Or), list(map(part, values)), truth)
            case ast.IfExp():
                test = applied(bool, node.test, counted=False)
                yes, no = part(node.body), part(node.orelse)
                return lambda t: yes(t) if test(t) else no(t)
            case ast.Subscript(value=whole, slice=index):
                indices = index.elts if isinstance(index, ast.Tuple) else [index]
                return applied(_entry, whole, *indices, counted=False)
            case ast.List(elts=items) | ast.Tuple(elts=[_, *_] as items):
                array = applied(_array, *items, counted=False)
                if all(isinstance(p, _LITERAL) for item in items for p in ast.walk(item)):
                    table = cache(lambda: array(0.0))
                    return lambda t: table()
                return array
        raise InputError(f"{show(ast.unparse(node))} is not arithmetic")

    def _may_be_truth(self, node: ast.expr) -> bool:
        match node:
            case ast.UnaryOp(op=op) | ast.BinOp(op=op):
                return isinstance(op, _LOGICAL)
            case ast.Constant(value=value):
                return isinstance(value, bool)
            case ast.Name(id=name) | ast.Subscript(value=ast.Name(id=name)):
                return not _is_numeric(self._constants.get(name, 0.0))
            case ast.Call(func=function):
                kinds = getattr(self._functions.get(ast.unparse(function)), "types", ["?"])
                return any(kind[-1] == "?" for kind in kinds)
        return True


def _is_numeric(value: Any) -> bool:
    return type(value) in (int, float, complex) or getattr(value, "dtype", bool) in (int, float)


def _made_plain(function: Callable[..., Any]) -> Callable[..., Any]:
    def of_one(value: Any) -> Any:  # Most of the time of a formula is spent here.
        return kind(result) if (kind := _SCALARS.get(type(result := function(value)))) else result

    return of_one if getattr(function, "nin", 0) == 1 else lambda *values: plain(function(*values))


def _entry(whole: Any, *indices: Any) -> Any:
    """An array of truth values is a mask, and a single one is the index 0 or 1."""
    if len(indices) == 1 and type(indices[0]) is not bool:
        return plain(whole[indices[0]])
    counted = tuple(int(index) if type(index) is bool else index for index in indices)
    return plain(whole[counted if len(counted) > 1 else counted[0]])


def _applied(function: Callable[..., Any], arguments: list[Evaluator]) -> Evaluator:
    match arguments:
        case [only]:
            return lambda t: function(only(t))
        case [left, right]:
            return lambda t: function(left(t), right(t))
    return lambda t: function(*[argument(t) for argument in arguments])


def _compared(tests: list[Callable[..., Any]], sides: list[Evaluator]) -> Evaluator:
    """a < b < c is a < b and b < c."""
    links = [_applied(test, sides[k : k + 2]) for k, test in enumerate(tests)]
    return _first_that_is(False, links) if len(links) > 1 else links[0]


def _first_that_is(truth: bool, parts: list[Evaluator], holds: Evaluator = bool) -> Evaluator:
    """`or` and `and` give the operand that decides them, and skip the later ones."""

    def decided(t: float) -> Any:
        for operand in parts[:-1]:
            if holds(value := operand(t)) == truth:
                return value
        return parts[-1](t)

    return decided


def _known(node: ast.expr, table: Mapping[str, Any], complaint: str) -> str:
    name = ast.unparse(node)
    if name not in table:
        raise InputError(f"{show(name)} {complaint}")
    return name
