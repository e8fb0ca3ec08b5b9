"""Whether functions that can only be called are polynomials on a piece, and where to cut it if not.

The usual piece needs only `_interpolants`. Noise, jumps and singularities need more samples, which
are taken here.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arithmetic import _lobatto as lobatto
from .._arithmetic._landmarks import GOLDEN, bisect, grain
from .._core import _limits as limits
from .._core._errors import InputError, PoleError
from .._core._types import EPS, Complex, Index, Mask, Real
from ._interpolants import (
    NOISY_ORDERS,
    POLE_DOUBLES,
    POLE_PIECE,
    PROBE_OVER_TAIL,
    Demands,
    Interpolants,
    interpolate,
    node_times,
)
from ._step_size import NEGLIGIBLE_PHASE

#: Takes times, and gives values [function, time].
Sampler = Callable[[Real], Complex]

#: The pieces together may cause 1% of the tolerance, and never more than at the tolerance 1e-9. A
#: looser fit would take the faint edge of a pulse between two probes for an acceptable error.
_TOLERANCE_MARGIN, _LOOSEST_TOL = 100, 1e-9
#: A flat spectrum is noise if two short windows in the piece have a tenth of it too, which a jump
#: or a drive that they resolve has not. For faint noise the windows are half the default spacing of
#: the probes. Loud noise must show in windows too short for the limit on pieces to resolve.
_NOISE_IN_WINDOW, _FAINT_WINDOW, _LOUD_WINDOW = 0.1, 2.0**-12, 2.0**-18
#: Where the landmarks tell of all jumps, a failed piece above this share of the interval is seldom
#: noisy or broken. It is halved without a search for either.
_SELDOM_ROUGH = 1 / 20
#: A jump is looked for where two neighbouring nodes hold this share of a piece's variation, and
#: for as long as halving their distance leaves this share of their difference.
_JUMP_SHARE = 0.3
#: Pieces below this share of the interval are cut off their centre, by up to this share of their
#: width and in no regular way. Equal pieces would round alike in every period of a drive, and their
#: errors would add up.
_EVEN_CUTS, _OFF_CENTRE, _SCRAMBLE = 1 / 20, 0.02, 1e12
#: From a short piece to 1000 and to a million widths away, a pole falls by 1000 each time, and by
#: at least half that above a background.
_POLE_DISTANCES, _POLE_FALL = np.geomspace(1e3, 1e6, 3), 500
#: Those distances fix its power to 3e-4. One below this can be integrated.
_POLE_POWER = 0.999
#: The power of such a singularity is measured at these multiples of the width of the last piece.
#: One below the least, or one that changes by as much, is left to further halving.
_POWER_DISTANCES, _LEAST_POWER = np.array([1, 2.0**10, 2.0**20]), 0.1
#: One near the power −1 is refused if its area is less certain than this.
_USEFUL_ERROR = 1e-6
#: A cut within this share of t = 0 is made at 0 itself, where a singularity may lie.
_NEAR_ZERO = 1e-18


class Attempt(NamedTuple):
    """Interpolants, from the `values` [function, piece, node] at the `times` [piece, node]."""

    found: Interpolants
    times: Real
    values: Complex


class Fitter:
    """Fits pieces of the interval [low, high].

    `weights` are the norms of the operators that the functions multiply. The tolerance is shared
    out over the whole interval, since under a resonant drive the errors of all pieces add up. It is
    divided by exp(gain), the most by which H can amplify an error. `sizes` are the largest values
    at the probes. The functions are `known` if their landmarks are complete.
    """

    def __init__(
        self,
        sample: Sampler,
        weights: Real,
        span: list[float],
        tol: float,
        gain: float,
        known: bool,
    ) -> None:
        self._raw, self.weights, (self.low, self.high) = sample, weights, span
        self._length = self.high - self.low
        self._widest_rough = self._length * (_SELDOM_ROUGH if known else np.inf)
        self._allowed = (
            min(tol, _LOOSEST_TOL) / (_TOLERANCE_MARGIN * self._length) * math.exp(-gain)
        )
        self._negligible = NEGLIGIBLE_PHASE * math.exp(-gain)
        self.probe_times: Real = np.zeros(0)
        self.probe_values = np.zeros((len(weights), 0), complex)
        self.sizes = np.zeros(len(weights))

    def grain(self, times: Real) -> Real:
        """The distance from each time to the next one that is told apart from it."""
        return grain(times, self._length)

    def sample(self, times: Real) -> Complex:
        """The values [function, time]. A lone time without one, as in sin(t)/t, is passed over."""
        values = np.ascontiguousarray(self._raw(times))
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
                around = times[first] + self.grain(times[first]) * POLE_DOUBLES * np.array([-1, 1])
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
        (pieces,) = np.nonzero(~failed.found.accepted)
        values = failed.values.swapaxes(0, 1)[pieces]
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
        return sizes * self.weights[:, None] <= PROBE_OVER_TAIL * self._allowed

    def attempt(self, lows: Real, highs: Real) -> Attempt:
        """Interpolate on each piece, and accept those that are accurate or too short to matter."""
        times, values = self._at_nodes(lows, highs)
        inside = self.probe_times.searchsorted(lows, "right"), self.probe_times.searchsorted(highs)
        probes = self.sizes, self.probe_times, np.ascontiguousarray(self.probe_values), *inside
        demands = Demands(self.weights, *probes, self._length, self._allowed, self._negligible)
        noise: Real = np.zeros((len(lows), len(self.weights)))
        found = Interpolants(*interpolate(lows, highs, times, values, noise, demands))
        if found.flat.any() and (noise := self._noise(lows, highs, found)).any():
            found = Interpolants(*interpolate(lows, highs, times, values, noise, demands))
        for k in np.flatnonzero(found.spreads):
            if found.spreads[k] > NEGLIGIBLE_PHASE:
                self._refuse_a_pole(times[k], values[:, k])
            at_zero = not found.accepted[k] and 0 in (lows[k], highs[k])
            if at_zero and (singular := self._mean_of_powers(lows[k] + highs[k])):
                found.coefficients[k], found.errors[k], found.accepted[k] = 0, 0, True
                found.coefficients[k, :, 0], found.errors[k, 0] = singular
        return Attempt(found, times, values)

    def cuts(self, lows: Real, highs: Real, attempt: Attempt, failed: Index) -> tuple[Real, Real]:
        """Where to cut each `failed` piece, at a jump or near the middle, and the jumps."""
        lows, highs = lows[failed], highs[failed]
        cuts, widths = (lows + highs) / 2, highs - lows
        offsets = np.sin(_SCRAMBLE * ((cuts - self.low) / self._length) ** 2)
        cuts += _OFF_CENTRE * offsets * widths * (widths < _EVEN_CUTS * self._length)
        narrow = widths < self._widest_rough
        pieces, found = self._jumps(attempt.times[failed], attempt.values[:, failed], narrow)
        inside = (lows[pieces] < found) & (found < highs[pieces])
        cuts[pieces[inside]] = found[inside]
        cuts[(lows < 0) & (highs > 0) & (abs(cuts) < _NEAR_ZERO * self._length)] = 0
        return cuts, cuts[pieces[inside]]

    def _jumps(self, times: Real, values: Complex, wanted: Mask) -> tuple[Index, Real]:
        """The pieces that may hold a jump, and its time, which is NaN if there is none."""
        samples = values.swapaxes(0, 1)
        changes = self.weights @ abs(samples[..., 1:] - samples[..., :-1])
        at, size = changes.argmax(axis=1), changes.max(axis=1)
        if not len(pieces := (wanted & (size > _JUMP_SHARE * changes.sum(axis=1))).nonzero()[0]):
            return pieces, np.zeros(0)
        at, size = at[pieces], size[pieces]
        left, right = samples[pieces, :, at], samples[pieces, :, at + 1]

        def side(active: Index, middles: Real) -> Index:
            values = self.sample(middles).T
            first, second = (abs(values - end[active]) @ self.weights for end in (left, right))
            later = second > first
            left[active[later]], right[active[~later]] = values[later], values[~later]
            return np.where(later, 1, -1) * (np.maximum(first, second) > _JUMP_SHARE * size[active])

        return pieces, bisect(times[pieces, at], times[pieces, at + 1], side)[-1]

    def _at_nodes(self, lows: Real, highs: Real) -> tuple[Real, Complex]:
        """Times [piece, node] and values [function, piece, node]."""
        times = node_times(lows, highs, self.low, self.high)
        return times, self.sample(times.ravel()).reshape(-1, *times.shape)

    def _noise(self, lows: Real, highs: Real, found: Interpolants) -> Real:
        """[piece, function]: the level of each flat spectrum that shorter windows share."""
        noise = found.flat * (highs - lows < self._widest_rough)[:, None]
        if len(pieces := np.flatnonzero(noise.any(axis=1))):
            widths = (highs - lows)[pieces]
            windows = self._length * np.where(found.loud[pieces], _LOUD_WINDOW, _FAINT_WINDOW)
            starts = lows[pieces] + np.outer([1 - GOLDEN, GOLDEN], widths)
            ends = starts + np.minimum(widths / 8, windows)
            inner = lobatto.spectrum(self._at_nodes(starts.ravel(), ends.ravel())[1])
            levels = abs(inner[..., -NOISY_ORDERS:]).max(axis=2).reshape(-1, *starts.shape)
            noise[pieces] *= _NOISE_IN_WINDOW * noise[pieces] <= levels.min(axis=1).T
        return noise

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
        return f"{0 if abs(t) < 1e3 * POLE_PIECE * self._length else t:.9g}"
