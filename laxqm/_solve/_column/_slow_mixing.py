"""The mixing of parallel and nearly parallel levels, which goes on long after the crossings.

To second order in V, and with E = a + b t, two levels are coupled by

    K_ij(t) = ½ Σ_m V_im V_mj [1/(E_i − E_m) + 1/(E_j − E_m)] = Σ_p K_p,ij/t^(p + 1).

The window has applied f² K in its place. So the state is taken back through the switch under f² K,
and then out to infinity under K. Both are slow in the interaction picture. Once a pair has turned
through some tens of radians, its own coupling is switched off, so the work grows only as ln t.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.special

from ..._arithmetic._compile import kernel
from ..._core._errors import ComputationError
from ..._core._types import EPS, Complex, Index, Mask, Real
from ._sector import Sector
from ._window import Window

#: A pair that feels the window's switch by less than exp(−16) of its coupling is left out.
_FAST = 16.0
#: A pair's switch is this many radians wide, which it feels by exp(−9), and begins and ends this
#: many widths from its middle.
_WIDTH, _REACH = 6.0, 3.5
#: A crossing that is more radians away than this is not followed. Its amplitude, K_0 √(π/radians),
#: enters the error.
_FURTHEST = 1000.0
#: Equal levels with K_0 = 0 mix by K_1/t from t on. They are followed to this many windows.
_FOREVER = 1e7
#: A sum of paths that is below this share of its terms has cancelled.
_CANCELLED = 1e-12
#: The powers of 1/t in K are kept down to this share, up to this many.
_LAST_POWER, _MOST_POWERS = 1e-3, 8
#: The most paths i → m → j, which take some 300 MB. And the most work in one product K ψ, as pairs
#: plus this many times their distinct frequencies, which takes 20 ms.
_MOST_PATHS, _MOST_WORK, _FREQUENCY_WORK = 3e6, 5e6, 30
#: The error of a probability after all steps, over that allowed in one. The survey tests it.
_DRIFT = 0.1
#: The least relative tolerance that SciPy takes. The absolute one governs the steps.
_LEAST_RTOL = 100 * EPS

#: The share of K that acts at a time, for some of the frequencies.
_Weight = Callable[[float, Index], Real | float]


class SlowMixing:
    """K beyond one end of a window. The end at t → −∞ is that at +∞ of the sweep (−a, b, −V).

    `mixing` marks the slopes whose levels have no probabilities of their own here: they mix for
    ever, or are too many to follow. `left_out` is the amplitude, in units of K_0, of the crossings
    between different slopes that are not followed. `tol` is the error of the state in one step.
    """

    def __init__(
        self, sector: Sector, window: Window, side: int, between_slopes: bool, tol: float
    ) -> None:
        self._window, self._size, self._tol = window, len(sector.a), tol
        self._a, self._b, group = side * sector.a, sector.b, sector.group
        is_shared = np.bincount(group, minlength=sector.group_count) > 1
        self.mixing: Mask = sector.coupled_within.copy()
        self.left_out = float(between_slopes and self.mixing.any())
        self._first = self._second = np.zeros(0, np.int64)
        if not between_slopes and not (is_shared & ~self.mixing).any():
            return
        if (np.diff(sector.V.indptr) ** 2.0).sum() / 2 <= _MOST_PATHS:
            self._couple(sector, between_slopes)
            if len(self._first) + _FREQUENCY_WORK * len(self._offsets) <= _MOST_WORK:
                return
        self._first = self._second = np.zeros(0, np.int64)
        self.mixing, self.left_out = is_shared, float(between_slopes)

    def _couple(self, sector: Sector, between_slopes: bool) -> None:
        V, a, b, group = sector.V.sorted_indices(), self._a, self._b, sector.group
        # Each entry (m, i) of a row pairs with itself, and with the later ones (m, j).
        rows = np.repeat(np.arange(self._size), np.diff(V.indptr))
        counts = V.indptr[rows + 1] - np.arange(V.nnz)
        one = np.repeat(np.arange(V.nnz), counts)
        other = one + np.arange(len(one)) - np.repeat(np.cumsum(counts) - counts, counts)
        i, j = V.indices[one], V.indices[other]
        kept = self._is_slow(a[i] - a[j], b[i] - b[j]) & (between_slopes | (group[i] == group[j]))
        kept &= ~(self.mixing[group[i]] | self.mixing[group[j]])
        one, other = one[kept], other[kept]
        keys, pair = np.unique(i[kept].astype(np.int64) * self._size + j[kept], return_inverse=True)
        first, second = np.divmod(keys, self._size)

        inverse = 1 / (b[V.indices] - b[rows])
        ratio, products = (a[rows] - a[V.indices]) * inverse, V.data[one].conj() * V.data[other] / 2
        share = max(float(abs(ratio).max()) / self._window.middle, _LAST_POWER)
        powers = min(1 + math.ceil(math.log(_LAST_POWER) / math.log(share)), _MOST_POWERS)
        summing = scipy.sparse.csr_array(
            (products, (pair, np.arange(len(pair)))), (len(keys), len(pair))
        )
        terms = (inverse * ratio**p for p in range(powers))
        K = np.array([summing @ (term[one] + term[other]) for term in terms]).T
        sizes = abs(summing) @ (abs(inverse[one]) + abs(inverse[other]))
        K[abs(K[:, 0]) <= _CANCELLED * sizes, 0] = 0

        offsets, rates = a[first] - a[second], b[first] - b[second]
        is_equal = (offsets == 0) & (rates == 0) & (first != second)
        self.mixing[group[first[is_equal & (K[:, 0] != 0)]]] = True
        is_mixed = self.mixing[group[first]] | self.mixing[group[second]]
        self.left_out = max(
            self.left_out,
            math.sqrt(math.pi / _FURTHEST) * self._crosses_far(offsets, rates).any(),
            float((is_mixed & (rates != 0)).any()),
        )
        kept = ~is_mixed
        self._first, self._second, self._K = first[kept], second[kept], K[kept]
        frequencies, self._frequency = np.unique(
            offsets[kept] + 1j * rates[kept], return_inverse=True
        )
        self._offsets, self._rates = frequencies.real, frequencies.imag

    def _is_slow(self, offsets: Real, rates: Real) -> Mask:
        """Whether levels that are offset + rate × t apart feel the switch, or cross beyond it."""
        gaps, width = offsets + rates * self._window.middle, self._window.width
        return (gaps * rates < 0) | ((gaps * width) ** 2 < _FAST * (4 + (rates * width**2) ** 2))

    def _crosses_far(self, offsets: Real, rates: Real) -> Mask:
        """Whether they cross so far out that they are switched off first, like parallel ones."""
        gaps = offsets + rates * self._window.end
        return (gaps * rates < 0) & (gaps**2 > 2 * _FURTHEST * abs(rates))

    @property
    def drift(self) -> float:
        """The error of a probability that the steps leave."""
        return _DRIFT * self._tol if (self._first != self._second).any() else 0.0

    def carry(self, state: Complex, outward: bool, patience: float) -> Complex:
        """The amplitudes at infinity from those at the end of the window, or the reverse.

        They lack the phases of the levels. More `patience` follows each pair for longer.
        """
        if not (self._first != self._second).any():
            return state
        window, offsets, rates = self._window, self._offsets, self._rates
        inner, width = window.middle - _REACH * window.width, _WIDTH * patience
        # The diagonal of K shifts the frequencies by up to this much over t.
        middle = _REACH * width + np.ptp(self._K[self._first == self._second, 0].real)
        with np.errstate(divide="ignore", invalid="ignore"):
            followed = (rates != 0) & ~self._crosses_far(offsets, rates)
            begins = np.where(followed, np.maximum(-offsets / rates, window.end), window.end)
            speeds, total = abs(offsets + rates * begins), middle + _REACH * width
            ends = begins + 2 * total / (speeds + np.sqrt(speeds**2 + 2 * abs(rates) * total))
        moving = np.isfinite(ends)
        is_equal = ~moving[self._frequency] & (self._first != self._second)
        last = max(ends[moving].max(initial=0), window.end * (_FOREVER if is_equal.any() else 1))

        def weights(t: float, chosen: Index) -> Real:
            later = np.maximum(t - begins[chosen], 0)
            turned = later * (speeds[chosen] + abs(rates[chosen]) * later / 2)
            return np.where(moving[chosen], scipy.special.erfc((turned - middle) / width) / 2, 1)

        times = np.geomspace(inner, last, 2 + int(math.log2(last / inner)))
        legs: list[tuple[float, float, Mask, _Weight]] = [
            (window.end, inner, np.isfinite(offsets), lambda t, _: window.switch(t) ** 2)
        ]
        legs += [(t0, t1, ends > t0, weights) for t0, t1 in itertools.pairwise(times)]
        for start, end, active, weight in legs if outward else reversed(legs):
            state = self._evolve(state, (start, end) if outward else (end, start), active, weight)
        return state

    def _evolve(
        self,
        state: Complex,
        span: tuple[float, float],
        active: Mask,
        weight: _Weight,
    ) -> Complex:
        from scipy.integrate import DOP853  # which is slow to load

        chosen, kept = np.flatnonzero(active), active[self._frequency]
        pairs = (
            self._first[kept],
            self._second[kept],
            (np.cumsum(active) - 1)[self._frequency[kept]],
        )
        K, origin = np.ascontiguousarray(self._K[kept]), self._window.end
        offsets, rates = self._offsets[chosen], self._rates[chosen]

        def slope(t: float, y: Complex) -> Complex:
            turns = np.exp(1j * (t - origin) * (offsets + rates * (t + origin) / 2))
            _apply_pairs(*pairs, K, weight(t, chosen) * turns, 1 / t, y, result := np.zeros_like(y))
            return result

        # SciPy bounds the root mean square of the errors, which one level may carry alone.
        atol = self._tol / math.sqrt(self._size)
        solver = DOP853(slope, span[0], state, span[1], rtol=_LEAST_RTOL, atol=atol)
        while solver.status == "running":
            if failure := solver.step():
                raise ComputationError(f"The slow mixing of parallel levels is lost: {failure}")
        return solver.y


@kernel
def _apply_pairs(
    first: Index,
    second: Index,
    frequency: Index,
    K: Complex,
    factors: Complex,
    inverse_time: float,
    state: Complex,
    result: Complex,
) -> None:
    """Add −i K(t) ψ to `result`, for the upper triangle K [pair, power] times its `factors`.

    The plain twin is in ``tests/solve/scattering/test_column.py``.
    """
    for pair in range(len(first)):
        value = 0j
        for p in range(K.shape[1] - 1, -1, -1):
            value += K[pair, p]
            value = complex(value.real * inverse_time, value.imag * inverse_time)
        value *= factors[np.uint64(frequency[pair])]
        i, j = np.uint64(first[pair]), np.uint64(second[pair])
        result[i] += complex(value.imag, -value.real) * state[j]
        if i != j:
            result[j] += complex(-value.imag, -value.real) * state[i]
