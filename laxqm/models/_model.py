"""What every solvable model gives, and the matrices that several models are built from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import _checks as check
from .._core._errors import bad
from .._core._record import Record
from .._core._report import Report, amplitude, matrix_table, probability, table
from .._core._types import Complex, Real
from .._core._undefined import masked_nan
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._sparse_sweep import SparseSweep


@dataclass(frozen=True, eq=False, repr=False)
class Model(Record):
    r"""A solvable model: its Hamiltonian, and its closed form in the conventions of `scatter`.

    .. math:: P_{k \to j} = |S_{jk}|^2

    There is no ``.error``: the formula is evaluated to 1e-10, or there is an `AccuracyWarning`.
    Where only one initial state is solved, the model is a `ColumnModel`.

    Attributes
    ----------
    name : str
        What the model is called.
    credit : str
        Who solved it.
    hamiltonian : Hamiltonian
        H on N levels, with the interval of its sweep.
    probabilities : ndarray, shape (N, N)
        ``probabilities[j, k]`` is the probability to go from level k to level j.
    matrix : complex ndarray of shape (N, N), or None
        S, where its phases are known.
    exact : bool
        False where the closed form is an approximation.

    References
    ----------
    The :ref:`Bibliography` lists whom each model is due to.

    Examples
    --------
    >>> model = lq.models.two_level(0.4)
    >>> bool(abs(lq.scatter(model.hamiltonian).matrix - model.matrix).max() < 1e-12)
    True
    """

    __module__ = "laxqm.models"

    name: str
    credit: str
    hamiltonian: Hamiltonian
    probabilities: Real
    matrix: Complex | None = None
    exact: bool = True

    def column(self, initial: int) -> Real:
        """The probabilities from one level.

        Parameters
        ----------
        initial : int
            The level at the start.

        Returns
        -------
        ndarray, shape (N,)
            That of each level at the end, as `scatter` gives them for this ``initial``. If some
            levels have none of their own, it is a masked array.

        Raises
        ------
        InputError
            If there is no such level, or the model is not solved from it.
        """
        initial = check.integer("initial", initial, 0, self.hamiltonian.dimension - 1)
        column = self._column(initial)
        return masked_nan(column.copy()) if np.isnan(column).any() else column

    def _column(self, initial: int) -> Real:
        return self.probabilities[:, initial]

    def slope_probabilities(self, initial: int) -> Real:
        """The probabilities from one level of a linear sweep, summed over the levels of each slope.

        Parameters
        ----------
        initial : int
            The level at the start.

        Returns
        -------
        ndarray, shape (K,)
            The sums in rising order of the slopes, as `scatter` gives them for this ``initial``.

        Raises
        ------
        InputError
            If `column` does, or H is not A0 + A1 t with a diagonal A1.
        """
        return self._by_slope(np.asarray(self.column(initial)))

    def _by_slope(self, column: Real) -> Real:
        return SparseSweep.of(self.hamiltonian).by_slope(column)

    def _heading(self) -> str:
        kind = "exact" if self.exact else "approximate"
        return f"{self.name} ({self.credit}): {kind} closed form"

    def _report(self) -> Report:
        amplitudes = [] if self.matrix is None else [matrix_table("Amplitudes S", self.matrix)]
        probabilities = matrix_table(
            "Probabilities", self.probabilities, labels=self.hamiltonian.labels
        )
        return [self._heading(), *amplitudes, probabilities]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ColumnModel(Model):
    r"""A `Model` that is solved for one initial state k, so that one column of S is known.

    .. math:: P_{k \to j} = |S_{jk}|^2

    Its arrays have one index, that of the final level. Nothing stands in for the other columns.

    Attributes
    ----------
    name : str
        What the model is called.
    credit : str
        Who solved it.
    hamiltonian : Hamiltonian
        H on N levels, with the interval of its sweep.
    probabilities : ndarray, shape (N,)
        ``probabilities[j]`` is the probability to go from state ``initial`` to level j.
    matrix : None
        S as a whole is not known.
    exact : bool
        False where the closed form is an approximation.
    initial : int
        k: the initial state is column k of the ``initial_basis`` of `scatter`.
    amplitudes : complex ndarray, shape (N,)
        Column k of S.

    References
    ----------
    The :ref:`Bibliography` lists whom each model is due to.

    Examples
    --------
    >>> model = lq.models.bcs(0.1, [0, 1, 2.5])
    >>> column = lq.scatter(model.hamiltonian).matrix[:, model.initial]
    >>> bool(abs(column - model.amplitudes).max() < 1e-11)
    True
    """

    __module__ = "laxqm.models"

    initial: int
    amplitudes: Complex

    def _column(self, initial: int) -> Real:
        if initial != self.initial:
            raise bad("initial", f"be {self.initial}, from which the model is solved", initial)
        return self.probabilities

    def _report(self) -> Report:
        values = enumerate(zip(self.amplitudes, self.probabilities, strict=True))
        rows = ([str(j), amplitude(a), probability(p)] for j, (a, p) in values)
        return [
            f"{self._heading()}, from state {self.initial} only. The other columns of S are not "
            "known.",
            table(f"From state {self.initial}", ["to", "amplitude", "probability"], rows),
        ]


def linear_with_matrix(name: str, credit: str, A0: Any, slopes: Any, S: Complex) -> Model:
    """A linear model whose whole S is known."""
    return with_matrix(name, credit, Hamiltonian.polynomial(A0, np.diag(slopes)), S)


def with_matrix(name: str, credit: str, H: Hamiltonian, S: Complex) -> Model:
    """Any model whose whole S is known."""
    return Model(name, credit, H, abs(S) ** 2, S)


def from_first_column(stay: Any, turn: Any) -> Complex:
    """The S of two levels, from S_00 and S_10. Its determinant is 1."""
    stay, turn = complex(stay), complex(turn)
    return np.array([[stay, -turn.conjugate()], [turn, stay.conjugate()]])


def arrow(diagonal: Any, g: Complex) -> Complex:
    """The matrix in which only level 0 is coupled: H_0k = g_k."""
    values = np.diag(diagonal).astype(complex)
    values[0, 1:], values[1:, 0] = g, np.conj(g)
    return values
