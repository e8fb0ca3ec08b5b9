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
from .._arithmetic._simd import COMPLEX_LANES, aligned, fma, load, splat, store, times_i
from .._core._types import Complex, Index, Real
from ._piecewise_hamiltonian import PiecewiseHamiltonian
from ._step_size import MAX_ORDER, NEGLIGIBLE_TERM, choose_step, horner

#: The usual order of a step, by which the work of one call is forecast.
USUAL_ORDER = 30

# The slots of the array in which the kernel keeps its place and its counts.
PIECE, TIME, OFFSET, STEPS, PHASE, STEPPED_PHASE = range(6)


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
        pieces, sparsity = H.polynomials, H.sparsity
        self._scales, self._step_phase, self._amplifying = pieces.scales, step_phase, amplifying
        # The products in one order of four columns: the convolutions, and the work on each row.
        self._products = pieces.coefficients[0].size + 4 * sparsity.size
        # The first arguments of a kernel: H, and room for the series.
        self._arrays = (
            sparsity.row_starts,
            sparsity.columns,
            pieces.coefficients,
            pieces.edges,
            pieces.origins,
            pieces.scales,
            aligned(sparsity.size, MAX_ORDER + 3).view(complex),
        )
        self._place = np.zeros(6)
        self.move_to(0, pieces.edges[0])

    @property
    def piece(self) -> int:
        return int(self._place[PIECE])

    @property
    def time(self) -> float:
        return float(self._place[TIME])

    @property
    def reached(self) -> float:
        """The time of the last step, rounded. `time` moves on only at a halt."""
        scale = self._scales[min(self.piece, len(self._scales) - 1)]
        return self.time + self._place[OFFSET] * scale

    def move_to(self, piece: int, time: float) -> None:
        """Go on from a time that was reached by other means."""
        self._place[[PIECE, TIME, OFFSET]] = piece, time, 0

    def run(
        self, state: Complex, stop: float, most_phase: float, most_steps: float = math.inf
    ) -> tuple[int, float, float]:
        """Advance a `padded` state in place, for a fraction of a second at most.

        It halts at `stop`, or before a piece whose terms add up to more than `most_phase` radians.
        The result counts the steps, the radians of those terms, and the radians stepped through.
        """
        if state.shape[1] % COMPLEX_LANES:
            raise ValueError("The state must be padded: the kernel's loads are not checked.")
        self._place[STEPS:] = 0
        self._advance(state, float(stop), float(most_phase), most_steps)
        steps, phase, stepped_phase = self._place[STEPS:].tolist()
        return int(steps), phase, stepped_phase

    def _advance(self, state: Complex, stop: float, most_phase: float, most_steps: float) -> None:
        # The products in one step of four columns. A wide state is stepped a few columns at a time.
        work = USUAL_ORDER * self._products
        width = COMPLEX_LANES * max(1, int(WORK_PER_CALL / work))
        most_steps = max(
            1, int(min(most_steps, WORK_PER_CALL / work * COMPLEX_LANES / state.shape[1]))
        )
        before = self._place
        for first in range(0, state.shape[1], width):
            self._place = before.copy()
            part = np.ascontiguousarray(state[:, first : first + width])
            _take_steps(
                *self._arrays,
                part,
                stop,
                most_phase,
                self._step_phase,
                most_steps,
                self._amplifying,
                self._place,
            )
            state[:, first : first + width] = part


@kernel
def _take_steps(
    row_starts: Index,
    columns: Index,
    coefficients: Complex,
    edges: Real,
    origins: Real,
    scales: Real,
    series: Complex,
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
    norms, sums, last_term = np.empty(powers), np.empty(powers), np.arange(1, MAX_ORDER + 2)
    piece, time, offset = int(place[PIECE]), place[TIME], place[OFFSET]
    forward = edges[-1] > edges[0]
    negligible = 0.0 if amplifying else NEGLIGIBLE_TERM
    while time != stop and piece < len(origins) and place[STEPS] < most_steps:
        end = min(stop, edges[piece + 1]) if forward else max(stop, edges[piece + 1])
        # Steps are counted from `time` in the piece's own variable, so that they add up exactly.
        scale = scales[piece]
        first, span = (time - origins[piece]) / scale, (end - time) / scale
        expanded_at = np.nan
        if offset == 0:
            expand(coefficients, piece, 0.0, scale, row_starts, local, lengths, norms, sums)
            expanded_at = 0.0
            phase = abs(span) * horner(norms, max(abs(first), abs(first + span)))
            if not phase <= most_phase:
                break
            place[PHASE] += phase
        while offset != span and place[STEPS] < most_steps:
            centre = first + offset
            if centre != expanded_at:
                expand(coefficients, piece, centre, scale, row_starts, local, lengths, norms, sums)
            expanded_at = np.nan
            size, order = choose_step(norms, abs(span - offset), step_phase)
            reached = span if size == abs(span - offset) else offset + math.copysign(size, span)
            if amplifying:
                order = min(order + powers, MAX_ORDER)
            is_real = scale_terms(local, lengths, reached - offset, negligible)
            for lane in range(0, state.shape[1], COMPLEX_LANES):
                for row in range(len(state)):
                    store(series, (row, 0, 0), load(state, (row, lane)))
                extend_series(
                    row_starts, columns, local, lengths, is_real, last_term, order, series
                )
                for row in range(len(state)):
                    total = splat(0.0)
                    for k in range(order, -1, -1):
                        total = total + load(series, (row, k, 0))
                    store(state, (row, lane), total)
            offset = reached
            place[STEPS] += 1
            place[STEPPED_PHASE] += size * horner(norms, size)
        if offset == span:
            time, offset = end, 0.0
            if end == edges[piece + 1]:
                piece += 1
    place[PIECE], place[TIME], place[OFFSET] = piece, time, offset


@helper
def expand(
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

    The shift is Horner's: c_k ← c_k + centre × c_{k+1}, repeated. Unsigned indices spare numba's
    test for negative ones.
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
    bound_terms(row_starts, local, lengths, norms, sums)


@helper
def bound_terms(row_starts: Index, local: Complex, lengths: Index, norms: Real, sums: Real) -> None:
    """Put the largest row sum of |Re| + |Im| of each term in `norms`. `sums` is scratch space."""
    powers = len(norms)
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
def scale_terms(local: Complex, lengths: Index, step: float, negligible: float) -> bool:
    """Make `local` the H_j of a step, drop those that are `negligible`, and say if all are real."""
    is_real = True
    for e in range(len(local)):
        factor, length = step, 0
        for j in range(lengths[e]):
            value = complex(local[e, j].real * factor, local[e, j].imag * factor)
            local[e, j] = value
            if abs(value.real) + abs(value.imag) > negligible * (j + 1):
                length = j + 1
            is_real &= value.imag == 0
            factor *= step
        lengths[e] = length
    return is_real


@helper
def extend_series(
    row_starts: Index,
    columns: Index,
    local: Complex,
    lengths: Index,
    is_real: bool,
    last_term: Index,
    order: int,
    series: Complex,
) -> None:
    """From y_0 in `series` [level, order, lane], go on by (k + 1) y_{k+1} = −i Σ_j H_j y_{k−j}.

    The orders k + 1 and k + 2 take the terms up to j = `last_term` [k], which is at most k + 1.

    `real` and `imag` sum Re H_j × y and Im H_j × y apart, so −i H y = imag − i real needs one
    shuffle for each row instead of one for each product. If H is real, `imag` takes every other
    term of `real` instead, so that no product waits for the one before it.
    """
    zero, one = splat(0.0), np.uint64(1)
    for k in range(0, order, 2):
        # Orders k + 1 and k + 2 share every product but those with the new y[k + 1].
        for row in range(len(series)):
            real = imag = next_real = next_imag = zero
            for e in range(np.uint64(row_starts[row]), np.uint64(row_starts[row + 1])):
                column, j = columns[e], min(lengths[e] - 1, last_term[k])
                if j < 0:
                    continue
                earlier = load(series, (column, k - j, 0)) if j <= k else zero
                while is_real and j > 1:
                    between = load(series, (column, k + 1 - j, 0))
                    factor = splat(local[e, np.uint64(j)].real)
                    real, next_real = fma(factor, earlier, real), fma(factor, between, next_real)
                    earlier = load(series, (column, k + 2 - j, 0))
                    factor = splat(local[e, np.uint64(j) - one].real)
                    imag, next_imag = fma(factor, between, imag), fma(factor, earlier, next_imag)
                    j -= 2
                while j > 0:
                    later, value = load(series, (column, k + 1 - j, 0)), local[e, np.uint64(j)]
                    real = fma(splat(value.real), earlier, real)
                    imag = fma(splat(value.imag), earlier, imag)
                    next_real = fma(splat(value.real), later, next_real)
                    next_imag = fma(splat(value.imag), later, next_imag)
                    earlier, j = later, j - 1
                real = fma(splat(local[e, 0].real), earlier, real)
                imag = fma(splat(local[e, 0].imag), earlier, imag)
            if is_real:
                real, imag, next_real, next_imag = real + imag, zero, next_real + next_imag, zero
            # A true division: a rounded 1/(k + 1) would err the same way at every step.
            store(series, (row, k + 1, 0), (imag - times_i(real)) / splat(k + 1.0))
            store(series, (row, k + 2, 0), next_imag - times_i(next_real))
        for row in range(len(series)):
            real, imag = zero, load(series, (row, k + 2, 0))
            for e in range(np.uint64(row_starts[row]), np.uint64(row_starts[row + 1])):
                newest = load(series, (columns[e], k + 1, 0))
                real = fma(splat(local[e, 0].real), newest, real)
                imag = fma(splat(local[e, 0].imag), newest, imag)
            store(series, (row, k + 2, 0), (imag - times_i(real)) / splat(k + 2.0))
