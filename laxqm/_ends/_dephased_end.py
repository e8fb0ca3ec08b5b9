"""An end of a sweep with collapse operators, at which only the populations have a limit.

H is here the superoperator 𝓗 of `_liouvillian`, or a block of it, in a basis that begins with the
projectors on the asymptotic states. The steady states of its leading term form one block, and the
other columns are never computed: what decays toward one end would overflow toward the other. Under
dephasing that term is diagonal, and each projector is steady. One that relaxes is replaced by the
steady state that it leaves behind.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from .._core._errors import InputError
from .._core._types import EPS, Complex, Mask
from .._formula._monomials import ONE
from .._hamiltonian._asymptotic_basis import ROUNDING
from . import _mixed_series as mixed
from ._expansions import MARGINAL
from ._mixed_end import MixedEnd, MixedTerm, Solved

#: An entry of the leading term that mixes the levels is no error of the basis above this share.
#: That leaves room for eigenvectors of levels that are 1e-4 apart.
_MIXING = 1e-11


class Relaxes(InputError):
    """The populations have no limit at an end that remembers where they came from."""


class DephasedEnd(MixedEnd):
    """The solutions that each of the first `count` basis vectors settles to.

    Unless they `may_relax`, each must be steady itself. Those that are `endless` leave a coherence
    that turns for ever, and have no limit. The block is asked for its first `needed` solutions.
    """

    # Without phases to keep, a later matching point costs less than the terms of a slow series.
    _margin = 2.0

    def __init__(self, count: int, may_relax: bool, *arguments: Any) -> None:
        self._count, self._may_relax = count, may_relax
        super().__init__(*arguments)

    def frame(self, t: float) -> Complex:
        return self.solutions(t)[:, : self.needed] @ self._shares

    def inherit(self, endless: Mask) -> None:
        """Take note of the needed solutions that the block has found to be endless."""
        self.endless |= self._shares[endless].any(axis=0)

    def _part_levels(self, leading: MixedTerm) -> float:
        self._check_rates()
        values, scale = leading.values, leading.magnitudes.max()
        levels = np.where(abs(values.diagonal()) > ROUNDING * scale, values.diagonal(), 0)
        own = levels[: self._count]
        own[abs(own) <= _MIXING * scale] = 0
        is_diagonal = abs(values - np.diag(levels)).max() <= _MIXING * scale
        can_relax = self._may_relax and (is_diagonal or self._leading >= ONE)
        if not (can_relax or (is_diagonal and not own.any())):
            raise self._relaxation()
        if is_diagonal:
            values, steady = np.diag(levels), np.diag(levels == 0).astype(complex)
            lasting = np.diag(abs(levels.imag) <= _MIXING * abs(levels)).astype(complex)
        else:
            sizes = abs(np.linalg.eigvals(values)) / scale
            if ((ROUNDING * self._size < sizes) & (sizes <= _MIXING)).any():
                raise self._too_weak()
            steady = _projector(values, lambda level: abs(level) <= _MIXING * scale)
            lasting = _projector(values, lambda level: abs(level.imag) <= _MIXING * scale)
        self.endless = abs(lasting - steady)[:, : self._count].max(axis=0) > _MIXING
        width = self._use_steady_states(steady)
        self._width = self.needed if self._leading == MARGINAL else width
        self._cuts = np.array([self._width][: self._width < self._size], int)
        self._parted = self.divided(self._vectors, values @ self._vectors)
        self._parted[:width], self._parted[:, :width] = 0, 0
        self._levels = self._parted.diagonal()
        return float(scipy.linalg.svdvals(self._parted[width:, width:]).min(initial=np.inf))

    def _use_steady_states(self, steady: Complex) -> int:
        """Begin the basis with the range of a projector, the needed part first. Give its rank."""
        width, rest = round(steady.trace().real), np.eye(self._size) - steady
        vectors = np.hstack([_spanning(steady, width), _spanning(rest, self._size - width)])
        shares = self.divided(vectors, steady[:, : self._count])[:width]
        shares[abs(shares) <= ROUNDING * self._size] = 0
        is_needed = shares.any(axis=1)
        self._shares, self.needed = shares[is_needed], int(is_needed.sum())
        self._vectors = vectors[
            :, [*np.argsort(~is_needed, kind="stable"), *range(width, self._size)]
        ]
        # At the end these are observables, and the trace is always among them.
        if self._approach.side > 0 and np.linalg.matrix_rank(shares, _MIXING) == 1 < self._count:
            raise self._relaxation()
        return width

    def _check_rates(self) -> None:
        """The whole 𝓗 shows even the weakest rate. In a block, lower terms can mimic one."""
        kept = (slice(self._count),) * 2
        for m, (values, _, magnitudes) in (
            self._terms.items() if self._size == self._count**2 else ()
        ):
            rates = abs(values[kept])[abs(values[kept]) > _MIXING * magnitudes[kept]]
            if m >= ONE and len(rates):
                if not self._may_relax:
                    raise self._relaxation()
                if rates.min() <= _MIXING * magnitudes.max():
                    raise self._too_weak()

    def _leading_term(self) -> Complex:
        return self._parted

    def _block(self, found: mixed.MixedSeries, part: slice, x: Any) -> Solved:
        # A lasting rate decides the limit, so none may be made of the rounding of the larger terms.
        noise = (
            ROUNDING
            * self._size
            * max((v for m, v in found.magnitudes.items() if m != ONE), default=0)
        )
        for relative, values in found.k.items():
            if relative.times(self._leading) >= MARGINAL:
                for entries in (values[: self.needed], values[:, : self.needed]):
                    entries[abs(entries) <= noise] = 0
        return super()._block(found, part, x)._replace(spaces=[])

    def _common_part(self, block: Complex) -> complex:
        return 0

    def _rounding(self, phase: float) -> float:
        return 4 * EPS

    def _relaxation(self) -> Relaxes:
        if self._leading < ONE and not self._approach.is_finite:
            return Relaxes(
                f"The rates between the levels die too slowly {self._approach}, as 1/t or slower, "
                "so the start is forgotten. Give a finite end, or use evolve."
            )
        return Relaxes(
            f"The c_ops move population between the asymptotic states {self._approach}, until the "
            "start is forgotten. In scatter they must leave two states alone there, as dephasing "
            "does, or die away. For relaxation, use evolve between finite times."
        )

    def _too_weak(self) -> Relaxes:
        return Relaxes(
            f"The c_ops move population between the asymptotic states {self._approach}, so that "
            "some of the start is forgotten, but too slowly beside H for doubles to follow. Leave "
            "out the weakest rate, or use evolve between finite times."
        )


def _projector(values: Complex, chosen: Callable[[complex], bool]) -> Complex:
    """The spectral projector on the chosen eigenvalues. The others may have a Jordan block."""
    T, Q, count = scipy.linalg.schur(values, "complex", sort=chosen)
    rows = np.eye(count, len(T), dtype=complex)
    if 0 < count < len(T):
        first, rest = slice(count), slice(count, None)
        rows[:, rest] = scipy.linalg.solve_sylvester(
            T[first, first], -T[rest, rest], T[first, rest]
        )
    projector = Q[:, :count] @ rows @ Q.conj().T
    return np.where(abs(projector) > ROUNDING * len(T), projector, 0)


def _spanning(projector: Complex, rank: int) -> Complex:
    """Columns of a projector that span its range, in their own order."""
    return projector[:, np.sort(scipy.linalg.qr(projector, mode="r", pivoting=True)[1][:rank])]
