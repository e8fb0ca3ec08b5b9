"""`evolve` with ``wrt``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import InputError, warn_if_above
from ..._core._types import Arguments, Complex, Real
from ..._hamiltonian._broadcasting import Broadcast
from ..._hamiltonian._members import Member, map_members
from ..._hamiltonian._stacks import Shape, batch_shape
from ..._qutip._runs import Settings, solver_context
from .._evolution._expectations import listed_observables
from .._evolution._result import Evolution
from .._evolution._run import Schedule, space_of
from .._evolution._states import NEED_ONE_STATE, Initial, stops_for, unstacked
from ._model import Model, operators_of, read_operator
from ._propagate import propagate


def evolve_with_derivatives(
    operators: dict[str, Any],
    states: dict[str, Any],
    args: Arguments | None,
    wrt: Sequence[str],
    schedule: Schedule,
    settings: Settings,
) -> Evolution:
    """The `operators` are H, c_ops and e_ops, and the `states` psi0 and rho0, by those names."""
    (start, end), times, _ = schedule
    observables, keys = listed_observables(operators["e_ops"])
    H = read_operator("H", operators["H"], args)
    c_ops, e_ops = (
        {name: read_operator(name, A, args) for name, A in listed.items()}
        for listed in (operators["c_ops"], observables)
    )
    model = Model(H, c_ops, e_ops, args, wrt, master=bool(c_ops) or states["rho0"] is not None)
    starts = Broadcast({}, states, None, start)
    shape = batch_shape(model.shapes | {"the stack of states": starts.shape})
    stops, where = stops_for(start, np.append(times, end))
    has_start = int(start != end and stops[1] == start)

    def solve(member: Member) -> Evolution:
        given = starts[_within(starts.shape, member)]
        initial = Initial.of(given["psi0"], given["rho0"], model.master, space_of(H))
        if e_ops and not initial.one_state:
            raise InputError(NEED_ONE_STATE)
        count = initial.columns.size * len(times) * (1 + len(model.variables))
        limits.STORED_VALUES.check(count, "Keep fewer times.")
        found = propagate(
            model.equation(shape, member), initial.columns, stops[has_start:], settings
        )
        values = found.values
        if has_start:
            values = np.concatenate([np.zeros_like(values[:1]), values])
            values[0, 0] = initial.columns
        warn_if_above(settings.tol, found.budget.error, "the evolution", found.budget.reason)
        found.changes.warn(model.variables, settings.tol)
        values = _as_given(values[where].swapaxes(0, 1), initial)
        means = _means(model, shape, member, times, values[:, :-1], initial) if e_ops else None
        return evolution_of(
            model,
            schedule,
            initial,
            values,
            means,
            np.append(found.budget.error, found.changes.errors),
            found.budget.stats,
            keys,
        )

    with solver_context():
        return map_members("Evolving", shape, model.varied, solve)


def evolution_of(
    model: Model,
    schedule: Schedule,
    initial: Initial,
    values: Complex,
    means: Any,
    errors: Real,
    stats: Any,
    keys: Any,
) -> Evolution:
    derivatives = {"error": errors[1:], "final_state": values[1:, -1], "states": values[1:, :-1]}
    return Evolution(
        *schedule.span,
        values[0, -1],
        schedule.times,
        values[0, :-1],
        float(errors[0]),
        stats,
        _whole=initial.whole,
        _master=initial.master,
        _expect=None if means is None else means[0],
        _e_keys=keys,
        _superoperator=initial.is_superoperator,
        _wrt=model.wrt,
        _derivatives=derivatives | ({} if means is None else {"expect": means[1:]}),
    )


def _within(shape: Shape, member: Member) -> Member:
    """The place of a member in a smaller shape, which broadcasts to that of the batch."""
    own = member[len(member) - len(shape) :]
    return tuple(k if length > 1 else 0 for k, length in zip(own, shape, strict=True))


def _as_given(values: Complex, initial: Initial) -> Complex:
    """[…, level, column] as kets or density matrices, if there is one of those."""
    if not initial.one_state:
        return values
    if not initial.master:
        return values[..., 0]
    matrices = unstacked(values.reshape(-1, values.shape[-2]), initial.columns, np.inf)
    return matrices.reshape(*values.shape[:-2], *matrices.shape[1:])


def _means(
    model: Model, shape: Shape, member: Member, times: Real, states: Complex, initial: Initial
) -> Real | Complex:
    """[…, mean or its derivative, observable, time], from the states [… the same, time, …]."""
    f = model.observed
    factors = f.values(times, model.args_of(shape, member))
    places, rows, is_real = iter(f.places), [], True
    for observable in model.e_ops:
        terms = [(A, next(places)) for A in operators_of(observable, shape, member)]
        rows.append(0)
        for A, m in terms:
            means = _of_operator(A, states, initial.master)
            total = means * factors[m]
            for r in np.flatnonzero(f.of == m):
                total[..., 1 + f.by[r], :] += means[..., 0, :] * factors[len(f.parts) + r]
            rows[-1] += total
        is_real = is_real and _is_hermitian(terms, f, factors)
    found = np.stack(rows, axis=-2)
    if initial.master:
        is_real = is_real and np.array_equal(states, states.conj().swapaxes(-1, -2))
    return found.real if is_real else found


def _of_operator(A: Any, states: Complex, master: bool) -> Complex:
    """tr Aρ or ⟨ψ|A|ψ⟩, and their derivatives for a fixed A."""
    if master:
        rows, columns = A.nonzero()
        return states[..., columns, rows] @ np.ravel(A[rows, columns])
    ket = states[..., :1, :, :]
    flat = ket.reshape(-1, ket.shape[-1])
    right, left = ((B @ flat.T).T.reshape(ket.shape) for B in (A, A.conj().T))
    found = (states.conj() * right).sum(axis=-1)
    found[..., 1:, :] += (left.conj() * states[..., 1:, :, :]).sum(axis=-1)
    return found


def _is_hermitian(terms: Sequence[tuple[Any, int]], f: Any, factors: Complex) -> bool:
    """Whether Σ f A and its derivatives are. The mean in one arbitrary state shows that."""
    size = terms[0][0].shape[0]
    probe = np.exp(1j * np.arange(size) ** 2 * 2.0**0.5) * (1 + np.arange(size) / size)
    totals, sizes = np.zeros((1 + len(f.variables), factors.shape[1]), complex), 0.0
    for A, m in terms:
        rows = np.flatnonzero(f.of == m)
        own = factors[[m, *(len(f.parts) + rows)]]
        totals[[0, *(1 + f.by[rows])]] += own * np.vdot(probe, A @ probe)
        sizes += abs(own).max() * abs(A).sum()
    return bool(abs(totals.imag).max() <= check.HERMITIAN_ROUNDING * sizes)
