import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import laxqm as lq

A0, A1 = np.array([[1.5, 0.3j], [-0.3j, -0.25]]), np.diag([1.0, -1])
MODEL = '# Größe\nA0 = [[1.5, "0.3j"], ["-0.3j", -0.25]]\nA1 = { diag = [1, -1] }\n'
WITH_FILE = 'A0 = {{ file = "{}" }}\nA1 = {{ diag = [1, -1] }}'


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(content, name="model.toml"):
    with open(name, "wb") as file:  # noqa: PTH123
        file.write(content if isinstance(content, bytes) else content.encode())
    return lq.load_hamiltonian(name)


def is_the_model(H):
    return np.array_equal(H.coefficients, [A0, A1])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(encoding, end, tmp_path):
    assert is_the_model(load(MODEL.replace("\n", end).encode(encoding)))
    table = f"Größe;{end}{end}1,5;0,3i{end}-0,3i;-0,25{end}"
    (tmp_path / "A0.CSV").write_bytes(table.encode(encoding))
    assert is_the_model(load(WITH_FILE.format("a0.csv")))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_each_byte_order_mark(encoding):
    assert is_the_model(load(("\ufeff" + MODEL.replace("-", "−")).encode(encoding)))


def test_a_byte_that_windows_1252_lacks_leaves_its_dashes_whole():
    assert is_the_model(load(b"# \x81\n" + MODEL.replace("-", "–").encode("cp1252")))


@pytest.mark.parametrize(
    "text",
    [
        MODEL.upper(),
        MODEL.lower(),
        MODEL.replace("-", "−").replace(" ", "\u00a0"),
        MODEL.replace('"0.3j"', "“0.3j”"),
        "format = 1\n" + MODEL.replace("{ diag = [1, -1] }", "{ diag = '1 -1' }"),
        MODEL.replace("A1 = { diag = [1, -1] }", "[A1]\ndiag = [1, -1]"),
    ],
)
def test_as_people_type_it(text):
    assert is_the_model(load(text))


def test_binary_files():
    np.save("a0.npy", A0)
    np.savez_compressed("m.npz", A0=A0, a1=A1, format=1)
    scipy.io.savemat("m.mat", {"A0": A0, "A1": scipy.sparse.csc_matrix(A1)})
    assert is_the_model(load(WITH_FILE.format("a0.npy")))
    assert is_the_model(lq.load_hamiltonian("m.npz"))
    assert is_the_model(lq.load_hamiltonian("m.mat"))


def test_points_in_strings_and_comments_are_no_dotted_key():
    H = load(f"# {'.' * 99}\nA0 = '''{np.ones((30, 30))}'''\nA1.diag = '{'1. ' * 30}'")
    assert np.array_equal(H.coefficients, [np.ones((30, 30)), np.eye(30)])


@pytest.mark.parametrize("version", ["4", "5"])
def test_an_entry_that_a_sparse_matrix_stores_twice_is_summed(version):
    data = np.array([200, 100, 1], np.uint8 if version == "5" else float)
    twice = scipy.sparse.csc_matrix((data, [0, 0, 1], [0, 2, 3]), (2, 2))
    scipy.io.savemat("m.mat", {"A1": twice}, format=version)
    assert np.array_equal(lq.load_hamiltonian("m.mat").coefficients[1], np.diag([300, 1]))


def test_a_sparse_index_outside_the_matrix_is_refused():
    scipy.io.savemat("m.mat", {"A1": scipy.sparse.csc_matrix(np.diag([0.0] * 77 + [1]))})
    content = Path("m.mat").read_bytes()
    index = np.int32(77).tobytes()
    assert content.count(index) == 1
    with pytest.raises(lq.InputError, match="cannot be read"):
        load(content.replace(index, np.int32(10**9).tobytes()), "m.mat")


@pytest.mark.parametrize(
    "start",
    [
        b"# Created by Octave 7.3.0\n# name: A0\n# type: matrix\n",
        b"Octave-1-L\0\2\0\0\0A0",
        b"\x89HDF\r\n\x1a\n",
        b"\x1f\x8b\x08",
        b" 1.00000000e+00 0.00000000e+00\n",
        b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n",
        b"MATLAB 7.0 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n",
    ],
    ids=lambda start: repr(start[:12]),
)
def test_other_kinds_of_mat_file_are_told_to_use_v7(start):
    with pytest.raises(lq.InputError, match="option -v7"):
        load(start, "m.mat")


def test_a_second_array_in_a_file_is_not_ignored():
    with Path("a0.npy").open("wb") as file:
        np.save(file, A0)
        np.save(file, A1)
    with pytest.raises(lq.InputError, match="more than one array"):
        load(WITH_FILE.format("a0.npy"))
    with Path("m.mat").open("wb") as file:
        scipy.io.savemat(file, {"A1": A1})
        scipy.io.savemat(file, {"A1": 2 * A1})
    with pytest.raises(lq.InputError, match="A1 2 times"):
        lq.load_hamiltonian("m.mat")


@pytest.mark.parametrize(
    "file",
    [None, 3, np.ones(2), b"a", "", ".", "a\0", "\ud800", "a" * 5000],
    ids=lambda file: ascii(file)[:12],
)
def test_what_names_no_file_is_refused(file):
    with pytest.raises(lq.InputError):
        lq.load_hamiltonian(file)


def test_a_missing_power_is_zero():
    H = load("A2 = { diag = [1, -1] }")
    assert np.array_equal(H.coefficients, [0 * A1, 0 * A1, A1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A0 = [[0, 0.4], [0.4, 1]]", "does not depend on time"),
        (MODEL + "B = 1", "'B' is not a known key"),
        (MODEL + "a0 = [[1, 0], [0, 1]]", "twice"),
        (MODEL + "format = 3", "format must be 1 or 2.*newer release"),
        (MODEL + "A99 = [[1]]", "degree.*limit"),
        (MODEL.replace("1, -1", "1, 0, -1"), "A0 is 2 × 2 and A1 is 3 × 3"),
        (MODEL.replace('"-0.3j"', "0"), r"Hermitian.*\(1, 0\).*one triangle"),
        (MODEL.replace('"0.3j"', '"g"'), r"Entry \(0, 1\) of A0.*'g' has no value"),
        (MODEL.replace("1.5", "true"), r"Entry \(0, 0\) of A0 must be a number"),
        (MODEL.replace("1.5", "nan"), "finite"),
        (MODEL.replace("1.5", "1,5"), "row 0 .* 3 entries"),
        (MODEL.replace('"', ""), "not valid TOML.*line 2.*in quotes"),
        ('["at line 99"]\n["at line 99"]', "not valid TOML.*line 2"),
        (MODEL.replace("{ diag = [1, -1] }", "[1, -1]"), "use { diag"),
        (MODEL.replace("diag", "diagonal"), "just one of"),
        (WITH_FILE.format("none.csv"), "none.csv: It cannot be read"),
        (WITH_FILE.format("../a.csv"), "own folder"),
        (WITH_FILE.format("/a.csv"), "own folder"),
        (WITH_FILE.format(r"\\a.csv"), "own folder"),
        (WITH_FILE.format("C:a.csv"), "own folder"),
        ("a." * 20_000 + "b = 1", "too long for a key"),
        ("[" + "'a' . " * 20_000 + "b]", "too long for a key"),
        (MODEL.replace("1.5", "0x" + "f" * 5000), "too long for a key or a number"),
        (MODEL.replace("1.5", "9" * 400), "finite"),
        (MODEL + "```A2 = { diag = [1, 2] }```", "not valid TOML"),
        ("", "no matrix"),
        (b"PK\x03\x04\x14\0\6\0", "Excel"),
        (bytes(range(256)), "not text"),
        ("A0 = " + "[" * 5000 + "]" * 5000, "depth of brackets.*limit"),
        ("#" * 5_000_000, "size of a text file.*limit"),
        ("A1 = { diag = [" + "1," * 3000 + "] }", "dimension.*limit"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals_name_the_file_and_the_cause(content, message):
    with pytest.raises(lq.InputError, match=f"^model.toml: .*{message}"):
        load(content)


def test_binary_files_that_are_refused(monkeypatch):
    np.savez("pickled.npz", A0=np.array([{}], object), A1=A1)
    with pytest.raises(lq.InputError, match="allow_pickle=False"):
        lq.load_hamiltonian("pickled.npz")
    for name in ("torn.npz", "torn.mat"):
        with pytest.raises(lq.InputError, match="cannot be read"):
            load(b"PK\x03\x04 torn", name)
    with pytest.raises(lq.InputError, match="holds one matrix"):
        load("1,0\n0,1", "a.csv")
    with (
        zipfile.ZipFile("large.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("A1.npy", "w") as member,
    ):
        for _ in range(31):
            member.write(bytes(10**7))
    with pytest.raises(lq.InputError, match=r"size of the arrays.*limit"):
        lq.load_hamiltonian("large.npz")


@pytest.mark.parametrize(
    "title", ["g = 2*pi*0.1", "ω = 2π × 5 MHz", "H = 2*pi*0.1", "scale = 2*pi*3"]
)
def test_a_title_may_give_a_parameter_as_an_angular_frequency(tmp_path, title):
    (tmp_path / "a.csv").write_text(f"{title}\n0,0.4\n0.4,0\n", "utf-8")
    (file := tmp_path / "m.toml").write_text('A0 = { file = "a.csv" }\nA1 = { diag = [1, -1] }\n')
    if title.startswith(("H", "scale")):
        with pytest.raises(lq.InputError, match="may change its numbers"):
            lq.load_hamiltonian(file)
    else:
        assert lq.load_hamiltonian(file).coefficients[0, 0, 1] == 0.4
