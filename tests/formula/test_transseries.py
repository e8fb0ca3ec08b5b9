"""The series of a formula at infinity, against the formula itself in mpmath."""

import math

import pytest

from laxqm._formula._formula import Formula
from laxqm._formula._monomials import UNIT, Monomial, reach
from laxqm._formula._transseries import NoExpansion, variable
from tests.references import mp


def series(text, count=40):
    return Formula(text).series(variable(0.0, 1, 1, count))


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("t/(t**2 - 3*t + 7)", lambda t: t / (t**2 - 3 * t + 7)),
        ("sqrt(t**2 + 9) - t", lambda t: mp.sqrt(t**2 + 9) - t),
        ("(t**3 + t)**(1/3)", lambda t: mp.cbrt(t**3 + t)),
        ("tanh(t - 40)", lambda t: mp.tanh(t - 40)),
        ("t*sech(t/8)", lambda t: t * mp.sech(t / 8)),
        ("arctan(t - 2)", lambda t: mp.atan(t - 2)),
        ("exp(1/t)*erf(2 + 1/t)", lambda t: mp.exp(1 / t) * mp.erf(2 + 1 / t)),
        ("log(1 + exp(t))", lambda t: mp.log1p(mp.exp(t))),
        ("exp(-(t - 30)**2)", lambda t: mp.exp(-((t - 30) ** 2))),
        ("abs(5 - t) + max(t, 9)", lambda t: abs(5 - t) + max(t, 9)),
        ("spe.erfcx(t + 2j)", lambda t: mp.exp((t + 2j) ** 2) * mp.erfc(t + 2j)),
        ("spe.dawsn(t - 1)", lambda t: mp.erfi(t - 1) / mp.exp((t - 1) ** 2) * mp.sqrt(mp.pi) / 2),
        ("t*sin(1/t)", lambda t: t * mp.sin(1 / t)),
    ],
)
def test_a_series_holds_from_its_reach_on(text, function):
    found = series(text)
    assert found.reach < 100
    for x in (max(found.reach, 1) * factor for factor in (1.001, 2, 10)):
        value, bound = found.at(x)
        assert bound == 0 and abs(mp.convert(value) / function(mp.mpf(x)) - 1) < 1e-20


def test_what_oscillates_is_bounded():
    for x in range(50, 60):
        value, bound = map(mp.convert, series("1 + cos(3*t)*sech(t)").at(x))
        assert value == 1 and abs(math.cos(3 * x)) <= bound * math.cosh(x) < 10


def test_a_far_pulse_moves_the_reach_beyond_itself():
    assert series("1/(1 + t**2)").reach < 10 < 500 < series("1/(1 + t**2) + sech(t - 500)").reach


@pytest.mark.parametrize("centre", [-5, 0, 5, 1e6])
def test_the_reach_of_a_gaussian_is_its_flank(centre):
    gaussian = Monomial.exponential({2 * UNIT: -1, UNIT: 2 * centre})
    assert reach([(gaussian, 36 - centre**2)], 0) == pytest.approx(centre + 6, rel=1e-5)


@pytest.mark.parametrize("text", ["1/(t - t)", "tan(t)", "exp(exp(t))", "sqrt(-t)"])
def test_what_has_no_series(text):
    with pytest.raises(NoExpansion):
        series(text)
