"""A formula keeps the names of its parameters and constants, and has one value in every way."""

import ast
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import arb
from scipy.linalg import expm

import laxqm as lq
from laxqm._arithmetic._many_digits import working_bits
from laxqm._ends._expansions import Approach, expansions
from laxqm._formula._formula import Formula, times_conjugate
from laxqm._formula._functions import FUNCTIONS
from laxqm._formula._transseries import variable
from tests.references import mp
from tests.systems import X, Z, gap


def test_a_new_value_parses_nothing(monkeypatch):
    H = lq.Hamiltonian.from_terms([[X, "g"], [Z, "b*tanh(t/T)"]], {"g": 0.4, "b": 2, "T": 1})
    first = lq.scatter(H).matrix
    monkeypatch.setattr(ast, "parse", None)
    assert gap(lq.scatter(H, args={"T": 1.234}).matrix, first) > 0.01


def test_formulas_are_equal_if_their_text_and_values_are():
    f = Formula("a*sech(t/T)", {"a": 2.0, "T": 3, "other": 1})
    assert (f.text, f.args) == ("a*sech(t/T)", {"a": 2, "T": 3})
    assert f.numeric_text == "2.0 * sech(t / 3)"
    assert {f, f.bind({"a": np.float32(2), "other": 5}), pickle.loads(pickle.dumps(f))} == {f}
    assert f.bind({"a": 3}) != f and f.bind({"a": 3}).split.rest == f.split.rest
    assert Formula("a", {"a": Fraction(1, 3)}) != Formula("a", {"a": 1 / 3})


def test_no_value_is_taken_from_an_earlier_call():
    data, shift = np.array([1.0, 2.0]), [0]
    args = {"w": data, "f": lambda u: u + shift[0]}
    before = Formula("w[0]*t + f(1)", args)
    assert before(1) == 2
    data[0], shift[0] = 5, 10
    assert (before.args["w"][0], Formula(before.text, args)(1)) == (1, 16)


@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("a*exp(-t**b)", (2, 3)),
        ("max(a, t)*b[0]", (2, 1)),
        ("np.interp(t - a, b, b)", (2, 1)),
        ("np.interp(t, [0, a], [1, b])", (2, 3)),
        ("b*np.sum(b*t) + a", (2, 1)),
        ("np.max(a*t)*b", (3,)),
    ],
)
def test_arrays_for_numbers_make_a_batch(text, shape):
    assert Formula(text, {"a": [[1], [2]], "b": np.arange(3)}).shape == shape


def test_an_array_is_refused_where_it_would_change_the_meaning():
    f = Formula("np.sum(c*sin(t/T))", {"c": [1, 2], "T": 1.0})
    with pytest.raises(lq.InputError, match=r"args\['T'\] must be one number.*used whole"):
        f.bind({"T": [1, 2]})
    with pytest.raises(lq.InputError, match=r"a has \(2,\), b has \(3,\)"):
        Formula("a*t + b", {"a": [1, 2], "b": [1, 2, 3]})


@pytest.mark.parametrize(
    ("text", "at_once"),
    [
        ("b*(t - a)**2/3 + w[1]", True),
        ("sqrt(b)*exp(1j*a)*t + max(a, b) + (a > 0) + (b > 0)", True),
        ("a**0.5*t", False),
        ("(1 - tanh(20*b))**0.01*t", False),
        ("t**b", False),
        (sympy.Symbol("lambda") * sympy.Symbol("t") + sympy.pi, True),
    ],
)
def test_the_coefficients_of_a_batch_are_those_of_its_members(text, at_once, monkeypatch):
    values = {"a": np.array([[-1.5], [0], [2]]), "b": [1, 3], "w": [1, 2j], "lambda": np.ones(2)}
    f = Formula(text, values)
    members = [f.member(index, f.shape).split.polynomial for index in np.ndindex(f.shape)]
    if at_once:
        monkeypatch.setattr(Formula, "member", None)
    found = f.polynomial_coefficients()
    assert found.shape[:-1] == f.shape != ()
    for row, exact in zip(found.reshape(len(members), -1), members, strict=True):
        padded = np.pad(np.array(exact, complex), (0, len(row) - len(exact)))
        assert row == pytest.approx(padded, rel=1e-14, abs=0)


def test_a_member_without_a_value_spoils_no_other():
    found = Formula("t/T", {"T": [2, 0, np.nan]}).polynomial_coefficients()
    assert found[0].tolist() == [0, 0.5] and not np.isfinite(found[1:, 1]).any()
    assert Formula("t + a*sech(t)", {"a": [0, 1]}).polynomial_coefficients() is None


def test_a_product_with_a_conjugate_keeps_names_and_polynomials():
    f, g = Formula("a*t", {"a": 2}), Formula("1j*t + z", {"z": 1 + 2j})
    assert times_conjugate(f, g).split == ((0, 2 - 4j, -2j), 0, None)
    assert times_conjugate(f, g).bind({"a": 1})(1) == 1 - 3j
    pulse = Formula("a*sech(t)", {"a": 3j})
    assert times_conjugate(pulse, pulse).bind({"a": 2j})(0) == 4
    assert times_conjugate(pulse.bind({"a": 2}), pulse)(0) == -6j


CALLS = [name for name, f in FUNCTIONS.items() if f.name.isalnum() and (f.balls or f.series)]


@pytest.mark.parametrize("name", CALLS)
def test_the_columns_of_the_table_agree(name):
    entry, at = FUNCTIONS[name], 1.3 if "cosh" in name else 0.7
    count = 2 if name in ("min", "max") else entry.counts[0]
    operands = [[2, at]] if entry.name == "sum" else [*[2, 3][: count - 1], at]
    exact = entry.doubles(*operands)
    if entry.balls:
        with working_bits(100):
            balls = [u if isinstance(u, list) else arb(u) for u in operands]
            assert complex(entry.balls(*balls)) == pytest.approx(exact, rel=1e-14)
    if entry.series:
        f = Formula(f"{name}({', '.join([*map(str, operands[:-1]), 't'])})")
        value, _ = f.series(variable(at, 1, -1, 12)).at(1000)
        assert complex(value) == pytest.approx(f.values([at + 1e-3])[0], rel=1e-13)


@pytest.mark.parametrize(
    ("text", "args"),
    [
        ("t*(pi/2 - arctan(t))/T", {}),
        ("t*(a*pi - arctan(t))/T", {"a": 0.5}),
        (sympy.sympify("t*(pi/2 - atan(t))/T"), {}),
    ],
)
def test_constants_stay_exact_where_they_cancel(text, args):
    T = mp.mpf(10) ** 8
    area = float((T**2 * mp.acot(T) + T - mp.atan(T)) / 2 / T)
    H = lq.Hamiltonian.from_terms([[X, text]], {"T": 1e8} | args)
    for result in (lq.scatter(H, start=0, end=1e8), lq.evolve(H, 0, 1e8)):
        assert gap(result.matrix, expm(-1j * area * X)) < 3 * result.error < 1e-11


@pytest.mark.parametrize(
    ("text", "end", "area"),
    [
        ("sqrt(1 + cos(pi*t))", 3, 6 * 2**0.5 / np.pi),
        ("arccos(cos(pi*t))", 1, np.pi / 2),
        ("sqrt((1/10)**2 - t**2)", 0.1, np.pi / 400),
    ],
)
def test_a_sweep_may_end_at_the_edge_of_a_domain_that_a_constant_sets(text, end, area):
    assert np.isfinite(Formula(text)(end))
    assert gap(lq.scatter([[X, text]], start=0, end=end).matrix, expm(-1j * area * X)) < 1e-13


def test_nested_chains_of_comparisons_are_refused_before_they_take_long():
    with pytest.raises(lq.InputError, match="nested deeper"):
        Formula("(0 < " * 40 + "t" + " < 2)" * 40)


def test_a_pulse_between_two_doubles_is_found_at_a_constant():
    assert Formula("exp(-1e40*(t - pi)**2)").landmarks(0, 4).hidden > 0


def test_a_tail_takes_few_terms_unless_they_would_move_the_matching_point():
    def lengths(text):
        found = expansions((Formula(text),), Approach(np.inf, 1))
        assert found.reach < 25
        return len(found._series[0].terms)

    assert lengths("tanh(t)") == lengths("sech(t - 3)") == 4
    assert lengths("1/(1 + t**2)") == 40
    assert lengths("sech(t)*(t/(1 + t) > 0.5)") == 40
