"""A `Hamiltonian` from what its `to_dict()` gave. Formulas are parsed, never evaluated."""

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad, inside, show
from .._core._record import from_json
from .._files._json_files import AGREEMENT, Fields
from .._formula._expression import Written
from ._dims import check_fits
from ._hamiltonian import Hamiltonian
from ._terms import Term, read_terms

_FORMS = {"coefficients", "terms"}
_KEYS = _FORMS | {"type", "format", "nulls", "remainder", "named_terms", "dims", "labels"}
_KEYS |= {"start", "end", "hermitian", "c_ops"}
#: Times at which two forms of H are compared. They are unlikely to be special for any formula.
_SOME_TIMES = (-1.37, 0.0731, 0.419, 2.83, 17.3)


def hamiltonian_from_json(document: Any) -> Hamiltonian:
    """H, with its interval and its collapse operators."""
    H, fields = _operator(document), Fields(document)
    start = fields.array("start", "") if "start" in fields else -math.inf
    end = fields.array("end", "") if "end" in fields else math.inf
    listed, c_ops = fields.typed("c_ops", list) if "c_ops" in fields else [], []
    limits.TERMS.check(len(listed), "Give fewer c_ops.")
    for k, item in enumerate(listed):
        with inside(name := f"c_ops[{k}]"):
            c_ops.append(_operator(item))
            if item.get("c_ops") or "start" in Fields(item) or "end" in Fields(item):
                raise InputError("A collapse operator has no interval or c_ops of its own.")
        check_fits(name, c_ops[-1], H)
    hermitian = "hermitian" not in fields or fields.typed("hermitian", bool)
    return H.between(start, end)._with_loss(tuple(c_ops), hermitian)


def _operator(document: Any) -> Hamiltonian:
    fields = Fields(document)
    if sum(key in fields for key in _FORMS) != 1:
        raise InputError(
            "The JSON of a Hamiltonian has either the key 'coefficients' or 'terms'. Data and "
            "results are read by load."
        )
    for key in document:
        if key not in _KEYS:
            raise InputError(f"{show(key)} is not a key of a Hamiltonian's JSON.")
    dims = tuple(fields.array("dims", "D", int).tolist())
    if min(dims) < 1:
        raise bad("Each of dims", "be at least 1", dims)
    limits.STATE_DIMENSION.check(math.prod(map(float, dims)))
    if "coefficients" in fields:
        remainder = fields.array("remainder", "KNN", complex) if "remainder" in fields else None
        H = Hamiltonian(fields.array("coefficients", "KNN", complex), dims, remainder)
    else:
        H = _sum(fields, "terms", dims)
    if "named_terms" in fields:
        _check_same(named := _sum(fields, "named_terms", dims), H)
        H = named._with(_remainder=H._remainder if named._is_plain else None)
    return H.labelled(fields["labels"]) if "labels" in fields else H


def _sum(fields: Fields, key: str, dims: tuple[int, ...]) -> Hamiltonian:
    listed, terms = fields.typed(key, list), list[Term]()
    if not listed:
        raise bad(key, "hold at least one term", listed)
    limits.TERMS.check(len(listed))
    for k, item in enumerate(listed):
        with inside(f"{key}[{k}]"):
            term = Fields(item)
            args = from_json(term.typed("args", dict)) if "args" in term else {}
            args = {name: _value(name, value) for name, value in args.items()}
            terms += read_terms([[_matrix(term, math.prod(dims)), _formula(term)]], args)[0]
    return Hamiltonian._as_written(terms, dims)


def _value(name: str, value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError, ZeroDivisionError):
            return Fraction(*map(int, value.split("/", 1))) if "inf" not in value else float(value)
        raise bad(f"args[{name!r}]", 'be a number, a fraction such as "1/3", or "inf"', value)
    if not isinstance(value, list):
        return value
    return check.rectangular(name, [math.nan if v is None else _value(name, v) for v in value])


def _check_same(named: Hamiltonian, H: Hamiltonian) -> None:
    """Refuse a change by hand to one of the two forms, since it would be lost."""
    named._check_one()
    H._check_one()
    state = np.cos(np.arange(H.dimension))
    for t in _SOME_TIMES:
        with np.errstate(all="ignore"):
            ours, theirs = (
                np.array([f.in_doubles(t) * (A @ state) for A, f in form._terms])
                for form in (named, H)
            )
            if (abs(ours.sum(0) - theirs.sum(0)) > AGREEMENT * abs(ours).sum(0).max()).any():
                raise InputError(
                    "named_terms, with their args, do not give the same H as the other values. "
                    "Change a parameter after loading, with bind."
                )


def _formula(term: Fields) -> Written:
    """It may be longer than typed text, since the values of its parameters are written into it."""
    limits.TEXT_BYTES.check(len(text := term.typed("f", str)))
    return Written(text)


def _matrix(term: Fields, size: int) -> Any:
    import scipy.sparse

    if isinstance(term["matrix"], list | np.ndarray):
        # A null stands for NaN, which only a stack may hold.
        matrix = Fields({}).checked("matrix", term["matrix"], "*", None, null=math.nan)
        if matrix.shape[-2:] != (size, size):
            raise bad("The shape of matrix", f"be {(size, size)}, as dims say", matrix.shape)
        return matrix
    entries = Fields(term["matrix"])
    if entries.are_empty("values", "rows", "columns"):
        return scipy.sparse.csr_array((size, size), dtype=complex)
    places = [entries.array(key, "E", int) for key in ("rows", "columns")]
    for key, indices in zip(("rows", "columns"), places, strict=True):
        if not 0 <= indices.min() <= indices.max() < size:
            raise bad(f"Each of {key}", f"be from 0 to {size - 1}", indices)
    return scipy.sparse.csr_array((entries.array("values", "E", complex), places), (size, size))
