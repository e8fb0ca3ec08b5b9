"""The tables of a model file: each [[term]] with its formula, and the parameters in [args]."""

import ast
import keyword
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._core import _limits as limits
from .._core._errors import InputError, bad, inside, show
from .._core._types import Arguments
from .._formula._expression import syntax_tree
from .._formula._formula import Formula
from ._model_values import lower_case, read_number

#: Where the refusal of a formula turns to advice for callers in Python.
_ADVICE_FOR_PYTHON = " Time is t,"
_HOW_TO_WRITE = (
    'Write it like "2*w*exp(-t^2)": time is t, other names go in [args], letter case counts, each '
    "product needs its *, and the imaginary unit is 1j."
)
_CONTENT = {
    "matrix": "Give one such as matrix = [[0, 1], [1, 0]].",
    "f": 'Give a formula such as f = "sech(t)", or f = 1 for a constant.',
}

KEYS_OF_FORMAT_2 = ("from", "to", "term", "args", "hermitian", "c_ops")
POWER_KEY = re.compile(r"a(0|[1-9]\d{0,8})", re.ASCII)


def is_outer_key(key: str) -> bool:
    """Whether a key belongs to the whole file, and not to one of its tables."""
    key = key.strip().lower()
    return key in ("format", *KEYS_OF_FORMAT_2) or bool(POWER_KEY.fullmatch(key))


def term_tables(value: Any) -> dict[str, dict[str, Any]]:
    """Each term's matrix and f, still unread, by the term's place in the file."""
    tables = [value] if isinstance(value, dict) else value
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        fix = "Begin each term with the line [[term]], and give its matrix and f below."
        raise bad("term", "be a list of tables", value, fix)
    limits.TERMS.check(len(tables), "Add up the matrices that share a formula.")
    return {place: _checked_table(place, t) for place, t in _by_place("[[term]]", tables).items()}


def collapse_tables(value: Any, pages_last: bool) -> dict[str, dict[str, Any]]:
    """The same for the c_ops, whose f is 1 unless it is given. One matrix is a list of one.

    In a stack of matrices, MATLAB counts them with the last index, which is `pages_last`.
    """
    if isinstance(value, np.ndarray):
        value = list(_stack(value, pages_last))
    elif not isinstance(value, list) or (value and _is_row(value[0])):
        value = [value]
    limits.TERMS.check(len(value), "Give fewer c_ops.")
    found = {}
    for place, item in _by_place("c_ops", value).items():
        keys = {key.strip().lower() for key in item} if isinstance(item, dict) else set()
        if not keys & _CONTENT.keys() and not any(map(is_outer_key, keys)):
            item = {"matrix": item}
        found[place] = _checked_table(place, item if "f" in keys else item | {"f": 1})
    return found


def _by_place(name: str, items: list[Any]) -> dict[str, Any]:
    count = len(items)
    return {f"{name} {k} of {count}" if count > 1 else name: v for k, v in enumerate(items, 1)}


def _checked_table(place: str, table: dict[str, Any]) -> dict[str, Any]:
    with inside(place):
        lowered = lower_case(table)
        for key in sorted(table, key=is_outer_key, reverse=True):
            _check_key_of_term(key)
        for key, fix in _CONTENT.items():
            if key not in lowered:
                raise InputError(f"It has no {key}. {fix}")
    return lowered


def _is_row(item: Any) -> bool:
    return isinstance(item, list) and not any(isinstance(entry, list) for entry in item)


def _stack(values: Any, pages_last: bool) -> Any:
    """[operator, row, column], from the array in an NPZ or a MAT file."""
    if not values.size or values.ndim != 3:
        return [values] if values.size else []
    if pages_last and len(set(values.shape)) == 1:
        raise InputError(
            f"c_ops has the shape {values.shape}, in which MATLAB would count the operators with "
            "the last index, and Python with the first. Add a matrix of zeros to them."
        )
    return np.moveaxis(values, 2, 0) if values.shape[1] != values.shape[2] else values


def read_args(value: Any, terms: Iterable[Mapping[str, Any]]) -> Arguments:
    """The parameters by name. Their letter case counts, since T is not t."""
    if not isinstance(value, dict):
        fix = "Write the line [args], in single brackets, and lines such as w = 1.3 below it."
        raise bad("args", "be one table", value, fix)
    used = {word for term in terms for word in re.findall(r"\w+", _normal(str(term["f"])))}
    args: dict[str, complex] = {}
    with inside("[args]"):
        for key, given in value.items():
            name = _normal(key.strip())
            # A parameter may well be called A0, but then a formula uses it.
            if is_outer_key(name) and (name not in used or isinstance(given, list | dict)):
                raise _misplaced(key)
            if name.lower() in _CONTENT and name not in used and "matrix" in map(str.lower, value):
                raise InputError("It holds a matrix. Begin each term with its own line [[term]].")
            if name == "t" or keyword.iskeyword(name):
                reason = "is the time" if name == "t" else "is a reserved word in formulas"
                raise InputError(f"{show(key)} {reason}. Give the parameter another name.")
            if not name.isidentifier():
                raise bad("A name", "be a letter followed by letters, digits or _", key)
            if name in args:
                raise InputError(f"The name {show(name)} is given twice, in different spellings.")
            number = read_number(name, given)
            args[name] = number if number.imag else number.real
    return args


def read_formula(value: Any, args: Arguments) -> Formula:
    """The f of a term. As in the entries of a matrix, ^ is a power."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise bad("f", 'be a formula in quotes, such as "sech(t)", or a number', value)
    text = value if isinstance(value, str) else repr(read_number("f", value).real)
    text = " ".join(text.split()).replace("^", "**")
    try:
        _ = (formula := Formula(text, args)).split  # which refuses numbers that are not finite
    except InputError as error:
        finding, is_unreadable, _ = str(error).partition(_ADVICE_FOR_PYTHON)
        finding = finding.replace(f"The coefficient {show(text)}", f"f = {show(value)}")
        raise InputError(f"{finding} {_HOW_TO_WRITE}" if is_unreadable else finding) from None
    if _has_stray_list(syntax_tree(text)):
        raise bad("f", "be one formula", value, "Write decimals with a point, and brackets round.")
    return formula


def _check_key_of_term(key: str) -> None:
    name = key.strip().lower()
    if name in ("from", "to"):
        # It could also mean that this term alone begins or ends there, so it is not guessed at.
        raise _misplaced(key, ' To switch one term on at a time, write f = "(t > 0)*…".')
    if is_outer_key(name):
        raise _misplaced(key)
    if name not in _CONTENT:
        raise InputError(
            f"{show(key)} is not a known key. A term has a matrix and an f, and parameters go "
            "below a line [args]."
        )


def _misplaced(key: str, more: str = "") -> InputError:
    return InputError(
        f"{show(key)} stands below this header, so TOML puts it inside the table. Move it to the "
        f"top of the file, above every [[term]] and [args].{more}"
    )


def _normal(text: str) -> str:
    """Names as the parser of formulas sees them: the micro sign is μ, and the ohm sign Ω."""
    return unicodedata.normalize("NFKC", text)


def _has_stray_list(node: ast.AST) -> bool:
    """Whether a list stands where a number should, as in 0,5*t. A function may take one."""
    if isinstance(node, ast.Tuple | ast.List):
        return True
    return not isinstance(node, ast.Call | ast.Subscript) and any(
        map(_has_stray_list, ast.iter_child_nodes(node))
    )
