"""An S of many digits, held as text [row, column, real or imaginary], which JSON keeps whole."""

import re
from decimal import Context, Decimal
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import InputError, bad
from ..._core._report import Table, table
from ..._core._types import Complex

#: The parts of an amplitude, as `Decimal` writes them.
_PART = re.compile(r"-?\d(?:\.\d+)?(?:E-\d{1,4})?")
#: Binary numbers get this many more digits than the text has, so that reading it adds no error.
_SPARE_DIGITS = 10


def as_mpmath(parts: NDArray[np.str_]) -> mpmath.matrix:
    """A matrix of mpmath's global context, whose own precision is neither used nor changed."""
    bits = mpmath.libmp.dps_to_prec(max(map(len, parts.flat)) + _SPARE_DIGITS)

    def number(pair: list[str]) -> Any:
        return mpmath.mp.make_mpc(tuple(mpmath.libmp.from_str(text, bits, "n") for text in pair))

    return mpmath.matrix([[number(pair) for pair in row] for row in parts.tolist()])


def checked_decimals(value: Any, matrix: Complex) -> NDArray[np.str_]:
    """The text from JSON, which must round to the matrix beside it."""
    parts, longest = check.rectangular("precise", value), limits.DIGITS.largest + _SPARE_DIGITS
    if parts.shape != (*matrix.shape, 2) or not all(
        isinstance(text, str) and len(text) <= longest and _PART.fullmatch(text)
        for text in parts.ravel().tolist()
    ):
        raise bad("precise", "hold two decimal numbers as text for each entry of matrix", value)
    if not np.allclose(parts.astype(float) @ [1, 1j], matrix, rtol=1e-9, atol=0):
        raise InputError("matrix does not follow from precise. Mend it, or leave precise out.")
    return parts


def decimal_table(parts: NDArray[np.str_], places: int) -> Table:
    """One line for each real and each imaginary part, which a screen can wrap."""
    context, unit = Context(prec=places + 1), Decimal(f"1e-{places}")
    rows = (
        [f"{'Im' if part else 'Re'} S[{j}, {k}]", f"{context.quantize(Decimal(text), unit):zf}"]
        for (j, k, part), text in np.ndenumerate(parts)
    )
    return table(f"S to {places} decimals", ["entry", "value"], rows)
