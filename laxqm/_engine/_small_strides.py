"""The strides of `_strides`, compiled for the few levels of one member of a batch.

That file is the plain twin. Here the eight SIMD lanes hold eight steps, which do not wait for each
other, so the lanes are full however few the levels are. A matrix is [row, column, plane, lane],
with the real and the imaginary parts in planes of their own.
"""

from typing import NamedTuple

import numpy as np

from .._arithmetic._compile import helper
from .._arithmetic._simd import LANES, aligned, fma, load, negate, splat, store
from .._core._types import Complex, Index, Real
from ._step_size import MAX_ORDER, STEP_PHASE, choose_step
from ._strides import (
    MOST_STRIDES,
    NEAR_MISS,
    NODE_COUNT,
    NODES,
    ROUNDING_PER_RADIAN,
    ROUNDING_PER_STEP,
    WEIGHTS,
    plan,
)

#: The most halvings of a window. They serve 3e7 first steps, whose rounding is 3e-9.
_MOST_HALVINGS = 9
_MOST_STEPS = MOST_STRIDES * 4**_MOST_HALVINGS

# The slots of the stack of matrices.
_FIRST, _SECOND, _STRIDE, _PRODUCT = range(4)


class Workspace(NamedTuple):
    """The arrays of one thread. The last axis of each real one holds whole vectors.

    `terms` [column or power, term] lists the real and then the imaginary terms of each row of H,
    from `starts` [2 row + plane] on, and `local` holds their values. `nodes` [halving, row, column,
    plane, node] is V. `points` takes eight times, and then the weights of each node at them.
    """

    starts: Index
    terms: Index
    local: Real
    series: Real
    stack: Real
    nodes: Real
    points: Real
    norms: Real
    scratch: Complex

    @classmethod
    def empty(cls, size: int, powers: int) -> "Workspace":
        most = 2 * size * size * powers
        nodes = aligned(_MOST_HALVINGS + 1, size, size, 2, NODE_COUNT // LANES)
        return cls(
            np.zeros(2 * size + 1, np.int64),
            np.zeros((2, most), np.int64),
            aligned(most),
            aligned(size, powers + MAX_ORDER + 1, 2),
            aligned(_PRODUCT + 2, size, size, 2),
            nodes.reshape(*nodes.shape[:4], NODE_COUNT),
            aligned(1 + NODE_COUNT),
            np.zeros((2, powers)),
            np.zeros(size, complex),
        )


@helper
def cross(
    work: Workspace, H: Complex, start: float, end: float, allowed: float, state: Complex
) -> tuple[float, float]:
    """Evolve `state` in place under the Hermitian Σ_k H[k] t^k. Give the first steps and the error.

    If that would be more than is `allowed`, it is infinite.
    """
    middle, radius = start / 2 + end / 2, end / 2 - start / 2
    _list_terms(work, H)
    for lane in range(LANES):
        work.points[0, lane] = 0.0
    _expand(work, H, middle, radius, radius)
    count, phase = plan(work.norms[0], STEP_PHASE)
    count, error = max(count, 1.0 * LANES), ROUNDING_PER_STEP * count + ROUNDING_PER_RADIAN * phase
    if not (error <= allowed and count <= _MOST_STEPS):
        return 0.0, np.inf
    half, halvings, strides = radius / count, 0, int(count)
    while strides > MOST_STRIDES:
        halvings, strides = halvings + 1, strides // 4
    for first in range(0, NODE_COUNT if count > NODE_COUNT else 0, LANES):
        store(work.points, (0, 0), load(NODES, (first,)))
        if not _steps(work, H, middle, radius - half, half):
            return 0.0, np.inf
        _keep(work.stack, work.nodes, 0, first)
    for window in range(2**halvings):
        # Windows come in order of time. Those above this one change where its lower bits are 0.
        for depth in range(halvings):
            below = halvings - 1 - depth
            if window % 2**below == 0:
                _halve(work, depth, count / 4.0**depth, window >> below & 1)
        each = strides // LANES
        for step in range(each):
            for lane in range(LANES):
                work.points[0, lane] = (2 * (lane * each + step) - (strides - 1)) / (strides - 1)
            if count > NODE_COUNT:
                _interpolate(work, halvings, _STRIDE)
            elif not _steps(work, H, middle, radius - half, half):
                return 0.0, np.inf
            if step:
                earlier = _PRODUCT + (step - 1) % 2
                _multiply(work.stack, _STRIDE, earlier, _PRODUCT + step % 2, 1.0)
            else:
                _copy(work.stack, _STRIDE, _PRODUCT)
        _apply(work.stack, _PRODUCT + (each - 1) % 2, work.scratch, state)
    return count, error


@helper
def _list_terms(work: Workspace, H: Complex) -> None:
    """Each power up to the highest of each entry, for the real parts and the imaginary ones."""
    count = 0
    for row in range(H.shape[1]):
        for plane in range(2):
            for column in range(H.shape[1]):
                length = 0
                for k in range(len(H)):
                    if (H[k, row, column].imag if plane else H[k, row, column].real) != 0:
                        length = k + 1
                for k in range(length):
                    work.terms[0, count], work.terms[1, count] = column, k
                    count += 1
            work.starts[2 * row + plane + 1] = count


@helper
def _expand(work: Workspace, H: Complex, middle: float, radius: float, half: float) -> None:
    """Put in `local` the series in s of half × H(middle + radius × point + half × s), lane by lane.

    ``norms[0]`` takes the largest row sums of |Re| + |Im| of its terms.
    """
    starts, terms, local, norms = work.starts, work.terms, work.local, work.norms
    centre = fma(splat(radius), load(work.points, (0, 0)), splat(middle))
    for k in range(len(H)):
        norms[0, k] = norms[1, k] = 0.0
    for part in range(len(starts) - 1):
        top = starts[part + 1] - 1
        while top >= starts[part]:
            column, low = terms[0, top], top - terms[1, top]
            for term in range(low, top + 1):
                value = H[term - low, part // 2, column]
                store(local, (term, 0), splat(value.imag if part % 2 else value.real))
            # Horner's shift: c_k ← c_k + centre × c_{k+1}, repeated.
            for lowest in range(top - 1, low - 1, -1):
                for term in range(lowest, top):
                    shifted = fma(load(local, (term + 1, 0)), centre, load(local, (term, 0)))
                    store(local, (term, 0), shifted)
            factor = half
            for term in range(low, top + 1):
                store(local, (term, 0), load(local, (term, 0)) * splat(factor))
                factor, largest = factor * half, 0.0
                for lane in range(LANES):
                    largest = max(largest, abs(local[term, lane]))
                norms[1, term - low] += largest
            top = low - 1
        for k in range(len(H) if part % 2 else 0):
            norms[0, k], norms[1, k] = max(norms[0, k], norms[1, k]), 0.0


@helper
def _steps(work: Workspace, H: Complex, middle: float, radius: float, half: float) -> bool:
    """Put Y(1) Y(−1)† of eight steps in the slot of a stride, unless their bounds refuse them.

    (k + 1) y_{k+1} = −i Σ_j H_j y_{k−j} runs column by column. Negative orders are stored as zeros.
    """
    _expand(work, H, middle, radius, half)
    share, order = choose_step(work.norms[0], 1.0, 2 * STEP_PHASE)
    starts, terms, local, series, stack = work[0], work[1], work[2], work[3], work[4]
    size, zero, first = len(series), splat(0.0), len(H) - 1
    for column in range(size if share == 1 else 0):
        for row in range(size):
            store(series, (row, first, 0, 0), splat(1.0 * (row == column)))
        for k in range(first, first + order + order % 2):
            # A true division: a rounded 1/(k + 1) would err the same way at every step.
            divisor = splat(k + 1.0 - first)
            for row in range(size):
                real = imag = zero
                bounds = starts[2 * row], starts[2 * row + 1], starts[2 * row + 2]
                for term in range(np.uint64(bounds[0]), np.uint64(bounds[1])):
                    level, known, value = terms[0, term], k - terms[1, term], load(local, (term, 0))
                    real = fma(value, load(series, (level, known, 1, 0)), real)
                    imag = fma(negate(value), load(series, (level, known, 0, 0)), imag)
                for term in range(np.uint64(bounds[1]), np.uint64(bounds[2])):
                    level, known, value = terms[0, term], k - terms[1, term], load(local, (term, 0))
                    real = fma(value, load(series, (level, known, 0, 0)), real)
                    imag = fma(value, load(series, (level, known, 1, 0)), imag)
                store(series, (row, k + 1, 0, 0), real / divisor)
                store(series, (row, k + 1, 1, 0), imag / divisor)
        for row in range(size):
            for plane in range(2):
                even = odd = zero
                for k in range(first + order + order % 2, first, -2):
                    even = even + load(series, (row, k, plane, 0))
                    odd = odd + load(series, (row, k - 1, plane, 0))
                unit = load(series, (row, first, plane, 0))
                store(stack, (_FIRST, row, column, plane, 0), unit + (even + odd))
                store(stack, (_SECOND, column, row, plane, 0), unit + (even - odd))
    _multiply(stack, _FIRST, _SECOND, _STRIDE, -1.0)
    return share == 1


@helper
def _halve(work: Workspace, depth: int, count: float, side: int) -> None:
    """V of the doubled strides on one half of a window, from V of its `count` strides."""
    for first in range(0, NODE_COUNT, LANES):
        for later in range(2):
            for lane in range(LANES):
                earlier = side * count / 2 + (NODES[first + lane] + 1) * (count / 4 - 1)
                work.points[0, lane] = (earlier + later) * 2 / (count - 1) - 1
            _interpolate(work, depth, _SECOND - later)
        _multiply(work.stack, _FIRST, _SECOND, _STRIDE, 1.0)
        _keep(work.stack, work.nodes, depth + 1, first)


@helper
def _interpolate(work: Workspace, depth: int, slot: int) -> None:
    """V at the eight `points`, by the barycentric formula."""
    points, nodes, stack, total = work.points, work.nodes, work.stack, splat(0.0)
    for node in range(NODE_COUNT):
        distance = load(points, (0, 0)) - splat(NODES[node]) + splat(NEAR_MISS)
        store(points, (node + 1, 0), splat(WEIGHTS[node]) / distance)
        total = total + load(points, (node + 1, 0))
    for row in range(nodes.shape[1]):
        for column in range(nodes.shape[1]):
            real = imag = splat(0.0)
            for node in range(NODE_COUNT):
                weight, level = load(points, (node + 1, 0)), np.uint64(depth)
                real = fma(splat(nodes[level, row, column, 0, node]), weight, real)
                imag = fma(splat(nodes[level, row, column, 1, node]), weight, imag)
            store(stack, (slot, row, column, 0, 0), real / total)
            store(stack, (slot, row, column, 1, 0), imag / total)


@helper
def _multiply(stack: Real, left: int, right: int, result: int, sign: float) -> None:
    """result = left @ right, where the imaginary part of `right` is taken with a `sign`."""
    size = stack.shape[1]
    for row in range(size):
        for column in range(size):
            real = imag = splat(0.0)
            for k in range(size):
                a, b = load(stack, (left, row, k, 0, 0)), load(stack, (left, row, k, 1, 0))
                c = load(stack, (right, k, column, 0, 0))
                d = load(stack, (right, k, column, 1, 0)) * splat(sign)
                real, imag = fma(a, c, fma(negate(b), d, real)), fma(a, d, fma(b, c, imag))
            store(stack, (result, row, column, 0, 0), real)
            store(stack, (result, row, column, 1, 0), imag)


@helper
def _copy(stack: Real, source: int, target: int) -> None:
    for row in range(stack.shape[1]):
        for column in range(stack.shape[1]):
            for plane in range(2):
                value = load(stack, (source, row, column, plane, 0))
                store(stack, (target, row, column, plane, 0), value)


@helper
def _keep(stack: Real, nodes: Real, depth: int, first: int) -> None:
    for row in range(stack.shape[1]):
        for column in range(stack.shape[1]):
            for plane in range(2):
                value = load(stack, (_STRIDE, row, column, plane, 0))
                store(nodes, (depth, row, column, plane, first), value)


@helper
def _apply(stack: Real, slot: int, scratch: Complex, state: Complex) -> None:
    """Multiply the state by the matrix of each lane in turn."""
    for lane in range(LANES):
        for column in range(state.shape[1]):
            for row in range(len(state)):
                total = 0j
                for k in range(len(state)):
                    entry = complex(stack[slot, row, k, 0, lane], stack[slot, row, k, 1, lane])
                    total += entry * state[k, column]
                scratch[row] = total
            for row in range(len(state)):
                state[row, column] = scratch[row]
