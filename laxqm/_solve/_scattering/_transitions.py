"""S on its way from `connect` to the user, while it is still joined, rescaled and reordered."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core._budget import ErrorBudget
from ..._core._types import Complex, Index, Mask, Real
from ..._ends._fates import STABLE
from ..._hamiltonian._hamiltonian import Hamiltonian
from ._result import Scattering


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

    def result(
        self, H: Hamiltonian, tol: float, labels: tuple[str, ...] | None = None
    ) -> Scattering:
        """What the user gets. It hides an entry that is not stable and misses `tol` or `digits`."""
        known = self.known(min(tol, 10.0 ** -(self.digits + 1)) if self.digits else tol)
        error = self.error if self.stable.any() else np.max(self.errors, where=known, initial=0)
        missing = math.nan if H._c_ops else complex(math.nan, math.nan)
        values, kinds = np.where(known, self.values, missing), (self.initial.kind, self.final.kind)
        return Scattering(
            None if H._c_ops else values,
            initial_basis=self.initial.basis,
            error=float(error),
            stats=self.budget.stats,
            final_basis=self.final.basis,
            start=H.start,
            end=H.end,
            labels=labels,
            metric=self.metric,
            _kinds=kinds if any(kinds) else None,
            _probabilities=values if H._c_ops else None,
            _c_ops=H._c_ops,
            _hermitian=H._hermitian,
            _fates=None if H._hermitian else np.array([self.initial.fates, self.final.fates]),
            _errors=None if H._hermitian else np.where(known, self.errors, math.nan),
            _obstacle=self.obstacle if np.isnan(values).any() else "",
            _digits=self.digits,
            _rtol=self.rtol,
            _precise=self.decimals,
        )
