"""Polynomial pieces for functions of time that can only be called, with a search for their pulses.

No samples can prove that a function has no pulse between them. So a grid of probes sets what is
sure to be seen, and it is made finer wherever there is a sign that it is too coarse.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .._arithmetic import _lobatto as lobatto
from .._arithmetic._landmarks import Landmarks, uneven_grid
from .._arithmetic._piecewise import PiecewisePolynomial
from .._core import _limits as limits
from .._core import _progress as progress
from .._core._errors import bad
from .._core._types import Complex, Mask, Real
from .._formula._coefficients import Coefficient, Span
from ._fitter import Fitter, Sampler
from ._interpolants import Interpolants
from ._options import Options

#: The interval is probed at this many times, so that a narrow pulse is not stepped over.
PROBES = 2048
#: The most probes that a search adds of its own accord: a fraction of a second of calls.
_MOST_PROBES = 2**19
#: The most values that the probes, or the kept polynomials, may hold: 134 MB. Large operators are
#: probed less densely, but never fewer than 16 times.
_MOST_VALUES, _FEWEST_PROBES = 2**23, 16
#: Where the landmarks show every feature, probes are only a check. All functions share this many.
_PROBES_OF_FORMULAS = 16 * PROBES
#: A function with one value at every probe is probed this many times more finely. A whole operator
#: costs far more a call.
_CLOSER_LOOK, _CLOSER_LOOK_AT_WHOLE = 32, 4
#: A probe that is this many times a neighbour is on a sharp peak. Eight more round it narrow the
#: search by 4, and six rounds lead from the last trace of sech t, at t = 700, to its top.
_SHARP, _CLIMBING_PROBES, _MOST_CLIMBS = 100, 8, 6
#: Probes approach a break by factors of 3, down to rounding, so a pulse that starts there is hit.
_APPROACH = np.outer([-1, 1], 3.0 ** -np.arange(33)).ravel()
#: A piece of fewer spacings than this holds a feature whose like the probes could miss.
_NARROW = 2
#: The least factor by which the probes become finer then, for as long as they find more.
_FINER = 4
#: The most narrow pieces at which the width of a pulse is measured.
_MOST_MEASURED = 32
#: A pulse that hides in a gap between nodes, but not in half of it, is over a quarter of that gap
#: wide. Probes at this share of the gap hit each such pulse.
_SPACING_OVER_GAP = 1 / 6
#: The widest gap between the nodes of a piece, over the piece's width.
_NODE_GAP = lobatto.NODES[lobatto.MIDDLE + 1] / 2
#: The rounding of many pieces adds up like a random walk, with this margin, but for a share that
#: repeats from period to period of a drive. The survey of `.error` tests both.
_RANDOM_WALK, _COHERENT_SHARE = 3, 0.005
#: The most coefficients in one group of pieces. Larger groups pay for fresh pages of memory.
_GROUP = 2**15
#: The most pieces in a group, so that progress and Ctrl-C come often.
_MOST_PIECES = 512
#: The first four halvings of an interval, as the ends of 31 pieces in sixteenths of it. Each piece
#: comes before its parts.
_HALVINGS = np.array(
    [(k, k + width) for k in range(16) for width in (16, 8, 4, 2, 1) if k % width == 0]
).T
#: After this many pieces, 16 of the shortest allowed are tried across the interval. If more than
#: three in four fail, the limit on pieces would be reached, and the call is refused at once.
_FORECAST_AFTER, _FORECAST_TRIALS, _HOPELESS = 1000, 16, 0.75
#: The pieces of a shorter interval would underflow.
_SHORTEST = 1e-250

_TOO_FAST = "H(t) oscillates too often or is noisy: evolve over shorter stretches, or smooth H."


def pieces_per_group(polynomials: int, coefficients: int = _GROUP) -> int:
    """How many pieces to handle at once, when each has this many polynomials."""
    return max(1, min(_MOST_PIECES, coefficients // (lobatto.COUNT * polynomials)))


def _probe_count(functions: int, complete: bool, length: float, resolution: float) -> int:
    """The first probes of an interval of this length, for so many functions."""
    if not resolution:
        most = (_PROBES_OF_FORMULAS if complete else _MOST_VALUES) // functions
        return max(_FEWEST_PROBES, min(PROBES, most))
    with np.errstate(over="ignore"):
        wanted = np.ceil(np.float64(length) / resolution)
    limits.STORED_VALUES.check(wanted * functions, "Use a coarser resolution.")
    return int(wanted)


class SampledFunctions:
    """Functions on the interval between `start` and `end`, cut until each piece is a polynomial.

    `weights` are the norms of the operators that they multiply, and `known` has the landmarks of
    each, or of all at once if they are the entries of one `whole` operator. H can amplify an
    error by exp(gain). `warnings` are for the user.
    """

    def __init__(
        self,
        sample: Sampler,
        weights: Real,
        known: list[Landmarks],
        span: Span,
        options: Options,
        gain: float = 0.0,
        whole: bool = False,
    ) -> None:
        low, high = sorted(span)
        if high - low < _SHORTEST:
            raise bad(
                "The interval",
                f"be longer than {_SHORTEST:g}",
                high - low,
                "Choose a smaller unit of time.",
            )
        marks = Landmarks.union(known)
        self._fitter = Fitter(sample, weights, [low, high], options.tol, gain, marks.complete)
        self._group, self._length = pieces_per_group(len(weights)), high - low
        # Each piece by its lower edge: its errors, and its polynomials while there is room.
        self._pieces: dict[float, tuple[list[float], Complex | None]] = {}
        self._room, self._forecast, self.real = _MOST_VALUES, False, True
        self.warnings: list[str] = []

        self._hidden = float((weights * [own.hidden for own in known]).sum())
        breaks, self._jumps = self._inside(np.array(options.breaks)), self._inside(marks.jumps)
        inner = np.concatenate([breaks, self._inside(marks.knots), self._jumps])
        self._given = np.concatenate([[low], np.unique(inner) if len(inner) else inner, [high]])
        affordable = _MOST_VALUES // len(weights)
        count = _probe_count(len(weights), marks.complete, self._length, options.resolution)
        self.spacing = self._length / count
        self._finest = self._length / max(count, min(max(_MOST_PROBES, _FINER * count), affordable))
        # Each piece that fails leaves a probe, unless there is nothing unknown or no room.
        self._keeps_failures = not marks.complete and affordable > PROBES
        # A user who gives breaks or a resolution has said where to look.
        hinted = bool(len(breaks) or options.resolution)
        unknown = ~np.array([own.complete for own in known])
        with progress.substage("sampling H(t)"):
            times = [uneven_grid(low, high, count), self._inside(marks.probes)]
            times += [] if marks.complete else [self._approaching(np.array([low, high, *breaks]))]
            self._fitter.probe(np.concatenate(times))
            if options.closer_look and not marks.complete:
                self._look_into_quiet(unknown, hinted, whole)
            self._refine(*self._first_round(marks.complete))
            if not marks.complete:
                self._search()
        self.edges = self._edges()
        unseen = unknown & (weights > 0) & (self._fitter.sizes == 0)
        if options.closer_look and not hinted and not whole and unseen.any():
            self.warnings.append(
                f"A coefficient of H was zero at each of {len(self._fitter.probe_times):,} times. "
                f"If it has a pulse shorter than {self.spacing:.0e}, that may have been missed: "
                "give its time in `breaks`. If it is meant to be zero, leave it out, or give any "
                "`resolution`."
            )

    @classmethod
    def of(
        cls,
        functions: Sequence[Coefficient],
        norms: Real,
        span: Span,
        options: Options,
        gain: float,
    ) -> "SampledFunctions":
        """Those of coefficients that multiply operators with these `norms`."""

        def sample(times: Real) -> Complex:
            with np.errstate(all="ignore"):  # The values are checked.
                return np.array([f.values(times) for f in functions], complex)

        known = [f.landmarks(*sorted(span)) for f in functions]
        return cls(sample, norms, known, span, options, gain)

    @property
    def size(self) -> int:
        """The numbers that it holds, in its probes and its polynomials."""
        return self._fitter.probe_values.size + _MOST_VALUES - self._room

    def _edges(self) -> Real:
        """The edges of all pieces, rising."""
        return np.array([*sorted(self._pieces), self._fitter.high])

    @property
    def breaks(self) -> Real:
        """The edges at which a function is known, or was found, not to be smooth."""
        return np.union1d(self._given, self._jumps)

    @cached_property
    def error(self) -> float:
        """What the difference between the functions and their pieces causes in a unit state."""
        left_out, rounded = np.array([errors for errors, _ in self._pieces.values()]).T
        scattered = _RANDOM_WALK * np.hypot.reduce(rounded) + _COHERENT_SHARE * rounded.sum()
        unresolved = self._error_of_jumps() + self._hidden
        return float(unresolved + left_out.sum() + min(scattered, rounded.sum()))

    def groups(self, span: Span) -> Iterator[PiecewisePolynomial]:
        """The pieces, a group at a time, on the way through a `span` within the interval."""
        low, high = sorted(span)
        edges, error = self.edges, self.error
        edges = edges[edges.searchsorted(low, "right") - 1 : edges.searchsorted(high) + 1]
        edges = edges if span[0] < span[1] else edges[::-1]
        for first in range(0, len(edges) - 1, self._group):
            part = edges[first : first + self._group + 1]
            lows, highs = np.minimum(part[:-1], part[1:]), np.maximum(part[:-1], part[1:])
            fits = [fit for low in lows.tolist() if (fit := self._pieces[low][1]) is not None]
            if len(fits) < len(lows):
                found = self._fitter.attempt(lows, highs).found
                coefficients = found.coefficients[..., : found.counts.max()].copy()
            else:
                shape = (len(fits), len(fits[0]), max(fit.shape[1] for fit in fits))
                coefficients = np.zeros(shape, complex)
                for target, fit in zip(coefficients, fits, strict=True):
                    target[:, : fit.shape[1]] = fit
            centres, halves = (lows + highs) / 2, (highs - lows) / 2
            yield PiecewisePolynomial(part.clip(low, high), centres, halves, coefficients, error)
            error = 0.0

    def _inside(self, times: Real) -> Real:
        return times[(self._fitter.low < times) & (times < self._fitter.high)]

    def _error_of_jumps(self) -> float:
        """The time of a jump is known only to the spacing of doubles."""
        fitter, total = self._fitter, 0.0
        for first in range(0, len(self._jumps), self._group):
            grain = fitter.grain(times := self._jumps[first : first + self._group])
            heights = fitter.weights @ abs(
                fitter.sample(times + grain) - fitter.sample(times - grain)
            )
            total += float(heights @ grain) / 4
        return total

    def _approaching(self, places: Real) -> Real:
        """Times ever closer to both sides of each place, if there is room for such probes."""
        times: Real = places[:, None] + self.spacing * _APPROACH
        times = self._inside(
            times[abs(times - places[:, None]) > self._fitter.grain(places)[:, None]]
        )
        return times if len(times) * len(self._fitter.weights) <= _MOST_VALUES else times[:0]

    def _look_into_quiet(self, unknown: Mask, hinted: bool, whole: bool) -> None:
        """Look for a pulse at t = 0 if nothing happens near it, and anywhere if nothing does."""
        fitter = self._fitter

        def quiet(values: Complex) -> Mask:
            same = fitter.is_faint(abs(values - values[:, :1])).all(axis=1)
            return unknown & (same.all() if whole else same)

        after = int(np.searchsorted(fitter.probe_times, 0.0))
        if (
            fitter.low < 0 < fitter.high
            and quiet(fitter.probe_values[:, after - 1 : after + 1]).any()
        ):
            fitter.probe(self._approaching(np.zeros(1)))
        self._climb_faint_peaks()
        if hinted or not quiet(fitter.probe_values).any():
            return
        closer = _CLOSER_LOOK_AT_WHOLE if whole else _CLOSER_LOOK
        if (spacing := max(self.spacing / closer, self._finest)) < self.spacing:
            fitter.probe(uneven_grid(fitter.low, fitter.high, round(self._length / spacing)))
            self.spacing = spacing
            self._climb_faint_peaks()

    def _climb_faint_peaks(self) -> None:
        """Close in on each sharp peak that is too faint to matter: it may be a pulse's tail."""
        fitter = self._fitter
        for _ in range(_MOST_CLIMBS):
            sizes = abs(fitter.probe_values)
            if not fitter.is_faint(sizes.min(axis=1, keepdims=True)).any():
                return
            left, own, right = sizes[:, :-2], sizes[:, 1:-1], sizes[:, 2:]
            peaks = (own >= np.maximum(left, right)) & (own > _SHARP * np.minimum(left, right))
            (at,) = np.nonzero((peaks & fitter.is_faint(own)).any(axis=0))
            if not 0 < len(at) * _CLIMBING_PROBES * len(sizes) <= _MOST_VALUES / _MOST_CLIMBS:
                return
            lows, highs = fitter.probe_times[at, None], fitter.probe_times[at + 2, None]
            fitter.probe((lows + (highs - lows) * uneven_grid(0, 1, _CLIMBING_PROBES)).ravel())

    def _refine(self, lows: Real, highs: Real, parents: Mask | None = None) -> None:
        """Fit these pieces, and cut those that fail, earlier times first.

        The `parents` among them are followed by their own parts, and so need no cut.
        """
        stack, jumps = [(lows, highs, parents)], [self._jumps]
        while stack:
            lows, highs, parents = stack.pop()
            if len(lows) > self._group:
                half = len(lows) // 2
                stack += [(lows[half:], highs[half:], None), (lows[:half], highs[:half], None)]
                continue
            attempt = self._fitter.attempt(lows, highs)
            self._keep(lows, attempt.found)
            progress.advance((lows[0] - self._fitter.low) / self._length)
            done = attempt.found.accepted if parents is None else attempt.found.accepted | parents
            if len(failed := (~done).nonzero()[0]):
                if self._keeps_failures:
                    self._fitter.remember(attempt)
                cuts, found = self._fitter.cuts(lows, highs, attempt, failed)
                jumps.append(found)
                triples = np.array([lows[failed], cuts, highs[failed]]).T
                stack.append((triples[:, :2].ravel(), triples[:, 1:].ravel(), None))
        self._jumps = np.sort(np.concatenate(jumps))

    def _first_round(self, is_cheap: bool) -> tuple[Real, Real, Mask | None]:
        """The pieces between the given edges, or else the first halvings of the whole interval.

        For a formula or a spline, samples that are not needed cost less than further rounds.
        """
        if not is_cheap or len(self._given) > 2 or self._group < _HALVINGS.shape[1]:
            return self._given[:-1], self._given[1:], None
        edges = np.append(self._given[0] + self._length * (np.arange(16) / 16), self._given[1])
        return edges[_HALVINGS[0]], edges[_HALVINGS[1]], _HALVINGS[1] - _HALVINGS[0] > 1

    def _keep(self, lows: Real, found: Interpolants) -> None:
        """Store the pieces that are accepted."""
        if not len(kept := (found.accepted * found.counts).nonzero()[0]):
            return
        coefficients = found.coefficients[kept, :, : found.counts[kept].max()]
        self.real = self.real and not coefficients.imag.any()
        self._room -= coefficients.size
        fits = list(coefficients) if self._room > 0 else [None] * len(kept)
        records = zip(found.errors[kept].tolist(), fits, strict=True)
        self._pieces.update(zip(lows[kept].tolist(), records, strict=True))
        limits.PIECES.check(len(self._pieces), _TOO_FAST)
        if len(self._pieces) > _FORECAST_AFTER and not self._forecast:
            self._forecast = True
            starts = uneven_grid(self._fitter.low, self._fitter.high, _FORECAST_TRIALS)
            trial = self._fitter.attempt(starts, starts + self._length / limits.PIECES.largest)
            if (~trial.found.accepted).mean() > _HOPELESS:
                raise limits.PIECES.error("is too large", _TOO_FAST)

    def _search(self) -> None:
        """Where narrow features were found, probe more finely until nothing new appears."""
        spacing, edges = self.spacing, self._edges()
        while len(narrow := self._narrow_pieces(edges)):
            gap, place = self._narrowest_pulse(edges, narrow, spacing)
            wanted = min(spacing / _FINER, gap * _SPACING_OVER_GAP)
            finer = max(wanted, self._finest)
            before, edges = edges, self._probe_again(edges, finer) if finer < spacing else edges
            if gap < 2 * self._finest and self._is_found_by_chance(place):
                self.warnings.append(
                    f"H(t) has a pulse near t = {place:.9g} that is shorter than {gap:.0e}. It was "
                    "found by chance, and others like it may have been missed. Give the time of "
                    "each in `breaks`, or a `resolution` below their length."
                )
                return
            if len(edges) == len(before):
                return
            spacing = finer

    def _is_found_by_chance(self, place: float) -> bool:
        """A pulse is not if it lies at t = 0, or leaves a faint trace at the finest probes."""
        beside = self._inside(place + self._finest * np.array([-1, 1]))
        traces = abs(self._fitter.sample(beside))
        return (
            abs(place) > self._finest and not ((traces > 0) & self._fitter.is_faint(traces)).any()
        )

    def _narrow_pieces(self, edges: Real) -> Real:
        """The centres of the narrow pieces that no given edge explains, narrowest first."""
        widths, centres = np.diff(edges), (edges[:-1] + edges[1:]) / 2
        if widths.min() >= _NARROW * self.spacing:
            return np.zeros(0)
        after = np.searchsorted(self._given, centres).clip(1, len(self._given) - 1)
        distances = np.minimum(centres - self._given[after - 1], self._given[after] - centres)
        # Where all pieces are narrow, as under a fast drive, their nodes are the finest probes.
        beside = np.pad(widths, 1)
        dips = widths <= np.minimum(
            *(np.where(w > 0, w, np.inf) for w in (beside[:-2], beside[2:]))
        )
        chosen = dips & (widths < _NARROW * self.spacing) & (distances > self.spacing)
        if widths.max() < 2 * _FINER * widths.min() and not len(self._jumps):
            return np.zeros(0)
        return centres[chosen][np.argsort(widths[chosen], kind="stable")]

    def _narrowest_pulse(self, edges: Real, narrow: Real, spacing: float) -> tuple[float, float]:
        """The shortest gap between nodes in which one of these features hides, and its place."""
        fitter = self._fitter
        places = narrow[np.unique(np.linspace(0, len(narrow) - 1, _MOST_MEASURED).astype(int))]
        # The pieces beside a kink or a jump have their centres inside the pulse.
        near = np.searchsorted(edges, places)[:, None] + np.arange(-lobatto.MIDDLE, lobatto.MIDDLE)
        near = np.unique(near.clip(0, len(edges) - 2))
        if len(near) * len(fitter.weights) > _MOST_VALUES:
            return math.inf, 0.0
        fitter.probe((edges[near] + edges[near + 1]) / 2)
        # From the gap for which the next probes would do, to one for which not even the finest do.
        doublings = np.arange(math.ceil(math.log2(spacing / _FINER / self._finest)), -3, -1)
        hidden = math.inf, 0.0
        for gap in (self._finest / _SPACING_OVER_GAP * 2.0**doublings).tolist():
            lows = places - gap / 2 - gap / _NODE_GAP / 2
            highs = lows + gap / _NODE_GAP
            inside = (fitter.low <= lows) & (highs <= fitter.high)
            for first in range(0, len(places), self._group):
                part = first + np.flatnonzero(inside[first : first + self._group])
                tried = fitter.attempt(lows[part], highs[part]).found if len(part) else None
                if tried and (found := tried.deceived).any():
                    hidden = gap, float(places[part[found][0]])
        return hidden

    def _probe_again(self, edges: Real, spacing: float) -> Real:
        """Hold the pieces whose nodes are further apart to probes at this spacing."""
        fitter, wide = self._fitter, np.diff(edges) * _NODE_GAP > spacing
        if wide.any():
            times = uneven_grid(fitter.low, fitter.high, round(self._length / spacing))
            fitter.probe(times[wide[(np.searchsorted(edges, times) - 1).clip(0, len(wide) - 1)]])
            self._climb_faint_peaks()
            self._refine(edges[:-1][wide], edges[1:][wide])
        return self._edges()
