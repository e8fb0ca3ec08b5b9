"""The Lax partner of a polynomial H, from the series that diagonalises it at t → ∞.

Jimbo, Miwa and Ueno, "Monodromy preserving deformation of linear ordinary differential equations
with rational coefficients I" (1981). The formal solution is G(t) exp(−iΘ), with G = 1 + g_1/t + ….
If Θ gains x D t^q, and S is to stay, then

    H_1 = the polynomial part of G D G⁻¹ t^q,        ∂H/∂x = ∂H_1/∂t + i [H, H_1].

G is a product, with one factor for each power t^s at which some levels part. The entries may be of
any kind that adds and multiplies: `DoubleDouble`, or arrays of SymPy expressions or of `Form`s.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core import _checks as check
from ..._core._errors import InputError
from ..._core._types import Mask
from ..._ends._recurrence import Arithmetic, Blocks, next_term


class Parting(NamedTuple):
    """At the power t^`order` of H, some levels part, and those in `tied` [j, k] still do not.

    `inverse_gaps` [j, k] is 1/(λ_j − λ_k) for those that part, and 0 for all others.
    """

    order: int
    tied: Mask
    inverse_gaps: Any


def checked_power(power: int, degree: int, levels: int, entries: int) -> int:
    """Refuse a power, or a number of entries of a direction, that does not fit H."""
    if entries != levels:
        raise InputError(
            f"direction must have one entry for each of the {levels} levels, but it has {entries}."
        )
    return check.integer(f"For the degree {degree}, power", power, 1, degree + 1)


def separate(a: Any, parting: Parting, i: Any = 1j) -> tuple[Any, Any]:
    """One factor G, and what is left of Σ a_m t^(order − m) within the tied levels.

    That rest starts at the next lower power. a_0 must be diagonal, and for exact entries it may as
    well be 0.
    """
    g, k, minus_a = a * 0, a * 0, -a[1:]
    g[0] = np.eye(len(parting.tied), dtype=int)
    blocks = Blocks(parting.inverse_gaps, -parting.tied.astype(int))
    for m in range(1, len(a)):
        g[m], k[m] = next_term(m, parting.order, minus_a, g, k, blocks, Arithmetic(i))
    return g, k[1:]


def partner(
    coefficients: Any, direction: Any, power: int, partings: Sequence[Parting], i: Any = 1j
) -> Any:
    """[power of t, row, column] of H_1, from those of H, as arrays of objects.

    `partings` run from the highest power of H down, until D is constant on the tied levels. From
    the last one up, M = Σ M_m t^−m becomes G M G⁻¹, whose terms M′_m follow from M′ G = G M.
    """
    size = len(direction)
    a = np.zeros((power + max(len(partings), 1), size, size), object)
    a[: len(coefficients)] = coefficients[::-1][: len(a)]
    factors = []
    for parting in partings:
        a[0] = 0
        g, a = separate(a, parting, i)
        factors.append(g)
    M = np.zeros((power + 1, size, size), object)
    M[0] = np.diag(direction)
    for g in reversed(factors):
        inner = M.copy()
        for m in range(1, power + 1):
            for j in range(m):
                M[m] = M[m] + (g[m - j] @ inner[j] - M[j] @ g[m - j])
    return M[::-1]


def velocity(coefficients: Any, partner: Any, i: Any = 1j) -> Any:
    """∂H/∂x = ∂H_1/∂t + i [H, H_1], for each power of t below the highest of H."""
    found = np.zeros(coefficients[:-1].shape, object)
    for k in range(len(found)):
        for b, B in enumerate(partner[: k + 1]):
            found[k] = found[k] + (coefficients[k - b] @ B - B @ coefficients[k - b])
        found[k] = found[k] * i + (partner[k + 1] * (k + 1) if k + 1 < len(partner) else 0)
    return found
