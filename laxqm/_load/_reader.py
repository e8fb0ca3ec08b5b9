"""Data and results from their JSON: "type" names the class, and its annotations say the rest."""

import functools
import importlib
import inspect
import math
import operator
from collections.abc import Callable, Hashable, Mapping
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints, is_typeddict

import numpy as np
from numpy.typing import NDArray

from .._core import _checks as check
from .._core._errors import InputError, bad, inside, warn
from .._core._record import Record, attributes, key_of
from .._core._result import Result
from .._files._json_files import AGREEMENT, Fields
from .._hamiltonian._from_json import hamiltonian_from_json
from .._stored._json import migrated
from ._rules import SHAPES, check_rebuilt, check_values

_MODULES = ("laxqm", "laxqm.painleve", "laxqm.models", "laxqm.painleve.statistics")
#: What an entry of each kind of array is read as. Any other keeps the kind that it has.
_ENTRIES = {np.floating: float, np.complexfloating: complex, np.int64: int}
_ENTRIES |= {np.bool_: bool, np.str_: str}
#: The derived values that are not compared: they vary with use or with the release, or are slow.
_UNCHECKED = {"error", "bound", "span", "far"}
#: What a class, or a migration, may raise when it is given values that no computation gives.
_CONTRADICTIONS = (
    ArithmeticError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
    RecursionError,
)


def rebuilt(document: Any) -> Record:
    """The object that wrote a document."""
    Fields(document)  # which refuses another format
    try:
        return _record(document if "type" in document else migrated(document))
    except InputError:
        raise
    except _CONTRADICTIONS as reason:
        raise InputError(f"Its values do not fit together: {reason!r}.") from None


def _record(document: Mapping[str, Any]) -> Record:
    check_rebuilt(name := Fields(document).typed("type", str))
    if name == "Hamiltonian":
        return hamiltonian_from_json(document)
    reader = _Reader(document, cls := _class_named(name))
    make = getattr(cls, "_rebuilt", cls)
    values = {
        parameter: reader.field(parameter, hint)
        for parameter, hint, is_optional in _parameters(make)
        if key_of(parameter) in document or not is_optional
    }
    check_values(name, {key_of(parameter): value for parameter, value in values.items()})
    _check_derived(record := make(**values), document)
    if isinstance(record, Result):
        record._report()  # which reads all fields together, and so finds those that disagree
    for message in reader.fields.typed("warnings", list) if "warnings" in reader.fields else ():
        warn(f"When it was computed: {message}")
    return record


def _class_named(name: str) -> type[Record]:
    for module in map(importlib.import_module, _MODULES):
        found = getattr(module, name) if name in module.__all__ else None
        if isinstance(found, type) and issubclass(found, Record):
            return found
    raise bad("type", "name data or a result of laxqm", name, "A newer release may read it.")


@functools.cache
def _parameters(make: Callable[..., Record]) -> list[tuple[str, Any, bool]]:
    """The name and the type of each value that makes a record, and whether it has a default."""
    # A public class names another module than its own, whose names only its methods still know.
    methods = inspect.getmembers(make, inspect.isfunction) if isinstance(make, type) else []
    names = {k: v for _, method in methods for k, v in method.__globals__.items()}
    hints, fields = get_type_hints(make, names or None), getattr(make, "__dataclass_fields__", {})
    return [
        (name, hints[name] | None if p.default is None else hints[name], p.default is not p.empty)
        for name, p in inspect.signature(make).parameters.items()
        if name not in fields or fields[name].compare
    ]


class _Reader:
    """Reads the fields of one record. A letter in `SHAPES` is one length in all of them."""

    def __init__(self, document: Mapping[str, Any], cls: type[Record]) -> None:
        self.fields, self._shapes = Fields(document), SHAPES.get(cls.__name__, {})
        self._nulls = self.fields.typed("nulls", dict) if "nulls" in self.fields else {}
        self._uneven = self.fields.typed("uneven", list) if "uneven" in self.fields else []
        self._of_members = cls._member_fields() if issubclass(cls, Result) else []
        self._batch = np.shape(check.rectangular("status", document.get("status")))
        #: What the nulls that are left in the present field stand for, and its leading axes.
        self._left: Any = None
        self._leading: tuple[int, ...] = ()

    def field(self, name: str, hint: Any) -> Any:
        """The value of a field. In a batch it has one number, array or object for each member."""
        value, self._left = self.fields[key := key_of(name)], self._nulls.get(key)
        shape = self._shapes.get(key)
        if key in self._uneven:
            return self._objects(key, value, hint)
        self._leading = self._batch if name in self._of_members else ()
        return self._value(key, value, hint, shape)

    def _objects(self, key: str, value: Any, hint: Any) -> Any:
        """Each member of a batch has its own value, with lengths of its own."""
        objects, self._leading, lengths = np.empty(self._batch, object), (), self.fields.lengths
        for index in np.ndindex(self._batch):
            item = functools.reduce(operator.getitem, index, value)
            self.fields.lengths = lengths.copy()
            objects[index] = self._value(key, item, hint | None, self._shapes.get(key))
        self.fields.lengths = lengths
        return objects

    def _value(self, key: str, value: Any, hint: Any, shape: str | None = None) -> Any:
        origin, arguments = get_origin(hint) or hint, get_args(hint)
        if hint is Any:
            return value
        if origin in (Union, UnionType):
            return self._either(key, value, arguments, shape)
        if hint is Hashable:
            is_tuple = isinstance(value, list)
            hint = tuple[Hashable, ...] if is_tuple else str | int | float | None
            return self._value(key, value, hint)
        if origin in (np.ndarray, NDArray):
            # NumPy 2.5 keeps NDArray[x] as written, while 2.4 makes it ndarray[shape, dtype[x]].
            entry = arguments[0] if len(arguments) == 1 else get_args(arguments[1])[0]
            return self._array(key, value, _ENTRIES.get(get_origin(entry) or entry), shape or "*")
        if hint in (float, complex):
            return self._array(key, value, hint, "")
        if hint is int:
            return Fields({key: value}).array(key, "", int)
        if origin in (tuple, list):
            return origin(self._items(key, value, arguments, shape))
        if origin in (dict, Mapping):
            items = Fields({key: value}).typed(key, dict).items()
            return {k: self._value(f"{key}[{k!r}]", v, arguments[1], shape) for k, v in items}
        if is_typeddict(hint) or hasattr(hint, "_fields"):
            return self._group(key, value, hint)
        if issubclass(hint, Record):
            return self._part(key, value, hint, shape)
        check.instance(key, value, hint)
        return value

    def _either(self, key: str, value: Any, hints: tuple[Any, ...], shape: str | None) -> Any:
        """The first type that fits."""
        if value is None and NoneType in hints and (self._left is None or float not in hints):
            return None
        refusals, lengths, left = [], self.fields.lengths.copy(), self._left
        for hint in hints:
            try:
                return self._value(key, value, hint, shape)
            except InputError as refusal:
                refusals.append(refusal)
                self.fields.lengths, self._left = lengths.copy(), left
        raise refusals[0]

    def _array(self, key: str, value: Any, kind: type | None, shape: str) -> Any:
        shape, _, bound = shape.partition("<")
        null = None if self._left is None else math.nan
        values = self.fields.checked(key, value, shape, kind, null, self._leading)
        if bound and ((values < 0) | (values >= self.fields.lengths[bound])).any():
            raise bad(key, f"hold levels from 0 to {self.fields.lengths[bound] - 1}", values)
        if null is not None and values.dtype.kind in "fc":
            values = np.array(values, order="C")
            parts = values.reshape(-1).view(float)
            count = np.count_nonzero(gaps := ~np.isfinite(parts))
            if isinstance(meant := self._left, list):
                meant, self._left = meant[:count], meant[count:]
            parts[gaps] = np.array(meant, float)
        return values if values.ndim else values.item()

    def _items(self, key: str, value: Any, hints: tuple[Any, ...], shape: str | None) -> list[Any]:
        """The first letter of `shape` counts the items, and the others describe each."""
        check.instance(key, value, list, tuple)
        if len(hints) == 1 or hints[1] is ...:
            hints = hints[:1] * len(value)
        elif len(value) != len(hints):
            raise bad(key, f"have {len(hints)} items", value)
        if shape:
            self.fields.fit(key, (len(value),), shape[0])
        each = shape and (shape[1:] + "*" * isinstance(next(iter(value), 0), list | np.ndarray))
        items = enumerate(zip(value, hints, strict=True))
        return [self._value(f"{key}[{k}]", item, hint, each) for k, (item, hint) in items]

    def _group(self, key: str, value: Any, cls: Any) -> Any:
        """A NamedTuple, or the `Stats`, whose counts of work are not the same in each release."""
        with inside(key):
            group, hints = Fields(value), get_type_hints(cls)
            if is_typeddict(cls):
                hints = {name: hints.get(name, int) for name in value}
            shapes = {name: self._shapes.get(f"{key}.{name}") for name in hints}
            return cls(**{k: self._value(k, group[k], hints[k], shapes[k]) for k in hints})

    def _part(self, key: str, value: Any, cls: type, shape: str | None) -> Record:
        """A record within this one. `shape` is its number of levels, or of components."""
        with inside(key):
            check.instance("It", part := rebuilt(value), cls)
        if shape:
            size = getattr(part, "dimension", None) or getattr(part, "n", None)
            arrays = (getattr(part, name, None) for name in ("matrix", "couplings", "final_basis"))
            size = size or next(a for a in arrays if a is not None).shape[-1]
            self.fields.fit(key, (size,), shape)
        return part


def _check_derived(record: Record, document: Mapping[str, Any]) -> None:
    """Refuse numbers that were changed by hand but follow from others, since that would be lost."""
    keys = {key for key in map(key_of, record._derived) if document.get(key) is not None}
    for key, value in attributes(record, (keys - _UNCHECKED).__contains__).items():
        is_numeric = isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind in "fc"
        if not is_numeric or not np.size(value):
            continue
        stored = Fields(document).checked(key, document[key], "*", None, math.nan)
        stored, known = (np.where(np.isfinite(a), a, math.nan) for a in (stored, value))
        slack = AGREEMENT * abs(np.nan_to_num(known)).max()
        if stored.shape != known.shape or not np.isclose(stored, known, 0, slack, True).all():
            raise InputError(
                f"{key} does not follow from the other values. Mend it, or leave it out."
            )
