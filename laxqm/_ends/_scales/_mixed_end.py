"""An end at which H mixes scales, as e^t + t does.

Its leading term parts the levels into blocks, which `_mixed_series` decouples. The mean level of a
block has its phase in closed form, and the rest of the block is a new, smaller sweep.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ..._arithmetic._double_double import DoubleDouble
from ..._arithmetic._precise_context import PRECISE
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import InputError
from ..._core._types import EPS, Complex, Index, Real
from ..._formula._expression import Written
from ..._formula._monomials import NO_EXPONENT, ONE, UNIT, Monomial, log_size, reach
from ..._formula._transseries import SMALL
from ..._hamiltonian._asymptotic_basis import ROUNDING
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._context import Context
from .._eigenblocks import block_mask, check_real_slopes, diagonalised, eigenblocks, spreads
from .._end import MOVE_ORIGIN, STABLE, End, Solved, signs_of_rates
from .._expansions import MARGINAL, Expansions
from . import _mixed_series as mixed

#: The least phase between blocks at the matching point. The series' least term is about
#: exp(−phase).
_LEAST_PHASE = 50
#: After a failure, the leading scale must be this many times more dominant, up to so many times.
_FURTHER, _MOST_TRIES = 3.0, 20
#: Each of the terms that are dropped, some hundreds, is below the series' tolerance by this factor.
_DROPPED = 30
#: High powers of x are written in a unit that is a power of this, so that their factors stay
#: doubles. It is coarse, so that a scan meets the same formulas again.
_SCALE_STEP = 256.0

LARGE_PHASE = (
    "H mixes several scales at an end, and its phase is huge before they part. Give that end as a "
    "finite time, or raise tol"
)


class MixedTerm(NamedTuple):
    """A matrix of size 1, a factor of any size at all, and the sizes that round its entries."""

    values: Complex
    factor: Any
    magnitudes: Real


def terms_by_scale(
    found: Expansions, operators: Complex, magnitudes: Real, hermitian: bool = False
) -> dict[Monomial, MixedTerm]:
    """The matrix of each monomial in H |dt/dx|, the largest first, unless it cancels."""
    terms = {}
    for m in sorted({m for solved in found.solved for m in solved}, reverse=True):
        factor = max(abs(solved.get(m, 0)) for solved in found.solved)
        weights = np.array([complex(solved.get(m, 0) / factor) for solved in found.solved])
        values = np.tensordot(weights, operators, 1)
        sizes = np.tensordot(abs(weights), magnitudes, 1)
        if hermitian:
            check.hermitian(f"Each term of H {found.approach}", values, sizes)
            values = (values + values.conj().T) / 2
        if (size := abs(values).max()) > ROUNDING * sizes.max():
            terms[m] = MixedTerm(values / size, factor * size, sizes / size)
    return terms


class MixedEnd(End):
    """An end at which H |dt/dx| = Σ_f `operators`[f] × f's solved terms, for x ≥ `nearest`.

    It works in double precision, so its error grows with the phase at the matching point.
    """

    kind = "several scales"
    #: The factor by which the leading scale must dominate more than the series needs, at first.
    _margin = 1.0

    def __init__(
        self,
        found: Expansions,
        operators: Complex,
        magnitudes: Real,
        nearest: float,
        context: Context,
        solve: Callable[[Hamiltonian], Solved],
    ) -> None:
        self._approach, self._context, self._solve = found.approach, context, solve
        # Only the first `_width` solutions are computed. `SteadyEnd` needs fewer than all.
        self._size = self._width = operators.shape[1]
        self.hermitian = context.hermitian
        self._terms = terms_by_scale(found, operators, magnitudes, self.hermitian)
        self._leading = max([MARGINAL, *self._terms])
        zero = MixedTerm(0 * operators[0], PRECISE.one, 0 * magnitudes[0])
        gap = self._part_levels(leading := self._terms.get(self._leading, zero))
        self._magnitudes = float(leading.magnitudes.max())
        self._log_gap = (
            0.0 if self._leading == MARGINAL else math.log(gap) + log_size(leading.factor)
        )
        for tries in range(_MOST_TRIES):
            self.time = self._approach.time(
                self._matching_time(max(nearest, 0), self._margin * _FURTHER**tries)
            )
            if self._expand(self.time):
                return
        raise InputError(
            f"The scales of H {found.approach} lie too close together to be parted. Give that end "
            "as a finite time, or use evolve."
        )

    def solutions(self, t: float) -> Complex:
        if t != self._expanded_at and not self._expand(t):
            raise InputError(f"The series of H cannot be summed at t = {t:.9g}. Take another time.")
        return self._vectors @ self._g @ scipy.linalg.block_diag(*(f(t) for f in self._blocks))

    def _part_levels(self, leading: MixedTerm) -> float:
        """Diagonalise the leading term, cut its levels into blocks, and give their least gap."""
        if self.hermitian:
            self._levels, self._vectors = np.linalg.eigh(leading.values)
        else:
            if self._leading > ONE:
                check_real_slopes(leading.values, leading.magnitudes)
            self._levels, self._vectors, *_ = diagonalised(leading.values, leading.magnitudes)
        self.rotated = np.count_nonzero(self._vectors) > self._size
        self._cuts = np.flatnonzero(abs(np.diff(self._levels)) > ROUNDING * self._size) + 1
        if self._leading == MARGINAL or not len(self._cuts):
            return math.inf
        V, inverse, bounds, gap = eigenblocks(DoubleDouble(leading.values), self.hermitian)
        if not self.hermitian:
            self._levels, self._vectors = (inverse.hi @ leading.values @ V.hi).diagonal(), V.hi
        self._cuts = bounds[1:-1]
        return gap

    @cached_property
    def _rotated_terms(self) -> dict[Monomial, Complex]:
        V = self._vectors
        return {m: self.divided(V, term.values) @ V for m, term in self._terms.items()}

    def _matching_time(self, x: float, margin: float) -> float:
        """From where no lower term can close a gap, and the phase between the blocks is large."""
        if self._log_gap == math.inf:
            return x or 1.0
        lower = [
            (
                m.over(self._leading),
                log_size(self._terms[m].factor) + math.log(spread * margin / SMALL) - self._log_gap,
            )
            for m, values in self._rotated_terms.items()
            if m != self._leading and (spread := self._size_of(values))
        ]
        x = reach(lower, x)
        if lower and self._leading != MARGINAL:
            span, log_span = mixed.span_of(self._leading)
            needed = math.log(_LEAST_PHASE * margin) - self._log_gap - log_span
            x = reach([(ONE.over(self._leading.times(span)), needed)], x)
        if x == math.inf:
            limits.PHASE.check(x, "Two levels of H cross too far from t = 0.")
        return (x or 1.0) * self._context.matching_factor

    def _size_of(self, values: Complex) -> float:
        """How far a term moves the levels apart. A convergent series also holds their mean."""
        if self._leading == MARGINAL:
            return float(np.linalg.norm(values, 2))
        return float(spreads(values, self.hermitian)) or EPS

    def _expand(self, t: float) -> bool:
        """Sum the series at t, and say whether they converged."""
        x, V, side = self._approach.x(t), self._vectors, self._approach.side
        scales = {m: term.factor * PRECISE.exp(m.log_at(x)) for m, term in self._terms.items()}
        span, log_span = mixed.span_of(self._leading)
        length = float(PRECISE.exp(span.log_at(x) + log_span))
        phase = float(sum(scales.values())) * length
        limits.PHASE.check(phase, MOVE_ORIGIN)
        a = {m.over(self._leading): A * float(scales[m]) for m, A in self._rotated_terms.items()}
        scale, tol = float(scales.get(self._leading, 0)), self._context.series_tol
        levels, a[ONE] = self._levels * scale, self._leading_term() * scale
        if self._leading == MARGINAL:
            falling = {m: side * length * values for m, values in a.items() if m != ONE}
            exponents = side * length * levels
            self.fates = self._fates(self._levels[: self._width], self._size * self._magnitudes)
            wanted = self.fates == STABLE
            if (g := mixed.regular_series(falling, exponents, tol / _DROPPED, wanted)) is None:
                return False
            turns = np.exp(-1j * exponents[: self._width] * wanted * float(PRECISE.log(x)))
            self._g, self._blocks = g, [lambda t: np.diag(turns)]
            self.spaces = np.split(V, self._cuts, axis=1)
        else:
            bounds = np.array([0, *self._cuts, self._size])
            blocks, bounds = block_mask(bounds)[:, : self._width], bounds[bounds <= self._width]
            found = mixed.block_diagonalise(
                a, self._leading, float(x), side, blocks, tol / _DROPPED / length, self.hermitian
            )
            if found is None:
                return False
            self._g, self._blocks, self.spaces = found.g, [], []
            self.fates = np.zeros(self._width, int)
            for part in map(slice, bounds[:-1], bounds[1:]):
                spaces, self.fates[part], solutions = self._block(found, part, x)
                self.spaces += [V[:, part] @ space for space in spaces]
                self._blocks.append(solutions)
        self._expanded_at = t
        self._context.budget.add(tol + self._rounding(phase), LARGE_PHASE)
        return True

    def _leading_term(self) -> Complex:
        """The leading term, in the basis that parts the blocks."""
        return np.diag(self._levels).astype(complex)

    def _fates(self, levels: Complex, magnitudes: float) -> Index:
        """The fates of levels that fall no faster than 1/x. They are 0 unless asked for."""
        return signs_of_rates(levels, magnitudes) * self._context.stable_only

    def _rounding(self, phase: float) -> float:
        """The error of the solutions, when the terms of H have this many radians."""
        return EPS * (8 + phase)

    def _common_part(self, block: Complex) -> complex:
        """The level whose phase is taken out of a term of a block, in closed form."""
        return (block.trace().real if self.hermitian else block.trace()) / len(block)

    def _block(self, found: mixed.MixedSeries, part: slice, x: Any) -> Solved:
        """A block of K: its common phase in closed form, and the rest as a sweep of its own."""
        size, phase = part.stop - part.start, PRECISE.zero
        terms: list[Any] = []
        fate = np.zeros(size, int)
        scale = _SCALE_STEP ** round(math.log(x, _SCALE_STEP))
        for relative, values in found.k.items():
            m, block = relative.times(self._leading), values[part, part]
            mean, unit = self._common_part(block), PRECISE.exp(-m.log_at(x))
            rest = ((block + block.conj().T) / 2 if self.hermitian else block) - mean * np.eye(size)
            magnitudes = self._size * found.magnitudes[relative]
            rest[abs(rest) <= ROUNDING * magnitudes] = 0
            if m >= MARGINAL and (own := self._fates(np.full(size, mean), magnitudes)).any():
                if terms or rest.any():
                    # Less the mean rate of decay, a stable level would grow.
                    mean, rest = mean.real, rest + 1j * mean.imag * np.eye(size)
                elif not fate.any():
                    fate = own
            if mean:
                phase += mean * unit * self._integral(m, x)
            if rest.any():
                unit *= PRECISE.mpf(scale) ** (PRECISE.mpf(m.power) / UNIT)
                terms.append([rest * float(unit), self._text(m, scale)])
        turn = 0 if fate.any() else complex(PRECISE.expj(-self._approach.side * phase))
        if not terms:
            return Solved(
                [np.eye(size, dtype=complex)], fate, lambda t: turn * np.eye(size, dtype=complex)
            )
        spaces, fates, solutions = self._solve(Hamiltonian.from_terms(terms))
        if fate.any():
            return Solved(spaces, fate, lambda t: np.zeros((size, size), complex))
        return Solved(spaces, fates, lambda t: turn * solutions(t))

    def _integral(self, m: Monomial, x: Any) -> Any:
        """∫ m dx without a constant term in t.

        For exp(λx) x^α that is −x^(α + 1) E_{−α}(−λx), with the exponential integral E. On its cut,
        the mean of both sides is taken, which gives Ei(λx) for α = −1.
        """
        power = PRECISE.mpf(m.power) / UNIT
        if m.exponent != NO_EXPONENT:
            rate = PRECISE.mpf(m.exponent[0][1]) / UNIT
            return -(x ** (power + 1) * PRECISE.expint(-power, -rate * x)).real
        if m == MARGINAL:
            return PRECISE.log(x)
        origin = self._approach.x(0.0) if m.power >= 0 and not m.power % UNIT else 0
        return (x ** (power + 1) - (origin and origin ** (power + 1))) / (power + 1)

    def _text(self, m: Monomial, scale: float) -> Written:
        """The formula of m, with x/`scale` in place of x in its power."""
        x = f"({self._approach.side} * (t - {self._approach.centre!r}))"
        factors = [f"exp({m.exponent[0][1] / UNIT!r} * {x})"] * (m.exponent != NO_EXPONENT)
        factors += [f"({x} / {scale!r}) ** {m.power / UNIT!r}"] * bool(m.power)
        return Written(" * ".join(factors) or "1")
