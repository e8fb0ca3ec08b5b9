"""How one evolution is to be done."""

import math
from dataclasses import dataclass

from ._step_size import STEP_PHASE

#: The name of laxqm's own integrator, as a value of ``method``.
NAME = "laxqm"

SAMPLING_ADVICE = (
    "Compute H in double precision, with t = 0 near where it changes fastest. If H is a polynomial "
    "in t, give it as Hamiltonian.polynomial, whose phases are exact"
)


@dataclass(frozen=True)
class Options:
    """The method of an evolution, the error that it may have, and what is known about H."""

    method: str
    tol: float
    #: Times at which H jumps, has a kink or has a narrow pulse.
    breaks: tuple[float, ...] = ()
    #: The spacing at which functions are probed. 0 is the default one.
    resolution: float = 0.0
    #: Whether a function that seems to be constant is probed again, more finely.
    closer_look: bool = True
    #: What to tell the user if the samples of H limit the accuracy.
    advice: str = SAMPLING_ADVICE
    #: The logarithm of the factor by which the caller will magnify the errors of the run. Such a
    #: caller measures them itself, by repeating its whole work as a `second_run`.
    later_gain: float = 0.0
    #: Whether to share no step or panel with the usual run, so that their distance is the error.
    second_run: bool = False
    #: The radians in one Taylor step, and the most steps from one output time to the next.
    step_phase: float = STEP_PHASE
    most_steps: float = math.inf
    #: Whether H, if it is a superoperator, is known to have Lindblad's form, with no negative rate.
    lindblad: bool = True
