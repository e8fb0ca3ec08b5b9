"""A matrix from a spreadsheet or a printed table: any delimiter, and decimal commas."""

import csv
import io
import re

from .._core import _limits as limits
from .._core._errors import InputError, show
from .._core._types import Complex
from ._cells import Reader, Rows, check_square, spaced_rows, to_matrix
from ._labels import DATE, is_number, numbers_in

# A spreadsheet's error cell, such as #DIV/0!, is not a comment.
_COMMENT = re.compile(r"\s*(?:%|#(?!N/A|[A-Z/0]+[!?]))")
_REMARK = re.compile(r"(?<=[\d.ij)])\s+(?:# |[#%] ?[^\W\d][a-z]).*")
#: Cells that are arithmetic to us, and something else to the program that wrote them.
_AMBIGUOUS = {
    DATE: "it looks like a date. Format the cell as a number",
    re.compile(r"\(\s*[\d.,]+\s*\)"): "a spreadsheet shows a negative number so. Use a minus sign",
    re.compile(r"\([-+\d.eE ]+,[-+\d.eE ]+\)"): "it may be a complex number. Write that as 1+2i",
    re.compile(r"-?\d?\.\d{3,}[-+]\d{3}"): "Fortran leaves out the E of such an exponent. Add it",
}


def parse_table(name: str, text: str, read: Reader) -> Complex:
    """The matrix in delimited text."""
    lines = [line for line in text.splitlines() if line.strip() and not _COMMENT.match(line)]
    _check_extent(len(lines))
    # The delimiter is the one that most lines with numbers use, whatever a title holds. The
    # sniffers of csv and CleverCSV can split "1,5;0,3" at its commas, and give other numbers.
    body = [line for line in lines if re.search(r"\d", line) and not re.search(r"[^\W\d]{5}", line)]
    delimiter = next(
        (d for d in "\t;," if 2 * sum(d in line.strip() for line in body or lines) > len(body)), " "
    )
    if delimiter == ";" and len(lines) == 1:
        _check_extent(lines[0].count(";"))
        return to_matrix(name, spaced_rows(lines[0].strip(" ;").split(";")), read)
    rows = (
        _printed_rows(name, lines) if delimiter == " " else _delimited_rows(name, lines, delimiter)
    )
    rows = _without_margins(rows)
    _check_extent(max(map(len, rows), default=0))
    rows = numbers_in(name, rows, spaced=delimiter == " ")
    check_square(name, rows)
    return to_matrix(name, _with_decimal_points(name, rows, delimiter), read)


def is_data(line: str) -> bool:
    """Whether a line is mostly numbers, whatever sets them apart."""
    words = [] if _COMMENT.match(line) else re.findall(r"[^\s,;\[\]{}]+", line)
    return 2 * sum(map(is_number, words)) > len(words)


def _printed_rows(name: str, lines: list[str]) -> Rows:
    """Rows between spaces. pandas indents its header, in place of an empty first cell."""
    first = next((k for k, line in enumerate(lines) if any(map(is_number, line.split()))), 0)
    rows = [line.split() for line in lines[:first]]
    rows += spaced_rows([_REMARK.sub("", line) for line in lines[first:]])
    if sorted(line.split()[0] for line in lines[first : first + 2]) == ["+", "-"]:
        raise InputError(
            f"The + and − that begin the rows of {name} are ambiguous. If they are names, delete "
            "them. If they are signs, delete the spaces after them."
        )
    margin = len(lines[-1]) - len(lines[-1].lstrip()) if lines else 0
    for k, line in enumerate(lines[: first + 1]):
        if line[: margin + 2].isspace() and len(rows[k]) == max(map(len, rows[first:])) - 1:
            rows[k] = ["", *rows[k]]
    return rows


def _delimited_rows(name: str, lines: list[str], delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    try:
        return [[cell.strip().removeprefix("'") or cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise InputError(f"{name} cannot be read as a table: {error}.") from None


def _check_extent(count: int) -> None:
    """Refuse far too many rows or columns before looking at them. Titles and labels add a few."""
    if count > 2 * limits.MATRIX_DIMENSION.largest:
        limits.MATRIX_DIMENSION.check(count)


def _without_margins(rows: Rows) -> Rows:
    """Drop empty rows, and the empty cells at the end of each row."""
    trimmed = [row[: max((k + 1 for k, cell in enumerate(row) if cell), default=0)] for row in rows]
    return [row for row in trimmed if row]


def _with_decimal_points(name: str, rows: Rows, delimiter: str) -> Rows:
    """Turn decimal commas into points, and refuse cells that could be read in two ways."""
    cells = [cell for row in rows for cell in row]

    def refuse(cell: str, problem: str) -> InputError:
        position = divmod(cells.index(cell), len(rows))
        return InputError(f"Entry {position} of {name}, {show(cell)}, is ambiguous: {problem}.")

    for cell in cells:
        for form, problem in _AMBIGUOUS.items():
            if form.fullmatch(cell):
                raise refuse(cell, problem)
    commas, points = ([cell for cell in cells if mark in cell] for mark in ",.")
    if commas and points:
        raise refuse(commas[0], f"other text has a point, as in {show(points[0])}. Use one of them")
    # Semicolons go with decimal commas, and other delimiters with decimal points.
    mark, doubtful = (".", points) if delimiter == ";" else (",", commas)
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+")
    if doubtful and all(map(grouped.fullmatch, doubtful)):
        raise refuse(
            doubtful[0], f"{show(mark)} may mark thousands. Remove it, or add a 0 at the end"
        )
    return [[cell.replace(",", ".") for cell in row] for row in rows]
