"""Evolution over a finite interval."""

from dataclasses import dataclass
from typing import Any, TypedDict, Unpack, overload

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core import _limits as limits
from .._core._budget import ROUNDING_REASON, error_and_work
from .._core._errors import InputError, bad, warn_if_above
from .._core._record import Record
from .._core._report import MOST_COLUMNS, Report, amplitude, fixed, matrix_table, probability, table
from .._core._types import GRID_SLACK, Arguments, Complex, Real, StateLike, Stats
from .._hamiltonian._arguments import OWN_C_OPS, collapse_operators
from .._hamiltonian._batch import HamiltonianBatch
from .._hamiltonian._dims import check_fits
from .._hamiltonian._to_qobjevo import HamiltonianLike, OperatorsLike, as_qobjevo
from .._qutip._runs import Settings, solver_context
from ._batches._evolve import evolve_batch
from ._batches._members import ONE_AT_A_TIME, thread_count
from ._batches._results import EvolutionBatch
from ._liouvillian import liouvillian, rounding_of_rates
from ._options import other_method, refuse_options
from ._states import NO_MATRIX, density_matrix, expectations, kets, listed_observables, states_at

#: What a matrix in the result is, by whether it solves a master equation and whether it is whole.
_MATRIX_TITLES = {
    (False, True): "Evolution matrix U",
    (False, False): "States, one in each column, evolved",
    (True, True): "Superoperator on the stacked columns of ρ,",
    (True, False): "Density matrix evolved",
}


class EvolveOptions(TypedDict, total=False):
    """The keywords that other functions pass on to `evolve`."""

    method: str
    tol: float
    args: Arguments | None
    breaks: ArrayLike
    resolution: float | None
    c_ops: OperatorsLike
    rho0: StateLike | None


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(Record):
    r"""The result of `evolve`: a state, a density matrix or the whole evolution, at chosen times.

    .. math:: \psi(t) = U(t, t_\text{start}) \, \psi(t_\text{start})

    Attributes
    ----------
    t_start, t_end : float
        The ends of the interval.
    final_state : complex ndarray, shape (N,) or (N, M)
        U times ``psi0`` at ``t_end``, or the whole matrix U if no state was given. For a master
        equation it is ρ, or without a state the N² × N² matrix that acts on its stacked columns.
    times : ndarray, shape (T,)
        The times at which the state was kept, in the order given.
    states : complex ndarray, shape (T, N) or (T, N, M)
        The same at each of ``times``.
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
    # Whether the equation was a master equation.
    _master: bool = False
    _expect: Real | Complex | None = None

    @property
    def _has_matrix(self) -> bool:
        return self._whole and self.final_state.ndim == 2

    @property
    def matrix(self) -> Complex:
        """U(t_end, t_start), with the shape (N, N). With ``psi0`` there is none: `InputError`."""
        if not self._has_matrix:
            raise InputError(NO_MATRIX)
        return self.final_state

    @property
    def expect(self) -> Real | Complex:
        """``expect[k, j]`` is the mean of ``e_ops[k]`` at ``times[j]``, with the shape (K, T).

        It is real if all are Hermitian. It is not divided by the norm of a state that decays.
        """
        return np.zeros((0, len(self.times))) if self._expect is None else self._expect

    def _public_fields(self) -> dict[str, Any]:
        fields = super()._public_fields()
        if self._master:
            fields["equation"] = "master"
        return fields if self._expect is None else fields | {"expect": self._expect}

    def _attributes(self) -> dict[str, Any]:
        whole = {"matrix": self.matrix} if self._has_matrix else {}
        return super()._attributes() | whole

    def _report(self) -> Report:
        title = f"from t = {self.t_start:g} to {self.t_end:g}"
        if self.final_state.ndim == 2:
            kind = _MATRIX_TITLES[self._master, self._whole]
            body = matrix_table(f"{kind} {title}", self.final_state, self.error)
        else:
            rows = (
                [str(j), amplitude(value, self.error), probability(abs(value) ** 2, self.error)]
                for j, value in enumerate(self.final_state)
            )
            body = table(f"State evolved {title}", ["level", "amplitude", "probability"], rows)
        return [body, *self._means(), error_and_work(self.error, self.stats)]

    def _means(self) -> Report:
        if self._expect is None:
            return []
        shown, cell = (
            self._expect[:MOST_COLUMNS],
            amplitude if np.iscomplexobj(self._expect) else fixed,
        )
        rows = (
            [f"{t:z.8g}", *(cell(value, self.error) for value in values)]
            for t, values in zip(self.times, shown.T, strict=True)
        )
        header = ["t", *(f"e_ops[{k}]" for k in range(len(shown)))]
        return [table("Expectation values", header, rows)]


class _Options(EvolveOptions, total=False):
    psi0: StateLike | None
    e_ops: OperatorsLike
    times: ArrayLike | None
    threads: int | None


@overload
def evolve(  # type: ignore[overload-overlap]
    H: HamiltonianBatch, t_start: float, t_end: float, **options: Unpack[_Options]
) -> EvolutionBatch: ...
@overload
def evolve(
    H: HamiltonianLike, t_start: float, t_end: float, **options: Unpack[_Options]
) -> Evolution: ...
def evolve(
    H: HamiltonianLike,
    t_start: float,
    t_end: float,
    *,
    psi0: StateLike | None = None,
    rho0: StateLike | None = None,
    c_ops: OperatorsLike = OWN_C_OPS,
    e_ops: OperatorsLike = (),
    times: ArrayLike | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    args: Arguments | None = None,
    breaks: ArrayLike = (),
    resolution: float | None = None,
    threads: int | None = None,
) -> Evolution | EvolutionBatch:
    r"""Solve Schrödinger's or Lindblad's equation over a finite interval, forward or backward.

    .. math::

        i \, \frac{d\psi}{dt} = H \psi, \qquad \frac{d\rho}{dt} = -i \, (H \rho - \rho H^\dagger)
        + \sum_c \Big( c \rho c^\dagger - \tfrac12 \{ c^\dagger c, \rho \} \Big)

    The second is solved if there is ``rho0`` or a collapse operator. H need not be Hermitian,
    and the state is never rescaled.

    Parameters
    ----------
    H : Hamiltonian, matrix, function of t, list or qutip.QobjEvo
        An operator on N levels, in any form that ``qutip.sesolve`` takes. A coefficient in text is
        parsed and never run. A coefficient given as an array holds the values at ``times``. A
        `HamiltonianBatch` takes ``psi0``, ``e_ops`` and ``times``, the same for all members.
    t_start, t_end : float
        The ends of the interval, in either order.
    psi0 : array_like or qutip.Qobj, shape (N,) or (N, M), optional
        The state at ``t_start``, or an operator, whose columns are evolved as states: it is no
        density matrix. Without it, the whole matrix U is evolved. With ``c_ops`` it is one ket.
    rho0 : array_like or qutip.Qobj, shape (N, N), optional
        The density matrix at ``t_start``, or a ket for a pure one, in place of ``psi0``.
    c_ops : list, optional
        The collapse operators c, each in any form that H can have, as ``[operator, "exp(-t)"]``. A
        rate γ enters as √γ. By default they are those of H's model file, if any.
    e_ops : list, optional
        Operators whose means are wanted at ``times``. They too may have coefficients.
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
    threads : int, optional
        The threads that share a batch, as for `scatter`.

    Returns
    -------
    Evolution or EvolutionBatch
        The states and their error.

    Raises
    ------
    InputError
        If an operator cannot be read or is not finite, if the shapes do not fit, if ``rho0`` is no
        density matrix, or past one of the :ref:`Limits`.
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
    :ref:`The integrator` and :ref:`Master equations`, in the manual.

    Examples
    --------
    >>> H = lq.Hamiltonian.polynomial(0.5 * qutip.sigmax(), qutip.sigmaz())
    >>> print(f"{abs(lq.evolve(H, -10, 10).matrix[0, 0]) ** 2:.6f}")
    0.482758
    >>> run = lq.evolve(H, -50, 50, psi0=[1, 0], c_ops=[0.2**0.5 * qutip.sigmaz()])
    >>> print(f"{run.final_state[0, 0].real:.10f}")
    0.5233459147
    """
    start, end = check.number("t_start", t_start), check.number("t_end", t_end)
    check.number("t_end − t_start", end - start)
    settings = Settings.checked(method, tol, breaks, resolution)
    kept = np.array([start, end]) if times is None else _output_times(times, start, end)
    if psi0 is not None and rho0 is not None:
        raise InputError("Give either psi0 or rho0, but not both.")
    cores = thread_count(threads)
    with solver_context():
        grid = None if times is None else kept
        if isinstance(H, HamiltonianBatch):
            others = {"c_ops": bool(collapse_operators(H, c_ops)), "rho0": rho0 is not None}
            refuse_options("A batch", others | other_method(method), ONE_AT_A_TIME)
            system = qutip.QobjEvo(qutip.qeye(list(H.dims)))
        else:
            system = as_qobjevo(H, (start, end), grid, args)

        def read(given: dict[str, Any]) -> dict[str, qutip.QobjEvo]:
            found = {
                name: as_qobjevo(A, (start, end), grid, args, name) for name, A in given.items()
            }
            for name, operator in found.items():
                check_fits(name, operator, system)
            return found

        jumps = list(read(collapse_operators(H, c_ops)).values())
        observables = read(listed_observables(e_ops))
        given, master = psi0 if rho0 is None else rho0, bool(jumps) or rho0 is not None
        equation, initial = (
            _master_equation(system, jumps, psi0, rho0) if master else (system, kets(psi0, system))
        )
        one_state = given is not None and initial.shape[1] == 1
        if observables and not one_state:
            raise InputError("e_ops need one state to act on. Give a ket as psi0, or rho0.")
        if isinstance(H, HamiltonianBatch):
            return evolve_batch(
                H, initial, given is not None, (start, end), kept, observables, settings, cores
            )
        states, budget = states_at(np.append(kept, end), equation, initial, start, settings)
        if one_state:
            states = _unstacked(states, system.shape[0]) if master else states[..., 0]
        if jumps:
            budget.add(rounding_of_rates(jumps, start, end) * abs(states).max(), ROUNDING_REASON)
        means = expectations(observables, kept, states[:-1]) if observables else None
    whole = given is None or (not one_state and np.array_equal(initial, np.eye(len(initial))))
    warn_if_above(settings.tol, budget.error, "the evolution", budget.reason)
    return Evolution(
        start, end, states[-1], kept, states[:-1], budget.error, budget.stats, whole, master, means
    )


def _master_equation(
    H: qutip.QobjEvo, c_ops: list[qutip.QobjEvo], psi0: Any, rho0: Any
) -> tuple[qutip.QobjEvo, Complex]:
    """𝓗, and ρ as one column. Without a state, each entry of ρ is a column."""
    limits.DENSITY_DIMENSION.check(H.shape[0])
    if psi0 is None and rho0 is None:
        limits.MATRIX_DIMENSION.check(H.shape[0] ** 2, "Evolve one density matrix, rho0.")
        return liouvillian(H, c_ops), np.eye(H.shape[0] ** 2, dtype=complex)
    rho = density_matrix("rho0", rho0, H) if psi0 is None else density_matrix("psi0", psi0, H)
    return liouvillian(H, c_ops), rho.T.reshape(-1, 1)


def _unstacked(columns: Complex, size: int) -> Complex:
    """Density matrices. The exact ones are Hermitian, so the other part is only error."""
    transposed = columns.reshape(-1, size, size)
    return transposed.swapaxes(1, 2) / 2 + transposed.conj() / 2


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
