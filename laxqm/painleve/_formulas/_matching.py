"""Amplitude matching: the data at both infinities from one column of S."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arithmetic._angles import wrap
from ..._core import _checks as check
from ..._core._errors import InputError, bad, warn
from ..._core._record import Record
from ..._core._report import Report
from ..._core._types import EPS, Complex, Mask, Real
from .._data import Incoming, Outgoing, splittings
from ._phases import incoming_from, outgoing_from
from ._recursions import backward_recursion
from ._sensitivity import why_insensitive

#: The error of matched data is their largest change under this many errors of the column. Those are
#: larger than the true one by a margin, for the worse direction that so few trials miss.
_TRIALS, _MARGIN = 8, 1.5
#: A column that misses the unit norm, or a real S_10, by more than this is no column of S.
_LOOSEST_COLUMN = 0.01
#: Matching always magnifies an error somewhat. It warns when it leaves fewer than six digits and
#: has itself cost more than three.
_POOR, _LARGE_MAGNIFICATION = 1e-6, 1e3
#: The least |S_10|², which keeps its logarithm finite.
_LEAST_WEIGHT = 1e-300


@dataclass(frozen=True, eq=False, repr=False)
class Match(Record):
    """The result of `match` and of `identify`: the data of one solution at both infinities.

    Attributes
    ----------
    incoming : Incoming
        The data at x → −∞.
    outgoing : Outgoing
        The data at x → +∞.
    error : float
        An estimate of the largest error of an amplitude, an action or a phase.

    References
    ----------
    :ref:`Direct and inverse scattering`, in the manual.

    Examples
    --------
    >>> found = pii.identify(pii.State([0], x=0, u=[0.3], du=[0.1]))
    >>> found.outgoing.sigma == pii.connect(found.incoming).sigma, found.error < 1e-10
    (True, True)
    """

    __module__ = "laxqm.painleve"

    incoming: Incoming
    outgoing: Outgoing
    error: float

    def _report(self) -> Report:
        note = f"Matched from scattering amplitudes, with an estimated error of {self.error:.0e}."
        return [*self.incoming._report(), *self.outgoing._report(), note]


def match(eps: ArrayLike, column: ArrayLike, *, error: float = 0.0) -> Match:
    r"""Solve column 0 of the Lax Hamiltonian's S for the data that it stands for.

    .. math::

        W_j &= \sum_{k=1}^{j} |S_{k0}|^2, \qquad I_1 = -\frac{\ln W_n}{4\pi}, \qquad
        I_j = \frac{1}{2\pi} \ln \frac{W_j}{W_{j-1}}, \\
        \sigma &= \operatorname{sign} S_{10}, \qquad \chi_1 = \arg S_{00}, \qquad
        \chi_j = \arg(i S_{j0}).

    The χ_j give the ϕ_j, and `invert` gives the incoming data.

    Parameters
    ----------
    eps : array_like, shape (n,)
        The ε_j, rising from 0.
    column : array_like, shape (n + 1,)
        The amplitudes S_j0, in the conventions of `scatter`.
    error : float, default 0
        The error of those amplitudes. It is magnified where one of them is small.

    Returns
    -------
    Match
        The data at both infinities, and their error.

    Raises
    ------
    InputError
        If the column is no unit vector with a real S_10, or S_10 is zero within its error.

    Warns
    -----
    AccuracyWarning
        If the data rest on a small amplitude, and have lost digits.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025).

    :ref:`Direct and inverse scattering`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    >>> pii.match(data.eps, pii.wkb(data).matrix[:, 0]).incoming.alpha.round(12)
    array([0.45, 0.8 ])
    """
    eps, column = splittings(eps), check.vector("column", column, real=False)
    if len(column) != len(eps) + 1:
        raise bad("The length of column", f"be n + 1 = {len(eps) + 1}", len(column))
    with np.errstate(over="ignore"):
        norm = float(np.linalg.norm(column))
    if abs(norm - 1) > _LOOSEST_COLUMN:
        raise bad("The norm of column", "be 1", norm)
    if abs(column[1].imag) > _LOOSEST_COLUMN:
        raise bad("S_10", "be real", column[1], "Use scatter, not U at a finite t0.")
    error = max(abs(check.number("error", error)), abs(norm - 1), abs(column[1].imag), EPS)
    if abs(column[1].real) <= error:
        raise InputError(
            f"S_10 = {column[1].real:.1e} is zero within its error of {error:.0e}, so there are no "
            "outgoing data to find: the solution lies on the separatrix (sin Φ_1 = 0 or α_1 = 0), "
            "or α is so large or so small that the amplitude is below that error."
        )
    found = match_column(eps, column, error)
    warn_if_ill_conditioned(found, error)
    return found


def warn_if_ill_conditioned(found: Match, error: float) -> None:
    """Warn if matching has magnified the `error` of the column into poor data."""
    if found.error > max(_POOR, _LARGE_MAGNIFICATION * error):
        warn(why_ill_conditioned(found))


def why_ill_conditioned(found: Match) -> str:
    """Why matched data are poor."""
    harm = f"an error of about {found.error:.0e}" if found.error < 1 else "no correct digit"
    return (
        f"The matched data have {harm}, since they rest on a small amplitude of S: "
        f"{why_insensitive(found.incoming)}."
    )


def solve_column(eps: Real, column: Complex, error: float) -> tuple[Incoming, Outgoing]:
    """The data at both ends, without an estimate of their error."""
    return _both_ends(eps, column * _moving(column, error))


def match_column(eps: Real, column: Complex, error: float) -> Match:
    """The data, with their error measured by perturbing the column."""
    found, moving = solve_column(eps, column, error), _moving(column, error)
    # Each entry goes once round a circle, in an order of its own.
    shares = np.tile(np.arange(_TRIALS)[:, None] + 0.5, len(column)) / _TRIALS
    shares = np.random.default_rng(0).permuted(shares, axis=0)
    deviations = _MARGIN * error * np.exp(2j * np.pi * shares)
    others = [_both_ends(eps, (column + deviation) * moving) for deviation in deviations]
    spread = max(max(map(distance, found, other)) for other in others)
    hidden = 0.0 if moving.all() else min(1.0, error / max(abs(column[1]), error))
    return Match(*found, spread + hidden + 8 * EPS)


def distance(one: Any, other: Any) -> float:
    """The largest difference of a parameter between two `Incoming`, or two `Outgoing`.

    A component at rest has no phase to differ in.
    """
    name = "alpha" if isinstance(one, Incoming) else "actions"
    first, second = getattr(one, name), getattr(other, name)
    phases = abs(wrap(one.phases - other.phases))[(first > 0) & (second > 0)]
    flipped = 2.0 * (getattr(one, "sigma", 0) != getattr(other, "sigma", 0))
    return float(max(abs(first - second).max(), phases.max(initial=0), flipped))


def _moving(column: Complex, error: float) -> Mask:
    """An amplitude that is zero within its error is a component at rest, which has no phase."""
    return (abs(column) > error) | (np.arange(len(column)) == 1)


def _both_ends(eps: Real, column: Complex) -> tuple[Incoming, Outgoing]:
    weights = abs(column / np.linalg.norm(column)) ** 2
    weights[1] = max(weights[1], _LEAST_WEIGHT)
    W = np.cumsum(weights[1:])
    # W_n = 1 − |S_00|², and the smaller of the two has kept its digits.
    first = -np.log(W[-1]) if W[-1] < 0.5 else -np.log1p(-weights[0])
    actions = np.append(first / 2, np.log1p(weights[2:] / W[:-1])) / (2 * np.pi)
    chi = np.angle(np.append(column[0], 1j * column[2:]))
    sigma = 1 if column[1].real > 0 else -1
    incoming = incoming_from(eps, *backward_recursion(sigma, actions, chi))
    return incoming, outgoing_from(eps, sigma, actions, chi)
