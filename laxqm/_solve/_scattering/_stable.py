"""The amplitudes between stable levels, however fast the other levels decay.

Forward in time, loss only damps an error. So the stable solutions of the start are evolved forward,
and no others. A row that picks out a stable solution of the end obeys the equation of −Hᵀ, and is
damped in the same way on its way backward. No solution that decays is ever formed.
"""

from functools import cached_property

import numpy as np

from ..._arithmetic._double_double import DoubleDouble
from ..._core._types import Complex, Index
from ..._ends._context import TreeContext
from ..._ends._end import End
from ..._ends._fates import STABLE
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._qutip._runs import Settings, solver_context
from ._samples import Samples
from ._scatterer import OTHER_MATCHING, Decomposition, Scatterer, rounded_again


class _Transposed(Scatterer):
    """The ends of −Hᵀ."""

    @cached_property
    def _polynomial(self) -> DoubleDouble:
        return _minus_transposed(self._plain._polynomial)

    @cached_property
    def _decomposition(self) -> Decomposition:
        functions, operators, magnitudes = self._plain._decomposition
        return Decomposition(functions, _minus_transposed(operators), magnitudes.swapaxes(1, 2))

    @cached_property
    def _plain(self) -> Scatterer:
        return self._of_block(self._H)

    def _of_block(self, H: Hamiltonian) -> Scatterer:
        return Scatterer(H, self._context.settings, self._context)


def _minus_transposed(operators: DoubleDouble) -> DoubleDouble:
    return operators.map(lambda part: -part.swapaxes(1, 2).copy())


class _DualEnd(End):
    """An end of H, known through that of −Hᵀ, whose solutions are the rows of the inverse frame."""

    hermitian = False

    def __init__(self, transposed: End) -> None:
        self._transposed, self._left = transposed, np.hstack(transposed.spaces).T
        self.time, self.kind, self.rotated = transposed.time, transposed.kind, transposed.rotated
        # The energies of −Hᵀ have the opposite order.
        cuts = np.cumsum([space.shape[1] for space in transposed.spaces])[:-1]
        self.spaces = np.split(np.linalg.inv(self._left), cuts, axis=1)[::-1]
        self.fates = -np.concatenate(np.split(transposed.fates, cuts)[::-1])

    def solutions(self, t: float) -> Complex:
        raise NotImplementedError("Backward in time, the decaying solutions swamp the stable ones.")

    def rows(self, t: float, basis: Complex) -> Complex:
        """The rows of the inverse frame, for the stable states of this basis."""
        return np.linalg.solve(self._left @ basis, self._transposed.solutions(t).T)


class StableScatterer(Scatterer):
    """A `Scatterer` whose matrix holds only the entries between stable states. The rest is 0."""

    @classmethod
    def _new_context(cls, settings: Settings) -> TreeContext:
        return TreeContext(settings, hermitian=False, stable_only=True)

    @property
    def fates(self) -> Index:
        """[start or end, state]."""
        return np.array([end.fates_of_basis for end in self._both_ends()])

    @cached_property
    def _samples(self) -> Samples:
        return Samples(self._H, *self.window)

    @property
    def _needs_rerun(self) -> bool:
        """Gain on the way magnifies the errors of the ends."""
        return super()._needs_rerun or self._samples.has_gain

    def _matrix(self) -> Complex:
        with solver_context():
            (first, last), (a, b) = self._both_ends(), self.window
            b = self._dual_end.time if self._is_whole_polynomial else b
            initial, final = self.fates == STABLE
            rows = self._dual_end.rows(b, last.basis) * final[:, None]
            columns = self._cross(first.frame(a) * initial, a, b)
        # The rows are longer than 1 if the states are not orthogonal.
        length = np.linalg.norm(rows, axis=1).max(initial=1)
        self._context.budget.add(self.error * (length - 1), self.reason)
        return rows @ columns

    def _rerun(self, seed: int) -> Scatterer:
        settings = self._context.settings
        context = TreeContext(settings, OTHER_MATCHING, hermitian=False, stable_only=True)
        return StableScatterer(rounded_again(self._H, seed), settings, context)

    def _both_ends(self) -> tuple[End, End]:
        if self._is_whole_polynomial:
            return super()._both_ends()
        with solver_context():
            return self._end(self._H.start, -1, self._room), self._dual_end

    @cached_property
    def _dual_end(self) -> _DualEnd:
        transposed = _Transposed(self._H, self._context.settings, self._context)
        return _DualEnd(transposed._end(self._H.end, 1, self._room))
