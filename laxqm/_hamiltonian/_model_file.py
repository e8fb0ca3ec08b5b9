"""Model files: the matrices A0, A1, … of a Hamiltonian, by name."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad, show
from .._core._types import Complex, FilePath
from .._io._binary_files import read_mat, read_npy, read_npz
from .._io._cells import to_matrix
from .._io._numbers import parse_number
from .._io._pasted_matrices import parse_matrix, parse_vector
from .._io._text_files import as_path, read_text
from .._io._toml_files import read_toml
from ._hamiltonian import Hamiltonian, check_scatterable

MODEL_FORMAT = 1


def load_hamiltonian(file: FilePath) -> Hamiltonian:
    r"""Read a Hermitian polynomial from a model file.

    .. math:: H(t) = A_0 + A_1 t + A_2 t^2 + \dots

    In TOML a matrix is an array, text pasted from Mathematica, MATLAB, Julia, Python or a
    spreadsheet, ``{ diag = […] }``, or ``{ file = "a.csv" }`` for a CSV, TSV or NPY file beside the
    model. Text is parsed, never evaluated.

    Parameters
    ----------
    file : str or path
        A TOML, NPZ or MAT file, with matrices of one shape (N, N) under the names A0, A1, ….

    Returns
    -------
    Hamiltonian
        H, with zero for each missing power.

    Raises
    ------
    InputError
        If the file cannot be read or could be read in two ways, or if H is not Hermitian or does
        not depend on t. The message names the file and the entry.

    References
    ----------
    :ref:`Model files`, in the manual.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "model.toml")
    ...     _ = file.write_text("A0 = '[0 0.4; 0.4 0]'" + "\n" + "A1 = { diag = [1, -1] }")
    ...     H = lq.load_hamiltonian(file)
    >>> H.dimension, H.degree
    (2, 1)
    """
    path = as_path("file", file)
    with _inside(path):
        ending = path.suffix.lower()
        if ending in (".csv", ".tsv", ".npy"):
            raise InputError(
                "Such a file holds one matrix. Name it in a TOML model file, as in "
                f'A0 = {{ file = "{path.name}" }}.'
            )
        values = {".npz": read_npz, ".mat": read_mat}.get(ending, read_toml)(path)
        matrices = {k: _matrix(f"A{k}", value, path.parent) for k, value in _powers(values).items()}
        H = Hamiltonian.polynomial(*(matrices.get(k, 0) for k in range(max(matrices) + 1)))
        check_scatterable(H)
    return H


@contextmanager
def _inside(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _lower_case(values: Mapping[str, Any]) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in values.items():
        if lowered.setdefault(key.strip().lower(), value) is not value:
            raise InputError(f"The key {show(key)} is given twice, in different letter case.")
    return lowered


def _powers(values: Mapping[str, Any]) -> dict[int, Any]:
    version = np.ravel(np.array(_lower_case(values).get("format", MODEL_FORMAT), object)).tolist()
    if version not in ([MODEL_FORMAT], [str(MODEL_FORMAT)]):
        fix = "A newer release of laxqm may read this file."
        raise bad("format", f"be {MODEL_FORMAT}", version[0] if len(version) == 1 else version, fix)
    powers = {}
    for key, value in values.items():
        if found := re.fullmatch(r"a(0|[1-9]\d{0,8})", key.strip().lower(), re.ASCII):
            limits.DEGREE.check(int(found[1]))
            powers[int(found[1])] = value
        elif key.strip().lower() != "format":
            raise InputError(
                f"{show(key)} is not a known key. The keys are A0 for the constant part, A1 for "
                "the slopes, A2 and so on, and format."
            )
    if not powers:
        raise InputError("It holds no matrix. Give A0 and A1, for H = A0 + A1 t.")
    return powers


def _matrix(name: str, value: Any, folder: Path) -> Complex:
    if isinstance(value, str):
        return parse_matrix(name, value)
    if isinstance(value, list):
        if not all(isinstance(row, list) for row in value):
            raise bad(
                name, "be a list of rows", value, "For a diagonal matrix, use { diag = […] }."
            )
        return to_matrix(name, value, _entry)
    if not isinstance(value, dict):
        limits.MATRIX_DIMENSION.check(max(getattr(value, "shape", ()), default=0))
        return check.matrix(name, value)
    match list(_lower_case(value).items()):
        case [("diag", str(text))]:
            entries = parse_vector(f"{name}'s diagonal", text)
        case [("diag", list(items))]:
            entries = [_entry(f"Entry {k} of {name}'s diagonal", v) for k, v in enumerate(items)]
        case [("file", str(relative))]:
            path = _beside(folder, relative)
            with _inside(Path(relative)):
                content = read_npy(path) if path.suffix.lower() == ".npy" else read_text(path)
                return _matrix(name, content, folder)
        case _:
            raise bad(name, 'hold just one of diag = […] and file = "…"', value)
    limits.MATRIX_DIMENSION.check(len(entries))
    return np.diag(entries)


def _entry(name: str, value: Any) -> complex:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise bad(name, "be a number", value)
    return parse_number(name, str(value))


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
