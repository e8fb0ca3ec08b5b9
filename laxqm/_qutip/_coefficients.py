"""QuTiP coefficients that say what function they are.

Any QuTiP method can call them. Ours reads the function instead, and needs no samples.

Private parts: the classes in ``qutip.core.cy.coefficient``. The public `qutip.coefficient` cannot
be subclassed, and the function that it wraps cannot be read back. ``_f_pythonic`` and
``_f_parameters`` spare it the slow inspection of a signature.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol

import numpy as np
import qutip
import scipy.sparse
from qutip.core.cy.coefficient import Coefficient, FunctionCoefficient

from .._arithmetic._piecewise import PiecewisePolynomial
from .._core import _limits as limits
from .._core._errors import InputError, bad
from .._core._types import GRID_SLACK, Arguments, Complex, Real
from .._formula._formula import Formula
from .._formula._text_coefficient import TextCoefficient

#: QuTiP deletes an operator whose entries are all below 1e-12. This is safely above that.
_SAFE_SIZE = 1e-6
#: A term below this is left out: its factor, times a power of t, could underflow.
_SMALLEST_TERM = 1e-260
#: The sizes of operators repeat after this many terms, before they could overflow.
_SIZES = 200
#: Beyond any time that is used, and still safe from overflow.
_ANY_TIME = 1e300


def is_coefficient(value: object) -> bool:
    """Whether QuTiP has already made `value` a coefficient."""
    return isinstance(value, Coefficient)


def function_coefficient(function: Callable[..., Any], args: Arguments) -> Any:
    """A coefficient that calls `function`. Unlike `qutip.coefficient`, it does not try t = 0."""
    return FunctionCoefficient(function, args)


class _KnownFunction(FunctionCoefficient):
    """Immutable, so a copy is the object itself and the type survives QuTiP's arithmetic."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments
        super().__init__(self._value, {}, _f_pythonic=True, _f_parameters=set())

    def _value(self, t: float) -> complex:
        raise NotImplementedError

    def copy(self) -> "_KnownFunction":
        return self

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), self._arguments


class Power(_KnownFunction):
    """factor × t^power. The name of this class enters the fingerprints of stored sweeps."""

    def __init__(self, power: int, factor: float) -> None:
        self.power, self.factor = power, factor
        super().__init__(power, factor)

    def _value(self, t: float) -> float:
        # QuTiP tries every coefficient at t = 0, where no evolution with a negative power goes.
        try:
            return self.factor * t**self.power if t or self.power >= 0 else 0.0
        except OverflowError:
            return math.inf

    def conj(self) -> "Power":
        """It is real. So it stays known in the H† that QuTiP forms for a Liouvillian."""
        return self


class Plain(_KnownFunction):
    """A function of t alone. Sampling calls it directly, which is faster than through QuTiP."""

    def __init__(self, function: Callable[[float], Any]) -> None:
        self.function = function
        super().__init__(function)

    def _value(self, t: float) -> complex:
        return self.function(t)


class Text(_KnownFunction):
    """A formula in text, which can say where its features are."""

    def __init__(self, text: str, args: Arguments) -> None:
        self.formula = TextCoefficient(text, args)
        super().__init__(text, args)

    def _value(self, t: float) -> complex:
        return self.formula(t)


class Scaled(_KnownFunction):
    """factor × a formula of a `Hamiltonian`, whose polynomial pieces are remembered."""

    def __init__(self, formula: Formula, factor: float) -> None:
        self.formula, self.factor = formula, factor
        super().__init__(formula, factor)

    def _value(self, t: float) -> complex:
        return self.factor * self.formula(t)


class Spline(_KnownFunction):
    """One of SciPy's interpolants, which is smooth between its `knots` and ends with them."""

    def __init__(self, spline: Callable[[Any], Any], knots: Real) -> None:
        self.spline, self._knots = spline, knots
        self._periodic = getattr(spline, "extrapolate", None) == "periodic"
        super().__init__(spline, knots)

    def _value(self, t: float) -> complex:
        # QuTiP tries every coefficient at t = 0, which may lie outside the knots.
        return complex(self.values(np.array([t]))[0])

    def values(self, times: Real) -> Complex:
        """Its values at many times."""
        inside = times if self._periodic else times.clip(self._knots[0], self._knots[-1])
        return np.asarray(self.spline(inside), complex)

    def knots(self, low: float, high: float) -> Real:
        """The knots that a run from `low` to `high` meets. Extrapolation is refused."""
        first, last = self._knots[[0, -1]]
        if self._periodic:
            repeats = np.floor((np.array([low, high]) - first) / (last - first))
            limits.PIECES.check(
                (np.ptp(repeats) + 1) * (len(self._knots) - 1), "Shorten the interval."
            )
            shifts = np.arange(repeats[0], repeats[1] + 1) * (last - first)
            return (self._knots[:-1] + shifts[:, None]).ravel()
        slack = GRID_SLACK * np.spacing(max(-first, last))
        if low < first - slack or high > last + slack:
            raise InputError(
                f"A spline in H is known from t = {first:.15g} to {last:.15g}, but it is needed "
                f"from {low:.15g} to {high:.15g}. Extend its data. If it is meant to be "
                "extrapolated, pass lambda t: spline(t)."
            )
        return self._knots


def spline_coefficient(value: Any) -> Spline | None:
    """The coefficient for a SciPy interpolant in one variable, or None for anything else."""
    if not any(kind.__module__.startswith("scipy.interpolate") for kind in type(value).__mro__):
        return None
    from scipy import interpolate

    if isinstance(value, interpolate.BSpline):
        knots = value.t[value.k : len(value.t) - value.k]
    elif isinstance(value, interpolate.UnivariateSpline):
        knots = value.get_knots()
    elif isinstance(value, interpolate.PPoly | interpolate.BPoly):
        knots = value.x
    elif isinstance(value, interpolate.interp1d):
        # Its kind "nearest" jumps halfway between the data, and it may have values outside them.
        outside = [] if value.bounds_error else [-_ANY_TIME, _ANY_TIME]
        knots = np.concatenate([value.x, (value.x[:-1] + value.x[1:]) / 2, outside])
    else:
        return None
    knots = np.unique(np.asarray(knots, float))
    if np.ndim(first := value(knots[len(knots) // 2])):
        raise bad("The value of a spline in H", "be one number", first)
    return Spline(value, knots)


class SeriesFamily(Protocol):
    """Functions of time that know their own Taylor series."""

    def value(self, t: float, index: int) -> float:
        """One function at one time."""

    def expansions(self, start: float, end: float) -> Iterator[PiecewisePolynomial]:
        """Consecutive pieces from `start` to `end`, in that order, exact to rounding."""


class SeriesCoefficient(_KnownFunction):
    """One function of a `SeriesFamily`."""

    def __init__(self, family: SeriesFamily, index: int) -> None:
        self.family, self.index = family, index
        super().__init__(family, index)

    def _value(self, t: float) -> float:
        return self.family.value(t, self.index)


def as_qobj(values: Any, dims: Any) -> qutip.Qobj:
    """A dense or a sparse array. QuTiP 5.2 takes SciPy's sparse matrices, but not its arrays."""
    is_dense = isinstance(values, np.ndarray)
    dims = None if dims == [[values.shape[0]]] * 2 else dims  # the default, which is faster
    return qutip.Qobj(values if is_dense else scipy.sparse.csr_matrix(values), dims=dims)


def power_series(terms: Iterable[tuple[int, Complex]], dims: Any) -> qutip.QobjEvo:
    """Σ matrix × t^power, in QuTiP's list form."""
    return weighted_sum(((values, 1.0, power) for power, values in terms), dims)


def weighted_sum(terms: Iterable[tuple[Any, float, int | Formula]], dims: Any) -> qutip.QobjEvo:
    """Σ matrix × weight × (a power of t, or a formula). A sparse matrix stays sparse.

    QuTiP deletes an operator whose entries are all below 1e-12, and merges two that agree to 1e-12.
    So each operator gets a size of its own near 1, and its coefficient the exact inverse factor.
    """
    parts: list[Any] = []
    for values, weight, function in terms:
        size = abs(values if isinstance(values, np.ndarray) else values.data).max(initial=0)
        if function == 0 and weight == 1 and size > _SAFE_SIZE and not parts:
            parts.append(as_qobj(values, dims))
        elif size * abs(weight) > _SMALLEST_TERM:
            factor = math.ldexp(1.0, math.frexp(size)[1] - 2 * (len(parts) % _SIZES))
            kind: Any = Power if isinstance(function, int) else Scaled
            parts.append([as_qobj(values / factor, dims), kind(function, factor * weight)])
    return qutip.QobjEvo(parts or [as_qobj(0 * values, dims)], compress=False)
