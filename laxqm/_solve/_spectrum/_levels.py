"""The adiabatic levels of a Hamiltonian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import qutip
from numpy.typing import ArrayLike

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core import _progress as progress
from ..._core._errors import offering_loss, warn
from ..._core._progress import stage
from ..._core._report import MOST_COLUMNS, Report, table
from ..._core._result import Result
from ..._core._types import Arguments, Complex, Real
from ..._hamiltonian._arguments import is_meant_hermitian
from ..._hamiltonian._broadcasting import Broadcast
from ..._hamiltonian._hermiticity import hermitian_part
from ..._hamiltonian._members import Member, map_members
from ..._hamiltonian._refusals import refused
from ..._qutip._runs import solver_context
from ..._qutip._to_qobjevo import HamiltonianLike, as_qobjevo
from .._evolution._states import observable
from ._continuation import ComplexContinuation, Continuation, reader
from ._lowest_levels import lowest_levels

#: Complex energies get a warning if rounding can move one by this share of H. That leaves out a
#: plain exceptional point, where it is 1e-8 and a scan may well land.
_ILL_CONDITIONED = 1e-6
_ALLOW_LOSS = "levels gives its complex energies with hermitian=False"


@dataclass(frozen=True, eq=False, repr=False)
class Levels(Result):
    r"""The result of `levels`: the adiabatic energies and states.

    .. math:: H(t) \, v_j(t) = E_j(t) \, v_j(t)

    Attributes
    ----------
    times : ndarray, shape (T,)
        The times, as given.
    energies : ndarray, shape (T, N)
        ``energies[k, j]`` is E_j at ``times[k]``. It is complex with ``hermitian=False``. With
        ``lowest``, j runs over fewer than N levels, here and in ``vectors``.
    vectors : complex ndarray, shape (T, N, N)
        ``vectors[k, :, j]`` is v_j at ``times[k]``.
    status, messages, varied
        Its warnings, and in a batch those of each member: see :ref:`The result of a batch`.

    References
    ----------
    :ref:`Following levels`, in the manual.

    Examples
    --------
    >>> lq.levels(lq.models.two_level(0.4).hamiltonian, [0, 0.3]).energies.round(6)
    array([[-0.4,  0.4],
           [-0.5,  0.5]])
    """

    __module__ = "laxqm"
    _shared = ("times",)

    times: Real
    energies: Real | Complex
    vectors: Complex

    def _row(self) -> tuple[str, dict[str, str]]:
        first = enumerate(self.energies[0, :MOST_COLUMNS])
        cells = {f"level {j}": f"{energy:z.8g}".replace("j", "i") for j, energy in first}
        return f"Energies at t = {self.times[0]:g}", cells

    def _member_report(self) -> Report:
        shown = self.energies[:, :MOST_COLUMNS]
        rows = (
            [f"{v:z.8g}".replace("j", "i") for v in (t, *row)]
            for t, row in zip(self.times, shown, strict=True)
        )
        header = ["t", *(f"level {j}" for j in range(shown.shape[1]))]
        return [table(f"Energies of {self.energies.shape[1]} levels", header, rows)]


def levels(
    H: HamiltonianLike,
    times: ArrayLike,
    *,
    follow: bool = False,
    hermitian: bool | None = None,
    args: Arguments | None = None,
    lowest: int | None = None,
) -> Levels:
    r"""The eigenvalues and eigenvectors of H(t), continuous in time.

    .. math:: H(t) \, v_j(t) = E_j(t) \, v_j(t)

    Each vector's phase is carried on from the previous time, so none flips its sign. There is no
    ``.error``: each energy is good to the rounding of the entries of H that make it, and each
    vector to that over the gap to the next level.

    Parameters
    ----------
    H : Hamiltonian, matrix, function of t, list or qutip.QobjEvo
        An operator on N levels, in any form that `evolve` takes.
    times : array_like, shape (T,)
        The times, in the order in which they are visited.
    follow : bool, default False
        If false, the levels are in ascending order at each time. If true, they are so at the first
        time, and each keeps its label through a true crossing. An avoided crossing stays avoided,
        however narrow it is beside the times.
    hermitian : bool, optional
        False allows loss or gain. The energies are then complex, in order of their real parts, and
        the vectors are right eigenvectors of unit length. At an exceptional point, where two
        coalesce, their energies keep half the digits, and ``follow`` may give either label. By
        default such an H is refused, unless its model file allows it.
    args : dict, optional
        Parameters for the functions and the text in H. Arrays make a batch, as for `evolve`.
    lowest : int, optional
        Find only this many levels, K, from the lowest up, and keep a large H sparse. They are then
        good to the rounding of its largest entries. It goes with neither ``follow`` nor loss.

    Returns
    -------
    Levels
        The energies, shape (T, N), and the vectors, shape (T, N, N); or (T, K) and (T, N, K).

    Raises
    ------
    InputError
        If H cannot be read, is not Hermitian and should be, or is past one of the :ref:`Limits`.

    Warns
    -----
    AccuracyWarning
        If H is so far from Hermitian that rounding moves its energies by over 1e-6 of its size.

    References
    ----------
    :ref:`Following levels`, in the manual.

    Examples
    --------
    >>> H = lq.Hamiltonian.polynomial(0, np.diag([1, -1]))
    >>> lq.levels(H, [-1, 1], follow=True).energies
    array([[-1.,  1.],
           [ 1., -1.]])
    """
    times = check.vector("times", times)
    limits.OUTPUT_TIMES.check(len(times))
    follow = check.flag("follow", follow)
    hermitian = is_meant_hermitian(H, hermitian)
    if lowest is not None and (follow or not hermitian):
        raise refused("levels with lowest", "follow" if follow else "hermitian=False")
    batch = Broadcast({"H": H}, {}, args, float(times[0]))

    def solve(member: Member) -> Levels:
        given, span = batch[member], (float(times.min()), float(times.max()))
        with stage("Following the levels"), offering_loss(_ALLOW_LOSS):
            system = as_qobjevo(given["H"], span, times, given["args"])
            if lowest is None:
                return _followed(system, times, follow, hermitian)
            return _lowest(system, times, check.integer("lowest", lowest, 1, system.shape[0]))

    with solver_context():
        return map_members("Following the levels of", batch.shape, batch.varied, solve)


def _followed(system: qutip.QobjEvo, times: Real, follow: bool, hermitian: bool) -> Levels:
    kind = Continuation if hermitian else ComplexContinuation
    continuation, found, errors = kind(reader(system, times, hermitian), times), [], []
    for t in times.tolist():
        energies, vectors = continuation.go_to(t)
        order = slice(None) if follow else continuation.rising(energies)
        found.append((energies[order], vectors[:, order]))
        errors.append(continuation.relative_error())
        progress.advance(len(found) / len(times))
    if max(errors) > _ILL_CONDITIONED:
        warn(
            f"Rounding moves the energies at t = {times[np.argmax(errors)]:.9g} by about "
            f"{max(errors):.0e} of the size of H, since several of its eigenvectors are nearly "
            "parallel."
        )
    return Levels(times, *map(np.array, zip(*found, strict=True)))


def _lowest(system: qutip.QobjEvo, times: Real, count: int) -> Levels:
    limits.STATE_DIMENSION.check(size := system.shape[0])
    limits.STORED_VALUES.check(len(times) * size * count, "Use fewer times, or fewer levels.")
    energies, vectors = np.empty((len(times), count)), np.empty((len(times), size, count), complex)
    for k, t in enumerate(times.tolist()):
        H = hermitian_part(f"H(t = {t:.9g})", observable("H", system, t).tocsr())
        energies[k], vectors[k] = lowest_levels(H, count, vectors[k - 1] if k else None)
        progress.advance((k + 1) / len(times))
    return Levels(times, energies, vectors)
