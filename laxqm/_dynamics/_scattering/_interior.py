"""The stretch between the ends of a sweep, on which the integrator follows the formulas."""

from functools import lru_cache

import numpy as np

from ..._arithmetic._landmarks import uneven_grid
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._budget import SIGNIFICANT
from ..._core._errors import InputError, PoleError
from ..._core._intervals import time_text
from ..._core._types import Complex
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._io._time_function import REMEMBERED, TimeFunction
from ..._qutip._runs import run
from ._block_tree import TreeContext

#: The times at which H is tested before a run. What they miss shows in S, which is not unitary.
_TEST_TIMES = 16
#: A smaller loss of unitarity may be the rounding of the entries of H, over a long sweep.
_LEAST_LOSS = 1e-12

_TOO_LONG = "Give a shorter interval, or move the origin of time to where H changes."


def cross(
    H: Hamiltonian, state: Complex, start: float, end: float, context: TreeContext
) -> Complex:
    """Evolve the columns of `state`, and count the error."""
    if start == end:
        return state
    check.number("The length of the sweep", end - start)
    _check_hermitian(H, *sorted([start, end]))
    try:
        with limits.advising(_TOO_LONG):
            states, part = run(H.qobjevo(), state, np.array([start, end]), context.settings)
    except PoleError as pole:
        time = time_text(_exact_pole(H, *pole.bracket))
        raise InputError(
            f"H has a pole at t = {time}, inside the sweep, where the state has no limit. "
            f"Scatter on one side of it, with {time} as the start or the end."
        ) from None
    context.budget.include(part)
    return states[0]


def _exact_pole(H: Hamiltonian, low: float, high: float) -> float:
    """The double at which H is largest, so that it can be given as an end."""
    if low <= 0 <= high:
        return 0.0
    while True:
        times = np.linspace(low, high, _TEST_TIMES).tolist()
        sizes = sum(abs(np.array([*map(f.in_doubles, times)])) for _, f in H._given)
        k = int(np.argmax(sizes))  # which takes NaN for the largest
        if (bracket := (times[max(k - 1, 0)], times[min(k + 1, len(times) - 1)])) == (low, high):
            return times[k]
        low, high = bracket


def check_unitary(matrix: Complex, error: float) -> None:
    """Refuse the S of an H that is not Hermitian somewhere between the times that were tested."""
    loss = abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
    if not loss <= max(SIGNIFICANT * len(matrix) * error, _LEAST_LOSS):
        raise InputError(
            f"H must be Hermitian at all times, but its S misses unitarity by {loss:.1e}. Give "
            "each complex term its conjugate, or use evolve."
        )


def _check_hermitian(H: Hamiltonian, low: float, high: float) -> None:
    if not H._given:
        return
    operators = np.array([term.dense for term in H._given])
    splits = [term.function.split for term in H._given]
    if (
        np.array_equal(operators, operators.conj().swapaxes(1, 2))
        and not any(value.imag for s in splits for value in (*s.polynomial, s.factor))
        and all(s.rest is None or _is_real(s.rest, low, high) for s in splits)
    ):
        return
    times = sorted({t for term in H._given for t in _test_times(term.function, low, high)})
    factors = np.array([[term.function(t) for term in H._given] for t in times])
    finite = [pair for pair in zip(times, factors, strict=True) if np.isfinite(pair[1]).all()]

    def defect(row: Complex) -> float:
        values = np.tensordot(row, operators, 1)
        return abs(values - values.conj().T).max()

    for t, row in sorted(finite, key=lambda pair: -defect(pair[1])):
        sizes = np.tensordot(abs(row), abs(operators), 1)
        check.hermitian(f"H(t = {t:.9g})", np.tensordot(row, operators, 1), sizes)


@lru_cache(maxsize=REMEMBERED)
def _is_real(function: TimeFunction, low: float, high: float) -> bool:
    return not any(value.imag for value in function.values(_test_times(function, low, high)))


def _test_times(function: TimeFunction, low: float, high: float) -> list[float]:
    centres = [t for t in function.centres if low < t < high]
    return [*uneven_grid(low, high, _TEST_TIMES).tolist(), *centres]
