"""The connection formulas for many phases at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._arithmetic._angles import wrap
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad, warn
from ..._core._progress import stage
from ..._core._record import Record
from ..._core._report import Report, fixed, table
from ..._core._types import Index, Real
from .._data import splittings
from ._averages import averaged_amplitudes
from ._connection import on_separatrix
from ._phases import incoming_offsets, outgoing_offsets
from ._recursions import forward_recursion
from ._sensitivity import incoming_rounding, magnification

#: The draws that are evaluated at once: enough to hide the cost of Python's loop over j, few enough
#: to stay in the processor's cache, and about 16 MB of values at most.
_FEWEST_ROWS, _MOST_ROWS, _MOST_VALUES = 64, 2**14, 2**21
#: Among many random rows some always come near the separatrix, so a batch warns only of a row that
#: keeps fewer than six digits.
_POOR = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Record):
    """The result of `connect_batch`: outgoing data for each of R rows of phases.

    Attributes
    ----------
    sigma : int ndarray, shape (R,)
        σ, or 0 for a row on the separatrix.
    actions, phases : ndarray, shape (R, n)
        The I_j and the ϕ_j, or NaN for a row on the separatrix.

    References
    ----------
    :ref:`The connection formulas`, in the manual.

    Examples
    --------
    >>> pii.statistics.connect_batch([0], alpha=[0.5], phases=[[1], [2], [4]])
    Outgoing data for 3 sets of phases, 0 on the separatrix
    """

    __module__ = "laxqm.painleve.statistics"

    sigma: Index
    actions: Real
    phases: Real

    def _report(self) -> Report:
        lost = np.count_nonzero(self.sigma == 0)
        return [f"Outgoing data for {len(self.sigma):,} sets of phases, {lost:,} on the separatrix"]


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Record):
    """The result of `sample`: Monte Carlo estimates over random phases.

    Attributes
    ----------
    excess : ndarray, shape (draws,)
        The added action ΔI of each draw, as defined for `Excess`.
    mean_actions : ndarray, shape (n,)
        The mean of each I_j.
    standard_errors : ndarray, shape (n,)
        The standard error of each mean.

    References
    ----------
    :ref:`Evaluating the averages`, in the manual.

    Examples
    --------
    >>> found = pii.statistics.sample([0.9, 0.3], 10_000)
    >>> miss = found.mean_actions - pii.statistics.mean_actions([0.9, 0.3])
    >>> bool((abs(miss) < 4 * found.standard_errors).all())
    True
    """

    __module__ = "laxqm.painleve.statistics"

    excess: Real
    mean_actions: Real
    standard_errors: Real

    def _report(self) -> Report:
        pairs = enumerate(zip(self.mean_actions, self.standard_errors, strict=True), 1)
        rows = ([str(j), fixed(mean, error / 10), f"{error:.1e}"] for j, (mean, error) in pairs)
        title = f"Mean actions of {len(self.excess):,} draws"
        summary = (
            f"ΔI has the mean {self.excess.mean():.5g} and the variance {self.excess.var():.5g}."
        )
        return [table(title, ["j", "⟨I_j⟩", "standard error"], rows), summary]


def connect_batch(eps: ArrayLike, *, alpha: ArrayLike, phases: ArrayLike) -> Batch:
    r"""The formulas of `connect` for many sets of phases, without a loop in Python.

    .. math:: (\varphi_1, \dots, \varphi_n) \mapsto (\sigma; I_1, \dots, I_n; \phi_1, \dots, \phi_n)

    Parameters
    ----------
    eps : array_like, shape (n,)
        The ε_j, rising from 0.
    alpha : array_like, shape (n,)
        The amplitudes α_j at x → −∞.
    phases : array_like, shape (R, n)
        One set of φ_j in each row.

    Returns
    -------
    Batch
        The outgoing data of each row. A row on the separatrix is marked, and stops no other. There
        is no ``error``: a row is as accurate as in `connect`, and without a warning right to 1e-6.

    Raises
    ------
    InputError
        If the shapes do not fit, α_1 = 0, or the size is past the :ref:`Limits`.

    Warns
    -----
    AccuracyWarning
        If rounding moves a row by more than 1e-6.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "Connection formulas".

    :ref:`Evaluating the connection formulas`, in the manual.

    Examples
    --------
    >>> batch = pii.statistics.connect_batch([0, 1], alpha=[0.5, 0.3], phases=[[1, 2], [4, 2]])
    >>> batch.sigma
    array([-1,  1])
    """
    eps, alpha, rows = splittings(eps), averaged_amplitudes(alpha), check.array("phases", phases)
    check.same_length(eps=eps, alpha=alpha)
    if rows.ndim != 2 or rows.shape[1] != len(eps):
        raise bad("The shape of phases", f"be (rows, {len(eps)})", rows.shape)
    limits.STORED_VALUES.check(rows.size, "For averages alone, use sample.")
    limits.ANGLE.check(abs(rows).max(initial=0))
    offsets, sigma = incoming_offsets(eps, alpha), np.empty(len(rows), np.int64)
    actions, angles = np.empty((2, *rows.shape))
    errors = np.empty(len(rows))
    for part in _chunks(*rows.shape):
        Phi = wrap(rows[part]) + offsets
        sine = np.sin(Phi[:, 0])
        sigma[part] = np.sign(sine) * ~on_separatrix(sine, alpha, rows[part, 0])
        found, chi, margins = forward_recursion(alpha, np.where(sigma[part] != 0, Phi.T, 1))
        actions[part] = found.T
        errors[part] = incoming_rounding(alpha) * magnification(eps, margins)
        angles[part] = wrap(outgoing_offsets(eps, found.T) - chi.T) * (found.T > 0)
    actions[sigma == 0] = angles[sigma == 0] = np.nan
    if len(poor := np.flatnonzero((errors > _POOR) & (sigma != 0))):
        warn(
            f"Rounding moves {len(poor):,} of the {len(rows):,} rows by more than {_POOR:g}, first "
            f"phases[{poor[0]}]. Leave them out, or give one to connect, which names the cause."
        )
    return Batch(sigma, actions, angles)


def sample(alpha: ArrayLike, draws: int, *, seed: int = 0) -> Sample:
    r"""Average the connection formulas over uniformly random phases, by Monte Carlo.

    .. math:: \langle I_j \rangle \approx \frac{1}{R} \sum_{r=1}^{R} I_j(\Phi^{(r)})

    The actions are summed as they come, so memory does not grow with n × R.

    Parameters
    ----------
    alpha : array_like, shape (n,)
        The amplitudes α_j at x → −∞.
    draws : int
        R, at least 2.
    seed : int, default 0
        The seed of the random phases.

    Returns
    -------
    Sample
        ΔI of each draw, and the mean actions with their standard errors.

    Raises
    ------
    InputError
        If α_1 = 0, or the number of draws is past the :ref:`Limits`.

    References
    ----------
    :ref:`Evaluating the averages`, in the manual.

    Examples
    --------
    >>> found = pii.statistics.sample([0.9, 0.3, 0.7], 100_000)
    >>> round(float(found.excess.var()), 2)
    0.08
    """
    alpha, draws = averaged_amplitudes(alpha), check.integer("draws", draws, 2)
    limits.STORED_VALUES.check(draws)
    random = np.random.default_rng(check.integer("seed", seed, 0))
    excess, sums, squares = np.empty(draws), np.zeros(len(alpha)), np.zeros(len(alpha))
    with stage("Drawing phases") as report:
        for part in _chunks(draws, len(alpha)):
            Phi = random.uniform(-np.pi, np.pi, (part.stop - part.start, len(alpha)))
            actions = forward_recursion(alpha, Phi.T)[0]
            # Sums are taken about α²/2, so that the variance does not cancel.
            change = actions - alpha[:, None] ** 2 / 2
            excess[part] = change.sum(axis=0) + actions[0]
            sums += change.sum(axis=1)
            squares += (change**2).sum(axis=1)
            report(part.stop / draws)
    variances = np.maximum(squares - sums**2 / draws, 0) / (draws - 1)
    return Sample(excess, alpha**2 / 2 + sums / draws, np.sqrt(variances / draws))


def _chunks(rows: int, n: int) -> list[slice]:
    height = min(_MOST_ROWS, max(_FEWEST_ROWS, _MOST_VALUES // n))
    return [slice(first, min(first + height, rows)) for first in range(0, rows, height)]
