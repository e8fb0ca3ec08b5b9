"""`lax_partner`."""

import numpy as np
import pytest
import sympy as sp

import laxqm as lq
from tests import flow_references as ref
from tests.systems import gap

t, x = sp.symbols("t x", real=True)
g, k = sp.Function("g")(x), sp.Function("k")(x)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_papers_partner_and_equation(n):
    u = sp.Matrix([sp.Function(f"u{j}")(x) for j in range(n)])
    eps, sigma = sp.symbols(f"e:{n}", real=True), sp.diag(1, *[-1] * n)
    h = (4 * t**2 + x) * sigma + sp.diag(-2 * u.dot(u), 2 * u * u.T + 2 * sp.diag(*eps))
    h[0, 1:], h[1:, 0] = (-4 * t * u - 2 * sp.I * u.diff(x)).T, -4 * t * u + 2 * sp.I * u.diff(x)
    expected = t * sigma
    expected[0, 1:], expected[1:, 0] = -u.T, -u
    found = lq.lax_partner(h, t, x, sigma.diagonal())
    assert found.partner == expected
    equations = [v.diff(x, 2) - (x - e - 2 * u.dot(u)) * v for v, e in zip(u, eps, strict=True)]
    assert [(eq.lhs, eq.rhs) for eq in found.equations] == [(eq.expand(), 0) for eq in equations]


def test_a_linear_model_with_symbols_for_its_slopes_and_direction():
    b, d = sp.symbols("b:3", real=True), sp.symbols("d:3", real=True)
    h = ref.symbolic_polynomial(t, x, b, 1)
    found = lq.lax_partner(h, t, x, d)
    V = sp.Matrix(
        3, 3, lambda j, k: h[j, k] * (d[j] - d[k]) / (b[j] - b[k]) if j != k else d[j] * t
    )
    assert sp.simplify(found.partner - V) == sp.zeros(3)
    assert len(found.equations) == 6


@pytest.mark.parametrize(("degree", "power"), [(1, 2), (2, 2)])
def test_the_equations_are_those_that_deform_solves(degree, power):
    H, _ = ref.random_polynomial(np.random.default_rng(1), 2, degree)
    H, d = lq.Hamiltonian([*H.coefficients[:-1], np.diag([1, -2])]), [0.5, 0]
    top = [1 + x * int(power > degree), -2]
    h = ref.symbolic_polynomial(t, x, top, degree)
    found, flow, at, step = (
        lq.lax_partner(h, t, x, d, power=power),
        lq.deform(H, d, power=power),
        0.3,
        1e-5,
    )
    below, here, above = (flow.hamiltonian(at + s).coefficients for s in (-step, 0, step))
    values = {x: at}
    for f in h.atoms(sp.core.function.AppliedUndef):
        where = tuple(map(int, f.name[1:]))
        values |= {f: here[where], f.diff(x): (above[where] - below[where]) / (2 * step)}
    assert max(abs(complex(eq.lhs.xreplace(values))) for eq in found.equations) < 1e-8
    assert (
        gap(np.array(found.partner.xreplace(values | {t: 2}), complex), flow.partner(at)(2)) < 1e-13
    )


def test_a_parallel_level_moves():
    h = sp.Matrix([[0.7 * t, g, k], [g.conjugate(), 0, 0], [k.conjugate(), 0, 1 + x]])
    found = lq.lax_partner(h, t, x, [0, 0, 1])
    assert sp.simplify(found.partner[1, 2] + 10 * k * g.conjugate() / (7 + 7 * x)) == 0
    rates = sp.solve(found.equations, [g.diff(x), k.diff(x)])
    assert sp.simplify(rates[g.diff(x)] * g.conjugate() + g * rates[g.diff(x)].conjugate()) == 0


def test_it_prints_as_text_and_as_mathematics():
    found = lq.lax_partner(sp.Matrix([[t + x, g], [g.conjugate(), 0]]), t, x, [1, 0])
    assert "- -I*x*g(x) + Derivative(g(x), x) = 0" in str(found)
    assert found._repr_html_() is None
    assert r"\frac{d}{d x} g" in found.equations._repr_latex_()
    assert found._repr_latex_().startswith(r"$$h_1 = \left[\begin{matrix}t & g")
    assert "flat as it stands" in str(lq.lax_partner(sp.diag(t + x, 0), t, x, [1, 0]))


@pytest.mark.parametrize(
    ("h", "direction", "message"),
    [
        ([[t + x, g], [g, 0]], [1], "one entry for each of the 2 levels"),
        ([[t + x, g], [g, 0]], ["__import__('os')", 0], "must be numeric"),
        ([[t + x, g], [g, 0]], [x, 0], "list of constants"),
        ([[t + x, g], [g, 0]], [sp.oo, 0], "list of constants"),
        ([[t, g], [g, 0]], [1, 0], "No functions can make this h follow"),
        ([[t + x, 1], [1, 0]], [1, 0], "No functions can make this h follow"),
        ([[x, t], [t, 0]], [1, 0], r"asymptotic basis.*coupled at t\^1 by 1"),
        ([[t, 0], [0, t]], [1, 0], "singular"),
        ([[sp.sin(t), g], [g, 0]], [1, 0], "polynomial in t"),
        ([[(t + x) ** 10**6, g], [g, 0]], [1, 0], "degree of an H"),
        ([[x, g], [g, 0]], [1, 0], "does not depend on t"),
        (t * sp.eye(22), [0] * 22, "flow in symbols"),
    ],
)
def test_refusals(h, direction, message):
    with pytest.raises(lq.InputError, match=message):
        lq.lax_partner(sp.Matrix(h), t, x, direction)
