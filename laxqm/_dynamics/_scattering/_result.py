"""The result of `scatter`."""

import copy
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..._core import _checks as check
from ..._core._budget import error_and_work
from ..._core._errors import InputError
from ..._core._intervals import time_text
from ..._core._record import Record
from ..._core._report import Report, matrix_table
from ..._core._types import Complex, Real, Stats

#: Two bases that agree to this are one. Each is an eigenbasis, good to rounding over a gap.
_SAME_BASIS = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class Scattering(Record):
    r"""The result of `scatter`: the amplitudes between asymptotic states.

    .. math:: P_{k \to j} = |S_{jk}|^2

    Attributes
    ----------
    matrix : complex ndarray, shape (N, N)
        ``matrix[j, k]`` is the amplitude from state k at the start to state j at the end.
    basis : complex ndarray, shape (N, N)
        Column j is asymptotic state j, in the basis of the input. If the two ends have different
        states there is none: `InputError`. Use ``initial_basis`` and ``final_basis`` then.
    error : float
        An estimate of the largest error of an amplitude.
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

    _derived = ("probabilities",)

    def _with_ends(
        self, start: float, end: float, final_basis: Complex, *kinds: str
    ) -> "Scattering":
        """The same result for these ends, with its `basis` as the initial one."""
        other = copy.copy(self)
        shared = abs(final_basis - self.basis).max() <= _SAME_BASIS
        other._assign(
            _ends={"start": start, "end": end, "kinds": kinds},
            _initial=self.basis,
            _final=final_basis,
        )
        if not shared:
            del vars(other)["basis"]
        return other

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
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
    def start(self) -> float:
        """The time at which the sweep starts, which may be −∞."""
        return self._ends.get("start", -math.inf)

    @property
    def end(self) -> float:
        """The time at which the sweep ends, which may be +∞."""
        return self._ends.get("end", math.inf)

    @property
    def probabilities(self) -> Real:
        """|S_jk|², with the shape (N, N)."""
        return check.frozen(abs(self.matrix) ** 2)

    def _public_fields(self) -> dict[str, Any]:
        if not self._ends:
            return super()._public_fields()
        names = ["matrix", *["basis"] * ("basis" in vars(self)), "initial_basis", "final_basis"]
        return {name: getattr(self, name) for name in [*names, "start", "end", "error", "stats"]}

    def _report(self) -> Report:
        report: Report = []
        if self._ends:
            start, end = map(time_text, (self.start, self.end))
            first, last = self._ends["kinds"]
            report.append(f"Sweep from t = {start} ({first}) to {end} ({last})")
        report += [
            matrix_table("Scattering matrix S", self.matrix, self.error),
            matrix_table("Probabilities", self.probabilities, self.error),
        ]
        bases = {"Initial": self.initial_basis, "Final": self.final_basis}
        for name, basis in ({"Asymptotic": self.basis} if "basis" in vars(self) else bases).items():
            if not np.array_equal(basis, np.eye(len(basis))):
                report.append(matrix_table(f"{name} states, one in each column", basis))
        return [*report, error_and_work(self.error, self.stats)]
