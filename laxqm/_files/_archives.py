"""A stored result as an NPZ file: each array under its dotted name, and the rest as JSON."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import _limits as limits
from .._core._errors import InputError, bad, show
from .._core._record import JSON_FORMAT, Record, as_object, attributes
from ._binary_files import read_npz
from ._json_files import parse_json, read_json

#: The member that holds the JSON. In that, ``{"npz": name, "shape": …}`` stands for each other.
_TEXT, _PLACE = "json", "npz"
#: These follow from the rest, and for a large batch would take longer than all of it.
_LEFT_OUT = ("noise", "bound")


def write_archive(path: Path, record: Record) -> None:
    """Undefined entries are stored as NaN."""
    arrays: dict[str, Any] = {}

    def store(name: str, array: NDArray[Any]) -> dict[str, Any]:
        # An axis along which it is only broadcast, as the basis of a batch often is, stays so.
        arrays[name] = array[tuple(slice(None if step else 1) for step in array.strides)]
        return {_PLACE: name, "shape": array.shape}

    values = attributes(record, lambda key: key not in _LEFT_OUT)
    document = {"format": JSON_FORMAT, **as_object(record, values, store)}
    text = json.dumps(document, allow_nan=False)
    arrays[_TEXT] = np.array(text.encode())
    with path.open("wb") as file:
        np.savez(file, **arrays)


def read_document(path: Path) -> dict[str, Any]:
    """What `to_dict` gave, from JSON or from such a file. In the second, arrays stay arrays."""
    if not zipfile.is_zipfile(path):
        return read_json(path)
    arrays = read_npz(path, limits.RESULT_BYTES)
    if not is_archive(arrays):
        raise InputError("It is not a file of lq.save. A model file opens with load_hamiltonian.")

    def joined(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(joined, value))
        if not isinstance(value, dict):
            return value
        if value.keys() != {_PLACE, "shape"}:
            return {key: joined(part) for key, part in value.items()}
        if (array := arrays.get(str(value[_PLACE]))) is None:
            raise InputError(f"The array {show(value[_PLACE])} is missing.")
        try:
            array = np.broadcast_to(array, value["shape"])
        except (TypeError, ValueError):
            raise bad(f"The shape of {value[_PLACE]}", "fit its array", value["shape"]) from None
        limits.RESULT_BYTES.check(array.nbytes)
        return array

    return joined(parse_json(arrays[_TEXT].item()))


def is_archive(members: Mapping[str, Any]) -> bool:
    """Whether these members of an NPZ file are those of a stored result."""
    text = members.get(_TEXT)
    return isinstance(text, np.ndarray) and text.dtype.kind == "S" and not text.ndim
