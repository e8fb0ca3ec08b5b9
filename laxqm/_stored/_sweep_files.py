"""Recognising the function of a sweep file of format 1 or 2, and keeping to its columns."""

import dis
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

from .._core._record import Record
from .._fingerprint._code import closure
from .._fingerprint._digest import Digest, is_ours
from .._fingerprint._function import RANDOM, Fingerprint, is_installed
from ._data import is_batch, old_arguments, old_fields, old_name

#: The keys that a result had at only those points where they applied.
OCCASIONAL_KEYS = frozenset({"rtol", "precise", "digits", "expect", "equation"})


def matches(function: Callable[..., Any], header: Mapping[str, Any]) -> bool | None:
    """Whether the function began the file with this first line, or None if its points must tell."""
    if header["format"] == 2:
        return _SecondFingerprint.matches(function, header)
    stored = str(header["specification"].get("function"))
    first, second = _FirstFingerprint(function), _SecondFingerprint(function)
    if first.text == stored:
        # Format 1 passed over other modules and their objects. Random points never agree.
        return True if not first.unseen or RANDOM in second.unseen else None
    # Release 0.1.0 also held the code of laxqm's own functions, which has since changed.
    held_our_code = header.get("version") == "0.1.0" and is_ours(function)
    has_its_name = stored.split()[:1] == first.text.split()[:1]
    return None if has_its_name and (held_our_code or second.depends_on_release) else False


class _SecondFingerprint(Fingerprint):
    """The fingerprint of format 2, which held the names of classes, and the fields in order."""

    def _kind(self, value: Any) -> str:
        return "" if self._has_public_name(value) else old_name(value)

    def _parts_of_record(self, record: Record) -> list[Any]:
        # A batch no longer knows whether its real matrices were given as complex ones.
        self.depends_on_release |= is_batch(record)
        return list(old_fields(record).values())

    def _parts_of_object(self, value: Any) -> list[Any]:
        if (arguments := old_arguments(value)) is not None:
            return [arguments, None, [], []]
        return super()._parts_of_object(value)


class _FirstFingerprint(Digest):
    """The fingerprint of format 1, whose text must not change, and where it was blind."""

    def _kind(self, value: Any) -> str:
        return old_name(value)

    def _parts_of_record(self, record: Record) -> list[Any]:
        return list(old_fields(record).values())

    def _parts(self, value: Any) -> list[Any]:
        is_own = type(value).__module__ == self._module
        if (
            (isinstance(value, Record) and not old_fields(value))
            or (is_own and (hasattr(value, "__slots__") or isinstance(value, Collection)))
            or (isinstance(value, FunctionType) and vars(value))
            or (isinstance(value, CodeType) and "__qualname__" in value.co_names)  # a class body
            or isinstance(value, defaultdict)
        ):
            self.unseen.add(type(value).__name__)
        return super()._parts(value)

    def _parts_of_object(self, value: Any) -> list[Any]:
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        is_module = isinstance(value, ModuleType)
        if is_module or getattr(value, "__module__", None) != self._module:
            name = getattr(value, "__name__", None)
            module = name if is_module else getattr(value, "__module__", type(value).__module__)
            is_bare = not getattr(value, "__closure__", None) and not hasattr(value, "pyfunc")
            if not (name and is_bare and is_installed(str(module))):
                self.unseen.add(type(value).__name__)
            return [name]
        if isinstance(value, FunctionType):
            return [value.__code__, value.__defaults__, value.__kwdefaults__, *_used_by(value)]
        if hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        members = dict(getattr(value, "__dict__", {}))
        if isinstance(value, type):
            kept = {k: v for k, v in members.items() if k[:2] != "__" or callable(v)}
            return [kept, value.__bases__]
        return [type(value), members]


def _used_by(function: FunctionType) -> Iterator[Any]:
    """The values in the function's closure, and the global values that it reads."""
    yield from (value for _, value in closure(function))
    for name in sorted(set(_global_names(function.__code__)) & set(function.__globals__)):
        yield function.__globals__[name]


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _global_names(instruction.argval)
