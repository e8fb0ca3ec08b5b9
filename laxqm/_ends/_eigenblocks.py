"""The leading term of H at an end: its eigenvectors, and the blocks of its levels."""

import math
from typing import NamedTuple

import numpy as np

from .._arithmetic._complex_levels import ComplexLevels, complex_levels
from .._arithmetic._double_double import DoubleDouble
from .._core._checks import linked_groups
from .._core._errors import InputError
from .._core._types import Complex, Index, Mask, Real

#: Blocks are parted at gaps of at least the largest over this, which costs at most one digit.
_GAP_RATIO = 10
#: The same for complex levels. Their growth until the matching point is exponential in this ratio.
_COMPLEX_GAP_RATIO = 1.5
#: The share of a gap that the lower orders may close beyond `crossing_radius`.
MOST_CLOSURE = 0.75
#: The trial radii, over the one at which a single order closes the gap. The last is above 7/3,
#: where even a geometric series of such orders adds up to less than `MOST_CLOSURE`.
_TRIAL_RADII = 1.1 ** np.arange(1, 14)
#: Eigenvectors within the inverse of this angle have coalesced. Rounding alone parts those of an
#: exceptional point by 1e-8.
_WORST_CONDITION = 1e6
#: A slope is complex if its imaginary part is this many times its rounding.
_BEYOND_ROUNDING = 64


class Eigenblocks(NamedTuple):
    """`inverse` @ leading @ `vectors` is block-diagonal to 32 digits, and diagonal to 16.

    `bounds` are those of the blocks, and `gap` is the least distance between levels of two blocks.
    """

    vectors: DoubleDouble
    inverse: DoubleDouble
    bounds: Index
    gap: float


def eigenblocks(leading: DoubleDouble, hermitian: bool) -> Eigenblocks:
    """Cut the eigenvalues only at gaps that are not much below the largest.

    So no division is by a small number. Closer levels are split when their own block is looked at.
    """
    is_diagonal = np.count_nonzero(leading.hi) == np.count_nonzero(leading.hi.diagonal())
    if hermitian:
        values, vectors = np.linalg.eigh(leading.hi)
        gaps = values[1:] - values[:-1]
        bounds = np.array([True, *(cuts := gaps >= gaps.max() / _GAP_RATIO), True]).nonzero()[0]
        if is_diagonal:
            V = DoubleDouble(vectors)
            return Eigenblocks(V, V.adjoint(), bounds, float(gaps[cuts].min()))
    else:
        values, vectors, *_ = diagonalised(leading.hi, abs(leading.hi))
        order, bounds = _complex_blocks(values)
        values, vectors = values[order], vectors[:, order]
    V, blocks = DoubleDouble(vectors), block_mask(bounds)
    if not is_diagonal:
        # Newton's method, in turn for V†V = 1 and for the entries between the blocks.
        for _ in range(2):
            if hermitian:
                V = made_unitary(V)
            between = (inverse_of(V, hermitian) @ leading @ V).hi * inverse_gaps(values, blocks)
            V = V - V.hi @ between
        if hermitian:
            values = np.linalg.eigvalsh(leading.hi)
    gap = float(abs(values[:, None] - values)[~blocks].min())
    return Eigenblocks(V, inverse_of(V, hermitian), bounds, gap)


def _complex_blocks(values: Complex) -> tuple[Index, Index]:
    """An order of the levels, and the bounds of the blocks that only their widest gaps part."""
    from scipy.cluster.hierarchy import linkage  # which is slow to load

    distances = abs(values[:, None] - values)
    # The widest gap is the last link that joins all levels into one group.
    widest = linkage(distances[np.triu_indices(len(values), 1)], "single")[-1, 2]
    labels = linked_groups(distances < widest / _COMPLEX_GAP_RATIO)
    firsts = np.unique(labels, return_index=True)[1][labels]
    order = np.argsort(firsts, kind="stable")
    return order, np.flatnonzero([True, *np.diff(firsts[order]), True])


def made_unitary(V: DoubleDouble) -> DoubleDouble:
    """One step of Newton's method for V†V = 1, which takes it from 16 digits to 32."""
    return V + V.hi @ (np.eye(len(V)) - V.adjoint() @ V).hi / 2


def inverse_of(V: DoubleDouble, unitary: bool) -> DoubleDouble:
    """V⁻¹, by steps of Newton's method from that in doubles."""
    if unitary:
        return V.adjoint()
    inverse = DoubleDouble(np.linalg.inv(V.hi))
    for _ in range(2):
        inverse = inverse + (np.eye(len(V)) - inverse @ V).hi @ inverse.hi
    return inverse


def diagonalised(leading: Complex, magnitudes: Real) -> ComplexLevels:
    """The levels of a term that is not Hermitian, which must have a full set of eigenvectors."""
    found = complex_levels(leading, magnitudes)
    if found.conditions.max() > _WORST_CONDITION:
        raise InputError(
            "H tends to an exceptional point at an end of the sweep: two of its states coalesce "
            "there, so S has no basis. Move a parameter off that point, or give a finite end."
        )
    return found


def check_real_slopes(leading: Complex, magnitudes: Real) -> None:
    """Refuse a growing term of H whose levels gain or decay ever faster."""
    found = diagonalised(leading, magnitudes)
    excess = abs(found.values.imag) - _BEYOND_ROUNDING * found.rounding * found.conditions
    if excess.max() > 0:
        raise InputError(
            "The slopes must be real, but the fastest growing term of H has the eigenvalue "
            f"{found.values[excess.argmax()]:z.6g}. Its loss or gain grows without end, so S has "
            "no limit. Put the loss into a lower term, such as A0, or use evolve."
        )


def block_mask(bounds: Index) -> Mask:
    """True within the diagonal blocks."""
    label = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    return label[:, None] == label


def inverse_gaps(levels: Real | Complex, blocks: Mask) -> Real | Complex:
    """1/(λ_i − λ_j) between the blocks, and 0 within them. `blocks` may lack the last columns."""
    return ~blocks / np.where(blocks, 1, levels[:, None] - levels[: blocks.shape[1]])


def spreads(terms: Complex, hermitian: bool) -> Real:
    """How far each of some matrices can move two levels apart: the width of its numerical range."""
    if hermitian:
        values = np.linalg.eigvalsh(terms)
        return values[..., -1] - values[..., 0]
    adjoints = terms.conj().swapaxes(-1, -2)
    return np.hypot(spreads(terms + adjoints, True), spreads(1j * (terms - adjoints), True)) / 2


def crossing_radius(widths: Real, gap: float) -> float:
    """A time beyond which lower orders with these `spreads` cannot close `gap`.

    So no two blocks cross there. A weak crossing leaves almost no trace in the series, and would
    otherwise be lost.
    """
    orders = np.arange(1, len(widths) + 1)
    with np.errstate(over="ignore"):
        reaches = (widths / gap) ** (1 / orders)
    lower = float(reaches.max(initial=0))
    if lower in (0, math.inf):
        return lower
    radii = lower * _TRIAL_RADII
    totals = ((reaches / radii[:, None]) ** orders).sum(axis=1)
    return float(radii[np.argmax(totals <= MOST_CLOSURE)])
