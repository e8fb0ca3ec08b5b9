"""The fast path of `evolve` for a batch of small models.

Most members take the written-out step. Long sweeps of Hermitian polynomials take strides.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import qutip

from ..._core import _limits as limits
from ..._core._budget import BATCH
from ..._core._errors import InputError
from ..._core._types import Complex, Mask, Real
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
from .._evolution._states import Initial, kets, stacked_states, stops_for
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
    if not batch.shape or settings.method not in OWN_METHODS:
        return None
    try:
        members = _Members(batch, schedule, settings.tol)
    except InputError:
        return None
    return members.answers(threads) if members.lanes or members.may_stride else None


class _Members:
    """`states` has the initial ones as [state, entry, column], and `_which` each member's."""

    def __init__(self, batch: Broadcast, schedule: Schedule, tol: float) -> None:
        self.shape, self.schedule, self.tol = batch.shape, schedule, tol
        given, (start, end) = batch.as_given, schedule.span
        self.H, *c_ops = (
            as_hamiltonian(A, own_args(A, batch.args), batch=True)._with_loss((), True)
            for A in (given["H"], *given["c_ops"].values())
        )
        for c in c_ops:
            check_fits("c_ops", c, self.H)
        master = bool(c_ops) or given["rho0"] is not None
        self.lanes = Lanes.of(self.H._terms, [c._terms for c in c_ops], self.shape, master)
        space, first = qutip.QobjEvo(qutip.qeye(list(self.H.dims))), batch[(0,) * len(self.shape)]
        self.initial = Initial.of(first["psi0"], first["rho0"], master, space)
        self.states, self._which = self.initial.columns[None], np.zeros((), int)
        name = "psi0" if given["rho0"] is None else "rho0"
        if isinstance(stack := batch.given[name], Stacked):
            self.states = self._read_states(name, stack, space)
            self._which = np.arange(len(self.states)).reshape(stack.shape)
        self.stops, self._where = stops_for(start, np.append(schedule.times, end))
        self.means = Means(batch, first, schedule, space, first[name], self.initial.one_state)
        size, columns = self.initial.columns.shape
        self.may_stride = (
            not (master or self._which.ndim or size**3 > _MOST_WORK_PER_COLUMN * columns)
        ) and is_compiled(self.H, 1 + int(_SHORT_STRETCH * len(self.stops)))

    def _read_states(self, name: str, stack: Stacked, space: qutip.QobjEvo) -> Complex:
        items, master = stack.items.reshape(-1, *stack.each), self.initial.master
        if items.dtype.kind not in "biufc":
            read = (stacked_states(name, y, space) if master else kets(y, space) for y in items)
            return np.array([*read])
        states = np.asarray(items, complex)
        if not (master and self.initial.one_state):
            return states
        is_ket = stack.each[1] == 1 and (name == "psi0" or stack.each[0] > 1)
        rho = states * states.conj().swapaxes(1, 2) if is_ket else states
        return rho.swapaxes(1, 2).reshape(len(items), -1, 1)

    def answers(self, threads: int) -> Iterator[Answers]:
        """The means are taken in the caller's thread, since they may call the user's functions."""
        count, (size, columns) = math.prod(self.shape), self.initial.columns.shape
        limits.STORED_VALUES.check(count * size * columns * len(self.schedule.times), FEWER_MEMBERS)
        numbers = 2 * size * len(self.stops)
        if self.lanes:
            self.lanes.expect(count * columns)
            numbers += self.lanes.rows
        return map(self.means.added, on_threads(count, self._attempt, threads, columns * numbers))

    def _attempt(self, chunk: slice) -> tuple[Mask, Evolution]:
        initial, (start, end), first = self.initial, self.schedule.span, self.states
        if self._which.ndim:
            first = first[np.broadcast_to(self._which, self.shape).flat[chunk]]
        found, errors, steps = self._propagated(chunk, first)
        accepted = errors <= self.tol
        if first.shape[1] == first.shape[2] > 1:  # Only the identity gives a ``matrix``.
            accepted &= (first == np.eye(first.shape[1])).all(axis=(1, 2)) == initial.whole
        if not accepted.all():
            found, errors = found[accepted], errors[accepted]
        states = (found[..., 0] if initial.one_state else found)[:, self._where]
        if initial.one_state and initial.master:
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
            _whole=initial.whole,
            _master=initial.master,
            _superoperator=initial.is_superoperator,
            status=np.full(len(states), "ok"),
        )

    def _propagated(self, chunk: slice, first: Complex) -> Propagated:
        members, stops = np.arange(chunk.start, chunk.stop), self.stops[None]
        if self.lanes and not self.may_stride:
            return self.lanes.run(members, stops, first, self.tol)
        states = np.empty((len(members), len(self.stops) - 1, *first.shape[1:]), complex)
        errors, steps = np.full(len(members), np.inf), [0, 0]
        coefficients = self.H._coefficients_of(chunk, self.shape)
        if (long := self._are_long(coefficients) | (self.lanes is None)).any():
            states[long], errors[long], steps[0] = _strides(
                coefficients[long], self.stops, first[0].copy(), self.tol / ROUNDING_MARGIN
            )
        if self.lanes and (rest := errors == np.inf).any():
            states[rest], errors[rest], steps[1] = self.lanes.run(
                members[rest], stops, first, self.tol
            )
        return Propagated(states, errors, sum(steps))

    def _are_long(self, coefficients: Complex) -> Mask:
        """The members for which strides are faster."""
        stops, (size, columns) = self.stops, self.initial.columns.shape
        powers = np.arange(coefficients.shape[1])
        reach = abs(stops[-1] - stops[0]) * abs(stops).max() ** powers / (powers + 1)
        radians: Real = (abs(coefficients).max(axis=(2, 3)) * reach).sum(axis=1)
        even = _BREAK_EVEN[0] + _BREAK_EVEN[1] * size
        return radians * columns**2 > even**2 * (len(stops) - 1)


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
