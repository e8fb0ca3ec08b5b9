"""Model files: the keys that give a Hamiltonian and the ends of its sweep."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._core import _limits as limits
from .._core._errors import InputError, bad, inside, offering_loss, show
from .._core._intervals import time_text
from .._core._types import Arguments, FilePath
from .._files._archives import is_archive, read_document
from .._files._binary_files import read_mat, read_npz
from .._files._text_files import as_path, read_text
from .._files._toml_files import read_toml
from .._formula._formula import power_of_t
from ._arguments import check_scatterable
from ._dims import check_same_size
from ._from_json import hamiltonian_from_json
from ._hamiltonian import Hamiltonian
from ._hermiticity import check_hermitian_terms
from ._model_terms import (
    KEYS_OF_FORMAT_2,
    POWER_KEY,
    collapse_tables,
    is_outer_key,
    read_args,
    read_formula,
    term_tables,
)
from ._model_values import lower_case, read_matrix, read_switch, read_time
from ._terms import Term

_FORMATS = (1, 2)


def load_hamiltonian(file: FilePath) -> Hamiltonian:
    r"""Read H, with the ends of its sweep and any loss or dephasing, from a model file.

    .. math:: H(t) = A_0 + A_1 t + A_2 t^2 + \dots + \sum_m f_m(t) \, B_m

    In TOML a matrix is an array, text pasted from Mathematica, MATLAB, Julia, Python or a
    spreadsheet, ``{ diag = […] }``, or ``{ file = "a.csv" }`` for a CSV, TSV or NPY file beside the
    model. Each ``[[term]]`` table gives a ``matrix`` B_m and a formula ``f``, whose parameters are
    in the table ``[args]``. Text is parsed, never evaluated.

    Parameters
    ----------
    file : str or path
        A TOML, NPZ or MAT file, with matrices of one shape (N, N) under the names A0, A1, …, and
        optionally the times ``from`` and ``to``, ``hermitian`` and ``c_ops``. Only TOML can hold
        terms. A JSON or NPZ file may also hold a `Hamiltonian` that `save` wrote, which is taken as
        it is.

    Returns
    -------
    Hamiltonian
        H, with zero for each missing power. Its ``start`` and ``end`` are the file's ``from`` and
        ``to``, which are −∞ and +∞ by default. `scatter`, `evolve` and `levels` follow its
        ``args``, ``hermitian`` and ``c_ops``, unless they are given others.

    Raises
    ------
    InputError
        If the file cannot be read or could be read in two ways, if H is not Hermitian and the file
        does not allow that, or if H is constant on the whole line. The message names the file and
        the entry. Whether a formula has a limit at the ends is left to `scatter`.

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
    model = read_model(as_path("file", file))
    return model.H if model.is_json else model.between(model.start, model.end)


class ModelFile(NamedTuple):
    """What a file holds. Whether H can be scattered depends on the ends, which a flag may move."""

    path: Path
    H: Hamiltonian
    start: float
    end: float
    #: The terms of a file with formulas, by the names that messages give their matrices.
    terms: dict[str, Term]
    is_json: bool = False

    def between(self, start: float, end: float) -> Hamiltonian:
        """H on this interval, unless it plainly has no S there."""
        with inside(self.path), offering_loss("set the key hermitian to false in the file"):
            H = self.H.between(start, end)
            if H._hermitian:
                check_hermitian_terms([*self.terms.values()], start, end, [*self.terms])
            check_scatterable(H, H._hermitian)
        return H


def read_model(path: Path) -> ModelFile:
    """The content of a TOML, NPZ, MAT or JSON file."""
    with inside(path):
        if _is_json(path) or is_archive(values := _read(path)):
            H = hamiltonian_from_json(read_document(path))
            return ModelFile(path, H, H.start, H.end, {}, is_json=True)
        return _model(path, _checked_keys(values))


def _model(path: Path, values: dict[str, Any]) -> ModelFile:
    tables = term_tables(values.get("term", []))
    jumps = collapse_tables(values.get("c_ops", []), pages_last=path.suffix.lower() == ".mat")
    args = read_args(values.get("args", {}), [*tables.values(), *jumps.values()])
    start, end = _interval(values, args)
    terms = {
        f"A{k}": Term(read_matrix(f"A{k}", values[f"a{k}"], path.parent, args), power_of_t(k))
        for k in sorted(int(key[1:]) for key in values if POWER_KEY.fullmatch(key))
    }
    if not (count := len(terms) + len(tables)):
        raise InputError("It holds no matrix. Give A0 and A1, for H = A0 + A1 t.")
    check_same_size({name: term.operator for name, term in terms.items()})
    for place, table in (tables | jumps).items():
        with inside(place):
            formula = read_formula(table["f"], args)
            matrix = read_matrix("matrix", table["matrix"], path.parent, args)
        limits.STORED_VALUES.check((count + len(jumps)) * matrix.size)
        terms[name := f"the matrix of {place}"] = Term(matrix, formula)
        first = next(iter(terms))
        check_same_size({first: terms[first].operator, name: matrix})
    c_ops = tuple(Hamiltonian._as_written([terms.pop(f"the matrix of {c}")], ()) for c in jumps)
    H = Hamiltonian._as_written(list(terms.values()), ())
    H = H._with_loss(c_ops, read_switch("hermitian", values.get("hermitian", True)))
    return ModelFile(path, H, start, end, terms if tables else {})


def _is_json(path: Path) -> bool:
    """A model in TOML may have any name, but it cannot begin with a brace."""
    if path.suffix.lower() != ".json":
        return False
    return read_text(path, limits.RESULT_BYTES).lstrip().startswith("{")


def _read(path: Path) -> dict[str, Any]:
    ending = path.suffix.lower()
    if ending in (".csv", ".tsv", ".npy"):
        raise InputError(
            "Such a file holds one matrix. Name it in a TOML model file, as in "
            f'A0 = {{ file = "{path.name}" }}.'
        )
    return {".npz": read_npz, ".mat": read_mat}.get(ending, read_toml)(path)


def _checked_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """The values by their keys in lower case, if the file's format has all of those."""
    values = lower_case(given)
    stated = np.ravel(np.array(values.get("format", _FORMATS[-1]), object)).tolist()
    version = next((k for k in _FORMATS if stated in ([k], [str(k)])), None)
    if version is None:
        fix = "A newer release of laxqm may read this file."
        raise bad("format", "be 1 or 2", stated[0] if len(stated) == 1 else stated, fix)
    for spelled, value in given.items():
        if POWER_KEY.fullmatch(key := spelled.strip().lower()):
            limits.DEGREE.check(int(key[1:]))
        elif not is_outer_key(key):
            raise InputError(
                f"{show(spelled)} is not a known key. The keys are A0 for the constant part, A1 "
                "for the slopes, A2 and so on, from, to, hermitian, c_ops and format. In TOML each "
                "matrix with a formula f goes below a line [[term]], and their parameters below a "
                "line [args]."
            )
        elif version == 1 and key in KEYS_OF_FORMAT_2:
            raise InputError(f"It has format = 1, which has no key {key!r}. Write format = 2.")
        elif key in ("term", "args") and isinstance(value, np.ndarray):
            raise InputError(
                f"Only a TOML model file can hold {key!r}. It can name a matrix that is stored "
                'apart, as in matrix = { file = "b.npy" }.'
            )
    return values


def _interval(values: Mapping[str, Any], args: Arguments) -> tuple[float, float]:
    start = read_time("'from'", values.get("from", -math.inf), args)
    end = read_time("'to'", values.get("to", math.inf), args)
    if not start < end:
        raise InputError(
            f"'from' must come before 'to', but they are {time_text(start)} and {time_text(end)}."
        )
    return start, end
