"""Recognising the function of a sweep file of format 1.

Its fingerprint passed over other modules and their objects. In release 0.1.0 it also held the code
of laxqm's own functions, which has since changed. In both cases the stored points have to show that
the function is still the same.
"""

import dis
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

from .._core._record import Record
from ._code import closure
from ._digest import Digest, is_ours
from ._fingerprint import RANDOM, Fingerprint, is_installed
from ._plan import Plan
from ._store import Line
from ._upgrades import come_out_again


def wrote(
    function: Callable[..., Any],
    plan: Plan,
    stored: str,
    version: object,
    lines: Mapping[int, Line],
) -> bool:
    """Whether this is the function whose fingerprint and points a file of format 1 holds."""
    first = _FirstFingerprint(function)
    if first.text == stored:
        is_random = RANDOM in Fingerprint(function).unseen
        return not first.unseen or is_random or come_out_again(function, plan, lines)
    has_its_name = stored.split()[:1] == first.text.split()[:1]
    is_upgraded = has_its_name and (
        (version == "0.1.0" and is_ours(function)) or Fingerprint(function).holds_result
    )
    return is_upgraded and come_out_again(function, plan, lines)


class _FirstFingerprint(Digest):
    """The fingerprint of format 1, whose text must not change, and where it was blind."""

    def _parts(self, value: Any) -> list[Any]:
        is_own = type(value).__module__ == self._module
        if (
            (isinstance(value, Record) and not value._public_fields())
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
            home = name if is_module else getattr(value, "__module__", type(value).__module__)
            is_bare = not getattr(value, "__closure__", None) and not hasattr(value, "pyfunc")
            if not (name and is_bare and is_installed(str(home))):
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
