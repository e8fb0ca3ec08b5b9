"""From rows of text cells to a square matrix."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core import _limits as limits
from .._core._errors import InputError
from .._core._types import Complex

Rows = list[list[str]]
#: Gives the number of an entry, from its name and its cell.
Reader = Callable[[str, Any], complex]

_REAL = re.compile(r"[-+]?[\d.]+(?:e[-+]?\d+)?", re.IGNORECASE)


def check_square(name: str, rows: Sequence[Sequence[object]]) -> None:
    """Refuse rows that do not make a square, naming the odd one."""
    if not any(rows):
        raise InputError(f"{name} holds no numbers.")
    lengths = [len(row) for row in rows]
    limits.MATRIX_DIMENSION.check(len(rows))
    usual = len(rows) if len(rows) in lengths else lengths[0]
    for index, length in enumerate(lengths):
        if length != usual:
            raise InputError(
                f"The rows of {name} must be equally long, but row {index} (counting from 0) has "
                f"{length} entries where {usual} are expected."
            )
    if usual != len(rows):
        raise InputError(
            f"{name} must be a square matrix, but it has {len(rows)} rows of {usual} entries."
        )


def to_matrix(name: str, rows: list[list[Any]], read: Reader) -> Complex:
    """The numbers in a square of cells."""
    check_square(name, rows)
    return np.array(
        [
            [read(f"Entry ({j}, {k}) of {name}", cell) for k, cell in enumerate(row)]
            for j, row in enumerate(rows)
        ]
    )


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """Split at a regular expression, but not inside ( ), [ ] or { }."""
    parts, depth, start = [], 0, 0
    for found in re.finditer(rf"(?P<open>[(\[{{])|(?P<close>[)\]}}])|{separator}", text):
        depth += bool(found["open"]) - bool(found["close"])
        limits.NESTING.check(depth)
        if depth == 0 and not (found["open"] or found["close"]):
            parts.append(text[start : found.start()])
            start = found.end()
    return [*parts, text[start:]]


def spaced_rows(lines: Sequence[str]) -> Rows:
    """Rows whose entries are set apart by spaces or commas.

    A sign with a space after it joins its neighbours, as in MATLAB's ``1 + 2i``. NumPy prints one
    entry as ``1. +2.j``, which could also be two; only one of those readings can be square.
    """
    rows = [
        [
            cell
            for part in split_outside_brackets(line, ",")
            for cell in _join_operators(split_outside_brackets(part.strip(), r"\s+"))
        ]
        for line in lines
    ]
    joined = [_join_imaginary_parts(row) for row in rows]
    from_numpy = all(cell.endswith("j") for row in joined for cell in row)
    return joined if from_numpy and any(len(row) != len(rows) for row in rows) else rows


def _join_operators(words: list[str]) -> list[str]:
    cells: list[list[str]] = []
    for word in words:
        if cells and (word in ("+", "-") or word[:1] in ("*", "/", "^") or _is_open(cells[-1][-1])):
            cells[-1].append(word)
        else:
            cells.append([word])
    return [" ".join(parts) for parts in cells]


def _is_open(word: str) -> bool:
    """Whether the word waits for an operand. Signs alone, as in +-, name a state of two spins."""
    return word.endswith(("+", "-", "*", "/", "^")) and (len(word) == 1 or bool(word.strip("+-")))


def _join_imaginary_parts(row: list[str]) -> list[str]:
    cells: list[str] = []
    for cell in row:
        if cells and cell[:1] in ("+", "-") and cell.endswith("j") and _REAL.fullmatch(cells[-1]):
            cells[-1] += cell
        else:
            cells.append(cell)
    return cells
