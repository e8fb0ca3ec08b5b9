"""An end of a sweep. S is one end's frame, an evolution, and the other end's inverse frame."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._core._types import Complex
from ..._hamiltonian._asymptotic_basis import asymptotic_basis

#: The advice where the phase at a handover is past its limit.
MOVE_ORIGIN = "Move the origin of time to where H changes."


class End(ABC):
    """The solutions that have a simple form at one end.

    It gives them from the end itself inward to `time`, where the integrator takes over. `spaces`
    are its eigenspaces, in order of energy. They are `rotated` if some are mixtures of the input's
    states. `kind` says in words what H does there. Unless H is `hermitian`, the columns of `spaces`
    need not be orthogonal.
    """

    time: float
    spaces: Sequence[Complex]
    kind: str
    rotated: bool = False
    hermitian: bool = True

    @abstractmethod
    def solutions(self, t: float) -> Complex:
        """The solutions at t, as columns, that tend to the columns of `spaces`."""

    @cached_property
    def basis(self) -> Complex:
        if self.hermitian:
            return asymptotic_basis(self.spaces)
        return asymptotic_basis([np.linalg.qr(space).Q for space in self.spaces])

    @cached_property
    def to_basis(self) -> Complex:
        return self.divided(np.hstack(self.spaces), self.basis)

    def divided(self, frame: Complex, states: Complex) -> Complex:
        """frame⁻¹ @ states."""
        return frame.conj().T @ states if self.hermitian else np.linalg.solve(frame, states)

    def frame(self, t: float) -> Complex:
        """The solutions that tend to the columns of `basis`."""
        return self.solutions(t) @ self.to_basis


class PlainEnd(End):
    """A time at which H is finite. The frame is the input's basis."""

    kind = "a plain time"

    def __init__(self, time: float, size: int) -> None:
        self.time, self.spaces = time, [np.eye(size, dtype=complex)]
        self.basis = self.to_basis = self.spaces[0]

    def solutions(self, t: float) -> Complex:
        return self.basis
