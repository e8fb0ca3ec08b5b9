"""Pulses in a formula that lie between neighbouring doubles, where no sample can show them."""

import math

import numpy as np

from .._arithmetic._landmarks import Landmarks, grain
from .._core._errors import InputError
from ._formula import Formula, _Numeric, _numeric
from ._text_coefficient import TextCoefficient

#: Probes come this many grains apart only where a part of the formula could not be resolved.
_UNRESOLVED = 16
#: A pulse that is this many grains wide shows in the samples, as their noise.
_WIDEST = 2


def formula_landmarks(formula: TextCoefficient, low: float, high: float) -> Landmarks:
    """The landmarks of a formula on [low, high], with the area that is hidden at its centres."""
    if isinstance(formula, Formula):
        return formula.landmarks(low, high)
    found = formula.landmarks(low, high)
    times = np.concatenate([[low], found.probes, [high]])
    crowded = times[1:][np.diff(times) <= _UNRESOLVED * grain(times[1:], high - low)]
    if not len(crowded):
        return found
    try:
        if not isinstance(formula, _Numeric):
            formula = _numeric(formula.text, formula.constants)
    except InputError:
        return found  # It calls a Python function, which is known only at doubles.
    hidden = 0.0
    for centre in set(formula.exact_centres):
        t = float(centre)
        step = _WIDEST * float(grain(np.array(t), high - low))
        if abs(crowded - t).min() > _UNRESOLVED * step:
            continue
        before, after = formula.in_doubles(t - step), formula.in_doubles(t + step)
        peak = formula.precise(centre)
        # At a jump the centre lies between its neighbours, and at a pulse it stands out.
        if 0 < (height := abs(peak - (before + after) / 2) - abs(before - after)) < math.inf:
            hidden += 2 * step * height
    return found._replace(hidden=hidden)
