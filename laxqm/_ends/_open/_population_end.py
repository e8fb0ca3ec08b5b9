"""An end of a sweep with collapse operators: the solutions that tend to the projectors |k⟩⟨k|.

At the start they are density matrices, and at the end observables, which obey the equation of −𝓗ᵀ.
The Liouvillian 𝓗 is written in a basis that begins with those projectors. The steady states of its
leading term form one block, and the other columns are never computed: what decays toward one end
would overflow toward the other. Under dephasing each projector is steady. One that relaxes is
replaced by the steady state that it leaves behind, which under loss may be nothing.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ..._core._errors import InputError
from ..._core._types import EPS, Complex, Mask, Real
from ..._formula._monomials import ONE
from ..._hamiltonian._asymptotic_basis import ROUNDING
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._context import SENSITIVE, Context
from .._eigenblocks import diagonalised
from .._end import End, PlainEnd, Solved
from .._expansions import MARGINAL, Approach, Expansions
from .._generator import Generator
from .._ordinary_end import matched_end
from .._scales import _mixed_series as mixed
from .._scales._logarithmic_end import LogarithmicEnd, is_logarithmic
from .._scales._mixed_end import MixedEnd, MixedTerm
from .._sweep import Sweep

#: A block is known from where its parent's series was summed. It may be matched at this share of
#: that distance, so that rounding and a rerun's later matching point cost no evolution.
_EARLIER = 0.8
#: An entry of the leading term that mixes the levels is no error of the basis above this share.
#: That leaves room for eigenvectors of levels that are 1e-4 apart.
_MIXING = 1e-11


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


class Relaxes(InputError):
    """The c_ops move population between these states for ever. Other states may be steady."""


class SteadyEnd(MixedEnd):
    """The solutions that each of the first `count` basis vectors settles to.

    Unless they `may_relax`, each must be steady or only lose probability. Those that are `endless`
    leave a coherence that turns for ever, and have no limit. The block is asked for its first
    `needed` solutions.
    """

    # Without phases to keep, a later matching point costs less than the terms of a slow series.
    _margin = 2.0

    def __init__(self, count: int, may_relax: bool, *arguments: Any) -> None:
        self._count, self._may_relax = count, may_relax
        super().__init__(*arguments)

    def frame(self, t: float) -> Complex:
        if not self.needed:
            return np.zeros((self._size, self._count), complex)
        return self.solutions(t)[:, : self.needed] @ self._shares

    def inherit(self, endless: Mask | np.bool_) -> None:
        """Take note of the needed solutions that the block has found to be endless."""
        self.endless |= self._shares[np.broadcast_to(endless, self.needed)].any(axis=0)

    def _part_levels(self, leading: MixedTerm) -> float:
        """Part the steady states of the leading term from the others, and give their least gap."""
        self._check_rates()
        values, scale = leading.values, leading.magnitudes.max()
        levels = np.where(abs(values.diagonal()) > ROUNDING * scale, values.diagonal(), 0)
        own = levels[: self._count]
        own[abs(own) <= _MIXING * scale] = 0
        if is_diagonal := abs(values - np.diag(levels)).max() <= _MIXING * scale:
            values, steady = np.diag(levels), np.diag(levels == 0).astype(complex)
            lasting = np.diag(abs(levels.imag) <= _MIXING * abs(levels)).astype(complex)
        elif not self._may_relax:
            raise Relaxes
        else:
            sizes = abs(levels := np.linalg.eigvals(values)) / scale
            if ((ROUNDING * self._size < sizes) & (sizes <= _MIXING)).any():
                raise self._too_weak()
            steady = _projector(values, lambda level: abs(level) <= _MIXING * scale)
            lasting = _projector(values, lambda level: abs(level.imag) <= _MIXING * scale)
        # A level whose gain just feeds another is a Jordan block at 0, which grows as a power.
        feeds = abs(values @ steady).max() > _MIXING * scale * abs(steady).max()
        if feeds or (-self._approach.side * levels.imag > _MIXING * scale).any():
            raise InputError(
                f"The gain of H outweighs all loss {self._approach}, so the populations grow for "
                "ever and have no limit. Give a finite end, or use evolve."
            )
        self.endless = abs(lasting - steady)[:, : self._count].max(axis=0) > _MIXING
        width = self._use_steady_states(steady)
        if not self.needed:
            return np.inf
        V, others = self._vectors, slice(width, None)
        if self._leading == MARGINAL and not is_diagonal:
            # The convergent series divides by the levels of the other states.
            block = self.divided(V, values @ V)[others, others]
            V[:, others] = V[:, others] @ diagonalised(block, abs(block)).vectors
        self._width = self.needed if self._leading == MARGINAL else width
        self._cuts = np.array([self._width][: self._width < self._size], int)
        self._parted = self.divided(V, values @ V)
        self._parted[:width], self._parted[:, :width] = 0, 0
        self._levels = self._parted.diagonal()
        return float(scipy.linalg.svdvals(self._parted[others, others]).min(initial=np.inf))

    def _use_steady_states(self, steady: Complex) -> int:
        """Begin the basis with the range of a projector, the needed part first. Give its rank."""
        width, rest = round(steady.trace().real), np.eye(self._size) - steady
        vectors = np.hstack([_spanning(steady, width), _spanning(rest, self._size - width)])
        shares = self.divided(vectors, steady[:, : self._count])[:width]
        shares[abs(shares) <= ROUNDING * self._size] = 0
        is_needed = shares.any(axis=1)
        self._shares, self.needed = shares[is_needed], int(is_needed.sum())
        order = [*np.argsort(~is_needed, kind="stable"), *range(width, self._size)]
        self._vectors = vectors[:, order]
        return width

    def _check_rates(self) -> None:
        """The whole 𝓗 shows even the weakest rate. In a block, lower terms can mimic one."""
        if self._size != self._count**2:
            return
        kept, between = (slice(self._count),) * 2, ~np.eye(self._count, dtype=bool)
        for m, (values, _, magnitudes) in self._terms.items():
            is_rate = abs(values[kept]) > _MIXING * magnitudes[kept]
            if m >= ONE and is_rate.any():
                if is_rate[between].any() and not self._may_relax:
                    raise Relaxes
                if abs(values[kept])[is_rate].min() <= _MIXING * magnitudes.max():
                    raise self._too_weak()

    def _matching_time(self, x: float, margin: float) -> float:
        return super()._matching_time(x, margin) if self.needed else x or 1.0

    def _expand(self, t: float) -> bool:
        return not self.needed or super()._expand(t)

    def _leading_term(self) -> Complex:
        return self._parted

    def _block(self, found: mixed.MixedSeries, part: slice, x: Any) -> Solved:
        # A lasting rate decides the limit, so none may be made of the rounding of the larger terms.
        largest = max((size for m, size in found.magnitudes.items() if m != ONE), default=0)
        noise = ROUNDING * self._size * largest
        for relative, values in found.k.items():
            if relative.times(self._leading) >= MARGINAL:
                for entries in (values[: self.needed], values[:, : self.needed]):
                    entries[abs(entries) <= noise] = 0
        return super()._block(found, part, x)._replace(spaces=[])

    def _common_part(self, block: Complex) -> complex:
        return 0

    def _rounding(self, phase: float) -> float:
        return 4 * EPS

    def _too_weak(self) -> Relaxes:
        return Relaxes(
            f"The asymptotic states relax or decay {self._approach}, so that some of the start is "
            "forgotten, but too slowly beside H for doubles to follow. Leave out the weakest rate, "
            "or use evolve between finite times."
        )


def _projector(values: Complex, chosen: Callable[[complex], bool]) -> Complex:
    """The spectral projector on the chosen eigenvalues. The others may have a Jordan block."""
    T, Q, count = scipy.linalg.schur(values, "complex", sort=chosen)
    rows = np.eye(count, len(T), dtype=complex)
    if 0 < count < len(T):
        own, rest = slice(count), slice(count, None)
        rows[:, rest] = scipy.linalg.solve_sylvester(T[own, own], -T[rest, rest], T[own, rest])
    projector = Q[:, :count] @ rows @ Q.conj().T
    return np.where(abs(projector) > ROUNDING * len(T), projector, 0)


def _spanning(projector: Complex, rank: int) -> Complex:
    """Columns of a projector that span its range, in their own order."""
    return projector[:, np.sort(scipy.linalg.qr(projector, mode="r", pivoting=True)[1][:rank])]
