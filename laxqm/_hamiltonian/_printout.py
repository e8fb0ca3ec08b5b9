"""What printing a `Hamiltonian` shows."""

import math
from typing import TYPE_CHECKING

from .._core._errors import show
from .._core._intervals import WHOLE_LINE, interval_text
from .._core._report import MOST_COLUMNS, MOST_ROWS, Report, Table, matrix_table, table
from ._terms import Term

if TYPE_CHECKING:
    from ._hamiltonian import Hamiltonian


def report(H: "Hamiltonian") -> Report:
    """A title, its coefficients or its terms, its collapse operators and its parameters."""
    title = f"Hamiltonian of {H.dimension} levels"
    if H.shape:
        title = f"A batch of {math.prod(H.shape):,} Hamiltonians of {H.dimension} levels"
    if H._is_plain and not any(term.function.args for term in H._terms):
        title += f" and degree {H.degree} in t"
        tables = [matrix_table(f"A{k}", a) for k, a in enumerate(H.coefficients) if a.any()]
    else:
        title += f" and {len(H._terms)} term{'s' * (len(H._terms) > 1)}"
        tables = [_table(term) for term in H._terms[:MOST_ROWS]]
    title += f", with the shape {H.shape}" * bool(H.shape)
    title += f", {interval_text(*H._interval)}" * (H._interval != WHOLE_LINE)
    title += ", with loss or gain" * (not H._hermitian)
    for k, c in enumerate(H._c_ops[:MOST_ROWS]):
        tables += [_table(term, f"Collapse operator {k}. ") for term in c._terms]
    if rows := [[name, show(value)] for name, value in H.args.items()]:
        tables.append(table("Parameters", ["name", "value"], rows))
    return [title, *tables]


def _table(term: Term, prefix: str = "") -> Table:
    """The operator on the first levels, under its coefficient. A stack shows its shape."""
    text, levels = str(term.function.source), term.operator.shape[-1]
    title = prefix + ("Constant" if text == "1" else f"Times {text}")
    if term.operator.ndim > 2:
        return Table(title, ["operators", "shape"], [["stacked", str(term.operator.shape)]])
    cut = f" (first {MOST_COLUMNS} of {levels} levels)" if levels > MOST_COLUMNS else ""
    corner = term._replace(operator=term.operator[:MOST_COLUMNS, :MOST_COLUMNS])
    return matrix_table(title + cut, corner.dense.astype(complex))
