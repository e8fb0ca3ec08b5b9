"""Sphinx settings. The pages' examples are run by the tests, not here."""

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
