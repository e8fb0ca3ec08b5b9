"""The sweep file: JSON Lines, with the specification first and then one finished point a line."""

import errno
import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import filelock

from .._core._errors import ComputationError, InputError, inside, show
from .._files._output_files import check_target
from .._version import __version__
from ._plan import Plan
from ._values import restored

#: The formats differ in their fingerprints, which `_stored` keeps for the earlier ones.
FORMAT = 3
PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"
#: Seconds between forced writes to the disk itself. Each line reaches the system at once.
_SYNC = 1.0

Line = dict[str, Any]


class Contents(NamedTuple):
    """What a file holds. `length` is its size without a torn last line."""

    header: dict[str, Any]
    plan: Plan
    lines: dict[int, Line]
    length: int

    @property
    def is_older(self) -> bool:
        """Whether another release began it."""
        return (self.header["format"], self.header.get("version")) != (FORMAT, __version__)


def read(path: Path) -> Contents:
    """The first line, its plan, and the finished points by index."""
    try:
        with inside(path), path.open("rb") as file:
            first = file.readline()
            (header, plan), lines, length = _first_line(first), dict[int, Line](), len(first)
            for number, raw in enumerate(file, 2):
                line = _point_in(raw, plan)
                if line is not None:
                    lines.setdefault(line["index"], line)
                elif raw.strip():
                    if file.read().strip():
                        raise InputError(f"line {number} is damaged. Delete it, and resume.")
                    break
                length += len(raw)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return Contents(header, plan, lines, length)


def _first_line(raw: bytes) -> tuple[dict[str, Any], Plan]:
    try:
        header = json.loads(raw)
        if header["format"] not in range(1, FORMAT + 1):
            raise InputError(
                f"it has format {show(header['format'])}, and this release reads up to {FORMAT}."
            )
        return header, Plan.read(header["specification"])
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError("it is not a sweep file: its first line holds no specification.") from None


def _point_in(raw: bytes, plan: Plan) -> Line | None:
    with suppress(ArithmeticError, ValueError, LookupError, TypeError, RecursionError):
        match line := json.loads(raw):
            case {"index": int(index), "result": _} | {"index": int(index), "failure": str()}:
                if "exact" in line or "precise" in line:
                    restored(line)
                return line if 0 <= index < plan.size else None
    return None


class Writer:
    """Appends whole lines. After a failed write the file ends at the last whole one."""

    def __init__(self, path: Path, file: BinaryIO, length: int) -> None:
        self._path, self._file, self._length = path, file, length
        self._synced = time.monotonic()

    def write(self, text: str) -> None:
        """Append the text. An empty one forces all that was written to the disk."""
        content = text.encode()
        try:
            rest = memoryview(content)
            while rest:
                rest = rest[self._file.write(rest) :]
            if not content or time.monotonic() > self._synced + _SYNC:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._length)
            raise ComputationError(
                f"{self._path} could not be written: {error.strerror}. The points stored so far "
                "are safe. Free some space, and resume the sweep."
            ) from None
        self._length += len(content)


@contextmanager
def opened(
    path: Path, header: dict[str, Any], resume: Callable[[Contents], None] | None, force: bool
) -> Iterator[tuple[Writer, Contents | None]]:
    """The file's only writer, and what it already holds, if `resume` accepts that."""
    may_exist = force or resume is not None
    check_target(path, may_exist, "--resume to go on with it, or --force to replace it")
    lock = _locked(path)
    try:
        check_target(path, may_exist)
        first = json.dumps({"format": FORMAT, "version": __version__, **header}) + "\n"
        contents, length = None, 0
        if resume is not None and path.exists() and not _is_torn(path, first):
            resume(contents := read(path))
            length = contents.length
        with path.open("a+b", buffering=0) as file:
            file.truncate(length)
            file.seek(max(length - 1, 0))
            writer = Writer(path, file, length)
            writer.write("\n" * (file.read(1) != b"\n") if length else first)
            yield writer, contents
            writer.write("")
    finally:
        lock.release()


def _locked(path: Path) -> filelock.BaseFileLock:
    target = path.resolve()
    beside = target.with_name(f".{target.name}.lock")
    try:
        try:
            (lock := filelock.FileLock(beside)).acquire(blocking=False)
        except OSError as error:
            # Some network file systems say so that they have no locks. filelock knows only ENOSYS.
            if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
                raise
            beside = beside.with_suffix(".held")
            (marker := filelock.SoftFileLock(beside)).acquire(blocking=False)
            return marker
    except filelock.Timeout:
        raise InputError(
            f"{path} is being written by another sweep, which still runs. If none does, on any "
            f"machine, delete {beside}."
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be locked with {beside}: {error.strerror}.") from None
    return lock


def _is_torn(path: Path, first: str) -> bool:
    """Whether the file ends within its first line."""
    return path.stat().st_size < len(first) and first.encode().startswith(path.read_bytes())
