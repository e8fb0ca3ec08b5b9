"""A Sphinx extension that turns the scripts in examples/notebooks into pages, which then run."""

from pathlib import Path

import jupytext
import nbformat

SOURCES = Path(__file__).parents[2] / "examples" / "notebooks"
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def write(app):
    folder = Path(app.srcdir) / "generated" / "notebooks"
    folder.mkdir(parents=True, exist_ok=True)
    for source in SOURCES.glob("*.py"):
        notebook, name = jupytext.read(source), f"{source.stem}.ipynb"
        notebook.metadata = {"kernelspec": KERNEL}
        link = f"{{nb-download}}`Download this notebook <{name}>`."
        notebook.cells.append(nbformat.v4.new_markdown_cell(link))
        nbformat.write(notebook, folder / name)


def setup(app):
    app.connect("builder-inited", write)
    return {"parallel_read_safe": True}
