"""Ctrl-C, exceptions and progress, from inside one of QuTiP's general methods."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import qutip
import scipy.sparse

from .._core import _progress as progress
from ._coefficients import function_coefficient
from ._inspection import with_dims_of

#: A phase that changes no digit. Without it, the squares in the error estimate of dop853 underflow
#: in the far tail of a pulse, and it crawls.
_IDLE_PHASE = 1e-40


class Watch:
    """Carries Ctrl-C, and any other exception, out of a solver, and reports its progress.

    SciPy's solvers turn an exception in their callback into a `ValueError`, or go on without end.
    So it is kept here instead, and H becomes NaN, at which every solver gives up.
    """

    def __init__(self) -> None:
        self._raised: BaseException | None = None

    def guarded(self, function: Callable[[float], Any]) -> Callable[[float], Any]:
        """A function of s in [0, 1] whose exception is kept."""
        stand_in = function(0.5)

        def keeping(s: float) -> Any:
            try:
                return function(s)
            except BaseException as raised:
                self._raised = self._raised or raised
                return stand_in

        return keeping

    def added_to(self, H: qutip.QobjEvo, start: float, end: float) -> qutip.QobjEvo:
        """H with a term through which every step passes. It does nothing while all is well."""

        def step(t: float) -> float:
            if self._raised is not None:
                return math.nan
            progress.advance(min((t - start) / (end - start), 1))
            return _IDLE_PHASE / (end - start)

        one = with_dims_of(H, scipy.sparse.identity(H.shape[0], complex, "csr"))
        return H + qutip.QobjEvo([one, function_coefficient(step, {})], compress=False)

    @contextmanager
    def listening(self) -> Iterator["Watch"]:
        """A block that ends by raising what was remembered."""
        previous = signal.getsignal(signal.SIGINT)
        ours = callable(previous) and threading.current_thread() is threading.main_thread()

        def interrupted(number: int, frame: Any) -> None:
            try:
                previous(number, frame)  # type: ignore[misc, operator]
            except BaseException as raised:
                self._raised = raised

        if ours:
            signal.signal(signal.SIGINT, interrupted)
        try:
            yield self
        finally:
            if ours:
                signal.signal(signal.SIGINT, previous)
            if self._raised is not None:
                raise self._raised from None
