"""What release 0.1.0 wrote opens, and the sweeps that it began resume.

A failure is mended in the code, not in the files.
"""

import functools
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import laxqm as lq
from laxqm._cli import app
from tests.systems import gap

FIRST = Path(__file__).parent / "0.1.0"


def test_a_sweep_command_that_was_killed_resumes(tmp_path):
    def sweep(name, *more):
        line = "sweep --vary phases.1=0:2:6 --x0 300 --t0 10 --jobs 0 -o".split()  # noqa: SIM905
        assert CliRunner().invoke(app, [*line, str(tmp_path / name), *more]).exit_code == 0
        return lq.sweep.load(tmp_path / name)

    begun = Path(shutil.copy(FIRST / "command.jsonl", tmp_path))
    before = begun.read_bytes()
    assert lq.sweep.load(begun).finished.tolist() == [True] * 3 + [False] * 3
    resumed, fresh = sweep(begun.name, "--resume"), sweep("fresh.jsonl")
    assert begun.read_bytes().startswith(before)
    assert begun.read_bytes().count(b"\n") == 7
    for name, values in resumed.results.items():
        assert gap(values, fresh[name]) < 1e-9, name


@pytest.mark.parametrize("name", ["script", "library", "bound"])
def test_a_sweep_from_python_resumes(name, tmp_path):
    """The script's function uses laxqm's objects, and the other two are laxqm's own."""
    if name == "script" and sys.version_info[:2] != (3, 11):
        pytest.skip("the stored fingerprint is of Python 3.11's bytecode")
    script = runpy.run_path(str(FIRST / "script.py"), run_name="script")
    begun = Path(shutil.copy(FIRST / f"{name}.jsonl", tmp_path))
    before = begun.read_bytes()
    resumed = script["sweep"](script["functions"][name], begun)
    fresh = script["sweep"](script["functions"][name], tmp_path / "fresh.jsonl")
    assert begun.read_bytes().startswith(before)
    key = "value" if name == "script" else "matrix"
    assert gap(resumed[key], fresh[key]) < 1e-12


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("bound", functools.partial(lq.models.two_level, slopes=(2, -1.01))),
        ("library", functools.partial(lq.models.two_level, energies=(0, 1))),
        ("library", functools.partial(lq.models.spin, 0.5, slope=2)),
    ],
)
def test_another_of_our_functions_does_not_take_a_sweep_over(name, other, tmp_path):
    begun = Path(shutil.copy(FIRST / f"{name}.jsonl", tmp_path))
    with pytest.raises(lq.InputError, match="different sweep"):
        lq.sweep.run(other, {"g": [1, 2, 3, 4]}, jobs=0, file=begun, resume=True)
    assert begun.read_bytes() == (FIRST / begun.name).read_bytes()


def test_a_model_file_opens():
    A0 = [[0, 0.4, 0.3j], [0.4, 4, 0.5], [-0.3j, 0.5, -1.2]]
    A1 = [[1, 0, 0], [0, 0.1, 0], [0, 0, -1]]
    assert lq.load_hamiltonian(FIRST / "model.toml").coefficients.tolist() == [A0, A1]
