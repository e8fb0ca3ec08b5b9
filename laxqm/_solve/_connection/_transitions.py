"""S on its way from `connect` to the user, while it is still joined, rescaled and reordered."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core._budget import ErrorBudget
from ..._core._types import Complex, Index, Mask, Real
from ..._ends._end import STABLE


class States(NamedTuple):
    """Those of one end, as columns, their fates, and what H does there.

    That `kind` is empty for a polynomial on the whole line.
    """

    basis: Complex
    fates: Index
    kind: str

    def reordered(self, order: Index) -> "States":
        return States(self.basis[:, order], self.fates[order], self.kind)


@dataclass(frozen=True, eq=False)
class Transitions:
    """`values` [final, initial] are amplitudes, or probabilities if there are c_ops.

    An entry whose error is 0 is an exact zero. NaN is an entry that cannot be had, and `obstacle`
    says why. `budget` has the work, and the main cause of the errors. A run in many digits gives
    `decimals`, as text [final, initial, real or imaginary]. `rtol` and `digits` are those that
    were asked for and met.
    """

    values: NDArray[Any]
    errors: Real
    initial: States
    final: States
    budget: ErrorBudget
    metric: Complex | None = None
    obstacle: str = ""
    decimals: NDArray[np.str_] | None = None
    rtol: float | None = None
    digits: int | None = None

    @property
    def stable(self) -> Mask:
        """The entries between states that neither decay nor grow for ever."""
        return np.outer(self.final.fates == STABLE, self.initial.fates == STABLE)

    @property
    def error(self) -> float:
        """The largest error of a stable entry."""
        return float(np.max(self.errors, where=self.stable, initial=0))

    def known(self, tol: float) -> Mask:
        """The stable entries, and those of the others that meet `tol`."""
        return self.stable | (self.errors <= tol * np.maximum(abs(self.values), 1))

    def reordered(self, initial: Index, final: Index) -> "Transitions":
        """The same, with the states of each end in another order."""
        entries = np.ix_(final, initial)
        return replace(
            self,
            values=self.values[entries],
            errors=self.errors[entries],
            initial=self.initial.reordered(initial),
            final=self.final.reordered(final),
            decimals=None if self.decimals is None else self.decimals[entries],
        )
