"""Scattering with loss or gain: which entries are probabilities, and how each is found.

Those between stable states come from the geometry `Stable`, which no width disturbs. The others
have only an amplitude, from `Continued`.
"""

import math
from dataclasses import replace

import numpy as np

from ..._core._errors import ComputationError, InputError
from ..._core._types import Complex, Real
from ..._ends._context import within_range
from ..._ends._end import GROWS
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._qutip._runs import Settings
from ._doubles import CONTINUED, STABLE, Doubles
from ._metric import in_input_units, in_its_metric, natural_units
from ._problem import Problem
from ._reruns import MARGIN, movement, with_one_error, with_own_errors
from ._transitions import Transitions

#: If the continuation finds every entry to this, the stable ones need no run of their own.
_GOOD_ENOUGH = 1e-12
#: The error of an amplitude of which nothing is known. It is finite, so that 0 times it is 0.
_UNKNOWN = 1e300
#: A smaller share of one state in another is what rounding leaves of an exact zero.
_NO_OVERLAP = 1e-9


def with_loss(H: Hamiltonian, settings: Settings, adiabatic: bool) -> Transitions:
    """S between states of unit length, or of the norm ±1 if H conserves one."""
    run = Doubles(Problem(H, STABLE, adiabatic), settings)
    with np.errstate(all="ignore"):
        units = natural_units(run.sweep.generator.decomposition.magnitudes.sum(axis=0))
        if units is not None:
            # In a conserved norm, the units of the amplitudes change only the work.
            terms = [T._replace(operator=T.dense / units[:, None] * units) for T in H._terms]
            balanced = Hamiltonian._of(terms, H.dims).between(*H._interval)._with_loss((), False)
            found = _normalised(Doubles(Problem(balanced, STABLE, adiabatic), settings))
            if found.metric is not None and found.stable.all():
                return in_input_units(found, units)
        return _normalised(run)


def frame_with_loss(
    H: Hamiltonian, t: float, end: float, basis: Complex, settings: Settings
) -> tuple[Doubles, Complex]:
    """The solutions at t that tend to these states of an end, and the run, which has their error.

    That is relative to each solution, since they may be of any size.
    """
    side = 1 if t < end else -1
    # On the whole line a polynomial would be solved along a complex time.
    H = H.between(*sorted([t, end])) if math.isinf(end) else H

    def frame(run: Doubles) -> Complex:
        own = run.sweep.end_at(run.sweep.approach(side), abs(end - t)).basis
        change = np.linalg.solve(own, basis)
        change[abs(change) < _NO_OVERLAP * abs(change).max(axis=0)] = 0
        return within_range(run.sweep.frame(t, end)) @ change

    with np.errstate(all="ignore"):
        found = frame(run := Doubles(Problem(H, CONTINUED), settings))
        sizes = abs(found).max(axis=0)
        moved = movement(run, found, run.error * sizes, frame) / sizes
    run.budget.add(MARGIN * float(moved.max()), run.context.growth_reason)
    return run, found


def _normalised(run: Doubles) -> Transitions:
    return in_its_metric(_between_unit_states(run), lambda: run.samples)


def _between_unit_states(run: Doubles) -> Transitions:
    """S between states of unit length, with all that is known of each entry."""
    initial, final = (run.states(end)._replace(fates=end.fates_of_basis) for end in run.ends)
    shape, settings, budget = initial.basis.shape, run.context.settings, run.budget
    found = Transitions(np.zeros(shape, complex), np.full(shape, _UNKNOWN), initial, final, budget)
    continued, stable = Doubles(replace(run.problem, geometry=CONTINUED), settings), found.stable
    # A solution that grows swamps the stable ones on their own route too.
    has_gain = run.samples.has_gain if stable.all() else GROWS in [*initial.fates, *final.fates]
    try:
        if has_gain or not stable.all():
            found.values[:], found.errors[:] = _in_order_of(run, continued)
            reason = f"Some amplitudes of unstable states miss tol: {continued.budget.reason}."
            found = replace(found, obstacle=reason)
    except (InputError, ComputationError) as refusal:
        if has_gain:
            raise
        found = replace(found, obstacle=f"The amplitudes of decaying states are unknown. {refusal}")
    is_good_enough = found.errors.max() <= min(_GOOD_ENOUGH, settings.tol)
    if has_gain or is_good_enough or not stable.any():
        budget.add(found.errors.max(), continued.budget.reason)
    else:
        own, _ = with_one_error(run)
        found.values[stable], found.errors[stable] = own.values[stable], own.errors[stable]
    if continued.budget.work:
        budget.include(replace(continued.budget, error=0.0))
    return replace(found, obstacle="") if found.known(settings.tol).all() else found


def _in_order_of(run: Doubles, continued: Doubles) -> tuple[Complex, Real]:
    """The continued amplitudes and their errors. A turned ray may have swapped two states."""
    matrix, errors = with_own_errors(continued)
    initial, final = (
        abs(np.linalg.solve(theirs.basis, ours.basis)).argmax(axis=0)
        for theirs, ours in zip(continued.ends, run.ends, strict=True)
    )
    return matrix[np.ix_(final, initial)], errors[np.ix_(final, initial)]
