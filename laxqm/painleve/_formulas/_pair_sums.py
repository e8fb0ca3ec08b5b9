"""Sums over the n² pairs of components, without a whole n × n table in memory."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arithmetic._angles import wrap
from ..._core._types import Real

#: The entries of an n × n table that are held at once: 2 MB, which stays in the processor's cache.
_TABLE_ENTRIES = 2**18


def row_blocks(n: int) -> list[slice]:
    """Rows of an n × n table, a few at a time."""
    height = max(1, _TABLE_ENTRIES // max(n, 1))
    return [slice(first, min(first + height, n)) for first in range(0, n, height)]


def inverse_gaps(eps: Real, rows: slice) -> Real:
    """Some rows of 1/(ε_j − ε_k), with 0 on the diagonal."""
    gaps = eps[rows, None] - eps
    np.fill_diagonal(gaps[:, rows], np.inf)
    return 1 / gaps


def sums_over_gaps(eps: Real, weights: NDArray[Any]) -> NDArray[Any]:
    """Σ_{k≠j} weights[k]/(ε_j − ε_k), for each j. `weights` may have a second axis."""
    return np.concatenate([inverse_gaps(eps, rows) @ weights for rows in row_blocks(len(eps))])


def sums_of_logarithms(weights: Real, ratios: Callable[[slice], Real]) -> Real:
    """Σ_{k≠j} weights[k] ln ratios[j, k] modulo 2π. Reducing each term keeps the sum small."""
    sums = np.zeros(weights.shape)
    for rows in row_blocks(weights.shape[-1]):
        table = ratios(rows)
        np.fill_diagonal(table[:, rows], 1)
        if weights.ndim == 1:
            sums[rows] = wrap(weights * np.log(table)).sum(axis=1)
        else:  # many draws need the speed of a matrix product more than the last digit
            sums[:, rows] = weights @ np.log(table).T
    return sums
