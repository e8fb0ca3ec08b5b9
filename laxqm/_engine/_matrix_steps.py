"""Two-sided Taylor steps, for a state of many columns.

The series Y(s) of the unit matrix about the middle of a step gives the whole step as

    U = Y(1) Y(−1)⁻¹,

which is twice the time for the order of a step in `_entry_steps`. The recurrence is the one there.
Its plain twin, in ``tests/engine/test_taylor_steps.py``, is this kernel's too.
"""

import numpy as np

from .._arithmetic._compile import WORK_PER_CALL, helper, kernel
from .._arithmetic._simd import COMPLEX_LANES, fma, load, splat, store, times_i
from .._core._types import Complex, Index, Real
from ._entry_steps import (
    OFFSET,
    PHASE,
    PIECE,
    STEPPED_PHASE,
    STEPS,
    TIME,
    USUAL_ORDER,
    EntrySteps,
    bound_terms,
    expand,
    extend_series,
    scale_terms,
)
from ._step_size import MAX_ORDER, NEGLIGIBLE_TERM, choose_step, horner

#: The next step aims at this share of the largest phase, so that few are refused as H grows.
_AIM = 0.95
#: It is at most this many times longer than the last, whose bounds say little further out.
_MOST_LENGTHENING = 2.0
#: A step that ends its piece may have this many times the usual phase, to save a second one. On
#: fewer levels than these that gains no time, and so is not worth its rounding.
_LAST_STRETCH, _FEWEST_TO_STRETCH = 1.5, 8
#: A product whose bound is below this is left out. It is a third of the rounding of a sum near 1.
_NEGLIGIBLE_PRODUCT = 4e-17


class MatrixSteps(EntrySteps):
    """`EntrySteps` for an H that is nearly Hermitian, so that no inverse loses a digit."""

    def _advance(self, state: Complex, stop: float, most_phase: float, most_steps: float) -> None:
        work = USUAL_ORDER * self._products * len(state) / COMPLEX_LANES
        most_steps = max(1, int(min(most_steps, WORK_PER_CALL / work)))
        _take_steps(
            *self._arrays, state, stop, most_phase, self._step_phase, most_steps, self._place
        )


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
    place: Real,
) -> None:
    """Like the kernel of `_entry_steps`. A step is guessed, and shrinks until it is allowed."""
    levels, (_, entries, powers) = len(state), coefficients.shape
    own, own_lengths = np.empty((entries, powers), np.complex128), np.empty(entries, np.int64)
    lengths = np.empty(entries, np.int64)
    norms, sums = np.empty(powers), np.empty(powers)
    majorant, last_term = np.empty(MAX_ORDER + 2), np.empty(MAX_ORDER + 1, np.int64)
    # The padding is a whole vector, since rows are loaded and stored from any column on.
    local = np.empty((entries, powers + COMPLEX_LANES), np.complex128)
    table = np.zeros((powers, powers + COMPLEX_LANES), np.complex128)
    ahead = np.empty((levels, levels + COMPLEX_LANES), np.complex128)
    system = np.zeros((levels, levels + state.shape[1] + COMPLEX_LANES), np.complex128)
    piece, time, offset = int(place[PIECE]), place[TIME], place[OFFSET]
    forward, longest = edges[-1] > edges[0], np.inf
    stretch = _LAST_STRETCH if levels >= _FEWEST_TO_STRETCH else 1.0
    while time != stop and piece < len(origins) and place[STEPS] < most_steps:
        end = min(stop, edges[piece + 1]) if forward else max(stop, edges[piece + 1])
        scale = scales[piece]
        first, span = (time - origins[piece]) / scale, (end - time) / scale
        expand(coefficients, piece, 0.0, scale, row_starts, own, own_lengths, norms, sums)
        if offset == 0:
            phase = abs(span) * horner(norms, max(abs(first), abs(first + span)))
            if not phase <= most_phase:
                break
            place[PHASE] += phase
        while offset != span and place[STEPS] < most_steps:
            parts = abs(span - offset) * scale / longest
            parts = 1.0 if parts <= stretch else np.ceil(parts)
            while True:
                reached = span if parts == 1 else offset + (span - offset) / parts
                half = (reached - offset) / 2
                middle = first + offset + half
                _recentre(own, own_lengths, middle, table, local)
                lengths[:] = own_lengths
                bound_terms(row_starts, local, lengths, norms, sums)
                most = step_phase * (stretch if parts == 1 else 1.0)
                allowed, order = choose_step(norms, abs(half), most)
                if allowed == abs(half):
                    break
                parts = np.ceil(parts * max(abs(half) / allowed - 1, 1 / _AIM))
            phase = abs(half) * horner(norms, abs(half))
            longest = 2 * abs(half) * scale * min(_AIM * step_phase / phase, _MOST_LENGTHENING)
            is_real = scale_terms(local, lengths, half, NEGLIGIBLE_TERM)
            order = _prune(norms, abs(half), order, majorant, last_term)
            for lane in range(0, levels, COMPLEX_LANES):
                for row in range(levels):
                    store(series, (row, 0, 0), splat(0.0))
                for row in range(lane, min(lane + COMPLEX_LANES, levels)):
                    series[row, 0, row - lane] = 1
                extend_series(
                    row_starts, columns, local, lengths, is_real, last_term, order, series
                )
                for row in range(levels):
                    even = odd = splat(0.0)
                    for k in range(order + order % 2, 0, -2):
                        even = even + load(series, (row, k, 0))
                        odd = odd + load(series, (row, k - 1, 0))
                    store(ahead, (row, lane), load(series, (row, 0, 0)) + (even + odd))
                    store(system, (row, lane), load(series, (row, 0, 0)) + (even - odd))
            apply_step(ahead, system, state)
            offset = reached
            place[STEPS] += 1
            place[STEPPED_PHASE] += 2 * phase
        if offset == span:
            time, offset = end, 0.0
            if end == edges[piece + 1]:
                piece += 1
    place[PIECE], place[TIME], place[OFFSET] = piece, time, offset


@helper
def _recentre(own: Complex, lengths: Index, middle: float, table: Complex, local: Complex) -> None:
    """The series `own` about another `middle`. `table` [k, j] takes the terms of (middle + s)^k."""
    table[0, 0] = 1
    for k in range(1, len(table)):
        before = 0.0
        for j in range(k + 1):
            above = table[k - 1, j].real
            table[k, j], before = fma(middle, above, before), above
    for e in range(len(own)):
        for j in range(0, max(lengths[e], 1), COMPLEX_LANES):
            real = imag = splat(0.0)
            for k in range(lengths[e] - 1, j - 1, -1):
                value, column = own[e, np.uint64(k)], load(table, (k, j))
                real = fma(splat(value.real), column, real)
                imag = fma(splat(value.imag), column, imag)
            store(local, (e, j), real + times_i(imag))


@helper
def _prune(norms: Real, half: float, order: int, majorant: Real, last_term: Index) -> int:
    """Put in `last_term` the last H_j that each pair of orders needs, and give the last order.

    The recurrence with the `norms` in place of H bounds each y_k, and so each product H_j y_{k−j}.
    """
    factor, last = half, 0
    for j in range(len(norms)):
        norms[j], factor = norms[j] * factor, factor * half
    majorant[0] = 1.0
    for k in range(order + order % 2):
        total, needed = 0.0, 0
        for j in range(min(k + 1, len(norms))):
            product = norms[j] * majorant[k - j]
            total += product
            needed = j if product > _NEGLIGIBLE_PRODUCT * (k + 1) else needed
        majorant[k + 1] = total / (k + 1)
        last_term[k - k % 2] = max(needed, last_term[k - 1]) if k % 2 else needed
        last = k + 1 if majorant[k + 1] > _NEGLIGIBLE_PRODUCT else last
    return last


@helper
def apply_step(ahead: Complex, system: Complex, state: Complex) -> None:
    """state ← Y(1) Y(−1)⁻¹ state, by Gauss–Jordan elimination with pivots, on [Y(−1) | state].

    `ahead` is Y(1). `system` begins with Y(−1), and has room for the state and one more vector.
    """
    levels, width = state.shape
    for i in range(levels):
        for v in range(0, width, COMPLEX_LANES):
            store(system, (i, levels + v), load(state, (i, v)))
    for j in range(levels):
        best, largest = j, 0.0
        for i in range(j, levels):
            weight = system[i, j].real ** 2 + system[i, j].imag ** 2
            if weight > largest:
                best, largest = i, weight
        pivot = system[best, j]
        inverse = complex(pivot.real / largest, -pivot.imag / largest)
        system[best, j] = system[j, j]
        for v in range(j + 1, levels + width, COMPLEX_LANES):
            row = load(system, (best, v))
            store(system, (best, v), load(system, (j, v)))
            store(system, (j, v), fma(splat(inverse.real), row, splat(inverse.imag) * times_i(row)))
        for i in range(levels):
            real, imag = splat(-system[i, j].real), splat(-system[i, j].imag)
            for v in range(j + 1, levels + width if i != j else 0, COMPLEX_LANES):
                row = load(system, (j, v))
                store(system, (i, v), fma(real, row, fma(imag, times_i(row), load(system, (i, v)))))
    for i in range(levels):
        for v in range(0, width, COMPLEX_LANES):
            real = imag = splat(0.0)
            for j in range(levels):
                row = load(system, (j, levels + v))
                real = fma(splat(ahead[i, j].real), row, real)
                imag = fma(splat(ahead[i, j].imag), row, imag)
            store(state, (i, v), real + times_i(imag))
