"""The main job on the user's own model: two paths, one answer, and the couplings two ways."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core import _checks as check
from ..._core._budget import SIGNIFICANT
from ..._core._errors import InputError, bad, collecting
from ..._core._progress import stage
from ..._core._record import Record
from ..._core._report import Report, fixed, listed, table
from ..._core._types import Real
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._qutip._runs import Settings
from ..._solve._scattering._result import Scattering
from ..._solve._scattering._scatter import scatter
from ..._theory._independent_crossings import independent_crossings
from ..._theory._prediction import Prediction
from .._transport import Transport, transport
from .._two_paths import _TwoPaths, rectangle
from ._flow import Flow
from ._limit import FlowLimit, matched, obstacle, side_text
from ._pair import Operators, check_leg, flow_pair

#: By default the flow goes on for this many radians, after which the couplings are within about a
#: per cent of their limits, or for this much work, which takes a second.
_DEFAULT_PHASE, _DEFAULT_WORK = 1e4, 2e6
#: By default the paths reach this many times further than the outermost crossing, and this many
#: of the lengths of a crossing beyond that.
_BEYOND, _LENGTHS = 1.25, 5
#: Round numbers for the default x0, from the limit on |x| down.
_ROUND = [digit * 10.0**power for power in range(5, -300, -1) for digit in (5, 2, 1)]


@dataclass(frozen=True, eq=False, repr=False)
class FlowEnd(Record):
    r"""The theory at one end of a `FlowComparison`, beside what the flow gave there.

    .. math:: |A_{jk}(x)| = \lim_{x \to \pm\infty} |A_{jk}| + O(1/x)

    Attributes
    ----------
    x : float
        The end.
    marched : ndarray, shape (N, N)
        The moduli of the couplings in the constant term of H there, in the asymptotic basis.
    error : float
        Their error.
    matched : FlowLimit or None
        Their limit on this side, from S at x = 0 alone, if there is one.
    predicted : Prediction or None
        The product of the crossings of H there, if it has one.
    remarks : tuple of str
        Why either is missing.

    References
    ----------
    :ref:`Connection formulas of a linear model`, in the manual.

    Examples
    --------
    >>> A0 = [[0, 0.4, 0.3], [0.4, 2, 0.5], [0.3, 0.5, 1]]
    >>> H = lq.Hamiltonian.polynomial(A0, np.diag([2, 1, 0]))
    >>> below, above = lq.deform(H, [0, 1, 0]).compare(x0=30).ends
    >>> above.x, 1e-4 < above.gap < 0.01
    (30.0, True)
    """

    __module__ = "laxqm"

    x: float
    marched: Real
    error: float
    matched: FlowLimit | None
    predicted: Prediction | None
    remarks: tuple[str, ...]

    _derived = ("gap",)

    @property
    def gap(self) -> float | None:
        """The largest difference of a marched coupling from the matched one, if there is one."""
        if self.matched is None:
            return None
        return float(abs(self.marched - self.matched.couplings).max())

    def _report(self) -> Report:
        if self.matched is None:
            return list(self.remarks)
        limit, side = self.matched.couplings, side_text(self.matched.sign)
        rows = (
            [
                f"{i}, {j}",
                fixed(limit[i, j], self.matched.error),
                fixed(self.marched[i, j], self.error),
                f"{self.marched[i, j] - limit[i, j]:z.1e}",
            ]
            for i, j in self.matched.order.tolist()
        )
        title = f"|A_jk| toward {side}, in the order of the crossings there"
        header = ["levels", "matched to S", f"marched to x = {self.x:g}", "marched − matched"]
        return [table(title, header, rows), *self.remarks]


@dataclass(frozen=True, eq=False, repr=False)
class FlowComparison(Record, _TwoPaths):
    r"""The result of `Deformation.compare`: the paper's test, on any polynomial H.

    .. math:: U_P = U_{P_\infty}, \qquad S(x_-) = S(x_+) \approx S_\text{crossings}(x_\pm)

    The equalities are exact in theory. The last difference falls as 1/x, for a linear model whose
    crossings move apart.

    Attributes
    ----------
    direction : ndarray, shape (N,)
        That of the deformation.
    power : int
        That of the deformation.
    t0 : float
        Both paths run from t = −t0 to t0.
    along_p, along_p_infinity : Transport
        U along P, which lies at the lower end in x, and along P∞, which goes round by the upper
        one.
    minus, plus : Scattering
        S at the lower end and at the upper one.
    ends : tuple of two FlowEnd
        The x of each, with the prediction and the couplings there.

    References
    ----------
    :ref:`Deformations`, in the manual.

    Examples
    --------
    >>> A0 = [[0, 0.4, 0.3], [0.4, 2, 0.5], [0.3, 0.5, 1]]
    >>> H = lq.Hamiltonian.polynomial(A0, np.diag([2, 1, 0]))
    >>> result = lq.deform(H, [0, 1, 0]).compare(x0=30)
    >>> result.path_difference < 1e-12 < max(result.prediction_differences) < 0.02
    True
    """

    __module__ = "laxqm"

    direction: Real
    power: int
    t0: float
    along_p: Transport
    along_p_infinity: Transport
    minus: Scattering
    plus: Scattering
    ends: tuple[FlowEnd, FlowEnd]
    _original: Hamiltonian

    _derived = ("path_difference", "scattering_difference", "prediction_differences")

    @cached_property
    def _operators(self) -> Operators:
        """A loaded comparison has to find its flow again."""
        from ._deform import deform  # which imports this module

        return deform(self._original, self.direction, power=self.power)._operators

    @property
    def prediction_differences(self) -> tuple[float | None, ...]:
        """At each end, the largest entry of S minus the prediction there, or None."""
        return tuple(
            float(abs(exact.matrix - end.predicted.matrix).max()) if end.predicted else None
            for end, exact in zip(self.ends, (self.minus, self.plus), strict=True)
        )

    def _report(self) -> Report:
        below, above = (end.x for end in self.ends)
        places = f"x={below:g}", f"x={above:g}"
        predictions = {
            f"predicted at {place}": (end.predicted.matrix, 0.0)
            for place, end in zip(places, self.ends, strict=True)
            if end.predicted is not None
        }
        how = ": matched to S at x = 0, and marched along the flow"
        couplings = [part for end in self.ends for part in end._report()]
        return [
            f"Two paths, one answer: {len(self.direction)} levels, direction = "
            f"{listed(self.direction)}, power = {self.power}\nP lies at x = {below:g}, P∞ goes "
            f"round by x = {above:g}, and t0 = {self.t0:g}.",
            *self._amplitudes(places, {}, predictions),
            "3. The couplings far out" + how * any(end.matched for end in self.ends),
            *(part for k, part in enumerate(couplings) if part not in couplings[:k]),
            self._verdict(places),
        ]

    def _verdict(self, places: tuple[str, str]) -> str:
        def at_the_ends(values: tuple[float | None, ...]) -> str:
            known = zip(values, places, strict=True)
            return " and ".join(f"{v:.1e} at {place}" for v, place in known if v is not None)

        march_error = sum(self._operators.flow.at(end.x).effect for end in self.ends)
        lines = [
            "4. What the differences mean",
            self._numerical_verdict(places, march_error, "H follows its flow"),
        ]
        if misses := at_the_ends(self.prediction_differences):
            numerical = self.minus.error + self.plus.error + march_error
            meaning = (
                "That is numerical error too."
                if max(v or 0 for v in self.prediction_differences) <= SIGNIFICANT * numerical
                else "That is the theory's own, and it falls as 1/x while the crossings move apart."
            )
            lines.append(
                f"- The error of independent crossings. S differs from their product by {misses}. "
                f"{meaning}"
            )
        if gaps := at_the_ends(tuple(end.gap for end in self.ends)):
            lines.append(
                f"- The marched couplings miss the matched ones by {gaps}. The matched ones come "
                "from S alone, and the march never uses S, so this tests the connection formulas."
                + " The gap is O(1/x), and beats with the phases."
                * any(map(_is_apart, self.ends))
            )
        return "\n".join(lines)


def _is_apart(end: FlowEnd) -> bool:
    """Whether the marched couplings differ from the matched ones by more than their errors."""
    return bool(end.matched and (end.gap or 0) > SIGNIFICANT * (end.error + end.matched.error))


def compare(
    H: Hamiltonian,
    operators: Operators,
    x0: float | None,
    t0: float | None,
    method: str,
    tol: float,
) -> FlowComparison:
    """See `Deformation.compare`."""
    flow, exponents = operators.flow, operators.flow.exponents
    Settings.checked(method, tol)
    reach = None if x0 is None else check.positive("x0", x0)
    xs = _default_ends(flow) if reach is None else (-reach, reach)
    for x in xs:
        flow.check(x)
    window = _default_window(flow, xs) if t0 is None else check.positive("t0", t0)
    check_leg(flow, window, *xs)
    if not exponents.direction.any():
        raise bad("direction", "move some level, or the two paths are one", exponents.direction)
    below, above = (obstacle(exponents, sign) or matched(H, exponents, sign) for sign in (-1, 1))
    minus, plus = (scatter(operators.hamiltonian(x), method=method, tol=tol) for x in xs)
    pair = flow_pair(operators)
    direct, around = (
        transport(pair, path, method=method, tol=tol) for path in rectangle(*xs, window)
    )
    with stage("Multiplying the crossings"):
        ends = _end(flow, xs[0], below), _end(flow, xs[1], above)
    return FlowComparison(
        exponents.direction,
        exponents.power,
        window,
        direct,
        around,
        minus,
        plus,
        ends,
        H,
    )._with(_operators=operators)


def _end(flow: Flow, x: float, limit: FlowLimit | str) -> FlowEnd:
    """`limit` is that on the side of x, or the reason why there is none."""
    point = flow.at(x)
    a, diagonal = point.hamiltonian.hi, np.eye(len(point.partner[0]), dtype=bool)
    remarks, predicted = [limit] if isinstance(limit, str) else [], None
    if flow.exponents.degree == 1:
        # Levels that the flow leaves uncoupled get a coupling of rounding, which is no crossing.
        kept = diagonal | (abs(a) > SIGNIFICANT * point.error)
        try:
            with collecting():  # The comparison itself shows how far off the prediction is.
                predicted = independent_crossings(Hamiltonian(a * kept))
        except InputError as refusal:
            remarks.append(
                f"There is no prediction at x = {x:g}. {str(refusal).partition('. ')[0]}."
            )
    found = None if isinstance(limit, str) else limit
    return FlowEnd(x, abs(a[0]) * ~diagonal, point.error, found, predicted, tuple(remarks))


def _default_ends(flow: Flow) -> tuple[float, float]:
    """A round ∓x0 that is quickly reached, and at most halfway to a meeting of levels."""

    def furthest(*edges: float) -> float:
        for reach in _ROUND:
            if all(reach <= abs(edge) / 2 for edge in edges):
                phase = max(flow.exponents.phase(math.copysign(reach, edge)) for edge in edges)
                if phase <= min(_DEFAULT_PHASE, _DEFAULT_WORK / flow.products) and (
                    phase or reach <= 1
                ):
                    return reach
        return _ROUND[-1]

    low, high = flow.exponents.span
    if math.isinf(low) and math.isinf(high):
        return -(reach := furthest(low, high)), reach
    return -furthest(low), furthest(high)


def _default_window(flow: Flow, xs: tuple[float, float]) -> float:
    """A t0 of two digits that encloses every crossing at both ends."""
    outermost = flow.exponents.crossing_times(np.array(xs)).max()
    reach = _BEYOND * outermost + _LENGTHS * max(map(flow.exponents.crossing_length, xs))
    return float(f"{reach or 1:.2g}")
