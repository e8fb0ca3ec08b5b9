"""Lindblad's equation as i dρ/dt = 𝓗ρ, with each coefficient of H and of the c_ops kept as it is.

    𝓗ρ = Hρ − ρH† + i Σ_c (c ρ c† − ½ c†c ρ − ½ ρ c†c)

ρ is stacked column by column, as in QuTiP, so that AρB becomes (Bᵀ ⊗ A) ρ. QuTiP's own
`liouvillian` rounds the differences of the levels, and merges or deletes small terms.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import qutip
import scipy.sparse

from .._arithmetic._double_double import DoubleDouble
from .._arithmetic._landmarks import uneven_grid
from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError
from .._core._types import Complex, Real
from .._engine._propagator import COHERENT
from .._qutip._coefficients import Power, as_qobj
from .._qutip._inspection import as_sparse, entries, has_feedback, is_listed, terms_of, underlying
from .._qutip._sampled_terms import value_at

#: Up to this many levels, a dense superoperator is built faster than a sparse one.
_LARGEST_DENSE = 6
#: The times at which the c_ops are read, to estimate ∫ c†c dt.
_RATE_SAMPLES = 8
_SMALLER = "Keep fewer levels, or give sparser operators."

#: An operator, dense or sparse, and its coefficient.
_Term = tuple[Any, Any]


def liouvillian(H: qutip.QobjEvo, c_ops: Sequence[qutip.QobjEvo]) -> qutip.QobjEvo:
    """𝓗, which is i times the Liouvillian. Its entries are counted before it is built.

    A superoperator, as H or among the c_ops, is a part of the Liouvillian as it stands.
    """
    size, systems = underlying(H).shape[0], [H, *c_ops]
    if not all(map(is_listed, systems)):
        limits.LIOUVILLIAN_ENTRIES.check(size**4, "Give H and the c_ops in QuTiP's list form.")
        return _by_qutip(systems)
    own, jumps = _terms(underlying(H)), [_terms(c) for c in c_ops if not c.issuper]
    _check_entries(size, own, jumps)
    if any(map(has_feedback, systems)):
        return _by_qutip(systems)
    with check.within_doubles("H and the c_ops"):
        parts = [part for term in own for part in _hamiltonian_parts(*term)] + _dissipators(jumps)
    parts += [(1j * A, f) for system in systems if system.issuper for A, f in _terms(system)]
    dims = [[[size], [size]]] * 2
    return qutip.QobjEvo([[as_qobj(A, dims), f] for A, f in parts], compress=False)


def _dissipators(jumps: list[list[_Term]]) -> list[_Term]:
    """One part for each pair of terms of each collapse operator. The constant ones are added up."""
    parts, constant = [], []
    for terms in jumps:
        for (A, f), (B, g) in itertools.product(terms, repeat=2):
            if not (isinstance(f, Power) and isinstance(g, Power)):
                parts.append((dissipator(A, B), f * g.conj()))
            elif f.power or g.power:
                parts.append((dissipator(A, B), Power(f.power + g.power, f.factor * g.factor)))
            else:
                constant.append(dissipator(A, B) * (f.factor * g.factor))
    return [*parts, (reduce(add, constant), Power(0, 1.0))] if constant else parts


def left(A: Any) -> Any:
    """ρ → Aρ."""
    return _kron(_diagonal(np.ones(A.shape[0]), A), A)


def right(B: Any) -> Any:
    """ρ → ρB."""
    return _kron(B.T, _diagonal(np.ones(B.shape[0]), B))


def dissipator(A: Any, B: Any) -> Any:
    """ρ → i (AρB† − ½ B†Aρ − ½ ρB†A), the share of two terms A and B of one collapse operator."""
    if A is B and _is_diagonal(A):
        # In this form no rounding touches the populations, however long the run.
        c = A.diagonal()
        turns = np.outer(c.imag, c.real) - np.outer(c.real, c.imag)
        return _diagonal((turns - 0.5j * abs(c[:, None] - c) ** 2).ravel(), A)
    product = B.conj().T @ A
    return 1j * (_kron(B.conj(), A) - (left(product) + right(product)) / 2)


def rounding_of_rates(c_ops: Sequence[qutip.QobjEvo], start: float, end: float) -> float:
    """The error of ρ that the rounded entries of the dissipators can add up to.

    They round the same way at all times, as the coefficients of H do in Taylor steps.
    """
    total = 0.0
    for c in (c for c in c_ops if not c.issuper):
        times = [start] if c.isconstant else uneven_grid(start, end, _RATE_SAMPLES).tolist()
        with np.errstate(all="ignore"):
            values = [_matrix(v) for t in times if isinstance(v := value_at(c, t), qutip.Qobj)]
            rates = [(abs(A) ** 2).sum(axis=0).max() for A in values if not _is_diagonal(A)]
        total += np.nan_to_num(rates, posinf=0).sum() / len(times)
    return float(COHERENT * total * abs(end - start))


def _hamiltonian_parts(A: Any, f: Any) -> Iterator[_Term]:
    """f Aρ − f* ρA†. For a power of t, a second part holds what rounding takes from the first."""
    if not isinstance(f, Power):
        yield from [(left(A), f), (-right(A.conj().T), f.conj())]
        return
    yield left(A) - right(A.conj().T), f
    levels = A.diagonal()
    if (lost := (DoubleDouble(levels) - levels.conj()[:, None]).lo).any():
        yield _diagonal(lost.ravel(), A), f


def _check_entries(size: int, own: list[_Term], jumps: list[list[_Term]]) -> None:
    """Count the entries of 𝓗 from the patterns of the N × N operators."""
    between_jumps, *patterns = (
        reduce(add, (abs(A) > 0 for A, _ in terms)).astype(float) for terms in [own, *jumps]
    )
    for pattern in patterns:
        between_jumps = between_jumps + pattern.T @ pattern
    between_jumps = between_jumps + between_jumps.T + _diagonal(np.ones(size), between_jumps)
    count = 2 * size * int((between_jumps > 0).sum()) - size**2
    count += sum(int((p > 0).sum()) ** 2 for p in patterns if not _is_diagonal(p))
    limits.LIOUVILLIAN_ENTRIES.check(count := min(count, size**4), _SMALLER)
    limits.TERMS.check(products := sum(len(terms) ** 2 for terms in jumps if len(terms) > 1))
    limits.STORED_VALUES.check(count * (len(own) + products), "Merge some terms.")


def _by_qutip(systems: Sequence[qutip.QobjEvo]) -> qutip.QobjEvo:
    """𝓗 for operators that are whole functions of t, or of the state."""
    dims = max((underlying(system).dims for system in systems), key=lambda dims: len(dims[0]))

    def on_one_space(system: qutip.QobjEvo) -> qutip.QobjEvo:
        own = [dims, dims] if system.issuper else dims
        if system.dims == own:
            return system
        return system.linear_map(lambda A: qutip.Qobj(A.data, dims=own))

    H, *c_ops = map(on_one_space, systems)
    total = 1j * H if H.issuper else qutip.spre(H) - qutip.spost(H.dag())
    for c in c_ops:
        total += 1j * (c if c.issuper else qutip.lindblad_dissipator(c))
    return total


def _terms(system: qutip.QobjEvo) -> list[_Term]:
    if not all(np.isfinite(entries(A)[1]).all() for A, _ in terms_of(system)):
        raise InputError("H and the c_ops must be finite, but an entry is NaN or infinite.")
    return [(_matrix(A), Power(0, 1.0) if f is None else f) for A, f in terms_of(system)]


def _matrix(operator: qutip.Qobj) -> Any:
    if (size := operator.shape[0]) > _LARGEST_DENSE:
        return as_sparse(operator)
    keys, values = entries(operator)
    (dense := np.zeros(size**2, complex))[keys] = values
    return dense.reshape(size, size)


def _is_diagonal(A: Any) -> bool:
    return (A != 0).sum() == np.count_nonzero(A.diagonal())


def _diagonal(values: Real | Complex, like: Any) -> Any:
    if isinstance(like, np.ndarray):
        return np.diag(values)
    return scipy.sparse.diags_array(values, format="csr")


def _kron(A: Any, B: Any) -> Any:
    return np.kron(A, B) if isinstance(A, np.ndarray) else scipy.sparse.kron(A, B, "csr")
