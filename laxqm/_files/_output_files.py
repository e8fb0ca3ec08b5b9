"""Files that the package writes: checked before the work starts, and replaced only when whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._core._errors import InputError


def check_target(path: Path, force: bool, remedy: str = "--force") -> None:
    """Refuse a file that cannot be written, or that would be overwritten unasked."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another name, or use {remedy}.")
        if not path.parent.is_dir():
            raise InputError(f"The folder {path.parent} does not exist.")
    except OSError as error:
        raise InputError(f"{path} cannot be used: {error.strerror}.") from None
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written: permission denied.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` if the block succeeds."""
    if path.exists() and not path.is_file():  # a pipe or a device is written to, not replaced
        yield path
        return
    path = path.resolve()
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise OSError(f"{path} could not be written: {error.strerror}.") from error
    finally:
        scratch.unlink(missing_ok=True)
