"""A `Hamiltonian` from what its `to_dict()` gave. Formulas are parsed, never evaluated."""

import math
from typing import Any

from .._core import _limits as limits
from .._core._errors import InputError, bad, inside, show
from .._io._expression import Written
from .._io._json_files import Fields
from ._dims import check_fits
from ._hamiltonian import Hamiltonian
from ._terms import read_terms

_KEYS = {"format", "coefficients", "terms", "dims", "start", "end", "hermitian", "c_ops", "labels"}


def hamiltonian_from_json(document: Any) -> Hamiltonian:
    """H, with its interval and its collapse operators."""
    H, fields = _operator(document, _KEYS), Fields(document)
    start = fields.array("start", "", null=-math.inf) if "start" in fields else -math.inf
    end = fields.array("end", "", null=math.inf) if "end" in fields else math.inf
    listed, c_ops = fields.typed("c_ops", list) if "c_ops" in fields else [], []
    limits.TERMS.check(len(listed), "Give fewer c_ops.")
    for k, item in enumerate(listed):
        with inside(name := f"c_ops[{k}]"):
            c_ops.append(_operator(item, {"format", "coefficients", "terms", "dims"}))
        check_fits(name, c_ops[-1], H)
    hermitian = "hermitian" not in fields or fields.typed("hermitian", bool)
    H = H.labelled(fields["labels"]) if "labels" in fields else H
    return H.between(start, end)._with_loss(tuple(c_ops), hermitian)


def _operator(document: Any, keys: set[str]) -> Hamiltonian:
    fields = Fields(document)
    if ("coefficients" in fields) == ("terms" in fields):
        raise InputError(
            "The JSON of a Hamiltonian has either the key 'coefficients' or 'terms'. Data and "
            "results are read by load."
        )
    for key in document:
        if key not in keys:
            raise InputError(f"{show(key)} is not a key of a Hamiltonian's JSON.")
    dims = tuple(fields.array("dims", "D", int).tolist())
    if min(dims) < 1:
        raise bad("Each of dims", "be at least 1", dims)
    limits.STATE_DIMENSION.check(size := math.prod(map(float, dims)))
    if "coefficients" in fields:
        return Hamiltonian(fields.array("coefficients", "KNN", complex), dims)
    listed, terms = fields.typed("terms", list), []
    if not listed:
        raise bad("terms", "hold at least one term", listed)
    limits.TERMS.check(len(listed))
    for k, item in enumerate(listed):
        with inside(f"terms[{k}]"):
            terms.append([_matrix(term := Fields(item), int(size)), _formula(term)])
    return Hamiltonian._of(read_terms(terms, {})[0], dims)


def _formula(term: Fields) -> Written:
    """It may be longer than typed text, since the values of its parameters are written into it."""
    limits.TEXT_BYTES.check(len(text := term.typed("f", str)))
    return Written(text)


def _matrix(term: Fields, size: int) -> Any:
    import scipy.sparse

    if isinstance(term["matrix"], list):
        if len(matrix := term.array("matrix", "NN", complex)) != size:
            raise bad("The shape of matrix", f"be {(size, size)}, as dims say", matrix.shape)
        return matrix
    entries = Fields(term["matrix"])
    if entries["values"] == entries["rows"] == entries["columns"] == []:
        return scipy.sparse.csr_array((size, size), dtype=complex)
    places = [entries.array(key, "E", int) for key in ("rows", "columns")]
    for key, indices in zip(("rows", "columns"), places, strict=True):
        if not 0 <= indices.min() <= indices.max() < size:
            raise bad(f"Each of {key}", f"be from 0 to {size - 1}", indices)
    return scipy.sparse.csr_array((entries.array("values", "E", complex), places), (size, size))
