"""What the JSON of a `Hamiltonian` holds. `_from_json` reads it back."""

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from .._core._errors import InputError, show
from .._formula._formula import parameter_names
from .._formula._from_sympy import is_sympy
from ._terms import Term

#: A sparse polynomial on more levels is stored by its terms, since its dense form would be huge.
_LARGEST_AS_DENSE = 256


def contents(H: Any) -> dict[str, Any]:
    """Its values by key, with None where one does not apply.

    One member is given in numbers, and again by `named_terms` if those say more. The `terms` of a
    batch keep their names.
    """
    coefficients = terms = named = None
    if H._varies:
        terms = [_named(term) for term in H._terms]
    elif H._is_plain or (H.is_polynomial and H.dimension <= _LARGEST_AS_DENSE):
        coefficients = H.coefficients
    else:
        terms = [{"matrix": _matrix(operator), "f": str(text)} for operator, text in H.terms]
    if H._is_symbolic and not H._varies:
        named = [_named(term) for term in H._terms]
    return {
        "coefficients": coefficients,
        "terms": terms,
        "named_terms": named,
        "remainder": H._remainder if np.any(H._remainder) else None,
        "dims": H.dims,
        "start": H.start,
        "end": H.end,
        "hermitian": H._hermitian,
        "c_ops": H._c_ops,
        "labels": H.labels,
    }


def _named(term: Term) -> dict[str, Any]:
    """A term with its parameters. If a name or a value has no form in JSON, all are written in."""
    operator, function = term
    args = {name: _value(value) for name, value in function.args.items()}
    if args.keys() <= parameter_names(function.text) and all(v is not None for v in args.values()):
        return {"matrix": _matrix(operator), "f": str(function.text), "args": args}
    if function.shape:
        raise InputError(
            f"The batch in {show(function.text)} cannot be stored, since text cannot hold one of "
            "its names or values. Name each symbol as a variable in Python may be named."
        )
    return {"matrix": _matrix(operator), "f": str(function.numeric_text), "args": {}}


def _value(value: Any) -> Any:
    """A parameter, or None. A fraction and an infinity are text, as in "1/3" and "inf"."""
    if isinstance(value, Fraction) or (isinstance(value, float) and math.isinf(value)):
        return str(value)
    with suppress(TypeError, ValueError):
        if is_sympy(value) or hasattr(value, "_mpf_") or hasattr(value, "_mpc_"):
            value = number if (number := complex(value)).imag else number.real
        if np.ndim(value) and (np.asarray(value).dtype == object or np.isinf(value).any()):
            return [_value(item) for item in value]
        return None if np.isinf(value).any() else value
    return None


def _matrix(operator: Any) -> Any:
    """A sparse operator lists its entries."""
    if isinstance(operator, np.ndarray):
        return operator if operator.ndim > 2 else operator.astype(complex, copy=False)
    entries = operator.tocoo()
    return {"rows": entries.row, "columns": entries.col, "values": entries.data}
