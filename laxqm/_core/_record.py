"""The base of data and results: read-only, printable, and convertible to JSON."""

import dataclasses
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NoReturn, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._checks import frozen
from ._errors import ComputationError, InputError
from ._limits import JSON_VALUES
from ._report import Report, as_html, as_text
from ._types import JsonObject

JSON_FORMAT = 2

#: Takes an array out of a document, by its dotted name, and gives what stands in its place.
Store: TypeAlias = Callable[[str, NDArray[Any]], Any]


class ReadOnlyDict(dict[Any, Any]):
    """A dict that cannot be changed. It is pickled as a plain one, which `Record` wraps again."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("results are read-only")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return dict, (dict(self),)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Record(ABC):
    """Subclasses are frozen dataclasses that define `_report`.

    JSON holds each field, under its name without the underscore, and `load` reads it back by its
    annotation. A field with ``compare=False``, such as a cache, is left out. A class that has to be
    computed again defines the classmethod ``_rebuilt``, whose parameters `load` reads instead.
    """

    #: The properties that JSON holds beside the fields. One that is refused is null.
    _derived: ClassVar[tuple[str, ...]] = ()
    #: Whether its arrays are made for it alone, and are too large to be copied.
    _owns_arrays: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._assign(**vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._assign(**state)

    def _assign(self, **values: Any) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value = value.view() if self._owns_arrays else frozen(value)
                value.flags.writeable = False
            elif isinstance(value, dict):
                value = ReadOnlyDict(value)
            object.__setattr__(self, name, value)

    def _with(self, **attributes: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(self.__getstate__())  # type: ignore[call-overload]
        other._assign(**attributes)
        return other

    def to_dict(self) -> JsonObject:
        """The attributes as JSON values.

        Returns
        -------
        dict
            Each attribute by its name, with ``"format": 2`` and the class as ``"type"``. An array
            is a nested list, and a complex number is ``{"re": …, "im": …}``. None stands for what
            does not apply, and for a number that is not finite: see :ref:`JSON`.

        Raises
        ------
        InputError
            If it has too many numbers for JSON. `save` then stores it as an NPZ file.
        """
        values = attributes(self)
        count = sum(value.size for value in values.values() if isinstance(value, np.ndarray))
        JSON_VALUES.check(count, "Use lq.save, with a file whose name ends in .npz.")
        return {"format": JSON_FORMAT, **as_object(self, values)}

    def _contents(self) -> dict[str, Any]:
        """The values that define it, by their keys in JSON."""
        fields = (field.name for field in dataclasses.fields(self) if field.compare)
        return {key_of(name): getattr(self, name) for name in fields}

    @abstractmethod
    def _report(self) -> Report:
        """What printing shows."""

    def __repr__(self) -> str:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        return as_text(self._report()).encode(encoding, "backslashreplace").decode(encoding)

    def _repr_html_(self) -> str:
        return as_html(self._report())


class MathematicalRecord(Record):
    """A record that a notebook shows as Markdown with formulas, by `_repr_markdown_`."""

    @abstractmethod
    def _repr_markdown_(self) -> str:
        """Its sentences and formulas."""

    def _repr_html_(self) -> None:  # type: ignore[override]
        """Jupyter would prefer this to the mathematics."""


def key_of(name: str) -> str:
    """The key in JSON of a field or a property."""
    return name.removeprefix("_")


def type_name(record: Record) -> str:
    """The name of its class, or of the public class of laxqm's that it derives from."""
    ours = [cls for cls in type(record).__mro__ if cls.__module__.partition(".")[0] == "laxqm"]
    return next((cls for cls in ours if "._" not in cls.__module__), type(record)).__name__


def attributes(record: Record, wanted: Callable[[str], bool] = bool) -> dict[str, Any]:
    """Its contents and what follows from them, by key. Under a mask there is NaN."""
    values = {key: value for key, value in record._contents().items() if wanted(key)}
    for name in record._derived:
        try:
            if wanted(key := key_of(name)):
                values[key] = getattr(record, name)
        except (InputError, ComputationError):
            values[key] = None
    return {k: np.asarray(v) if isinstance(v, np.ndarray) else v for k, v in values.items()}


def as_object(
    record: Record, values: Mapping[str, Any], store: Store | None = None, prefix: str = ""
) -> JsonObject:
    """The `attributes` of a record as JSON, with what it takes to read them back.

    "nulls" says by key what the numbers that are not finite were: one word, or a list in their
    order. "uneven" names the keys under which a batch has an object for each member.
    """
    found: JsonObject = {"type": type_name(record)}
    nulls = {}
    for key, value in values.items():
        lost: list[Any] = []
        found[key] = _converted(value, lost, store, prefix + key)
        if lost:
            numbers = np.concatenate(lost)
            is_uniform = len(np.unique(numbers)) == 1
            nulls[key] = str(numbers[0]) if is_uniform else list(map(str, numbers))
    if "status" in values:
        found["uneven"] = [k for k, v in values.items() if getattr(v, "dtype", None) == "O"]
    return found | {"nulls": nulls}


def document(values: Mapping[str, Any]) -> JsonObject:
    """A JSON document with its format version."""
    return {"format": JSON_FORMAT, **to_json(values)}


def to_json(value: Any, *, keep_infinite: bool = False) -> Any:
    """Records, arrays and numbers as JSON values. Only outside a record can infinities be kept."""
    return _converted(value, None if keep_infinite else [], None, "")


def _converted(item: Any, lost: list[Any] | None, store: Store | None, name: str) -> Any:
    """Numbers that are not finite become null and join `lost`, unless that is None.

    Only a part of a record has a dotted `name`.
    """

    def part(key: Any, value: Any) -> Any:
        return _converted(value, lost, store, name and f"{name}.{key}")

    if type(item) is np.ndarray and item.dtype.kind in "biufcU":
        is_finite = item.dtype.kind == "U" or np.isfinite(item).all()
        if not is_finite and lost is not None:
            parts = np.ascontiguousarray(item).ravel().view(item.real.dtype)
            lost.append(parts[~np.isfinite(parts)])
        if store and item.size and item.ndim:
            return store(name, item)
        if is_finite or lost is None:
            return _as_json_numbers(item)
        return _converted(item.tolist(), [], None, "")
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, Record):
        return as_object(item, attributes(item), store, name and f"{name}.")
    if name and hasattr(item, "_asdict"):
        item = item._asdict()
    if isinstance(item, Mapping):
        return {key: part(key, value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [part(k, value) for k, value in enumerate(item)]
    if isinstance(item, complex):
        return {"re": part("re", item.real), "im": part("im", item.imag)}
    if isinstance(item, float) and lost is not None and not math.isfinite(item):
        lost.append([item])
        return None
    # A key of the user's, as in a dict of e_ops, can be any object.
    return str(item) if name and not isinstance(item, int | float | None) else item


def _as_json_numbers(values: Any) -> Any:
    if values.dtype.kind == "c":
        values = np.frompyfunc(lambda re, im: {"re": re, "im": im}, 2, 1)(values.real, values.imag)
    return np.asarray(values).tolist()


def from_json(value: Any) -> Any:
    """JSON values with their complex numbers restored."""
    if isinstance(value, list):
        return [from_json(part) for part in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"re", "im"} and all(isinstance(v, float | None) for v in value.values()):
        return complex(*(math.nan if value[k] is None else value[k] for k in ("re", "im")))
    return {key: from_json(part) for key, part in value.items()}
