"""What runs on a worker: a batch of points, each turned into its line of the file."""

import copy
import json
import signal
import threading
import time
from collections.abc import Callable, Iterator, MutableMapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from .._core._errors import InputError, collecting, show
from .._core._progress import listening
from .._core._record import to_json
from ._values import stored

#: A batch is handed back after this many seconds, so no finished point waits long to be stored.
BATCH_SECONDS = 0.1

Point = tuple[int, dict[str, Any]]


class Unstorable(InputError):
    """The function returns what no file can hold."""


class Job(NamedTuple):
    """The function, and the parameters that all points share.

    `keys` limits what is stored of a result of laxqm's, where an earlier release began the file.
    """

    function: Callable[..., Any]
    fixed: dict[str, Any]
    keys: frozenset[str] | None = None


def evaluate(job: Job | bytes, points: list[Point]) -> tuple[list[str], float]:
    """The lines of the first few points, and their seconds. `job` may come pickled."""
    ready = _unpickled(job) if isinstance(job, bytes) else job
    began, lines = time.perf_counter(), []
    with _noting_interrupts() as interrupts:
        for index, parameters in points:
            try:
                lines.append(_line(ready, index, parameters))
            except Unstorable:
                if lines:  # They are stored first, and this point comes again.
                    break
                raise
            if interrupts:
                raise KeyboardInterrupt
            if time.perf_counter() - began > BATCH_SECONDS:
                break
    return lines, time.perf_counter() - began


def line_for(index: int, parameters: dict[str, Any], **outcome: Any) -> str:
    """A point as the file holds it."""
    return json.dumps({"index": index, "parameters": to_json(parameters), **outcome}) + "\n"


def _line(job: Job, index: int, parameters: dict[str, Any]) -> str:
    with collecting() as warnings, listening(None):
        try:
            result = job.function(**_copied(job.fixed | parameters))
        except (Exception, SystemExit) as error:
            return line_for(index, parameters, failure=f"{type(error).__name__}: {error}")
    try:
        notes = {"warnings": warnings} if warnings else {}
        return line_for(index, parameters, **stored(result, job.keys), **notes)
    except Exception as reason:  # the other points would fare no better
        raise Unstorable(
            f"The sweep has stopped at the result of the point {show(parameters)}. {reason}"
        ) from None


def _copied(value: Any) -> Any:
    """Parameters that a point may change without another point, or the caller, seeing it."""
    if isinstance(value, int | float | str):
        return value
    if type(value) is dict:
        return {key: _copied(part) for key, part in value.items()}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.copy(order="K")
    if isinstance(value, list | tuple | np.ndarray | MutableMapping):
        is_flat = type(value) is list and {*map(type, value)} <= {int, float, complex, str}
        return list(value) if is_flat else copy.deepcopy(value)
    return value


@contextmanager
def _noting_interrupts() -> Iterator[list[bool]]:
    """A list that Ctrl-C fills. Compiled solvers may swallow it, or turn it into another error."""
    interrupts: list[bool] = []
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield interrupts
        return

    def note(number: int, frame: Any) -> None:
        try:
            usual(number, frame)
        except KeyboardInterrupt:
            interrupts.append(True)
            raise

    signal.signal(signal.SIGINT, note)
    try:
        yield interrupts
    finally:
        signal.signal(signal.SIGINT, usual)


@lru_cache(maxsize=1)
def _unpickled(job: bytes) -> Any:
    return cloudpickle.loads(job)
