"""The space on which operators act: its size, and QuTiP's tensor dimensions.

Dimensions with one factor say nothing but the size, so they fit any others of that size.
"""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import _checks as check
from .._core._errors import InputError, bad

if TYPE_CHECKING:
    import qutip


def checked_dims(given: Any, size: int) -> tuple[int, ...]:
    """Tensor dimensions for this many levels. None at all stand for one factor."""
    if not np.iterable(given):
        raise bad("dims", "be a list of whole numbers", given)
    dims = tuple(check.integer("Each of dims", d, 1) for d in given) or (size,)
    if math.prod(dims) != size:
        raise bad("dims", f"multiply to the number of levels, {size}", dims)
    return dims


def check_fits(name: str, operator: Any, H: Any) -> None:
    """Refuse an operator on another space than H. Both are `Hamiltonian`s, or both QobjEvos."""
    (size, dims), (levels, own) = (
        (A.dimension, A.dims) if hasattr(A, "dimension") else (A.shape[0], A.dims[0])
        for A in (operator, H)
    )
    if size != levels:
        raise bad(f"The shape of {name}", f"be {(levels, levels)}, as for H", (size, size))
    check_same_space(name, dims, own)


def check_same_size(matrices: Mapping[str, Any]) -> None:
    """Refuse square matrices or stacks of them, given by name, that differ in size."""
    sizes = {name: values.shape[-1] for name, values in matrices.items()}
    if len(set(sizes.values())) > 1:
        found = " and ".join(f"{name} is {size} × {size}" for name, size in sizes.items())
        raise InputError(f"The matrices must all have one size, but {found}.")


def check_same_space(name: str, dims: Sequence[Any], own: Sequence[Any]) -> None:
    """Refuse an operator or a state whose tensor dimensions do not fit those of H."""
    if min(len(dims), len(own)) > 1 and list(dims) != list(own):
        raise bad(f"{name}.dims[0]", f"be {list(own)}, as for H", list(dims))


def tensor_dims(operators: Mapping[str, Any]) -> tuple[int, ...]:
    """Those that any Qobj among the operators share, or none."""
    dims = {dims for name, value in operators.items() for dims in _all_dims(name, value)}
    if len(dims) > 1:
        raise InputError(f"The operators must all have the same dims, but they have {dims}.")
    return dims.pop() if dims else ()


def dims_of_sum(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    """Those of the sum of two Hamiltonians of one size."""
    if min(len(first), len(second)) > 1 and first != second:
        raise bad("The dims of the second Hamiltonian", f"be {first}", second)
    return max(first, second, key=len)


def _all_dims(name: str, value: Any) -> Iterator[tuple[int, ...]]:
    """Those of a Qobj, or of each in nested lists."""
    if hasattr(value, "issuper"):
        yield _dims_of(name, value)
    elif isinstance(value, list | tuple) and not isinstance(value[0], numbers.Number):
        for k, item in enumerate(value):
            yield from _all_dims(f"{name}[{k}]", item)


def _dims_of(name: str, operator: "qutip.Qobj") -> tuple[int, ...]:
    """A space that is no tensor product, as that of `enr_destroy`, counts as one factor."""
    if operator.issuper:
        raise InputError(
            f"{name} is a superoperator, but H acts on states. Give evolve the H and the c_ops of "
            "a master equation, or evolve a stacked ρ under the matrix 1j * L.full()."
        )
    dims = tuple(operator.dims[0])
    return dims if math.prod(dims) == operator.shape[0] else (operator.shape[0],)
