"""An end of a sweep with collapse operators: the solutions that tend to the projectors |k⟩⟨k|.

At the start they are density matrices. At the end they are observables, which obey the equation of
−𝓗ᵀ. Both stay bounded. `SteadyEnd` sums their series, in a basis that begins with the projectors.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core._types import EPS, Complex, Real
from ..._hamiltonian._asymptotic_basis import ROUNDING
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._context import SENSITIVE, Context
from .._end import End, PlainEnd, Solved
from .._expansions import Approach, Expansions
from .._generator import Generator
from .._ordinary_end import matched_end
from .._scales._logarithmic_end import LogarithmicEnd, is_logarithmic
from .._sweep import Sweep
from ._steady_end import SteadyEnd

#: A block is known from where its parent's series was summed. It may be matched at this share of
#: that distance, so that rounding and a rerun's later matching point cost no evolution.
_EARLIER = 0.8


class PopulationEnd(End):
    """Its frame has a stacked ρ, or at the end a stacked observable, for each of the `states`.

    Unless they `may_relax`, it raises `Relaxes` if the c_ops mix those states for ever.
    """

    def __init__(
        self, states: End, may_relax: bool, sweep: Sweep, approach: Approach, room: float
    ) -> None:
        generator, size = sweep.generator, len(states.basis)
        self.basis, self.kind = states.basis, states.kind
        self.rotated = states.rotated or bool(np.count_nonzero(self.basis) > size)
        # The stacked |j⟩⟨k| of the states, as columns, with those of j = k first.
        order = np.argsort(~np.eye(size, dtype=bool).ravel(), kind="stable")
        left = states.divided(self.basis, np.eye(size, dtype=complex))
        W = np.kron(self.basis.conj(), self.basis)[:, order]
        inverse = np.kron(left.conj(), left)[order]

        def solve(sweep: Sweep, found: Expansions, nearest: float) -> End:
            _, operators, magnitudes = generator.decomposition
            rotated, magnitudes = inverse @ operators.hi @ W, abs(inverse) @ magnitudes @ abs(W)
            rotated[abs(rotated) <= ROUNDING * magnitudes] = 0
            if approach.side > 0:
                rotated, magnitudes = -rotated.swapaxes(1, 2), magnitudes.swapaxes(1, 2)
            solver = _SteadySolver(size, may_relax, sweep.context)
            return solver.end(found, rotated, magnitudes, nearest)

        self._steady: End = PlainEnd(approach.end, size**2)
        if not generator.is_plain(approach):
            self._steady = matched_end(sweep, generator.expansions(approach), room, solve)
        self.time, self._stacked = self._steady.time, inverse.T if approach.side > 0 else W
        self.endless = self._steady.endless  # which it completes when it first forms a frame

    def solutions(self, t: float) -> Complex:
        return self._stacked @ self._steady.frame(t)[:, : len(self.basis)]

    def frame(self, t: float) -> Complex:
        return self.solutions(t)


class _SteadySolver(NamedTuple):
    """Solves an 𝓗, or a block of it, whose first `populations` levels are those."""

    populations: int
    may_relax: bool
    context: Context

    def end(self, found: Expansions, operators: Complex, magnitudes: Real, nearest: float) -> End:
        """The end of Σ_f `operators`[f] × f, for x ≥ `nearest`."""
        if is_logarithmic(found):
            return self._logarithmic_end(found, operators, nearest)

        def solutions(H: Hamiltonian, t: float) -> Complex:
            block = _SteadySolver(end.needed, True, self.context)._sweep(H, t, found.approach.end)
            frame = block.frame(t, found.approach.end)
            end.inherit(block.end(found.approach.side).endless)
            return frame

        def solve(H: Hamiltonian) -> Solved:
            return Solved([], np.zeros(H.dimension, int), partial(solutions, H))

        arguments = found, operators, magnitudes, nearest, self.context, solve
        end = SteadyEnd(self.populations, self.may_relax, *arguments)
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
            end = self.end(found, operators.hi, magnitudes, max(nearest, _EARLIER * x))
            if (further := float(found.approach.x(end.time))) > x:
                # The terms of a block are rounded, and so are the phases between its crossings.
                self.context.budget.add(EPS * abs(H(end.time)).max() * further, SENSITIVE)
            return end

        def solve_end(sweep: Sweep, approach: Approach, room: float) -> End:
            return matched_end(sweep, sweep.generator.expansions(approach), room, solve)

        return Sweep(Generator.of(H.between(*sorted([t, end]))), self.context, solve_end)
