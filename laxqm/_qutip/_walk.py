"""The propagator's way through a solver's list of times, with the solver's options."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._arithmetic._landmarks import GOLDEN
from .._core import _checks as check
from .._core._types import Complex, Real
from .._engine._propagator import Propagator
from .._engine._sampling import Sampling
from ._to_piecewise import Pieces, Source

#: A second run is this much tighter, so that its distance from the first is the first one's error.
TIGHTER = 30
#: The radians per step of our second run. They are no simple fraction of the first run's, so the
#: two round independently, and twice their distance covers the error of either.
_OTHER_STEP_PHASE = 2.3
#: Terms below 1e-17 are dropped as a rule. A gain of exp(4) leaves them near rounding.
_HARMLESS_GAIN = 4.0


class Walk:
    """The states at the times after the first, which are computed as they are asked for."""

    def __init__(
        self, source: Source, state: Complex, times: Real, options: Mapping[str, Any]
    ) -> None:
        tol = check.positive("atol", options["atol"])
        step_phase = check.positive("step_phase", options["step_phase"])
        most_steps = _unlimited_or(check.positive, "nsteps", options["nsteps"]) or math.inf
        spacing = abs(_unlimited_or(check.number, "max_step", options["max_step"]))
        self._wanted = np.ones(len(times) - 1, bool)
        if options["second_run"] and len(times) > 1:
            tol, step_phase, most_steps = tol / TIGHTER, _OTHER_STEP_PHASE, math.inf
            # One more halt moves the edges of all steps and panels.
            at = int(abs(np.diff(times)).argmax())
            times = np.insert(times, at + 1, times[at] + (1 - GOLDEN) * (times[at + 1] - times[at]))
            self._wanted = np.insert(self._wanted, at, False)
        breaks = check.array("breaks", options["breaks"]).ravel()
        sampling = Sampling(tol, breaks, spacing, wary=bool(options["wary"]))
        legs = _monotonic_legs(times)
        spans = list(itertools.pairwise([float(times[0]), *(float(stops[-1]) for stops in legs)]))

        def pieces(span: tuple[float, float], gain: float = 0.0) -> Pieces:
            if span[0] == span[1]:
                return Pieces(list, hermitian=True)
            return source.pieces(*span, sampling._replace(gain=gain), state.shape[1])

        found = [pieces(span) for span in spans]
        gain = sum(part.gain(bool(options["lindblad"])) for part in found)
        gain += check.number("later_gain", options["later_gain"])
        amplifying = gain > _HARMLESS_GAIN
        if amplifying:
            found = [
                pieces(span, gain) if part.is_sampled else part
                for span, part in zip(spans, found, strict=True)
            ]
        self._legs = list(zip(found, (start for start, _ in spans), legs, strict=True))
        self._propagator = Propagator(state, tol, most_steps, step_phase, gain * amplifying)
        self.tally = self._propagator.tally
        self.tally.doubts += dict.fromkeys(doubt for part in found for doubt in part.doubts)

    def __iter__(self) -> Iterator[Complex]:
        states = (state for leg in self._legs for state in self._propagator.run(*leg))
        return (state.amplitudes() for state in itertools.compress(states, self._wanted))


def _unlimited_or(convert: Any, name: str, value: Any) -> float:
    """An option for which QuTiP takes infinity as no limit. That is 0 here."""
    return 0.0 if isinstance(value, float) and value == math.inf else convert(name, value)


def _monotonic_legs(times: Real) -> list[Real]:
    """The times after the first, cut wherever time turns round."""
    if len(times) == 2:
        return [times[1:]]
    steps = np.sign(np.diff(times))
    moving = np.flatnonzero(steps)
    reversals = moving[1:][steps[moving[1:]] != steps[moving[:-1]]]
    return np.split(times[1:], reversals) if len(steps) else []
