"""References for the Painlevé equation in mpmath. They share no code with the package."""

import mpmath
import numpy as np

from tests.painleve.formulas import printed

mp = mpmath.mp.clone()
mp.dps = 34

#: With steps of a tenth of the radius of convergence, this order leaves less than 1e-24.
_ORDER, _LAST_TERM = 30, 1e-26


def march(eps, x, u, du, end):
    """u and u′ at `end`, by Taylor steps."""
    eps, u, du = ([mp.mpf(v) for v in values] for values in (eps, u, du))
    x, end = mp.mpf(x), mp.mpf(end)
    while x != end:
        series, w = [[a, b] for a, b in zip(u, du, strict=True)], []
        for k in range(_ORDER - 1):
            square = mp.fsum(mp.fdot(c[: k + 1], c[k::-1]) for c in series)
            w.append((x if k == 0 else k == 1) - 2 * square)
            for e, c in zip(eps, series, strict=True):
                c.append((mp.fdot(w, c[k::-1]) - e * c[k]) / ((k + 1) * (k + 2)))
        steps = [
            (_LAST_TERM * (abs(c[0]) + abs(c[1])) / abs(c[k])) ** (mp.one / k)
            for c in series
            for k in (_ORDER - 1, _ORDER)
            if c[k]
        ]
        h = min([*steps, mp.one])
        reached = end if h >= abs(end - x) else x + h * mp.sign(end - x)
        u, du = zip(*(mp.polyval(c[::-1], reached - x, True) for c in series), strict=True)
        x = reached
    return np.array(u, float), np.array(du, float)


def decaying(eps, k, end):
    """u of the solution k_j Ai(x − ε_j), from where its cubic term is below 1e-20 of it."""
    start = max(eps) + (11 if max(map(abs, k)) < 10 else 17)
    u, du = (
        [mp.mpf(a) * mp.airyai(mp.mpf(start) - mp.mpf(e), d) for a, e in zip(k, eps, strict=True)]
        for d in (0, 1)
    )
    return march(eps, start, u, du, end)[0]


def linear(data, x):
    """u and u′ of a solution so weak that it is a sum of Airy's functions, as mpmath's numbers."""
    turns = [mp.mpf(phase) - mp.pi / 4 for phase in data.phases]
    return [
        [
            mp.sqrt(mp.pi) * a * (mp.cos(t) * mp.airyai(y, d) + mp.sin(t) * mp.airybi(y, d))
            for a, t, y in zip(data.alpha, turns, [mp.mpf(x) - e for e in data.eps], strict=True)
        ]
        for d in (0, 1)
    ]


def crossing_phases(data):
    """Φ_j, as the paper prints it."""
    eps, alpha, phases = map(printed._exact, (data.eps, data.alpha, data.phases))
    return [a + b for a, b in zip(printed._offsets_in(eps, alpha), phases, strict=True)]


def column(data):
    """The paper's amplitudes S_j0, from incoming data."""
    ps = [printed.mp.exp(-printed.mp.pi * a**2) for a in printed._exact(data.alpha)]
    C, amplitudes = printed.mp.one, []
    for p, Phi in zip(ps, crossing_phases(data), strict=True):
        z = printed.mp.expj(Phi)
        amplitudes = [a * p**0.5 for a in amplitudes] + [-1j * (p * (1 - p)) ** 0.5 * (z - C / z)]
        C = p * C + (1 - p) * z**2
    return np.array([C, *amplitudes], complex)


def mean_actions(alpha):
    """For n = 2. Over Φ_2 the mean of ln(A − B cos 2Φ_2) is known, which leaves Φ_1."""
    p_1, p_2 = (mp.exp(-mp.pi * mp.mpf(a) ** 2) for a in alpha)
    q_1, q_2 = (-mp.expm1(-mp.pi * mp.mpf(a) ** 2) for a in alpha)

    def second(Phi):
        D = 4 * p_1 * q_1 * mp.sin(Phi) ** 2
        return mp.log((2 * q_2 + p_2 * D + mp.sqrt(D * (4 * q_2 + p_2**2 * D))) / (2 * D))

    corner = min(mp.sqrt(q_2 / (p_1 * q_1)), 0.05)
    points = [0, *(x for k in range(20) if (x := corner * 30.0**k) < 1), mp.pi / 2]
    I_2 = mp.quad(second, points) / mp.pi**2
    return np.array([-mp.log(p_1 * q_1 * p_2) / (4 * mp.pi) - I_2 / 2, I_2], float)
