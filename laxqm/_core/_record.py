"""The base of data and results: read-only, printable, and convertible to JSON."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, ClassVar, NoReturn

import numpy as np

from ._checks import frozen
from ._report import Report, as_html, as_text

JSON_FORMAT = 1


class ReadOnlyDict(dict[str, Any]):
    """A dict that cannot be changed, and that can be pickled."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("results are read-only")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return type(self), (dict(self),)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Subclasses are frozen dataclasses that define `_report`."""

    #: The properties that `to_dict` gives beside the public fields.
    _derived: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        self._assign(**vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._assign(**state)

    def _assign(self, **values: Any) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value = frozen(value)
            elif isinstance(value, dict):
                value = ReadOnlyDict(value)
            object.__setattr__(self, name, value)

    def to_dict(self) -> dict[str, Any]:
        """The attributes as JSON values, under ``"format": 1``.

        A complex number is ``{"re": …, "im": …}``, and a number that is not finite is None.
        """
        return document(self._attributes())

    def _attributes(self) -> dict[str, Any]:
        names = [field.name for field in dataclasses.fields(self) if field.name[0] != "_"]
        return {name: getattr(self, name) for name in (*names, *self._derived)}

    def _report(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._report())

    def _repr_html_(self) -> str:
        return as_html(self._report())


def document(values: Mapping[str, Any]) -> dict[str, Any]:
    """A JSON document with its format version."""
    return {"format": JSON_FORMAT, **to_json(values)}


def to_json(value: Any) -> Any:
    """Records, arrays and numbers as JSON values."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Record):
        value = value._attributes()
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, complex):
        return {"re": to_json(value.real), "im": to_json(value.imag)}
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
