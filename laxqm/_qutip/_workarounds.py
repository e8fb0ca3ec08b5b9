"""Guards against QuTiP's absolute tolerances, which would change an H given in small units.

Each guard names the private part that it leans on.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import qutip
import scipy.sparse

from .._core._types import Complex, Index, Real
from ._inspection import as_sparse, parts_of, pieces_of_spline, with_dims_of

#: The steps of an even grid agree to this, after the rounding of its times.
_EVEN_GRID = 1e-12

_lock = threading.Lock()
#: The setting that each open `tiny_entries_kept` block found. The first is the user's own.
_found: list[bool] = []


class _Unmerged:
    """Makes a solver keep the terms of its equation as they are.

    QuTiP 5.2 merges operators that agree to 1e-12, and arrays of coefficients that agree to 1e-5.

    Private part: a solver keeps −iH or L in its attribute ``rhs``, and hands it to its integrator.
    """

    _rhs: qutip.QobjEvo

    @property
    def rhs(self) -> qutip.QobjEvo:
        return self._rhs

    @rhs.setter
    def rhs(self, merged: qutip.QobjEvo) -> None:
        """The base class offers its merged copy, which is dropped."""


class UnmergedSolver(_Unmerged, qutip.SESolver):
    """For i dψ/dt = Hψ."""

    def __init__(self, H: qutip.QobjEvo, options: dict[str, Any]) -> None:
        self._rhs = -1j * H
        super().__init__(H, options=options)


class UnmergedMasterSolver(_Unmerged, qutip.MESolver):
    """For i dρ/dt = Hρ, where the superoperator H is i times the Liouvillian."""

    def __init__(self, H: qutip.QobjEvo, options: dict[str, Any]) -> None:
        self._rhs = -1j * H
        super().__init__(self._rhs.copy(), options=options)


def solve(H: qutip.QobjEvo, state: Complex, times: Real, options: dict[str, Any]) -> Complex:
    """One solver run: the states [time, level, column] at the times after the first."""
    solver = UnmergedMasterSolver if H.issuper else UnmergedSolver
    result = solver(H, options).run(with_dims_of(H, state), times)
    return np.array([later.full() for later in result.states[1:]])


@contextmanager
def tiny_entries_kept() -> Iterator[None]:
    """Stop QuTiP's sparse arithmetic from deleting entries below 1e-14. Threads may overlap."""
    with _lock:
        _found.append(qutip.settings.core["auto_tidyup"])
        qutip.settings.core["auto_tidyup"] = False
    try:
        yield
    finally:
        with _lock:
            qutip.settings.core["auto_tidyup"] = _found.pop()


def with_mended_splines(system: qutip.QobjEvo) -> qutip.QobjEvo:
    """`system`, or a copy in which each spline of QuTiP's finds its right piece.

    Private part: ``_getstate`` hands out the list of terms itself. A QobjEvo that was built anew
    from them would lose its feedback arguments, and from QuTiP 5.4 on ``to_list`` sorts them.
    """
    mended = system
    for k, element in enumerate(system._getstate()["elements"]):
        coefficient: Any = getattr(element, "_coefficient", None)
        if any(map(_repair, _splines(coefficient))):
            for spline in _splines(coefficient := coefficient.copy()):
                if repair := _repair(spline):
                    spline._prepare(*repair)
            mended = qutip.QobjEvo(mended, compress=False)
            term = qutip.QobjEvo([element.qobj(0), coefficient], compress=False)
            mended._getstate()["elements"][k] = term._getstate()["elements"][0]
    return mended


def _splines(coefficient: Any) -> list[Any]:
    if pieces_of_spline(coefficient):
        return [coefficient]
    return [spline for part in parts_of(coefficient) for spline in _splines(part)]


def _repair(spline: Any) -> tuple[Real, Complex, float] | None:
    """The knots, polynomials and step that a spline should have, unless it has them.

    QuTiP finds the piece by division whenever the steps agree to 1e-8, as any nanoseconds do. And
    before QuTiP 5.4, from the last knot of a SciPy ``PPoly`` on, it gives the value at the knot
    before.

    Private part: ``_prepare`` takes these three, and the step 0 makes the spline search instead.
    """
    knots, polynomials, step = pieces_of_spline(spline)
    uneven = step and not np.allclose(np.diff(knots), step, rtol=_EVEN_GRID, atol=0)
    if short := polynomials.shape[1] < len(knots):
        last = np.zeros((len(polynomials), 1), complex)
        last[-1] = np.polyval(polynomials[:, -1], knots[-1] - knots[-2])
        polynomials = np.hstack([polynomials, last])
    return (knots, polynomials, 0.0 if uneven else step) if uneven or short else None


def summed(operator: qutip.Qobj) -> qutip.Qobj:
    """The operator with each entry stored once. QuTiP adds repeats in some operations only."""
    if not hasattr(operator.data, "as_scipy"):
        return operator
    stored = operator.data.as_scipy()
    if stored.has_canonical_format if stored.format == "csr" else _distinct(stored.offsets):
        return operator
    return with_dims_of(operator, scipy.sparse.csr_matrix(as_sparse(operator)))


def _distinct(offsets: Index) -> bool:
    return len(set(offsets.tolist())) == len(offsets)
