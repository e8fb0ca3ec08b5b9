"""The kinds of function that can multiply an operator in an evolution, and sums of such terms.

Each kind gives its value at one time, its `values` at many, and its `landmarks`: what it knows
beforehand of its jumps and pulses. A `Formula` is one kind. None of them knows QuTiP.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.polynomial.polynomial import polyval

from .._arithmetic._landmarks import GOLDEN, Landmarks
from .._arithmetic._piecewise import PiecewisePolynomial
from .._core import _limits as limits
from .._core._errors import InputError, bad
from .._core._types import GRID_SLACK, Complex, Real
from ._formula import Formula

#: Beyond any time that is used, and still safe from overflow.
_ANY_TIME = 1e300
#: A term below this is left out: its size, times a power of t, could underflow.
SMALLEST_TERM = 1e-260
#: Powers of t are added in 32 digits. If they cancel by more than this, as those of (t − 1000)^6 do
#: near t = 1000, samples of the formula as it is written are the better way.
_MOST_CANCELLATION = 1e13

#: The start and the end of a run.
Span: TypeAlias = tuple[float, float]


class Coefficient(Protocol):
    """A complex function of time."""

    def __call__(self, t: float, /) -> complex: ...

    def values(self, times: Real, /) -> Complex: ...

    def landmarks(self, low: float, high: float, /) -> Landmarks: ...


class WeightedTerm(NamedTuple):
    """weight × coefficient(t) × operator, with an operator that is dense or in SciPy's CSR form.

    The real weight is kept apart, since its product with the operator would round a large phase.
    """

    operator: Any
    coefficient: Coefficient
    weight: float = 1.0

    @property
    def size(self) -> float:
        """The largest modulus of an entry of the operator."""
        A = self.operator
        return float(abs(A if isinstance(A, np.ndarray) else A.data).max(initial=0))


class ListForm(NamedTuple):
    """H(t) as a sum of at least one term. If it `issuper`, it is i times a Liouvillian."""

    terms: Sequence[WeightedTerm]
    issuper: bool = False


class OperatorFunction(NamedTuple):
    """H(t) as a function that gives the whole matrix, on `size` levels."""

    matrix: Callable[[float], Complex]
    size: int
    landmarks: Callable[[float, float], Landmarks]
    issuper: bool = False


def power_series(terms: Iterable[tuple[int, Any]]) -> ListForm:
    """Σ matrix × t^power, from pairs of the power and the matrix. Powers may repeat."""
    return ListForm([WeightedTerm(matrix, Power(power)) for power, matrix in terms])


def split_terms(terms: Iterable[WeightedTerm], span: Span | None = None) -> list[WeightedTerm]:
    """The same sum, with the powers of t taken out of each formula, so that they stay exact.

    A formula stays whole if its powers cancel on the `span`.
    """
    found = []
    for term in terms:
        if not isinstance(term.coefficient, Formula):
            found.append(term)
        elif not term.size * abs(term.weight) <= SMALLEST_TERM:  # NaN is refused later
            found += _split(term, term.coefficient, span)
    return found or [WeightedTerm(0 * term.operator, Power(0))]


def _split(term: WeightedTerm, formula: Formula, span: Span | None) -> Iterator[WeightedTerm]:
    """A power keeps all its digits, in a second term for what rounding takes from the first."""
    try:
        polynomial, factor, rest = formula.split
    except InputError:  # It holds a Python function or a table of data, and can only be sampled.
        yield term
        return
    if span and len(polynomial) > 2 and _cancels(polynomial, *span):
        yield term
        return
    operator, _, weight = term
    powers = [(Power(k), value) for k, value in enumerate(polynomial) if value]
    for coefficient, value in [*powers, (rest, factor)]:
        for turn, part in ((1, value.real), (1j, value.imag)):
            if part:
                turned = operator if turn == 1 else operator * turn
                yield WeightedTerm(turned, coefficient, weight * float(part))
                if coefficient is not rest and (lost := float(part - float(part))):
                    yield WeightedTerm(turned, coefficient, weight * lost)


def _cancels(polynomial: Sequence[Any], start: float, end: float) -> bool:
    """Whether its terms are far above its values, at the ends and at one time between them."""
    times = np.array([start, start + GOLDEN * (end - start), end])
    coefficients = np.array(polynomial, complex)
    with np.errstate(all="ignore"):
        values, terms = polyval(times, coefficients), polyval(abs(times), abs(coefficients))
        return bool(terms.max() > _MOST_CANCELLATION * abs(values).max())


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


class Power(NamedTuple):
    """t^exponent. The integrator takes it as it is, and needs no samples."""

    exponent: int

    def __call__(self, t: float) -> float:
        # QuTiP tries every coefficient at t = 0, where no evolution with a negative power goes.
        try:
            return t**self.exponent if t or self.exponent >= 0 else 0.0
        except OverflowError:
            return math.inf

    def values(self, times: Real) -> Complex:
        return (times**self.exponent).astype(complex)

    def landmarks(self, low: float, high: float) -> Landmarks:
        return Landmarks(complete=True)


@dataclass(frozen=True, eq=False)
class Function:
    """A function of t that can only be called. Its maker may know its landmarks."""

    function: Callable[[float], Any]
    known: Callable[[float, float], Landmarks] | None = None

    def __call__(self, t: float) -> complex:
        return self.function(t)

    def values(self, times: Real) -> Complex:
        points = times.tolist()
        try:
            found = list(map(self.function, points))
        except ArithmeticError:
            found = [value_at(self.function, t) for t in points]
        try:
            return np.array(found, complex).reshape(len(times))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                "The value of a coefficient function must be one number at every t."
            ) from None

    def landmarks(self, low: float, high: float) -> Landmarks:
        return self.known(low, high) if self.known else Landmarks()


@dataclass(frozen=True)
class Product:
    """f(t) g(t)*, as a Liouvillian has it. With f = 1 it is the conjugate of g."""

    f: Coefficient
    g: Coefficient

    def __call__(self, t: float) -> complex:
        return self.f(t) * complex(self.g(t)).conjugate()

    def values(self, times: Real) -> Complex:
        first = self.f.values(times)
        return first * (first if self.g is self.f else self.g.values(times)).conj()

    def landmarks(self, low: float, high: float) -> Landmarks:
        return Landmarks.union(f.landmarks(low, high) for f in dict.fromkeys([self.f, self.g]))


@dataclass(frozen=True, eq=False)
class Spline:
    """One of SciPy's interpolants, which is smooth between its `knots` and ends with them."""

    spline: Callable[[Any], Any]
    knots: Real

    @classmethod
    def of(cls, value: Any) -> "Spline | None":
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
            # Its kind "nearest" jumps halfway between the data, and it may have values outside.
            outside = [] if value.bounds_error else [-_ANY_TIME, _ANY_TIME]
            knots = np.concatenate([value.x, (value.x[:-1] + value.x[1:]) / 2, outside])
        else:
            return None
        knots = np.unique(np.asarray(knots, float))
        if np.ndim(first := value(knots[len(knots) // 2])):
            raise bad("The value of a spline in H", "be one number", first)
        return cls(value, knots)

    @property
    def _periodic(self) -> bool:
        return getattr(self.spline, "extrapolate", None) == "periodic"

    def __call__(self, t: float) -> complex:
        return complex(self.values(np.array([t]))[0])

    def values(self, times: Real) -> Complex:
        # QuTiP tries every coefficient at t = 0, which may lie outside the knots.
        inside = times if self._periodic else times.clip(self.knots[0], self.knots[-1])
        return np.asarray(self.spline(inside), complex)

    def landmarks(self, low: float, high: float) -> Landmarks:
        """The knots that a run from `low` to `high` meets. Extrapolation is refused."""
        first, last = self.knots[[0, -1]]
        if self._periodic:
            repeats = np.floor((np.array([low, high]) - first) / (last - first))
            count = (np.ptp(repeats) + 1) * (len(self.knots) - 1)
            limits.PIECES.check(count, "Shorten the interval.")
            shifts = np.arange(repeats[0], repeats[1] + 1) * (last - first)
            return Landmarks((self.knots[:-1] + shifts[:, None]).ravel(), complete=True)
        slack = GRID_SLACK * np.spacing(max(-first, last))
        if low < first - slack or high > last + slack:
            raise InputError(
                f"A spline in H is known from t = {first:.15g} to {last:.15g}, but it is needed "
                f"from {low:.15g} to {high:.15g}. Extend its data. If it is meant to be "
                "extrapolated, pass lambda t: spline(t)."
            )
        return Landmarks(self.knots, complete=True)


class SeriesFamily(Protocol):
    """Functions of time that know their own Taylor series."""

    def value(self, t: float, index: int) -> float:
        """One function at one time."""

    def expansions(self, start: float, end: float) -> Iterator[PiecewisePolynomial]:
        """Consecutive pieces from `start` to `end`, in that order, exact to rounding."""


@dataclass(frozen=True, eq=False)
class Series:
    """One function of a `SeriesFamily`. The integrator reads its series, and needs no samples."""

    family: SeriesFamily
    index: int

    def __call__(self, t: float) -> float:
        return self.family.value(t, self.index)

    def values(self, times: Real) -> Complex:
        return Function(self).values(times)

    def landmarks(self, low: float, high: float) -> Landmarks:
        return Landmarks(complete=True)
