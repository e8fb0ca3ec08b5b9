"""An end of a sweep. S is one end's frame, an evolution, and the other end's inverse frame."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core._types import EPS, Complex, Index, Mask, Real
from .._hamiltonian._asymptotic_basis import asymptotic_basis

#: The advice where the phase at a matching point is past its limit.
MOVE_ORIGIN = "Move the origin of time to where H changes."
#: The fate of a level at an end: the sign of Im E, for time that runs forward.
DECAYS, STABLE, GROWS = -1, 0, 1

#: A rate below this share of the terms that formed it is their rounding.
_ROUNDING_OF_A_RATE = 64 * EPS


class Solved(NamedTuple):
    """The eigenspaces of a block, their fates, and the solutions that tend to them, at a time."""

    spaces: list[Complex]
    fates: Index
    solutions: Callable[[float], Complex]


class End(ABC):
    """The solutions that have a simple form at one end.

    It gives them from the end itself inward to `time`, where the integrator takes over. `spaces`
    are its eigenspaces, in order of energy. They are `rotated` if some are mixtures of the input's
    states. `kind` says in words what H does there. Unless H is `hermitian`, the columns of `spaces`
    need not be orthogonal. Where only stable solutions are wanted, `fates` tells for each of these
    columns whether it decays (−1) or grows (1) for ever as t rises, or neither (0). Under
    collapse operators, the states that are `endless` relax to something that has no limit.
    """

    time: float
    spaces: Sequence[Complex]
    fates: Index
    kind: str
    rotated: bool = False
    hermitian: bool = True
    endless: Mask | np.bool_ = np.False_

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
        change = self.divided(np.hstack(self.spaces), self.basis)
        if self.hermitian:
            return change
        # Solutions may differ hugely in size, so no rounding may pass from one space to another.
        space = np.repeat(np.arange(len(self.spaces)), [space.shape[1] for space in self.spaces])
        return np.where(space[:, None] == space[abs(change).argmax(axis=0)], change, 0)

    def split(self, spaces: Sequence[Complex]) -> None:
        """Choose the `basis` of a degenerate end by these spaces, and note their `widths`."""
        self.basis = asymptotic_basis([np.linalg.qr(space).Q for space in spaces])
        self.to_basis = self.divided(np.hstack(self.spaces), self.basis)
        self.widths = [space.shape[1] for space in spaces]

    @property
    def fates_of_basis(self) -> Index:
        """The same as `fates` for the columns of `basis`."""
        return self.fates[abs(self.to_basis).argmax(axis=0)]

    def divided(self, frame: Complex, states: Complex) -> Complex:
        """frame⁻¹ @ states."""
        return frame.conj().T @ states if self.hermitian else np.linalg.solve(frame, states)

    def frame(self, t: float) -> Complex:
        """The solutions that tend to the columns of `basis`."""
        return self.solutions(t) @ self.to_basis


class PlainEnd(End):
    """A time at which H is finite. The frame is the input's basis."""

    kind = "a plain time"

    def __init__(self, time: float, size: int, hermitian: bool = True) -> None:
        self.time, self.spaces, self.hermitian = time, [np.eye(size, dtype=complex)], hermitian
        self.basis = self.to_basis = self.spaces[0]
        self.fates = np.zeros(size, int)

    def solutions(self, t: float) -> Complex:
        return self.spaces[0]


def signs_of_rates(levels: Complex, magnitudes: Real | float) -> Index:
    """The sign of each imaginary part, or 0 if it is rounding."""
    return np.sign(levels.imag).astype(int) * (abs(levels.imag) > _ROUNDING_OF_A_RATE * magnitudes)


def fates_of(levels: Complex, r: int, magnitudes: Real) -> Index:
    """[t → −∞ or +∞, level]: those of the energies Σ `levels`[m] t^(r − m).

    The highest power with a rate decides. One that falls faster than 1/t has a finite integral.
    """
    fates = np.zeros((2, levels.shape[1]), int)
    for m in reversed(range(min(r + 2, len(levels), len(magnitudes)))):
        signs = signs_of_rates(levels[m], magnitudes[m])
        fates = np.where(signs, np.outer([1 - 2 * ((r - m) % 2), 1], signs), fates)
    return fates
