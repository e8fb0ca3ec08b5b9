"""Tables and sentences, rendered as plain text or as escaped HTML."""

import html
import io
import itertools
import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._budget import SIGNIFICANT
from ._types import Index, Real

#: What fits on one screen. The result's attributes hold the rest.
MOST_ROWS = 24
MOST_COLUMNS = 8
#: A smaller probability is printed with an exponent, since fixed decimals would hide its digits.
_SMALL_PROBABILITY = 1e-4
#: So is any other number below this, which ten decimals would show to fewer than four digits.
_SMALL_NUMBER = 1e-7
#: The most places of a mantissa.
_PLACES = 5
#: A line that starts so is an item of a list.
_ITEM = "- "


@dataclass(frozen=True)
class Table:
    """A titled table of text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


Report = list[Table | str]


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """A table that shows its first rows, and says how many it leaves out."""
    kept = list(rows)
    if len(kept) > MOST_ROWS:
        title = f"{title} (first {MOST_ROWS} of {len(kept)} rows)"
    return Table(title, header, kept[:MOST_ROWS])


def matrix_table(
    title: str,
    values: NDArray[Any],
    error: float | None = None,
    cell: Callable[..., str] | None = None,
    labels: Sequence[str] | None = None,
) -> Table:
    """A matrix of amplitudes, or of probabilities if it is real, cut to its top left corner."""
    size = len(values)
    if size > MOST_COLUMNS:
        title = f"{title} (first {MOST_COLUMNS} of {size} levels)"
    corner = values[:MOST_COLUMNS, :MOST_COLUMNS]
    cell = cell or (amplitude if values.dtype.kind == "c" else probability)
    rows = [[named(j, labels), *(cell(v, error) for v in row)] for j, row in enumerate(corner)]
    return Table(title, ["to", *(f"from {named(k, labels)}" for k in range(corner.shape[1]))], rows)


def slope_table(start: str, slopes: Real, sums: Real, cell: Callable[[float], str]) -> Table:
    """The likeliest sums of probabilities over the levels of one slope, by rising slope."""
    rows = [[f"{slopes[k]:z.8g}", cell(sums[k])] for k in sorted(likeliest(sums, MOST_ROWS))]
    reached = np.count_nonzero(sums)
    cut = f", the likeliest {len(rows)} of {reached:,}" if len(rows) < reached else ""
    return Table(f"Probabilities from {start}, by slope{cut}", ["slope", "probability"], rows)


def likeliest(probabilities: Real, count: int) -> Index:
    """The places of the largest probabilities that are known and not 0, in falling order."""
    order = np.argsort(-probabilities, kind="stable")[:count]
    return order[probabilities[order] > 0]


def named(level: int, labels: Sequence[str] | None) -> str:
    """A level by its number, and by its name if it has one."""
    return f"{level} {labels[level] if labels else ''}".rstrip()


def decimals(error: float | None) -> int:
    """How many decimals an absolute error supports, up to ten."""
    if not error:
        return 10
    return min(10, max(1, math.ceil(-math.log10(error)))) if math.isfinite(error) else 1


def fixed(value: float, error: float | None = None) -> str:
    """A real number to the decimals that its error supports."""
    if math.isnan(value):
        return "undefined"
    places = _significant(abs(value), error)
    return f"{value:z.{decimals(error)}f}" if places is None else f"{value:.{places}e}"


def amplitude(value: complex, error: float | None = None) -> str:
    """A complex number to the decimals that its error supports."""
    if (places := _significant(abs(value), error)) is None:
        return f"{value.real:z.{decimals(error)}f}{value.imag:+z.{decimals(error)}f}i"
    power = int(f"{abs(value):e}".partition("e")[2])
    real, imag = (part * 1e150 / 10.0 ** (power + 150) for part in (value.real, value.imag))
    return f"({real:z.{places}f}{imag:+z.{places}f}i)e{power:+03}"


def _significant(size: float, error: float | None) -> int | None:
    """The places of a mantissa, for a number that is known but that fixed decimals would hide."""
    if not 0 < size < _SMALL_NUMBER or (error and not size > SIGNIFICANT * error):
        return None
    return min(_PLACES, int(math.log10(size) - math.log10(error))) if error else _PLACES


def probability(value: float, error: float | None = None) -> str:
    """A probability, where `error` is that of its amplitude."""
    if error and math.sqrt(abs(value)) <= SIGNIFICANT * error:
        return f"< {noise_bound(error, 2):.0e}"
    if 0 < value < _SMALL_PROBABILITY:
        known = math.log10(math.sqrt(value) / 2) - math.log10(error) if error else _PLACES
        return f"{value:.{min(_PLACES, max(0, int(known)))}e}"
    return fixed(value, error)


def noise_bound(error: float, power: int = 1) -> float:
    """A round bound on this power of a number that is not significantly above its error."""
    if not 0 < (bound := math.prod([2 * SIGNIFICANT * float(error)] * power)) < math.inf:
        return bound
    exponent = math.floor(math.log10(bound))
    return float(f"{math.ceil(round(bound / 10.0**exponent, 9))}e{exponent}")


def listed(values: Iterable[float]) -> str:
    """A short list of parameters, as the command line takes it."""
    items = [f"{value:.10g}" for value in values]
    return ",".join(items if len(items) <= MOST_COLUMNS else [*items[:MOST_COLUMNS], "…"])


def as_text(report: Report) -> str:
    """The report for a terminal."""
    return "\n\n".join(
        _table_text(part) if isinstance(part, Table) else _wrap(part) for part in report
    )


def as_html(report: Report) -> str:
    """The report for a notebook."""
    return "\n".join(
        _table_html(part) if isinstance(part, Table) else _text_html(part) for part in report
    )


def _wrap(text: str) -> str:
    return "\n".join(
        textwrap.fill(
            line, 96, subsequent_indent="  " * line.startswith(_ITEM), break_on_hyphens=False
        )
        for line in text.splitlines()
    )


def _table_text(part: Table) -> str:
    import rich.console
    import rich.table

    grid = rich.table.Table(*part.header, box=None)
    for column in grid.columns[1:]:
        column.justify = "right"
    for row in part.rows:
        grid.add_row(*row)
    buffer = io.StringIO()
    console = rich.console.Console(
        file=buffer, width=400, color_system=None, markup=False, emoji=False, force_jupyter=False
    )
    console.print(grid)
    return "\n".join([_wrap(part.title), *map(str.rstrip, buffer.getvalue().splitlines())])


def _text_html(text: str) -> str:
    blocks = []
    for is_list, lines in itertools.groupby(text.splitlines(), lambda line: line.startswith(_ITEM)):
        if is_list:
            items = (f"<li>{html.escape(line.removeprefix(_ITEM))}</li>" for line in lines)
            blocks.append(f"<ul>{''.join(items)}</ul>")
        else:
            blocks += [f"<p>{html.escape(line)}</p>" for line in lines if line]
    return "".join(blocks)


def _table_html(part: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

    body = row(part.header, "th") + "".join(row(cells, "td") for cells in part.rows)
    return f"<table><caption>{html.escape(part.title)}</caption>{body}</table>"
