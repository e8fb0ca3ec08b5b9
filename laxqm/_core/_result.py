"""The base of results that hold one member or a whole batch."""

from __future__ import annotations

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _checks as check
from ._errors import Absent
from ._record import Record
from ._report import MOST_ROWS, Report, Table

STATUSES = ("ok", "warned", "failed")
#: The messages that a printout shows.
_PRINTED_MESSAGES = 3

R = TypeVar("R", bound="Result")
T = TypeVar("T")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Record):
    """In a batch, its axes lead each number and each array that is not `_shared`.

    Any other field is one value if all members agree, and else an array of objects.
    """

    #: The numbers and arrays that belong to the call, and are the same for all members.
    _shared: ClassVar[tuple[str, ...]] = ()
    #: The fields whose length differs between members. A batch has them as arrays of objects.
    _uneven: ClassVar[tuple[str, ...]] = ()

    status: str | NDArray[np.str_] = "ok"
    messages: tuple[str, ...] = ()
    varied: Mapping[str, NDArray[Any]] = dataclasses.field(default_factory=dict)

    __iter__ = None

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the batch, or () for one member."""
        return getattr(self.status, "shape", ())

    @property
    def _owns_arrays(self) -> bool:  # type: ignore[override]
        return bool(self.shape)

    def __getitem__(self, index: object) -> Self:
        """One member of a batch, or a smaller batch.

        Parameters
        ----------
        index : int, slice, mask or tuple
            Any index that NumPy takes for an array with the shape of the batch.

        Returns
        -------
        result
            Of the same class. It keeps the ``stats`` of the whole batch.

        Raises
        ------
        InputError
            If that one member failed.
        """
        axes: Any = index if isinstance(index, tuple) else (index,)
        if axes and not self.shape:
            raise IndexError("This result is no batch. Index one of its arrays instead.")
        chosen = np.asarray(self.status)[axes]
        messages = self._messages_of(axes) if np.any(chosen != "ok") else ()
        if not chosen.ndim and chosen == "failed":
            raise Absent(" ".join(["That member failed, and has no result.", *messages]))

        def part(value: Any) -> Any:
            if holds_arrays(value):
                return each_array(part, value)
            if not isinstance(value, np.ndarray):
                return value
            # The member's own axes are spelled out, so that a ... spans only those of the batch.
            found = value[*axes, *[slice(None)] * (value.ndim - len(self.shape))]
            return found[()] if isinstance(found, np.ndarray) and not found.ndim else found

        fields = {name: part(getattr(self, name)) for name in self._member_fields()}
        if not chosen.ndim:
            fields = {name: self._of_one(name, value) for name, value in fields.items()}
        varied = {n: np.array(np.broadcast_to(v, self.shape)[axes]) for n, v in self.varied.items()}
        status = chosen if chosen.ndim else str(chosen)
        return dataclasses.replace(self, **fields, status=status, messages=messages, varied=varied)

    @classmethod
    def _member_fields(cls) -> list[str]:
        others = {*cls._shared, *Result.__dataclass_fields__, "stats"}
        return [field.name for field in dataclasses.fields(cls) if field.name not in others]

    def _of_one(self, name: str, value: Any) -> Any:
        """A member's share of a field. It is None again if it was only filled in."""
        if isinstance(value, np.ndarray | np.generic):
            is_blank = value.dtype.kind in "fcU" and np.all(
                value == "" if value.dtype.kind == "U" else np.isnan(value)
            )
            if is_blank and self.__dataclass_fields__[name].default is None:
                return None
        return value.item() if isinstance(value, np.generic) else value

    def _messages_of(self, axes: Any) -> tuple[str, ...]:
        """The messages are those of the first members that are not ok, in their order."""
        status = np.ravel(self.status)
        places = np.arange(status.size).reshape(self.shape)[axes]
        said = dict(zip(np.flatnonzero(status != "ok").tolist(), self.messages, strict=False))
        found = []
        for index in np.argwhere(status[places] != "ok").tolist():
            if (place := int(np.asarray(places)[*index])) not in said:
                break
            text = said[place].partition(": ")[2] if self.shape else said[place]
            found.append(member_message(index, status[place], text) if index else text)
        return tuple(found)

    @abstractmethod
    def _member_report(self) -> Report:
        """What printing shows of one member."""

    @abstractmethod
    def _row(self) -> tuple[str, dict[str, str]]:
        """The title of a batch's table, and the cells of this member by their headings."""

    def _report(self) -> Report:
        if not self.shape:
            return self._member_report()
        status, count = np.asarray(self.status), math.prod(self.shape)
        title, headings, found = "Members", dict[str, str](), []
        for place in range(min(count, MOST_ROWS // 2)):
            index, cells = np.unravel_index(place, self.shape), dict[str, str]()
            if status[index] != "failed":
                title, cells = self[index]._row()
            values = [f"{np.broadcast_to(v, self.shape)[index]:.6g}" for v in self.varied.values()]
            found.append(([", ".join(map(str, index)), *values], cells, str(status[index])))
            headings |= cells
        rows = [[*left, *(cells.get(h, "") for h in headings), end] for left, cells, end in found]
        cut = f" (first {len(rows)} of {count:,} members)" * (count > len(rows))
        counts = ", ".join(f"{np.count_nonzero(status == s):,} {s}" for s in STATUSES)
        summary = f"A batch of the shape {self.shape}: {counts}."
        if not np.isnan(errors := getattr(self, "error", math.nan)).all():
            summary += f" The largest estimated error is {np.nanmax(errors):.0e}."
        if (stats := getattr(self, "stats", {})).get("members") == count:
            summary += f" Members that were solved one by one: {stats.get('hard_members', 0):,}."
        table = Table(title + cut, ["member", *self.varied, *headings, "status"], rows)
        return [table, *self.messages[:_PRINTED_MESSAGES], summary]


def check_one_member(name: str, value: Any, *kinds: type, fix: str = "") -> None:
    """Refuse an argument of another kind, or a batch of results."""
    check.instance(name, value, *kinds or (object,), fix=fix)
    if isinstance(value, Result) and value.shape:
        raise Absent(
            f"{name} is a batch of the shape {value.shape}, but one member is needed here. Index "
            f"it, as in result[{', '.join('0' * len(value.shape))}]."
        )


def holds_arrays(value: Any) -> bool:
    """Whether a field is a tuple or a dict of arrays, each of which has the axes of the batch."""
    items = value.values() if isinstance(value, dict) else value
    return isinstance(value, tuple | dict) and isinstance(next(iter(items), None), np.ndarray)


def each_array(function: Callable[..., Any], first: Any, *others: Any) -> Any:
    """A function of the items of such fields, in a tuple or a dict like theirs."""
    if isinstance(first, dict):
        return {key: function(item, *(o[key] for o in others)) for key, item in first.items()}
    return tuple(function(*items) for items in zip(first, *others, strict=True))


def member_message(index: Any, status: str, text: str) -> str:
    """An entry of the ``messages`` of a batch."""
    return f"Member {list(map(int, index))} {status}: {text}"


def of_each_member(kind: type) -> Callable[[Callable[[R], T]], Callable[[R], T]]:
    """Let a property of one member serve a batch, with an array of floats or of objects."""

    def decorate(function: Callable[[R], T]) -> Callable[[R], T]:
        @wraps(function)
        def of_any(result: R) -> Any:
            if not result.shape:
                return function(result)
            values: Any = np.full(result.shape, math.nan if kind is float else None, kind)
            for index in np.argwhere(np.asarray(result.status) != "failed").tolist():
                values[*index] = function(result[*index])
            return values

        return of_any

    return decorate
