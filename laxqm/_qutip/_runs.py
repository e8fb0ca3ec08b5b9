"""One evolution with an error estimate: by the engine, or as a run of a QuTiP solver."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from typing import Any, TypeAlias

import qutip
from threadpoolctl import ThreadpoolController

from .._core import _checks as check
from .._core._budget import ErrorBudget
from .._core._errors import within_memory
from .._core._types import Complex, Real
from .._engine._options import NAME, Options
from .._engine._pieces import source_of
from .._engine._propagator import Tally
from .._engine._run import Run, propagate
from .._formula._coefficients import ListForm
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._list_form import list_form
from ._coefficients import qobjevo_of
from ._from_qobjevo import plain_form
from ._general_methods import general_methods, run_general
from ._inspection import has_feedback
from ._integrator import listed_breaks, qutip_options
from ._workarounds import solve, tiny_entries_kept

#: The values of ``method`` that ask for laxqm's own integrator, and not for one of QuTiP's.
OWN_METHODS = ("auto", NAME)
_SMALLER = "Use fewer levels, members or output times, or evolve one state."

#: The forms of H that a run takes.
System: TypeAlias = Hamiltonian | ListForm | qutip.QobjEvo


class Settings(Options):
    """The options of a run, whose method may also be one of QuTiP's."""

    @classmethod
    def checked(cls, method: Any, tol: Any, breaks: Any = (), resolution: Any = None) -> "Settings":
        """Settings from a user's arguments."""
        is_own = isinstance(method, str) and method in OWN_METHODS
        return cls(
            method
            if is_own
            else check.choice("method", method, [*OWN_METHODS, *general_methods()]),
            check.tolerance(tol),
            listed_breaks(breaks),
            0.0 if resolution is None else check.positive("resolution", resolution),
        )


def run(H: System, state: Complex, times: Real, settings: Settings) -> tuple[Complex, ErrorBudget]:
    """Evolve the columns of `state` from ``times[0]`` through the other times, in one direction.

    A superoperator H is i times a Liouvillian, and the columns are stacked ρ. The result is the
    states [time, level, column] after the start, and their error. QuTiP has no part in it, unless
    the method is one of its own.
    """
    if isinstance(H, qutip.QobjEvo) and settings.method == "auto" and has_feedback(H):
        settings = replace(settings, method="vern9")
    if settings.method not in OWN_METHODS:
        return run_in_qutip(H, state, times, settings)
    with solver_context():
        return propagate(_plain(H, times), state, times, settings)


def run_in_qutip(
    H: System, state: Complex, times: Real, settings: Settings
) -> tuple[Complex, ErrorBudget]:
    """The same as a run of a QuTiP solver, also where its integrator is laxqm's own."""
    with solver_context():
        system = H if isinstance(H, qutip.QobjEvo) else qobjevo_of(_plain(H, times))
        if settings.method not in OWN_METHODS:
            return run_general(system, state, times, settings)
        tallies: list[Tally] = []
        options = qutip_options(tol=settings.tol, breaks=settings.breaks) | {
            "max_step": settings.resolution,
            "step_phase": settings.step_phase,
            "wary": settings.closer_look,
            "lindblad": settings.lindblad,
            "on_finish": tallies.append,
        }
        states = solve(system, state, times, options)
        same = Run(source_of(_plain(H, times)), state, times, settings)
        return states, same.budget(states, tallies[0])


def _plain(H: System, times: Real) -> Any:
    """H as the engine takes it. Only a QobjEvo can be anything but a `ListForm`."""
    span = float(times[0]), float(times[-1])
    if isinstance(H, Hamiltonian):
        return list_form(H, span)
    return H if isinstance(H, ListForm) else plain_form(H, span)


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
