"""Evolution over a finite interval."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, TypedDict, Unpack, overload

import numpy as np
import qutip
from numpy.typing import ArrayLike

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._budget import ROUNDING_REASON, SIGNIFICANT, error_and_work
from ..._core._errors import Absent, InputError, bad, warn_if_above
from ..._core._record import Record
from ..._core._report import (
    MOST_COLUMNS,
    Report,
    amplitude,
    fixed,
    matrix_table,
    probability,
    table,
)
from ..._core._types import GRID_SLACK, Arguments, Complex, Real, StateLike, Stats
from ..._hamiltonian._arguments import OWN_C_OPS, collapse_operators
from ..._hamiltonian._batch import HamiltonianBatch
from ..._hamiltonian._dims import check_fits
from ..._hamiltonian._parameters import check_args, own_args, without_c_ops
from ..._hamiltonian._to_qobjevo import (
    HamiltonianLike,
    OperatorsLike,
    as_operator_or_superoperator,
    as_qobjevo,
)
from ..._qutip._inspection import underlying
from ..._qutip._runs import Settings, solver_context
from .._compiled._evolve import evolve_batch
from .._compiled._members import ONE_AT_A_TIME, thread_count
from .._compiled._results import EvolutionBatch
from .._liouvillian import liouvillian, rounding_of_rates
from .._options import other_method, refuse_options
from ._expectations import (
    Means,
    Observables,
    ObservablesLike,
    by_key,
    is_of_state,
    listed_observables,
    packed,
    stored_keys,
)
from ._states import NO_MATRIX, finest_space, kets, stacked_states, states_at, unstacked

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
        equation it is ρ, or the N² × N² matrix that acts on its stacked columns.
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
    _expect: Means | None = None
    # The keys of `e_ops`, if that was a dict.
    _e_keys: tuple[Hashable, ...] | None = None
    # Whether `rho0` was a superoperator other than 1.
    _superoperator: bool = False

    @property
    def _has_matrix(self) -> bool:
        return self._whole and self.final_state.ndim == 2

    @property
    def matrix(self) -> Complex:
        """U(t_end, t_start), with the shape (N, N). With ``psi0`` there is none: `InputError`."""
        if not self._has_matrix:
            raise Absent(NO_MATRIX)
        return self.final_state

    @property
    def expect(self) -> Means:
        """``expect[k, j]`` is the mean of ``e_ops[k]`` at ``times[j]``, with the shape (K, T).

        It is real if all are Hermitian, and ρ too. It is not divided by the norm of a state that
        decays. If a function among them gives arrays, it is a tuple of K arrays (T, …).
        """
        if isinstance(self._expect, tuple):
            return tuple(map(check.frozen, self._expect))
        return np.zeros((0, len(self.times))) if self._expect is None else self._expect

    @property
    def e_data(self) -> dict[Hashable, Real | Complex]:
        """The rows of ``expect`` by the keys of ``e_ops``, or by their places, as in QuTiP."""
        return by_key(self._e_keys, list(self.expect))

    def _notes(self) -> dict[str, Any]:
        return stored_keys(self._e_keys) | ({"superoperator": True} if self._superoperator else {})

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
            kind = _MATRIX_TITLES[self._master, self._whole or self._superoperator]
            body = matrix_table(f"{kind} {title}", self.final_state, self.error)
        else:
            rows = (
                [str(j), amplitude(value, self.error), probability(abs(value) ** 2, self.error)]
                for j, value in enumerate(self.final_state)
            )
            body = table(f"State evolved {title}", ["level", "amplitude", "probability"], rows)
        return [body, *self._means(), error_and_work(self.error, self.stats)]

    def _means(self) -> Report:
        numbers = [(key, row) for key, row in self.e_data.items() if row.ndim == 1][:MOST_COLUMNS]
        if not numbers:
            return []
        keys, shown = zip(*numbers, strict=True)
        cell = amplitude if np.iscomplexobj(np.array(shown)) else fixed
        rows = (
            [f"{t:z.8g}", *(cell(value, self.error) for value in values)]
            for t, *values in zip(self.times, *shown, strict=True)
        )
        header = ["t", *(str(key) if self._e_keys else f"e_ops[{key}]" for key in keys)]
        return [table("Expectation values", header, rows)]


class _Options(EvolveOptions, total=False):
    psi0: StateLike | None
    e_ops: ObservablesLike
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
    e_ops: ObservablesLike = (),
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

    The second is solved if there is ``rho0``, a collapse operator or a Liouvillian. H need not be
    Hermitian, and the state is never rescaled.

    Parameters
    ----------
    H : Hamiltonian, matrix, function of t, list or qutip.QobjEvo
        An operator on N levels, in any form that ``qutip.sesolve`` takes. A coefficient in text is
        parsed and never run. A coefficient given as an array holds the values at ``times``. A
        `HamiltonianBatch` takes ``psi0``, ``e_ops`` and ``times``, the same for all members. A
        superoperator of QuTiP's is taken as the Liouvillian L, with dρ/dt = Lρ.
    t_start, t_end : float
        The ends of the interval, in either order.
    psi0 : array_like or qutip.Qobj, shape (N,) or (N, M), optional
        The state at ``t_start``, or an operator, whose columns are evolved as states: it is no
        density matrix. Without it, the whole matrix U is evolved. With ``c_ops`` it is one ket.
    rho0 : array_like or qutip.Qobj, shape (N, N), optional
        The density matrix at ``t_start``, or a ket for a pure one, in place of ``psi0``. It may be
        any matrix, as σ₋ρ for a correlation function, or a superoperator of the shape (N², N²).
    c_ops : list, optional
        The collapse operators c, each in any form that H can have, as ``[operator, "exp(-t)"]``. A
        rate γ enters as √γ. A superoperator is added to the Liouvillian as it is, which allows a
        negative rate. By default they are those of H's model file, if any.
    e_ops : list or dict, optional
        Operators whose means are wanted at ``times``. They too may have coefficients. A function
        is called with t and the state as a ``qutip.Qobj``.
    times : array_like, shape (T,), optional
        Where to keep the state, in any order within the interval. By default, at both ends.
    method : str, default "auto"
        ``"auto"``, ``"laxqm"``, or one of QuTiP's methods, such as ``"vern9"``.
    tol : float, default 1e-10
        The absolute error allowed over the whole run, at most 0.1.
    args : dict, optional
        Values for the names in the coefficients and functions, in place of any that H has. Each
        must be used, by H, the ``c_ops`` or the ``e_ops``.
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
        If an operator cannot be read or is not finite, if the shapes do not fit, or past one of
        the :ref:`Limits`.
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
            system = as_operator_or_superoperator(H, (start, end), grid, own_args(H, args))
        space = underlying(system)

        def read(name: str, given: Any, convert: Callable[..., qutip.QobjEvo]) -> qutip.QobjEvo:
            operator = convert(given, (start, end), grid, own_args(given, args), name)
            check_fits(name, underlying(operator), space)
            return operator

        collapses = collapse_operators(H, c_ops)
        jumps = [read(name, c, as_operator_or_superoperator) for name, c in collapses.items()]
        listed, keys = listed_observables(e_ops)
        operators = {k: read(k, A, as_qobjevo) for k, A in listed.items() if not is_of_state(k, A)}
        check_args(args, without_c_ops(H), collapses, [listed[name] for name in operators])
        given = psi0 if rho0 is None else rho0
        master = bool(jumps) or rho0 is not None or system.issuper
        if master:
            initial = stacked_states("rho0" if psi0 is None else "psi0", given, space)
            settings = replace(settings, lindblad=not any(A.issuper for A in (system, *jumps)))
            system = liouvillian(system, jumps)
        else:
            initial = kets(psi0, space)
        one_state = given is not None and initial.shape[1] == 1
        if operators and not one_state:
            raise InputError("e_ops need one state to act on. Give a ket as psi0, or rho0.")
        observables = Observables(listed | operators, keys, finest_space(space, given))
        if isinstance(H, HamiltonianBatch):
            return evolve_batch(
                H, initial, given is not None, (start, end), kept, observables, settings, cores
            )
        states, budget = states_at(np.append(kept, end), system, initial, start, settings)
        if jumps:
            budget.add(rounding_of_rates(jumps, start, end) * abs(states).max(), ROUNDING_REASON)
        if one_state:
            states = states[..., 0]
        if one_state and master:
            slack = math.inf if settings.lindblad else SIGNIFICANT * budget.error
            states = unstacked(states, initial, slack)
    whole = given is None or (not one_state and np.array_equal(initial, np.eye(len(initial))))
    warn_if_above(settings.tol, budget.error, "the evolution", budget.reason)
    return Evolution(
        start,
        end,
        states[-1],
        kept,
        states[:-1],
        budget.error,
        budget.stats,
        _whole=whole,
        _master=master,
        _expect=packed(observables.values(kept, states[:-1])) if listed else None,
        _e_keys=keys,
        _superoperator=master and not (one_state or whole),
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
