"""Taylor steps, term by term, for a large H = Σ_m f_m(t) A_m with few terms.

With h f_m(t + h s) = Σ_j f_mj s^j, the recurrence of `_entry_steps` becomes

    (k + 1) y_{k+1} = −i Σ_m A_m Σ_{j ≤ k} f_mj y_{k−j}.

Each operator is then applied once an order: by BLAS, or to one state by a kernel if it is sparse.
Entry by entry, every entry would repeat the inner convolution.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
import scipy.special

from .._arithmetic._compile import kernel
from .._arithmetic._piecewise import PiecewisePolynomial
from .._arithmetic._simd import COMPLEX_LANES, aligned, fma, load, splat, store, times_i
from .._core._types import Complex, Index, Real
from ._piecewise_hamiltonian import Operators
from ._step_size import MAX_ORDER, NEGLIGIBLE_TERM, choose_step

#: The most amplitudes whose series are held at once: 60 MB at the usual order.
_MOST_AMPLITUDES = 2**17
#: A polynomial has up to this many terms as a rule, and a sampled function has more.
_SHORT_SERIES = 8


class TermSteps:
    """Like `EntrySteps`, for pieces whose coefficients belong to operators and not to entries."""

    def __init__(
        self,
        pieces: PiecewisePolynomial,
        operators: Operators,
        step_phase: float,
        amplifying: bool = False,
    ) -> None:
        self._pieces, self._operators, self._step_phase = pieces, operators, step_phase
        self.piece, self.time, self._offset = 0, float(pieces.edges[0]), 0.0
        powers = np.arange(pieces.coefficients.shape[2])
        self._more_orders = len(powers) * amplifying
        self._binomials = scipy.special.comb(powers[:, None], powers)
        self._excess = np.maximum(powers[:, None] - powers, 0)

    @property
    def reached(self) -> float:
        """The time of the last step, rounded."""
        scales = self._pieces.scales
        return self.time + self._offset * scales[min(self.piece, len(scales) - 1)]

    @property
    def is_at_its_best(self) -> bool:
        """Whether dense operators have long series, which any other way would multiply out."""
        is_long = self._pieces.coefficients.shape[2] > _SHORT_SERIES
        return is_long and isinstance(self._operators.stacked, np.ndarray)

    def move_to(self, piece: int, time: float) -> None:
        """Go on from a time that was reached by other means."""
        self.piece, self.time, self._offset = piece, time, 0.0

    def phase_ahead(self, stop: float) -> float:
        """A bound on the radians up to the next halt, or 0 once the steps toward it have begun."""
        pieces, piece = self._pieces, self.piece
        end, _ = pieces.next_halt(piece, self.time, stop)
        reach = max(abs(t - pieces.origins[piece]) for t in (self.time, end)) / pieces.scales[piece]
        norms = self._operators.norms @ abs(pieces.coefficients[piece])
        return 0.0 if self._offset else abs(end - self.time) * float(np.polyval(norms[::-1], reach))

    def run(self, state: Complex, stop: float) -> tuple[int, float, float]:
        """Take one step toward `stop`, in place. The counts are those of `EntrySteps.run`."""
        pieces, piece = self._pieces, self.piece
        end, following = pieces.next_halt(piece, self.time, stop)
        scale = float(pieces.scales[piece])
        first, span = (self.time - pieces.origins[piece]) / scale, (end - self.time) / scale
        # (x + s)^k = Σ_j C(k, j) x^(k − j) s^j moves the origin of each series to the present x.
        shift = self._binomials * (first + self._offset) ** self._excess
        local, bounds = scale * pieces.coefficients[piece] @ shift, abs(pieces.coefficients[piece])
        distance = abs(span - self._offset)
        size, order = choose_step(self._operators.norms @ abs(local), distance, self._step_phase)
        reached = span if size == distance else self._offset + math.copysign(size, span)
        steps = (reached - self._offset) ** np.arange(1, local.shape[1] + 1)
        width = max(1, _MOST_AMPLITUDES // len(state))
        for column in range(0, state.shape[1], width):
            part = state[:, column : column + width]
            part[:] = self._step(-1j * local * steps, order + self._more_orders, part)

        self._offset = reached
        if reached == span:
            self.piece, self.time, self._offset = following, end, 0.0
        stepped_phase = self._operators.norms @ abs(local) @ abs(steps)
        return 1, scale * self._operators.norms @ bounds @ abs(shift) @ abs(steps), stepped_phase

    def _step(self, functions: Complex, order: int, state: Complex) -> Complex:
        if state.shape[1] == 1 and not isinstance(self._operators.stacked, np.ndarray):
            return self._sparse_step(functions, order, state)
        # The newest term comes first, so that each convolution reads one contiguous block.
        series = np.empty((order + 1, state.size), complex)
        series[order] = state.ravel()
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(order):
                earlier = series[order - k : order - k + functions.shape[1]]
                mixed = (functions[:, : len(earlier)] @ earlier).reshape(-1, state.shape[1])
                series[order - k - 1] = (self._operators.stacked @ mixed).ravel() / (k + 1)
            return series.sum(axis=0).reshape(state.shape)

    def _sparse_step(self, functions: Complex, order: int, state: Complex) -> Complex:
        """The same for one column. Its plain twin is `_step`."""
        matrix, terms, units, series = self._real_parts
        functions, norms = functions[terms] * units[:, None], self._operators.norms[terms, None]
        counts = abs(functions) * norms > (0 if self._more_orders else NEGLIGIBLE_TERM)
        lengths = (counts * np.arange(1, counts.shape[1] + 1)).max(axis=1)
        series[0, : len(state)] = state[:, 0]
        _sum_series(matrix.indptr, matrix.indices, matrix.data, functions, lengths, order, series)
        return series[0, : len(state), None]

    @cached_property
    def _real_parts(self) -> tuple[Any, Index, Complex, Complex]:
        """The operators' real and imaginary parts, side by side; their terms; 1 or i for each.

        Last comes room for the series. Its rows, and the columns of each part, are padded to whole
        vectors, since the kernel's loads are not checked.
        """
        sparsity, rows = self._operators.sparsity, self._operators.rows
        vectors = -(-sparsity.size // COMPLEX_LANES)
        layout, shape = (
            (sparsity.columns, sparsity.row_starts),
            (sparsity.size, vectors * COMPLEX_LANES),
        )
        parts = np.concatenate([rows.real, rows.imag])
        present = np.union1d(np.flatnonzero(parts.any(axis=1)), [0])
        each = [scipy.sparse.csr_array((parts[k], *layout), shape) for k in present]
        (matrix := scipy.sparse.hstack(each, "csr")).eliminate_zeros()
        matrix.indptr, matrix.indices = (
            a.astype(np.int32) for a in (matrix.indptr, matrix.indices)
        )
        orders = MAX_ORDER + self._more_orders + 1 + len(present)
        series = aligned(orders, vectors).reshape(orders, -1).view(complex)
        return matrix, present % len(rows), np.where(present < len(rows), 1, 1j), series


@kernel
def _sum_series(
    row_starts: Index,
    columns: Index,
    values: Real,
    functions: Complex,
    lengths: Index,
    order: int,
    series: Complex,
) -> None:
    """Replace y_0 in ``series[0]`` by the sum of its series. The last rows take the inner sums."""
    terms, width = len(functions), series.shape[1]
    first = len(series) - terms
    mixed = series[first:].reshape(-1)
    for k in range(order):
        for m in range(terms):
            for v in range(0, width, COMPLEX_LANES):
                real = imag = splat(0.0)
                for j in range(min(lengths[m], k + 1)):
                    factor, y = functions[m, j], load(series, (k - j, v))
                    real, imag = fma(splat(factor.real), y, real), fma(splat(factor.imag), y, imag)
                store(series, (first + m, v), real + times_i(imag))
        for row in range(len(row_starts) - 1):
            re = im = 0.0
            for e in range(np.uint64(row_starts[row]), np.uint64(row_starts[row + 1])):
                value = mixed[np.uint32(columns[e])]
                re, im = fma(values[e], value.real, re), fma(values[e], value.imag, im)
            series[k + 1, row] = complex(re / (k + 1), im / (k + 1))
    for v in range(0, width, COMPLEX_LANES):
        total = splat(0.0)
        for k in range(order, -1, -1):
            total = total + load(series, (k, v))
        store(series, (0, v), total)
