"""The fast path of `evolve` for a batch of small models.

Most members take the written-out step. Long sweeps of Hermitian polynomials take strides.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import qutip

from ..._core import _limits as limits
from ..._core._budget import BATCH
from ..._core._errors import InputError
from ..._core._types import Complex, Index, Mask, Real
from ..._engine._run import largest_norm
from ..._engine._small_strides import Workspace
from ..._hamiltonian._arguments import as_hamiltonian
from ..._hamiltonian._broadcasting import Broadcast, Stacked
from ..._hamiltonian._dims import check_fits
from ..._hamiltonian._members import Answers
from ..._hamiltonian._parameters import own_args
from ..._hamiltonian._stacks import FEWER_MEMBERS
from ..._qutip._runs import OWN_METHODS, Settings
from .._evolution._result import Evolution
from .._evolution._run import Schedule
from .._evolution._states import kets, stacked_states, stops_for
from .._lanes._system import Lanes, Propagated
from ._chunks import ROUNDING_MARGIN, is_compiled, on_threads
from ._kernels import evolve_members
from ._means import Means
from ._origins import are_hermitian, hermitian_parts, shifted

#: The work of a short stretch between two output times, over that of a usual crossing.
_SHORT_STRETCH = 0.1
#: Strides form whole matrices. So for one ket, the ordinary solver is faster above 12 levels.
_MOST_WORK_PER_COLUMN = 2000
#: Strides cost as the root of the radians, and steps as the radians times the columns. As measured
#: on 2 to 12 levels, they cost the same where that root times the columns is this + that × N.
_BREAK_EVEN = 12, 5


def compiled_evolve(
    batch: Broadcast, schedule: Schedule, settings: Settings, threads: int
) -> Iterator[Answers] | None:
    """Its answers for the members of a call, or None if it declines them all.

    It declines what it cannot read, such as a Python function. If that is a slip, the ordinary
    solver names it.
    """
    if batch.shape and settings.method in OWN_METHODS:
        with suppress(InputError):
            return _Members(batch, schedule, settings.tol).answers(threads)
    return None


class _Members:
    """`initial` holds the distinct states as [state, entry, column], and `_which` each member's."""

    def __init__(self, batch: Broadcast, schedule: Schedule, tol: float) -> None:
        self.shape, self.schedule, self.tol = batch.shape, schedule, tol
        given, (start, end) = batch.as_given, schedule.span
        self.H, *c_ops = (
            as_hamiltonian(A, own_args(A, batch.args), batch=True)._with_loss((), True)
            for A in (given["H"], *given["c_ops"].values())
        )
        for c in c_ops:
            check_fits("c_ops", c, self.H)
        self.is_master = bool(c_ops) or given["rho0"] is not None
        self.lanes = Lanes.of(self.H._terms, [c._terms for c in c_ops], self.shape, self.is_master)
        if self.lanes is None:
            raise InputError("It is too large, or holds a function that has no Taylor series.")
        name = "psi0" if given["rho0"] is None else "rho0"
        space = qutip.QobjEvo(qutip.qeye(list(self.H.dims)))
        self.initial, self._which, first = self._read_states(name, batch.given[name], space)
        self.is_one = first is not None and self.initial.shape[2] == 1
        is_unit = (self.initial == np.eye(*self.initial.shape[1:])).all(axis=(1, 2))
        is_unit &= not self.is_one and self.initial.shape[1] == self.initial.shape[2]
        self.is_whole = bool(is_unit.all())
        if is_unit.any() and not self.is_whole:
            raise InputError("Some members are the whole evolution, and others are not.")
        self.stops, self._where = stops_for(start, np.append(schedule.times, end))
        self.means = Means(batch, schedule, space, first, self.is_one)

    def _read_states(self, name: str, given: Any, space: Any) -> tuple[Complex, Index, Any]:
        """`initial`, `_which`, and the first state as it was given."""

        def read(state: Any) -> Complex:
            return stacked_states(name, state, space) if self.is_master else kets(state, space)

        if not isinstance(given, Stacked):
            return read(given)[None], np.zeros((), int), given
        items = given.items.reshape(-1, *given.each)
        which, first = np.arange(len(items)).reshape(given.shape), read(items[0])
        if not given.each or items.dtype.kind not in "biufc":
            return np.array([*map(read, items)]), which, items[0]
        states = np.asarray(items, complex)
        if self.is_master and first.shape[1] == 1:
            is_ket = given.each[1] == 1 and (name == "psi0" or given.each[0] > 1)
            rho = states * states.conj().swapaxes(1, 2) if is_ket else states
            states = rho.swapaxes(1, 2).reshape(len(items), -1, 1)
        return states, which, items[0]

    def answers(self, threads: int) -> Iterator[Answers]:
        """The means are taken in the caller's thread, since they may call the user's functions."""
        assert self.lanes is not None
        count, (_, size, columns) = int(np.prod(self.shape)), self.initial.shape
        limits.STORED_VALUES.check(count * size * columns * len(self.schedule.times), FEWER_MEMBERS)
        self.lanes.expect(count * columns)
        numbers = columns * (self.lanes.rows + 2 * size * len(self.stops))
        yield from map(self.means.added, on_threads(count, self._attempt, threads, numbers))

    def _attempt(self, chunk: slice) -> tuple[Mask, Evolution]:
        found, errors, steps = self._propagated(chunk)
        accepted, (start, end) = errors <= self.tol, self.schedule.span
        if not accepted.all():
            found, errors = found[accepted], errors[accepted]
        states = (found[..., 0] if self.is_one else found)[:, self._where]
        if self.is_one and self.is_master:
            states = states.reshape(*states.shape[:2], *[self.H.dimension] * 2).swapaxes(2, 3)
        stats: Any = {"method": BATCH, "steps": steps}
        error: Any = errors
        return accepted, Evolution(
            start,
            end,
            states[:, -1],
            self.schedule.times,
            states[:, :-1],
            error,
            stats,
            _whole=self.is_whole,
            _master=self.is_master,
            _superoperator=self.is_master and not (self.is_one or self.is_whole),
            status=np.full(len(states), "ok"),
        )

    def _propagated(self, chunk: slice) -> Propagated:
        assert self.lanes is not None
        members, initial = np.arange(chunk.start, chunk.stop), self.initial
        if len(initial) > 1:
            initial = initial[np.broadcast_to(self._which, self.shape).flat[chunk]]
        if (strides := self._by_strides(chunk)) is None:
            return self.lanes.run(members, self.stops[None], initial, self.tol)
        states, errors, steps = strides
        if (rest := errors == np.inf).any():
            states[rest], errors[rest], more = self.lanes.run(
                members[rest], self.stops[None], initial, self.tol
            )
            steps += more
        return Propagated(states, errors, steps)

    def _by_strides(self, chunk: slice) -> Propagated | None:
        """The members for which strides are faster. All others have an infinite error."""
        H, stops, (size, columns) = self.H, self.stops, self.initial.shape[1:]
        if self.is_master or self._which.ndim or size**3 > _MOST_WORK_PER_COLUMN * columns:
            return None
        if not is_compiled(H, 1 + int(_SHORT_STRETCH * len(stops))):
            return None
        coefficients, powers = H._coefficients_of(chunk, self.shape), np.arange(H.degree + 1)
        reach = abs(stops[-1] - stops[0]) * abs(stops).max() ** powers / (powers + 1)
        radians = (abs(coefficients).max(axis=(2, 3)) * reach).sum(axis=1)
        even = _BREAK_EVEN[0] + _BREAK_EVEN[1] * size
        if not (long := radians * columns**2 > even**2 * (len(stops) - 1)).any():
            return None
        states = np.empty((len(long), len(stops) - 1, size, columns), complex)
        errors = np.full(len(long), np.inf)
        states[long], errors[long], steps = _strides(
            coefficients[long], stops, self.initial[0].copy(), self.tol / ROUNDING_MARGIN
        )
        return Propagated(states, errors, steps)


def _strides(coefficients: Complex, stops: Real, initial: Complex, allowed: float) -> Propagated:
    norm, (_, powers, size, _) = largest_norm(initial), coefficients.shape

    def from_origin(coefficients: Complex, t0: float) -> tuple[Complex, Real, float]:
        found = np.empty((len(coefficients), len(stops) - 1, *initial.shape), complex)
        work, errors = Workspace.empty(size, powers), np.empty(len(found))
        steps = evolve_members(coefficients, stops - t0, initial, allowed, work, found, errors)
        return found, errors, steps

    found, errors, steps = from_origin(coefficients, 0.0)
    # Within a factor of 2 of the middle, the shift of a time does not round.
    middle, reach = stops[0] / 2 + stops[-1] / 2, abs(stops[-1] / 2 - stops[0] / 2)
    if 2 * reach < abs(middle) and (hard := ~(errors <= allowed)).any():
        hard[hard] = are_hermitian(coefficients[hard]).all(axis=1)
        moved = shifted(hermitian_parts(coefficients[hard]), np.full(hard.sum(), middle))
        found[hard], errors[hard], more = from_origin(moved.hi, middle)
        lost = abs(moved.lo).sum(axis=3).max(axis=2) * reach ** np.arange(1, powers + 1)
        errors[hard] += 2 * lost.sum(axis=1)
        steps += more
    return Propagated(found, np.where(errors * norm <= allowed, errors * norm, np.inf), int(steps))
