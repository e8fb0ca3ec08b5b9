"""Plain terms as a QobjEvo, in which each coefficient still says what function it is.

Any QuTiP method can call such a coefficient. Ours reads the function instead.

Private parts: the classes in ``qutip.core.cy.coefficient``. The public `qutip.coefficient` cannot
be subclassed, and the function that it wraps cannot be read back. ``_f_pythonic`` and
``_f_parameters`` spare it the slow inspection of a signature.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
import scipy.sparse
from qutip.core.cy.coefficient import Coefficient as QutipCoefficient
from qutip.core.cy.coefficient import FunctionCoefficient

from .._core._types import Arguments
from .._formula._coefficients import (
    SMALLEST_TERM,
    Coefficient,
    ListForm,
    Power,
)

#: QuTiP deletes an operator whose entries are all below 1e-12. This is safely above that.
_SAFE_SIZE = 1e-6
#: The sizes of operators repeat after this many terms, before they could overflow.
_SIZES = 200


def is_coefficient(value: object) -> bool:
    """Whether QuTiP has already made `value` a coefficient."""
    return isinstance(value, QutipCoefficient)


def function_coefficient(function: Callable[..., Any], args: Arguments) -> Any:
    """A coefficient that calls `function`. Unlike `qutip.coefficient`, it does not try t = 0."""
    return FunctionCoefficient(function, args)


class Known(FunctionCoefficient):
    """weight × function(t). It is immutable, so that it survives QuTiP's arithmetic uncopied."""

    def __init__(self, function: Coefficient, weight: float = 1.0) -> None:
        self.function, self.weight = function, weight
        super().__init__(self._value, {}, _f_pythonic=True, _f_parameters=set())

    def _value(self, t: float) -> complex:
        return self.function(t) if self.weight == 1 else self.weight * self.function(t)

    def copy(self) -> "Known":
        return self

    def conj(self) -> Any:
        """A power is real. So it stays known in the H† that QuTiP forms for a Liouvillian."""
        return self if isinstance(self.function, Power) else super().conj()

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Known, (self.function, self.weight)


def qobjevo_of(H: ListForm, dims: Any = None) -> qutip.QobjEvo:
    """H in QuTiP's list form. A sparse operator stays sparse.

    QuTiP deletes an operator whose entries are all below 1e-12, and merges two that agree to 1e-12.
    So each operator gets a size of its own near 1, and its coefficient the exact inverse factor.
    """
    if H.issuper:
        dims = [[[math.isqrt(H.terms[0].operator.shape[0])]] * 2] * 2
    parts: list[Any] = []
    for term in H.terms:
        (operator, function, weight), size = term, term.size
        if function == Power(0) and weight == 1 and size > _SAFE_SIZE and not parts:
            parts.append(_as_qobj(operator, dims))
        elif not size * abs(weight) <= SMALLEST_TERM:
            factor = math.ldexp(1.0, math.frexp(size)[1] - 2 * (len(parts) % _SIZES))
            parts.append([_as_qobj(operator / factor, dims), Known(function, factor * weight)])
    return qutip.QobjEvo(parts or [_as_qobj(0 * operator, dims)], compress=False)


def _as_qobj(values: Any, dims: Any) -> qutip.Qobj:
    """A dense or a sparse array. QuTiP 5.2 takes SciPy's sparse matrices, but not its arrays."""
    is_dense = isinstance(values, np.ndarray)
    dims = None if dims == [[values.shape[0]]] * 2 else dims  # the default, which is faster
    return qutip.Qobj(values if is_dense else scipy.sparse.csr_matrix(values), dims=dims)
