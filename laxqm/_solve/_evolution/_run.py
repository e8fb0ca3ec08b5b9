"""The evolution of one member."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import qutip

from ..._core._budget import ROUNDING_REASON, SIGNIFICANT
from ..._core._errors import InputError, warn_if_above
from ..._core._types import Arguments, Real, StateLike
from ..._hamiltonian._dims import check_fits
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._parameters import check_args, own_args, without_c_ops
from ..._qutip._inspection import underlying
from ..._qutip._runs import Settings, solver_context
from ..._qutip._to_qobjevo import (
    HamiltonianLike,
    as_operator_or_superoperator,
    as_qobjevo,
)
from .._liouvillian import Operator, liouvillian, rounding_of_rates
from ._expectations import (
    Observables,
    ObservablesLike,
    is_of_state,
    listed_observables,
    packed,
)
from ._result import Evolution
from ._states import NEED_ONE_STATE, Initial, finest_space, states_at, unstacked


class Schedule(NamedTuple):
    """The two ends, and the `times` at which the state is kept. `grid` is those, if given."""

    span: tuple[float, float]
    times: Real
    grid: Real | None


def evolve_one(
    H: HamiltonianLike,
    c_ops: dict[str, Any],
    e_ops: ObservablesLike,
    psi0: StateLike | None,
    rho0: StateLike | None,
    args: Arguments | None,
    schedule: Schedule,
    settings: Settings,
) -> Evolution:
    """`evolve` of one member, whose ``c_ops`` come by name."""
    (start, end), times, _ = schedule
    with solver_context():
        system: Any = _operator("H", H, schedule, args)
        space = space_of(system)
        jumps = [_operator(name, c, schedule, args) for name, c in c_ops.items()]
        for name, c in zip(c_ops, jumps, strict=True):
            check_fits(name, space_of(c), space)
        has_superoperator = any(getattr(A, "issuper", False) for A in (system, *jumps))
        given = psi0 if rho0 is None else rho0
        master = bool(jumps) or rho0 is not None or has_superoperator
        initial, _, one_state, whole = first = Initial.of(psi0, rho0, master, space)
        if master:
            settings = replace(settings, lindblad=not has_superoperator)
            system = liouvillian(system, jumps, (start, end))
        observables = read_observables(e_ops, space, given, one_state, schedule, args)
        listed = listed_observables(e_ops)[0]
        operators = [A for name, A in listed.items() if not is_of_state(name, A)]
        check_args(args, without_c_ops(H), c_ops, operators)
        states, budget = states_at(np.append(times, end), system, initial, start, settings)
        if jumps:
            budget.add(rounding_of_rates(jumps, start, end) * abs(states).max(), ROUNDING_REASON)
        if one_state:
            states = states[..., 0]
        if one_state and master:
            slack = math.inf if settings.lindblad else SIGNIFICANT * budget.error
            states = unstacked(states, initial, slack)
    warn_if_above(settings.tol, budget.error, "the evolution", budget.reason)
    return Evolution(
        start,
        end,
        states[-1],
        times,
        states[:-1],
        budget.error,
        budget.stats,
        _whole=whole,
        _master=master,
        _expect=packed(observables.values(times, states[:-1])) if listed else None,
        _e_keys=observables.keys,
        _superoperator=first.is_superoperator,
    )


def read_observables(
    e_ops: ObservablesLike,
    space: qutip.QobjEvo,
    state: Any,
    one_state: bool,
    schedule: Schedule,
    args: Arguments | None,
) -> Observables:
    """The ``e_ops`` on the `space` of H, for the initial `state` as it was given."""
    listed, keys = listed_observables(e_ops)
    operators = {
        name: as_qobjevo(A, schedule.span, schedule.grid, own_args(A, args), name)
        for name, A in listed.items()
        if not is_of_state(name, A)
    }
    for name, operator in operators.items():
        check_fits(name, operator, space)
    if operators and not one_state:
        raise InputError(NEED_ONE_STATE)
    return Observables(listed | operators, keys, finest_space(space, state))


def _operator(name: str, given: Any, schedule: Schedule, args: Arguments | None) -> Operator:
    """H or a collapse operator. QuTiP reads those forms that are its own."""
    own = own_args(given, args)
    if isinstance(given, Hamiltonian):
        return given._bound(own)
    return as_operator_or_superoperator(given, schedule.span, schedule.grid, own, name)


def space_of(operator: Operator) -> Any:
    """An operator of QuTiP's on the same kets, which stands for their dims."""
    return _zero(operator.dims) if isinstance(operator, Hamiltonian) else underlying(operator)


@lru_cache
def _zero(dims: tuple[int, ...]) -> qutip.Qobj:
    return qutip.qzero(list(dims), dtype="csr")
