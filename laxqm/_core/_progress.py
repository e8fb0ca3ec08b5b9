"""Progress of long work.

The library only reports it, and a listener shows it. `shown` is the listener for people: a bar on a
terminal, a line that rewrites itself in a notebook, and a line now and then elsewhere.
"""

import math
import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import cached_property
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
    """A line on standard error. The work goes on if nobody reads it."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(message, file=sys.stderr, flush=True)


@contextmanager
def shown(description: str, patience: float | None = None) -> Iterator[Advance]:
    """A listener that shows a stage, with the time left, once it has taken a while."""
    with ExitStack() as stack:
        yield _Display(description, _PATIENCE if patience is None else patience, stack).report


class _Display:
    """Short work never loads rich, which estimates the time left and knows where it runs."""

    def __init__(self, description: str, patience: float, stack: ExitStack) -> None:
        self._description, self._stack, self._clock = description, stack, _working_clock(stack)
        self._began = self._now = self._clock()
        self._due = self._began + patience

    @cached_property
    def _bar(self) -> Any:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn

        bar = Progress(
            *(BarColumn(), TaskProgressColumn(), "{task.description}"),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            # The pace is that of its last thousand reports, however slowly they come.
            speed_estimate_period=math.inf,
            get_time=lambda: self._now,
        )
        bar.add_task("", total=1, activity="")
        return bar

    @cached_property
    def _notebook_line(self) -> Any:
        """Plain text that can be rewritten, since the bar would need ipywidgets."""
        from IPython.display import display

        line = display({"text/plain": ""}, raw=True, display_id=True)
        self._stack.callback(line.update, {"text/plain": ""}, raw=True)
        return line

    def report(self, fraction: float, activity: str = "") -> None:
        if (now := self._clock()) < max(self._now + _REDRAW, self._began + _PATIENCE / 2):
            return
        self._now, bar = now, self._bar
        (task,) = bar.tasks
        if activity != task.fields["activity"] or fraction < task.completed:
            bar.reset(task.id, activity=activity)
        bar.update(task.id, completed=fraction)
        # A line without the time left can wait a little for a second report, which gives the pace.
        if now < self._due + _PAUSE * ((seconds := task.time_remaining) is None):
            return
        title = f"{self._description}, {activity}" if activity else self._description
        left = "" if seconds is None else f", about {_duration(seconds)} left"
        if bar.console.is_jupyter:
            self._notebook_line.update({"text/plain": f"{title}: {fraction:.0%}{left}"}, raw=True)
        elif bar.console.is_terminal:
            bar.update(task.id, description=title + left)
            if not bar.live.is_started:
                self._stack.enter_context(bar)
        else:
            say(f"{title}: {fraction:.0%}{left}")
            self._due = now + max(_PAUSE, (now - self._began) / 10)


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
