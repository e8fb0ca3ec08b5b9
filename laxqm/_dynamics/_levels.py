"""The adiabatic levels of a Hamiltonian, and populations in either basis."""

import numbers
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core import _limits as limits
from .._core import _progress as progress
from .._core._errors import InputError, bad, offering_loss, warn
from .._core._progress import stage
from .._core._record import Record
from .._core._report import MOST_COLUMNS, Report, table
from .._core._types import Arguments, Complex, Real, StateLike
from .._hamiltonian._hamiltonian import as_hamiltonian, is_meant_hermitian
from .._hamiltonian._hermiticity import hermitian_part
from .._hamiltonian._to_qobjevo import HamiltonianLike, as_qobjevo
from .._qutip._runs import solver_context
from ._continuation import ComplexContinuation, Continuation, reader
from ._evolve import EvolveOptions, evolve
from ._lowest_levels import lowest_levels
from ._options import refuse_options
from ._states import observable
from ._superadiabatic import superadiabatic_states

#: Complex energies get a warning if rounding can move one by this share of H. That leaves out a
#: plain exceptional point, where it is 1e-8 and a scan may well land.
_DOUBTFUL = 1e-6
_BASES = ("diabatic", "adiabatic", "superadiabatic")
_ALLOW_LOSS = "levels gives its complex energies with hermitian=False"


@dataclass(frozen=True, eq=False, repr=False)
class Levels(Record):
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

    times: Real
    energies: Real | Complex
    vectors: Complex

    def _report(self) -> Report:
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
        Parameters for the functions and the text in H.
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
    with solver_context(), stage("Following the levels") as advance, offering_loss(_ALLOW_LOSS):
        system = as_qobjevo(H, (float(times.min()), float(times.max())), times, args)
        if lowest is not None:
            others = {"follow": follow, "hermitian=False": not hermitian}
            refuse_options("lowest", others, "that needs all levels.")
            return _lowest(system, times, check.integer("lowest", lowest, 1, system.shape[0]))
        kind = Continuation if hermitian else ComplexContinuation
        continuation, found, doubts = kind(reader(system, times, hermitian), times), [], []
        for t in times.tolist():
            energies, vectors = continuation.go_to(t)
            order = slice(None) if follow else continuation.rising(energies)
            found.append((energies[order], vectors[:, order]))
            doubts.append(continuation.doubt())
            advance(len(found) / len(times))
    if max(doubts) > _DOUBTFUL:
        warn(
            f"Rounding moves the energies at t = {times[np.argmax(doubts)]:.9g} by about "
            f"{max(doubts):.0e} of the size of H, since several of its eigenvectors are nearly "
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


def populations(
    H: HamiltonianLike,
    times: ArrayLike,
    initial: int | StateLike = 0,
    *,
    basis: str = "diabatic",
    order: int | None = None,
    **settings: Unpack[EvolveOptions],
) -> Real:
    r"""The populations of an evolving state, in the diabatic, adiabatic or superadiabatic basis.

    .. math:: P_j(t) = |\langle v_j(t) | \psi(t) \rangle|^2
        \quad \text{or} \quad \langle v_j(t) | \rho(t) | v_j(t) \rangle

    Parameters
    ----------
    H : Hamiltonian, matrix, function of t, list or qutip.QobjEvo
        An operator on N levels, in any form that `evolve` takes.
    times : array_like, shape (T,)
        The state starts at the first time. The others lie between it and the last.
    initial : int, or array_like of shape (N,) or (N, N), default 0
        A level of the chosen basis, or a ket or a density matrix in the basis in which H is given.
    basis : {"diabatic", "adiabatic", "superadiabatic"}
        The v_j: the basis in which H is given, that of `levels`, or Berry's corrections of it. The
        last needs formulas or a polynomial for H, and levels that are not equal.
    order : int, optional
        The order of the superadiabatic states, where 0 is adiabatic. By default it is the optimal
        one for these times, at which a transition rises as an error function.
    **settings
        ``method``, ``tol``, ``args``, ``breaks``, ``resolution`` and ``c_ops``, as for `evolve`.
        Its ``rho0`` may stand in place of ``initial``.

    Returns
    -------
    ndarray, shape (T, N)
        The population of each level at each time, good to twice ``tol`` unless there is a warning.

    Raises
    ------
    InputError
        If `evolve` would refuse the input, or H has no states of the chosen kind.
    ComputationError
        If the evolution cannot be finished.

    Warns
    -----
    AccuracyWarning
        If the error is above ``tol``. The message gives the cause.

    References
    ----------
    :ref:`The integrator`, :ref:`Following levels` and :ref:`Superadiabatic states`, in the manual.

    Examples
    --------
    >>> H = lq.models.two_level(0.5).hamiltonian
    >>> lq.populations(H, [-1e4, 1e4], 0, basis="adiabatic").round(6)
    array([[1.      , 0.      ],
           [0.544062, 0.455938]])
    """
    times = check.vector("times", times)
    args = settings.get("args")
    if check.choice("basis", basis, _BASES) == "superadiabatic":
        vectors = _superadiabatic(H, times, order, args)
    elif order is not None:
        raise InputError(f'order and basis="{basis}" do not go together: use "superadiabatic".')
    elif basis == "adiabatic":
        vectors = levels(H, times, hermitian=True, args=args).vectors
    else:
        size = as_qobjevo(H, (times[0], times[-1]), times, args).shape[0]
        limits.MATRIX_DIMENSION.check(size, "Use evolve with psi0.")
        vectors = np.eye(size, dtype=complex)[None]
    return populations_in(vectors, H, times, initial, **settings)


def _superadiabatic(H: Any, times: Real, order: Any, args: Arguments | None) -> Complex:
    if order is not None:
        limits.SUPERADIABATIC_ORDER.check(order := check.integer("order", order, 0))
    limits.OUTPUT_TIMES.check(len(times))
    system = as_qobjevo(H, (float(times.min()), float(times.max())), times, args)
    try:
        H = as_hamiltonian(H, args)
    except InputError:
        raise InputError(
            "Superadiabatic states need the derivatives of H, so give it as a Hamiltonian, or as a "
            'list with formulas such as "tanh(t)" for its coefficients.'
        ) from None
    read = reader(system, times, hermitian=True)
    with stage("Summing the adiabatic series"):
        for t in times.tolist():
            read(t)
        return superadiabatic_states(H, times, order)


def populations_in(
    vectors: Complex, H: HamiltonianLike, times: Real, initial: Any, **settings: Any
) -> Real:
    """`populations` in the basis ``vectors[time, :, level]``."""
    size, is_level = vectors.shape[1], isinstance(initial, numbers.Integral)
    if settings.get("rho0") is not None:
        if not (is_level and initial == 0):
            raise InputError("Give either initial or rho0, but not both.")
    elif is_level:
        settings["psi0"] = vectors[0, :, check.integer("initial", initial, 0, vectors.shape[2] - 1)]
    else:
        shape = getattr(initial, "shape", None) or check.rectangular("initial", initial).shape
        if initial is None or shape[1:] not in ((), (1,), (size,)):
            raise bad("initial", "be a level, one state or a density matrix", initial)
        settings["rho0" if shape == (size, size) and size > 1 else "psi0"] = initial
    states = evolve(H, times[0], times[-1], times=times, **settings).states
    if states.ndim == 2:
        return abs(states[:, None] @ vectors.conj())[:, 0] ** 2
    return (vectors.conj() * (states @ vectors)).sum(axis=1).real
