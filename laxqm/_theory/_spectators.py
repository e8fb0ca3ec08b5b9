"""The error of independent crossings: what the other levels do to each crossing.

Where levels j and k cross, let a spectator l lie at the distance Δ_l from them. Eliminating it, as
Schrieffer and Wolff do, changes their coupling C_jk by

    C_jl C_lk/Δ_l    and    C_jk (|C_jl|² β_kl + |C_kl|² β_jl)/(β_jk Δ_l²),

with the differences β of the slopes. Two spectators add C_jl C_lm C_mk/(Δ_l Δ_m), and so on. So
levels that are not coupled get a crossing too. Two spectators also shift level j in fourth order,
which gives it the phase |C_jl C_lm|²/(β_jl Δ_l Δ_m). The orders are added in squares, since their
signs are not followed. In a solvable model they cancel, so they are multiplied by its `defect`.
"""

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._types import Index, Real
from ._diagram import Diagram, amplitude_errors
from ._linear_model import LinearModel

#: The most spectators in one term. It takes a long chain of levels to need more than two.
_LONGEST = 8


def theory_errors(
    model: LinearModel, diagram: Diagram, moduli: Real, defect: float, rounding: Real
) -> Real:
    """[final, initial]: the errors of amplitudes with these `moduli` and `rounding` of phases."""
    size, groups = len(model.slopes), check.linked_groups(model.couplings)
    crossing = (model.slopes[:, None] > model.slopes) & (groups[:, None] == groups)
    if crossing.sum() > limits.CROSSINGS.largest:
        return np.full((size, size), np.inf)
    changes = np.zeros((size, size))
    for j in np.flatnonzero(crossing.any(axis=1)).tolist():
        changes[j, crossing[j]] = defect * _changed_couplings(model, j, np.flatnonzero(crossing[j]))

    # The crossings of the product keep their order, and those of uncoupled levels join them.
    added = np.argwhere((changes > 0) & (model.couplings == 0))
    pairs = np.vstack([diagram.pairs, added])
    j, k = pairs.T
    times, beta = model.crossing_times(j, k), model.slopes[j] - model.slopes[k]
    matrices = np.vstack([diagram.matrices, np.tile(np.eye(2), (len(added), 1, 1))])
    root, shift = abs(model.couplings[j, k]) / np.sqrt(beta), changes[j, k] / np.sqrt(beta)
    stay, turn = abs(matrices[:, :, 0]).T
    # The phase of a turn holds each δ of both levels, times the logarithm of the time to it.
    of_level = np.bincount(pairs.ravel(), np.repeat(shift * (2 * root + shift), 2) ** 2, size)
    phase = np.sqrt(of_level[j] + of_level[k]) * (1 + np.log1p(np.ptp(times) * np.sqrt(beta)) / 4)
    phase[: len(rounding)] += rounding
    weaker, stronger = np.pi * (root - shift).clip(min=0) ** 2, np.pi * (root + shift) ** 2
    stay_errors = np.maximum(np.exp(-weaker) - stay, -stay * np.expm1(np.pi * root**2 - stronger))
    turn_errors = np.sqrt(-np.expm1(-2 * stronger)) * shift / (root + shift + np.finfo(float).tiny)
    errors = np.column_stack([stay_errors, np.hypot(turn_errors, turn * phase.clip(max=1))])
    order = np.argsort(times, kind="stable")
    found = amplitude_errors(size, pairs[order], matrices[order], errors[order])
    # Crossings that overlap have no strict order, so a 0 is no surer than its row and its column.
    beside = np.minimum(found.max(axis=0), found.max(axis=1, keepdims=True))
    return np.where((moduli == 0) & (groups[:, None] == groups), beside, found)


def _changed_couplings(model: LinearModel, j: int, k: Index) -> Real:
    """By how much the spectators change the coupling of level j with each of the levels k."""
    energies, slopes, couplings, _ = model
    unit = max(abs(couplings).max(), np.ptp(slopes) ** 0.5)
    squares, times = abs(couplings / unit) ** 2, model.crossing_times(j, k)
    to_j, to_k = abs(slopes[j] - slopes), abs(slopes[k, None] - slopes)
    beta = to_j[k, None]
    gaps = ((energies[j] - energies + (slopes[j] - slopes) * times[:, None]) / unit) ** 2
    # A crossing takes time, so it feels no spectator as nearer than this.
    blur = to_j / unit * (to_k / beta) / unit
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = np.nan_to_num(1 / (gaps + blur + squares[j] + squares[k]), posinf=0)
        # The product's phases hold ln|t − t_l|, which the true ones follow only down to that.
        logarithms = 1 + np.nan_to_num(np.log1p(blur / gaps), posinf=0) / 2
    weights[:, j] = weights[np.arange(len(k)), k] = 0
    own = (weights * logarithms * (squares[j] * to_k + squares[k] * to_j) / beta).sum(axis=1)
    for level, tilts in ((j, to_j), (k, to_k)):
        first = squares[level] * unit * (unit / np.where(tilts > 0, tilts, np.inf))
        own += ((first * weights**0.5) @ squares * weights**0.5).sum(axis=1) / 2
    total, reached = own**2 * squares[j, k], squares[j] * weights
    for spectators in range(1, _LONGEST + 1):
        total += (reached * squares[k]).sum(axis=1)
        if spectators > 1 and total.all():
            break
        reached = reached @ squares * weights
    return unit * np.sqrt(total)
