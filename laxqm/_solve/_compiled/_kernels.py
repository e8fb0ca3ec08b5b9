"""The compiled `scatter` and `evolve` of each member of a chunk.

A member that is hard in any way gets an infinite error, and the general path takes it. That path is
also their twin in the tests. Coefficients are [member, power, row, column].
"""

import math

import numpy as np

from ..._arithmetic._compile import helper, kernel
from ..._core._checks import HERMITIAN_ROUNDING
from ..._core._types import EPS, Complex, Index, Real
from ..._engine._small_strides import Workspace, cross
from ..._engine._step_size import horner
from ._clusters import choose_clusters, solve_cluster
from ._ends import Series, can_part, frame, phase_factor, solve_end

#: A unit of time is a power of 2 up to this one, so that no power of it leaves the doubles' range.
_LARGEST_EXPONENT = 900
#: The error of one crossing, apart from what grows with its steps: a few products of matrices.
_ROUNDING_PER_CROSSING = 4 * EPS
#: Rounding H, or the middle of an interval, errs by this much for each radian of the terms of H.
_ROUNDING_OF_TERMS = 0.15 * EPS
#: Taking off the mean rounds the levels, which makes the error of the strides this much larger.
_WITHOUT_MEAN = 1.2


@kernel
def scatter_members(
    members: Complex,
    rotated: Real,
    rounded: Index,
    origins: Real,
    tol: float,
    allowed: float,
    work: Workspace,
    series: Series,
    second: Series,
    matrices: Complex,
    errors: Real,
) -> float:
    """Fill `matrices` with S = F(T)† U(T, −T) F(−T) and `errors`, and give the steps of all.

    The highest power is diagonal. Where the input was `rotated` to part its levels, that holds the
    ratio of a norm to the least gap, and otherwise 0. So many of the lowest powers were `rounded`
    on the way here. A member whose origin of time was moved by `origins` gets the phases that its
    couplings gather over that delay. `tol` is that of the series.

    Only the error of a cluster may exceed what is `allowed`. It is that of the phase of a very slow
    crossing, which would cost the ordinary solver as much as hundreds of other members.
    """
    _, powers, size, _ = members.shape
    H, mean, sizes = np.empty(members.shape[1:], np.complex128), np.empty(powers), np.empty(powers)
    ends, steps = np.empty((2, size, size), np.complex128), 0.0
    for member in range(len(members)):
        errors[member] = np.inf
        if not _without_mean(members[member], H, mean, sizes) or not sizes[-1] > 0:
            continue
        # In this unit of time the largest term has a phase near 1.
        exponent = _LARGEST_EXPONENT // powers
        for k in range(powers):
            if sizes[k] > 0:
                exponent = min(exponent, -math.frexp(sizes[k])[1] // (k + 1))
        if abs(exponent) >= _LARGEST_EXPONENT // powers:
            continue
        for k in range(powers):
            factor = math.ldexp(1.0, exponent * (k + 1))
            sizes[k] = (sizes[k] + abs(mean[k])) * factor
            for i in range(size):
                for j in range(size):
                    H[k, i, j] *= factor
        if not can_part(H):
            continue
        is_clustered = powers == 2 and choose_clusters(H, tol, allowed, series.cluster)
        matching_time, kept, error = solve_end(series, H, tol)
        if not matching_time < np.inf:
            continue
        for side in range(2):
            error += frame(series, kept, (2 * side - 1) * matching_time, exponent, ends[side])
        reach, worst = matching_time, 0.0
        for number in range(size if is_clustered else 0):
            far, more = solve_cluster(
                series, kept, matching_time, number, H, members[member], exponent, tol, second, ends
            )
            reach, worst = max(reach, far), max(worst, more)
        radians = horner(sizes[: rounded[member]], reach / 2) * reach
        error += EPS * (2 * rotated[member] + radians)
        if not (error <= allowed and worst < np.inf):
            continue
        if origins[member]:
            error += _delay(series, H, -math.ldexp(origins[member], -exponent), ends)
        count, rounding = cross(work, H, -matching_time, matching_time, allowed, ends[0])
        if not rounding < np.inf:
            continue
        for i in range(size):
            for j in range(size):
                total = 0j
                for k in range(size):
                    total += ends[1, k, i].conjugate() * ends[0, k, j]
                matrices[member, i, j] = total
        error += 2 * _ROUNDING_PER_CROSSING + _WITHOUT_MEAN * rounding
        if error <= allowed:
            errors[member], steps = error + worst, steps + count
    return steps


@kernel
def evolve_members(
    members: Complex,
    times: Real,
    initial: Complex,
    allowed: float,
    work: Workspace,
    states: Complex,
    errors: Real,
) -> float:
    """Fill `states` [member, time, level, column] at the times after the first, and `errors`.

    The errors are those of a unit state. The result is the steps of all members.
    """
    powers, steps = members.shape[1], 0.0
    H, mean, sizes = np.empty(members.shape[1:], np.complex128), np.empty(powers), np.empty(powers)
    state = np.empty_like(initial)
    for member in range(len(members)):
        errors[member] = np.inf
        if not _without_mean(members[member], H, mean, sizes):
            continue
        for i in range(len(state)):
            for j in range(state.shape[1]):
                state[i, j] = initial[i, j]
        error, taken = 0.0, 0.0
        for stop in range(1, len(times)):
            start, end = times[stop - 1], times[stop]
            radians = abs(end - start) * horner(sizes, max(abs(start), abs(end)))
            error += _ROUNDING_OF_TERMS * radians
            if not error <= allowed:
                break
            count, rounding = cross(work, H, start, end, allowed, state)
            error, taken = error + rounding, taken + count
            turn = phase_factor(mean, end) * phase_factor(mean, times[0]).conjugate()
            for i in range(len(state)):
                for j in range(state.shape[1]):
                    states[member, stop - 1, i, j] = turn * state[i, j]
        for k in range(powers):
            sizes[k] = abs(mean[k])
        reach = max(abs(times[0]), abs(times[-1]))
        error += 8 * EPS**2 * reach * horner(sizes, reach)
        errors[member] = error + _ROUNDING_PER_CROSSING * math.sqrt(len(times) - 1.0)
        steps += taken if errors[member] <= allowed else 0.0
    return steps


@helper
def _without_mean(given: Complex, H: Complex, mean: Real, sizes: Real) -> bool:
    """Fill H, the `mean` level that it lacks, and its largest entries. Say if it is Hermitian."""
    size, sound = given.shape[1], True
    for k in range(len(given)):
        low, high, sizes[k] = np.inf, -np.inf, 0.0
        for i in range(size):
            low, high = min(low, given[k, i, i].real), max(high, given[k, i, i].real)
        mean[k] = low / 2 + high / 2
        for i in range(size):
            largest = defect = 0.0
            for j in range(size):
                value, mirror = given[k, i, j], given[k, j, i].conjugate()
                largest = max(largest, abs(value.real) + abs(value.imag))
                defect += abs(value.real - mirror.real) + abs(value.imag - mirror.imag)
                H[k, i, j] = 0.5 * value + 0.5 * mirror - mean[k] * (i == j)
                sizes[k] = max(sizes[k], abs(H[k, i, j].real) + abs(H[k, i, j].imag))
            sound &= defect <= HERMITIAN_ROUNDING * largest < np.inf
    return sound


@helper
def _delay(series: Series, H: Complex, s: float, ends: Complex) -> float:
    """Make the share of the couplings in each Θ_j vanish at the time s, and give its rounding."""
    k, r, error = series.k, series.degree, 0.0
    for j in range(len(k)):
        phase = size = 0.0
        for m in range(2, r + 1):
            own = H[r - m, j, j].real
            phase = (phase + (k[j, j, m].real - own) / (r + 1 - m)) * s
            size = (size + abs(k[j, j, m].real) + abs(own)) * abs(s)
        error = max(error, 4 * EPS * size)
        for side in range(2):
            for i in range(len(k)):
                ends[side, i, j] *= complex(math.cos(phase), math.sin(phase))
    return error
