"""An end of a sweep under dephasing, at which only the populations have a limit.

H is here the superoperator 𝓗 of `_liouvillian`, or a block of it, in a basis that begins with the
projectors on the asymptotic states. Under dephasing its leading term is diagonal, and zero on
those. The levels on which it is zero form one block, and the other columns are never computed:
coherences that decay toward one end would overflow toward the other.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arithmetic._monomials import ONE
from ..._core._errors import InputError
from ..._core._types import EPS, Complex
from ..._hamiltonian._asymptotic_basis import ROUNDING
from . import _mixed_series as mixed
from ._expansions import MARGINAL
from ._mixed_end import MixedEnd, MixedTerm

#: An entry of the leading term that mixes the levels is no error of the basis above this share.
#: That leaves room for eigenvectors of levels that are 1e-4 apart.
_MIXING = 1e-11


class Relaxes(InputError):
    """The populations have no limit at an end that remembers where they came from."""


class DephasedEnd(MixedEnd):
    """The solutions that tend to each of the first `count` basis vectors."""

    # Without phases to keep, a later handover costs less than the terms of a slow series.
    _margin = 2.0

    def __init__(self, count: int, *arguments: Any) -> None:
        self._count = count
        super().__init__(*arguments)

    def frame(self, t: float) -> Complex:
        return self.solutions(t)[:, : self._count]

    def _part_levels(self, leading: MixedTerm) -> float:
        kept = slice(self._count)
        # The whole 𝓗 shows even the weakest rate. In a block, lower terms can mimic one.
        for m, (values, _, summands) in self._terms.items() if self._size == self._count**2 else ():
            if m >= ONE and (abs(values) > _MIXING * summands)[kept, kept].any():
                raise self._relaxation()
        rounding = ROUNDING * leading.summands.max()
        levels = np.where(abs(leading.values.diagonal()) > rounding, leading.values.diagonal(), 0)
        mixing = abs(leading.values - np.diag(levels)).max()
        if max(mixing, *abs(levels[kept])) > _MIXING * leading.summands.max():
            raise self._relaxation()
        levels[kept] = 0
        order = np.argsort(levels != 0, kind="stable")
        self._levels, self._vectors = levels[order], np.eye(self._size, dtype=complex)[:, order]
        self._width = self._count if self._leading == MARGINAL else int((levels == 0).sum())
        self._cuts = np.array([self._width][: self._width < self._size], int)
        return float(abs(levels[levels != 0]).min(initial=np.inf))

    def _block(
        self, found: mixed.MixedSeries, part: slice, x: Any
    ) -> tuple[list[Complex], Callable[[float], Complex]]:
        # A lasting rate is refused, so none may be made of the rounding of the larger terms.
        noise = (
            ROUNDING
            * self._size
            * max((v for m, v in found.summands.items() if m != ONE), default=0)
        )
        for relative, values in found.k.items():
            if relative.times(self._leading) >= MARGINAL:
                for entries in (values[: self._count], values[:, : self._count]):
                    entries[abs(entries) <= noise] = 0
        return [], super()._block(found, part, x)[1]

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
            f"The c_ops move population between the asymptotic states {self._approach}, so the "
            "start is forgotten. In scatter they can only dephase: each must be diagonal in those "
            "states, or die away. For relaxation, use evolve between finite times."
        )
