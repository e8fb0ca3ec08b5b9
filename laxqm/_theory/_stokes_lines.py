"""The lines that leave a turning point, on which the action counted from it has a fixed phase.

On a Stokes line it is imaginary: one level dominates most there, and the other's amplitude jumps.
On an anti-Stokes line it is real, and both only oscillate.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core._types import Complex
from ._sheets import Sheets
from ._turning_points import PROBE, Approach

#: The phase of the action on each kind of line, up to a multiple of π.
STOKES, ANTI_STOKES = math.pi / 2, 0.0

#: The points on the circle round a turning point, among which the lines start.
_ROUND = np.exp(2j * np.pi * np.arange(129) / 128)
#: A step, over a panel of `Sheets`. The midpoint rule then strays by about 1e-4 of the distance.
_STEP = 0.12
#: Lines are followed this many times as far as the turning points spread. There they run outward.
_REACH = 3.0
#: Near another turning point, a gap that changes as this power of the distance or more closes
#: there.
_CLOSING = 0.2
#: Far more steps than a line takes, unless it circles.
_MOST_STEPS = 5000


class Line(NamedTuple):
    """Its `times`, from the turning point on. If it `lands`, the last one is real."""

    times: Complex
    lands: bool


def lines_from(sheets: Sheets, way: Approach, pair: tuple[int, int], phase: float) -> list[Line]:
    """The lines of one kind, as far as they stay in the upper half plane."""
    t, (i, j) = way.meeting.time, pair
    offsets = (way.path.times[way.probe] - t) * _ROUND
    energies = sheets.continued(t + offsets, way.path.energies[way.probe])
    # Near t the action is the gap times the offset, times a real number.
    turns = (np.unwrap(np.angle((energies[:, j] - energies[:, i]) * offsets)) - phase) / np.pi
    # Half a spacing is cut off, so that a line at the seam of the circle is found once.
    seam = (turns[1] - turns[0]) / 2
    found = []
    for whole in range(math.ceil(turns[0] - seam), math.ceil(turns[-1] - seam)):
        k = min(max(int(np.searchsorted(turns, whole)), 1), len(turns) - 1)
        share = (whole - turns[k - 1]) / (turns[k] - turns[k - 1])
        start = t + offsets[k - 1] * _ROUND[1] ** share
        if start.imag > PROBE * abs(offsets[0]):
            found.append(_traced(sheets, t, start, energies[k], pair, phase))
    return found


def _traced(
    sheets: Sheets, source: complex, t: complex, E: Complex, pair: tuple[int, int], phase: float
) -> Line:
    (i, j), others = pair, sheets.singular[sheets.singular != source]
    scales = np.array([sheets.scale(other) for other in others.tolist()])
    centre = (sheets.singular.real.min() + sheets.singular.real.max()) / 2
    reach = _REACH * (abs(sheets.singular - centre).max() or abs(t - source) / PROBE)
    turn = np.exp(1j * phase)
    turn *= np.sign((turn / (E[j] - E[i]) / (t - source)).real)
    times = [source, t]

    def direction(time: complex, before: Complex) -> tuple[complex, Complex]:
        (levels,) = sheets.continued(np.array([time]), before)
        return turn * np.exp(-1j * np.angle(levels[j] - levels[i])), levels

    heading, E = direction(t, E)
    while abs(t - centre) < reach and len(times) < _MOST_STEPS:
        distances = abs(others - t)
        near = distances < PROBE * scales
        # The turning point of another pair is stepped over.
        step = _STEP * max([sheets.step_at(t), *(PROBE * scales[near] / 10)])
        middle, halfway = direction(t + heading * step / 2, E)
        after = t + middle * step
        if after.imag <= 0:
            landing = (t - middle * t.imag / middle.imag).real
            return Line(np.array([*times, landing]), True)
        gap, (heading, E) = E[j] - E[i], direction(t := after, halfway)
        times.append(t)
        if near.any() and abs((E[j] - E[i]) / gap - 1) * distances[near].min() > _CLOSING * step:
            return Line(np.array([*times, others[near][distances[near].argmin()]]), False)
    return Line(np.array(times), False)
