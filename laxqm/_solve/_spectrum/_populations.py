"""The populations of an evolving state, in the diabatic, adiabatic or superadiabatic basis."""

from __future__ import annotations

import math
import numbers
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._budget import SIGNIFICANT
from ..._core._errors import InputError, bad, collecting
from ..._core._progress import stage
from ..._core._types import Arguments, Complex, Real, StateLike
from ..._core._undefined import masked_nan
from ..._hamiltonian._arguments import OWN_C_OPS, as_hamiltonian, collapse_operators
from ..._hamiltonian._broadcasting import Broadcast
from ..._hamiltonian._members import Member, map_members
from ..._hamiltonian._parameters import own_args
from ..._hamiltonian._refusals import check_model, refused
from ..._qutip._to_qobjevo import HamiltonianLike, as_qobjevo
from .._evolution._evolve import EvolveOptions, evolve
from .._evolution._result import Evolution
from ._continuation import reader
from ._levels import levels
from ._superadiabatic import superadiabatic_states

_BASES = ("diabatic", "adiabatic", "superadiabatic")
#: A second run stops at this share of its time, and takes this share of the state, which gives it
#: other steps and other roundings. It confirms a population if the two agree to the last number.
_ELSEWHERE, _CONFIRMED = 0.381966, 0.02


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
        States may be stacked, as for `evolve`.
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
    ndarray, shape (…, T, N)
        The population of each level at each time, good to twice ``tol`` unless there is a warning.
        One that is below its own noise is 0. The axes of a batch lead, and a member that failed is
        masked.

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
    if check.choice("basis", basis, _BASES) != "superadiabatic" and order is not None:
        raise refused(f"populations in the {basis} basis", "order")
    if "wrt" in settings:
        raise InputError(
            "populations has no derivatives. Give evolve wrt, and projectors as e_ops."
        )
    batch = Broadcast(
        {"H": H, "c_ops": collapse_operators(H, settings.get("c_ops", OWN_C_OPS))},
        {"initial": initial, "rho0": settings.get("rho0")},
        settings.get("args"),
        float(times[0]),
    )

    def solve(member: Member) -> Evolution:
        given = batch[member]
        H, start, c_ops = given.pop("H"), given.pop("initial"), [*given.pop("c_ops").values()]
        # The other args may belong to the c_ops, as evolve checks.
        vectors = _states_of(basis, H, times, order, own_args(H, given["args"]))
        run = projected_run(vectors, H, times, start, **{**settings, **given, "c_ops": c_ops})
        return run._with(states=run.states[:0])

    result = map_members("Evolving", batch.shape, batch.varied, solve)
    found = np.swapaxes(result.expect, -1, -2).real.copy()
    return masked_nan(found).copy()


def _states_of(basis: str, H: Any, times: Real, order: Any, args: Arguments) -> Complex:
    """[time, :, level]. One time stands for all, if they do not change."""
    if basis == "diabatic":
        size = as_qobjevo(H, (times[0], times[-1]), times, args).shape[0]
        limits.MATRIX_DIMENSION.check(size, "Use evolve with psi0.")
        return np.eye(size, dtype=complex)[None]
    check_model(f"populations in the {basis} basis", H)
    if basis == "adiabatic":
        return levels(H, times, hermitian=True, args=args).vectors
    return _superadiabatic(H, times, order, args)


def _superadiabatic(H: Any, times: Real, order: Any, args: Arguments | None) -> Complex:
    if order is not None:
        limits.SUPERADIABATIC_ORDER.check(order := check.integer("order", order, 0))
    limits.OUTPUT_TIMES.check(len(times))
    system = as_qobjevo(H, (float(times.min()), float(times.max())), times, args)
    try:
        H = as_hamiltonian(H, args)
    except InputError:
        raise refused("populations in the superadiabatic basis", "a Python function") from None
    read = reader(system, times, hermitian=True)
    with stage("Summing the adiabatic series"):
        for t in times.tolist():
            read(t)
        return superadiabatic_states(H, times, order)


def projected_run(
    vectors: Complex, H: HamiltonianLike, times: Real, initial: Any, **settings: Any
) -> Evolution:
    """The evolution of one member, whose ``expect`` is the populations of ``vectors[time].T``."""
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
    result = evolve(H, times[0], times[-1], times=times, **settings)
    found, power = _projected(result.states, vectors), 2 if result.states.ndim == 2 else 1
    noise = min((SIGNIFICANT * result.error) ** power, settings.get("tol", math.inf))
    is_noise = (abs(found) <= noise) & (found != 0)
    if is_noise.any() and np.array_equal(vectors, np.eye(size)[None]):
        # A level that has decayed, or is hardly reached, can have its digits far below `error`.
        start: dict[str, Any] = {"psi0": None, "rho0": None}
        start["psi0" if power == 2 else "rho0"] = _ELSEWHERE * result.states[0]
        stops = np.append(times, times[0] + _ELSEWHERE * (times[-1] - times[0]))
        with collecting():
            again = evolve(H, times[0], times[-1], times=stops, **settings | start).states[:-1]
        is_noise &= abs(_projected(again, vectors) / _ELSEWHERE**power - found) > _CONFIRMED * found
    return result._with(_expect=np.where(is_noise, 0.0, found).T)


def _projected(states: Complex, vectors: Complex) -> Real:
    if states.ndim == 2:
        return abs(states[:, None] @ vectors.conj())[:, 0] ** 2
    if states.shape[1] != vectors.shape[1] or (states != states.conj().swapaxes(1, 2)).any():
        raise InputError(
            "Populations need a density matrix that is Hermitian, and stays so. For any other "
            "matrix, or a superoperator, use evolve."
        )
    return (vectors.conj() * (states @ vectors)).sum(axis=1).real
