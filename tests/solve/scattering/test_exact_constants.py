"""The constants of a formula keep all their digits under ``digits`` and ``rtol``."""

import json
from fractions import Fraction

import numpy as np
import pytest
import sympy

import laxqm as lq
from tests.references import mp
from tests.systems import X, Z, gap

t, g = sympy.symbols("t g")


def defect(S, action):
    """How far |S₀₀|² is from Landau and Zener's exp(−π g²/b), as a share of it."""
    with mp.workdps(60):
        return abs(abs(mp.convert(S.precise[0, 0])) ** 2 * mp.exp(mp.pi * action()) - 1)


@pytest.mark.parametrize(
    ("coupling", "slope", "args", "action"),
    [
        (1, "t/3", {}, lambda: 3),
        ("sqrt(2)", "pi*t", {}, lambda: 2 / mp.pi),
        ("g/3", "g*pi*t/7", {"g": 1.1}, lambda: 7 * mp.mpf(1.1) / 9 / mp.pi),
        ("0.1", "(1/10)*t", {}, lambda: 10 * mp.mpf(0.1) ** 2),
        ("g", "b*t", {"g": Fraction(1, 3), "b": sympy.E}, lambda: 1 / mp.e / 9),
        (sympy.sqrt(2) * g, sympy.pi * t / 3, {"g": 0.5}, lambda: 1.5 / mp.pi),
        (
            Fraction(1, 3),
            t * sympy.Rational(10**30 + 1, 10**30),
            {},
            lambda: 1 / (9 + 9 / mp.mpf(10**30)),
        ),
        ("spe.gamma(1/2)", "t*log(9) + 0*cos(t)", {}, lambda: mp.pi / mp.log(9)),
    ],
)
def test_constants_are_exact_and_decimals_are_doubles(coupling, slope, args, action):
    assert defect(lq.scatter([[X, coupling], [Z, slope]], args=args, digits=40), action) < 1e-38


def test_rtol_holds_for_the_exact_constants():
    S = lq.scatter([[X, "sqrt(20)"], [Z, "t/3"]], rtol=1e-15)
    assert abs(S.probabilities[0, 0] * mp.exp(60 * mp.pi) - 1) < 1e-15


def test_sums_files_and_json_keep_them(tmp_path):
    H = lq.Hamiltonian.from_terms([X, [Z, "t/3"]])
    text = 'A0 = [[0, 1], [1, 0]]\n[[term]]\nmatrix = { diag = [1, -1] }\nf = "t/3"\n'
    (path := tmp_path / "third.toml").write_text(text)
    loaded = lq.load(json.loads(json.dumps(H.to_dict())))
    for other in (2 * H - H, loaded, lq.load_hamiltonian(path)):
        assert defect(lq.scatter(other, digits=40), lambda: 3) < 1e-38


@pytest.mark.parametrize("slopes", [("pi/3*t*7", "7*t*pi/3"), ("(0.1 + 0.2)*t", "0.3*t")])
def test_slopes_that_are_meant_to_be_equal_are(slopes):
    def sweep(first, second):
        return [
            np.arange(9).reshape(3, 3) % 2 / 3,
            [np.diag([1, 0, 0]), first],
            [np.diag([0, 1, 0]), second],
        ]

    S, equal = (lq.scatter(sweep(first, slopes[1]), digits=20) for first in slopes)
    assert gap(S.matrix, equal.matrix) < 1e-15


def test_a_constant_that_only_doubles_give_is_named():
    with pytest.warns(lq.AccuracyWarning, match=r"spe.struve\(0, 1\)' is known only as a double"):
        lq.scatter([[X, "spe.struve(0, 1)"], [Z, "t"]], digits=20)
