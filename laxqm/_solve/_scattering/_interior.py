"""The stretch between the ends of a sweep, on which the integrator follows the formulas."""

import numpy as np

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._budget import SIGNIFICANT
from ..._core._errors import InputError, NotHermitian, PoleError
from ..._core._intervals import time_text
from ..._core._types import Complex
from ..._ends._context import TreeContext
from ..._ends._expansions import weak_singularities
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._hermiticity import check_hermitian_terms
from ..._qutip._runs import System

#: The times in one pass of the search for a pole.
_SEARCHED_TIMES = 16
#: A smaller loss of unitarity may be the rounding of the entries of H, over a long sweep.
_LEAST_LOSS = 1e-12

_TOO_LONG = "Give a shorter interval, or move the origin of time to where H changes."


def cross(
    H: Hamiltonian,
    system: System,
    state: Complex,
    start: float,
    end: float,
    context: TreeContext,
) -> Complex:
    """Evolve the columns of `state` under H, which a run takes as `system`, and count the error."""
    check.number("The length of the sweep", end - start)
    if context.hermitian:
        check_hermitian_terms(H._given, min(start, end), max(start, end))
        formulas = tuple(f.split.rest for _, f in H._given if f.split.rest is not None)
        if times := [
            t for t in weak_singularities(formulas) if min(start, end) < t < max(start, end)
        ]:
            return _through(H, times if start < end else times[::-1], state, start, end, context)
    try:
        with limits.advising(_TOO_LONG):
            return context.evolve(system, state, np.array([start, end]))
    except PoleError as pole:
        time = time_text(_exact_pole(H, *pole.bracket))
        raise InputError(
            f"H has a pole at t = {time}, inside the sweep, where the state has no limit. "
            f"Scatter on one side of it, with {time} as the start or the end."
        ) from None


def _through(
    H: Hamiltonian,
    times: list[float],
    state: Complex,
    start: float,
    end: float,
    context: TreeContext,
) -> Complex:
    """Pass singularities such as 1/√|t − 1|, each as the end of a sweep on either side."""
    from ._scatterer import Scatterer  # which calls `cross`

    sweep, stops = Scatterer(H, context.settings, context), np.convolve(times, [0.5, 0.5])[1:-1]
    for t, before, after in zip(
        times, [start, *stops.tolist()], [*stops.tolist(), end], strict=True
    ):
        state = sweep.frame(after, t) @ (sweep.frame(before, t).conj().T @ state)
    return state


def _exact_pole(H: Hamiltonian, low: float, high: float) -> float:
    """The double at which H is largest, so that it can be given as an end."""
    if low <= 0 <= high:
        return 0.0
    while True:
        times = np.linspace(low, high, _SEARCHED_TIMES).tolist()
        sizes = sum(abs(np.array([*map(f.in_doubles, times)])) for _, f in H._given)
        k = int(np.argmax(sizes))  # which takes NaN for the largest
        if (bracket := (times[max(k - 1, 0)], times[min(k + 1, len(times) - 1)])) == (low, high):
            return times[k]
        low, high = bracket


def check_unitary(matrix: Complex, error: float) -> None:
    """Refuse the S of an H that is not Hermitian somewhere between the times that were tested."""
    loss = abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
    check_no_loss(loss, len(matrix) * error)


def check_no_loss(loss: float, error: float) -> None:
    """The same, from the probability that has been lost or gained."""
    if not loss <= max(SIGNIFICANT * error, _LEAST_LOSS):
        raise NotHermitian(
            f"H must be Hermitian at all times, but its S misses unitarity by {loss:.1e}. Give "
            "each complex term its conjugate, or use evolve."
        )
