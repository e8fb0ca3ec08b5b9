"""Models for deformations and for verdicts, and a flow in many digits that shares no code."""

import functools
import math

import flint
import numpy as np
import sympy

import laxqm as lq
from tests.systems import X, Z, random_hermitian, random_unitary


def spread(rng, size, least=0.4, most=1.0):
    """Values round 0, in any order, whose neighbours are this far apart."""
    values = np.cumsum(rng.uniform(least, most, size))
    return rng.permutation(values - values.mean())


def random_polynomial(rng, size, degree, power=1, ties=0, coupling=0.35):
    """H and a direction. Levels 0 and 1 are equal in the `ties` highest powers, as written."""
    a = np.array([coupling * random_hermitian(size, rng) for _ in range(degree + 1)])
    a[-1], direction = np.diag(spread(rng, size)), rng.uniform(-0.4, 0.4, size)
    for k in range(degree, degree - ties, -1):
        a[k, 1, 1], a[k, 0, 1], a[k, 1, 0] = a[k, 0, 0], 0, 0
    if ties:
        a[degree - ties, 1, 1] = a[degree - ties, 0, 0] + rng.choice([-2, 2])
        if power - 1 > degree - ties:
            direction[1] = direction[0]
    return lq.Hamiltonian(a), direction


def rotated(H, rng):
    U = random_unitary(H.dimension, rng)
    a = U @ H.coefficients @ U.conj().T
    return lq.Hamiltonian(a / 2 + a.conj().swapaxes(1, 2) / 2)


def inside(flow, x):
    """x, or a point halfway to where levels meet."""
    return float(np.clip(x, flow.span[0] / 2, flow.span[1] / 2))


def linear_flow(A, slopes, direction, x):
    """A′ = D + i [A, V], with V_jk = A_jk (d_j − d_k)/(b_j − b_k), by Taylor steps in 45 digits."""
    size, order = len(A), 30
    with flint.ctx.workprec(150):
        b, d = ([flint.acb(v) for v in values] for values in (slopes, direction))
        pairs = [(j, k) for j in range(size) for k in range(size)]
        w = [(d[j] - d[k]) / (b[j] - b[k]) if j != k else 0 for j, k in pairs]
        D, at = flint.acb_mat(np.diag(direction).tolist()), 0.0
        state = flint.acb_mat(np.asarray(A, complex).tolist())
        while at != x:
            a, v = [state], []
            for n in range(order):
                v.append(
                    flint.acb_mat(
                        size, size, [p * q for p, q in zip(w, a[n].entries(), strict=True)]
                    )
                )
                half = functools.reduce(lambda p, q: p + q, (a[m] * v[n - m] for m in range(n + 1)))
                rate = (half - half.transpose().conjugate()) * flint.acb(1j)
                a.append(((rate + D if n == 0 else rate) / (n + 1)).mid())
            last = max(float(abs(z)) for term in a[-2:] for z in term.entries())
            reach = (1e-21 / last) ** (1 / order) if last else math.inf
            goal = x if reach >= abs(x - at) else at + math.copysign(reach, x)
            step = flint.acb(goal) - at
            state = functools.reduce(lambda total, term: total * step + term, a[::-1]).mid()
            at = goal
        return np.array([complex(z) for z in state.entries()]).reshape(size, size)


def gamma_magnet(epsilon, slopes, couplings):
    """ε Π Z_j + Σ (β_j t Z_j + g_j X_j Π_(k<j) Z_k), of Chernyak, Sinitsyn and Sun."""
    n, one = len(slopes), np.eye(2)

    def product(*factors):
        return functools.reduce(np.kron, [*factors, *[one] * (n - len(factors))])

    A0 = epsilon * product(*[Z] * n) + sum(
        g * product(*[Z] * j, X) for j, g in enumerate(couplings)
    )
    return lq.Hamiltonian.polynomial(
        A0, sum(b * product(*[one] * j, Z) for j, b in enumerate(slopes))
    )


def side_by_side(first, second):
    """Two models that do not interact."""
    a, b = first.coefficients, second.coefficients
    return lq.Hamiltonian(np.kron(a, np.eye(len(b[0]))) + np.kron(np.eye(len(a[0]))[None], b))


SOLVABLE = {
    "two_level": lambda rng: lq.models.two_level(0.4j, spread(rng, 2), spread(rng, 2)).hamiltonian,
    "demkov_osherov": lambda rng: (
        lq.models.demkov_osherov(
            rng.uniform(0.2, 0.5, 3) * np.exp(6j * rng.random(3)), spread(rng, 3), 1.3
        ).hamiltonian
    ),
    "generalised_bow_tie": lambda rng: (
        lq.models.generalised_bow_tie(
            rng.uniform(0.2, 0.4, 3), spread(rng, 4, 0.5)[:3] + 0.01, rng.uniform(0.3, 1)
        ).hamiltonian
    ),
    "tavis_cummings": lambda rng: (
        lq.models.tavis_cummings(0.2, spread(rng, 3), int(rng.integers(1, 4))).hamiltonian
    ),
    "four_state": lambda rng: (
        lq.models.four_state(
            *rng.uniform(0.2, 0.5, 2),
            [rng.uniform(1.5, 2), rng.uniform(0.5, 1)],
            rng.uniform(0.3, 1),
        ).hamiltonian
    ),
    "gamma_magnet": lambda rng: gamma_magnet(
        rng.uniform(0.4, 1),
        np.array([0.4, 0.9, 1.9]) + rng.uniform(0, 0.2, 3),
        rng.uniform(0.2, 0.4, 3),
    ),
    "side_by_side": lambda rng: side_by_side(
        lq.models.two_level(0.3, [0.3, -0.1], [0.2, 1]).hamiltonian, SOLVABLE["demkov_osherov"](rng)
    ),
}


def with_couplings(H, factor):
    """H, whose slopes are diagonal, with its couplings multiplied."""
    A0, A1 = H.coefficients
    levels = np.diag(A0.diagonal())
    return lq.Hamiltonian.polynomial(levels + factor * (A0 - levels), A1)


def spoiled(H, rng, kind, by=0.1):
    """H with one coupling, its phase, one energy or one slope changed."""
    A0, A1 = H.coefficients.copy()
    j, k = rng.choice(np.argwhere(np.triu(A0, 1)))
    if kind in ("coupling", "phase"):
        A0[j, k] *= 1 + by if kind == "coupling" else np.exp(1j * by)
        A0[k, j] = A0[j, k].conjugate()
    else:
        (A0 if kind == "energy" else A1)[k, k] += by
    return lq.Hamiltonian.polynomial(A0, A1)


def symbolic_polynomial(t, x, slopes, degree):
    """diag(slopes) t^degree, and an unknown function for each lower entry."""
    h = sympy.diag(*slopes) * t**degree
    for power, j, k in np.ndindex(degree, *h.shape):
        f = sympy.Function(f"a{power}{min(j, k)}{max(j, k)}", real=(j == k) or None)(x)
        h[j, k] += (f if j <= k else f.conjugate()) * t**power
    return h
