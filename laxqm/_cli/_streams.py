"""The standard streams of a command."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._core._progress import say


@contextmanager
def sturdy_streams() -> Iterator[None]:
    """Run a command in UTF-8, which a redirected stream on Windows would not take by itself."""
    # The number of a closed stream would go to the next file that is opened, such as a sweep's.
    streams: list[Any] = [s or open(os.devnull, "w") for s in (sys.stdout, sys.stderr)]  # noqa: PTH123, SIM115
    sys.stdout, sys.stderr = streams
    for stream in streams:
        stream.reconfigure(encoding="utf-8", errors="replace", line_buffering=True)
    try:
        yield
    except OSError as error:  # Typer has already passed over a reader that left, such as head.
        say(f"Failed: the output could not be written: {error.strerror}.")
        raise SystemExit(1) from None
    finally:
        for stream in streams:
            try:
                stream.flush()
            except OSError:  # Python would try again as it exits, and complain.
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
