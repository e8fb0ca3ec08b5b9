"""Whether H is Hermitian, where it is no dense matrix: a sparse one, or a sum of terms.

A sum such as σ₊ f(t) + σ₋ f*(t) is judged at sample times. That finds a mistyped entry. What it
misses shows in S, which is then not unitary.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .._arithmetic._landmarks import uneven_grid
from .._core import _checks as check
from .._core._errors import InputError, NotHermitian
from .._core._types import Complex
from .._formula._expression import REMEMBERED
from .._formula._formula import Formula
from ._terms import Term

#: H is tested at this many times, and at as many centres of each formula.
_TEST_TIMES = 16
#: Toward an infinite end they cover this span, on which a formula in natural units is not small.
_TEST_SPAN = 4.0


def is_hermitian(matrix: Any) -> bool:
    """Whether a sparse matrix differs from its adjoint by no more than rounding."""
    defect = abs((matrix - matrix.conj().T).data).max(initial=0)
    return bool(defect <= check.HERMITIAN_ROUNDING * abs(matrix.data).max(initial=0))


def hermitian_part(name: str, matrix: Any) -> Any:
    """That of a sparse matrix, which must be Hermitian to rounding."""
    if not is_hermitian(matrix):
        defect = abs(matrix - matrix.conj().T).tocoo()
        row, column = (int(index[defect.data.argmax()]) for index in (defect.row, defect.col))
        mirror = f"is not the conjugate of entry ({column}, {row})"
        raise NotHermitian(
            f"{name} must be Hermitian, but entry ({row}, {column}) "
            f"{'is not real' if row == column else mirror}."
        )
    import scipy.sparse  # which a dense model file need not load

    part = scipy.sparse.csr_array(matrix / 2 + matrix.conj().T / 2)
    part.eliminate_zeros()
    return part


def check_hermitian_terms(
    terms: Sequence[Term], start: float, end: float, names: Sequence[str] = ()
) -> None:
    """Refuse a sum that is not Hermitian between two times. With `names`, say which matrix errs."""
    if not terms:
        return
    operators = np.array([term.dense for term in terms])
    splits = [term.function.split for term in terms]
    if (
        np.array_equal(operators, operators.conj().swapaxes(1, 2))
        and not any(value.imag for s in splits for value in (*s.polynomial, s.factor))
        and all(s.rest is None or _is_real(s.rest, start, end) for s in splits)
    ):
        return
    times = sorted({t for term in terms for t in _test_times(term.function, start, end)})
    factors = np.array([[_value(term.function, t) for term in terms] for t in times])

    def defect(row: Complex) -> float:
        """It is NaN where H has no value."""
        values = np.tensordot(row, operators, 1)
        return abs(values - values.conj().T).max()

    with np.errstate(all="ignore"):
        defects = np.array([defect(row) for row in factors])
    for k in np.argsort(-defects, kind="stable"):
        if not 0 < defects[k] < math.inf:
            continue
        sizes = np.tensordot(abs(factors[k]), abs(operators), 1)
        try:
            check.hermitian(f"H(t = {times[k]:.9g})", np.tensordot(factors[k], operators, 1), sizes)
        except NotHermitian:
            for name, operator, factor in zip(names, operators, factors[k], strict=False):
                if factor and not factor.imag:
                    check.hermitian(name[0].upper() + name[1:], operator)
            raise


@lru_cache(maxsize=REMEMBERED)
def _is_real(function: Formula, start: float, end: float) -> bool:
    try:
        return not (abs(function.values(_test_times(function, start, end)).imag) > 0).any()
    except InputError:
        return False  # It is then judged time by time.


def _value(function: Formula, t: float) -> complex:
    try:
        return function(t)
    except InputError:
        return complex("nan")  # The run names the cause, if it goes there.


def _test_times(function: Formula, start: float, end: float) -> list[float]:
    centres = [t for t in function.centres if start < t < end][:_TEST_TIMES]
    if start == -math.inf:
        start = min(end, _TEST_SPAN / 2) - _TEST_SPAN
    with np.errstate(all="ignore"):
        grid = uneven_grid(start, start + _TEST_SPAN if end == math.inf else end, _TEST_TIMES)
    return [*grid[np.isfinite(grid)].tolist(), *centres]
