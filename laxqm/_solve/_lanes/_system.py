"""The evolution of members of a batch by the written-out step, with one column in each lane."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core import _checks as check
from ..._core._types import EPS, Complex, Index, Real
from ..._hamiltonian._stacks import Shape
from ..._hamiltonian._terms import Term
from ._graph import Declined
from ._real_form import RealForm, coordinates_of, hermitian_basis, matrices_of
from ._step import REPORTS, SETTINGS, kernel_of

#: The multiplications that one member may take, some hundredths of a second. Beyond that, the
#: strides and panels of the ordinary solver are likely to be faster. But it has these steps.
_MOST_WORK, _USUAL_STEPS = 1e9, 3000
#: The operations of the program run about this many times for each group of lanes.
_REPEATS = 400
#: The noise of the formulas adds up as a random walk, which seldom goes beyond this many times its
#: usual size.
_NOISE = 2.0
#: The rate of gain is known only at the ends of the steps.
_UNSEEN_GAIN = 1.2


class Propagated(NamedTuple):
    """`states` are [member, time, entry, column]. A declined member has an infinite error."""

    states: Complex
    errors: Real
    steps: int


class Lanes:
    """One model, for all members of its batch. Its runs may share it between threads."""

    def __init__(self, form: RealForm, shape: Shape, master: bool, damped: bool) -> None:
        self._form, self._master, self._damped = form, master, damped
        self._shape = shape or (1,)
        self._weights = [np.broadcast_to(values, self._shape) for values in form.weights]
        self._kernel = kernel_of(form.layout)
        #: The most by which an error can grow, if its user knows that. By default it is measured.
        self.growth: float | None = None
        #: The numbers that a column takes in the table.
        self.rows = form.layout.inputs + len(SETTINGS) + form.size

    @classmethod
    def of(
        cls,
        terms: Sequence[Term],
        c_ops: Sequence[Sequence[Term]],
        shape: Shape,
        master: bool = False,
    ) -> Lanes | None:
        """That of H and its c_ops, or None if it is too large or has no Taylor series."""
        master = master or bool(c_ops)
        try:
            with np.errstate(all="ignore"):
                return cls(RealForm(terms, c_ops, master), shape, master, bool(c_ops))
        except Declined:
            return None

    def expect(self, columns: int) -> None:
        """Say how many columns all runs will have, so that a large job is compiled at once."""
        self._kernel.expect(columns / self._kernel.width * _REPEATS)

    def run(self, members: Index, stops: Real, initial: Complex, tol: float) -> Propagated:
        """Evolve the members at these places of the flattened batch, each to within `tol`.

        `stops` [member or 1, time] has the start, and then the output times in order. The last is
        the end. `initial` [member or 1, entry, column] has kets, or each ρ stacked by columns.
        """
        stops, initial = np.asarray(stops, float), np.asarray(initial, complex)
        with np.errstate(all="ignore"):
            solve = self._of_matrices if self._master else self._of_kets
            states, errors, steps = solve(np.asarray(members), stops, initial, tol)
        errors[~(errors <= tol)] = np.inf
        if self._damped:  # Backward in time, damping magnifies errors.
            errors[np.broadcast_to(stops[:, -1] < stops[:, 0], errors.shape)] = np.inf
        return Propagated(states, errors, steps)

    def _of_kets(self, members: Index, stops: Real, initial: Complex, tol: float) -> Propagated:
        columns = np.ascontiguousarray(initial.swapaxes(1, 2)).view(float)
        found, errors, steps = self._of_columns(members, stops, columns, tol)
        return Propagated(found.view(complex).transpose(0, 2, 3, 1), errors.max(axis=1), steps)

    def _of_matrices(self, members: Index, stops: Real, initial: Complex, tol: float) -> Propagated:
        """A matrix that is not Hermitian is evolved as two that are.

        The evolution shrinks the trace norm of an error, which bounds its entries, and which is at
        most √(2N) times the norm of its coordinates.
        """
        N, count = self._form.levels, initial.shape[2]
        given = coordinates_of(initial.reshape(-1, N, N, count).transpose(0, 3, 2, 1))
        given, factor = given.reshape(-1, count, N * N), math.sqrt(2 * N)
        rounding = check.HERMITIAN_ROUNDING * abs(given).max(axis=2, keepdims=True)
        skew = given.imag * ~(abs(given.imag).max(axis=2, keepdims=True) <= rounding)
        if is_complex := skew.any():
            given = np.concatenate([given.real, skew], axis=1)
        found, errors, steps = self._of_columns(members, stops, given.real, tol / factor)
        # Each entry of the basis is 0, 1 or ±i, so this product does not round.
        states = (found.reshape(-1, N * N) @ hermitian_basis(N).view(float)).view(complex)
        states = states.reshape(found.shape)
        if is_complex:
            states = states[:, :count] + 1j * states[:, count:]
            errors = errors[:, :count] + errors[:, count:]
        return Propagated(states.transpose(0, 2, 3, 1), factor * errors.max(axis=1), steps)

    def _of_columns(
        self, members: Index, stops: Real, columns: Real, tol: float
    ) -> tuple[Real, Real, int]:
        """[member, column, time, component] and the errors, from [member or 1, column, component].

        Gain can take an error beyond `tol`, and then the column is evolved again, more closely.
        """
        count, each, size = len(members), columns.shape[1], columns.shape[2]
        # A power of 2 brings each norm to 1 or just below, and rounds nothing.
        norms = np.hypot.reduce(columns, axis=2)
        scales = np.ldexp(1.0, np.frexp(norms * (1 - 4 * EPS))[1])
        columns, scales = columns / scales[..., None], np.broadcast_to(scales, (count, each))
        order, scales = _order(tol), scales.ravel()
        tols = np.minimum(tol / scales, tol)
        most = max(_MOST_WORK / _work(self._form, order) / each, _USUAL_STEPS)

        def attempt(lanes: Index) -> tuple[Real, Real, Real, Real]:
            own = lanes // each
            start = columns[own if len(columns) > 1 else 0, lanes % each]
            return self._run(
                members[own],
                stops[own] if len(stops) > 1 else stops,
                start,
                tols[lanes],
                order,
                most,
            )

        found, errors, growth, steps = attempt(np.arange(count * each))
        if len(again := np.flatnonzero((tols < errors) & (errors < tols * growth))):
            tols[again] /= growth[again]
            found[again], errors[again], _, more = attempt(again)
            steps[again] += more
        if (scales != 1).any():
            found *= scales[:, None, None]
        errors = (errors * scales).reshape(count, each) * (norms != 0)
        return found.reshape(count, each, -1, size), errors, int(steps.sum())

    def _run(
        self, members: Index, stops: Real, initial: Real, tols: Real, order: int, most: float
    ) -> tuple[Real, Real, Real, Real]:
        """[lane, time, component]; and the error, its growth and the steps of each lane."""
        form, count, width = self._form, len(members), self._kernel.width
        groups, kept = -(-count // width), stops.shape[1] - 1
        index = np.unravel_index(members, self._shape)
        whole = np.empty((self.rows, groups * width))
        table, direction = whole[:, :count], np.where(stops[:, -1] < stops[:, 0], -1.0, 1.0)
        loss = form.inputs(np.array([values[index] for values in self._weights]), table)
        source = stops[:, 1:] * direction[:, None]
        record, rounding = kept * form.size, _rounding(tols, order)
        settings = {
            "start": stops[:, 0] * direction,
            "end": source[:, -1],
            "direction": direction,
            "tol": tols,
            "most_steps": np.minimum(tols / rounding, most),
            "rate": _largest_level(loss * direction[:, None], form.levels),
            "stop": kept * np.arange(len(stops)),
            "record": record * np.arange(count),
            "report": record * count + len(REPORTS) * np.arange(count),
        }
        for row, name in enumerate(SETTINGS, form.layout.inputs):
            table[row] = settings[name]
        table[-form.size :], source[:, -1] = initial.T, np.inf
        whole[:, count:] = table[:, -1:]  # The last group is filled up with copies.
        target = np.zeros(count * (record + len(REPORTS)))
        self._kernel(whole, np.ascontiguousarray(source), target, (groups, order))
        error, noise, gain, steps = target[count * record :].reshape(count, -1).T
        error = error + _NOISE * np.sqrt(noise) + rounding * steps
        growth = np.full(count, self.growth or np.exp(_UNSEEN_GAIN * (1 + self._master) * gain))
        error *= growth
        if not np.isfinite(states := target[: count * record].reshape(count, -1)).all():
            error[~np.isfinite(states).all(axis=1)] = np.inf
        return states.reshape(count, kept, form.size), error, growth, steps


def _largest_level(coordinates: Real, size: int) -> Real | float:
    """That of each Hermitian matrix, or infinity if it has none."""
    if not coordinates.size:
        return 0.0
    square = coordinates.reshape(-1, size, size)
    found = square.diagonal(0, 1, 2).max(axis=1)
    found[~(is_finite := np.isfinite(coordinates).all(axis=1))] = np.inf
    mixed = is_finite & square[:, ~np.eye(size, dtype=bool)].any(axis=1)
    found[mixed] = np.linalg.eigvalsh(matrices_of(square[mixed]))[:, -1]
    return found


def _order(tol: float) -> int:
    """That of the series. Near the best one, the time of a run hardly depends on it."""
    return round(9 - 1.4 * math.log10(max(tol, EPS)))


def _work(form: RealForm, order: int) -> float:
    """At most the multiplications of a step."""
    layout = form.layout
    return order * (len(layout.entries) + order * (form.size + len(layout.structure.series)))


def _rounding(tols: Real, order: int) -> Real:
    """That of a step of x radians, with x^order/order! = tol. Its largest term is e^x/√(2πx)."""
    x = np.exp((np.log(tols) + math.lgamma(order + 1)) / order)
    return EPS * (2 + np.exp(x) / np.sqrt(1 + 2 * np.pi * x))
