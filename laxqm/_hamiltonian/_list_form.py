"""A `Hamiltonian` as the plain terms that an evolution takes."""

from typing import TYPE_CHECKING

from .._formula._coefficients import ListForm, WeightedTerm, power_series, split_terms

if TYPE_CHECKING:
    from ._hamiltonian import Hamiltonian


def list_form(H: "Hamiltonian") -> ListForm:
    """Its powers of t, with all the digits that it has of them, and its other formulas."""
    terms = split_terms(WeightedTerm(term.operator, term.function) for term in H._terms)
    if H._remainder is not None:
        terms += power_series((k, a) for k, a in enumerate(H._remainder) if a.any()).terms
    return ListForm(terms)
