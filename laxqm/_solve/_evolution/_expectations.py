"""The ``e_ops`` of `evolve`: means of operators, and functions of the time and the state."""

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import qutip
from numpy.typing import NDArray

from ..._core import _checks as check
from ..._core._errors import InputError, bad
from ..._core._types import Complex, Real
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._hermiticity import is_hermitian
from ..._hamiltonian._terms import listed_operators
from ..._qutip._inspection import as_state
from ..._qutip._to_qobjevo import HamiltonianLike, OperatorsLike
from ._states import observable

#: A function of the time and the state, as in QuTiP.
OfState: TypeAlias = Callable[[float, qutip.Qobj], Any]
ObservablesLike: TypeAlias = (
    OperatorsLike
    | OfState
    | Sequence[HamiltonianLike | OfState]
    | Mapping[Any, HamiltonianLike | OfState]
)
#: [observable, time]. Where a function gives arrays, it is a tuple of one array [time, …] for each.
Means: TypeAlias = Real | Complex | tuple[Real | Complex, ...]


class Observables(NamedTuple):
    """The ``e_ops`` by name, and their `keys` if they were a dict.

    A function is given states that have the dims of `space`.
    """

    named: Mapping[str, qutip.QobjEvo | OfState]
    keys: tuple[Hashable, ...] | None
    space: qutip.QobjEvo

    def values(self, times: Real, states: Complex) -> list[NDArray[Any]]:
        """[state, …] for each of them. Each state has its own time, or all have the one given."""
        return [
            _means(name, item, times, states)
            if isinstance(item, qutip.QobjEvo)
            else self._called(name, item, np.broadcast_to(times, len(states)), states)
            for name, item in self.named.items()
        ]

    def _called(self, name: str, function: OfState, times: Real, states: Complex) -> NDArray[Any]:
        found = []
        for t, state in zip(times.tolist(), states, strict=True):
            value = function(t, as_state(self.space, state.reshape(len(state), -1)))
            found.append(value.full() if isinstance(value, qutip.Qobj) else value)
        values = check.rectangular(name, [np.nan if value is None else value for value in found])
        if values.dtype.kind not in "biufc" or not values.size:
            raise bad(f"The value of {name}", "be a number, an array or a Qobj", found[0])
        return values.astype(complex if np.iscomplexobj(values) else float)


def listed_observables(e_ops: Any) -> tuple[dict[str, Any], tuple[Hashable, ...] | None]:
    """The ``e_ops`` by name, and their keys if they are a dict."""
    if not isinstance(e_ops, Mapping):
        return listed_operators("e_ops", e_ops), None
    return {f"e_ops[{key!r}]": item for key, item in e_ops.items()}, tuple(e_ops) or None


def is_of_state(name: str, given: Any) -> bool:
    """Whether one of the ``e_ops`` is a function, which QuTiP calls with t and the state."""
    if not callable(given) or isinstance(given, qutip.Qobj | qutip.QobjEvo | Hamiltonian):
        return False
    try:
        inspect.signature(given).bind(0.0, None)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is a function, so it must take t and the state. Give an operator that depends "
            "on t in list form."
        ) from None
    return True


def packed(values: Sequence[NDArray[Any]]) -> Means:
    """The values of all observables, as one array if each is a number at each time."""
    return np.array(values) if all(own.ndim == 1 for own in values) else tuple(values)


def by_key(keys: Sequence[Hashable] | None, values: Sequence[Any]) -> dict[Any, Any]:
    """QuTiP's ``e_data``. The keys of a list are its places."""
    return dict(zip(keys or range(len(values)), values, strict=True))


def _means(name: str, operator: qutip.QobjEvo, times: Real, states: Complex) -> Real | Complex:
    """⟨ψ|A|ψ⟩ of kets, or tr Aρ. It is real if A and ρ are Hermitian."""
    found = np.zeros(len(states), complex)
    real = states.ndim == 2 or np.array_equal(states, states.conj().swapaxes(1, 2))
    constant = operator.isconstant or len(times) == 1
    for k, t in enumerate(times[: 1 if constant else None].tolist()):
        A, part = observable(name, operator, t), slice(None) if constant else slice(k, k + 1)
        if states.ndim == 2:
            found[part] = (states[part].conj().T * (A @ states[part].T)).sum(axis=0)
        else:
            found[part] = states[part][:, A.col, A.row] @ A.data
        real = real and is_hermitian(A)
    return found.real if real else found
