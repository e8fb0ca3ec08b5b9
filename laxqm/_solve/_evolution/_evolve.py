"""Evolution over a finite interval."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import InputError, bad
from ..._core._types import GRID_SLACK, Arguments, Real, StateLike
from ..._hamiltonian._arguments import OWN_C_OPS, collapse_operators
from ..._hamiltonian._broadcasting import Broadcast
from ..._hamiltonian._members import Member, map_members
from ..._hamiltonian._parameters import check_args, checked_names
from ..._hamiltonian._terms import listed_operators
from ..._qutip._runs import Settings, solver_context
from ..._qutip._to_qobjevo import HamiltonianLike, OperatorsLike
from .._compiled._chunks import thread_count
from .._compiled._evolve import compiled_evolve
from ._expectations import ObservablesLike
from ._result import Evolution
from ._run import Schedule, evolve_one


class EvolveOptions(TypedDict, total=False):
    """The keywords that other functions pass on to `evolve`."""

    method: str
    tol: float
    args: Arguments | None
    breaks: ArrayLike
    resolution: float | None
    c_ops: OperatorsLike
    rho0: StateLike | None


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
    wrt: Sequence[str] | str = (),
    breaks: ArrayLike = (),
    resolution: float | None = None,
    threads: int | None = None,
) -> Evolution:
    r"""Solve Schrödinger's or Lindblad's equation over a finite interval, forward or backward.

    .. math::

        i \, \frac{d\psi}{dt} = H \psi, \qquad \frac{d\rho}{dt} = -i \, (H \rho - \rho H^\dagger)
        + \sum_c \Big( c \rho c^\dagger - \tfrac12 \{ c^\dagger c, \rho \} \Big)

    The second is solved if there is ``rho0``, a collapse operator or a Liouvillian. H need not be
    Hermitian, and the state is never rescaled. Arrays in ``args``, stacked operators and stacked
    states broadcast to a batch.

    Parameters
    ----------
    H : Hamiltonian, matrix, function of t, list or qutip.QobjEvo
        An operator on N levels, in any form that ``qutip.sesolve`` takes. A coefficient in text is
        parsed and never run. A coefficient given as an array holds the values at ``times``. A
        superoperator of QuTiP's is taken as the Liouvillian L, with dρ/dt = Lρ.
    t_start, t_end : float
        The ends of the interval, in either order.
    psi0 : array_like or qutip.Qobj, shape (N,) or (N, M), optional
        The state at ``t_start``, or an operator, whose columns are evolved as states: it is no
        density matrix. Without it, the whole matrix U is evolved. With ``c_ops`` it is one ket.
        A list of Qobjs is a stack of states, as is an array of the shape (…, N, 1) or (…, N, M).
    rho0 : array_like or qutip.Qobj, shape (N, N), optional
        The density matrix at ``t_start``, or a ket for a pure one, in place of ``psi0``. It may be
        any matrix, as σ₋ρ for a correlation function, or a superoperator of the shape (N², N²).
        It may be stacked too.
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
        must be used, by H, the ``c_ops`` or the ``e_ops``. An array for a name that stands for
        one number gives a member for each entry.
    wrt : list of str, optional
        Real parameters in which the result is differentiated, for its ``derivatives``. All
        operators must then be formulas. See :ref:`Derivatives`.
    breaks : array_like, shape (B,), optional
        Times at which H jumps, has a kink or has a narrow pulse.
    resolution : float, optional
        The spacing at which a function of t is probed, by default 1/2048 of the interval. See
        :ref:`What is sure to be seen`.
    threads : int, optional
        The threads that share a batch, as for `scatter`.

    Returns
    -------
    Evolution
        The states and their error. The axes of a batch lead each field.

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
    schedule = Schedule((start, end), kept, None if times is None else kept)
    if not isinstance(e_ops, Mapping):
        e_ops = [*listed_operators("e_ops", e_ops).values()]
    operators = {"H": H, "c_ops": collapse_operators(H, c_ops), "e_ops": e_ops}
    states = {"psi0": psi0, "rho0": rho0}
    if names := checked_names(wrt):
        from .._derivatives._evolve import Evolutions  # which most calls need not load

        return Evolutions(operators, states, args, names, schedule, settings).solved(cores)
    batch = Broadcast(operators, states, args, start)

    def solve(member: Member) -> Evolution:
        return evolve_one(**batch[member], schedule=schedule, settings=settings)

    with solver_context():
        if batch.shape:
            check_args(args, H, operators)
        fast_path = compiled_evolve(batch, schedule, settings, cores)
        return map_members("Evolving", batch.shape, batch.varied, solve, fast_path)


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
