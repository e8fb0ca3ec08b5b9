"""One adiabatic panel: a stretch of any phase, crossed at a fixed cost.

With H given at the nodes of [−1, 1], a smooth G and a block-diagonal K with HG − iG′ = GK turn
i ψ′ = H ψ into i y′ = K y for ψ = G y. Each block of K is a cluster of levels that come close. Its
common phase is a quadrature, and the slow rest is left to Taylor steps.

G is the superadiabatic basis, found by iteration on the nodes instead of order by order. The
manual derives it under "Adiabatic panels".
"""

from dataclasses import dataclass

import numpy as np

from .._arithmetic import _lobatto as lobatto
from .._arithmetic._compile import helper, kernel
from .._arithmetic._double_double import DoubleDouble, change_basis
from .._arithmetic._simd import (
    COMPLEX_LANES,
    fma,
    imaginary_parts,
    load,
    real_parts,
    splat,
    store,
    times_i,
)
from .._core._checks import linked_groups
from .._core._types import EPS, Complex, Index, Mask, Real

#: Levels that come closer than this, in radians per half-width, share a cluster. Below it the
#: iteration for G would amplify rounding noise.
GAP = 40.0

#: A good panel gains a digit in a pass or two. One that needs more is better halved.
_MOST_PASSES = 40
#: The iteration is given up when a pass leaves more than this share of the last change.
_SLOWEST_CONTRACTION = 0.8
#: The first passes may grow while G′ comes in. They need only stay below the change at which
#: G is no longer near 1.
_FREE_PASSES, _LARGEST_CHANGE = 3, 2.0
#: The iteration goes this far below the tolerance, since the phases multiply what it leaves.
_EXTRA_ACCURACY = 1000
#: An error of the phases, in radians, that is too near rounding to be worth the Rayleigh quotient.
_HARMLESS_PHASE = 1e-15
#: A flaw of G enters the phases squared, times their size, which counts from 1e12 radians on. A
#: narrower panel mends that, unless the flaw is as small as this.
_ROUNDED_BASIS = 64 * EPS
#: Up to this mean rate per half-width, the levels of a cluster can share their loss or gain.
_LARGE_DECAY = 20.0
#: Eigenvectors that are worse conditioned than this would cost a panel more than a digit.
_WORST_CONDITION = 30.0
#: The last Legendre coefficients over the error that they stand for. What is left out is smaller
#: than they are, and oscillates. The survey of `.error` tests the value.
TAIL_OVER_ERROR = 20

_DERIVATIVE = np.ascontiguousarray(lobatto.DERIVATIVE.T, dtype=np.complex128)


@dataclass(frozen=True, eq=False)
class Panel:
    """ψ(1) = exit @ Y @ entry @ ψ(−1), where Y solves i Y′ = rest Y.

    `rest` is block-diagonal, [row, column, node], and `blocks` marks its entries. No cluster as a
    whole grows or decays by more than exp(growth).
    """

    entry: Complex
    rest: Complex
    blocks: Mask
    exit: Complex
    error: float
    growth: float


def build_panel(
    H: DoubleDouble, tol: float, widest: float, amplifying: bool = False
) -> Panel | None:
    """Split H [node, row, column] into clusters no wider than `widest`, or give None.

    If H is `amplifying`, the iteration goes on while it gains, however small its changes are.
    """
    centre = H.hi[lobatto.MIDDLE]
    # Under gain, even what a complex gap makes exponentially small can come to matter.
    by_width = not amplifying and _widths_differ(centre, widest)
    found = (_complex_clusters if by_width else _clusters)(H.hi, widest)
    if found is None:
        return None
    vectors, bounds, directions = found
    size = len(vectors)
    # This is the inverse to 16 digits only. One Newton step gives 32.
    inverse = DoubleDouble(np.linalg.inv(vectors) if by_width else vectors.conj().T)
    inverse.lo = (np.eye(size) - inverse @ vectors).hi @ inverse.hi
    H = change_basis(inverse, H, DoubleDouble(vectors))

    levels = H.diagonal()
    coupling = H.hi.transpose(1, 2, 0).copy()
    coupling.reshape(size * size, -1)[:: size + 1] = 0
    label = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    G, shift = np.zeros_like(coupling), np.zeros_like(coupling)
    enough = 0.0 if amplifying else max(tol / _EXTRA_ACCURACY, EPS / 4)
    change = _decouple(
        coupling,
        levels.hi.T.copy(),
        levels.lo.T.copy(),
        bounds,
        label,
        directions,
        _DERIVATIVE,
        enough,
        G,
        shift,
    )
    unresolved = float(lobatto.tail(lobatto.spectrum(G)).max())
    if not max(change, unresolved) <= tol:
        return None

    blocks = label[:, None] == label
    K = H.map(lambda part: part * np.eye(size)) + shift.transpose(2, 0, 1)
    G = G.transpose(2, 0, 1)
    strength = float(abs(coupling).max())
    # To first order K inherits the error of G; the Rayleigh quotient leaves only the second order.
    phase_error = strength * (change + EPS * float(abs(G - np.eye(size)).max()))
    if phase_error > _HARMLESS_PHASE:
        radians, flaw = float(abs(H.hi).max()), max(change, unresolved)
        if flaw > _ROUNDED_BASIS and radians * flaw**2 > tol:
            return None
        K = K + _rayleigh_correction(H, G, K, blocks, amplifying or by_width)
        phase_error = radians * (flaw**2 + 16 * EPS**2)

    diagonal = K.diagonal()
    common = (diagonal[:, bounds[label]] + diagonal[:, bounds[label + 1] - 1]).map(lambda v: v / 2)
    if (unsafe := abs(common.hi.imag).max(axis=0) > _LARGE_DECAY).any():
        unsafe &= np.diff(bounds)[label] > 1
        safe = common.map(lambda part: part.real + 0j) + 1j * _sure_decay(K.hi, bounds)[label]
        common[:, unsafe] = safe[:, unsafe]
    rest = K.hi
    rest[:, range(size), range(size)] = (diagonal - common).hi
    angles = lobatto.WEIGHTS[None] @ common
    with np.errstate(over="ignore", invalid="ignore"):
        outward = vectors @ G[-1] * angles.phase_factor()
    return Panel(
        entry=np.linalg.solve(G[0], inverse.hi),
        rest=rest.transpose(1, 2, 0),
        blocks=blocks,
        exit=outward,
        error=change + unresolved / TAIL_OVER_ERROR + phase_error + 2 * EPS,
        growth=float(abs(angles.hi.imag).max()),
    )


def _clusters(H: Complex, widest: float) -> tuple[Complex, Index, Complex] | None:
    """The basis, the bounds of the clusters, and the sign of each gap E_i − E_j.

    They follow from the real levels and their slopes in the middle.
    """
    centre = H[lobatto.MIDDLE]
    energies, vectors = np.linalg.eigh((centre + centre.conj().T) / 2)
    slope = np.tensordot(lobatto.DERIVATIVE[lobatto.MIDDLE], H, 1)
    drift = (vectors.conj() * (slope @ vectors)).sum(axis=0).real
    ends = np.array([energies - drift, energies + drift])
    below = np.maximum.accumulate(ends, axis=1)
    above = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    cuts = np.flatnonzero((above[:, 1:] - below[:, :-1]).min(axis=0) > GAP) + 1
    bounds = np.concatenate([[0], cuts, [len(energies)]])
    if not len(cuts) or (below[:, bounds[1:] - 1] - above[:, bounds[:-1]]).max() > widest:
        return None
    return vectors, bounds, np.where(np.tri(len(energies), dtype=bool), 1 + 0j, -1)


def _widths_differ(H: Complex, widest: float) -> bool:
    """Whether some states decay so much faster than others that steps should not follow both."""
    rates = (H - H.conj().T) / 2j
    return 2 * np.linalg.norm(rates) > widest and np.ptp(np.linalg.eigvalsh(rates)) > widest


def _complex_clusters(H: Complex, widest: float) -> tuple[Complex, Index, Complex] | None:
    """The same from the complex levels, with the phase factor that makes each gap positive.

    So a broad level is parted from a narrow one even where their energies cross.
    """
    energies, vectors = np.linalg.eig(H[lobatto.MIDDLE])
    gaps = energies[:, None] - energies
    # The eigenvectors of close levels may be nearly parallel. An orthonormal set spans their space.
    for label in range((labels := linked_groups(abs(gaps) <= GAP)).max() + 1):
        vectors[:, labels == label] = np.linalg.qr(vectors[:, labels == label]).Q
    if not np.linalg.cond(vectors) < _WORST_CONDITION:
        return _clusters(H, widest)
    slope = np.tensordot(lobatto.DERIVATIVE[lobatto.MIDDLE], H, 1)
    drift = np.linalg.solve(vectors, slope @ vectors).diagonal()
    drifts, directions = drift[:, None] - drift, np.exp(-1j * np.angle(gaps))
    labels = linked_groups(abs(gaps) - abs((drifts * directions).real) <= GAP)
    if not labels.any() or (abs(gaps) + abs(drifts))[labels[:, None] == labels].max() > widest:
        return None
    order = np.argsort(labels, kind="stable")
    bounds = np.append(0, np.bincount(labels).cumsum())
    return vectors[:, order], bounds, directions[np.ix_(order, order)]


def _sure_decay(K: Complex, bounds: Index) -> Real:
    """For each cluster, minus a rate at which all its states decay, by Gershgorin's circles.

    If their mean rate were taken out instead, a lasting state would overflow in the rest of K.
    """
    rates = (K - K.conj().swapaxes(1, 2)) / 2j
    own = rates.diagonal(0, 1, 2).real
    circles = (own + abs(rates).sum(axis=2) - abs(own)).max(axis=0)
    return np.maximum.reduceat(circles, bounds[:-1]).clip(max=0)


def _rayleigh_correction(
    H: DoubleDouble, G: Complex, K: DoubleDouble, blocks: Mask, skew: bool
) -> Complex:
    """(W†W)⁻¹ W† (HW − iW′ − WK) for each cluster's columns W, with HW − WK in full precision.

    If the levels are `skew`, as under gain or strong loss, the left vectors are not W†, and only
    the rows of G⁻¹ leave a second order.
    """
    residual = (H @ G - G @ K).hi - 1j * np.tensordot(
        lobatto.DERIVATIVE, G - np.eye(len(blocks)), 1
    )
    if skew:
        return np.linalg.solve(G, residual) * blocks
    adjoint = G.conj().swapaxes(1, 2)
    return np.linalg.solve(adjoint @ G * blocks, adjoint @ residual * blocks)


@kernel
def _decouple(
    coupling: Complex,
    levels_hi: Complex,
    levels_lo: Complex,
    bounds: Index,
    label: Index,
    directions: Complex,
    derivative: Complex,
    enough: float,
    G: Complex,
    shift: Complex,
) -> float:
    """Fill G and shift = K − diag(E) for H = diag(E) + V, and give the last change of G.

    Arrays are [row, column, node]. V is `coupling`, E is levels_hi + levels_lo, and `label` is each
    level's cluster. The diagonal blocks of G stay 1, so those of HG − iG′ = GK say that `shift` is
    the block-diagonal part of VG. For i and j in different clusters, a pass of Jacobi's method is

        G_ij ← G_ij − [VG − G shift + (E_i − E_j) G − iG′]_ij/(K_ii − K_jj).

    E enters only through differences, so close levels keep their digits however far from zero they
    lie. The result is infinite if levels of two clusters come close at any node, as seen along
    their `directions`: a weak, fast crossing leaves G smooth, and would otherwise be lost.

    The plain twin is in ``tests/engine/test_panel.py``.
    """
    size, _, count = G.shape
    # Only the entries between the clusters vary. They are also kept as the rows of one matrix.
    between = size * size
    for block in range(len(bounds) - 1):
        between -= (bounds[block + 1] - bounds[block]) ** 2
    varying, slope = np.zeros((between, count), G.dtype), np.zeros((between, count), G.dtype)
    residual = np.empty_like(G)
    for i in range(size):
        for q in range(count):
            G[i, i, q] = 1
    previous = np.inf
    for attempt in range(_MOST_PASSES):
        for i in range(size):
            for j in range(size):
                for q in range(count):
                    residual[i, j, q] = coupling[i, j, q]
                for k in range(bounds[label[j]]):
                    _add_product(residual, i, j, 1.0, coupling, k, G)
                for k in range(bounds[label[j] + 1], size):
                    _add_product(residual, i, j, 1.0, coupling, k, G)
                for q in range(count if label[i] == label[j] else 0):
                    shift[i, j, q] = residual[i, j, q]
        if previous <= enough:
            break
        change, entry = 0.0, 0
        for i in range(size):
            for j in range(size):
                if label[i] != label[j]:
                    for k in range(bounds[label[j]], bounds[label[j] + 1]):
                        _add_product(residual, i, j, -1.0, G, k, shift)
            for j in range(size):
                if label[i] == label[j]:
                    continue
                for q in range(count):
                    split = (levels_hi[i, q] - levels_hi[j, q]) + (
                        levels_lo[i, q] - levels_lo[j, q]
                    )
                    gap = split + (shift[i, i, q] - shift[j, j, q])
                    if (directions[i, j] * gap).real < GAP / 2:
                        return np.inf
                    update = residual[i, j, q] + split * G[i, j, q] - 1j * slope[entry, q]
                    update *= gap.conjugate() * (1 / (gap.real**2 + gap.imag**2))
                    varying[entry, q] = G[i, j, q] = G[i, j, q] - update
                    change = max(change, abs(update.real) + abs(update.imag))
                entry += 1
        if not change < (
            _LARGEST_CHANGE if attempt < _FREE_PASSES else _SLOWEST_CONTRACTION * previous
        ):
            return change
        previous = change
        np.dot(varying, derivative, slope)
    return previous


@helper
def _add_product(
    total: Complex, i: int, j: int, sign: float, left: Complex, k: int, right: Complex
) -> None:
    """total[i, j] += sign × left[i, k] × right[k, j], four nodes at a time and then the last."""
    for q in range(0, lobatto.DEGREE, COMPLEX_LANES):
        a, b = load(left, (i, k, q)) * splat(sign), load(right, (k, j, q))
        both = fma(real_parts(a), b, load(total, (i, j, q)))
        store(total, (i, j, q), fma(imaginary_parts(a), times_i(b), both))
    total[i, j, -1] += sign * (left[i, k, -1] * right[k, j, -1])
