"""Taylor steps of any precision, for a polynomial H or a long series in 1/t.

On a step, Y′(s) = Σ_j A_j s^j Y(s) for 0 ≤ s ≤ 1, and so

    (n + 1) Y_(n+1) = Σ_j A_j Y_(n−j).

With F(R) ≥ Σ_j ‖A_j‖ R^(j+1)/(j + 1), Cauchy's estimate is ‖Y_n‖ ≤ exp F(R)/R^n for every R. So the
order, the guard bits and the cheapest length of a step are all known before it is taken.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import flint
import numpy as np

from .._arithmetic._many_digits import (
    Matrix,
    Number,
    log_norm,
    product_work,
    sum_of_products,
    taper,
    working_bits,
)
from .._core import _progress as progress
from .._core._types import Real

#: The radii at which F is tried, as logarithms, about the one at which it is as large as the
#: number of e-folds that are asked for. The cheapest step lies among the first.
_LOG_RADII = math.log(2) * np.arange(-24, 40) / 4
_CANDIDATES = 28
#: The errors of up to 1e7 steps may add up, so each has this many e-folds in hand.
_SPARE = 16.0
#: An exponent at which `exp` still gives a double.
_LARGEST_EXPONENT = 700.0


class _Step(NamedTuple):
    """`log_terms`[n] bounds ln ‖Y_n‖. `count` of the A_j matter, and `phase` is F(1)."""

    length: float
    log_terms: Real
    count: int
    phase: float


class LongSteps:
    """Evolves matrices with an error below exp(−`folds`), and counts its `steps`."""

    def __init__(self, folds: float, bits: float) -> None:
        self.steps, self._folds, self._bits = 0, folds + _SPARE, bits

    def polynomial(self, a: Sequence[Matrix], state: Matrix, start: float, end: float) -> Matrix:
        """The state at `end` under H = Σ a_m t^(r − m), with r = len(a) − 1."""
        t, powers = start, np.arange(1.0, len(a) + 1)
        while t != end:
            local = _about(a, flint.arb(t))
            logs = np.array([log_norm(term) for term in local]) - np.log(powers)
            if logs.max() == -math.inf:
                break
            step = self._choose(
                lambda radii, logs=logs: logs + radii[:, None] * powers,  # type: ignore[misc]
                float(((math.log(self._folds) - logs) / powers).min()),
                abs(end - t),
                state.nrows(),
                len(a),
            )
            target = end if step.length == abs(end - t) else t + math.copysign(step.length, end - t)
            with working_bits(self._bits_of(step)):
                h = flint.arb(target) - t
                terms = [(term * flint.acb(0, -(h ** (j + 1)))).mid() for j, term in enumerate(local)]
                state = self._take(step, terms, state)
            progress.advance(((t := target) - start) / (end - start))
        return state

    def series(
        self, a: Sequence[Matrix], r: int, state: Matrix, start: float, end: float
    ) -> Matrix:
        """The same for a long series, between two times of one sign.

        The steps are taken in u = ln|t|. There tH = Σ a_m t^p with p = r + 1 − m, whose Taylor
        coefficients are Σ a_m t^p p^j/j!, with one table of p^j/j! for all steps.
        """
        powers, size = r + 1 - np.arange(len(a)), state.nrows()
        norms, table = np.array([log_norm(term) for term in a]), [[flint.arb(1)] * len(a)]
        rates = np.where(powers, abs(powers), 1.0)
        t, whole = flint.arb(start), math.log(end / start)
        while norms.max() > -math.inf:
            left = (flint.arb(end) / t).log().mid()
            logs = norms + powers * float(abs(t).log()) - np.log(rates)

            def log_parts(radii: Real, logs: Real = logs) -> Real:
                growth = rates * np.exp(radii)[:, None]
                return logs + growth + np.log(-np.expm1(-growth))

            scale = (np.logaddexp(0, math.log(self._folds) - logs) / rates).min()
            step = self._choose(log_parts, math.log(scale), abs(float(left)), size, math.inf)
            is_last = step.length == abs(float(left))
            h = left if is_last else flint.arb(math.copysign(step.length, whole))
            while len(table) < step.count:
                row = zip(table[-1], powers.tolist(), strict=True)
                table.append([(value * p / len(table)).mid() for value, p in row])
            with working_bits(self._bits_of(step)):
                now = [(term * t**p).entries() for term, p in zip(a, powers.tolist(), strict=True)]
                rows = (flint.acb_mat(table[: step.count]) * flint.acb_mat(now).mid()).tolist()
                terms = [
                    (flint.acb_mat(size, size, row) * flint.acb(0, -(h ** (j + 1)))).mid()
                    for j, row in enumerate(rows)
                ]
                done = 1 - float(left) / whole
                with progress.portion(done, done + step.length / abs(whole)):
                    state = self._take(step, terms, state)
            if is_last:
                break
            t = (t * h.exp()).mid()
        return state

    def _choose(
        self,
        log_parts: Callable[[Real], Real],
        log_scale: float,
        longest: float,
        size: int,
        most_terms: float,
    ) -> _Step:
        """The cheapest step. F is the sum of the parts, whose logarithms are [ln radius, part]."""
        radii = np.append(log_scale + _LOG_RADII, math.log(longest))
        log_F = np.logaddexp.reduce(log_parts(radii), axis=1)
        F = np.exp(log_F.clip(max=_LARGEST_EXPONENT))
        tried = np.flatnonzero(radii[:_CANDIDATES] < radii[-1])
        if len(tried) < _CANDIDATES:
            tried = np.append(tried, len(radii) - 1)
        ratios = (radii - radii[tried, None]).clip(min=0)
        with np.errstate(divide="ignore", over="ignore"):
            orders = ((self._folds + F) / ratios).min(axis=1)
            folds = self._folds + F[tried, None] + log_F.clip(min=0)
            counts = np.minimum(np.minimum((folds / ratios).min(axis=1), most_terms), orders)
        work = (orders - counts / 2 + 1) * counts * product_work(size, self._bits + 1.5 * F[tried])
        best = int(np.argmin(np.log(work) - radii[tried]))
        log_terms = (F - np.arange(math.ceil(orders[best]) + 1)[:, None] * ratios[best]).min(axis=1)
        length = longest if tried[best] == len(radii) - 1 else math.exp(radii[tried[best]])
        return _Step(length, log_terms, math.ceil(counts[best]), float(F[tried[best]]))

    def _bits_of(self, step: _Step) -> float:
        """The terms of a step grow to exp F before they cancel."""
        return self._bits + step.phase / math.log(2)

    def _take(self, step: _Step, terms: Sequence[Matrix], state: Matrix) -> Matrix:
        bits, series, zero = self._bits_of(step), [state], state * 0
        is_long = len(terms) > len(step.log_terms) / 10
        for n, log_term in enumerate(step.log_terms[1:].tolist(), 1):
            taper(bits + min(log_term, 0) / math.log(2))
            series.append((sum_of_products(zero, terms, reversed(series)) / n).mid())
            if is_long:
                progress.advance((n / len(step.log_terms)) ** 2)
        taper(bits)
        self.steps += 1
        return sum(series[1:], state).mid()


def _about(a: Sequence[Matrix], t: Number) -> list[Matrix]:
    """The Taylor coefficients at t, from the constant up, by repeated synthetic division."""
    rest, found = list(a), []
    while rest:
        for m in range(1, len(rest)):
            rest[m] = (rest[m] + rest[m - 1] * t).mid()
        found.append(rest.pop())
    return found
