"""One column of S: a fast path for a large linear sweep, and the column of a whole S.

The fast path takes the same sweep through ever wider windows, until two agree.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core import _progress as progress
from ..._core._budget import ROUNDING_REASON, SIGNIFICANT, ErrorBudget
from ..._core._errors import InputError, collecting, warn, warn_if_above
from ..._core._intervals import WHOLE_LINE
from ..._core._types import EPS, Complex, Index, Mask, Real
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._sparse_sweep import SparseSweep, grouped
from ..._hamiltonian._ties import without_ties
from ..._qutip._runs import Settings, solver_context
from .._scattering._indices import is_linear, joined_labels
from .._scattering._request import Request
from .._scattering._result import Scattering
from .._scattering._sectors import check_size
from ._result import ScatteringColumn
from ._sector import Sector
from ._slow_mixing import SlowMixing
from ._window import Window

#: Up to this many levels the whole S takes under a second as a rule, and every level gets `tol`.
_FEW_LEVELS = 64
#: A state has a slope if it is an eigenvector of A1 to this share. That allows for close slopes.
_ONE_SLOPE = 1e-8
#: The switch aims this far below the tolerance, but neither below rounding nor above where its
#: estimate holds.
_MARGIN, _TIGHTEST, _LOOSEST = 30, 1e-14, 1e-5
#: Each window is this much wider than the last, and there are at most this many.
_WIDER, _MOST_WINDOWS = 1.2, 4
#: What the slow mixing leaves out falls as 1/T or faster. So it is at most 1/(1.2 − 1) times the
#: change from one window to the next. The survey of `.error` tests the factor.
_SLOW_MARGIN = 5
#: The change between two windows must be below this share of tol, which leaves room for rounding.
_AIM = 0.9
#: The error of the state in a step of the slow mixing, where that has no part in a slope's sum.
#: The neglect of higher orders in V is far above it as a rule.
_SLOW_TOLERANCE = 1e-9
#: The window takes in the crossings of all levels if that is at most this many times the work of
#: the coupled ones alone, or takes under about ten seconds.
_WORTH_MORE, _CHEAP_WORK = 5, 1e9

_FAR = (
    "levels of H that several couplings link cross far outside the window, as nearly equal slopes "
    "do. Raise tol to accept that"
)
_UNSETTLED = "the probabilities still change as the window widens. Raise tol to accept that"
_SLOW = "parallel levels of H go on mixing. .slope_probabilities are free of that"
_TOO_LONG = "Coupled levels of H cross too slowly, or too far apart in time."


class _Levels(NamedTuple):
    """The probabilities after one window, the slopes that have only a sum, and what is left out.

    `drift` is the error that the steps of the slow mixing leave, which another window would repeat.
    """

    probabilities: Real
    mixing: Mask
    left_out: float
    drift: float = 0.0


def try_sparse_column(H: Hamiltonian, request: Request) -> ScatteringColumn | None:
    """The column without a dense matrix, or None where the whole S is to give it.

    A refusal stands only if the whole S is past its limit too. A warning or a masked level stands
    only above 256 levels, where the whole S would take minutes.
    """
    if request.initial is None or H.dimension <= _FEW_LEVELS:
        return None
    obstacles = {
        "an H that is not linear in t": not is_linear(H),
        "a finite end": H._interval != WHOLE_LINE,
        "hermitian=False": not H._hermitian,
        "c_ops": bool(H._c_ops),
        "rtol or digits": request.rtol is not None or request.digits is not None,
    }
    if obstacle := next(filter(obstacles.get, obstacles), None):
        with limits.advising(f"With {obstacle}, one column needs the whole S. Use evolve."):
            check_size(H)
        return None
    try:
        with collecting() as messages:
            solve = _adiabatic_column if request.is_adiabatic else sparse_column
            column = solve(without_ties(H), request.initial, request.settings)
    except InputError:
        with suppress(InputError):
            check_size(H)
            return None
        raise
    is_small = H.dimension <= limits.SCATTER_DIMENSION.largest
    if is_small and (messages or np.ma.is_masked(column.probabilities)):
        return None
    for message in messages:
        warn(message)
    return column


def column_of(S: Scattering, H: Hamiltonian, initial: int) -> ScatteringColumn:
    """That of a whole S. It has slopes if H is linear, and each final state has one."""
    column = without_slopes(S, initial)
    if not is_linear(H) or (found := slopes_of(H.coefficients[1], S.final_basis)) is None:
        return column
    slopes, group, factor = found
    by_slope = np.bincount(group, np.ma.getdata(column.probabilities)).astype(float)
    error = column.error * factor
    return replace(column, slopes=slopes, slope_probabilities=by_slope, slope_error=error)


def without_slopes(S: Scattering, initial: int) -> ScatteringColumn:
    """The probabilities from one state, for one member or a batch."""
    probabilities = np.ma.filled(S.probabilities[..., initial], np.nan)
    largest = np.nanmax(probabilities, axis=-1, initial=0)
    error = S.error if S._dephased else 2 * S.error * np.sqrt(np.maximum(largest, 1))
    error = np.maximum(error, EPS * largest)
    return ScatteringColumn(
        initial=initial,
        probabilities=probabilities,
        error=error if S.shape else float(error),
        stats=S.stats,
        _labels=S.labels,
        _rtol=S._rtol,
        status=S.status if S.shape else "ok",
    )


def slopes_of(B: Complex, basis: Complex) -> tuple[Real, Index, float] | None:
    """The slopes, the place of each state's, and how far a sum over one magnifies an error."""
    basis = basis / np.linalg.norm(basis, axis=0)
    if np.count_nonzero(B) == np.count_nonzero(B.diagonal()):
        means = B.diagonal()[abs(basis).argmax(axis=0)]
    else:
        means = (basis.conj() * (B @ basis)).sum(axis=0)
    if abs(B @ basis - basis * means).max() > _ONE_SLOPE * abs(B).max():
        return None
    slopes, group = grouped(means.real)
    return slopes, group, math.sqrt(np.bincount(group).max())


def _adiabatic_column(H: Hamiltonian, initial: int, settings: Settings) -> ScatteringColumn:
    """The sparse column with the levels in order of energy: by slope, and then by constant."""
    A, _, group = SparseSweep.of(H)
    constants, entries = grouped(A.diagonal().real)[1], A.tocoo()
    first, last = (np.lexsort([constants, side * group]) for side in (-1, 1))
    # Parallel levels that are coupled or equal are mixed, so their order is not that of levels.
    is_coupled = (group[entries.row] == group[entries.col]) & (entries.row != entries.col)
    is_equal = (np.diff(group[last]) == 0) & (np.diff(constants[last]) == 0)
    is_mixed = np.isin(group, [*group[entries.row[is_coupled]], *group[last][1:][is_equal]])
    if is_mixed[first[initial]]:
        raise InputError(
            f"Adiabatic state {initial} shares its slope with levels that mix, so only the whole S "
            "can tell it. Take a state that is alone at its slope."
        )
    column = sparse_column(H, int(first[initial]), settings)
    probabilities = np.ma.filled(column.probabilities, np.nan)
    is_reached = np.isin(group, group[probabilities != 0])
    probabilities = np.where(is_mixed & is_reached, np.nan, probabilities)

    def names(order: Index) -> tuple[str, ...] | None:
        return H.labels and tuple("" if is_mixed[j] else H.labels[j] for j in order.tolist())

    labels = joined_labels(names(first), names(last))
    return replace(column, initial=initial, probabilities=probabilities[last], _labels=labels)


def sparse_column(H: Hamiltonian, initial: int, settings: Settings) -> ScatteringColumn:
    """The column of a Hermitian linear sweep, from one level."""
    with solver_context(), progress.stage("Scattering one state"), check.within_doubles("H"):
        sweep = SparseSweep.of(H)
        sector, budget = Sector(H, sweep, initial), ErrorBudget()
        with np.errstate(all="ignore"):
            found, by_slope, error = _converged(sector, settings, budget)
    probabilities = np.zeros(H.dimension)
    probabilities[sector.levels] = found
    if budget.error > _slope_tolerance(sector, settings.tol):
        warn_if_above(settings.tol, budget.error, "the probabilities of the slopes", budget.reason)
    elif error > math.sqrt(settings.tol):
        warn(f"The error of single levels is about {error:.1e}, above √tol: {_SLOW}.")
    return ScatteringColumn(
        initial=initial,
        probabilities=probabilities,
        error=error,
        slopes=sweep.slopes,
        slope_probabilities=by_slope,
        slope_error=budget.error,
        stats=budget.stats,
        _labels=H.labels,
    )


def _slope_tolerance(sector: Sector, tol: float) -> float:
    """A start that shares its slope has mixed before the window, which limits all that follows."""
    return math.sqrt(tol) if sector.start_is_shared else tol


def _converged(sector: Sector, settings: Settings, budget: ErrorBudget) -> tuple[Real, Real, float]:
    """The probabilities of the levels and of the slopes, and the error of the first.

    A level that has none of its own is NaN. `budget` takes the error of the slopes.
    """
    _check_settled(sector, sector.coupled_within)
    if not sector.V.nnz:
        budget.add(EPS, ROUNDING_REASON)
        return np.ones(1), sector.by_slope(np.ones(1)), EPS
    aim = min(max(settings.tol / _MARGIN, _TIGHTEST), _LOOSEST)
    near, window = (
        Window.beyond(c, aim) for c in (sector.coupled_crossings(), sector.all_crossings())
    )
    covers_all = window.work(sector) <= min(
        max(_WORTH_MORE * near.work(sector), _CHEAP_WORK), limits.COLUMN_WORK.largest
    )
    window = window if covers_all and window.phase(sector) <= limits.COLUMN_PHASE.largest else near
    covers_all = window is not near
    limits.COLUMN_PHASE.check(window.phase(sector), _TOO_LONG)
    limits.COLUMN_WORK.check(window.work(sector), _TOO_LONG)

    slow_tol = _SLOW_TOLERANCE if covers_all else min(aim, _SLOW_TOLERANCE)

    def through(count: int) -> tuple[_Levels, float]:
        with progress.substage(f"window {count + 1}"):
            later = window.later(_WIDER**count)
            found, part = _through(sector, later, count, covers_all, slow_tol, settings)
        budget.method = part.method
        budget.work.update(part.work)
        return found, 2 * part.error

    found, _ = through(0)
    for count in range(1, _MOST_WINDOWS):
        earlier, (found, rounding) = found, through(count)
        change = found.probabilities - earlier.probabilities
        of_slopes = float(abs(sector.by_slope(change)).max())
        is_shared = (np.bincount(sector.group) > 1)[sector.group] & ~found.mixing[sector.group]
        of_levels = _SLOW_MARGIN * float(abs(change[is_shared]).max(initial=0)) + found.drift
        if sector.start_is_shared or not covers_all:
            of_slopes = max(_SLOW_MARGIN * of_slopes, of_levels)
        far = 0.0 if covers_all else _far_crossings(sector, window, found)
        missed = (
            of_slopes / _slope_tolerance(sector, settings.tol),
            of_levels / math.sqrt(settings.tol),
        )
        if max(missed) <= _AIM or max(of_slopes, of_levels) <= far:
            break
    budget.add(rounding + 4 * EPS, ROUNDING_REASON)
    budget.add(of_slopes, _UNSETTLED)
    budget.add(far, _FAR)
    error = budget.error + max(of_levels - of_slopes, 0)
    now, before = found.probabilities, earlier.probabilities
    levels = _above_noise(now, before, rounding / 2, error)
    slopes = _above_noise(sector.by_slope(now), sector.by_slope(before), rounding / 2, budget.error)
    return np.where(found.mixing[sector.group], np.nan, levels), slopes, error


def _above_noise(found: Real, earlier: Real, rounding: float, error: float) -> Real:
    """The probabilities `found`, with 0 for those whose amplitudes cannot be told from it.

    Each amplitude errs by its own change from the `earlier` window, and by `rounding`. A small one
    is often known far better than the largest `error` of a probability would say.
    """
    noise = SIGNIFICANT * (rounding + abs(np.sqrt(found) - np.sqrt(earlier)))
    return np.where(found <= np.minimum(noise**2, error / SIGNIFICANT), 0, found)


def _through(
    sector: Sector,
    window: Window,
    count: int,
    covers_all: bool,
    slow_tol: float,
    settings: Settings,
) -> tuple[_Levels, ErrorBudget]:
    state, patience = np.zeros(len(sector.a), complex), _WIDER**count
    state[sector.initial] = 1
    before = SlowMixing(sector, window, -1, not covers_all, slow_tol)
    _check_settled(sector, before.mixing)
    state, left_out, drift = before.carry(state, False, patience), before.left_out, before.drift
    del before
    state, budget = window.cross(sector, state / np.linalg.norm(state), settings)
    after = SlowMixing(sector, window, 1, not covers_all, slow_tol)
    probabilities = abs(after.carry(state, True, patience)) ** 2
    if covers_all:
        # The slow mixing keeps each slope's sum, which the window has given to more digits.
        exact, rough = (np.bincount(sector.group, p) for p in (abs(state) ** 2, probabilities))
        probabilities *= (exact / np.maximum(rough, np.finfo(float).tiny))[sector.group]
    left_out, drift = max(left_out, after.left_out), drift + after.drift
    return _Levels(probabilities, after.mixing, left_out, drift), budget


def _check_settled(sector: Sector, mixing: Mask) -> None:
    if mixing[sector.group[sector.initial]]:
        raise InputError(
            f"Level {sector.levels[sector.initial]} shares its slope with levels that go on mixing "
            "for ever, or with too many to follow, so it is no state to start from at t = −∞. Take "
            "a level that is alone at its slope, or use evolve."
        )


def _far_crossings(sector: Sector, window: Window, found: _Levels) -> float:
    """About what the crossings outside the window can do to a probability.

    A path of n couplings moves an amplitude by about V (V/Δb)^(n − 1)/T^(n − 2) from T on. Paths of
    three are counted, and those of two that the slow mixing has left out. They add as a random
    walk.
    """
    V = sector.V.tocoo()
    direct, dressed = abs(V).power(2).tocsr(), abs(V).power(2)
    dressed.data /= (sector.b[V.row] - sector.b[V.col]) ** 2

    def leak(weights: Real) -> Real:
        once = dressed @ weights
        return direct @ (found.left_out**2 * once + dressed @ once / window.middle**2)

    start = np.arange(len(sector.a)) == sector.initial
    before, after = leak(start.astype(float)).sum(), leak(found.probabilities)
    totals = np.bincount(sector.group, found.probabilities)
    moved = np.sqrt(np.bincount(sector.group, after)) + np.sqrt(before * totals.max())
    return float(min(1, (moved * (2 * np.sqrt(totals) + moved)).max()))
