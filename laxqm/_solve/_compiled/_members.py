"""The way through the members of a batch: in chunks, on threads, and one by one where need be."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, cast

import numpy as np

from ..._core import _checks as check
from ..._core._budget import BATCH
from ..._core._errors import ComputationError, InputError, collecting, warn
from ..._core._progress import stage
from ..._core._types import Complex, Stats
from ..._hamiltonian._batch import HamiltonianBatch
from ..._hamiltonian._hamiltonian import Hamiltonian

#: Beyond this many levels, the BLAS of the general path is faster than the lanes.
_MOST_LEVELS = 32
#: A member of more work than this, about a second, would keep Ctrl-C waiting.
_MOST_WORK = 1e6
#: A member is hard unless its error is this far below the tolerance. The general path keeps large
#: phases exact, so nothing is given away for speed.
_ROUNDING_MARGIN = 12
#: A chunk has about this many members × N³, which take some 10 ms. So Ctrl-C is seen soon, threads
#: end together, and their calls from Python do not count.
_CHUNK_WORK = 8000
#: More threads than this are a slip, and each takes memory.
_MOST_THREADS = 1024
#: The messages that are kept. Each further member has only its status.
_MOST_MESSAGES = 100

#: Why some options do not go with a batch.
ONE_AT_A_TIME = "that needs one member at a time. Give H[k], or run the members with lq.sweep."

#: Takes the coefficients [member, power, row, column] of some members, their place in the batch and
#: the largest error allowed. It stores their results, and gives their errors and first steps.
Compiled = Callable[[Complex, slice, float], tuple[Any, float]]
#: Takes one member and its place. It stores its result, and gives its error and work.
General = Callable[[Hamiltonian, int], tuple[float, Stats]]


def thread_count(threads: Any) -> int:
    """The argument ``threads``. By default it is every core, or what the environment allows."""
    if threads is not None:
        return check.integer("threads", threads, 1, _MOST_THREADS)
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        with suppress(KeyError, ValueError):
            return min(max(1, int(os.environ[name])), _MOST_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Members:
    """The `error`, `status`, `messages` and work of each member, as they become known."""

    def __init__(self, H: HamiltonianBatch, tol: float, threads: int) -> None:
        self._H, self._tol, self._threads, self.count = H, tol, threads, math.prod(H.shape)
        self._error, self._status = np.full(self.count, np.nan), np.full(self.count, "ok", "U6")
        self._messages: list[str] = []
        self._work = Counter(members=self.count, hard_members=0, steps=0)

    def run(
        self, title: str, compiled: Compiled | None, general: General, repeats: int = 1
    ) -> None:
        """Compute them all. The work of a member is `repeats` times that of one crossing."""
        size = self._H.dimension
        width = max(1, _CHUNK_WORK // (size**3 * repeats))
        width = min(width, -(-self.count // self._threads))
        chunks = [slice(k, min(k + width, self.count)) for k in range(0, self.count, width)]

        def attempt(chunk: slice) -> float:
            if compiled is None or size > _MOST_LEVELS or size**3 * repeats > _MOST_WORK:
                return 0
            with np.errstate(all="ignore"):
                allowed = self._tol / _ROUNDING_MARGIN
                error, steps = compiled(self._H._members(chunk), chunk, allowed)
                self._error[chunk] = np.where(error <= allowed, error, np.nan)
            return steps

        pool = ThreadPoolExecutor(self._threads)
        try:
            with stage(f"{title} {self.count:,} members") as advance:
                attempts: Iterator[float] = map(attempt, chunks)
                if self._threads > 1 < len(chunks):
                    with suppress(RuntimeError):  # A cap on memory may leave no room for a thread.
                        attempts = pool.map(attempt, chunks)
                for chunk, steps in zip(chunks, attempts, strict=True):
                    self._work["steps"] += int(steps)
                    for member in chunk.start + np.flatnonzero(np.isnan(self._error[chunk])):
                        self._run_alone(int(member), general)
                        advance(member / self.count)
                    advance(chunk.stop / self.count)
        finally:
            pool.shutdown(cancel_futures=True)
        self._warn()

    def _run_alone(self, member: int, general: General) -> None:
        index = tuple(map(int, np.unravel_index(member, self._H.shape)))
        self._work["hard_members"] += 1
        with collecting() as messages:
            try:
                self._error[member], stats = general(self._H[index], member)
            except (InputError, ComputationError) as failure:
                self._status[member], messages[:] = "failed", [str(failure)]
            else:
                self._status[member] = "warned" if messages else "ok"
                self._work.update({k: cast(int, v) for k, v in stats.items() if k != "method"})
        if messages and len(self._messages) < _MOST_MESSAGES:
            self._messages.append(f"Member {list(index)} {self._status[member]}: {messages[0]}")

    def _warn(self) -> None:
        if self._messages:
            failed, warned = (np.count_nonzero(self._status == s) for s in ("failed", "warned"))
            warn(
                f"Of {self.count:,} members, {failed:,} failed and are NaN, and {warned:,} gave a "
                f"warning. See .status and .messages. {self._messages[0]}"
            )

    @property
    def failed(self) -> Any:
        """A mask of the members that have no result."""
        return self._status == "failed"

    def fields(self) -> dict[str, Any]:
        """What every result of a batch holds."""
        return {
            "error": self._error.reshape(self._H.shape),
            "status": self._status.reshape(self._H.shape),
            "messages": tuple(self._messages),
            "stats": {"method": BATCH, **self._work},
        }
