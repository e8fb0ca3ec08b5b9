"""A `Hamiltonian` from what its `to_dict()` gave. Formulas are parsed, never evaluated."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from string import ascii_lowercase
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

_FORMS = {"coefficients", "terms", "batch"}
_KEYS = _FORMS | {"type", "format", "nulls", "remainder", "named_terms", "dims", "labels"}
_KEYS |= {"start", "end", "hermitian", "c_ops"}
#: Times at which two forms of H are compared. They are unlikely to be special for any formula.
_SOME_TIMES = (-1.37, 0.0731, 0.419, 2.83, 17.3)


def hamiltonian_from_json(document: Any) -> Hamiltonian:
    """H, with its interval and its collapse operators."""
    H, fields = _operator(document := _without_nulls(document)), Fields(document)
    start, end = (_end(fields, key, own) for key, own in (("start", -math.inf), ("end", math.inf)))
    listed, c_ops = fields.typed("c_ops", list) if "c_ops" in fields else [], []
    limits.TERMS.check(len(listed), "Give fewer c_ops.")
    for k, item in enumerate(listed):
        with inside(name := f"c_ops[{k}]"):
            c_ops.append(_operator(item := _without_nulls(item)))
            if (
                item.get("c_ops")
                or item.get("start", -math.inf) != -math.inf
                or item.get("end", math.inf) != math.inf
            ):
                raise InputError("A collapse operator has no interval or c_ops of its own.")
        check_fits(name, c_ops[-1], H)
    hermitian = "hermitian" not in fields or fields.typed("hermitian", bool)
    return H.between(start, end)._with_loss(tuple(c_ops), hermitian)


def _without_nulls(document: Any) -> dict[str, Any]:
    """A key whose value is null does not apply."""
    Fields(document)  # which refuses what is no object
    return {key: value for key, value in document.items() if value is not None}


def _end(fields: Fields, key: str, default: float) -> float:
    return check.end_time(key, fields[key]) if key in fields else default


def _operator(document: dict[str, Any]) -> Hamiltonian:
    fields = Fields(document)
    if len(_FORMS & document.keys()) != 1:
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
    elif "batch" in fields:
        stacks = [_dense(Fields({"batch": item}), "batch") for item in fields.typed("batch", list)]
        H = replace(Hamiltonian.polynomial(*stacks), dims=dims)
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
        if (matrix := _dense(term, "matrix")).shape[-1] != size:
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


def _dense(fields: Fields, key: str) -> Any:
    """A matrix, or a stack of them, in which null stands for NaN."""
    axes, item = 0, fields[key]
    while isinstance(item, list) and item and axes < len(ascii_lowercase):
        axes, item = axes + 1, item[0]
    if (axes := axes + getattr(item, "ndim", 0)) <= 2:
        return fields.array(key, "NN", None)
    return fields.array(key, ascii_lowercase[: axes - 2] + "NN", None, null=math.nan)
