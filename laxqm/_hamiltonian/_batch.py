"""The old names of a Hamiltonian's storage, until their last users have moved to `_terms`."""

from typing import Any

from ._hamiltonian import Hamiltonian


class _Batches(type):
    def __instancecheck__(cls, H: Any) -> bool:
        return isinstance(H, Hamiltonian) and bool(H.shape)

    def __call__(cls, *stacks: Any, dims: tuple[int, ...] = ()) -> Hamiltonian:
        H = Hamiltonian.polynomial(*stacks)
        return H._with(dims=dims) if dims else H


class HamiltonianBatch(metaclass=_Batches):
    """A `Hamiltonian` with a shape."""

    __module__ = "laxqm"
