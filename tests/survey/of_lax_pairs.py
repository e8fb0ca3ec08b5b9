"""`transport` and the curvature, on pairs whose evolution is known in closed form."""

import numpy as np
import sympy

import laxqm as lq
from tests import references as ref
from tests.references import mp
from tests.survey.judging import Answer, any_tol, family, log_uniform
from tests.systems import X, Z, gap


def gauge_pair(p, q, t0, x0):
    """The flat pair of U = exp(−i a Z) exp(−i b X), for a = p τ ξ and b = q (τ + ξ²).

    τ and ξ are counted from (t0, x0).
    """

    def along(t, x, a_slope, b_slope):
        turn = np.exp(-2j * p * (t - t0) * (x - x0))
        return a_slope * Z + b_slope * np.array([[0, turn], [turn.conjugate(), 0]])

    def U(t, x):
        tau, xi = mp.mpf(t) - t0, mp.mpf(x) - x0
        return ref.exponential(Z, p * tau * xi) * ref.exponential(X, q * (tau + xi**2))

    pair = lq.LaxPair(
        lambda t, x: along(t, x, p * (x - x0), q),
        lambda t, x: along(t, x, p * (t - t0), 2 * q * (x - x0)),
    )
    return pair, U


def transported(rng, farthest, tol):
    origin = rng.choice([-1, 1], 2) * log_uniform(rng, 1e-3, farthest, 2)
    pair, U = gauge_pair(*log_uniform(rng, 1e-3, 3, 2), *origin)
    points = origin + rng.uniform(-2, 2, (rng.integers(2, 4), 2))
    if rng.random() < 0.5:
        points[1, 0] = points[0, 0]
    result = lq.transport(pair, lq.LaxPath(points), tol=tol)
    return Answer(
        gap(result.matrix, ref.rounded(U(*points[-1]) * U(*points[0]).H)), result.error, tol
    )


@family("transport", count=100)
def flat_pair(rng):
    return transported(rng, 1e3, any_tol(rng))


@family("transport", count=40, fair=False)
def flat_pair_far_from_the_origin(rng):
    return transported(rng, 1e10, 1e-10)


@family("curvature", "models.demkov_osherov_pair", count=200, quick=12)
def curvature(rng):
    """A flat pair, with a term c x Z added to h_t in half of the cases."""
    if rng.random() < 0.5:
        origin = log_uniform(rng, 1e-3, 1e3, 2)
        pair, point = (
            gauge_pair(*log_uniform(rng, 1e-3, 30, 2), *origin)[0],
            origin + rng.normal(size=2),
        )
    else:
        energies = np.cumsum(log_uniform(rng, 1e-3, 10, 3))
        pair = lq.models.demkov_osherov_pair(rng.normal(size=3), energies, 2, rng.uniform(0.2, 5))
        point = rng.normal() * 10, energies[1]
    h_x, c = pair.h_x(*point), rng.choice([0, log_uniform(rng, 1e-8, 1)])
    added = c * np.diag(np.resize([1, -1], len(h_x)))
    found = lq.curvature(lq.LaxPair(lambda t, x: pair.h_t(t, x) + x * added, pair.h_x), *point)
    exact = added - 1j * point[1] * (added @ h_x - h_x @ added)
    return Answer(gap(found.matrix, exact), found.error)


@family("zero_curvature", count=30)
def symbolic_curvature(rng):
    """h_t = a t^(m − 1) f(x) X and h_x = b t^m f(x) X are flat exactly if a f′ = m b f."""
    (t, x), (a, b, m) = sympy.symbols("t x", real=True), rng.integers(1, 9, 3).tolist()
    f, matrix = sympy.Function("f")(x), sympy.Matrix([[0, 1], [1, 0]])
    (equation,) = lq.zero_curvature(a * t ** (m - 1) * f * matrix, b * t**m * f * matrix, t, x)
    (rate,) = sympy.solve(equation.lhs, f.diff(x))
    return Answer(float(abs(rate / f - sympy.Rational(m * b, a))), tol=0)
