"""The matrix G(t) of an equation i y′ = G y, in the forms that its ends read."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arithmetic._double_double import DoubleDouble
from .._core import _limits as limits
from .._core._intervals import WHOLE_LINE
from .._core._types import Complex, Real
from .._formula._formula import Formula, power_of_t
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._terms import Term, check_energy
from .._qutip._runs import System
from ._expansions import Approach, Expansions, expansions, is_plain


class Decomposition(NamedTuple):
    """G = Σ_f `functions`[f] × `operators`[f]. `magnitudes` are the sizes that round them."""

    functions: tuple[Formula, ...]
    operators: DoubleDouble
    magnitudes: Real


@dataclass(frozen=True, eq=False)
class Generator:
    """G is a Hamiltonian or a Liouvillian, on an `interval` of time.

    It is a `polynomial` [power, row, column], plus what is left of the terms in `formulas` once
    their powers of t are taken out. `system` is the same G as the integrator takes it.
    """

    polynomial: DoubleDouble
    formulas: tuple[Term, ...]
    interval: tuple[float, float]
    system: System

    @classmethod
    def of(cls, H: Hamiltonian, system: System | None = None) -> "Generator":
        if H._is_plain:
            return cls(H._polynomial_part(), (), H._interval, system or H)
        a = H._polynomial_part()
        polynomial = a[: int(a.hi.nonzero()[0].max(initial=0)) + 1]
        formulas = tuple(term for term in H._terms if term.function.split.rest and term.size)
        return cls(polynomial, formulas, H._interval, system or H)

    def adjoint_equation(self) -> "Generator":
        """−Gᵀ. A row ℓ keeps its product with every solution of G if ℓᵀ is one of −Gᵀ.

        Only its ends are ever solved, so its `system` stays that of G.
        """
        return replace(
            self,
            polynomial=self.polynomial.map(lambda part: -part.swapaxes(1, 2).copy()),
            formulas=tuple(term._replace(operator=-term.dense.T) for term in self.formulas),
        )

    def check_length(self) -> None:
        """Refuse formulas whose series would take too long."""
        length = sum(len(term.function.split.rest.text) for term in self.formulas)
        limits.SCATTER_FORMULAS.check(length, "Simplify them, or use evolve.")

    @property
    def size(self) -> int:
        return self.polynomial.hi.shape[1]

    @property
    def is_whole_polynomial(self) -> bool:
        """Whether it is a polynomial on the whole line, whose two ends share one series."""
        return not self.formulas and self.interval == WHOLE_LINE

    def approach(self, time: float, side: int) -> Approach:
        """The way to the end at `time`, on which t rises if `side` is 1 and falls if it is −1."""
        return Approach(time, side, 0.0 if math.isfinite(time) else self._centre)

    def is_plain(self, approach: Approach) -> bool:
        """Whether that end is a finite time at which G has a value."""
        rests = (term.function.split.rest for term in self.formulas)
        return approach.is_finite and all(is_plain(rest, approach) for rest in rests)

    def limit(self, approach: Approach) -> tuple[Complex, Real] | None:
        """G at a finite end, and the sizes that round its entries. None if G is infinite there."""
        value = self.polynomial[-1]
        for power in reversed(range(len(self.polynomial) - 1)):
            value = value * approach.end + self.polynomial[power]
        total, sizes = value.hi, abs(value.hi)
        for term in self.formulas:
            _, factor, rest = term.function.split
            if (limit := rest.limit(approach.end, -approach.side)) is None:
                if not is_plain(rest, approach):
                    return None
                limit = rest(approach.end)  # It has no series, as an interpolation has none.
            part = complex(factor) * limit * term.dense
            total, sizes = total + part, sizes + abs(part)
        return total, sizes

    def expansions(self, approach: Approach, tails: bool = False) -> Expansions:
        """The series of the functions of `decomposition` at an end."""
        return expansions(self.decomposition.functions, approach, tails)

    @cached_property
    def decomposition(self) -> Decomposition:
        """G in whole powers of t, and in the formulas that are left."""
        powers = np.flatnonzero(self.polynomial.hi.any(axis=(1, 2)))
        if not len(powers) + len(self.formulas):
            powers = np.zeros(1, int)
        splits = [term.function.split for term in self.formulas]
        rests = list(dict.fromkeys(s.rest for s in splits))
        dense = [term.dense for term in self.formulas]
        own = DoubleDouble(np.reshape(dense, (-1, self.size, self.size)))
        if any(s.factor != 1 for s in splits):
            own = own * DoubleDouble.nearest([s.factor for s in splits])[:, None, None]
        magnitudes = abs(own.hi)
        if len(rests) < len(splits):
            # A rerun has each formula twice. As one term, they share the first run's series.
            sums = np.array([[s.rest == rest for s in splits] for rest in rests], float)
            own = (DoubleDouble(sums) @ own.reshape(len(splits), -1)).reshape(-1, *own.hi.shape[1:])
            magnitudes = np.tensordot(sums, magnitudes, 1)
        known = self.polynomial[powers]
        operators = DoubleDouble(np.vstack([known.hi, own.hi]), np.vstack([known.lo, own.lo]))
        check_energy(operators.hi)
        functions = (*map(power_of_t, powers.tolist()), *rests)
        return Decomposition(functions, operators, np.vstack([abs(known.hi), magnitudes]))

    @cached_property
    def _centre(self) -> float:
        """The middle of the times about which the formulas are written, as 3 in sech(t − 3)."""
        centres = [c for term in self.formulas for c in term.function.split.rest.centres]
        return min(centres) / 2 + max(centres) / 2 if centres else 0.0
