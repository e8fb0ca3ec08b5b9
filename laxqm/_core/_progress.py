"""Progress of long work.

The library only reports it, and a listener shows it. `shown` is the listener for people: a bar on a
terminal, a line that rewrites itself in a notebook, and a line now and then elsewhere.
"""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, Protocol


class Advance(Protocol):
    """Takes the fraction done of a stage, or of one activity within it."""

    def __call__(self, fraction: float, activity: str = "") -> None: ...


Listener = Callable[[str], AbstractContextManager[Advance]]

#: Seconds before a stage is worth showing, and between lines when there is no terminal.
_PATIENCE, _PAUSE = 1.0, 5.0
#: A call from Python has not asked for progress, so it waits this many times longer.
_UNASKED = 5
#: Seconds between redrawings of a bar, which is as fast as the eye follows.
_REDRAW = 0.1


def _unasked(description: str) -> AbstractContextManager[Advance]:
    """The listener where none is installed. Worker processes would garble each other's lines."""
    if os.environ.get("LAXQM_PROGRESS") == "0" or multiprocessing.parent_process() is not None:
        return nullcontext(_ignore)
    return shown(description, _UNASKED * _PATIENCE)


_listener: ContextVar[Listener | None] = ContextVar("listener", default=_unasked)
_report: ContextVar[Advance | None] = ContextVar("report", default=None)


@contextmanager
def _setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def listening(listener: Listener | None) -> AbstractContextManager[None]:
    """Send each stage that starts inside the block to `listener`."""
    return _setting(_listener, listener)


@contextmanager
def stage(description: str) -> Iterator[Advance]:
    """Name a stage of work, and give the function that takes the fraction done.

    A stage inside another one is silent, so that a loop over many runs shows one bar.
    """
    listener = _listener.get()
    with (
        listener(description) if listener else nullcontext(_ignore) as report,
        listening(None),
        _setting(_report, report),
    ):
        yield report


def advance(fraction: float) -> None:
    """Report the fraction done to the innermost stage, from code that does not hold it."""
    (_report.get() or _ignore)(fraction)


def portion(begin: float, end: float) -> AbstractContextManager[None]:
    """Count what `advance` reports inside the block as this part of the work around it."""
    outer = _report.get() or _ignore
    return _setting(
        _report,
        lambda fraction, activity="": outer(
            fraction if activity else begin + fraction * (end - begin), activity
        ),
    )


def substage(activity: str) -> AbstractContextManager[None]:
    """Show what `advance` reports inside the block by itself: its share of the stage is unknown."""
    outer = _report.get() or _ignore
    return _setting(_report, lambda fraction, inner="": outer(fraction, inner or activity))


def _ignore(fraction: float, activity: str = "") -> None:
    pass


def say(message: str) -> None:
    """A line on standard error, if there is one."""
    if sys.stderr is not None:
        print(message, file=sys.stderr, flush=True)


@contextmanager
def shown(description: str, patience: float | None = None) -> Iterator[Advance]:
    """A listener that shows a stage, with the time left, once it has taken a while."""
    stack = ExitStack()
    clock = _working_clock(stack)
    began = clock()
    due = began + (_PATIENCE if patience is None else patience)
    # The pace is measured from the older of two earlier reports, since it changes along the way.
    older = newer = (began, 0.0)
    current: str | None = None
    redraw: Callable[[str, float, str], None] | None = None

    def report(fraction: float, activity: str = "") -> None:
        nonlocal due, redraw, older, newer, current
        now = clock()
        if activity != current or fraction < newer[1]:
            older = newer = (now, fraction)
            current = activity
        elif now - newer[0] > max(_PAUSE, (now - began) / 4):
            older, newer = newer, (now, fraction)
        paced = now >= older[0] + _PATIENCE / 2 and fraction > older[1]
        if now < due + _PAUSE * (not paced):
            return
        title, left = f"{description}, {activity}" if activity else description, ""
        if paced:
            seconds = (now - older[0]) * (1 - fraction) / (fraction - older[1])
            left = f", about {_duration(seconds)} left"
        redraw = redraw or _redrawn_line(stack)
        if redraw:
            redraw(title, fraction, left)
            due = now + _REDRAW
        else:
            say(f"{title}: {fraction:.0%}{left}")
            due = now + max(_PAUSE, (now - began) / 10)

    with stack:
        yield report


def _working_clock(stack: ExitStack) -> Callable[[], float]:
    """A clock that stands still while numba compiles, which says nothing of a stage's length."""
    if (event := sys.modules.get("numba.core.event")) is None:
        return time.monotonic
    compiling = stack.enter_context(event.install_listener("numba:compile", event.TimingListener()))
    return lambda: time.monotonic() - (compiling.duration if compiling.done else 0.0)


def _duration(seconds: float) -> str:
    if seconds < 2 * 60:
        return f"{seconds:.0f} s"
    if seconds < 2 * 3600:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 2 * 86400 else f"{seconds / 86400:.1f} days"


def _redrawn_line(stack: ExitStack) -> Callable[[str, float, str], None] | None:
    """A line that can be rewritten, and that `stack` wipes out. A file has none."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        handle = sys.modules["IPython.display"].display(
            {"text/plain": ""}, raw=True, display_id=True
        )
        stack.callback(handle.update, {"text/plain": ""}, raw=True)
        return lambda title, fraction, left: handle.update(
            {"text/plain": f"{title}: {fraction:.0%}{left}"}, raw=True
        )
    if sys.stderr is None or not sys.stderr.isatty():
        return None
    bar = stack.enter_context(_bar())
    return lambda title, fraction, left: bar.update(
        bar.task_ids[0], completed=fraction, description=title + left
    )


def _bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = (BarColumn(), TaskProgressColumn(), "{task.description}")
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task("", total=1)
    return bar
