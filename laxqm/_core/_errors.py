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
#: A larger array is quoted by its shape, since turning it into a list would be slow.
_MOST_QUOTED = 1000
_SHORT = reprlib.Repr()
_SHORT.maxlist = _SHORT.maxtuple = 8
_SHORT.maxstring = _SHORT.maxother = 70


class InputError(ValueError):
    """An argument or a file cannot be used. The message says why, and how to mend it.

    It is a ``ValueError``. A command that meets it exits with the status 2.

    References
    ----------
    :ref:`Limits`, in the manual.

    Examples
    --------
    >>> try:
    ...     lq.evolve(qutip.sigmax(), 0, 1, tol=-1)
    ... except lq.InputError as error:
    ...     print(error)
    tol must be positive, but it is -1.
    """

    __module__ = "laxqm"


class Absent(InputError, AttributeError):
    """An object lacks an attribute that others of its class have. ``hasattr`` can ask for it."""


class NotHermitian(InputError):
    """H had to be Hermitian. A caller that can do without says how, through `offering_loss`."""


class PoleError(InputError):
    """A run met a pole of H. `time` is its place in words, and `bracket` holds it."""

    def __init__(self, time: str, bracket: tuple[float, float]) -> None:
        super().__init__(time, bracket)
        self.time, self.bracket = time, bracket

    def __str__(self) -> str:
        return (
            f"H(t) has a pole at t = {self.time}, where the state has no limit. Evolve on one side "
            "of it, and stop short of it."
        )


class ComputationError(RuntimeError):
    """Valid input led to a computation that could not be finished.

    It is a ``RuntimeError``. A command that meets it exits with the status 1.

    References
    ----------
    :ref:`Pitfalls`, in the manual.

    Examples
    --------
    >>> try:
    ...     lq.evolve([[1000j]], 0, 1)
    ... except lq.ComputationError as error:
    ...     print(error)
    The state overflowed: H is not Hermitian, and it amplifies the state beyond 1e308.
    """

    __module__ = "laxqm"


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or than it looks.

    It is a ``UserWarning``, so Python's filters can silence it or turn it into an error.

    References
    ----------
    :ref:`The error estimate`, in the manual.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = lq.evolve(qutip.sigmax(), 0, 100, tol=1e-17)
    >>> caught[0].category.__name__
    'AccuracyWarning'
    """

    __module__ = "laxqm"


def show(value: object) -> str:
    """A value as a message quotes it: short, and without NumPy's decoration."""
    if isinstance(value, np.ndarray) and value.size > _MOST_QUOTED:
        return f"an array of shape {value.shape}"
    try:
        return _SHORT.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
    except ValueError:
        return "a number of thousands of digits"


def bad(argument: str, requirement: str, value: object, fix: str = "") -> InputError:
    """The error "<argument> must <requirement>, but it is <value>. <fix>"."""
    return InputError(f"{argument} must {requirement}, but it is {show(value)}. {fix}".rstrip())


def too_fast(where: str) -> str:
    """The complaint that doubles cannot resolve the time of H, at a place given in words."""
    return (
        f"H changes too fast {where} for neighbouring doubles to follow it. Move the origin of "
        "time there."
    )


@contextmanager
def offering_loss(how: str) -> Iterator[None]:
    """Add to the refusal of a non-Hermitian H, which is usually a typo, how to allow it."""
    try:
        yield
    except NotHermitian as error:
        raise InputError(f"{error} If H is meant to have loss or gain, {how}.") from None


@contextmanager
def within_memory(fix: str) -> Iterator[None]:
    """Name a lack of memory."""
    try:
        yield
    except MemoryError:
        raise ComputationError(
            f"This problem needs more than the limit on this process's memory. {fix}"
        ) from None


@contextmanager
def inside(place: Path | str) -> Iterator[None]:
    """Name the file, or the part of the input, in each refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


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
