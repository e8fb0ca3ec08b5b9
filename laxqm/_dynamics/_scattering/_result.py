"""The result of `scatter`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import mpmath
import numpy as np
from numpy.typing import NDArray

from ..._core import _checks as check
from ..._core._budget import SIGNIFICANT, error_and_work
from ..._core._errors import InputError
from ..._core._intervals import time_text
from ..._core._record import Record
from ..._core._report import Report, fixed, matrix_table, noise_bound, probability
from ..._core._types import Complex, Mask, Real, Stats
from ._decimals import as_mpmath, decimal_table

#: Two bases that agree to this are one. Each is an eigenbasis, good to rounding over a gap.
_SAME_BASIS = 1e-13
#: Doubles lose digits below 1e-308, so a probability up to this is only ever bounded.
FLOOR = 1e-300
#: The most places of a probability that was found to a relative error.
_RELATIVE_PLACES = 10

_NO_PROBABILITIES = (
    "H need not be Hermitian, so S leaves out the free decay or growth of each level. |S|² is a "
    "probability only between levels that have none, and its columns need not add up to 1."
)


class _Absent(InputError, AttributeError):
    """It is both, so that ``hasattr`` can ask for what a result may lack."""


@dataclass(frozen=True, eq=False, repr=False)
class Scattering(Record):
    r"""The result of `scatter`: the amplitudes between asymptotic states.

    .. math:: P_{k \to j} = |S_{jk}|^2

    Attributes
    ----------
    matrix : complex ndarray, shape (N, N)
        ``matrix[j, k]`` is the amplitude from state k at the start to state j at the end. Under
        dephasing there is none: `InputError`.
    basis : complex ndarray, shape (N, N)
        Column j is asymptotic state j, in the basis of the input. If the two ends have different
        states there is none: `InputError`. Use ``initial_basis`` and ``final_basis`` then.
    error : float
        An estimate of the largest error of an amplitude, or under dephasing of a probability.
        After a run in many digits it is that of ``precise``, but at least 1e-300, and ``matrix``
        holds the nearest doubles.
    stats : dict
        The method and its work. See :ref:`The keys of stats`.

    References
    ----------
    :ref:`The scattering matrix`, :ref:`The ends of a sweep` and :ref:`The asymptotic basis`, in the
    manual.

    Examples
    --------
    >>> S = lq.scatter(lq.Hamiltonian.polynomial([[0, 0.4], [0.4, 0]], np.diag([1, -1])))
    >>> S.probabilities.round(6)
    array([[0.604923, 0.395077],
           [0.395077, 0.604923]])
    """

    __module__ = "laxqm"

    matrix: Complex
    basis: Complex
    error: float
    stats: Stats

    # An object sets this unless it is that of a polynomial on the whole line. It is no field, so
    # that such a result keeps the JSON and the fingerprint that stored sweeps hold.
    _ends: ClassVar[dict[str, Any]] = {}

    # Likewise if H need not be Hermitian, and if there are probabilities in place of `matrix`.
    _hermitian: ClassVar[bool] = True
    _dephased: ClassVar[Real | None] = None
    # The collapse operators, for a picture. JSON does not keep them.
    _c_ops: ClassVar[tuple[Any, ...]] = ()

    # The accuracy that was asked for and met, and S as text [row, column, real or imaginary].
    _digits: ClassVar[int | None] = None
    _rtol: ClassVar[float | None] = None
    _decimals: ClassVar[NDArray[np.str_] | None] = None

    _labels: ClassVar[tuple[str, ...] | None] = None

    _derived = ("probabilities",)

    def _with_ends(
        self, start: float, end: float, final_basis: Complex, *kinds: str
    ) -> "Scattering":
        """The same result for these ends, with its `basis` as the initial one."""
        ends = {"start": start, "end": end, "kinds": kinds}
        other = self._with(_ends=ends, _initial=self.basis, _final=final_basis)
        shared = abs(final_basis - self.basis).max() <= _SAME_BASIS
        if not shared:
            del vars(other)["basis"]
        return other

    def _labelled(self, labels: tuple[str, ...] | None) -> "Scattering":
        """The same result, with these names for its states."""
        return self if labels is None else self._with(_labels=labels)

    def _with_loss(self) -> "Scattering":
        """The same result, for an H that need not be Hermitian."""
        return self._with(_hermitian=False)

    def _with_rtol(self, rtol: float | None, zeros: Mask | bool = False) -> "Scattering":
        """The same result, whose probabilities above the floor have this relative error."""
        return self._with(_rtol=rtol, matrix=np.where(zeros, 0, self.matrix))

    def _with_decimals(self, parts: NDArray[np.str_], digits: int | None) -> "Scattering":
        """The same result, with all the digits that `matrix` rounds."""
        return self._with(_decimals=parts, _digits=digits)

    def _of_probabilities(self, *c_ops: Any) -> "Scattering":
        """The result whose probabilities this one holds as its `matrix`."""
        other = self._with(_dephased=self.matrix.real.clip(0, 1), _c_ops=c_ops)
        del vars(other)["matrix"]
        return other

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name == "matrix":
                raise _Absent("Dephasing leaves no amplitudes: use .probabilities.")
            if name == "precise":
                raise _Absent("This S has only the digits of doubles: give scatter digits=.")
            if name != "basis":
                raise AttributeError(f"'Scattering' object has no attribute {name!r}")
            raise InputError(
                "The two ends of this sweep have different states, so there is no one basis: use "
                ".initial_basis and .final_basis."
            )

    @property
    def initial_basis(self) -> Complex:
        """The states at the start, as columns in the basis of the input, with the shape (N, N)."""
        return vars(self)["_initial" if self._ends else "basis"]

    @property
    def final_basis(self) -> Complex:
        """The states at the end, likewise."""
        return vars(self)["_final" if self._ends else "basis"]

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The name of each state, if H has names. It is empty for a mixture of H's levels."""
        return self._labels

    @property
    def start(self) -> float:
        """The time at which the sweep starts, which may be −∞."""
        return self._ends.get("start", -math.inf)

    @property
    def end(self) -> float:
        """The time at which the sweep ends, which may be +∞."""
        return self._ends.get("end", math.inf)

    @property
    def probabilities(self) -> Real:
        """|S_jk|², or those under dephasing, with the shape (N, N) and as [final, initial].

        With ``hermitian=False``, |S_jk|² leaves out the free decay of a level, and is then no
        probability.
        """
        return check.frozen(abs(self.matrix) ** 2) if self._dephased is None else self._dephased

    @property
    def precise(self) -> mpmath.matrix:
        """S as a new ``mpmath.matrix`` with all its digits, if ``digits`` or ``rtol`` was given.

        Set ``mpmath.mp.dps`` to print them, or to compute with them.
        """
        if self._decimals is not None:
            return as_mpmath(self._decimals)
        if self._rtol is None:
            raise AttributeError
        return mpmath.matrix(self.matrix.tolist())

    @property
    def noise(self) -> Mask:
        """Which probabilities cannot be told from zero, with the shape (N, N).

        All that is known of them is ``bound``. ``rtol`` resolves those above 1e-300.
        """
        doubt = 0 if self._rtol else min(SIGNIFICANT * self.error, 1e100)
        return check.frozen(self.probabilities <= max(doubt**self._power, FLOOR))

    @property
    def bound(self) -> float:
        """An upper bound on each probability that is ``noise``."""
        bound = FLOOR if self._rtol else max(noise_bound(self.error, self._power), FLOOR)
        return min(bound, 1.0) if self._hermitian else bound

    @property
    def _power(self) -> int:
        """That of the quantity whose error is `error`, in a probability."""
        return 2 if self._dephased is None else 1

    def _probability_texts(self) -> NDArray[np.str_]:
        """Each probability to the digits that are known, or its bound."""
        return np.where(self.noise, f"< {self.bound:.0e}", self._each_text(self.probabilities))

    def _each_text(self, values: Real) -> NDArray[np.str_]:
        if self._rtol:
            places = min(_RELATIVE_PLACES, max(0, round(-math.log10(self._rtol)) - 1))
            return np.char.mod(f"%.{places}e", values)
        cell = probability if self._dephased is None else fixed
        return np.array([[cell(value, self.error) for value in row] for row in values])

    def _about_noise(self) -> str:
        text = f"An entry below {self.bound:.0e} is zero, or too small to be told from it."
        if self.bound == FLOOR:
            return f"{text} Doubles end there; .precise goes on, with digits= (--digits)."
        return f"{text} For a Hermitian polynomial, rtol= (--rtol) resolves it down to {FLOOR:g}."

    def _notes(self) -> dict[str, Any]:
        names = {"labels": self._labels} if self._labels else {}
        if not self.noise.any():
            return names
        return names | {"noise": self.noise, "bound": self.bound, "note": self._about_noise()}

    def _public_fields(self) -> dict[str, Any]:
        names = ["matrix" if self._dephased is None else "probabilities"]
        names += ["basis"] * ("basis" in vars(self))
        names += ["initial_basis", "final_basis", "start", "end"] * bool(self._ends)
        fields = {name: getattr(self, name) for name in [*names, "error", "stats"]}
        if self._rtol:
            fields["rtol"] = self._rtol
        if self._decimals is not None:
            fields["precise"] = self._decimals
        if self._digits:
            fields["digits"] = self._digits
        return fields if self._hermitian else fields | {"hermitian": False}

    def _report(self) -> Report:
        report: Report = []
        if self._ends:
            kinds = [f" ({kind})" for kind in self._ends["kinds"]] or ["", ""]
            start, end = map(time_text, (self.start, self.end))
            report.append(f"Sweep from t = {start}{kinds[0]} to {end}{kinds[1]}")
        title = "Probabilities" if self._hermitian else "|S|²"
        if self._dephased is None:
            report.append(
                matrix_table("Scattering matrix S", self.matrix, self.error, labels=self._labels)
            )
        else:
            title = "Probabilities under dephasing"
        report.append(
            matrix_table(
                title,
                self._probability_texts(),
                cell=lambda text, _: str(text),
                labels=self._labels,
            )
        )
        report += [self._about_noise()] * bool(self.noise.any())
        report += [_NO_PROBABILITIES] * (not self._hermitian)
        if self._decimals is not None and self._digits:
            report.append(decimal_table(self._decimals, self._digits))
        bases = {"Initial": self.initial_basis, "Final": self.final_basis}
        for name, basis in ({"Asymptotic": self.basis} if "basis" in vars(self) else bases).items():
            if not np.array_equal(basis, np.eye(len(basis))):
                report.append(matrix_table(f"{name} states, one in each column", basis))
        return [*report, error_and_work(self.error, self.stats)]
