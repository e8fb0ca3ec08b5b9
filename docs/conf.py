"""Sphinx settings. The notebooks are run here, and the pages' examples by the tests."""

import sys
from pathlib import Path

import laxqm

sys.path.insert(0, str(Path(__file__).parent / "_sphinx"))

project, release = "laxqm", laxqm.__version__
copyright = "the laxqm developers"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosectionlabel",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "numpydoc",
    "public_names",
    "generated_tables",
    "notebooks",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
exclude_patterns = ["_build", "_sphinx", "jupyter_execute", "generated/*.txt"]
templates_path = ["_sphinx/templates"]
nb_execution_mode = "force"
nb_execution_raise_on_error = True
# A first cell may have to compile the inner loops.
nb_execution_timeout = 300
# Derivations come as Markdown with formulas between dollars.
nb_render_markdown_format = "myst"
nb_merge_streams = True
html_theme = "furo"
html_static_path, html_css_files = ["_sphinx/static"], ["results.css"]
html_title = f"laxqm {release}"

# In a docstring `name` links to a public name, and a link that leads nowhere fails the build.
default_role = "py:obj"
nitpicky = True
autosectionlabel_prefix_document = True
# The docstrings give each type with its shape, which annotations cannot.
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"
toc_object_entries = False
