"""The fast paths of `scatter` for a batch."""

from collections.abc import Iterator

from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._members import Answers
from .._scattering._request import Request
from ._formula_scatter import formula_scatter
from ._polynomial_scatter import polynomial_scatter


def compiled_scatter(H: Hamiltonian, request: Request, threads: int) -> Iterator[Answers] | None:
    """Their answers for the members of H, or None if they decline them all."""
    return polynomial_scatter(H, request, threads) or formula_scatter(H, request, threads)
