"""Scattering with collapse operators: the probabilities between the asymptotic states of H.

The solutions at the start tend to the projectors on those states. At the end the same series, for
the adjoint equation, give the observables that tend to the projectors. Both stay bounded.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._arithmetic._landmarks import GOLDEN
from ..._core import _limits as limits
from ..._core._budget import ROUNDING_REASON
from ..._core._types import EPS, Complex, Mask, Real
from ..._ends._context import TreeContext
from ..._ends._dephased_end import DephasedEnd, Relaxes
from ..._ends._end import End, PlainEnd
from ..._ends._expansions import Approach, Expansions
from ..._ends._logarithmic_end import LogarithmicEnd, is_logarithmic
from ..._ends._mixed_end import Solved
from ..._hamiltonian._asymptotic_basis import ROUNDING
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._hermiticity import check_hermitian_terms
from ..._qutip._runs import Settings, solver_context
from .._liouvillian import liouvillian, liouvillian_of_formulas, rounding_of_rates
from ._interior import check_no_loss, cross
from ._origin import about_its_crossings
from ._result import Scattering
from ._scatterer import OTHER_MATCHING, SENSITIVE, Scatterer, rounded_again

#: A block is known from where its parent's series was summed. It may are matched at this share of
#: that distance, so that rounding and a rerun's later matching point cost no evolution.
_EARLIER = 0.8

_ENDLESS = (
    "The undefined probabilities have no limit: their state relaxes to a superposition whose phase "
    "turns for ever."
)


class _SlowBlock(Scatterer):
    """A block of 𝓗 whose first `count` levels are the populations, at one infinite end."""

    def __init__(
        self, H: Hamiltonian, context: TreeContext, count: int, may_relax: bool = False
    ) -> None:
        super().__init__(H, context.settings, context)
        self._count, self._may_relax = count, may_relax

    def _new_end(self, approach: Approach, room: float) -> End:
        return self._expanded_end(approach, room)

    def _solved_end(self, found: Expansions, nearest: float) -> End:
        _, operators, magnitudes = self._decomposition
        x = float(found.approach.x(self._H.start if found.approach.side > 0 else self._H.end))
        end = self._slow_end(found, operators.hi, magnitudes, max(nearest, _EARLIER * x))
        if (further := float(found.approach.x(end.time))) > x:
            # The terms of a block are rounded, and so are the phases between its crossings.
            self._context.budget.add(EPS * abs(self._H(end.time)).max() * further, SENSITIVE)
        return end

    def _endless(self, end: End) -> Mask:
        """The states of an end that have no limit. That is known once its frame has been formed."""
        return end.endless if isinstance(end, DephasedEnd) else np.zeros(self._count, bool)

    def _slow_end(
        self, found: Expansions, operators: Complex, magnitudes: Real, nearest: float
    ) -> End:
        def solutions(H: Hamiltonian, t: float) -> Complex:
            known = H.between(*sorted([t, found.approach.end]))
            block = _SlowBlock(known, self._context, end.needed, may_relax)
            frame = block.frame(t, found.approach.end)
            end.inherit(
                block._endless(block._end(found.approach.end, found.approach.side, math.inf))
            )
            return frame

        def solve(H: Hamiltonian) -> Solved:
            return Solved([], np.zeros(H.dimension, int), partial(solutions, H))

        count, may_relax, context = self._count, self._may_relax, self._context

        def in_logarithm(H: Hamiltonian, end: Approach) -> tuple[list[Complex], Any]:
            block = _SlowBlock(H.between(*sorted([end.centre, end.end])), context, count)
            return [], partial(block.frame, end=end.end)

        if is_logarithmic(found):
            return LogarithmicEnd(found, operators, nearest, context, in_logarithm)
        end = DephasedEnd(count, may_relax, found, operators, magnitudes, nearest, context, solve)
        return end


class DephasedScatterer(_SlowBlock):
    """A `Scatterer` for a Hermitian H with collapse operators. Its matrix is of probabilities."""

    def __init__(
        self, H: Hamiltonian, c_ops: Sequence[Hamiltonian], settings: Settings, later: float = 1.0
    ) -> None:
        limits.DEPHASED_DIMENSION.check(H.dimension, "For more, use evolve between finite times.")
        self._as_given, self._origin = H, 0.0
        if all(c.is_polynomial and not c.degree for c in c_ops):
            self._origin, H = about_its_crossings(H)
        self._own, self._c_ops, self._later = H, c_ops, later
        self._closed = self._without_dephasing(H, settings)
        generator = liouvillian_of_formulas(H, c_ops).between(*H._interval)
        context = TreeContext(settings, later, expanded=True, hermitian=False, stable_only=True)
        super().__init__(generator, context, H.dimension)
        self._check_formulas()

    def scattering(self) -> Scattering:
        result, (first, last) = super().scattering(), self._both_ends()
        endless = self._endless(first) | self._endless(last)[:, None]
        values = np.where(endless, math.nan, result._values.real.clip(0, 1))
        obstacle = _ENDLESS * bool(endless.any())
        return replace(
            result, _values=values, _dephased=True, _c_ops=tuple(self._c_ops), _obstacle=obstacle
        )

    def states_at(self, t: float) -> Complex:
        """[k, :, :]: the density matrix at t that was asymptotic state k at the start."""
        with solver_context():
            (first, _), t = self._both_ends(), t - self._origin
            inner = min(t, first.time) if self._H.start < t else t
            columns = self._cross(_projectors(first, inner), inner, t)
        return columns.T.reshape(-1, self._count, self._count).swapaxes(1, 2)

    @property
    def _why_sensitive(self) -> str:
        return SENSITIVE

    def _matrix(self) -> Complex:
        with solver_context():
            (first, last), (a, b) = self._both_ends(), self.window
            evolved = self._cross(_projectors(first, a), a, b)
            probabilities = _projectors(last, b, observables=True).T @ evolved
        check_no_loss(abs(probabilities.sum(axis=0) - 1).max(), self._count * self.error)
        return probabilities

    def _cross(self, state: Complex, start: float, end: float) -> Complex:
        if start == end:
            return state
        check_hermitian_terms(self._own._given, start, end)
        system = liouvillian(_without_common_phase(self._own), self._c_ops)
        later = cross(self._H, system, state, start, end, self._context)
        # The rounded rates of a single transition can only leak, which the trace shows. That is far
        # less than their bound if the level is nearly empty.
        mixing = [c for c in self._c_ops if not _is_transition(c)]
        traces = (later - state)[:: self._count + 1].sum(axis=0)
        leak = abs(traces).max() * (len(mixing) < len(self._c_ops))
        self._context.budget.add(rounding_of_rates(mixing, start, end) + leak, ROUNDING_REASON)
        return later

    def _rerun(self, seed: int) -> Scatterer:
        H, settings = rounded_again(self._as_given, seed), self._context.settings
        return DephasedScatterer(H, self._c_ops, settings, OTHER_MATCHING)

    def _new_end(self, approach: Approach, room: float) -> End:
        if approach.is_finite and self._is_plain(approach):
            return PlainEnd(approach.end, self._count)
        self._may_relax = False
        with suppress(Relaxes):
            return self._end_in_states_of(self._closed, approach, room)
        with suppress(Relaxes):
            # Levels that H leaves degenerate may have their states chosen by the c_ops.
            split = self._without_dephasing(
                self._own + _splitting(self._c_ops), self._context.settings
            )
            return self._end_in_states_of(split, approach, room)
        self._may_relax = True
        return self._end_in_states_of(self._closed, approach, room)

    def _end_in_states_of(self, closed: Scatterer, approach: Approach, room: float) -> End:
        states = closed._end(approach.end, approach.side, room)
        self._basis = states.basis
        end = self._expanded_end(approach, room)
        end.basis, end.kind, end.rotated = states.basis, states.kind, states.rotated
        return end

    def _solved_end(self, found: Expansions, nearest: float) -> End:
        (_, operators, magnitudes), W = self._decomposition, _populations_first(self._basis)
        rotated, magnitudes = W.conj().T @ operators.hi @ W, abs(W).T @ magnitudes @ abs(W)
        rotated[abs(rotated) <= ROUNDING * magnitudes] = 0
        if found.approach.side > 0:
            # A row ℓ keeps its product with every ρ if ℓᵀ evolves under −𝓗ᵀ.
            rotated, magnitudes = -rotated.swapaxes(1, 2), magnitudes.swapaxes(1, 2)
        return self._slow_end(found, rotated, magnitudes, nearest)

    def _without_dephasing(self, H: Hamiltonian, settings: Settings) -> Scatterer:
        """It gives the states."""
        return Scatterer(H, settings, TreeContext(settings, self._later))


def _is_transition(c: Hamiltonian) -> bool:
    """Whether it is a multiple of one |j⟩⟨k| of the input's states, with j ≠ k."""
    entries = sum(abs(term.dense) for term in c._terms)
    return np.count_nonzero(entries) == 1 and not np.trace(entries)


def _without_common_phase(H: Hamiltonian) -> Hamiltonian:
    """H without its multiples of 1. They are no part of 𝓗, whose ends miss their poles."""
    if not H._given:
        return H
    one = np.eye(H.dimension)
    terms = [term for term in H._given if not np.array_equal(term.dense, term.dense[0, 0] * one)]
    return H._with(_given=tuple(terms or [H._given[0]._replace(operator=0j * one)]))


def _splitting(c_ops: Sequence[Hamiltonian]) -> Complex:
    """A Hermitian mixture of the constant parts of the c_ops, with no accidental degeneracy."""
    constants = [c._polynomial_part().hi[0] for c in c_ops]
    turns = np.exp(2j * math.pi * GOLDEN * np.arange(1, len(c_ops) + 1))
    total = np.tensordot(turns, [c * abs(c).max() for c in constants], 1)
    return total + total.conj().T


def _populations_first(basis: Complex) -> Complex:
    """The stacked |j⟩⟨k| of these states, as columns, with those of j = k first."""
    is_coherence = ~np.eye(len(basis), dtype=bool).ravel()
    return np.kron(basis.conj(), basis)[:, np.argsort(is_coherence, kind="stable")]


def _projectors(end: End, t: float, observables: bool = False) -> Complex:
    """The stacked solutions at t that tend to the projectors on the states of an end."""
    W = _populations_first(end.basis)
    frame = np.eye(len(W), len(end.basis)) if isinstance(end, PlainEnd) else end.frame(t)
    return (W.conj() if observables else W) @ frame
