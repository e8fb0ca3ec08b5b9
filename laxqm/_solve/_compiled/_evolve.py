"""`evolve` of a batch."""

from typing import Any

import numpy as np

from ..._core import _limits as limits
from ..._core._errors import InputError, warn_if_above
from ..._core._types import Complex, Mask, Real, Stats
from ..._engine._small_strides import Workspace
from ..._hamiltonian._batch import HamiltonianBatch
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._qutip._runs import Settings, largest_norm
from .._evolution._expectations import Observables
from .._evolution._states import states_at, stops_for
from ._kernels import evolve_members
from ._members import Members
from ._origins import are_hermitian, hermitian_parts, shifted
from ._results import EvolutionBatch

#: The work of a short stretch between two output times, over that of a usual crossing.
_SHORT_STRETCH = 0.1
#: The compiled path forms whole matrices. So for one ket, the general one is faster above 12
#: levels.
_MOST_WORK_PER_COLUMN = 2000


def evolve_batch(
    H: HamiltonianBatch,
    initial: Complex,
    is_given: bool,
    span: tuple[float, float],
    times: Real,
    e_ops: Observables,
    settings: Settings,
    threads: int,
) -> EvolutionBatch:
    """The columns of `initial` under each member. Unless it `is_given`, it is the unit matrix."""
    count = int(np.prod(H.shape))
    limits.STORED_VALUES.check(
        count * len(times) * max(initial.size, len(e_ops.named)),
        "Keep fewer times, or fewer members.",
    )
    members = Members(H, settings.tol, threads)
    states = _states(H, initial, span[0], np.append(times, span[1]), members, settings)
    is_ket = is_given and initial.shape[1] == 1
    states = states[..., 0] if is_ket else states
    means: Any = None
    if e_ops.named:
        means = _means(e_ops, times, states, ~members.failed).reshape(*H.shape, -1, len(times))
    return EvolutionBatch(
        t_start=span[0],
        t_end=span[1],
        final_state=states[:, -1].reshape(*H.shape, *states.shape[2:]),
        times=times,
        states=states[:, :-1].reshape(*H.shape, len(times), *states.shape[2:]),
        _whole=not is_ket and np.array_equal(initial, np.eye(H.dimension)),
        _expect=means,
        _e_keys=e_ops.keys,
        **members.fields(),
    )


def _means(e_ops: Observables, times: Real, states: Complex, sound: Mask) -> Real | Complex:
    """[member, observable, time]. No function is called with the NaN of a member that failed."""
    if not sound.any():
        return np.full((len(states), len(e_ops.named), len(times)), np.nan)
    each = [e_ops.values(times[k : k + 1], states[sound, k]) for k in range(len(times))]
    if any(values.ndim > 1 for at_one_time in each for values in at_one_time):
        raise InputError("In a batch, a function among the e_ops must give one number.")
    found = np.array(each).T
    means = np.full((len(states), *found.shape[1:]), np.nan, found.dtype)
    means[sound] = found
    return means


def _states(
    H: HamiltonianBatch,
    initial: Complex,
    start: float,
    times: Real,
    members: Members,
    settings: Settings,
) -> Complex:
    """[member, time, level, column] at times in any order, of which the last is the end."""
    stops, where = stops_for(start, times)
    states = np.empty((members.count, len(times), *initial.shape), complex)
    size, initial = largest_norm(initial), initial.copy()

    def from_origin(
        coefficients: Complex, t0: float, allowed: float
    ) -> tuple[Complex, Real, float]:
        found = np.empty((len(coefficients), len(stops) - 1, *initial.shape), complex)
        work, errors = Workspace.empty(H.dimension, H.degree + 1), np.empty(len(found))
        steps = evolve_members(coefficients, stops - t0, initial, allowed, work, found, errors)
        return found, errors, steps

    def compiled(coefficients: Complex, chunk: slice, allowed: float) -> tuple[Real, float]:
        found, errors, steps = from_origin(coefficients, 0.0, allowed)
        # Within a factor of 2 of the middle, the shift of a time does not round.
        middle, reach = stops[0] / 2 + stops[-1] / 2, abs(stops[-1] / 2 - stops[0] / 2)
        if 2 * reach < abs(middle) and (hard := ~(errors <= allowed)).any():
            hard[hard] = are_hermitian(coefficients[hard]).all(axis=1)
            moved = shifted(hermitian_parts(coefficients[hard]), np.full(hard.sum(), middle))
            found[hard], errors[hard], more = from_origin(moved.hi, middle, allowed)
            lost = abs(moved.lo).sum(axis=3).max(axis=2) @ reach ** np.arange(1, H.degree + 2)
            errors[hard] += 2 * lost
            steps += more
        states[chunk] = found[:, where]
        return errors * size, steps

    def general(member: Hamiltonian, place: int) -> tuple[float, Stats]:
        states[place], budget = states_at(times, member.qobjevo(), initial, start, settings)
        warn_if_above(settings.tol, budget.error, "the evolution", budget.reason)
        return budget.error, budget.stats

    pays = H.dimension**3 <= _MOST_WORK_PER_COLUMN * initial.shape[1]
    members.run(
        "Evolving", compiled if pays else None, general, 1 + int(_SHORT_STRETCH * len(stops))
    )
    states[members.failed] = np.nan
    return states
