"""The solutions that decay as x → +∞, which lie on the separatrix."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from ..._arithmetic._piecewise import PiecewisePolynomial
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._progress import stage
from ..._core._report import Report, listed
from ..._core._types import Real, Stats
from .._data import Incoming, State, splittings
from .._formulas._phases import incoming_from
from .._formulas._recursions import TINY_AMPLITUDE
from .._ode._memo import Memo
from .._ode._solution import Solution
from .._ode._track import Track

#: How far beyond the last ε u is below rounding, for any k within its limit.
_LINEAR = 20.0
#: Ai has underflowed long before this argument, and far beyond it SciPy's turns to NaN.
_LARGEST_AIRY = 200
#: The largest relative error of SciPy's Ai.
_AIRY_ERROR = 1e-13
#: Marches end at this x times a power of the factor. So a series of growing requests repeats few of
#: them, and the march that serves a point does not depend on earlier ones.
_NEAREST_END, _FURTHER = -100, 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Decaying(Solution):
    r"""The result of `decaying`: a solution on the separatrix, which has no outgoing data.

    .. math:: u_j \sim k_j \operatorname{Ai}(x - \varepsilon_j), \qquad x \to +\infty

    It is marched to the left as far as it is asked for, and at least to x = −100. ``error`` covers
    that stretch. Threads may share it.

    Attributes
    ----------
    eps : ndarray, shape (n,)
        The ε_j.
    span : tuple of two float
        The lowest and the highest x at which it can be evaluated.
    k : ndarray, shape (n,)
        The k_j.
    incoming : Incoming
        Its data at x → −∞.

    References
    ----------
    :ref:`The nonlinear equation`, in the manual.

    Examples
    --------
    >>> from scipy.special import airy
    >>> print(f"{pii.decaying([0], [2]).u(8)[0] / airy(8)[0]:.8f}")
    2.00000000
    """

    __module__ = "laxqm.painleve"

    k: Real
    incoming: Incoming
    _marched: Memo[int, Track] = field(default_factory=Memo, compare=False)

    @classmethod
    def _rebuilt(cls, eps: Real, k: Real) -> Decaying:  # type: ignore[override]
        return decaying(eps, k=k)

    @property
    def error(self) -> float:
        return max(track.error for track in self._tracks()) + self._underflow()

    @property
    def stats(self) -> Stats:
        return {"method": "Taylor", "steps": max(track.steps for track in self._tracks())}

    def _airy(self, xs: Real) -> Real:
        arguments = np.minimum(xs[:, None] - self.eps, _LARGEST_AIRY)
        return self.k * np.array(scipy.special.airy(arguments)[:2])

    def _underflow(self) -> float:
        """The size of any component that is too small to be a double where the march starts."""
        u = self._airy(np.array([self.eps[-1] + _LINEAR]))[0, 0]
        return float(abs(self.k)[abs(u) < np.finfo(float).tiny].max(initial=0))

    def _tracks(self) -> list[Track]:
        return self._marched.values() or [self._track(0)]

    def _track(self, low: float) -> Track:
        rung = math.floor(math.log(max(low / _NEAREST_END, 1), _FURTHER))
        while _NEAREST_END * _FURTHER**rung > low:
            rung += 1
        end = max(_NEAREST_END * _FURTHER**rung, self.span[0])
        return self._marched.get(rung, lambda: self._march(end))

    def _march(self, end: float) -> Track:
        start = float(self.eps[-1] + _LINEAR)
        u, du = self._airy(np.array([start]))[:, 0]
        shadow = State(self.eps, x=start, u=u * (1 + _AIRY_ERROR), du=du * (1 + _AIRY_ERROR))
        with stage("Solving the nonlinear equation"):
            return Track(State(self.eps, x=start, u=u, du=du), end, shadow)

    def _error_at(self, xs: Real) -> float:
        return self._track(xs.min()).error + self._underflow()

    def _values(self, xs: Real) -> Real:
        track = self._track(xs.min())
        values, inside = self._airy(xs.clip(track.high)), xs < track.high
        if inside.any():
            values[:, inside] = track.values(xs[inside])
        return values

    def _expansions(self, start: float, end: float) -> Iterator[PiecewisePolynomial]:
        """The track's series, and zero to the right of it, where u is below rounding."""
        track, zero = self._track(min(start, end)), np.zeros((1, len(self.eps), 1))
        corners = np.clip([start, track.high, end], min(start, end), max(start, end))
        for first, last in itertools.pairwise(corners.tolist()):
            if max(first, last) > track.high and first != last:
                yield PiecewisePolynomial.taylor(np.array([first, last]), np.array([first]), zero)
            elif first != last:
                yield from track.expansions(first, last)

    def _report(self) -> Report:
        title = f"Decaying solution with k = {listed(self.k)}. The estimated error of u is "
        return [f"{title}{self.error:.0e} where it has been evaluated.", *self.incoming._report()]


def decaying(eps: ArrayLike, k: ArrayLike) -> Decaying:
    r"""The solution that decays like the Airy function.

    .. math:: u_j \sim k_j \operatorname{Ai}(x - \varepsilon_j), \qquad x \to +\infty

    Its Φ_j is 0 or π by the sign of k_j, and its incoming amplitudes obey

    .. math:: \pi\alpha_j^2 = \ln \frac{1 + \sum_{m \ge j} k_m^2}{1 + \sum_{m > j} k_m^2}.

    Its S is the identity for every k, so `identify` cannot recover it.

    Parameters
    ----------
    eps : array_like, shape (n,)
        The ε_j, rising from 0.
    k : array_like, shape (n,)
        The k_j, of either sign.

    Returns
    -------
    Decaying
        The solution, with its incoming data.

    Raises
    ------
    InputError
        If the lists differ in length, the ε_j do not rise from 0, or past the :ref:`Limits`.

    References
    ----------
    :ref:`The nonlinear equation`, in the manual.

    Examples
    --------
    >>> pii.decaying([0, 1], [1, 2]).incoming.alpha.round(6)
    array([0.240904, 0.715751])
    """
    eps, k = splittings(eps), check.vector("k", k)
    check.same_length(eps=eps, k=k)
    limits.EVOLVED_COMPONENTS.check(len(k))
    limits.DECAYING_SPLITTING.check(eps[-1], "Beyond it the first component underflows.")
    limits.DECAYING_AMPLITUDE.check(abs(k).max())
    later = np.append(np.cumsum(k[:0:-1] ** 2)[::-1], 0)
    ratios = abs(k) / np.sqrt(1 + later)
    alpha = np.where(ratios > TINY_AMPLITUDE, np.sqrt(np.log1p(ratios**2)), ratios) / np.sqrt(np.pi)
    span = (-float(limits.MARCHED_POSITION.largest), float(limits.SOLVED_POSITION.largest))
    return Decaying(eps, span, k, incoming_from(eps, alpha, np.pi * (k < 0)))
