"""Exact answers in mpmath. They share no code with the package."""

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 50


def rounded(matrix):
    return np.array(matrix.tolist(), dtype=complex)


def exact(values):
    return mp.matrix(np.asarray(values).tolist())


def exponential(H, duration):
    return mp.expm(-1j * exact(H) * duration)


def landau_zener(slope, detuning, coupling, start, end):
    """U(end, start) for H = (slope t + detuning) Z + coupling X, by Weber's functions."""
    slope, detuning, coupling = map(mp.mpmathify, (slope, detuning, coupling))
    order, unit = -1j * coupling**2 / (2 * slope), mp.sqrt(2 * slope) * mp.expjpi(0.25)

    def solutions(t):
        z = unit * (mp.mpf(t) + detuning / slope)
        ratio = 1j * order * unit / coupling
        return mp.matrix(
            [
                [mp.pcfd(order, z), mp.pcfd(order, -z)],
                [ratio * mp.pcfd(order - 1, z), -ratio * mp.pcfd(order - 1, -z)],
            ]
        )

    (a, b), (c, d) = solutions(start).tolist()
    return solutions(end) * mp.matrix([[d, -b], [-c, a]]) / (a * d - b * c)


def spin_representation(U, size):
    """The matrix of an SU(2) element on `size` levels, from m = +s down."""
    n, ((a, b), (c, d)) = size - 1, U.tolist()
    result = mp.matrix(size, size)
    for column in range(size):
        for i in range(n - column + 1):
            for j in range(column + 1):
                term = mp.binomial(n - column, i) * a ** (n - column - i) * c**i
                term *= mp.binomial(column, j) * b ** (column - j) * d**j
                result[i + j, column] += term * mp.sqrt(
                    mp.binomial(n, column) / mp.binomial(n, i + j)
                )
    return result


def taylor(coefficients, start, end):
    """U(end, start) for a polynomial H, by short Taylor steps."""
    with mp.workdps(28):
        A = [np.array(exact(a).tolist(), dtype=object) for a in coefficients]
        reach = max(abs(start), abs(end), 1)
        size = sum(np.linalg.norm(a, 2) * reach**k for k, a in enumerate(coefficients))
        steps = int(size * abs(end - start) / 6) + 2
        h, U = (mp.mpf(end) - start) / steps, np.array(mp.eye(len(A[0])).tolist(), dtype=object)
        for step in range(steps):
            t = start + step * h
            local = [
                sum(A[k] * (mp.binomial(k, j) * t ** (k - j)) for k in range(j, len(A)))
                * (-1j * h ** (j + 1))
                for j in range(len(A))
            ]
            terms = [U]
            while max(abs(v) for term in terms[-len(A) - 1 :] for v in term.flat) > 1e-21:
                terms.append(
                    sum(a @ y for a, y in zip(local, terms[::-1], strict=False)) / len(terms)
                )
            U = sum(terms)
        return mp.matrix(U.tolist())


def rabi(splitting, frequency, strength, duration):
    """H = splitting Z/2 + strength (X cos ωt + Y sin ωt), from 0."""
    detuning = (mp.mpf(splitting) - frequency) / 2
    inner = mp.expm(-1j * mp.matrix([[detuning, strength], [strength, -detuning]]) * duration)
    turn = mp.expj(-mp.mpf(frequency) * duration / 2)
    return mp.diag([turn, 1 / turn]) * inner


def demkov_osherov(slope, energies, couplings):
    """S for H_00 = slope t, H_kk = rising energies, H_0k = couplings."""
    slope, e, g = mp.mpf(slope), [mp.mpf(v) for v in energies], [mp.mpc(v) for v in couplings]
    gamma = [abs(v) ** 2 / slope for v in g]
    S = mp.eye(len(e) + 1)
    for k in range(len(e)):
        phase = mp.pi / 4 + mp.loggamma(1 + 1j * gamma[k]).imag - gamma[k] * mp.log(slope)
        phase += sum(gamma[m] * mp.log(abs(e[k] - e[m]) / slope) for m in range(len(e)) if m != k)
        stay = mp.exp(-mp.pi * gamma[k])
        turn = (
            -1j * g[k] / abs(g[k]) * mp.sqrt(1 - stay**2) * mp.expj(phase - e[k] ** 2 / (2 * slope))
        )
        crossing = mp.eye(len(e) + 1)
        crossing[0, 0] = crossing[k + 1, k + 1] = stay
        crossing[0, k + 1], crossing[k + 1, 0] = turn, -mp.conj(turn)
        S = crossing * S
    return S


def bow_tie(slopes, couplings):
    """S for H_00 = 0, H_kk = slopes t, H_0k = couplings."""
    b, g = [mp.mpf(v) for v in slopes], [mp.mpc(v) for v in couplings]
    gamma = [abs(c) ** 2 / s for c, s in zip(g, b, strict=True)]
    p, levels = [mp.exp(-mp.pi * abs(v)) for v in gamma], range(len(b))
    v = [mp.sqrt(sum(mp.fprod(p[k] for k in levels if b[k] * side > 0) for side in (1, -1)))]
    w = [-mp.loggamma(0.5 + 0.5j * sum(gamma)).imag]
    for k in levels:
        v.append(mp.sqrt((1 - p[k]) * mp.fprod(p[m] for m in levels if b[m] / b[k] > 1)))
        own = gamma[k] / 2 * mp.log(abs(b[k]) / 2)
        others = sum(gamma[m] * mp.log(abs(1 - b[m] / b[k])) for m in levels if m != k) / 2
        stokes = mp.pi / 4 * mp.sign(b[k]) + mp.loggamma(1 + 0.5j * gamma[k]).imag
        w[0] += own
        w.append(stokes - mp.arg(g[k]) - own + others)
    c, every = [1j] + [1] * len(b), range(len(v))
    return mp.matrix(
        [
            [c[j] * c[k] * ((j == k) - v[j] * v[k]) * mp.expj(w[j] - w[k]) for k in every]
            for j in every
        ]
    )
