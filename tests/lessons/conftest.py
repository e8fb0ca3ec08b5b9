import os

import pytest
from filelock import FileLock
from typer.testing import CliRunner

from laxqm._cli import app


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The lessons as the command writes them, built once for all processes of a test run."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with FileLock(base / "lessons.lock"):
        if not (path := base / "class" / "lessons").exists():
            line = ["lessons", "-o", str(path), "--quiet"]
            result = CliRunner().invoke(app, line, catch_exceptions=False)
            assert (result.exit_code, result.stderr) == (0, "")
    return path
