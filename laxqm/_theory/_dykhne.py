"""The formula of Dykhne, Davis and Pechukas for two levels, with the geometric factor."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from .._core._errors import InputError, warn
from .._core._progress import stage
from .._core._report import Report, table
from .._core._result import Result, of_each_member
from .._core._types import EPS, Arguments, Complex, Mask, Real
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._members import for_each_member
from .._hamiltonian._terms import TermsLike
from ._sheets import Sheets
from ._stokes_lines import STOKES, lines_from
from ._turning_points import Approach, approaches, complex_text, power_text, with_actions

#: Past this relative error the formula keeps less than one digit, and warns.
_POOR = 0.1

#: Every so many points of a Stokes line make a path that has no turning point between it and them.
_CORNER_EVERY = 8
#: The radius of the loop round a turning point, over its distance from the next.
_LOOP = 0.3
#: The tolerance of the parallel transport, which is that of Γ.
_TRANSPORT_TOL = 1e-12
#: Airy's function has the correction 5/36D. With the least action D between a turning point and the
#: next, its square stands in for the orders beyond the first. The survey tests the factor.
_AIRY, _BEYOND_FIRST_ORDER = 5 / 36, 10.0
#: A multiple turning point, whose factor is not ±1, may be left out below this share.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Dykhne(Result):
    r"""The result of `dykhne`: the probability to leave the adiabatic level.

    .. math:: P = \Big| \sum_k \Gamma_k \, e^{i D_k} \Big|^2

    Attributes
    ----------
    times, actions : complex ndarray, shape (K,)
        The turning points t_k in the upper half plane, as `turning_points` lists them, and their
        actions D_k. The path to one that counts goes up its Stokes line.
    factors : complex ndarray, shape (K,)
        The geometric factors Γ_k, which have the modulus 1 if H is real. They are 0 for the
        turning points that do not count, and lack a phase that makes the largest term positive.
    log10_probability : float
        Its logarithm, which holds where ``probability`` is too small for a double.
    relative_error : float
        An estimate of the formula's own relative error, from the next order of the theory.
    status, messages, varied
        Its warnings, and in a batch those of each member: see :ref:`The result of a batch`.

    References
    ----------
    :ref:`Dykhne's formula`, in the manual.

    Examples
    --------
    >>> found = lq.dykhne([12 * qutip.sigmax(), [qutip.sigmaz(), "t**2"]])
    >>> found.shares.round(6), f"{found.relative_error:.1e}"
    (array([0.5, 0.5]), '7.7e-03')
    """

    __module__ = "laxqm"
    _uneven = ("times", "actions", "factors")

    times: Complex
    actions: Complex
    factors: Complex
    log10_probability: float
    relative_error: float

    _derived = ("probability", "contributions", "shares")

    @property
    @of_each_member(float)
    def probability(self) -> float:
        """The probability to end in the upper level from the lower one, or the other way."""
        return 10.0 ** min(self.log10_probability, 300)

    @property
    @of_each_member(object)
    def contributions(self) -> Complex:
        """The term Γ_k exp(iD_k) of each turning point, with the shape (K,)."""
        return self._terms(0.0)

    @property
    @of_each_member(object)
    def shares(self) -> Real:
        """The modulus of each term over the sum of their moduli, with the shape (K,)."""
        sizes = abs(self._terms(self.actions.imag[self._counting].min()))
        return sizes / sizes.sum()

    @property
    def _counting(self) -> Mask:
        return self.factors != 0

    def _terms(self, least: float) -> Complex:
        return self.factors * np.exp(
            1j * np.where(self._counting, self.actions, 1j * least) + least
        )

    def _row(self) -> tuple[str, dict[str, str]]:
        P = power_text(self.log10_probability * math.log(10), 6)
        error = f"{self.relative_error:.0e}"
        return "Dykhne's formula", {"probability": P, "relative error": error}

    def _member_report(self) -> Report:
        rows = (
            [str(k), complex_text(t), complex_text(D), f"{abs(factor):.6g}", f"{share:.6g}"]
            if factor
            else [str(k), complex_text(t), complex_text(D), "", "does not count"]
            for k, (t, D, factor, share) in enumerate(
                zip(self.times, self.actions, self.factors, self.shares, strict=True)
            )
        )
        header = ["", "turning point", "action D", "|Γ|", "share"]
        return [
            table("Dykhne's formula: the sum over complex turning points", header, rows),
            f"Nonadiabatic probability {power_text(self.log10_probability * math.log(10), 9)}, "
            f"with an estimated relative error of {self.relative_error:.0e}.",
        ]


def dykhne(H: Hamiltonian | TermsLike, *, args: Arguments | None = None) -> Dykhne:
    r"""The probability of a nonadiabatic transition between two levels, from their turning points.

    .. math:: P \approx \Big| \sum_k \Gamma_k \, e^{i D_k} \Big|^2

    The sum is over the turning points whose Stokes line crosses the real axis. It is exact for a
    linear H, and else its relative error falls as 1/λ for λH. Nothing is evolved.

    Parameters
    ----------
    H : Hamiltonian or list
        A Hermitian polynomial in t on two levels, real or complex. It is swept from −∞ to +∞.
    args : dict, optional
        Values for the names in the coefficients. Arrays make a batch, as for `scatter`.

    Returns
    -------
    Dykhne
        The probability, and the term of each turning point.

    Raises
    ------
    InputError
        Where the formula does not apply: to other H, to ``c_ops``, to levels that cross or are not
        coupled, and if a multiple turning point counts.

    Warns
    -----
    AccuracyWarning
        If the estimated relative error is above 0.1: the sweep is too fast, two turning points are
        too close, or their terms cancel.

    See Also
    --------
    scatter : The exact probability, with ``rtol``.
    adiabatic_impulse : The theory for fast passages.

    References
    ----------
    :ref:`Dykhne's formula`, in the manual.

    Examples
    --------
    >>> print(f"{lq.dykhne([32 * qutip.sigmax(), [qutip.sigmaz(), 't**2']]).probability:.7e}")
    7.4126724e-195
    """
    return for_each_member("Summing over the turning points of", H, args, _of_one)


def _of_one(H: Hamiltonian) -> Dykhne:
    with stage("Summing over the turning points"), np.errstate(over="ignore"):
        result = _summed(Sheets(H, None, "dykhne", needs_all=True))
    if not result.relative_error <= _POOR:
        warn(
            f"Dykhne's formula does not apply here: its relative error is about "
            f"{result.relative_error:.1g}. It needs a slow sweep, and turning points that are well "
            "apart and do not cancel. Use scatter."
        )
    return result


class _Term(NamedTuple):
    """A turning point's action and factor, and the next order of that action."""

    action: complex
    factor: complex
    correction: complex


def _summed(sheets: Sheets) -> Dykhne:
    ways = _checked_approaches(sheets)
    points, landings = with_actions(ways), {}
    by_time = {way.meeting.time: way for way in ways}
    ways = [by_time[t] for t in points.times.tolist()]
    for k, way in enumerate(ways):
        for line in (line for line in lines_from(sheets, way, (0, 1), STOKES) if line.lands):
            landings[k] = line.times[::-1]
    feet = np.array([times[0].real for times in landings.values()])
    # Counted from one of the feet, the actions keep their differences however far out they lie.
    origin = float(feet[0])
    phases, sizes = sheets.real_phases(origin, feet)
    terms = [
        _term(sheets, ways[k], origin, times, upper - lower)
        for (k, times), (lower, upper) in zip(landings.items(), phases, strict=True)
    ]
    D, factors, corrections = np.array(terms).T
    least, simple = D.imag.min(), np.array([ways[k].meeting.order == 1 for k in landings])
    if (multiple := ~simple & (D.imag - least < -math.log(_NEGLIGIBLE))).any():
        raise InputError(
            "Dykhne's formula does not apply: the squared gap has a multiple zero at t = "
            f"{complex_text(points.times[list(landings)][multiple][0])}, and the formula needs "
            "simple ones. Use scatter with rtol."
        )
    scaled = factors * np.exp(1j * D + least)
    error = _relative_error(sheets, [ways[k] for k in landings], scaled, corrections, least)
    rounding = _TRANSPORT_TOL + 8 * EPS * (
        sizes.max() + sheets.norm(origin) * abs(points.times[0].imag)
    )
    error += 2 * rounding * abs(scaled).sum() / abs(scaled.sum())

    actions, all_factors = points.actions.copy(), np.zeros(len(ways), complex)
    actions[list(landings)] = D + np.diff(sheets.real_phases(0.0, np.array([origin]))[0])[0]
    # The rounding of a large action goes into its factor, which leaves each term as it was.
    turns = np.exp(1j * D.real) / np.exp(1j * actions[list(landings)].real)
    all_factors[list(landings)] = factors * turns / np.sign(scaled[abs(scaled).argmax()])
    logarithm = 2 * (math.log10(abs(scaled.sum())) - least / math.log(10))
    return Dykhne(points.times, actions, all_factors, float(logarithm), float(error))


def _checked_approaches(sheets: Sheets) -> list[Approach]:
    if not (ways := approaches(sheets)):
        raise InputError(
            "Dykhne's formula does not apply: H commutes with itself at all times, so its states "
            "are not coupled."
        )
    for t in (way.meeting.time.real for way in ways if way.narrow or not way.pairs):
        raise InputError(
            f"Dykhne's formula does not apply: the levels cross at t = {t:z.9g}, "
            "or all but cross. Use scatter."
        )
    return ways


def _term(sheets: Sheets, way: Approach, origin: float, line: Complex, phase: float) -> _Term:
    """That of a turning point, which `line` reaches from the real axis, `phase` past the origin."""
    t, radius = way.meeting.time, _LOOP * way.scale
    outside = line[: np.flatnonzero(abs(line - t) > radius)[-1] + 1]
    corners = [*outside[:-1:_CORNER_EVERY].tolist(), complex(outside[-1])]
    path = sheets.follow([*corners, t], sheets.closest(way.meeting, way.scale))
    action = phase + sheets.action(path, t, 0, 1)
    if way.meeting.order > 1:
        return _Term(action, 0, 0)
    energies, vectors = np.linalg.eigh(sheets(origin))
    state = np.array([1, 0, 0, 1, energies[1], 0], complex)
    for a, b in itertools.pairwise([origin, *corners]):
        state = _transported(sheets, state, lambda s, a=a, b=b: (a + s * (b - a), b - a))  # type: ignore[misc]

    def clockwise(s: float) -> tuple[complex, complex]:
        arm = (corners[-1] - t) * cmath.exp(-2j * math.pi * s)
        return t + arm, -2j * math.pi * arm

    after = _transported(sheets, state, clockwise)
    monodromy = np.linalg.solve(state[:4].reshape(2, 2), after[:4].reshape(2, 2))
    return _Term(action, vectors[:, 1].conj() @ monodromy @ vectors[:, 0], (state + after)[5] / 2)


def _transported(
    sheets: Sheets, state: Complex, curve: Callable[[float], tuple[complex, complex]]
) -> Complex:
    """Carry W, the upper level E and the next order of the action along a curve t(s), to s = 1.

    Kato's parallel transport of both eigenvectors is W′ = KW, with K = [H′, H]/4E² for an H without
    trace. In that frame the levels are coupled by K, which widens their gap by det K/E.
    """
    slopes = np.polynomial.polynomial.polyder(sheets.coefficients)

    def rate(s: float, y: Complex) -> Complex:
        t, velocity = curve(s)
        H, dH = sheets(t) / y[4], np.polynomial.polynomial.polyval(t, slopes) * velocity / y[4]
        K = (dH @ H - H @ dH) / 4
        widening = (K[0, 0] * K[1, 1] - K[0, 1] * K[1, 0]) / y[4] / (velocity or 1)
        return np.array([*(K @ y[:4].reshape(2, 2)).flat, y[4] * np.trace(H @ dH) / 2, widening])

    slack = _TRANSPORT_TOL * np.array([1, 1, 1, 1, 0, 1])
    return solve_ivp(rate, (0, 1), state, "DOP853", rtol=_TRANSPORT_TOL, atol=slack).y[:, -1]


def _relative_error(
    sheets: Sheets, ways: Sequence[Approach], terms: Complex, corrections: Complex, least: float
) -> float:
    """From the first correction to each action, and a guess at the later ones."""
    if len(sheets.meetings) == sheets.meetings[0].order == 1:
        return 0.0  # the Landau–Zener problem
    # Near a turning point the gap is a square root, which gives the action to the next one. Its own
    # mirror image does no harm, as the Landau–Zener problem shows.
    apart = []
    for way in ways:
        gap = np.diff(way.path.energies[way.probe])[0]
        distance = abs(way.path.times[way.probe] - way.meeting.time)
        reach = sheets.scale(way.meeting.time, mirror=False)
        apart.append(abs(gap) * reach * math.sqrt(reach / distance) / 2)
    # Each transition empties the level that the others start from.
    depletion = math.exp(-2 * least) * (abs(terms) @ abs(terms) - abs(terms) ** 2)
    later = _BEYOND_FIRST_ORDER * (_AIRY / np.array(apart)) ** 2 + depletion
    total = abs(terms.sum())
    rest = abs(terms) @ (later + abs(corrections) ** 2) / total
    first = abs(terms @ (1 + 1j * corrections)) / total
    return abs(first**2 - 1) + rest * (2 + rest)
