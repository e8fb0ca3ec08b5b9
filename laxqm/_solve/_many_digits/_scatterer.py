"""The choice of precision for `scatter` with ``rtol`` or ``digits``."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._arithmetic._double_double import DoubleDouble
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._budget import MANY_DIGITS, SIGNIFICANT
from ..._core._errors import InputError, bad, collecting, show, warn
from ..._core._types import Mask, Stats
from ..._ends._block_tree import Outline
from ..._ends._laurent_ends import PolynomialEnd
from ..._formula._formula import power_of_t
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._terms import Term, check_energy
from ..._qutip._runs import Settings
from .._options import other_method, refuse_options
from .._scattering._result import FLOOR, Scattering
from .._scattering._scatterer import Scatterer

if TYPE_CHECKING:
    from ._polynomial import ExactPolynomial

#: `.probabilities` are doubles, whose own rounding is a few times 1e-16.
_TIGHTEST_RTOL, _LOOSEST_RTOL = 1e-15, 0.1
#: While an entry is noise, the decimals climb these steps. The first costs little more than any
#: fewer would, and the last shows an amplitude to be below the floor.
_LADDER = (56, 152)
#: Less work than this, about a second, is not worth saving by the series of a tree.
_CHEAP = 5e6
#: Up to so many digits, a constant that is rounded to a double may do.
_DIGITS_OF_A_DOUBLE = 14
_LESS_WORK = (
    "Ask for fewer digits, or take fewer levels. The work follows every oscillation from the first "
    "crossing to the last."
)


class Accuracy(NamedTuple):
    """The arguments ``rtol`` and ``digits``, of which one at least is given."""

    rtol: float | None
    digits: int | None

    @classmethod
    def checked(cls, rtol: Any, digits: Any) -> "Accuracy | None":
        """From a user's arguments."""
        if rtol is not None and not _TIGHTEST_RTOL <= check.positive("rtol", rtol) <= _LOOSEST_RTOL:
            span = f"be from {_TIGHTEST_RTOL:g} to {_LOOSEST_RTOL}"
            raise bad("rtol", span, rtol, "For more than a double holds, give digits.")
        if digits is not None:
            limits.DIGITS.check(digits := check.integer("digits", digits, 1))
        if rtol is None and digits is None:
            return None
        return cls(None if rtol is None else check.number("rtol", rtol), digits)

    def check_options(self, H: Hamiltonian, hermitian: bool, c_ops: bool, method: str) -> None:
        """Refuse what a run of many digits cannot do, whether or not it would come to one."""
        name = "rtol" if self.digits is None else "digits"
        others = {
            "c_ops": c_ops,
            "hermitian=False": not hermitian,
            "an H that is no polynomial in t": not H.is_polynomial,
        }
        reason = (
            "more digits than a double has are built for a Hermitian polynomial, with laxqm's own "
            f"method. Leave out {name}."
        )
        refuse_options(name, others | other_method(method), reason)
        limits.PRECISE_DIMENSION.check(H.dimension, f"Leave out {name}.")
        limits.SCATTER_DEGREE.check(H.degree)
        check_energy(H.coefficients)


class PreciseScatterer(Scatterer):
    """Scatters in doubles if they are enough, and else in as few digits as are.

    Its own ends lie about the crossings, and give only the states and the outline of the tree.
    """

    def __init__(self, H: Hamiltonian, settings: Settings, accuracy: Accuracy) -> None:
        super().__init__(H, settings)
        self._accuracy = accuracy

    def scattering(self) -> Scattering:
        rtol, digits = self._accuracy
        tol = self._context.settings.tol
        with collecting() as messages:
            result = self._in_doubles() if digits is None else None
            result = result or self._in_decimals(max((digits or 0) + 1, _places(tol)), messages)
            shortfall = None
            while rtol and not shortfall and (places := self._next_places(result, rtol, tol)):
                try:
                    result = self._in_decimals(places, messages)
                except InputError as refusal:
                    if result.stats["method"] != MANY_DIGITS:
                        raise
                    shortfall = f"rtol = {rtol:g} is met only above {_met_above(result, rtol)}"
                    messages.append(f"{shortfall}. {refusal}")
        for message in dict.fromkeys(messages):
            warn(message)
        return result._with_rtol(None if shortfall else rtol, self._apart(result))

    def _in_doubles(self) -> Scattering | None:
        """S with the constants of H to 32 digits, unless it crosses too far out for doubles."""
        H = self._H
        if H._named:
            a = self._written.nearest
            terms = [Term(A, power_of_t(k)) for part in (a.hi, a.lo) for k, A in enumerate(part)]
            H = H._with(_given=tuple(term for term in terms if term.size)) if a.lo.any() else H
        try:
            return Scatterer(H, self._context.settings).scattering()
        except InputError:
            if not self._centred.origin:
                raise
            return None

    def _next_places(self, result: Scattering, rtol: float, tol: float) -> int | None:
        """The decimals of the next run, or None if each entry has its digits or its bound."""
        doubt, sizes = SIGNIFICANT * result.error, abs(result.matrix)
        pending = (2 * doubt > rtol * sizes) & (sizes + doubt > math.sqrt(FLOOR))
        if pending.any() and (pending := pending & ~self._apart(result)).any():
            if (least := sizes[pending].min()) > 2 * doubt:
                return _places(min(tol, rtol * (least - doubt) / (2 * SIGNIFICANT)))
            beyond = (places for places in _LADDER if 10.0**-places < result.error / 2)
            return max(next(beyond, _places(result.error) + _LADDER[0]), _places(tol))
        return _places(tol) if result.error > max(tol, FLOOR) else None

    def _in_decimals(self, places: int, messages: list[str]) -> Scattering:
        from ._run import PreciseRun  # which loads FLINT

        polynomial, is_finite = self._centred, math.isfinite(self._H.end - self._H.start)
        runs = [PreciseRun(polynomial, None, places)] if is_finite else []
        if not runs or runs[0].work > _CHEAP:
            runs.append(PreciseRun(polynomial, self._outline, places))
        run = min(runs, key=lambda run: run.work)
        limits.PRECISE_WORK.check(float(f"{run.work:.2g}"), _LESS_WORK)
        found = run.decimals()
        if found.tie and not messages:
            found.tie.warn()
        if polynomial.rounded and (self._accuracy.digits or 0) > _DIGITS_OF_A_DOUBLE:
            messages.append(
                f"{show(min(polynomial.rounded))} is known only as a double, so S has its digits "
                "only for that value. Give it in `args` as a number of mpmath's."
            )
        stats = Stats(method=MANY_DIGITS, digits=places, steps=found.steps)
        matrix = found.parts.astype(float) @ [1, 1j]
        result = self._result(matrix, max(float(f"1e-{places}"), FLOOR), stats)
        return result._with_decimals(found.parts, self._accuracy.digits)

    @cached_property
    def _written(self) -> "ExactPolynomial":
        from ._polynomial import ExactPolynomial  # which loads FLINT

        return ExactPolynomial(self._H)

    @cached_property
    def _centred(self) -> "ExactPolynomial":
        return self._written.centred()

    @cached_property
    def _polynomial(self) -> DoubleDouble:
        return self._centred.nearest

    @cached_property
    def _outline(self) -> Outline:
        ends = (end for end in self._both_ends() if isinstance(end, PolynomialEnd))
        return (next(ends, None) or PolynomialEnd(self._polynomial, 1, self._context)).root.outline

    def _apart(self, result: Scattering) -> Mask:
        """The entries of S between levels that H never links, however indirectly."""
        links = abs(self._H._polynomial_part().hi).max(axis=0)
        if not (labels := check.linked_groups(links)).any():
            return np.zeros(links.shape, bool)
        first, last = result.initial_basis != 0, result.final_basis != 0
        return ~(last.T @ (labels[:, None] == labels) @ first)


def _places(error: float) -> int:
    """The fewest decimals whose last is no larger."""
    places = math.floor(-math.log10(error))
    return places + 1 if float(f"1e-{places}") > error else places


def _met_above(result: Scattering, rtol: float) -> str:
    return f"a probability of {(2 * SIGNIFICANT * result.error / rtol) ** 2:.0e}"
