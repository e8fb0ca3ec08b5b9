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
    """The values of one object. A letter in a shape stands for one length in all of its arrays."""

    def __init__(self, document: Any) -> None:
        if not isinstance(document, Mapping):
            raise bad("It", "be a JSON object", document)
        if (version := document.get("format", JSON_FORMAT)) != JSON_FORMAT or version is True:
            raise bad("format", f"be {JSON_FORMAT}", version, "A newer release may read it.")
        self._document, self._lengths = document, dict[str, int]()

    def __contains__(self, key: str) -> bool:
        return key in self._document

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
        """Numbers of one `kind`, or of their own. A null is refused, unless it means `null`.

        Each character of `shape` is a letter or a length, and a last "?" is one more axis or none.
        The empty shape gives one number.
        """
        if (values := _regular(self[key], null is not None)) is None:
            listed = to_json(self[key]) if isinstance(self[key], np.ndarray) else self[key]
            values = check.rectangular(key, _numbers(key, listed, null, limits.NESTING.largest))
        if kind in (int, float) and np.iscomplexobj(values):
            raise bad(key, "be real", self[key])
        if kind is int and not ((values % 1 == 0) & (abs(values) < 2**53)).all():
            raise bad(key, "be whole numbers", self[key])
        self._check_shape(key, values, shape)
        values = values if kind is None else values.astype(kind)
        return values if shape else values.item()

    def _check_shape(self, key: str, values: NDArray[Any], shape: str) -> None:
        if shape.endswith("?"):
            shape = shape[:-1] + "?" * (values.ndim == len(shape) or "?" in self._lengths)
        for letter, length in zip(shape, values.shape, strict=False):
            self._lengths.setdefault(letter, int(letter) if letter.isdigit() else length)
        wanted = tuple(self._lengths.get(letter, letter) for letter in shape)
        if values.shape != wanted or not values.size:
            text = ", ".join(map(str, wanted))
            raise bad(f"The shape of {key}", f"be ({text}), and not empty", values.shape)


def _regular(value: Any, may_be_undefined: bool) -> NDArray[Any] | None:
    """An array at once, if all its entries are of one kind. A large result is nothing else."""
    if isinstance(value, np.ndarray):
        is_sound = value.dtype.kind in "iufc" and (may_be_undefined or np.isfinite(value).all())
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
