"""JSON as `to_dict()` writes it, read back with the type and the shape of each value checked."""

import json
import sys
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad, show
from .._core._record import JSON_FORMAT, to_json
from ._text_files import read_text

#: A value that follows from the others must agree with them to this share. That allows for JSON
#: that was rewritten with a few digits less.
AGREEMENT = 1e-9


def read_json(path: Path) -> dict[str, Any]:
    """The one object in a file."""
    return parse_json(read_text(path, limits.RESULT_BYTES))


def parse_json(text: str | bytes) -> dict[str, Any]:
    """The one object in a text."""
    try:
        document = json.loads(text, object_pairs_hook=_once_each)
    except InputError:
        raise
    except RecursionError:
        raise limits.NESTING.error("is too large") from None
    except ValueError as error:
        several = str(error).startswith("Extra data")
        fix = "A sweep file opens with sweep.load." if several else "Write it with json.dump."
        raise InputError(f"It is not one JSON document: {error}. {fix}") from None
    if not isinstance(document, dict):
        raise bad("Its content", "be one JSON object, as to_dict() gives it", document)
    return document


class Fields:
    """The values of one object. A key whose value is null counts as absent.

    In a shape, a digit is a length, and a letter stands for one length in all arrays of the object.
    Only a small letter may be 0. A last "?" is any further axes that are alike in all of them, and
    a last "*" is any at all.
    """

    def __init__(self, document: Any) -> None:
        if not isinstance(document, Mapping):
            raise bad("It", "be a JSON object", document)
        version = document.get("format", JSON_FORMAT)
        if version not in range(1, JSON_FORMAT + 1) or version is True:
            raise bad("format", f"be 1 or {JSON_FORMAT}", version, "A newer release may read it.")
        self._document, self.lengths = document, dict[str, Any]()

    def __contains__(self, key: str) -> bool:
        return self._document.get(key) is not None

    def __getitem__(self, key: str) -> Any:
        if key not in self._document:
            raise InputError(f"The key {key!r} is missing.")
        return self._document[key]

    def are_empty(self, *keys: str) -> bool:
        """Whether each is a list with nothing in it."""
        return all(isinstance(self[key], list) and not self[key] for key in keys)

    def typed(self, key: str, kind: type) -> Any:
        """Text, a truth value, a list or an object."""
        value = self[key]
        if not (kind is list and isinstance(value, np.ndarray)):
            check.instance(key, value, Mapping if kind is dict else kind)
        return value

    def array(self, key: str, shape: str, kind: type | None = float, null: Any = None) -> Any:
        """The value of a key, `checked`. The empty shape gives one number."""
        values = self.checked(key, self[key], shape, kind, null)
        return values if shape else values.item()

    def checked(
        self,
        key: str,
        value: Any,
        shape: str,
        kind: type | None,
        null: Any = None,
        leading: tuple[int, ...] = (),
    ) -> NDArray[Any]:
        """Entries of one `kind`, or any numbers. A null is refused, unless it means `null`.

        The axes `leading` come before those of `shape`.
        """
        values = _words(key, value, kind) if kind in (str, bool) else _regular(value, null)
        if values is None:
            listed = to_json(value) if isinstance(value, np.ndarray) else value
            values = check.rectangular(key, _numbers(key, listed, null, limits.NESTING.largest))
        if kind in (int, float) and np.iscomplexobj(values):
            raise bad(key, "be real", value)
        if kind is int and not ((values % 1 == 0) & (abs(values) < 2**53)).all():
            raise bad(key, "be whole numbers", value)
        if values.shape[: len(leading)] != leading:
            raise bad(f"The shape of {key}", f"start with that of status, {leading}", values.shape)
        values = values.reshape(leading + self.fit(key, values.shape[len(leading) :], shape))
        return values if kind is None else values.astype(kind, copy=False)

    def fit(self, key: str, found: tuple[int, ...], shape: str) -> tuple[int, ...]:
        """Refuse lengths that are not those of `shape`. An empty list gets its other axes back."""
        letters = shape.rstrip("?*")
        for letter, length in zip(letters, found, strict=False):
            self.lengths.setdefault(letter, int(letter) if letter.isdigit() else length)
        wanted = tuple(int(c) if c.isdigit() else self.lengths.get(c, c) for c in letters)
        rest = found[len(letters) :] if shape != letters else ()
        wanted += self.lengths.setdefault("?", rest) if shape.endswith("?") else rest
        if shape[:1].islower() and found == wanted[:1] == (0,):
            return wanted
        if found != wanted or (0 in found and not shape[:1].islower() and shape != "*"):
            text = ", ".join(map(str, wanted))
            raise bad(f"The shape of {key}", f"be ({text}), and not empty", found)
        return found


def _words(key: str, value: Any, kind: type) -> NDArray[Any]:
    """An array of texts, or of truth values."""
    values = check.rectangular(key, value)
    if values.size and values.dtype.kind != np.dtype(kind).kind:
        raise bad(key, "hold text" if kind is str else "hold true or false", value)
    return values


def _regular(value: Any, null: Any) -> NDArray[Any] | None:
    """An array at once, if all its entries are of one kind. A large result is nothing else."""
    if isinstance(value, np.ndarray):
        is_sound = value.dtype.kind in "iufc" and (null is not None or np.isfinite(value).all())
        return value.astype(np.result_type(value, float), copy=False) if is_sound else None
    if not isinstance(value, list):
        return None
    with suppress(ValueError, TypeError, KeyError):
        items = np.array(value, object)
        parts = flat = items.ravel().tolist()
        if is_complex := set(map(type, flat)) == {dict} and set(map(len, flat)) == {2}:
            parts = [part for item in flat for part in (item["re"], item["im"])]
        if set(map(type, parts)) == {float} and np.isfinite(numbers := np.array(parts)).all():
            return numbers.view(complex if is_complex else float).reshape(items.shape)
    return None


def _numbers(key: str, value: Any, null: Any, depth: float) -> Any:
    if isinstance(value, list | tuple) and depth:
        return [_numbers(key, item, null, depth - 1) for item in value]
    if isinstance(value, Mapping) and value.keys() == {"re", "im"}:
        return complex(*(_real(key, value[part], null) for part in ("re", "im")))
    return _real(key, value, null)


def _real(key: str, value: Any, null: Any) -> float:
    if value is None and null is not None:
        return null
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (is_number and abs(value) <= sys.float_info.max):
        raise InputError(f"{key} must hold finite numbers, but it holds {show(value)}.")
    return float(value)


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        ((repeated, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"The key {show(repeated)} is given twice.")
    return found
