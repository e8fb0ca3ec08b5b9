"""The checks of parameters that the solvable models share."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import bad
from .._core._types import Complex, Real
from ._model import Model

_Parameters = ParamSpec("_Parameters")
_Solved = TypeVar("_Solved", bound=Model)


def closed_form(function: Callable[_Parameters, _Solved]) -> Callable[_Parameters, _Solved]:
    """A model that refuses parameters for which its formula would overflow."""

    @functools.wraps(function)
    def guarded(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Solved:
        with check.within_doubles(f"the model {function.__name__}"):
            return function(*arguments, **keywords)

    return guarded


def check_phases(*exponents: Any) -> None:
    """Refuse exponents whose phases `PRECISE` numbers cannot reduce."""
    limits.PHASE.check(float(max(map(abs, exponents))), "Take smaller parameters.")


def couplings_with(g: Any, name: str, values: Any) -> tuple[Complex, Real]:
    """Couplings, and as many distinct numbers. One coupling serves for all."""
    values, g = distinct(name, values), check.vector("g", g, real=False)
    g = np.repeat(g, len(values)) if len(g) == 1 else g
    check.same_length(g=g, **{name: values})
    return g, values


def couplings_and_slopes(g: Any, slopes: Any, first_level: str) -> tuple[Complex, Real]:
    """Those of the levels that are coupled to level 0, which has the slope 0 and this name."""
    g, b = couplings_with(g, "slopes", slopes)
    if not b.all():
        raise bad("slopes", f"not include 0, which is the {first_level} level's", b)
    return g, b


def distinct(name: str, values: Any) -> Real:
    """Numbers that all differ: the closed forms do not cover degenerate levels."""
    values = check.vector(name, values)
    limits.MATRIX_DIMENSION.check(len(values) + 1)
    if len(set(values.tolist())) < len(values):
        raise bad(name, "all differ", values, "scatter takes degenerate levels too.")
    return values


def two_numbers(name: str, values: Any) -> Real:
    """Two numbers."""
    found = check.vector(name, values)
    if len(found) != 2:
        raise bad(name, "be two numbers", values)
    return found


def nonzero(name: str, value: Any) -> float:
    """One number other than 0."""
    if (found := check.number(name, value)) == 0:
        raise bad(name, "not be 0", value)
    return found
