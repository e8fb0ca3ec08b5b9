"""Model files of format 2: terms, parameters and the ends of the sweep."""

import math
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import laxqm as lq

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
TOP = "A0 = { diag = [0.5, -0.5] }\nA2 = { diag = [1, -1] }\n"
TERM = '[[term]]\nmatrix = [[0, 1], [1, 0]]\nf = "w*exp(-t**2)"\n'
ARGS = "[args]\nw = 1.5\n"
MODEL = TOP + TERM + ARGS
TIMES = np.array([-1.3, 0.4, 2.0])


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(text):
    Path("model.toml").write_text(text, "utf-8")
    return lq.load_hamiltonian("model.toml")


def with_f(value):
    return MODEL.replace('"w*exp(-t**2)"', value)


def is_the_model(H):
    t = TIMES[:, None, None]
    return abs(H(TIMES) - (0.5 + t**2) * Z - 1.5 * np.exp(-(t**2)) * X).max() < 1e-15


@pytest.mark.parametrize(
    "text",
    [
        MODEL,
        "format = 2\n" + TOP + ARGS + TERM,
        MODEL.replace("[[term]]", "[term]"),
        MODEL.replace("term", "Term").replace("matrix", "MATRIX").replace("f =", "F ="),
        MODEL.replace("args", "ARGS").replace("1.5", '"3/2"'),
        MODEL.replace("**", "^"),
        MODEL.replace("-", "−").replace("w*", "w × ").replace('"w', "“w").replace(')"', ")”"),
        MODEL.replace("w*", "T*").replace("w =", "T ="),
        MODEL.replace("w*", "A0*").replace("w =", "A0 ="),
        MODEL.replace("w*", "f*").replace("w =", "f ="),
        MODEL.replace("w*", "\u00b5*").replace("w =", '"\u00b5" ='),
        with_f("'''\n  w *\n  exp(-t**2)\n'''"),
        MODEL.replace("[[0, 1], [1, 0]]", "'{{0, 1}, {1, 0}}'"),
        MODEL.replace("[[0, 1], [1, 0]]", '{ file = "x.csv" }'),
        TOP + 'args = { w = 1.5 }\nterm = [{ matrix = "[0 1; 1 0]", f = "w*exp(-t**2)" }]',
        MODEL.replace("[1, 0]]", "[0, 0]]")
        + '[[term]]\nmatrix = [[0, 0], [1, 0]]\nf = "w/exp(t^2)"',
        TERM
        + ARGS
        + "[[term]]\nmatrix.diag = [1, -1]\nf = 0.5\n[[term]]\nmatrix.diag = [1, -1]\nf = 't^2'",
    ],
    ids=range(17),
)
def test_as_people_type_it(text):
    Path("x.csv").write_text("0,1\n1,0")
    H = load(text)
    assert is_the_model(H)
    assert (H.start, H.end) == (-math.inf, math.inf)


def test_complex_terms_may_be_hermitian_only_together():
    H = load(
        '[[term]]\nmatrix = [[0, 1], [0, 0]]\nf = "g*exp(1j*t)"\n'
        '[[term]]\nmatrix = [[0, 0], [1, 0]]\nf = "conj(g)*exp(-1j*t)"\n[args]\ng = "2i"'
    )
    assert abs(H(1.0)[0, 1] - 2j * np.exp(1j)) < 1e-15


@pytest.mark.parametrize(
    ("lines", "ends"),
    [
        ("from = 0", (0, math.inf)),
        ("TO = -2.5", (-math.inf, -2.5)),
        ("from = -inf\nto = inf", (-math.inf, math.inf)),
        ('from = "-inf"\nto = "pi/2"', (-math.inf, math.pi / 2)),
        ('from = "−∞"\nto = "+Infinity"', (-math.inf, math.inf)),
        ('from = "-3π/4"\nto = "np.inf"', (-3 * math.pi / 4, math.inf)),
    ],
)
def test_the_ends(lines, ends):
    H = load(f"{lines}\n{MODEL}")
    assert (H.start, H.end) == ends
    assert is_the_model(H)


def test_a_constant_has_an_s_on_a_finite_interval():
    assert load("A0 = [[0, 1], [1, 0]]\nfrom = 0\nto = 1").degree == 0


def test_binary_files_hold_the_ends_but_no_terms():
    values = {"A0": X, "A1": Z, "from": 0, "to": np.inf}
    np.savez("m.npz", **values | {"to": "pi"})
    scipy.io.savemat("m.mat", values | {"format": 2})
    for name, end in (("m.npz", math.pi), ("m.mat", math.inf)):
        H = lq.load_hamiltonian(name)
        assert (H.start, H.end) == (0, end)
        assert np.array_equal(H.coefficients, [X, Z])
    for change, message in (
        ({"format": 1}, "Write format = 2"),
        ({"from": [0, 1]}, "'from' must be one number"),
        ({"from": 1j}, "'from' must be real"),
        ({"term": X}, "Only a TOML"),
    ):
        np.savez("m.npz", **values | change)
        with pytest.raises(lq.InputError, match=f"^m.npz: .*{message}"):
            lq.load_hamiltonian("m.npz")
    scipy.io.savemat("m.mat", values | {"term": {"matrix": X, "f": "1/t"}})
    with pytest.raises(lq.InputError, match=r"struct.*TOML"):
        lq.load_hamiltonian("m.mat")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 1\n" + MODEL, "no key 'term'. Write format = 2"),
        ("format = 1\nfrom = 0\n" + TOP, "no key 'from'. Write format = 2"),
        ("start = 0\n" + MODEL, "'start' is not a known key.*from, to"),
        (MODEL.replace("[[term]]", "[[terms]]"), r"'terms' is not a known key.*\[\[term"),
        (MODEL.replace("[[term]]\n", ""), r"'matrix' is not a known key.*\[\[term"),
        (TOP + TERM + "from = 0\n" + ARGS, r"term\]\]: 'from' stands below.*top.*switch"),
        (TERM + TOP + ARGS, r"term\]\]: 'A0' stands below"),
        (MODEL + "to = 3", r"\[args\]: 'to' stands below"),
        (TERM + ARGS + TOP, r"\[args\]: 'A0' stands below"),
        (MODEL.replace("[args]\n", ""), r"'w' is not a known key.*\[args\]"),
        (MODEL + TERM.replace("[[term]]\n", ""), r"\[args\]: .*its own line"),
        (TERM + TERM.replace("[[term]]\n", "") + ARGS, "line 4.*its own line"),
        ((TERM * 2).replace("[[term]]", "[term]"), "double brackets"),
        ("term = 'sech(t)'", "list of tables"),
        (MODEL + "[[term]]\nmatrix = [[0, 1], [1, 0]]", "2 of 2: It has no f"),
        (MODEL + "[[term]]\nf = 't'", "2 of 2: It has no matrix"),
        (with_f("sech(t)"), "line 5.*formula.*in quotes"),
        (with_f("true"), "f must be a formula"),
        (with_f("nan"), "f must be a finite"),
        (with_f('"1e999*t"'), "f = '1e999.t' is not finite"),
        (with_f('""'), "f = '' cannot be read"),
        (with_f('"2t^2"'), r"f = '2t\^2' cannot be read.*needs its \*"),
        (with_f('"sech(t/T)"'), r"'T' has no value.*\[args\]"),
        (with_f('"Sech(t)"'), "'Sech' is not a known function.*letter case"),
        (with_f('"W*t"'), "'W' has no value.*letter case"),
        (with_f('"0,5*t"'), "decimals with a point"),
        (with_f('"w*[1 + t]"'), "brackets round"),
        (with_f("\"__import__('os').getcwd()\""), "cannot be read"),
        (with_f(f'"{"t+" * 600}t"'), "longer than the limit"),
        (MODEL.replace("[args]", "[[args]]"), "single brackets"),
        (MODEL + "t = 1", "'t' is the time"),
        (MODEL + "lambda = 1", "'lambda' is a reserved word"),
        (MODEL + "pulse-width = 1", "letters, digits"),
        (MODEL + "Ω = 1", "A to Z in quotes"),
        (MODEL + '"\u00b5" = 1\n"\u03bc" = 2', "twice"),
        (MODEL + "w = 2", "each key and each table once"),
        (MODEL.replace("1.5", "1,5"), "decimal point"),
        (MODEL.replace("1.5", "[1, 2]"), r"\[args\]: w must be a number"),
        (MODEL.replace("[0, 1]", '[0, "w"]'), r"Entry \(0, 1\) of matrix.*only the formulas"),
        ('to = "2*w"\n' + MODEL, "'to' must be a number.*only the formulas"),
        ("from = 2\nto = 1\n" + MODEL, "'from' must come before 'to', but they are 2 and 1"),
        ("from = inf\n" + MODEL, "must come before"),
        ("from = nan\n" + MODEL, "'from' must be a finite"),
        ("from = true\n" + MODEL, "'from' must be one number"),
        ("from = 0", "no matrix"),
        (
            MODEL + "[[term]]\nmatrix.diag = [1, 2, 3]\nf = 1",
            r"A0 is 2 × 2 and the matrix of \[\[term\]\] 2 of 2 is 3 × 3",
        ),
        (MODEL.replace("[1, 0]]", "[0, 0]]"), r"matrix of \[\[term\]\] must be Herm.*one triangle"),
        (with_f('"t"').replace("[1, 0]]", "[2, 0]]"), r"matrix of \[\[term\]\] must be Hermitian"),
        (
            with_f('"sech(1e6*(t - 50))"').replace("[1, 0]]", "[2, 0]]"),
            r"matrix of \[\[term\]\] must be Hermitian",
        ),
        (MODEL.replace("0.5, -0.5", '"i", 0'), "A0 must be Hermitian"),
        (TERM * 1001 + ARGS, "number of terms.*limit"),
        (f"[[term]]\nf = 't'\nmatrix.diag = {[1] * 300}\n" * 600, "values to store.*limit"),
    ],
    ids=lambda value: "" if "=" in value and "\n" in value else ascii(value)[:30],
)
def test_refusals_name_the_file_and_the_entry(text, message):
    with pytest.raises(lq.InputError, match=f"^model.toml: .*{message}") as refusal:
        load(text)
    assert "evolve" not in str(refusal.value)


@pytest.mark.parametrize(
    "matrix", ['[[0, "J"], [0, 0]]', "'[0 2J; 0 0]'", "'0,J/2;0,0'", "{ diag = '1 J' }"]
)
def test_a_parameter_in_a_matrix_is_not_taken_for_the_imaginary_unit(matrix):
    text = f"c_ops = [{matrix}]\nA1.diag = [1, -1]\n{TERM.replace('w*', 'J*')}[args]\nJ = 2\n"
    with pytest.raises(lq.InputError, match=r"holds the parameter J.*only the formulas"):
        load(text)


def test_each_name_of_a_file_takes_effect_through_bind():
    H = load(
        'c_ops = [{ matrix.diag = ["1E-1", "2j"], f = "sqrt(j)" }]\nA1.diag = [1, -1]\n'
        '[[term]]\nmatrix = [[0, 1], [1, 0]]\nf = "E*j"\n[args]\nE = 0\nj = 0\nspare = 1\n'
    )
    scan = H.bind(E=np.array([1.0, 2.0]), j=4)
    assert scan(0.0)[:, 0, 1].tolist() == [4, 8]
    assert scan[1].c_ops[0](0.0).diagonal().tolist() == [0.2, 4j]
    with pytest.raises(lq.InputError, match="uses the name 'spare'"):
        H.bind(spare=2)
