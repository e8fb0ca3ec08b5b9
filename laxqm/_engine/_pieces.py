"""From the terms of H, or its values, to the polynomial pieces that the propagator crosses."""

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._arithmetic._double_double import DoubleDouble
from .._arithmetic._piecewise import PiecewisePolynomial
from .._core import _limits as limits
from .._core._errors import InputError
from .._core._types import Complex, Real
from .._formula._coefficients import (
    Coefficient,
    ListForm,
    OperatorFunction,
    Power,
    Product,
    Series,
    Span,
    value_at,
)
from .._formula._formula import Formula
from . import _costs as costs
from ._options import Options
from ._piecewise_hamiltonian import (
    Operators,
    PiecewiseHamiltonian,
    Sparsity,
    add_exactly,
    sum_terms,
)
from ._sampling import SampledFunctions, pieces_per_group

#: The most coefficients of H that are kept between the two passes over its pieces: 67 MB.
_MOST_KEPT = 2**22
#: The most coefficients of H that are added up at once: 1 MB, which stays in a processor's cache.
_GROUP = 2**16
#: The fits that are remembered, and the most numbers in one: 34 MB in all.
_MOST_FITS, _LARGEST_FIT = 64, 2**15
#: With fewer entries, the calls from Python in a step by terms outweigh any gain.
_FEWEST_ENTRIES_FOR_TERMS = 200
#: Steps by terms cannot give way to panels, so they get no piece of more than 1000 steps.
_MOST_PHASE_FOR_TERMS = 3000
#: The first size whose entries pass their limit. A larger one is refused as soon, and as cheaply.
_TOO_MANY_LEVELS = math.isqrt(int(limits.ENTRIES.largest)) + 1


class Pieces:
    """The pieces of H over one run, in groups, with the warnings that sampling it gave.

    They are `hermitian` if that is known beforehand.
    """

    def __init__(
        self,
        groups: Callable[[], Iterable[PiecewiseHamiltonian]],
        hermitian: bool,
        fit: SampledFunctions | None = None,
    ) -> None:
        self._groups, self._hermitian, self.is_sampled = groups, hermitian, fit is not None
        self.warnings = fit.warnings if fit else []
        self._kept: list[PiecewiseHamiltonian] | None = None

    def gain(self, lindblad: bool) -> float:
        """The logarithm of the most by which they can amplify an error. It takes one pass."""
        gain, kept, size = 0.0, [], 0
        for H in () if self._hermitian else self._groups():
            gain += H.gain(lindblad)
            size += H.polynomials.coefficients.size
            kept += [H] * (size <= _MOST_KEPT)
        self._kept = kept if size <= _MOST_KEPT else None
        return gain

    def __iter__(self) -> Iterator[PiecewiseHamiltonian]:
        return iter(self._kept or self._groups())


@dataclass
class Stretch:
    """An interval on which H is sampled once for many short runs, as in the search for a jump."""

    start: float
    end: float
    fit: SampledFunctions | None = None


class Source:
    """A form of H that yields `Pieces`. While there is a `stretch`, all runs lie within it."""

    issuper: bool
    stretch: Stretch | None = None

    def pieces(self, span: Span, options: Options, gain: float, columns: int) -> Pieces:
        """H on a span, for a state of so many columns. H can amplify errors by exp(gain)."""
        raise NotImplementedError

    def _sampled(self, span: Span, options: Options, gain: float) -> SampledFunctions:
        """The pieces of its functions, afresh."""
        raise NotImplementedError

    def _fit(self, span: Span, options: Options, gain: float) -> SampledFunctions:
        """Under gain the pieces depend on the span, and are not shared."""
        if (stretch := self.stretch) is None or gain:
            return self._sampled(span, options, gain)
        stretch.fit = stretch.fit or self._sampled((stretch.start, stretch.end), options, gain)
        return stretch.fit


def source_of(H: ListForm | OperatorFunction) -> Source:
    return _Terms(H) if isinstance(H, ListForm) else _WholeOperator(H)


class _Terms(Source):
    """Σ operator × coefficient. Powers of t and known series are read, and others are sampled."""

    def __init__(self, H: ListForm) -> None:
        self.issuper = H.issuper
        self._operators = Operators.of([term.operator for term in H.terms])
        self._sparsity, self._rows = self._operators.sparsity, self._operators.rows
        if not np.isfinite(self._rows).all():
            key = self._sparsity.keys[np.isfinite(self._rows).all(axis=0).argmin()]
            entry = divmod(int(key), self._sparsity.size)
            raise InputError(f"H must be finite, but its entry {entry} is NaN or infinite.")
        mirrored = self._rows[:, self._sparsity.mirror].conj()
        self._hermitian_terms = bool((self._rows == mirrored).all())
        # Powers of t are kept apart from the rest, so that their phases stay exact.
        self._varying = np.array([not isinstance(f, Power) for _, f, _ in H.terms])
        self._monomials = [(f.exponent, w) for _, f, w in H.terms if isinstance(f, Power)]
        others = list(itertools.compress(H.terms, self._varying))
        self._weights = np.array([term.weight for term in others])
        # Each function is sampled once, however often it or its conjugate occurs.
        found = [_unconjugated(term.coefficient) for term in others]
        places: dict[Any, int] = {}
        self._places = [places.setdefault(f, len(places)) for f, _ in found]
        self._conjugated = [k for k, (_, is_conjugate) in enumerate(found) if is_conjugate]
        self._functions = list(places)

    def pieces(self, span: Span, options: Options, gain: float, columns: int) -> Pieces:
        if not (functions := self._functions):
            H = self._from_powers(*span, columns)
            return Pieces(lambda: [H], H.known_hermitian)
        if all(isinstance(f, Series) and f.family is functions[0].family for f in functions):
            return Pieces(partial(self._from_series, span, columns), self._hermitian_terms)
        fit = self._fit(span, options, gain)
        return Pieces(
            lambda: (H for group in fit.groups(span) for H in self._combine(group, columns)),
            self._hermitian_terms and fit.real,
            fit,
        )

    def _sampled(self, span: Span, options: Options, gain: float) -> SampledFunctions:
        norms = [self._sparsity.norm(row) for row in self._rows[self._varying]]
        shared = np.bincount(self._places, norms * abs(self._weights)).astype(float)
        if all(isinstance(f, Formula) and not f.args for f in self._functions):
            return _remembered(self._functions, shared, span, options, gain)
        return SampledFunctions.of(self._functions, shared, span, options, gain)

    def _powers(self) -> tuple[Real, int]:
        """[term, k]: the factor of t^(lowest + k) in each term that is not sampled, and lowest."""
        powers = [0, *(power for power, _ in self._monomials)]
        factor = np.zeros((len(self._monomials), max(powers) - (lowest := min(powers)) + 1))
        for row, (power, weight) in enumerate(self._monomials):
            factor[row, power - lowest] = weight
        return factor, lowest

    def _from_powers(self, start: float, end: float, columns: int) -> PiecewiseHamiltonian:
        factor, lowest = self._powers()
        functions = PiecewisePolynomial.single(start, end, factor.astype(complex), lowest)
        known = self._hermitian_terms
        if _terms_are_faster(functions, self._operators, columns):
            return PiecewiseHamiltonian(self._sparsity, functions, None, known, self._operators)
        total = DoubleDouble(self._rows.T) @ factor
        polynomials = functions._replace(coefficients=total.hi[None])
        return PiecewiseHamiltonian(self._sparsity, polynomials, total.lo[None], known)

    def _from_series(self, span: Span, columns: int) -> Iterator[PiecewiseHamiltonian]:
        index = [f.index for f in self._functions]
        for series in self._functions[0].family.expansions(*span):
            chosen = series.coefficients[:, index]
            yield from self._combine(series._replace(coefficients=chosen), columns)

    def _combine(self, fit: PiecewisePolynomial, columns: int) -> Iterator[PiecewiseHamiltonian]:
        """H from the polynomials of its functions. No other term may be a negative power."""
        edges, origins, scales, functions, error, _ = fit
        functions = functions[:, self._places] * self._weights[:, None]
        if self._conjugated:
            functions[:, self._conjugated] = functions[:, self._conjugated].conj()
        known = self._hermitian_terms and not functions.imag.any()
        exact = self._rows[~self._varying]
        factor = self._powers()[0]
        count = factor.shape[1]
        if count > functions.shape[2]:
            functions = np.pad(functions, [(0, 0), (0, 0), (0, count - functions.shape[2])])
        shifted = _powers_on_pieces(origins, scales, count)
        if len(self._sparsity.keys) > _FEWEST_ENTRIES_FOR_TERMS:
            every = np.zeros((len(origins), len(self._varying), functions.shape[2]), complex)
            every[:, self._varying] = functions
            every[:, ~self._varying, :count] = factor @ shifted.hi.swapaxes(0, 1)
            whole = fit._replace(coefficients=every)
            if _terms_are_faster(whole, self._operators, columns):
                yield PiecewiseHamiltonian(self._sparsity, whole, None, known, self._operators)
                return
        polynomial = DoubleDouble(exact.T) @ factor
        group = pieces_per_group(len(self._sparsity.keys), _GROUP)
        for first in range(0, len(origins), group):
            part = slice(first, first + group)
            coefficients = sum_terms(
                self._rows[self._varying], functions[part].astype(complex, order="C")
            )
            # A large polynomial would swallow the digits of the other terms, so the sum keeps both.
            level = polynomial[None]
            if count > 1:
                level = polynomial @ shifted[:, part].reshape(count, -1)
                level = level.reshape(len(polynomial), -1, count).transpose(1, 0, 2)
            remainders = np.empty((*coefficients.shape[:2], count), complex)
            add_exactly(coefficients, level.hi.copy(), level.lo.copy(), remainders)
            polynomials = PiecewisePolynomial(
                edges[first : first + group + 1].copy(),
                origins[part].copy(),
                scales[part],
                coefficients,
                0.0 if first else error,
            )
            yield PiecewiseHamiltonian(self._sparsity, polynomials, remainders, known)


def _remembered(
    formulas: list[Formula], norms: Real, span: Span, options: Options, gain: float
) -> SampledFunctions:
    """The fit of formulas without parameters, which recur all through a scan over couplings.

    The norms are rounded up to powers of 2, so that such a scan meets the same fit again. Its
    error is proportional to them, and is scaled back.
    """
    shares, exponents = np.frexp(norms)
    kept = _place_of_fit(*formulas, exponents.tobytes(), span, options, gain)
    if not kept:
        found = SampledFunctions.of(formulas, np.ldexp(1.0, exponents), span, options, gain)
        kept += [found] * (found.size <= _LARGEST_FIT)
    else:
        found = kept[0]
    error, found = found.error, copy.copy(found)
    found.error = error * float(shares.max())
    return found


@lru_cache(_MOST_FITS)
def _place_of_fit(*key: Any) -> list[SampledFunctions]:
    return []


def _unconjugated(f: Coefficient) -> tuple[Coefficient, bool]:
    """The function of which f is the conjugate, or else f, and whether it is the former."""
    return (f.g, True) if isinstance(f, Product) and f.f == Power(0) else (f, False)


def _powers_on_pieces(origins: Real, scales: Real, count: int) -> DoubleDouble:
    """[p, piece, k]: the coefficient of x^k in t^p, for t = origin + scale × x."""
    table = DoubleDouble(np.zeros((count, len(origins), count)))
    table[0, :, 0] = 1
    for p in range(1, count):
        table[p] = table[p - 1] * origins[:, None]
        table[p, :, 1:] = table[p, :, 1:] + table[p - 1, :, :-1] * scales[:, None]
    return table


def _terms_are_faster(functions: PiecewisePolynomial, operators: Operators, columns: int) -> bool:
    """Whether steps term by term beat steps entry by entry, and no phase calls for panels."""
    edges, origins, scales, coefficients, _, lowest = functions
    levels, count = operators.sparsity.size, len(operators.sparsity.keys)
    if lowest < 0 or count <= _FEWEST_ENTRIES_FOR_TERMS:
        return False
    _, terms, powers = coefficients.shape
    if not costs.terms_pay(levels, count, terms, powers, columns):
        return False
    ends = abs(np.array([edges[:-1], edges[1:]]) - origins) / scales
    with np.errstate(over="ignore", invalid="ignore"):
        reach = np.vander(ends.max(axis=0), powers, increasing=True)
        sizes = (operators.norms @ abs(coefficients) * reach).sum(axis=1)
        return bool((sizes * abs(np.diff(edges)) < _MOST_PHASE_FOR_TERMS).all())


class _WholeOperator(Source):
    """A function that returns the whole operator. Each entry is sampled."""

    def __init__(self, H: OperatorFunction) -> None:
        self._H, self.issuper = H, H.issuper

    def pieces(self, span: Span, options: Options, gain: float, columns: int) -> Pieces:
        size = self._H.size
        sparsity = Sparsity.covering(size, np.arange(min(size, _TOO_MANY_LEVELS) ** 2))
        fit = self._fit(span, options, gain)
        return Pieces(
            lambda: (PiecewiseHamiltonian(sparsity, g) for g in fit.groups(span)), False, fit
        )

    def _sampled(self, span: Span, options: Options, gain: float) -> SampledFunctions:
        known, size = [self._H.landmarks(*sorted(span))], self._H.size
        norms = np.full(size**2, 1 / size)
        return SampledFunctions(self._entries, norms, known, span, options, gain, whole=True)

    def _entries(self, times: Real) -> Complex:
        values = np.empty((len(times), self._H.size, self._H.size), complex)
        with np.errstate(all="ignore"):
            for row, t in zip(values, times.tolist(), strict=True):
                row[:] = value_at(self._H.matrix, t)
        return values.reshape(len(times), self._H.size**2).T
