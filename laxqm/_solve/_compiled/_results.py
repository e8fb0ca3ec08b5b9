"""The results of `scatter` and `evolve` for a batch."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..._core._budget import SIGNIFICANT
from ..._core._errors import Absent
from ..._core._record import Record
from ..._core._report import MOST_COLUMNS, MOST_ROWS, Report, Table, probability
from ..._core._types import Complex, Real, Stats
from ..._core._undefined import masked_nan
from .._evolution._expectations import by_key, stored_keys
from .._evolution._states import NO_MATRIX

STATUSES = ("ok", "warned", "failed")
#: The messages that a printout shows.
_PRINTED_MESSAGES = 3


class _OfMembers(Record):
    """What the results of all batches share."""

    error: Real
    status: NDArray[np.str_]
    messages: tuple[str, ...]
    stats: Stats

    _owns_arrays: ClassVar[bool] = True

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the batch."""
        return self.error.shape

    def _summary(self, title: str, columns: Complex) -> Report:
        """The printout, with the probabilities in one column [..., level] of each member."""
        count = math.prod(self.shape)
        rows = []
        for member in range(min(count, MOST_ROWS // 2)):
            index = np.unravel_index(member, self.shape)
            error, values = float(self.error[index]), abs(columns[index][:MOST_COLUMNS]) ** 2
            cells = [probability(value, None if math.isnan(error) else error) for value in values]
            rows.append([", ".join(map(str, index)), *cells, f"{error:.0e}", self.status[index]])
        header = ["member", *(f"to {j}" for j in range(len(cells))), "error", "status"]
        cut = f" (first {len(rows)} of {count:,} members)" * (count > len(rows))
        counts = ", ".join(f"{np.count_nonzero(self.status == s):,} {s}" for s in STATUSES)
        known = self.error[~np.isnan(self.error)]
        largest = f" The largest estimated error is {known.max():.0e}." if len(known) else ""
        return [
            Table(title + cut, header, rows),
            *self.messages[:_PRINTED_MESSAGES],
            f"A batch of the shape {self.shape}: {counts}.{largest} Hard members, which "
            f"took the general path through QuTiP: {self.stats.get('hard_members', 0):,}.",
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScatteringBatch(_OfMembers):
    r"""The result of `scatter` for a `HamiltonianBatch`: the S of each member.

    .. math:: P_{\dots,\, k \to j} = |S_{\dots,\, jk}|^2

    The leading axes, written as …, are those of the batch.

    Attributes
    ----------
    matrix : complex ndarray, shape (…, N, N)
        ``matrix[..., j, k]`` is the amplitude from state k to state j. It is NaN if a member
        failed.
    basis : complex ndarray, shape (…, N, N)
        Column j is asymptotic state j, in the basis of the input.
    error : ndarray, shape (…)
        An estimate of the largest error of an amplitude of each member, or NaN if it failed.
    status : ndarray of str, shape (…)
        ``"ok"``, or ``"warned"`` or ``"failed"`` where `scatter` of that member gave a warning or
        an exception.
    messages : tuple of str
        What the first 100 of those members said.
    stats : dict
        The work of all members. See :ref:`The keys of stats`.

    References
    ----------
    :ref:`Batches`, in the manual.

    Examples
    --------
    >>> g = np.array([0.2, 0.4])[:, None, None]
    >>> S = lq.scatter(lq.Hamiltonian.polynomial(g * [[0, 1], [1, 0]], np.diag([1, -1])))
    >>> S.probabilities[:, 0, 0].round(6), S.status.tolist()
    (array([0.881911, 0.604923]), ['ok', 'ok'])
    """

    __module__ = "laxqm"

    matrix: Complex
    basis: Complex
    error: Real
    status: NDArray[np.str_]
    messages: tuple[str, ...]
    stats: Stats

    _derived = ("probabilities",)

    @property
    def probabilities(self) -> Real:
        """|S_jk|², with the shape (…, N, N) and as [..., final, initial].

        It is 0 where the amplitude is not ten times its ``error``. If members failed, it is a
        masked array, whose sums and searches skip them.
        """
        values = abs(self.matrix)
        values[values <= SIGNIFICANT * self.error[..., None, None]] = 0
        values *= values
        return masked_nan(values)

    def _attributes(self) -> dict[str, Any]:
        return self._public_fields() | {"probabilities": np.asarray(self.probabilities)}

    def _report(self) -> Report:
        return self._summary("Probabilities from state 0", self.matrix[..., 0])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EvolutionBatch(_OfMembers):
    r"""The result of `evolve` for a `HamiltonianBatch`: the states of each member.

    .. math:: \psi_{\dots}(t) = U_{\dots}(t, t_\text{start}) \, \psi(t_\text{start})

    The leading axes, written as …, are those of the batch. A member that failed has NaN.

    Attributes
    ----------
    t_start, t_end : float
        The ends of the interval.
    final_state : complex ndarray, shape (…, N) or (…, N, M)
        U times ``psi0`` at ``t_end``, or the whole matrix U if no state was given.
    times : ndarray, shape (T,)
        The times at which the state was kept, in the order given.
    states : complex ndarray, shape (…, T, N) or (…, T, N, M)
        The same at each of ``times``.
    error : ndarray, shape (…)
        An estimate of the largest error of an entry of each member.
    status : ndarray of str, shape (…)
        ``"ok"``, or ``"warned"`` or ``"failed"`` where `evolve` of that member alone would give a
        warning or an exception.
    messages : tuple of str
        What the first 100 of those members said.
    stats : dict
        The work of all members. See :ref:`The keys of stats`.

    References
    ----------
    :ref:`Batches`, in the manual.

    Examples
    --------
    >>> rates = np.array([1, 2])[:, None, None]
    >>> H = lq.Hamiltonian.polynomial(rates * [[0, 1], [1, 0]])
    >>> (abs(lq.evolve(H, 0, np.pi / 4, psi0=[1, 0]).final_state) ** 2).round(6)
    array([[0.5, 0.5],
           [0. , 1. ]])
    """

    __module__ = "laxqm"

    t_start: float
    t_end: float
    final_state: Complex
    times: Real
    states: Complex
    error: Real
    status: NDArray[np.str_]
    messages: tuple[str, ...]
    stats: Stats
    # Whether a matrix in `final_state` is U itself, and not U times the states that were given.
    _whole: bool = True
    _expect: Real | Complex | None = None
    _e_keys: tuple[Hashable, ...] | None = None

    @property
    def matrix(self) -> Complex:
        """U(t_end, t_start), of the shape (…, N, N). With ``psi0`` there is none: `InputError`."""
        if not self._whole:
            raise Absent(NO_MATRIX)
        return self.final_state

    @property
    def expect(self) -> Real | Complex:
        """``expect[..., k, j]`` is the mean of ``e_ops[k]`` at ``times[j]``, shape (…, K, T)."""
        return np.zeros((*self.shape, 0, len(self.times))) if self._expect is None else self._expect

    @property
    def e_data(self) -> dict[Hashable, Real | Complex]:
        """The same by the keys of ``e_ops``, or by their places, each of the shape (…, T)."""
        return by_key(self._e_keys, list(np.moveaxis(self.expect, -2, 0)))

    def _notes(self) -> dict[str, Any]:
        return stored_keys(self._e_keys)

    def _public_fields(self) -> dict[str, Any]:
        fields = super()._public_fields() | ({"matrix": self.matrix} if self._whole else {})
        return fields if self._expect is None else fields | {"expect": self._expect}

    def _report(self) -> Report:
        is_ket = self.final_state.ndim == len(self.shape) + 1
        origin = "" if is_ket else ", from level 0" if self._whole else ", of the first state"
        title = f"Probabilities at t = {self.t_end:g}{origin}"
        return self._summary(title, self.final_state if is_ket else self.final_state[..., 0])
