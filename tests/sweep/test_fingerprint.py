"""Resuming with a function that would give other numbers is refused."""

import functools
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import laxqm as lq
from laxqm._fingerprint._function import Fingerprint

HERE = Path(__file__).parent
HEAD = """import argparse, collections, dataclasses, enum, functools, types, typing
import numpy as np
import qutip
import laxqm as lq
"""
# Each notebook defines f, with one value left open.
NOTEBOOKS = [
    "g = {}\ndef f(k): return g * k",
    "def f(k, g={}): return g * k",
    "def f(k, *, g={}): return g * k",
    "eps = [0, {}]\ndef f(k): return sum(k * eps[j] for j in range(2))",
    "case = dict(g=np.full(3, {}))\ndef f(k): return k * case['g'][0]",
    "def helper(k): return k and {} + helper(k - 1)\ndef f(k): return helper(k)",
    "@functools.cache\ndef helper(): return {}\ndef f(k): return k * helper()",
    "def make(gs): return lambda k: k * gs[0]\nf = make([{}])",
    "f = functools.partial(lambda A, k: k * A.tr(), {} * qutip.num(3))",
    "A = qutip.Qobj([[{}e-20]])\ndef f(k): return k * A.tr()",
    "H = qutip.QobjEvo([qutip.num(2), lambda t: {} * t])\ndef f(k): return H(k).tr().real",
    "H = lq.models.two_level({}).hamiltonian\ndef f(k): return abs(H(k)[0, 1])",
    "class F:\n def __call__(self, k): return self.g * k\nf = F()\nf.g = {}",
    "class F:\n def at(self, k): return self.g() * k\n def g(self): return {}\nf = F().at",
    "class F:\n def __call__(s, k): return s.g * k\n @property\n def g(s): return {}\nf = F()",
    "kinds = {{'a', 'b', 'c', '{}'}}\ndef f(k): return len(kinds) + (k in {{'x', 'y', 'z'}})",
    "args = argparse.Namespace(g={})\ndef f(k): return args.g * k",
    "args = types.SimpleNamespace(g=collections.deque([{}]))\ndef f(k): return args.g[0] * k",
    "x = range(9)\ndef f(k): return sum(x[0:{}])",
    "part = slice({})\ndef f(k): return sum(range(9)[part])",
    "g = collections.defaultdict(lambda: {})\ndef f(k): return g.default_factory()",
    "product = np.full(2, {}).dot\ndef f(k): return product([k, k])",
    "g = np.vectorize(lambda k: {} * k)\ndef f(k): return g(k)",
    "g = np.poly1d([{}, 0])\ndef f(k): return g(k)",
    "import cmath, math\ng = [math, cmath][{} - 2].sqrt\ndef f(k): return g(k)",
    "from scipy.interpolate import CubicSpline as C\ng = C([0, 1], [0, {}])\nf = lambda k: g(k)",
    "import sympy\nx = sympy.Symbol('x')\ng = sympy.lambdify(x, {} * x)\nf = lambda k: g(k)",
    "def f(k): return f.g * k\nf.g = {}",
    "g = {}\ndef f(k):\n class C: h = g\n return C.h",
    "class C:\n __slots__ = 'g'\nc = C()\nc.g = {}\ndef f(k): return c.g",
    "class C(dict):\n def g(self): return {}\nc = C()\ndef f(k): return c.g()",
    "class C(enum.Enum):\n G = {}\ndef f(k): return C.G.value",
    "class C(typing.NamedTuple):\n g: int = {}\ndef f(k): return C().g",
    "@dataclasses.dataclass\nclass C:\n g: list = dataclasses.field(default_factory=lambda: [{}])"
    "\ndef f(k): return C().g",
    "H = lq.Hamiltonian.polynomial(*[0] * {}, [[1]]).qobjevo()\ndef f(k): return H(k).tr()",
    "s = qutip.SESolver({} * qutip.sigmax())\ndef f(k): return s.rhs(k).norm()",
    "r = lq.sweep.run(lambda k: {}, dict(k=[1]), jobs=0)\ndef f(k): return r['value']",
    "n = {} * 10**5000\ndef f(k): return n % 7",
]


def sweep(notebook, value, file, **options):
    cells = {"__name__": "__main__"}
    exec(HEAD + notebook.format(value), cells)
    return lq.sweep.run(cells["f"], {"k": [1, 2]}, jobs=0, file=file, **options)


@pytest.mark.parametrize("notebook", NOTEBOOKS)
def test_a_changed_value_is_refused_and_the_same_resumes(notebook, tmp_path):
    file = tmp_path / "sweep.jsonl"
    assert not sweep(notebook, 2, file).failures
    whole = file.read_bytes()
    file.write_bytes(whole[:-5])
    with pytest.raises(lq.InputError, match="different sweep: its function"):
        sweep(notebook, 3, file, resume=True)
    sweep(notebook, 2, file, resume=True)
    assert file.read_bytes() == whole


def test_the_refusal_says_how_to_vouch_for_the_function(tmp_path):
    file = tmp_path / "sweep.jsonl"
    sweep(NOTEBOOKS[0], 2, file)
    file.write_bytes(file.read_bytes()[:-5])
    with pytest.raises(lq.InputError) as refusal:
        sweep(NOTEBOOKS[0], 3, file, resume=True)
    name = re.search(r"name='(.*)'", str(refusal.value))[1]
    assert sweep(NOTEBOOKS[0], 3, file, resume=True, name=name)["value"].tolist() == [2, 6]


def test_another_process_resumes(tmp_path):
    call = "\nlq.sweep.run(f, dict(k=[1]), jobs=0, file='{}.jsonl', resume=True)\n"
    script = HEAD + "".join(text.format(2) + call.format(k) for k, text in enumerate(NOTEBOOKS))
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert len(list(tmp_path.glob("*.jsonl"))) == len(NOTEBOOKS)


def test_our_own_functions_count_by_name_and_their_bound_arguments_by_value(tmp_path, monkeypatch):
    def sweep(slopes):
        function = functools.partial(lq.models.two_level, slopes=slopes)
        return lq.sweep.run(function, {"g": [1]}, jobs=0, file=tmp_path / "s.jsonl", resume=True)

    sweep((2, -1))
    code = lq.models.two_level.__code__
    upgraded = code.replace(co_consts=("Another docstring.", *code.co_consts[1:]))
    monkeypatch.setattr(lq.models.two_level, "__code__", upgraded)
    assert sweep((2, -1)).finished.all()
    with pytest.raises(lq.InputError, match="different sweep"):
        sweep((3, -1))


def from_file(path, text):
    path.write_text(text)
    return runpy.run_path(str(path), run_name="script")["f"]


def run(function, file, **options):
    return lq.sweep.run(function, {"k": [1, 2]}, jobs=0, file=file, resume=True, **options)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("def f(k): return range(9)[0:2][k - 1]", "def f(k): return range(9)[2:5][k - 1]"),
        ("def f(k=0, g=0): return k - g", "def f(g=0, k=0): return g - k"),
        ("f, g = lambda k: k, lambda k: -k", "g, f = lambda k: k, lambda k: -k"),
        ("f = (lambda: lambda k: 1)()", "f = (lambda: lambda k: 1.0)()"),
    ],
)
def test_changed_source_is_refused(before, after, tmp_path):
    run(from_file(tmp_path / "a.py", before), tmp_path / "s.jsonl")
    with pytest.raises(lq.InputError, match="different sweep: its function"):
        run(from_file(tmp_path / "b.py", after), tmp_path / "s.jsonl")


def test_layout_comments_and_docstrings_do_not_count(tmp_path):
    plain = from_file(tmp_path / "a.py", "def f(k): return 2*k")
    neat = from_file(tmp_path / "b.py", '\ndef f(k: int):\n "Twice."\n return (2 * k)  # even')
    assert Fingerprint(plain).text == Fingerprint(neat).text


def test_the_code_that_runs_counts_and_not_a_file_edited_since(tmp_path):
    loaded = from_file(tmp_path / "a.py", "def f(k): return 2 * k")
    run(loaded, tmp_path / "first.jsonl")
    edited = from_file(tmp_path / "a.py", "def f(k): return 30 * k")
    assert run(loaded, tmp_path / "first.jsonl")["value"].tolist() == [2, 4]
    run(loaded, tmp_path / "second.jsonl")
    with pytest.raises(lq.InputError, match="different sweep"):
        run(edited, tmp_path / "second.jsonl")


@pytest.mark.parametrize(
    "text",
    [
        "import settings\ndef f(k): return settings.g * k",
        "import settings\ndef f(k): return settings.times_g(k)",
        "import settings\ndef f(k): return vars(settings)['g'] * k",
        "from settings import times_g\ndef f(k): return times_g(k)",
    ],
)
def test_the_users_other_modules_count(text, tmp_path, monkeypatch):
    (tmp_path / "settings.py").write_text("g = 2\ndef times_g(k): return g * k")
    monkeypatch.syspath_prepend(tmp_path)
    f = from_file(tmp_path / "a.py", text)
    try:
        assert run(f, tmp_path / "s.jsonl")["value"].tolist() == [2, 4]
        run(f, tmp_path / "s.jsonl")
        sys.modules["settings"].g = 3
        with pytest.raises(lq.InputError, match="different sweep"):
            run(f, tmp_path / "s.jsonl")
    finally:
        del sys.modules["settings"]


@pytest.mark.parametrize(
    ("notebook", "unseen"),
    [
        ("gs = (g for g in range({}, 9))\ndef f(k): return next(gs)", "type generator"),
        ("rng = np.random.default_rng({})\ndef f(k): return rng.random()", "random generator"),
        ("import os\ndef f(k): return len(os.environ.get('G', ''))", "from environ"),
        ("def f(k): return k or np.loadtxt('g.txt')", "from loadtxt"),
        ("def f(k):\n if not k: import settings\n return k", "module settings"),
    ],
)
def test_what_cannot_be_compared_is_reported(notebook, unseen, tmp_path):
    assert not sweep(notebook, 2, tmp_path / "s.jsonl").failures
    with pytest.warns(lq.AccuracyWarning, match=unseen) as caught:
        sweep(notebook, 2, tmp_path / "s.jsonl", resume=True)
    name = re.search(r"name='(.*)'", str(caught[0].message))[1]
    assert sweep(notebook, 2, tmp_path / "s.jsonl", resume=True, name=name).finished.all()


def test_a_file_of_format_2_resumes_on_any_python(tmp_path):
    """Python 3.11 began it."""
    script = runpy.run_path(str(HERE / "format_2.py"), run_name="script")
    begun = shutil.copy(HERE / "format_2.jsonl", tmp_path)
    assert lq.sweep.load(begun).finished.tolist() == [True, False]
    assert run(script["f"], begun)["value"].tolist() == [script["f"](1), script["f"](2)]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="format 1 holds Python 3.11's bytecode")
def test_what_format_1_did_not_see_is_checked_against_its_points(tmp_path):
    notebook = "args = argparse.Namespace(g={})\ndef f(k): return args.g * k"
    begun = shutil.copy(HERE / "format_1_namespace.jsonl", tmp_path)
    with pytest.raises(lq.InputError, match="different sweep"):
        sweep(notebook, 3, begun, resume=True)
    assert sweep(notebook, 2, begun, resume=True)["value"].tolist() == [2, 4]
