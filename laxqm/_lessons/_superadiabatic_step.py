"""The superadiabatic population of H = tZ + gX, far below the 1e-26 that `populations` reaches.

Take x = t/E, with E = √(t² + g²). In the adiabatic basis, the ratio of the upper amplitude to the
lower one is ρ = √(1 − x²) f, and the Schrödinger equation becomes Riccati's:

    2i g² f = (1 − x²) [x f − (1 − x²) df/dx − (1 + (1 − x²) f²)/2].

Its series f = Σ f_n (2i g²)^−n has polynomials f_n with rational coefficients. Cut at the order
πg²/2, where its terms are least, it gives the lower superadiabatic state (Berry).
"""

import itertools
import math
from functools import cache

import flint
import mpmath
import numpy as np

from .._core._types import Real
from .._hamiltonian._hamiltonian import Hamiltonian
from .._solve._scattering._scatter import scatter

#: The digits beyond those that the amplitude exp(−πg²/2) cancels.
_SPARE_DIGITS = 8


def upper_population(g: float, times: Real, order: int) -> Real:
    """That of the state which starts in level 0 at t = −∞. The order 0 is the adiabatic one."""
    H = Hamiltonian.polynomial([[0, g], [g, 0]], np.diag([1, -1]))
    digits = max(16, math.ceil(math.pi * g**2 / 2 / math.log(10)) + _SPARE_DIGITS)
    # A context of its own leaves the precision of other threads alone.
    mp = mpmath.mp.clone()
    mp.dps = 2 * digits + order
    series = [0] * (3 * order)
    for n in range(1, order + 1):
        for power, c in enumerate(_term(n).coeffs()):
            series[power] += mp.mpf(int(c.p)) / int(c.q) / (2j * mp.mpf(g) ** 2) ** n
    state, found = mp.matrix([1, 0]), []
    for start, t in itertools.pairwise([-math.inf, *times.tolist()]):
        state = mp.matrix(scatter(H, start=start, end=t, digits=digits).precise.tolist()) * state
        half = mp.atan2(g, t) / 2
        upper = mp.cos(half) * state[0] + mp.sin(half) * state[1]
        lower = mp.cos(half) * state[1] - mp.sin(half) * state[0]
        x = mp.cos(2 * half)
        ratio = mp.sin(2 * half) * mp.fdot(series, (x**k for k in range(len(series))))
        found.append(float(abs(upper - ratio * lower) ** 2 / (1 + abs(ratio) ** 2)))
    return np.array(found)


@cache
def _term(n: int) -> flint.fmpq_poly:
    x = flint.fmpq_poly([0, 1])
    w = 1 - x**2
    if n == 1:
        return -w / 2
    squares = sum((_term(k) * _term(n - 1 - k) for k in range(1, n - 1)), 0 * x)
    return w * (x * _term(n - 1) - w * _term(n - 1).derivative() - w * squares / 2)
