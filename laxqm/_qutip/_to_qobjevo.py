"""Every form of Hamiltonian that `evolve` takes, as a QobjEvo that has lost nothing."""

import functools
import inspect
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, TypeAlias

import numpy as np
import qutip
import scipy.sparse
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core._errors import InputError, bad
from .._core._types import Arguments, MatrixLike, Real
from .._formula._coefficients import Function, Spline, value_at
from .._formula._formula import Formula
from .._formula._from_sympy import is_sympy
from .._hamiltonian._arguments import model_in
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._parameters import check_args, takes_time_alone
from .._hamiltonian._terms import SympyLike, is_operator, is_pair, listed_terms
from ._coefficients import Known, function_coefficient, is_coefficient
from ._inspection import feedback_names, terms_of, underlying, with_dims_of, without_feedback
from ._workarounds import summed, with_mended_splines

#: A function of t and `args`, a formula, a number, values at the output times, or one of QuTiP's.
CoefficientLike: TypeAlias = Callable[..., complex] | str | SympyLike | ArrayLike
#: A constant operator, or a function of t and `args` that gives one.
OperatorLike: TypeAlias = MatrixLike | Callable[..., MatrixLike]
HamiltonianLike: TypeAlias = (
    Hamiltonian
    | qutip.QobjEvo
    | OperatorLike
    | Sequence[OperatorLike | Sequence[MatrixLike | CoefficientLike]]
)

#: A list of operators, each in any form that H can have. One alone needs no list.
OperatorsLike: TypeAlias = Sequence[HamiltonianLike] | HamiltonianLike


def as_qobjevo(
    H: HamiltonianLike,
    span: tuple[float, float],
    times: Real | None,
    args: Arguments | None,
    name: str = "H",
) -> qutip.QobjEvo:
    """H, or another operator, for use on `span`. Array coefficients hold the values at `times`."""
    system = as_operator_or_superoperator(H, span, times, args, name)
    if system.issuper:
        raise InputError(
            f"{name} is a superoperator, but here it must act on kets. Only the H and the c_ops of "
            "evolve may be superoperators."
        )
    check_args(args, H)
    return system


def as_operator_or_superoperator(
    H: HamiltonianLike,
    span: tuple[float, float],
    times: Real | None,
    args: Arguments | None,
    name: str = "H",
) -> qutip.QobjEvo:
    """The same for a part of a master equation, which need not use all of the `args`."""
    args = check.arguments("args", args)
    if isinstance(H, Hamiltonian):
        return H._bound(args).qobjevo()
    if isinstance(H, qutip.QobjEvo):
        check_square(name, H)
        system = with_mended_splines(qutip.QobjEvo(H, args=dict(args), compress=False))
        operators = [operator for operator, _ in terms_of(H) if isinstance(operator, qutip.Qobj)]
        repeats = any(summed(operator) is not operator for operator in operators)
        return system.linear_map(summed) if repeats else system
    # Constant superoperators cannot be meant as the coefficients of a polynomial.
    is_sum = isinstance(H, list | tuple) and H and all(getattr(A, "issuper", False) for A in H)
    terms: Any = H if is_sum else listed_terms(H)
    if (model := model_in(H)) is not None:
        # It comes last, since QuTiP would take [operator, function] for one pair.
        others = [term for term in terms if not isinstance(term, Hamiltonian)]
        terms = [*others, *model._bound(args).qobjevo().to_list()]
    operators = [term[0] if is_pair(term) else term for term in terms]
    if len({getattr(A, "issuper", False) for A in operators if is_operator(A)}) > 1:
        raise InputError(
            f"{name} mixes operators and superoperators. Give the operators as H, and the "
            "superoperators among the c_ops."
        )
    tensors = [A for A in operators if isinstance(A, qutip.Qobj) and len(A.dims[0]) > 1]
    like = next((A for A in tensors if A.isoper), None)
    parts = [_term(name, term, like, span, times, args) for term in terms]
    try:
        # Compression would delete every term whose entries are all below 1e-12.
        return with_mended_splines(qutip.QobjEvo(parts, args=dict(args), compress=False))
    except InputError:
        raise
    except (TypeError, ValueError) as reason:
        raise InputError(f"QuTiP cannot read {name}: {reason}") from reason


def _term(
    name: str,
    term: Any,
    like: qutip.Qobj | None,
    span: tuple[float, float],
    times: Real | None,
    args: Arguments,
) -> Any:
    if is_operator(term):
        return _operator(name, term, like)
    if isinstance(term, qutip.QobjEvo):
        raise InputError("A QobjEvo cannot stand in a list. Add the other terms to it instead.")
    if callable(term):
        return _operator_function(name, _of_time(term, args), like, span)
    if is_pair(term):
        return [_operator(name, term[0], like), _coefficient(term[1], span, times, args)]
    raise bad(name, "be a Hamiltonian, a matrix, a function of t, or QuTiP's list form", term)


def _operator(name: str, value: Any, like: qutip.Qobj | None) -> qutip.Qobj:
    """A Qobj. One that has no tensor dimensions takes those of the operator that it is `like`."""
    if scipy.sparse.issparse(value) and value.ndim == 2:
        value = qutip.Qobj(scipy.sparse.csr_matrix(value, dtype=complex))
    if isinstance(value, qutip.Qobj):
        check_square(name, value)
        value = summed(value)
    else:
        value = qutip.Qobj(check.matrix(name, value))
    is_flat = like is not None and value.dims[0] == [like.shape[0]]
    return with_dims_of(like, value.data) if is_flat else value


def check_square(name: str, value: qutip.Qobj | qutip.QobjEvo) -> None:
    """Refuse what is neither a square operator nor a superoperator that acts on one."""
    if value.issuper and value.superrep != "super":
        raise InputError(f"{name} is in the form {value.superrep!r}. Convert it by qutip.to_super.")
    inner = underlying(value)
    if not inner.isoper or any(A.shape[0] != A.shape[1] for A in (value, inner)):
        raise InputError(f"{name} must be a square operator, but its dims are {value.dims}.")


def _of_time(function: Callable[..., Any], args: Arguments) -> Callable[..., Any]:
    """A user's function, once it is known that `args` fill its parameters after t."""
    if takes_time_alone(function):
        return lambda t: function(t)
    signature = inspect.signature(function)
    if (
        tuple(signature.parameters) != ("t", "args")
        and qutip.settings.core["function_coefficient_style"] != "dict"
    ):
        try:
            signature.bind(
                0.0, **{name: args[name] for name in signature.parameters if name in args}
            )
        except TypeError as reason:
            name = getattr(function, "__name__", "function")
            raise InputError(
                f"H holds {name}{signature}, which cannot be called with t and `args`: {reason}."
            ) from None
    return function


def _operator_function(
    name: str, function: Callable[..., Any], like: qutip.Qobj | None, span: tuple[float, float]
) -> Any:
    """A function of t that gives a matrix, as one that gives a Qobj."""

    @functools.wraps(function)
    def operator(t: float, *args: Any, **kwargs: Any) -> qutip.Qobj:
        # QuTiP tries every function at t = 0, which may lie outside its domain.
        t = span[0] if t == 0 and not min(span) <= 0 <= max(span) else t
        try:
            value = function(t, *args, **kwargs)
        except ZeroDivisionError:
            raise InputError(
                f"{name}(t) divides by zero at t = {t:.9g}. If that is a pole, stop short of it."
            ) from None
        return _operator(f"{name}(t = {t:.9g})", value, like)

    return operator


def _coefficient(value: Any, span: tuple[float, float], times: Real | None, args: Arguments) -> Any:
    if is_coefficient(value):
        return value
    if isinstance(value, str) or is_sympy(value):
        return _formula(value, args)
    if (spline := Spline.of(value)) is not None:
        spline.landmarks(*sorted(span))  # which refuses a span beyond its data
        return Known(spline)
    if callable(value):
        function = _of_time(value, args)
        is_plain = isinstance(function, FunctionType) and function.__code__.co_argcount == 1
        if is_plain and not args and not hasattr(function, "__wrapped__"):
            coefficient = Known(Function(function))
        else:
            coefficient = function_coefficient(function, without_feedback(args))
        with np.errstate(all="ignore"):
            first = np.asarray(value_at(coefficient, span[0]), object)[()]
        if not np.isscalar(first) or isinstance(first, str | bytes):
            raise bad("The value of a coefficient function", "be one number", first)
        return coefficient
    samples = check.array("A coefficient", value, real=False)
    if not samples.ndim:
        return qutip.coefficient(complex(samples))
    if times is None or samples.shape != times.shape or {times.min(), times.max()} != set(span):
        raise InputError(
            f"An array coefficient of shape {samples.shape} holds the values at `times`, which "
            "must be as long and run from t_start to t_end. For a grid of its own, pass "
            "qutip.coefficient(values, tlist=grid)."
        )
    order = np.argsort(times)
    return qutip.coefficient(samples[order], tlist=times[order])


def _formula(source: Any, args: Arguments) -> Any:
    """The coefficient for a formula. One with a feedback argument takes that at each call."""
    formula = Formula(source, values := without_feedback(args))
    if not (fed := feedback_names(args) & formula.args.keys()):
        return Known(formula)
    return function_coefficient(formula.with_feedback(fed), values)
