"""The exact derivative of S = F_end(b)⁻¹ U(b, a) F_start(a).

With ∂F = X F at each end, the columns start with the derivative X F, and the last frame adds −X.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core._errors import InputError
from ..._core._types import EPS, Complex, Real
from ..._ends._expansions import Approach, Expansions, expansions
from ..._formula._program import formula_of
from ..._hamiltonian._asymptotic_basis import dominant_levels
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._ties import without_ties
from ..._qutip._runs import Settings
from .._connection._doubles import STABLE, UNITARY, Doubles
from .._connection._populations import POPULATIONS, centred
from .._connection._problem import Problem
from .._scattering._request import Request
from .._scattering._result import Scattering
from ._collocation import nodes_of
from ._equation import Declined, Equation
from ._propagate import Changes, propagate
from ._series import ORDERS, Motion, Phases, motion_of

#: The integral of the tails of ∂H that are left out, in units of 1/p for a large parameter.
_TAILS = 1e-15
#: The window reaches this much further, so that no jump lies at its edge.
_MARGIN = 1.03
#: Over more radians, rounding costs the derivative its ninth digit, while S itself keeps it.
_MOST_PHASE = 3e4
#: An S that differs by more from the result's, beyond their errors, has other states than that.
_SAME_S = 1e-8
#: X is right to about this many roundings of its largest entry.
_ROUNDINGS = 64
#: Above this X, the bound on the error is thousands of times too large, and a rerun measures it.
_LARGE_X = 10
#: The rerun is closer by this factor, and its error is taken as this many times the change.
_CLOSER, _SAFETY = 4, 10
#: Since two runs may agree by chance, it keeps this share of the bound.
_LEAST_SHARE = 1e-3


class _End(NamedTuple):
    """X `at` any time from `time` out, and how the states themselves change."""

    time: float
    at: Callable[[float], Complex]
    motion: Motion | None = None


def exact_changes(H: Hamiltonian, equation: Equation, S: Scattering, request: Request) -> Changes:
    """Those of S, or of the probabilities under c_ops. It may raise `Declined`."""
    has_metric = S.metric is not None and not np.array_equal(S.metric, np.eye(H.dimension))
    if has_metric or (H._c_ops and centred(H)[0]):
        raise Declined
    geometry = POPULATIONS if H._c_ops else UNITARY if H._hermitian else STABLE
    run = Doubles(Problem(without_ties(H), geometry, request.is_adiabatic), request.settings)
    with np.errstate(all="ignore"):
        first, last = (_end(run, equation, side) for side in (-1, 1))
    found, error, largest = _across(run, equation, first, last, request.settings)
    if largest > _LARGE_X or H._c_ops:
        # The phases of the ends cancel those of the window, and so do most of their errors.
        # Dephasing forgets errors too. A closer run through a wider window shows what is left.
        wider = _wider(run, first, -1), _wider(run, last, 1)
        closer = replace(request.settings, tol=request.settings.tol / _CLOSER)
        other, error, _ = _across(run, equation, *wider, closer)
        change = abs(other.values[1:] - found.values[1:]).max(axis=(1, 2))
        measured = _SAFETY * change + other.errors * _LEAST_SHARE
        found = other._replace(errors=np.minimum(other.errors, measured))
    values = found.values

    # The result may have the states in another order, and fixes the factor of each.
    bases = zip(run.ends, (S.initial_basis, S.final_basis), strict=True)
    before, after = (np.linalg.solve(end.basis, basis) for end, basis in bases)
    if H._c_ops:
        values = (abs(after.T) ** 2 @ values @ abs(before) ** 2).real
    else:
        values = np.linalg.solve(after, values @ before)
        values[1:] += values[0] * _rescaling(first, S.initial_basis)[:, None]
        values[1:] -= values[0] * _rescaling(last, S.final_basis)[..., None]
    known = S.stable & ~np.isnan(S._values)
    if (abs(values[0] - S._values)[known] > _SAME_S + S.error + error).any():
        raise Declined
    return found._replace(values=values[1:])


def _across(
    run: Doubles, equation: Equation, first: _End, last: _End, settings: Settings
) -> tuple[Changes, float, float]:
    """The changes, whose values have S in front; the error of that S; and the largest X."""
    a, initial, b, final = run.frames_at(first.time, last.time)
    _check_phase(equation, a, b)
    outer = last.at(b)
    inner = first.at(a) if a == first.time else 0 * outer  # Relaxation may forget the start.
    states, budget, (_, errors, strengths, reason) = propagate(
        equation, initial, np.array([a, b]), settings, inner @ initial
    )
    Y = states[-1]
    Y[1:] -= outer @ Y[0]
    of_ends = np.linalg.norm([inner, outer], 2, axis=(2, 3)).sum(axis=0)
    errors = errors + of_ends * (budget.error + _ROUNDINGS * EPS)
    errors += (strengths + of_ends) * run.error + _TAILS / np.maximum(abs(equation.variables), 1)
    errors *= np.linalg.norm(final, axis=0).max(initial=1)
    values = run.problem.geometry.project(final, Y, run)
    return Changes(values, errors, strengths + of_ends, reason), budget.error, of_ends.max()


def _wider(run: Doubles, end: _End, side: int) -> _End:
    """The same from further out, unless it is at a plain time."""
    if run.sweep.generator.is_plain(approach := run.sweep.approach(side)):
        return end
    return end._replace(time=_beyond(approach, end.time, 0.0))


def _end(run: Doubles, equation: Equation, side: int) -> _End:
    """The start (−1) or the end (1). Its frame stays as it is if ∂H dies faster than any power."""
    (f, operators, args), approach = equation[:3], run.sweep.approach(side)
    matched, size = run.window[side > 0], operators.size
    still = np.zeros((len(f.variables), size, size), complex)
    if run.sweep.generator.is_plain(approach):
        if not run.problem.adiabatic:
            return _End(matched, lambda t: still)
        # The eigenstates of H there are those of a constant H, which gathers no phase.
        value = f.values(np.nextafter([approach.end], -side * math.inf), args).T
        motion = _motion(run, equation, value, 0, lambda n, tau: 0.0)
        return _End(matched, lambda t: motion.turning, motion)

    formulas = tuple(formula_of(part, args) for part in (*f.parts, *f.derivatives))
    weights = operators.norms[f.of] * np.maximum(abs(equation.variables[f.by]), 1)
    allowed = _TAILS / np.maximum(np.append(operators.norms, weights), EPS)
    own, x = slice(len(f.parts), None), float(approach.x(matched))
    try:
        found = expansions(formulas[own], approach) if len(f.of) else None
        if found is None or not any(found.solved):
            far = found.negligible_from(allowed[own]) if found else x
            return _End(_beyond(approach, matched, far), lambda t: still)
        found = expansions(formulas, approach)
    except InputError:
        raise Declined from None
    return _moving_end(run, equation, found, max(x, found.negligible_from(allowed)))


def _moving_end(run: Doubles, equation: Equation, found: Expansions, nearest: float) -> _End:
    """From the series of the coefficients and their derivatives, which hold for x ≥ `nearest`."""
    approach, laurent = found.approach, found.laurent
    if laurent is None or not math.isfinite(unit := float(laurent.y(nearest)) or 1.0):
        raise Declined
    powers = laurent.top - np.arange(min(len(laurent.table), ORDERS))
    scales = approach.side * np.exp2(laurent.exponents[: len(powers)] + powers * math.log2(unit))
    origin = 0.0 if approach.is_finite else float(approach.x(0.0))

    def integral(n: int, tau: float) -> float:
        """Its constant is left out in t itself, which is 0 where x is the `origin`."""
        if not n:
            return math.log(tau * unit) - float(laurent.rate or 0) * origin
        is_polynomial = n > 0 and laurent.rate is None and n % laurent.root == 0
        return (tau**n - (origin ** (n // laurent.root) / unit**n if is_polynomial else 0)) / n

    rows = laurent.table.hi[: len(powers)] * scales[:, None]
    motion = _motion(run, equation, rows, laurent.top - 1, integral)
    far = max(nearest, laurent.x(max(motion.reach, 1) * unit))
    time = _beyond(approach, run.window[approach.side > 0], far)
    return _End(time, lambda t: motion.at(float(laurent.y(approach.x(t))) / unit), motion)


def _motion(
    run: Doubles, equation: Equation, rows: Complex, r: int, integral: Callable[[int, float], float]
) -> Motion:
    """That of Σ a_m τ^(r − m), from the terms [m, coefficient or derivative] of the series.

    It declines states that turn, if more than a factor is left open of how they do.
    """
    f, is_master = equation.coefficients, bool(run.problem.H._c_ops)
    weights = np.zeros((ORDERS, 1 + len(f.variables), len(f.parts)), complex)
    weights[: len(rows), 0] = rows[:, : len(f.parts)]
    weights[: len(rows), 1 + f.by, f.of] = rows[:, len(f.parts) :]
    a = np.tensordot(weights, equation.operators.dense, 1)
    motion = motion_of(a, r, Phases(integral, slow_only=is_master))
    if motion.skew if is_master else motion.degenerate and motion.turning.any():
        raise Declined
    return motion


def _beyond(approach: Approach, matched: float, x: float) -> float:
    """A time past both the matching point and x."""
    if not math.isfinite(time := approach.time(_MARGIN * max(x, float(approach.x(matched))))):
        raise Declined
    return time if (time - matched) * approach.side > 0 else matched


def _rescaling(end: _End, basis: Complex) -> Complex:
    """[variable, state]: ∂ ln of the factor that keeps its length 1 and its largest entry real."""
    if end.motion is None:
        return np.zeros((1, len(basis)), complex)
    change, states = end.motion.turning @ basis, np.arange(len(basis))
    dominant = dominant_levels(basis)
    phases = (change[:, dominant, states] / basis[dominant, states]).imag
    return -(basis.conj() * change).sum(axis=1).real - 1j * phases


def _check_phase(equation: Equation, a: float, b: float) -> None:
    f, norms = equation.coefficients, equation.operators.norms
    sizes: Real = abs(f.values(nodes_of(np.array([a, b])), equation.args)[: len(norms)])
    if not np.median(norms @ sizes) * (b - a) <= _MOST_PHASE:
        raise Declined
