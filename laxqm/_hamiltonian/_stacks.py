"""Stacks of operators, of the shape (…, N, N), and the shape of the batch that they make."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad, within_memory

Shape = tuple[int, ...]

FEWER_MEMBERS = "Cut the batch into parts, or run them with lq.sweep."


def read_stack(name: str, value: Any) -> NDArray[Any]:
    """A read-only copy in doubles. It stays real if it is. A NaN in it fails only a member."""
    with within_memory(FEWER_MEMBERS):
        stack = _as_array(name, value)
        check_stored(stack.shape[:-2], stack.shape[-1])
        values = distinct(stack, stack.ndim - 2)
        copy = np.array(values, complex if stack.dtype.kind == "c" else float, order="C")
    return np.broadcast_to(copy, stack.shape)


def distinct(values: NDArray[Any], axes: int) -> NDArray[Any]:
    """A view in which those of the first axes along which it is only broadcast have one entry."""
    return values[tuple(slice(None) if step else slice(1) for step in values.strides[:axes])]


def batch_shape(shapes: Mapping[str, Shape], size: int | None = None) -> Shape:
    """The shapes of named parts, broadcast. With `size`, a message adds the matrices' axes."""
    shapes = {name: shape for name, shape in shapes.items() if shape}
    count = max(map(len, shapes.values()), default=0)
    # NumPy's own rule would refuse a shape that is too large as if it did not fit.
    padded = ((1,) * (count - len(shape)) + shape for shape in shapes.values())
    lengths = [set(axis) - {1} for axis in zip(*padded, strict=True)]
    if any(len(axis) > 1 for axis in lengths):
        last = () if size is None else (size, size)
        found = " and ".join(f"{name} has {shape + last}" for name, shape in shapes.items())
        raise InputError(
            f"The leading axes of a batch must broadcast, but {found}. For every combination of "
            "two, add an axis to one, as in a[:, None]."
        )
    shape = tuple(max(axis, default=1) for axis in lengths)
    if 0 in shape:
        raise bad("The shape of a batch", "have no axis of length 0", shape)
    limits.BATCH_MEMBERS.check(math.prod(shape), FEWER_MEMBERS)
    return shape


def check_stored(shape: Shape, size: int) -> None:
    """Refuse a batch of more members, or of more entries of matrices, than can be stored."""
    limits.BATCH_MEMBERS.check(math.prod(shape), FEWER_MEMBERS)
    limits.STORED_VALUES.check(math.prod(shape) * size**2, FEWER_MEMBERS)


def _as_array(name: str, value: Any) -> NDArray[Any]:
    """An array as it is, since it may be a huge view. Qobjs and sparse matrices are made dense."""
    if _is_wrapped(value):
        limits.MATRIX_DIMENSION.check(max(value.shape))
        return check.matrix(name, value)
    if isinstance(value, list | tuple) and _holds_wrapped(value):
        value = [_as_array(name, item) for item in value]
    items = value if isinstance(value, list | tuple) else ()
    if len(shapes := {item.shape for item in items if isinstance(item, np.ndarray)}) > 1:
        raise InputError(f"The items of {name} must have one shape, but they have {shapes}.")
    stack = check.rectangular(name, value)
    if stack.ndim < 2 or stack.shape[-1] != stack.shape[-2] or not stack.size:
        raise bad(f"The shape of {name}", "be (…, N, N), with no axis of length 0", stack.shape)
    if stack.dtype.kind not in "iufc":
        raise bad(name, "be numeric", value)
    return stack


def _is_wrapped(value: Any) -> bool:
    return hasattr(value, "tocsr") or hasattr(value, "issuper")


def _holds_wrapped(items: Any) -> bool:
    first = items[0] if items else None
    nested = isinstance(first, list | tuple) and _holds_wrapped(first)
    return nested or any(map(_is_wrapped, items))
