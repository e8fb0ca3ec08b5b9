"""The notebooks and scripts run as they stand. Each ends in assertions of its own."""

import ast
import runpy
from pathlib import Path

import jupytext
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
NOTEBOOKS = sorted((EXAMPLES / "notebooks").glob("*.py"))


@pytest.mark.parametrize("path", [*NOTEBOOKS, *EXAMPLES.glob("*.py")], ids=lambda path: path.stem)
def test_an_example_runs(path):
    assert isinstance(ast.parse(path.read_text("utf-8")).body[-1], ast.Assert)
    runpy.run_path(str(path))


def test_each_lesson_has_a_notebook_that_jupytext_opens():
    from laxqm._lessons._pages import LESSONS

    assert [path.stem for path in NOTEBOOKS] == [lesson.name for lesson in LESSONS]
    for path in NOTEBOOKS:
        assert {cell.cell_type for cell in jupytext.read(path).cells} == {"code", "markdown"}


@pytest.mark.parametrize(
    "name",
    [
        "distribution",
        "paths",
        "levels_at_negative_x",
        "recursion",
        "levels_at_positive_x",
        "thermal_profile",
    ],
)
def test_the_papers_figures_are_drawn(name):
    """The two figures that are long sweeps are covered by the tests of the sweep command."""
    figure = runpy.run_path(str(EXAMPLES / "paper" / "figures.py"))[name]()
    assert all(ax.lines and ax.get_xlabel() for ax in figure.axes)
