"""Taylor steps, term by term, for a large H = Σ_m f_m(t) A_m with few terms.

With h f_m(t + h s) = Σ_j f_mj s^j, the recurrence of `_entry_steps` becomes

    (k + 1) y_{k+1} = −i Σ_m A_m Σ_{j ≤ k} f_mj y_{k−j}.

Each operator is then applied once an order, by BLAS. Entry by entry, every entry would repeat the
inner convolution.
"""

import math

import numpy as np
import scipy.special

from .._arithmetic._piecewise import PiecewisePolynomial
from .._core._types import Complex
from ._piecewise_hamiltonian import Operators
from ._step_size import choose_step

#: The most amplitudes whose series are held at once: 60 MB at the usual order.
_MOST_AMPLITUDES = 2**17


class TermSteps:
    """Like `EntrySteps`, for pieces whose coefficients belong to operators and not to entries."""

    def __init__(
        self,
        pieces: PiecewisePolynomial,
        operators: Operators,
        step_phase: float,
        amplifying: bool = False,
    ) -> None:
        self._pieces, self._operators, self._step_phase = pieces, operators, step_phase
        self.piece, self.time, self._offset = 0, float(pieces.edges[0]), 0.0
        powers = np.arange(pieces.coefficients.shape[2])
        self._more_orders = len(powers) * amplifying
        self._binomials = scipy.special.comb(powers[:, None], powers)
        self._excess = np.maximum(powers[:, None] - powers, 0)

    @property
    def reached(self) -> float:
        """The time of the last step, rounded."""
        scales = self._pieces.scales
        return self.time + self._offset * scales[min(self.piece, len(scales) - 1)]

    def move_to(self, piece: int, time: float) -> None:
        """Go on from a time that was reached by other means."""
        self.piece, self.time, self._offset = piece, time, 0.0

    def phase_ahead(self, stop: float) -> float:
        """A bound on the radians up to the next halt, or 0 once the steps toward it have begun."""
        pieces, piece = self._pieces, self.piece
        end, _ = pieces.next_halt(piece, self.time, stop)
        reach = max(abs(t - pieces.origins[piece]) for t in (self.time, end)) / pieces.scales[piece]
        norms = self._operators.norms @ abs(pieces.coefficients[piece])
        return 0.0 if self._offset else abs(end - self.time) * float(np.polyval(norms[::-1], reach))

    def run(self, state: Complex, stop: float) -> tuple[int, float, float]:
        """Take one step toward `stop`, in place. The counts are those of `EntrySteps.run`."""
        pieces, piece = self._pieces, self.piece
        end, following = pieces.next_halt(piece, self.time, stop)
        scale = float(pieces.scales[piece])
        first, span = (self.time - pieces.origins[piece]) / scale, (end - self.time) / scale
        # (x + s)^k = Σ_j C(k, j) x^(k − j) s^j moves the origin of each series to the present x.
        shift = self._binomials * (first + self._offset) ** self._excess
        local, bounds = scale * pieces.coefficients[piece] @ shift, abs(pieces.coefficients[piece])
        distance = abs(span - self._offset)
        size, order = choose_step(self._operators.norms @ abs(local), distance, self._step_phase)
        reached = span if size == distance else self._offset + math.copysign(size, span)
        steps = (reached - self._offset) ** np.arange(1, local.shape[1] + 1)
        width = max(1, _MOST_AMPLITUDES // len(state))
        for column in range(0, state.shape[1], width):
            part = state[:, column : column + width]
            part[:] = self._step(-1j * local * steps, order + self._more_orders, part)

        self._offset = reached
        if reached == span:
            self.piece, self.time, self._offset = following, end, 0.0
        stepped_phase = self._operators.norms @ abs(local) @ abs(steps)
        return 1, scale * self._operators.norms @ bounds @ abs(shift) @ abs(steps), stepped_phase

    def _step(self, functions: Complex, order: int, state: Complex) -> Complex:
        # The newest term comes first, so that each convolution reads one contiguous block.
        series = np.empty((order + 1, state.size), complex)
        series[order] = state.ravel()
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(order):
                earlier = series[order - k : order - k + functions.shape[1]]
                mixed = (functions[:, : len(earlier)] @ earlier).reshape(-1, state.shape[1])
                series[order - k - 1] = (self._operators.stacked @ mixed).ravel() / (k + 1)
            return series.sum(axis=0).reshape(state.shape)
