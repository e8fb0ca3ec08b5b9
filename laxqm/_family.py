"""The entry point through which `qutip.about` lists this package."""

from ._version import __version__


def version() -> tuple[str, str]:
    """The name and the version."""
    return "laxqm", __version__
