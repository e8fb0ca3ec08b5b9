"""The fast path of `evolve` for a batch of Hermitian polynomials."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core import _limits as limits
from ..._core._budget import BATCH
from ..._core._types import Complex, Mask, Real
from ..._engine._run import largest_norm
from ..._engine._small_strides import Workspace
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._members import Answers
from .._evolution._expectations import Observables
from .._evolution._result import Evolution
from .._evolution._run import Schedule
from .._evolution._states import stops_for
from ._chunks import ROUNDING_MARGIN, in_chunks, is_compiled
from ._kernels import evolve_members
from ._origins import are_hermitian, hermitian_parts, shifted

#: The work of a short stretch between two output times, over that of a usual crossing.
_SHORT_STRETCH = 0.1
#: The compiled path forms whole matrices. So for one ket, the ordinary solver is faster above 12
#: levels.
_MOST_WORK_PER_COLUMN = 2000


def compiled_evolve(
    H: Hamiltonian, initial: Complex, is_ket: bool, schedule: Schedule, tol: float, threads: int
) -> Iterator[Answers] | None:
    """Its answers for the columns of `initial` under each member, or None if it declines all."""
    (start, end), times, _ = schedule
    stops, where = stops_for(start, np.append(times, end))
    repeats, allowed = 1 + int(_SHORT_STRETCH * len(stops)), tol / ROUNDING_MARGIN
    if not is_compiled(H, repeats) or H.dimension**3 > _MOST_WORK_PER_COLUMN * initial.shape[1]:
        return None
    norm, initial, powers = largest_norm(initial), initial.copy(), H.degree + 1
    whole = not is_ket and np.array_equal(initial, np.eye(H.dimension))

    def from_origin(coefficients: Complex, t0: float) -> tuple[Complex, Real, float]:
        found = np.empty((len(coefficients), len(stops) - 1, *initial.shape), complex)
        work, errors = Workspace.empty(H.dimension, powers), np.empty(len(found))
        steps = evolve_members(coefficients, stops - t0, initial, allowed, work, found, errors)
        return found, errors, steps

    def kernel(coefficients: Complex) -> tuple[Mask, Evolution]:
        found, errors, steps = from_origin(coefficients, 0.0)
        # Within a factor of 2 of the middle, the shift of a time does not round.
        middle, reach = stops[0] / 2 + stops[-1] / 2, abs(stops[-1] / 2 - stops[0] / 2)
        if 2 * reach < abs(middle) and (hard := ~(errors <= allowed)).any():
            hard[hard] = are_hermitian(coefficients[hard]).all(axis=1)
            moved = shifted(hermitian_parts(coefficients[hard]), np.full(hard.sum(), middle))
            found[hard], errors[hard], more = from_origin(moved.hi, middle)
            lost = abs(moved.lo).sum(axis=3).max(axis=2) @ reach ** np.arange(1, powers + 1)
            errors[hard] += 2 * lost
            steps += more
        accepted = errors * norm <= allowed
        states = (found[..., 0] if is_ket else found)[np.ix_(accepted, where)]
        stats: Any = {"method": BATCH, "steps": int(steps)}
        error: Any = errors[accepted] * norm
        status = np.full(len(states), "ok")
        return accepted, Evolution(
            start, end, states[:, -1], times, states[:, :-1], error, stats, whole, status=status
        )

    return in_chunks(H, kernel, threads, repeats)


def with_means(result: Evolution, e_ops: Observables) -> Evolution:
    """The batch with its ``expect``. No function is called with the NaN of a failed member."""
    sound, times = np.asarray(result.status) != "failed", result.times
    limits.STORED_VALUES.check(sound.size * len(times) * len(e_ops.named), "Keep fewer times.")
    states = np.moveaxis(result.states, sound.ndim, 0)
    at_each_time = [e_ops.values(times[k : k + 1], states[k][sound]) for k in range(len(times))]
    rows = []
    for values in zip(*at_each_time, strict=True):
        found = np.stack(values, axis=1)
        rows.append(np.full((*sound.shape, *found.shape[1:]), np.nan, found.dtype))
        rows[-1][sound] = found
    are_numbers = all(row.ndim == sound.ndim + 1 for row in rows)
    means = np.stack(rows, axis=-2) if are_numbers else tuple(rows)
    return result._with(_expect=means, _e_keys=e_ops.keys)
