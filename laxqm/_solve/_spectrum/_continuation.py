"""Carrying the labels and the phases of adiabatic levels from one time to the next."""

from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from scipy.optimize import linear_sum_assignment

from ..._arithmetic._complex_levels import ComplexLevels, complex_levels, left_vectors
from ..._arithmetic._eigenlevels import Eigenlevels, eigenlevels
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._types import EPS, Complex, Index, Real
from ..._formula._coefficients import value_at
from ..._hamiltonian._terms import check_energy
from ..._qutip._inspection import is_listed, terms_of

#: Levels closer than this share of the terms that make them are degenerate: they truly cross.
_DEGENERATE = 64 * EPS
#: The most halvings of a step, since the doubles near t = 0 never run out.
_MOST_HALVINGS = 200
#: A step is short enough if every vector keeps this overlap with its last self, a turn of 26°. It
#: is well above 1/√2, where two labels could be confused.
_LEAST_OVERLAP = 0.9
#: The fraction of the first step at which a crossing at the first time has opened beyond rounding.
_JUST_AFTER = 1e-6
#: A function of t can hide terms that cancel at one time. They show at this share of |t| from it.
_NEARBY = 0.25
#: Eigenvectors within the inverse of this angle are at an exceptional point, where labels end.
_COALESCED = 1e5

#: H at a time, and the size of the terms that were added up to make each entry.
_Reader = Callable[[float], tuple[Complex, Real]]


def reader(system: qutip.QobjEvo, times: Real, hermitian: bool) -> _Reader:
    """H as a function of time that checks its values."""
    limits.MATRIX_DIMENSION.check(system.shape[0], "levels finds the lowest few with lowest=.")
    limits.STORED_VALUES.check(len(times) * system.shape[0] ** 2, "Use fewer times.")
    terms = terms_of(system)
    listed = is_listed(system)
    operators = np.array([check.matrix("H", operator).ravel() for operator, _ in terms if listed])
    moduli = abs(operators)
    low, high = float(times.min()), float(times.max())

    def read(t: float) -> tuple[Complex, Real]:
        name = f"H(t = {t:.9g})"
        with np.errstate(all="ignore"):
            if listed:
                factors = np.array([1 if c is None else value_at(c, t) for _, c in terms], complex)
                values = check.matrix(name, (factors @ operators).reshape(system.shape))
                sizes = (abs(factors) @ moduli).reshape(system.shape)
            else:
                values = check.matrix(name, system(t))
                nearby = t + _NEARBY * abs(t) * (1 if t < (low + high) / 2 else -1)
                sizes = np.fmax(abs(values), abs(system(min(max(nearby, low), high)).full()))
        check_energy(sizes)
        if hermitian:
            check.hermitian(name, values, sizes)
        return values, sizes

    return read


class Continuation:
    """Carries labelled eigenvectors from time to time, halving a step that it cannot follow."""

    def __init__(self, read: _Reader, times: Real) -> None:
        self._read, self._time = read, float(times[0])
        # If the first time is a crossing, its states are those just after it.
        ahead = self._time + _JUST_AFTER * (times[min(1, len(times) - 1)] - self._time)
        vectors = self._first_vectors(*read(ahead))
        largest = vectors[abs(vectors).argmax(axis=0), range(len(vectors))]
        self._vectors = vectors * (abs(largest) / largest)
        _, vectors, ranks = self._continued(*read(self._time))
        order = self.rising(ranks)
        self._vectors, self._ranks = vectors[:, order], ranks[order]

    def rising(self, energies: Any) -> Index:
        """The order of the levels that were found last."""
        return np.argsort(energies, kind="stable")

    def relative_error(self) -> float:
        """How far they may be off beyond rounding, as a share of H."""
        return 0.0

    def _first_vectors(self, values: Complex, sizes: Real) -> Complex:
        return eigenlevels(values, sizes).vectors

    def go_to(self, t: float, depth: int = 0) -> tuple[Any, Complex]:
        values, sizes = self._read(t)
        energies, vectors, ranks = self._continued(values, sizes)
        middle = self._time / 2 + t / 2
        divisible = depth < _MOST_HALVINGS and min(self._time, t) < middle < max(self._time, t)
        if divisible and not self._is_small_step(values, sizes, vectors, ranks):
            self.go_to(middle, depth + 1)
            return self.go_to(t, depth + 1)
        self._time, self._vectors, self._ranks = t, vectors, ranks
        return energies, vectors

    def _continued(self, values: Complex, sizes: Real) -> tuple[Any, Complex, Any]:
        """The energies and the vectors that are nearest to the present ones, label by label.

        Their ranks in energy come with them. Degenerate levels share one.
        """
        found = eigenlevels(values, sizes)
        shares = abs(found.vectors.conj().T @ self._vectors) ** 2
        return self._matched(found, np.array(found.bounds(_DEGENERATE)), shares)

    def _matched(
        self, found: Eigenlevels | ComplexLevels, bounds: Index, shares: Real
    ) -> tuple[Any, Complex, Index]:
        """The same, from the share of each new vector in each present one."""
        starts, counts, vectors = bounds[:-1], np.diff(bounds), found.vectors
        overlaps = vectors.conj().T @ self._vectors
        weights = np.repeat(np.add.reduceat(shares, starts), counts, axis=0)
        _, labels = linear_sum_assignment(weights, maximize=True)
        turned = vectors * np.exp(1j * np.angle(overlaps[range(len(vectors)), labels]))
        for start, count in zip(starts[counts > 1], counts[counts > 1], strict=True):
            group = slice(start, start + count)
            if (
                abs(vectors[:, group].conj().T @ vectors[:, group] - np.eye(count)).max()
                > 1 / _COALESCED
            ):
                continue  # They have coalesced, and span no space to turn in.
            left, _, right = np.linalg.svd(overlaps[group, labels[group]])
            turned[:, group] = vectors[:, group] @ left @ right
        order = np.argsort(labels)
        return found.values[order], turned[:, order], np.repeat(starts, counts)[order]

    def _is_small_step(self, values: Complex, sizes: Real, vectors: Complex, ranks: Any) -> bool:
        """Whether no vector turned far, and any levels that changed places are uncoupled."""
        before = self._vectors
        if abs((vectors.conj() * before).sum(axis=0)).min() < _LEAST_OVERLAP:
            return False
        swapped = (self._ranks[:, None] > self._ranks) & (ranks > ranks[:, None])
        if not swapped.any():
            return True
        rounding = _DEGENERATE * abs(before).T @ sizes @ abs(before)
        return not (abs(before.conj().T @ values @ before) > rounding)[swapped].any()


class ComplexContinuation(Continuation):
    """The same for right eigenvectors. In place of ranks it carries the complex energies."""

    def _first_vectors(self, values: Complex, sizes: Real) -> Complex:
        return complex_levels(values, sizes).vectors

    def _continued(self, values: Complex, sizes: Real) -> tuple[Complex, Complex, Complex]:
        found = complex_levels(values, sizes)
        # Near an exceptional point, the rows of the inverse say nothing but that they are large.
        inverse = np.where(
            found.conditions[:, None] < _COALESCED, found.inverse, found.vectors.conj().T
        )
        shares = abs(inverse @ self._vectors) ** 2
        energies, vectors, _ = self._matched(found, found.bounds, shares / shares.sum(axis=0))
        self._latest, self._values = found, values
        return energies, vectors, energies

    def rising(self, energies: Complex) -> Index:
        ranks = abs(energies[:, None] - self._latest.values).argmin(axis=1)
        return np.argsort(ranks, kind="stable")

    def relative_error(self) -> float:
        """It is measured, since the first order overstates it for levels that have coalesced."""
        found, values = self._latest, self._values
        if found.conditions.max() < _COALESCED:
            return 0.0
        noise = np.random.default_rng(0).uniform(-EPS, EPS, values.shape)
        moved = np.linalg.eigvals((values * (1 + noise)).T)
        return float(abs(found.values[:, None] - moved).min(axis=1).max() / abs(values).max())

    def _is_small_step(
        self, values: Complex, sizes: Real, vectors: Complex, ranks: Complex
    ) -> bool:
        """Whether no vector turned far, and no gap between coupled levels by a right angle."""
        before, after = (left_vectors(V) for V in (self._vectors, vectors))
        clear = np.maximum(*(np.linalg.norm(W, axis=1) for W in (before, after))) < _COALESCED
        shares = abs(after @ self._vectors)[np.ix_(clear, clear)]
        if (shares.diagonal() < _LEAST_OVERLAP * np.linalg.norm(shares, axis=0)).any():
            return False
        rounding = _DEGENERATE * abs(before) @ sizes @ abs(self._vectors)
        coupled = (abs(before @ values @ self._vectors) > rounding) & clear & clear[:, None]
        old, new = (energies[:, None] - energies for energies in (self._ranks, ranks))
        turned = np.cos(np.angle(new) - np.angle(old)) < 0
        return not (coupled & turned & (np.minimum(abs(old), abs(new)) > rounding)).any()
