"""The couplings of a linear model at x → ±∞, from S alone: its connection formulas."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import mpmath
import numpy as np

from ..._core._budget import SIGNIFICANT
from ..._core._errors import InputError, collecting, warn
from ..._core._intervals import time_text
from ..._core._record import Record
from ..._core._report import Report, amplitude, fixed, probability, table
from ..._core._types import EPS, Complex, Index, Real
from ..._hamiltonian._asymptotic_basis import ROUNDING
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._solve._scattering._result import Scattering
from ..._solve._scattering._scatter import scatter
from ..._theory._factoring import Factors, crossing_order, factor
from ._exponents import Exponents

#: The error allowed in the amplitude of a crossing, and in the root of its adiabaticity.
_ACCURACY = 1e-10
#: A larger error shows that a pivot is noise. The true error may then be of any size.
_UNRESOLVED = 1e-3
_TOO_SMALL = (
    "They follow from exponentially small parts of S, and more digits of it are past the limits."
)
#: The digits of the factoring beyond those of S, and of S beyond those that the pivots cancel.
_SPARE_DIGITS = 20
#: How many random errors are added to S to measure their effect. One alone might happen to cancel.
_TRIALS = 3
#: The error of a typical entry of S, over the estimate for the worst. The survey tests it.
_TYPICAL = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class FlowLimit(Record):
    r"""The result of `Deformation.limit`: the couplings that a linear model tends to.

    .. math::

        S = M_K \cdots M_1, \qquad |A_{ij}|^2 \to -\frac{b_i - b_j}{2\pi} \ln(1 - |a_{ij}|^2)

    Each M is the Landau–Zener matrix of two levels with the slopes b_i > b_j, and a_ij is its
    amplitude from i to j.

    Attributes
    ----------
    sign : int
        The side, x → sign × ∞.
    couplings : ndarray, shape (N, N)
        The limits of the moduli of A_jk, in the asymptotic basis, with 0 on the diagonal.
    order : ndarray of int, shape (K, 2)
        The levels (i, j) of each crossing there, in order of time.
    amplitudes : complex ndarray, shape (K,)
        Their a_ij. These hold the phases of the couplings, through the formula of
        `independent_crossings`.
    residual : float
        How far S is from the product. S has more numbers than the crossings, so this is a test.
    error : float
        An estimate of the largest error of a coupling or of an amplitude.

    References
    ----------
    :ref:`Connection formulas of a linear model`, in the manual.

    Examples
    --------
    >>> A0 = [[0, 0.4, 0.3], [0.4, 2, 0.5], [0.3, 0.5, 1]]
    >>> H = lq.Hamiltonian.polynomial(A0, np.diag([2, 1, 0]))
    >>> flow = lq.deform(H, [0, 1, 0])
    >>> flow.limit(+1).order.tolist(), flow.limit(-1).order.tolist()
    ([[1, 2], [0, 2], [0, 1]], [[0, 1], [0, 2], [1, 2]])
    """

    __module__ = "laxqm"

    sign: int
    couplings: Real
    order: Index
    amplitudes: Complex
    residual: float
    error: float

    def _report(self) -> Report:
        rows = (
            [
                f"{i}, {j}",
                fixed(self.couplings[i, j], self.error),
                probability(abs(a) ** 2, self.error),
                amplitude(a, self.error),
            ]
            for (i, j), a in zip(self.order.tolist(), self.amplitudes, strict=True)
        )
        return [
            table(
                f"The crossings at {side_text(self.sign)}, in order of time, matched to S",
                ["levels", "|coupling|", "probability to turn", "amplitude"],
                rows,
            ),
            f"Estimated error {self.error:.0e}. Their product misses S by {self.residual:.0e}.",
        ]


def side_text(sign: int) -> str:
    """x → +∞ or x → −∞."""
    return f"x → {time_text(sign * math.inf)}"


def obstacle(exponents: Exponents, sign: int) -> str | None:
    """Why a flow has no limit on this side, if its kind or its span shows that."""
    if exponents.degree != 1:
        return f"The couplings have a limit only for the degree 1, and H has {exponents.degree}."
    if exponents.power != 1:
        return (
            "The couplings have a limit only for the power 1. The power 2 turns the slopes, which "
            "never separates the crossings."
        )
    try:
        exponents.check_reached(sign * np.finfo(float).max)
    except InputError as meeting:
        return f"There is no limit at {side_text(sign)}. {meeting}"
    return None


def matched(H: Hamiltonian, exponents: Exponents, sign: int) -> FlowLimit:
    """Factor S in the order that the crossings have far out, with as many digits as that needs."""
    if (reason := obstacle(exponents, sign)) is not None:
        raise InputError(reason)
    (energies, slopes), moved = exponents.levels.hi.real, sign * exponents.direction
    heights = np.lexsort((energies, moved, -slopes)).tolist()
    order = np.array(crossing_order(slopes, moved, energies), np.int64).reshape(-1, 2)
    roots = np.sqrt(slopes[order[:, 0]] - slopes[order[:, 1]])
    with collecting():
        for S in _in_rising_precision(H, exponents):
            found, errors = _factored(S, heights, order)
            if (worst := errors.max(initial=0)) <= _ACCURACY:
                break
    if not worst <= _UNRESOLVED:
        raise InputError(f"The couplings are too strong to be matched. {_TOO_SMALL}")
    _check_separated(exponents, order[abs(found.amplitudes) > SIGNIFICANT * errors[0]], sign)
    couplings = np.zeros(S.matrix.shape)
    couplings[tuple(order.T)] = np.sqrt(found.deltas) * roots
    error = float(
        max((errors * [roots**0, roots]).max(initial=0), 2 * EPS * max(couplings.max(), 1))
    )
    if not worst <= _ACCURACY:
        warn(f"The couplings at {side_text(sign)} have an error of about {error:.0e}. {_TOO_SMALL}")
    return FlowLimit(sign, couplings + couplings.T, order, found.amplitudes, found.residual, error)


def _in_rising_precision(H: Hamiltonian, exponents: Exponents) -> Iterator[Scattering]:
    """S in doubles, and then in more digits, as far as the limits allow.

    The minors of S that the factoring divides by are at least exp(−π Σ δ), over all crossings.
    """
    yield _scattered(H, None)
    crossing = np.triu(exponents.orders == 1)
    deltas = abs(exponents.coefficients.hi[0][crossing]) ** 2 / abs(exponents.gaps[1][crossing])
    digits = _SPARE_DIGITS + math.ceil(math.pi * deltas.sum() / math.log(10))
    try:
        yield from (_scattered(H, digits * multiple) for multiple in (1, 2))
    except InputError:
        return


@lru_cache(maxsize=3)  # Both sides factor the same S, in up to three precisions.
def _scattered(H: Hamiltonian, digits: int | None) -> Scattering:
    return scatter(H, digits=digits)


def _factored(S: Scattering, heights: list[int], order: Index) -> tuple[Factors, Real]:
    """The factors, and how far the error of S moves [a or √δ, crossing]: at least the residual."""
    context, digits = mpmath.mp.clone(), S.stats.get("digits")
    context.dps = _SPARE_DIGITS + (digits or 0)
    rows = S.precise.tolist() if digits else S.matrix.tolist()
    values = np.array([[context.mpc(value) for value in row] for row in rows], object)
    error = context.mpf(10) ** -digits if digits else S.error * _TYPICAL
    pairs, rng = [(i, j) for i, j in order.tolist()], np.random.default_rng(0)
    # A pivot that is noise may be exactly 0, so the first is moved too, far within that error.
    found, *others = (
        factor(
            values + np.exp(2j * np.pi * rng.random(values.shape)) * size, heights, pairs, context
        )
        for size in [error * EPS, *[error] * _TRIALS]
    )
    changes = [
        (other.amplitudes - found.amplitudes, np.sqrt(other.deltas) - np.sqrt(found.deltas))
        for other in others
    ]
    return found, np.maximum(np.abs(changes).max(axis=0), found.residual) + EPS


def _check_separated(exponents: Exponents, coupled: Index, sign: int) -> None:
    """Refuse two crossings of one level that keep their distance."""
    slopes, d = exponents.levels.hi.real[1], exponents.direction
    for level in range(len(d)):
        partners = coupled[(coupled == level).any(axis=1)].sum(axis=1) - level
        for j, k in itertools.combinations(partners.tolist(), 2):
            b, e = slopes[[j, k]] - slopes[level], d[[j, k]] - d[level]
            rounding = abs(slopes).max() * abs(e).sum() + abs(d).max() * abs(b).sum()
            if abs(b[0] * e[1] - b[1] * e[0]) <= ROUNDING * rounding:
                first, second, third = sorted([level, j, k])
                raise InputError(
                    f"This direction never separates the crossings of levels {first}, {second} and "
                    f"{third}, so they are not independent even at {side_text(sign)}. Change one "
                    "of these entries of direction: the three points (slope, direction) must not "
                    "lie on a line."
                )
