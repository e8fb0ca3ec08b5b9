"""How fast the evolved amplitudes approach the WKB prediction."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad, warn
from ..._core._progress import stage
from ..._core._record import Record
from ..._core._report import Report, Table
from ..._core._types import EPS, Real
from ..._solve._scattering._scatter import scatter
from .._data import Incoming, describe
from .._formulas._asymptotes import CORRECTIONS, asymptotic_state
from .._formulas._remainder import POOR, Remainder
from .._formulas._wkb import wkb
from .._transform._lax_operators import hamiltonian

#: A dozen samples already resolve the beat. This many would take minutes.
_MOST_SAMPLES = 1000
#: Over a shorter range of x0, the slope would show only the beat.
_LEAST_RATIO = 1.01


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Record):
    r"""The result of `convergence`: the gap to the prediction, against the x0 of the start.

    .. math:: \text{error} \propto x_0^{\,\text{slope}}

    Attributes
    ----------
    incoming : Incoming
        The data that were given.
    x0 : ndarray, shape (X,)
        The values of x0.
    errors : dict of str to ndarray of shape (X,)
        For each kind of corrections, the RMS gap between S and the prediction near each x0.

    References
    ----------
    :ref:`The full corrections`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    >>> errors = pii.convergence(data, [400, 1600], samples=3).errors
    >>> bool((errors["full"] < errors["none"]).all())
    True
    """

    __module__ = "laxqm.painleve"

    incoming: Incoming
    x0: Real
    errors: Mapping[str, Real]

    _derived = ("slopes",)

    @property
    def slopes(self) -> dict[str, float]:
        """The power of x0 that fits each row of errors best."""
        return {
            kind: float(np.polyfit(np.log(self.x0), np.log(errors), 1)[0])
            for kind, errors in self.errors.items()
        }

    def _report(self) -> Report:
        header = ["corrections", *(f"x0 = {x:g}" for x in self.x0), "slope"]
        rows = [
            [kind, *(f"{error:.2e}" for error in self.errors[kind]), f"{slope:.2f}"]
            for kind, slope in self.slopes.items()
        ]
        return [
            describe(self.incoming),
            Table("Largest gap between S and the prediction, RMS over nearby x0", header, rows),
            "A slope of −1 means an error that falls as 1/x0, and −0.5 one that falls as 1/√x0. "
            "An error in α enters the phases times ln x0, which flattens the second to about −0.4. "
            "The corrections concern pairs of components, so for n = 1 all three rows are alike.",
        ]


def convergence(
    incoming: Incoming,
    x0: ArrayLike = (100, 400, 1600, 6400),
    *,
    samples: int = 12,
    method: str = "auto",
    tol: float = 1e-10,
) -> Convergence:
    r"""The error of the starting state against x0, as the gap between its S and that of `wkb`.

    .. math:: \text{error}(x_0)^2 = \Big\langle \max_{jk} |S_{jk}(-x) - S^\text{wkb}_{jk}|^2
        \Big\rangle_{x \approx x_0}

    There is one row for each choice of corrections, and each entry is right to ``tol``. At one x0
    the error beats with the phases 2(ε_j − ε_k)√x0, so the mean spans the slowest beat.

    Parameters
    ----------
    incoming : Incoming
        The data of n components.
    x0 : array_like, shape (X,), default (100, 400, 1600, 6400)
        At least two different values, from 1 to 1e10.
    samples : int, default 12
        The scatterings in each mean.
    method : str, default "auto"
        ``"auto"``, ``"laxqm"``, or one of QuTiP's methods, such as ``"vern9"``.
    tol : float, default 1e-10
        The absolute error allowed in an amplitude, at most 0.1.

    Returns
    -------
    Convergence
        The errors, and the power of x0 that fits them.

    Raises
    ------
    InputError
        If there are too few values of x0, or one is past the :ref:`Limits`.

    Warns
    -----
    AccuracyWarning
        If the smallest x0 is too small for the data, an error of S is above ``tol``, or the
        numerical error hides that of the start.

    References
    ----------
    :ref:`The full corrections`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    >>> slopes = pii.convergence(data, [400, 6400], samples=5).slopes
    >>> round(slopes["full"], 1), round(slopes["none"], 1)
    (-1.0, -0.5)
    """
    check.instance("incoming", incoming, Incoming)
    limits.EVOLVED_COMPONENTS.check(incoming.n)
    reaches, samples = check.vector("x0", x0), check.integer("samples", samples, 1, _MOST_SAMPLES)
    nearest, furthest = float(reaches.min()), float(reaches.max())
    if nearest < 1 or furthest < _LEAST_RATIO * nearest:
        raise bad("x0", "hold at least two different, positive numbers, from 1 up", x0)
    limits.POSITION.check(furthest)
    remainder = Remainder.of(incoming)
    if remainder.at(nearest) > POOR:
        # The advice leaves room to scale all the values by one factor.
        advice = remainder.advice("the smallest x0", limits.POSITION.largest * nearest / furthest)
        warn(f"{remainder.complaint('x0', nearest)} {advice}")

    roots = np.sqrt(reaches)[:, None]
    beat = np.minimum(np.pi / max(float(np.diff(incoming.eps).min(initial=np.pi)), EPS), roots / 2)
    roots = np.minimum(roots, np.sqrt(limits.POSITION.largest) - beat / 2)
    points = (roots + beat * ((np.arange(samples) + 0.5) / samples - 0.5)) ** 2
    predicted, misses = wkb(incoming).matrix, np.empty((len(CORRECTIONS), *points.shape))
    floors = np.empty(misses.shape)
    with stage("Scanning x0") as report:
        for done, (row, *place) in enumerate(np.ndindex(misses.shape), 1):
            state = asymptotic_state(incoming, -points[*place], CORRECTIONS[row])
            S = scatter(hamiltonian(state), method=method, tol=tol)
            misses[row, *place], floors[row, *place] = abs(S.matrix - predicted).max(), S.error
            report(done / misses.size)
    rms, floor = (np.sqrt((v**2).mean(axis=2)) for v in (np.maximum(misses, floors), floors))
    if (hidden := (rms <= 2 * floor).any(axis=0)).any():
        warn(
            f"At x0 = {reaches[hidden].min():g} the error of the start is below the numerical "
            "error of S, which is shown instead, so the slopes say nothing. Raise α."
        )
    errors = dict(zip(CORRECTIONS, map(check.frozen, rms), strict=True))
    return Convergence(incoming, reaches, errors)
