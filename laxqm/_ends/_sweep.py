"""One equation i y′ = G y on an interval: its two ends, and the evolution between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, PoleError, bad
from .._core._intervals import time_text
from .._core._types import Complex
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._hermiticity import check_hermitian_terms
from ._context import Context
from ._end import End
from ._expansions import Approach, weak_singularities
from ._generator import Generator
from ._laurent_ends import PolynomialEnd

#: The times in one pass of the search for a pole.
_SEARCHED_TIMES = 16

_TOO_LONG = "Give a shorter interval, or move the origin of time to where H changes."

#: Solves one end of a sweep. A finite end must be matched within the distance that comes last.
EndSolver: TypeAlias = Callable[["Sweep", Approach, float], End]


@dataclass(eq=False)
class Sweep:
    """`solve_end` says which solutions are wanted at an end. `solved` has the ends found so far."""

    generator: Generator
    context: Context
    solve_end: EndSolver
    solved: dict[Approach, End] = field(default_factory=dict, init=False)

    def approach(self, side: int) -> Approach:
        """The way to its start (−1) or its end (1)."""
        return self.generator.approach(self.generator.interval[side > 0], side)

    def end(self, side: int) -> End:
        """Its start (−1) or its end (1). Each may take half of the interval."""
        start, end = self.generator.interval
        return self.end_at(self.approach(side), (end - start) / 2)

    def end_at(self, approach: Approach, room: float = math.inf) -> End:
        """The same at any time. If that is finite, it is matched within the distance `room`."""
        if approach not in self.solved:
            self.solved[approach] = self.solve_end(self, approach, room)
        return self.solved[approach]

    def of_block(self, H: Hamiltonian) -> "Sweep":
        """The sweep of a block of levels that one of its ends has split off."""
        return replace(self, generator=Generator.of(H))

    def frame(self, t: float, end: float) -> Complex:
        """F(t), for the solutions that have a simple form at the time `end`."""
        side = 1 if t < end else -1
        found = self.end_at(self.generator.approach(end, side), abs(end - t))
        if isinstance(found, PolynomialEnd) and t * side > 0:
            return found.frame(t)
        if t == end and not self.generator.is_plain(Approach(end, side)):
            raise bad("t", "not be the singular end itself", t)
        inner = t if (t - found.time) * side >= 0 else found.time
        return self.evolve(found.frame(inner), inner, t)

    def evolve(self, state: Complex, start: float, end: float) -> Complex:
        """The columns of `state` at `end`, by the integrator, which follows the formulas."""
        if start == end:
            return state
        check.number("The length of the sweep", end - start)
        system, (low, high) = self.generator.system, sorted([start, end])
        if self.context.hermitian and isinstance(system, Hamiltonian) and not system._is_plain:
            check_hermitian_terms(system._terms, low, high)
            rests = tuple(term.function.split.rest for term in self.generator.formulas)
            if times := [t for t in weak_singularities(rests) if low < t < high]:
                return self._through(times if start < end else times[::-1], state, start, end)
        try:
            with limits.advising(_TOO_LONG):
                return self.context.evolve(system, state, np.array([start, end]))
        except PoleError as pole:
            time = time_text(self._exact_pole(*pole.bracket))
            raise InputError(
                f"H has a pole at t = {time}, inside the sweep, where the state has no limit. "
                f"Scatter on one side of it, with {time} as the start or the end."
            ) from None

    def _through(self, times: list[float], state: Complex, start: float, end: float) -> Complex:
        """Pass singularities such as 1/√|t − 1|, each as the end of a sweep on either side."""
        inner, stops = replace(self), np.convolve(times, [0.5, 0.5])[1:-1].tolist()
        for t, before, after in zip(times, [start, *stops], [*stops, end], strict=True):
            state = inner.frame(after, t) @ (inner.frame(before, t).conj().T @ state)
        return state

    def _exact_pole(self, low: float, high: float) -> float:
        """The double at which G is largest, so that the user can give it as an end."""
        if low <= 0 <= high:
            return 0.0
        functions = [term.function for term in self.generator.formulas]
        while True:
            times = np.linspace(low, high, _SEARCHED_TIMES).tolist()
            sizes = sum(abs(np.array([*map(f.in_doubles, times)])) for f in functions)
            k = int(np.argmax(sizes))  # which takes NaN for the largest
            bracket = times[max(k - 1, 0)], times[min(k + 1, len(times) - 1)]
            if bracket == (low, high):
                return times[k]
            low, high = bracket
