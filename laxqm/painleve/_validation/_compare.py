"""The main job: two paths, one answer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arithmetic._angles import wrap
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._budget import SIGNIFICANT
from ..._core._errors import ComputationError, InputError, bad, warn_if_above
from ..._core._progress import stage
from ..._core._record import Record
from ..._core._report import Report, Table, fixed, table
from ..._core._types import Complex
from ..._lax._transport import Transport, transport
from ..._lax._two_paths import _TwoPaths
from ..._qutip._runs import Settings
from ..._solve._scattering._parts import unitary_scattering
from ..._solve._scattering._result import Scattering
from ..._theory._prediction import Prediction
from .._data import Incoming, Outgoing, describe
from .._formulas._asymptotes import CORRECTIONS, asymptotic_state
from .._formulas._connection import connect
from .._formulas._matching import distance, match_column, warn_if_ill_conditioned
from .._formulas._plus_infinity import fit_outgoing
from .._formulas._remainder import POOR, Remainder
from .._formulas._wkb import wkb
from .._ode._solution import Solution, solve
from .._transform._lax_operators import hamiltonian, lax_pair
from .._transform._paths import check_leg, march_error, paths
from ._far import TITLE, FarComparison, compare_far
from ._reach import Reach

_ENDS = "−x0", "+x0"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Record, _TwoPaths):
    r"""The result of `compare`: evolved and predicted amplitudes, and the outgoing data three ways.

    .. math:: U_P = U_{P_\infty}, \qquad S(-x_0) = S(x_0) \approx S_\text{wkb}

    The equalities are exact in theory. The last difference is the error of the starting state,
    which comes from an asymptotic formula, and it vanishes as x0 → ∞. ``far`` takes it down to
    about 1e-9.

    Attributes
    ----------
    incoming : Incoming
        The data that were given, of n components.
    x0, t0 : float
        The half-widths of the paths.
    corrections : str
        Those of the starting state.
    along_p, along_p_infinity : Transport
        U along P and along P∞, with the shape (n + 1, n + 1).
    predicted_u : complex ndarray, shape (n + 1, n + 1)
        The predicted U: F(t0) × predicted S × F(−t0)†, with the F of `frame`.
    minus, plus : Scattering
        S at −x0 and at +x0.
    predicted : Prediction
        The product of the paper's crossings.
    matched : Outgoing
        The data from the amplitudes of ``plus``. They use the same offsets between χ_j and ϕ_j as
        ``formula``, and so cannot test them.
    matched_error : float
        The numerical error of ``matched``.
    fitted : Outgoing
        The data from the state at +x0, with no quantum mechanics. They test those offsets too.
    formula : Outgoing
        The data from the connection formulas.
    solution : Solution
        u on the interval from −x0 to x0.

    References
    ----------
    :ref:`Three statements that differ`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    >>> result = pii.compare(data, x0=200, t0=5)
    >>> [way.actions.round(2).tolist() for way in (result.matched, result.formula)]
    [[0.12, 0.11], [0.12, 0.11]]
    """

    __module__ = "laxqm.painleve"

    incoming: Incoming
    x0: float
    t0: float
    corrections: str
    along_p: Transport
    along_p_infinity: Transport
    predicted_u: Complex
    minus: Scattering
    plus: Scattering
    predicted: Prediction
    matched: Outgoing
    matched_error: float
    fitted: Outgoing
    formula: Outgoing
    solution: Solution
    _far: FarComparison | None = None

    _derived = ("path_difference", "scattering_difference", "prediction_difference", "far")

    @cached_property
    def far(self) -> FarComparison:
        """The test at |x| = 1e10, computed on first use, as in printing.

        It always takes the full corrections, and the default ``method`` and ``tol``.
        """
        return self._far or compare_far(self.incoming, self.formula)

    @property
    def prediction_difference(self) -> float:
        """The largest entry of S at −x0 minus the prediction: the error of the starting state."""
        return float(abs(self.minus.matrix - self.predicted.matrix).max())

    def _far_or_reason(self) -> FarComparison | str:
        """A failure far out must not cost the user the rest of the comparison."""
        try:
            return self.far
        except (InputError, ComputationError) as refusal:
            return f"{TITLE}, cannot be tested. {refusal}"

    def _report(self) -> Report:
        far = self._far_or_reason()
        return [
            f"Two paths, one answer: n = {self.incoming.n}, x0 = {self.x0:g}, t0 = {self.t0:g}, "
            f"corrections = {self.corrections}\n{describe(self.incoming)}",
            *([far] if isinstance(far, str) else far._report()),
            *self._amplitudes(
                _ENDS,
                {"predicted": (self.predicted_u, self.along_p.error)},
                {"predicted": (self.predicted.matrix, 0.0)},
            ),
            self._three_ways(),
            self._verdict(),
        ]

    def _three_ways(self) -> Table:
        ways = (self.matched, self.fitted, self.formula)
        errors = (self.matched_error, None, None)
        rows = [["σ", *(f"{way.sigma:+d}" for way in ways), "", ""]]
        for symbol in ("I", "ϕ"):
            values = np.array([way.actions if symbol == "I" else way.phases for way in ways])
            values[(symbol == "ϕ") & np.array([way.actions == 0 for way in ways])] = np.nan
            for j, three in enumerate(values.T, 1):
                gaps = three[:2] - three[2] if symbol == "I" else wrap(three[:2] - three[2])
                cells = [
                    *map(fixed, three, errors),
                    *("" if np.isnan(g) else f"{g:z.1e}" for g in gaps),
                ]
                rows.append([f"{symbol}_{j}", *cells])
        title = (
            "3. The data at x → +∞: matched from the evolved amplitudes, fitted from the nonlinear "
            "solution, and from the connection formulas"
        )
        header = ["", "matched", "fitted", "formula", "matched − formula", "fitted − formula"]
        return table(title, header, rows)

    def _verdict(self) -> str:
        error = march_error(-self.x0, self.x0)
        misses = distance(self.matched, self.formula), distance(self.fitted, self.formula)
        return (
            "4. What the differences mean\n"
            f"{self._numerical_verdict(_ENDS, error, 'u solves the equation')}\n"
            f"- The error of the starting state. S differs from the prediction by "
            f"{self.prediction_difference:.1e}. The prediction is for the solution with exactly "
            f"these data, while this run starts from an asymptotic formula at x = −{self.x0:g}. "
            f"{self._outlook()}\n"
            f"- The matched data miss the formulas by {misses[0]:.1e}, from that start and from "
            f"their own error of {self.matched_error:.0e}. They share the offsets of the phases "
            "ϕ_j with the formulas, and so cannot test them.\n"
            f"- The fitted data miss by {misses[1]:.1e}, from that start and from the asymptotic "
            "formula at +x0. They use neither quantum mechanics nor those offsets, so they are the "
            "independent check."
        )

    def _outlook(self) -> str:
        """What a larger x0 would do, where the asymptotic series can tell."""
        expected = Remainder.of(self.incoming, self.corrections).at(self.x0)
        if expected > POOR:
            return "That x0 is too small for these data, so the gap follows no law yet."
        if self.prediction_difference > SIGNIFICANT * (expected + self.minus.error):
            return f"That explains only {expected:.0e}, so the gap has another cause."
        law = "1/x0" if self.corrections == "full" else "1/√x0"
        return (
            f"No tighter tolerance will shrink the gap. It is O({law}), and beats with the phases: "
            "convergence (--scan) shows its trend."
        )


def compare(
    incoming: Incoming,
    *,
    x0: float = 600.0,
    t0: float = 40.0,
    corrections: str = "full",
    method: str = "auto",
    tol: float = 1e-10,
) -> Comparison:
    r"""Evolve along P and P∞, and set the amplitudes beside the independent-crossing prediction.

    .. math:: U_P = U_{P_\infty}, \qquad S(-x_0) = S(x_0) \approx S_\text{wkb}

    The state at −x0 comes from `asymptote`, and the nonlinear equation carries it to +x0. Nothing
    is fitted to the prediction.

    Parameters
    ----------
    incoming : Incoming
        The data of n components.
    x0 : float, default 600
        P lies at −x0, and P∞ goes round by +x0. It is at least 1.
    t0 : float, default 40
        Both paths run from t = −t0 to t0.
    corrections : {"full", "paper", "none"}
        The terms of order 1/√x0 in the starting state, as for `asymptote`.
    method : str, default "auto"
        ``"auto"``, ``"laxqm"``, or one of QuTiP's methods, such as ``"vern9"``.
    tol : float, default 1e-10
        The absolute error allowed in an amplitude, at most 0.1.

    Returns
    -------
    Comparison
        The amplitudes by each route, the outgoing data found in three ways, and the test far out.

    Raises
    ------
    InputError
        On the separatrix, or if n, x0 or t0 is past the :ref:`Limits`.
    ComputationError
        If an evolution cannot be finished.

    Warns
    -----
    AccuracyWarning
        If an error is above ``tol``, if the data are too strongly coupled to be matched, or if x0
        is too small for them, as it is near the separatrix. Otherwise ``fitted`` is within 0.2 of
        ``formula``.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Strategy".

    :ref:`Three statements that differ`, in the manual.

    Examples
    --------
    >>> result = pii.compare(pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9]))
    >>> result.path_difference < 1e-10, result.prediction_difference < 0.01
    (True, True)
    """
    check.instance("incoming", incoming, Incoming)
    settings = Settings.checked(method, tol)
    check.choice("corrections", corrections, CORRECTIONS)
    direct, around = paths(x0, t0)
    x0, t0 = check.number("x0", x0), check.number("t0", t0)
    if x0 < 1:
        raise bad("x0", "be at least 1, for the asymptotic formulas to mean anything", x0)
    limits.EVOLVED_COMPONENTS.check(incoming.n)
    limits.MARCHED_POSITION.check(x0)
    check_leg(incoming.n, t0, -x0, x0)
    formula, predicted = connect(incoming), wkb(incoming, x=-x0)

    reach = Reach(incoming, formula, corrections, t0)
    try:
        start = asymptotic_state(incoming, -x0, corrections)
    except InputError as refusal:
        raise InputError(f"{refusal} {reach.advice()}") from None
    solution = solve(start, x0)
    end, pair = solution(x0), lax_pair(solution)
    try:
        fitted = fit_outgoing(end)
    except InputError:
        finding = f"At x0 = {x0:g}, u has not yet grown like √(x/2)."
        raise InputError(f"{finding} {reach.advice()}") from None
    along_p = transport(pair, direct, method=method, tol=tol)
    along_p_infinity = transport(pair, around, method=method, tol=tol)
    with stage("Taking t0 to infinity"):
        minus, left, (first, last) = unitary_scattering(hamiltonian(start), settings, [-t0, t0])
        plus, right, _ = unitary_scattering(hamiltonian(end), settings)
        predicted_u = last @ predicted.matrix @ first.conj().T
    warn_if_above(tol, minus.error, "S at −x0", left)
    warn_if_above(tol, plus.error, "S at +x0", right)

    matched = match_column(incoming.eps, plus.matrix[:, 0], plus.error + march_error(-x0, x0))
    warn_if_ill_conditioned(matched, plus.error)
    reach.warn_if_too_near(x0, fitted)
    return Comparison(
        incoming=incoming,
        x0=x0,
        t0=t0,
        corrections=corrections,
        along_p=along_p,
        along_p_infinity=along_p_infinity,
        predicted_u=predicted_u,
        minus=minus,
        plus=plus,
        predicted=predicted,
        matched=matched.outgoing,
        matched_error=matched.error,
        fitted=fitted,
        formula=formula,
        solution=solution,
    )
