"""Averages of the connection formulas over uniformly random phases, exact and sampled.

They depend on the amplitudes α_j alone, not on ε. No result has an ``error``: the closed forms are
right to 1e-10, and `sample` gives standard errors.
"""

from ._formulas._averages import (
    continuum_first_action,
    mean_actions,
    mean_inverse_action,
    thermal_profile,
)
from ._formulas._draws import Batch, Sample, connect_batch, sample
from ._formulas._excess import Excess, excess

__all__ = [
    "Batch",
    "Excess",
    "Sample",
    "connect_batch",
    "continuum_first_action",
    "excess",
    "mean_actions",
    "mean_inverse_action",
    "sample",
    "thermal_profile",
]
