"""The project's checks. The default ones run in the environment that holds nox."""

import os
import shutil
import sys
import tomllib
from pathlib import Path

import nox

nox.options.default_venv_backend = "none"
nox.options.sessions = ["lint", "tests", "docs"]
# The tools sit beside this Python, whether or not its environment is activated.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@nox.session
def lint(session: nox.Session) -> None:
    """Style, types and layers."""
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")
    session.run("lint-imports", "--no-cache")


@nox.session
def tests(session: nox.Session) -> None:
    """The tests, and every example in the docstrings and the manual."""
    _test(session)


@nox.session
def docs(session: nox.Session) -> None:
    """The manual, with warnings as errors."""
    # Pages are generated for each public name, and old ones would outlive their template.
    shutil.rmtree("docs/generated", ignore_errors=True)
    session.run("sphinx-build", "-q", "-E", "-W", "--keep-going", "docs", "docs/_build")


@nox.session(python="3.11", venv_backend="venv")
def oldest(session: nox.Session) -> None:
    """The tests, with every dependency at the oldest version that is declared."""
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    extras = [item for items in project["optional-dependencies"].values() for item in items]
    bounded = [item for item in [*project["dependencies"], *extras] if ">=" in item]
    session.install("-e", ".[test]", *(item.replace(">=", "==") for item in bounded))
    _test(session)


@nox.session(python="3.14", venv_backend="micromamba|mamba|venv")
def newest(session: nox.Session) -> None:
    """The tests, on the newest Python and QuTiP, and with text that QuTiP compiles."""
    session.install("-e", ".[test]", "qutip>=5.4", "cython", "setuptools")
    _test(session)


def _test(session: nox.Session) -> None:
    session.run("python", "-m", "pytest", "-q", "-n", "2", "--dist", "loadfile", *session.posargs)
