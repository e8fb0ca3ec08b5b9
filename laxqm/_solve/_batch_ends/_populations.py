"""The master equation i ρ′ = 𝓗ρ of many members at an end, for ρ stacked by columns.

Each operator is [member or 1, row, column], and comes with the sizes that round its entries.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core._types import EPS, Complex, Mask, Real
from ..._hamiltonian._asymptotic_basis import ROUNDING
from ._model import adjoint, per_member

#: So many doublings of the time outlast any rate that the ordinary solver takes.
_MOST_DOUBLINGS = 40


def stacked_basis(bases: Complex) -> Complex:
    """Its columns are the stacked |j⟩⟨k| of these states."""
    return _between(bases, adjoint(bases))


def commutator(A: Complex, sizes: Real) -> tuple[Complex, Real]:
    """ρ → Aρ − ρA."""
    return _both_sides(A, -1), _both_sides(sizes, 1)


def dissipator(A: Complex, of_A: Real, B: Complex, of_B: Real) -> tuple[Complex, Real]:
    """ρ → i (AρB† − ½ B†Aρ − ½ ρB†A)."""
    values = 1j * (_between(A, adjoint(B)) - _both_sides(adjoint(B) @ A / 2, 1))
    return values, _between(of_A, adjoint(of_B)) + _both_sides(adjoint(of_B) @ of_A / 2, 1)


def relaxed(
    G: Complex, side: int, chosen: Mask, degenerate: Mask, allowed: float
) -> tuple[Complex, Real]:
    """What each |k⟩⟨k| settles to under a constant 𝓗, and the errors, for the chosen members.

    At the last end (1) it is an observable, and settles backward in time. Cayley's transform of 𝓗
    keeps what is steady or turns, and shrinks what decays, so its squares tend to that limit. A
    state that turns for ever has an infinite error.
    """
    count, size = len(G), math.isqrt(G.shape[1])
    one, own, errors = np.eye(size**2), slice(None, None, size + 1), np.zeros(count)
    frames = np.broadcast_to(one[:, own], (count, size**2, size)).astype(complex)
    X = 1j * adjoint(G) if side > 0 else -1j * G
    moves = chosen & X[..., own].any(axis=(1, 2))
    errors[moves], scales = np.inf, abs(X).sum(axis=2).max(axis=1)
    # Among degenerate states the c_ops may choose steady ones, unless they change the unit matrix.
    may_choose = degenerate & (abs(G[..., own].sum(axis=2)).max(axis=1) <= ROUNDING * scales)
    left = np.flatnonzero(moves & ~may_choose & np.isfinite(scales))
    X = X[left] / per_member(2 * scales[left])
    # The powers less 1 keep the digits of a weak rate.
    power, states = np.linalg.solve(one - X, 2 * X), frames[left]
    for doublings in range(1, _MOST_DOUBLINGS):
        if not len(left):
            break
        power = power @ power + 2 * power
        before, states = states, one[:, own] + power[..., own]
        if (done := (change := _largest(states - before)) <= allowed).any():
            done &= _largest(X @ states) <= ROUNDING
            rounding = doublings + 2.0**doublings * _largest(abs(X[done]) @ abs(states[done]))
            frames[left[done]] = states[done]
            errors[left[done]] = size * (change[done] + EPS * rounding)
            left, X, power, states = left[~done], X[~done], power[~done], states[~done]
    return frames, errors


def _between(A: NDArray[Any], B: NDArray[Any]) -> NDArray[Any]:
    """ρ → AρB, which is Bᵀ ⊗ A."""
    entries = B.swapaxes(1, 2)[:, :, None, :, None] * A[:, None, :, None, :]
    return entries.reshape(len(entries), *[A.shape[1] ** 2] * 2)


def _both_sides(A: NDArray[Any], sign: int) -> NDArray[Any]:
    """ρ → Aρ ± ρA."""
    one = np.eye(A.shape[1])[None]
    return _between(A, one) + _between(sign * one, A)


def _largest(matrices: Complex) -> Real:
    return np.asarray(abs(matrices).max(axis=(1, 2)))
