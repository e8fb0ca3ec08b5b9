"""References for loss, gain and dephasing, mostly in mpmath. They share no code with laxqm."""

import numpy as np

from tests.references import mp


def objects(values):
    return np.vectorize(mp.mpmathify, otypes=[object])(np.asarray(values))


def demkov_osherov(slope, energies, upper, lower):
    """S for H_00 = slope t, H_kk = energies by rising real part, H_0k = upper and H_k0 = lower.

    It is the Hermitian product of crossings, with each modulus and conjugate continued.
    """
    slope, e, g, h = mp.mpf(slope), *(list(objects(v)) for v in (energies, upper, lower))
    gamma, S = [a * b / slope for a, b in zip(g, h, strict=True)], mp.eye(len(e) + 1)
    for k in range(len(e)):
        phase = mp.pi / 4 - gamma[k] * mp.log(slope) - e[k] ** 2 / (2 * slope)
        for m in range(len(e)):
            phase += gamma[m] * mp.log((e[max(k, m)] - e[min(k, m)]) / slope) if m != k else 0
        size = -1j * mp.sqrt(2 * mp.pi / slope) * mp.exp(-mp.pi * gamma[k] / 2)
        crossing = mp.eye(len(e) + 1)
        crossing[0, 0] = crossing[k + 1, k + 1] = mp.exp(-mp.pi * gamma[k])
        crossing[0, k + 1] = size * g[k] * mp.expj(phase) * mp.rgamma(1 - 1j * gamma[k])
        crossing[k + 1, 0] = size * h[k] * mp.expj(-phase) * mp.rgamma(1 + 1j * gamma[k])
        S = crossing * S
    return S


def gaussian_pulse(detuning, rabi):
    """S for H = detuning Z/2 + rabi exp(−t²) X/2, by Taylor steps in the interaction picture."""
    with mp.workdps(30):
        detuning, edge = mp.mpc(detuning), int(abs(detuning.imag)) // 2 + 8
        h, U = mp.mpf(1) / 4, objects(np.eye(2))
        for step in range(8 * edge):
            t, series = step * h - edge, []
            for w in (1j * detuning, -1j * detuning):
                f = [0, -0.5j * rabi * h * mp.exp(w * t - t * t)]
                while len(f) < 42:
                    f.append(((w - 2 * t) * h * f[-1] - 2 * h * h * f[-2]) / (len(f) - 1))
                series.append(f[1:])
            terms = [U]
            while len(terms) < 40:
                rows = [
                    [mp.fdot(f, [y[1 - j, k] for y in terms[::-1]]) / len(terms) for k in range(2)]
                    for j, f in enumerate(s[: len(terms)] for s in series)
                ]
                terms.append(np.array(rows, object))
            U = sum(terms)
        return mp.matrix(U.tolist())


def gaussian_flow(A0, pulses, reach):
    """U(reach, −reach) for H = A0 + Σ A exp(−(t − c)²), over the `pulses` (A, c), in doubles.

    The steps are Radau's of order 13, which damp a level of any width.
    """
    stages = 7
    legendre = np.polynomial.legendre
    nodes = (np.sort(legendre.legroots([*[0] * (stages - 1), -1, 1])) + 1) / 2
    basis = np.linalg.inv(legendre.legvander(2 * nodes - 1, stages - 1))
    weights = legendre.legval(2 * nodes - 1, legendre.legint(basis, lbnd=-1)).T / 2
    size, count = len(A0), round(50 * reach)
    U, h = np.eye(size, dtype=complex), 2 * reach / count
    for step in range(count):
        times = h * (step + nodes) - reach
        H = A0 + sum(A * np.exp(-((times - c) ** 2))[:, None, None] for A, c in pulses)
        system = 1j * h * np.einsum("pq,qjk->pjqk", weights, H).reshape(stages * size, -1)
        slopes = system @ np.tile(U, (stages, 1))
        U = U - np.linalg.solve(np.eye(stages * size) + system, slopes)[-size:]
    return U


def pairs_of_a_step(before, after):
    """|β|² for φ″ + ω²φ = 0, where ω² steps as tanh t between the squares of these frequencies.

    It is the reflection from a smooth step, over the transmission.
    """
    before, after = mp.mpf(before), mp.mpf(after)
    flux = mp.sinh(mp.pi * before) * mp.sinh(mp.pi * after)
    return float(mp.sinh(mp.pi * (after - before) / 2) ** 2 / flux)


def liouvillian(H, c_ops=()):
    """L for ρ stacked by columns. A pair (A, B) of operators stands for AρB† and its two halves."""
    H, one = objects(H), objects(np.eye(len(H)))
    L = -1j * (np.kron(one, H) - np.kron(H.conj(), one))
    for c in c_ops:
        A, B = map(objects, c if isinstance(c, tuple) else (c, c))
        product = B.conj().T @ A
        L = L + np.kron(B.conj(), A) - (np.kron(one, product) + np.kron(product.T, one)) / 2
    return L


def polynomial_flow(generators, state, start, end):
    """The solution of y′ = Σ L_k t^k y, by Taylor steps of about 8 radians."""
    with mp.workdps(28):
        reach = max(abs(start), abs(end), 1)
        norms = [np.linalg.norm(L.astype(complex), 2) for L in generators]
        steps = int(np.polynomial.polynomial.polyval(reach, norms) * abs(end - start) / 8) + 2
        h, y, count = (mp.mpf(end) - start) / steps, objects(state), len(generators)
        used = [np.flatnonzero(row) for row in (sum(abs(L) for L in generators) != 0)]
        for step in range(steps):
            t, terms = start + step * h, [y]
            local = [
                sum(generators[k] * (mp.binomial(k, j) * t ** (k - j)) for k in range(j, count))
                * h ** (j + 1)
                for j in range(count)
            ]
            while max(abs(v) for term in terms[-count - 1 :] for v in term) > 1e-21:
                pairs = list(zip(local, terms[::-1], strict=False))
                sums = [
                    mp.fdot((L[i, k], v[k]) for L, v in pairs for k in columns)
                    for i, columns in enumerate(used)
                ]
                terms.append(np.array(sums, object) / len(terms))
            y = sum(terms)
        return y


def _slow_solution(L0, L1, level, t):
    """The solution of y′ = (L0 + L1 t) y that tends to one population, for a diagonal L1.

    Each power of 1/t gives the coherences from the order before, and then the populations.
    """
    slopes, size = L1.diagonal(), round(len(L0) ** 0.5)
    slow = slopes == 0
    earlier, term = 0 * L0[0], objects(np.eye(len(L0))[level * (size + 1)])
    total = term
    for m in range(1, 200):
        new = np.where(slow, 0, -(L0 @ term + (m - 2) * earlier) / np.where(slow, 1, slopes))
        following = np.where(slow, 0, -(L0 @ new + (m - 1) * term) / np.where(slow, 1, slopes))
        # The populations of order m change the next coherences only through a commutator, whose
        # effect on those populations cancels.
        new = np.where(slow, -(L0 @ following) / m, new)
        earlier, term = term, new
        total = total + term / mp.mpf(t) ** m
        if max(abs(v) for v in (*term, *(earlier * t))) < 1e-19 * mp.mpf(abs(t)) ** m:
            return total
    raise AssertionError("The series needs a later time.")


def dephased_crossings(*model):
    """`dephased_populations`, as doubles."""
    return dephased_populations(*model).astype(complex).real


def dephased_populations(A0, slopes, c_ops, initial, window=None):
    """The populations for H = A0 + diag(slopes) t and diagonal c_ops, from one level.

    They are those at t → ±∞, or at the ends of a window in which all coherences die.
    """
    with mp.workdps(40):
        L0, L1, levels = liouvillian(A0, c_ops), liouvillian(np.diag(slopes)), range(len(slopes))
        least = float(np.diff(np.sort(slopes)).min())
        T = float(
            np.ceil(10.5 / least**0.5 + 1.5 * abs(L0.astype(complex)).sum(axis=1).max() / least)
        )

        def frames(t):
            """The slow solutions as columns, and the rows that pick them out of any state."""
            columns = np.array([_slow_solution(L0, L1, k, t) for k in levels]).T
            return columns, np.array([_slow_solution(-L0.T, -L1.T, k, t) for k in levels])

        weights = objects(np.eye(len(slopes))[initial])
        if window:
            weights = frames(-window)[1][:, initial * (len(slopes) + 1)]
        found = frames(T)[1] @ polynomial_flow([L0, L1], frames(-T)[0] @ weights, -T, T)
        if window:
            found = (frames(window)[0] @ found)[:: len(slopes) + 1]
        return found
