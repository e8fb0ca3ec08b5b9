"""The drive of two levels, H = h·σ plus a multiple of 1, as a smooth curve h(t)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from .._core import _checks as check
from .._core import _limits as limits
from .._core import _progress as progress
from .._core._errors import InputError
from .._core._types import EPS, Arguments, Complex, Index, Real
from .._formula._coefficients import value_at
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._refusals import NOT_TWO_LEVELS, refused
from .._hamiltonian._terms import check_energy
from .._qutip._to_qobjevo import as_qobjevo

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])

#: The nodes of a piece, which holds about two periods, and the matrix that gives its coefficients.
_NODES = chebyshev.chebpts2(33)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
#: The first pieces. A Python function is not searched for pulses between their nodes.
_FIRST_PIECES = 16
#: Every so many of the times at which a formula shows its pulses become edges.
_PROBES_PER_PIECE = 8
#: A piece is resolved if its last coefficients are below this share of its size, or if their area
#: is below this share of that size times the interval, which ends a kink or a dying tail. Rounding
#: t adds the rest.
_TAIL, _OF_THE_PIECE, _OF_THE_DRIVE, _TIME_ROUNDING = 4, 1e-13, 1e-16, 8 * EPS
#: A piece that is still unresolved at this share of the interval, or of |t|, holds a jump.
_NARROWEST, _FEWEST_DOUBLES = 1e-20, 1000 * EPS
#: Unless its flaw is below this share of the drive, as that of a kink is.
_JUMP = 1e-7
#: Where h is small, a piece has the rounding of its largest value. So one of more radians than this
#: is halved until h changes little on it.
_LARGE_PHASE = 1e5


class Drive:
    """h(t) between two times, as Chebyshev series on the pieces between `edges`."""

    def __init__(self, H: Any, start: float, end: float, args: Arguments | None) -> None:
        values, edges = _sampler(H, start, end, args)
        pending, size = np.column_stack([edges[:-1], edges[1:]]), 0.0
        lefts, found = list[Real](), list[Real]()
        while len(pending):
            limits.DRIVE_PIECES.check(sum(map(len, lefts)) + len(pending), "Shorten the interval.")
            middles, halves = pending.mean(axis=1), np.diff(pending)[:, 0] / 2
            h = _vectors(values, (middles[:, None] + halves[:, None] * _NODES).clip(start, end))
            series, sizes = _TO_COEFFICIENTS @ h, abs(h).max(axis=(1, 2))
            size, tails = max(size, sizes.max()), abs(series[:, -_TAIL:]).max(axis=(1, 2))
            moved = _TIME_ROUNDING * abs(middles) / halves * np.ptp(h, axis=1).max(axis=1)
            narrow = halves < np.maximum(_NARROWEST * (end - start), _FEWEST_DOUBLES * abs(middles))
            for t in middles[narrow & (tails > _JUMP * size)]:
                raise InputError(
                    f"adiabatic_impulse needs a smooth drive, but H jumps or has a pole at t = "
                    f"{t:z.9g}. Use evolve."
                )
            harmless = sizes * np.minimum(_JUMP, _OF_THE_DRIVE * (end - start) / halves)
            done = narrow | (tails <= _OF_THE_PIECE * sizes + harmless + moved)
            changes = np.ptp(abs(h).max(axis=2), axis=1) > sizes / 2
            done &= narrow | ~(changes & (sizes * halves > _LARGE_PHASE))
            lefts.append(pending[done, 0])
            found.append(series[done])
            (low, high), middles = pending[~done].T, middles[~done]
            pending = np.column_stack([np.append(low, middles), np.append(middles, high)])
            progress.advance(1 - np.diff(pending).sum() / (end - start))
        order = np.argsort(starts := np.concatenate(lefts))
        self.edges, series = np.append(starts[order], end), np.concatenate(found)[order]
        self._series = [series.transpose(1, 0, 2)]
        for _ in range(2):
            self._series.append(
                chebyshev.chebder(self._series[-1]) * 2 / np.diff(self.edges)[:, None]
            )

    def piece_at(self, t: Real) -> Index:
        """The piece that holds each time."""
        return (np.searchsorted(self.edges, t) - 1).clip(0, len(self.edges) - 2)

    def __call__(self, t: Real, derivative: int = 0) -> Real:
        """h or a derivative, [time…, axis], by Clenshaw's recurrence."""
        piece = self.piece_at(t)
        low, high = self.edges[piece], self.edges[piece + 1]
        x = (((t - low) - (high - t)) / (high - low))[..., None]
        series, last, before = self._series[derivative], np.zeros(3), np.zeros(3)
        for coefficients in series[:0:-1]:
            last, before = coefficients[piece] + 2 * x * last - before, last
        return series[0][piece] + x * last - before


def _sampler(
    H: Any, start: float, end: float, args: Arguments | None
) -> tuple[Callable[[Real], Complex], Real]:
    """H at a list of times, and edges between which it hides no pulse."""
    edges = np.linspace(start, end, _FIRST_PIECES + 1)
    if isinstance(H, Hamiltonian):
        formulas = (f for _, f in H._terms if f.split.rest is not None)
        marks = [f.landmarks(start, end).probes[::_PROBES_PER_PIECE] for f in formulas]
        return H, np.unique(np.concatenate([edges, *marks]).clip(start, end))
    system = as_qobjevo(H, (start, end), None, args)
    if system.shape[0] != 2:
        raise refused("adiabatic_impulse", NOT_TWO_LEVELS)

    def values(times: Real) -> Complex:
        with np.errstate(all="ignore"):
            found = np.array([_matrix_at(system, t) for t in times.tolist()])
        for k in np.flatnonzero(~np.isfinite(found).all(axis=(1, 2))):
            check.matrix(f"H(t = {times[k]:.9g})", found[k])
        return found

    return values, np.unique(edges)


def _matrix_at(system: Any, t: float) -> Complex:
    value = value_at(system, t)
    return value.full() if hasattr(value, "full") else np.full((2, 2), value)


def _vectors(values: Callable[[Real], Complex], times: Real) -> Real:
    H = values(times.ravel())
    check_energy(H)
    worst = int(abs(H - H.conj().swapaxes(1, 2)).max(axis=(1, 2)).argmax())
    check.hermitian(f"H(t = {times.flat[worst]:.9g})", H[worst], float(abs(H).max()))
    return np.einsum("kij,tji->tk", PAULI, H).real.reshape(*times.shape, 3) / 2
