"""What runs on a worker: a batch of points, each turned into its line of the file."""

import json
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import cloudpickle

from .._core._errors import collecting
from .._core._progress import listening
from .._core._record import to_json

#: A batch is handed back after this many seconds, so no finished point waits long to be stored.
BATCH_SECONDS = 0.1

Point = tuple[int, dict[str, Any]]


def evaluate(job: Any, points: list[Point]) -> tuple[list[str], float]:
    """The lines of the first few points, and their seconds. `job` may come pickled."""
    function = _unpickled(job) if isinstance(job, bytes) else job
    began, lines = time.perf_counter(), []
    for index, parameters in points:
        lines.append(_line(function, index, parameters))
        if time.perf_counter() - began > BATCH_SECONDS:
            break
    return lines, time.perf_counter() - began


def line_for(index: int, parameters: dict[str, Any], **outcome: Any) -> str:
    """A point as the file holds it."""
    return json.dumps(to_json({"index": index, "parameters": parameters, **outcome})) + "\n"


def _line(function: Callable[..., Any], index: int, parameters: dict[str, Any]) -> str:
    with collecting() as warnings, listening(None):
        try:
            result = function(**parameters)
            notes = {"warnings": warnings} if warnings else {}
            return line_for(index, parameters, result=result, **notes)
        except (Exception, SystemExit) as error:
            return line_for(index, parameters, failure=f"{type(error).__name__}: {error}")


@lru_cache(maxsize=1)
def _unpickled(job: bytes) -> Any:
    return cloudpickle.loads(job)
