"""Taylor steps, entry by entry, through polynomial pieces of H. They are exact to rounding.

Over a step h from t, write h H(t + h s) = Σ_j H_j s^j and ψ(t + h s) = Σ_k y_k s^k. Equal powers of
s in i ψ′ = H ψ give

    y_0 = ψ(t),     (k + 1) y_{k+1} = −i Σ_{j ≤ k} H_j y_{k−j},     ψ(t + h) = Σ_k y_k.

This is Taylor's method, as in the manual of heyoka. Read its plain twin first, in
``tests/engine/test_taylor_steps.py``. The kernel differs from it only for speed: it visits the
non-zero entries of H, for four columns of the state and two orders at a time.
"""

import math

import numpy as np

from .._arithmetic._compile import WORK_PER_CALL, helper, kernel
from .._arithmetic._simd import COMPLEX_LANES, fma, load, splat, store, times_i
from .._core._types import Complex, Index, Real
from ._piecewise_hamiltonian import PiecewiseHamiltonian
from ._step_size import MAX_ORDER, choose_step, horner

#: The usual order of a step, by which the work of one call is forecast.
_USUAL_ORDER = 30
#: A term H_j that adds less than this to the step's phase is dropped: 1% of rounding.
_NEGLIGIBLE_TERM = 1e-18

# The slots of the array in which the kernel keeps its place and its counts.
_PIECE, _TIME, _OFFSET, _STEPS, _PHASE, _STEPPED_PHASE = range(6)


def padded(state: Complex) -> Complex:
    """A copy with zero columns added, so that each row is a whole number of SIMD vectors."""
    levels, columns = state.shape
    wider = np.zeros((levels, -(-columns // COMPLEX_LANES) * COMPLEX_LANES), complex)
    wider[:, :columns] = state
    return wider


class EntrySteps:
    """A place in a run of pieces, from which Taylor steps go on.

    If H is `amplifying`, no term is too small to matter: all are kept, to their own rounding.
    """

    def __init__(
        self, H: PiecewiseHamiltonian, step_phase: float, amplifying: bool = False
    ) -> None:
        self._H, self._step_phase, self._amplifying = H, step_phase, amplifying
        # The products in one order of four columns: the convolutions, and the work on each row.
        self._products = H.polynomials.coefficients[0].size + 4 * H.sparsity.size
        self._place = np.zeros(6)
        self.move_to(0, H.polynomials.edges[0])

    @property
    def piece(self) -> int:
        return int(self._place[_PIECE])

    @property
    def time(self) -> float:
        return float(self._place[_TIME])

    @property
    def reached(self) -> float:
        """The time of the last step, rounded. `time` moves on only at a halt."""
        scales = self._H.polynomials.scales
        return self.time + self._place[_OFFSET] * scales[min(self.piece, len(scales) - 1)]

    def move_to(self, piece: int, time: float) -> None:
        """Go on from a time that was reached by other means."""
        self._place[[_PIECE, _TIME, _OFFSET]] = piece, time, 0

    def run(
        self, state: Complex, stop: float, most_phase: float, most_steps: float = math.inf
    ) -> tuple[int, float, float]:
        """Advance a `padded` state in place, for a fraction of a second at most.

        It halts at `stop`, or before a piece whose terms add up to more than `most_phase` radians.
        The result counts the steps, the radians of those terms, and the radians stepped through.
        """
        if state.shape[1] % COMPLEX_LANES:
            raise ValueError("The state must be padded: the kernel's loads are not checked.")
        pieces, sparsity = self._H.polynomials, self._H.sparsity
        self._place[_STEPS:] = 0
        # The products in one step of four columns. A wide state is stepped a few columns at a time.
        work = _USUAL_ORDER * self._products
        width = COMPLEX_LANES * max(1, int(WORK_PER_CALL / work))
        most_steps = max(
            1, int(min(most_steps, WORK_PER_CALL / work * COMPLEX_LANES / state.shape[1]))
        )
        before = self._place
        for first in range(0, state.shape[1], width):
            self._place = before.copy()
            part = np.ascontiguousarray(state[:, first : first + width])
            _take_steps(
                sparsity.row_starts,
                sparsity.columns,
                pieces.coefficients,
                pieces.edges,
                pieces.origins,
                pieces.scales,
                part,
                float(stop),
                float(most_phase),
                self._step_phase,
                most_steps,
                self._amplifying,
                self._place,
            )
            state[:, first : first + width] = part
        steps, phase, stepped_phase = self._place[_STEPS:].tolist()
        return int(steps), phase, stepped_phase


@kernel
def _take_steps(
    row_starts: Index,
    columns: Index,
    coefficients: Complex,
    edges: Real,
    origins: Real,
    scales: Real,
    state: Complex,
    stop: float,
    most_phase: float,
    step_phase: float,
    most_steps: int,
    amplifying: bool,
    place: Real,
) -> None:
    """Step through the pieces from `place` toward `stop`, and update `state` and `place`.

    H is in compressed rows: entry e of a row multiplies the level ``columns[e]``.
    """
    _, entries, powers = coefficients.shape
    local = np.empty((entries, powers), np.complex128)
    lengths = np.empty(entries, np.int64)
    norms, sums = np.empty(powers), np.empty(powers)
    series = np.empty((len(state), MAX_ORDER + 3, COMPLEX_LANES), np.complex128)
    piece, time, offset = int(place[_PIECE]), place[_TIME], place[_OFFSET]
    forward = edges[-1] > edges[0]
    negligible = 0.0 if amplifying else _NEGLIGIBLE_TERM
    while time != stop and piece < len(origins) and place[_STEPS] < most_steps:
        end = min(stop, edges[piece + 1]) if forward else max(stop, edges[piece + 1])
        # Steps are counted from `time` in the piece's own variable, so that they add up exactly.
        scale = scales[piece]
        first, span = (time - origins[piece]) / scale, (end - time) / scale
        expanded_at = np.nan
        if offset == 0:
            _expand(coefficients, piece, 0.0, scale, row_starts, local, lengths, norms, sums)
            expanded_at = 0.0
            phase = abs(span) * horner(norms, max(abs(first), abs(first + span)))
            if not phase <= most_phase:
                break
            place[_PHASE] += phase
        while offset != span and place[_STEPS] < most_steps:
            centre = first + offset
            if centre != expanded_at:
                _expand(coefficients, piece, centre, scale, row_starts, local, lengths, norms, sums)
            expanded_at = np.nan
            size, order = choose_step(norms, abs(span - offset), step_phase)
            reached = span if size == abs(span - offset) else offset + math.copysign(size, span)
            if amplifying:
                order = min(order + powers, MAX_ORDER)
            step = reached - offset
            _step(row_starts, columns, local, lengths, step, order, negligible, series, state)
            offset = reached
            place[_STEPS] += 1
            place[_STEPPED_PHASE] += size * horner(norms, size)
        if offset == span:
            time, offset = end, 0.0
            if end == edges[piece + 1]:
                piece += 1
    place[_PIECE], place[_TIME], place[_OFFSET] = piece, time, offset


@helper
def _expand(
    coefficients: Complex,
    piece: int,
    centre: float,
    scale: float,
    row_starts: Index,
    local: Complex,
    lengths: Index,
    norms: Real,
    sums: Real,
) -> None:
    """Put the series of scale × H about `centre` in `local`, and bounds on its terms in `norms`.

    The shift is Horner's: c_k ← c_k + centre × c_{k+1}, repeated. The bound is the largest row sum
    of |Re| + |Im|. Unsigned indices spare numba's test for negative ones.
    """
    powers = len(norms)
    for e in range(len(local)):
        length = powers
        while length > 0 and coefficients[piece, e, length - 1] == 0:
            length -= 1
        lengths[e] = length
        for k in range(max(length, 1)):
            value = coefficients[piece, e, k]
            local[e, k] = complex(value.real * scale, value.imag * scale)
        if centre != 0:
            # Horner's shift, by antidiagonals: the updates of one pass are independent.
            for lowest in range(length - 2, -1, -1):
                for k in range(np.uint64(lowest), np.uint64(length - 1)):
                    above = local[e, k + np.uint64(1)]
                    local[e, k] += complex(above.real * centre, above.imag * centre)
    for k in range(powers):
        norms[k] = 0.0
    for row in range(len(row_starts) - 1):
        for k in range(powers):
            sums[k] = 0.0
        for e in range(row_starts[row], row_starts[row + 1]):
            for k in range(lengths[e]):
                sums[k] += abs(local[np.uint64(e), k].real) + abs(local[np.uint64(e), k].imag)
        for k in range(powers):
            norms[k] = max(norms[k], sums[k])


@helper
def _step(
    row_starts: Index,
    columns: Index,
    local: Complex,
    lengths: Index,
    step: float,
    order: int,
    negligible: float,
    series: Complex,
    state: Complex,
) -> None:
    """One step of (k + 1) y_{k+1} = −i Σ_j H_j y_{k−j}, with H_j = local[:, j] × step^(j + 1).

    `real` and `imag` sum Re H_j × y and Im H_j × y apart, so −i H y = imag − i real needs one
    shuffle for each row instead of one for each product.
    """
    size, width = state.shape
    for e in range(len(local)):
        factor, length = step, 1
        for j in range(lengths[e]):
            value = complex(local[e, j].real * factor, local[e, j].imag * factor)
            local[e, j] = value
            if abs(value.real) + abs(value.imag) > negligible * (j + 1):
                length = j + 1
            factor *= step
        lengths[e] = length
    for first in range(0, width, COMPLEX_LANES):
        for row in range(size):
            store(series, (row, 0, 0), load(state, (row, first)))
        for k in range(0, order, 2):
            # Orders k + 1 and k + 2 share every product but those with the new y[k + 1].
            for row in range(size):
                real = imag = next_real = next_imag = splat(0.0)
                for e in range(row_starts[row], row_starts[row + 1]):
                    entry, column = np.uint64(e), columns[np.uint64(e)]
                    last = min(lengths[entry] - 1, k + 1)
                    earlier = load(series, (column, k - last, 0)) if last <= k else splat(0.0)
                    for j in range(last, 0, -1):
                        later = load(series, (column, k + 1 - j, 0))
                        value = local[entry, np.uint64(j)]
                        real = fma(splat(value.real), earlier, real)
                        imag = fma(splat(value.imag), earlier, imag)
                        next_real = fma(splat(value.real), later, next_real)
                        next_imag = fma(splat(value.imag), later, next_imag)
                        earlier = later
                    real = fma(splat(local[entry, 0].real), load(series, (column, k, 0)), real)
                    imag = fma(splat(local[entry, 0].imag), load(series, (column, k, 0)), imag)
                # A true division: a rounded 1/(k + 1) would err the same way at every step.
                store(series, (row, k + 1, 0), (imag - times_i(real)) / splat(k + 1.0))
                store(series, (row, k + 2, 0), next_imag - times_i(next_real))
            for row in range(size):
                real, imag = splat(0.0), load(series, (row, k + 2, 0))
                for e in range(row_starts[row], row_starts[row + 1]):
                    entry = np.uint64(e)
                    newest = load(series, (columns[entry], k + 1, 0))
                    real = fma(splat(local[entry, 0].real), newest, real)
                    imag = fma(splat(local[entry, 0].imag), newest, imag)
                store(series, (row, k + 2, 0), (imag - times_i(real)) / splat(k + 2.0))
        for row in range(size):
            total = splat(0.0)
            for k in range(order, -1, -1):
                total = total + load(series, (row, k, 0))
            store(state, (row, first), total)
