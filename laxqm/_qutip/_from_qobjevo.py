"""A QobjEvo as the plain terms that the engine takes, with all that is known of its functions."""

from functools import partial
from typing import Any

import numpy as np
import qutip

from .._arithmetic._landmarks import Landmarks
from .._core._errors import InputError
from .._formula._coefficients import (
    Coefficient,
    Function,
    ListForm,
    OperatorFunction,
    Power,
    Product,
    Span,
    WeightedTerm,
    split_terms,
)
from ._coefficients import Known
from ._inspection import (
    as_array,
    conjugated,
    has_feedback,
    is_constant,
    is_listed,
    parts_of,
    pieces_of_spline,
    terms_of,
    text_of,
)
from ._qutips_text import landmarks_of_text


def plain_form(
    system: qutip.QobjEvo, span: Span | None = None, turn: complex = 1
) -> ListForm | OperatorFunction:
    """`system` times `turn`. That is i for the right-hand side −iH that a solver holds."""
    if has_feedback(system):
        raise InputError(
            "The method 'laxqm' solves linear equations, but this H depends on the state through "
            "a feedback argument. Use the method 'vern9'."
        )
    if is_listed(system):
        return listed_form(system, span, turn)
    known = partial(landmarks_of_system, system)
    return OperatorFunction(
        lambda t: turn * system(t).full(), system.shape[0], known, system.issuper
    )


def listed_form(system: qutip.QobjEvo, span: Span | None = None, turn: complex = 1) -> ListForm:
    """The same for a system that `is_listed`. Feedback arguments stay at their first values."""
    seen: dict[int, Function] = {}

    def read(coefficient: Any) -> tuple[Coefficient, float]:
        if coefficient is None:
            return Power(0), 1.0
        if isinstance(coefficient, Known):
            return coefficient.function, coefficient.weight
        if (base := conjugated(coefficient)) is not None:
            function, weight = read(base)
            return Product(Power(0), function), weight
        function = Function(coefficient, partial(_landmarks, coefficient))
        return seen.setdefault(id(coefficient), function), 1.0

    terms = (WeightedTerm(as_array(A) * turn, *read(f)) for A, f in terms_of(system))
    with np.errstate(invalid="ignore"):  # The run names an entry that is not finite.
        return ListForm(split_terms(terms, span), system.issuper)


def landmarks_of_system(system: qutip.QobjEvo, low: float, high: float) -> Landmarks:
    """Those of all terms together. A function that gives an operator has none."""
    return Landmarks.union(
        _landmarks(coefficient, low, high) if isinstance(operator, qutip.Qobj) else Landmarks()
        for operator, coefficient in terms_of(system)
    )


def _landmarks(coefficient: Any, low: float, high: float) -> Landmarks:
    """What a coefficient of QuTiP's says of itself on [low, high]. A function says nothing."""
    if coefficient is None or is_constant(coefficient):
        return Landmarks(complete=True)
    if isinstance(coefficient, Known):
        return coefficient.function.landmarks(low, high)
    if pieces := pieces_of_spline(coefficient):
        return Landmarks(pieces[0], complete=True)
    if (source := text_of(coefficient)) is not None:
        return landmarks_of_text(coefficient, *source, low, high)
    if parts := parts_of(coefficient):
        return Landmarks.union(_landmarks(part, low, high) for part in parts)
    return Landmarks()
