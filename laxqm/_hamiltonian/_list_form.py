"""A `Hamiltonian` as the plain terms that an evolution takes."""

from typing import TYPE_CHECKING

from .._formula._coefficients import ListForm, Span, WeightedTerm, power_series, split_terms

if TYPE_CHECKING:
    from ._hamiltonian import Hamiltonian


def list_form(H: "Hamiltonian", span: Span | None = None) -> ListForm:
    """Its powers of t, with all the digits that it has of them, and its other formulas."""
    if not H._is_plain:
        terms = (WeightedTerm(term.operator, term.function) for term in H._terms)
        return ListForm(split_terms(terms, span))
    remainder = () if H._remainder is None else H._remainder
    powers = [*enumerate(H.coefficients), *enumerate(remainder)]
    return power_series([(k, a) for k, a in powers if a.any()] or powers[:1])
