import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import laxqm as lq
from laxqm._files._numbers import parse_list, parse_number
from laxqm._files._pasted_matrices import parse_matrix

numbers = st.complex_numbers(allow_nan=False, allow_infinity=False, max_magnitude=1e300)
matrices = st.integers(2, 4).flatmap(lambda size: arrays(complex, (size, size), elements=numbers))


def spelled(z, unit="j", exponent="e", space="", point="."):
    sign = "-" if z.imag < 0 else "+"
    text = f"{z.real:.16e}{space}{sign}{space}{abs(z.imag):.16e}"
    return text.replace("e", exponent).replace(".", point) + unit


def rows(matrix, between, **style):
    return [between.join(spelled(z, **style) for z in row) for row in matrix.tolist()]


WRITERS = [
    lambda m: repr(m.tolist()),
    lambda m: np.array2string(m, floatmode="unique"),
    lambda m: f"array({np.array2string(m, floatmode='unique', separator=', ')})",
    lambda m: "{{" + "},\n {".join(rows(m, ", ", unit=" I", exponent="*^", space=" ")) + "}}",
    lambda m: "[" + ";".join(rows(m, " ", unit="i")) + "]",
    lambda m: "A =\n\n" + "\n".join(rows(m, "   ", unit="i", space=" ")),
    lambda m: "\r\n".join(rows(m, "\t", unit="i", exponent="E")).replace("-", "−"),
    lambda m: "Title\n" + "\n".join(rows(m, ";", unit="i", point=",")),
    lambda m: "\n".join(rows(m, ",")),
]


@given(numbers)
def test_numbers_come_back(z):
    for text in (repr(z), spelled(z, "i"), spelled(z, "*I", "*^", " "), spelled(z, "J", "D")):
        assert parse_number("z", text) == z


@settings(max_examples=40)
@given(matrices)
def test_matrices_come_back(matrix):
    for write in WRITERS:
        assert np.array_equal(parse_matrix("A", write(matrix)), matrix)


PIECES = [
    *"0123456789.,;+-*/^()[]{}\n\t \"'#%e`=ijI−",
    "pi",
    "sqrt",
    "Sqrt[",
    "*^",
    "1e308",
    "array(",
]


@settings(max_examples=600)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_text_gives_a_value_or_an_input_error(text):
    for parse in (parse_number, parse_list, parse_matrix):
        with contextlib.suppress(lq.InputError):
            assert np.isfinite(parse("A", text)).all()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-3pi/4", -3 * math.pi / 4),
        ("2π", 2 * math.pi),
        ("(1 + I)/Sqrt[2]", (1 + 1j) / math.sqrt(2)),
        ("sqrt(-4)", 2j),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("0.3`20.*^1", 3),
        ("010", 10),
        ("3i/10", 0.3j),
    ],
)
def test_spellings(text, value):
    assert parse_number("z", text) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/2i", "ambiguous"),
        ("1/2 pi", "ambiguous"),
        ("1 000", "missing"),
        ("1.2.3", "missing"),
        ("1/0", "finite"),
        ("9^9^9", "finite"),
        ("1e999", "finite"),
        ("40%", "'%' is not allowed"),
        ("exit(1)", "'exit' has no value"),
        ("7//2", "formula"),
        ("-" * 200 + "1", "nested"),
        ("1+" * 600, "longer"),
    ],
)
def test_numbers_that_are_refused(text, message):
    with pytest.raises(lq.InputError, match=message):
        parse_number("z", text)


A = [[0, 0.4, -2], [0.4, 1.5, 0.5], [-2, 0.5, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "0 .4 -2; .4 1.5 .5; -2 .5 1",
        "H = [0, .4, - 2\n .4, 1 + .5, .5\n -2, .5, 1];",
        "   1.0e+01 *\n\n 0 0.04 -0.2\n 0.04 0.15 0.05\n -0.2 0.05 0.1",
        "Out[3]= {{0, 2/5, -2}, {2/5, 3/2, 1/2}, {-2, 1/2, 1}} // MatrixForm",
        "Matrix([[0, 2/5, -2], [2/5, 3/2, 1/2], [-2, 1/2, 1]])",
        "0,1,2\n0,.4,-2\n.4,1.5,.5\n-2,.5,1",
        "level,1,2,3\n1,0,.4,-2\n2,.4,1.5,.5\n3,-2,.5,1",
        "Run 7; made 2026\nyear,2026\n\n,a,b,c\na,0,.4,-2\nb,.4,1.5,.5\n\nc,-2,.5,1\nSource: ours",
        "c,name,a,b,note\n-2,a,0,.4,low\n.5,b,.4,1.5,ok\n1,c,-2,.5,ok",
        "index,x,y,z\n1,0,.4,-2\n2,.4,1.5,.5\n3,-2,.5,1",
        "sep=;\n;;;\n;0;0,4;-2;\n;0,4;1,5;0,5;\n;-2;0,5;1;",
        '0,"0,4",-2\n"0,4","1,5","0,5"\n-2,"0,5",1',
        "Couplings in 2 parts\n0\t0,4\t-2\n0,4\t1,5\t0,5\n-2\t0,5\t1",
        "# saved by savetxt\n 0 4e-1 -2\n 4e-1 1.5 .5\n -2 .5 1",
    ],
)
def test_tables_as_people_save_them(text):
    assert parse_matrix("A", text) == pytest.approx(np.array(A), abs=1e-15)


def test_an_imaginary_entry_is_not_joined_to_its_neighbour():
    for text in ("[0 -0.3i; 0.3i 0]", "[[0 -0.3j]\n [0.3j 0]]"):
        assert np.array_equal(parse_matrix("A", text), [[0, -0.3j], [0.3j, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n2", "row 1 .* 1 entries"),
        ("1,2,3\n2,1,3", "2 rows of 3"),
        ("1,,3\n,1,3\n3,3,1", r"\(0, 1\).*empty"),
        ("0,g\ng,0", "'g' has no value"),
        ("g,1,2\n1,5,6\n2,6,7\n3,1,1", "square"),
        ("1\t1,500\n1,500\t2", "thousands"),
        ("1;1.500\n1.500;2", "thousands"),
        ("1,5;0.4\n0.4;2", "Use one of them"),
        ("1,1/2/2026\n1/2/2026,2", "date"),
        ("1,(0.25)\n(0.25),2", "minus sign"),
        (",0,1,\n0,1,2,\n1,2,1,\n2,3,3,", "3 rows of 2"),
        ("#DIV/0!,1\n1,2", "DIV"),
        ("[[1. 2. ... 3.]\n [1. 2. ... 3.]]", "shortened"),
        ("Columns 1 through 2\n1 2\n2 1", "mat2str"),
        ("[[1, 2], [2, 1]", "brackets"),
        ("[" * 500 + "]" * 500, "depth of brackets"),
        ("", "no numbers"),
        pytest.param("1\n" * 10**6, "limit is 2,048", id="tall"),
        pytest.param("1,1\n" * 2000 + "1," * 10**5, "limit is 2,048", id="wide"),
    ],
)
def test_matrices_that_are_refused(text, message):
    with pytest.raises(lq.InputError, match=message):
        parse_matrix("A", text)
