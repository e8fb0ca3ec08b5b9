"""Runs the examples in docstrings, in the README and in the manual."""

import doctest
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import qutip
from hypothesis import settings
from sybil import Sybil
from sybil.parsers import myst, rest

import laxqm as lq

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    matplotlib.pyplot.close("all")


@pytest.fixture(scope="module")
def scratch_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("page"))
        yield


_FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
_docstrings = Sybil(
    [rest.DocTestParser(_FLAGS)],
    path=str(Path(__file__).with_name("laxqm")),
    patterns=["*.py"],
    excludes=["__main__.py"],
    setup=lambda names: names.update(np=np, qutip=qutip, lq=lq, pii=lq.painleve),
)
_pages = Sybil(
    [myst.PythonCodeBlockParser(doctest_optionflags=_FLAGS)],
    patterns=["*.md"],
    fixtures=["scratch_folder"],
)
pytest_collect_file = (_docstrings + _pages).pytest()
