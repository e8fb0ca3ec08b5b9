"""The result of `scatter`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import mpmath
import numpy as np
from numpy.typing import NDArray

from ..._core import _checks as check
from ..._core._budget import SIGNIFICANT, error_and_work
from ..._core._errors import Absent
from ..._core._intervals import time_text
from ..._core._report import (
    MOST_COLUMNS,
    Report,
    Table,
    amplitude,
    fixed,
    matrix_table,
    named,
    noise_bound,
    probability,
)
from ..._core._result import of_each_member
from ..._core._types import Complex, Index, Mask, Real, Stats
from ..._core._undefined import masked_nan
from ..._ends._end import DECAYS, GROWS
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._connection._transitions import Transitions
from .._derivatives._result import Differentiable
from ._decimals import as_mpmath, decimal_table

#: Two bases that agree to this are one. Each is an eigenbasis, good to rounding over a gap.
_SAME_BASIS = 1e-13
#: Doubles lose digits below 1e-308, so a probability up to this is only ever bounded.
FLOOR = 1e-300
#: The most places of a probability that was found to a relative error.
_RELATIVE_PLACES = 10
#: The square of a larger amplitude, or of a larger error, could overflow.
_LARGEST = 1e150
#: A larger amplitude is printed with an exponent.
_LARGE_AMPLITUDE = 1e5

_NO_PROBABILITIES = (
    "H need not be Hermitian, so S leaves out the free decay or growth of each level. |S|² is a "
    "probability only between levels that have none, and its columns need not add up to 1."
)
_FATES = {
    DECAYS: "States that decay for ever: {}. Their probabilities are 0.",
    GROWS: "States that grow for ever: {}. They have no probabilities.",
}
_OMITTED = {DECAYS: " S omits that decay.", GROWS: " S omits that growth."}


@dataclass(frozen=True, eq=False, repr=False)
class Scattering(Differentiable):
    r"""The result of `scatter`: the amplitudes and the probabilities between asymptotic states.

    .. math:: P_{k \to j} = |S_{jk}|^2

    Attributes
    ----------
    initial_basis : complex ndarray, shape (N, N)
        Column j is state j at the start, in the basis of the input.
    error : float
        An estimate of the largest error of an amplitude, or under dephasing of a probability. With
        loss or gain it is that of the ``stable`` entries, if there are any. After a run in many
        digits it is that of ``precise``, but at least 1e-300, and ``matrix`` holds the nearest
        doubles.
    stats : dict
        The method and its work. See :ref:`The keys of stats`.
    final_basis : complex ndarray, shape (N, N)
        The states at the end, likewise.
    start, end : float
        The times at which the sweep starts and ends, which may be −∞ and +∞.
    labels : tuple of str, or None
        The name of each state, if H has names. It is empty for a mixture of H's levels. An
        adiabatic state that starts as one level and ends as another has both, as in "a → b".
    metric : complex ndarray of shape (N, N), or None
        With ``hermitian=False``, the η for which H conserves ψ†ηψ, if there is one. Each stable
        state then has the norm ±1 in it, in place of unit length.
    status, messages, varied
        Its warnings, and in a batch those of each member: see :ref:`The result of a batch`.

    References
    ----------
    :ref:`The scattering matrix`, :ref:`The ends of a sweep`, :ref:`The asymptotic basis` and
    :ref:`Loss and dephasing`, in the manual.

    Examples
    --------
    >>> S = lq.scatter(lq.Hamiltonian.polynomial([[0, 0.4], [0.4, 0]], np.diag([1, -1])))
    >>> S.probabilities.round(6)
    array([[0.604923, 0.395077],
           [0.395077, 0.604923]])
    """

    __module__ = "laxqm"
    _shared = ("start", "end", "_c_ops")

    # Under c_ops there are `_probabilities` in its place. NaN is what cannot be had.
    _matrix: Complex | None
    initial_basis: Complex
    error: float
    stats: Stats
    final_basis: Complex = None  # type: ignore[assignment]
    start: float = -math.inf
    end: float = math.inf
    labels: tuple[str, ...] | None = None
    metric: Complex | None = None
    # What H does at each end, in words. A polynomial on the whole line has None.
    _kinds: tuple[str, ...] | None = None

    _probabilities: Real | None = None
    _c_ops: tuple[Hamiltonian, ...] = ()

    _hermitian: bool = True
    # [start or end, state]: `DECAYS`, `STABLE` or `GROWS`. JSON of release 0.2.0 does not say.
    _fates: Index | None = None
    _errors: Real | None = None
    # Why some of `_values` cannot be had.
    _obstacle: str = ""

    # The accuracy that was asked for and met, and S as text [row, column, real or imaginary].
    _digits: int | None = None
    _rtol: float | None = None
    _precise: NDArray[np.str_] | None = None

    _derived = ("basis", "probabilities", "noise", "bound", "_note")

    def __post_init__(self) -> None:
        if self.final_basis is None:
            self._assign(final_basis=self.initial_basis)
        if self._matrix is not None:
            self._assign(_probabilities=None)
        super().__post_init__()

    def __getitem__(self, index: object) -> Self:
        part = super().__getitem__(index)
        c_ops = tuple(c._at(self.shape, index) for c in self._c_ops)
        return part._with(_c_ops=c_ops) if c_ops else part

    __getitem__.__doc__ = Differentiable.__getitem__.__doc__

    def __getstate__(self) -> dict[str, Any]:
        """Without the probabilities that it has cached, whose mask a copy would lose."""
        return {name: value for name, value in vars(self).items() if name != "probabilities"}

    @classmethod
    def _of(
        cls, found: Transitions, H: Hamiltonian, tol: float, labels: tuple[str, ...] | None = None
    ) -> Scattering:
        """What the user gets. It hides an entry that is not stable and misses `tol` or `digits`."""
        known = found.known(min(tol, 10.0 ** -(found.digits + 1)) if found.digits else tol)
        error = found.error if found.stable.any() else np.max(found.errors, where=known, initial=0)
        missing = math.nan if H._c_ops else complex(math.nan, math.nan)
        values = np.where(known, found.values, missing)
        kinds = found.initial.kind, found.final.kind
        return cls(
            None if H._c_ops else values,
            initial_basis=found.initial.basis,
            error=float(error),
            stats=found.budget.stats,
            final_basis=found.final.basis,
            start=H.start,
            end=H.end,
            labels=labels,
            metric=found.metric,
            _kinds=kinds if any(kinds) else None,
            _probabilities=values if H._c_ops else None,
            _c_ops=H._c_ops,
            _hermitian=H._hermitian,
            _fates=None if H._hermitian else np.array([found.initial.fates, found.final.fates]),
            _errors=None if H._hermitian else np.where(known, found.errors, math.nan),
            _obstacle=found.obstacle if np.isnan(values).any() else "",
            _digits=found.digits,
            _rtol=found.rtol,
            _precise=found.decimals,
        )

    @property
    def matrix(self) -> Complex:
        """S with the shape (N, N): [j, k] is the amplitude from state k to state j.

        With loss or gain it leaves out the free decay or growth of each state, and an entry that
        is not ``stable`` is masked unless it meets ``tol``. A member that failed has NaN. Under
        dephasing there is no S: `InputError`.
        """
        if self._dephased:
            raise Absent("Dephasing leaves no amplitudes: use .probabilities.")
        return self._values if self._hermitian else masked_nan(self._values)

    @property
    def basis(self) -> Complex:
        """The states of both ends, as columns. If the ends differ there are none: `InputError`."""
        first, last = self.initial_basis, self.final_basis
        if np.nanmax(abs(last - first)) > _SAME_BASIS * np.nanmax(abs(first), initial=1):
            raise Absent(
                "The two ends of this sweep have different states, so there is no one basis: use "
                ".initial_basis and .final_basis."
            )
        return first

    @cached_property
    def probabilities(self) -> Real:
        """The probabilities with the shape (N, N), as [final, initial]. ``noise`` is given as 0.

        They are 0 for a state that decays for ever, and pair numbers if the ``metric`` has both
        signs. An entry that has no limit, as for a state that grows for ever, is masked.
        """
        values = np.where(self.noise | self._involves(DECAYS), 0.0, self._weights)
        return masked_nan(np.where(self._diverges, math.nan, values))

    @property
    @of_each_member(object)
    def precise(self) -> mpmath.matrix:
        """S as a new ``mpmath.matrix`` with all its digits, if ``digits`` or ``rtol`` was given.

        Set ``mpmath.mp.dps`` to print them, or to compute with them.
        """
        if self._precise is not None:
            return as_mpmath(self._precise)
        matrix = np.ma.getdata(self.matrix)
        if self._rtol is None and self._digits is None:
            raise Absent("This S has only the digits of doubles: give scatter digits=.")
        return mpmath.matrix(matrix.tolist())

    @property
    def stable(self) -> Mask:
        """The entries between states that neither decay nor grow for ever, of shape (N, N)."""
        return check.frozen(~self._involves(DECAYS) & ~self._involves(GROWS))

    @property
    def errors(self) -> Real:
        """An estimate of each entry's error, with the shape (N, N).

        It is ``error`` throughout, unless H has loss or gain.
        """
        return masked_nan(self._plain_errors)

    @property
    def noise(self) -> Mask:
        """Which probabilities cannot be told from zero, with the shape (N, N).

        All that is known of them is ``bound``. ``rtol`` resolves those above 1e-300.
        """
        is_resolved = _for_entries(0 if self._rtol is None else self._rtol) > 0
        least = np.where(is_resolved, 0, SIGNIFICANT * np.fmin(self._plain_errors, _LARGEST))
        return check.frozen(self.stable & (self._weights <= np.maximum(least**self._power, FLOOR)))

    @property
    def bound(self) -> float:
        """An upper bound on each probability that is ``noise``."""
        error = np.asarray(self.error)
        if self._errors is not None:
            largest = self._errors.max(axis=(-2, -1), where=self.noise, initial=-1)
            error = np.where(largest < 0, error, largest)
        with np.errstate(invalid="ignore"):
            bounds = np.vectorize(self._bound, [float])(error, self._rtol)
        return bounds if self.shape else float(bounds)

    def _bound(self, error: float, rtol: float | None) -> float:
        bound = FLOOR if rtol and rtol > 0 else max(noise_bound(error, self._power), FLOOR)
        return min(bound, 1.0) if self._hermitian else bound

    @property
    def _dephased(self) -> bool:
        return self._matrix is None

    @property
    def _values(self) -> Any:
        """The amplitudes, or the probabilities if there are none."""
        return self._probabilities if self._matrix is None else self._matrix

    @property
    def _power(self) -> int:
        """That of the quantity whose error is `error`, in a probability."""
        return 1 if self._dephased else 2

    @property
    def _weights(self) -> Real:
        """|S|², or the probabilities under dephasing, as they were computed."""
        with np.errstate(over="ignore"):
            return abs(self._values) ** self._power

    @property
    def _plain_errors(self) -> Real:
        errors = _for_entries(self.error) if self._errors is None else self._errors
        return np.where(np.isnan(self._values), math.nan, errors)

    def _involves(self, fate: int) -> Mask:
        if self._fates is None:
            return np.zeros(self._values.shape, bool)
        return (self._fates[..., :1, :] == fate) | (self._fates[..., 1, :, None] == fate)

    @property
    def _diverges(self) -> Mask:
        """A growing state swamps all others, except in sectors that nothing links to it."""
        grows = self._involves(GROWS)
        return grows & ((self._values != 0) | (self._plain_errors != 0)) if grows.any() else grows

    @property
    def _title(self) -> str:
        """What `probabilities` holds."""
        if self._dephased and self._hermitian:
            jumps = (term.dense for c in self._c_ops for term in c._terms)
            relaxes = not all(map(_is_normal, jumps))
            return f"Probabilities under {'relaxation' if relaxes else 'dephasing'}"
        if not self._hermitian and self._fates is None:
            return "|S|²"
        has_pairs = self.metric is not None and {-1, 1} <= set(self._norms(self.initial_basis))
        return "Pair numbers" if has_pairs else "Probabilities"

    def _norms(self, basis: Complex) -> list[int]:
        """ψ†ηψ of each state."""
        assert self.metric is not None
        return [round(value.real) for value in (basis.conj() * (self.metric @ basis)).sum(axis=0)]

    def _probability_texts(self) -> NDArray[np.str_]:
        """Each probability in the corner that is shown, to its known digits or as its bound."""

        def text(value: float, error: float, is_noise: bool, is_stable: bool) -> str:
            if is_noise:
                bound = self._bound(error, self._rtol)
                return f"< {bound:.0e}" if error or self._hermitian else "0"
            if math.isnan(value) or not is_stable:
                return "undefined" if value else "0"
            if self._rtol:
                places = min(_RELATIVE_PLACES, max(0, round(-math.log10(self._rtol)) - 1))
                return f"{value:.{places}e}"
            return (fixed if self._dephased else probability)(value, error)

        return _texts(text, self.probabilities, self._plain_errors, self.noise, self.stable)

    def _amplitude_texts(self) -> NDArray[np.str_]:
        def text(value: complex, error: float) -> str:
            if abs(value) > _LARGE_AMPLITUDE:
                power = math.floor(math.log10(abs(value)))
                return f"({amplitude(value / 10.0**power, error / 10.0**power)})e{power:+03}"
            return "unknown" if value != value else amplitude(value, error)

        return _texts(text, self._values, self._plain_errors)

    def _about_noise(self) -> str:
        text = f"An entry below {self.bound:.0e} is zero, or too small to be told from it."
        if self._dephased or not self._hermitian:
            return text
        if self.bound == FLOOR:
            return f"{text} Doubles end there; .precise goes on, with digits= (--digits)."
        return f"{text} For a Hermitian polynomial, rtol= (--rtol) resolves it down to {FLOOR:g}."

    def _about_loss(self) -> Report:
        """Which states last, and which norm they have."""
        if self._fates is None:
            return [_NO_PROBABILITIES]
        report: Report = []
        for fate, what in _FATES.items():
            first, last = (
                ", ".join(named(j, self.labels) for j in np.flatnonzero(fates == fate).tolist())
                for fates in self._fates
            )
            places = {"at the start": first, "at the end": last}
            listed = " and ".join(f"{states} {at}" for at, states in places.items() if states)
            text = what.format(first if first == last else listed)
            report += [text if self._dephased else text + _OMITTED[fate]] * bool(listed)
        if self.metric is None or np.array_equal(self.metric, np.eye(len(self.metric))):
            return [*report, "The states have unit Euclidean length."]
        first, last = (
            " ".join(f"{norm:+}" if norm else "0" for norm in self._norms(basis))
            for basis in (self.initial_basis, self.final_basis)
        )
        norms = first if first == last else f"{first} at the start, and {last} at the end"
        return [
            *report,
            f"H conserves the norm ψ†ηψ, in which the states are normalised: {norms}.",
            _table("The metric η", _texts(amplitude, self.metric), len(self.metric)),
        ]

    @property
    def _note(self) -> str | None:
        return self._about_noise() if not self.shape and self.noise.any() else None

    def _row(self) -> tuple[str, dict[str, str]]:
        cells = {f"to {j}": str(text) for j, text in enumerate(self._probability_texts()[:, 0])}
        return f"{self._title} from state 0", cells | {"error": f"{self.error:.0e}"}

    def _member_report(self) -> Report:
        report: Report = []
        size = len(self._values)
        if self._kinds is not None:
            kinds = [f" ({kind})" for kind in self._kinds] or ["", ""]
            start, end = map(time_text, (self.start, self.end))
            report.append(f"Sweep from t = {start}{kinds[0]} to {end}{kinds[1]}")
        if not self._dephased:
            report.append(_table("Scattering matrix S", self._amplitude_texts(), size, self.labels))
        report.append(_table(self._title, self._probability_texts(), size, self.labels))
        report += [self._about_noise()] * bool((self.noise & (self._plain_errors > 0)).any())
        report += [] if self._hermitian else self._about_loss()
        report += [self._obstacle] * bool(self._obstacle)
        if self._precise is not None and self._digits:
            report.append(decimal_table(self._precise, self._digits))
        bases = {"Initial": self.initial_basis, "Final": self.final_basis}
        for name, basis in (
            {"Asymptotic": self.basis} if hasattr(self, "basis") else bases
        ).items():
            if not np.array_equal(basis, np.eye(size)):
                report.append(matrix_table(f"{name} states, one in each column", basis))
        return [*report, error_and_work(self.error, self.stats)]


def _for_entries(values: Any) -> Real:
    """One number of each member, with axes for the entries of its matrix."""
    return np.asarray(values)[..., None, None]


def _is_normal(c: Complex) -> bool:
    """Whether some states diagonalise it, so that it only dephases them."""
    return bool(abs(c @ c.conj().T - c.conj().T @ c).max() <= _SAME_BASIS * abs(c).max() ** 2)


def _texts(text: Any, *matrices: NDArray[Any]) -> NDArray[np.str_]:
    """The text of each entry in the corner that a table shows, from its value in each matrix."""
    corners = (np.ma.getdata(values)[:MOST_COLUMNS, :MOST_COLUMNS].tolist() for values in matrices)
    return np.array([list(map(text, *rows)) for rows in zip(*corners, strict=True)])


def _table(
    title: str, texts: NDArray[np.str_], size: int, labels: tuple[str, ...] | None = None
) -> Table:
    whole = np.pad(texts, (0, size - len(texts)))
    return matrix_table(title, whole, cell=lambda text, _: str(text), labels=labels)
