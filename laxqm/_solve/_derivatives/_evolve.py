"""`evolve` with ``wrt``."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._core import _limits as limits
from ..._core._budget import BATCH
from ..._core._errors import InputError, warn_if_above
from ..._core._types import Arguments, Real
from ..._hamiltonian._broadcasting import Broadcast, Stacked
from ..._hamiltonian._members import Answers, Member, map_members
from ..._hamiltonian._stacks import batch_shape
from ..._hamiltonian._terms import is_stack
from ..._qutip._runs import OWN_METHODS, Settings, solver_context
from .._compiled._chunks import on_threads
from .._evolution._expectations import listed_observables
from .._evolution._result import Evolution
from .._evolution._run import Schedule, space_of
from .._evolution._states import NEED_ONE_STATE, Initial, stops_for, unstacked
from ._batch import TangentLanes
from ._means import means_of
from ._model import Model, read_operator
from ._propagate import propagate


class Evolutions:
    """One call. Its `operators` are H, c_ops and e_ops, and its `states` psi0 and rho0, by name."""

    def __init__(
        self,
        operators: dict[str, Any],
        states: dict[str, Any],
        args: Arguments | None,
        wrt: Sequence[str],
        schedule: Schedule,
        settings: Settings,
    ) -> None:
        (start, end), self._schedule, self._settings = schedule.span, schedule, settings
        observables, self._keys = listed_observables(operators["e_ops"])
        c_ops, e_ops = (
            {name: read_operator(name, A, args) for name, A in listed.items()}
            for listed in (operators["c_ops"], observables)
        )
        H = read_operator("H", operators["H"], args)
        master = bool(c_ops) or states["rho0"] is not None
        self._model, self._states = Model(H, c_ops, e_ops, args, wrt, master), states
        shapes = self._model.shapes
        if any(map(is_stack, states.values())):
            stacks = Broadcast({}, states, None, start)
            self._states, shapes = stacks.given, shapes | {"the stack of states": stacks.shape}
        self._shape = batch_shape(shapes) if shapes else ()
        self._stops, self._where = stops_for(start, np.concatenate([schedule.times, [end]]))

    def solved(self, threads: int) -> Evolution:
        """All members."""
        if not self._shape:
            return map_members("Evolving", (), {}, self._member)
        with solver_context():
            fast_path = self._in_lanes(threads)
            return map_members("Evolving", self._shape, self._model.varied, self._member, fast_path)

    def _initial(self, member: Member) -> Initial:
        psi0, rho0 = (
            np.broadcast_to(A.items, self._shape + A.each)[member] if isinstance(A, Stacked) else A
            for A in (self._states["psi0"], self._states["rho0"])
        )
        model = self._model
        initial = Initial.of(psi0, rho0, model.master, space_of(model.H))
        if model.e_ops and not initial.one_state:
            raise InputError(NEED_ONE_STATE)
        count = initial.columns.size * len(self._schedule.times) * (1 + len(model.variables))
        limits.STORED_VALUES.check(count, "Keep fewer times.")
        return initial

    def _member(self, member: Member) -> Evolution:
        model, initial, tol = self._model, self._initial(member), self._settings.tol
        equation = model.equation(self._shape, member)
        values, budget, changes = propagate(equation, initial.columns, self._stops, self._settings)
        warn_if_above(tol, budget.error, "the evolution", budget.reason)
        changes.warn(model.variables, tol)
        return self._result(
            values, budget.error, changes.errors, initial, member, stats=budget.stats
        )

    def _in_lanes(self, threads: int) -> Iterator[Answers] | None:
        """The fast path, for members that share their state and their observables."""
        model, first = self._model, (0,) * len(self._shape)
        is_shared = not any(isinstance(A, Stacked) for A in self._states.values())
        if not is_shared or model.observables_vary or self._settings.method not in OWN_METHODS:
            return None
        initial = self._initial(first)
        if (lanes := TangentLanes.of(model, self._shape, self._stops, initial.columns)) is None:
            return None

        def attempt(chunk: slice) -> tuple[Any, Evolution | None]:
            values, errors, steps = lanes.run(chunk, self._settings.tol)
            if not (accepted := np.isfinite(errors).all(axis=1)).any():
                return accepted, None
            values, errors = values[accepted], errors[accepted]
            more = {
                "stats": {"method": BATCH, "steps": steps},
                "status": np.full(len(errors), "ok"),
            }
            return accepted, self._result(
                values, errors[:, 0], errors[:, 1:], initial, None, **more
            )

        return on_threads(int(np.prod(self._shape)), attempt, threads, lanes.numbers)

    def _result(
        self,
        values: Any,
        error: Any,
        errors: Real,
        initial: Initial,
        member: Member | None,
        **more: Any,
    ) -> Evolution:
        """From [stop, y or each ∂y/∂p, level, column], or of several if there is no `member`."""
        model, (span, times, _) = self._model, self._schedule
        values = values.take(self._where, axis=-4).swapaxes(-4, -3)
        if initial.one_state and initial.master:
            matrices = unstacked(values.reshape(-1, values.shape[-2]), initial.columns, np.inf)
            values = matrices.reshape(*values.shape[:-2], *matrices.shape[1:])
        elif initial.one_state:
            values = values[..., 0]
        front: Any = (slice(None),) * (member is None)
        own, moved = values[*front, 0], values[*front, 1:]
        derivatives = {
            "error": errors,
            "final_state": moved[*front, :, -1],
            "states": moved[*front, :, :-1],
        }
        if model.e_ops:
            means: Any = means_of(model, self._shape, member, times, values[*front, :, :-1])
            more["_expect"], derivatives["expect"] = means[*front, 0], means[*front, 1:]
        return Evolution(
            *span,
            own[*front, -1],
            times,
            own[*front, :-1],
            error,
            _whole=initial.whole,
            _master=initial.master,
            _e_keys=self._keys,
            _superoperator=initial.is_superoperator,
            _wrt=model.wrt,
            _derivatives=derivatives,
            **more,
        )
