"""The means of the ``e_ops``, which may hold the parameters too, and their derivatives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core import _checks as check
from ..._core._types import Complex, Real
from ..._formula._dependence import Coefficients
from ..._hamiltonian._members import Member
from ..._hamiltonian._stacks import Shape
from ._model import Model, operators_of


def means_of(
    model: Model, shape: Shape, member: Member | None, times: Real, states: Complex
) -> Real | Complex:
    """[…, mean or its derivative, observable, time], from the states […, the same, time, …].

    Without a `member`, they are of several that have the same observables.
    """
    f = model.observed
    args = model.args if member is None else model.args_of(shape, member)
    f.check_continuous(args, times.min(), times.max())
    factors = f.values(times, args)
    places, rows, is_real = iter(f.places), [], True
    for observable in model.e_ops:
        terms = [(A, next(places)) for A in operators_of(observable, shape, member or ())]
        rows.append(0)
        for A, m in terms:
            means = _of_operator(A, states, model.master)
            total = means * factors[m]
            for r in np.flatnonzero(f.of == m):
                total[..., 1 + f.by[r], :] += means[..., 0, :] * factors[len(f.parts) + r]
            rows[-1] += total
        is_real = is_real and _is_hermitian(terms, f, factors)
    found = np.stack(rows, axis=-2)
    if model.master:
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


def _is_hermitian(terms: Sequence[tuple[Any, int]], f: Coefficients, factors: Complex) -> bool:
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
