"""Exact results that hold in every model that is linear in t, as a check on any S."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import _checks as check
from ..._core._errors import bad
from ..._core._record import Record
from ..._core._report import Report, table
from ..._core._types import Complex, HasMatrix, MatrixLike
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._theory._linear_model import LinearModel, linear_model


@dataclass(frozen=True, eq=False, repr=False)
class Constraints(Record):
    """The result of `constraints`: how far a matrix is from obeying each exact rule.

    Attributes
    ----------
    violations : dict of str to float
        For each rule that applies, the largest difference between its two sides.

    References
    ----------
    N. A. Sinitsyn, J. Lin and V. Y. Chernyak, "Constraints on scattering amplitudes in multistate
    Landau-Zener theory" (2016).

    Examples
    --------
    >>> found = lq.models.constraints(lq.models.two_level(0.4).hamiltonian, np.eye(2))
    >>> round(found.violations["survival at an extreme slope"], 6)
    0.222232
    """

    __module__ = "laxqm.models"

    violations: Mapping[str, float]

    _derived = ("largest",)

    @property
    def largest(self) -> float:
        """The largest violation."""
        return max(self.violations.values())

    def _report(self) -> Report:
        rows = ([rule, f"{size:.1e}"] for rule, size in self.violations.items())
        return [table("Rules that hold in any linear model", ["rule", "missed by"], rows)]


def constraints(H: Hamiltonian, result: HasMatrix | MatrixLike) -> Constraints:
    r"""Check an S against what is known exactly of every model H = A + diag(b) t.

    For the set M of the m steepest levels, rising or falling,

    .. math:: \det S_{MM} = \exp\Big( -\pi \sum_{j \in M, \, k \notin M}
        \frac{|A_{jk}|^2}{|b_j - b_k|} \Big).

    The same holds for each single level of extreme slope (Brundobler and Elser, 1993). In a band of
    extreme slope, no amplitude leads to a level that is crossed earlier (the no-go rule: Sinitsyn,
    2004). And S is unitary.

    Parameters
    ----------
    H : Hamiltonian
        A Hermitian polynomial of degree 1 on N levels.
    result : Scattering, Prediction, Model, or array_like of shape (N, N)
        The amplitudes to check, in the conventions of `scatter`.

    Returns
    -------
    Constraints
        The violation of each rule.

    Raises
    ------
    InputError
        If H is not Hermitian and linear in t, or ``result`` has no amplitudes of its size.

    References
    ----------
    N. A. Sinitsyn, J. Lin and V. Y. Chernyak, "Constraints on scattering amplitudes in multistate
    Landau-Zener theory" (2016).

    Examples
    --------
    >>> H = lq.models.four_state(0.4, 0.5).hamiltonian
    >>> lq.models.constraints(H, lq.scatter(H)).largest < 1e-12
    True
    """
    model = linear_model(H, "models.constraints")
    values = getattr(result, "matrix", result)
    if values is None:
        raise bad("result", "have amplitudes, not probabilities alone", values)
    S = check.matrix("result", values)
    if len(S) != H.dimension:
        raise bad("The size of result", f"be {H.dimension}, as for H", len(S))
    found: dict[str, float] = {}
    for rule, misses in _rules(model, S):
        if np.size(misses):
            found[rule] = max(found.get(rule, 0), float(np.max(abs(misses))))
    return Constraints(found)


def _rules(model: LinearModel, S: Complex) -> Iterator[tuple[str, Any]]:
    energies, slopes, couplings, _ = model
    gaps = abs(slopes[:, None] - slopes)
    exponents = np.pi * abs(couplings) ** 2 / np.where(gaps > 0, gaps, np.inf)
    yield "unitarity", S.conj().T @ S - np.eye(len(S))
    for sign in (1, -1):
        band = np.flatnonzero(sign * slopes == (sign * slopes).max())
        yield "survival at an extreme slope", S[band, band] - np.exp(-exponents[band].sum(axis=1))
        earlier = sign * (energies[band, None] - energies[band]) > 0
        yield "no-go rule", S[np.ix_(band, band)][earlier]
        for bound in np.unique(sign * slopes)[1:]:
            inside = sign * slopes >= bound
            expected = np.exp(-exponents[np.ix_(inside, ~inside)].sum())
            yield (
                "minors of the steepest levels",
                np.linalg.det(S[np.ix_(inside, inside)]) - expected,
            )
