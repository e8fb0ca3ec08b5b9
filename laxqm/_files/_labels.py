"""Finding the numbers of a table among its titles, labels and footnotes.

A row of data that is taken for a title leaves no square, and so leads to a refusal. That fails only
if a column goes with it, or if the text says something about the numbers. Both are checked.
"""

import itertools
import operator
import re
from collections.abc import Callable
from functools import lru_cache

from .._core._errors import InputError, show
from ._asides import check_labels, check_line, is_unit
from ._cells import Rows
from ._numbers import parse_number

DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?:[ T][\d:]+)?")
# What programs write for a number that they could not compute.
_NO_VALUE = re.compile(
    r"\(?[-+]?(?:nan|inf|infinity|indeterminate)(?![a-z]{2}).{0,20}|#N/A|#[A-Z/0]+[!?]|#{3,}",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?|all", re.IGNORECASE)
# The borders of tables in Markdown, LaTeX and terminals.
_BORDER = re.compile(r"[|&│┃;]|\\\\")


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    """Whether a cell is a number, with a decimal point or a decimal comma."""
    try:
        parse_number("", cell.replace(",", "."))
    except InputError:
        return False
    return not DATE.fullmatch(cell)


def numbers_in(name: str, rows: Rows, *, spaced: bool) -> Rows:
    """The cells of the matrix. `spaced` says that only spaces set the cells apart."""
    titles, body, footnotes = _split(rows, spaced)
    columns = [list(column) for column in itertools.zip_longest(*body, fillvalue="")]
    kept = [k for k, column in enumerate(columns) if any(map(_is_entry, column))]
    words = {k: column for k, column in enumerate(columns) if k not in kept and any(column)}
    header, order = _header(titles, kept, words)
    numbers = [[row[k] for k in order if k < len(row)] for row in body]
    for row in titles + footnotes:
        has_names = len(row) >= len(kept) > 1 and not any(map(is_number, row))
        has_names = has_names and all(cell.count("(") == cell.count(")") for cell in row)
        if row is header and has_names and (not spaced or _names(row[-len(kept) :], words)):
            check_labels(name, row)
        else:
            check_line(name, " ".join(row))
    if len(body) < 2 or len(kept) < 2 or not all(numbers):
        return body
    _check_columns(name, words, kept, spaced and len(header) != len(columns))
    _check_edges(name, header, body, footnotes, words)
    # Between spaces any title has words, so there a header shows by its empty first cell.
    has_header = all(k < len(header) and header[k] for k in kept[1:]) and not (spaced and header[0])
    return _without_counts(numbers, has_header)


def _is_entry(cell: str) -> bool:
    return is_number(cell) or bool(_NO_VALUE.fullmatch(cell))


def _split(rows: Rows, spaced: bool) -> tuple[Rows, Rows, Rows]:
    """The rows above the numbers, those of the numbers, and those below."""

    def width(row: list[str]) -> int:
        return len(list(itertools.dropwhile(operator.not_, row)))

    wordy = spaced and any(sum(map(str.isalpha, row)) > 1 for row in rows)
    most = max(sum(map(is_number, row)) for row in rows) if wordy else 0

    def is_prose(row: list[str]) -> bool:
        words = [cell for cell in filter(str.isalpha, row) if not is_number(cell)]
        # A header of counts has one number less than the rows below it.
        return len(words) > 1 and sum(map(is_number, row)) < min(most, max(most - 1, 2))

    data = [row for row in rows if any(map(is_number, row)) and not is_prose(row)]
    widest = max(map(width, data), default=0)

    def is_title(row: list[str]) -> bool:
        led_by_text = not _is_entry(row[-width(row)])
        is_short = width(row) < widest or is_prose(row)
        return not any(map(_is_entry, row)) or (led_by_text and is_short)

    first = len(list(itertools.takewhile(is_title, rows)))
    if first == len(rows):
        return [], rows, []
    last = len(rows) - len(list(itertools.takewhile(is_title, reversed(rows))))
    return rows[:first], rows[first:last], rows[last:]


def _header(
    titles: Rows, kept: list[int], words: dict[int, list[str]]
) -> tuple[list[str], list[int]]:
    """The title that names the columns, and the columns in the order of the rows' names."""
    for title in reversed(titles):
        # R and pandas leave out the cell above the names of the rows.
        last = [cell for cell in title if not _BORDER.fullmatch(cell)][-len(kept) :]
        for heads in ([title[k] for k in kept if k < len(title)], last):
            if len(heads) == len(kept) and (order := _names(heads, words)):
                return title, [kept[k] for k in order]
    return titles[-1] if titles else [], kept


def _names(heads: list[str], words: dict[int, list[str]]) -> list[int]:
    """The place of each row's name among `heads`, or nothing if the rows have other names."""
    spellings: list[Callable[[str], str]] = [str, str.casefold]
    for spelling, names in itertools.product(spellings, words.values()):
        places = {spelling(head): k for k, head in enumerate(heads)}
        if len(places) == len(heads) and sorted(places) == sorted(map(spelling, names)):
            return [places[spelling(name)] for name in names]
    return []


def _check_columns(name: str, words: dict[int, list[str]], kept: list[int], loose: bool) -> None:
    """Refuse text that may be part of an entry. In `loose` rows, any word beside a number may."""
    check_labels(name, [cell for column in words.values() for cell in column if cell])
    for k, column in words.items():
        for cell in filter(None, column if kept[0] < k < kept[-1] else ()):
            is_broken = re.fullmatch(r"[-+\d.,eE]*\d\s+[-+\d.,eE\s]+", cell)
            if is_broken or (loose and not (_BORDER.fullmatch(cell) or is_unit(cell))):
                raise InputError(
                    f"{show(cell)} stands between the entries of {name}, but is no number. Give "
                    "each entry as one number, with a decimal point."
                )


def _check_edges(
    name: str, header: list[str], body: Rows, footnotes: Rows, words: dict[int, list[str]]
) -> None:
    """Refuse a row and a column that both belong to the matrix, or that both do not."""
    side = len(body) + 1
    below = footnotes[0] if footnotes else []
    names = words.get(0, [])
    ends_in_symbols = len(body) in words and len(below) == side == len(body[0])
    ends_in_symbols = ends_in_symbols and 0 not in words and len(header) != side
    # No two levels have one name, but two couplings may.
    starts_with_symbols = header[1:] == names and len(set(names)) < len(names) and header[0]
    if (ends_in_symbols and all(below)) or starts_with_symbols:
        row = header if starts_with_symbols else below
        raise InputError(
            f"The row {show(row)} of {name} holds symbols, and so does a column. Replace them by "
            "numbers, or delete both if they are labels."
        )
    if names and _TOTAL.fullmatch(names[-1]):
        raise InputError(f"The last row of {name} is {show(names[-1])}. Delete rows of sums.")


def _without_counts(body: Rows, has_header: bool) -> Rows:
    """Drop the numbers with which programs label a table."""
    (corner, *top), side = body[0], [row[0] for row in body]
    width = max(map(len, body))
    if not _is_entry(corner) and _counts(top) and _counts(side[1:]):
        return [row[1:] for row in body[1:]]
    if len(body[0]) == width - 1 and body[0] == side[1:] and _counts(body[0], starts=(0,)):
        return [row[1:] for row in body[1:]]
    if len(body) == width + 1 and _counts(body[0], starts=(0,)):
        return body[1:]
    # Without a header, such a column could as well belong to a matrix that lacks a row.
    if width == len(body) + 1 and _counts(side) and has_header:
        return [row[1:] for row in body]
    return body


def _counts(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    """Whether the cells read 0, 1, 2, … or 1, 2, 3, …, as automatic labels do."""
    if len(cells) < 2 or not all(map(is_number, cells)):
        return False
    values = [parse_number("", cell.replace(",", ".")) for cell in cells]
    return any(values == list(range(first, first + len(cells))) for first in starts)
