"""One evolution through a list of times, and its error. This is the way into the engine."""

import itertools
import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._arithmetic._landmarks import GOLDEN
from .._core._budget import ROUNDING_REASON, ErrorBudget
from .._core._errors import warn
from .._core._types import EPS, Complex, Real
from .._formula._coefficients import ListForm, OperatorFunction, Span
from ._options import NAME, Options
from ._pieces import Pieces, Source, source_of
from ._propagator import Propagator, Tally

NOISE_REASON = "the samples of H(t) are too noisy, or too coarsely rounded for so large a phase"
GAIN_REASON = "H is not Hermitian, and its gain magnifies rounding. Raise tol to accept that"
_BACKWARD = "backward in time, damping turns into gain, which magnifies rounding"

#: A second run is this much tighter, so that its distance from the first is the first one's error.
TIGHTER = 30
#: The radians per step of our second run. They are no simple fraction of the first run's, so the
#: two round independently, and twice their distance covers the error of either.
_OTHER_STEP_PHASE = 2.3
#: Terms below 1e-17 are dropped as a rule. A gain of exp(4) leaves them near rounding.
_HARMLESS_GAIN = 4.0
#: Once the state, or its error, has grown this much, gain is named as the cause of the error.
_LARGE_GAIN = 10


def propagate(
    H: ListForm | OperatorFunction, state: Complex, times: Real, options: Options
) -> tuple[Complex, ErrorBudget]:
    """The columns of `state`, [time, level, column] at the times after the first, and the error."""
    run = Run(source_of(H), state, times, options)
    tally = Tally()
    states = np.array(list(run.states(tally)))
    return states, run.budget(states, tally)


class Run:
    """The evolution of the columns of `state` from ``times[0]`` on. Time may turn round."""

    def __init__(self, source: Source, state: Complex, times: Real, options: Options) -> None:
        self._source, self._state, self._times, self._options = source, state, times, options
        self._lindblad = source.issuper and options.lindblad

    def states(self, tally: Tally) -> Iterator[Complex]:
        """The states at the times after the first, as they are asked for. `tally` counts."""
        times, options = self._times, self._options
        wanted = [True] * (len(times) - 1)
        if options.second_run and len(times) > 1:
            tol = options.tol / TIGHTER
            options = replace(options, tol=tol, step_phase=_OTHER_STEP_PHASE, most_steps=math.inf)
            # One more halt moves the edges of all steps and panels.
            at = int(abs(np.diff(times)).argmax())
            times = np.insert(times, at + 1, times[at] + (1 - GOLDEN) * (times[at + 1] - times[at]))
            wanted.insert(at, False)
        legs = _monotonic_legs(times)
        spans = list(itertools.pairwise([float(times[0]), *(float(stops[-1]) for stops in legs)]))
        pieces, gain = self._pieces(spans, options)
        tally.warnings += dict.fromkeys(text for part in pieces for text in part.warnings)
        propagator = Propagator(self._state, options, gain, tally)
        states = (
            state
            for part, (start, _), stops in zip(pieces, spans, legs, strict=True)
            for state in propagator.run(part, start, stops)
        )
        return (state.amplitudes() for state in itertools.compress(states, wanted))

    def _pieces(self, spans: list[Span], options: Options) -> tuple[list[Pieces], float]:
        """H on each span, and the logarithm of the most by which it amplifies, if that matters."""

        def pieces(span: Span, gain: float = 0.0) -> Pieces:
            if span[0] == span[1]:
                return Pieces(list, hermitian=True)
            return self._source.pieces(span, options, gain, self._state.shape[1])

        found = [pieces(span) for span in spans]
        gain = sum(part.gain(self._lindblad) for part in found) + options.later_gain
        if gain <= _HARMLESS_GAIN:
            return found, 0.0
        # The errors of a fit are amplified too, so it is made again, more closely.
        parts = zip(spans, found, strict=True)
        return [pieces(span, gain) if part.is_sampled else part for span, part in parts], gain

    def budget(self, states: Complex, tally: Tally, thorough: bool = True) -> ErrorBudget:
        """The error of the last few `states` of a run that has counted `tally`.

        Gain can magnify an early error by more than the state grows, so a second run measures it.
        Unless the estimate is to be `thorough`, that is done only under a large gain.
        """
        options, forward = self._options, self._times[0] <= self._times[-1]
        for text in tally.warnings:
            warn(text)
        first_size = largest_norm(self._state)
        size = max(first_size, float(abs(states).max(initial=0)))
        error, reason, runs = (tally.error + EPS) * size, ROUNDING_REASON, 1
        if tally.sampling >= max(tally.rounding, tally.truncation):
            reason = f"{NOISE_REASON}. {options.advice}"
        contracts = self._lindblad and forward
        may_grow = tally.amplifying or (thorough and not contracts)
        if may_grow and not (tally.hermitian or options.later_gain):
            second = Run(self._source, self._state, self._times, replace(options, second_run=True))
            again = np.array(deque(second.states(Tally()), len(states)))
            measured, runs = 2 * float(abs(again - states).max()), 2
            if size > _LARGE_GAIN * first_size or measured > _LARGE_GAIN * error:
                reason = _BACKWARD if self._source.issuper and not forward else GAIN_REASON
            error += measured
        work = Counter(runs=runs, steps=tally.steps, panels=tally.panels)
        return ErrorBudget(error, reason, NAME, work)


def largest_norm(state: Complex) -> float:
    """That of a column, without the overflow of its squares."""
    return float(np.hypot.reduce(abs(state), axis=0).max())


def _monotonic_legs(times: Real) -> list[Real]:
    """The times after the first, cut wherever time turns round."""
    steps = np.sign(times[1:] - times[:-1])
    if len(steps) and not steps.min() < 0 < steps.max():
        return [times[1:]]
    moving = np.flatnonzero(steps)
    reversals = moving[1:][steps[moving[1:]] != steps[moving[:-1]]]
    return np.split(times[1:], reversals) if len(steps) else []
