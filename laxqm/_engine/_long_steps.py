"""Taylor steps of any precision, for a polynomial H.

On a step, Y′(s) = Σ_j A_j s^j Y(s) for 0 ≤ s ≤ 1, and so

    (n + 1) Y_(n+1) = Σ_j A_j Y_(n−j).

With F(R) ≥ Σ_j ‖A_j‖ R^(j+1)/(j + 1), Cauchy's estimate is ‖Y_n‖ ≤ exp F(R)/R^n for every R. So the
order, the guard bits and the length of a step are all known before it is taken.
"""

import math
from collections.abc import Callable, Sequence

import flint
import numpy as np

from .._arithmetic._many_digits import (
    FEWEST_BITS,
    Matrix,
    adjoint,
    identity,
    log_norm,
    sum_of_products,
    taper,
    total,
    working_bits,
)
from .._core import _progress as progress
from .._core._errors import ComputationError, too_fast
from .._core._types import Real

#: The terms of a step, for each e-fold of accuracy. The cost of a radian is least about here:
#: longer steps take fewer terms in all, but need more guard bits.
TERMS_PER_FOLD = 2.0
#: The radii at which F is tried, as logarithms below the largest that could serve.
_LOG_RADII = -math.log(2) * np.arange(120) / 4
#: The errors of the steps add up, so each has this many e-folds in hand. With the digits that the
#: caller spares, that covers the million steps which the limit on work allows.
_SPARE = 8.0
#: A step that is planned from the one before is kept if its own reach is this share of it. Its
#: series then needs less than twice the usual order.
_OVERREACH = 0.8
#: The largest ln F that is told from infinity.
_LARGEST_EXPONENT = 700.0

#: From a time, the logarithms of some radii, and F at each of them.
Majorant = Callable[[float], tuple[Real, Real]]


class LongSteps:
    """Evolves under H = Σ a_m t^(r − m) with an error below exp(−`folds`), and counts `steps`."""

    def __init__(self, folds: float, bits: float) -> None:
        self.steps, self._folds, self._bits = 0, folds + _SPARE, bits
        self._order = math.ceil(TERMS_PER_FOLD * self._folds)

    def evolve(self, a: Sequence[Matrix], state: Matrix, start: float, end: float) -> Matrix:
        """The state at `end`. Y is unitary, so one series about a midpoint serves both halves."""
        t, reach = start, self._reach(*self._majorant(_logs(about(a, start))))
        while t != end:
            target = _towards(t, end, 2 * reach)
            h = (flint.arb(target) - t) / 2
            logs = _logs(local := about(a, h + t))
            reach = self._reach(*self._majorant(logs))
            if reach < _OVERREACH * (length := abs(float(h))):
                reach = max(reach, length / 2)
                continue
            state, t = (self._centred_step(local, logs, h) * state).mid(), target
            self.steps += 1
            progress.advance((t - start) / (end - start))
        return state

    def evolve_slowly(
        self, a: Sequence[Matrix], state: Matrix, start: float, end: float, majorant: Majorant
    ) -> Matrix:
        """The same for a state whose own majorant sets the steps, and not that of H."""
        t = start
        while t != end:
            target, local = _towards(t, end, self._reach(*majorant(t))), about(a, t)
            state, t = self._slow_step(local, _logs(local), flint.arb(target) - t, state), target
            self.steps += 1
            progress.advance((t - start) / (end - start))
        return state

    def _reach(self, radii: Real, F: Real) -> float:
        """The longest step whose last term is small enough."""
        return math.exp(min((radii - (self._folds + F) / self._order).max(), _LARGEST_EXPONENT))

    def _majorant(self, logs: Real) -> tuple[Real, Real]:
        """That of H, whose Taylor coefficients have the norms exp(`logs`)."""
        powers = np.arange(1, len(logs) + 1)
        widest = ((math.log(2 * self._order) - logs) / powers).min()
        radii = min(widest, 2 * _LARGEST_EXPONENT) + _LOG_RADII
        parts = logs + radii[:, None] * powers - np.log(powers)
        return radii, np.exp(parts.clip(max=_LARGEST_EXPONENT)).sum(axis=1)

    def _log_terms(self, logs: Real, h: flint.arb, order: int) -> Real:
        """Bounds on ln ‖Y_n‖, up to this order."""
        radii, F = self._majorant(logs)
        return (F + np.arange(order + 1)[:, None] * (float(abs(h).log()) - radii)).min(axis=1)

    def _centred_step(self, local: list[Matrix], logs: Real, h: flint.arb) -> Matrix:
        """The terms grow before they cancel, which takes guard bits. The last ones need few."""
        sizes = self._log_terms(logs, h, 2 * self._order)
        sizes = sizes[: np.flatnonzero(sizes > -self._folds)[-1] + 2] / math.log(2)
        with working_bits(bits := self._bits + sizes.max()):
            series = _series(local, h, bits + sizes[1:].clip(max=0))
            taper(bits)
            even, odd = total(series[::2]), total(series[1::2])
            return (even + odd) * adjoint(even - odd)

    def _slow_step(self, local: list[Matrix], logs: Real, h: flint.arb, state: Matrix) -> Matrix:
        """A step over any number of the oscillations of other levels, which the state lacks.

        Their terms would grow from its errors, and swamp it. So the series is formed for all
        initial states, in enough digits to hold that growth, and the state c is replaced by the c′
        that makes ‖c′ − c‖² + Σ ‖Y_n c′‖² least, over the last terms. The true solution leaves only
        the allowed error in both parts, and so then does c′. The idea is that of Olver's algorithm
        for the minimal solution of a recurrence.
        """
        growth = self._log_terms(logs, h, self._order).max() / math.log(2)
        with working_bits(bits := self._bits + growth):
            series = _series(local, h, np.full(self._order, bits))
            taper(bits + growth)
            last = series[-len(local) :]
            penalty = sum_of_products(series[0], map(adjoint, last), last)
            moved = total(series) * penalty.solve(state, algorithm="approx")
            taper(self._bits)
            return (moved * 1).mid()


def _series(local: list[Matrix], h: flint.arb, bits: Real) -> list[Matrix]:
    """Y_0 = 1, Y_1, … for the step h, each in its own number of bits."""
    terms = [(term * flint.acb(0, -(h ** (j + 1)))).mid() for j, term in enumerate(local)]
    series, later = [identity(local[0].nrows())], list(enumerate(terms, 1))[1:]
    for n, precision in enumerate(np.ceil(bits).astype(int).tolist(), 1):
        # This is the inner loop, where a call costs as much as the arithmetic of two levels.
        flint.ctx.prec = max(precision, FEWEST_BITS)
        rate = terms[0] * series[-1]
        for j, term in later[: n - 1]:
            rate += term * series[-j]
        series.append((rate / n).mid())
    return series


def _towards(t: float, end: float, length: float) -> float:
    if (target := end if length >= abs(end - t) else t + math.copysign(length, end - t)) == t:
        raise ComputationError(too_fast(f"near t = {t:.17g}"))
    return target


def _logs(terms: Sequence[Matrix]) -> Real:
    return np.array([log_norm(term) for term in terms])


def about(a: Sequence[Matrix], t: float | flint.arb) -> list[Matrix]:
    """The Taylor coefficients at t, from the constant up, by repeated synthetic division."""
    rest, found = list(a), []
    while rest:
        for m in range(1, len(rest)):
            rest[m] = (rest[m] + rest[m - 1] * t).mid()
        found.append(rest.pop())
    return found
