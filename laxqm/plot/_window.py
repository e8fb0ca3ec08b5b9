"""The times at which a picture of a sweep shows something happening."""

import itertools
import math

import numpy as np
from scipy.signal import find_peaks

from .._arithmetic._landmarks import Landmarks, uneven_grid
from .._arithmetic._time_scale import takeover_time
from .._core._errors import collecting
from .._core._types import Complex, Mask, Real
from .._formula._formula import Formula
from .._hamiltonian._hamiltonian import Hamiltonian
from .._qutip._runs import Settings
from .._solve._scattering._origin import about_its_crossings
from .._solve._scattering._parts import matching_times

#: Evenly spaced times in a picture, about one a pixel. Half as many again go where H is active.
TIMES_DRAWN = 600
#: A line's width needs no more digits.
PICTURE_TOL = 1e-6

#: The search goes this factor beyond the times that H names. Further out, rounding in a formula
#: such as t (√(t² + 1) − t) would pass for an event.
_REACH = 1e5
#: From there it halves its distance to each of those times, down to 1e-30 of it.
_HALVINGS = 100
#: Bounds on the work: the centres of formulas to search round, and all the times of a search.
_MOST_CENTRES, _MOST_TIMES = 8, 10_000
#: The square of a larger value overflows.
_LARGEST = 1e100
#: A cell is halved if it holds more radians of activity, so that a crossing has some sixty cells.
_MOST_ACTIVITY = 0.05
#: It is also halved if |H| changes by this share, as on the way into a crossing, unless its phase
#: lies outside this range, where H is negligible or nothing can follow it.
_MOST_CHANGE, _PHASES = 0.3, (1e-9, 1e18)
#: An event with less than this share of the largest one's activity need not be shown.
_LEAST_EVENT = 0.005
#: Less activity than this, in radians, is rounding.
_NOISE = 1e-12
#: An event lasts while its rate is above this share of its typical one: ±4.6 for a weak sech t,
#: and about ±5g for t Z + g X.
_EDGE = 0.06
#: The margin on each side, as a share of the window, so that a jump shows what lies beyond it.
_MARGIN = 0.1
#: A finite end is shown if it lies within this many widths of the window.
_NEAR_END = 2.0
#: The picture stops short of a pole by this share of its width, less than a pixel.
_OFF_A_POLE = 1e-3
#: The doubles that a window spans at least, so that its times differ.
_FEWEST_DOUBLES = 1e5


def polynomial_window(coefficients: Complex) -> Real:
    """Times by which the highest power has taken over, apart from slow crossings."""
    spreads = np.ptp(np.linalg.eigvalsh(coefficients), axis=1)
    return 3 * takeover_time(spreads) * np.array([-1.0, 1.0])


def window_of_crossings(H: Hamiltonian) -> Real:
    """The same about the time of the crossings."""
    origin, moved = about_its_crossings(H)
    window = polynomial_window(moved.coefficients)
    return origin + window * max(1, _FEWEST_DOUBLES * math.ulp(origin) / window[1])


def telling_times(H: Hamiltonian) -> Real:
    """Rising times in H's sweep that span all its events, and resolve the narrow ones."""
    natural = float(polynomial_window(H._polynomial_part().hi)[1])
    centres = sorted({t for _, f in H._terms for t in f.centres if H.start < t < H.end})
    centres = centres[:: len(centres) // _MOST_CENTRES + 1]
    named = [t for t in (H.start, *centres, H.end) if math.isfinite(t)]
    times, jumps = _first_times(H, centres, natural)
    times, activity = _Sampler(H).refined(times)
    first, last = _window(H, [*_event_edges(times, activity), *jumps] or named or [0.0], natural)
    total = np.cumsum([0, *activity])
    low, high = np.interp([first, last], times, total)
    shares = np.linspace(low, high, TIMES_DRAWN // 2)
    beside_jumps = [np.nextafter(jumps, side) for side in (-math.inf, math.inf)]
    more = np.concatenate([np.interp(shares, total, times), *beside_jumps])
    return np.union1d(np.linspace(first, last, TIMES_DRAWN), more[(first < more) & (more < last)])


def _first_times(H: Hamiltonian, centres: list[float], natural: float) -> tuple[Real, Real]:
    """Times that miss no pulse and span every scale, and the jumps of H."""
    with collecting():
        low, high = matching_times(H, Settings.checked("auto", PICTURE_TOL))
    formulas = [function for _, function in H._terms]
    anchors = np.unique([t for t in (0.0, H.start, H.end, *centres) if math.isfinite(t)])
    reach = min(_REACH * max(abs(low), abs(high), *abs(anchors), natural, 1), _LARGEST)
    offsets = reach * 0.5 ** np.arange(_HALVINGS)
    marks = Landmarks.union(
        f.landmarks(low, high) for f in formulas if low < high and f.split.rest is not None
    )
    inside = uneven_grid(low, high, TIMES_DRAWN // 2)
    probes = marks.probes[:: 2 * len(marks.probes) // _MOST_TIMES + 1]
    times = np.unique([*(anchors[:, None] + [*-offsets, *offsets]).flat, *inside, *probes])
    jumps = marks.jumps[:: len(marks.jumps) // TIMES_DRAWN + 1]
    # A jump at which both ends are matched has no landmarks round it.
    jumps = np.union1d(jumps, [t for t in centres if any(_jumps_at(f, t) for f in formulas)])
    return times[(H.start < times) & (times < H.end)], jumps


def _jumps_at(function: Formula, t: float) -> bool:
    return t in function.centres and function.limit(t, -1) != function.limit(t, 1)


class _Sampler:
    """H without its trace as a vector, whose length |H| is the root mean square of its levels."""

    def __init__(self, H: Hamiltonian) -> None:
        size = H.dimension
        operators = np.array([term.dense for term in H._terms])
        operators -= np.trace(operators, axis1=1, axis2=2)[:, None, None] * np.eye(size) / size
        triangle = np.linalg.qr(operators.reshape(-1, size**2).T).R
        self._coordinates = triangle.T / math.sqrt(size)
        self._functions = [function for _, function in H._terms]
        self._ends = np.array([t for t in (H.start, H.end) if math.isfinite(t)])

    def refined(self, times: Real) -> tuple[Real, Real]:
        """More times where they are needed, and the activity between each and the next."""
        times, vectors = self._sampled(times)
        for _ in range(_HALVINGS):
            _, is_coarse = self._activity(times, vectors)
            middles = np.setdiff1d((times[:-1] / 2 + times[1:] / 2)[is_coarse], times)
            if len(times) + len(middles) > _MOST_TIMES:
                break
            middles, more = self._sampled(middles)
            if not len(middles):
                break
            places = np.searchsorted(times, middles)
            times, vectors = np.insert(times, places, middles), np.insert(vectors, places, more, 0)
        return times, self._activity(times, vectors)[0]

    def _sampled(self, times: Real) -> tuple[Real, Complex]:
        """Those times at which H has a value, and its vectors there."""
        factors = [[function.in_doubles(t) for function in self._functions] for t in times.tolist()]
        with np.errstate(all="ignore"):
            vectors = np.reshape(factors, (-1, len(self._functions))) @ self._coordinates
        known = (abs(vectors) < _LARGEST).all(axis=1)
        return times[known], vectors[known]

    def _activity(self, times: Real, vectors: Complex) -> tuple[Real, Mask]:
        """The radians by which each cell can change a state, and whether it needs halving.

        That is the angle by which H turns, but no more than the phase |H| dt. A change of ln|H|
        counts in second order, so that a pulse on resonance shows, but endless growth does not.
        """
        sizes = np.linalg.norm(vectors, axis=1) + 1 / _LARGEST
        turn = np.linalg.norm(np.diff(vectors / sizes[:, None], axis=0), axis=1)
        growth = abs(np.diff(np.log(sizes)))
        for end in self._ends:
            # The growth of a simple pole is the same on every scale, and so marks no time.
            growth = np.minimum(growth, abs(np.diff(np.log(sizes) + np.log(abs(times - end)))))
        phase = (sizes[:-1] + sizes[1:]) / 2 * np.diff(times)
        with np.errstate(all="ignore"):
            activity = np.nan_to_num(1 / (1 / phase + 1 / (turn + growth**2 / phase)))
        changes = (growth > _MOST_CHANGE) & (_PHASES[0] < phase) & (phase < _PHASES[1])
        return activity, changes | (activity > _MOST_ACTIVITY)


def _event_edges(times: Real, activity: Real) -> list[float]:
    """Where each event begins and ends. An event is a peak of the activity per time."""
    if not activity.sum() > _NOISE:
        return []
    rates = activity / np.diff(times)
    peaks, shape = find_peaks(np.pad(rates, 1), prominence=0)
    peaks = peaks[shape["prominences"] >= rates[peaks - 1] / 2] - 1
    valleys = [a + int(rates[a:b].argmin()) for a, b in itertools.pairwise(peaks)]
    events = [np.arange(a, b) for a, b in itertools.pairwise([0, *valleys, len(rates)]) if a < b]
    least = _LEAST_EVENT * max(activity[cells].sum() for cells in events)
    edges = []
    for cells in events:
        if activity[cells].sum() >= least:
            cells = cells[np.argsort(rates[cells])]
            sums = np.cumsum(activity[cells])
            typical = rates[cells[np.searchsorted(sums, sums[-1] / 2)]]
            active = cells[rates[cells] >= _EDGE * typical]
            edges += [float(times[active.min()]), float(times[active.max() + 1])]
    return edges


def _window(H: Hamiltonian, edges: list[float], natural: float) -> tuple[float, float]:
    """The span of these times with a margin, out to any finite end nearby, and off a pole."""
    first, last = min(edges), max(edges)
    margin = _MARGIN * (last - first) or natural
    margin = max(margin, _FEWEST_DOUBLES * math.ulp(max(abs(first), abs(last))))
    first, last = first - margin, last + margin
    near = _NEAR_END * (last - first)
    first = H.start if first - near < H.start else first
    last = H.end if last + near > H.end else last
    short = _OFF_A_POLE * (last - first)
    return first + short * _is_singular(H, first), last - short * _is_singular(H, last)


def _is_singular(H: Hamiltonian, t: float) -> bool:
    return not np.isfinite([function.in_doubles(t) for _, function in H._terms]).all()
