"""Evolution over a finite interval."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core import _limits as limits
from .._core._budget import error_and_work
from .._core._errors import InputError, bad, warn_if_above
from .._core._progress import stage
from .._core._record import Record
from .._core._report import Report, amplitude, matrix_table, probability, table
from .._core._types import GRID_SLACK, Arguments, Complex, Real, StateLike, Stats
from .._qutip._runs import Settings, run, solver_context
from ._to_qobjevo import HamiltonianLike, as_qobjevo


class EvolveOptions(TypedDict, total=False):
    """The keywords that other functions pass on to `evolve`."""

    method: str
    tol: float
    args: Arguments | None
    breaks: ArrayLike
    resolution: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(Record):
    r"""The result of `evolve`: a state, or the whole evolution matrix, at chosen times.

    .. math:: \psi(t) = U(t, t_\text{start}) \, \psi(t_\text{start})

    Attributes
    ----------
    t_start, t_end : float
        The ends of the interval.
    final_state : complex ndarray, shape (N,) or (N, M)
        U times ``psi0`` at ``t_end``, or the whole matrix U if no state was given.
    times : ndarray, shape (T,)
        The times at which the state was kept, in the order given.
    states : complex ndarray, shape (T, N) or (T, N, M)
        The state, or U, at each of ``times``.
    error : float
        An estimate of the largest error of an entry.
    stats : dict
        The method and its work. See :ref:`The keys of stats`.

    References
    ----------
    :ref:`The error estimate`, in the manual.

    Examples
    --------
    >>> result = lq.evolve(qutip.sigmax(), 0, np.pi / 2, psi0=[1, 0], times=[0, np.pi / 4])
    >>> (abs(result.states) ** 2).round(6)
    array([[1. , 0. ],
           [0.5, 0.5]])
    """

    __module__ = "laxqm"

    t_start: float
    t_end: float
    final_state: Complex
    times: Real
    states: Complex
    error: float
    stats: Stats
    # Whether a matrix in `final_state` is U itself, and not U times the states that were given.
    _whole: bool = True

    @property
    def _has_matrix(self) -> bool:
        return self._whole and self.final_state.ndim == 2

    @property
    def matrix(self) -> Complex:
        """U(t_end, t_start), with the shape (N, N). With ``psi0`` there is none: `InputError`."""
        if not self._has_matrix:
            raise InputError(
                "Only psi0 was evolved: use .final_state, or call evolve without psi0."
            )
        return self.final_state

    def _attributes(self) -> dict[str, Any]:
        whole = {"matrix": self.matrix} if self._has_matrix else {}
        return super()._attributes() | whole

    def _report(self) -> Report:
        title = f"from t = {self.t_start:g} to {self.t_end:g}"
        if self.final_state.ndim == 2:
            kind = "Evolution matrix U" if self._whole else "States, one in each column, evolved"
            body = matrix_table(f"{kind} {title}", self.final_state, self.error)
        else:
            rows = (
                [str(j), amplitude(value, self.error), probability(abs(value) ** 2, self.error)]
                for j, value in enumerate(self.final_state)
            )
            body = table(f"State evolved {title}", ["level", "amplitude", "probability"], rows)
        return [body, error_and_work(self.error, self.stats)]


def evolve(
    H: HamiltonianLike,
    t_start: float,
    t_end: float,
    *,
    psi0: StateLike | None = None,
    times: ArrayLike | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    args: Arguments | None = None,
    breaks: ArrayLike = (),
    resolution: float | None = None,
) -> Evolution:
    r"""Solve the Schrödinger equation over a finite interval, forward or backward.

    .. math:: i \, \frac{d\psi}{dt} = H(t) \, \psi

    H need not be Hermitian, and the state is never rescaled.

    Parameters
    ----------
    H : Hamiltonian, matrix, function of t, list or qutip.QobjEvo
        An operator on N levels, in any form that ``qutip.sesolve`` takes. A coefficient in text is
        parsed and never run. A coefficient given as an array holds the values at ``times``.
    t_start, t_end : float
        The ends of the interval, in either order.
    psi0 : array_like or qutip.Qobj, shape (N,) or (N, M), optional
        The state at ``t_start``, or an operator, whose columns are evolved as states: it is no
        density matrix. Without it, the whole matrix U is evolved.
    times : array_like, shape (T,), optional
        Where to keep the state, in any order within the interval. By default, at both ends.
    method : str, default "auto"
        ``"auto"``, ``"laxqm"``, or one of QuTiP's methods, such as ``"vern9"``.
    tol : float, default 1e-10
        The absolute error allowed over the whole run, at most 0.1.
    args : dict, optional
        Parameters for the functions and the text in H, as in QuTiP.
    breaks : array_like, shape (B,), optional
        Times at which H jumps, has a kink or has a narrow pulse.
    resolution : float, optional
        The spacing at which a function of t is probed, by default 1/2048 of the interval. See
        :ref:`What is sure to be seen`.

    Returns
    -------
    Evolution
        The states and their error.

    Raises
    ------
    InputError
        If H cannot be read or is not finite, if the shapes do not fit, or past one of the
        :ref:`Limits`.
    ComputationError
        If the state overflows, H changes too fast for doubles to follow, or a general method fails.

    Warns
    -----
    AccuracyWarning
        If the error is above ``tol``. The message gives the cause.

    See Also
    --------
    scatter : The limit of an infinite interval.

    References
    ----------
    :ref:`The integrator`, in the manual.

    Examples
    --------
    >>> H = lq.Hamiltonian.polynomial(0.5 * qutip.sigmax(), qutip.sigmaz())
    >>> print(f"{abs(lq.evolve(H, -10, 10).matrix[0, 0]) ** 2:.6f}")
    0.482758
    """
    start, end = check.number("t_start", t_start), check.number("t_end", t_end)
    check.number("t_end − t_start", end - start)
    settings = Settings.checked(method, tol, breaks, resolution)
    kept = np.array([start, end]) if times is None else _output_times(times, start, end)
    with solver_context():
        system = as_qobjevo(H, (start, end), None if times is None else kept, args)
        initial = _initial(psi0, system)
        limits.STORED_VALUES.check(initial.size * len(kept), "Keep fewer times.")
        direction = 1 if start <= end else -1
        stops, where = np.unique(direction * np.append(kept, end), return_inverse=True)
        with stage("Evolving"):
            states, budget = run(system, initial, np.append(start, direction * stops), settings)
        states = states[where] if psi0 is None or initial.shape[1] > 1 else states[where, :, 0]
        whole = psi0 is None or (states.ndim == 3 and np.array_equal(initial, np.eye(len(initial))))
        warn_if_above(settings.tol, budget.error, "the evolution", budget.reason)
        return Evolution(
            start, end, states[-1], kept, states[:-1], budget.error, budget.stats, whole
        )


def _output_times(times: Any, start: float, end: float) -> Real:
    kept = check.vector("times", times)
    limits.OUTPUT_TIMES.check(len(kept))
    low, high = sorted([start, end])
    # A grid made by arithmetic can miss an end by a few doubles.
    outside = kept[abs(kept - kept.clip(low, high)) > GRID_SLACK * np.spacing(max(-low, high))]
    if len(outside):
        raise bad(
            "Each of times", f"lie between t_start = {start:g} and t_end = {end:g}", outside[0]
        )
    return kept.clip(low, high)


def _initial(psi0: Any, system: qutip.QobjEvo) -> Complex:
    size = system.shape[0]
    if psi0 is None:
        limits.MATRIX_DIMENSION.check(size, "Evolve one state, psi0.")
        return np.eye(size, dtype=complex)
    limits.STATE_DIMENSION.check(size)
    if isinstance(psi0, qutip.Qobj):
        if min(len(psi0.dims[0]), len(system.dims[1])) > 1 and psi0.dims[0] != system.dims[1]:
            raise bad("psi0.dims[0]", f"be {system.dims[1]}, as for H", psi0.dims[0])
        limits.STORED_VALUES.check(size * psi0.shape[1], "Evolve fewer states.")
        psi0 = psi0.full()
    state = check.array("psi0", psi0, real=False)
    if state.ndim not in (1, 2) or len(state) != size or not state.size:
        raise bad("The shape of psi0", f"be ({size},), or ({size}, M) for M states", state.shape)
    return state.reshape(size, -1)
