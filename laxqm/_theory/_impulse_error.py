"""The error of adiabatic impulse: the first order of what the theory leaves out.

The adiabatic states of h·σ are coupled by κ = ⟨upper|h′·σ|lower⟩/2|h|. In first order that moves
the amplitude ∫ κ exp(2i ∫|h| dt) dt from one to the other, and in second order it shifts their
energies by |κ|²/2|h|. The theory holds both exactly for the tangent to h at each crossing. So its
error is what they are for the drive, less what they are for those tangents. That covers a curved
crossing, the ends, kinks, resonances, and minima of the gap that are no crossings.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import erfc

from .._core._types import EPS, Complex, Index, Real

NODES, WEIGHTS = legendre.leggauss(16)
_TO_SERIES = np.linalg.inv(legendre.legvander(NODES, len(NODES) - 1))
#: From values at the nodes: the derivative there, the integral up to there, and the two end values.
_DERIVATIVE = legendre.legval(NODES, legendre.legder(_TO_SERIES)).T
INTEGRAL = legendre.legval(NODES, legendre.legint(_TO_SERIES, lbnd=-1)).T
_ENDS = legendre.legval([-1, 1], _TO_SERIES).T
#: Gauss's rule is good to rounding up to this phase on a panel. Levin's takes over from there.
_MOST_RADIANS = 12.0
#: erfc of this is rounding.
_FADED = 6.0
#: The rounding of the integrals, as a share of ∫|κ| dt. No smaller transition can be ruled out.
_ROUNDING = 8 * EPS
#: Where |h|/√|h′| is below this, the drive is its tangent, and their difference is only rounding.
_CORE = 1e-4
_TINY = np.finfo(float).tiny


class Passage(NamedTuple):
    """The drive on panels between `edges`: the `times`, `gaps` 2|h| and κ, each as [panel, node].

    Its crossings lie at the edges `at`. Each has a coupling g, a speed |h′|, and a `direction`,
    which is the phase factor of κ there.
    """

    edges: Real
    times: Real
    gaps: Real
    kappa: Complex
    at: Index
    couplings: Real
    speeds: Real
    directions: Complex


def impulse_error(
    passage: Passage, matrices: Complex, products: Complex, infinite: tuple[bool, bool]
) -> tuple[float, float]:
    """The error of the lesser amplitude, and the time of the crossing or panel that adds most.

    `products` are U at the start and after each crossing, whose `matrices` are given. An end of the
    passage may stand for an `infinite` one.
    """
    edges, t, gaps, kappa, at, *_ = passage
    for end in edges[[0, -1]][list(infinite)]:
        kappa = kappa * _fading(t, end / 2, end)
    floor = _ROUNDING * float(abs(kappa) @ WEIGHTS @ np.diff(edges)) / 2
    if not len(at):
        moved = _integrals(edges, kappa, gaps)[0].sum()
        return abs(moved) + floor, float(
            t.flat[(abs(kappa) / (gaps + abs(kappa) + _TINY)).argmax()]
        )

    before, after = (_left_out(passage._replace(kappa=kappa), side) for side in (-1, 1))
    # Without their Stokes phases, the two sides of a slow crossing cancel as they should.
    plain = np.where(np.eye(2, dtype=bool), abs(matrices), matrices)
    back = np.linalg.inv(matrices) @ products[1:]
    onward = products[-1] @ np.linalg.inv(products[1:])
    lesser = int(abs(products[-1, :, 0]).argmin())
    early, late = ((onward @ part @ back)[:, lesser, 0] for part in (plain @ before, after @ plain))
    # Parts that cancel in this order need not in the next, unless the crossing is slow.
    apart = abs(early + late) ** 2 + abs(matrices[:, 1, 0]) ** 2 * (abs(early) + abs(late)) ** 2 / 8
    error = max(abs((early + late).sum()), np.sqrt(apart.sum()))
    return float(error) + floor, float(edges[at[apart.argmax()]])


def _left_out(passage: Passage, side: int) -> Complex:
    """[crossing, 2, 2]: the change of the state that the theory misses before or after each."""
    edges, t, gaps, kappa, at, couplings, speeds, directions = passage
    # A stretch between two crossings is shared out smoothly, since a cut would act as a jump of h.
    marks = np.concatenate([[0], at, [len(edges) - 1]])
    stretch = np.searchsorted(at, np.arange(len(t)), side="right")
    owner = (stretch - (side > 0)).clip(0, len(at) - 1)
    near, far = (edges[marks[stretch + k], None] for k in (0, 1)[::side])
    owned = (stretch - (side > 0) == owner)[:, None]
    share = _fading(t, near, far) * owned
    outermost = (stretch == (len(at) if side > 0 else 0))[:, None]

    g, v = couplings[owner, None], speeds[owner, None]
    size = np.hypot(g, v * (t - edges[at[owner], None]))
    tangent = directions[owner, None] * (g / size) * (v / size) / 2
    outside = size.max(axis=1, keepdims=True) > _CORE * v**0.5
    moved, shift = np.zeros(len(at), complex), np.zeros(len(at))
    for sign, coupling, gap, weight in (
        (1, kappa, gaps, np.where(outermost, 1, share) * outside),
        (-1, tangent, 2 * size, share * outside),
    ):
        parts, turned = _integrals(edges, coupling * weight, gap)
        np.add.at(moved, owner, sign * parts / turned[at[owner]])
        # The gap is blurred within a fast crossing, which lasts for 1/√v.
        energies = weight * abs(coupling) * (gap / np.hypot(gap, 2 * v**0.5)) ** 2 / (gap + _TINY)
        np.add.at(shift, owner, sign * ((energies * abs(coupling)) @ WEIGHTS) * np.diff(edges) / 2)
    return np.array([[1j * shift, -moved.conj()], [moved, -1j * shift]]).transpose(2, 0, 1)


def _fading(t: Real, near: Real | float, far: Real | float) -> Real:
    """A smooth step from 1 at the time `near` to 0 at the time `far`."""
    return erfc(_FADED * (2 * (t - near) / (far - near) - 1)) / 2


def _integrals(edges: Real, values: Real | Complex, gaps: Real) -> tuple[Complex, Complex]:
    """∫ values × exp(i ∫ gaps dt) dt over each panel, and that phase factor at each edge.

    Levin's rule finds the slowly varying p with p′ + i gaps p = values. The integral is the change
    of p times the phase factor.
    """
    halves = np.diff(edges)[:, None] / 2
    values, rates = values * halves, gaps * halves
    turns = np.exp(1j * (phases := rates @ WEIGHTS))
    found = (values * np.exp(1j * rates @ INTEGRAL.T)) @ WEIGHTS
    fast = np.flatnonzero((phases > _MOST_RADIANS) & values.any(axis=1))
    for some in np.array_split(fast, 1 + len(fast) // 4096):  # which bounds the memory
        system = _DERIVATIVE + 1j * rates[some, None] * np.eye(len(NODES))
        first, last = _ENDS @ np.linalg.solve(system, values[some, :, None])[..., 0].T
        found[some] = last * turns[some] - first
    turned = np.cumprod([1, *turns])
    return found * turned[:-1], turned
