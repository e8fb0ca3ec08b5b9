"""The fast path of `scatter` for a batch of Hermitian polynomials on the whole line."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core import _limits as limits
from ..._core._budget import BATCH
from ..._core._intervals import WHOLE_LINE
from ..._core._types import Complex, Index, Mask, Real
from ..._ends._context import series_tolerance
from ..._engine._small_strides import Workspace
from ..._hamiltonian._asymptotic_basis import bases_of_distinct_levels
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._members import Answers
from ..._qutip._runs import OWN_METHODS
from .._scattering._request import Request
from .._scattering._result import Scattering
from ._chunks import ROUNDING_MARGIN, in_chunks, is_compiled
from ._ends import Series
from ._kernels import scatter_members
from ._origins import are_hermitian, move_to_crossings

#: Eigenvalues that are closer than this share of the largest may be meant to be equal.
_NEARLY_EQUAL = 1e-6


def polynomial_scatter(H: Hamiltonian, request: Request, threads: int) -> Iterator[Answers] | None:
    """Its answers for the members of H, or None if it declines them all."""
    is_plain = request == Request(request.method, request.tol) and request.method in OWN_METHODS
    if not (is_plain and is_compiled(H) and H._hermitian and H._interval == WHOLE_LINE):
        return None
    if not 0 < (degree := H.degree) <= limits.SCATTER_DEGREE.largest:
        return None
    size, series_tol = H.dimension, series_tolerance(request.tol)
    allowed = request.tol / ROUNDING_MARGIN

    def kernel(coefficients: Complex) -> tuple[Mask, Scattering]:
        rotated, origins, errors = np.zeros((3, count := len(coefficients)))
        if (delays := move_to_crossings(coefficients)) is not None:
            origins[delays.places] = delays.origins
        rounded, matrices = (origins != 0).astype(np.int64), np.empty((count, size, size), complex)
        bases = _rotate(coefficients, origins != 0, rotated, rounded)
        first, second = Series.empty(size, degree), Series.empty(size, degree)
        work = Workspace.empty(size, degree + 1), first, second
        steps = scatter_members(
            coefficients, rotated, rounded, origins, series_tol, allowed, *work, matrices, errors
        )
        if delays is not None:
            delays.restore_phases(matrices, errors, bases)
        accepted = errors <= request.tol
        if H.labels:
            accepted &= rotated == 0  # The ordinary solver tells which states keep their names.
        matrices, unit = matrices[accepted], np.eye(size, dtype=complex)
        bases = np.broadcast_to(unit, matrices.shape) if bases is None else bases[accepted]
        stats: Any = {"method": BATCH, "steps": int(steps)}
        status = np.full(accepted.sum(), "ok")
        error: Any = errors[accepted]
        return accepted, Scattering(matrices, bases, error, stats, labels=H.labels, status=status)

    return in_chunks(H, kernel, threads)


def _rotate(
    coefficients: Complex, is_delayed: Mask, rotated: Real, rounded: Index
) -> Complex | None:
    """Turn in place to the asymptotic states, and give these bases. If all are so, there are none.

    They make the highest power diagonal, and the next one among its parallel levels. `rotated`
    takes a norm over the least gap, and `rounded` the number of powers that this rounds. A member
    is left as it is if it needs both turns, or the second and `is_delayed`.
    """
    (powers, size), leading = coefficients.shape[1:3], coefficients[:, -1]
    slopes, unit = leading.diagonal(0, 1, 2).real, np.eye(size, dtype=bool)
    is_full = np.count_nonzero(leading[:, ~unit], axis=1) > 0
    among = coefficients[:, -2] * (slopes[:, :, None] == slopes[:, None])
    chosen = is_full | (among[:, ~unit].any(axis=1) & ~is_delayed)
    if not chosen.any():
        return None
    for power in coefficients.swapaxes(0, 1):
        chosen &= are_hermitian(power) & (abs(power).max(axis=(1, 2)) < limits.ENERGY.largest)
    # Each set of parallel levels is lifted clear of those of a lower slope.
    lifts = (slopes[:, :, None] > slopes[:, None]).sum(axis=2)
    lifts = 3 * lifts * abs(among).sum(axis=2).max(axis=1, keepdims=True)
    parting = np.where(is_full[:, None, None], leading, among + lifts[..., None] * unit)
    values, vectors = np.linalg.eigh(parting[chosen])
    gaps = np.diff(values).min(axis=1) / abs(values).max(axis=1)
    values, vectors, chosen[chosen] = values[(apart := gaps > _NEARLY_EQUAL)], vectors[apart], apart
    is_full, slopes = is_full[chosen, None], slopes[chosen]
    values = np.where(is_full, values, np.sort(slopes))
    vectors *= is_full[..., None] | (slopes[:, :, None] == values[:, None])
    vectors, order = bases_of_distinct_levels(vectors)
    values = np.take_along_axis(values, order, 1)[..., None]
    turned = vectors.conj().swapaxes(1, 2)[:, None] @ coefficients[chosen] @ vectors[:, None]
    turned[:, -1] = values * unit
    turned[:, -2] *= unit | (values != values.swapaxes(1, 2))
    coefficients[chosen] = (turned + turned.conj().swapaxes(2, 3)) / 2
    rotated[chosen], rounded[chosen] = size / gaps[apart], powers - 1 + is_full[:, 0]
    bases = np.tile(np.eye(size, dtype=complex), (len(chosen), 1, 1))
    bases[chosen] = vectors
    return bases
