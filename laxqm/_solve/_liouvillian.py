"""Lindblad's equation as i dρ/dt = 𝓗ρ, with each coefficient of H and of the c_ops kept as it is.

    𝓗ρ = Hρ − ρH† + i Σ_c (c ρ c† − ½ c†c ρ − ½ ρ c†c)

ρ is stacked column by column, as in QuTiP, so that AρB becomes (Bᵀ ⊗ A) ρ. QuTiP's own
`liouvillian` rounds the differences of the levels, and merges or deletes small terms.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add
from typing import Any, TypeAlias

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
from .._formula._coefficients import ListForm, Power, Product, Span, WeightedTerm, value_at
from .._formula._formula import power_of_t, times_conjugate
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._list_form import list_form
from .._hamiltonian._terms import Term
from .._qutip._from_qobjevo import listed_form
from .._qutip._inspection import as_array, has_feedback, is_listed, underlying

#: Up to this many levels, a dense superoperator is built faster than a sparse one.
_LARGEST_DENSE = 6
#: The times at which the c_ops are read, to estimate ∫ c†c dt.
_RATE_SAMPLES = 8
_SMALLER = "Keep fewer levels, or give sparser operators."
_ONE = Power(0)

#: H or a collapse operator. A QobjEvo may also be a superoperator, or a whole function of t.
Operator: TypeAlias = Hamiltonian | qutip.QobjEvo
_Terms: TypeAlias = Sequence[WeightedTerm]


def liouvillian(
    H: Operator, c_ops: Sequence[Operator], span: Span | None = None
) -> ListForm | qutip.QobjEvo:
    """𝓗, which is i times the Liouvillian, for a run. Its entries are counted before it is built.

    A superoperator, as H or among the c_ops, is a part of the Liouvillian as it stands.
    """
    systems = [H, *c_ops]
    qutips = [system for system in systems if isinstance(system, qutip.QobjEvo)]
    size = H.dimension if isinstance(H, Hamiltonian) else underlying(H).shape[0]
    if not all(map(is_listed, qutips)):
        limits.LIOUVILLIAN_ENTRIES.check(size**4, "Give H and the c_ops in QuTiP's list form.")
        return _by_qutip(systems)
    first, *others = forms = [_list_form(system, span) for system in systems]
    own = _list_form(underlying(H)).terms if first.issuper else first.terms
    jumps = [form.terms for form in others if not form.issuper]
    check_entries(size, own, jumps)
    if any(map(has_feedback, qutips)):
        return _by_qutip(systems)
    terms = _superoperators(own, jumps, hermitian=False)
    terms += [T._replace(operator=1j * T.operator) for f in forms if f.issuper for T in f.terms]
    return ListForm(terms, issuper=True)


def liouvillian_of_formulas(H: Hamiltonian, c_ops: Sequence[Hamiltonian]) -> Hamiltonian:
    """The same 𝓗 as a dense `Hamiltonian` of formulas, which the ends of a sweep can expand.

    If H is meant to be Hermitian, its share is a commutator, which needs no conjugate formulas.
    """

    def formula(f: Any) -> Any:
        if isinstance(f, Product):
            return times_conjugate(formula(f.f), formula(f.g))
        return power_of_t(f.exponent) if isinstance(f, Power) else f

    own, *jumps = ([WeightedTerm(T.dense, T.function) for T in A._terms] for A in (H, *c_ops))
    for terms in jumps:
        limits.TERMS.check(len(terms) ** 2, "Give collapse operators with fewer terms.")
    found = _superoperators(own, jumps, H._hermitian)
    return Hamiltonian._of([Term(A, formula(f)) for A, f, _ in found], ())


def _superoperators(H: _Terms, c_ops: Sequence[_Terms], hermitian: bool) -> list[WeightedTerm]:
    """The terms of 𝓗: those of H, and one for each pair of terms of each collapse operator."""
    with check.within_doubles("H and the c_ops"):
        found, constant = [part for term in H for part in _commutator(term, hermitian)], []
        for terms in c_ops:
            for (A, f, a), (B, g, b) in itertools.product(terms, repeat=2):
                if not (isinstance(f, Power) and isinstance(g, Power)):
                    found.append(WeightedTerm(dissipator(A, B), Product(f, g), a * b))
                elif power := f.exponent + g.exponent:
                    found.append(WeightedTerm(dissipator(A, B), Power(power), a * b))
                else:
                    constant.append(dissipator(A, B) * (a * b))
        return [*found, WeightedTerm(reduce(add, constant), _ONE)] if constant else found


def _commutator(term: WeightedTerm, hermitian: bool) -> Iterator[WeightedTerm]:
    """f Aρ − f* ρA†, or f (Aρ − ρA) for one term of a Hermitian sum.

    For a power of t, a second term holds what rounding takes from the differences of the levels.
    """
    A, f, weight = term
    B = A if hermitian else A.conj().T
    if not (hermitian or isinstance(f, Power)):
        yield WeightedTerm(left(A), f, weight)
        yield WeightedTerm(-right(B), Product(_ONE, f), weight)
        return
    yield WeightedTerm(left(A) - right(B), f, weight)
    if isinstance(f, Power):
        lost = (DoubleDouble(A.diagonal()) - B.diagonal()[:, None]).lo
        if lost.any():
            yield WeightedTerm(_diagonal(lost.ravel(), A), f, weight)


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


def rounding_of_rates(c_ops: Sequence[Operator], start: float, end: float) -> float:
    """The error of ρ that the rounded entries of the dissipators can add up to.

    They round the same way at all times, as the coefficients of H do in Taylor steps.
    """
    total = 0.0
    for c in c_ops:
        with np.errstate(all="ignore"):
            values = _samples(c, uneven_grid(start, end, _RATE_SAMPLES).tolist())
            rates = [(abs(A) ** 2).sum(axis=0).max() for A in values if not _is_diagonal(A)]
        total += np.nan_to_num(rates, posinf=0).sum() / max(1, len(values))
    return float(COHERENT * total * abs(end - start))


def _samples(c: Operator, times: list[float]) -> list[Any]:
    """The values of a collapse operator: one if it is constant, and none for a superoperator."""
    if isinstance(c, qutip.QobjEvo) and c.issuper:
        return []
    if isinstance(c, qutip.QobjEvo) and not is_listed(c):
        return [as_array(A) for t in times if isinstance(A := value_at(c, t), qutip.Qobj)]
    terms = _list_form(c, (times[0], times[-1])).terms
    times = times[:1] if all(term.coefficient == _ONE for term in terms) else times
    return [reduce(add, (A * (w * value_at(f, t)) for A, f, w in terms)) for t in times]


def check_entries(size: int, own: _Terms, jumps: Sequence[_Terms]) -> None:
    """Count the entries of 𝓗 from the patterns of the N × N operators."""
    between_jumps, *patterns = (
        reduce(add, (abs(T.operator) > 0 for T in terms)).astype(float) for terms in [own, *jumps]
    )
    for pattern in patterns:
        between_jumps = between_jumps + pattern.T @ pattern
    between_jumps = between_jumps + between_jumps.T + _diagonal(np.ones(size), between_jumps)
    count = 2 * size * int((between_jumps > 0).sum()) - size**2
    count += sum(int((p > 0).sum()) ** 2 for p in patterns if not _is_diagonal(p))
    limits.LIOUVILLIAN_ENTRIES.check(count := min(count, size**4), _SMALLER)
    limits.TERMS.check(products := sum(len(terms) ** 2 for terms in jumps if len(terms) > 1))
    limits.STORED_VALUES.check(count * (len(own) + products), "Merge some terms.")


def _by_qutip(given: Sequence[Operator]) -> qutip.QobjEvo:
    """𝓗 for operators that are whole functions of t, or of the state."""
    systems = [A.qobjevo() if isinstance(A, Hamiltonian) else A for A in given]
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


def _list_form(system: Operator, span: Span | None = None) -> ListForm:
    """Its terms, whose operators are all dense or all sparse."""
    form = (list_form if isinstance(system, Hamiltonian) else listed_form)(system, span)
    if not all(math.isfinite(term.size) for term in form.terms):
        raise InputError("H and the c_ops must be finite, but an entry is NaN or infinite.")
    return form._replace(terms=[T._replace(operator=stored(T.operator)) for T in form.terms])


def stored(A: Any) -> Any:
    """Dense or sparse, whichever builds a superoperator faster."""
    if A.shape[0] > _LARGEST_DENSE:
        return scipy.sparse.csr_array(A)
    return A if isinstance(A, np.ndarray) else A.toarray()


def _is_diagonal(A: Any) -> bool:
    return (A != 0).sum() == np.count_nonzero(A.diagonal())


def _diagonal(values: Real | Complex, like: Any) -> Any:
    if isinstance(like, np.ndarray):
        return np.diag(values)
    return scipy.sparse.diags_array(values, format="csr")


def _kron(A: Any, B: Any) -> Any:
    return np.kron(A, B) if isinstance(A, np.ndarray) else scipy.sparse.kron(A, B, "csr")
