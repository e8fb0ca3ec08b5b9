"""One evolution as a QuTiP solver run, with an error estimate, by any method."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import qutip
from threadpoolctl import ThreadpoolController

from .._core import _checks as check
from .._core._budget import ErrorBudget
from .._core._errors import warn, within_memory
from .._core._types import EPS, Complex, Real
from .._engine._propagator import Tally
from .._engine._sampling import Sampling
from .._engine._step_size import STEP_PHASE
from ._general_methods import general_methods, run_general
from ._inspection import has_feedback
from ._integrator import (
    GAIN_REASON,
    NAME,
    SAMPLING_ADVICE,
    listed_breaks,
    main_cause,
    qutip_options,
)
from ._workarounds import solve, tiny_entries_kept

#: The values of ``method`` that ask for laxqm's own integrator, and not for one of QuTiP's.
OWN_METHODS = ("auto", NAME)
#: Once the state has grown this much, gain is named as the cause of its error.
_LARGE_GAIN = 10
_SMALLER = "Use fewer levels, members or output times, or evolve one state."
_BACKWARD = "backward in time, damping turns into gain, which magnifies rounding"


@dataclass(frozen=True)
class Settings:
    """How to evolve. A resolution of 0 is the default one.

    `wary` is that of `Sampling`. `advice` says what to do if the samples of H limit the accuracy.
    A caller that will magnify the errors of a run gives the logarithm of the factor as
    `later_gain`. It then measures them itself, by repeating its whole work as a `second_run`.
    `lindblad` says that a superoperator is known to be of Lindblad's form, with no negative rate.
    """

    method: str
    tol: float
    breaks: tuple[float, ...] = ()
    resolution: float = 0.0
    wary: bool = True
    advice: str = SAMPLING_ADVICE
    later_gain: float = 0.0
    second_run: bool = False
    step_phase: float = STEP_PHASE
    lindblad: bool = True

    @classmethod
    def checked(cls, method: Any, tol: Any, breaks: Any = (), resolution: Any = None) -> "Settings":
        """Settings from a user's arguments."""
        return cls(
            check.choice("method", method, ["auto", NAME, *general_methods()]),
            check.tolerance(tol),
            listed_breaks(breaks),
            0.0 if resolution is None else check.positive("resolution", resolution),
        )


def run(
    H: qutip.QobjEvo, state: Complex, times: Real, settings: Settings
) -> tuple[Complex, ErrorBudget]:
    """Evolve the columns of `state` from ``times[0]`` through the other times, in one direction.

    A superoperator H is i times a Liouvillian, and the columns are stacked ρ.
    The result is the states [time, level, column] after the start, and their error.
    """
    method = settings.method
    if method == "auto":
        method = "vern9" if has_feedback(H) else NAME
    with solver_context():
        if method == NAME:
            return _run_ours(H, state, times, settings)
        breaks = np.array(settings.breaks)
        sampling = Sampling(settings.tol, breaks, settings.resolution, wary=settings.wary)
        lindblad = H.issuper and settings.lindblad
        return run_general(H, state, times, method, sampling, settings.later_gain, lindblad)


#: Whether this thread is inside `solver_context`, which is slow to enter again.
_thread = threading.local()
_lock = threading.Lock()


@contextmanager
def solver_context() -> Iterator[None]:
    """Keep tiny entries, run BLAS on one thread (faster here), and name a lack of memory."""
    if getattr(_thread, "inside", False):
        yield
        return
    try:
        _thread.inside = True
        with _blas_on_one_thread(), tiny_entries_kept(), within_memory(_SMALLER):
            yield
    finally:
        _thread.inside = False


@contextmanager
def _blas_on_one_thread() -> Iterator[None]:
    """A pool that has one thread is left alone: another run may have set that, and will undo it."""
    with ExitStack() as limit:
        with _lock:
            pools = _blas_pools()
            if wide := [pool.filepath for pool in pools.lib_controllers if pool.num_threads != 1]:
                limit.enter_context(pools.select(filepath=wide).limit(limits=1))
        yield


@cache
def _blas_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _run_ours(
    H: qutip.QobjEvo, state: Complex, times: Real, settings: Settings
) -> tuple[Complex, ErrorBudget]:
    tallies: list[Tally] = []
    options = qutip_options(tol=settings.tol, breaks=settings.breaks) | {
        "max_step": settings.resolution,
        "step_phase": settings.step_phase,
        "wary": settings.wary,
        "second_run": settings.second_run,
        "lindblad": H.issuper and settings.lindblad,
        "later_gain": settings.later_gain,
        "on_finish": tallies.append,
    }
    states = solve(H, state, times, options)
    tally = tallies[0]
    for doubt in tally.doubts:
        warn(doubt)
    size = max(largest_norm(state), abs(states).max())
    error, reason = (tally.error + EPS) * size, main_cause(tally, settings.advice)
    contracts = options["lindblad"] and times[0] <= times[-1] and not tally.amplifying
    if not (tally.hermitian or contracts or settings.later_gain):
        # Gain can magnify an early error by more than the state grows, so measure it.
        again = solve(H, state, times, options | {"second_run": True})
        measured = 2 * abs(again - states).max()
        if size > _LARGE_GAIN * largest_norm(state) or measured > _LARGE_GAIN * error:
            reason = _BACKWARD if H.issuper and times[-1] < times[0] else GAIN_REASON
        error += measured
    work = Counter(runs=len(tallies), steps=tally.steps, panels=tally.panels)
    return states, ErrorBudget(float(error), reason, NAME, work)


def largest_norm(state: Complex) -> float:
    """That of a column, without the overflow of its squares."""
    return float(np.hypot.reduce(abs(state), axis=0).max())
