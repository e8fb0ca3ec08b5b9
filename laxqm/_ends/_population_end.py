"""An end of a sweep with collapse operators: the solutions that tend to the projectors |k⟩⟨k|.

At the start they are density matrices. At the end they are observables, which obey the equation of
−𝓗ᵀ. Both stay bounded. `SteadyEnd` sums their series, in a basis that begins with the projectors.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core._types import EPS, Complex, Real
from .._hamiltonian._asymptotic_basis import ROUNDING
from .._hamiltonian._hamiltonian import Hamiltonian
from ._context import SENSITIVE, Context
from ._end import End, PlainEnd, Solved
from ._expansions import Approach, Expansions
from ._generator import Generator
from ._logarithmic_end import LogarithmicEnd, is_logarithmic
from ._ordinary_end import matched_end
from ._steady_end import Relaxes, SteadyEnd
from ._sweep import Sweep

#: A block is known from where its parent's series was summed. It may be matched at this share of
#: that distance, so that rounding and a rerun's later matching point cost no evolution.
_EARLIER = 0.8


class PopulationEnd(End):
    """Its frame has a stacked ρ, or at the end a stacked observable, for each of the `states`."""

    def __init__(self, states: End, steady: End, side: int) -> None:
        self.basis, self.kind, self.rotated = states.basis, states.kind, states.rotated
        self.time, self._steady = steady.time, steady
        self.endless = steady.endless  # which it completes when it first forms a frame
        stacked, inverse = _populations_first(states)
        self._stacked = inverse.T if side > 0 else stacked

    def solutions(self, t: float) -> Complex:
        return self._stacked @ self._steady.frame(t)[:, : len(self.basis)]

    def frame(self, t: float) -> Complex:
        return self.solutions(t)


def population_end(
    candidates: Callable[[int], Iterable[End]],
    sweep: Sweep,
    approach: Approach,
    room: float,
) -> End:
    """The end in the first of the `candidates` for its states that the c_ops do not mix.

    If they mix all, the first is taken, and each state counts as what it relaxes to.
    """

    def in_states(states: End, may_relax: bool) -> End:
        if sweep.generator.is_plain(approach):
            return PopulationEnd(
                states, PlainEnd(approach.end, len(states.basis) ** 2), approach.side
            )
        solve = partial(_whole_end, states, may_relax)
        steady = matched_end(sweep, sweep.generator.expansions(approach), room, solve)
        return PopulationEnd(states, steady, approach.side)

    tried = []
    for states in candidates(approach.side):
        tried.append(states)
        with suppress(Relaxes):
            return in_states(states, may_relax=False)
    return in_states(tried[0], may_relax=True)


def _whole_end(
    states: End, may_relax: bool, sweep: Sweep, found: Expansions, nearest: float
) -> End:
    """The steady solutions of the whole 𝓗, which is rotated to the stacked |j⟩⟨k| of the states."""
    (_, operators, magnitudes), (W, inverse) = (
        sweep.generator.decomposition,
        _populations_first(states),
    )
    rotated, magnitudes = inverse @ operators.hi @ W, abs(inverse) @ magnitudes @ abs(W)
    rotated[abs(rotated) <= ROUNDING * magnitudes] = 0
    if found.approach.side > 0:
        rotated, magnitudes = -rotated.swapaxes(1, 2), magnitudes.swapaxes(1, 2)
    populations = _Populations(len(states.basis), may_relax, sweep.context)
    return populations.steady_end(found, rotated, magnitudes, nearest)


class _Populations(NamedTuple):
    """Solves an 𝓗, or a block of it, whose first `count` levels are populations."""

    count: int
    may_relax: bool
    context: Context

    def steady_end(
        self, found: Expansions, operators: Complex, magnitudes: Real, nearest: float
    ) -> End:
        """The end of Σ_f `operators`[f] × f, for x ≥ `nearest`."""
        if is_logarithmic(found):
            return self._logarithmic_end(found, operators, nearest)

        def solutions(H: Hamiltonian, t: float) -> Complex:
            populations = _Populations(end.needed, True, self.context)
            block = populations._sweep(H, t, found.approach.end)
            frame = block.frame(t, found.approach.end)
            end.inherit(block.end(found.approach.side).endless)
            return frame

        def solve(H: Hamiltonian) -> Solved:
            return Solved([], np.zeros(H.dimension, int), partial(solutions, H))

        arguments = found, operators, magnitudes, nearest, self.context, solve
        end = SteadyEnd(self.count, self.may_relax, *arguments)
        return end

    def _logarithmic_end(self, found: Expansions, operators: Complex, nearest: float) -> End:
        inner: list[End] = []

        def solve(H: Hamiltonian, approach: Approach) -> Solved:
            block = self._sweep(H, approach.centre, approach.end)
            inner.append(block.end(approach.side))
            return Solved([], np.zeros(H.dimension, int), partial(block.frame, end=approach.end))

        end = LogarithmicEnd(found, operators, nearest, self.context, solve)
        end.endless = inner[0].endless
        return end

    def _sweep(self, H: Hamiltonian, t: float, end: float) -> Sweep:
        """That of a block, which is known from the time t to an infinite end."""

        def solve(sweep: Sweep, found: Expansions, nearest: float) -> End:
            _, operators, magnitudes = sweep.generator.decomposition
            x = float(found.approach.x(t))
            end = self.steady_end(found, operators.hi, magnitudes, max(nearest, _EARLIER * x))
            if (further := float(found.approach.x(end.time))) > x:
                # The terms of a block are rounded, and so are the phases between its crossings.
                self.context.budget.add(EPS * abs(H(end.time)).max() * further, SENSITIVE)
            return end

        def solve_end(sweep: Sweep, approach: Approach, room: float) -> End:
            return matched_end(sweep, sweep.generator.expansions(approach), room, solve)

        return Sweep(Generator.of(H.between(*sorted([t, end]))), self.context, solve_end)


def _populations_first(states: End) -> tuple[Complex, Complex]:
    """The stacked |j⟩⟨k| of the states, as columns, with those of j = k first, and its inverse."""
    basis = states.basis
    inverse = states.divided(basis, np.eye(len(basis)))
    order = np.argsort(~np.eye(len(basis), dtype=bool).ravel(), kind="stable")
    return np.kron(basis.conj(), basis)[:, order], np.kron(inverse.conj(), inverse)[order]
