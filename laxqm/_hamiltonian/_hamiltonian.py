"""A Hamiltonian: operators times known functions of t. A polynomial is the special case."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import Absent, InputError, bad, show
from .._core._intervals import WHOLE_LINE, interval_text
from .._core._record import ReadOnlyDict, Record, to_json
from .._core._report import MOST_ROWS, Report, matrix_table, table
from .._core._types import Arguments, Complex, MatrixLike
from .._formula._exact_polynomial import has_rounded_constants
from .._formula._formula import power_of_t
from ._asymptotic_basis import UNMIXED
from ._dims import check_same_size, checked_dims, dims_of_sum, tensor_dims
from ._parameters import check_args
from ._terms import NamedTerm, Term, TermsLike, listed_terms, merged, read_terms

if TYPE_CHECKING:
    import qutip

    from .._arithmetic._double_double import DoubleDouble

#: A sparse polynomial on more levels is stored by its terms, since its dense form would be huge.
_LARGEST_AS_DENSE = 256


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Hamiltonian(Record):
    r"""A sum of operators times known functions of time, in units with ħ = 1.

    .. math:: H(t) = \sum_m f_m(t) \, A_m

    Build it with `Hamiltonian.from_terms` or `Hamiltonian.polynomial`, or read it with
    `load_hamiltonian`. It need not be Hermitian. Hamiltonians can be added and subtracted, and
    multiplied or divided by a number. That keeps their parameters, labels and ``c_ops``, and a
    collapse operator that both summands carry counts once. The class itself takes a polynomial,
    A_0 + A_1 t + …, and only a polynomial has ``coefficients``.

    Parameters
    ----------
    coefficients : array_like, shape (degree + 1, N, N)
        The matrices A_k. Zero matrices at the end are dropped.
    dims : tuple of int, optional
        QuTiP's tensor dimensions, whose product is N. By default they are (N,).

    Raises
    ------
    InputError
        If the shapes do not fit, an entry is not finite, or H is past one of the :ref:`Limits`.

    References
    ----------
    :ref:`Choosing a method`, in the manual, says what this form gains over a function of t.

    Examples
    --------
    >>> H = lq.Hamiltonian.polynomial([[0, 0.4], [0.4, 0]], np.diag([1, -1]))
    >>> H(2.0).real
    array([[ 2. ,  0.4],
           [ 0.4, -2. ]])
    """

    __module__ = "laxqm"

    dims: tuple[int, ...] = ()
    # A dense polynomial is stored as its coefficients, and any other H as its terms.
    _dense: Complex | None = None
    _given: tuple[Term, ...] = ()
    # What rounding to doubles took from the coefficients, where their maker knows it.
    _remainder: Complex | None = None
    # All terms as they were written, if any has a parameter, or a constant that is no double.
    _named: tuple[NamedTerm, ...] = ()
    _interval: tuple[float, float] = WHOLE_LINE
    # A model file can also give collapse operators, or say that H is not meant to be Hermitian.
    _c_ops: tuple[Hamiltonian, ...] = ()
    _hermitian: bool = True
    _labels: tuple[str, ...] | None = None

    def __init__(
        self,
        coefficients: ArrayLike | None = None,
        dims: tuple[int, ...] = (),
        _remainder: Complex | None = None,
        **_fields: Any,
    ) -> None:
        for name in _fields.keys() - self.__dataclass_fields__.keys():
            raise TypeError(f"Hamiltonian has no argument {name!r}")
        if _fields.get("_given") and coefficients is None:
            size = _fields["_given"][0].operator.shape[0]
            self._assign(**_fields, dims=checked_dims(dims, size))
            return
        if coefficients is None:
            coefficients = _fields.get("_dense")
        else:
            _fields |= {"_given": (), "_named": ()}
        values = check.array("coefficients", coefficients, real=False)
        if values.ndim != 3 or values.shape[1] != values.shape[2] or not values.size:
            raise InputError(
                f"coefficients must have the shape [power, row, column], but it is {values.shape}. "
                "Use Hamiltonian.polynomial(A0, A1, …)."
            )
        degree = int(max(np.flatnonzero(values.any(axis=(1, 2))), default=0))
        _check_size(degree, values.shape[1])
        self._assign(
            **_fields | {"_dense": values[: degree + 1]},
            dims=checked_dims(dims, values.shape[1]),
            _remainder=None if _remainder is None else _remainder[: degree + 1],
        )

    @classmethod
    def from_terms(cls, terms: TermsLike, args: Arguments | None = None) -> Hamiltonian:
        """H from QuTiP's list form, with formulas for coefficients.

        Parameters
        ----------
        terms : list
            Each item is a constant operator, or a pair ``[operator, coefficient]``. An operator is
            an array, a sparse array or a ``qutip.Qobj`` of shape (N, N), and stays sparse if it
            is. A coefficient is text, a SymPy expression in the symbol named t, or a number. Text
            is parsed and never run: see :ref:`Coefficients`. An item may also be a `Hamiltonian`.
        args : dict, optional
            The values of the other names in the coefficients. H keeps the names: see `bind`.

        Returns
        -------
        Hamiltonian
            H, with the ``dims`` of any Qobj among the operators.

        Raises
        ------
        InputError
            If the operators do not fit each other, a name has no value or is not used, a
            coefficient is a Python function, or H is past one of the :ref:`Limits`.

        Examples
        --------
        >>> H = lq.Hamiltonian.from_terms([np.diag([1, -1]), [qutip.sigmax(), "w/t"]], {"w": 3})
        >>> H(2.0).real
        array([[ 1. ,  1.5],
               [ 1.5, -1. ]])
        """
        return cls._read(terms, args)

    @classmethod
    def _read(cls, given: Any, args: Arguments | None, dense: int = 0) -> Hamiltonian:
        """H from any of its forms with formulas. Operators up to the size `dense` are made so."""
        args, items = check.arguments("args", args), listed_terms(given)
        parts = [item._bound(args) for item in items if isinstance(item, Hamiltonian)]
        if others := [item for item in items if not isinstance(item, Hamiltonian)]:
            parts.append(cls._of_named(*read_terms(others, args, dense)))
        check_args(args, items)
        return sum(parts[1:], parts[0])

    @classmethod
    def _of_named(cls, named: Sequence[NamedTerm], dims: tuple[int, ...]) -> Hamiltonian:
        H = cls._of([written.term for written in named], dims)
        says_more = any(args or has_rounded_constants(f) for _, f, args in named)
        return H._with(_named=tuple(named)) if says_more else H

    @classmethod
    def _of(cls, terms: list[Term], dims: tuple[int, ...]) -> Hamiltonian:
        H = cls(dims=dims, _given=merged(terms))
        # Multiplying out a formula such as (t − 0.1)² would round more than its input does.
        powers_alone = all(sum(map(bool, f.split.polynomial)) <= 1 for _, f in H._given)
        if H.is_polynomial and powers_alone and not any(term.is_sparse for term in H._given):
            return cls(H.coefficients, H.dims)
        return H

    @classmethod
    def polynomial(cls, *coefficients: MatrixLike) -> Hamiltonian:
        """H = A0 + A1 t + A2 t² + …, from its matrices.

        Parameters
        ----------
        *coefficients : array_like, sparse array or qutip.Qobj, shape (N, N) or (…, N, N)
            A0, A1 and so on. The number 0 stands for a missing power. Leading axes broadcast.

        Returns
        -------
        Hamiltonian
            H, with the ``dims`` of any Qobj among the matrices. With leading axes it is a
            `HamiltonianBatch`. Sparse matrices on more than 2,048 levels stay sparse.

        Raises
        ------
        InputError
            If no matrix is given, or they are not square, finite and of one size.
        """
        given = {k: a for k, a in enumerate(coefficients) if not (np.isscalar(a) and a == 0)}
        if not given:
            raise InputError("Hamiltonian.polynomial needs at least one matrix: A0, A1, …")
        if any(map(_has_leading_axes, given.values())):
            from ._batch import HamiltonianBatch  # which is a subclass

            return HamiltonianBatch(*coefficients)
        if all(map(_is_large_and_sparse, given.values())):
            limits.DEGREE.check(len(coefficients) - 1)
            return cls.from_terms([[a, power_of_t(k).text] for k, a in given.items()])
        for value in given.values():
            _check_size(len(coefficients) - 1, max(getattr(value, "shape", ()), default=0))
        matrices = {k: check.matrix(f"A{k}", value) for k, value in given.items()}
        check_same_size({f"A{k}": values for k, values in matrices.items()})
        dims = tensor_dims({f"A{k}": value for k, value in given.items()})
        zero = np.zeros_like(next(iter(matrices.values())))
        return cls(np.array([matrices.get(k, zero) for k in range(len(coefficients))]), dims)

    @property
    def args(self) -> Arguments:
        """The value of each parameter of H and of its ``c_ops``, by name.

        A name that has different values in the parts of a sum is left out, until `bind` sets it.
        """
        found = self._parameters.items()
        return ReadOnlyDict(
            {name: v[0] for name, v in found if all(np.array_equal(v[0], other) for other in v)}
        )

    @property
    def _parameters(self) -> dict[str, list[Any]]:
        """The values of each name, in all the terms that have it."""
        found: dict[str, list[Any]] = {}
        for written in (written for H in (self, *self._c_ops) for written in H._named):
            for name, value in written.args.items():
                found.setdefault(name, []).append(value)
        return found

    def bind(self, /, **args: Any) -> Hamiltonian:
        """The same model with other values of its parameters, as ``args=`` gives it in any call.

        Parameters
        ----------
        **args : number or array_like
            The new values by name, each of the shape that its formulas need. Others keep theirs.

        Returns
        -------
        Hamiltonian
            A copy, whose ``c_ops`` have the new values too.

        Raises
        ------
        InputError
            If H has no parameter of such a name, or a coefficient cannot take the value.

        Examples
        --------
        >>> H = lq.Hamiltonian.from_terms([[qutip.sigmax(), "g"], [qutip.sigmaz(), "t"]], {"g": 1})
        >>> H.bind(g=0.4).args
        {'g': 0.4}
        """
        return self._read(self, args)

    def _bound(self, args: Arguments) -> Hamiltonian:
        """H with those of `args` that it has."""
        if not args or args.keys().isdisjoint(self._parameters):
            return self
        H = self
        if self._named:
            H = self._of_named([written.bound(args) for written in self._named], self.dims)
        return H._carrying(self, _c_ops=tuple(c._bound(args) for c in self._c_ops))

    def _carrying(self, other: Hamiltonian, **changes: Any) -> Hamiltonian:
        """This operator, with all else that the other carries."""
        names = "_interval", "_c_ops", "_hermitian", "_labels"
        return self._with(**{name: getattr(other, name) for name in names} | changes)

    def between(self, start: float, end: float) -> Hamiltonian:
        """The same H with an interval of its own, which `scatter` then takes by default.

        Parameters
        ----------
        start, end : float
            The ends of the sweep. Either may be infinite.

        Returns
        -------
        Hamiltonian
            A copy with this ``start`` and ``end``.

        Raises
        ------
        InputError
            Unless ``start`` is before ``end``.
        """
        interval = check.end_time("start", start), check.end_time("end", end)
        if not interval[0] < interval[1]:
            raise InputError(
                f"The start of a sweep must come before its end, but they are {interval[0]:.15g} "
                f"and {interval[1]:.15g}. The sweep the other way has the adjoint of S."
            )
        return self if interval == self._interval else self._with(_interval=interval)

    def labelled(self, labels: Sequence[str]) -> Hamiltonian:
        """The same H with a name for each level, which tables and figures then show.

        Parameters
        ----------
        labels : sequence of str, shape (N,)
            The names, each on one line and of at most 40 characters.

        Returns
        -------
        Hamiltonian
            A copy with these ``labels``.

        Raises
        ------
        InputError
            If there is not one such text for each level.
        """
        return self._with(_labels=check.labels(labels, self.dimension))

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The name of each level, if `labelled` or a model gave it any."""
        return self._labels

    def _labels_in(self, *bases: Complex) -> tuple[str, ...] | None:
        """The names of the columns of some bases. One that is no level of its own has none."""
        if self._labels is None:
            return None
        homes = abs(bases[0]).argmax(axis=0)
        own = np.all(
            [abs(basis[homes, range(len(homes))]) > 1 - UNMIXED for basis in bases], axis=0
        )
        return tuple(
            self._labels[j] if is_own else "" for j, is_own in zip(homes, own, strict=True)
        )

    def _notes(self) -> dict[str, Any]:
        notes = {
            "labels": self._labels,
            "named_terms": [written.stored() for written in self._named] or None,
            "remainder": self._remainder if np.any(self._remainder) else None,
        }
        return {key: value for key, value in notes.items() if value is not None}

    @property
    def start(self) -> float:
        """The start of its sweep: −∞, unless `between` or a model file set another."""
        return self._interval[0]

    @property
    def end(self) -> float:
        """The end of its sweep: +∞, unless `between` or a model file set another."""
        return self._interval[1]

    @property
    def c_ops(self) -> list[Hamiltonian]:
        """The collapse operators of its model file, which `evolve` and `scatter` use by default."""
        return list(self._c_ops)

    def _with_loss(self, c_ops: tuple[Hamiltonian, ...], hermitian: bool) -> Hamiltonian:
        if not c_ops and not self._c_ops and hermitian == self._hermitian:
            return self
        return self._with(_c_ops=c_ops, _hermitian=hermitian)

    @property
    def terms(self) -> list[tuple[MatrixLike, str]]:
        """Pairs of an operator and the text of its coefficient, as `from_terms` takes them."""
        return [(operator, function.text) for operator, function in self._terms]

    @property
    def _terms(self) -> tuple[Term, ...]:
        if self._given:
            return self._given
        powers = [k for k, a in enumerate(self.coefficients) if a.any()] or [0]
        return tuple(Term(self.coefficients[k], power_of_t(k)) for k in powers)

    @property
    def _is_plain(self) -> bool:
        """Whether H is a dense polynomial that `coefficients` and `_remainder` describe in full."""
        return not self._given

    @property
    def _is_symbolic(self) -> bool:
        """Whether a coefficient has a parameter, or a constant that is no double, such as 1/3."""
        return bool(self._named)

    def _with_terms(self, terms: Sequence[Term]) -> Hamiltonian:
        """H with these terms as they are, perhaps on fewer levels, and with no `_remainder`."""
        size = terms[0].operator.shape[0]
        dims = self.dims if size == self.dimension else (size,)
        return self._with(_given=tuple(terms), _dense=None, _remainder=None, dims=dims)

    @property
    def _written(self) -> tuple[NamedTerm, ...]:
        return self._named or tuple(NamedTerm(A, f.text, {}) for A, f in self._terms)

    @property
    def is_polynomial(self) -> bool:
        """Whether each coefficient is written as a polynomial in t."""
        return all(function.split.rest is None for _, function in self._given)

    @property
    def coefficients(self) -> Complex:
        """The A_k of a polynomial, as [power, row, column]. Any other H has none: `InputError`."""
        if self._dense is not None:
            return self._dense
        _check_size(self.degree, self.dimension)
        return check.frozen(check.array("H", self._polynomial_part().hi, real=False))

    def _polynomial_part(self) -> DoubleDouble:
        """[power, row, column]: the polynomial parts of all terms, added up without rounding."""
        from .._arithmetic._double_double import DoubleDouble  # which loads numba

        if not self._given:
            return DoubleDouble(self.coefficients, self._remainder)
        polynomials = [function.split.polynomial for _, function in self._given]
        count = max(1, *map(len, polynomials))
        table = DoubleDouble.nearest([[*p, *[0] * (count - len(p))] for p in polynomials])
        operators = np.array([term.dense.ravel() for term in self._given])
        return (table.transpose(1, 0) @ operators).reshape(count, self.dimension, self.dimension)

    @property
    def degree(self) -> int:
        """The highest power of t. If H is no polynomial there is none: `InputError`."""
        for _, function in self._given:
            if function.split.rest is not None:
                raise Absent(
                    f"H must be a polynomial in t here, but it has the term {show(function.text)}."
                )
        lengths = [len(term.function.split.polynomial) for term in self._given if term.size]
        return max([1, *lengths]) - 1 if self._given else len(self.coefficients) - 1

    @property
    def dimension(self) -> int:
        """The number of levels."""
        return math.prod(self.dims)

    def __call__(self, t: ArrayLike) -> Complex:
        """The matrix H(t), as a dense array.

        Parameters
        ----------
        t : float or array_like
            One time, or times of any shape.

        Returns
        -------
        complex ndarray, shape (N, N) or (…, N, N)
            H at each time.
        """
        times = np.array(t) if type(t) is float and math.isfinite(t) else check.array("t", t)
        limits.MATRIX_DIMENSION.check(self.dimension, "H.qobjevo() keeps the operators sparse.")
        limits.STORED_VALUES.check(times.size * self.dimension**2, "Use fewer times.")
        with np.errstate(over="ignore", invalid="ignore"):
            if self._given:
                values = np.zeros((*times.shape, self.dimension, self.dimension), complex)
                for term in self._given:
                    factors = np.array(term.function.values(times.ravel().tolist()), complex)
                    values += factors.reshape(*times.shape, 1, 1) * term.dense
            else:
                at = times[..., None, None]
                values = np.polynomial.polynomial.polyval(at, self.coefficients, tensor=False)
        if not (finite := np.isfinite(values).all(axis=(-2, -1))).all():
            first = np.unravel_index(finite.argmin(), times.shape)
            check.array(f"H(t = {times[first]:.9g})", values[first], real=False)
        return values

    __array_ufunc__ = None

    def __add__(self, other: Hamiltonian | MatrixLike) -> Hamiltonian:
        if isinstance(other, numbers.Number) and other == 0:
            return self  # where Python's sum() starts
        if not isinstance(other, Hamiltonian):
            other = Hamiltonian.from_terms([other])
        check_same_size(
            {"the first": self._terms[0].operator, "the second": other._terms[0].operator}
        )
        total = self._of([*self._terms, *other._terms], dims_of_sum(self.dims, other.dims))
        total = total._with(
            _named=self._written + other._written if self._named or other._named else (),
            _c_ops=_united(self._c_ops, other._c_ops),
            _hermitian=self._hermitian and other._hermitian,
            _labels=self._labels or other._labels,
        )._unrounded((1, self), (1, other))
        return total.between(max(self.start, other.start), min(self.end, other.end))

    __radd__ = __add__

    def __mul__(self, factor: complex) -> Hamiltonian:
        number = check.complex_number("The factor of a Hamiltonian", factor)
        with np.errstate(over="ignore", invalid="ignore"):
            terms = [Term(operator * number, function) for operator, function in self._terms]
            named = tuple(term._replace(operator=term.operator * number) for term in self._named)
        return self._of(terms, self.dims)._carrying(self, _named=named)._unrounded((number, self))

    def _unrounded(self, *parts: tuple[complex, Hamiltonian]) -> Hamiltonian:
        """This sum of factors times polynomials, with the digits beyond doubles that they have."""
        if self._dense is None or all(H._remainder is None for _, H in parts):
            return self
        lost = -self._polynomial_part()
        for factor, H in parts:
            count = min(len(lost), H.degree + 1)
            lost[:count] = lost[:count] + H._polynomial_part()[:count] * factor
        return self._with(_remainder=lost.hi)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Hamiltonian:
        if (number := check.complex_number("The divisor of a Hamiltonian", divisor)) == 0:
            raise bad("The divisor of a Hamiltonian", "not be 0", divisor)
        return self * (1 / number)

    def __neg__(self) -> Hamiltonian:
        return self * -1

    def __sub__(self, other: Hamiltonian | MatrixLike) -> Hamiltonian:
        return -(-self + other)

    def __rsub__(self, other: MatrixLike) -> Hamiltonian:
        return -self + other

    def qobjevo(self) -> qutip.QobjEvo:
        """H for any QuTiP solver.

        Returns
        -------
        qutip.QobjEvo
            H with the same ``dims``. QuTiP neither merges nor deletes its terms, however small.
        """
        from .._qutip._coefficients import power_series, weighted_sum

        dims = [list(self.dims)] * 2
        if not self._given:
            remainder = () if self._remainder is None else self._remainder
            return power_series([*enumerate(self.coefficients), *enumerate(remainder)], dims)
        parts = [part for term in self._given for part in term.weighted_parts()]
        return weighted_sum(parts or [(self._given[0].operator, 0.0, 0)], dims)

    def _public_fields(self) -> dict[str, Any]:
        if not self._given or (self.is_polynomial and self.dimension <= _LARGEST_AS_DENSE):
            fields: dict[str, Any] = {"coefficients": self.coefficients, "dims": self.dims}
        else:
            fields = {"terms": [term.stored() for term in self._given], "dims": self.dims}
        if self._interval != WHOLE_LINE:
            fields |= {"start": self.start, "end": self.end}
        if not self._hermitian:
            fields["hermitian"] = False
        return fields | ({"c_ops": self._c_ops} if self._c_ops else {})

    def _report(self) -> Report:
        title = f"Hamiltonian of {self.dimension} levels"
        if self._given or any(term.args for term in self._named):
            title += f" and {len(self._written)} term{'s' * (len(self._written) > 1)}"
            tables = [term.table() for term in self._written[:MOST_ROWS]]
        else:
            title += f" and degree {self.degree} in t"
            tables = [matrix_table(f"A{k}", a) for k, a in enumerate(self.coefficients) if a.any()]
        span = "" if self._interval == WHOLE_LINE else f", {interval_text(*self._interval)}"
        report: Report = [title + span + ", with loss or gain" * (not self._hermitian), *tables]
        for k, c in enumerate(self._c_ops[:MOST_ROWS]):
            report += [term.table(f"Collapse operator {k}. ") for term in c._written]
        if self.args:
            rows = ([name, show(value)] for name, value in self.args.items())
            report.append(table("Parameters", ["name", "value"], rows))
        return report


def _united(first: tuple[Hamiltonian, ...], second: tuple[Hamiltonian, ...]) -> tuple[Any, ...]:
    """The collapse operators of a sum. Parts of one model share one bath, which acts only once."""
    if not first or not second:
        return first + second
    unmatched, added = [to_json(c) for c in first], []
    for c in second:
        if (same := to_json(c)) in unmatched:
            unmatched.remove(same)
        else:
            added.append(c)
    return (*first, *added)


def _has_leading_axes(value: Any) -> bool:
    depth = 0
    while isinstance(value, list | tuple) and value and depth <= 2:
        value, depth = value[0], depth + 1
    return depth + (2 if hasattr(value, "issuper") else getattr(value, "ndim", 0)) > 2


def _is_large_and_sparse(value: Any) -> bool:
    sparse = hasattr(value, "tocsr") or hasattr(getattr(value, "data", None), "as_scipy")
    return sparse and max(value.shape) > limits.MATRIX_DIMENSION.largest


def _check_size(degree: int, dimension: int) -> None:
    limits.DEGREE.check(degree)
    limits.MATRIX_DIMENSION.check(dimension, "For one state, give evolve QuTiP's list form.")
    limits.STORED_VALUES.check((degree + 1) * dimension**2)
