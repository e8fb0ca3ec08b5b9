"""Deformations, their limits, their symbolic form, and the verdict on a linear model."""

import numpy as np
import sympy

import laxqm as lq
from laxqm import painleve as pii
from tests import flow_references as ref
from tests.references import mp
from tests.survey.judging import Answer, family, log_uniform, unheard
from tests.systems import gap


def signed(rng, low, high):
    return float(rng.choice([-1, 1]) * log_uniform(rng, low, high))


def any_flow(rng, largest=8):
    size, degree = int(rng.integers(2, largest + 1)), int(rng.integers(1, 4))
    power = int(rng.integers(1, degree + 2))
    ties = int(rng.integers(0, degree + 1)) if size > 2 and rng.random() < 0.5 else 0
    H, direction = ref.random_polynomial(rng, size, degree, power, ties)
    if not ties and rng.random() < 0.3:
        H = ref.rotated(H, rng)
    flow = lq.deform(H, direction, power=power)
    return flow, (ref.inside(flow, signed(rng, 0.05, 10 / power**2)) for _ in range(2))


@family("deform", count=150)
def linear_flow(rng):
    """Against the same equation in 45 digits."""
    H, d = ref.random_polynomial(
        rng, int(rng.integers(2, 6)), 1, coupling=log_uniform(rng, 0.05, 1)
    )
    x, flow = signed(rng, 0.3, 30), lq.deform(H, d)
    true = ref.linear_flow(H.coefficients[0], H.coefficients[1].diagonal().real, d, x)
    return Answer(gap(flow.hamiltonian(x).coefficients[0], true), flow.error)


@family("deform", count=300, quick=6)
def flow_keeps_s(rng):
    flow, (x, _) = any_flow(rng)
    first, last = lq.scatter(flow.original), lq.scatter(flow.hamiltonian(x))
    return Answer(gap(first.matrix, last.matrix), flow.error + first.error + last.error, 1e-10)


@family("deform", count=40)
def flow_far_out(rng):
    H, d = ref.random_polynomial(rng, 4, 1)
    flow = lq.deform(H, d)
    first, last = lq.scatter(H), lq.scatter(flow.hamiltonian(rng.choice([-300, 300])))
    return Answer(gap(first.matrix, last.matrix), flow.error + first.error + last.error, 1e-9)


@family("deform", count=200)
def two_paths_of_a_flow(rng):
    flow, (a, b) = any_flow(rng)
    t0 = rng.uniform(0.5, 3)
    corners = [(-t0, a), (-t0, b), (t0, b), (t0, a)]
    direct, around = (lq.transport(flow.pair, lq.LaxPath(p)) for p in (corners[::3], corners))
    return Answer(gap(direct.matrix, around.matrix), direct.error + around.error, 1e-10)


@family("deform", count=100)
def flow_of_the_paper(rng):
    n, x = int(rng.integers(1, 4)), signed(rng, 0.3, 15)
    state = pii.State(rng.uniform(0, 2, n), x=0, u=rng.normal(0, 0.4, n), du=rng.normal(0, 0.4, n))
    flow, solution = lq.deform(pii.hamiltonian(state), [1] + [-1] * n), pii.solve(state, x)
    distance = gap(flow.hamiltonian(x).coefficients, pii.hamiltonian(solution(x)).coefficients)
    return Answer(distance, flow.error + 4 * solution.error)


@family("deform", count=150)
def limit_of_three_levels(rng):
    """Against p_01 = P_00/(P_00 + P_10), and the outer levels' survival, in many digits."""
    A = ref.random_polynomial(rng, 3, 1, coupling=log_uniform(rng, 1e-3, 1.5))[0].coefficients[0]
    b, sign = np.sort(ref.spread(rng, 3))[::-1], rng.choice([-1, 1])
    H = lq.Hamiltonian.polynomial(A, np.diag(b))
    found = lq.deform(H, [0, 1, 0]).limit(sign)
    S = lq.scatter(H, digits=120).precise
    with mp.workdps(130):
        P = [[abs(mp.mpc(S[j, k])) ** 2 for k in range(3)] for j in range(3)]
        p_01 = P[0][0] / (P[0][0] + (P[1][0] if sign > 0 else P[0][1]))
        p = {(0, 1): p_01, (0, 2): P[0][0] / p_01, (1, 2): P[2][2] * p_01 / P[0][0]}
        true = [float(mp.sqrt(-mp.log(v) * (b[j] - b[k]) / (2 * mp.pi))) for (j, k), v in p.items()]
    return Answer(gap([found.couplings[pair] for pair in p], true), found.error, 2e-10)


@family("deform", count=150)
def limit_of_a_solvable_model(rng):
    """Stretching its energies leaves its couplings as they are."""
    H = ref.SOLVABLE[rng.choice(list(ref.SOLVABLE))](rng)
    A = (H := ref.with_couplings(H, log_uniform(rng, 1e-6, 2))).coefficients[0]
    found = lq.deform(H, A.diagonal().real).limit(1)
    return Answer(gap(found.couplings, abs(A - np.diag(A.diagonal()))), found.error, 3e-10)


@family("lax_partner", count=20)
def symbolic_partner(rng):
    """With the derivatives that its equations give, `zero_curvature` has nothing left."""
    t, x = sympy.symbols("t x", real=True)
    size, degree = [(2, 1), (3, 1), (2, 2)][rng.integers(3)]
    power = int(rng.integers(1, degree + 1))
    h = ref.symbolic_polynomial(t, x, rng.permutation(7)[:size].tolist(), degree)
    found = lq.lax_partner(h, t, x, rng.permutation(5)[:size].tolist(), power=power)
    rates = sympy.solve(found.equations, list(h.diff(x).atoms(sympy.Derivative)), dict=True)[0]
    left = [eq.lhs.subs(rates).expand() for eq in lq.zero_curvature(h, found.partner, t, x)]
    return Answer(sum(value != 0 for value in left) + (not left), tol=0)


@family("integrability", count=400, quick=12)
def verdict(rng):
    """It is the same at any coupling, and it says whether the exact S is the product."""
    H = ref.SOLVABLE[rng.choice(list(ref.SOLVABLE))](rng)
    if rng.random() < 0.7:
        H = ref.spoiled(H, rng, rng.choice(["coupling", "phase", "energy", "slope"]))
    found = lq.integrability(ref.with_couplings(H, log_uniform(rng, 1e-8, 10))).solvable
    with unheard():
        difference = gap(lq.scatter(H).matrix, lq.independent_crossings(H).matrix)
    return Answer(difference if found else float(found is None or difference < 1e-7), tol=1e-10)
