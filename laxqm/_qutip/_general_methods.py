"""An evolution by one of QuTiP's general methods, with an error that is measured.

Such a method sees H only where it steps, and takes it to be smooth. So it is started afresh at each
jump, and its steps are kept shorter than each feature that our own search of H finds.

Private parts: an integrator's class says in ``support_time_dependant``, or from QuTiP 5.4 on in
``rhs_format``, whether it can take an H(t), and in ``integrator_options`` which options it knows.
It fails with ``IntegratorException``.
"""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import qutip
from qutip.solver.integrator import IntegratorException

from .._arithmetic._landmarks import GOLDEN
from .._core import _limits as limits
from .._core import _progress as progress
from .._core._budget import ErrorBudget
from .._core._errors import ComputationError, InputError, warn
from .._core._types import EPS, Complex, Mask, Real
from .._engine._options import NAME, Options
from .._engine._piecewise_hamiltonian import into_populations, nonzero_entries, trace_growth
from .._engine._run import NOISE_REASON, TIGHTER
from .._engine._sampling import PROBES, SampledFunctions
from .._formula._coefficients import Function, Power, Series, value_at
from ._coefficients import Known, function_coefficient
from ._from_qobjevo import landmarks_of_system, listed_form
from ._inspection import as_sparse, has_feedback, is_listed, terms_of
from ._watch import Watch
from ._workarounds import solve

#: A general method bounds the error of each step, and those add up, so it is asked for 100 times
#: less than the whole run may have. Below the floor, the second run would be under rounding.
_LOCAL_MARGIN, _TIGHTEST_LOCAL = 100, 1e-13
#: While two runs differ by more than the tolerance, a tighter one follows, down to this.
_LAST_LOCAL = 3e-15
#: Under gain, the absolute tolerance is divided by exp(gain), up to this gain. Beyond it, the first
#: step from an amplitude of 0 could not be taken.
_MOST_GAIN_IN_TOLERANCE = 60
#: Above this tolerance a method's own estimates, which are of leading order, cannot be trusted.
_LOOSEST_LOCAL = 1e-4
#: Rounding that two runs of a general method can share, in EPS: at any length, and per radian.
_SHARED_ROUNDING, _ROUNDING_PER_RADIAN = 10, 1 / 4
#: The times at which the norm of H is read, to forecast the total phase and the gain.
_NORM_SAMPLES = 8
#: The fewest steps in a piece on which H is one polynomial.
_STEPS_PER_PIECE = 4
#: Pieces share a stretch, and its longest step, while their widths lie within this factor.
_LIKE_WIDTHS = 8
#: Only a gain above exp(600) can bring back an amplitude from below 1e-260. Then the state is
#: looked at this often.
_HUGE_GAIN, _UNDERFLOW, _LOOKS = 600, 1e-260, 256


def general_methods() -> list[str]:
    """The names of QuTiP's methods that take an H(t)."""
    return [
        name
        for name, kind in qutip.SESolver.avail_integrators().items()
        if name != NAME
        and getattr(kind, "support_time_dependant", getattr(kind, "rhs_format", "") == "callable")
    ]


def run_general(
    H: qutip.QobjEvo, state: Complex, times: Real, options: Options
) -> tuple[Complex, ErrorBudget]:
    """The states after the start, from ever tighter runs. The last two differ by the error."""
    start, end, method = float(times[0]), float(times[-1]), options.method
    budget = ErrorBudget(method=method, work=Counter(runs=0))
    if start == end:
        return np.repeat(state[None], len(times) - 1, axis=0), budget
    for operator, _ in terms_of(H):
        if isinstance(operator, qutip.Qobj) and not np.isfinite(as_sparse(operator).data).all():
            raise InputError("H must be finite, but one of its entries is NaN or infinite.")
    advice = "Use the method 'laxqm'"
    if has_feedback(H):
        # Without the state, the search may see too little of H. So the steps themselves probe it.
        resolution = options.resolution or abs(end - start) / PROBES
        options = replace(options, resolution=resolution, closer_look=False)
        advice = "Shorten the interval"
    phase, gain = _phase_and_gain(H, start, end, H.issuper and options.lindblad)
    gain += options.later_gain
    with limits.advising(f"{advice}."):
        limits.FOLLOWED_PHASE.check(phase)
    looks = np.linspace(start, end, _LOOKS + 1)[1:-1] if gain > _HUGE_GAIN else np.zeros(0)
    stretches = _stretches(H, start, end, options, looks, budget)
    # Asked for more than the noise of H allows, a method would crawl.
    local = max(options.tol / _LOCAL_MARGIN, _TIGHTEST_LOCAL, min(budget.error, _LOOSEST_LOCAL))
    states, distance = None, math.inf
    while budget.work["runs"] < 2 or (
        distance > options.tol and local >= _LAST_LOCAL * TIGHTER / 3
    ):
        if states is not None:
            # Where the longest step binds, a tighter tolerance alone would repeat the same steps.
            stretches = [(a, b, step * GOLDEN) for a, b, step in stretches]
            local = max(local / TIGHTER, _LAST_LOCAL)
        budget.work["runs"] += 1
        with progress.substage(f"run {budget.work['runs']} of {method!r}"):
            rough, states = states, _run(H, state, times, stretches, method, local, gain)
        distance = math.inf if rough is None else float(abs(rough - states).max())
        if budget.error > options.tol and rough is not None:
            break
    assert states is not None
    size = max(abs(state).max(), abs(states).max())
    rounding = _SHARED_ROUNDING * math.sqrt(len(stretches)) + phase * _ROUNDING_PER_RADIAN
    budget.add(
        distance + float(rounding * EPS * size),
        f"the local errors of {method!r} add up over the run. {advice}",
    )
    return states, budget


def _phase_and_gain(
    H: qutip.QobjEvo, start: float, end: float, lindblad: bool
) -> tuple[float, float]:
    """Forecasts of ∫‖H‖ dt, and of the logarithm of the most by which H amplifies a state."""
    rates = [(0.0, 0.0)]
    with np.errstate(all="ignore"):
        for t in np.linspace(start, end, 2 * _NORM_SAMPLES + 1)[1::2].tolist():
            if isinstance(operator := value_at(H, t), qutip.Qobj):
                matrix = as_sparse(operator)
                if lindblad and start < end:
                    keys, values = nonzero_entries(matrix)
                    chosen = into_populations(H.shape[0], keys)
                    circles = trace_growth(H.shape[0], keys[chosen], values[None, chosen])
                else:
                    growth = (matrix - matrix.conj().T) * (np.sign(end - start) / 2j)
                    # Gershgorin's circles bound the largest eigenvalue.
                    circles = abs(growth).sum(axis=1) + 2 * growth.diagonal().real.clip(max=0)
                rates += [(abs(matrix).sum(axis=1).max(), max(circles.max(), 0))]
        phase, gain = np.nan_to_num(rates, posinf=0).sum(axis=0) / _NORM_SAMPLES * abs(end - start)
    return float(phase), float(gain)


def _stretches(
    H: qutip.QobjEvo, start: float, end: float, options: Options, more: Real, budget: ErrorBudget
) -> list[tuple[float, float, float]]:
    """The start, the end and the longest step of each stretch on which H is smooth, in order."""
    low, high = sorted([start, end])
    cuts = np.concatenate([options.breaks, more])
    edges = np.unique([low, high, *cuts[(low < cuts) & (cuts < high)]])
    steps = np.diff(edges)
    if (found := _sampled(H, start, end, options)) is not None:
        for text in found.warnings:
            warn(text)
        budget.add(found.error, NOISE_REASON)
        pieces = np.union1d(found.edges, edges)
        firsts = _alike(np.diff(pieces), np.isin(pieces[:-1], [*edges, *found.breaks]))
        edges = np.append(pieces[firsts], high)
        steps = np.minimum.reduceat(np.diff(pieces), firsts) / _STEPS_PER_PIECE
    steps = np.minimum(steps, options.resolution or math.inf)
    if end < start:
        edges, steps = edges[::-1], steps[::-1]
    return [
        (*ends, step) for ends, step in zip(itertools.pairwise(edges.tolist()), steps, strict=True)
    ]


def _alike(widths: Real, restarts: Mask) -> list[int]:
    """The first piece of each run of pieces with like widths. One begins at each of `restarts`."""
    firsts, least, most = [], 0.0, math.inf
    for k, width in enumerate(widths.tolist()):
        least, most = min(least, width), max(most, width)
        if restarts[k] or most > _LIKE_WIDTHS * least:
            firsts.append(k)
            least = most = width
    return firsts


def _sampled(
    H: qutip.QobjEvo, start: float, end: float, options: Options
) -> SampledFunctions | None:
    """The pieces of H, or None if its functions are known to be smooth."""
    if not is_listed(H):
        # One random combination of the entries has the features of them all.
        left, right = np.random.default_rng(0).uniform(1, 2, (2, H.shape[0]))
        vector = qutip.data.Dense(right / len(left) + 0j)

        def combination(t: float) -> complex:
            return left @ H.matmul_data(t, vector).to_array()[:, 0]

        def sample(times: Real) -> Complex:
            with np.errstate(all="ignore"):
                return Function(combination).values(times)[None]

        known = [landmarks_of_system(H, *sorted([start, end]))]
        return SampledFunctions(sample, np.ones(1), known, (start, end), options, whole=True)
    terms = [term for term in listed_form(H).terms if not isinstance(term.coefficient, Power)]
    if all(isinstance(term.coefficient, Series) for term in terms):
        return None
    norms = np.array([term.size * abs(term.weight) for term in terms])
    functions = [term.coefficient for term in terms]
    return SampledFunctions.of(functions, norms, (start, end), options, 0.0)


def _run(
    H: qutip.QobjEvo,
    state: Complex,
    times: Real,
    stretches: list[tuple[float, float, float]],
    method: str,
    tol: float,
    gain: float,
) -> Complex:
    """One pass, which starts afresh on each stretch."""
    known, feedback = qutip.SESolver.avail_integrators()[method].integrator_options, has_feedback(H)
    if feedback and times[-1] < times[0]:
        raise InputError("An H with a feedback argument can only be evolved forward in time.")
    states = np.repeat(state[None], len(times) - 1, axis=0)
    atol, extreme = tol * math.exp(-min(gain, _MOST_GAIN_IN_TOLERANCE)), gain > _HUGE_GAIN
    with Watch().listening() as watch, warnings.catch_warnings():
        # SciPy warns of each failure, which QuTiP then raises.
        warnings.filterwarnings("ignore", category=UserWarning, module="scipy.integrate")
        for a, b, step in stretches:
            wanted = (times[1:] - a) * np.sign(b - a) > 0
            wanted &= (b - times[1:]) * np.sign(b - a) >= 0
            stops, where = np.unique(np.append([a, b], times[1:][wanted]), return_inverse=True)
            part, unit = H, 1.0
            if not feedback:
                stops, where = np.unique((stops[where] - a) / (b - a), return_inverse=True)
                part, unit = _on_unit_interval(H, a, b, watch), abs(b - a)
            options: dict[str, Any] = {
                "atol": atol,
                "rtol": tol,
                "nsteps": int(limits.STEPS.largest),
                "max_step": step / unit,
            }
            options = {name: value for name, value in options.items() if name in known}
            options |= {"method": method, "normalize_output": False}
            try:
                with progress.portion(*((np.array([a, b]) - times[0]) / (times[-1] - times[0]))):
                    found = solve(watch.added_to(part, stops[0], stops[-1]), state, stops, options)
            except (IntegratorException, TypeError) as reason:
                # Verner's methods fail with a TypeError once the state has overflowed.
                if extreme:
                    raise _out_of_range(b) from None
                if isinstance(reason, TypeError):
                    raise
                other = "Try a looser tol" if feedback else "Try 'laxqm'"
                raise ComputationError(f"The method {method!r} failed: {reason} {other}.") from None
            lost = (abs(found[-1]) < _UNDERFLOW) & (abs(state) >= _UNDERFLOW)
            if (extreme and lost.any()) or not np.isfinite(found).all():
                raise _out_of_range(b)
            states[wanted], state = found[where[2:] - 1], found[-1]
    return states


def _out_of_range(t: float) -> ComputationError:
    return ComputationError(
        f"The state leaves the range of doubles before t = {t:.6g}, under the gain and loss of H. "
        "The method 'laxqm' can follow it, if it comes back."
    )


def _on_unit_interval(H: qutip.QobjEvo, start: float, end: float, watch: Watch) -> qutip.QobjEvo:
    """H for t = start + (end − start) s. Runge–Kutta methods refuse a time that decreases."""
    length = end - start
    first, last = sorted([math.nextafter(start, end), math.nextafter(end, start)])

    def rescaled(function: Any, finite: Callable[[Any], Any], smooth: bool = False) -> Any:
        def inside(s: float) -> Any:
            value = value_at(function, t := min(max(start + length * s, first), last))
            if not finite(value):
                raise InputError(f"H(t) must be finite, but it is NaN or infinite at t = {t:.9g}.")
            return length * value

        def of_fraction(s: float) -> Any:
            if smooth:
                return length * function(start + length * s)
            # A method steps past the end and interpolates back. What H does there must not count,
            # so it is continued by reflection, which keeps its value and its slope.
            return inside(s) if s <= 1 else 2 * inside(1) - inside(2 - s)

        return watch.guarded(of_fraction)

    def parts() -> Iterator[Any]:
        for operator, coefficient in terms_of(H):
            if coefficient is None:
                yield length * operator
            else:
                smooth = isinstance(coefficient, Known) and isinstance(coefficient.function, Power)
                function = rescaled(coefficient, np.isfinite, smooth)
                yield [operator, function_coefficient(function, {})]

    if is_listed(H):
        return qutip.QobjEvo(list(parts()), compress=False)
    return qutip.QobjEvo(rescaled(H, lambda value: isinstance(value, qutip.Qobj)))
