"""The states of `evolve`: kets and density matrices, at the output times, and their ``e_ops``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import qutip
import scipy.sparse

from .._core import _checks as check
from .._core import _limits as limits
from .._core._budget import ErrorBudget
from .._core._errors import InputError, bad
from .._core._progress import stage
from .._core._types import Complex, Index, Real
from .._hamiltonian._dims import check_same_space
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._hermiticity import is_hermitian
from .._hamiltonian._terms import listed_operators
from .._qutip._inspection import as_sparse
from .._qutip._runs import Settings, run
from .._qutip._sampled_terms import value_at

#: How far ρ may be from a density matrix: what QuTiP's solvers leave at their default tolerances.
_DENSITY_SLACK = 1e-6

NO_MATRIX = "Only psi0 was evolved: use .final_state, or call evolve without psi0."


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
        raise bad(f"The shape of {name}", f"be ({size},), or {square}", state.shape)
    return state.reshape(size, -1)


def density_matrix(name: str, given: Any, system: qutip.QobjEvo) -> Complex:
    """ρ from ``rho0``, which may also be a ket, or from the one ket ``psi0``."""
    size = system.shape[0]
    values = kets(given.toarray() if scipy.sparse.issparse(given) else given, system, name)
    if values.shape[1] == 1 < size or name == "psi0":
        if values.shape[1] > 1:
            fix = "A density matrix goes in rho0."
            raise bad("With c_ops, the shape of psi0", f"be ({size},)", values.shape, fix)
        with check.within_doubles(name):
            values = values @ values.conj().T
    elif values.shape != (size, size):
        raise bad(f"The shape of {name}", f"be ({size},), or ({size}, {size})", values.shape)
    with check.within_doubles(name):
        rho = values / 2 + values.conj().T / 2
        defect, trace = abs(values - rho), rho.trace().real
    if defect.max() > _DENSITY_SLACK:
        j, k = divmod(int(defect.argmax()), size)
        finding = "is not real" if j == k else f"is not the conjugate of entry ({k}, {j})"
        raise InputError(f"{name} must be Hermitian, but its entry ({j}, {k}) {finding}.")
    if abs(trace - 1) > _DENSITY_SLACK:
        raise InputError(
            f"The density matrix of {name} must have the trace 1, but it has {trace:.9g}. "
            "Normalise it: the equation is linear, so the result scales with it."
        )
    if (lowest := np.linalg.eigvalsh(rho)[0]) < -_DENSITY_SLACK:
        raise InputError(
            f"{name} must have no negative eigenvalue, but it has {lowest:.6g}, so it is no "
            "density matrix."
        )
    return rho


def expectations(
    e_ops: Mapping[str, qutip.QobjEvo], times: Real, states: Complex
) -> Real | Complex:
    """[operator, state]: ⟨ψ|A|ψ⟩ of kets, or tr Aρ. It is real if every A is Hermitian.

    Each state has its own time, or all have the one that is given.
    """
    found, real = np.zeros((len(e_ops), len(states)), complex), True
    for row, (name, operator) in zip(found, e_ops.items(), strict=True):
        constant = operator.isconstant or len(times) == 1
        for k, t in enumerate(times[: 1 if constant else None].tolist()):
            A, part = observable(name, operator, t), slice(None) if constant else slice(k, k + 1)
            if states.ndim == 2:
                row[part] = (states[part].conj().T * (A @ states[part].T)).sum(axis=0)
            else:
                row[part] = states[part][:, A.col, A.row] @ A.data
            real = real and is_hermitian(A)
    return found.real if real else found


def listed_observables(e_ops: Any) -> dict[str, Any]:
    """The ``e_ops`` by name. A function is refused, since QuTiP would call it with the state."""
    for name, given in (found := listed_operators("e_ops", e_ops)).items():
        if callable(given) and not isinstance(given, qutip.Qobj | qutip.QobjEvo | Hamiltonian):
            raise InputError(
                f"{name} must be an operator, or a list of operators and their coefficients, but "
                "it is a function. Apply it to .states instead."
            )
    return found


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
    direction = 1 if start <= times[-1] else -1
    stops, where = np.unique(direction * times, return_inverse=True)
    return np.append(start, direction * stops), where


def states_at(
    times: Real, H: qutip.QobjEvo, initial: Complex, start: float, settings: Settings
) -> tuple[Complex, ErrorBudget]:
    """[time, level, column] at times in any order, of which the last is the end."""
    limits.STORED_VALUES.check(initial.size * (len(times) - 1), "Keep fewer times.")
    stops, where = stops_for(start, times)
    with stage("Evolving"):
        states, budget = run(H, initial, stops, settings)
    return states[where], budget
