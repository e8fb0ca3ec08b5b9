"""The levels of a Hermitian polynomial, continued into complex time."""

import copy
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import warn
from .._core._types import EPS, Arguments, Complex, Index, Real
from .._hamiltonian._arguments import as_hamiltonian, check_scatterable
from .._hamiltonian._refusals import check_model
from .._hamiltonian._terms import check_energy
from .._hamiltonian._ties import without_ties
from ._blocks import blocks_of
from ._discriminant import meeting_times

#: A panel is half as long as its distance from a turning point, which ten nodes integrate to 1e-15.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_PANEL = 0.5
#: A gap turns by up to the degree of H over that distance. A panel is cut to this many radians of
#: it, so that each level at a node is nearest to its own continuation.
_MOST_TURNING = 3.0
#: A path ends at this share of its `scale` from a turning point. The rest is taken as a square
#: root.
_CLOSEST = 1e-8
#: No panel is shorter than this share of |t|, so that its nodes differ.
_RESOLVED = 64 * EPS
#: Rounding splits the point at which m levels meet, by about EPS^(2/m). Zeros within this many
#: times that are one, but never those further apart than the cap, and always those within the
#: floor.
_SPLIT, _SPLIT_CAP, _SPLIT_FLOOR = 30.0, 1e-2, 1e-7


class Meeting(NamedTuple):
    """A `time` with Im t ≥ 0 at which levels meet, within `blur`. `order` counts its zeros."""

    time: complex
    order: int
    blur: float


class Followed(NamedTuple):
    """The `energies` [node, level] at the `times` of a path, for a quadrature with `weights`."""

    times: Complex
    weights: Complex
    energies: Complex


class Sheets:
    """H without its trace, and the `meetings` of its levels.

    Those too far out for doubles are left out with a warning, unless the `function` `needs_all`.
    """

    def __init__(
        self, H: Any, args: Arguments | None, function: str, needs_all: bool = False
    ) -> None:
        H = without_ties(as_hamiltonian(H, args))
        check_model(function, H)
        self.size, self.degree = H.dimension, H.degree
        limits.TURNING_POINTS.check(self.size * (self.size - 1) * self.degree / 2)
        limits.SCATTER_DEGREE.check(self.degree)
        check_scatterable(H)
        exact = H._polynomial_part()[: self.degree + 1]
        check_energy(exact.hi)
        mean = exact.diagonal() @ np.full((self.size, 1), 1 / self.size)
        a = (exact - mean[:, :, None] * np.eye(self.size)).hi
        self.coefficients = (a + a.conj().swapaxes(1, 2)) / 2
        times, orders = meeting_times(exact)
        with np.errstate(all="ignore"):
            self._norms = np.linalg.norm(self.coefficients, 2, axis=(1, 2))
            phases = np.nan_to_num(abs(times) * self.norm(times), nan=np.inf)
        if needs_all:
            limits.PHASE.check(phases.max(initial=0), "Two levels of H meet too far from t = 0.")
        if not (near := phases <= limits.PHASE.largest).all():
            warn(
                f"Turning points from |t| = {abs(times[~near]).min():.0e} on are left out, since "
                f"their actions are past {limits.PHASE}. Rounding makes such points of levels that "
                "are meant to be parallel."
            )
        self.meetings = _merged(times[near], orders[near], self.size)
        upper = np.array([meeting.time for meeting in self.meetings], complex)
        self.singular = np.append(upper, upper[upper.imag > 0].conj())

    def blocks(self) -> list["Sheets"]:
        """The same for each uncoupled block of H. All keep the `meetings` of the whole."""
        found = []
        for coefficients in blocks_of(self.coefficients):
            found.append(block := copy.copy(self))
            block.coefficients, block.size = coefficients, coefficients.shape[-1]
        return [block for block in found if block.size > 1]

    def __call__(self, t: Any) -> Complex:
        at = np.asarray(t)[..., None, None]
        return np.polynomial.polynomial.polyval(at, self.coefficients, tensor=False)

    def norm(self, t: Any) -> Real:
        """The size of the terms of H before they cancel, which sets its rounding."""
        return np.polynomial.polynomial.polyval(abs(t), self._norms)

    def scale(self, time: complex, *, mirror: bool = True) -> float:
        """The distance from a turning point to the next, which may be its `mirror` image."""
        others = self.singular != time
        others &= mirror or self.singular != time.conjugate()
        distances = abs(self.singular[others] - time)
        return float(distances.min()) if others.any() else abs(time) or 1.0

    def step_at(self, t: complex, points: Complex | None = None) -> float:
        """The length of a panel that starts at t."""
        distance = abs((self.singular if points is None else points) - t).min(initial=np.inf)
        return max(distance * min(_PANEL, _MOST_TURNING / self.degree), _RESOLVED * abs(t))

    def continued(self, times: Complex, energies: Complex | Real) -> Complex:
        """The levels [time, level] along closely spaced times, from those just before the first."""
        found = np.linalg.eigvals(self(times))
        for row in found:
            distances = abs(energies[:, None] - row)
            squares = (distances / (distances.max() or 1)) ** 2
            energies = row[:] = row[linear_sum_assignment(squares)[1]]
        return found

    def follow(self, corners: Sequence[complex], short_by: float = 0.0) -> Followed:
        """The levels along straight lines from a real time, where they are in rising order.

        The path stops `short_by` this distance, and its last node, of no weight, is that end.
        """
        *before, last = corners
        last -= short_by * (last - before[-1]) / abs(last - before[-1])
        times, weights = self._quadrature([*before, last], self.singular)
        times, weights = np.append(times, last), np.append(weights, 0)
        first = np.linalg.eigvalsh(self(corners[0].real))
        return Followed(times, weights, self.continued(times, first))

    def action(self, path: Followed, time: complex, lower: int, upper: int) -> complex:
        """∫ (E_upper − E_lower) dt along a path, and on to the turning point just beyond it."""
        gaps = path.energies[:, upper] - path.energies[:, lower]
        return complex(path.weights @ gaps + gaps[-1] * (time - path.times[-1]) * 2 / 3)

    def closest(self, meeting: Meeting, scale: float) -> float:
        """How far short of a turning point a path stops. Nearer, rounding mixes up the levels."""
        levels = min(self.size, 0.5 + math.sqrt(0.25 + 2 * meeting.order))
        noisy = EPS ** (2 / levels) * meeting.time.imag
        return max(_CLOSEST * scale, meeting.blur, noisy, _RESOLVED * abs(meeting.time))

    def real_phases(self, origin: float, ends: Real) -> tuple[Real, Real]:
        """∫ E_j dt [end, level] along the real axis, with the levels rising, and ∫ `norm`."""
        crossings, apart = self.singular[self.singular.imag == 0].real, self.singular.imag != 0
        marks = np.unique([origin, *ends, *crossings])
        parts = np.zeros((len(marks), self.size + 1))
        for k, edges in enumerate(itertools.pairwise(marks.tolist()), 1):
            times, weights = (
                values.real for values in self._quadrature(edges, self.singular[apart])
            )
            parts[k] = weights @ np.column_stack(
                [np.linalg.eigvalsh(self(times)), self.norm(times)]
            )
        # Summed outward from the origin, so that a far turning point costs a near one no digits.
        home = int(np.searchsorted(marks, origin))
        before, after = -parts[home:0:-1].cumsum(axis=0)[::-1], parts[home + 1 :].cumsum(axis=0)
        totals = np.vstack([before, 0 * parts[:1], after])[np.searchsorted(marks, ends)]
        return totals[:, :-1], abs(totals[:, -1])

    def _quadrature(self, corners: Sequence[complex], points: Complex) -> tuple[Complex, Complex]:
        edges = [complex(corners[0])]
        for corner in corners[1:]:
            while left := corner - edges[-1]:
                share = self.step_at(edges[-1], points) / abs(left)
                edges.append(corner if share >= 1 else edges[-1] + share * left)
        halves = np.diff(edges)[:, None] / 2
        times = np.array(edges)[:-1, None] + halves * (1 + _NODES)
        return times.ravel(), (halves * _WEIGHTS).ravel()


def _merged(times: Complex, orders: Index, size: int) -> list[Meeting]:
    """The zeros, with those that only rounding has parted taken as one."""
    found = [Meeting(t, m, 0.0) for t, m in zip(times.tolist(), orders.tolist(), strict=True)]
    for levels in range(size, 1, -1) if found else ():
        times = np.array([meeting.time for meeting in found])
        share = min(max(_SPLIT * EPS ** (2 / levels), _SPLIT_FLOOR), _SPLIT_CAP)
        reach = np.maximum(share * times.imag, _RESOLVED * abs(times))
        labels, merged = check.linked_groups(abs(times[:, None] - times) <= reach), []
        for label in np.unique(labels):
            group = [found[k] for k in np.flatnonzero(labels == label)]
            order = sum(meeting.order for meeting in group)
            if len(group) > 1 and order >= levels * (levels - 1) / 2:
                centre = sum(meeting.time * meeting.order for meeting in group) / order
                blur = max(abs(meeting.time - centre) + meeting.blur for meeting in group)
                group = [Meeting(centre, order, blur)]
            merged += group
        found = merged
    return found
