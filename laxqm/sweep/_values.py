"""A point's result as JSON, and back again with nothing lost.

JSON has no infinity, NaN or fraction, rounds to doubles, and writes a complex number as a dict. So
beside the result a line lists the places where that says too little, each with what belongs there.
"""

import cmath
import dataclasses
import json
import numbers
from collections import Counter
from collections.abc import Iterator, Mapping, Set
from fractions import Fraction
from typing import Any

import numpy as np

from .._core import _limits as limits
from .._core._errors import InputError
from .._core._record import Record, attributes, from_json, to_json

#: Keys and indices, from the result down to one of its parts.
Place = tuple[str | int, ...]
#: What is kept of the result of one of QuTiP's solvers, where it has a value.
_OF_SOLVER_RESULTS = ("times", "expect", "std_expect", "states", "final_state")
#: What is not kept of a result of laxqm's: remarks for a reader, what only `load` needs, and the
#: test far out of a `Comparison`, which would take longer than the rest.
_NO_COLUMNS = {
    *("labels", "kinds", "c_ops", "noise", "bound", "note", "obstacle", "varied", "fates"),
    *("named_terms", "remainder", "whole", "master", "superoperator", "e_keys", "far"),
    *("diagram", "sketch", "model", "flat_loops", "function"),
}


def stored(result: Any, only: Set[str] | None = None) -> dict[str, Any]:
    """The key "result" of a line, with "exact" and "precise" where they are needed.

    With `only`, a result of laxqm's gives no other keys than those.
    """
    exact: list[tuple[Place, str]] = []
    precise: list[tuple[Place, str]] = []
    dotted: list[str] = []

    def is_column(key: str) -> bool:
        return key not in _NO_COLUMNS and (only is None or key in only)

    def convert(item: Any, place: Place) -> Any:
        if isinstance(item, int | str) or (type(item) is float and cmath.isfinite(item)):
            return item
        if isinstance(item, Record):
            item = {k: v for k, v in attributes(item, is_column).items() if v is not None}
        if isinstance(item := _plain(item), np.ndarray | np.generic):
            if item.dtype.kind in "mM":
                raise InputError("Dates and durations cannot be stored. Return numbers.")
            if item.dtype.kind in "biufc" and np.isfinite(np.ma.getdata(item)).all():
                return to_json(item)
            item = item.tolist()
        if isinstance(item, Mapping):
            keys = list(map(_key, item))
            _check_distinct(keys)
            dotted.extend(key for key in keys if "." in key or not key)
            if set(keys) == {"re", "im"}:
                exact.append((place, "dict"))
            return {k: convert(v, (*place, k)) for k, v in zip(keys, item.values(), strict=True)}
        if isinstance(item, list | tuple):
            return [convert(part, (*place, k)) for k, part in enumerate(item)]
        if is_precise(item):
            precise.append((place, _all_digits(item)))
            return _nearest(item)
        if not isinstance(item, str | int | float | complex | None):
            raise InputError(
                f"A value of type {type(item).__name__} cannot be stored. Return numbers, text, "
                "arrays, results of laxqm or QuTiP, or dicts and dataclasses of those."
            )
        if isinstance(item, float | complex) and not cmath.isfinite(item):
            exact.append((place, repr(item)))
        return to_json(item)

    line = {"result": convert(result, ())}
    line |= {key: places for key, places in (("exact", exact), ("precise", precise)) if places}
    if dotted:
        _check_distinct([name for name, _ in leaves(restored(line))])
    return line


def _plain(item: Any) -> Any:
    """A dataclass, or an object of a library that laxqm uses, as a dict, an array or text."""
    packages = {kind.__module__.partition(".")[0] for kind in type(item).__mro__}
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        return {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
    if dense := getattr(item, "full" if "qutip" in packages else "toarray", None):
        limits.STORED_VALUES.check(np.prod(item.shape, dtype=float), "Return fewer numbers.")
        return dense()
    if "qutip" in packages and hasattr(item, "e_data"):
        values = {name: getattr(item, name, None) for name in _OF_SOLVER_RESULTS}
        return {k: v for k, v in values.items() if v is not None and not _is_empty(v)}
    if packages & {"mpmath", "sympy"} and hasattr(item, "tolist"):
        return item.tolist()
    return str(item) if "sympy" in packages and not is_precise(item) else item


def _is_empty(value: Any) -> bool:
    return isinstance(value, list) and not value


def is_precise(item: Any) -> bool:
    """Whether it is a fraction, or a number with more digits than a double."""
    is_fraction = isinstance(item, numbers.Rational) and not isinstance(item, int | np.integer)
    return is_fraction or hasattr(item, "_mpf_") or hasattr(item, "_mpc_")


def _nearest(number: Any) -> Any:
    try:
        return to_json(complex(number) if hasattr(number, "_mpc_") else float(number))
    except OverflowError:
        return None


def _all_digits(number: Any) -> str:
    """A fraction as such. Any other number as its bits of precision, and its parts in decimals."""
    if isinstance(number, numbers.Rational):
        return f"{number.numerator}/{number.denominator}"
    from mpmath.libmp import repr_dps, to_str

    parts = getattr(number, "_mpc_", None) or [number._mpf_]
    bits = max(53, *(int(mantissa).bit_length() for _, mantissa, *_ in parts))
    return " ".join([str(bits), *(to_str(part, repr_dps(bits)) for part in parts)])


def _from_digits(text: str) -> Any:
    if "/" in text:
        return Fraction(text)
    import mpmath

    bits, *parts = text.split()
    with mpmath.workprec(int(bits)):
        return mpmath.mpc(*parts) if len(parts) > 1 else mpmath.mpf(*parts)


def restored(line: Mapping[str, Any]) -> Any:
    """The result that a line holds."""
    root = [from_json(line["result"])]

    def holder_of(place: Place) -> tuple[Any, Any]:
        holder, key = root, 0
        for step in place:
            holder, key = holder[key], step  # type: ignore[assignment]
        return holder, key

    for place, text in line.get("exact", ()):
        holder, key = holder_of(place)
        if text != "dict":
            holder[key] = complex(text) if "j" in text else float(text)
        elif isinstance(number := holder[key], complex):
            holder[key] = {"re": number.real, "im": number.imag}
    for place, text in line.get("precise", ()):
        holder, key = holder_of(place)
        holder[key] = _from_digits(text)
    return root[0]


def leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """The parts of a result, by their dotted names."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, f"{name}.{key}" if name else key)
    else:
        yield name or "value", value


def _key(key: Any) -> str:
    """A key as JSON spells it."""
    if isinstance(key, str):
        return key
    if not isinstance(key, int | float | np.number | None):
        raise InputError(f"Keys must be text or numbers, not {type(key).__name__}.")
    return json.dumps(to_json(key, keep_infinite=True))


def _check_distinct(names: list[str]) -> None:
    if len(set(names)) < len(names):
        ((name, _),) = Counter(names).most_common(1)
        raise InputError(f"Two parts of the result have the name {name!r}. Rename one.")
