import dataclasses
import errno
import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
import qutip
import sympy

import laxqm as lq
from laxqm import sweep
from tests.systems import gap

FORMAT_1 = Path(__file__).with_name("format_1.jsonl")
posix = pytest.mark.skipif(os.name != "posix", reason="needs process groups and file size limits")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "sweep.jsonl"


def squares(file, count=6, function=lambda k: k**2, **options):
    return sweep.run(function, {"k": range(count)}, jobs=0, file=file, **options)


def indices(file):
    return sorted(json.loads(line)["index"] for line in file.read_text().splitlines()[1:])


def test_a_file_of_format_1_opens_whole():
    stored = sweep.load(FORMAT_1)
    assert stored.shape == (2, 2)
    assert stored.finished.tolist() == [[True, True], [True, False]]
    assert list(stored.failures) == [0, 1]
    assert stored.parameters["x0"].tolist() == [30, 60]
    assert stored["fitted.sigma"][1, 0] == -1
    assert stored["column"][1, 0, 0] == (0.3291756752071593 - 0.8128138212506162j)


def test_the_first_line_holds_the_specification(file):
    squares(file, name="squares")
    first, second = map(json.loads, file.read_text().splitlines()[:2])
    grid = [{"name": "k", "values": [0, 1, 2, 3, 4, 5]}]
    specification = {"function": "squares", "grid": grid, "fixed": {}}
    assert first == {"format": 3, "version": lq.__version__, "specification": specification}
    assert second == {"index": 0, "parameters": {"k": 0}, "result": 0}


def test_a_file_torn_at_any_byte_resumes(file):
    squares(file, 3)
    whole = file.read_bytes()
    for length in range(len(whole) + 1):
        file.write_bytes(whole[:length])
        assert squares(file, 3, resume=True)["value"].tolist() == [0, 1, 4]
        assert file.read_bytes() == whole


def test_finished_points_are_not_run_again(file):
    squares(file, name="mine")
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:4]) + '{"index": 3, "pa\n')
    result = squares(file, function=lambda k: -k, name="mine", resume=True)
    assert result["value"].tolist() == [0, 1, 4, -3, -4, -5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exists.*--resume"),
        ({"resume": True, "count": 7}, "different sweep: its grid"),
        ({"resume": True, "function": lambda k: k**3}, "different sweep: its function"),
        ({"resume": True, "fixed": {"extra": 1}}, "different sweep: its extra"),
    ],
)
def test_another_sweep_leaves_the_file_untouched(file, options, message):
    squares(file)
    file.write_bytes(before := file.read_bytes()[:-5])
    with pytest.raises(lq.InputError, match=message):
        squares(file, **options)
    assert file.read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "my notes", "not a sweep file"),
        (lambda text: text.replace('"format": 3', '"format": 4'), "format 4"),
        (lambda text: text.replace('{"index": 2', "oops"), "line 4 is damaged"),
    ],
)
def test_a_file_that_cannot_be_read_is_left_alone(file, damage, message):
    squares(file)
    file.write_text(before := damage(file.read_text()))
    for call in (sweep.load, lambda f: squares(f, resume=True)):
        with pytest.raises(lq.InputError, match=message):
            call(file)
    assert file.read_text() == before
    assert squares(file, force=True).finished.all()


@posix
def test_a_full_disk_leaves_a_file_that_resumes(file):
    program = f"""
import resource, signal, laxqm as lq
run = lq.sweep.run
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
run(lambda k: k**2, {{"k": range(99)}}, jobs=0, file={str(file)!r}, name="squares")
"""
    done = subprocess.run([sys.executable, "-B", "-c", program], capture_output=True, text=True)
    assert "ComputationError" in done.stderr.splitlines()[-1]
    assert "points stored so far are safe" in done.stderr
    assert 0 < len(indices(file)) < 99
    assert gap(squares(file, 99, name="squares", resume=True)["value"], np.arange(99) ** 2) == 0
    assert indices(file) == list(range(99))


@posix
def test_kill_the_whole_run_tear_the_last_line_and_resume(file):
    command = [sys.executable, "-m", "laxqm", "sweep", "--vary", "phases.1=0:2pi:40", "--route"]
    command += ["fit", "--x0", "3000", "--jobs", "2", "--quiet", "-o", str(file)]
    with subprocess.Popen(command, start_new_session=True) as run:
        try:
            while not file.exists() or file.read_text().count("\n") < 6:
                assert run.poll() is None
                time.sleep(0.01)
            os.killpg(run.pid, signal.SIGSTOP)
            before = file.read_bytes()
            for flag in ("--resume", "--force"):
                second = subprocess.run([*command, flag], capture_output=True, text=True)
                assert (second.returncode, file.read_bytes()) == (2, before)
                assert "another sweep" in second.stderr
        finally:
            os.killpg(run.pid, signal.SIGKILL)
    file.write_bytes(before[:-40])
    done = subprocess.run([*command, "--resume"], capture_output=True, text=True, check=True)
    assert "40 of 40 points finished, 0 failed" in done.stdout
    assert file.read_bytes().startswith(before[: before.rindex(b"\n", 0, -40) + 1])
    assert indices(file) == list(range(40))


def test_the_command_resumes_a_file_of_format_1(file):
    shutil.copy(FORMAT_1, file)
    command = [
        sys.executable,
        "-m",
        "laxqm",
        "sweep",
        "--vary",
        "alpha.1=0,0.9",
        "--vary",
        "x0=30,60",
    ]
    command += ["--t0", "3", "--jobs", "0", "--resume", "-o", str(file)]
    subprocess.run(command, capture_output=True, check=True)
    assert file.read_bytes().startswith(FORMAT_1.read_bytes())
    assert indices(file) == [0, 1, 2, 3]


INF, NAN = math.inf, math.nan


@pytest.mark.parametrize(
    "values",
    [
        [-INF, INF, NAN, -0.0, 5e-324],
        [complex(-INF, 1), complex(0, NAN), 1j],
        [np.array([[1, -INF]]), np.array([[NAN, INF]])],
        [[1, NAN], [2, 3]],
        [[NAN], [1, -INF]],
        [2**63 + 1, -1],
        [2**53 + 1, 0.5],
        [2**53 + 1, None],
        [10**400, 1],
        ["inf", "nan"],
    ],
    ids=lambda values: repr(values)[:30],
)
def test_values_come_back_whole(values, file):
    def spelled(items):
        return [repr(np.array(v).astype(complex).tolist()) if is_small(v) else v for v in items]

    def is_small(value):
        return not isinstance(value, int | str | None)

    for result in (squares(file, len(values), lambda k: {"a": {"b": values[k]}}), sweep.load(file)):
        assert spelled(result["a.b"].tolist()) == spelled(values)
    for line in file.read_text().splitlines():
        json.loads(line, parse_constant=pytest.fail)


def test_a_dict_is_not_taken_for_a_complex_number(file):
    squares(file, 2, lambda k: {"re": 1.5, "im": -INF if k else 2.0})
    assert sweep.load(file)["im"].tolist() == [2, -INF]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"a.b": 1, "a": {"b": 2}}, "Two parts"),
        ({1: 1, "1": 2}, "Two parts"),
        (np.array([1], "m8[ns]"), "durations"),
        ({"a": [object()]}, "type object cannot be stored"),
        (qutip.QobjEvo(qutip.sigmax()), "type QobjEvo"),
    ],
)
def test_a_result_that_cannot_be_stored_stops_the_sweep(value, message, file):
    with pytest.raises(lq.InputError, match=rf"point {{'k': 3}}.*{message}"):
        squares(file, 50, lambda k: value if k >= 3 else k, name="mine")
    assert indices(file) == [0, 1, 2]
    assert squares(file, 50, name="mine", resume=True).finished.all()


def test_workers_stop_there_too(file):
    with pytest.raises(lq.InputError, match="type object cannot be stored"):
        sweep.run(lambda k: object(), {"k": range(1000)}, jobs=1, file=file)
    assert indices(file) == []


@dataclasses.dataclass
class Fit:
    width: float
    state: qutip.Qobj


def test_what_qutip_and_laxqm_return_is_stored(file):
    S = lq.scatter([[[0, 0.4], [0.4, 0]], [qutip.sigmaz(), "t"]], digits=40)
    run = qutip.sesolve(qutip.sigmax(), qutip.basis(2), [0, 1], e_ops=[qutip.sigmaz()])
    with mpmath.workdps(60):
        tiny = mpmath.pi * mpmath.mpf("1e-500")

    def point(k):
        return {
            "operator": k * qutip.sigmay(),
            "run": run,
            "fit": Fit(k / 2, qutip.basis(2, k)),
            "S": S.precise,
            "tiny": tiny,
            "share": Fraction(k, 3),
            "form": sympy.sqrt(2 + k),
        }

    for result in squares(file, 2, point, name="mine"), sweep.load(file):
        assert result["operator"][1].tolist() == [[0, -1j], [1j, 0]]
        assert result["run.expect"][1, 0] == pytest.approx([1, math.cos(2)], abs=1e-5)
        assert result["fit.width"].tolist() == [0, 0.5]
        assert result["fit.state"][:, :, 0].tolist() == [[1, 0], [0, 1]]
        assert result["S"][1].tolist() == S.precise.tolist()
        assert result["tiny"].tolist() == [tiny, tiny]
        assert result["share"].tolist() == [0, Fraction(1, 3)]
        assert result["form"].tolist() == ["sqrt(2)", "sqrt(3)"]


def test_a_hamiltonian_with_an_infinite_end_can_be_a_parameter(file):
    fixed = {"H": lq.models.half_sweep(0.4).hamiltonian}
    assert squares(file, 1, lambda k, H: H.start, fixed=fixed)["value"] == [0]


def test_a_function_whose_model_has_other_formulas_does_not_take_over(file):
    def scan(text):
        H = lq.Hamiltonian.from_terms([[qutip.sigmax(), text]], {"g": 1})
        return squares(file, 3, lambda k: H.bind(g=k)(0)[0, 1], resume=True)

    assert scan("g")["value"].tolist() == scan("g")["value"].tolist() == [0, 1, 2]
    with pytest.raises(lq.InputError, match="different sweep"):
        scan("g**2")


def test_points_added_to_a_file_of_format_1_are_whole(file):
    squares(file, 2, lambda k: -INF, name="mine")
    header = file.read_text().splitlines()[0].replace('"format": 3', '"format": 1')
    file.write_text(header + '\n{"index": 0, "parameters": {"k": 0}, "result": null}\n')
    squares(file, 2, lambda k: -INF, name="mine", resume=True)
    assert np.array_equal(sweep.load(file)["value"], [NAN, -INF], equal_nan=True)


@posix
@pytest.mark.filterwarnings("ignore:.*flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_still_has_one_writer(code, file, monkeypatch):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    result = squares(file, 1, lambda k: squares(file, force=True), name="mine")
    assert "being written by another sweep" in result.failures[0]
    assert squares(file, 2, force=True)["value"].tolist() == [0, 1]
