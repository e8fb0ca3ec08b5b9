"""The result of `evolve`."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..._core import _checks as check
from ..._core._budget import error_and_work
from ..._core._errors import Absent
from ..._core._report import (
    MOST_COLUMNS,
    Report,
    amplitude,
    fixed,
    matrix_table,
    probability,
    table,
)
from ..._core._types import Complex, Real, Stats
from .._derivatives._result import Differentiable
from ._expectations import (
    Means,
    by_key,
)
from ._states import NO_MATRIX

#: What a matrix in the result is, by whether it solves a master equation and whether it is whole.
_MATRIX_TITLES = {
    (False, True): "Evolution matrix U",
    (False, False): "States, one in each column, evolved",
    (True, True): "Superoperator on the stacked columns of ρ,",
    (True, False): "Density matrix evolved",
}


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(Differentiable):
    r"""The result of `evolve`: a state, a density matrix or the whole evolution, at chosen times.

    .. math:: \psi(t) = U(t, t_\text{start}) \, \psi(t_\text{start})

    Attributes
    ----------
    t_start, t_end : float
        The ends of the interval.
    final_state : complex ndarray, shape (N,) or (N, M)
        U times ``psi0`` at ``t_end``, or the whole matrix U if no state was given. For a master
        equation it is ρ, or the N² × N² matrix that acts on its stacked columns.
    times : ndarray, shape (T,)
        The times at which the state was kept, in the order given.
    states : complex ndarray, shape (T, N) or (T, N, M)
        The same at each of ``times``.
    error : float
        An estimate of the largest error of an entry.
    stats : dict
        The method and its work. See :ref:`The keys of stats`.
    status, messages, varied
        Its warnings, and in a batch those of each member: see :ref:`The result of a batch`.

    References
    ----------
    :ref:`The error estimate`, in the manual.

    Examples
    --------
    >>> result = lq.evolve(qutip.sigmax(), 0, np.pi / 2, psi0=[1, 0], times=[0, np.pi / 4])
    >>> (abs(result.states) ** 2).round(6)
    array([[1. , 0. ],
           [0.5, 0.5]])
    """

    __module__ = "laxqm"
    _shared = ("t_start", "t_end", "times")

    t_start: float
    t_end: float
    final_state: Complex
    times: Real
    states: Complex
    error: float
    stats: Stats
    # Whether a matrix in `final_state` is U itself, and not U times the states that were given.
    _whole: bool = True
    # Whether the equation was a master equation.
    _master: bool = False
    _expect: Means | None = None
    # The keys of `e_ops`, if that was a dict.
    _e_keys: tuple[Hashable, ...] | None = None
    # Whether `rho0` was a superoperator other than 1.
    _superoperator: bool = False

    _derived = ("matrix", "_equation")

    @property
    def _has_matrix(self) -> bool:
        return self._whole and self.final_state.ndim == len(self.shape) + 2

    @property
    def matrix(self) -> Complex:
        """U(t_end, t_start), with the shape (N, N). With ``psi0`` there is none: `InputError`."""
        if not self._has_matrix:
            raise Absent(NO_MATRIX)
        return self.final_state

    @property
    def expect(self) -> Means:
        """``expect[k, j]`` is the mean of ``e_ops[k]`` at ``times[j]``, with the shape (K, T).

        It is real if all are Hermitian, and ρ too. It is not divided by the norm of a state that
        decays. If a function among them gives arrays, it is a tuple of K arrays (T, …).
        """
        if isinstance(self._expect, tuple):
            return tuple(map(check.frozen, self._expect))
        return np.zeros((*self.shape, 0, len(self.times))) if self._expect is None else self._expect

    @property
    def e_data(self) -> dict[Hashable, Real | Complex]:
        """The rows of ``expect`` by the keys of ``e_ops``, or by their places, as in QuTiP."""
        if isinstance(means := self.expect, tuple):
            return by_key(self._e_keys, means)
        return by_key(self._e_keys, list(np.moveaxis(means, -2, 0)))

    @property
    def _equation(self) -> str | None:
        return "master" if self._master else None

    def _populations(self, initial: int = 0) -> Real:
        """[..., level] at the end, from that column if there are several."""
        state = self.final_state
        if self._master and not (self._whole or self._superoperator):
            return state.diagonal(0, -2, -1).real
        if self._master:
            step = math.isqrt(state.shape[-1]) + 1
            return state[..., ::step, initial * step].real
        return abs(state[..., initial] if state.ndim > len(self.shape) + 1 else state) ** 2

    def _row(self) -> tuple[str, dict[str, str]]:
        cell, values = fixed if self._master else probability, self._populations()[:MOST_COLUMNS]
        cells = {f"to {j}": cell(value, self.error) for j, value in enumerate(values)}
        title = f"Probabilities at t = {self.t_end:g}" + ", from level 0" * self._whole
        return title, cells | {"error": f"{self.error:.0e}"}

    def _member_report(self) -> Report:
        title = f"from t = {self.t_start:g} to {self.t_end:g}"
        if self.final_state.ndim == 2:
            kind = _MATRIX_TITLES[self._master, self._whole or self._superoperator]
            body = matrix_table(f"{kind} {title}", self.final_state, self.error)
        else:
            rows = (
                [str(j), amplitude(value, self.error), probability(abs(value) ** 2, self.error)]
                for j, value in enumerate(self.final_state)
            )
            body = table(f"State evolved {title}", ["level", "amplitude", "probability"], rows)
        return [body, *self._means(), error_and_work(self.error, self.stats)]

    def _means(self) -> Report:
        numbers = [(key, row) for key, row in self.e_data.items() if row.ndim == 1][:MOST_COLUMNS]
        if not numbers:
            return []
        keys, shown = zip(*numbers, strict=True)
        cell = amplitude if np.iscomplexobj(np.array(shown)) else fixed
        rows = (
            [f"{t:z.8g}", *(cell(value, self.error) for value in values)]
            for t, *values in zip(self.times, *shown, strict=True)
        )
        header = ["t", *(str(key) if self._e_keys else f"e_ops[{key}]" for key in keys)]
        return [table("Expectation values", header, rows)]
