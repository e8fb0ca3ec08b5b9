"""One end of a sweep for many members: its states, and its solutions at the matching points.

A member that is odd in any way gets an infinite error, and is left to the ordinary solver. That is
the twin of this file in the tests.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from ..._core import _limits as limits
from ..._core._types import Complex, Index, Mask, Real
from ..._ends._end import STABLE, signs_of_rates
from ._coefficients import expansion
from ._model import Model, adjoint
from ._populations import commutator, dissipator, relaxed, stacked_basis
from ._power_sum import PowerSum
from ._series import sum_series
from ._states import States, are_mixed

#: A series has so many orders for each factor of e in its accuracy. Its least term comes at r + 1.
_ORDERS_PER_E = 1.2
#: H is read again at this share of the window inside a finite end, and then differs by less than
#: the second share, unless it jumps there.
_INSIDE, _JUMP = 1e-13, 1e-8


class Matched(NamedTuple):
    """The `solutions` [member or 1, entry, state] that tend to `bases`, at each member's time.

    Under c_ops they are stacked density matrices, or at the last end stacked observables.
    """

    times: Real
    solutions: Complex
    bases: Complex
    errors: Any

    def reordered(self, order: Index) -> "Matched":
        solutions, bases = (np.take_along_axis(A, order[:, None], 2) for A in self[1:3])
        return self._replace(solutions=solutions, bases=bases)


def plain_end(model: Model, time: float, inside: Real, adiabatic: bool) -> Matched:
    """A finite end. The other matching points lie `inside`. A pole stops the evolution."""
    times, bases = np.full(len(inside), time), np.eye(model.size, dtype=complex)[None]
    errors: Any = 0.0
    if adiabatic:
        (H, sizes), (beside, _) = map(model.matrix, (times, times + (inside - time) * _INSIDE))
        bases, _, ranks, errors = States.of(H, sizes)
        bases = np.take_along_axis(bases, np.argsort(ranks, axis=1, kind="stable")[:, None], 2)
        errors[~(abs(beside - H) <= _JUMP * sizes).all(axis=(1, 2))] = np.inf
    solutions = stacked_basis(bases)[..., :: model.size + 1] if model.c_ops else bases
    return Matched(times, solutions, bases, errors)


class InfiniteEnd:
    """The start (−1) or the end (1). H is its series for ±t ≥ `reach`, to what is `allowed`."""

    def __init__(self, model: Model, side: int, count: int, allowed: float) -> None:
        self._model, self._side, self._allowed = model, side, allowed
        terms = [([part], part.norm * (2 if model.c_ops else 1)) for part in model.H]
        terms += [(list(pair), 2 * pair[0].norm * pair[1].norm) for pair in model.pairs()]
        shares = np.full(count, allowed / len(terms))
        self._expansions = [
            expansion([part.coefficient for part in parts], side, shares / weight)
            for parts, weight in terms
        ]
        reaches = (found.reach for found in self._expansions)
        self.reach: Real = reduce(np.maximum, reaches, np.full(count, -math.inf))
        self._left_out = shares * sum(found.has_rest for found in self._expansions)
        self.H = self._series([(A, abs(A)) for A, _, _ in model.H])
        self.degrees, self._is_constant = self.H.degrees()
        leading = np.arange(len(self.degrees)), self.H.top - self.degrees
        values, sizes = self.H.values[leading], self.H.sizes[leading]
        self._states = States.of(values, sizes * (values != 0))

    def matched(self, distances: Real, adiabatic: bool) -> Matched:
        """At these distances ±t, or further out if a series needs that."""
        model, states, times = self._model, self._states, self._side * distances
        is_odd = (self.degrees > limits.SCATTER_DEGREE.largest) | self._has_no_order(adiabatic)
        is_odd = is_odd | ~self._is_allowed()
        solutions, errors = self._populations(times) if model.c_ops else self._amplitudes(times)
        errors = errors + states.errors + self._left_out + self.H.rounding(times)
        found = Matched(times, solutions, states.bases, np.where(is_odd, np.inf, errors))
        return found.reordered(self._energy_order()) if adiabatic else found

    def _is_allowed(self) -> Any:
        """Whether H is Hermitian, or only loses the input's levels at constant rates."""
        model, (values, sizes, top) = self._model, self.H
        weights = (c for found in self._expansions[: len(model.H)] for c in found.powers.values())
        if model.has_hermitian_terms and all(map(np.isrealobj, weights)):
            return np.True_
        is_allowed = model.is_allowed(values[:, : top + 2], sizes)
        if not model.may_decay:
            return is_allowed
        # Higher powers, or mixed states, could give a stable level a rate at second order.
        decays = np.asarray(values.diagonal(0, 2, 3).imag[:, : top + 2].any(axis=2))
        is_plain = (self.degrees <= 1) & ~are_mixed(self._states.bases)
        return is_allowed & (decays.sum(axis=1) <= decays[:, top] * is_plain)

    def _series(self, operators: Sequence[tuple[Complex, Real]]) -> PowerSum:
        """That of H, or of the master equation, with these operators and their sizes."""
        terms = [(*pair, found) for pair, found in zip(operators, self._expansions, strict=False)]
        return PowerSum.of(terms, operators[0][0].shape[-1])

    def _rotated(self, A: Complex) -> tuple[Complex, Real]:
        """An operator between the states, and the sizes that round it."""
        if not self._is_rotated:
            return A, abs(A)
        V = self._states.bases
        return adjoint(V) @ A @ V, abs(adjoint(V)) @ abs(A) @ abs(V)

    @cached_property
    def _is_rotated(self) -> bool:
        return bool((self._states.bases != np.eye(self._model.size)).any())

    @cached_property
    def _rotated_H(self) -> PowerSum:
        if not self._is_rotated:
            return self.H
        return self._series([self._rotated(part.operator) for part in self._model.H])

    def _amplitudes(self, times: Real) -> tuple[Complex, Any]:
        """The solutions of H, and their errors. One that decays for ever is 0."""
        bases, energies, _, _ = self._states
        errors: Real = np.zeros(1)
        solutions = bases * np.exp(-1j * (energies * times[:, None]))[:, None]
        if not self._is_constant.all():
            chosen = np.broadcast_to(~self._is_constant, len(times))
            frames, errors = self._summed(self._rotated_H, chosen, times)
            solutions[chosen] = (bases[chosen] if len(bases) > 1 else bases) @ frames
        if self._model.may_decay:
            values, sizes, top = self.H
            fates = signs_of_rates(values[:, top], sizes[:, top]).diagonal(0, 1, 2)
            solutions *= (fates == STABLE)[:, None]
        return solutions, errors

    def _populations(self, times: Real) -> tuple[Complex, Any]:
        """The solutions of the master equation, and their errors."""
        model, size, degenerate = self._model, self._model.size, self._states.are_degenerate
        operators = [commutator(*self._rotated(part.operator)) for part in model.H]
        operators += [
            dissipator(*self._rotated(first.operator), *self._rotated(second.operator))
            for first, second in model.pairs()
        ]
        G = self._series(operators)
        is_constant = G.degrees()[1] & self._is_constant
        frames, errors = relaxed(
            G.values[:, G.top], self._side, is_constant, degenerate, self._allowed / size
        )
        if not is_constant.all():
            chosen = np.broadcast_to(~is_constant, len(times))
            frames = np.broadcast_to(frames, (len(times), *frames.shape[1:])).copy()
            frames[chosen], more = self._summed(G, chosen, times)
            errors = errors + more
            # Dephasing can hide that a lower order of H mixes degenerate states.
            if (unsure := chosen & degenerate & ~self._is_constant).any():
                _, more = self._summed(self._rotated_H, unsure, times.copy())
                errors[more == np.inf] = np.inf
        return stacked_basis(self._states.bases) @ frames if self._is_rotated else frames, errors

    def _summed(self, G: PowerSum, chosen: Mask, times: Real) -> tuple[Complex, Real]:
        """The frames of the chosen members, and the errors of all. The `times` move out.

        At the last end they solve the equation of G†, so that their products with a state last.
        """
        size, values = self._model.size, G.values
        starts = np.arange(size) * (1 if values.shape[2] == size else size + 1)
        if self._side > 0 and (values.shape[2] > size or self._model.may_decay):
            values = adjoint(values)
        values = np.broadcast_to(values, (len(times), *values.shape[1:]))[chosen]
        distances, errors = self._side * times[chosen], np.zeros(len(times))
        frames, own = np.zeros((len(values), values.shape[2], len(starts)), complex), errors[chosen]
        orders = math.ceil(-_ORDERS_PER_E * math.log(self._allowed))
        settings = G.top, starts, orders, self._allowed, self._side
        sum_series(np.ascontiguousarray(values), *settings, distances, frames, own)
        times[chosen], errors[chosen] = self._side * distances, own
        return frames, errors

    def _second_levels(self) -> Real:
        """The diagonal of the order below the leading one, where the leading one grows."""
        values, top = self.H.values, self.H.top
        second = values[np.arange(len(values)), np.minimum(top - self.degrees + 1, top)]
        return np.asarray(second.diagonal(0, 1, 2).real * (self.degrees > 0)[:, None])

    def _has_no_order(self, adiabatic: bool) -> Mask:
        """Whether it takes the lower orders of H to tell degenerate states, or their order."""
        if self._is_constant.all():
            return np.zeros(1, bool)
        bases, _, ranks, _ = self._states
        is_open = are_mixed(bases)
        if adiabatic:
            keys = ranks + 1j * self._second_levels()
            is_open |= (np.diff(np.sort(keys, axis=1), axis=1) == 0).any(axis=1)
        return np.asarray(is_open & self._states.are_degenerate & ~self._is_constant)

    def _energy_order(self) -> Index:
        signs = (self._side**self.degrees)[:, None]
        return np.lexsort([self._second_levels() * signs * self._side, self._states.ranks * signs])
