"""The solutions that have a simple form at t → ±∞, as a tree of blocks of levels.

Each block takes off its mean level, whose phase is known. It diagonalises the highest power of t at
which its levels differ, and decouples the groups of that power's eigenvalues by a series in 1/t
(`_series`). Each group is a smaller block of the same kind, its child. So a slow crossing far out
is evolved only among the levels that take part in it, and never beside the huge phases of others.
"""

import itertools
import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arithmetic._double_double import DoubleDouble, change_basis
from .._arithmetic._precise_context import PRECISE
from .._core import _limits as limits
from .._core import _progress as progress
from .._core._budget import ErrorBudget
from .._core._errors import InputError
from .._core._types import EPS, Complex, Index, Mask, Real
from .._formula._coefficients import ListForm, power_series
from .._hamiltonian._asymptotic_basis import NOISE, ROUNDING, Tie
from . import _series as series
from ._context import Context, Origin
from ._eigenblocks import (
    crossing_radius,
    diagonalised,
    eigenblocks,
    inverse_of,
    made_unitary,
    spreads,
)
from ._end import STABLE, fates_of
from ._phase_integral import PhaseIntegral
from ._turned_rays import angle_of_least_growth, arc

#: The largest exponent of 2 in a change of unit, just inside the range of doubles.
LARGEST_EXPONENT = 1000
#: Subtracting a mean this many times larger than a level would leave that level under 24 of the 32
#: digits of a double-double.
_DWARFING = 1e8
#: An amplitude below this is what refining an eigenvector leaves of an exact zero.
_ZERO_AMPLITUDE = 1e-20

_SERIES = "the series at an end can be summed no better in doubles. Raise tol to accept that"
_TOO_SLOW = (
    "Levels of H that are nearly parallel cross too slowly, or too far from t = 0. Make their "
    "slopes exactly equal if they are meant to be, or move the origin of time to the crossings."
)


def grow_tree(
    a: DoubleDouble, r: int, magnitudes: Real, nearest: float, shared: Context
) -> tuple["Block", bool]:
    """The root for H = Σ a_m t^(r − m), and whether its asymptotic states are mixtures."""
    context = replace(shared, budget=ErrorBudget(), ties=[], rotated=False)
    try:
        root = Block(a, r, magnitudes, 1.0, nearest, context)
    except InputError:
        # A splitting as small as rounding can put a crossing past the limit on the phase.
        if not any(tie.kept for tie in context.ties):
            raise
        ties = [tie._replace(kept=False) for tie in context.ties]
        context = replace(context, budget=ErrorBudget(), ties=ties, rotated=False, keep_exact=False)
        root = Block(a, r, magnitudes, 1.0, nearest, context)
    shared.budget.add(context.budget.error, _SERIES)
    context.budget, shared.sensitivity = shared.budget, context.sensitivity
    if context.ties and context.matching_factor == 1:
        context.ties[0].warn()
    return root, context.rotated


class Outline(NamedTuple):
    """The choices that a Hermitian `Block` made, for a run in more digits to follow.

    Its levels split at the order t^r, into `children`. If they have none, r is −1. There H is
    (t/`unit`)^r/`unit` times a matrix of this `norm`, whose blocks are a `gap` apart and do not
    cross beyond `radius`. `widths` are the dimensions of its asymptotic eigenspaces.
    """

    size: int
    widths: tuple[int, ...]
    matching_time: float
    r: int = -1
    children: tuple["Outline", ...] = ()
    unit: float = 1.0
    norm: float = 0.0
    gap: float = 0.0
    radius: float = 0.0


class Block:
    """A block H(t) = Σ a_m (t/unit)^(r − m)/unit, which is valid for |t| ≥ `nearest`.

    `magnitudes` [m, row, column] is the sum of the moduli of all that was added up to make each
    entry, down to the order 1/t. Times ε, it is the rounding of that entry. A block is `exact` if
    its states are those of the input, and no mixtures. A child is given its parent's `origin`.

    Beyond `matching_time` the series holds, and inside it the integrator takes over. `spaces` are
    the asymptotic eigenspaces, in order of energy at t → +∞. If only stable solutions are wanted,
    `fates` [t → −∞ or +∞, column] tells which columns of `spaces` decay or grow.
    """

    def __init__(
        self,
        a: DoubleDouble,
        r: int,
        magnitudes: Real,
        unit: float,
        nearest: float,
        context: Context,
        exact: bool = True,
        origin: Origin | None = None,
    ) -> None:
        self._origin = origin or context.origin
        self._context, self._size = context, a.hi.shape[1]
        size, diagonal = self._size, np.arange(self._size)
        # Where an expansion couples no levels, as after a pulse, each has its phase in closed form.
        uncoupled = context.expanded and not any(
            p[:, ~np.eye(size, dtype=bool)].any() for p in (a.hi, a.lo)
        )
        trace = a.diagonal() if uncoupled else _common_part(a, context.hermitian)
        self._trace = PhaseIntegral(trace, r, unit, self._origin)
        self._parts: list[tuple[slice, Block | None]] = []
        self._g: Complex = np.eye(size, dtype=complex)[None]
        self._vectors: Complex = self._g[0]
        self._logarithms: PhaseIntegral | None = None
        self._turned: tuple[Block, float] | None = None
        self._unit, self.matching_time, self._exact = unit, nearest, exact
        self.spaces: list[Complex] = [self._vectors]
        self._traceless = (a[:0], r, unit)
        self.fates = np.zeros((2, size), int)
        if size == 1 or uncoupled:
            self._note_fates(slice(None), trace.hi, r, magnitudes.diagonal(0, 1, 2))
            return
        if trace.hi.any():
            a = a.map(np.copy)
            a[:, diagonal, diagonal] = a.diagonal() - trace
        top, sizes = r, magnitudes.diagonal(0, 1, 2).max(axis=1)
        a, r, magnitudes = self._drop_rounding(a, r, magnitudes)
        if context.stable_only:
            if r >= -1 and a.hi.any():
                # Less the mean rate of decay, a stable level would grow. So only Re E is taken off.
                rates = trace[top - r :].map(lambda part: 1j * part.imag)
                a, trace = a.map(np.copy), trace.map(np.copy)
                a[:, diagonal, diagonal] = a.diagonal() + rates
                trace[top - r :] = trace[top - r :].map(lambda part: part.real + 0j)
                self._trace = PhaseIntegral(trace, top, unit, self._origin)
            self._note_fates(slice(None), trace.hi, top, sizes)
        # `evolve` works in the parent's unit of time, in which none of its powers of t overflows.
        self._traceless = (a, r, unit)
        if not a.hi.any():
            return
        can_turn = r == 0 and context.is_continued and nearest > 0 and a.hi[1:].any()
        if (angle := angle_of_least_growth(a.hi[0], nearest / unit) if can_turn else 0.0) is None:
            context.on_stokes_line.append(size)
        if angle:
            self._turn(a, magnitudes, angle)
        elif r >= 0:
            self._split(a, r, magnitudes)
        else:
            self._solve_regular(a, r, magnitudes)

    def _note_fates(
        self, columns: slice | Index, levels: Complex, r: int, magnitudes: Real
    ) -> None:
        """Read the fates off these energies, unless a higher power of t has decided them."""
        if self._context.stable_only:
            self._settle(columns, fates_of(levels, r, magnitudes))

    def _settle(self, columns: slice | Index, fates: Index) -> None:
        self.fates[:, columns] = np.where(self.fates[:, columns], self.fates[:, columns], fates)

    def _drop_rounding(
        self, a: DoubleDouble, r: int, magnitudes: Real
    ) -> tuple[DoubleDouble, int, Real]:
        """Drop leading terms that are no larger than their own rounding.

        Such a splitting matters only if the levels are coupled down to the order 1/t. On the
        diagonal of the input it is the rounding of typed numbers, unless H knows more digits.
        """
        while r >= -1 and len(a) and (size := abs(a.hi[0]).max()) <= ROUNDING * magnitudes[0].max():
            if r >= 0 and size > NOISE * magnitudes[0].max():
                apart, orders = ~np.eye(self._size, dtype=bool), min(len(a), len(magnitudes))
                couplings = abs(a.hi[:orders]) * apart
                exact = self._exact and not couplings[0].any()
                coupled = (couplings > ROUNDING * magnitudes[:orders]).any()
                if (kept := exact and coupled and self._context.keep_exact) or not exact:
                    self._context.ties.append(Tie(r, size / self._unit ** (r + 1), kept))
                if kept:
                    break
            a, r, magnitudes = a[1:], r - 1, magnitudes[1:]
        return a, r, magnitudes

    def _rescale(
        self, a: DoubleDouble, r: int, magnitudes: Real, radius: float
    ) -> tuple[DoubleDouble, Real]:
        """Change to a unit of time near `radius`, by a power of 2, which rounds nothing."""
        step = round(min(math.log2(max(radius, self.matching_time / self._unit)), LARGEST_EXPONENT))
        exponents = step * (r + 1 - np.arange(len(a)))
        with np.errstate(over="ignore"):
            sizes = np.ldexp(abs(a.hi).max(axis=(1, 2)), exponents)
            limits.PHASE.check(sizes.max(), "Two levels of H cross too far from t = 0.")
            magnitudes = np.ldexp(magnitudes, exponents[: len(magnitudes), None, None])
        self._unit = math.ldexp(self._unit, step)
        return a.ldexp(exponents[:, None, None]), magnitudes

    def _turn(self, a: DoubleDouble, magnitudes: Real, angle: float) -> None:
        """Solve the block on the ray t = ρ exp(i `angle`), as a block in ρ. See `_turned_rays`."""
        turns = DoubleDouble.nearest([PRECISE.expj(angle) ** (1 - m) for m in range(len(a))])
        logarithm, whole, value = self._origin
        origin = Origin(
            logarithm + PRECISE.mpc(0, angle), whole, value / PRECISE.expj(angle) ** whole
        )
        a = a * turns[:, None, None]
        block = Block(
            a, 0, magnitudes, self._unit, self.matching_time, self._context, self._exact, origin
        )
        self._turned, self.spaces = (block, angle), block.spaces

    def _split(self, a: DoubleDouble, r: int, magnitudes: Real) -> None:
        """Separate the blocks of the leading matrix, and give each one to a child."""
        context, hermitian = self._context, self._context.hermitian
        V, inverse, bounds, gap = eigenblocks(a[0], hermitian)
        lower = a.hi[1:] if hermitian else inverse.hi @ a.hi[1:] @ V.hi
        radius = crossing_radius(spreads(lower, hermitian), gap) * self._unit
        self._gap_and_radius, over_gap = (gap, radius), abs(a.hi[0]).max() / gap
        a, magnitudes = self._rescale(
            a, r, magnitudes, max(radius / self._unit, gap ** (-1 / (r + 1)))
        )
        magnitudes = self._use_vectors(V.hi, inverse.hi, magnitudes)
        rotated = change_basis(inverse, a, V)
        nearest = max(radius, self.matching_time, self._unit) / self._unit
        with progress.substage(f"the series of {self._size} levels"):
            found = series.block_diagonalise(
                rotated,
                r,
                bounds,
                nearest,
                context.series_tol,
                context.expanded,
                hermitian,
                longer=context.settings.second_run,
            )
        self._g, self.matching_time = (
            found.g,
            found.matching_time * self._unit * self._context.matching_factor,
        )
        self._context.budget.add(found.error, _SERIES)
        # The rounding of H turns the phases up to the matching point, and the eigenvectors.
        sizes = magnitudes[: r + 2].max(axis=(1, 2))
        phases = sizes @ found.matching_time ** (r + 1.0 - np.arange(len(sizes)))
        context.sensitivity += EPS * float(phases + sizes[0] / abs(a.hi[0]).max() * over_gap)
        # Levels that are alone in their blocks need no child: they have only their phases.
        levels = found.k.diagonal().map(lambda part: part.real + 0j if hermitian else part)
        self._alone = bounds[:-1][bounds[1:] - bounds[:-1] == 1]
        self._phases = PhaseIntegral(levels[:, self._alone], r, self._unit, self._origin)
        if len(self._alone) < self._size or context.stable_only:
            magnitudes = _magnitudes_of_k(magnitudes, abs(found.g[: r + 2]))
        alone = self._alone
        self._note_fates(alone, levels.hi[:, alone], r, magnitudes[:, alone, alone])
        self.spaces = []
        for part in itertools.starmap(slice, itertools.pairwise(bounds.tolist())):
            if part.stop - part.start == 1:
                self._parts.append((part, None))
                self.spaces.append(self._vectors[:, part])
                continue
            child = Block(
                found.k[:, part, part],
                r,
                magnitudes[:, part, part],
                self._unit,
                self.matching_time,
                self._context,
                self._exact,
                self._origin,
            )
            self._parts.append((part, child))
            self._settle(part, child.fates)
            self.spaces += [self._vectors[:, part] @ space for space in child.spaces]

    def _solve_regular(self, a: DoubleDouble, r: int, magnitudes: Real) -> None:
        """No splitting is left above order 1/t, and the series converges."""
        if r < -1:
            a, magnitudes = (
                a.map(lambda part: np.insert(part, 0, 0, axis=0)),
                np.zeros((1, *a.hi.shape[1:])),
            )
        # In this unit no later order is large, so that the terms of the series cannot overflow.
        reaches = abs(a.hi[1:]).max(axis=(1, 2)) ** (1 / np.arange(1, len(a)))
        a, magnitudes = self._rescale(a, -1, magnitudes, float(reaches.max(initial=0)))
        if hermitian := self._context.hermitian:
            values, vectors = np.linalg.eigh(a.hi[0])
            V = made_unitary(DoubleDouble(vectors))
        else:
            values, vectors, *_ = diagonalised(a.hi[0], magnitudes[0])
            V = DoubleDouble(vectors)
        inverse = inverse_of(V, hermitian)
        scales = self._use_vectors(vectors, inverse.hi, magnitudes)[0].max(axis=1)
        rotated = change_basis(inverse, a, V)
        self._note_fates(slice(None), rotated.hi[:1].diagonal(0, 1, 2), -1, scales[None])
        self._g, matching_time = series.regular_series(
            rotated.hi,
            self.matching_time / self._unit,
            self._context.series_tol,
            self._context.expanded,
            hermitian,
            self._stable,
        )
        self.matching_time = matching_time * self._unit * self._context.matching_factor
        self._logarithms = PhaseIntegral(rotated[:1].diagonal(), -1, self._unit, self._origin)
        self._context.budget.add(EPS * (8 + abs(values[-1] - values[0])), _SERIES)
        apart = abs(np.diff(values)) > ROUNDING * np.maximum(scales[:-1], scales[1:])
        gap = abs(np.diff(values))[apart].min(initial=np.inf)
        self._context.sensitivity += EPS * scales.max() * (1 / gap + 1 + abs(math.log(self._unit)))
        self.spaces = np.split(vectors, np.flatnonzero(apart) + 1, axis=1)

    def _use_vectors(self, vectors: Complex, inverse: Complex, magnitudes: Real) -> Real:
        """Take these eigenvectors as the block's basis, and give the magnitudes in it."""
        self._vectors = vectors
        if np.count_nonzero(abs(vectors) > _ZERO_AMPLITUDE) > self._size:
            self._context.rotated, self._exact = True, False
        return abs(inverse) @ magnitudes @ abs(vectors)

    @property
    def outline(self) -> Outline:
        leaf = self._size, tuple(space.shape[1] for space in self.spaces), self.matching_time
        if not self._parts:
            return Outline(*leaf)
        (a, r, unit), single = self._traceless, Outline(1, (1,), self.matching_time)
        children = tuple(child.outline if child else single for _, child in self._parts)
        levels = np.linalg.eigvalsh(a.hi[0])
        norm = float(abs(levels - levels.mean()).max())
        return Outline(*leaf, r, children, unit, norm, *self._gap_and_radius)

    def frame(self, t: float) -> Complex:
        """The solutions at t, as columns, that tend to the columns of `spaces` on t's side."""
        if not self._stable.any():
            return np.zeros((self._size, self._size), complex)
        far = math.copysign(max(abs(t), self.matching_time), t)
        frame = self.evolve(np.where(self._stable, self.from_series(far), 0), far, t)
        return frame * np.where(self._stable, self._trace.factor(t), 0)

    @property
    def _stable(self) -> Mask:
        """The columns that are wanted. That is all of them, unless their fates were asked for."""
        return self.fates[1] == STABLE

    def from_series(self, t: float) -> Complex:
        """The frame from the series alone, for |t| ≥ `matching_time`, less the common phase."""
        if self._turned is not None:
            block, angle = self._turned
            frame = block.frame(t)
            for system, start in arc(self._traceless[0].hi, t / self._unit, angle):
                frame = self._context.evolve(system, frame, np.array([start, -start]))
            return frame
        # The large first term is added last, so that the small ones round less.
        powers = (self._unit / t) ** np.arange(1, len(self._g))
        rest = powers @ self._g[1:].reshape(len(powers), self._size**2)
        frame = self._vectors @ (self._g[0] + rest.reshape(self._size, self._size))
        if self._parts:
            frame[:, self._alone] *= self._phases.factor(t)
            for part, child in self._parts:
                if child:
                    frame[:, part] = frame[:, part] @ child.frame(t)
            return frame
        return frame if self._logarithms is None else frame * self._logarithms.factor(t)

    def evolve(self, state: Complex, start: float, end: float) -> Complex:
        """Evolve without the common phase."""
        a, _, unit = self._traceless
        if start == end or not a.hi.any():
            return state
        times = np.array([start, end]) / unit
        with progress.substage(f"evolving {self._size} levels"), limits.advising(_TOO_SLOW):
            return self._context.evolve(self._system, state, times)

    @cached_property
    def _system(self) -> ListForm:
        """The orders above rounding. The series is used at |t| > 1, where the others shrink."""
        a, r, _ = self._traceless
        if self._context.hermitian:
            halves = a.map(lambda part: part / 2)
            a = halves + halves.adjoint()
        least = np.where(np.arange(len(a)) <= r + 1, 0, EPS / 10)
        terms = [
            (r - m, part[m])
            for part in (a.hi, a.lo)
            for m in np.flatnonzero(abs(part).max(axis=(1, 2)) > least).tolist()
        ]
        return power_series(terms or [(0, 0 * a.hi[0])])


def _common_part(a: DoubleDouble, hermitian: bool) -> DoubleDouble:
    """A column of the mean level at each order, or of 0 where that would swallow a small level."""
    levels = a.diagonal().map(lambda part: part.real + 0j) if hermitian else a.diagonal()
    if a.hi.shape[1] == 1:
        return levels
    if not levels.hi.sum(axis=1).any() and not levels.lo.any():
        return DoubleDouble(np.zeros((len(a), 1)))
    # Counted from the first level, the mean of equal levels is exactly that level.
    above = (levels.hi - levels.hi[:, :1]) + (levels.lo - levels.lo[:, :1])
    mean = levels[:, :1] + (above / a.hi.shape[1]).sum(axis=1, keepdims=True)
    sizes = abs(levels.hi)
    least = np.where(sizes > 0, sizes, np.inf).min(axis=1, keepdims=True)
    swallows = abs(mean.hi) / _DWARFING > least
    return mean.map(lambda part: np.where(swallows, 0, part))


def _magnitudes_of_k(magnitudes: Real, g_sizes: Real) -> Real:
    """The terms a_j g_(m − j) that enter each k_m, added without their signs."""
    total = np.zeros(g_sizes.shape)
    for j, sizes in enumerate(magnitudes[: len(total)]):
        total[j:] += sizes @ g_sizes[: len(total) - j]
    return np.maximum(total, total.swapaxes(1, 2))
