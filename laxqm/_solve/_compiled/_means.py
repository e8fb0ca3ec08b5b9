"""The ``e_ops`` of the members that the fast path of `evolve` has answered."""

from typing import Any

import numpy as np
import qutip
from numpy.typing import NDArray

from ..._core._checks import HERMITIAN_ROUNDING
from ..._core._errors import InputError
from ..._core._types import Complex, Index
from ..._hamiltonian._arguments import as_hamiltonian
from ..._hamiltonian._broadcasting import Broadcast
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._members import Answers
from ..._hamiltonian._parameters import own_args
from .._evolution._expectations import listed_observables
from .._evolution._run import Schedule, read_observables
from .._lanes._constants import values_over_times


class Means:
    """It raises `InputError` if an operator that differs between members is not a formula."""

    def __init__(
        self,
        batch: Broadcast,
        first: dict[str, Any],
        schedule: Schedule,
        space: qutip.QobjEvo,
        state: Any,
        is_one: bool,
    ) -> None:
        self._shape, self._times = batch.shape, schedule.times
        self._first = read_observables(
            first["e_ops"], space, state, is_one, schedule, first["args"]
        )
        self._models: dict[str, Hamiltonian] = {}
        for name, A in listed_observables(batch.as_given["e_ops"])[0].items():
            try:
                self._models[name] = as_hamiltonian(A, own_args(A, batch.args), batch=True)
            except InputError:
                if batch.varies("e_ops") and isinstance(self._first.named[name], qutip.QobjEvo):
                    raise

    def added(self, answers: Answers) -> Answers:
        """The answers with their means. A member for which an operator has none is declined."""
        chunk, accepted, result = answers
        if result is None or not self._first.named:
            return answers
        members, states, rows = chunk.start + np.flatnonzero(accepted), result.states, []
        sound = np.ones(len(members), bool)
        for name, A in self._first.named.items():
            if name in self._models:
                rows.append(self._of_model(self._models[name], members, states))
                sound &= np.isfinite(rows[-1]).all(axis=1)
            else:
                one, times = self._first._replace(named={name: A}), self._times[:, None]
                found = [one.values(t, states[:, k])[0] for k, t in enumerate(times)]
                rows.append(np.stack(found, axis=1))
        means = np.stack(rows, axis=1) if all(row.ndim == 2 for row in rows) else tuple(rows)
        result = result._with(_expect=means, _e_keys=self._first.keys)
        accepted[accepted] = sound
        return Answers(
            chunk, accepted, result if sound.all() else result[sound] if sound.any() else None
        )

    def _of_model(self, A: Hamiltonian, members: Index, states: Complex) -> NDArray[Any]:
        """[member, time]: ⟨ψ|A|ψ⟩ or tr Aρ. It is real if A and ρ are Hermitian."""
        index = np.unravel_index(members, self._shape)
        is_constant = not any(f._tree.varies for _, f in A._terms)
        times = self._times[: 1 if is_constant else None]
        with np.errstate(all="ignore"):
            values: Any = sum(
                values_over_times(term.function, times)[..., None, None]
                * term.dense[..., None, :, :]
                for term in A._at(self._shape, index)._terms
            )
            total = np.zeros(states.shape[:2], complex)
            for j, k in np.argwhere(np.any(values, axis=tuple(range(np.ndim(values) - 2)))):
                rho = (
                    states[..., k, j]
                    if states.ndim == 4
                    else states[..., k] * states[..., j].conj()
                )
                total += values[..., j, k] * rho
            skew = abs(values - values.conj().swapaxes(-1, -2)).max(axis=(-1, -2))
        is_real = not np.any(skew > HERMITIAN_ROUNDING * abs(values).max(axis=(-1, -2)))
        if states.ndim == 4:
            is_real = is_real and np.array_equal(states, states.conj().swapaxes(2, 3))
        return total.real if is_real else total
