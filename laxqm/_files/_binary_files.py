"""Matrices in NumPy's and MATLAB's files. Sizes are checked first, and no pickle is ever loaded."""

import io
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._core import _limits as limits
from .._core._errors import InputError
from ._text_files import read_bytes


def read_npy(path: Path) -> Any:
    """The array in an NPY file."""
    content = io.BytesIO(read_bytes(path, limits.BINARY_BYTES))
    with _reading("NPY"):
        array = np.lib.format.read_array(content, allow_pickle=False)
    if content.read().startswith(np.lib.format.MAGIC_PREFIX):
        raise InputError("It holds more than one array. Save each to a file of its own.")
    return array


def read_npz(path: Path, limit: limits.Limit = limits.BINARY_BYTES) -> dict[str, Any]:
    """The named arrays in an NPZ file."""
    content = read_bytes(path, limit)
    with _reading("NPZ"), np.lib.npyio.NpzFile(io.BytesIO(content), allow_pickle=False) as archive:
        members = archive.zip.infolist() if archive.zip else []
        limit.check(sum(member.file_size for member in members))
        _check_once(archive.files)
        return {name: np.asarray(archive[name]) for name in archive.files}


def read_mat(path: Path) -> dict[str, Any]:
    """The variables in a MAT file."""
    import scipy.io

    content = read_bytes(path, limits.BINARY_BYTES)
    fix = f" Save it with the option -v7, as in save('{path.name}', 'A0', 'A1', '-v7')."
    with _reading("MAT", fix):
        variables = scipy.io.whosmat(io.BytesIO(content))
        limits.BINARY_BYTES.check(16 * sum(math.prod(shape) for _, shape, _ in variables))
        for name, _, kind in variables:
            is_switch = kind == "logical" and name.lower() == "hermitian"
            if not is_switch and not kind.startswith(("double", "single", "sparse", "int", "uint")):
                other = " Text and formulas need a TOML model file." * (kind != "logical")
                raise InputError(f"{name} must be a numeric matrix, but it is a {kind}.{other}")
        _check_once(name for name, _, _ in variables)
        loaded = scipy.io.loadmat(io.BytesIO(content))
        return {name: _dense(loaded[name]) for name, _, _ in variables}


def _check_once(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"It holds {name} {count} times. Save it again, as a new file.")


def _dense(value: Any) -> Any:
    """A sparse matrix as an array. An entry that is stored twice counts as the sum."""
    if not hasattr(value, "toarray"):
        return value
    if hasattr(value, "check_format"):
        value.check_format(full_check=True)  # toarray trusts the indices
    # A file may store small whole numbers as bytes, whose sum would overflow.
    value.data = value.data.astype(complex)
    return value.toarray()


@contextmanager
def _reading(kind: str, fix: str = "") -> Iterator[None]:
    """A damaged file makes these readers raise almost any type of exception."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"It cannot be read as an {kind} file of numbers: {error}.{fix}") from None
