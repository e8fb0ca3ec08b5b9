"""The turning points of a Hermitian polynomial, with the levels that meet and their actions."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core import _checks as check
from .._core._errors import warn
from .._core._progress import portion, stage
from .._core._report import Report, table
from .._core._result import Result
from .._core._types import EPS, Arguments, Complex, Index, Real
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._members import for_each_member
from .._hamiltonian._terms import TermsLike
from ._scope import POOR_ERROR
from ._sheets import Followed, Meeting, Sheets

#: Gaps are compared at this share of the `scale` from a turning point, and at the end of the path.
#: Those that have shrunk by the factor close there: the others change by a few percent.
PROBE, _SHRUNK = 0.02, 0.6
#: A smaller gap, over the size of H, is that of levels that are always equal.
_ALWAYS_EQUAL = 1e-13
#: A turning point is reached along the real axis if it is this near to it, over its distance from
#: the others or from t = 0. The gap is then a hyperbola, to the square of the first share.
_NARROW, _UNRESOLVED = 1e-7, 1e-10
#: A path avoids the turning points that lie this near to it, over its length.
_IN_THE_WAY = 1e-9
#: The rounding of a gap, over the size of H. The survey of `.error` tests it.
_ROUNDING = 8 * EPS
#: A real or an imaginary part below this share of the modulus is rounding, and is printed as 0.
_UNPRINTED = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class TurningPoints(Result):
    r"""The result of `turning_points`: where two levels meet in complex time.

    .. math:: E_i(t_k) = E_j(t_k), \qquad D_k = \int_0^{t_k} (E_j - E_i) \, dt, \qquad i < j

    The path runs along the real axis, where the levels are numbered by rising energy, and then
    straight up. It passes to the right of any other turning point on the way. If H has uncoupled
    blocks, it keeps to the levels of one.

    Attributes
    ----------
    times : complex ndarray, shape (K,)
        The t_k with Im t ≥ 0, by rising Im D. Their mirror images are turning points too, and a
        real one is a true crossing. Where several levels meet, each neighbouring pair has an entry.
    levels : int ndarray, shape (K, 2)
        The adiabatic levels i and j, counted among all where the path leaves the real axis.
    actions : complex ndarray, shape (K,)
        The D_k. A transition through t_k alone has a probability of about exp(−2 Im D_k).
    error : float
        An estimate of the largest error of an action.
    status, messages, varied
        Its warnings, and in a batch those of each member: see :ref:`The result of a batch`.

    References
    ----------
    :ref:`Turning points`, in the manual.

    Examples
    --------
    >>> found = lq.turning_points([3 * qutip.sigmax(), [qutip.sigmaz(), "t"]])
    >>> found.times, found.levels, (found.actions.imag / np.pi).round(10)
    (array([0.+3.j]), array([[0, 1]]), array([4.5]))
    """

    __module__ = "laxqm"
    _uneven = ("times", "levels", "actions")

    times: Complex
    levels: Index
    actions: Complex
    error: float

    def _row(self) -> tuple[str, dict[str, str]]:
        nearest = {"time": self.times[:1], "action D": self.actions[:1]}
        cells = {name: " ".join(map(complex_text, values)) for name, values in nearest.items()}
        return "The turning point of the least action", cells | {"count": str(len(self.times))}

    def _member_report(self) -> Report:
        if not len(self.times):
            return ["Coupled levels of H never meet, at any complex time."]
        rows = (
            [
                str(k),
                complex_text(t),
                f"{i}, {j}",
                complex_text(D, self.error),
                power_text(-2 * D.imag),
            ]
            for k, (t, (i, j), D) in enumerate(
                zip(self.times, self.levels, self.actions, strict=True)
            )
        )
        header = ["", "time", "levels", "action D", "exp(−2 Im D)"]
        return [
            table("Turning points with Im t ≥ 0", header, rows),
            f"Estimated error of an action {self.error:.0e}. The last column is only the exponent "
            "of a probability: it lacks the geometric factor, and the other turning points.",
        ]


def complex_text(value: complex, error: float = 0.0) -> str:
    """Ten digits of a complex number, without a part that is only its error."""
    least = max(error, _UNPRINTED * abs(value))
    real, imag = (v * (abs(v) > least) for v in (value.real, value.imag))
    return f"{real:z.10g}{imag:+z.10g}i"


def power_text(logarithm: float, places: int = 3) -> str:
    """exp(logarithm) with an exponent, which may be past the range of doubles."""
    if logarithm == -math.inf:
        return "0"
    exponent, fraction = divmod(logarithm / math.log(10), 1)
    mantissa, _, carry = f"{10**fraction:.{places}e}".partition("e")
    return f"{mantissa}e{int(exponent) + int(carry):+03}"


def turning_points(H: Hamiltonian | TermsLike, *, args: Arguments | None = None) -> TurningPoints:
    r"""The complex times at which two adiabatic levels meet, and their actions.

    .. math:: \prod_{i<j} \big( E_i(t) - E_j(t) \big)^2 = 0

    This product is a polynomial in t. It is formed exactly, so no zero is missed or invented, and
    nothing is evolved. Levels of uncoupled blocks have no turning point, in whatever basis H is
    given. Nor have those that meet at a complex time while their states stay apart.

    Parameters
    ----------
    H : Hamiltonian or list
        A Hermitian polynomial in t on N levels, as for `scatter`.
    args : dict, optional
        Values for the names in the coefficients. Arrays make a batch, as for `scatter`.

    Returns
    -------
    TurningPoints
        The times, the pairs of levels and the actions.

    Raises
    ------
    InputError
        If H is no Hermitian polynomial on the whole line, has ``c_ops``, is constant, or is past
        one of the :ref:`Limits`.

    Warns
    -----
    AccuracyWarning
        If some turning points lie too far out for doubles, and are left out, or if the error of an
        action is above 0.05.

    See Also
    --------
    dykhne : The probability that they predict for two levels.

    References
    ----------
    :ref:`Turning points`, in the manual.

    Examples
    --------
    >>> lq.turning_points([4 * qutip.sigmax(), [qutip.sigmaz(), "t**2"]]).times.round(6)
    array([-1.414214+1.414214j,  1.414214+1.414214j])
    """
    return for_each_member("Finding the turning points of", H, args, _of_one)


def _of_one(H: Hamiltonian) -> TurningPoints:
    with stage("Finding the turning points"):
        with portion(0, 0.5):
            sheets = Sheets(H, None, "turning_points")
        found = with_actions(approaches(sheets))
    # Where every weight is 0 in doubles, only its exponent is of use, and that keeps its digits.
    if not found.error <= POOR_ERROR and np.exp(-2 * abs(found.actions.imag)).any():
        warn(
            f"Rounding leaves the actions an error of about {found.error:.0e}, which changes each "
            "exp(−2 Im D) by up to twice that share. Put t = 0 near the turning points."
        )
    return found


class Approach(NamedTuple):
    """The `path` from the real time `foot` to a meeting, and the `pairs` of levels that meet.

    `probe` is the node at about `PROBE` × `scale` from it. A `narrow` one is reached on the axis.
    The levels are those of one `block`, and `levels` are the same pairs as all of H counts them.
    """

    block: Sheets
    meeting: Meeting
    foot: float
    path: Followed
    pairs: list[tuple[int, int]]
    levels: list[tuple[int, int]]
    scale: float
    probe: int
    narrow: bool


def approaches(sheets: Sheets) -> list[Approach]:
    """The way to each meeting, within each uncoupled block."""
    found, tasks = [], list(itertools.product(sheets.blocks(), sheets.meetings))
    with stage("Following the levels into complex time") as advance:
        for block, meeting in tasks:
            found.append(_approach(block, meeting, sheets))
            advance(len(found) / len(tasks))
    return found


def _approach(sheets: Sheets, meeting: Meeting, whole: Sheets) -> Approach:
    t = meeting.time
    scale = sheets.scale(t, mirror=False)
    if narrow := t.imag <= max(_NARROW * scale, _UNRESOLVED * abs(t)):
        corners = [t.real + scale / 2 + 0j, t.real + 0j]
        short_by = max(sheets.closest(meeting, scale), t.imag)
    else:
        corners, scale = [_foot(sheets, t) + 0j, t], sheets.scale(t)
        short_by = sheets.closest(meeting, scale)
    path = sheets.follow(corners, min(short_by, PROBE * scale / 10))
    probe = int(np.argmax(abs(path.times - t) <= PROBE * scale))
    far, near = (abs(E[:, None] - E) for E in path.energies[[probe, -1]])
    distinct = far > _ALWAYS_EQUAL * sheets.norm(path.times[probe])
    closing = distinct & (near < _SHRUNK * far)
    if meeting.order > 1 and sheets.size > 2 and not narrow:
        # Levels can also meet with states that stay apart, as those of two separate spins do. That
        # is no branch point, and causes no transition.
        merging = _skewness(sheets, path, probe) < _SHRUNK * _skewness(sheets, path, -1)
        closing &= merging[:, None] & merging
    labels = check.linked_groups(closing)
    groups = (np.flatnonzero(labels == label).tolist() for label in np.unique(labels))
    pairs = [pair for group in groups for pair in itertools.pairwise(group) if distinct[pair]]
    foot = corners[0].real
    own, every = (np.linalg.eigvalsh(one(foot)) for one in (sheets, whole))
    slack = _ALWAYS_EQUAL * whole.norm(foot)
    last, first = (np.searchsorted(every, own + shift).tolist() for shift in (slack, -slack))
    levels = pairs if sheets.size == whole.size else [(last[i] - 1, first[j]) for i, j in pairs]
    return Approach(sheets, meeting, foot, path, pairs, levels, scale, probe, narrow)


def _skewness(sheets: Sheets, path: Followed, node: int) -> Real:
    """1/|⟨left|right⟩| of each level's states at a node. It diverges where two states merge."""
    energies, vectors = np.linalg.eig(sheets(path.times[node]))
    nearest = abs(path.energies[node][:, None] - energies).argmin(axis=1)
    return np.linalg.norm(np.linalg.inv(vectors), axis=1)[nearest]


def _foot(sheets: Sheets, t: complex) -> float:
    """The real time from which a straight line leads to t, and to the right of those below it."""
    others = sheets.singular[(sheets.singular != t) & (abs(sheets.singular.imag) < t.imag)]
    offsets, aside = others.real - t.real, _IN_THE_WAY * max(t.imag, abs(t.real) / 1000)
    if not (abs(offsets) <= aside).any():
        return t.real
    return t.real + float(offsets[offsets > aside].min(initial=t.imag)) / 2


def with_actions(found: list[Approach]) -> TurningPoints:
    """The turning points that these ways lead to, with each action counted from t = 0."""
    found, along = [way for way in found if way.pairs], list[tuple[Real, float]]()
    for block, ways in itertools.groupby(found, lambda way: way.block):
        feet = np.array([way.meeting.time.real if way.narrow else way.foot for way in ways])
        along += zip(*block.real_phases(0.0, feet), strict=True)
    rows, error = [], 0.0
    for way, (phases, size) in zip(found, along, strict=True):
        (t, order, _), path, sheets = way.meeting, way.path, way.block
        for (i, j), pair in zip(way.pairs, way.levels, strict=True):
            gaps, distances = abs(path.energies[:, j] - path.energies[:, i]), abs(path.times - t)
            if way.narrow:
                near = int(np.argmax(distances <= math.sqrt(distances[-1] * way.scale)))
                rise = 1j * np.pi / 4 * gaps[near] / distances[near] * t.imag**2
                rise_error = abs(rise) * distances[near] / way.scale
            else:
                rise = sheets.action(path, t, i, j)
                rise_error = _ROUNDING * abs(path.weights) @ sheets.norm(path.times)
                # The last stretch is taken as a square root, which a multiple zero need not be.
                root = gaps[way.probe] * math.sqrt(distances[-1] / distances[way.probe])
                alone = sum(i in other or j in other for other in way.pairs) == 1
                rise_error += abs(gaps[-1] - root * alone) * distances[-1] * (order > 1)
            rows.append((t, pair, phases[j] - phases[i] + rise))
            error = max(error, _ROUNDING * size + rise_error)
    times, levels, actions = (np.array([row[k] for row in rows], complex) for k in range(3))
    pairs = levels.real.reshape(-1, 2).astype(np.int64)
    # Symmetry gives several turning points one Im D, which its errors must not reorder.
    rising = np.sort(actions.imag)
    ranks = np.searchsorted(rising[1:][np.diff(rising) > 2 * error], actions.imag, side="right")
    in_order = np.lexsort([pairs[:, 0], times.real, ranks])
    return TurningPoints(times[in_order], pairs[in_order], actions[in_order], float(error))
