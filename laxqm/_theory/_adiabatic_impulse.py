"""Landau–Zener–Stückelberg theory: adiabatic motion, with a Landau–Zener jump at each crossing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from .._arithmetic._time_scale import takeover_time
from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad, warn
from .._core._progress import stage
from .._core._report import Report, matrix_table, probability, table
from .._core._result import Result, of_each_member
from .._core._types import EPS, Arguments, Complex, Index, Real
from .._hamiltonian._arguments import as_hamiltonian
from .._hamiltonian._broadcasting import Broadcast
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._members import map_members
from .._hamiltonian._parameters import check_args
from .._hamiltonian._refusals import NO_POLYNOMIAL, check_model, refused
from .._qutip._to_qobjevo import HamiltonianLike
from ._drive import PAULI, Drive
from ._impulse_error import INTEGRAL, NODES, WEIGHTS, Passage, impulse_error
from ._landau_zener import arg_gamma, crossing_width, warn_of_rounded_phase
from ._prediction import CROSSING_HEADER, Crossing
from ._scope import error_text, poorness, range_text

#: The times in each piece of the drive at which its gap is searched for minima.
_SEARCHED = 64
#: A minimum of the gap is a crossing if h passes along a line there: if |h| |h″| is below this
#: share of |h′|². A drive that turns back before it reaches the other level has a minimum, and no
#: crossing.
_STRAIGHT = 0.5
#: Gauss's rule is good to rounding on a panel over which h changes by no more than this share.
_MOST_CHANGE, _PANELS_PER_PIECE = 0.5, 4
#: Below this share of its piece, h near a true crossing has no direction but that of its rounding.
_FINEST = 1e-9
#: An end of the sweep has no adiabatic states if its gap is below this share of the largest nearby.
_CLOSED = 1e-12
#: The rounding of the fitted drive, as a share of its size.
_EXACTLY = 100 * EPS


@dataclass(frozen=True, eq=False, repr=False)
class AdiabaticImpulse(Result):
    r"""The result of `adiabatic_impulse`: the probabilities between adiabatic states.

    .. math:: U = \Phi_K N_K \cdots \Phi_1 N_1 \Phi_0

    Each N is the ``matrix`` of a crossing, and each Φ holds the phases gathered between two.

    Attributes
    ----------
    start, end : float
        The ends of the sweep.
    probabilities : ndarray, shape (2, 2)
        As [final, initial], between the eigenstates of H at those ends, lowest first.
    crossings : tuple of Crossing
        The crossings in time order. Their levels are the lower and the upper one, so
        ``probability`` is that of a jump between them, and ``matrix[0, 0]`` holds the Stokes phase.
    history : ndarray, shape (K,)
        The probability of the upper level after each crossing, from the lower one at the start.
    error : float
        An estimate of the theory's error in the modulus of an amplitude at the end. A probability P
        is off by 2√P times that. It is infinite if it is not known.
    status, messages, varied
        Its warnings, and in a batch those of each member: see :ref:`The result of a batch`.

    References
    ----------
    :ref:`Adiabatic impulse`, in the manual.

    Examples
    --------
    >>> H = [3.2 * qutip.sigmax(), [qutip.sigmaz(), "4.8 + 64*cos(t)"]]
    >>> [round(c.time, 3) for c in lq.adiabatic_impulse(H, 0, 2 * np.pi).crossings]
    [1.646, 4.637]
    """

    __module__ = "laxqm"
    _shared, _uneven = ("start", "end"), ("crossings", "history")

    start: float
    end: float
    probabilities: Real
    crossings: tuple[Crossing, ...]
    history: Real
    error: float = math.inf

    _derived = ("overlap",)

    @property
    @of_each_member(float)
    def overlap(self) -> float:
        """The largest width/spacing of a crossing. Above 1, crossings overlap."""
        return max((crossing.overlap for crossing in self.crossings), default=0.0)

    def _row(self) -> tuple[str, dict[str, str]]:
        cells = {f"to {j}": probability(p) for j, p in enumerate(self.probabilities[:, 0])}
        return "Adiabatic impulse, from the lower level", cells | {"error": f"{self.error:.0e}"}

    def _member_report(self) -> Report:
        title = "Adiabatic impulse: probabilities between the lower level, 0, and the upper one"
        rows = [crossing._row() for crossing in self.crossings]
        crossings = table("Crossings", CROSSING_HEADER, rows) if rows else "No crossing is passed."
        verdict = error_text(self.error)
        if 0 < self.error < math.inf:
            verdict += _lesser_text(self.probabilities, self.error)
        return [matrix_table(title, self.probabilities), crossings, verdict]


def adiabatic_impulse(
    H: HamiltonianLike, start: float, end: float, *, args: Arguments | None = None
) -> AdiabaticImpulse:
    r"""Landau–Zener–Stückelberg theory for two levels and any smooth drive.

    Between the crossings each adiabatic state gathers its phase, the geometric one included. A
    crossing with the gap 2g, passed at the rate 2β, acts on (lower, upper) as

    .. math:: N = \begin{pmatrix} \sqrt{1 - p} \, e^{i\varphi} & \sqrt{p} \\ -\sqrt{p} &
        \sqrt{1 - p} \, e^{-i\varphi} \end{pmatrix}, \qquad p = e^{-2\pi\delta}, \qquad
        \delta = \frac{g^2}{2\beta},

    with the Stokes phase φ = π/4 + δ(ln δ − 1) + arg Γ(1 − iδ). Nothing is evolved. The formula is
    good where h moves along a line through each crossing, and slowly elsewhere. Its ``error`` is
    the first order of all that it leaves out.

    Parameters
    ----------
    H : Hamiltonian, function of t, list or qutip.QobjEvo
        A Hermitian operator on two levels, in any form that `evolve` takes. It may have kinks.
    start, end : float
        The ends of the sweep. Those of a polynomial may be infinite.
    args : dict, optional
        Parameters for the functions and the text in H. Arrays make a batch, as for `evolve`.

    Returns
    -------
    AdiabaticImpulse
        The probabilities between the adiabatic states at the ends, the crossings and the error.

    Raises
    ------
    InputError
        If H is not Hermitian, has ``c_ops``, has not two levels, jumps, has no gap at an end, or is
        past one of the :ref:`Limits`.

    Warns
    -----
    AccuracyWarning
        If the theory does not apply: the error of an amplitude is above 0.05, or above a quarter of
        its modulus.

    See Also
    --------
    populations : The exact evolution, with ``basis="adiabatic"``.

    References
    ----------
    :ref:`Adiabatic impulse`, in the manual.

    Examples
    --------
    >>> H = [3.2 * qutip.sigmax(), [qutip.sigmaz(), "4.8 + 64*cos(t)"]]
    >>> print(f"{lq.adiabatic_impulse(H, 0, 4 * np.pi).probabilities[1, 0]:.7f}")
    0.0445039
    """
    start, end = check.end_time("start", start), check.end_time("end", end)
    if not start < end:
        raise bad("end", f"come after start, {start:.15g}", end)
    batch = Broadcast({"H": H}, {}, args, min(max(start, 0.0), end))
    return map_members(
        "Finding the crossings of",
        batch.shape,
        batch.varied,
        lambda member: _of_one(**batch[member], start=start, end=end),
    )


def _of_one(H: Any, args: Arguments, start: float, end: float) -> AdiabaticImpulse:
    check_model("adiabatic_impulse", H := _with_formulas(H, args))
    with stage("Finding the crossings"), check.within_doubles("H"):
        drive = Drive(H, *_window(H, start, end), args)
        passage, crossings, products = _passed(drive, _crossing_times(drive))
        P = abs(products) ** 2
        least, infinite = float(abs(products[-1]).min()), (math.isinf(start), math.isinf(end))
        matrices = np.array([crossing.matrix for crossing in crossings])
        error, place = impulse_error(passage, matrices, products, infinite)
        if all(infinite) and len(crossings) == 1 and not _sizes(H)[2:].any():
            error = _EXACTLY * least * (1 - 10 * math.log(least or 1))  # the Landau–Zener problem
        elif not poorness(least, error) <= 1 and _passes_straight(drive, len(crossings)):
            error = least
        elif not poorness(least, error) <= 1:
            warn(
                "The adiabatic-impulse theory does not apply here: "
                f"{_cause(crossings, place, start, end)}.{_lesser_text(P[-1], error)} Use evolve "
                "or scatter."
            )
    return AdiabaticImpulse(start, end, P[-1], crossings, P[1:, 1, 0], float(min(error, 1)))


def _lesser_text(P: Real, error: float) -> str:
    event = "keep" if P[0, 0] < P[1, 0] else "leave"
    return f" The probability to {event} the level {range_text(math.sqrt(P.min()), error)}."


def _with_formulas(H: Any, args: Arguments | None) -> Any:
    """H as a `Hamiltonian`, which knows where its pulses are, unless it holds a function."""
    check_args(args, H)
    try:
        return as_hamiltonian(H, args)
    except InputError:
        if isinstance(H, Hamiltonian):
            raise
        return H  # If it cannot be read as a function either, that refusal names the cause.


def _window(H: Any, start: float, end: float) -> tuple[float, float]:
    """Finite ends. An infinite one moves in to where the gap has only grown for some time."""
    if math.isfinite(start) and math.isfinite(end):
        check.number("The length of the sweep", end - start)
        return start, end
    if not (isinstance(H, Hamiltonian) and H.is_polynomial):
        raise refused("adiabatic_impulse with an infinite end", NO_POLYNOMIAL)
    finite = [abs(t) for t in (start, end) if math.isfinite(t)]
    reach = 8 * max([takeover_time(_sizes(H)), *finite])
    return max(start, -reach), min(end, reach)


def _sizes(H: Any) -> Real:
    """Those of the coefficients of a polynomial, without their multiples of 1."""
    a = H.coefficients
    return abs(a - a[:, :1, :1] * np.eye(H.dimension)).max(axis=(1, 2))


def _dot(a: Real | Complex, b: Real | Complex) -> Any:
    return (a * b).sum(axis=-1)


def _length(a: Real) -> Real:
    return np.hypot.reduce(a, axis=-1)


def _unit(a: Real) -> Real:
    return a / _length(a).clip(min=np.finfo(float).tiny)[..., None]


def _divided(edges: Real, parts: int) -> Real:
    inner = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(parts) / parts
    return np.unique(np.append(inner, edges[-1]))


def _crossing_times(drive: Drive) -> Real:
    """The minima of the gap that h passes along a line."""

    def slope(t: Real) -> Any:
        return _dot(_unit(drive(t)), drive(t, 1))

    grid = np.union1d(
        _divided(drive.edges, _SEARCHED), _divided(_panel_edges(drive, np.zeros(0)), 4)
    )
    before = np.flatnonzero(np.diff((slope(grid) >= 0).astype(int)) > 0)
    low, high = grid[before], grid[before + 1]
    # Near t = 0 the doubles never run out, so the search there ends at this share of a bracket.
    least = EPS * (high - low).min(initial=np.inf)
    found = find_root(slope, (low, high), tolerances={"xatol": least, "xrtol": EPS, "fatol": 0})
    high = np.where(found.f_x == 0, found.x, found.bracket[1])
    h, velocity = drive(high), drive(high, 1)
    speed = _length(velocity)
    straight = np.sqrt(_length(drive(high, 2)) / _STRAIGHT) * np.sqrt(_length(h)) < speed
    # At a kink the gap has a minimum that h does not pass at right angles.
    across = abs(_dot(h, _unit(velocity))) <= _STRAIGHT * _length(h) + speed * _finest(drive, high)
    limits.CROSSINGS.check(len(times := high[straight & across & (high < drive.edges[-1])]))
    return times


def _finest(drive: Drive, t: Real) -> Real:
    return _FINEST * np.maximum(np.diff(drive.edges)[drive.piece_at(t)], abs(t) / 1000)


def _nearest(times: Real, t: Real) -> Index:
    """Which of the rising `times` is nearest to each t."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, t)


def _panel_edges(drive: Drive, times: Real) -> Real:
    """Edges that include the crossings, and close in on each place where h is small."""
    edges = _divided(drive.edges, _PANELS_PER_PIECE)
    if len(times):
        keep = abs(edges - times[_nearest(times, edges)]) > _finest(drive, edges)
        keep[[0, -1]] = True
        edges = np.union1d(edges[keep], times)
    found, low, high = [edges], edges[:-1], edges[1:]
    while len(low):
        middle = (low + high) / 2
        h = drive(np.array([low, middle, high]))
        coarse = _length(h[::2] - h[1]).max(axis=0) > _MOST_CHANGE / 2 * _length(h).min(axis=0)
        coarse &= high - low > 2 * _finest(drive, middle)
        found.append(middle[coarse])
        limits.PIECES.check(sum(map(len, found)), "Shorten the interval.")
        low, high = np.append(low[coarse], found[-1]), np.append(found[-1], high[coarse])
    return np.sort(np.concatenate(found))


def _passed(drive: Drive, times: Real) -> tuple[Passage, tuple[Crossing, ...], Complex]:
    """The drive on its panels, the crossings, and U at the start and after each."""
    edges = _panel_edges(drive, times)
    h, at = drive(edges), np.searchsorted(edges, times)
    for k, piece in ((0, drive.edges[:2]), (-1, drive.edges[-2:])):
        if not _length(h[k]) > _CLOSED * _length(drive(_divided(piece, 2))).max():
            raise InputError(
                f"The levels meet at t = {edges[k]:.9g}, so that end has no adiabatic states."
            )
    velocity = drive(times, 1)
    h[at] = _across(h[at], velocity)
    deltas = (_length(h[at]) / np.sqrt(2 * _length(velocity))) ** 2
    widths = crossing_width(deltas, 2 * _length(velocity))
    halves = np.diff(edges)[:, None] / 2
    nodes = edges[:-1, None] + halves * (1 + NODES)
    inner = drive(nodes)
    gaps = 2 * _length(inner)
    across, kappa = _transported(_unit(h), inner, drive(nodes, 1), halves)
    phases = np.add.reduceat(halves[:, 0] * (gaps @ WEIGHTS) / 2, [0, *at])
    warn_of_rounded_phase(float(phases[1:-1].sum()) / 10)

    # ⟨upper| h′·σ |lower⟩ sets the phase of the jump, which is a sign if H is real.
    turns = _dot(across[at], _unit(velocity))
    with np.errstate(divide="ignore", invalid="ignore"):
        stokes = np.nan_to_num(deltas * (np.log(deltas) - 1)) - np.pi / 4 - arg_gamma(deltas)
    stay = np.sqrt(-np.expm1(-2 * np.pi * deltas)) * np.exp(1j * stokes)
    jump = np.exp(-np.pi * deltas) * turns
    matrices = np.array([[stay, -jump.conj()], [jump, stay.conj()]]).transpose(2, 0, 1)
    U = [np.eye(2, dtype=complex)]
    for matrix, phase in zip(matrices, phases, strict=False):
        U.append(matrix * np.exp([1j * phase, -1j * phase]) @ U[-1])

    apart = np.diff([-np.inf, *times, np.inf])
    columns = times, abs(jump) ** 2, np.angle(jump), widths, np.minimum(apart[:-1], apart[1:])
    crossings = tuple(
        Crossing(t, (0, 1), p, phase, width, spacing, matrix)
        for t, p, phase, width, spacing, matrix in zip(
            *(values.tolist() for values in columns), matrices, strict=True
        )
    )
    # Where the levels meet and do not cross along a line, h turns round between two nodes.
    unseen = _dot(_unit(h[1:]), _unit(h[:-1])) < _MOST_CHANGE
    unseen[at] = unseen[at - 1] = False
    kappa[unseen] = np.pi / 4 / halves[unseen]
    passage = Passage(edges, nodes, gaps, kappa, at, _length(h[at]), _length(velocity), turns)
    return passage, crossings, np.array(U)


def _across(h: Real, velocity: Real) -> Real:
    """h at a crossing, without the part along its way, which is rounding. It is never quite 0."""
    along = _unit(velocity)
    spare = np.cross(along, np.eye(3)[abs(along).argmin(axis=1)])
    axes = np.array([_unit(spare), _unit(np.cross(along, spare))])
    parts = _dot(axes, h)
    parts[0, ~parts.any(axis=0)] = np.finfo(float).tiny ** 0.5
    return (parts[..., None] * axes).sum(axis=0)


def _transported(n: Real, h: Real, rates: Real, halves: Real) -> tuple[Complex, Complex]:
    """⟨upper|σ|lower⟩ at the edges, where h points along `n`, and the coupling κ at the nodes.

    The states are in parallel transport. Projecting one onto the next carries it along a great
    circle. The curve between them adds half the area of the sliver, ∫ a·(n × n′)/(1 + a·n) dt with
    the first point a.
    """
    lower = np.linalg.eigh(np.tensordot(n, PAULI, 1))[1][:, :, 0]
    first, inner = n[:-1, None], _unit(h)
    rates = rates / _length(h).clip(min=np.finfo(float).tiny ** 0.5)[..., None]
    closeness = (1 + _dot(first, inner)).clip(min=0.5)
    slivers = halves * _dot(first, np.cross(inner, rates)) / closeness
    steps = np.angle(_dot(lower[1:].conj(), lower[:-1])) + slivers @ WEIGHTS / 2
    lower = lower * np.cumprod([1, *np.exp(1j * steps)])[:, None]
    across = np.einsum("ci,kij,cj->ck", lower[:, ::-1] * [1, -1], PAULI, lower)
    start = across[:-1, None]
    carried = _dot(start, rates) - _dot(start, inner) * _dot(first + inner, rates) / closeness
    return across, carried * np.exp(1j * slivers @ INTEGRAL.T) / 2


def _passes_straight(drive: Drive, crossings: int) -> bool:
    """Whether H commutes with itself at all times, and h turns round only at its crossings."""
    h = drive(drive.edges[:-1, None] + np.diff(drive.edges)[:, None] * (1 + NODES) / 2)
    sizes, ends = _length(h), _unit(drive(drive.edges[[0, -1]]))
    stray = _length(np.cross(h, _unit(h.reshape(-1, 3)[sizes.argmax()])))
    on_axis = (stray.max(axis=1) <= _EXACTLY * sizes.max(axis=1)).all()
    return bool(on_axis and (ends[0] @ ends[1] < 0) == crossings % 2)


def _cause(crossings: tuple[Crossing, ...], place: float, start: float, end: float) -> str:
    """Why the theory may be poor, if most of its error arises at this `place`."""
    if not crossings:
        return f"the states mix near t = {place:z.6g}, which is no plain crossing"
    for crossing in crossings:
        if crossing.overlap > 1:
            return f"the crossing at t = {crossing.time:z.6g} overlaps the next"
        if min(crossing.time - start, end - crossing.time) < crossing.width:
            return f"the crossing at t = {crossing.time:z.6g} overlaps an end of the sweep"
    return (
        "the drive bends within a crossing, or mixes the states outside one, most of all about the "
        f"crossing at t = {place:z.6g}"
    )
