"""H as an argument: its conversion, the defaults that it carries, and the checks on it."""

import math
import re
from typing import Any

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError
from .._core._intervals import WHOLE_LINE
from .._core._types import Arguments
from ._hamiltonian import Hamiltonian, shared_c_ops, sum_of
from ._terms import Term, check_energy, listed_operators

#: On so few levels, sparse operators only cost the time of their bookkeeping.
_FASTER_DENSE = 16


class _OwnCollapseOperators(tuple[Any, ...]):
    """An empty tuple that can be told from one that was given, which overrides those of H."""


OWN_C_OPS: tuple[Any, ...] = _OwnCollapseOperators()


def collapse_operators(H: Any, c_ops: Any) -> dict[str, Any]:
    """The argument ``c_ops`` by name, or by default those that H carries."""
    return listed_operators("c_ops", shared_c_ops(_models(H)) if c_ops is OWN_C_OPS else c_ops)


def model_in(H: Any) -> Hamiltonian | None:
    """H if it is a `Hamiltonian`, or else the sum of those in its list."""
    return sum_of(found) if (found := _models(H)) else None


def _models(H: Any) -> list[Hamiltonian]:
    return [A for A in (H if isinstance(H, list | tuple) else [H]) if isinstance(A, Hamiltonian)]


def is_meant_hermitian(H: Any, hermitian: Any) -> bool:
    """The argument ``hermitian``, or by default what H carries."""
    if hermitian is None:
        return all(model._hermitian for model in _models(H))
    return check.flag("hermitian", hermitian)


def as_hamiltonian(H: Any, args: Arguments | None = None, *, batch: bool = False) -> Hamiltonian:
    """H or its list of terms, with `args`, for one computation. A small one is made dense.

    It must be one member, unless a `batch` is allowed.
    """
    H = Hamiltonian._read(H, args, _FASTER_DENSE)
    if not batch:
        H._check_one()
    if H.dimension <= _FASTER_DENSE and any(term.is_sparse for term in H._terms):
        terms = [Term(term.dense, term.function) for term in H._terms]
        return Hamiltonian._as_written(terms, H.dims)._carrying(H)
    return H


def check_scatterable(H: Any, hermitian: bool = True) -> None:
    """Refuse a polynomial that has no scattering matrix. Other formulas need `scatter` to tell."""
    check.instance(
        "H", H, Hamiltonian, fix="It must be a polynomial in t: Hamiltonian.polynomial(A0, A1, …)."
    )
    H._check_one()
    # A large sparse H has no dense coefficients. One column of its S has checks of its own.
    if not H.is_polynomial or H.dimension > limits.MATRIX_DIMENSION.largest:
        return
    for power, values in enumerate(H.coefficients if hermitian else ()):
        if (size := float(abs(values).max())) * 4 * H.dimension == math.inf:  # as a gap could be
            check_energy(size)
        check.hermitian(f"A{power}", values)
    check_depends_on_time(H)


def check_depends_on_time(H: Hamiltonian) -> None:
    """Refuse a constant polynomial, or a batch of them, on the whole line.

    That is a slip, unless it has c_ops, or a parameter switches t off, as Ω = 0 does in Ω sech(t).
    """
    is_switched = (f.args and re.search(r"\bt\b", f.text) for _, f in H._terms)
    if H.degree == 0 and H._interval == WHOLE_LINE and not (any(is_switched) or H._c_ops):
        raise InputError(
            "H does not depend on time, so it has no scattering limit. Give the slopes as A1."
        )
