"""Series in several scales at once, for an H such as (exp(t) + t) Z + X or t^1.3 Z + X.

No one variable makes these Laurent polynomials. The recurrences are those of `_series`, with a
monomial in place of each order. Each matrix is its term's value at one x, so that a term is dropped
by its size there.
"""

import bisect
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._core._types import Complex, Mask, Real
from ..._formula._monomials import ONE, UNIT, Monomial, X
from .._eigenblocks import inverse_gaps
from .._expansions import MARGINAL
from .._series import frobenius_term

#: A series that needs more terms is used too early, and is tried again further out.
_MOST_TERMS = 300

Matrices = dict[Monomial, Complex]


class MixedSeries(NamedTuple):
    """G at x, and the terms of K over the leading monomial of H, and the sizes that round them."""

    g: Complex
    k: Matrices
    magnitudes: dict[Monomial, float]


class _Pending:
    """Sums that gather by monomial, and are taken out largest first."""

    def __init__(self, floor: float, needed_down_to: Monomial | None = None) -> None:
        self._floor, self._needed = floor, needed_down_to
        self._queue: list[Monomial] = []
        self._sums: dict[Monomial, tuple[Complex, float]] = {}

    def __bool__(self) -> bool:
        return bool(self._queue)

    def add(self, factor: Monomial, monomials: Iterable[Monomial], values: Complex) -> None:
        sizes = abs(values).max(axis=tuple(range(1, values.ndim))).tolist()
        for monomial, value, size in zip(monomials, values, sizes, strict=True):
            if size > self._floor or (size and self._needed):
                product = factor.times(monomial)
                if size > self._floor or (self._needed and product >= self._needed):
                    if product not in self._sums:
                        bisect.insort(self._queue, product)
                    total, magnitudes = self._sums.get(product, (0, 0))
                    self._sums[product] = total + value, magnitudes + size

    def pop(self) -> tuple[Monomial, Complex, float]:
        monomial = self._queue.pop()
        return monomial, *self._sums.pop(monomial)


def block_diagonalise(
    a: Matrices, leading: Monomial, x: float, side: int, blocks: Mask, floor: float, unitary: bool
) -> MixedSeries | None:
    """Solve HG − i G′ = GK for H = Σ a_μ, with each μ over `leading`, and a diagonal a_1.

    The derivative is by t, which is ±x by `side`. For each monomial λ, largest first,

        [a_1, g_λ] − k_λ = Σ_{μν = λ} (g_μ k_ν − a_ν g_μ) + i (G′)_λ,

    and within the blocks g_λ = −½ Σ_{μν = λ} g_μ† g_ν, or 0 if G need not be `unitary`. Terms of H
    below `floor` are dropped, unless they could still split a block. If `blocks` has only the
    columns of the first block, then so have G and K. If a_1 is 0 on that block, it may be any
    invertible matrix on the other levels.
    """
    size, width = blocks.shape
    levels = a[ONE].diagonal().real if unitary else a[ONE].diagonal()
    splittings = levels[:, None] - levels[:width]
    is_diagonal = np.count_nonzero(a[ONE]) == np.count_nonzero(a[ONE].diagonal())
    inverses = (
        inverse_gaps(levels, blocks) if is_diagonal else np.linalg.inv(a[ONE][width:, width:])
    )
    scale, lower = abs(a[ONE]).max(), [m for m in a if m != ONE]
    operators = np.array([a[m] for m in lower]).reshape(-1, size, size)
    pending = _Pending(floor, MARGINAL.over(leading) if blocks.sum() > width else None)
    # Each entry holds the right side above, and the sum of the g†g in the units of H.
    pending.add(ONE, lower, np.stack([-operators, 0 * operators], axis=1)[..., :width])
    monomials: list[Monomial] = []
    g, k = (np.zeros((_MOST_TERMS, rows, width), complex) for rows in (size, width))
    magnitudes = {ONE: scale}
    while pending:
        if (n := len(monomials)) == _MOST_TERMS:
            return None
        monomial, (rest, squares), magnitudes_of_k = pending.pop()
        if is_diagonal:
            g[n] = rest * inverses - blocks * squares / (2 * scale)
        else:
            g[n, width:] = inverses @ rest[width:]
        k[n] = (blocks * (splittings * g[n] - rest))[:width]
        monomials.append(monomial)
        magnitudes[monomial] = magnitudes_of_k
        earlier, new = g[: n + 1], g[n]
        pairs = np.zeros((n + 1, 2, size, width), complex)
        pairs[:, 0] = new @ k[: n + 1] + earlier @ k[n]
        if unitary:
            pairs[:, 1] = scale * new.conj().T @ earlier
            pairs[:, 1] += pairs[:, 1].conj().swapaxes(1, 2)
        pairs[n] /= 2
        pending.add(monomial, monomials, pairs)
        rates = {ONE: monomial.exponent[0][1] / UNIT, MARGINAL: monomial.power / UNIT / x}
        products = [*(-operators @ new), *(1j * side * rate * new for rate in rates.values())]
        factors = [*lower, *(m.over(leading) for m in rates)]
        pending.add(monomial, factors, np.stack([products, np.zeros_like(products)], axis=1))
    terms = {ONE: a[ONE][:width, :width], **dict(zip(monomials, k, strict=False))}
    return MixedSeries(np.eye(size, width) + g.sum(axis=0), terms, magnitudes)


def regular_series(
    a: Matrices, levels: Real | Complex, floor: float, wanted: Mask
) -> Complex | None:
    """G at x, for the solution G x^(−i a_0) of H = (a_0 + Σ a_μ)/x, where the μ are falling powers.

    For a_0 = diag(`levels`) and λ = x^α, (λ_i − λ_j − iα) (g_λ)_ij = −Σ_{μν = λ} (a_ν g_μ)_ij.
    `wanted` may lack the last columns, and then so does G. Those that are not wanted are 0.
    """
    total, pending = np.eye(len(levels), len(wanted), dtype=complex) * wanted, _Pending(floor)
    operators = np.array(list(a.values())).reshape(-1, len(levels), len(levels))
    pending.add(ONE, a, -operators @ total)
    for _ in range(_MOST_TERMS):
        if not pending:
            return total
        monomial, rest, _ = pending.pop()
        total += (term := frobenius_term(rest, levels, -monomial.power / UNIT))
        pending.add(monomial, a, -operators @ term)
    return None


def span_of(monomial: Monomial) -> tuple[Monomial, float]:
    """The stretch of x over which a monomial changes, as a monomial and the log of a factor."""
    rate = monomial.exponent[0][1]
    return (ONE, -math.log(abs(rate) / UNIT)) if rate else (X, 0.0)
