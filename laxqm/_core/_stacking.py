"""The results of the members of a batch, gathered into one result of the same class."""

import dataclasses
import math
from collections import Counter
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray

from . import _limits as limits
from ._budget import BATCH
from ._result import R, each_array, holds_arrays
from ._types import Index


class Stack(Generic[R]):
    """It keeps no member's result, so a batch takes little more memory than its own."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._fields = shape, dict[str, _Field]()
        self._work = Counter(members=math.prod(shape), hard_members=0, steps=0)
        self.first: R | None = None

    def put(self, places: int | Index, result: R) -> None:
        """One member at its place in the flattened batch, or a batch with one axis at theirs."""
        if self.first is None:
            self.first = result[:1] if result.shape else result
            for name in result._member_fields():
                first = getattr(result, name)
                self._fields[name] = _Field(self._shape, first, name in result._uneven)
        for name, field in self._fields.items():
            field.put(places, getattr(result, name))

    def count(self, **work: Any) -> None:
        """Add to the ``stats`` of the batch."""
        self._work.update({name: n for name, n in work.items() if name not in ("method", "digits")})

    def result(self, failed: Index, **more: Any) -> R:
        """The batch, with NaN for each member that `failed`."""
        assert self.first is not None
        if hasattr(self.first, "stats"):
            more["stats"] = {"method": BATCH, **self._work}
        fields = {name: field.value(failed) for name, field in self._fields.items()}
        return dataclasses.replace(self.first, **fields, **more)


class _Field:
    """One field of all members. It takes no memory while all of them have the same value."""

    def __init__(self, shape: tuple[int, ...], first: Any, uneven: bool = False) -> None:
        first = first[0] if _holds_objects(first) else first
        self._shape, self._first, self._uneven = shape, first, uneven
        self._array: NDArray[Any] | None = None
        self._others: list[tuple[int | Index, Any]] = []
        is_split = holds_arrays(first) and not uneven
        self._parts = each_array(lambda part: _Field(shape, part), first) if is_split else ()

    def put(self, places: int | Index, value: Any) -> None:
        if self._parts:
            each_array(lambda field, part: field.put(places, part), self._parts, value)
        elif _holds_objects(value):
            self._others.append((places, value))
        elif isinstance(value, np.ndarray | float) and not self._uneven:
            self._put_array(places, np.asarray(value))
        elif self._array is not None:
            self._put_array(places, _blank(self._array))
        elif self._uneven or value != self._first:
            self._others.append((places, value))

    def _put_array(self, places: int | Index, values: NDArray[Any]) -> None:
        if self._array is None:
            one, count = values[0] if np.ndim(places) else values, math.prod(self._shape)
            limits.STORED_VALUES.check(count * one.size, "Cut the batch into parts.")
            common = _blank(one) if self._first is None else one.copy()
            self._array = np.broadcast_to(common, (count, *one.shape))
        kind, is_common = np.result_type(self._array, values), not self._array.flags.writeable
        if kind != self._array.dtype or (is_common and (values != self._array[0]).any()):
            self._array = self._array.astype(kind, order="C")
        if self._array.flags.writeable:
            self._array[places] = values

    def value(self, failed: Index) -> Any:
        if self._parts:
            return each_array(lambda part: part.value(failed), self._parts)
        if self._array is not None:
            if len(failed):
                self._put_array(failed, _blank(self._array))
            return self._array.reshape((*self._shape, *self._array.shape[1:]))
        if not self._others:
            return self._first
        objects = np.empty(math.prod(self._shape), object)
        objects.fill(self._first)
        for places, value in [*self._others, (failed, None)]:
            each = value if _holds_objects(value) else np.fromiter([value], object)
            objects[np.ravel(places)] = each
        return objects.reshape(self._shape)


def _holds_objects(value: Any) -> bool:
    """Whether it is a field of a batch whose members differ in it, as in their labels."""
    return isinstance(value, np.ndarray) and value.dtype == object


def _blank(like: NDArray[Any]) -> NDArray[Any]:
    """What stands in such an array for a member that has no value."""
    return np.array({"f": math.nan, "c": math.nan, "U": ""}.get(like.dtype.kind, 0), like.dtype)
