"""Where points run: local processes, this process, a user's executor, or a Dask cluster."""

import functools
import multiprocessing
import os
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any

import cloudpickle
import loky

from .._core._errors import ComputationError, InputError
from ._worker import Job

_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


class _InProcess(futures.Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        future: futures.Future[Any] = futures.Future()
        future.set_result(function(*args, **kwargs))
        return future


class Pool:
    """An executor with about `workers` workers, which is replaced if a dead worker breaks it."""

    def __init__(self, executor: futures.Executor | None, jobs: int | None) -> None:
        self.workers = max(
            1, getattr(executor, "_max_workers", loky.cpu_count()) if jobs is None else jobs
        )
        self._owned = executor is None and jobs != 0
        self._executor = self._local() if self._owned else executor or _InProcess()

    def packed(self, job: Job) -> Job | bytes:
        """The job as workers need it. cloudpickle carries lambdas and notebook functions."""
        if isinstance(self._executor, _InProcess | futures.ThreadPoolExecutor):
            return job
        try:
            return cloudpickle.dumps(job)
        except Exception as reason:
            raise InputError(
                f"The function cannot be sent to other processes: {reason}. "
                "Use jobs=0 to run it here."
            ) from None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "futures.Future[Any]":
        call = (functools.partial(_afresh, uuid.uuid4().hex, function), *arguments)
        try:
            return self._executor.submit(*call)
        except futures.BrokenExecutor as reason:
            if not isinstance(
                self._executor, futures.ProcessPoolExecutor | loky.ProcessPoolExecutor
            ):
                raise ComputationError(f"The executor is broken: {reason}") from None
        except RuntimeError as reason:
            raise ComputationError(f"The executor takes no work: {reason}.") from None
        self.close()
        self._owned, self._executor = True, self._local()
        return self._executor.submit(*call)

    def close(self) -> None:
        """Stop the workers that were started here."""
        if self._owned:
            self._executor.shutdown(wait=True, kill_workers=True)  # type: ignore[call-arg]

    def _local(self) -> Any:
        return loky.ProcessPoolExecutor(self.workers, env=_ONE_THREAD, initializer=_bind_to_parent)


def worker_died(error: BaseException) -> bool:
    """Whether a task failed because its process did. Dask has its own exception for that."""
    return isinstance(error, futures.BrokenExecutor) or type(error).__name__ == "KilledWorker"


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[futures.Executor, int]]:
    """An executor on a Dask scheduler, and the number of threads that its workers have now."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install laxqm with its extra [dask].") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except ValueError as reason:
        raise InputError(f"--scheduler must be an address like tcp://host:8786: {reason}") from None
    except OSError:
        raise ComputationError(f"No Dask scheduler answers at {address}.") from None
    with client:
        yield client.get_executor(pure=False), sum(client.nthreads().values())


def _afresh(token: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Dask would answer a repeated call from memory, even a failure. The token prevents that."""
    return function(*arguments)


def _bind_to_parent() -> None:
    """Leave Ctrl-C to the parent, and end this worker if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent: Any = multiprocessing.parent_process()
    # On Windows the parent's id outlives it, and loky gives a handle to wait for. Elsewhere it
    # gives none, and an orphan gets another parent.
    if parent.sentinel is not None:
        parent.join()
    else:
        while os.getppid() == parent.pid:
            time.sleep(1)
    os._exit(1)
