"""The base of data and results: read-only, printable, and convertible to JSON."""

import copy
import dataclasses
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NoReturn, Self

import numpy as np

from ._checks import frozen
from ._limits import JSON_VALUES
from ._report import Report, Table, as_html, as_text
from ._spelling import spelled
from ._types import JsonObject

JSON_FORMAT = 1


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
    """Subclasses are frozen dataclasses that define `_report`."""

    #: The properties that `to_dict` gives beside the public fields.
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
        other = copy.copy(self)
        other._assign(**attributes)
        return other

    def to_dict(self) -> JsonObject:
        """The attributes as JSON values.

        Returns
        -------
        dict
            Each attribute by its name, and ``"format": 1``. An array is a nested list, a complex
            number is ``{"re": …, "im": …}``, and a number that is not finite is None.

        Raises
        ------
        InputError
            If it has too many numbers for JSON. `save` then stores it as an NPZ file.
        """
        values = self._attributes() | self._notes()
        count = sum(value.size for value in values.values() if isinstance(value, np.ndarray))
        JSON_VALUES.check(count, "Use lq.save, with a file whose name ends in .npz.")
        return document(values)

    def _contents(self) -> dict[str, Any]:
        return (self._public_fields() or self._attributes()) | (
            self._notes() if type(self).__name__ == "Hamiltonian" else {}
        )

    def _public_fields(self) -> dict[str, Any]:
        names = [field.name for field in dataclasses.fields(self) if field.name[0] != "_"]
        return {name: getattr(self, name) for name in names}

    def _attributes(self) -> dict[str, Any]:
        return self._public_fields() | {name: getattr(self, name) for name in self._derived}

    def _notes(self) -> dict[str, Any]:
        """What JSON adds for its reader. A sweep does not store it, so that its columns stay."""
        return {}

    @abstractmethod
    def _report(self) -> Report:
        """What printing shows."""

    def __repr__(self) -> str:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        # Before the layout, so that columns stay aligned, and after it, for what the layout adds.
        return spelled(as_text([_in(encoding, part) for part in self._report()]), encoding)

    def _repr_html_(self) -> str:
        return as_html(self._report())


class MathematicalRecord(Record):
    """A record that a notebook shows as Markdown with formulas, by `_repr_markdown_`."""

    @abstractmethod
    def _repr_markdown_(self) -> str:
        """Its sentences and formulas."""

    def _repr_html_(self) -> None:  # type: ignore[override]
        """Jupyter would prefer this to the mathematics."""


def _in(encoding: str, part: Table | str) -> Table | str:
    """A part of a report, in the characters that an encoding has."""
    if isinstance(part, str):
        return spelled(part, encoding)
    header, *rows = ([spelled(c, encoding) for c in row] for row in (part.header, *part.rows))
    return dataclasses.replace(part, title=spelled(part.title, encoding), header=header, rows=rows)


def document(values: Mapping[str, Any]) -> JsonObject:
    """A JSON document with its format version."""
    return {"format": JSON_FORMAT, **to_json(values)}


def to_json(value: Any, *, keep_infinite: bool = False) -> Any:
    """Records, arrays and numbers as JSON values. Only outside a record can infinities be kept."""

    def convert(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            if type(item) is np.ndarray and item.dtype.kind in "biufc" and np.isfinite(item).all():
                return _as_json_numbers(item)
            if item.dtype.kind == "U":
                return item.tolist()
            item = item.tolist()
        if isinstance(item, Record):
            return to_json(item._attributes() | item._notes())
        if isinstance(item, Mapping):
            return {key: convert(part) for key, part in item.items()}
        if isinstance(item, list | tuple):
            return [convert(part) for part in item]
        if isinstance(item, complex):
            return {"re": convert(item.real), "im": convert(item.imag)}
        if isinstance(item, float) and not (keep_infinite or math.isfinite(item)):
            return None
        return item

    return convert(value)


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
