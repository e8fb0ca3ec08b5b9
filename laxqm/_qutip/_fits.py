"""The polynomial pieces of a list's coefficients. Those of a `Hamiltonian`'s formulas are kept."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._arithmetic._piecewise import PiecewisePolynomial
from .._core._types import Complex, Real
from .._engine._sampling import SampledFunctions, Sampling
from ._coefficients import Scaled
from ._inspection import conjugated
from ._sampled_terms import landmarks, sample

#: The fits that are kept, and the most pieces of all functions in one: 25 MB in all.
_MOST_FITS, _MOST_PIECES = 64, 1000
#: The most coefficients that are kept for the runs within one `Stretch`: 67 MB.
_MOST_IN_STRETCH = 2**22


@dataclass(frozen=True)
class Fit:
    """What a run needs of `SampledFunctions`, whose coefficients `convert` into those wanted."""

    bundles: Iterable[PiecewisePolynomial]
    real: bool
    doubts: list[str]
    convert: Callable[[Complex], Complex]

    def __iter__(self) -> Iterator[PiecewisePolynomial]:
        for bundle in self.bundles:
            yield bundle._replace(coefficients=self.convert(bundle.coefficients))


#: Fits functions on a span.
Fitter: TypeAlias = Callable[[tuple[float, float], Sampling], SampledFunctions | Fit]


class Stretch:
    """An interval on which H is sampled once for many runs forward, as in the search for a jump."""

    def __init__(self, start: float, end: float) -> None:
        self.start, self.end = start, end
        self._whole: Fit | None = None
        self._has_room = True

    def fit(
        self, fitter: Fitter, span: tuple[float, float], sampling: Sampling
    ) -> SampledFunctions | Fit:
        """The pieces on a part of it. Under gain they depend on that part, and are not shared."""
        if self._whole is None and self._has_room and not sampling.gain:
            self._keep(fitter((self.start, self.end), sampling))
        if self._whole is None or sampling.gain:
            return fitter(span, sampling)
        parts = [part for whole in self._whole if (part := whole.between(*span)) is not None]
        parts[0] = parts[0]._replace(error=next(iter(self._whole)).error)
        return replace(self._whole, bundles=parts)

    def _keep(self, found: SampledFunctions | Fit) -> None:
        bundles, size = [], 0
        for bundle in found:
            bundles.append(bundle)
            if (size := size + bundle.coefficients.size) > _MOST_IN_STRETCH:
                self._has_room = False
                return
        self._whole = Fit(bundles, found.real, found.doubts, np.asarray)


_kept: dict[tuple[Any, ...], tuple[list[PiecewisePolynomial], bool, list[str]]] = {}
_lock = threading.Lock()


def fitted(
    coefficients: Sequence[Any], weights: Real, span: tuple[float, float], sampling: Sampling
) -> SampledFunctions | Fit:
    """The pieces of coefficients that multiply operators with the norms `weights`.

    A function and its conjugate, as a Liouvillian has them, are sampled once.
    """
    if any(bases := [conjugated(c) for c in coefficients]):
        sources = [base or c for base, c in zip(bases, coefficients, strict=True)]
        first_place: dict[int, int] = {}
        places = [first_place.setdefault(id(c), k) for k, c in enumerate(sources)]
        firsts, index = np.unique(places, return_inverse=True)
        shared = fitted(
            [sources[k] for k in firsts], np.bincount(index, weights) + 0.0, span, sampling
        )
        flipped = np.array([base is not None for base in bases])[:, None]

        def spread(values: Complex) -> Complex:
            return np.where(flipped, values[:, index].conj(), values[:, index])

        return Fit(shared, shared.real, shared.doubts, spread)
    if not all(isinstance(c, Scaled) for c in coefficients):
        return sampled(coefficients, weights, span, sampling)
    factors = np.array([c.factor for c in coefficients])
    # Weights are rounded up to powers of 2, so that a scan over couplings meets the same fit again.
    exponents = np.frexp(weights * factors)[1]
    scale = partial(np.multiply, factors[:, None])
    formulas = [c.formula for c in coefficients]
    options = [np.asarray(option).tobytes() for option in sampling]
    key = (*formulas, exponents.tobytes(), span, *options)
    if (found := _kept.get(key)) is None:
        bare = [Scaled(formula, 1.0) for formula in formulas]
        new = sampled(bare, np.ldexp(1.0, exponents), span, sampling)
        if len(new.edges) * len(bare) > _MOST_PIECES:
            return Fit(new, new.real, new.doubts, scale)
        with _lock:
            found = _kept[key] = list(new), new.real, new.doubts
            if len(_kept) > _MOST_FITS:
                del _kept[next(iter(_kept))]
    return Fit(*found, scale)


def sampled(
    coefficients: Sequence[Any], weights: Real, span: tuple[float, float], sampling: Sampling
) -> SampledFunctions:
    """The same, always afresh."""
    known = [landmarks(c, *sorted(span)) for c in coefficients]
    return SampledFunctions(partial(sample, coefficients), weights, known, span, sampling)
