"""A fingerprint of a swept function, so that a resumed sweep cannot mix two functions.

The user's own code counts by its content, and installed code by its name, so that an upgrade does
not end a sweep. Any other object counts by what a pickle of it would hold.
"""

import dataclasses
import enum
import functools
import importlib.util
import os
import random
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import PurePath
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from .._core._record import Record
from .._version import __version__
from . import _code
from ._digest import Digest

#: The usual ways in which code takes values from outside itself.
_OUTSIDE = {
    *("open", "load", "loadtxt", "genfromtxt", "fromfile", "loadmat", "qload", "load_hamiltonian"),
    *("read_text", "read_bytes", "read_csv", "read_excel", "read_pickle", "open_dataset", "File"),
    *("environ", "getenv", "argv", "parse_args", "input", "eval", "exec", "globals"),
}
RANDOM = "a random generator"
_GENERATORS = random.Random | np.random.Generator | np.random.RandomState
#: The newest protocol of pickle that keeps an object's data within the pickle.
_PROTOCOL = 4
#: The records that a user states. Unlike a result, they are the same in every release.
_DATA = {"Hamiltonian", "Incoming", "Outgoing", "State", "LaxPath"}


class Fingerprint(Digest):
    """The function's name, and a digest of its code and of the values and helpers that it uses.

    With `portable`, code counts by its source where that is at hand, and otherwise by its bytecode.
    """

    def __init__(self, function: Callable[..., Any], *, portable: bool = True) -> None:
        self._portable = portable
        #: Whether the function uses a result or a private object of laxqm's. Another release may
        #: then give it another fingerprint.
        self.depends_on_release = False
        super().__init__(function)

    @classmethod
    def matches(cls, function: Callable[..., Any], header: Mapping[str, Any]) -> bool | None:
        """Whether the function began the sweep file with this first line.

        None means that only the stored points can tell.
        """
        stored = str(header["specification"].get("function"))
        # The source may have been at hand in only one of the two runs.
        source, bytecode = cls(function), cls(function, portable=False)
        if source.text == stored or bytecode.text == header.get("bytecode"):
            return True
        has_its_name = stored.rpartition(" ")[0] == source.text.rpartition(" ")[0]
        is_upgraded = header.get("version") != __version__
        return None if has_its_name and is_upgraded and source.depends_on_release else False

    def _kind(self, value: Any) -> str:
        # An upgrade may turn a library's function into another type, or rename a private class.
        is_named = not (self._has_public_name(value) or _is_private(value))
        return type(value).__name__ if is_named else ""

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, _GENERATORS) or value is os.environ:
            self.unseen.add("the environment" if value is os.environ else RANDOM)
            return []
        try:
            if self._has_public_name(value):
                return [value.__module__.partition(".")[0].lstrip("_"), value.__name__]
            self.depends_on_release |= is_result(value) or _is_private(value)
            parts = super()._parts(value)
            if self._is_users(type(value).__module__):
                return [*parts, type(value), _attributes(value)]
            return [*parts, getattr(value, "default_factory", None)]
        except Exception:  # an object may raise anything when it is looked into
            self.unseen.add(f"an object of type {type(value).__name__}")
            return []

    def _parts_of_record(self, record: Record) -> list[Any]:
        # A key that a later release adds leaves the fingerprint alone wherever it does not apply.
        return sorted(item for item in record._contents().items() if item[1] is not None)

    def _parts_of_object(self, value: Any) -> list[Any]:
        match value:
            case FunctionType():
                return self._parts_of_function(value)
            case CodeType():
                return _code.bytecode(value)
            case ModuleType() if self._is_users(value.__name__):
                return [{k: v for k, v in vars(value).items() if not k.startswith("__")}]
            case ModuleType() | np.ufunc():
                return [value.__name__]
            case type():
                return self._parts_of_class(value)
            case enum.Enum():
                return [value.name, value.value]
            case functools.cached_property():
                return [value.func]
        if not self._is_users(type(value).__module__) and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        return self._pickled_parts(value)

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        code = function.__code__
        held = [function.__defaults__, function.__kwdefaults__, dict(_code.closure(function))]
        if not self._is_users(function.__globals__.get("__name__")):
            return [code.co_name, *held, getattr(function, "__wrapped__", None)]
        self.unseen |= {f"what it gets from {name}" for name in _code.names_in(code) & _OUTSIDE}
        self.unseen |= {
            f"the module {name or '.'}, which it imports as it runs"
            for name in _code.imports(code)
            if not is_installed(name)
        }
        text = (self._portable and _code.syntax(function)) or _code.bytecode(code)
        attributes = {k: v for k, v in vars(function).items() if not k.startswith("__")}
        return [text, *held, attributes, dict(sorted(self._globals(function).items()))]

    def _globals(self, function: FunctionType) -> dict[str, Any]:
        """The global values that a function reads. Of the user's modules, only the parts named."""
        found = {}
        for name, *attributes in _code.global_reads(function.__code__):
            if name in function.__globals__ and not name.startswith("__"):
                value = function.__globals__[name]
                for attribute in attributes:
                    is_open = isinstance(value, ModuleType) and self._is_users(value.__name__)
                    if not (is_open and attribute in vars(value)):
                        break
                    name, value = f"{name}.{attribute}", vars(value)[attribute]
                found[name] = value
        return found

    def _parts_of_class(self, cls: type) -> list[Any]:
        if not self._is_users(cls.__module__):
            return [cls.__name__]
        members = {k: v for k, v in sorted(vars(cls).items()) if self._is_written(k, v)}
        fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
        defaults = [(f.name, f.default, f.default_factory) for f in fields]
        tuple_fields = [getattr(cls, name, None) for name in ("_fields", "_field_defaults")]
        levels: dict[str, Any] = dict(cls.__members__) if isinstance(cls, enum.EnumType) else {}
        return [members, defaults, tuple_fields, levels, cls.__bases__]

    def _is_written(self, name: str, member: Any) -> bool:
        """Whether the user wrote a member of a class. Those that Python adds vary by version."""
        function = getattr(member, "__func__", member)
        if name.startswith("__annotate") or name == "_abc_impl":
            return False
        if name.startswith("_") and isinstance(function, FunctionType):
            module = function.__globals__.get("__name__")
            is_generated = "__create_fn__" in function.__code__.co_qualname
            is_generated = is_generated or str(module).startswith("namedtuple_")
            wrapped = getattr(function, "__wrapped__", None)
            is_own = self._is_users(module) or (wrapped and self._is_written(name, wrapped))
            return bool(is_own) and not is_generated
        is_slot = isinstance(member, MemberDescriptorType | enum.property)
        is_slot = is_slot or type(member).__name__ == "_tuplegetter"
        return not (is_slot or (name.startswith("_") and name.endswith("_")))

    def _pickled_parts(self, value: Any) -> list[Any]:
        # The rest of a solver of QuTiP's is timings, and the state of its last run.
        if type(value).__module__.startswith("qutip") and hasattr(value, "rhs"):
            return [value.rhs, dict(getattr(value, "options", {}))]
        recipe = value.__reduce_ex__(_PROTOCOL)
        if isinstance(recipe, str):
            if self._is_users(getattr(value, "__module__", None) or "builtins"):
                self.unseen.add(f"the compiled code of {recipe}")
            return [recipe]
        _, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if isinstance(state, dict):
            state = _without_caches(value, state)
        return [arguments, state, list(items or ()), list(pairs or ())]

    def _is_users(self, module: Any) -> bool:
        return module == self._module or not is_installed(str(module))

    def _has_public_name(self, value: Any) -> bool:
        """Whether the value is a function or a class that an installed module holds by name."""
        with suppress(Exception):
            found = getattr(sys.modules[value.__module__], value.__name__)
            return found is value and not self._is_users(value.__module__)
        return False


def is_result(value: Any) -> bool:
    """Whether laxqm has computed it."""
    return isinstance(value, Record) and type(value).__name__ not in _DATA


def _is_private(value: Any) -> bool:
    """Whether it is an object or a function that one of laxqm's private modules defines."""
    owner = value if isinstance(value, FunctionType) else type(value)
    module = str(owner.__module__)
    return module.startswith("laxqm.") and "._" in module


@functools.cache
def is_installed(module: str) -> bool:
    """Whether a module is part of Python, of laxqm, or of a package in site-packages."""
    top = module.partition(".")[0]
    if top == "laxqm" or top.startswith("_cython_") or top in sys.builtin_module_names:
        return True
    try:
        spec = None if top == "__main__" else importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return False
    if spec is None:
        return False
    place = PurePath(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
    is_standard = top in sys.stdlib_module_names and (
        spec.origin == "frozen" or place.is_relative_to(sys.base_prefix)
    )
    return is_standard or bool({"site-packages", "dist-packages"} & set(place.parts))


def _attributes(value: Any) -> dict[str, Any]:
    """What an object of the user's holds, also if it is a list, a dict or an array."""
    is_plain = isinstance(value, type | enum.Enum)
    return {} if is_plain else _without_caches(value, getattr(value, "__dict__", {}))


def _without_caches(value: Any, state: dict[str, Any]) -> dict[str, Any]:
    """The attributes in a fixed order, without those that using the object fills in."""
    # QuTiP's results keep their run times in `stats`.
    timed = {"stats"} if type(value).__module__.startswith("qutip") else set()
    return {
        name: state[name]
        for name in sorted(state.keys() - timed, key=str)
        if not isinstance(getattr(type(value), str(name), None), functools.cached_property)
    }
