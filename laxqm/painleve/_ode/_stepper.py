"""The compiled Taylor method for u″ = (x − ε − 2 u·u) u.

Write u(x + h) = Σ_k u_k h^k, and the bracket as Σ_k w_k h^k. From u_0 = u(x) and u_1 = u′(x),

    w_k = (x − ε) δ_k0 + δ_k1 − 2 Σ_{m ≤ k} u_m·u_{k−m},
    (k + 1)(k + 2) u_{k+2} = Σ_{m ≤ k} w_m u_{k−m}.

This is Taylor's method, as in the manual of heyoka. Read its plain twin first, in
``tests/painleve/ode/test_stepper.py``. The kernel keeps u, u′ and w_0 in double-double arithmetic.

Components go four to a vector. The vector's other four lanes carry a shadow of the solution, which
is kicked at every step by more than rounding can. Its distance from the solution measures the
error, sensitivity included, at almost no cost.
"""

import math

import numpy as np

from ..._arithmetic._compile import helper, kernel
from ..._arithmetic._error_free import add_product, two_sum
from ..._arithmetic._simd import (
    LANES,
    aligned,
    fma,
    load,
    negate,
    splat,
    store,
    swap_neighbours,
    swap_pairs,
)
from ..._core._types import EPS, Index, Real

#: The order that takes one step of `_STEP_PHASE` radians to rounding. It is odd, since the terms
#: from 2 on come in pairs.
ORDER = 27
HALF = LANES // 2
#: The steps in one call of `march`, which is also the distance between checkpoints.
STEPS = 512

#: The most radians of the linear oscillation in one step. Its last term is then 2e-18.
_STEP_PHASE = 2.4
#: The size of the last term, over that of u. Truncation errs the same way over a million steps,
#: while rounding averages out, so it is held a thousand times below rounding.
_LAST_TERM = 2e-19
#: The last term can vanish by symmetry. It is then taken as the one before it, times the frequency
#: over this number. A pure oscillation would give ORDER, so this errs on the safe side.
_TERM_RATIO = 8
#: The relative kicks of the shadow, for u and for u′ at each step.
_KICKS = np.random.default_rng(0).uniform(-4 * EPS, 4 * EPS, (STEPS, 2, LANES))
_KICKS[..., :HALF] = 0


def pack(values: Real) -> Real:
    """[component] → [block, lane], padded to whole vectors, for the solution and its shadow."""
    return np.tile(np.pad(values, (0, -len(values) % HALF)).reshape(-1, HALF), 2)


def room_for_series(steps: int, eps: Real) -> Real:
    """Space for `march`. `eps` is packed."""
    return aligned(steps, ORDER + 1, len(eps))


def initial_state(values: Real, shadow: Real) -> Real:
    """The stepper's state from two pairs [u, u′]: each as a double, and what that leaves out."""
    state = np.zeros((4, *pack(values[0]).shape))
    state[::2] = [pack(row) for row in values]
    state[::2, :, HALF:] = [pack(row)[:, HALF:] for row in shadow]
    state[1::2] = state[::2] * _KICKS[-1, :, None] / 4
    return state


def unpack(state: Real, n: int) -> Real:
    """[solution or shadow, u or u′, component], from the stepper's state."""
    return state[::2].reshape(2, -1, 2, HALF).transpose(2, 0, 1, 3).reshape(2, 2, -1)[..., :n]


def march(eps: Real, state: Real, x: float, x_end: float, series: Real) -> tuple[Real, float]:
    """Take up to `STEPS` steps on `state`, in place. Give their edges and the shadow's distance.

    `series` is [step, order, block, lane]. With room for one step, it is only scratch space.
    """
    edges = np.empty(STEPS + 1)
    count, distance = _take_steps(eps, state, x, x_end, _KICKS, series, edges)
    return edges[: count + 1], distance


@kernel
def _take_steps(
    eps: Real, state: Real, x: float, x_end: float, kicks: Real, series: Real, edges: Real
) -> tuple[int, float]:
    """The recurrence above, for each step up to `x_end`. Give the count and the shadow's distance.

    `state` is [part, block, lane]. Its parts are u, what rounding left out of u, and the same for
    u′.
    """
    blocks = len(eps)
    # w = x − ε − 2 Σ u². Only its first term differs between components.
    first, w = np.empty((2, blocks, LANES)), np.zeros((ORDER + 1, LANES))
    zero, one, minus_two = splat(0.0), splat(1.0), splat(-2.0)
    count, distance = 0, 0.0
    edges[0] = x
    while count < len(kicks) and x != x_end:
        s = count if len(series) > 1 else 0

        # At large positive x the first term of w is a small difference of large numbers.
        hi = lo = zero
        for b in range(blocks):
            u, rest = load(state, (0, b, 0)), load(state, (1, b, 0))
            hi, lo = add_product(hi, lo, u, rest, u, rest)
            store(series, (s, 0, b, 0), u)
            store(series, (s, 1, b, 0), load(state, (2, b, 0)))
        hi, carry = two_sum(hi, swap_neighbours(hi))
        lo = lo + swap_neighbours(lo) + carry
        hi, carry = two_sum(hi, swap_pairs(hi))
        lo = lo + swap_pairs(lo) + carry
        hi, carry = two_sum(splat(x), minus_two * hi)
        for b in range(blocks):
            # Rounding x − ε would shift ε the same way at every step, so both parts are kept.
            head, rest = two_sum(hi, negate(load(eps, (b, 0))))
            head, rest = two_sum(head, rest + fma(minus_two, lo, carry))
            store(first, (0, b, 0), head)
            store(first, (1, b, 0), rest)

        # Two orders at a time: they are independent, and share their loads.
        for k in range(0, ORDER - 1, 2):
            even = odd = square = zero
            for b in range(blocks):
                above = load(series, (s, k // 2, b, 0))
                square = fma(above, above, square)
                last = above
                above = load(series, (s, k // 2 + 1, b, 0))
                odd = fma(last, above, odd)
                for m in range(k // 2 - 1, -1, -1):
                    low = load(series, (s, m, b, 0))
                    even = fma(low, above, even)
                    above = load(series, (s, k + 1 - m, b, 0))
                    odd = fma(low, above, odd)
            w_even = _across(fma(splat(-4.0), even, minus_two * square))
            w_odd = _across(splat(-4.0) * odd)
            if k == 0:
                w_even, w_odd = zero, w_odd + one
            store(w, (k, 0), w_even)
            store(w, (k + 1, 0), w_odd)
            for b in range(blocks):
                head, rest = load(first, (0, b, 0)), load(first, (1, b, 0))
                above, top = load(series, (s, k, b, 0)), load(series, (s, k + 1, b, 0))
                even, odd = fma(head, above, rest * above), fma(head, top, rest * top)
                for m in range(1, k):
                    factor = load(w, (m, 0))
                    odd = fma(factor, above, odd)
                    above = load(series, (s, k - m, b, 0))
                    even = fma(factor, above, even)
                u, du = load(series, (s, 0, b, 0)), load(series, (s, 1, b, 0))
                even = fma(w_even, u, even)
                odd = fma(w_odd, u, fma(w_even, du, odd))
                # True divisions: a rounded reciprocal would err the same way at every step.
                store(series, (s, k + 2, b, 0), even / splat((k + 1.0) * (k + 2.0)))
                store(series, (s, k + 3, b, 0), odd / splat((k + 2.0) * (k + 3.0)))

        # The step: where the last term is small enough.
        size = speed = tail = before_tail = rate = gap = gap_of_slope = 0.0
        for b in range(blocks):
            for j in range(HALF):
                size, speed = max(size, abs(state[0, b, j])), max(speed, abs(state[2, b, j]))
                tail = max(tail, abs(series[s, ORDER, b, j]))
                before_tail = max(before_tail, abs(series[s, ORDER - 1, b, j]))
                rate = max(rate, abs(first[0, b, j]))
                gap = max(gap, abs(state[0, b, j] - state[0, b, j + HALF]))
                gap_of_slope = max(gap_of_slope, abs(state[2, b, j] - state[2, b, j + HALF]))
        frequency = math.sqrt(2 * abs(x) + 2)
        distance = max(distance, gap, gap_of_slope / frequency)
        # The last bound keeps each component accurate, however small it is beside the others.
        allowed = _LAST_TERM * min(1.0, size + speed / frequency)
        h = _STEP_PHASE / math.sqrt(rate + 4)
        if allowed > 0:
            h = min(h, (allowed / max(tail, before_tail * frequency / _TERM_RATIO)) ** (1 / ORDER))
        reached = x_end if h >= abs(x_end - x) else x + math.copysign(h, x_end - x)
        step = splat(reached - x)

        # The changes of u and u′ by Horner's rule, added to the state without rounding.
        for b in range(blocks):
            value, slope = load(series, (s, ORDER, b, 0)), zero
            for k in range(ORDER - 1, 1, -1):
                slope = fma(slope, step, splat(k + 1.0) * load(series, (s, k + 1, b, 0)))
                value = fma(value, step, load(series, (s, k, b, 0)))
            value = fma(value, step, load(series, (s, 1, b, 0))) * step
            slope = fma(slope, step, splat(2.0) * load(series, (s, 2, b, 0))) * step
            for part, change in ((0, value), (2, slope)):
                kick = fma(
                    change, load(kicks, (count, part // 2, 0)), load(state, (part + 1, b, 0))
                )
                hi, lo = two_sum(load(state, (part, b, 0)), change)
                hi, lo = two_sum(hi, lo + kick)
                store(state, (part, b, 0), hi)
                store(state, (part + 1, b, 0), lo)
        x = reached
        count += 1
        edges[count] = x
    return count, distance


@helper
def _across(values: Real) -> Real:
    """The sum over each half's four lanes, in all four of them."""
    values = values + swap_neighbours(values)
    return values + swap_pairs(values)


@kernel
def evaluate(series: Real, steps: Index, offsets: Real, values: Real) -> None:
    """Fill values[0 or 1, point, component] with u and u′, at an offset h into each point's step.

    Horner's rule gives both at once: u′ ← u′ h + u, and then u ← u h + u_k, for k downward.
    """
    for point in range(len(steps)):
        for j in range(values.shape[2]):
            value = slope = 0.0
            for k in range(ORDER, -1, -1):
                slope = fma(slope, offsets[point], value)
                value = fma(value, offsets[point], series[steps[point], k, j // HALF, j % HALF])
            values[0, point, j], values[1, point, j] = value, slope
