"""A formula evaluated in `PRECISE` numbers, which do not overflow, and lie between the doubles."""

import ast
import copy
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._arithmetic._precise_context import PRECISE
from ._expression import FAILURES, Vocabulary
from ._text_coefficient import known_functions

#: The functions that overflow in doubles, or divide by one that does.
OVERFLOWING = ("exp", "expm1", "sinh", "cosh", "sech", "csch")
#: A larger exponent leaves too few digits, and a tower of them would take for ever.
_LARGEST_EXPONENT = 1e20


def precise_formula(tree: ast.expr) -> Callable[[Any], complex]:
    """The function of a tree whose constant parts are numbers. It is NaN where it has no value."""
    called = _WithCalls().visit(ast.Expression(copy.deepcopy(tree))).body
    formula = Vocabulary({}, _functions(), "t", PRECISE.mpf).build(called)

    def value(t: Any) -> complex:
        try:
            with np.errstate(all="ignore"):
                return complex(formula(t))
        except FAILURES:
            return complex("nan")

    return value


class _WithCalls(ast.NodeTransformer):
    """Writes each power as a call, which checks its exponent."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        is_power = isinstance(node.op, ast.Pow)
        return ast.Call(ast.Name("pow"), [node.left, node.right], []) if is_power else node


@cache
def _functions() -> dict[str, Callable[..., Any]]:
    """Those that make or take huge numbers are mpmath's. The others get rounded arguments."""
    own: dict[str, Callable[..., Any]] = {name: _bounded(name) for name in OVERFLOWING}
    own |= {"pow": _bounded("power"), "abs": abs, "sqrt": _typed("sqrt"), "log": _typed("log")}
    return {
        name: own.get(name.removeprefix("np.")) or _in_doubles(function)
        for name, function in known_functions().items()
    }


def _bounded(name: str) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        if not abs(arguments[-1]) < _LARGEST_EXPONENT:
            raise OverflowError
        return getattr(PRECISE, name)(*arguments)

    return call


def _typed(name: str) -> Callable[[Any], Any]:
    """As in NumPy, a negative real number has no root and no logarithm."""

    def call(u: Any) -> Any:
        is_complex = isinstance(u, complex | PRECISE.mpc)
        return getattr(PRECISE, name)(u) if is_complex or u >= 0 else PRECISE.nan

    return call


def _in_doubles(function: Callable[..., Any]) -> Callable[..., Any]:
    kinds = {PRECISE.mpf: float, PRECISE.mpc: complex}
    return lambda *values: function(*(kinds[type(u)](u) if type(u) in kinds else u for u in values))
