"""A state and its derivatives at some times: the choice of a solver, and the moving jumps."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core._budget import ROUNDING_REASON, ErrorBudget
from ..._core._errors import warn_if_above
from ..._core._types import EPS, Complex, Real
from ..._formula._dependence import Kick
from ..._qutip._runs import OWN_METHODS, Settings
from ._cells import Cells, first_edges
from ._equation import Declined, Equation, Solver
from ._tangent import Tangent

#: Up to this size a propagator costs less than the Python of the ordinary solver. Up to the second
#: it is formed if that is less work than this many times the columns of all derivatives.
_SMALL, _LARGEST_PROPAGATOR, _COST_OF_A_COLUMN = 32, 256, 2
#: A time that is this many doubles from a jump is at that jump.
_AT_A_JUMP = 32
#: The derivatives meet tol if the state does so with this much room.
_ROOM = 4
#: What stands out between two doubles by less than this is the tip of a cusp, and no pulse.
_CUSP = 1e-6

_AT_A_TIME = (
    "a jump of H moves through t = {:.9g}, where the state is wanted, so the two sides have "
    "different derivatives. Their mean is given"
)
_TOGETHER = (
    "two jumps of H meet at t = {:.9g}, so the two sides have different derivatives. Their mean is "
    "given"
)
_UNRESOLVED = "rounding adds up over the run, or the derivative of a coefficient is singular"


class Changes(NamedTuple):
    """Derivatives, their errors and natural sizes, by variable, and the errors' main cause."""

    values: NDArray[Any]
    errors: Real
    strengths: Real
    reason: str

    def warn(self, variables: Sequence[str], tol: float) -> None:
        """`tol` is relative to the natural size of a derivative, where that is above 1."""
        if self.errors.max() <= tol:
            return
        if not (excess := self.errors / np.maximum(self.strengths, 1)).max() <= tol:
            worst = int(excess.argmax())
            what = f"the derivative in {variables[worst]}"
            warn_if_above(tol, self.errors[worst], what, self.reason)


class Solution(NamedTuple):
    """`values` is [time, y or each ∂y/∂p, level, column]. `budget` has the error of y."""

    values: Complex
    budget: ErrorBudget
    changes: Changes


def propagate(
    equation: Equation, initial: Complex, stops: Real, settings: Settings, changes: Any = 0
) -> Solution:
    """From the `initial` columns and their `changes`, through stops that run in one direction.

    Only the first two of them may be equal.
    """
    (f, operators, args), (low, high) = equation[:3], sorted([float(stops[0]), float(stops[-1])])
    Y = np.empty((1 + len(f.variables), *initial.shape), complex)
    Y[0], Y[1:] = initial, changes
    if low == high:
        return _solution(Y[None], np.zeros(len(Y)), np.zeros(len(Y) - 1), ErrorBudget())
    f.check_continuous(args, low, high)
    landmarks = f.landmarks(args, low, high)
    edges = first_edges(landmarks, settings, low, high)
    kicks = list(f.kicks(args, landmarks.jumps, low, high)) if f.may_kick else []
    worth = min(max(_SMALL, _COST_OF_A_COLUMN * len(Y) * Y.shape[2]), _LARGEST_PROPAGATOR)
    is_seen = landmarks.hidden <= _CUSP * EPS * (high - low)
    if settings.method in OWN_METHODS and operators.size <= worth and is_seen:
        with suppress(Declined):
            cells = Cells(equation, edges, high - low, settings.tol)
            found = _through(cells, equation, Y, stops, kicks)
            error = found.budget.error
            if (
                error <= settings.tol / _ROOM
                or cells.growth * abs(found.values[:, 0]).max() < _ROOM
            ):
                return found
            # Gain, or a large state, has magnified the errors.
            cells = Cells(equation, edges, high - low, settings.tol**2 / (error * _ROOM**2))
            return _through(cells, equation, Y, stops, kicks)
    return _through(Tangent(equation, edges, settings), equation, Y, stops, kicks)


def _through(
    solver: Solver, equation: Equation, Y: Complex, stops: Real, kicks: Sequence[Kick]
) -> Solution:
    """Run from one moving jump to the next. At each, ∂y gains −i Σ weight × A y."""
    if not kicks:
        values = solver.run(Y, stops)
        return _solution(values, solver.errors, solver.strengths, solver.budget)
    direction, operators = np.sign(stops[-1] - stops[0]), equation.operators
    gap, budget = _AT_A_JUMP * np.spacing(abs(stops).max()), ErrorBudget(reason=_UNRESOLVED)
    found, errors, strengths = [], np.zeros(len(Y)), np.zeros(len(Y) - 1)
    t, ahead = stops[0], stops[1:]
    for kick in kicks[:: int(direction)]:
        at_start = abs(kick.time - stops[0]) <= gap
        before = np.count_nonzero(direction * (kick.time - ahead) > gap)
        at = np.count_nonzero(abs(ahead - kick.time) <= gap)
        if at_start and ahead[0] == t:
            found, ahead, at = [Y], ahead[1:], at - 1
        if not at_start:
            *states, Y = solver.run(Y, np.concatenate([[t], ahead[:before], [kick.time]]))
            found, t = [*found, *states], kick.time
        pushed = np.array([A @ Y[0] for A in operators.matrices])
        change = np.zeros_like(Y)
        change[1:] = -1j * direction * np.tensordot(kick.weights.T, pushed, 1)
        found += [Y + change / 2 * (not at_start)] * at
        Y, ahead = Y + change / (1 + at_start), ahead[before + at :]
        sizes = np.linalg.norm(pushed, axis=1).max(axis=1)
        strengths += operators.norms @ abs(kick.weights)
        errors[1:] += (own := sizes @ kick.errors)
        budget.add(own.max(), _TOGETHER.format(kick.time))
        if at or at_start:
            errors += (halves := np.linalg.norm(change, axis=1).max(axis=1) / 2)
            budget.add(halves.max(), _AT_A_TIME.format(kick.time))
    if len(ahead):
        found += [*solver.run(Y, np.append(t, ahead))]
    errors += solver.errors + np.append(0, strengths) * (solver.errors[0] + EPS)
    reason = budget.reason if budget.error > solver.errors.max() else _UNRESOLVED
    return _solution(np.array(found), errors, solver.strengths + strengths, solver.budget, reason)


def _solution(
    values: Complex, errors: Real, strengths: Real, budget: ErrorBudget, reason: str = _UNRESOLVED
) -> Solution:
    budget.error = float(errors[0])
    if reason == _UNRESOLVED and budget.reason != ROUNDING_REASON:
        reason = budget.reason
    return Solution(values, budget, Changes(values[:, 1:], errors[1:], strengths, reason))
