"""Standard streams on which a command finishes its work, even if nobody reads them."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from .._core._progress import say


class _Stream(io.TextIOWrapper):
    """Writes UTF-8, and nothing more once a write has failed."""

    failure: OSError | None = None

    def write(self, text: str) -> int:
        with self._guarded():
            super().write(text)
        return len(text)

    def flush(self) -> None:
        with self._guarded():
            super().flush()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            _discard(self.fileno())


@contextmanager
def sturdy_streams() -> Iterator[None]:
    """Run a command. If its output was lost, it still writes its files, and then exits with 1."""
    output = sys.stdout = _sturdy(sys.stdout, 1)
    sys.stderr = _sturdy(sys.stderr, 2)
    try:
        yield
    except SystemExit as end:
        output.flush()
        if end.code or not isinstance(output, _Stream) or output.failure is None:
            raise
        # A reader such as head leaves on purpose. Windows reports that as EINVAL.
        if output.failure.errno not in (errno.EPIPE, errno.EINVAL):
            say(f"Failed: the output could not be written: {output.failure.strerror}.")
        raise SystemExit(1) from None


def _sturdy(stream: TextIO | None, descriptor: int) -> TextIO:
    # UTF-8, since a redirected stream on Windows would otherwise lack the Greek letters.
    if stream is None:
        # Left closed, its number would go to the next file that is opened, such as a sweep's.
        _discard(descriptor)
        return _Stream(io.FileIO(descriptor, "w", closefd=False), "utf-8", "replace")
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.flush()
    return _Stream(stream.buffer, "utf-8", "replace", line_buffering=True)


def _discard(descriptor: int) -> None:
    null = os.open(os.devnull, os.O_WRONLY)
    if null != descriptor:
        os.dup2(null, descriptor)
        os.close(null)
    os.set_inheritable(descriptor, True)
