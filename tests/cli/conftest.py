import shlex

import pytest
from typer.testing import CliRunner

from laxqm._cli import _terminal, app


@pytest.fixture
def laxqm(tmp_path, monkeypatch):
    """Run a command line in an empty folder. Whether it has to compile depends on earlier tests."""
    say = _terminal.say
    monkeypatch.setattr(_terminal, "say", lambda text: text.startswith("First run") or say(text))
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
