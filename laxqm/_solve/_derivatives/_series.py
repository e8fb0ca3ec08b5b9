"""How the solutions at an end of a sweep move with the parameters: X = ∂F F⁻¹, from their series.

For H = Σ a_m τ^(r − m), the solutions are F = V G(τ) Z(τ). V diagonalises a_0, G is the series of
`_ends._recurrence`, and Z solves the blocks of K, each of which is such a problem again. So

    X = V [V⁻¹∂V + ∂G G⁻¹ + G (∂Z Z⁻¹) G⁻¹] V⁻¹.

The recurrences run on *duals*: arrays [value or each derivative, row, column].
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core import _checks as check
from ..._core._types import EPS, Complex, Index, Real
from ..._ends._recurrence import Arithmetic, Blocks, next_regular_term, next_term
from ._equation import Declined

#: The terms of each series. With so many it holds from about 50 radians between two levels on.
ORDERS = 44
#: Levels, or their derivatives, that differ by less than this share of the largest term are equal.
_ROUNDING = 512 * EPS
#: Eigenvectors that are worse conditioned are near those of a Jordan block.
_MOST_CONDITION = 1e3


class Motion(NamedTuple):
    """X as [variable, row, column] `at` any τ from `reach` on.

    The states of the end change by `turning` times themselves. That fixes them up to a factor each,
    unless some are `degenerate` to all orders, or are `skew`.
    """

    at: Callable[[float], Complex]
    reach: float
    turning: Complex
    degenerate: bool = False
    skew: bool = False


class Phases(NamedTuple):
    """`integral`(n, τ) is that of τ^(n − 1), with the constant that the convention of S gives it.

    With `slow_only`, solutions that have a phase are not wanted, as among density matrices.
    """

    integral: Callable[[int, float], float]
    slow_only: bool


def motion_of(a: Complex, r: int, phases: Phases, noise: Real | None = None) -> Motion:
    """For the duals a[m]. `noise` is the rounding of their values and of each derivative."""
    noise = _ROUNDING * abs(a).max(axis=(0, 2, 3)) if noise is None else noise
    size, one = a.shape[-1], np.eye(a.shape[-1])
    if r < -1 and size > 1:
        return _regular(np.concatenate([0 * a[:1], a]), phases)._replace(degenerate=True)
    if r < -1:  # One level only gathers the integral of its energy.
        powers = r + 1.0 - np.arange(len(a))
        return Motion(
            lambda tau: np.tensordot(-1j * tau**powers / powers, a[:, 1:], 1), 0, 0 * a[0, 1:]
        )
    mean = a[0].trace(axis1=1, axis2=2) / size
    is_scalar = abs(a[0] - mean[:, None, None] * one).max(axis=(1, 2)) <= noise
    if not is_scalar[0]:
        return _split(a, r, phases, noise)
    if phases.slow_only and abs(mean[0]) > noise[0]:
        return Motion(lambda tau: 0 * a[0, 1:], 0.0, 0 * a[0, 1:])
    # S jumps where a parameter lifts a degeneracy, or makes a stable state decay.
    is_stable, rates = abs(mean[0].imag) <= noise[0], abs(mean if phases.slow_only else mean.imag)
    if not is_scalar.all() or (is_stable and (rates > noise).any()):
        raise Declined
    rest, shift = motion_of(a[1:], r - 1, phases, noise), -1j * mean[1:, None, None] * one
    return rest._replace(at=lambda tau: rest.at(tau) + shift * phases.integral(r + 1, tau))


def _split(a: Complex, r: int, phases: Phases, noise: Real) -> Motion:
    """Take apart the eigenspaces of a_0."""
    is_hermitian = abs(a[0, 0] - a[0, 0].conj().T).max() <= noise[0]
    levels, V = (np.linalg.eigh if is_hermitian else np.linalg.eig)(a[0, 0])
    if np.linalg.cond(V) > _MOST_CONDITION:
        raise Declined
    labels = check.linked_groups(abs(levels[:, None] - levels) <= noise[0])
    within = labels[:, None] == labels
    inverse_gaps = ~within / np.where(within, 1, levels[:, None] - levels)
    a = (inverse := np.linalg.inv(V)) @ a @ V
    turning = -a[0, 1:] * inverse_gaps
    a[:, 1:] += a[:, :1] @ turning - turning @ a[:, :1]
    a[0] *= within
    if r == -1:
        if phases.slow_only or np.count_nonzero(within) > len(V) or not _stays_real(a[0], noise):
            raise Declined
        inner = _regular(a, phases)
    else:
        inner = _block_diagonal(a, r, phases, noise, Blocks(inverse_gaps, -1.0 * within), labels)
    return Motion(
        lambda tau: V @ (turning + inner.at(tau)) @ inverse,
        inner.reach,
        V @ (turning + inner.turning) @ inverse,
        inner.degenerate,
        inner.skew
        or (not is_hermitian and bool((abs(turning).max(axis=(1, 2)) > noise[1:]).any())),
    )


def _block_diagonal(
    a: Complex, r: int, phases: Phases, noise: Real, blocks: Blocks, labels: Index
) -> Motion:
    """For a diagonal a_0, whose derivatives lie within its `blocks`."""

    def times(rest: Complex, factors: Complex) -> Complex:
        found = rest * factors
        if factors is blocks.inverse_gaps:
            found[1:] -= (a[0, 1:] @ found[0] - found[0] @ a[0, 1:]) * factors
        return found

    g, k, minus_a = _unit_series(a), a.copy(), -a[1:]
    for m in range(1, len(a)):
        g[m], k[m] = next_term(m, r, minus_a, g, k, blocks, _DUALS._replace(times=times))
    groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    parts = [motion_of(k[..., own[:, None], own], r, phases, noise) for own in groups]

    def joined(pieces: list[Complex]) -> Complex:
        found = np.zeros_like(a[0, 1:])
        for own, piece in zip(groups, pieces, strict=True):
            found[:, own[:, None], own] = piece
        return found

    return Motion(
        lambda tau: _through(g, tau, joined([part.at(tau) for part in parts])),
        max(_reach(g, r + 2), *(part.reach for part in parts)),
        joined([part.turning for part in parts]),
        any(part.degenerate for part in parts),
        any(part.skew for part in parts),
    )


def _regular(a: Complex, phases: Phases) -> Motion:
    """For r = −1 and a diagonal a_0, where Z = τ^(−i a_0)."""

    def over(rest: Complex, gaps: Complex) -> Complex:
        found = rest / gaps
        found[1:] -= (a[0, 1:] @ found[0] - found[0] @ a[0, 1:]) / gaps
        return found

    g, minus_a, levels = _unit_series(a), -a[1:], a[0, 0].diagonal()
    for m in range(1, len(a)):
        g[m] = next_regular_term(
            m, minus_a, g, levels[:, None] - levels, _DUALS._replace(over=over)
        )
    change = -1j * a[0, 1:]
    return Motion(
        lambda tau: _through(g, tau, change * phases.integral(0, tau)), _reach(g, 2), 0 * change
    )


def _stays_real(levels: Complex, noise: Real) -> bool:
    return bool((abs(levels.imag).max(axis=(1, 2)) <= noise).all())


def _unit_series(like: Complex) -> Complex:
    g = np.zeros_like(like)
    g[0, 0] = np.eye(like.shape[-1])
    return g


def _sum_of_products(start: Complex, lefts: Complex, rights: Complex) -> Complex:
    count = min(len(lefts), len(rights))
    found = start + (lefts[:count, :1] @ rights[:count]).sum(axis=0)
    found[1:] += (lefts[:count, 1:] @ rights[:count, :1]).sum(axis=0)
    return found


_DUALS = Arithmetic(sum_of_products=_sum_of_products)


def _through(g: Complex, tau: float, inner: Complex) -> Complex:
    """(∂G + G × inner) G⁻¹."""
    G = np.tensordot(tau ** -np.arange(len(g), dtype=float), g, 1)
    return (G[1:] + G[0] @ inner) @ np.linalg.inv(G[0])


def _reach(g: Complex, last: int) -> float:
    """The τ from which its `last` terms are rounding beside an early one, and none is large."""
    sizes, orders = abs(g).max(axis=(2, 3)), np.arange(len(g))[:, None]
    if not np.isfinite(sizes).all():
        raise Declined
    early, late = slice(len(g) // 2), slice(len(g) - last, None)
    ratios = (sizes[late, None] / (EPS * sizes[early])) ** (
        1 / (orders[late, None] - orders[early])
    )
    needed = np.nan_to_num(np.fmin.reduce(ratios, axis=1), posinf=0)
    return float(max(needed.max(), (sizes[1:, :1] ** (1 / orders[1:])).max() / 2))
