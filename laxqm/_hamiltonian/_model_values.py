"""The values in a model file: matrices, numbers and times, in each form that they may take."""

import os
import re
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad, inside, show
from .._core._types import Complex
from .._files._binary_files import read_npy
from .._files._cells import to_matrix
from .._files._numbers import parse_number, parse_time
from .._files._pasted_matrices import parse_matrix, parse_vector
from .._files._text_files import read_text

#: A name, but not the exponent or the imaginary unit of a number, as in 1e-3 and 2j.
_WORD = re.compile(r"[\d.]+(?:[eEdD][-+]?\d+)?(?:[ij]\b)?|([^\W\d]\w*)")
_SWITCHES = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


def lower_case(values: Mapping[str, Any]) -> dict[str, Any]:
    """The same table with its keys in lower case."""
    lowered: dict[str, Any] = {}
    for key, value in values.items():
        if lowered.setdefault(key.strip().lower(), value) is not value:
            raise InputError(f"The key {show(key)} is given twice, in different letter case.")
    return lowered


def read_matrix(name: str, value: Any, folder: Path, args: Collection[str]) -> Complex:
    """A matrix in any of its forms. One in a file of its own lies in or below `folder`."""
    read = partial(read_number, args=args)
    if isinstance(value, str):
        return parse_matrix(name, value, read)
    if isinstance(value, list):
        if not all(isinstance(row, list) for row in value):
            raise bad(
                name, "be a list of rows", value, "For a diagonal matrix, use { diag = […] }."
            )
        return to_matrix(name, value, read)
    if not isinstance(value, dict):
        limits.MATRIX_DIMENSION.check(max(getattr(value, "shape", ()), default=0))
        return check.matrix(name, value)
    match list(lower_case(value).items()):
        case [("diag", str(text))]:
            entries = parse_vector(f"{name}'s diagonal", text, read)
        case [("diag", list(items))]:
            entries = [read(f"Entry {k} of {name}'s diagonal", v) for k, v in enumerate(items)]
        case [("file", str(relative))]:
            path = _beside(folder, relative)
            with inside(Path(relative)):
                content = read_npy(path) if path.suffix.lower() == ".npy" else read_text(path)
                return read_matrix(name, content, folder, args)
        case _:
            raise bad(name, 'hold just one of diag = […] and file = "…"', value)
    limits.MATRIX_DIMENSION.check(len(entries))
    return np.diag(entries)


def read_number(name: str, value: Any, args: Collection[str] = ()) -> complex:
    """A finite number of TOML, or text that spells one."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise bad(name, "be a number", value)
    return parse_number(name, _without_parameters(name, value, args))


def read_switch(name: str, value: Any) -> bool:
    """True or false. NPZ and MAT files hold it as an array."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    spelled = str(value).strip().lower() if isinstance(value, str | int | float) else ""
    if spelled not in _SWITCHES:
        raise bad(name, "be true or false", value)
    return _SWITCHES[spelled]


def read_time(name: str, value: Any, args: Collection[str]) -> float:
    """An end of a sweep, which may be infinite. NPZ and MAT files hold it as an array."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, str | int | float | complex):
        raise bad(name, "be one number, or -inf or inf", value)
    return parse_time(name, _without_parameters(name, value, args))


def _without_parameters(name: str, value: Any, args: Collection[str]) -> str:
    """The text of a number. A parameter has no value there, and a J would pass for √−1."""
    for word in _WORD.findall(value) if args and isinstance(value, str) else ():
        if word in args:
            raise InputError(
                f"{name} must be a number, but {show(value)} holds the parameter {word}. The names "
                f'in [args] serve only the formulas f: give it a [[term]] with f = "{word}".'
            )
    return str(value)


def _beside(folder: Path, name: str) -> Path:
    """The named file. A model from someone else cannot reach files outside its own folder."""
    relative = Path(name.strip().replace("\\", "/"))
    # On Windows "/a.csv" and "C:a.csv" are not absolute, but both leave the folder.
    if PureWindowsPath(relative).anchor or ".." in relative.parts or not relative.name:
        raise bad("file", "name a file in the model's own folder", name)
    path = folder / relative
    # Windows and macOS ignore letter case, so a model made there may not match exactly.
    if not os.path.exists(path) and os.path.isdir(path.parent):  # noqa: PTH110, PTH112 - never raise
        alike = [
            other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()
        ]
        return alike[0] if len(alike) == 1 else path
    return path
