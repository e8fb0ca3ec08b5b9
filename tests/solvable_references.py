"""S of the solvable sweeps that are no polynomials, in mpmath. They share no code with the package.

Each is in the bases of the manual's conventions. Where there is a choice, the formula is another
one than the package's.
"""

import itertools

from tests.references import mp

#: Weights that agree to this fraction are a tie, by the rule for the asymptotic basis.
TIE = 1e-6


def eigenstates(z, x):
    """The energies and the vectors of z Z + x X, in the order and with the signs of the rule."""
    half, size = mp.atan2(x, z) / 2, mp.hypot(z, x)
    found = []
    for energy, v in (size, (mp.cos(half), mp.sin(half))), (-size, (-mp.sin(half), mp.cos(half))):
        home = int(v[0] ** 2 < (1 - TIE) * v[1] ** 2)
        found.append((home, energy, [mp.sign(v[home]) * entry for entry in v]))
    return [(energy, v) for _, energy, v in sorted(found)]


def half_sweep(g, slope, start=0):
    """H = slope t Z + g X, with a complex g above the diagonal, by Weber's functions."""
    g, slope = mp.mpc(g), mp.mpf(slope)
    if slope < 0:
        swap = mp.matrix([[0, 1], [1, 0]])
        return swap * half_sweep(mp.conj(g), -slope, start) * swap
    order, unit = -1j * abs(g) ** 2 / (2 * slope), mp.sqrt(2 * slope) * mp.expjpi(0.25)
    first = mp.pcfd(order, unit * start) / unit**order
    second = 1j * order * unit / g * mp.pcfd(order - 1, unit * start) / unit**order
    return mp.matrix([[mp.conj(first), mp.conj(second)], [-second, first]])


def demkov_kunike(detuning, chirp, rabi, width):
    """Each column from the connection formulas of Gauss's function."""
    rabi, columns = mp.mpf(rabi) * width, []
    for sign in (1, -1):
        offset, sweep = sign * mp.mpmathify(detuning) * width, sign * mp.mpf(chirp) * width
        a, b = ((1j * sweep + side * mp.sqrt(rabi**2 - sweep**2)) / 2 for side in (1, -1))
        c = (1 - 1j * (offset - sweep)) / 2
        stay = mp.gammaprod([c, c - a - b], [c - a, c - b])
        columns.append([stay, 2j / rabi * mp.gammaprod([c, a + b + 1 - c], [a, b])][::sign])
    return mp.matrix(columns).T


def demkov_kunike_step(offset, step, g, width):
    """From the amplitude of level 1, which is a Gauss function of (1 + tanh t)/2."""
    a, b, g = (mp.mpf(value) * width for value in (offset, step, g))

    def amplitude(f, w, e, v):
        below = [1 - 1j * (e + f) / 2 - 1j * b, 1j * b - 1j * (e + f) / 2]
        return v[1] / w[1] * mp.gammaprod([1 - 1j * e, -1j * f], below)

    initial, final = eigenstates(a - b, g), eigenstates(a + b, g)
    return mp.matrix([[amplitude(*end, *start) for start in initial] for end in final])


def exponential(h, z, x, width):
    """H = h Z + exp(−t/width) (z Z + x X), by Kummer's function of exp(−t/width)."""
    h, z, x = (mp.conj(value) * width for value in (h, z, x))

    def amplitude(j, m, v):
        f, kappa = (h, -h)[j], h * (v[0] ** 2 - v[1] ** 2)
        a, b = 1j * (f - kappa), 1 + 2j * f
        return mp.conj(v[j] * mp.gammaprod([b], [b - a]) * mp.power(2j * m, -a))

    return mp.matrix([[amplitude(j, *level) for level in eigenstates(z, x)] for j in range(2)])


def coulomb(couplings, slopes, k):
    """H_00 = k/t, H_jj = slopes t, H_0j = couplings, on three levels, by Gauss's function."""
    g, u = [None, *map(mp.mpc, couplings)], [mp.mpf(0), *map(mp.mpf, slopes)]
    alpha = [0.5j * abs(g[j]) ** 2 / u[j] for j in (1, 2)]
    far = -0.5 + 0.5j * mp.conj(k)
    alpha.insert(0, far - sum(alpha))
    adjoint = mp.matrix(3, 3)
    for m in range(3):
        others, power = [j for j in range(3) if j != m], alpha[m] + (m == 0)
        norm = 1 / (mp.gamma(power) * mp.power(-2j, power) * (mp.conj(g[m]) if m else 1))
        # The path is u_m − iy. A slight turn of p and q chooses the side of Gauss's cut.
        p, q = (1j * (u[m] - u[j]) + 1e-40 * abs(u[m] - u[j]) for j in others)
        moved = mp.power(-1j * p, -alpha[others[0]]) * mp.power(-1j * q, -alpha[others[1]])
        adjoint[0, m] = norm * moved * mp.power(-2j, 1 + far) * mp.gamma(1 + far)
        for j in (1, 2):
            a, b, c = (alpha[level] - (level == j) for level in (m, *others))
            integral = mp.power(-1j, a + 1) * p ** (a + 1) * mp.beta(a + 1, -far)
            integral *= mp.hyp2f1(-c, a + 1, -b - c, 1 - p / q)
            adjoint[j, m] = norm * mp.conj(g[j]) * integral / ((u[m] - u[j]) or 1)
    return adjoint.H


def bcs(g, energies, pairs):
    """The amplitudes from the uniform state, as a column, with no normalisation by their sum."""
    n, e, rate = len(energies), [mp.mpf(value) for value in energies], 1j * mp.mpf(g)
    shared = mp.fprod(
        mp.gamma(1 + rate * (n - k)) / mp.gamma(1 + rate * (k + 1)) for k in range(pairs)
    ) / mp.sqrt(mp.binomial(n, pairs))
    return shared * mp.matrix(
        [
            mp.fprod((1j * (e[k] - e[j])) ** -rate for j in up for k in range(n) if k not in up)
            for up in itertools.combinations(range(n), pairs)
        ]
    )
