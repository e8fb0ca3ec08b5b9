"""The one way to S: the frame of the start, an evolution, and the inverse frame of the end.

    S = F_end(b)⁻¹ U(b, a) F_start(a)

A `Problem` says what is solved, its `Geometry` what a frame is and how it is inverted, and a
`Backend` which numbers are used. All that estimates or lowers the error is wrapped round `connect`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ..._core._types import EPS
from ..._hamiltonian._hamiltonian import Hamiltonian

if TYPE_CHECKING:
    from ._doubles import Geometry


@dataclass(frozen=True)
class Problem:
    """H with its interval and its c_ops, and the solutions that are wanted of it.

    If it is `adiabatic`, the states of a finite end are the eigenstates of H there.
    """

    H: Hamiltonian
    geometry: Geometry
    adiabatic: bool = False

    def rounded_again(self, seed: int, diagonal: bool = True) -> Problem:
        """With each entry of H moved by up to its rounding, those on the `diagonal` if asked."""
        H = self.H
        values = H.coefficients if H._is_plain else np.array([term.dense for term in H._terms])
        rounding = np.random.default_rng(seed).uniform(-1, 1, values.shape) * EPS
        # Equal entries round alike, so an exact symmetry of the input is kept.
        _, first, where = np.unique(abs(values), return_index=True, return_inverse=True)
        changes = values * rounding.ravel()[first][where]
        changes = changes if diagonal else changes * (1 - np.eye(H.dimension))
        if H._is_plain:
            return replace(self, H=H._with(_remainder=changes))
        extra = [term._replace(operator=A) for term, A in zip(H._terms, changes, strict=True)]
        return replace(self, H=H._with_terms([*H._terms, *extra]))


class Frames(NamedTuple):
    """The `initial` solutions at a, and the `final` ones at b, as a back end's matrices."""

    a: float
    initial: Any
    b: float
    final: Any


class Backend(Protocol):
    """One problem in one kind of number: `Doubles`, or `ManyDigits`."""

    problem: Problem

    def frames(self) -> Frames:
        """Sum the series of both ends, at their matching points."""

    def propagate(self, columns: Any, start: float, end: float) -> Any:
        """U(end, start) times the columns."""

    def product(self, left: Any, right: Any) -> Any:
        """That of two matrices."""


class Connection(NamedTuple):
    """S, and what it was made of: the frames, and the initial solutions `evolved` to b."""

    matrix: Any
    frames: Frames
    evolved: Any


def connect(backend: Backend) -> Connection:
    """Frame, evolve, inverse frame."""
    frames = backend.frames()
    evolved = backend.propagate(frames.initial, frames.a, frames.b)
    matrix = backend.problem.geometry.project(frames.final, evolved, backend)
    return Connection(matrix, frames, evolved)
