"""A matrix in text, as Mathematica, MATLAB, Julia, Python or a spreadsheet gives it."""

import re
from contextlib import suppress

import numpy as np

from .._core import _checks as check
from .._core._errors import InputError, show
from .._core._types import Complex
from ._cells import Reader, Rows, spaced_rows, split_outside_brackets, to_matrix
from ._displays import SHORTENED, without_display, without_escapes
from ._numbers import parse_number, plain
from ._spreadsheets import is_data, parse_table

_CALL = re.compile(
    r"(?:(?:np\.|numpy\.|sympy\.)?(?:array|matrix|Matrix)\(|MatrixForm\[)(.*)[)\]]", re.DOTALL
)
_SUFFIX = re.compile(r"(?:, *dtype *= *[\w.]+|// *MatrixForm|;)\Z")
_WHOLE_TYPE = re.compile(r"dtype *= *(?:np\.|numpy\.)?(?:u?int|bool)")
# A product alone on its line. A sum is none, since "1 + 2 *" would multiply by the 2 only.
_COMMON_FACTOR = re.compile(
    r"^ *+([-+]?(?:[\w.*/^ ]|(?<=[\d.][eE])[-+]|(?<=\^)-|\([^()\n]{1,40}\)){1,60})\*[ \t]*\n",
    re.MULTILINE,
)


def parse_matrix(name: str, text: str, read: Reader = parse_number) -> Complex:
    """The square matrix in `text`, or an `InputError` that names the entry or the row at fault."""
    text = without_display(name, plain(text).replace("\r\n", "\n").replace("\r", "\n"))
    scale, text = _common_factor(text, read)
    bare = _unwrapped(text)
    if not bare.startswith(("[", "{")) or _starts_with_a_title(bare):
        values = parse_table(name, text, read)
    elif "..." in bare or "<<" in bare:
        raise InputError(f"{name} {SHORTENED}")
    else:
        values = to_matrix(name, _bracketed_rows(name, bare), read)
    if _WHOLE_TYPE.search(text) and (values != values.real.round()).any():
        raise InputError(f"The dtype of {name} would round its entries. Remove it.")
    if scale is None:
        return values
    with np.errstate(all="ignore"):
        return check.matrix(name, scale * values)


def parse_vector(name: str, text: str, read: Reader = parse_number) -> list[complex]:
    """The numbers in a list, with or without brackets."""
    inner = _unwrapped(without_escapes(plain(text)))
    inner = _inside(name, inner) if inner.startswith(("[", "{")) else inner
    cells = split_outside_brackets(inner, "[,;]")
    if len(cells) == 1:
        (cells,) = spaced_rows(cells)
    # Either could be a list with decimal commas, as in "1,5;2,5" and "1,5 -2,5".
    elif ("," in inner and ";" in inner) or re.search(r"\d +[-+][\d.]+ *(?:[,;]|\Z)", inner):
        raise InputError(
            f"{name}, {show(text)}, is ambiguous. Put a comma between each two entries, and use "
            "decimal points."
        )
    return [read(f"Entry {k} of {name}", cell) for k, cell in enumerate(cells)]


def _common_factor(text: str, read: Reader) -> tuple[complex | None, str]:
    """A factor above the numbers, and the text without it. Any other is left, to be refused."""
    found = _COMMON_FACTOR.search(text)
    if found and not any(map(is_data, text[: found.start()].splitlines())):
        with suppress(InputError):
            return read("", found[1]), text[: found.start()] + text[found.end() :]
    return None, text


def _unwrapped(text: str) -> str:
    text = _SUFFIX.sub("", text.strip()).strip()
    call = _CALL.fullmatch(text)
    return _SUFFIX.sub("", call[1].strip()).strip() if call else text


def _starts_with_a_title(text: str) -> bool:
    return bool(re.match(r"\[[^\W\d][\w ]*\][^\n]*\n", text))


def _inside(name: str, text: str) -> str:
    """The text within its outer brackets."""
    closing = {"[": "]", "{": "}"}.get(text[:1])
    if closing is None or not text.endswith(closing) or text.count(text[0]) != text.count(closing):
        raise InputError(f"The brackets of {name} do not match near {show(text[-30:])}.")
    return text[1:-1].strip()


def _bracketed_rows(name: str, text: str) -> Rows:
    inner = _inside(name, text)
    if not inner.startswith(("[", "{", "array(")):
        lines = split_outside_brackets(inner, r"[;\n]")
        return spaced_rows([line.strip().removesuffix(",") for line in lines if line.strip()])
    if re.search(r",[^\[\],\n]*\] +\[", inner):
        raise InputError(
            f"The lists in {name} are ambiguous: to Julia they are columns. If they are rows, put "
            "commas between them."
        )
    groups = filter(None, split_outside_brackets(inner, r"[\s,;]+"))
    lines = [_inside(name, _unwrapped(group)).removesuffix(",") for group in groups]
    # With commas, a space is part of an entry, as in Mathematica's "0.3 I".
    if text.startswith("{") or "," in inner:
        return [list(map(str.strip, split_outside_brackets(line, ","))) for line in lines]
    return spaced_rows(lines)
