"""Models with too many levels for their whole S to be kept."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import Absent, InputError, bad
from .._core._record import from_json
from .._core._report import Report, named, probability, slope_table
from .._core._types import Real
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._sparse_sweep import SparseSweep
from ._model import Model


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ManyBodyModel(Model):
    r"""A `Model` with a sparse H, whose closed form is evaluated one column at a time.

    .. math:: P_{k \to j} = |S_{jk}|^2

    Use its `Model.column` and `Model.slope_probabilities`. ``probabilities`` forms all columns when
    it is asked for, if they are known and within the :ref:`Limits`.

    Attributes
    ----------
    name : str
        What the model is called.
    credit : str
        Who solved it.
    hamiltonian : Hamiltonian
        H on N levels, with their ``labels``.
    probabilities : ndarray, shape (N, N)
        ``probabilities[j, k]`` is the probability to go from level k to level j.
    matrix : None
        The phases of S are not known.
    exact : bool
        True.

    References
    ----------
    The :ref:`Bibliography` lists whom each model is due to.

    Examples
    --------
    >>> model = lq.models.ising_ring(14, 0.5)
    >>> model.hamiltonian.dimension, model.hamiltonian.labels[1]
    (16384, '↑↑↑↑↑↑↑↑↑↑↑↑↑↓')
    """

    __module__ = "laxqm.models"

    # Either a formula from columns of initial probabilities to final ones, or what is known from
    # level 0: its column, and the sums over the slopes.
    _formula: Callable[[Real], Real] | None = None
    _from_first: tuple[Real, Real] | None = None
    # The "function" of `laxqm.models` and the "parameters" that build it again.
    _recipe: dict[str, Any] | None = None

    @classmethod
    def _of(cls, name: str, credit: str, H: Hamiltonian, **solution: Any) -> ManyBodyModel:
        return cls(name, credit, H, np.zeros(0), **solution)

    @classmethod
    def _rebuilt(cls, function: str, parameters: dict[str, Any]) -> Model:
        name = check.choice("function", function, ("gamma_magnet", "ising_ring", "tavis_cummings"))
        try:
            return getattr(importlib.import_module("laxqm.models"), name)(**from_json(parameters))
        except TypeError:
            raise bad("parameters", f"be those of {name}", parameters) from None

    @property  # type: ignore[misc]
    def probabilities(self) -> Real:
        """All columns, which are formed only when they are asked for."""
        if self._formula is None:
            raise Absent(
                "This model is solved from level 0 only: use .column(0) and "
                ".slope_probabilities(0)."
            )
        try:
            limits.STORED_VALUES.check(self.hamiltonian.dimension**2, "Use .column(k).")
        except InputError as refusal:
            raise Absent(str(refusal)) from None
        return check.frozen(self._formula(np.eye(self.hamiltonian.dimension)))

    @probabilities.setter
    def probabilities(self, _: Real) -> None:
        """The field of `Model` is not stored."""

    def _column(self, initial: int) -> Real:
        if self._from_first is None:
            assert self._formula
            return self._formula(np.eye(self.hamiltonian.dimension, 1, -initial))[:, 0]
        if initial != 0:
            raise bad("initial", "be 0, from which the model is solved", initial)
        return self._from_first[0].copy()

    def _by_slope(self, column: Real) -> Real:
        return super()._by_slope(column) if self._from_first is None else self._from_first[1].copy()

    def _contents(self) -> dict[str, Any]:
        known = {name: getattr(self, name) for name in ("name", "credit", "hamiltonian", "exact")}
        return known | {"first_column": self._column(0), **(self._recipe or {})}

    def _report(self) -> Report:
        H = self.hamiltonian
        sweep = SparseSweep.of(H)
        sums = sweep.by_slope(self._column(0)) if self._from_first is None else self._from_first[1]
        return [
            f"{self._heading()}, on {H.dimension:,} levels",
            slope_table(f"level {named(0, H.labels)}", sweep.slopes, sums, probability),
        ]
