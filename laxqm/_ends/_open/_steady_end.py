"""The steady solutions of a Liouvillian at an end, which are all that the populations need.

H is here the superoperator 𝓗 of `_liouvillian`, or a block of it, in a basis that begins with the
projectors on the asymptotic states. The steady states of its leading term form one block, and the
other columns are never computed: what decays toward one end would overflow toward the other. Under
dephasing that term is diagonal, and each projector is steady. One that relaxes is replaced by the
steady state that it leaves behind, which under loss may be nothing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from ..._core._errors import InputError
from ..._core._types import EPS, Complex, Mask
from ..._formula._monomials import ONE
from ..._hamiltonian._asymptotic_basis import ROUNDING
from .._eigenblocks import diagonalised
from .._end import Solved
from .._expansions import MARGINAL
from .._scales import _mixed_series as mixed
from .._scales._mixed_end import MixedEnd, MixedTerm

#: An entry of the leading term that mixes the levels is no error of the basis above this share.
#: That leaves room for eigenvectors of levels that are 1e-4 apart.
_MIXING = 1e-11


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
