"""Text has the value that QuTiP gives it, though it is only parsed."""

import math
import warnings

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import laxqm as lq
from laxqm._io._text_coefficient import TextCoefficient
from tests.systems import X, gap

ARGS = {"a": 0.7, "n": 3, "z": 0.3 - 0.4j, "w": np.array([1.5, -2.0]), "v": [0.25, 4], "on": True}
ATOMS = ["t", "t", "t", "a", "n", "z", "pi", "w[0]", "w[-1]", "v[1]", "on", "2", "0", "0.3", "1j"]
FUNCTIONS = [
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh"),
    *("atanh", "exp", "log", "log10", "erf", "zerf", "sqrt", "real", "imag", "conj", "abs", "norm"),
    *("arg", "proj", "np.floor", "np.sign", "np.sinc", "np.log1p", "spe.gamma", "int", "round"),
]
FORMS = [
    *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "+", "*", "//", "%", "and", "or")),
    *(f"({{}} {sign} {{}})" for sign in ("<", "<=", ">", ">=", "==", "!=", "&", "|", "^")),
    *("(-{})", "(+{})", "(not {})", "({} ** 2)", "({} ** 0.5)", "({} ** -1)", "(a ** {})"),
    *("({} < {} < {})", "({} if {} else {})", "({}).real", "min({}, {})", "max({}, {})"),
    *("np.where({}, {}, {})", "np.power({}, 2)", "np.maximum({}, {})", "spe.jv(n, {})"),
    *("np.clip({}, -1, 1)", "np.heaviside({}, 0.5)", "np.sum(w * {})", "np.polyval([1, a], {})"),
    *("(({} > 0) & ({} < 1))", "(({} > 0) + ({} > 0))", "np.interp({}, (0, 1), w)"),
]


def expression(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(ATOMS)
    form = rng.choice(FORMS) if rng.random() < 0.7 else rng.choice(FUNCTIONS) + "({})"
    return form.format(*(expression(rng, depth - 1) for _ in range(form.count("{}"))))


def test_random_expressions_against_qutips_own_evaluation():
    rng, compared = np.random.default_rng(0), 0
    interpreted = qutip.CompilationOptions(use_cython=False)
    for _ in range(4000):
        text = str(expression(rng, 4))
        ours = TextCoefficient(text, ARGS)
        for t in (0.0, 1.0, *rng.uniform(-3, 3, 3).tolist()):
            with warnings.catch_warnings(action="ignore"):
                try:
                    theirs = qutip.coefficient(text, args=ARGS, compile_opt=interpreted)(t)
                except Exception:
                    break
                found = ours(t)
            assert found == theirs or not (np.isfinite(found) or np.isfinite(theirs)), (text, t)
            compared += 1
    assert compared > 10_000


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("(t > 1) and 0.3", 0.3),
        ("(t < 1) and 0.5 or 0.25", 0.75),
        ("np.where(t < 0.5, w[0], 0)", 0.75),
        ("np.power(t, 2) * (not t > 1)", 1 / 3),
        ("np.maximum(t, 1)", 2.5),
        ("spe.jv(1, t)", 1 - 0.22389077914123567),
        ("(t > 0.5) & (t < 0.75)", 0.25),
        ("f(t)", 2),
        # Pulses that no probe would meet.
        ("1e9 * (1 < t < 1 + 2**-30)", 1e9 * 2**-30),
        ("1e5 * exp(-1e10 * (t - a) * (t - a))", math.sqrt(math.pi)),
        ("1e4 * (sin(t) > 1 - 2**-27)", 2e4 * math.acos(1 - 2**-27)),
        ("1e3 * cos(t - a)**(2*10**6)", 1e3 * math.pi / math.sqrt(math.pi * (1e6 + 0.25))),
        ("tanh(1e6 * (t - a)) - tanh(1e6 * (t - a - 2**-20))", 2**-19),
        ("1e4 * (floor(t) - floor(t - 2**-14))", 1e4 * 2**-13),
    ],
)
def test_what_sesolve_takes_gives_the_right_area(text, area):
    result = lq.evolve([[X, text]], 0, 2, args=ARGS | {"f": lambda t: t}, tol=1e-6)
    assert gap(result.matrix, expm(-1j * area * X)) < max(1e-8, 3 * result.error)


def test_a_pulse_is_found_in_text_that_qutip_has_read():
    options = {"compile_opt": qutip.CompilationOptions(use_cython=False)}
    with warnings.catch_warnings(action="ignore"):
        pulse = qutip.coefficient("2**20 * (0.75 < t < 0.75 + 2**-20)", **options)
    result = lq.evolve(qutip.QobjEvo([qutip.sigmax(), pulse]), 0, 2, tol=1e-9)
    assert gap(result.matrix, expm(-1j * X)) < 1e-9


def test_text_may_use_a_feedback_argument():
    args = {"z": qutip.SESolver.ExpectFeedback(qutip.sigmaz(), default=1.0)}
    text, function = (
        lq.evolve([X, [qutip.sigmaz(), c]], 0, 3, psi0=[1, 0], args=args, tol=1e-8).final_state
        for c in ("real(z)", lambda t, z: z.real)
    )
    assert gap(text, function) < 1e-8 < gap(text, expm(-3j * (X + np.diag([1, -1])))[:, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t^2", r"written \*\*"),
        ("9**9**9", "too large"),
        ("v * 10**9", "list cannot be multiplied"),
        ("np.sin(t, w)", "takes 1 argument"),
        ("np.clip(t, 0, 1, w)", "given 4 arguments"),
        ("np.sum(w, out=w)", "not arithmetic"),
        ("w[5]", "fails at t"),
        ("w", "fails at t"),
        ("np.save(t)", "not a known function"),
        ("w.fill(0)", "not a known function"),
        ("(lambda: 1)()", "not arithmetic"),
        ("'1'", "not arithmetic"),
    ],
)
def test_what_is_no_arithmetic_is_refused(text, message):
    with pytest.raises(lq.InputError, match=message):
        lq.evolve([[X, text]], 0, 1, args=ARGS)
    assert ARGS["w"].tolist() == [1.5, -2.0]
