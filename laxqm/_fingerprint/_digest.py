"""Digests of data, which are the same in every process.

Stored sweeps of every format depend on them, so a value that has a digest here keeps it.
"""

import functools
import hashlib
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Set
from pathlib import PurePath
from types import MethodType
from typing import Any

import numpy as np

from .._core._record import Record
from .._qutip._inspection import contents

#: How deep values are followed, well inside Python's limit on recursion.
_DEEPEST = 60


class Digest(ABC):
    """The digest of one function. Subclasses say what counts of code and of other objects."""

    def __init__(self, function: Callable[..., Any]) -> None:
        #: What the function depends on, but the digest does not.
        self.unseen: set[str] = set()
        inner = _unwrapped(function)
        self._module = "" if is_ours(function) else getattr(inner, "__module__", None)
        self._depth = 0
        # Each value is kept beside its digest, so that its id is not used again.
        self._known: dict[int, tuple[str, Any]] = {}
        name = getattr(inner, "__qualname__", type(inner).__qualname__)
        self.text = f"{name} {self._of(function)[:12]}"

    def _of(self, value: Any) -> str:
        if value is None or isinstance(value, str | bytes | numbers.Number | range | PurePath):
            try:
                return repr(value.item() if isinstance(value, np.generic) else value)
            except ValueError:  # Python does not print integers of thousands of digits
                return format(value, "x")
        if id(value) not in self._known:
            self._known[id(value)] = "itself", value
            self._depth += 1
            if self._depth < _DEEPEST:
                parts = [self._of(part) for part in self._parts(value)]
            else:
                parts = []
                self.unseen.add(f"values nested more than {_DEEPEST} deep")
            self._depth -= 1
            text = repr([self._kind(value), *parts])
            self._known[id(value)] = hashlib.sha256(text.encode()).hexdigest(), value
        return self._known[id(value)][0]

    def _kind(self, value: Any) -> str:
        return type(value).__name__

    def _parts(self, value: Any) -> list[Any]:
        match value:
            case list() | tuple():
                return list(value)
            case Set():
                return sorted(map(self._of, value))
            case Mapping():
                return list(value.items())
            case np.ndarray() | np.generic() if value.dtype.hasobject:
                return [value.tolist()]
            case np.ndarray() | np.generic():
                return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
            case Record():
                return self._parts_of_record(value)
            case functools.partial():
                return [value.func, value.args, value.keywords]
            case MethodType():
                return [value.__func__, value.__self__]
            case property():
                return [value.fget]
            case staticmethod() | classmethod():
                return [value.__func__]
        # By name, so that a sweep which does not need SciPy does not import it.
        if type(value).__module__.startswith("scipy.sparse") and hasattr(value, "tocoo"):
            entries = value.tocoo(copy=True)
            entries.sum_duplicates()
            return [entries.shape, entries.row, entries.col, entries.data]
        parts = contents(value)
        return self._parts_of_object(value) if parts is None else parts

    @abstractmethod
    def _parts_of_record(self, record: Record) -> list[Any]:
        """The values that define data or a result of laxqm's."""

    @abstractmethod
    def _parts_of_object(self, value: Any) -> list[Any]:
        """The values that define code, a module, a class, or an object that is not plain data."""


def is_ours(function: Callable[..., Any]) -> bool:
    """Whether the function is part of laxqm, with or without arguments bound to it."""
    return str(getattr(_unwrapped(function), "__module__", "")).partition(".")[0] == "laxqm"


def _unwrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    while isinstance(function, functools.partial):
        function = function.func
    return function
