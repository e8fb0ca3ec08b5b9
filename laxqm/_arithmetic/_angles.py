"""Angles that keep their digits when they are reduced modulo 2π."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core._types import Real
from ._precise_context import PRECISE

# 2π in two parts. The first is short, so that its multiples are exact.
_TWO_PI_HEAD = float(np.float32(2 * np.pi))
_TWO_PI_TAIL = float(2 * PRECISE.pi - _TWO_PI_HEAD)


def wrap(angles: Any) -> Real:
    """The same angles in [−π, π]."""
    revolutions = np.rint(np.asarray(angles) / (2 * np.pi))
    return angles - revolutions * _TWO_PI_HEAD - revolutions * _TWO_PI_TAIL


def reduced_angle(formula: Callable[..., Any], *arguments: Any) -> Real:
    """A large angle, computed entry by entry with `PRECISE` numbers and then reduced."""
    grid = np.broadcast(*arguments)
    values = (formula(*(PRECISE.mpf(float(v)) for v in point)) for point in grid)
    return wrap(np.array([float(value % (2 * PRECISE.pi)) for value in values])).reshape(grid.shape)
