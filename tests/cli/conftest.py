import shlex

import pytest
from typer.testing import CliRunner

from laxqm._cli import app


@pytest.fixture
def laxqm(tmp_path, monkeypatch):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
