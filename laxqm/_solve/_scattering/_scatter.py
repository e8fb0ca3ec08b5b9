"""`scatter` and `frame`: the limits at the ends of a sweep."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, TypedDict, Unpack, overload

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad, inside
from ..._core._types import Arguments, Complex, MatrixLike
from ..._hamiltonian._arguments import (
    OWN_C_OPS,
    as_hamiltonian,
    check_depends_on_time,
    collapse_operators,
    is_meant_hermitian,
)
from ..._hamiltonian._dims import check_fits
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._members import map_members, varied_in
from ..._hamiltonian._parameters import check_args, checked_names, own_args
from ..._hamiltonian._refusals import check_model
from ..._hamiltonian._stacks import check_stored
from ..._hamiltonian._terms import TermsLike
from ..._qutip._runs import solver_context
from .._column._result import ScatteringColumn
from .._compiled._chunks import thread_count
from .._compiled._origins import are_hermitian
from .._compiled._scatter import compiled_scatter
from ._member import frame_one, scatter_one
from ._request import Request
from ._result import Scattering

#: The default ends. They are objects of their own, so that an infinity that was given can be told
#: from them, and overrides the interval that H carries.
_OWN_START, _OWN_END = float("-inf"), float("inf")
#: The entries of a batch that are looked through at once for a Hermitian member.
_CHECKED_AT_ONCE = 1024


class _Options(TypedDict, total=False):
    start: float
    end: float
    hermitian: bool | None
    c_ops: Sequence[Hamiltonian | MatrixLike | TermsLike]
    args: Arguments | None
    wrt: Sequence[str] | str
    method: str
    tol: float
    rtol: float | None
    digits: int | None
    basis: str
    threads: int | None


@overload
def scatter(
    H: Hamiltonian | TermsLike, *, initial: int, **options: Unpack[_Options]
) -> ScatteringColumn: ...
@overload
def scatter(
    H: Hamiltonian | TermsLike, *, initial: None = None, **options: Unpack[_Options]
) -> Scattering: ...
def scatter(
    H: Hamiltonian | TermsLike,
    *,
    start: float = _OWN_START,
    end: float = _OWN_END,
    hermitian: bool | None = None,
    c_ops: Sequence[Hamiltonian | MatrixLike | TermsLike] = OWN_C_OPS,
    args: Arguments | None = None,
    wrt: Sequence[str] | str = (),
    method: str = "auto",
    tol: float = 1e-10,
    rtol: float | None = None,
    digits: int | None = None,
    initial: int | None = None,
    basis: str = "diabatic",
    threads: int | None = None,
) -> Scattering | ScatteringColumn:
    r"""The scattering matrix of H between the ends of a sweep, phases included.

    .. math::

        S = \lim_{a \to \text{start},\ b \to \text{end}} e^{i\Theta(b)} U(b, a) e^{-i\Theta(a)}

    An end is ±∞, a simple pole or a plain time. Θ_j is the integral of level j's expansion there,
    without a constant term. A logarithm in it makes the phases of S depend on the unit of time. The
    limit is taken exactly, through series, and no window has to be chosen. Levels that no term
    links are scattered apart. Arrays in ``args`` and stacked operators make a batch, with any of
    the other options.

    Parameters
    ----------
    H : Hamiltonian or list
        An operator on N levels, or the list that `Hamiltonian.from_terms` takes.
    start, end : float, default −∞ and +∞
        The ends of the sweep. If H has an interval of its own, the defaults are its ends.
    hermitian : bool, optional
        False allows loss or gain. A level that decays for ever then has the probability 0, and S
        leaves out its free decay. If H conserves a norm, the states are normalised in it. By
        default such an H is refused, unless its model file allows it.
    c_ops : list, optional
        Collapse operators, each a matrix or in any form that H can have. They may dephase, die
        away, or empty some levels into others. The result then has probabilities, and no
        amplitudes. By default they are those of H's model file, if any.
    args : dict, optional
        Values for the names in the coefficients, in place of any that H has. Each must be used.
        An array for a name that stands for one number gives a member for each entry.
    wrt : list of str, optional
        Real parameters in which the result is differentiated, for its ``derivatives``. See
        :ref:`Derivatives`.
    method : str, default "auto"
        ``"auto"``, ``"laxqm"``, or one of QuTiP's methods, such as ``"vern9"``.
    tol : float, default 1e-10
        The absolute error allowed in an amplitude, at most 0.1.
    rtol : float, optional
        The relative error allowed in each probability above 1e-300, from 1e-15 to 0.1. For a
        Hermitian polynomial, the precision is raised as far as that needs. Any other H is solved in
        doubles, with a warning if they do not suffice.
    digits : int, optional
        The decimals to which the result's ``precise`` must be right. Only a Hermitian polynomial
        can have more than doubles give. The doubles in H are taken as exact, but for levels that
        differ only by rounding. Constants such as ``t/3`` and ``pi`` in its text keep all their
        digits: see :ref:`Coefficients`.
    initial : int, optional
        Find only the probabilities from this state. If more than 256 levels mix, H must be a
        Hermitian A0 + A1 t with a diagonal A1, and no dense matrix is formed. ``tol`` then holds
        for the sum over each slope. Levels that share a slope get √tol, and so does everything if
        the initial one does.
    basis : {"diabatic", "adiabatic"}
        The order of the states at each end: by the levels of the input in which they lie, or by
        their energy there, lowest first, as the theories have them. At a plain time the adiabatic
        states are the eigenvectors of H.
    threads : int, optional
        The threads that share a batch. By default there is one for each core, unless
        ``NUMBA_NUM_THREADS`` or ``OMP_NUM_THREADS`` is set. Members that are solved one by one
        take one thread.

    Returns
    -------
    Scattering or ScatteringColumn
        S with the shape (N, N), the states at both ends, and the error. ``initial`` gives the
        second kind. The axes of a batch lead each field.

    Raises
    ------
    InputError
        If H is not Hermitian and should be, has complex slopes or no limit at an end, has a pole
        between the ends, holds a Python function, or is past one of the :ref:`Limits`. In a batch,
        such a member only gets the status ``"failed"``, unless all do.
    ComputationError
        If an evolution cannot be finished.

    Warns
    -----
    AccuracyWarning
        If the error is above ``tol``, or if levels of a rotated H that differ only by
        rounding were taken as equal. Also if ``rtol`` is not met.
        A batch gives one warning for all members that warned or failed.

    See Also
    --------
    frame : Converts between S and a finite window.
    independent_crossings : The prediction for a linear H.

    References
    ----------
    :ref:`The ends of a sweep`, :ref:`The limit of infinite time`, :ref:`Loss and dephasing`,
    :ref:`Many digits`, :ref:`Batches` and :ref:`One column`, in the manual.

    Examples
    --------
    >>> S = lq.scatter(lq.Hamiltonian.polynomial([[0, 0.4], [0.4, 0]], np.diag([1, -1])))
    >>> print(f"{S.matrix[1, 0]:.10f}")
    -0.3971679790-0.4871704360j
    >>> S = lq.scatter([0.35 * qutip.sigmaz(), [0.65 * qutip.sigmax(), "sech(t)"]])
    >>> print(f"{S.matrix[0, 0]:.10f}")
    0.3229657380-0.7812321982j
    >>> X, Z = qutip.sigmax(), qutip.sigmaz()
    >>> S = lq.scatter([0.5 * X, [Z, "t"]], c_ops=[0.2**0.5 * Z])
    >>> print(f"{S.probabilities[0, 0]:.10f}")
    0.5232550463
    >>> print(f"{lq.scatter([12 * X, [Z, 't']], rtol=1e-10).probabilities[0, 0]:.10e}")
    3.3869208436e-197
    >>> pulse = [0.35 * Z, [X, "g*sech(t/T)"]]
    >>> lq.scatter(pulse, args={"g": 0.65, "T": [0.5, 1, 2]}).probabilities[:, 1, 0].round(6)
    array([0.544989, 0.285369, 0.031422])
    """
    hermitian, given = is_meant_hermitian(H, hermitian), collapse_operators(H, c_ops)
    model, cores = as_hamiltonian(H, own_args(H, args), batch=True), thread_count(threads)
    accuracy = {"method": method, "tol": tol, "rtol": rtol, "digits": digits}
    request = Request.checked(model.dimension, **accuracy, initial=initial, basis=basis)
    jumps = tuple(_collapse_operator(name, c, model, args) for name, c in given.items())
    model = model._with_loss(jumps, hermitian).between(
        model.start if start is _OWN_START else start, model.end if end is _OWN_END else end
    )
    check_args(args, model)
    if model.shape:
        _check_batch(model)
    solve = partial(scatter_one, request=request)
    if names := checked_names(wrt):
        from .._derivatives._scatter import model_of, scatter_with_derivatives  # seldom needed

        model_of(model, names)  # which refuses a wrong name once, and not in each member
        solve = partial(scatter_with_derivatives, request=request, wrt=names)
    with solver_context():
        result = map_members(
            "Scattering",
            model.shape,
            varied_in(model),
            lambda member: solve(model[member] if member else model),
            None if names else compiled_scatter(model, request, cores),
        )
    return result._with(_c_ops=jumps) if model.shape and isinstance(result, Scattering) else result


def _check_batch(H: Hamiltonian) -> None:
    """Refuse at once the slips that would fail each member of a large batch in turn."""
    check_stored(H.shape, H.dimension)
    if not H.is_polynomial or H.dimension > limits.SCATTER_DIMENSION.largest:
        return
    check_depends_on_time(H)
    count, width = math.prod(H.shape), 1 + _CHECKED_AT_ONCE // H.dimension**2
    chunks = (H._coefficients_of(slice(k, min(k + width, count))) for k in range(0, count, width))
    if H._hermitian and not any(are_hermitian(chunk).all(axis=1).any() for chunk in chunks):
        with inside("No member of the batch has a result. In the first"):
            scatter_one(H[(0,) * len(H.shape)], Request())


def _collapse_operator(
    name: str, given: Any, H: Hamiltonian, args: Arguments | None
) -> Hamiltonian:
    with inside(name):
        c = as_hamiltonian(given, own_args(given, args), batch=True)
    check_fits(name, c, H)
    return c


def frame(
    H: Hamiltonian | TermsLike,
    t: float,
    *,
    end: float | None = None,
    hermitian: bool | None = None,
    args: Arguments | None = None,
    method: str = "auto",
    tol: float = 1e-10,
) -> Complex:
    r"""The solutions of one end at a finite time, which convert between a window and the limit.

    .. math:: U(b, a) = F_\text{end}(b) \, S \, F_\text{start}(a)^{-1}

    Column j of F(t) is the solution that tends to exp(−iΘ_j) times state j of that end.

    Parameters
    ----------
    H : Hamiltonian or list
        An operator on N levels, as for `scatter`.
    t : float
        The time.
    end : float, optional
        The end: ±∞, a pole or a plain time. By default it is the end of H's sweep if t is positive
        and its start if t is negative, which are +∞ and −∞ unless H has an interval of its own.
    hermitian : bool, optional
        False allows loss or gain, as for `scatter`, which must then take H. ``tol`` is then
        relative to each column.
    args : dict, optional
        Values for the names in the coefficients, in place of any that H has. Each must be used.
    method : str, default "auto"
        ``"auto"``, ``"laxqm"``, or one of QuTiP's methods, such as ``"vern9"``.
    tol : float, default 1e-10
        The absolute error allowed in an amplitude, at most 0.1.

    Returns
    -------
    complex ndarray, shape (N, N)
        F(t), good to ``tol`` unless there is a warning. It is unitary if H is Hermitian.

    Raises
    ------
    InputError
        If ``t`` is 0 and no end is given, or `scatter` would refuse H between ``t`` and the end.
    ComputationError
        If an evolution cannot be finished.

    Warns
    -----
    AccuracyWarning
        If the error is above ``tol``. The message gives the cause.

    References
    ----------
    :ref:`The ends of a sweep`, in the manual.

    Examples
    --------
    >>> H = lq.Hamiltonian.polynomial([[0, 0.4], [0.4, 0]], np.diag([1, -1]))
    >>> U = lq.frame(H, 3) @ lq.scatter(H).matrix @ lq.frame(H, -3).conj().T
    >>> bool(abs(U - lq.evolve(H, -3, 3).matrix).max() < 1e-12)
    True
    """
    if (time := check.number("t", t)) == 0 and end is None:
        raise bad("t", "not be 0, since its sign picks the side of infinity", t, "Or give `end`.")
    check_model("frame", H := as_hamiltonian(H, args))
    H = H._with_loss((), is_meant_hermitian(H, hermitian))
    end = (H.end if time > 0 else H.start) if end is None else check.end_time("end", end)
    return frame_one(H, time, end, Request.checked(H.dimension, method=method, tol=tol))
