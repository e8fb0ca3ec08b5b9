"""A point's result as JSON, and back again with nothing lost.

JSON has no infinity and no NaN, and writes a complex number as a dict. So beside the result a line
lists the places where that says too little, each with what belongs there.
"""

import cmath
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._core._record import Record, from_json, to_json

#: Keys and indices, from the result down to one of its parts.
Place = tuple[str | int, ...]


def stored(result: Any) -> dict[str, Any]:
    """The keys "result" and, if it is needed, "exact" of a line."""
    exact: list[tuple[Place, str]] = []
    dotted: list[str] = []

    def convert(item: Any, place: Place) -> Any:
        if isinstance(item, int | str) or (type(item) is float and cmath.isfinite(item)):
            return item
        if isinstance(item, np.ndarray | np.generic):
            if item.dtype.kind in "mM":
                raise TypeError("dates and durations cannot be stored. Return numbers")
            if item.dtype.kind in "biufc" and np.isfinite(item).all():
                return to_json(item) if item.dtype.kind == "c" else item.tolist()
            item = item.tolist()
        if isinstance(item, Record):
            item = item._attributes()
        if isinstance(item, Mapping):
            keys = list(map(_key, item))
            _check_distinct(keys)
            dotted.extend(key for key in keys if "." in key or not key)
            if set(keys) == {"re", "im"}:
                exact.append((place, "dict"))
            return {k: convert(v, (*place, k)) for k, v in zip(keys, item.values(), strict=True)}
        if isinstance(item, list | tuple):
            return [convert(part, (*place, k)) for k, part in enumerate(item)]
        if isinstance(item, float | complex) and not cmath.isfinite(item):
            exact.append((place, repr(item)))
        return to_json(item)

    line = {"result": convert(result, ())} | ({"exact": exact} if exact else {})
    if dotted:
        _check_distinct([name for name, _ in leaves(restored(line))])
    return line


def restored(line: Mapping[str, Any]) -> Any:
    """The result that a line holds."""
    root = [from_json(line["result"])]
    for place, text in line.get("exact", ()):
        holder, key = root, 0
        for step in place:
            holder, key = holder[key], step
        if text != "dict":
            holder[key] = complex(text) if "j" in text else float(text)
        elif isinstance(number := holder[key], complex):
            holder[key] = {"re": number.real, "im": number.imag}
    return root[0]


def leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """The parts of a result, by their dotted names."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, f"{name}.{key}" if name else key)
    else:
        yield name or "value", value


def _key(key: Any) -> str:
    """A key as JSON spells it."""
    if isinstance(key, str):
        return key
    if not isinstance(key, int | float | np.number | None):
        raise TypeError(f"keys must be text or numbers, not {type(key).__name__}")
    return json.dumps(to_json(key, keep_infinite=True))


def _check_distinct(names: list[str]) -> None:
    if len(set(names)) < len(names):
        ((name, _),) = Counter(names).most_common(1)
        raise ValueError(f"two parts of the result have the name {name!r}. Rename one")
