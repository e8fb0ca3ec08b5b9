"""`scatter` of a batch."""

import threading

import numpy as np

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import inside
from ..._core._types import Complex, Real, Stats
from ..._ends._context import TreeContext
from ..._engine._small_strides import Workspace
from ..._hamiltonian._arguments import check_depends_on_time
from ..._hamiltonian._asymptotic_basis import UNMIXED, bases_of_distinct_levels
from ..._hamiltonian._batch import HamiltonianBatch
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._ties import without_ties
from ..._qutip._runs import Settings, solver_context
from .._scattering._whole import whole_scattering
from ._ends import Series
from ._kernels import scatter_members
from ._members import Members
from ._origins import are_hermitian, move_to_crossings
from ._results import ScatteringBatch

#: Eigenvalues that are closer than this share of the largest may be meant to be equal.
_NEARLY_EQUAL = 1e-6
#: The matrices that are looked through at once for a sound one.
_CHECKED_AT_ONCE = 4096


def scatter_batch(H: HamiltonianBatch, settings: Settings, threads: int) -> ScatteringBatch:
    """S of each member, which is NaN where one fails."""
    size, series_tol = H.dimension, TreeContext(settings).series_tol
    _check_batch(H)
    with solver_context():
        members = Members(H, settings.tol, threads)
        matrices, bases = (
            np.empty((members.count, size, size), complex),
            _Bases(members.count, size),
        )

        def compiled(coefficients: Complex, chunk: slice, allowed: float) -> tuple[Real, float]:
            rotated, origins, errors = np.zeros((3, len(coefficients)))
            if (delays := move_to_crossings(coefficients)) is not None:
                origins[delays.places] = delays.origins
            if (turned := _rotate(coefficients, rotated)) is not None:
                bases.store(chunk, turned)
            work = Workspace.empty(size, H.degree + 1), Series.empty(size, H.degree)
            steps = scatter_members(
                coefficients, rotated, origins, series_tol, allowed, *work, matrices[chunk], errors
            )
            if delays is not None:
                delays.restore_phases(matrices[chunk], errors, turned)
            return errors, steps

        def general(member: Hamiltonian, place: int) -> tuple[float, Stats]:
            result = whole_scattering(without_ties(member), True, (), settings)
            matrices[place] = result.matrix
            bases.store(slice(place, place + 1), result.basis)
            return result.error, result.stats

        members.run("Scattering", compiled, general)
        matrices[members.failed] = np.nan
    shape = (*H.shape, size, size)
    return ScatteringBatch(
        matrix=matrices.reshape(shape), basis=bases.values.reshape(shape), **members.fields()
    )


def _check_batch(H: HamiltonianBatch) -> None:
    """Refuse at once what would fail every member."""
    limits.SCATTER_DIMENSION.check(H.dimension)
    limits.SCATTER_DEGREE.check(H.degree)
    check_depends_on_time(H)
    for power, stack in enumerate(H._stacks):
        flat = stack.reshape(-1, H.dimension, H.dimension)
        for first in range(0, len(flat), _CHECKED_AT_ONCE):
            if are_hermitian(flat[first : first + _CHECKED_AT_ONCE]).any():
                break
        else:
            with inside("No member of the batch is sound. In the first"):
                matrix = check.matrix(f"A{power}", flat[0])
            check.hermitian(f"A{power} of each member, as of the first,", matrix)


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


class _Bases:
    """The asymptotic bases. They take no memory while each is that of the input."""

    def __init__(self, count: int, size: int) -> None:
        self._unit, self._lock = np.eye(size, dtype=complex), threading.Lock()
        self.values = np.broadcast_to(self._unit, (count, size, size))

    def store(self, place: slice, bases: Complex) -> None:
        with self._lock:
            if not self.values.flags.writeable:
                if abs(bases - self._unit).max() < UNMIXED:
                    return
                self.values = self.values.copy()
            self.values[place] = bases
