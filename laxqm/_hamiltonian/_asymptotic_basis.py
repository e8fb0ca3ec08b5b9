"""The one rule that orders and phases asymptotic states, for numerics and theory alike."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core._errors import warn
from .._core._types import EPS, Complex, Index, Real

#: A splitting below this fraction of the terms that formed it is taken for rounding.
ROUNDING = 16 * EPS
#: Below this fraction it is the noise of double-double arithmetic: the input has no splitting.
NOISE = 1e-26
#: A state whose amplitudes are within this of 0 and 1 is a basis state of the input.
UNMIXED = 4 * EPS

#: Weights that agree to this fraction are a tie, so that rounding cannot reorder symmetric states.
_TIE = 1e-6


def asymptotic_basis(spaces: Sequence[Complex]) -> Complex:
    """The asymptotic basis, from the asymptotic eigenspaces in order of energy at t → +∞.

    A state's dominant level is the input basis state on which it has the most weight, the first one
    in a tie. Its amplitude there is real and positive. States are sorted by that level, and those
    that share one by rising energy. A space that stays degenerate is spanned by projecting the
    input basis states onto it, the one with the most weight first.
    """
    if np.count_nonzero(columns := np.hstack(spaces)) == len(columns):
        return np.eye(len(columns), dtype=complex)
    basis = ordered_states(spaces, np.linalg.norm)
    nearest = np.round(basis.real)
    return nearest.astype(complex) if abs(basis - nearest).max() < UNMIXED else basis


def ordered_states(spaces: Sequence[Complex], norm: Callable[[Complex], Any]) -> Complex:
    """The same rule for any kind of number, with the `norm` of a vector of that kind."""
    if len(spaces) == 1:
        return np.eye(len(spaces[0]), dtype=complex)
    states = [state for space in spaces for state in _span(space, norm)]
    states.sort(key=lambda state: _dominant(abs(state) ** 2))
    return np.array(states).T


def bases_of_distinct_levels(vectors: Complex) -> tuple[Complex, Index]:
    """The same rule for a stack of eigenvectors in order of energy, and their new order."""
    levels = _dominant(abs(vectors) ** 2, axis=1)
    largest = np.take_along_axis(vectors, levels[:, None], 1)
    order = np.argsort(levels, axis=1, kind="stable")
    return np.take_along_axis(vectors * (largest.conj() / abs(largest)), order[:, None], 2), order


def dominant_levels(basis: Complex) -> Index:
    """That of each column."""
    return _dominant(abs(basis) ** 2)


def order_by_dominant_level(basis: Complex) -> Index:
    """The order of columns that sorts them by dominant level, and keeps ties as they are."""
    return np.argsort(dominant_levels(basis), kind="stable")


class Tie(NamedTuple):
    """Coupled levels that differ at order t^power by no more than rounding, and if it is kept."""

    power: int
    size: float
    kept: bool

    def warn(self) -> None:
        """Say that S depends on whether the difference is meant."""
        taken = "different" if self.kept else "equal"
        warn(
            f"Some levels differ at order t^{self.power} by only {self.size:.1e}, which is the "
            f"rounding of the input, and were taken as {taken} there. S has no limit as such a gap "
            "closes. Give H in the basis where these levels are diagonal, and either make them "
            "exactly equal, or subtract their common part."
        )


def _dominant(weights: Real, axis: int = 0) -> Any:
    """The place of the largest weight along an axis, and the first one in a tie."""
    return (weights >= (1 - _TIE) * weights.max(axis=axis, keepdims=True)).argmax(axis=axis)


def _span(space: Complex, norm: Callable[[Complex], Any]) -> list[Complex]:
    states = []
    for _ in range(space.shape[1]):
        row = space[_dominant((abs(space) ** 2).sum(axis=1))]
        direction = row.conj() / norm(row)
        states.append(space @ direction)
        space = space - np.outer(states[-1], direction.conj())
    return states
