"""Today's objects as releases 0.1.0 and 0.2.0 saw them: the names of their classes, and fields."""

import dataclasses
from typing import Any

import numpy as np

from .._core._intervals import WHOLE_LINE
from .._core._record import Record, to_json

#: The private classes that have been renamed since.
_OLD_NAMES = {"Formula": "TimeFunction"}
#: The fields of the data, in their order.
_FIELDS = {
    "Incoming": ("eps", "alpha", "phases"),
    "Outgoing": ("eps", "sigma", "actions", "phases"),
    "State": ("eps", "x", "u", "du"),
    "LaxPath": ("points",),
}
#: What their JSON held beside the fields.
_BESIDE_THE_FIELDS = {"labels", "rho", "A"}
#: A sparse polynomial on more levels was stored by its terms.
_LARGEST_AS_DENSE = 256


def old_name(value: Any) -> str:
    """The name that the class of a value had."""
    name = type(value).__name__
    if not type(value).__module__.startswith("laxqm"):
        return name
    if name == "Known":
        return "Power" if type(value.function).__name__ == "Power" else "Scaled"
    return "HamiltonianBatch" if is_batch(value) else _OLD_NAMES.get(name, name)


def old_arguments(value: Any) -> tuple[Any, ...] | None:
    """What the pickle of a coefficient held, or None for any other object."""
    if not type(value).__module__.startswith("laxqm"):
        return None
    match old_name(value):
        case "TimeFunction":
            return (value.numeric_text,)
        case "Power":
            return value.function.exponent, value.weight
        case "Scaled":
            return value.function, value.weight
    return None


def is_batch(value: Any) -> bool:
    """Whether it is a Hamiltonian with leading axes."""
    return type(value).__name__ == "Hamiltonian" and bool(getattr(value, "shape", ()))


def old_fields(record: Record) -> dict[str, Any]:
    """The public fields that a record had. For a result, today's are the best guess."""
    if (name := old_name(record)) == "HamiltonianBatch":
        return _of_batch(record)
    if name == "Hamiltonian":
        return _of_hamiltonian(record)
    today = [field.name for field in dataclasses.fields(record) if field.name[0] != "_"]
    fields = {key: getattr(record, key) for key in _FIELDS.get(name, today)}
    if name == "State" and (remainder := record._contents()["u1_remainder"]):
        fields["u1_remainder"] = remainder
    return fields


def is_same_data(stored: Any, record: Record) -> bool:
    """Whether JSON of format 1 holds exactly these data."""
    fields = old_fields(record)
    if not isinstance(stored, dict) or stored.keys() - _BESIDE_THE_FIELDS != fields.keys():
        return False
    c_ops = fields.pop("c_ops", ())
    return (
        all(stored[key] == to_json(value) for key, value in fields.items())
        and len(stored.get("c_ops", ())) == len(c_ops)
        and all(map(is_same_data, stored.get("c_ops", ()), c_ops))
    )


def _of_hamiltonian(H: Any) -> dict[str, Any]:
    operators = {str(text): operator for operator, text in H.terms}
    is_dense = all(isinstance(operator, np.ndarray) for operator in operators.values())
    if H.is_polynomial and (is_dense or H.dimension <= _LARGEST_AS_DENSE):
        fields = {"coefficients": H.coefficients, "dims": H.dims}
    else:
        terms = [{"matrix": _entries(operator), "f": text} for text, operator in operators.items()]
        fields = {"terms": terms, "dims": H.dims}
    if (H.start, H.end) != WHOLE_LINE:
        fields |= {"start": H.start, "end": H.end}
    if not H._hermitian:
        fields["hermitian"] = False
    return fields | ({"c_ops": tuple(H.c_ops)} if H.c_ops else {})


def _of_batch(H: Any) -> dict[str, Any]:
    """A0, A1 and so on, each with its own leading axes, and real if it can be."""
    zero = np.zeros((H.dimension, H.dimension))
    powers = range(H.degree + 1 if H.is_polynomial else 0)
    stacks = [sum((term.operator for term in H._terms if term.power == k), zero) for k in powers]
    return {"batch": [a if a.imag.any() else a.real for a in stacks], "dims": H.dims}


def _entries(operator: Any) -> Any:
    if isinstance(operator, np.ndarray):
        return operator
    entries = operator.tocoo()
    return {"rows": entries.row, "columns": entries.col, "values": entries.data}
