"""The tree of blocks in many digits.

It follows the `Outline` of the tree in doubles, so both make the same choices about which levels
are equal, and have the same asymptotic states. FLINT's exponents are unbounded, so no unit is
changed.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import flint
import numpy as np

from ..._arithmetic._many_digits import (
    Matrix,
    Number,
    adjoint,
    block_diagonal,
    diagonal,
    eigh,
    identity,
    log_norm,
    part,
    power_sum,
    side_by_side,
    total,
    working_bits,
)
from ..._core import _progress as progress
from ..._core._types import Real
from ..._ends._eigenblocks import block_mask
from ..._engine._long_steps import LongSteps
from ._plan import Plan
from ._series import Precision, block_series, regular_series, short_series

#: The radii at which a majorant is given, as shares of the largest.
_RADII = 2 ** (-np.arange(120) / 4)
_ALL = slice(None)


class Run(NamedTuple):
    """What the blocks of one tree share. No time beyond `furthest` is met.

    The user's t = 0, from which the phases are counted, lies at the time `zero` of the tree.
    """

    precision: Precision
    steps: LongSteps
    furthest: float
    places: int
    zero: float


class Splitting(Exception):
    """H has the `term` t^`power`, which splits levels that the tree in doubles takes as equal."""

    def __init__(self, power: int, term: Matrix) -> None:
        self.power, self.term = power, term


class PreciseBlock:
    """A block K(t) = Σ a_m t^(r − m) of the levels of H, on the columns of `states`.

    `whole` is H without the common phases of the blocks above, and the block holds from `nearest`
    on. The root is H itself, and has neither. The columns of `vectors` are the asymptotic states,
    and `widths` the dimensions of their eigenspaces. Without a plan the root can only evolve.

    A long series is costly to step through. So a child evolves its solutions under H, as slow ones.
    """

    def __init__(
        self,
        a: Sequence[Matrix],
        r: int,
        run: Run,
        plan: Plan | None,
        nearest: float = 0.0,
        states: Matrix | None = None,
        whole: Sequence[Matrix] = (),
    ) -> None:
        self._run, self._r, size = run, r, a[0].nrows()
        self._mean = [term.trace() / size for term in (a[: r + 1] if size > 1 else a)]
        self._a = _less(a, self._mean)
        above = [0] * (len(whole) - r - 1)
        self._whole = _less(whole, [*above, *self._mean[: r + 1]]) if whole else self._a
        self._nearest = self.matching_time = nearest
        self._rotation = self.vectors = identity(size)
        self._g, self._guard, self.widths = [self.vectors], 0.0, [size]
        self._logarithms, self._children = list[Number](), list[tuple[slice, PreciseBlock]]()
        if plan is not None and size > 1:
            with progress.substage(f"the series of {size} levels in {run.places} digits"):
                self._solve(plan, self.vectors if states is None else states)

    def _solve(self, plan: Plan, states: Matrix) -> None:
        outline, precision = plan.outline, self._run.precision
        a, r = [*self._a, self._a[0] * 0], outline.r
        for power, term in zip(range(self._r, r, -1), a, strict=False):
            if log_norm(term) + (power + 1) * math.log(self._run.furthest) > -precision.folds:
                raise Splitting(power, states * term * adjoint(states))
        a = a[self._r - r :]
        levels, V = eigh(a[0])
        a = [(adjoint(V) * term * V).mid() for term in a]
        bounds = np.cumsum([0, *(child.size for child in outline.children)])
        if plan.is_short:
            series = short_series(a, r, levels, plan.orders, precision)
        elif outline.children:
            series = block_series(a, r, levels, block_mask(bounds), plan.orders, precision)
        else:
            series, self._logarithms = regular_series(a, levels, plan.orders, precision), levels
        self._g, self._guard = series.g, series.guard
        self._rotation, self.vectors, self.widths = V, V, list(outline.widths)
        self.matching_time = max(self.matching_time, outline.matching_time, series.matching_time)
        for own, child in zip(map(slice, bounds[:-1], bounds[1:]), plan.children, strict=True):
            k, inner = [part(term, own, own) for term in series.k], part(states * V, _ALL, own)
            block = PreciseBlock(k, r, self._run, child, self.matching_time, inner, self._whole)
            self._children.append((own, block))
        if self._children:
            self.vectors = (
                V * block_diagonal([child.vectors for _, child in self._children])
            ).mid()

    def frame(self, t: float, lift: Callable[[float], Matrix | int] = lambda t: 1) -> Matrix:
        """The solutions of H at t, as columns, that tend to the block's states on t's side.

        `lift` turns a solution of the block into one of H, without the common phases above.
        """
        far = math.copysign(max(abs(t), self.matching_time), t)

        @cache
        def lifted(time: float) -> Matrix:
            with working_bits(self._run.precision.bits + self._guard):
                G = power_sum(self._g, 1 / flint.arb(time))
            return (lift(time) * self._rotation * G).mid()

        if self._children:
            parts = [
                child.frame(far, lambda time, own=own: part(lifted(time), _ALL, own))  # type: ignore[misc]
                for own, child in self._children
            ]
            frame = side_by_side(parts)
        else:
            phases = [c * flint.arb(abs(far)).log() for c in self._logarithms or [0]]
            frame = lifted(far) * diagonal([flint.acb(0, -phase).exp() for phase in phases])
        return self.evolve((frame * self._common_factor(far)).mid(), far, t)

    def evolve(self, state: Matrix, start: float, end: float) -> Matrix:
        """Solutions of H that lie in this block, at `end`."""
        if start == end:
            return state
        steps, H = self._run.steps, self._whole
        with progress.substage(f"evolving {state.ncols()} levels in {self._run.places} digits"):
            if self._nearest:
                state = steps.evolve_slowly(H, state, start, end, self._majorant)
            else:
                state = steps.evolve(H, state, start, end)
        return (state * (self._common_factor(end) / self._common_factor(start))).mid()

    def _majorant(self, t: float) -> tuple[Real, Real]:
        """ln R and F(R) = R max ‖K‖, on discs round t in which the series above stay small."""
        radii = (abs(t) - self._nearest * 0.5 ** (1 / len(self._whole))) * _RADII
        powers = self._r - np.arange(len(self._a))
        logs = self._log_norms + powers * np.log(abs(t) + np.sign(powers) * radii[:, None])
        with np.errstate(over="ignore"):
            return np.log(radii), radii * np.exp(logs).sum(axis=1)

    @cached_property
    def _log_norms(self) -> Real:
        return np.array([log_norm(term) for term in self._a])

    def _common_factor(self, t: float) -> Number:
        """exp(−i ∫ mean level dt), with no constant term in the user's time."""
        x, zero = flint.arb(t), flint.arb(self._run.zero)

        def integral(p: int) -> Number:
            return (x**p - (zero**p if p > 0 else 0)) / p if p else abs(x).log()

        terms = zip(self._mean, itertools.count(self._r + 1, -1), strict=False)
        phase = total([mean * integral(p) for mean, p in terms])
        return (phase * -1j).exp()


def _less(terms: Sequence[Matrix], numbers: Sequence[Number]) -> list[Matrix]:
    """The first terms, each less a multiple of the identity, and the others as they are."""
    one = identity(terms[0].nrows())
    first = [(term - one * c).mid() for term, c in zip(terms, numbers, strict=False)]
    return [*first, *terms[len(first) :]]
