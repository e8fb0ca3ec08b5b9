"""The cost models that choose between ways to cross a stretch of time.

Every way is exact to rounding, so a poor model costs time and never accuracy. Each model is a sum
of operation counts times weights in nanoseconds, of which only the ratios matter.
``examples/benchmarks/calibrate.py`` fits the weights on the machine at hand, and says how much
time the present ones lose there.
"""

import math
from operator import mul

from .._arithmetic._simd import COMPLEX_LANES

Counts = tuple[float, ...]

#: Taylor steps or a panel? The weights of `radian_counts` and of `panel_counts`.
RADIAN_WEIGHTS = (30.0, 60.0)
PANEL_WEIGHTS = (3e5, 8000.0, 400.0)

#: For a state of many columns, by the matrices of the steps or by strides? The weights of
#: `matrix_counts` and of `stride_counts`.
MATRIX_WEIGHTS = (3.9, 2.0, 0.25)
STRIDE_WEIGHTS = (7e5, 8.0, 0.11)

#: Taylor steps by entries or by terms? The weights of `entry_counts` and of `term_counts`.
ENTRY_WEIGHTS = (1.0, 0.5)
TERM_WEIGHTS = (1e4, 0.5, 0.1)

#: Above this many entries in a row, the row sums that set the step by entries outgrow the 2-norm
#: that sets the step by terms. For random entries their ratio rises as the square root.
_SHORT_ROW = 20
#: The usual order of a two-sided step, which is needed at each of up to 32 nodes.
_ORDERS = 25


def radian_time(levels: int, entries: int, vectors: int) -> float:
    """The nanoseconds of one radian of Taylor steps."""
    return _nanoseconds(RADIAN_WEIGHTS, radian_counts(levels, entries, vectors))


def panel_time(levels: int) -> float:
    """The nanoseconds of one panel."""
    return _nanoseconds(PANEL_WEIGHTS, panel_counts(levels))


def stride_time(levels: int, phase: float) -> float:
    """The nanoseconds of strides through a phase."""
    return _nanoseconds(STRIDE_WEIGHTS, stride_counts(levels, phase))


def strides_pay(levels: int, entries: int, phase: float) -> bool:
    """Whether strides are faster than `MatrixSteps`."""
    by_matrices = _nanoseconds(MATRIX_WEIGHTS, matrix_counts(levels, entries, phase))
    return stride_time(levels, phase) < by_matrices


def terms_pay(levels: int, entries: int, terms: int, powers: int, columns: int) -> bool:
    """Whether `TermSteps` are at least as fast as `EntrySteps`."""
    by_entry = entry_counts(levels, entries, powers, math.ceil(columns / COMPLEX_LANES))
    by_term = term_counts(entries, terms, columns)
    return _nanoseconds(TERM_WEIGHTS, by_term) <= _nanoseconds(ENTRY_WEIGHTS, by_entry)


def radian_counts(levels: int, entries: int, vectors: int) -> Counts:
    """One radian of Taylor steps, for each SIMD vector of columns: the products, and the sums."""
    return entries * vectors, levels * vectors


def panel_counts(levels: int) -> Counts:
    """One panel: its calls from Python, its work on each entry, and its matrix products."""
    return 1, levels**2, levels**3


def matrix_counts(levels: int, entries: int, phase: float) -> Counts:
    """`MatrixSteps` through a phase: the products of the series, its sums, and the elimination."""
    return phase * entries * levels, phase * levels**2, phase * levels**3


def stride_counts(levels: int, phase: float) -> Counts:
    """Strides through a phase: their calls from Python, and the two parts of each product."""
    products = _ORDERS * min(phase / 2, 32) + 20 * math.sqrt(phase)
    return 1, products * levels**2, products * levels**3


def entry_counts(levels: int, entries: int, powers: int, vectors: int) -> Counts:
    """One order of a step by entries: a visit to each entry, and each entry's convolution."""
    visits = entries * vectors * math.sqrt(max(1, entries / levels / _SHORT_ROW))
    return visits, visits * powers


def term_counts(entries: int, terms: int, columns: int) -> Counts:
    """One order of a step by terms: its calls from Python, reading the operators, applying them."""
    return 1, entries * terms, entries * terms * columns


def _nanoseconds(weights: Counts, counts: Counts) -> float:
    return sum(map(mul, weights, counts))
