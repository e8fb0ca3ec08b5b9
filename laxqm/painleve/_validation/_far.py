"""The paper's formulas, tested so far out that the asymptotic states have nine digits."""

from __future__ import annotations

from dataclasses import dataclass

from ..._core import _limits as limits
from ..._core._budget import SIGNIFICANT
from ..._core._errors import warn_if_above
from ..._core._progress import stage
from ..._core._record import Record
from ..._core._report import Report
from ..._core._types import Complex
from ..._lax._two_paths import amplitude_table
from ..._qutip._runs import Settings
from ..._solve._scattering._parts import unitary_scattering
from ..._solve._scattering._result import Scattering
from .._data import Incoming, Outgoing
from .._formulas._asymptotes import asymptotic_state
from .._formulas._remainder import POOR, Remainder
from .._formulas._wkb import wkb
from .._transform._lax_operators import hamiltonian

#: The name of the test, in reports.
TITLE = "The paper's formulas, far out"
#: The default of `scatter`. No method but laxqm's own can cross the 1e15 radians out there.
_TOL = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class FarComparison(Record):
    r"""The ``far`` of a `Comparison`: the crossings and the connection formulas at a huge |x|.

    .. math:: S(\text{asymptote}(\text{data}, -x)) = S(\text{asymptote}(\text{connect}(\text{data}),
        x)) + O(1/x)

    S is the same at every x. So the two sides agree only if the connection formulas are right, and
    no predicted amplitude enters that test.

    Attributes
    ----------
    x : float
        How far out both states lie.
    minus, plus : Scattering
        S at −x from the incoming data, and at +x from the outgoing data that `connect` gives.
    predicted : complex ndarray, shape (n + 1, n + 1)
        The product of the paper's crossings, from `wkb`.
    error : float
        An estimate of what the two asymptotic states and the numerics add to each difference.

    References
    ----------
    :ref:`The test far out`, in the manual.

    Examples
    --------
    >>> far = pii.compare(pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])).far
    >>> far.x, far.difference < 1e-8, far.confirmed
    (10000000000.0, True, True)
    """

    __module__ = "laxqm.painleve"

    x: float
    minus: Scattering
    plus: Scattering
    predicted: Complex
    error: float

    _derived = ("difference", "minus_difference", "plus_difference", "confirmed")

    @property
    def difference(self) -> float:
        """The largest entry of S at −x minus S at +x, which tests the connection formulas."""
        return float(abs(self.minus.matrix - self.plus.matrix).max())

    @property
    def minus_difference(self) -> float:
        """The largest entry of S at −x minus the prediction."""
        return float(abs(self.minus.matrix - self.predicted).max())

    @property
    def plus_difference(self) -> float:
        """The largest entry of S at +x minus the prediction."""
        return float(abs(self.plus.matrix - self.predicted).max())

    @property
    def confirmed(self) -> bool:
        """Whether ``error`` leaves some digits, and explains all three differences."""
        largest = max(self.difference, self.minus_difference, self.plus_difference)
        return largest <= SIGNIFICANT * self.error < POOR

    def _report(self) -> Report:
        x = f"{self.x:.0e}".replace("+", "")
        evolved = {
            f"at {sign}{x}": (S.matrix, S.error)
            for sign, S in (("−", self.minus), ("+", self.plus))
        }
        findings = (
            f"- The crossings. Over the whole matrix, S differs from the prediction by "
            f"{self.minus_difference:.1e} at x = −{x}, and by {self.plus_difference:.1e} at +{x}.\n"
            "- The connection formulas, with no prediction. They give the state at "
            f"x = +{x}, whose S differs from that at −{x} by {self.difference:.1e}.\n"
            f"- {self._verdict()}"
        )
        title = f"{TITLE}: S_j0, the amplitude from level 0 to level j over all of t"
        return [amplitude_table(title, evolved | {"predicted": (self.predicted, 0.0)}), findings]

    def _verdict(self) -> str:
        if self.confirmed:
            return (
                f"Both are confirmed: the asymptotic states are good to about {self.error:.0e} "
                "there, which explains these gaps."
            )
        if SIGNIFICANT * self.error >= POOR:
            return "Nothing is tested: even there, the asymptotic states are poor for these data."
        return (
            f"A formula fails: the asymptotic states explain gaps of only about {self.error:.0e}."
        )


def compare_far(incoming: Incoming, outgoing: Outgoing) -> FarComparison:
    """Scatter the two asymptotic states at the largest |x| that is allowed."""
    settings = Settings("auto", _TOL)
    x, found, error = float(limits.POSITION.largest), [], 0.0
    with stage("Scattering far out"):
        for data, place in ((incoming, -x), (outgoing, x)):
            S, reason, _ = unitary_scattering(hamiltonian(asymptotic_state(data, place)), settings)
            found.append(S)
            warn_if_above(settings.tol, S.error, f"S at x = {place:g}", reason)
            error += S.error + Remainder.of(data).at(x)
    return FarComparison(x, found[0], found[1], wkb(incoming).matrix, float(error))
