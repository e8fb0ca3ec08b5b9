"""A formula as text, and as Python's syntax tree. It is only parsed, and never run as Python."""

import ast
import warnings
from functools import lru_cache
from typing import Any

from .._core._errors import InputError

#: Far beyond any formula that is typed, and small enough that parsing is quick.
MOST_CHARACTERS = 1000
#: Texts and formulas whose analysis is remembered. Each value of a parameter makes one formula.
REMEMBERED = 256


class Written(str):
    """Text that laxqm wrote from a formula within the limits. Its numbers may make it longer."""

    __slots__ = ()


def check_length(text: str) -> None:
    """Refuse text that is too long to be parsed, unless it is `Written`."""
    if len(text) > MOST_CHARACTERS and not isinstance(text, Written):
        raise InputError(f"it is longer than the limit of {MOST_CHARACTERS} characters")


@lru_cache(maxsize=REMEMBERED, typed=True)
def syntax_tree(text: str) -> ast.expr:
    """The tree of a formula, not to be changed, or an `InputError` that says what is wrong."""
    check_length(text)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError("it is not a complete formula") from None


@lru_cache(maxsize=REMEMBERED)
def text_of(syntax: ast.expr) -> Written:
    """The text of a tree."""
    return Written(ast.unparse(syntax))


def number_syntax(value: Any) -> ast.expr:
    """The tree of a number, with its sign apart, so that it is printed in brackets where needed."""
    if isinstance(value, list):
        return ast.List(list(map(number_syntax, value)), ast.Load())
    if isinstance(value, complex):
        imaginary = ast.Constant(complex(0, abs(value.imag)))
        if not value.real:
            return ast.UnaryOp(ast.USub(), imaginary) if value.imag < 0 else imaginary
        sign = ast.Sub() if value.imag < 0 else ast.Add()
        return ast.BinOp(number_syntax(value.real), sign, imaginary)
    return ast.UnaryOp(ast.USub(), ast.Constant(-value)) if value < 0 else ast.Constant(abs(value))
