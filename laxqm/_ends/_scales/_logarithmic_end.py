"""An end at which H falls almost as 1/x, as t^−1.02 does at infinity and t^−0.99 at 0.

Such a term takes until x = 1e750 to die, and its series in 1/x holds only out there. But in the
time s = ±ln x each power of x is an exponential, and the end is an ordinary one. The states and the
phases of the convention are the same in both times.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..._arithmetic._precise_context import PRECISE
from ..._core._types import Complex
from ..._formula._expression import Written
from ..._formula._monomials import NO_EXPONENT, UNIT, Monomial, X, log_size, reach
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._context import Context
from .._end import End, Solved
from .._expansions import Approach, Expansions

#: Within this distance δ of the power −1, the terms of a series in x^−δ grow as exp(1/δ) before
#: they cancel.
_SLOW = UNIT // 4

#: This many times beyond the reach of the series of a formula, few of its terms are left.
_FURTHER = 8

_POWER = (
    "a power of t lies so near −1 that S depends on its last digit. Raise tol to accept that, or "
    "give that end as a finite time"
)


def is_logarithmic(found: Expansions) -> bool:
    """Whether H has only powers of x, of which none grows well above 1/x and one is near it.

    Doubles come no nearer than 1e-16 t₀ to a finite end t₀, so there any of these powers is slow.
    """
    if found.laurent is not None:
        return False
    coarse = found.approach.is_finite and found.approach.end != 0
    monomials = [m.times(X) for terms in found.solved for m in terms]
    are_powers = all(m.exponent == NO_EXPONENT and m.power < _SLOW for m in monomials)
    return are_powers and (coarse or any(0 < abs(m.power) < _SLOW for m in monomials))


class LogarithmicEnd(End):
    """An end at which H |dt/dx| = Σ_f `operators`[f] × f's solved terms, for x ≥ `nearest`."""

    kind = "fractional powers of t"

    def __init__(
        self,
        found: Expansions,
        operators: Complex,
        nearest: float,
        context: Context,
        solve: Callable[[Hamiltonian, Approach], Solved],
    ) -> None:
        self._approach, self.hermitian = found.approach, context.hermitian
        monomials = sorted({m for solved in found.solved for m in solved}, reverse=True)
        x, side = _matching_point(found, operators, nearest), found.approach.side
        self.time, origin = found.approach.time(x), side * math.log(x)
        terms: list[Any] = []
        for m in monomials:
            rate = (m.power + UNIT) / UNIT
            size = PRECISE.exp(rate * PRECISE.mpf(side * origin))
            factors = [complex(solved.get(m, 0) * size) for solved in found.solved]
            values = np.tensordot(factors, operators, 1)
            if terms and rate < 0 and abs(values).max() < -rate * context.series_tol / len(factors):
                continue
            text = f"exp({side * rate!r} * (t - {origin!r}))" if rate else "1"
            terms.append([values, Written(text)])
            if rate:
                context.budget.add(abs(values).max() * self._rounding(m) / rate**2, _POWER)
        end = Approach(side * math.inf, side, origin)
        self.spaces, self.fates, self._solutions = solve(Hamiltonian.from_terms(terms), end)
        self.rotated = sum(map(np.count_nonzero, self.spaces)) > operators.shape[1]

    def solutions(self, t: float) -> Complex:
        return self._solutions(self._approach.side * float(PRECISE.log(self._approach.x(t))))

    def frame(self, t: float) -> Complex:
        """Under dephasing there are no eigenspaces, but only the populations' solutions."""
        return super().frame(t) if self.spaces else self.solutions(t)

    def _rounding(self, m: Monomial) -> float:
        """How far a power of t that was read as a fraction, as 0.99 is, lies from its double."""
        power = Fraction(m.power, UNIT) + 2 * self._approach.is_finite
        return float(abs(power - Fraction(float(power))))


def _matching_point(found: Expansions, operators: Complex, nearest: float) -> float:
    """An x beyond `nearest`. Toward infinity, the terms below 1/x² are small there."""
    if found.approach.is_finite:
        return max(nearest, 0) or 1.0
    sizes = [
        (m.times(X), log_size(value * size))
        for solved, size in zip(found.solved, abs(operators).max(axis=(1, 2)).tolist(), strict=True)
        for m, value in solved.items()
        if m.power <= -2 * UNIT and size
    ]
    return reach(sizes, _FURTHER * max(nearest, 0)) or 1.0
