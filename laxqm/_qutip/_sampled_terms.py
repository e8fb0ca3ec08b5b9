"""The functions of t in a QobjEvo, called safely, with what is known of them beforehand."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import qutip

from .._arithmetic._landmarks import Landmarks
from .._core._errors import InputError
from .._core._types import Complex, Real
from .._formula._hidden_pulses import formula_landmarks
from ._coefficients import Plain, Power, Scaled, SeriesCoefficient, Spline, Text
from ._inspection import is_constant, parts_of, pieces_of_spline, terms_of, text_of
from ._qutips_text import landmarks_of_text


def value_at(function: Callable[[float], Any], t: float) -> Any:
    """A user's function at one time. It is infinite where Python refuses to divide by zero."""
    try:
        return function(t)
    except ZeroDivisionError:
        return math.inf
    except OverflowError as reason:
        raise InputError(
            f"A function in H overflows at t = {t:.9g} ({reason}). NumPy's functions give an "
            "infinity there instead, so that 1/np.cosh(t) is 0."
        ) from reason


def sample(coefficients: Sequence[Any], times: Real) -> Complex:
    """Values [coefficient, time]. NumPy's warnings are left out, since the values are checked."""
    points = times.tolist()

    def values(coefficient: Any) -> Any:
        if isinstance(coefficient, Spline):
            return coefficient.values(times)
        if isinstance(coefficient, Text):
            return coefficient.formula.values(points)
        if isinstance(coefficient, Scaled):
            return coefficient.factor * np.array(coefficient.formula.values(points))
        try:
            return list(
                map(coefficient.function if isinstance(coefficient, Plain) else coefficient, points)
            )
        except ArithmeticError:
            return [value_at(coefficient, t) for t in points]

    with np.errstate(all="ignore"):
        found = [values(coefficient) for coefficient in coefficients]
    try:
        return np.array(found, complex).reshape(len(coefficients), len(times))
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            "The value of a coefficient function must be one number at every t."
        ) from None


def landmarks(coefficient: Any, low: float, high: float) -> Landmarks:
    """What a coefficient says of itself on [low, high]. A plain function says nothing."""
    if isinstance(coefficient, Power | SeriesCoefficient) or is_constant(coefficient):
        return Landmarks(complete=True)
    if isinstance(coefficient, Text | Scaled):
        return formula_landmarks(coefficient.formula, low, high)
    if isinstance(coefficient, Spline):
        return Landmarks(coefficient.knots(low, high), complete=True)
    if pieces := pieces_of_spline(coefficient):
        return Landmarks(pieces[0], complete=True)
    if (source := text_of(coefficient)) is not None:
        return landmarks_of_text(coefficient, *source, low, high)
    if parts := parts_of(coefficient):
        return Landmarks.union(landmarks(part, low, high) for part in parts)
    return Landmarks()


def landmarks_of(system: qutip.QobjEvo, low: float, high: float) -> Landmarks:
    """Those of all terms together."""
    return Landmarks.union(
        landmarks(coefficient, low, high) if isinstance(operator, qutip.Qobj) else Landmarks()
        for operator, coefficient in terms_of(system)
        if coefficient is not None or not isinstance(operator, qutip.Qobj)
    )
