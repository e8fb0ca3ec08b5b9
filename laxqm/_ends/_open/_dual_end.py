"""The end of a sweep with loss, as the rows that pick out its stable solutions.

Backward in time, the decaying solutions swamp the stable ones, so the frame of the end cannot be
evolved inward. But the rows of its inverse obey the equation of −Hᵀ, which loss damps on that way.
"""

from dataclasses import replace

import numpy as np

from ..._core._types import Complex
from .._end import End
from .._sweep import Sweep


class DualEnd(End):
    """The last end of a sweep. Its `solutions` are those of −Hᵀ, and only the stable ones count."""

    hermitian = False

    def __init__(self, sweep: Sweep) -> None:
        dual = replace(sweep, generator=sweep.generator.adjoint_equation()).end(1)
        self._dual, self._left = dual, np.hstack(dual.spaces).T
        self.time, self.kind, self.rotated = dual.time, dual.kind, dual.rotated
        # The energies of −Hᵀ have the opposite order.
        cuts = np.cumsum([space.shape[1] for space in dual.spaces])[:-1]
        self.spaces = np.split(np.linalg.inv(self._left), cuts, axis=1)[::-1]
        self.fates = -np.concatenate(np.split(dual.fates, cuts)[::-1])

    def solutions(self, t: float) -> Complex:
        return self._dual.solutions(t)

    def rows(self, t: float, basis: Complex) -> Complex:
        """The rows of the inverse frame, for the states of this basis."""
        return np.linalg.solve(self._left @ basis, self.solutions(t).T)
