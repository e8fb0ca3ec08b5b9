"""A formula as a tree of entries of the table of functions, with the values of its names.

Each way of computing a formula is `Node.function_of` with one column of that table, and each
analysis from the top down is `Node.walk`.
"""

from __future__ import annotations

import ast
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._core._errors import InputError, show
from .._core._types import Arguments
from ._balls import in_full
from ._doubles import FAILURES, Operation, counted, plain
from ._expression import syntax_tree, text_of
from ._functions import CONSTANTS, FUNCTIONS, PYTHON, Function, Trait, unknown_function

#: Deeper than any formula that is typed, and too shallow to exhaust Python's stack.
_DEEPEST = 100
#: The depth that a < b < c counts for. It visits b twice, so nested ones double the work.
_DEPTH_OF_A_CHAIN = 12

_SYMBOLS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_SYMBOLS |= {ast.FloorDiv: "//", ast.Mod: "%", ast.MatMult: "@", ast.UAdd: "+u", ast.USub: "-u"}
_SYMBOLS |= {ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.Invert: "~", ast.Not: "not…"}
_SYMBOLS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_CONDITIONAL = FUNCTIONS["if…else"]
_LEAF = Function()

#: A function of t, in whichever kind of number.
Evaluator = Callable[[Any], Any]
Context = TypeVar("Context")
Found = TypeVar("Found")


class Node:
    """A `function` of `operands`, or a leaf, whose `name` is "t" or "number".

    `syntax` is the part of the text that it stands for. A number also has `exact`, which gives it
    as a ball at the working precision wherever its double is rounded.
    """

    __match_args__ = ("name", "operands")
    exact: Callable[[], Any]

    def __init__(
        self, name: str, syntax: ast.expr, function: Function = _LEAF, *operands: Node
    ) -> None:
        self.name, self.syntax, self.function, self.operands = name, syntax, function, operands
        self.varies: bool = name == "t" or True in [operand.varies for operand in operands]
        self.known: dict[Any, Any] = {}

    @classmethod
    def number(cls, syntax: ast.expr, double: Any, exact: Callable[[], Any]) -> Node:
        node = cls("number", syntax)
        node.known["double"], node.exact = double, exact
        return node

    def has(self, traits: int) -> bool:
        """Whether its function has any of these `Trait`s."""
        return int.__and__(self.function.traits, traits) != 0  # IntFlag's own & is slow.

    @property
    def is_python_function(self) -> bool:
        return self.name == PYTHON

    def walk(
        self,
        context: Any = None,
        handed_down: Callable[[Node, Context], Iterable[Context]] | None = None,
    ) -> Iterator[tuple[Node, Context]]:
        """Its nodes, operands first, each with the context that the node above hands down to it.

        Operands that are handed nothing are left out.
        """
        found, pending = [], [(self, context)]
        while pending:
            found.append(pair := pending.pop())
            if operands := pair[0].operands:
                contexts = handed_down(*pair) if handed_down else itertools.repeat(context)
                pending += zip(operands, contexts, strict=False)
        return reversed(found)

    def function_of(
        self, ready: Callable[[Node], Evaluator | None], operation: Callable[[Node], Operation]
    ) -> Evaluator:
        """The tree as a function of t, in any kind of number.

        `ready` gives the function of each leaf, and of any other node that is not to be taken
        apart. For the others, `operation` gives what is applied to their operands.
        """
        if (whole := ready(self)) is not None:
            return whole
        f, parts = operation(self), [u.function_of(ready, operation) for u in self.operands]
        match self.name, parts:
            case "if…else", [test, yes, no]:
                return lambda t: f(test(t), partial(yes, t), partial(no, t))
            case "and", [left, right]:
                return lambda t: f(first := left(t), partial(right, t), lambda: first)
            case "or", [left, right]:
                return lambda t: f(first := left(t), lambda: first, partial(right, t))
            case _, [only]:
                return lambda t: f(only(t))
            case _, [left, right]:
                return lambda t: f(left(t), right(t))
        return lambda t: f(*[part(t) for part in parts])

    def counting(self, operation: Operation, count: Operation = counted) -> Operation:
        """One of its operations, with each operand that may be a truth value as a number."""
        if True not in [u._may_be_truth for u in self.operands] or self.has(Trait.LOGICAL):
            return operation
        return lambda *values: operation(*map(count, values))

    @property
    def _may_be_truth(self) -> bool:
        if self.name == "number":
            return type(self.double) not in (int, float, complex)
        return bool(self.operands) and not self.has(Trait.NUMERIC)

    def in_doubles(self, *times: float) -> list[Any]:
        """Its values in doubles, however many digits they lose."""

        def ready(node: Node) -> Evaluator | None:
            if node.varies or (node is self and node.operands):
                return float if node.name == "t" else None
            return lambda _: node.double

        function = self.function_of(ready, lambda node: node.counting(node.function.doubles))
        with np.errstate(all="ignore"):
            return list(map(function, times))

    @property
    def double(self) -> Any:
        """That of a node that does not depend on t. It may raise one of the `FAILURES`."""
        if "double" not in self.known:
            (self.known["double"],) = self.in_doubles(0.0)
        return self.known["double"]

    @property
    def as_number(self) -> complex:
        """The same if it is one number, and otherwise NaN."""
        try:
            return complex("nan") if self.varies else one_number(self.double)
        except FAILURES:
            return complex("nan")


def remembered(analysis: Callable[[Node], Found]) -> Callable[[Node], Found]:
    """A function of a node that is computed once."""

    @functools.wraps(analysis)
    def once(node: Node) -> Found:
        if analysis not in node.known:
            node.known[analysis] = analysis(node)
        return node.known[analysis]

    return once


def one_number(value: Any) -> complex:
    """A value as a complex number. An array of several raises `ValueError`."""
    return complex(value.item() if type(value) is np.ndarray else value)


def tree_of(
    syntax: ast.expr,
    args: Arguments,
    functions: Mapping[str, Function] = FUNCTIONS,
    constants: Mapping[str, Any] = CONSTANTS,
    depth: int = 0,
) -> Node:
    """The tree of a parsed formula, or an `InputError` that says what is no arithmetic in it."""
    if depth > _DEEPEST:
        raise InputError(f"it is nested deeper than the limit of {_DEEPEST}")

    def applied(function: Function, *parts: ast.expr) -> Node:
        operands = [tree_of(part, args, functions, constants, depth + 1) for part in parts]
        return Node(function.name, syntax, function, *operands)

    match syntax:
        case ast.Name(id="t") if functions is FUNCTIONS:
            return Node("t", syntax)
        case ast.Name(id=name) if name in args:
            if isinstance(given := args[name], str | bytes):
                raise InputError(f"the value of {show(name)} is text")
            return Node.number(syntax, plain(given), partial(in_full, given))
        case ast.Constant(value=int() | float() | complex() as value):
            return Node.number(syntax, value, lambda: value)
        case ast.BinOp(left, op, right) if type(op) in _SYMBOLS:
            return applied(FUNCTIONS[_SYMBOLS[type(op)]], left, right)
        case ast.UnaryOp(op, operand):
            return applied(FUNCTIONS[_SYMBOLS[type(op)]], operand)
        case ast.Call(ast.Attribute(whole, "conj" | "conjugate"), [], []):
            return applied(FUNCTIONS["conj"], whole)
        case ast.Call(called, [_, *_] as parts, []):
            return applied(_function(text_of(called), len(parts), args, functions), *parts)
        case ast.Attribute(whole, "real" | "imag" as name):
            return applied(FUNCTIONS[name], whole)
        case ast.Name() | ast.Attribute():
            if (name := text_of(syntax)) not in constants:
                raise InputError(f"{show(name)} has no value")
            return Node.number(syntax, *constants[name])
        case ast.Compare(first, ops, others) if all(type(op) in _SYMBOLS for op in ops):
            # a < b < c is a < b and b < c.
            depth += _DEPTH_OF_A_CHAIN * (len(ops) > 1)
            pairs = itertools.pairwise(applied(_LEAF, first, *others).operands)
            tests = [FUNCTIONS[_SYMBOLS[type(op)]] for op in ops]
            links = [Node(f.name, syntax, f, *pair) for f, pair in zip(tests, pairs, strict=True)]
            return _joined("and", syntax, links)
        case ast.BoolOp(op, parts):
            word = "or" if isinstance(op, ast.Or) else "and"
            return _joined(word, syntax, applied(_LEAF, *parts).operands)
        case ast.IfExp(test, yes, no):
            return applied(_CONDITIONAL, test, yes, no)
        case ast.Subscript(whole, ast.Tuple([_, *_] as indices)):
            return applied(FUNCTIONS["u[]"], whole, *indices)
        case ast.Subscript(whole, index):
            return applied(FUNCTIONS["u[]"], whole, index)
        case ast.List(items) | ast.Tuple([_, *_] as items):
            return applied(FUNCTIONS["[,]"], *items)
    raise InputError(f"{show(text_of(syntax))} is not arithmetic")


@functools.cache
def table_formula(text: str) -> Node:
    """The tree of a `derivative` or a `definition` in the table. Its u, v and w are stand-ins."""
    return tree_of(syntax_tree(text), dict.fromkeys("uvw", 0.0))


def _function(
    spelling: str, count: int, args: Arguments, functions: Mapping[str, Function]
) -> Function:
    if callable(args.get(spelling)):
        return unknown_function(args[spelling])
    if (function := functions.get(spelling)) is None:
        raise InputError(f"{show(spelling)} is not a known function")
    if count not in function.counts:
        allowed = " or ".join(map(str, function.counts))
        raise InputError(f"{spelling} takes {allowed} argument{'s' * (allowed != '1')}")
    if function.name in ("min", "max") and count == 1:  # of the entries of an array
        return function._replace(shape=None, whole=(0,))
    return function


def _joined(word: str, syntax: ast.expr, parts: Any) -> Node:
    """Parts between `and`s or `or`s, paired by halves so that the tree stays shallow."""
    if len(parts) == 1:
        return parts[0]
    halves = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    return Node(word, syntax, _CONDITIONAL, *(_joined(word, syntax, half) for half in halves))
