"""Results and commands on streams that lack Greek letters, or that nobody reads."""

import contextlib
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import laxqm as lq
from tests.public import results

posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell and its devices")
CONNECT = "connect --eps 0,1 --alpha 0.5,0.3 --phases 1,2"


def test_every_result_prints_in_any_encoding():
    for result in results().values():
        for encoding in ("cp1252", "ascii"):
            with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
                print(result, [result], flush=True)
            text = stream.buffer.getvalue().decode(encoding)
            assert text.startswith(
                str(result).encode(encoding, "backslashreplace").decode(encoding)
            )


def shell(line, **options):
    command = ["sh", "-c", f'"$0" -m laxqm {line}', sys.executable]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run(command, encoding="utf-8", **options)


@pytest.fixture
def broken_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@posix
def test_a_command_writes_utf_8_whatever_the_locale():
    done = shell(CONNECT, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, "σ" in done.stdout) == (0, True)


@posix
@pytest.mark.parametrize("line", ["--help", "--version", CONNECT])
def test_a_reader_that_has_left_gets_no_message(line, broken_pipe):
    done = shell(line, stdout=broken_pipe)
    assert (done.returncode, done.stderr) == (1, "")


@posix
@pytest.mark.parametrize(("ending", "status"), [("--plot s.png", 1), (">&- 2>&-", 0)])
def test_files_are_written_though_nobody_reads(ending, status, broken_pipe, tmp_path):
    line = "sweep --vary phases.1=0,1 --route fit --x0 50 --jobs 0 -o s.jsonl"
    done = shell(f"{line} {ending}", cwd=tmp_path, stdout=broken_pipe, stderr=broken_pipe)
    assert done.returncode == status
    assert lq.sweep.load(tmp_path / "s.jsonl").finished.all()
    assert (tmp_path / "s.png").exists() == ("--plot" in ending)


@posix
def test_messages_never_stray_into_the_output():
    assert json.loads(shell(f"{CONNECT} --json 2>&-").stdout)["format"] == 2
    done = shell("connect --json 2>&-")
    assert (done.returncode, done.stdout) == (2, "")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_under_the_output_is_one_message():
    done = shell(f"{CONNECT} > /dev/full")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "output could not be written" in done.stderr
