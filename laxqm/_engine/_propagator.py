"""The propagator: Taylor steps where the phase is small, panels or strides where it is large."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._arithmetic import _lobatto as lobatto
from .._arithmetic._double_double import DoubleDouble
from .._arithmetic._piecewise import PiecewisePolynomial
from .._arithmetic._simd import COMPLEX_LANES
from .._core import _limits as limits
from .._core import _progress as progress
from .._core._errors import ComputationError, too_fast
from .._core._types import EPS, Complex, Real
from . import _costs as costs
from . import _strides as strides
from ._entry_steps import EntrySteps
from ._matrix_steps import MatrixSteps
from ._options import Options
from ._panel import GAP, TAIL_OVER_ERROR, build_panel
from ._piecewise_hamiltonian import PiecewiseHamiltonian, Sparsity
from ._scaled_state import MOST_GROWTH, ScaledState
from ._step_size import NEGLIGIBLE_PHASE
from ._term_steps import TermSteps

#: Above this many levels one panel takes too long for Ctrl-C, and only Taylor steps are used.
_MOST_PANEL_LEVELS = 128
#: Rounding a coefficient of H errs the same way at every step, so it counts per radian of its term.
#: Rounding the state is a random walk, per √radian. The survey of `.error` tests both sizes.
COHERENT, _RANDOM = 0.15 * EPS, 3 * EPS
#: A piece of up to this many radians is stepped through at once: on a few levels, trying one
#: panel would cost more.
_CHEAP_PHASE = 600
#: Panels are preferred even to cheap steps once rounding comes within these factors of the
#: tolerance: that of the whole run so far, or that of the next stretch, which is one of many.
_ROUNDING_MARGIN, _STRETCH_MARGIN = 4, 40
#: Below this phase no two clusters can be `GAP` apart, and a panel has nothing to separate.
_LEAST_PANEL_PHASE = 2 * GAP
#: Clusters may always be this wide, since the levels of a chain of gaps just below `GAP` cannot
#: be parted. They may be wider if stepping through them costs less than another panel.
_WIDE_CLUSTER = 8 * GAP
#: A run has up to about 100 panels, which share the tolerance. A panel's own rounding sets the
#: floor, and above the cap its estimates, which are of first order, could not be trusted.
_PANELS_PER_RUN, _TIGHTEST_PANEL, _LOOSEST_PANEL = 100, 4e-15, 1e-9
#: The factor on a panel's width after the first success, after further ones, and after the first
#: success that follows a failure, when the width is known to be near its limit.
_FIRST_WIDENING, _WIDENING, _CAUTIOUS_WIDENING = 2.0, 3.0, 1.01
#: The last panel may be stretched by this factor, to save a very short one after it.
_LAST_STRETCH = 1.25
#: With negative powers of t, the widest panel over |t|, going outward and going inward. Either
#: way its ends are within a factor of about 3, so the pole at 0 spoils no interpolant.
_OUTWARD, _INWARD = 2, 0.7
#: From this many levels on, a panel is so slow that strides are tried first. They may then cost as
#: much as the several panels, and the failed tries, that would replace them.
_MANY_LEVELS, _PANELS_PER_STRETCH = 32, 8
#: Above this many levels, the 32 matrices that strides keep at each halving take too much memory.
_MOST_STRIDE_LEVELS = 256
#: With fewer levels and fewer pieces than this, two-sided steps are not worth their compilation.
_WORTH_COMPILING = 8


@dataclass
class Tally:
    """What the propagator counts in one run, and the error that follows for a unit state.

    `phase` is the radians of the terms of H before they cancel, and `stepped_phase` those that the
    state has turned through. `warnings` say what the error cannot cover. H is
    `amplifying` if its gain can make a term matter that would be dropped otherwise. QuTiP's option
    ``on_finish`` hands this object to users.
    """

    steps: int = 0
    panels: int = 0
    phase: float = 0.0
    stepped_phase: float = 0.0
    truncation: float = 0.0
    sampling: float = 0.0
    hermitian: bool = True
    warnings: list[str] = field(default_factory=list)
    amplifying: bool = False

    @property
    def rounding(self) -> float:
        return COHERENT * self.phase + _RANDOM * math.sqrt(self.stepped_phase + self.steps)

    @property
    def error(self) -> float:
        return self.rounding + self.truncation + self.sampling


class Propagator:
    """Carries a state, or the columns of a matrix, through the pieces of a Hamiltonian.

    H can amplify an error by exp(gain). A gain that is too small to matter is given as 0.
    The work is counted in `tally`.
    """

    def __init__(self, state: Complex, options: Options, gain: float, tally: Tally) -> None:
        self.tally, tally.amplifying = tally, gain > 0
        self._state = ScaledState(state, gain)
        self._tol, self._step_phase = options.tol, options.step_phase
        self._amplifying, self._rescaling = gain > 0, gain > MOST_GROWTH
        self._panel_tol = min(max(self._tol / _PANELS_PER_RUN, _TIGHTEST_PANEL), _LOOSEST_PANEL)
        self._most_steps, self._steps_at_stop = options.most_steps, 0
        self._panel_width = math.inf
        self._span = (0.0, 1.0)

    def run(
        self, groups: Iterable[PiecewiseHamiltonian], start: float, stops: Real
    ) -> Iterator[ScaledState]:
        """Yield the state at each of `stops`, which lead away from `start` in order."""
        self._span = (start, float(stops[-1]))
        pending = iter(groups)
        time, edge = start, start
        for stop in stops.tolist():
            while time != stop:
                if time == edge:
                    H = next(pending)
                    stepper, edge = self._stepper_for(H, stops), float(H.polynomials.edges[-1])
                    self.tally.sampling += H.polynomials.error
                    self.tally.hermitian = self.tally.hermitian and H.is_hermitian()
                self._advance(H, stepper, stop)
                time = stepper.time
            self._steps_at_stop = self.tally.steps
            yield self._state

    def _stepper_for(self, H: PiecewiseHamiltonian, stops: Real) -> EntrySteps | TermSteps:
        if H.operators is not None:
            return TermSteps(H.polynomials, H.operators, self._step_phase, self._amplifying)
        edges = H.polynomials.edges
        if H.known_hermitian and self._is_wide and len(edges) + H.sparsity.size > _WORTH_COMPILING:
            halts = np.count_nonzero((stops > edges.min()) & (stops < edges.max()))
            # Between close output times, a step is too short to gain from a second side.
            if 2 * halts < len(edges):
                return MatrixSteps(H, self._step_phase)
        return EntrySteps(H, self._step_phase, self._amplifying)

    @property
    def _is_wide(self) -> bool:
        """Whether the state has so many columns that it pays to form the matrix of a step."""
        levels = len(self._state.values)
        unitary = self.tally.hermitian and not self._amplifying
        return unitary and levels <= min(2 * self._state.width - 1, _MOST_STRIDE_LEVELS)

    def _advance(
        self, H: PiecewiseHamiltonian, stepper: EntrySteps | TermSteps, stop: float
    ) -> None:
        """Go some way toward `stop`: by Taylor steps if they are cheap, or else by panels."""
        can_round = self.tally.rounding < self._tol / _ROUNDING_MARGIN
        can_stride = H.sparsity.size >= _MANY_LEVELS and H.known_hermitian and self._is_wide
        most_phase = _CHEAP_PHASE if can_round and not can_stride else _LEAST_PANEL_PHASE
        if isinstance(stepper, TermSteps):
            can_stride = can_stride and not stepper.is_at_its_best
            if stepped := not (can_stride and stepper.phase_ahead(stop) > most_phase):
                self._count(*stepper.run(self._state.values[:, : self._state.width], stop))
        else:
            stepped = H.polynomials.lowest == 0 and self._take_steps(stepper, stop, most_phase)
        if not stepped:
            piece, start = stepper.piece, stepper.time
            end, following = H.polynomials.next_halt(piece, start, stop)
            self._cover_with_panels(H, piece, start, end)
            stepper.move_to(following, end)
        self._report(stepper.reached)

    def _take_steps(self, stepper: EntrySteps, stop: float, most_phase: float) -> bool:
        """Run the kernel once, and say whether it moved."""
        before = (stepper.piece, stepper.time)
        most_steps = MOST_GROWTH / self._step_phase if self._rescaling else math.inf
        steps, phase, stepped_phase = stepper.run(self._state.values, stop, most_phase, most_steps)
        self._count(steps, phase, stepped_phase)
        return steps > 0 or (stepper.piece, stepper.time) != before

    def _count(self, steps: int, phase: float, stepped_phase: float) -> None:
        self.tally.steps += steps
        self.tally.phase += phase
        self.tally.stepped_phase += stepped_phase
        self._check_steps(0)
        self._rescale()

    def _rescale(self) -> None:
        if self._rescaling:
            self._state.rescale()

    def _check_steps(self, coming: float) -> None:
        steps = self.tally.steps + coming
        if steps > limits.STEPS.largest:
            raise limits.STEPS.error(
                f"would be {limits.STEPS.figure(steps)} or more",
                "Shorten the interval, or move to a frame in which H is smaller.",
            )
        if (since := steps - self._steps_at_stop) > self._most_steps:
            limit = limits.Limit("number of steps between two output times", self._most_steps)
            raise limit.error(f"would be {limit.figure(since)} or more", "Raise the option nsteps.")

    def _share(self, time: float) -> float:
        start, end = self._span
        return (time - start) / (end - start)

    def _report(self, time: float) -> None:
        progress.advance(self._share(time))

    def _cover_with_panels(
        self, H: PiecewiseHamiltonian, piece: int, time: float, end: float
    ) -> None:
        """Cover part of one piece with panels: wider after a success, half after a failure."""
        pieces, coefficients = H.polynomials, H.entries(piece)
        count = pieces.coefficients.shape[2]
        origin, scale = float(pieces.origins[piece]), float(pieces.scales[piece])
        powers = pieces.lowest + np.arange(count)
        beyond = (powers < 0) | (powers > lobatto.DEGREE)
        widening = _FIRST_WIDENING
        while time != end:
            if pieces.lowest < 0:
                widest = abs(time) * (_OUTWARD if abs(end) > abs(time) else _INWARD)
                self._panel_width = min(self._panel_width, widest)
            distance = end - time
            near = abs(distance) < _LAST_STRETCH * self._panel_width
            target = end if near else time + math.copysign(self._panel_width, distance)
            table = lobatto.power_table(time, target, origin, scale, pieces.lowest, count)
            with progress.portion(self._share(time), self._share(target)):
                inexact = coefficients.hi[:, beyond] @ table.hi[beyond] if beyond.any() else None
                at_nodes = coefficients @ table
                crossed = self._try_panel(H.sparsity, at_nodes, inexact, H.known_hermitian)
            if crossed:
                self._panel_width = max(
                    widening * abs(target - time), self._panel_width if near else 0
                )
                time, widening = target, _WIDENING if widening > 1 else _CAUTIOUS_WIDENING
                self._report(time)
            else:
                self._panel_width, widening = abs(target - time) / 2, 1.0
                if self._panel_width < 2 * math.ulp(time):
                    raise ComputationError(too_fast(f"near t = {time:.17g}"))

    def _try_panel(
        self, sparsity: Sparsity, H: DoubleDouble, inexact: Complex | None, hermitian: bool
    ) -> bool:
        """Cross [−1, 1] with H [entry, node], if that can be done accurately.

        `inexact` is the part of H that is no polynomial of the nodes' degree. The mean of the
        extreme levels is taken off first, as a phase that needs no steps.
        """
        norm = sparsity.norm(H.hi)
        limits.PHASE.check(2 * norm if math.isfinite(norm) else math.inf, "Shorten the interval.")
        quadrature_error = norm * 4 * EPS**2
        if inexact is not None:
            quadrature_error += lobatto.quadrature_error(inexact)
            if quadrature_error > self._panel_tol:
                return False
        middle = H.hi[sparsity.diagonal, lobatto.MIDDLE].real
        extremes = sparsity.diagonal[[middle.argmin(), middle.argmax()]]
        common = (H[extremes[0]] + H[extremes[1]]).map(lambda part: part.real / 2 + 0j)
        H[sparsity.diagonal] = H[sparsity.diagonal] - common

        phase = sparsity.norm(H.hi)
        levels, vectors = sparsity.size, self._state.values.shape[1] // COMPLEX_LANES
        per_radian = costs.radian_time(levels, len(sparsity.keys), vectors)
        per_panel = costs.panel_time(levels)
        can_round = COHERENT * phase < self._tol / _STRETCH_MARGIN
        can_stride = can_round and hermitian and levels >= _MANY_LEVELS and self._is_wide
        can_stride = (
            can_stride and costs.stride_time(levels, phase) < _PANELS_PER_STRETCH * per_panel
        )
        if (
            phase < _LEAST_PANEL_PHASE
            or levels > _MOST_PANEL_LEVELS
            or (phase * per_radian < per_panel and can_round)
        ):
            crossed = self._step_through(sparsity, H.hi, hermitian)
        else:
            widest = max(_WIDE_CLUSTER, per_panel / per_radian)
            ways = [partial(self._cross_adiabatically, sparsity, H, widest)]
            if can_stride:
                # One panel may do for levels that hardly move, and it rounds less.
                is_still = sparsity.norm(H.hi - H.hi[:, [lobatto.MIDDLE]]) <= GAP
                ways.insert(is_still, partial(self._cross_by_strides, sparsity, H.hi))
            crossed = any(way() for way in ways)
        if crossed:
            self._state.values *= (common[None] @ lobatto.WEIGHTS[:, None]).phase_factor()
            self.tally.truncation += quadrature_error
        return crossed

    def _cross_adiabatically(self, sparsity: Sparsity, H: DoubleDouble, widest: float) -> bool:
        """Cross [−1, 1] by one panel, with clusters no wider than `widest`."""
        size = sparsity.size
        dense = DoubleDouble(np.zeros((lobatto.COUNT, size * size)))
        dense[:, sparsity.keys] = H.transpose(1, 0)
        panel = build_panel(
            dense.reshape(-1, size, size), self._panel_tol, widest, self._amplifying
        )
        if panel is None or (self._rescaling and panel.growth > MOST_GROWTH):
            return False
        state, before = self._state, self._state.values
        state.values = panel.entry @ before
        keys = np.flatnonzero(panel.blocks)
        if len(keys) > size and not self._step_through(
            Sparsity(size, keys), panel.rest[panel.blocks]
        ):
            state.values = before
            return False
        state.values = panel.exit @ state.values
        self._rescale()
        self.tally.panels += 1
        self.tally.truncation += panel.error
        return True

    def _cross_by_strides(self, sparsity: Sparsity, H: Complex) -> bool:
        """Cross [−1, 1] with a Hermitian H [entry, node] by strides, or not at all."""
        if (found := self._interpolant(sparsity, H)) is None:
            return False
        polynomial, error = found
        if crossed := self._stride_through(sparsity, polynomial):
            self.tally.truncation += error
        return crossed

    def _step_through(self, sparsity: Sparsity, H: Complex, hermitian: bool = False) -> bool:
        """Cross [−1, 1] with H [entry, node] by Taylor steps, or by strides where those pay."""
        if (found := self._interpolant(sparsity, H)) is None:
            return False
        polynomial, error = found
        self.tally.truncation += error
        wide = self._is_wide and sparsity.size >= _WORTH_COMPILING
        pays = wide and costs.strides_pay(sparsity.size, len(sparsity.keys), sparsity.norm(H))
        if hermitian and pays and self._stride_through(sparsity, polynomial):
            return True
        piece = PiecewiseHamiltonian(sparsity, PiecewisePolynomial.single(-1.0, 1.0, polynomial))
        stepper = (MatrixSteps if wide else EntrySteps)(piece, self._step_phase, self._amplifying)
        while stepper.time != 1:
            self._take_steps(stepper, 1.0, math.inf)
            progress.advance((stepper.reached + 1) / 2)
        return True

    def _interpolant(self, sparsity: Sparsity, H: Complex) -> tuple[Complex, float] | None:
        """H [entry, node] as a polynomial [entry, power] and its error, if the nodes resolve it.

        One that would take too many steps is refused here, before the first of them.
        """
        spectrum, floor = lobatto.spectrum(H), lobatto.noise(H)
        tails = lobatto.tail(spectrum)
        unresolved = float((tails * (tails > floor)).max())
        if unresolved > self._panel_tol:
            return None
        self._check_steps(sparsity.norm(H @ lobatto.WEIGHTS.hi) / self._step_phase)
        negligible = 0.0 if self._amplifying else NEGLIGIBLE_PHASE
        polynomial = lobatto.to_powers(spectrum, np.maximum(floor, negligible))
        return polynomial, unresolved / TAIL_OVER_ERROR

    def _stride_through(self, sparsity: Sparsity, polynomial: Complex) -> bool:
        """Cross [−1, 1] by strides, for a Hermitian `polynomial` [entry, power], if they can."""
        size = sparsity.size
        H = np.zeros((polynomial.shape[1], size, size), complex)
        H.reshape(len(H), -1)[:, sparsity.keys] = polynomial.T
        norms = abs(np.linalg.eigvalsh(H)).max(axis=1)
        count, phase = strides.plan(norms, self._step_phase)
        # An H that varies too fast needs such short first steps that their rounding would count.
        if count > max(phase, strides.NODE_COUNT):
            return False
        steps = 0
        for factor in strides.strides(H, norms, int(count), self._step_phase):
            self._state.values, steps = factor @ self._state.values, steps + 1
        self._count(steps, phase, phase)
        self.tally.truncation += strides.ROUNDING_PER_STEP * count
        return True
