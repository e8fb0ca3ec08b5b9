"""The options rtol and digits: S is found again, more closely, until it meets them.

Many digits need a Hermitian polynomial. Any other H gets as far as doubles do.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..._core import _limits as limits
from ..._core._budget import SIGNIFICANT
from ..._core._errors import ComputationError, InputError, collecting, warn
from ..._core._types import Mask
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._qutip._runs import OWN_METHODS
from .._connection._transitions import Transitions
from ._indices import orders_of
from ._request import Request
from ._result import FLOOR

#: While an entry is noise, the decimals climb these steps. The first costs little more than any
#: fewer would, and the last shows an amplitude to be below the floor.
_LADDER = (56, 152)
#: Below this tolerance every method works to the rounding of doubles.
_TIGHTEST_TOL = 1e-14
#: Doubles near 1 have no more decimals than this.
_DECIMALS_OF_A_DOUBLE = 15

Solver: TypeAlias = Callable[[Hamiltonian, Request], Transitions]


def to_accuracy(H: Hamiltonian, request: Request, in_doubles: Solver) -> Transitions:
    """S with the accuracy of the request, or else with a warning that says how far it gets."""
    if request.rtol is None and request.digits is None:
        return in_doubles(H, request)
    if cause := _why_only_doubles(H, request):
        found = _as_far_as_doubles_go(H, request, in_doubles, cause)
    else:
        found, cause = _in_enough_digits(H, request, in_doubles)
    found = replace(found, digits=request.digits)
    if not (missed := _misses_rtol(found, H, request)).any():
        return replace(found, rtol=request.rtol)
    least = (_margin(H) * found.errors[missed].max() / request.rtol) ** _power(H)
    reach = f"met only above a probability of {least:.0e}" if least < 1 else "not met"
    warn(f"rtol = {request.rtol:g} is {reach}. {cause}")
    return found


def _why_only_doubles(H: Hamiltonian, request: Request) -> str:
    """What keeps H from the back end for many digits, if anything does."""
    causes = {
        "c_ops": bool(H._c_ops),
        "hermitian=False": not H._hermitian,
        "an H that is no polynomial in t": not H.is_polynomial,
        f"method={request.method!r}": request.method not in OWN_METHODS,
    }
    if cause := next(filter(causes.get, causes), None):
        return (
            "More digits than doubles give are built for a Hermitian polynomial with laxqm's own "
            f"method, and not for {cause}."
        )
    limit = limits.PRECISE_DIMENSION
    return str(limit.error(f"is {H.dimension}")) if H.dimension > limit.largest else ""


def _as_far_as_doubles_go(
    H: Hamiltonian, request: Request, in_doubles: Solver, cause: str
) -> Transitions:
    """S at the tolerance of the request, or at the tightest one if that misses it."""
    if (request.digits or 0) > _DECIMALS_OF_A_DOUBLE:
        raise InputError(f"digits = {request.digits} is more than a double holds. {cause}")
    allowed = math.inf if request.digits is None else 10.0 ** -(request.digits + 1)
    found = in_doubles(H, replace(request, tol=min(request.tol, max(allowed, _TIGHTEST_TOL))))
    if found.error > allowed or _misses_rtol(found, H, request).any():
        # The first run has warned of all that concerns the user's own tolerance.
        with suppress(InputError, ComputationError), collecting():
            tighter = in_doubles(H, replace(request, tol=_TIGHTEST_TOL))
            found = tighter if tighter.error < found.error else found
    if found.error > allowed:
        most = max(math.floor(-math.log10(found.error)) - 1, 0)
        raise InputError(f"digits = {request.digits} is not met: doubles give {most} here. {cause}")
    return found


def _in_enough_digits(
    H: Hamiltonian, request: Request, in_doubles: Solver
) -> tuple[Transitions, str]:
    """S in doubles if they are enough, or else in as few digits as are. Also what stops it."""
    from .._many_digits._backend import ManyDigitRuns  # Most calls never need its modules.

    runs, cause = ManyDigitRuns(H, request), ""
    with collecting() as messages:
        found = runs.in_doubles(in_doubles) if request.digits is None else None
        found = found or runs.in_decimals(max((request.digits or 0) + 1, _places(request.tol)))
        try:
            while request.rtol and (places := _next_places(found, H, request)):
                found = runs.in_decimals(places)
        except InputError as refusal:
            cause = str(refusal)
        if runs.tie and not messages:  # Doubles have usually warned of it.
            runs.tie.warn()
    for message in messages:
        warn(message)
    return found, cause


def _next_places(found: Transitions, H: Hamiltonian, request: Request) -> int | None:
    """The decimals of the next run, or None if each entry has its digits or its bound."""
    tol, noise = request.tol, SIGNIFICANT * found.error
    if request.rtol is None or not (missed := _misses_rtol(found, H, request)).any():
        return _places(tol) if found.error > max(tol, FLOOR) else None
    if (least := abs(found.values[missed]).min()) > 2 * noise:
        return _places(min(tol, request.rtol * (least - noise) / _margin(H)))
    beyond = (places for places in _LADDER if 10.0**-places < found.error / 2)
    return max(next(beyond, _places(found.error) + _LADDER[0]), _places(tol))


def _misses_rtol(found: Transitions, H: Hamiltonian, request: Request) -> Mask:
    """The probabilities that are asked for, lack their digits, and may lie above the floor."""
    if request.rtol is None:
        return np.zeros(found.values.shape, bool)
    sizes, errors = abs(found.values), np.where(found.stable, found.errors, 0)
    missed = _margin(H) * errors > request.rtol * sizes
    missed &= sizes + SIGNIFICANT * errors > FLOOR ** (1 / _power(H))
    if request.initial is not None:
        orders = orders_of(found, H, request)
        column = request.initial if orders is None else orders[0][request.initial]
        missed &= np.arange(len(missed)) == column
    return missed


def _power(H: Hamiltonian) -> int:
    """A probability is this power of an entry of S."""
    return 1 if H._c_ops else 2


def _margin(H: Hamiltonian) -> int:
    """The relative error of a probability is surely below this many times that of its entry."""
    return _power(H) * SIGNIFICANT


def _places(error: float) -> int:
    """The fewest decimals whose last is no larger."""
    places = math.floor(-math.log10(error))
    return places + 1 if float(f"1e-{places}") > error else places
