"""The way of a compiled fast path through a batch: in chunks, on threads."""

import math
import os
import time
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
#: A chunk takes about this long. So Ctrl-C is seen soon, and the calls from Python do not count.
_CHUNK_SECONDS = 0.03
#: The first chunk has this many members, and one is at most so many times as wide as the last.
_FIRST_WIDTH, _WIDENING = 16, 32
#: The numbers in a chunk. A few copies of them fit in the processor's cache.
_CHUNK_NUMBERS = 300_000
#: Those that the kernel of a polynomial holds for each of its coefficients, with all copies.
_POLYNOMIAL_NUMBERS = 40
#: The chunks that each thread may be ahead. That keeps it busy, and their results few.
_AHEAD = 2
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


def in_chunks(H: Hamiltonian, kernel: Kernel, threads: int) -> Iterator[Answers]:
    """The answers of a kernel that takes the coefficients of polynomials."""
    numbers = _POLYNOMIAL_NUMBERS * H.dimension**2 * (H.degree + 1)
    count = math.prod(H.shape)
    return on_threads(count, lambda at: kernel(H._coefficients_of(at)), threads, numbers, count)


def on_threads(
    count: int,
    kernel: Callable[[slice], tuple[Mask, Any]],
    threads: int,
    numbers: int,
    first: int = _FIRST_WIDTH,
) -> Iterator[Answers]:
    """The answers of a kernel for each chunk in turn, if a member holds about so many `numbers`.

    No result depends on the chunks, so after the `first` their width follows their time. A
    kernel of a known cost gives the `count` as `first`, and they are all as wide as may be.
    """
    widest = max(1, _CHUNK_NUMBERS // numbers)
    narrowest = widest if first >= count else _FIRST_WIDTH
    width = first = min(first, widest, -(-count // threads))

    def chunks() -> Iterator[slice]:
        done = 0
        while left := count - done:
            share = left if threads == 1 else max(first, left // (2 * threads))
            yield slice(done, done := done + min(width, share, left))

    def attempt(chunk: slice) -> Answers:
        nonlocal width
        began = time.thread_time()
        with np.errstate(all="ignore"):
            accepted, result = kernel(chunk)
        factor = _CHUNK_SECONDS / max(time.thread_time() - began, _CHUNK_SECONDS / _WIDENING)
        width = min(narrowest * math.ceil(len(accepted) * factor / narrowest), widest)
        return Answers(chunk, accepted, result if accepted.any() else None)

    if threads == 1 or count <= width:
        yield from map(attempt, chunks())
        return
    pool, pending = ThreadPoolExecutor(threads), deque[Future[Answers]]()
    try:
        for chunk in chunks():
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
