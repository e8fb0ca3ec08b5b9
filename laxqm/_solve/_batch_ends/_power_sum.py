"""H or 𝓗 at an end as a sum of powers of t, for many members."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core._types import EPS, Complex, Index, Mask, Real
from ..._hamiltonian._asymptotic_basis import ROUNDING
from ._coefficients import Expansion
from ._model import per_member


class PowerSum(NamedTuple):
    """`values` [member or 1, order, row, column] from t^`top` down.

    `sizes` round those down to 1/t, which decide the states and the phases.
    """

    values: Complex
    sizes: Real
    top: int

    @classmethod
    def of(cls, terms: Sequence[tuple[Complex, Real, Expansion]], size: int) -> "PowerSum":
        """From operators, their sizes and their coefficients. What is only rounding becomes 0."""
        powers = [0, *(p for _, _, found in terms for p in found.powers)]
        weights = (w for _, _, f in terms if f.powers for w in (f.cancellation, *f.powers.values()))
        count = max([1, *map(np.size, weights), *(len(A) for A, _, f in terms if f.powers)])
        top = max(powers)
        values = np.zeros((top - min(powers) + 1, count, size, size), complex)
        sizes = np.zeros(values[: top + 2].shape)
        for operator, own, found in terms:
            for p, c in found.powers.items():
                values[top - p] += per_member(c) * operator
                if p >= -1:
                    sizes[top - p] += per_member(abs(c) * found.cancellation) * own
        values[: top + 2][abs(values[: top + 2]) <= ROUNDING * sizes] = 0
        return cls(values.swapaxes(0, 1), sizes.swapaxes(0, 1), top)

    def degrees(self) -> tuple[Index, Mask]:
        """The highest power of each member, at least 0, and whether it is a constant."""
        if self.values.shape[1] == 1:
            return np.zeros(len(self.values), int), np.ones(len(self.values), bool)
        present = np.asarray(self.values.any(axis=(2, 3)))
        present[:, self.top] = True
        return self.top - present.argmax(axis=1), present.sum(axis=1) == 1

    def rounding(self, times: Real) -> Real:
        """That of the phases which its powers gather from t = 0 on."""
        sizes = np.einsum("moij->mo", self.sizes[:, : self.top + 1])
        phases = sum(sizes[:, m] * abs(times) ** (self.top + 1 - m) for m in range(self.top + 1))
        return np.asarray(2 * EPS * phases / self.values.shape[2])
