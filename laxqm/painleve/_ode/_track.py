"""A solution marched in one direction, kept as checkpoints and recomputed where it is asked for."""

import itertools
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ..._arithmetic._piecewise import PiecewisePolynomial
from ..._core import _limits as limits
from ..._core import _progress as progress
from ..._core._types import EPS, Index, Real
from .._data import State
from . import _stepper as stepper

#: The truncation of one step, which the shadow shares and so cannot measure: the first term that is
#: left out, a tenth or less of the last one that is kept.
_TRUNCATION = 1e-20
#: A series is used backward up to this many times its own step. Its last term is then 1e-17.
_BACKWARD_REACH = 1.15


class Track:
    """The solution from `state` to `x_end`. `error` estimates the largest error of u.

    If `state` has an error of its own, `shadow` is a state that differs from it by that much.
    """

    def __init__(self, state: State, x_end: float, shadow: State | None = None) -> None:
        self.n, self._end = state.n, x_end
        self.low, self.high = sorted([state.x, x_end])
        self._sign = 1.0 if x_end >= state.x else -1.0
        self._eps = stepper.pack(state.eps)
        limits.MARCH.check(_forecast(state, x_end) * len(self._eps), "Shorten the interval.")

        self._first, nearby = (np.array([s.u, s.du]) for s in (state, shadow or state))
        current, x = stepper.initial_state(self._first, nearby), state.x
        scratch = stepper.room_for_series(1, self._eps)
        starts, self._checkpoints = [], []
        self.steps, distance, size = 0, 0.0, abs(state.u).max()
        while x != x_end:
            starts.append(x)
            self._checkpoints.append(current.copy())
            edges, gap = stepper.march(self._eps, current, x, x_end, scratch)
            x, distance = float(edges[-1]), max(distance, gap)
            self.steps += len(edges) - 1
            limits.MARCH.check(self.steps * len(self._eps), "Shorten the interval.")
            progress.advance((x - state.x) / (x_end - state.x))
        self._starts = self._sign * np.array(starts)
        distance = max(
            distance, abs(current[0, :, : stepper.HALF] - current[0, :, stepper.HALF :]).max()
        )
        size = max(size, abs(current[0]).max())
        self.error = float(2 * distance + size * (2 * EPS + _TRUNCATION * self.steps))
        self._splittings, self._last = state.eps, current

    def continued(self, x_end: float) -> "Track":
        """The track that goes on from the end of this one, and inherits its error."""
        state, shadow = (
            State(self._splittings, x=self._end, u=u, du=du)
            for u, du in stepper.unpack(self._last, self.n)
        )
        return Track(state, x_end, shadow)

    def values(self, xs: Real) -> Real:
        """[0 or 1, point, component]: u and u′ at points of the track."""
        values = np.empty((2, len(xs), self.n))
        if not self.steps:
            values[:] = self._first[:, None]
            return values
        chunks = self._chunk(xs)
        order = np.argsort(chunks, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1):
            edges, series = self._replay(int(chunks[group[0]]))
            steps = np.searchsorted(self._sign * edges[1:-1], self._sign * xs[group], "right")
            found = np.empty((2, len(group), self.n))
            stepper.evaluate(series, steps, xs[group] - edges[steps], found)
            values[:, group] = found
        return values

    def expansions(self, start: float, end: float) -> Iterator[PiecewisePolynomial]:
        """The steps' own Taylor series of u, from `start` to `end`."""
        first, last = self._chunk(np.array([start, end])).tolist()
        way = 1 if (end - start) * self._sign > 0 else -1
        for chunk in range(first, last + way, way):
            edges, series = self._replay(chunk)
            # A series holds as far backward as forward, so every other one serves for two steps.
            widths, kept = abs(np.diff(edges)), np.ones(len(edges), bool)
            kept[:-2:2] = widths[:-1:2] > _BACKWARD_REACH * widths[1::2]
            (used,) = kept[:-1].nonzero()
            terms = series[used, :, :, : stepper.HALF].reshape(len(used), stepper.ORDER + 1, -1)
            whole = PiecewisePolynomial.taylor(
                edges[np.append(0, used + 1)], edges[used], terms[..., : self.n].swapaxes(1, 2)
            )
            if (part := whole.between(start, end)) is not None:
                yield part

    def _chunk(self, xs: Real) -> Index:
        return np.searchsorted(self._starts[1:], self._sign * xs, "right")

    @lru_cache(maxsize=2)  # noqa: B019 - one small cache for all tracks bounds the memory
    def _replay(self, chunk: int) -> tuple[Real, Real]:
        series = stepper.room_for_series(stepper.STEPS, self._eps)
        state, x = self._checkpoints[chunk].copy(), self._sign * float(self._starts[chunk])
        return stepper.march(self._eps, state, x, self._end, series)[0], series


def gather(tracks: Sequence[Track], xs: Real) -> Real:
    """u and u′ at each point, from the nearest of some tracks that lie in rising order."""
    values = np.empty((2, len(xs), tracks[0].n))
    borders = [(left.high + right.low) / 2 for left, right in itertools.pairwise(tracks)]
    owners = np.searchsorted(borders, xs)
    for owner in np.unique(owners):
        values[:, owners == owner] = tracks[owner].values(xs[owners == owner])
    return values


def chain(tracks: Sequence[Track], start: float, end: float) -> Iterator[PiecewisePolynomial]:
    """The series from `start` to `end`, from tracks that cover that stretch in rising order."""
    for track in tracks if start < end else reversed(tracks):
        first, last = np.clip([start, end], track.low, track.high).tolist()
        if first != last:
            yield from track.expansions(first, last)


def _forecast(state: State, x_end: float) -> float:
    """About how many steps the march takes: one for two radians of the fastest oscillation."""
    xs = np.linspace(state.x, x_end, 65)
    # The energy above the potential's floor sets the frequency of a large oscillation.
    excess = state.du @ state.du + (state.u @ state.u - max(state.x - state.eps.min(), 0) / 2) ** 2
    frequencies = np.sqrt(abs(xs) + abs(state.eps).max() + 4 * np.sqrt(excess) + 1)
    return float(frequencies.mean() * abs(x_end - state.x) / 2)
