"""Sphinx settings. The pages' examples are run by the tests, not here."""

import re

import laxqm

project, release = "laxqm", laxqm.__version__
copyright = "the laxqm developers"
extensions = ["myst_nb", "sphinx.ext.autodoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
exclude_patterns = ["_build", "jupyter_execute"]
default_role = "code"
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "imported-members": True}
html_theme = "furo"


def _escape_formulas(app, what, name, obj, options, lines):
    """Docstrings are plain text, in which |x| is a modulus and g* a conjugate."""
    in_example = False
    for k, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line))
        if not in_example:
            lines[k] = re.sub(r"(``.*?``)|([|*])", lambda found: found[1] or "\\" + found[2], line)


def setup(app):
    app.connect("autodoc-process-docstring", _escape_formulas)
