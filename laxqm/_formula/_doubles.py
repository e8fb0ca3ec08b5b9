"""What the operations of a formula mean in doubles, where Python's or NumPy's own will not do.

A formula has one meaning, whichever types its numbers come in. A truth value counts as 0 or 1, a
list is an array, and what leaves the range of doubles is infinite. Python and NumPy differ in each
of these, so every value is made `plain` where it enters.
"""

import functools
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

#: A whole number of more bits is past the range of doubles, and 9**9**9 would take minutes.
_MOST_BITS = 1100
#: Rounding to more places than a double has does nothing, and takes long for a whole number.
_MOST_PLACES = 400

_DOUBLES = {"i": int, "u": int, "f": float, "c": complex, "b": bool}
_SCALARS = {np.int64: int, np.float64: float, np.complex128: complex, np.bool_: bool}
_SCALARS |= {kind: kind for kind in _DOUBLES.values()}

#: What a formula raises where it has no value.
FAILURES = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)

Operation = Callable[..., Any]


class LostValue(ArithmeticError):
    """This way of computing cannot give the value. For an array of times, a mask says `where`."""

    def __init__(self, where: Any = True) -> None:
        self.where = where


def lose(*values: Any) -> Any:
    """Stands for an operation that has to be done in a slower way."""
    raise LostValue


def plain(value: Any) -> Any:
    """A number as one of Python's own, and several as an array of doubles or whole numbers."""
    if kind := _SCALARS.get(type(value)):
        return kind(value)
    if isinstance(value, np.generic | np.ndarray | list | tuple):
        try:
            array = np.asarray(value)
        except ValueError:
            return value  # Its rows differ in length.
        if kind := _DOUBLES.get(array.dtype.kind):
            return array.astype(kind, copy=False) if array.ndim else kind(array)
    elif isinstance(value, numbers.Integral):
        return int(value)
    elif isinstance(value, numbers.Number) or getattr(value, "is_number", False) is True:
        number = complex(value)
        return number if number.imag or isinstance(value, complex) else number.real
    return value


def made_plain(function: Operation) -> Operation:
    """The same function, with a `plain` result."""

    def of_one(value: Any) -> Any:  # Most of the time of a formula is spent here.
        return kind(result) if (kind := _SCALARS.get(type(result := function(value)))) else result

    return of_one if getattr(function, "nin", 0) == 1 else lambda *values: plain(function(*values))


def counted(value: Any) -> Any:
    """A truth value as 0 or 1. NumPy would add two by `or`, and take exp in half precision."""
    if type(value) is bool:
        return int(value)
    return value.astype(int) if type(value) is np.ndarray and value.dtype == bool else value


def as_floats(value: Any) -> Any:
    """The same among arrays of times, where integers would overflow unseen."""
    return value * 1.0 if type(value) is np.ndarray else counted(value)


def power(base: Any, exponent: Any) -> Any:
    """base ** exponent on the principal branch. A huge whole number is refused at once."""
    if type(base) is type(exponent) is int and (base.bit_length() - 1) * exponent > _MOST_BITS:
        raise OverflowError("the power is too large")
    try:
        return base**exponent
    except (OverflowError, ZeroDivisionError, ValueError):
        with np.errstate(all="ignore"):
            return plain(np.power(base * 1.0, exponent))


def power_of_arrays(base: Any, exponent: Any) -> Any:
    """The same, but for the complex roots of negative numbers, which real arrays cannot hold."""
    is_whole = isinstance(exponent, int | float) and exponent % 1 == 0
    is_real = not is_whole and np.isrealobj(base) and np.isrealobj(exponent)
    if is_real and np.any(where := (base < 0) & (exponent % 1 != 0)):
        raise LostValue(where)
    return base**exponent


def divide(left: Any, right: Any) -> Any:
    try:
        return left / right
    except ZeroDivisionError:
        with np.errstate(all="ignore"):
            return plain(np.divide(left * 1.0, right))


def in_order(comparison: Any) -> Operation:
    """A comparison of arrays that fails for complex numbers, as Python's does."""
    return functools.partial(comparison, signature="dd->?")


def first_extreme(comparison: Any) -> Operation:
    """Python's min or max for arrays. Unlike NumPy's, they pass over a later NaN."""
    beats = in_order(comparison)
    return lambda *values: functools.reduce(lambda a, b: np.where(beats(b, a), b, a), values)


def rounded(value: Any, places: int | None = None) -> Any:
    return round(value, places and max(-_MOST_PLACES, min(places, _MOST_PLACES)))


def array(*values: Any) -> Any:
    if not isinstance(found := plain(values), np.ndarray):
        raise TypeError("a list must hold numbers, or lists of one length")
    return found


def entry(whole: Any, *indices: Any) -> Any:
    """An array of truth values is a mask, and a single one is the index 0 or 1."""
    indices = tuple(int(index) if type(index) is bool else index for index in indices)
    return plain(whole[indices if len(indices) > 1 else indices[0]])
