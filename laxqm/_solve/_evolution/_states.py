"""The states of `evolve`: kets and density matrices, at the output times."""

import math
from typing import Any, NamedTuple

import numpy as np
import qutip
import scipy.sparse

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._budget import ErrorBudget
from ..._core._errors import InputError, bad
from ..._core._progress import stage
from ..._core._types import Complex, Index, Real
from ..._formula._coefficients import value_at
from ..._hamiltonian._dims import check_same_space
from ..._qutip._inspection import as_sparse, underlying
from ..._qutip._runs import Settings, System, run
from ..._qutip._to_qobjevo import check_square

NO_MATRIX = "Only psi0 was evolved, or rho0: use .final_state, or call evolve without a state."
NEED_ONE_STATE = "e_ops need one state to act on. Give a ket as psi0, or rho0."


class Initial(NamedTuple):
    """The `columns` from which a run starts: states, or stacked ρ in a `master` equation.

    They are `one_state` that was given, or the `whole` identity, or neither.
    """

    columns: Complex
    master: bool
    one_state: bool
    whole: bool

    @classmethod
    def of(cls, psi0: Any, rho0: Any, master: bool, space: qutip.QobjEvo) -> "Initial":
        name, given = ("rho0", rho0) if psi0 is None else ("psi0", psi0)
        columns = stacked_states(name, given, space) if master else kets(psi0, space)
        one = given is not None and columns.shape[1] == 1
        whole = given is None or (not one and np.array_equal(columns, np.eye(len(columns))))
        return cls(columns, master, one, whole)

    @property
    def is_superoperator(self) -> bool:
        """Whether ``rho0`` was a superoperator other than 1."""
        return self.master and not (self.one_state or self.whole)


def kets(psi0: Any, system: qutip.QobjEvo, name: str = "psi0") -> Complex:
    """The states as columns. Without any, these are the levels."""
    size = system.shape[0]
    if psi0 is None:
        limits.MATRIX_DIMENSION.check(size, "Evolve one state, psi0.")
        return np.eye(size, dtype=complex)
    limits.STATE_DIMENSION.check(size)
    if isinstance(psi0, qutip.Qobj):
        check_same_space(name, psi0.dims[0], system.dims[1])
        limits.STORED_VALUES.check(size * psi0.shape[1], "Evolve fewer states.")
        psi0 = psi0.full()
    state = check.array(name, psi0, real=False)
    if state.ndim not in (1, 2) or len(state) != size or not state.size:
        square = f"({size}, M) for M states" if name == "psi0" else f"({size}, {size})"
        is_stack = name == "psi0" and state.ndim == 2 and state.shape[1] == size
        fix = "For a stack of kets, give psi0[..., None]." if is_stack else ""
        raise bad(f"The shape of {name}", f"be ({size},), or {square}", state.shape, fix)
    return state.reshape(size, -1)


def stacked_states(name: str, given: Any, space: qutip.QobjEvo) -> Complex:
    """The start of a master equation as columns of N² entries: one ρ, or a superoperator.

    ``psi0`` must be one ket. ``rho0`` may also be any square matrix, as σ₋ρ is for a correlation
    function, or QuTiP's stacked form of one. Without either, each entry of ρ is a column.
    """
    size = space.shape[0]
    limits.DENSITY_DIMENSION.check(size)
    if isinstance(given, qutip.Qobj) and given.isoperket and name == "rho0":
        given = qutip.vector_to_operator(given)
    is_large = size > 1 and getattr(given, "shape", ()) == (size**2, size**2)
    if given is None or (is_large and name == "rho0"):
        limits.MATRIX_DIMENSION.check(size**2, "Evolve one density matrix, rho0.")
        return np.eye(size**2, dtype=complex) if given is None else _superoperator(given, space)
    values = kets(given.toarray() if scipy.sparse.issparse(given) else given, space, name)
    if values.shape[1] == 1 < size or name == "psi0":
        if values.shape[1] > 1:
            fix = "A density matrix goes in rho0."
            raise bad("In a master equation, the shape of psi0", f"be ({size},)", values.shape, fix)
        with check.within_doubles(name):
            values = values @ values.conj().T
    elif values.shape != (size, size):
        raise bad(f"The shape of {name}", f"be ({size},), or ({size}, {size})", values.shape)
    return values.T.reshape(-1, 1)


def _superoperator(given: Any, space: qutip.QobjEvo) -> Complex:
    if isinstance(given, qutip.Qobj):
        if not given.issuper:
            shapes = f"be ({space.shape[0]},), or {space.shape}"
            raise bad("The shape of rho0", shapes, given.shape)
        check_square("rho0", given)
        check_same_space("rho0", underlying(given).dims[0], space.dims[1])
    return check.matrix("rho0", given.full() if isinstance(given, qutip.Qobj) else given)


def unstacked(columns: Complex, start: Complex, slack: float) -> Complex:
    """[time, row, column] from the stacked ρ [time, entry], which began as `start`.

    If that was Hermitian, a part of ρ that is not is only error, unless it is above `slack`.
    """
    size = math.isqrt(len(start))
    rho, first = columns.reshape(-1, size, size).swapaxes(1, 2), start.reshape(size, size)
    part = rho / 2 + rho.conj().swapaxes(1, 2) / 2
    rounding = check.HERMITIAN_ROUNDING * abs(first).max()
    began_so = abs(first / 2 - first.conj().T / 2).max() <= rounding
    return part if began_so and abs(rho - part).max() <= slack + rounding else rho


def finest_space(space: qutip.QobjEvo, state: Any) -> qutip.QobjEvo:
    """`space`, or an operator on that of the state, if only that has tensor dimensions."""
    if not isinstance(state, qutip.Qobj) or len(space.dims[0]) > 1:
        return space
    dims = state.dims[0][0] if state.issuper or state.isoperket else state.dims[0]
    return qutip.QobjEvo(qutip.qeye(dims)) if math.prod(dims) == space.shape[0] else space


def observable(name: str, operator: qutip.QobjEvo, t: float) -> Any:
    with np.errstate(all="ignore"):
        value = value_at(operator, t)
    if not isinstance(value, qutip.Qobj) or not np.isfinite((A := as_sparse(value)).data).all():
        raise InputError(f"{name} must be finite, but it is NaN or infinite at t = {t:.9g}.")
    return A.tocoo()


def stops_for(start: float, times: Real) -> tuple[Real, Index]:
    """The start and the distinct `times` in the order of the run, and the place of each time.

    The last of the times is the end. Places count from the first stop after the start.
    """
    if len(times) == 3 and times[0] == start != times[1] == times[2]:  # as by default
        return times[[0, 0, 1]], np.array([0, 1, 1])
    direction = 1 if start <= times[-1] else -1
    stops = np.sort(direction * times)
    stops = stops[np.append(True, stops[1:] > stops[:-1])]
    return np.append(start, direction * stops), stops.searchsorted(direction * times)


def states_at(
    times: Real, H: System, initial: Complex, start: float, settings: Settings
) -> tuple[Complex, ErrorBudget]:
    """[time, level, column] at times in any order, of which the last is the end."""
    limits.STORED_VALUES.check(initial.size * (len(times) - 1), "Keep fewer times.")
    stops, where = stops_for(start, times)
    with stage("Evolving"):
        states, budget = run(H, initial, stops, settings)
    return states[where], budget
