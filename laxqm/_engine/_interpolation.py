"""Whether functions that can only be called are polynomials on a piece, and where to cut it if not.

A piece is interpolated on Gauss–Lobatto nodes. It is accepted once its Legendre coefficients have
converged and the interpolant agrees with the probes inside it. The survey of `.error` tests the
factors below that turn those coefficients into an error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arithmetic import _lobatto as lobatto
from .._arithmetic._landmarks import GOLDEN, bisect, grain
from .._core import _limits as limits
from .._core._errors import InputError, PoleError
from .._core._types import EPS, Complex, Index, Mask, Real
from ._step_size import NEGLIGIBLE_PHASE

#: Takes times, and gives values [function, time].
Sampler = Callable[[Real], Complex]

#: The pieces together may cause 1% of the tolerance, and never more than at the tolerance 1e-9. A
#: looser fit would take the faint edge of a pulse between two probes for an acceptable error.
_TOLERANCE_MARGIN, _LOOSEST_TOL = 100, 1e-9
#: An interpolant is off between its nodes by several times its last coefficients. A distance from
#: the probes is divided by this, so that only a feature which the nodes missed stands out.
_PROBE_OVER_TAIL = 16
#: Powers of x whose coefficients add up to more than 50 times the function cancel, and lose two
#: digits. But converting degree 24 to powers magnifies noise by up to 1e9, which halving cannot
#: cure.
_MOST_CANCELLATION, _NOISE_IN_POWERS = 50, 1e9
#: A spectrum whose upper half is flat to this factor may be noise.
_FLAT = 100
#: Noise is measured by the largest of this many last Legendre coefficients.
_NOISY_ORDERS = 6
#: It is noise if two short windows in the piece have a tenth of it too, which a jump or a drive
#: that they resolve has not. Single precision leaves up to 1e-6 of the function, and for that the
#: windows are half the default spacing of the probes. Anything up to 1e-3 is noise if it still
#: shows in windows so short that the limit on pieces could not resolve it.
_NOISE_IN_WINDOW, _FAINT, _FAINT_WINDOW, _LOUD, _LOUD_WINDOW = 0.1, 1e-6, 2.0**-12, 1e-3, 2.0**-18
#: What is left out oscillates, and rounding is random, so each moves the state by less than its
#: size.
_DEFECT_OVER_ERROR, _ROUNDING_OVER_ERROR = 4, 30
#: A sample is moved to its node along the slope only if it is this near, in half-widths.
_LINEAR_OFFSET = 1e-7
#: Below this size doubles lose digits to underflow.
_UNDERFLOW = 1e-305
#: Halving ends when a piece is this few doubles wide, or cannot turn the state at all.
_FEWEST_DOUBLES = 8
#: A jump is looked for where two neighbouring nodes hold this share of a piece's variation, and
#: for as long as halving their distance leaves this share of their difference.
_JUMP_SHARE = 0.3
#: Pieces below this share of the interval are cut off their centre, by up to this share of their
#: width and in no regular way. Equal pieces would round alike in every period of a drive, and their
#: errors would add up.
_EVEN_CUTS, _OFF_CENTRE, _SCRAMBLE = 1 / 20, 0.02, 1e12
#: A pole is looked for in a piece this few doubles wide. From there to 1000 and to a million
#: widths away, it falls by 1000 each time, and by at least half that above a background.
_POLE_DOUBLES, _POLE_DISTANCES, _POLE_FALL = 1000, np.geomspace(1e3, 1e6, 3), 500
#: Those distances fix its power to 3e-4. One below this can be integrated.
_POLE_POWER = 0.999
#: The power of such a singularity is measured at these multiples of the width of the last piece.
#: One below the least, or one that changes by as much, is left to further halving.
_POWER_DISTANCES, _LEAST_POWER = np.array([1, 2.0**10, 2.0**20]), 0.1
#: One near the power −1 is refused if its area is less certain than this.
_USEFUL_ERROR = 1e-6
#: Near t = 0 that piece is this share of the interval instead.
_POLE_PIECE = 1e-21
#: A cut within this share of t = 0 is made at 0 itself, where a singularity may lie.
_NEAR_ZERO = 1e-18


class Attempt(NamedTuple):
    """Interpolants on several pieces.

    `coefficients` [piece, function, power] and `errors` hold for those that are `accepted`. Each
    has two errors: of what is left out, and of rounding. On those that are `deceived`, the nodes
    converge and only the probes disagree.
    """

    accepted: Mask
    deceived: Mask
    coefficients: Complex
    errors: Real
    times: Real
    values: Complex


class Fitter:
    """Fits pieces of the interval [low, high].

    `weights` are the norms of the operators that the functions multiply. The tolerance is shared
    out over the whole interval, since under a resonant drive the errors of all pieces add up. It is
    divided by exp(gain), the most by which H can amplify an error. `sizes` are the largest values
    at the probes.
    """

    def __init__(
        self, sample: Sampler, weights: Real, low: float, high: float, tol: float, gain: float
    ) -> None:
        self._raw, self.weights, self.low, self.high = sample, weights, low, high
        self._length = high - low
        self._allowed = min(tol, _LOOSEST_TOL) / (_TOLERANCE_MARGIN * self._length) * np.exp(-gain)
        self._negligible = NEGLIGIBLE_PHASE * np.exp(-gain)
        self.probe_times: Real = np.zeros(0)
        self.probe_values = np.zeros((len(weights), 0), complex)
        self.sizes = np.zeros(len(weights))

    def grain(self, times: Real) -> Real:
        """The distance from each time to the next one that is told apart from it."""
        return grain(times, self._length)

    def sample(self, times: Real) -> Complex:
        """The values [function, time]. A lone time without one, as in sin(t)/t, is passed over."""
        values = self._raw(times)
        if abs(values).max(initial=0) <= limits.ENERGY.largest:
            return values
        if (undefined := ~np.isfinite(values).all(axis=0)).any():
            at = times[undefined]
            beside = at + self.grain(at) * np.where(at < self.high - self.grain(at), 1, -1)
            values[:, undefined] = self._raw(beside)
            if not (finite := np.isfinite(values)).all():
                first = int(finite.all(axis=0).argmin())
                kind = "infinite" if np.isinf(values[:, first]).any() else "NaN"
                # Rounding can put a pole on several doubles, as in 1/(3t − 1).
                around = times[first] + self.grain(times[first]) * _POLE_DOUBLES * np.array([-1, 1])
                inside = self.low < around[0] and around[1] < self.high
                if kind == "infinite" and inside and np.isfinite(self._raw(around)).all():
                    raise PoleError(self._plain(times[first]), tuple(around))
                raise InputError(
                    f"H(t) must be finite, but it is {kind} at t = {self._plain(times[first])}."
                )
        limits.ENERGY.check(
            abs(values).max(initial=0), "Choose a unit of energy in which H is smaller."
        )
        return values

    def probe(self, times: Real) -> None:
        """From now on, hold every piece to the values at these times too."""
        self._hold_to(times := np.sort(times, kind="stable"), self.sample(times))

    def remember(self, failed: Attempt) -> None:
        """Keep the oddest node of each failed piece as a probe, since its parts may miss it."""
        (pieces,) = np.nonzero(~failed.accepted)
        values = failed.values[pieces]
        nodes = (self.weights @ abs(lobatto.ripple(values))).argmax(axis=1)
        self._hold_to(failed.times[pieces, nodes], values[range(len(pieces)), :, nodes].T)

    def _hold_to(self, times: Real, values: Complex) -> None:
        self.sizes = np.maximum(self.sizes, abs(values).max(axis=1, initial=0))
        if not len(self.probe_times):
            self.probe_times, self.probe_values = times, values
            return
        where = np.searchsorted(self.probe_times, times)
        self.probe_times = np.insert(self.probe_times, where, times)
        self.probe_values = np.insert(self.probe_values, where, values, axis=1)

    def is_faint(self, sizes: Real) -> Mask:
        """Which sizes [function, time] are too small for a piece to be cut on their account."""
        return sizes * self.weights[:, None] <= _PROBE_OVER_TAIL * self._allowed

    def attempt(self, lows: Real, highs: Real) -> Attempt:
        """Interpolate on each piece, and accept those that are accurate or too short to matter."""
        centres, halves = (lows + highs) / 2, (highs - lows) / 2
        times, values = self._at_nodes(lows, highs)
        # The times are doubles, and miss the nodes by a known amount. The slope makes up for that.
        with np.errstate(invalid="ignore", divide="ignore"):
            off = (times - centres[:, None]) / halves[:, None] - lobatto.NODES
        off = np.where(abs(off) < _LINEAR_OFFSET, off, 0)[:, None]
        at_nodes = values - off * ((values - values[..., :1]) @ lobatto.DERIVATIVE.T)
        spectrum, sizes = lobatto.spectrum(at_nodes), abs(values).max(axis=2)
        slopes = abs(np.diff(values) / np.diff(lobatto.NODES)).mean(axis=2)
        # Rounding t moves a sample by its slope, on top of the rounding of the value itself.
        moved = slopes * (abs(centres) / halves)[:, None]
        rounding = lobatto.noise(values) + 4 * EPS * moved + _UNDERFLOW
        noise = self._noise(lows, highs, spectrum, rounding, sizes, moved)
        floor = np.maximum(rounding, noise)
        # A function that rounds no multiple of t shows less noise than was allowed for.
        seen = abs(spectrum[..., -_NOISY_ORDERS:]).max(axis=2)
        shown = np.minimum(rounding, lobatto.noise(values) + _UNDERFLOW + 2 * seen)
        coefficients = lobatto.to_powers(spectrum, np.maximum(shown, noise))

        def excess_of(defect: Real) -> Real:
            return np.where(defect > floor, defect, 0) @ self.weights

        missed, tails = (
            self._distance_from_probes(lows, highs, coefficients),
            lobatto.tail(spectrum),
        )
        excess = excess_of(np.maximum(tails, missed / _PROBE_OVER_TAIL))
        largest = _MOST_CANCELLATION * sizes + _NOISE_IN_POWERS * rounding
        ill_conditioned = (abs(coefficients).sum(axis=2) > largest).any(axis=1)
        good = (excess <= self._allowed) & ~ill_conditioned
        left_out = (excess + noise @ self.weights) / _DEFECT_OVER_ERROR
        own = lobatto.noise(values) / _ROUNDING_OVER_ERROR
        rounded = np.minimum(rounding / _ROUNDING_OVER_ERROR, own + 2 * seen) @ self.weights
        errors = 2 * halves[:, None] * np.array([left_out, rounded]).T

        # Around a kink, stop when the piece is too short to matter, and take its mean.
        variation = (abs(values - spectrum[..., :1]).max(axis=2) + missed) @ self.weights
        with np.errstate(over="ignore"):  # Such a phase is refused later, by name.
            spread = 2 * halves * variation
        indivisible = halves < _FEWEST_DOUBLES * self.grain(centres)
        negligible = ~good & ((spread < self._negligible) | indivisible)
        coefficients[negligible] = 0
        coefficients[negligible, :, 0] = spectrum[negligible, :, 0]
        errors[negligible] = spread[negligible, None] * [0.5, 0]

        short = halves < np.maximum(_POLE_DOUBLES * self.grain(centres), _POLE_PIECE * self._length)
        for k in np.flatnonzero(short & (spread > NEGLIGIBLE_PHASE)):
            self._refuse_a_pole(times[k], values[k])
        for k in np.flatnonzero(short & ~(good | negligible) & ((lows == 0) | (highs == 0))):
            if singular := self._mean_of_powers(lows[k] + highs[k]):
                coefficients[k], errors[k], negligible[k] = 0, 0, True
                coefficients[k, :, 0], errors[k, 0] = singular
        deceived = (excess_of(tails) <= self._allowed) & (excess > self._allowed)
        return Attempt(good | negligible, deceived, coefficients, errors, times, values)

    def cuts(self, lows: Real, highs: Real, failed: Attempt) -> tuple[Real, Mask]:
        """Where to cut each piece, at a jump or else near the middle, and which are jumps."""
        changes = self.weights @ abs(np.diff(failed.values))
        at, size = changes.argmax(axis=1), changes.max(axis=1)
        (pieces,) = np.nonzero(~failed.accepted & (size > _JUMP_SHARE * changes.sum(axis=1)))
        at, size = at[pieces], size[pieces]
        left, right = failed.values[pieces, :, at], failed.values[pieces, :, at + 1]

        def side(active: Index, middles: Real) -> Index:
            values = self.sample(middles).T
            first, second = (abs(values - end[active]) @ self.weights for end in (left, right))
            later = second > first
            left[active[later]], right[active[~later]] = values[later], values[~later]
            return np.where(later, 1, -1) * (np.maximum(first, second) > _JUMP_SHARE * size[active])

        *_, found = bisect(failed.times[pieces, at], failed.times[pieces, at + 1], side)
        inside = (lows[pieces] < found) & (found < highs[pieces])
        cuts, jumps = (lows + highs) / 2, np.zeros(len(lows), bool)
        offsets = np.sin(_SCRAMBLE * ((cuts - self.low) / self._length) ** 2)
        cuts += _OFF_CENTRE * offsets * (highs - lows) * (highs - lows < _EVEN_CUTS * self._length)
        cuts[pieces[inside]], jumps[pieces[inside]] = found[inside], True
        cuts[(lows < 0) & (highs > 0) & (abs(cuts) < _NEAR_ZERO * self._length)] = 0
        return cuts, jumps

    def _at_nodes(self, lows: Real, highs: Real) -> tuple[Real, Complex]:
        """Times [piece, node] and values [piece, function, node]."""
        times = ((lows + highs) / 2)[:, None] + ((highs - lows) / 2)[:, None] * lobatto.NODES
        # The ends are sampled from inside, so a jump at an edge belongs to neither side.
        first, last = lows + self.grain(lows), highs - self.grain(highs)
        times = np.clip(times, np.minimum(first, last)[:, None], np.maximum(first, last)[:, None])
        times = times.clip(self.low, self.high)
        return times, self.sample(times.ravel()).reshape(-1, *times.shape).swapaxes(0, 1)

    def _noise(
        self, lows: Real, highs: Real, spectrum: Complex, rounding: Real, sizes: Real, moved: Real
    ) -> Real:
        """[piece, function]: the size of the c_k that is noise, where it is above rounding."""
        tails, upper = lobatto.tail(spectrum), abs(spectrum[..., lobatto.MIDDLE :]).max(axis=2)
        sizes = np.maximum(sizes, self.sizes)
        suspect = (tails > rounding) & (upper <= _FLAT * tails) & (tails <= _LOUD * sizes)
        suspect &= (np.where(suspect, tails, 0) @ self.weights > self._allowed)[:, None]
        (pieces,) = np.nonzero(suspect.any(axis=1))
        if not len(pieces):
            return np.zeros_like(tails)
        faint = (~suspect | (tails <= _FAINT * (sizes + moved))).all(axis=1)
        widths = (highs - lows)[pieces]
        short = np.minimum(
            widths / 8, self._length * np.where(faint, _FAINT_WINDOW, _LOUD_WINDOW)[pieces]
        )
        for place in (1 - GOLDEN, GOLDEN):
            starts = lows[pieces] + place * widths
            inner = lobatto.spectrum(self._at_nodes(starts, starts + short)[1])
            level = abs(inner[..., -_NOISY_ORDERS:]).max(axis=2)
            suspect[pieces] &= level >= _NOISE_IN_WINDOW * upper[pieces]
        return np.where(suspect, upper, 0)

    def _distance_from_probes(self, lows: Real, highs: Real, coefficients: Complex) -> Real:
        """[piece, function]: how far each polynomial is from the probes inside its piece."""
        first = np.searchsorted(self.probe_times, lows, "right")
        counts = np.maximum(np.searchsorted(self.probe_times, highs) - first, 0)
        owner = np.repeat(np.arange(len(lows)), counts)
        offsets = np.cumsum(counts) - counts
        index = first[owner] + np.arange(len(owner)) - offsets[owner]
        x = (self.probe_times[index] - ((lows + highs) / 2)[owner]) / ((highs - lows) / 2)[owner]
        fitted = np.zeros((len(owner), coefficients.shape[1]), complex)
        for k in range(coefficients.shape[2] - 1, -1, -1):
            fitted = fitted * x[:, None] + coefficients[owner, :, k]
        missed = np.zeros(coefficients.shape[:2])
        if len(owner):
            distance = abs(fitted - self.probe_values[:, index].T)
            missed[counts > 0] = np.maximum.reduceat(distance, offsets[counts > 0])
        return missed

    def _mean_of_powers(self, width: float) -> tuple[Complex, float] | None:
        """The means from 0 to `width` at a singularity |t|^−p with p < 1, and their error.

        For t^−0.99 this last piece holds more than half of the area. The error is that of a power
        which drifts on the way in, and the commutator of terms whose powers differ. If it
        is above the area that further halving would not reach, that goes on.
        """
        if not self.low < width * _POWER_DISTANCES[-1] < self.high:
            return None
        samples, e_folds = self.sample(width * _POWER_DISTANCES), np.log(_POWER_DISTANCES[1])
        with np.errstate(all="ignore"):
            p, outer = np.nan_to_num(np.log(samples[:, :2] / samples[:, 1:]).T / e_folds)
        if not (_LEAST_POWER < p.real.max() < 1 and (p.real - outer.real).max() < _LEAST_POWER):
            return None
        means = samples[:, 0] / (1 - p)
        areas, depth = self.weights * abs(means * width), 1 / (1 - p.real)
        drift = areas @ ((abs(p - outer) + EPS) * depth * (1 + depth / e_folds))
        commutators = areas @ (abs(p - p[:, None]) / (2 - p.real - p.real[:, None])) @ areas
        unreached = areas @ (self.grain(np.zeros(1)) / abs(width)) ** (1 - p.real)
        return (means, error) if (error := float(drift + commutators)) < unreached else None

    def _refuse_a_pole(self, times: Real, values: Complex) -> None:
        """Name a pole in one very short piece: no solution can be carried through it."""
        width, centre = times[-1] - times[0], times[lobatto.MIDDLE]
        away = centre + width * _POLE_DISTANCES * (1 if centre < (self.low + self.high) / 2 else -1)
        if not ((self.low < away) & (away < self.high)).all():
            return
        near, middle, far = self.sample(away).T
        own = np.median(abs(values), axis=1)
        falls = (own > _POLE_FALL * abs(near)) & (abs(near) > _POLE_FALL * abs(far)) & (far != 0)
        ratio = (_POLE_DISTANCES[1] / _POLE_DISTANCES[0]) ** _POLE_POWER
        if (falls & (abs(near - middle) > ratio * abs(middle - far))).any():
            span = abs(away[0] - centre)
            raise PoleError(self._plain(centre), (centre - span, centre + span))
        if not falls.any():
            return
        time = self._plain(centre)
        last = self._mean_of_powers(away[0] - centre) if time == "0" else None
        if last is None or last[1] > _USEFUL_ERROR:
            raise InputError(
                f"H(t) has a singularity at t = {time} that is nearly a pole, and cannot be "
                "followed in doubles. Stop short of it, or give it to scatter as an end, to its "
                "last digit."
            )

    def _plain(self, t: float) -> str:
        return f"{0 if abs(t) < 1e3 * _POLE_PIECE * self._length else t:.9g}"
