"""Keeps a pool busy with a bounded number of batches, and finds the points that kill a worker."""

import itertools
from collections import deque
from collections.abc import Generator, Iterator
from concurrent import futures
from typing import Any

from .._core._errors import ComputationError, InputError
from ._executors import Pool, worker_died
from ._worker import BATCH_SECONDS, Point, Unstorable, evaluate, line_for

#: Enough points to hide the cost of sending them, and few to repeat if their worker dies.
_LARGEST_BATCH = 256


def dispatch(pool: Pool, job: Any, points: Iterator[Point]) -> Generator[list[str], None, None]:
    """The lines of all points, batch by batch as they finish.

    One dead worker can take every running batch with it. Those points are then run again, each one
    alone, and only a point that kills its worker then is recorded as failed.
    """
    running: dict[futures.Future[Any], tuple[list[Point], bool]] = {}
    returned: deque[Point] = deque()
    suspects: deque[Point] = deque()
    size = 1
    try:
        while True:
            if suspects and not running:
                batch = [suspects.popleft()]
                running[pool.submit(evaluate, job, batch)] = (batch, True)
            held = suspects or any(alone for _, alone in running.values())
            while not held and len(running) < 2 * pool.workers:
                batch = [returned.popleft() for _ in range(min(size, len(returned)))]
                batch += itertools.islice(points, size - len(batch))
                if not batch:
                    break
                running[future := pool.submit(evaluate, job, batch)] = (batch, False)
                if future.done():
                    break
            if not running:
                return
            done, _ = futures.wait(running, timeout=1, return_when=futures.FIRST_COMPLETED)
            for future in sorted(done, key=_has_failed):
                batch, alone = running.pop(future)
                if not _has_failed(future):
                    lines, seconds = future.result()
                    returned += batch[len(lines) :]
                    fitting = int(BATCH_SECONDS / 2 * len(lines) / max(seconds, 1e-9))
                    size = max(1, min(fitting, 2 * size, _LARGEST_BATCH))
                    yield lines
                elif not future.cancelled() and isinstance(stop := future.exception(), Unstorable):
                    raise InputError(str(stop))
                elif future.cancelled() or not worker_died(future.exception() or Exception()):
                    reason = "it was cancelled" if future.cancelled() else repr(future.exception())
                    raise ComputationError(f"The executor could not run a point: {reason}.")
                elif alone:
                    yield [line_for(*batch[0], failure="The worker process died on this point.")]
                else:
                    suspects += batch
    finally:
        for future in running:
            future.cancel()


def _has_failed(future: "futures.Future[Any]") -> bool:
    return future.cancelled() or future.exception() is not None
