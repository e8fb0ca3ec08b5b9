"""`integrability`: whether independent crossings are exact for a linear model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import bad, collecting
from .._core._record import Record
from .._core._report import MOST_ROWS, Report, matrix_table, table
from .._core._types import Complex, Mask, Real
from .._hamiltonian._hamiltonian import Hamiltonian
from .._theory._linear_model import LinearModel, linear_model
from .._theory._solvability import Structure, loop_text, structure_of
from ._pair import LaxPair

_VERDICTS = {
    True: "Solvable: independent crossings are exact.",
    False: "Not solvable by independent crossings.",
    None: "Undecided.",
}


@dataclass(frozen=True, eq=False)
class _Stretched:
    """H with its energies stretched by τ = 1 + x, and the partner that commutes with it."""

    model: LinearModel
    V: Complex
    w: Real
    pole: Complex

    def h_t(self, t: float, x: float) -> Complex:
        energies, slopes, couplings, _ = self.model
        levels = self._stretch(x) * energies + check.number("t", t) * slopes
        return self._in_input_basis(couplings + np.diag(levels))

    def h_x(self, t: float, x: float) -> Complex:
        tau = self._stretch(x)
        levels = check.number("t", t) * self.model.energies + tau * self.w
        return self._in_input_basis(self.V + np.diag(levels) + self.pole / (tau or 1))

    def _stretch(self, x: float) -> float:
        if (x := check.number("x", x)) <= -1 and self.pole.any():
            raise bad("x", "be above -1, where the parallel levels meet", x)
        return 1 + x

    def _in_input_basis(self, values: Complex) -> Complex:
        half = self.model.basis @ values @ self.model.basis.conj().T / 2
        return half + half.conj().T


@dataclass(frozen=True, eq=False, repr=False)
class Integrability(Record):
    r"""The result of `integrability`: the verdict on a linear model, and what it rests on.

    .. math:: \text{area} = \sum_{j \to k} \frac{(A_{jj} - A_{kk})^2}{2 \, (b_j - b_k)}

    The sum runs over the crossings round a loop of the diagram of levels.

    Attributes
    ----------
    solvable : bool or None
        Whether the product of independent crossings is the exact S, or None if that is undecided.
    reason : str
        Why, in words.
    loops : tuple of tuple of int
        The levels round each independent loop. Each is coupled to the next one round.
    loop_areas : ndarray, shape (L,)
        Their signed areas in the plane of time and energy, which are phases.
    exact_crossings : tuple of tuple of two int
        The uncoupled levels that cross with no coupling of second order, and none of third order
        through parallel levels.
    avoided_crossings : tuple of tuple of two int
        The uncoupled levels that do get such a coupling.
    basis : complex ndarray, shape (N, N)
        Column j is level j, in the basis of the input.

    References
    ----------
    :ref:`Solvable or not`, in the manual.

    Examples
    --------
    >>> found = lq.integrability(lq.models.four_state(0.4, 0.5).hamiltonian)
    >>> found.loops, found.loop_areas.round(12) + 0, found.exact_crossings
    (((0, 2, 1, 3),), array([0.]), ((0, 1), (2, 3)))
    """

    __module__ = "laxqm"

    solvable: bool | None
    reason: str
    loops: tuple[tuple[int, ...], ...]
    loop_areas: Real
    exact_crossings: tuple[tuple[int, int], ...]
    avoided_crossings: tuple[tuple[int, int], ...]
    basis: Complex
    _model: LinearModel
    _flat_loops: Mask

    @cached_property
    def _stretched(self) -> _Stretched | None:
        if not self.solvable:
            return None
        with check.within_doubles("H"):
            exact = Structure(self._model, np.zeros(self.basis.shape))
            return _Stretched(self._model, *exact.partner())

    @property
    def pair(self) -> LaxPair | None:
        """For a solvable model, H and its commuting partner; otherwise None.

        In ``h_t`` the energies at t = 0 are multiplied by 1 + x, and the couplings stay.
        """
        return LaxPair(self._stretched.h_t, self._stretched.h_x) if self._stretched else None

    @property
    def _verdict(self) -> str:
        return f"{_VERDICTS[self.solvable]} {self.reason}"

    def _report(self) -> Report:
        report: Report = [self._verdict]
        if self.loops:
            rows = (
                [loop_text(loop), "0" if flat else f"{area:.10g}"]
                for loop, area, flat in zip(
                    self.loops, self.loop_areas, self._flat_loops, strict=True
                )
            )
            report.append(table("Loops of coupled crossings", ["levels", "area"], rows))
        else:
            report.append("The coupled crossings form no loop.")
        kinds = {"avoided": self.avoided_crossings, "exact": self.exact_crossings}
        crossings = [
            [f"{j}, {k}", f"{self._model.crossing_times(j, k):z.6g}", kind]
            for kind, pairs in kinds.items()
            for j, k in pairs[:MOST_ROWS]
        ]
        title = "Crossings of uncoupled levels: {} avoided and {} exact".format(
            *map(len, kinds.values())
        )
        if crossings:
            report.append(table(title, ["levels", "time", "kind"], crossings[:MOST_ROWS]))
        if self._stretched is not None and self._model.couplings.any():
            partner = self._stretched.h_x(0, 0)
            report.append(
                matrix_table("The commuting partner is t × (the energies at t = 0), plus", partner)
            )
        return report


def integrability(H: Hamiltonian) -> Integrability:
    r"""Whether `independent_crossings` is exact for a linear model, judged by its structure.

    It is if a partner that commutes with H pulls the crossings apart:

    .. math:: [h_t, h_x] = 0, \qquad \partial_x h_t = \partial_t h_x.

    For that, each loop of coupled crossings must have zero area, and no coupling may arise where
    two uncoupled levels cross. No S is computed, and the size of the couplings does not matter.

    An entry with 4 to 13 significant digits, such as 1.4142136, may have been rounded. If that
    explains what is left of the conditions, H is solvable to the digits given, and ``reason`` says
    so.

    Parameters
    ----------
    H : Hamiltonian
        A Hermitian polynomial of degree 1 on N levels, in any basis.

    Returns
    -------
    Integrability
        The verdict with its reason, the loops, the crossings, and the pair if there is one. It is
        undecided where three coupled levels meet in a point, or where a condition holds to between
        9 and about 13 digits, and H has more.

    Raises
    ------
    InputError
        If H is not Hermitian and linear in t on the whole line, has ``c_ops``, or is past one of
        the :ref:`Limits`.

    References
    ----------
    N. A. Sinitsyn and V. Y. Chernyak, "The quest for solvable multistate Landau-Zener models"
    (2017).

    :ref:`Solvable or not`, in the manual.

    Examples
    --------
    >>> found = lq.integrability(lq.models.four_state(0.4, 0.5).hamiltonian)
    >>> found.solvable, lq.curvature(found.pair, 0.3, 2).flat
    (True, True)
    """
    check.instance("H", H, Hamiltonian, fix="Use Hamiltonian.polynomial(A0, A1).")
    limits.INTEGRABILITY_DIMENSION.check(H.dimension)
    with collecting():  # The verdict itself speaks of levels that differ only by rounding.
        model = linear_model(H, "integrability")
    with check.within_doubles("H"):
        found = structure_of(H, model)
    return Integrability(
        solvable=found.solvable,
        reason=found.reason,
        loops=found.loops,
        loop_areas=found.areas.values,
        exact_crossings=tuple((j, k) for j, k in np.argwhere(found.exact).tolist()),
        avoided_crossings=tuple((j, k) for j, k in np.argwhere(found.avoided).tolist()),
        basis=model.basis,
        _model=model,
        _flat_loops=found.areas.vanish | bool(found.solvable),
    )
