"""Inverse scattering at one large |x|: the state whose S is that of the given data."""

import math
from collections.abc import Sequence

import numpy as np

from ..._core._errors import InputError
from ..._core._types import Real
from ..._qutip._runs import Settings
from .._data import Incoming, Outgoing, State
from .._formulas._asymptotes import asymptotic_state
from .._formulas._crossing_fit import CrossingParameters
from ._identify import scattering_of

#: The tolerance of each scattering, near its rounding, since the fit magnifies it.
_SCATTERING_TOL = 1e-12
#: Data of α = 2 take about 20 passes.
_MOST_PASSES = 40
#: If the fit is this uncertain, S hardly depends on the data. Two passes are allowed for a poor
#: first guess to be the cause.
_UNDETERMINED, _FREE_PASSES = 1e-3, 2
#: The iteration has converged when the next miss would be a tenth of the fit's uncertainty. It has
#: also when a pass leaves 70% of the miss or more, and that is within 3 uncertainties.
_BELOW_NOISE, _STALLED, _NEAR_NOISE = 10, 0.7, 3
#: A miss this many times the smallest so far means divergence. Mixing can raise it a little.
_DIVERGED = 30
#: While a pass gains two digits or more, mixing has nothing to add.
_FAST = 0.01
#: The passes that are mixed, and the relative size below which their differences are noise.
_MEMORY, _MIXING_CUTOFF = 6, 1e-6


def state_from_data(data: Incoming | Outgoing, x: float) -> tuple[list[State], int]:
    """The state at x and one that is off by its error, or none, and the scatterings used.

    The asymptotic formula turns parameters w into a state, whose true parameters are f(w) ≈ w. So
    w ← w + (wanted − f(w)) converges, at a rate that is the error of the formula.
    """
    parameters, settings = CrossingParameters(data), Settings("auto", _SCATTERING_TOL)
    guess, guesses, corrections = parameters.start, [], []
    smallest, count = math.inf, 0
    for count in range(1, _MOST_PASSES + 1):
        try:
            state = asymptotic_state(parameters.data(guess), x)
            S, error = scattering_of(state, settings)
        except InputError:
            break
        actual, deviations = parameters.fit(S, error)
        correction, uncertainty = parameters.start - actual, abs(deviations).max(axis=0)
        miss, noise = abs(correction).max(initial=0), uncertainty.max(initial=0)
        rate = min(1, miss / smallest) if count > 1 else 1
        guesses.append(guess + correction)
        corrections.append(correction)
        stalled = rate > _STALLED and miss <= _NEAR_NOISE * noise
        if noise < _UNDETERMINED and (miss * rate <= noise / _BELOW_NOISE or stalled):
            signs = np.random.default_rng(1).choice([-1, 1], len(guess))
            offset = signs * (uncertainty + miss * rate)
            points = (guesses[-1], guesses[-1] + offset)
            return [asymptotic_state(parameters.data(point), x) for point in points], count
        if miss > _DIVERGED * smallest or (noise >= _UNDETERMINED and count > _FREE_PASSES):
            break
        smallest = min(smallest, miss)
        recent = guesses[-_MEMORY:], corrections[-_MEMORY:]
        guess = guesses[-1] if rate < _FAST else _anderson_mixing(*recent)
    return [], count


def _anderson_mixing(guesses: Sequence[Real], corrections: Sequence[Real]) -> Real:
    """The combination of past guesses whose correction is least.

    SciPy's ``anderson`` needs its tolerance beforehand, but here each fit reveals its own noise. At
    a tolerance that keeps every digit, it took up to 11 scatterings where this takes 3.
    """
    weights = np.linalg.lstsq(
        np.diff(corrections, axis=0).T, corrections[-1], rcond=_MIXING_CUTOFF
    )[0]
    return guesses[-1] - weights @ np.diff(guesses, axis=0)
