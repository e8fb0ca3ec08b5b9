"""A kernel is kept on disk, and is compiled again when anything inside it changes."""

import ast
import os
import re
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest

import laxqm
from laxqm._arithmetic._compile import kernel

KERNEL = """
from ._compile import kernel
from ._constant import SMALL
from ._error_free import two_sum

@kernel
def lost():
    return two_sum(1.0, SMALL)[1]
"""
PROGRAM = """
from laxqm._arithmetic._trial import lost
print(lost(), "loaded" if lost.stats.cache_hits else "compiled")
"""


def test_a_changed_helper_or_constant_recompiles_the_kernel(tmp_path):
    folder = tmp_path / "laxqm" / "_arithmetic"
    source, caches = Path(laxqm.__file__).parent, shutil.ignore_patterns("__pycache__")
    shutil.copytree(source, folder.parent, ignore=caches)
    (folder / "_trial.py").write_text(KERNEL)
    (folder / "_constant.py").write_text("SMALL = 1e-20")

    def run():
        # -B: Python's own cache would miss an edit of the same length within the same second.
        command, plain = [sys.executable, "-B", "-c", PROGRAM], os.environ | {"PYTHONPATH": ""}
        return subprocess.check_output(command, cwd=tmp_path, env=plain, text=True).strip()

    def change(name, old, new):
        text = (folder / name).read_text("utf-8")
        assert old in text
        (folder / name).write_text(text.replace(old, new), "utf-8")

    assert run() == "1e-20 compiled"
    change("_angles.py", "def wrap(", "def unrelated(")
    assert run() == "1e-20 loaded"
    change("_constant.py", "1e-20", "3e-20")
    assert run() == "3e-20 compiled"
    change("_error_free.py", "+ (b - part)", "- (b - part)")
    assert run() == "-3e-20 compiled"
    change("_simd.py", '"fadd"', '"fsub"')  # a helper's helper
    assert run() == "-3e-20 compiled"


def halved(x):
    return x / 2


def flip_a_byte(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 255]) + content[middle + 1 :]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: bytes(len(b)), flip_a_byte]
)
def test_a_damaged_cache_is_replaced(ending, damage, tmp_path, monkeypatch):
    def loads():
        compiled = kernel(types.FunctionType(halved.__code__, globals()))
        assert compiled(3.0) == 1.5
        return bool(compiled.stats.cache_hits)

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("laxqm._arithmetic._compile._ingredients", lambda *_: ())
    monkeypatch.setitem(sys.modules, __name__, laxqm)
    assert [loads(), loads()] == [False, True]
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [loads(), loads()] == [False, True]


def test_without_compilation_a_command_says_so(tmp_path):
    command = [sys.executable, "-m", "laxqm", "solve", "--eps", "0", "--u", "1", "--du", "0"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "without NUMBA_DISABLE_JIT" in done.stderr


INTERRUPTED = """
import signal
import numpy as np
from laxqm._engine._interpolants import COUNT, Demands, interpolate, node_times

def run(count):
    lows, none = np.arange(count) * 1.0, np.zeros(count, np.int64)
    times = node_times(lows, lows + 1, 0.0, 1.0 * count)
    probes = np.ones(1), np.zeros(0), np.zeros((1, 0), complex), none, none
    demands = Demands(np.ones(1), *probes, 1.0, 1e-10, 1e-20)
    arguments = lows, lows + 1, times, times[None] + 0j, np.zeros((count, 1)), demands
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.005 * (count > 1))
    interpolate(*arguments)

signal.signal(signal.SIGVTALRM, signal.default_int_handler)
run(1)
try:
    run(100_000)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(os.name != "posix", reason="It needs a timer's signal.")
def test_ctrl_c_in_a_kernel_that_returns_arrays():
    assert (
        subprocess.check_output([sys.executable, "-c", INTERRUPTED], text=True) == "interrupted\n"
    )


def test_no_other_kernel_returns_an_array():
    trees = (ast.parse(file.read_bytes()) for file in Path(laxqm.__file__).parent.rglob("*.py"))
    functions = (f for tree in trees for f in tree.body if isinstance(f, ast.FunctionDef))
    kernels = [f for f in functions if "kernel" in map(ast.unparse, f.decorator_list)]
    names = {name for f in kernels for name in re.findall(r"\w+", ast.unparse(f.returns))}
    assert len(kernels) > 10 and names <= {"None", "bool", "int", "float", "complex", "tuple"}
