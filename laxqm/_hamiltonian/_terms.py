"""QuTiP's list form, read as operators times known functions of t."""

import ast
import copy
import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad
from .._core._report import MOST_COLUMNS, Table, matrix_table
from .._core._types import Arguments, Complex, MatrixLike
from .._formula._formula import Formula, number_node, python_function, time_function
from .._formula._from_sympy import is_sympy, text_of_sympy
from ._dims import check_same_size, tensor_dims
from ._parameters import is_model, own_args


class SympyLike(Protocol):
    """A SymPy expression, named so that SymPy need not be imported."""

    def atoms(self) -> set[object]: ...


#: Constant operators, and pairs of an operator and its coefficient.
TermsLike: TypeAlias = Sequence[MatrixLike | Sequence[MatrixLike | str | complex | SympyLike]]


class Term(NamedTuple):
    """A read-only complex array, dense or in SciPy's CSR form, times a function of t."""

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

    def stored(self) -> dict[str, Any]:
        """Its values for JSON."""
        return {"matrix": _stored(self.operator), "f": str(self.function.text)}

    def weighted_parts(self) -> Iterator[tuple[Any, float, int | Formula]]:
        """Triples of an operator, a real weight, and a power of t or a formula, that add up to it.

        A polynomial keeps all its digits, in a second triple for what rounding takes.
        """
        polynomial, factor, rest = self.function.split
        for function, value in [*enumerate(polynomial), (rest, factor)]:
            for turn, part in ((1, value.real), (1j, value.imag)):
                if part:
                    operator = self.operator if turn == 1 else self.operator * turn
                    yield operator, float(part), function
                    if function is not rest and (lost := float(part - float(part))):
                        yield operator, lost, function


class NamedTerm(NamedTuple):
    """A term as it was written: its coefficient still has the names of its parameters, `args`."""

    operator: Any
    coefficient: Any
    args: Arguments

    @property
    def term(self) -> Term:
        return Term(self.operator, _function(self.coefficient, self.args))

    def bound(self, args: Arguments) -> "NamedTerm":
        """The same term, with the values of `args` for those of its names that are there."""
        new = _kept(own_args(self.coefficient, args))
        for name in new.keys() & self.args.keys():
            if isinstance(self.args[name], numbers.Number) and np.iterable(new[name]):
                raise bad(f"args[{name!r}]", "be one number", new[name], "Loop, or use lq.sweep.")
        return self._replace(args={**self.args, **new})

    def table(self, prefix: str = "") -> Table:
        """The operator on the first levels, under its coefficient."""
        text, levels = str(self.coefficient), self.operator.shape[0]
        cut = f" (first {MOST_COLUMNS} of {levels} levels)" if levels > MOST_COLUMNS else ""
        corner = self.operator[:MOST_COLUMNS, :MOST_COLUMNS]
        title = prefix + ("Constant" if text == "1" else f"Times {text}") + cut
        return matrix_table(title, corner if isinstance(corner, np.ndarray) else corner.toarray())

    def stored(self) -> dict[str, Any]:
        """Its values for JSON. Where a name or a value has no form there, it is written in."""
        text = self.coefficient
        if is_sympy(text):
            text = text_of_sympy(text, self.args, keep_names=True)
        args = {name: _stored_value(value) for name, value in own_args(text, self.args).items()}
        if not isinstance(text, str) or any(value is None for value in args.values()):
            return self.term.stored()
        return {"matrix": _stored(self.operator), "f": str(text), "args": args}


def _stored_value(value: Any) -> Any:
    """A parameter for JSON, or None. A fraction and an infinity are text, as in "1/3" and "inf"."""
    if isinstance(value, Fraction) or (isinstance(value, float) and math.isinf(value)):
        return str(value)
    with suppress(TypeError, ValueError):
        if is_sympy(value) or hasattr(value, "_mpf_") or hasattr(value, "_mpc_"):
            value = number if (number := complex(value)).imag else number.real
        return value if np.isfinite(value).all() else None
    return None


def _kept(args: Arguments) -> Arguments:
    """Values that their owner cannot change later."""
    return {
        name: check.frozen(value) if isinstance(value, np.ndarray) else copy.deepcopy(value)
        for name, value in args.items()
    }


def _stored(operator: Any) -> Any:
    """A sparse operator lists its entries."""
    if isinstance(operator, np.ndarray):
        return operator
    entries = operator.tocoo()
    return {"rows": entries.row, "columns": entries.col, "values": entries.data}


def check_energy(values: Any) -> None:
    """Refuse entries of H so large that their sums could overflow."""
    limits.ENERGY.check(np.abs(values).max(initial=0), "Choose a unit in which H is smaller.")


def listed_terms(H: Any) -> list[Any]:
    """The items of a list. One operator, or one pair, is a list of one."""
    if is_operator(H) or not isinstance(H, list | tuple) or not H:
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
    """The items of a list such as ``c_ops``, by name. One operator, or pair, is a list of one."""
    if given is None:
        return {}
    if isinstance(given, Mapping | Set | str | bytes | numbers.Number):
        raise bad(name, "be a list of operators", given)
    if isinstance(given, Iterator) or (isinstance(given, np.ndarray) and given.ndim in (1, 3)):
        given = list(itertools.islice(given, int(limits.TERMS.largest) + 1))
    alone = is_operator(given) or not isinstance(given, list | tuple)
    if not alone and is_pair(given):
        second = given[1]
        alone = isinstance(second, str | numbers.Number) or is_sympy(second)
        alone = alone or getattr(second, "ndim", 0) == 1
    items = [given] if alone else given
    limits.TERMS.check(len(items), f"Give fewer {name}.")
    return {f"{name}[{k}]": item for k, item in enumerate(items)}


def is_operator(value: Any) -> bool:
    if isinstance(value, list | tuple):
        rows = [row for row in value if isinstance(row, list | tuple) and row]
        return 0 < len(rows) == len(value) and all(isinstance(r[0], numbers.Number) for r in rows)
    return _is_qobj(value) or getattr(value, "ndim", 0) == 2


def is_pair(term: Any) -> bool:
    return isinstance(term, list | tuple) and len(term) == 2 and is_operator(term[0])


def read_terms(
    items: Sequence[Any], args: Arguments, dense: int = 0
) -> tuple[list[NamedTerm], tuple[int, ...]]:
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
        terms.append(NamedTerm(_operator(name, operator, dense), coefficient, {}).bound(args))
    check_same_size({name: term.operator for name, term in zip(operators, terms, strict=True)})
    return terms, tensor_dims(operators)


def merged(terms: Iterable[Term]) -> tuple[Term, ...]:
    """One term for each function."""
    sums: dict[Formula, Any] = {}
    for operator, function in terms:
        with np.errstate(over="ignore", invalid="ignore"):
            sums[function] = sums[function] + operator if function in sums else operator
    limits.TERMS.check(len(sums))
    return tuple(Term(_read_only("H", operator), function) for function, operator in sums.items())


def _is_qobj(value: Any) -> bool:
    return hasattr(value, "issuper") and hasattr(value, "full") and not isinstance(value, type)


def _operator(name: str, value: Any, dense: int) -> Any:
    size = max(getattr(value, "shape", ()), default=0)
    if size > dense and _is_qobj(value) and hasattr(value.data, "as_scipy"):
        value = value.data.as_scipy()
    if size <= dense or not hasattr(value, "tocsr"):
        limits.MATRIX_DIMENSION.check(size, "Give the operators as sparse arrays.")
        return check.matrix(name, value)
    import scipy.sparse

    if value.shape != (size, size) or not size:
        raise InputError(f"{name} must be a square matrix, but its shape is {value.shape}.")
    limits.STATE_DIMENSION.check(size)
    matrix = scipy.sparse.csr_array(value, dtype=complex, copy=True)
    matrix.sum_duplicates()
    return _read_only(name, matrix)


def _read_only(name: str, operator: Any) -> Any:
    values = operator if isinstance(operator, np.ndarray) else operator.data
    if not np.isfinite(values).all():
        raise InputError(f"{name} must be finite, but one of its entries is NaN or infinite.")
    values.flags.writeable = False
    return operator


def _function(value: Any, args: Arguments) -> Formula:
    if isinstance(value, str):
        function = time_function(value, args)
    elif is_sympy(value):
        function = time_function(text_of_sympy(value, args), {})
    elif callable(value):
        raise python_function(getattr(value, "__name__", type(value).__name__))
    elif type(value) is int and value == 1:
        function = time_function("1", {})
    elif np.ndim(check.rectangular("A coefficient", value)):
        fix = "For values at given times, use evolve."
        raise bad("A coefficient", "be text, a SymPy expression or a number", value, fix)
    else:
        number = check.complex_number("A coefficient", value)
        function = time_function(
            ast.unparse(number_node(number if number.imag else number.real)), {}
        )
    _ = function.split  # which refuses numbers that are not finite
    return function
