"""The theories of small amplitudes, written out in mpmath for models where they are simple."""

import numpy as np

from tests.references import mp


def power_turning_points(n, g):
    """The turning points of tⁿ Z + g X in the upper half plane, and their actions from t = 0."""
    turns = [mp.expjpi(mp.mpf(2 * k - 1) / (2 * n)) for k in range(1, n + 1)]
    g, root = mp.mpf(g), mp.root(g, n)
    size = g * root * mp.beta(mp.mpf(1) / (2 * n), 1.5) / n
    return [root * turn for turn in turns], [size * turn for turn in turns]


def power_dykhne(n, g):
    actions = power_turning_points(n, g)[1]
    return abs(sum((-1) ** k * mp.expj(D) for k, D in enumerate(actions))) ** 2


def cosine_impulse(offset, amplitude, g, periods):
    """The adiabatic-impulse P for (offset + amplitude cos t) Z + g X, over whole periods from 0."""
    offset, amplitude, g = map(mp.mpf, (offset, amplitude, g))
    first = mp.acos(-offset / amplitude)
    gamma = g**2 / (2 * amplitude * mp.sin(first))
    p = mp.exp(-2 * mp.pi * gamma)
    stokes = mp.pi / 4 + gamma * (mp.log(gamma) - 1) + mp.loggamma(1 - 1j * gamma).imag
    stay = mp.sqrt(1 - p) * mp.expj(stokes)

    def crossing(sign):
        return mp.matrix([[stay, sign * mp.sqrt(p)], [-sign * mp.sqrt(p), mp.conj(stay)]])

    def motion(end):
        near = [first + (end - first) * mp.mpf(10) ** -k for k in (5, 4, 3, 2, 1, 0)]
        with mp.workdps(20):
            phase = mp.quad(lambda t: mp.hypot(offset + amplitude * mp.cos(t), g), [first, *near])
        return mp.diag([mp.expj(2 * abs(phase)), mp.expj(-2 * abs(phase))])

    return abs(((motion(0) * crossing(1) * motion(mp.pi) * crossing(-1)) ** periods)[1, 0]) ** 2


def superadiabatic_pair(f, g, t, order):
    """The states of f(t) Z + g X as columns, from the Riccati equation for the ratio w of a state.

    With tan θ = g/f and the gap 2E, it is w′ = −2iEw + θ′(1 + w²)/2.
    """
    count = order + 2
    theta = mp.taylor(lambda s: mp.atan2(g, f(s)), t, count)
    inverse = mp.taylor(lambda s: 0.5j / mp.hypot(g, f(s)), t, count)

    def times(a, b):
        return [mp.fdot(a[: k + 1], b[k::-1]) for k in range(min(len(a), len(b)))]

    def derivative(a):
        return [k * value for k, value in enumerate(a)][1:]

    half = [value / 2 for value in derivative(theta)]
    w = [times(inverse, [-value for value in half])]
    while len(w) < order:
        source = derivative(w[-1])
        for a, b in zip(w[:-1], w[-2::-1], strict=True):
            source = [u - v for u, v in zip(source, times(half, times(a, b)), strict=False)]
        w.append(times(inverse, source))
    ratio = complex(sum(term[0] for term in w[:order]))
    cos, sin = float(mp.cos(theta[0] / 2)), float(mp.sin(theta[0] / 2))
    mixed = np.array([[1, -np.conj(ratio)], [ratio, 1]]) / np.hypot(1, abs(ratio))
    return np.array([[-sin, cos], [cos, sin]]) @ mixed
