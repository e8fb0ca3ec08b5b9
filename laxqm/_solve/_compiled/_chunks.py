"""The way of a compiled fast path through a batch: in chunks, on threads."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from ..._core import _checks as check
from ..._core._types import Complex, Mask
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._members import Answers

#: Beyond this many levels, the BLAS of the ordinary solver is faster than the lanes.
_MOST_LEVELS = 32
#: A member of more work than this, about a second, would keep Ctrl-C waiting.
_MOST_WORK = 1e6
#: A member is declined unless its error is this far below the tolerance. The ordinary solver keeps
#: large phases exact, so nothing is given away for speed.
ROUNDING_MARGIN = 12
#: A chunk has about this many members × N³, which take some 10 ms. So Ctrl-C is seen soon, threads
#: end together, and their calls from Python do not count.
_CHUNK_WORK = 8000
#: The chunks that each thread may be ahead. That keeps it busy, and their results few.
_AHEAD = 4
#: More threads than this are a slip, and each takes memory.
_MOST_THREADS = 1024

#: From the coefficients [member, power, row, column], the members it accepts, and their result.
Kernel = Callable[[Complex], tuple[Mask, Any]]


def thread_count(threads: Any) -> int:
    """The argument ``threads``. By default it is every core, or what the environment allows."""
    if threads is not None:
        return check.integer("threads", threads, 1, _MOST_THREADS)
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        with suppress(KeyError, ValueError):
            return min(max(1, int(os.environ[name])), _MOST_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_compiled(H: Hamiltonian, repeats: int = 1) -> bool:
    """Whether H is a batch of small closed polynomials, at `repeats` times a crossing's work."""
    is_small = H.dimension <= _MOST_LEVELS and H.dimension**3 * repeats <= _MOST_WORK
    return bool(H.shape) and is_small and not H._c_ops and H.is_polynomial


def in_chunks(H: Hamiltonian, kernel: Kernel, threads: int, repeats: int = 1) -> Iterator[Answers]:
    """The answers of the kernel, in the order of the members."""
    count = math.prod(H.shape)
    width = min(max(1, _CHUNK_WORK // (H.dimension**3 * repeats)), -(-count // threads))
    chunks = (slice(k, min(k + width, count)) for k in range(0, count, width))

    def attempt(chunk: slice) -> Answers:
        with np.errstate(all="ignore"):
            accepted, result = kernel(H._coefficients_of(chunk))
        return Answers(chunk, accepted, result if accepted.any() else None)

    if threads == 1 or width == count:
        yield from map(attempt, chunks)
        return
    pool, pending = ThreadPoolExecutor(threads), deque[Future[Answers]]()
    try:
        for chunk in chunks:
            try:
                pending.append(pool.submit(attempt, chunk))
            except RuntimeError:  # A cap on memory may leave no room for a thread.
                pending.append(Future())
                pending[-1].set_result(attempt(chunk))
            if len(pending) > _AHEAD * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
    finally:
        pool.shutdown(cancel_futures=True)
