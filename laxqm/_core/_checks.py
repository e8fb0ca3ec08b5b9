"""Conversion of arguments to numbers and arrays, with one clear message for each fault."""

import math
import numbers
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, NotHermitian, bad
from ._types import EPS, Arguments, Complex, Index, Real

#: The defect, relative to the largest entry, that a few matrix products leave in a Hermitian H.
HERMITIAN_ROUNDING = 64 * EPS
#: Amplitudes are at most about 1, so a looser tolerance would ask for no digit.
_LOOSEST_TOL = 0.1
#: A larger whole number cannot be compared with a limit, which is a double.
_LARGEST_INTEGER = 10**300
#: A longer name of a level would fit no table and no axis.
_LONGEST_LABEL = 40


def frozen(values: Any) -> NDArray[Any]:
    """A read-only copy."""
    copy = np.array(values, order="C")
    copy.flags.writeable = False
    return copy


def rectangular(name: str, value: Any) -> NDArray[Any]:
    """An array of any type."""
    try:
        return np.asarray(value)
    except ValueError:
        raise bad(name, "have rows of one length", value) from None


def array(name: str, value: Any, *, real: bool = True) -> NDArray[Any]:
    """A finite float or complex array of any shape. Text is never taken for a number."""
    raw = rectangular(name, value)
    if raw.dtype.kind == "O" and not any(isinstance(v, str | bytes | None) for v in raw.flat):
        try:
            raw = raw.astype(complex)
        except OverflowError:
            raise bad(name, "be below 1e308 in size", value) from None
        except (TypeError, ValueError):
            raise bad(name, "be numeric", value) from None
    if raw.dtype.kind not in "iufc":
        raise bad(name, "be numeric", value)
    if real and raw.dtype.kind == "c" and (raw.imag != 0).any():
        raise bad(name, "be real", value)
    converted = raw.real.astype(np.float64) if real else raw.astype(np.complex128)
    if not np.isfinite(converted).all():
        where = tuple(int(k) for k in np.argwhere(~np.isfinite(converted))[0])
        label = f"{name}{list(where)}" if where else name
        raise bad(label, "be finite", raw[where])
    return converted


def number(name: str, value: Any) -> float:
    """One finite real number."""
    if type(value) is float and math.isfinite(value):
        return value
    converted = array(name, value)
    if converted.ndim:
        raise bad(name, "be one number", value)
    return float(converted)


def complex_number(name: str, value: Any) -> complex:
    """One finite number."""
    if (converted := array(name, value, real=False)).ndim:
        raise bad(name, "be one number", value)
    return complex(converted)


def end_time(name: str, value: Any) -> float:
    """One real number, which may be infinite."""
    if isinstance(value, float | numbers.Number) and value in (math.inf, -math.inf):
        return math.inf if value == math.inf else -math.inf
    return number(name, value)


def positive(name: str, value: Any) -> float:
    """One finite number above zero."""
    converted = number(name, value)
    if converted <= 0:
        raise bad(name, "be positive", value)
    return converted


def integer(name: str, value: Any, lowest: int, highest: float = np.inf) -> int:
    """A whole number in a closed range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise bad(name, "be a whole number", value)
    if not lowest <= int(value) <= highest:
        span = f"at least {lowest}" if highest == np.inf else f"from {lowest} to {highest:.0f}"
        raise bad(name, f"be {span}", value)
    if abs(int(value)) > _LARGEST_INTEGER:
        raise bad(name, "be below 1e300 in size", value)
    return int(value)


def vector(name: str, value: Any, *, real: bool = True) -> NDArray[Any]:
    """A non-empty list of finite numbers; one number counts as a list of one."""
    converted = np.atleast_1d(array(name, value, real=real))
    if converted.ndim != 1 or not converted.size:
        raise bad(name, "be a flat list of at least one number", value)
    return converted


def same_length(**vectors: NDArray[Any]) -> None:
    """Refuse lists of unequal length."""
    if len({len(values) for values in vectors.values()}) > 1:
        counts = ", ".join(f"{name} has {len(values)}" for name, values in vectors.items())
        raise InputError(f"The lists must have the same number of entries, but {counts}.")


def matrix(name: str, value: Any) -> Complex:
    """A finite square matrix, from an array, a SciPy sparse matrix or a Qobj."""
    if hasattr(value, "full") and hasattr(getattr(value, "data", None), "as_scipy"):
        value = value.data.as_scipy()  # SciPy adds an entry that is stored twice; QuTiP does not.
    for densify in ("full", "toarray"):
        if hasattr(value, densify) and not isinstance(value, type):
            value = getattr(value, densify)()
    converted = array(name, value, real=False)
    if converted.ndim != 2 or converted.shape[0] != converted.shape[1] or not converted.size:
        raise InputError(f"{name} must be a square matrix, but its shape is {converted.shape}.")
    return converted


def linked_groups(values: NDArray[Any]) -> Index:
    """A label for each level, which those share that non-zero entries link, however indirectly."""
    # Most matrices link all levels in a step or two, and need no graph.
    linked = values != 0
    if (near := linked[0] | (np.arange(len(values)) == 0)).all() or linked[near].any(axis=0).all():
        return np.zeros(len(values), np.int64)
    from scipy.sparse.csgraph import connected_components

    return connected_components(linked, directed=False)[1]


def hermitian(name: str, values: Complex, magnitudes: Real | float = 0.0) -> None:
    """Refuse a matrix that differs from its adjoint by more than rounding, naming the entry.

    `magnitudes` is the size of the terms that were added up to make each entry.
    """
    if (values == values.conj().T).all():
        return
    with np.errstate(over="ignore"):
        defect = np.tril(abs(values - values.conj().T))
    # Rounding does not cross exact zeros, so each group of levels has a scale of its own.
    groups = linked_groups(sizes := np.maximum(abs(values), magnitudes))
    np.maximum.at(largest := np.zeros(len(values)), groups, np.maximum(sizes, sizes.T).max(axis=1))
    defect[defect <= HERMITIAN_ROUNDING * largest[groups]] = 0
    if not defect.any():
        return
    row, column = (int(k) for k in np.unravel_index(defect.argmax(), defect.shape))
    finding = (
        "is not real"
        if row == column
        else f"is not the conjugate of entry ({column}, {row}) = {_short(values[column, row])}"
    )
    one_sided = not (np.tril(values, -1).any() and np.triu(values, 1).any())
    fix = " Only one triangle is filled in: type both." if one_sided and row != column else ""
    raise NotHermitian(
        f"{name} must be Hermitian, but entry ({row}, {column}) = {_short(values[row, column])} "
        f"{finding}.{fix}"
    )


def tolerance(value: Any) -> float:
    """An absolute tolerance."""
    tol = positive("tol", value)
    if tol > _LOOSEST_TOL:
        raise bad("tol", f"be at most {_LOOSEST_TOL}", value)
    return tol


def flag(name: str, value: Any) -> bool:
    """True or False. Python's other plain spellings of them, 0, 1 and None, count too."""
    if not isinstance(value, numbers.Integral | np.bool_ | None):
        raise bad(name, "be True or False", value)
    return bool(value)


def arguments(name: str, value: Any) -> Arguments:
    """Values by name. None stands for none."""
    if value is None or (isinstance(value, list | tuple) and not value):
        return {}
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise bad(name, "be a dict of values by name", value)
    return value


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in allowed:
        raise bad(name, "be one of " + ", ".join(map(repr, allowed)), value)
    return value


def labels(value: Any, count: int) -> tuple[str, ...]:
    """One short line of text for each level."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, str) or not isinstance(value, Sequence) or len(value) != count:
        raise bad("labels", f"hold one name for each of the {count} levels", value)
    for name in value:
        if not isinstance(name, str) or not name.isprintable() or len(name) > _LONGEST_LABEL:
            raise bad("Each of labels", f"be one line of at most {_LONGEST_LABEL} characters", name)
    return tuple(map(str, value))


def instance(name: str, value: object, *kinds: type, fix: str = "") -> None:
    """Refuse an object of another type."""
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        found = type(value).__name__
        raise InputError(
            f"{name} must be of type {wanted}, but its type is {found}. {fix}".rstrip()
        )


@contextmanager
def within_doubles(what: str) -> Iterator[None]:
    """Refuse input so extreme that a step of the work overflows."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (FloatingPointError, OverflowError, ZeroDivisionError):
        raise InputError(
            f"The numbers in {what} are too large or too small for double precision. Choose units "
            "in which they are nearer to 1."
        ) from None


def _short(value: complex) -> str:
    return f"{value.real:.15g}" if value.imag == 0 else f"{value:.15g}"
