import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from laxqm import painleve as pii
from tests.systems import PAPER, PAPER_AT_ZERO, STATE, gap

SMALL = "compare --x0 60 --t0 5"
FROM_STATE = "solve --eps 0,0.75,1.1 --u 0.3,-0.2,0.5 --du 0.1,0.4,-0.3"


def test_compare_runs_the_papers_case_by_default(laxqm):
    document = json.loads(laxqm("compare --json").stdout)
    assert (document["format"], document["x0"], document["t0"]) == (2, 600, 40)
    assert document["incoming"]["phases"] == PAPER.phases.tolist()
    assert document["path_difference"] < 1e-10
    assert document["warnings"] == []


def test_a_picture_is_drawn_and_not_overwritten(laxqm):
    line = f"{SMALL} --eps 0,1.7 --alpha 0.45,0.8 --phases -3pi/4,2.9 --plot run.png"
    Path("run.png").write_text("mine")
    refused = laxqm(line)
    assert (refused.exit_code, Path("run.png").read_text()) == (2, "mine")
    assert "--force" in refused.stderr
    assert "φ = -2.35619449,2.9" in laxqm(f"{line} --force").stdout
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    assert [path.name for path in Path().iterdir()] == ["run.png"]


def test_warnings_go_to_standard_error(laxqm):
    result = laxqm(f"{SMALL} --eps 0,0.01,1.1 --json")
    assert result.exit_code == 0
    assert "Warning: x0 = 60 is too small for the gaps of ε" in result.stderr
    assert json.loads(result.stdout)["warnings"]


def test_connect_there_and_back(laxqm):
    out = json.loads(laxqm("connect --eps 0,1.7 --alpha 0.45,0.8 --phases -0.6,2.9 --json").stdout)
    actions, phases = (",".join(map(repr, out[name])) for name in ("actions", "phases"))
    line = f"connect --eps 0,1.7 --sigma {out['sigma']} --actions {actions} --phases {phases}"
    assert gap(json.loads(laxqm(f"{line} --json").stdout)["phases"], [-0.6, 2.9]) < 1e-13
    assert "Incoming data" in laxqm(line).stdout


def test_solve_writes_csv_on_both_sides_of_the_state(laxqm):
    assert laxqm(f"{FROM_STATE} --from -3 --to 5 --points 9 -o u.csv --plot u.svg").exit_code == 0
    table = np.genfromtxt("u.csv", delimiter=",", names=True)
    assert table.dtype.names == ("x", "u_1", "u_2", "u_3", "du_1", "du_2", "du_3")
    assert table["u_2"][0] == pii.solve(STATE, -3)(-3).u[1]
    assert table["du_3"][-1] == pii.solve(STATE, 5)(5).du[2]
    assert "<svg" in Path("u.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare --eps 0,1.1,0.75", "sorted"),
        ("compare --eps 0,1,1", "repeated"),
        ("compare --eps 0,1", "paper's n = 3 case"),
        ("compare --eps 0,1 --alpha 1,1 --phases 1", "phases has 1"),
        ("compare --alpha -1,1,1", "negative"),
        ("compare --alpha nan,1,1", "entry 1 of --alpha must be a finite number"),
        ("compare --alpha 1,big,1", "entry 2 of --alpha must be a number"),
        ("compare --alpha 1,,1", "empty"),
        ("compare --alpha 0,1,1", "separatrix"),
        ("compare --x0 far", "--x0 must be a number"),
        ("compare --x0 1e12", "limit"),
        ("compare --x0 \"__import__('os').mkdir('hacked')\"", "--x0 must be a number"),
        ("compare --scan --corrections none", "Leave out"),
        ("compare --tol 0", "positive"),
        ("compare --plot run.doc", ".png"),
        ("compare --plot missing/run.png", "does not exist"),
        ("connect --eps 0 --phases 1", "either --alpha"),
        ("connect --eps 0 --phases 1 --sigma 1", "--actions"),
        ("solve --eps 0 --u 1", "--du"),
        ("solve --eps 0 --u 1 --du 0 --alpha 1", "either a state"),
        (f"{FROM_STATE} --points 0", "at least 1"),
    ],
)
def test_bad_input_gets_one_message(laxqm, line, message):
    result = laxqm(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("\n") == 1
    assert message in result.stderr
    assert not list(Path().iterdir())


def test_help_imports_neither_qutip_nor_numba():
    command = [sys.executable, "-X", "importtime", "-m", "laxqm", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "compare" in done.stdout
    assert "typer" in done.stderr
    assert "qutip" not in done.stderr
    assert "numba" not in done.stderr


def test_long_work_shows_progress_unless_quiet(laxqm, monkeypatch):
    for wait in ("_PATIENCE", "_PAUSE", "_REDRAW"):
        monkeypatch.setattr(f"laxqm._core._progress.{wait}", 0)
    assert "Evolving from (-5, -60) to (-5, 60): " in laxqm(SMALL).stderr
    assert laxqm(f"{SMALL} --quiet").stderr == ""


def test_solve_from_asymptotic_data_is_the_transcendent(laxqm):
    line = "solve --eps 0,0.75,1.1 --alpha 0.9,0.3,0.7 --phases 1,pi/2,pi/2 --from 0 --to 1e5"
    document = json.loads(laxqm(f"{line} --points 2 --json").stdout)
    assert gap(document["u"][0], PAPER_AT_ZERO.u) < 1e-10
    assert document["stats"]["method"] == "inverse scattering"


def test_solve_shows_a_tiny_solution_that_grows_later(laxqm):
    lines = laxqm("solve --eps 0 --u 3e-20 --du 0 --from 0 --to 30 --points 2").stdout.splitlines()
    assert float(lines[2].split()[1]) == 3e-20
    assert abs(float(lines[3].split()[1])) > 0.01


def test_solve_takes_equal_splittings(laxqm):
    document = json.loads(laxqm("solve --eps 0,0 --u 0.3,0.4 --du 0,0 --json").stdout)
    alone = pii.solve(pii.State([0], x=0, u=[0.5], du=[0]), -20).u(-20)
    assert gap(document["u"][0], alone * [0.6, 0.8]) < 1e-13


@pytest.mark.parametrize(
    "line", [FROM_STATE, SMALL, "connect --eps 0 --alpha 1 --phases 1", "derive -n 1"]
)
def test_json_builds_no_text(laxqm, monkeypatch, line):
    built = []
    for module in ("laxqm._cli._solve", "laxqm._core._record"):
        monkeypatch.setattr(f"{module}.as_text", lambda report: built.append(report) or "")
    assert json.loads(laxqm(f"{line} --json").stdout)["format"] == 2
    assert not built
    laxqm(line)
    assert built


def test_a_computation_that_fails_exits_with_1(laxqm):
    result = laxqm("solve --eps 0 --alpha 6 --phases 1")
    assert result.exit_code == 1
    assert result.stderr.startswith("Failed: Inverse scattering did not converge")


def test_derive(laxqm):
    assert "σ = sign(sin(Φ_1))" in laxqm("derive -n 1").stdout
    assert laxqm("derive -n 2 --latex").stdout.startswith("\\documentclass")


def test_scan(laxqm):
    line = "compare --eps 0,1.7 --alpha 0.45,0.8 --phases -0.6,2.9 --scan --plot scan.png --json"
    assert json.loads(laxqm(line).stdout)["slopes"]["full"] == pytest.approx(-1, abs=0.1)
    assert Path("scan.png").exists()


def test_solve_prints_no_digit_of_du_beyond_its_error(laxqm, monkeypatch):
    monkeypatch.setattr("laxqm.painleve._ode._solution.Marched.error", 2e-8)
    lines = laxqm("solve --eps 0 --u 0.1 --du 0 --from -5000 --to -4999 --points 2").stdout
    _, u, du = next(line for line in lines.splitlines() if line.split()[:1] == ["-4999"]).split()
    assert [len(text.partition(".")[2]) for text in (u, du)] == [8, 6]
