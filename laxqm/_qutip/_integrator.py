"""The propagator as a QuTiP integration method, under the name "laxqm".

Private parts: QuTiP invites subclasses of ``Integrator``, but their contract is in its source. It
calls ``_prepare``, reads ``_is_set`` and keeps the options in ``_options``. Up to QuTiP 5.3 it is
given −iH itself. From 5.4 on, ``rhs_format`` asks for the solver, which holds −iH as ``rhs``, or
for trajectories as ``rhs.rhs``. The property ``options`` must have a docstring, which the solver
appends to its own. A method that is added to the base class ``Solver`` serves all solvers. The
search for a jump reads the very dict of options that the integrator is given.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, ClassVar, TypeAlias

import numpy as np
import qutip
from numpy.typing import ArrayLike
from qutip.solver.integrator import Integrator
from qutip.solver.solver_base import Solver

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import warn_if_above
from .._core._types import Complex
from .._engine._options import NAME, Options
from .._engine._pieces import Stretch, source_of
from .._engine._propagator import Tally
from .._engine._run import Run
from .._engine._step_size import STEP_PHASE
from ._from_qobjevo import plain_form
from ._inspection import stacked_form
from ._workarounds import with_mended_splines

#: A step of a trajectory keeps this share of the norm, so that QuTiP's search finds the jump in it.
_LEAST_NORM_KEPT = 0.5
#: The factor by which such a step shrinks or grows.
_STEP_FACTOR = 3
#: QuTiP's search for a jump is set for short steps. In a long one, it gets this many tries, each of
#: which takes this share off its bracket at least. So 0.9^400 = 5e-19 of the step is left at most.
_JUMP_TRIES, _LEAST_CUT = 400, 0.1
#: The share of the trajectories whose jump may be misplaced within a step. QuTiP's own 1e-4 would
#: leave the time of a rare jump, as ``improved_sampling`` draws it, to chance.
_JUMP_TOL = 1e-7
#: Or the search ends within this many doubles. With fewer its least cut would be rounded away, and
#: with a whole number it would try one time for ever.
_JUMP_DOUBLES = 10.000001

#: QuTiP's options, by name.
SolverOptions: TypeAlias = dict[str, Any]


class PanelIntegrator(Integrator):
    """Adiabatic panels and Taylor steps for any linear, time-dependent system."""

    integrator_options: ClassVar[dict[str, Any]] = {
        "atol": 1e-10,
        "rtol": 0.0,
        "nsteps": limits.STEPS.largest,
        "max_step": 0.0,
        "breaks": (),
        "step_phase": STEP_PHASE,
        "wary": True,
        "lindblad": False,
        "on_finish": None,
        # Most solvers take this themselves. `mcsolve` would refuse it among `qutip_options`.
        "normalize_output": True,
    }
    support_time_dependant = True
    supports_blackbox = False
    rhs_format = "solver"
    method = NAME

    def __init__(self, system: Any, options: dict[str, Any]) -> None:
        while hasattr(system, "rhs"):
            system = system.rhs
        self.system, self._solver_options = system, options
        self._step_start: tuple[float, Complex] = (math.inf, np.zeros(0, complex))
        self._step_end = -math.inf
        super().__init__(system, options)

    def _prepare(self) -> None:
        self.name = NAME
        linear = with_mended_splines(stacked_form(self.system))
        self._source, self._rows = source_of(plain_form(linear, turn=1j)), linear.shape[0]
        self._stretch: Stretch | None = None

    def arguments(self, args: dict[str, Any]) -> None:
        self.system.arguments(args)
        self.reset()

    def reset(self, hard: bool = True) -> None:
        """New arguments make new coefficients, so H is always read again."""
        super().reset(hard=True)

    def set_state(self, t: float, state0: Any) -> None:
        self._time = check.number("the initial time", t)
        state = check.array("the initial state", state0.to_array(), real=False)
        self._state, self._shape = state.reshape(self._rows, -1, order="F"), state.shape
        # After a jump, the samples of H and the length of the last step still serve.
        if not self._step_start[0] < t <= self._step_end:
            self._step, self._stretch = math.inf, None
        self._step_start, self._step_end = (self._time, self._state), t
        self._is_set = True

    def get_state(self, copy: bool = True) -> tuple[float, Any]:
        return self._time, qutip.data.Dense(self._state.reshape(self._shape, order="F"))

    def integrate(self, t: float, copy: bool = True) -> tuple[float, Any]:
        # A pulse is usually off during one short step, so that is no reason for a closer look.
        (result,) = self.run([self._time, t], closer_look=False)
        return result

    def mcstep(self, t: float, copy: bool = True) -> tuple[float, Any]:
        """For ``mcsolve``: the state at a time within the last step, or one step nearer to t."""
        if self._stretch is None or t > self._stretch.end:
            self._stretch = Stretch(self._time, t)
        self._source.stretch = self._stretch
        try:
            if t > self._step_end:
                return self._step_toward(t)
            self._time, self._state = self._step_start
            return self.integrate(t)
        finally:
            self._source.stretch = None

    def _step_toward(self, t: float) -> tuple[float, Any]:
        start, state = self._step_start = self._time, self._state
        while True:
            self.integrate(min(t, max(start + self._step, math.nextafter(start, t))))
            kept = np.linalg.norm(self._state) / np.linalg.norm(state)
            if kept >= _LEAST_NORM_KEPT or self._time <= math.nextafter(start, t):
                break
            self._step, self._time, self._state = (self._time - start) / _STEP_FACTOR, start, state
        self._step *= _STEP_FACTOR if kept > _LEAST_NORM_KEPT ** (1 / _STEP_FACTOR) else 1
        self._step_end = self._time
        self._fit_search_for_jumps(max(abs(start), abs(self._time)))
        return self.get_state()

    def _fit_search_for_jumps(self, time: float) -> None:
        """Let the search end by the norm, or by the rounding of `time`, which know no unit.

        These options cannot stand in `qutip_options`, since the other solvers would refuse them.
        They are set without telling the solver, which would start the integrator afresh.
        """
        options = self._solver_options
        if "norm_t_tol" in options:
            fitted = {
                "norm_t_tol": _JUMP_DOUBLES * math.ulp(time),
                "norm_tol": min(options["norm_tol"], _JUMP_TOL),
                "norm_steps": max(options["norm_steps"], _JUMP_TRIES),
                "norm_min_step": _LEAST_CUT,
            }
            dict.update(options, fitted)

    def run(self, tlist: Any, closer_look: bool = True) -> Iterator[tuple[float, Any]]:
        """Yield the state at each time after the first. Time may run either way, and turn."""
        times, given = np.append(self._time, check.array("tlist", tlist[1:])), self.options
        options = Options(
            NAME,
            check.positive("atol", given["atol"]),
            listed_breaks(given["breaks"]),
            abs(_unlimited_or(check.number, "max_step", given["max_step"])),
            closer_look=closer_look and bool(given["wary"]),
            step_phase=check.positive("step_phase", given["step_phase"]),
            most_steps=_unlimited_or(check.positive, "nsteps", given["nsteps"]) or math.inf,
            lindblad=bool(given["lindblad"]),
        )
        run, tally = Run(self._source, self._state, times, options), Tally()
        for self._time, self._state in zip(times[1:].tolist(), run.states(tally), strict=True):
            yield self.get_state()
        if given["on_finish"] is not None:
            given["on_finish"](tally)
            return
        # Trajectories make many short runs, none of which may cost a second one without need.
        budget = run.budget(self._state[None], tally, thorough=False)
        allowed = max(options.tol, given["rtol"] * max(1.0, float(abs(self._state).max())))
        warn_if_above(allowed, budget.error, "the state", budget.reason)

    @property
    def options(self) -> dict[str, Any]:
        """
        Supported options by the laxqm method:

        atol : float, default: 1e-10
            The absolute error allowed in a unit state, over the whole run.

        rtol : float, default: 0
            No warning is given for an error below this. It does not loosen the work.

        nsteps : int, default: 1e8
            The most Taylor steps from one time of ``tlist`` to the next.

        max_step : float, default: 0
            The spacing at which a function of t is probed; 0 or infinity is 1/2048 of the run.

        breaks : tuple of float, default: ()
            Times at which H(t) jumps, has a kink, or has a narrow pulse.

        step_phase : float, default: 3
            The radians in one Taylor step.

        wary : bool, default: True
            Look more closely at a function that has one value at every probe, and warn if it is 0.

        lindblad : bool, default: False
            Take the equation to be of Lindblad's form, which amplifies no error forward in time.

        on_finish : callable, default: None
            Takes the work and error counts after each run, in place of the accuracy warning.
        """
        return self._options

    @options.setter
    def options(self, new_options: dict[str, Any]) -> None:
        Integrator.options.fset(self, new_options)


class _RegisteringName(str):
    """The name of the method. Where it is unpickled, as in a worker, it registers the method."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _registered_name, ()


def _registered_name() -> str:
    Solver.add_integrator(PanelIntegrator, NAME)
    return _RegisteringName(NAME)


def qutip_options(*, tol: float = 1e-10, breaks: ArrayLike = ()) -> SolverOptions:
    """Options that make QuTiP's solvers use laxqm's integrator, without rescaling the state.

    They serve ``qutip.sesolve``, ``mesolve``, ``propagator``, ``mcsolve`` and ``nm_mcsolve``. The
    last two then find the time of each jump in any unit of time.

    The call also registers the integrator with QuTiP, as the method ``"laxqm"``. So does
    unpickling the options, which can therefore be sent to a worker process.

    Parameters
    ----------
    tol : float, default 1e-10
        The absolute error allowed over the whole run, at most 0.1.
    breaks : array_like, shape (B,), optional
        Times at which H jumps, has a kink or has a narrow pulse.

    Returns
    -------
    dict
        The value for the solver's ``options``.

    Raises
    ------
    InputError
        If ``tol`` is out of range, or ``breaks`` are not finite numbers.

    References
    ----------
    :ref:`Choosing a method`, in the manual.

    Examples
    --------
    >>> H = lq.Hamiltonian.polynomial(0.5 * qutip.sigmax(), qutip.sigmaz()).qobjevo()
    >>> result = qutip.sesolve(H, qutip.basis(2, 0), [-10, 10], options=lq.qutip_options())
    >>> print(f"{abs(result.states[-1].full()[0, 0]) ** 2:.6f}")
    0.482758
    """
    options = {
        "method": _registered_name(),
        "atol": check.tolerance(tol),
        "normalize_output": False,
    }
    points = listed_breaks(breaks)
    return {**options, "breaks": points} if points else options


def listed_breaks(breaks: Any) -> tuple[float, ...]:
    """The argument ``breaks``, which is usually empty."""
    if type(breaks) is tuple and not breaks:
        return ()
    return tuple(check.array("breaks", breaks).ravel().tolist())


def _unlimited_or(convert: Any, name: str, value: Any) -> float:
    """An option for which QuTiP takes infinity as no limit. That is 0 here."""
    return 0.0 if isinstance(value, float) and value == math.inf else convert(name, value)
