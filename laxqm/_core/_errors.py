"""The package's exceptions and its warning, with one template for their wording."""

import os
import reprlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

import numpy as np

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_SHORT = reprlib.Repr()
_SHORT.maxlist = _SHORT.maxtuple = 8
_SHORT.maxstring = _SHORT.maxother = 70


class InputError(ValueError):
    """An argument or a file cannot be used. The message says why, and how to mend it."""

    __module__ = "laxqm"


class ComputationError(RuntimeError):
    """Valid input led to a computation that could not be finished."""

    __module__ = "laxqm"


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or than it looks."""

    __module__ = "laxqm"


def show(value: object) -> str:
    """A value as a message quotes it: short, and without NumPy's decoration."""
    if isinstance(value, np.ndarray) and value.size > 1000:
        return f"an array of shape {value.shape}"
    return _SHORT.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def bad(argument: str, requirement: str, value: object, fix: str = "") -> InputError:
    """The error "<argument> must <requirement>, but it is <value>. <fix>"."""
    return InputError(f"{argument} must {requirement}, but it is {show(value)}. {fix}".rstrip())


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the user's own line."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and _is_internal(frame.f_code.co_filename):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather this thread's accuracy warnings in a list, instead of issuing them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn_if_above(tol: float, error: float, what: str, reason: str) -> None:
    """Warn when an error estimate misses the tolerance."""
    if not error <= tol:
        warn(f"The error of {what} is about {error:.1e}, above tol = {tol:g}: {reason}.")


def _is_internal(filename: str) -> bool:
    return filename.startswith(_PACKAGE) or filename.endswith("contextlib.py")
