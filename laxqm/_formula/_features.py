"""The jumps, kinks and pulses of a formula, from the shapes of its functions."""

import itertools
import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from flint import acb

from .._arithmetic._landmarks import Landmarks, Part, grain, locate
from .._arithmetic._many_digits import working_bits
from .._core._types import Real
from . import _shapes as shapes
from ._balls import as_ball
from ._doubles import FAILURES
from ._polynomial_part import centres_of
from ._tree import Node, one_number
from ._values import at_one_time, in_balls, over_times, precisely

#: Probes come this many grains apart only where a part of the formula could not be resolved.
_UNRESOLVED = 16
#: A pulse that is this many grains wide shows in the samples, as their noise.
_WIDEST = 2
#: The precision of the centre of a narrower pulse, which then may be 1e-90 of that time wide.
_CENTRE_BITS = 320


def landmarks_of(tree: Node, low: float, high: float) -> Landmarks:
    """They are complete if the shape of each function of t in the tree is known."""
    measures: dict[Node, list[shapes.Measure]] = {}

    def are_inner(node: Node, inner: bool) -> Iterable[bool]:
        if not node.varies:
            return ()
        # Most special functions have their features where an operand is of order 1.
        found = (node.function.shape or shapes.saturating)(node.operands, inner)
        measures[node] = [m for m in found if any(u.varies for u in m.operands)]
        return itertools.repeat(inner or bool(measures[node]))

    nodes = [node for node, _ in tree.walk(False, are_inner) if node in measures]
    parts = [Part(partial(_measured, m), m.kind) for node in nodes for m in measures[node]]
    found = locate(parts, low, high)
    complete = found.complete and all(node.function.shape for node in nodes)
    return found._replace(complete=complete, hidden=_hidden_area(tree, found.probes, low, high))


def _measured(measure: shapes.Measure, times: Real) -> Real:
    return measure.function(*(over_times(u, times, partial(_value, u)) for u in measure.operands))


def _value(tree: Node, t: Any) -> complex:
    """That at a double or at a ball, or NaN."""
    try:
        with np.errstate(all="ignore"):
            return one_number(at_one_time(tree)(t) if type(t) is float else precisely(tree, t))
    except FAILURES:
        return complex("nan")


def _hidden_area(tree: Node, probes: Real, low: float, high: float) -> float:
    """That of pulses that lie between neighbouring doubles, where no sample can show them."""
    times = np.concatenate([[low], probes, [high]])
    crowded = times[1:][np.diff(times) <= _UNRESOLVED * grain(times[1:], high - low)]
    if not len(crowded) or any(u.varies and u.is_python_function for u, _ in tree.walk()):
        return 0.0  # A Python function is known only at doubles.

    def exact(constant: Node) -> acb | None:
        is_number = math.isfinite(abs(constant.as_number))
        return acb(as_ball(in_balls(constant)(0.0))) if is_number else None

    with working_bits(_CENTRE_BITS):
        centres = {as_ball(centre).mid().man_exp(): centre for centre in centres_of(tree, exact)}
    hidden = 0.0
    for centre in centres.values():
        t = float(centre)
        step = _WIDEST * float(grain(np.array(t), high - low))
        if abs(crowded - t).min() > _UNRESOLVED * step:
            continue
        before, after = (_value(tree, t + side * step) for side in (-1, 1))
        peak = _value(tree, as_ball(centre).mid())
        # At a jump the centre lies between its neighbours, and at a pulse it stands out.
        if 0 < (height := abs(peak - (before + after) / 2) - abs(before - after)) < math.inf:
            hidden += 2 * step * height
    return hidden
