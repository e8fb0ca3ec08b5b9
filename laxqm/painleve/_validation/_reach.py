"""Whether the x0 of a comparison is large enough for its data, and what would be."""

from ..._core._errors import warn
from .._data import Incoming, Outgoing
from .._formulas._matching import distance
from .._formulas._remainder import LARGEST_UNWARNED, POOR, Remainder
from .._formulas._sensitivity import magnification, margins_of, why_magnified
from .._ode._solution import POOR_MARCH
from .._transform._paths import longest_leg

#: Below this margin of `forward_recursion`, advice names the phases as the cause. Near the
#: separatrix the margin is 4 sin² Φ_1, so this is |sin Φ_1| = 0.2.
_NARROW = 0.16
#: Rounding moves the phases of a march by about this times x0^(3/2). That is magnified too, and
#: past `POOR_MARCH` a larger x0 would only trade one warning for another.
_MARCH_ROUNDING = 8e-17


class Reach:
    """The errors of the formulas at ±x0, and that of the start once it is carried across x = 0."""

    def __init__(self, incoming: Incoming, formula: Outgoing, corrections: str, t0: float) -> None:
        self._incoming, self._formula = incoming, formula
        self._corrections, self._t0 = corrections, t0

    def warn_if_too_near(self, x0: float, fitted: Outgoing) -> None:
        """Warn if a formula is poor, or if the outgoing data have magnified the start's error."""
        plain, miss = self._remainder(1), distance(fitted, self._formula)
        if plain.at(x0) > POOR:
            warn(f"{plain.complaint('x0', x0)} {self.advice()}")
        elif miss > LARGEST_UNWARNED and self._magnified().at(x0) > POOR:
            harm = f"by {miss:.2g}" if fitted.sigma == self._formula.sigma else "even in σ"
            warn(
                f"The outgoing data magnify the error of the start at x0 = {x0:g}, and miss the "
                f"formulas {harm}. {self.advice()}"
            )

    def advice(self) -> str:
        """The x0 to take within the limits, or the data to change."""
        furthest, margins = longest_leg(self._incoming.n, self._t0), margins_of(self._incoming)
        factor = float(magnification(self._incoming.eps, margins))
        furthest = min(furthest, (POOR_MARCH / (factor * _MARCH_ROUNDING)) ** (2 / 3))
        magnified = self._remainder(factor)
        enough = magnified.reach(POOR, furthest) is not None
        if margins.min() > _NARROW:
            return (magnified if enough else self._remainder(1)).advice("x0", furthest)
        cause, phase = why_magnified(self._incoming.alpha, margins)
        if enough:
            return f"These data are {cause}. {magnified.advice('x0', furthest)}"
        return f"These data are {cause}, past the reach of any x0. Move {phase} by 0.5 or more."

    def _remainder(self, factor: float) -> Remainder:
        return Remainder((self._incoming, self._corrections, factor), (self._formula, "full", 1))

    def _magnified(self) -> Remainder:
        return self._remainder(float(magnification(self._incoming.eps, margins_of(self._incoming))))
