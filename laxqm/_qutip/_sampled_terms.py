"""Moved to ``_formula/_coefficients``."""

from .._formula._coefficients import value_at  # noqa: F401
