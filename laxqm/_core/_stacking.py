"""The results of the members of a batch, gathered into one result of the same class."""

import dataclasses
import math
from collections import Counter
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray

from . import _limits as limits
from ._budget import BATCH
from ._result import R
from ._types import Index

#: What stands for a member that has no value, by the kind of the array.
_BLANK = {"f": math.nan, "c": math.nan, "U": ""}


class Stack(Generic[R]):
    """It keeps no member's result, so a batch takes little more memory than its own."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._fields = shape, dict[str, _Field]()
        self._work = Counter(members=math.prod(shape), hard_members=0, steps=0)
        self.first: R | None = None

    def put(self, places: int | Index, result: R) -> None:
        """One member at its place in the flattened batch, or a batch with one axis at theirs."""
        if self.first is None:
            self.first = result
            for name in result._member_fields():
                self._fields[name] = _Field(self._shape, name in result._uneven)
        for name, field in self._fields.items():
            field.put(places, getattr(result, name))

    def count(self, **work: Any) -> None:
        """Add to the ``stats`` of the batch."""
        self._work.update({name: n for name, n in work.items() if name not in ("method", "digits")})

    def result(self, **more: Any) -> R:
        """The batch, with NaN for each member that was not put."""
        assert self.first is not None
        if hasattr(self.first, "stats"):
            more["stats"] = {"method": BATCH, **self._work}
        fields = {name: field.value() for name, field in self._fields.items()}
        return dataclasses.replace(self.first, **fields, **more)


class _Field:
    """One field of all members. An array takes no memory while all of them have the same."""

    def __init__(self, shape: tuple[int, ...], uneven: bool = False) -> None:
        self._shape, self._uneven = shape, uneven
        self._is_set = np.zeros(math.prod(shape), bool)
        self._array: NDArray[Any] | None = None
        self._parts: list[_Field] = []
        self._objects: list[tuple[int | Index, Any]] = []

    def put(self, places: int | Index, value: Any) -> None:
        if self._uneven:
            self._objects.append((places, value))
        elif isinstance(value, np.ndarray | float):
            self._put_array(places, np.asarray(value))
        elif isinstance(value, tuple) and value and isinstance(value[0], np.ndarray):
            self._parts = self._parts or [_Field(self._shape) for _ in value]
            for field, part in zip(self._parts, value, strict=True):
                field.put(places, part)
        else:
            self._objects.append((places, value))

    def _put_array(self, places: int | Index, values: NDArray[Any]) -> None:
        if self._array is None:
            one = values[0] if np.ndim(places) else values
            limits.STORED_VALUES.check(len(self._is_set) * one.size, "Cut the batch into parts.")
            self._array = np.broadcast_to(one.copy(), (len(self._is_set), *one.shape))
        kind = np.result_type(self._array, values)
        is_common = not self._array.flags.writeable
        if kind != self._array.dtype or (is_common and (values != self._array[0]).any()):
            self._array = self._array.astype(kind, order="C")
        if self._array.flags.writeable:
            self._array[places] = values
        self._is_set[places] = True

    def value(self) -> Any:
        if self._parts:
            return tuple(part.value() for part in self._parts)
        if (values := self._array) is None:
            first = self._objects[0][1]
            if not self._uneven and all(value == first for _, value in self._objects):
                return first
            values = np.empty(len(self._is_set), object)
            for places, value in self._objects:
                for place in np.ravel(places):
                    values[place] = value
        elif not self._is_set.all():
            values = np.require(values, requirements="CW")
            values[~self._is_set] = _BLANK.get(values.dtype.kind, 0)
        return values.reshape((*self._shape, *values.shape[1:]))
