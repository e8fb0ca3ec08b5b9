"""The evolution through the crossings, with the couplings between slopes switched on and off.

Under H = diag(a + b t) + W + f(t) V, with f = erfc((|t| − T)/w)/2, a level is dressed by V as
gently as if it had come from t = −∞. Two levels that cross at t_c and part at the rate β feel the
switch by the amplitude

    exp[−(T − t_c)² β² w²/(4 + β² w⁴)],

which for the slowest pair is least at w² = 2/β.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._core._budget import ErrorBudget
from ..._core._types import Complex
from ..._formula._coefficients import Function, ListForm, Power, WeightedTerm
from ..._qutip._runs import Settings, run
from ._sector import Crossings, Sector

#: The radians in one step. That takes a third fewer products than the usual 3, and rounds to 1e-14.
_STEP_PHASE = 6.0
#: The switch is fitted on pieces of at most this many radians, which are stepped term by term.
_PIECE_PHASE = 1000


class Window(NamedTuple):
    """The switch has its middle at ±`middle` and this `width`. It is 0 from ±`end` on."""

    middle: float
    width: float
    end: float

    @classmethod
    def beyond(cls, crossings: Crossings, error: float) -> "Window":
        """The first that lets these crossings feel the switch by no more than `error`."""
        width, reach = math.sqrt(2 / crossings.slowest), math.sqrt(-math.log(error))
        middle = crossings.last + math.sqrt(2) * width * reach
        return cls(middle, width, middle + width * reach)

    def later(self, factor: float) -> "Window":
        """The same switch further out, and cut off a little later."""
        margin = (self.end - self.middle) * factor**0.25
        return Window(self.middle * factor, self.width, self.middle * factor + margin)

    def switch(self, t: float) -> float:
        return math.erfc((abs(t) - self.middle) / self.width) / 2

    def phase(self, sector: Sector) -> float:
        """The radians to step through."""
        return self.end * (float(abs(sector.b).max()) * self.end + 2 * sector.norm)

    def work(self, sector: Sector) -> float:
        """Those times the entries of H."""
        return self.phase(sector) * (sector.V.nnz + sector.W.nnz + 2 * len(sector.a))

    def cross(
        self, sector: Sector, state: Complex, settings: Settings
    ) -> tuple[Complex, ErrorBudget]:
        """The state at the end of the window, from that at its start, as one run."""
        diagonal = scipy.sparse.diags_array
        terms = [
            WeightedTerm(sector.W + diagonal(sector.a), Power(0)),
            WeightedTerm(diagonal(sector.b).tocsr(), Power(1)),
            WeightedTerm(sector.V, Function(self.switch)),
        ]
        count = 2 * math.ceil(self.phase(sector) / _PIECE_PHASE)
        breaks = tuple(np.linspace(-self.end, self.end, count + 1)[1:-1].tolist())
        settings = replace(settings, breaks=breaks, closer_look=False, step_phase=_STEP_PHASE)
        span = np.array([-self.end, self.end])
        states, budget = run(ListForm(terms), state[:, None], span, settings)
        return states[0, :, 0], budget
