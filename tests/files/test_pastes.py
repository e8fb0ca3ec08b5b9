"""What programs print is read, and text that may change the numbers is applied or refused."""

import numpy as np
import pytest
import qutip
import sympy

import laxqm as lq
from laxqm._files._pasted_matrices import parse_matrix, parse_vector

REAL = np.array([[0, 0.4, -2], [0.4, 1.5, 0.5], [-2, 0.5, 1]])
COMPLEX = np.array([[1.5, 0.3j], [-0.3j, -0.25]])
X = np.array([[0, 1], [1, 0]])
TABLES = ["0 1\n1 0", "0,1\n1,0", "0\t1\n1\t0", "0;1\n1;0", ",a,b\na,0,1\nb,1,0"]


@pytest.mark.parametrize("matrix", [REAL, COMPLEX, REAL.round().astype(int)])
def test_what_python_prints(matrix):
    for text in (
        str(qutip.Qobj(matrix)),
        f">>> print(H)\n{qutip.Qobj(matrix).to('csr')}\n>>> ",
        f"In [3]: H\nOut[3]: \n{qutip.Qobj(matrix)!r}",
        repr([list(row) for row in matrix]),
        repr(list(matrix)),
        repr(matrix.astype(np.complex64)),
        repr(sympy.Matrix(matrix)),
        sympy.mathematica_code(sympy.Matrix(matrix)),
        sympy.octave_code(sympy.Matrix(matrix)),
    ):
        assert np.array_equal(parse_matrix("A", text), matrix), text
    assert parse_vector("A", repr(list(matrix[0]))) == list(matrix[0])


@pytest.mark.parametrize("matrix", [REAL, COMPLEX, X])
def test_what_pandas_prints(matrix):
    pandas = pytest.importorskip("pandas")
    names = ["up", "down", "left"][: len(matrix)]
    named = pandas.DataFrame(matrix, names, names)
    for frame in (
        pandas.DataFrame(matrix),
        pandas.DataFrame(matrix, columns=names),
        pandas.DataFrame(matrix, index=names),
        pandas.DataFrame(matrix, *[range(1, len(matrix) + 1)] * 2),
        named,
        named[names[::-1]],
        named[names[::-1]].rename_axis("level"),
    ):
        for text in (str(frame), frame.to_string(show_dimensions=True), frame.to_csv()):
            assert np.array_equal(parse_matrix("A", text), matrix), text
    assert np.array_equal(parse_matrix("A", str(pandas.DataFrame(matrix)).strip()), matrix)
    wide = pandas.DataFrame(np.eye(30))
    with pytest.raises(lq.InputError, match="shortened"):
        parse_matrix("A", wide.to_string(max_cols=6))
    with pytest.raises(lq.InputError, match="groups of columns"):
        parse_matrix("A", wide.to_string(line_width=80))


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        (">> A0\n\nA0 =\n\n   1.0e+03 *\n\n   0   1.0000\n   1.0000   0\n\n>> ", 1000 * X),
        (">> A0 = 2*[0 1; 1 0]\nA0 =\n  0  2\n  2  0", 2 * X),
        (">> A0 = [0 1; 1 0];", X),
        (">> A0 = [0 1\n1 0]", X),
        (
            "ans =\n\n  1.0e-04 *\n\n 1.5000 +  0i   0 + 0.3000i\n 0 - 0.3000i  -0.2500 +  0i\n",
            1e-4 * COMPLEX,
        ),
        ("A1 =\n\nDiagonal Matrix\n\n   1   0\n   0  -1\n", np.diag([1, -1])),
        ("A0 = 2*pi *\n[[0, 1], [1, 0]]", 2 * np.pi * X),
        (
            "julia> A\n2×2 Matrix{ComplexF64}:\n  1.5+0.0im    0.0+0.3im\n -0.0-0.3im  -0.25+0.0im",
            COMPLEX,
        ),
        ("2×2 Diagonal{Float64, Vector{Float64}}:\n 1.0    ⋅ \n  ⋅   -1.0", np.diag([1, -1])),
        ("2×2 SparseMatrixCSC{Int64, Int64} with 2 stored entries:\n ⋅  1\n 1  ⋅", X),
        ("2×2 Matrix{Rational{Int64}}:\n  0    1//2\n 1//2   0", X / 2),
        ("ComplexF64[1.5 + 0.0im 0.0 + 0.3im; -0.0 - 0.3im -0.25 + 0.0im]", COMPLEX),
        ("{{1.5, 0.\\[VeryThinSpace]+ 0.3 I}, {0. \\\n- 0.3 \\[ImaginaryI], -0.2\\\n5}}", COMPLEX),
        ("In[1]:= A\n\nOut[1]= {{0, \\[Pi]}, {\\[Pi], 0}}", np.pi * X),
        ("H = \\begin{pmatrix}\n0 & 1 \\\\\n1 & 0\n\\end{pmatrix}", X),
        ("| | a | b |\n|---|---|---|\n| a | 0 | 1 |\n| b | 1 | 0 |", X),
        ("| | b | a |\n|---|---|---|\n| a | 1 | 0 |\n| b | 0 | 1 |", X),
        ("0 1 # level a\n1 0 # level b", X),
        ("0 MHz 1 MHz\n1 MHz 0 MHz", X),
        ('"b","a"\n"a",1,0\n"b",0,1', X),
        (",B,A\nunit,MHz,MHz\na,1,0\nb,0,1", X),
        (",-,+\n+,1,0\n-,0,1", X),
        ("a,b\n-,-\n0,1\n1,0", X),
        ("++ +-\n++ 0 1\n+- 1 0", X),
        ("m=-1 m=1\n0 1\n1 0", X),
        ("level 1 2 note\n1 0 1 low\n2 1 0 high", X),
        ("b a\na 1 0\nb 0 1", X),
    ],
)
def test_displays(text, matrix):
    assert parse_matrix("A", text) == pytest.approx(matrix, rel=1e-15)


@pytest.mark.parametrize(
    ("line", "factor"),
    [("0.5 *", 0.5), ("-2×", -2), ("1/sqrt(4) *", 0.5), ("10^-3 *", 1e-3), ("1.0E-03  *", 1e-3)],
)
@pytest.mark.parametrize("above", ["", "Couplings of run 7\n\n", "# a remark\nA0 =\n"])
def test_a_factor_above_the_numbers_is_applied(above, line, factor):
    for table in TABLES:
        assert parse_matrix("A", f"{above}{line}\n{table}") == pytest.approx(factor * X, rel=1e-15)


ARITHMETIC = """g *
1 + 2 *
0,5 *
A0 = hbar*omega*
hbar/2
-
* 2
/ 2
* g
× 10^-3
x 1e-3
x1000
Couplings (×10⁻³)
Energies in 1e-3 eV
in units of 2π MHz
H/2π (MHz)
Common scale factor is 1000
scale: 0.001
Multiply by 2
all values divided by 4
in thousands
Sx = 1/sqrt(2)
scale = 1000
'
.T
]'
] / 2
2*[
expm([
// Transpose
+ h.c.
A0 = A0/2;
A0 *= 2
A0(1,2) = 5
\\frac{1}{2}\\begin{pmatrix}
H = 2 \\begin{pmatrix}"""


@pytest.mark.parametrize("line", ARITHMETIC.splitlines())
def test_other_arithmetic_is_refused_unless_it_is_a_comment(line):
    for table in TABLES:
        for text in (f"Title\n{line}\n{table}", f"{table}\n{line}"):
            with pytest.raises(lq.InputError):
                parse_matrix("A", text)
        assert np.array_equal(parse_matrix("A", f"# {line}\n{table}"), X)


REMARKS = """Hamiltonian
2x2 Hamiltonian
Couplings*
* estimated from the fit
*** Couplings ***
-----
Table 1: spin-1/2
H = A0 + A1*t
g = 1e-3
Units: cm-1
units of 1/s
in units of hbar
Energies (MHz)
Exported 2026-03-01 12:30
2026-03-01
data/2026/run.csv
Page 1/2
Delta = -1
Omega/2pi = 5 MHz
Levels of Ca+
\\begin{bmatrix}
Source: Smith et al. (2020)"""


@pytest.mark.parametrize("line", REMARKS.splitlines())
def test_remarks_are_skipped(line):
    for table in TABLES[1:]:
        for text in (f"{line}\n{table}", f"{table}\n{line}"):
            if "," not in table or "," not in line:
                assert np.array_equal(parse_matrix("A", text), X), text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 *\n3 *\n0 1\n1 0", "may change its numbers"),
        ("0 1\n1 0\n2 *\n", "may change its numbers"),
        ("a (x1e-3),b (x1e-3)\n0,1\n1,0", "may change its numbers"),
        ("0 e-3 1 e-3\n1 e-3 0 e-3", "may change its numbers"),
        ("0 MHz 1 MHz\n1 MHz 5 kHz", "MHz and in kHz"),
        ("a (MHz),b (GHz)\n0,1\n1,0", "one unit"),
        ("0 g 1 g\n1 g 0 g", "between the entries"),
        ("1,0 0,0\n0,0 2,0", "between the entries"),
        ("1 -2;\n-2 1;", "may change its numbers"),
        ("NaN,NaN,NaN\nNaN,0,1\nNaN,1,0", r"\(0, 0\).*finite"),
        ("0 1 Inf\n1 0 Inf\nInf Inf Inf", "finite"),
        ("#REF!,1,2\n1,5,6\n2,6,7", "REF"),
        ("1,0,g\n0,2,h\ng,h,E", "symbols"),
        ("E,g,g\ng,1,0\ng,0,2", "symbols"),
        (",a,b,Total\na,0,1,1\nb,1,0,1\nTotal,1,1,2", "sums"),
        ("- 1 0\n+ 0 2", "names"),
        ("Two rows\n0 1 2\n1 2 3", "2 rows of 3"),
        ("(-1,0)\t(-1,-2)\n(-1,-2)\t(-1,0)", "complex"),
        ("1 0.1234-100\n0.1234-100 1", "Fortran"),
        ("[[0, 0·4], [0·4, 0]]", "'·' is not allowed"),
        ("[[0, im] [-im, 0]]", "Julia"),
        ("np.array([[0, 0.4], [0.4, 0]], dtype=int)", "dtype"),
        ("# type: sparse matrix\n1 1 2\n1 2 2\n2 2 5", "list of entries"),
        (" Columns 1 and 2:\n\n 0 1\n 1 0", "mat2str"),
        ("9×9 Matrix{Float64}:\n 1.0  …  0.0\n ⋮    ⋱\n 0.0     1.0", "shortened"),
        (">> A = [0 1; 1 0];\n>> A = 2*A;", "A"),
    ],
)
def test_no_part_of_a_matrix_is_dropped_or_guessed(text, message):
    with pytest.raises(lq.InputError, match=message):
        parse_matrix("A", text)


@pytest.mark.parametrize("text", ["1,5;2,5", "1,5 -2,5", "[1,0;0,-1]"])
def test_an_ambiguous_diagonal_is_refused(text):
    with pytest.raises(lq.InputError, match="ambiguous"):
        parse_vector("A", text)
