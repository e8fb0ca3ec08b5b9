"""Progress on standard error: a bar on a terminal, and a line now and then elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ._progress import Advance

#: Seconds before a stage is worth showing, and between lines when there is no terminal.
_PATIENCE, _PAUSE = 1.0, 5.0


def say(message: str) -> None:
    """A line on standard error."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def shown(description: str) -> Iterator[Advance]:
    """A listener that shows a stage, with the time left, once it has taken a while."""
    began = time.monotonic()
    due, bar, first = began + _PATIENCE, None, None

    def report(fraction: float) -> None:
        nonlocal due, bar, first
        now = time.monotonic()
        # The pace is measured from the first report, so that starting workers does not count.
        first = first or (now, fraction)
        if now < max(due, first[0] + _PATIENCE / 2) or fraction <= first[1]:
            return
        left = (
            f", about {_duration((now - first[0]) * (1 - fraction) / (fraction - first[1]))} left"
        )
        if sys.stderr.isatty():
            bar = bar or stack.enter_context(_bar())
            bar.update(bar.task_ids[0], completed=fraction, description=description + left)
            due = now + 0.1
        else:
            say(f"{description}: {fraction:.0%}{left}")
            due = now + max(_PAUSE, (now - began) / 10)

    with ExitStack() as stack:
        yield report


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = (BarColumn(), TaskProgressColumn(), "{task.description}")
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task("", total=1)
    return bar
