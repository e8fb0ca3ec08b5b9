"""The fast path of `scatter` for a batch of Hermitian polynomials on the whole line."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core import _limits as limits
from ..._core._budget import BATCH
from ..._core._intervals import WHOLE_LINE
from ..._core._types import Complex, Mask, Real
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
        bases, matrices = _rotate(coefficients, rotated), np.empty((count, size, size), complex)
        work = Workspace.empty(size, degree + 1), Series.empty(size, degree)
        steps = scatter_members(
            coefficients, rotated, origins, series_tol, allowed, *work, matrices, errors
        )
        if delays is not None:
            delays.restore_phases(matrices, errors, bases)
        accepted = errors <= allowed
        if H.labels:
            accepted &= rotated == 0  # The ordinary solver tells which states keep their names.
        matrices, unit = matrices[accepted], np.eye(size, dtype=complex)
        bases = np.broadcast_to(unit, matrices.shape) if bases is None else bases[accepted]
        stats: Any = {"method": BATCH, "steps": int(steps)}
        status = np.full(accepted.sum(), "ok")
        error: Any = errors[accepted]
        return accepted, Scattering(matrices, bases, error, stats, labels=H.labels, status=status)

    return in_chunks(H, kernel, threads)


def _rotate(coefficients: Complex, rotated: Real) -> Complex | None:
    """Make the highest powers diagonal in place, and give the bases. If all are, there are none.

    `rotated` takes the norm over the least gap. A member with equal slopes is left as it is.
    """
    leading, size = coefficients[:, -1], coefficients.shape[2]
    chosen = np.count_nonzero(leading[:, ~np.eye(size, dtype=bool)], axis=1) > 0
    if not chosen.any():
        return None
    for power in coefficients.swapaxes(0, 1):
        chosen &= are_hermitian(power) & (abs(power).max(axis=(1, 2)) < limits.ENERGY.largest)
    values, vectors = np.linalg.eigh(leading[chosen])
    gaps = np.diff(values).min(axis=1) / abs(values).max(axis=1)
    values, vectors, chosen[chosen] = values[(apart := gaps > _NEARLY_EQUAL)], vectors[apart], apart
    vectors, order = bases_of_distinct_levels(vectors)
    turned = vectors.conj().swapaxes(1, 2)[:, None] @ coefficients[chosen] @ vectors[:, None]
    turned[:, -1] = np.take_along_axis(values, order, 1)[..., None] * np.eye(size)
    coefficients[chosen] = (turned + turned.conj().swapaxes(2, 3)) / 2
    rotated[chosen] = size / gaps[apart]
    bases = np.tile(np.eye(size, dtype=complex), (len(chosen), 1, 1))
    bases[chosen] = vectors
    return bases
