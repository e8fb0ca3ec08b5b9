"""The order of the states that index S, and their names."""

import numpy as np

from ..._core import _checks as check
from ..._core._intervals import WHOLE_LINE
from ..._core._types import Complex, Index
from ..._ends._energy_order import energy_order
from ..._ends._generator import Generator
from ..._hamiltonian._asymptotic_basis import UNMIXED
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._ties import without_ties
from .._connection._transitions import Transitions
from ._request import Request


def orders_of(found: Transitions, H: Hamiltonian, request: Request) -> tuple[Index, Index] | None:
    """The order of the initial states and that of the final ones. None leaves them as they are."""
    first, last = found.initial.basis, found.final.basis
    if request.is_adiabatic:
        generator = Generator.of(without_ties(H))
        return (
            energy_order(generator, -1, _unit(first), H._hermitian),
            energy_order(generator, 1, _unit(last), H._hermitian),
        )
    if request.initial is not None and is_linear(H) and H._interval == WHOLE_LINE:
        return _by_level(_unit(first)), _by_level(_unit(last))
    return None


def labels_of(found: Transitions, H: Hamiltonian, request: Request) -> tuple[str, ...] | None:
    """The name of each state, if H has names. It is empty for a mixture of H's levels."""
    if H.labels is None:
        return None
    first, last = _unit(found.initial.basis), _unit(found.final.basis)
    if request.is_adiabatic:
        return joined_labels(H._labels_in(first), H._labels_in(last))
    return H._labels_in(first, last)


def joined_labels(
    first: tuple[str, ...] | None, last: tuple[str, ...] | None
) -> tuple[str, ...] | None:
    """An adiabatic state that starts as one level and ends as another has the names of both."""
    if first is None or last is None:
        return None
    names = (a if a == b else f"{a} → {b}".strip() for a, b in zip(first, last, strict=True))
    return tuple(name if len(name) <= check._LONGEST_LABEL else "" for name in names)


def is_linear(H: Hamiltonian) -> bool:
    return H.is_polynomial and H.degree == 1


def _by_level(basis: Complex) -> Index:
    """A state that is one level keeps its number, as in a sparse column. Mixtures take the rest."""
    (levels, states), order = np.nonzero(abs(basis) > 1 - UNMIXED), np.full(len(basis), -1)
    order[levels] = states
    order[order < 0] = np.setdiff1d(np.arange(len(basis)), states)
    return order


def _unit(basis: Complex) -> Complex:
    """A metric gives the states other lengths."""
    return basis / np.linalg.norm(basis, axis=0)
