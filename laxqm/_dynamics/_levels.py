"""The adiabatic levels of a Hamiltonian, and populations in either basis."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import qutip
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from .._arithmetic._eigenlevels import eigenlevels
from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import bad
from .._core._progress import stage
from .._core._record import Record
from .._core._report import MOST_COLUMNS, Report, table
from .._core._types import EPS, Arguments, Complex, Index, Real, StateLike
from .._qutip._inspection import terms_of
from .._qutip._runs import solver_context
from .._qutip._sampled_terms import value_at
from ._evolve import EvolveOptions, evolve
from ._to_qobjevo import HamiltonianLike, as_qobjevo

#: Levels closer than this share of the terms that make them are degenerate: they truly cross.
_DEGENERATE = 64 * EPS
#: The most halvings of a step, since the doubles near t = 0 never run out.
_MOST_HALVINGS = 200
#: A step is short enough if every vector keeps this overlap with its last self, a turn of 26°. It
#: is well above 1/√2, where two labels could be confused.
_LEAST_OVERLAP = 0.9
#: The fraction of the first step at which a crossing at the first time has opened beyond rounding.
_JUST_AFTER = 1e-6
#: A function of t can hide terms that cancel at one time. They show at this share of |t| from it.
_NEARBY = 0.25

#: H at a time, and the size of the terms that were added up to make each entry.
_Reader = Callable[[float], tuple[Complex, Real]]


@dataclass(frozen=True, eq=False, repr=False)
class Levels(Record):
    r"""The result of `levels`: the adiabatic energies and states.

    .. math:: H(t) \, v_j(t) = E_j(t) \, v_j(t)

    Attributes
    ----------
    times : ndarray, shape (T,)
        The times, as given.
    energies : ndarray, shape (T, N)
        ``energies[k, j]`` is E_j at ``times[k]``.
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
    energies: Real
    vectors: Complex

    def _report(self) -> Report:
        shown = self.energies[:, :MOST_COLUMNS]
        rows = ([f"{v:z.8g}" for v in (t, *row)] for t, row in zip(self.times, shown, strict=True))
        header = ["t", *(f"level {j}" for j in range(shown.shape[1]))]
        return [table(f"Energies of {self.energies.shape[1]} levels", header, rows)]


def levels(
    H: HamiltonianLike, times: ArrayLike, *, follow: bool = False, args: Arguments | None = None
) -> Levels:
    r"""The eigenvalues and eigenvectors of a Hermitian H(t), continuous in time.

    .. math:: H(t) \, v_j(t) = E_j(t) \, v_j(t)

    Each vector's phase is carried on from the previous time, so none flips its sign. There is no
    ``.error``: each energy is good to the rounding of the entries of H that make it, and each
    vector to that over the gap to the next level.

    Parameters
    ----------
    H : Hamiltonian, matrix, function of t, list or qutip.QobjEvo
        A Hermitian operator on N levels, in any form that `evolve` takes.
    times : array_like, shape (T,)
        The times, in the order in which they are visited.
    follow : bool, default False
        If false, the levels are in ascending order at each time. If true, they are so at the first
        time, and each keeps its label through a true crossing. An avoided crossing stays avoided,
        however narrow it is beside the times.
    args : dict, optional
        Parameters for the functions and the text in H.

    Returns
    -------
    Levels
        The energies, shape (T, N), and the vectors, shape (T, N, N).

    Raises
    ------
    InputError
        If H cannot be read, is not Hermitian, or is past one of the :ref:`Limits`.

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
    with solver_context(), stage("Following the levels") as advance:
        system = as_qobjevo(H, (float(times.min()), float(times.max())), times, args)
        continuation, found = _Continuation(_hermitian_function(system, times), times), []
        for t in times.tolist():
            found.append(continuation.go_to(t))
            advance(len(found) / len(times))
        energies, vectors = map(np.array, zip(*found, strict=True))
    if not follow:
        order = np.argsort(energies, axis=1, kind="stable")
        energies = np.take_along_axis(energies, order, 1)
        vectors = np.take_along_axis(vectors, order[:, None], 2)
    return Levels(times, energies, vectors)


def populations(
    H: HamiltonianLike,
    times: ArrayLike,
    initial: int | StateLike = 0,
    *,
    basis: str = "diabatic",
    **settings: Unpack[EvolveOptions],
) -> Real:
    r"""The populations of an evolving state, in the diabatic or the adiabatic basis.

    .. math:: P_j(t) = |\langle v_j(t) | \psi(t) \rangle|^2

    Parameters
    ----------
    H : Hamiltonian, matrix, function of t, list or qutip.QobjEvo
        An operator on N levels, in any form that `evolve` takes.
    times : array_like, shape (T,)
        The state starts at the first time. The others lie between it and the last.
    initial : int, or array_like of shape (N,), default 0
        A level of the chosen basis, or a state in the basis in which H is given.
    basis : {"diabatic", "adiabatic"}
        The v_j: the basis in which H is given, or that of `levels`.
    **settings
        ``method``, ``tol``, ``args``, ``breaks`` and ``resolution``, as for `evolve`.

    Returns
    -------
    ndarray, shape (T, N)
        The population of each level at each time, good to twice ``tol`` unless there is a warning.

    Raises
    ------
    InputError
        If `evolve` would refuse the input, or adiabatic states are asked of a non-Hermitian H.
    ComputationError
        If the evolution cannot be finished.

    Warns
    -----
    AccuracyWarning
        If the error is above ``tol``. The message gives the cause.

    References
    ----------
    :ref:`The integrator` and :ref:`Following levels`, in the manual.

    Examples
    --------
    >>> H = lq.models.two_level(0.5).hamiltonian
    >>> lq.populations(H, [-1e4, 1e4], 0, basis="adiabatic").round(6)
    array([[1.      , 0.      ],
           [0.544062, 0.455938]])
    """
    times = check.vector("times", times)
    args = settings.get("args")
    if check.choice("basis", basis, ("diabatic", "adiabatic")) == "adiabatic":
        vectors = levels(H, times, args=args).vectors
    else:
        size = as_qobjevo(H, (times[0], times[-1]), times, args).shape[0]
        limits.MATRIX_DIMENSION.check(size, "Use evolve with psi0.")
        vectors = np.eye(size, dtype=complex)[None]
    return populations_in(vectors, H, times, initial, **settings)


def populations_in(
    vectors: Complex, H: HamiltonianLike, times: Real, initial: Any, **settings: Any
) -> Real:
    """`populations` in the basis ``vectors[time, :, level]``."""
    if isinstance(initial, numbers.Integral):
        initial = vectors[0, :, check.integer("initial", initial, 0, vectors.shape[1] - 1)]
    states = evolve(H, times[0], times[-1], psi0=initial, times=times, **settings).states
    if states.ndim > 2:
        raise bad("initial", "be a level, or one state", initial)
    return abs(states[:, None] @ vectors.conj())[:, 0] ** 2


def _hermitian_function(system: qutip.QobjEvo, times: Real) -> _Reader:
    limits.MATRIX_DIMENSION.check(system.shape[0])
    limits.STORED_VALUES.check(len(times) * system.shape[0] ** 2, "Use fewer times.")
    terms = terms_of(system)
    listed = all(isinstance(operator, qutip.Qobj) for operator, _ in terms)
    operators = np.array([check.matrix("H", operator).ravel() for operator, _ in terms if listed])
    moduli = abs(operators)
    low, high = float(times.min()), float(times.max())

    def read(t: float) -> tuple[Complex, Real]:
        name = f"H(t = {t:.9g})"
        with np.errstate(all="ignore"):
            if listed:
                factors = np.array([1 if c is None else value_at(c, t) for _, c in terms], complex)
                values = check.matrix(name, (factors @ operators).reshape(system.shape))
                sizes = (abs(factors) @ moduli).reshape(system.shape)
            else:
                values = check.matrix(name, system(t))
                nearby = t + _NEARBY * abs(t) * (1 if t < (low + high) / 2 else -1)
                sizes = np.fmax(abs(values), abs(system(min(max(nearby, low), high)).full()))
        limits.ENERGY.check(sizes.max(), "Choose a unit of energy in which H is smaller.")
        check.hermitian(name, values, sizes)
        return values, sizes

    return read


class _Continuation:
    """Carries labelled eigenvectors from time to time, halving a step that it cannot follow."""

    def __init__(self, read: _Reader, times: Real) -> None:
        self._read, self._time = read, float(times[0])
        # If the first time is a crossing, its states are those just after it.
        ahead = self._time + _JUST_AFTER * (times[min(1, len(times) - 1)] - self._time)
        vectors = eigenlevels(*read(ahead)).vectors
        largest = vectors[abs(vectors).argmax(axis=0), range(len(vectors))]
        self._vectors = vectors * (abs(largest) / largest)
        _, vectors, ranks = self._continued(*read(self._time))
        order = np.argsort(ranks, kind="stable")
        self._vectors, self._ranks = vectors[:, order], ranks[order]

    def go_to(self, t: float, depth: int = 0) -> tuple[Real, Complex]:
        values, sizes = self._read(t)
        energies, vectors, ranks = self._continued(values, sizes)
        middle = self._time / 2 + t / 2
        divisible = depth < _MOST_HALVINGS and min(self._time, t) < middle < max(self._time, t)
        if divisible and not self._is_small_step(values, sizes, vectors, ranks):
            self.go_to(middle, depth + 1)
            return self.go_to(t, depth + 1)
        self._time, self._vectors, self._ranks = t, vectors, ranks
        return energies, vectors

    def _continued(self, values: Complex, sizes: Real) -> tuple[Real, Complex, Index]:
        """The energies and the vectors that are nearest to the present ones, label by label.

        Their ranks in energy come with them. Degenerate levels share one.
        """
        found = eigenlevels(values, sizes)
        bounds, vectors = np.array(found.bounds(_DEGENERATE)), found.vectors
        starts, counts = bounds[:-1], np.diff(bounds)
        overlaps = vectors.conj().T @ self._vectors
        weights = np.repeat(np.add.reduceat(abs(overlaps) ** 2, starts), counts, axis=0)
        _, labels = linear_sum_assignment(weights, maximize=True)
        turned = vectors * np.exp(1j * np.angle(overlaps[range(len(values)), labels]))
        for start, count in zip(starts[counts > 1], counts[counts > 1], strict=True):
            group = slice(start, start + count)
            left, _, right = np.linalg.svd(overlaps[group, labels[group]])
            turned[:, group] = vectors[:, group] @ left @ right
        order = np.argsort(labels)
        return found.values[order], turned[:, order], np.repeat(starts, counts)[order]

    def _is_small_step(self, values: Complex, sizes: Real, vectors: Complex, ranks: Index) -> bool:
        """Whether no vector turned far, and any levels that changed places are uncoupled."""
        before = self._vectors
        if abs((vectors.conj() * before).sum(axis=0)).min() < _LEAST_OVERLAP:
            return False
        swapped = (self._ranks[:, None] > self._ranks) & (ranks > ranks[:, None])
        if not swapped.any():
            return True
        rounding = _DEGENERATE * abs(before).T @ sizes @ abs(before)
        return not (abs(before.conj().T @ values @ before) > rounding)[swapped].any()
