"""Progress of long work. The library reports; whoever installs a listener decides what to show."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[float], None]
Listener = Callable[[str], AbstractContextManager[Advance]]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_report: ContextVar[Advance | None] = ContextVar("report", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send each stage that starts inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stage(description: str) -> Iterator[Advance]:
    """Name a stage of work, and give the function that takes the fraction done.

    A stage inside another one is silent, so that a loop over many runs shows one bar.
    """
    listener = _listener.get()
    with listener(description) if listener else nullcontext(_ignore) as report, listening(None):
        token = _report.set(report)
        try:
            yield report
        finally:
            _report.reset(token)


def advance(fraction: float) -> None:
    """Report the fraction done to the innermost stage, from code that does not hold it."""
    (_report.get() or _ignore)(fraction)


def _ignore(fraction: float) -> None:
    pass
