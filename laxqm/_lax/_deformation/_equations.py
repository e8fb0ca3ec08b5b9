"""The flow of a deformation as a `QuadraticSystem`, and H from its unknowns.

The highest power of H, and the next one within parallel levels, are known at every x from Θ. The
other entries are the unknowns, with x itself, and with each inverse gap y that moves, for which
y′ = −rate × y². What all levels share is left out, so that it costs no digits. Each power has two
groups of unknowns, off the diagonal and on it. Then come the groups of x and of the inverse gaps.
"""

from typing import Any

import numpy as np

from ..._arithmetic._double_double import DoubleDouble
from ..._core._types import EPS, Complex, Real
from ..._engine._quadratic_steps import Stepper
from ..._engine._quadratic_system import Recorder
from ._exponents import Exponents
from ._partner import Parting, partner, velocity

#: The relative error of a coefficient of the equations: three or four roundings of half an ulp. The
#: stepper measures its effect on nearby solutions, whose coefficients it changes by that much.
_ROUNDING = 2 * EPS


class FlowEquations:
    """The `stepper` of one flow, and its `start` at x = 0.

    The stepper's outputs are the entries of H_1 at `partner_entries`, as [power, row, column] on
    and above the diagonal.
    """

    def __init__(self, exponents: Exponents) -> None:
        self._exponents = e = exponents
        size, degree = len(e.basis), e.degree
        self._common = float(np.sort(e.direction)[size // 2])
        self._direction = e.direction - self._common
        self._offsets = np.eye(size) * e.coefficients.hi[:, :1, :1].real
        free = np.triu(np.broadcast_to(e.linked, self._offsets.shape))
        free[degree] = False
        free[degree - 1] &= e.orders == degree
        self._free = np.nonzero(free)

        recorder = Recorder()
        a = self._known(0.0).hi.real.astype(object) - self._offsets
        for power, j, k in zip(*self._free, strict=True):
            a[power, j, k], a[power, k, j] = recorder.unknown(2 * power + (j == k), real=j == k)
        x, _ = recorder.unknown(2 * degree, real=True)
        if e.power >= degree:
            a[e.power - 1] += np.diag([x * (e.power * d) for d in self._direction.tolist()])
        starts, velocities = [0.0], [1]
        partings = [self._parting(s, recorder, starts, velocities) for s in e.parted_orders]
        h_1 = partner(a, self._direction.astype(object), e.power, partings)
        derivatives = [*velocity(a, h_1)[self._free], *velocities]
        h_1[-1] = np.diag(e.direction)
        self.partner_entries = np.nonzero(np.triu(h_1 != 0))
        system = recorder.system(derivatives, h_1[self.partner_entries])

        self.rounding = _ROUNDING * self._condition()
        self.stepper = Stepper(system, self.rounding)
        values = (e.coefficients - self._offsets)[self._free]
        sizes = abs(e.coefficients.hi).max(axis=(1, 2))[self._free[0]]
        noise = (
            self.rounding / 2 * np.append(sizes if e.rotated else abs(values.hi), np.abs(starts))
        )
        values = DoubleDouble(
            np.append(values.hi, starts), np.append(values.lo, 0 * np.array(starts))
        )
        self.start = self.stepper.start(values, noise)

    def coefficients(self, x: float, unknowns: DoubleDouble) -> DoubleDouble:
        """[power, row, column] of H at x, in the asymptotic basis."""
        e, (powers, rows, columns) = self._exponents, self._free
        values = unknowns[: len(powers)] + self._offsets[self._free]
        moved = (powers == e.power - 1) & (rows == columns)
        values[moved] = values[moved] + DoubleDouble(self._common) * x * e.power
        a = self._known(x)
        a[powers, columns, rows] = values.conj()
        a[powers, rows, columns] = values
        return e.retied(a, x)

    def errors(self, drift: Real) -> Real:
        """For each power of t below the highest, the error of an entry, from that of each group."""
        return drift[: 2 * self._exponents.degree].reshape(-1, 2).max(axis=1)

    def partner(self, outputs: Complex) -> Complex:
        """[power, row, column] of H_1, in the asymptotic basis."""
        size, (powers, rows, columns) = len(self._direction), self.partner_entries
        b = np.zeros((self._exponents.power + 1, size, size), complex)
        b[powers, rows, columns] = outputs
        return np.triu(b, 1) + np.triu(b, 1).conj().swapaxes(1, 2) + b.real * np.eye(size)

    def _known(self, x: float) -> DoubleDouble:
        """The diagonals of the two highest powers, and zeros elsewhere."""
        levels, size = self._exponents.levels_at(x), len(self._direction)
        a = DoubleDouble(np.zeros(self._offsets.shape))
        a[-2:, range(size), range(size)] = levels[-2:]
        return a

    def _parting(
        self, order: int, recorder: Recorder, starts: list[float], velocities: list[Any]
    ) -> Parting:
        """The inverse gaps at one order. Those that move are added to the unknowns."""
        e = self._exponents
        inverses = np.zeros(e.orders.shape, object)
        rates = e.rates * (order == e.power - 1)
        made: dict[tuple[float, float], Any] = {}
        for j, k in np.argwhere((e.orders == order) & (e.gaps[order] > 0)).tolist():
            gap, rate = key = float(e.gaps[order, j, k]), float(rates[j, k])
            if rate and key not in made:
                made[key], _ = recorder.unknown(2 * e.degree + 1, real=True)
                starts.append(1 / gap)
                velocities.append(made[key] * made[key] * -rate)
            inverses[j, k] = made.get(key, 1 / gap)
            inverses[k, j] = -inverses[j, k]
        return Parting(order, e.orders < order, inverses)

    def _condition(self) -> float:
        """How much a change of basis magnifies rounding: the largest term over the least gap."""
        e = self._exponents
        sizes: Real = abs(e.coefficients.hi).sum(axis=2).max(axis=1)
        ratios = [sizes[s] / abs(e.gaps[s][e.orders == s]) for s in range(e.degree + 1)]
        return float(np.concatenate(ratios).max(initial=1)) if e.rotated else 1.0
