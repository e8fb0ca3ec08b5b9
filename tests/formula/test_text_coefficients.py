"""Text has its arithmetic value, though it is only parsed."""

import ast
import math
import warnings

import numpy as np
import pytest
import qutip
import scipy.special
from qutip.core.cy.coefficient import StrFunctionCoefficient  # noqa: TID251
from scipy.linalg import expm

import laxqm as lq
from laxqm._formula import _values
from laxqm._formula._formula import Formula
from laxqm._hamiltonian._parameters import own_args
from tests.references import mp
from tests.systems import X, gap

ARGS = {"a": 0.7, "n": 3, "z": 0.3 - 0.4j, "w": np.array([1.5, -2.0]), "v": [2, 4], "on": True}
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


class WithPythonsNumbers(ast.NodeTransformer):
    """Passes the value of each part through `number`."""

    def visit(self, node):
        if isinstance(node, ast.Call):
            node.args = list(map(self.visit, node.args))
        elif not isinstance(node, ast.Name):
            self.generic_visit(node)
        is_value = isinstance(node, ast.expr)
        return ast.Call(ast.Name("number", ast.Load()), [node], []) if is_value else node


def number(value):
    value = value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value
    if isinstance(value, float | complex) and not np.isfinite(value):
        raise OverflowError
    return int(value) if isinstance(value, bool) else value


def test_random_expressions_against_python_in_qutips_names():
    rng, compared, same = np.random.default_rng(0), 0, 0
    names = StrFunctionCoefficient.str_env | {"np": np, "spe": scipy.special, "number": number}
    for _ in range(2000):
        text = str(expression(rng, 4))
        ours, tree = (
            Formula(text, ARGS),
            WithPythonsNumbers().visit(ast.parse(text, mode="eval")),
        )
        code = compile(ast.fix_missing_locations(tree), "text", "eval")
        for t in rng.uniform(-3, 3, 5).tolist():
            with warnings.catch_warnings(action="ignore"):
                try:
                    theirs = complex(eval(code, names | ARGS | {"t": t}))
                except Exception:
                    break
            # They differ only where doubles have lost digits.
            found = ours(t)
            is_pole = not np.isfinite(found)  # as at 1/sinc(2), which rounding makes finite
            assert is_pole or found == pytest.approx(theirs, rel=1e-7, abs=1e-7), (text, t)
            compared, same = compared + 1, same + (found == theirs)
    assert same > 0.99 * compared > 5000


def test_an_array_of_times_gives_what_each_time_gives():
    rng, compared = np.random.default_rng(1), 0
    for _ in range(1000):
        f, times = Formula(str(expression(rng, 4)), ARGS), rng.uniform(-3, 3, 6)
        if np.isfinite(singly := [f.in_doubles(t) for t in times.tolist()]).all():
            assert f.values(times) == pytest.approx(singly, rel=1e-9, abs=1e-12), f
            compared += 1
    assert compared > 500


def test_an_array_of_times_is_computed_at_once(monkeypatch):
    monkeypatch.setattr(Formula, "_value", None)
    text = "max(sqrt(t) if t > 0 else 0, w[0]*sech(t)) + (0 < t < 1) + np.interp(t, (0, 1), w)"
    assert Formula(text, ARGS).values([-1e3, 0.25, 9]) == pytest.approx(
        [1.5, 1.5 / math.cosh(0.25) + 1.625, 1]
    )


STEPS = {"a": 1, "b": 2, "w": [1, 2], "on": True}
KINDS = {
    "Python": lambda value: value,
    "NumPy": lambda value: np.array(value, float)[()],
    "NumPy's own": lambda value: np.array(value)[()],
    "single precision": lambda value: np.array(value, np.float32)[()],
    "bytes": lambda value: np.array(value, np.uint8)[()],
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("(t > a) + (t > b)", 3),
        ("(abs(t) < 2) + (abs(t) < 5)", 5),
        ("exp(t > a) - (on + on)", 2 * math.e - 5),
        ("~(t > a) + 3*~(sqrt(t) > a)", 4),
        ("np.sum(w*t/7) + np.sum((t > w) + (t > w))", 13.5 / 7 + 6),
        ("(a - b)*t/7 + b**-1 + b**70/2**70", 4.5 - 4.5 / 7),
    ],
)
def test_text_has_one_meaning_whatever_the_types_of_its_numbers(text, area, kind):
    args = {name: KINDS[kind](value) for name, value in STEPS.items() if name in text}
    H = [[0.1 * X, text]]
    args = own_args(H, args)
    for result in (lq.evolve(H, 0, 3, args=args), lq.scatter(H, start=0, end=3, args=args)):
        assert gap(result.matrix, expm(-0.1j * area * X)) < 1e-14


def test_a_model_file_adds_truth_values(tmp_path):
    term = 'matrix = [[0, 0.1], [0.1, 0]]\nf = "(abs(t) < 2) + (abs(t) < 5)"'
    (path := tmp_path / "steps.toml").write_text(f"from = 0\nto = 3\n[[term]]\n{term}\n")
    assert gap(lq.scatter(lq.load_hamiltonian(path)).matrix, expm(-0.5j * X)) < 1e-14


#: A formula whose parts overflow or cancel, the same with none that do, and where it ends.
HIDDEN = [
    ("(1 + exp(100*t))**-0.01", lambda t: (1 + mp.exp(100 * t)) ** -0.01, 50),
    ("sech(t)**0.001/1000", lambda t: mp.sech(t) ** 0.001 / 1000, 5e4),
    ("0.01*(1 - tanh(t))**0.005", lambda t: 0.01 * (mp.sech(t) / mp.exp(t)) ** 0.005, 5e3),
    ("(1 - erf(t))**0.005", lambda t: mp.erfc(t) ** 0.005, 100),
    ("exp(1.9*t)*(0.5 - tanh(t)/2)", lambda t: mp.exp(0.9 * t) * mp.sech(t) / 2, 500),
    ("exp(0.9*t)*log(1 + exp(-t))", lambda t: mp.exp(0.9 * t) * mp.log1p(mp.exp(-t)), 500),
    ("cosh(t) - sinh(t)", lambda t: mp.exp(-t), 1000),
    ("1/(1 + log(cosh(t)))**2", lambda t: (1 + mp.log(mp.cosh(t))) ** -2, -1000),
    ("(1 - cos(t))/t**2", lambda t: mp.sinc(t / 2) ** 2 / 2, -3),
    ("cosh(t)/cosh(800)", lambda t: mp.cosh(t) / mp.cosh(800), -800),
    ("(1 - tanh(30))**0.005*t", lambda t: (mp.sech(30) / mp.exp(30)) ** 0.005 * t, -1),
    ("exp(1e17*(tanh(t) - 1))", lambda t: mp.exp(-1e17 * mp.sech(t) / mp.exp(t)), -30),
    ("atanh(tanh(t))/100", lambda t: t / 100, -100),
]


@pytest.mark.parametrize(("text", "function", "end"), HIDDEN, ids=[row[0] for row in HIDDEN])
def test_a_part_that_overflows_or_cancels_keeps_the_value(text, function, end):
    """A negative end is that of the sweep, and a positive one only where the formula has died."""
    with mp.workdps(20):
        area = float(
            mp.quad(
                function,
                np.union1d(abs(end) * 4.0 ** np.arange(-8, 0), np.linspace(0, abs(end), 9)),
            )
        )
    S = lq.scatter([[X, text]], start=0, end=-end if end < 0 else np.inf)
    for result in (S, lq.evolve([[X, text]], 0, abs(end))):
        assert gap(result.matrix, expm(-1j * area * X)) < 3 * result.error < 1e-12


def test_a_pulse_is_found_behind_a_part_that_overflows():
    for method in ("auto", "vern9"):
        result = lq.evolve([[X, "exp(-(log(cosh(t)) - 900)**2)"]], 0, 1e4, method=method)
        assert gap(result.matrix, expm(-1j * math.sqrt(math.pi) * X)) < 1e-10


@pytest.mark.parametrize(
    "text",
    [
        *("1/cosh(t)**2", "exp(-t**2)*exp(2j*t)", "t/sqrt(1 + t**2)", "1/(1 + exp(t))"),
        *("t*(1 + tanh(t))", "(erf(t + 1) - erf(t - 1))*cos(t)", "exp(-t/9)*(1 - erf(t))"),
        *("t*(tanh(t + 1) - tanh(t - 1))", "exp(-((t % 0.4 - 0.2)/1e-3)**2)"),
    ],
)
def test_ordinary_formulas_stay_in_doubles(text, monkeypatch):
    calls = []
    monkeypatch.setattr(_values, "working_bits", calls.append)
    assert np.isfinite(Formula(text, {}).values(np.linspace(-20, 20, 201).tolist())).all()
    assert not calls


def test_a_cancellation_beyond_any_precision_is_named():
    with pytest.raises(lq.InputError, match="cancel or overflow beyond 70,224 digits"):
        lq.Hamiltonian.from_terms([[X, "log(1 - tanh(t))"]])(1e7)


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
    args = own_args(text, ARGS | {"f": lambda t: t})
    result = lq.evolve([[X, text]], 0, 2, args=args, tol=1e-6)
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
        ("[v, [1]] * 10**9", "lists of one length"),
        ("np.sin(t, w)", "takes 1 argument"),
        ("np.clip(t, 0, 1, w)", "takes 3 arguments"),
        ("np.sum(w, out=w)", "not arithmetic"),
        ("w[5]", "fails at t"),
        ("np.array(w)", "fails at t"),
        ("np.save(t)", "not a known function"),
        ("w.fill(0)", "not a known function"),
        ("(lambda: 1)()", "not arithmetic"),
        ("'1'", "not arithmetic"),
    ],
)
def test_what_is_no_arithmetic_is_refused(text, message):
    with pytest.raises(lq.InputError, match=message):
        lq.evolve([[X, text]], 0, 1, args=own_args(text, ARGS))
    assert ARGS["w"].tolist() == [1.5, -2.0]
