"""From the QobjEvo that a QuTiP solver is matched to polynomial pieces."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import qutip

from .._arithmetic._double_double import DoubleDouble
from .._arithmetic._piecewise import PiecewisePolynomial
from .._core import _limits as limits
from .._core._errors import InputError
from .._core._types import Complex, Real
from .._engine import _costs as costs
from .._engine._piecewise_hamiltonian import (
    Operators,
    PiecewiseHamiltonian,
    Sparsity,
    add_exactly,
    sum_terms,
)
from .._engine._sampling import SampledFunctions, Sampling, pieces_per_bundle
from ._coefficients import Power, SeriesCoefficient
from ._fits import Fit, Fitter, Stretch, fitted
from ._inspection import entries, has_feedback, is_listed, terms_of
from ._sampled_terms import landmarks_of, value_at
from ._workarounds import with_mended_splines

#: The most coefficients of H that are kept between the two passes over its pieces: 67 MB.
_MOST_KEPT = 2**22
#: The most coefficients of H that are added up at once: 1 MB, which stays in a processor's cache.
_BUNDLE = 2**16
#: With fewer entries, the calls from Python in a step by terms outweigh any gain.
_FEWEST_ENTRIES_FOR_TERMS = 200
#: Steps by terms cannot give way to panels, so they get no piece of more than 1000 steps.
_MOST_PHASE_FOR_TERMS = 3000
#: The first size whose entries pass their limit. A larger one is refused as soon, and as cheaply.
_TOO_MANY_LEVELS = math.isqrt(int(limits.ENTRIES.largest)) + 1


class Pieces:
    """The bundles of H over one run, with the warnings that sampling it gave.

    They are `hermitian` if that is known beforehand.
    """

    def __init__(
        self,
        bundles: Callable[[], Iterable[PiecewiseHamiltonian]],
        hermitian: bool,
        sampled: SampledFunctions | Fit | None = None,
    ) -> None:
        self._bundles, self._hermitian, self.is_sampled = bundles, hermitian, sampled is not None
        self.doubts = [] if sampled is None else sampled.doubts
        self._kept: list[PiecewiseHamiltonian] | None = None

    def gain(self, lindblad: bool) -> float:
        """The logarithm of the most by which they can amplify an error. It takes one pass."""
        gain, kept, size = 0.0, [], 0
        for H in () if self._hermitian else self._bundles():
            gain += H.gain(lindblad)
            size += H.polynomials.coefficients.size
            kept += [H] * (size <= _MOST_KEPT)
        self._kept = kept if size <= _MOST_KEPT else None
        return gain

    def __iter__(self) -> Iterator[PiecewiseHamiltonian]:
        return iter(self._kept or self._bundles())


Source: TypeAlias = "ListForm | OneFunction"


def source_of(system: qutip.QobjEvo) -> Source:
    """The Hamiltonian H, from the solver's right-hand side −iH."""
    if has_feedback(system):
        raise InputError(
            "The method 'laxqm' solves linear equations, but this H depends on the state through "
            "a feedback argument. Use the method 'vern9'."
        )
    system = with_mended_splines(system)
    return ListForm(terms_of(system)) if is_listed(system) else OneFunction(system)


class _Sampled:
    """What the forms of H share. While there is a `stretch`, all runs lie within it."""

    stretch: Stretch | None = None

    def _fit(
        self, fitter: Fitter, span: tuple[float, float], sampling: Sampling
    ) -> SampledFunctions | Fit:
        return self.stretch.fit(fitter, span, sampling) if self.stretch else fitter(span, sampling)


class ListForm(_Sampled):
    """Σ operator × coefficient. Known functions are read, and others are sampled."""

    def __init__(self, terms: list[list[Any]]) -> None:
        found = [entries(operator) for operator, _ in terms]
        keys = np.concatenate([keys for keys, _ in found])
        self._sparsity = Sparsity.covering(terms[0][0].shape[0], keys)
        limits.STORED_VALUES.check(len(terms) * len(self._sparsity.keys), "Merge some terms of H.")
        self._rows = np.zeros((len(terms), len(self._sparsity.keys)), complex)
        for row, (keys, values) in zip(self._rows, found, strict=True):
            row[np.searchsorted(self._sparsity.keys, keys)] = 1j * values
        if not np.isfinite(self._rows).all():
            key = self._sparsity.keys[np.isfinite(self._rows).all(axis=0).argmin()]
            entry = divmod(int(key), self._sparsity.size)
            raise InputError(f"H must be finite, but its entry {entry} is NaN or infinite.")
        self._coefficients = [coefficient for _, coefficient in terms]
        # Constants and powers of t are kept apart from the rest, so that their phases stay exact.
        self._varying = np.array([not isinstance(c, Power | None) for c in self._coefficients])
        self._operators = Operators(self._sparsity, self._rows)
        mirrored = self._rows[:, self._sparsity.mirror].conj()
        self._hermitian_terms = bool((self._rows == mirrored).all())

    def pieces(self, start: float, end: float, sampling: Sampling, columns: int) -> Pieces:
        if not (varying := list(itertools.compress(self._coefficients, self._varying))):
            H = self._from_powers(start, end, columns)
            return Pieces(lambda: [H], H.known_hermitian)
        if all(isinstance(c, SeriesCoefficient) and c.family is varying[0].family for c in varying):
            series = partial(self._from_series, varying, start, end, columns)
            return Pieces(series, self._hermitian_terms)
        weights = np.array([self._sparsity.norm(row) for row in self._rows[self._varying]])
        sampled = self._fit(partial(fitted, varying, weights), (start, end), sampling)
        return Pieces(
            lambda: (H for fit in sampled for H in self._combine(fit, columns)),
            self._hermitian_terms and sampled.real,
            sampled,
        )

    def _powers(self) -> tuple[Real, int]:
        """[term, k]: the factor of t^(lowest + k) in each term that is not sampled, and lowest."""
        chosen = itertools.compress(self._coefficients, ~self._varying)
        monomials = [(0, 1.0) if c is None else (c.power, c.factor) for c in chosen]
        powers = [0, *(power for power, _ in monomials)]
        factor = np.zeros((len(monomials), max(powers) - (lowest := min(powers)) + 1))
        for row, (power, value) in zip(factor, monomials, strict=True):
            row[power - lowest] = value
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

    def _from_series(
        self, varying: list[SeriesCoefficient], start: float, end: float, columns: int
    ) -> Iterator[PiecewiseHamiltonian]:
        index = [c.index for c in varying]
        for series in varying[0].family.expansions(start, end):
            chosen = series._replace(coefficients=series.coefficients[:, index])
            yield from self._combine(chosen, columns)

    def _combine(self, fit: PiecewisePolynomial, columns: int) -> Iterator[PiecewiseHamiltonian]:
        """H from the polynomials of its varying terms. No other term may be a negative power."""
        edges, origins, scales, functions, error, _ = fit
        known = self._hermitian_terms and not functions.imag.any()
        exact = self._rows[~self._varying]
        factor = self._powers()[0] if len(exact) else np.zeros((0, 1))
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
        bundle = pieces_per_bundle(len(self._sparsity.keys), _BUNDLE)
        for first in range(0, len(origins), bundle):
            part = slice(first, first + bundle)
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
                edges[first : first + bundle + 1].copy(),
                origins[part].copy(),
                scales[part],
                coefficients,
                0.0 if first else error,
            )
            yield PiecewiseHamiltonian(self._sparsity, polynomials, remainders, known)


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


class OneFunction(_Sampled):
    """A function that returns the whole operator. Each entry is sampled."""

    def __init__(self, system: qutip.QobjEvo) -> None:
        self._system = system

    def pieces(self, start: float, end: float, sampling: Sampling, columns: int) -> Pieces:
        size = self._system.shape[0]
        sparsity = Sparsity.covering(size, np.arange(min(size, _TOO_MANY_LEVELS) ** 2))

        def whole(times: Real) -> Complex:
            values = np.empty((len(times), size, size), complex)
            with np.errstate(all="ignore"):
                for row, t in zip(values, times.tolist(), strict=True):
                    row[:] = value_at(lambda t: 1j * self._system(t).full(), t)
            return values.reshape(len(times), size**2).T

        def fitter(span: tuple[float, float], sampling: Sampling) -> SampledFunctions:
            known, weights = [landmarks_of(self._system, *sorted(span))], np.full(size**2, 1 / size)
            return SampledFunctions(whole, weights, known, span, sampling, whole=True)

        sampled = self._fit(fitter, (start, end), sampling)
        return Pieces(
            lambda: (PiecewiseHamiltonian(sparsity, fit) for fit in sampled), False, sampled
        )
