"""Terms whose functions are polynomials in t, added up by power."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import Absent, show
from .._core._types import Complex
from ._terms import Term, read_only

if TYPE_CHECKING:
    from .._arithmetic._double_double import DoubleDouble


def check_size(degree: int, dimension: int) -> None:
    """Refuse a polynomial whose dense coefficients are past the limits."""
    limits.DEGREE.check(degree)
    limits.MATRIX_DIMENSION.check(dimension, "For one state, give evolve QuTiP's list form.")
    limits.STORED_VALUES.check((degree + 1) * dimension**2)


def is_plain(terms: Sequence[Term]) -> bool:
    """Whether the terms of one member are dense, and lose nothing as coefficients in doubles.

    Multiplying out a formula such as (t − 0.1)² would round more than its input does. So would
    adding two terms of one bare power, which hold the leading digits and the rest.
    """
    if any(term.is_sparse for term in terms):
        return False
    if None not in (powers := [term.power for term in terms]):
        return len(set(powers)) == len(powers)
    splits = (term.function.split for term in terms)
    return all(s.rest is None and sum(map(bool, s.polynomial)) <= 1 for s in splits)


def is_symbolic(terms: Sequence[Term]) -> bool:
    """Whether they have parameters, or are a polynomial whose constants may be exact, like 1/3."""
    if any(term.function.args for term in terms):
        return True
    is_bare = all(term.power is not None for term in terms)
    return not is_bare and all(term.function.split.rest is None for term in terms)


def degree_of(terms: Sequence[Term], weights: Sequence[Any]) -> int:
    """The highest power in any member, from each function as a polynomial [..., power], or None."""
    powers = [0]
    for (operator, function), polynomial in zip(terms, weights, strict=True):
        if polynomial is None:
            text = show(function.text if function.shape else function.numeric_text)
            raise Absent(f"H must be a polynomial in t here, but it has the term {text}.")
        if (operator if isinstance(operator, np.ndarray) else operator.data).any():
            powers += np.flatnonzero(polynomial.reshape(-1, polynomial.shape[-1]).any(0)).tolist()
    return max(powers)


def coefficients_of(terms: Sequence[Term]) -> Complex:
    """[power, row, column] for one member, rounded once, up to the highest power that is left."""
    powers, size = {term.power: term for term in terms}, terms[0].operator.shape[-1]
    if None in powers or len(powers) < len(terms):
        values = polynomial_part(terms).hi
    else:
        check_size(degree := max(k or 0 for k in powers), size)
        values = np.zeros((degree + 1, size, size), complex)
        for k, term in powers.items():
            values[k] = term.dense
    values = check.array("H", values, real=False)
    return read_only(values[: np.flatnonzero(values.any(axis=(1, 2))).max(initial=0) + 1])


def polynomial_part(terms: Sequence[Term]) -> "DoubleDouble":
    """[power, row, column]: the polynomial parts of the terms, added up without rounding."""
    from .._arithmetic._double_double import DoubleDouble  # which loads numba

    polynomials = [term.function.split.polynomial for term in terms]
    count, size = max(1, *map(len, polynomials)), terms[0].operator.shape[-1]
    check_size(count - 1, size)
    table = DoubleDouble.nearest([[*p, *[0] * (count - len(p))] for p in polynomials])
    operators = np.array([term.dense.ravel() for term in terms])
    return (table.transpose(1, 0) @ operators).reshape(count, size, size)
