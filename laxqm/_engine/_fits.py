"""The polynomial pieces of the coefficients of H. Those of formulas are remembered."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._arithmetic._piecewise import PiecewisePolynomial
from .._core._types import Complex, Real
from .._formula._coefficients import Coefficient, Power, Product
from .._formula._formula import Formula
from ._options import Options
from ._sampling import SampledFunctions

#: The fits that are kept, and the most pieces of all functions in one: 25 MB in all.
_MOST_FITS, _MOST_PIECES = 64, 1000
#: The most coefficients that are kept for the runs within one `Stretch`: 67 MB.
_MOST_IN_STRETCH = 2**22

Span: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Fit:
    """What a run needs of `SampledFunctions`, whose coefficients `convert` into those wanted."""

    groups: Iterable[PiecewisePolynomial]
    real: bool
    warnings: list[str]
    convert: Callable[[Complex], Complex] = np.asarray

    def __iter__(self) -> Iterator[PiecewisePolynomial]:
        for group in self.groups:
            yield group._replace(coefficients=self.convert(group.coefficients))


#: Fits functions on a span, under an H that can amplify errors by exp(gain).
Fitting: TypeAlias = Callable[[Span, Options, float], SampledFunctions | Fit]


class Stretch:
    """An interval on which H is sampled once for many runs forward, as in the search for a jump."""

    def __init__(self, start: float, end: float) -> None:
        self.start, self.end = start, end
        self._whole: Fit | None = None
        self._has_room = True

    def fit(
        self, fitting: Fitting, span: Span, options: Options, gain: float
    ) -> SampledFunctions | Fit:
        """The pieces on a part of it. Under gain they depend on that part, and are not shared."""
        if self._whole is None and self._has_room and not gain:
            self._keep(fitting((self.start, self.end), options, gain))
        if self._whole is None or gain:
            return fitting(span, options, gain)
        parts = [part for whole in self._whole if (part := whole.between(*span)) is not None]
        parts[0] = parts[0]._replace(error=next(iter(self._whole)).error)
        return replace(self._whole, groups=parts)

    def _keep(self, found: SampledFunctions | Fit) -> None:
        groups, size = [], 0
        for group in found:
            groups.append(group)
            if (size := size + group.coefficients.size) > _MOST_IN_STRETCH:
                self._has_room = False
                return
        self._whole = Fit(groups, found.real, found.warnings)


_kept: dict[tuple[Any, ...], Fit] = {}
_lock = threading.Lock()


def fitted(
    coefficients: Sequence[Coefficient],
    weights: Real,
    norms: Real,
    span: Span,
    options: Options,
    gain: float,
) -> Fit:
    """The pieces of weights × coefficients, which multiply operators with these `norms`.

    Each function is sampled once, however often it or its conjugate occurs.
    """
    flipped = [isinstance(f, Product) and f.f == Power(0) for f in coefficients]
    places: dict[Any, int] = {}
    index = [
        places.setdefault(f.g if is_flipped else f, len(places))  # type: ignore[attr-defined]
        for f, is_flipped in zip(coefficients, flipped, strict=True)
    ]
    found = _remembered(list(places), np.bincount(index, norms * abs(weights)), span, options, gain)

    def spread(values: Complex) -> Complex:
        values = values[:, index] * weights[:, None]
        if any(flipped):
            values[:, flipped] = values[:, flipped].conj()
        return values

    return Fit(found, found.real, found.warnings, spread)


def _remembered(
    functions: list[Coefficient], norms: Real, span: Span, options: Options, gain: float
) -> SampledFunctions | Fit:
    # A Python function among the parameters may give other values the next time.
    if not all(isinstance(f, Formula) and not _has_function(f) for f in functions):
        return sampled(functions, norms, span, options, gain)
    # Norms are rounded up to powers of 2, so that a scan over couplings meets the same fit again.
    exponents = np.frexp(norms)[1]
    key = (*functions, exponents.tobytes(), span, options, gain)
    if (found := _kept.get(key)) is None:
        new = sampled(functions, np.ldexp(1.0, exponents), span, options, gain)
        if len(new.edges) * len(functions) > _MOST_PIECES:
            return new
        with _lock:
            found = _kept[key] = Fit(list(new), new.real, new.warnings)
            if len(_kept) > _MOST_FITS:
                del _kept[next(iter(_kept))]
    return found


def _has_function(formula: Formula) -> bool:
    return any(map(callable, formula.args.values()))


def sampled(
    functions: Sequence[Coefficient], norms: Real, span: Span, options: Options, gain: float = 0.0
) -> SampledFunctions:
    """The pieces of functions that multiply operators with these `norms`, always afresh."""
    known = [f.landmarks(*sorted(span)) for f in functions]
    return SampledFunctions(partial(_sample, functions), norms, known, span, options, gain)


def _sample(functions: Sequence[Coefficient], times: Real) -> Complex:
    """Values [function, time]. NumPy's warnings are left out, since the values are checked."""
    with np.errstate(all="ignore"):
        return np.array([f.values(times) for f in functions], complex)
