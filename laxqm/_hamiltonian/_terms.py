"""QuTiP's list form, read as operators times known functions of t."""

import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad
from .._core._types import Arguments, Complex, MatrixLike, Real
from .._formula._formula import Formula, python_function
from .._formula._from_sympy import is_sympy
from ._dims import check_same_size, tensor_dims
from ._parameters import is_model
from ._stacks import Shape, batch_shape, distinct, read_stack

_Key = TypeVar("_Key")

#: Each power of t, by the text that `power_of_t` gives it.
_POWERS = {"1": 0, "t": 1} | {f"t**{k}": k for k in range(2, int(limits.DEGREE.largest) + 1)}


class SympyLike(Protocol):
    """A SymPy expression, named so that SymPy need not be imported."""

    def atoms(self) -> set[object]: ...


#: Constant operators, and pairs of an operator and its coefficient.
TermsLike: TypeAlias = Sequence[MatrixLike | Sequence[MatrixLike | str | complex | SympyLike]]


class Term(NamedTuple):
    """A read-only operator times a function of t.

    The operator is a complex matrix, dense or in SciPy's CSR form. In a batch it may be a stack,
    which may be real.
    """

    operator: Any
    function: Formula

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.operator, np.ndarray)

    @property
    def dense(self) -> Complex:
        return self.operator.toarray() if self.is_sparse else self.operator

    @property
    def size(self) -> float:
        """The largest modulus of an entry of the operator."""
        return float(abs(self.operator.data if self.is_sparse else self.operator).max(initial=0))

    @property
    def power(self) -> int | None:
        """k, if the function is t^k and no more."""
        return _POWERS.get(self.function.text)

    def values(self, times: Real) -> Complex:
        """Its matrices [member…, time…, row, column]. A member that has no values gets NaN."""
        function, flat = self.function, times.ravel()
        if not function.shape:
            factors = function.values(flat)
        else:
            factors = np.full((*function.shape, times.size), np.nan, complex)
            for index in np.ndindex(function.shape):
                with suppress(InputError):
                    factors[index] = function.member(index, function.shape).values(flat)
        operator = self.dense[..., *[None] * times.ndim, :, :]
        return factors.reshape(*function.shape, *times.shape, 1, 1) * operator

    def times(self, number: complex) -> "Term":
        """Its multiple. A stack stays real if it can, and is not copied along a broadcast axis."""
        operator, factor = self.operator, number if number.imag else number.real
        with np.errstate(over="ignore", invalid="ignore"):
            if operator.ndim == 2:
                return Term(operator * factor, self.function)
            values = distinct(operator, operator.ndim - 2) * factor
        return Term(np.broadcast_to(values, operator.shape), self.function)

    def bound(self, args: Arguments) -> "Term":
        """The same term, with the values of `args` for those of its names that are there."""
        function = self.function.bind(args)
        return self if function is self.function else Term(self.operator, _checked(function))


def check_energy(values: Any) -> None:
    """Refuse entries of H so large that their sums could overflow."""
    limits.ENERGY.check(np.abs(values).max(initial=0), "Choose a unit in which H is smaller.")


def listed_terms(H: Any) -> list[Any]:
    """The items of a list. One operator, or one pair, is a list of one."""
    if _is_matrix(H) or not isinstance(H, list | tuple) or not H:
        return [H]
    if len(H) == 2 and is_operator(H[0]) and not is_operator(H[1]):
        return list(H) if isinstance(H[1], list | tuple) or is_model(H[1]) else [H]
    if len(H) > 1 and all(is_operator(term) for term in H):
        raise InputError(
            "H is a list of several constant operators, which QuTiP would add up. For "
            "A0 + A1 t + …, use Hamiltonian.polynomial(A0, A1, …); for a sum, add them yourself."
        )
    return list(H)


def listed_operators(name: str, given: Any) -> dict[str, Any]:
    """The items of a list such as ``c_ops``, by name. One operator, or pair, is a list of one.

    The first axis of an array counts the items. Only inside the list is a stack one item.
    """
    if given is None or (isinstance(given, list | tuple) and not given):
        return {}
    if isinstance(given, Mapping | Set | str | bytes | numbers.Number):
        raise bad(name, "be a list of operators", given)
    if isinstance(given, Iterator) or (isinstance(given, np.ndarray) and given.ndim not in (0, 2)):
        given = list(itertools.islice(given, int(limits.TERMS.largest) + 1))
    alone = _is_matrix(given) or not isinstance(given, list | tuple)
    if not alone and is_pair(given):
        second = given[1]
        alone = isinstance(second, str | numbers.Number) or is_sympy(second)
        alone = alone or getattr(second, "ndim", 0) == 1
    items = [given] if alone else given
    limits.TERMS.check(len(items), f"Give fewer {name}.")
    return {f"{name}[{k}]": item for k, item in enumerate(items)}


def is_operator(value: Any) -> bool:
    """Whether it is one matrix, or a stack of them."""
    return _is_matrix(value) or is_stack(value)


def is_stack(value: Any, depth: float = limits.NESTING.largest) -> bool:
    """Whether it is an array of the shape (…, N, N) with a leading axis, or a list of operators."""
    if not isinstance(value, list | tuple):
        return getattr(value, "ndim", 0) > 2
    return bool(value and depth) and all(_is_matrix(A) or is_stack(A, depth - 1) for A in value)


def is_pair(term: Any) -> bool:
    return isinstance(term, list | tuple) and len(term) == 2 and is_operator(term[0])


def read_terms(
    items: Sequence[Any], args: Arguments, dense: int = 0
) -> tuple[list[Term], tuple[int, ...]]:
    """The terms of a list, dense up to that size, and the tensor dimensions of any Qobj in it."""
    terms, operators = [], {}
    limits.TERMS.check(len(items), "Add up the operators that share a coefficient.")
    for k, item in enumerate(items):
        if hasattr(item, "to_list"):
            raise InputError(
                "A QobjEvo cannot be expanded at the ends of a sweep. Pass the list from which it "
                "was made, with each coefficient as text, or use evolve on a finite interval."
            )
        if callable(item) and not _is_qobj(item):
            raise python_function(getattr(item, "__name__", type(item).__name__))
        if not is_operator(item) and not is_pair(item):
            raise bad("Each term of H", 'be a matrix, or a pair such as [matrix, "sech(t)"]', item)
        operator, coefficient = (item, 1) if is_operator(item) else item
        operators[name := f"term {k}"] = operator
        matrix = (
            read_stack(name, operator) if is_stack(operator) else _matrix(name, operator, dense)
        )
        terms.append(Term(matrix, _function(coefficient, args)))
    check_fit({name: term.operator for name, term in zip(operators, terms, strict=True)})
    return terms, tensor_dims(operators)


def check_fit(operators: Mapping[str, Any]) -> None:
    """Refuse named operators of different sizes, or stacks that do not broadcast."""
    check_same_size(operators)
    if stacks := {name: A for name, A in operators.items() if A.ndim > 2}:
        size = next(iter(stacks.values())).shape[-1]
        batch_shape({name: A.shape[:-2] for name, A in stacks.items()}, size)


def added_up(pairs: Iterable[tuple[Any, _Key]]) -> list[tuple[Any, _Key]]:
    """Pairs of an operator and its coefficient, with one operator for each coefficient.

    Stacks of different shapes stay apart, since their sum would fill the whole batch.
    """
    sums: dict[tuple[_Key, Shape], Any] = {}
    with np.errstate(over="ignore", invalid="ignore"):
        for operator, coefficient in pairs:
            key = coefficient, operator.shape
            sums[key] = sums[key] + operator if key in sums else operator
    return [(read_only(operator), coefficient) for (coefficient, _), operator in sums.items()]


def read_only(operator: Any) -> Any:
    """The same operator, dense or sparse, which can then no longer be changed."""
    (operator if isinstance(operator, np.ndarray) else operator.data).flags.writeable = False
    return operator


def check_finite(name: str, operator: Any) -> None:
    """Refuse a dense or sparse operator with an entry that is not finite."""
    if not np.isfinite(operator if isinstance(operator, np.ndarray) else operator.data).all():
        raise InputError(f"{name} must be finite, but one of its entries is NaN or infinite.")


def _is_matrix(value: Any) -> bool:
    if isinstance(value, list | tuple):
        rows = [row for row in value if isinstance(row, list | tuple) and row]
        return 0 < len(rows) == len(value) and all(isinstance(r[0], numbers.Number) for r in rows)
    return _is_qobj(value) or getattr(value, "ndim", 0) == 2


def _is_qobj(value: Any) -> bool:
    return hasattr(value, "issuper") and hasattr(value, "full") and not isinstance(value, type)


def _matrix(name: str, value: Any, dense: int) -> Any:
    size = max(getattr(value, "shape", ()), default=0)
    if size > dense and _is_qobj(value) and hasattr(value.data, "as_scipy"):
        value = value.data.as_scipy()
    if size <= dense or not hasattr(value, "tocsr"):
        limits.MATRIX_DIMENSION.check(size, "Give the operators as sparse arrays.")
        return read_only(check.matrix(name, value))
    import scipy.sparse

    if value.shape != (size, size) or not size:
        raise InputError(f"{name} must be a square matrix, but its shape is {value.shape}.")
    limits.STATE_DIMENSION.check(size)
    matrix = scipy.sparse.csr_array(value, dtype=complex, copy=True)
    matrix.sum_duplicates()
    check_finite(name, matrix)
    return read_only(matrix)


def _function(value: Any, args: Arguments) -> Formula:
    if not isinstance(value, str | numbers.Number) and not is_sympy(value):
        if callable(value):
            raise python_function(getattr(value, "__name__", type(value).__name__))
        if np.ndim(check.rectangular("A coefficient", value)):
            fix = "For values at given times, use evolve. For a batch, name them in args."
            raise bad("A coefficient", "be text, a SymPy expression or a number", value, fix)
    return _checked(Formula(value, args))


def _checked(function: Formula) -> Formula:
    """The formula, unless it is unsound. In a batch, each member is checked when it is taken."""
    if not function.shape:
        _ = function.split  # which refuses Python functions, and numbers that are not finite
    return function
