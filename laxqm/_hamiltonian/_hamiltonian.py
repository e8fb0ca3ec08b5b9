"""A Hamiltonian: operators times known functions of t. A polynomial is the special case."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import Absent, InputError, bad
from .._core._intervals import WHOLE_LINE
from .._core._record import ReadOnlyDict, Record, to_json
from .._core._report import Report
from .._core._types import Arguments, Complex, MatrixLike
from .._formula._formula import power_of_t
from ._asymptotic_basis import UNMIXED
from ._batch import coefficients_at, shape_of, terms_at, varies
from ._dims import check_same_size, checked_dims, dims_of_sum, tensor_dims
from ._list_form import list_form
from ._parameters import check_args
from ._polynomials import (
    check_size,
    coefficients_of,
    degree_of,
    is_plain,
    is_symbolic,
    polynomial_part,
)
from ._printout import report
from ._stacks import Shape, read_stack
from ._terms import (
    Term,
    TermsLike,
    added_up,
    check_finite,
    check_fit,
    is_stack,
    listed_terms,
    read_only,
    read_terms,
)
from ._to_json import contents

if TYPE_CHECKING:
    import qutip

    from .._arithmetic._double_double import DoubleDouble


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Hamiltonian(Record):
    r"""A sum of operators times known functions of time, in units with ħ = 1.

    .. math:: H(t) = \sum_m f_m(t) \, A_m

    Build it with `Hamiltonian.from_terms` or `Hamiltonian.polynomial`, or read it with
    `load_hamiltonian`. It need not be Hermitian. Hamiltonians can be added and subtracted, and
    multiplied or divided by a number. That keeps their parameters, labels and ``c_ops``, and a
    collapse operator that both parts carry counts once. The class itself takes a polynomial,
    A_0 + A_1 t + …, and only a polynomial has ``coefficients``.

    Stacked operators of the shape (…, N, N), or arrays for parameters, make H a batch. Their axes
    broadcast as in NumPy, to its `shape`. ``H[i, j]`` is one member, and a slice or a mask gives a
    smaller batch. An entry or a parameter that is NaN fails only its own members.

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
    :ref:`Choosing a method`, in the manual, says what this form gains over a function of t, and
    :ref:`Batches` what takes a batch.

    Examples
    --------
    >>> H = lq.Hamiltonian.polynomial([[0, 0.4], [0.4, 0]], np.diag([1, -1]))
    >>> H(2.0).real
    array([[ 2. ,  0.4],
           [ 0.4, -2. ]])
    >>> slopes = np.arange(1, 4)[:, None, None] * np.diag([1, -1])
    >>> H = lq.Hamiltonian.from_terms([[qutip.sigmax(), "g"], [slopes, "t"]], {"g": [[1], [2]]})
    >>> H.shape, H[0, 2](1.0).real.tolist()
    ((2, 3), [[3.0, 1.0], [1.0, -3.0]])
    """

    __module__ = "laxqm"

    dims: tuple[int, ...] = ()
    _terms: tuple[Term, ...] = ()
    # What rounding to doubles took from the coefficients, where their maker knows it.
    _remainder: Complex | None = None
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
        if coefficients is None and (terms := _fields.get("_terms")):
            dims = checked_dims(dims, terms[0].operator.shape[-1])
            self._assign(**_fields, dims=dims, _remainder=_remainder)
            return
        values = check.array("coefficients", coefficients, real=False)
        if values.ndim != 3 or values.shape[1] != values.shape[2] or not values.size:
            raise InputError(
                f"coefficients must have the shape [power, row, column], but it is {values.shape}. "
                "Use Hamiltonian.polynomial(A0, A1, …)."
            )
        powers = np.flatnonzero(values.any(axis=(1, 2))).tolist() or [0]
        check_size(powers[-1], values.shape[1])
        values = read_only(np.ascontiguousarray(values[: powers[-1] + 1]))
        self._assign(
            **_fields | {"_terms": tuple(Term(values[k], power_of_t(k)) for k in powers)},
            dims=checked_dims(dims, values.shape[1]),
            _remainder=None if _remainder is None else _remainder[: len(values)],
        )
        # What these properties would find again from the terms.
        vars(self).update(coefficients=values, degree=powers[-1], _is_plain=True)

    def _with(self, **fields: Any) -> Hamiltonian:
        """A copy with other fields. It keeps what was derived from those that stay."""
        other = object.__new__(Hamiltonian)
        vars(other).update(self.__getstate__() if "_terms" in fields else vars(self))
        if "_c_ops" in fields:
            vars(other).pop("shape", None)
        other._assign(**fields)
        return other

    def __getstate__(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if name in self.__dataclass_fields__}

    @classmethod
    def from_terms(cls, terms: TermsLike, args: Arguments | None = None) -> Hamiltonian:
        """H from QuTiP's list form, with formulas for coefficients.

        Parameters
        ----------
        terms : list
            Each item is a constant operator, or a pair ``[operator, coefficient]``. An operator is
            an array, a sparse array or a ``qutip.Qobj`` of shape (N, N), and stays sparse if it
            is. An array of the shape (…, N, N), or a list of operators, makes a batch. A
            coefficient is text, a SymPy expression in the symbol named t, or a number. Text is
            parsed and never run: see :ref:`Coefficients`. An item may also be a `Hamiltonian`.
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
            parts.append(cls._as_written(*read_terms(others, args, dense)))
        check_args(args, items)
        return sum_of(parts)

    @classmethod
    def _as_written(cls, terms: Sequence[Term], dims: tuple[int, ...]) -> Hamiltonian:
        """The sum of these terms, with the names and the exact constants of their formulas."""
        if varies(terms):
            return cls(dims=dims, _terms=_merged(terms))._checked()
        if not is_symbolic(terms):
            return cls._of(terms, dims)
        H = cls(dims=dims, _terms=tuple(terms))
        # A run in many digits adds up the terms of a polynomial itself, without rounding.
        is_small = H.dimension <= limits.PRECISE_DIMENSION.largest
        if not (is_small and H.is_polynomial and len(terms) <= limits.TERMS.largest):
            H = H._with(_terms=_merged(terms))
        return H._finite()

    @classmethod
    def _of(cls, terms: Sequence[Term], dims: tuple[int, ...]) -> Hamiltonian:
        """The sum of these terms of one member. A plain polynomial keeps only its numbers."""
        if is_plain(terms := _merged(terms)):
            return cls(coefficients_of(terms), dims)
        return cls(dims=dims, _terms=terms)._finite()

    def _finite(self) -> Hamiltonian:
        for term in self._terms:
            check_finite("H", read_only(term.operator))
        return self

    @classmethod
    def polynomial(cls, *coefficients: MatrixLike) -> Hamiltonian:
        """H = A0 + A1 t + A2 t² + …, from its matrices.

        Parameters
        ----------
        *coefficients : array_like, sparse array or qutip.Qobj, shape (N, N) or (…, N, N)
            A0, A1 and so on. The number 0 stands for a missing power. Leading axes broadcast, and a
            list of Qobjs has one.

        Returns
        -------
        Hamiltonian
            H, with the ``dims`` of any Qobj among the matrices. With leading axes it is a
            batch. Sparse matrices on more than 2,048 levels stay sparse.

        Raises
        ------
        InputError
            If no matrix is given, or they are not square, finite and of one size.
        """
        given = {k: a for k, a in enumerate(coefficients) if not (np.isscalar(a) and a == 0)}
        if not given:
            raise InputError("Hamiltonian.polynomial needs at least one matrix: A0, A1, …")
        limits.DEGREE.check(len(coefficients) - 1)
        named = {f"A{k}": value for k, value in given.items()}
        if all(map(_is_large_and_sparse, given.values())):
            return cls.from_terms([[a, power_of_t(k).text] for k, a in given.items()])
        if any(map(is_stack, given.values())):
            stacks = {name: read_stack(name, value) for name, value in named.items()}
            check_fit(stacks)
            terms = [Term(stacks[f"A{k}"], power_of_t(k)) for k in given]
            return cls._as_written(terms, tensor_dims(named))
        for value in given.values():
            check_size(len(coefficients) - 1, max(getattr(value, "shape", ()), default=0))
        matrices = {name: check.matrix(name, value) for name, value in named.items()}
        check_same_size(matrices)
        zero = np.zeros_like(next(iter(matrices.values())))
        values = [matrices.get(f"A{k}", zero) for k in range(len(coefficients))]
        return cls(np.array(values), tensor_dims(named))

    @cached_property
    def shape(self) -> Shape:
        """That of the batch, from the operators and parameters of H and its ``c_ops``, or ()."""
        if not any(H._varies for H in (self, *self._c_ops)):
            return ()
        return shape_of(self._terms, [c._terms for c in self._c_ops])

    def _checked(self) -> Hamiltonian:
        _ = self.shape  # which refuses axes that do not broadcast
        return self

    def _check_one(self) -> None:
        """Refuse a batch, where only one member can be used."""
        if self.shape:
            raise Absent(
                f"H is a batch of the shape {self.shape}, but one member is needed here. Give it "
                f"as H[{', '.join('0' * len(self.shape))}]."
            )

    @cached_property
    def _varies(self) -> bool:
        """Whether H itself differs among the members, and not only its ``c_ops``."""
        return varies(self._terms)

    def __getitem__(self, index: object) -> Hamiltonian:
        """One member, or a smaller batch.

        Parameters
        ----------
        index : int, slice, mask or tuple
            Any index that NumPy takes for an array with the shape of the batch.

        Returns
        -------
        Hamiltonian
            With the interval and the labels of H, and its own part of the ``c_ops``.

        Raises
        ------
        InputError
            If it is one member, and has an entry or a parameter that is not finite.
        """
        np.broadcast_to(0, self.shape)[index]  # type: ignore[call-overload] # refuses a bad index
        return self._at(self.shape, index)

    # Python would iterate by `__getitem__`, and a Hamiltonian would pass for a list of terms.
    __iter__ = None

    def _at(self, shape: Shape, index: Any) -> Hamiltonian:
        """The members at an index of a batch of this shape, to which that of H broadcasts."""
        if not self.shape:
            return self
        index = index if isinstance(index, tuple) else (index,)
        c_ops = tuple(c._at(shape, index) for c in self._c_ops)
        if not self._varies:
            return self._with(_c_ops=c_ops)._checked()
        terms = terms_at(self._terms, shape, index)
        return self._as_written(terms, self.dims)._carrying(self, _c_ops=c_ops)

    @property
    def args(self) -> Arguments:
        """The value of each parameter of H and of its ``c_ops``, by name.

        A name that has different values in the parts of a sum is left out, until `bind` sets it.
        """
        found = self._parameters.items()
        shared = {name: v[0] for name, v in found if all(same_values(v[0], x) for x in v[1:])}
        # An array is read-only, but a change to a list would reach the formula.
        return ReadOnlyDict({n: deepcopy(v) if type(v) is list else v for n, v in shared.items()})

    @property
    def _parameters(self) -> dict[str, list[Any]]:
        """The values of each name, in all the terms that have it."""
        found: dict[str, list[Any]] = {}
        for _, function in (term for H in (self, *self._c_ops) for term in H._terms):
            for name, value in function.args.items():
                found.setdefault(name, []).append(value)
        return found

    def bind(self, /, **args: Any) -> Hamiltonian:
        """The same model with other values of its parameters, as ``args=`` gives it in any call.

        Parameters
        ----------
        **args : number, or array_like of any shape
            The new values by name. Others keep theirs. An array for a name that stands for one
            number makes a batch. A name that is indexed, or used whole, stays one parameter.

        Returns
        -------
        Hamiltonian
            A copy, whose ``c_ops`` have the new values too.

        Raises
        ------
        InputError
            If H has no parameter of such a name, a coefficient cannot take the value, or the arrays
            do not broadcast.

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
        if any(function.args.keys() & args.keys() for _, function in self._terms):
            H = self._as_written([term.bound(args) for term in self._terms], self.dims)
        return H._carrying(self, _c_ops=tuple(c._bound(args) for c in self._c_ops))

    def _carrying(self, other: Hamiltonian, **changes: Any) -> Hamiltonian:
        """This operator, with all else that the other carries."""
        names = "_interval", "_c_ops", "_hermitian", "_labels"
        return self._with(**{name: getattr(other, name) for name in names} | changes)._checked()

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
        levels = abs(bases[0]).argmax(axis=0)
        own = np.all([abs(basis[levels, range(len(levels))]) > 1 - UNMIXED for basis in bases], 0)
        return tuple(self._labels[j] * bool(is_own) for j, is_own in zip(levels, own, strict=True))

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
        return self._with(_c_ops=c_ops, _hermitian=hermitian)._checked()

    @property
    def terms(self) -> list[tuple[MatrixLike, str]]:
        """Pairs of an operator and the text of its coefficient, as `from_terms` takes them.

        The values of the parameters are written in, unless any of them makes a batch.
        """
        if any(function.shape for _, function in self._terms):
            return [(operator, function.text) for operator, function in self._terms]
        H = Hamiltonian(self.coefficients) if self._is_plain else self
        return added_up((operator, function.numeric_text) for operator, function in H._terms)

    @cached_property
    def _is_plain(self) -> bool:
        """Whether H is a dense polynomial that `coefficients` and `_remainder` describe in full."""
        return not self._varies and is_plain(self._terms)

    @property
    def _is_symbolic(self) -> bool:
        """Whether its terms, as they were written, say more than their values in doubles."""
        return is_symbolic(self._terms)

    def _with_terms(self, terms: Sequence[Term]) -> Hamiltonian:
        """H with these terms as they are, perhaps on fewer levels, and with no `_remainder`."""
        size = terms[0].operator.shape[-1]
        dims = self.dims if size == self.dimension else (size,)
        return self._with(_terms=tuple(terms), _remainder=None, dims=dims)

    @cached_property
    def is_polynomial(self) -> bool:
        """Whether each coefficient is written as a polynomial in t."""
        if self._varies:
            return all(weights is not None for weights in self._weights)
        return all(function.split.rest is None for _, function in self._terms)

    @cached_property
    def _weights(self) -> list[Any]:
        """For each term, its function as a polynomial [..., power] in doubles, or None."""
        return [function.polynomial_coefficients() for _, function in self._terms]

    @cached_property
    def degree(self) -> int:
        """The highest power of t in any member. Only a polynomial has one, or else `InputError`."""
        if self._is_plain:
            return len(self.coefficients) - 1
        return degree_of(self._terms, self._weights)

    @cached_property
    def coefficients(self) -> Complex:
        """The A_k of one polynomial, as [power, row, column]. Other H have none: `InputError`."""
        if self._varies:
            self._check_one()
        if not self.is_polynomial:
            _ = self.degree  # which names the term
        return coefficients_of(self._terms)

    def _coefficients_of(self, chunk: slice, shape: Shape | None = None) -> Complex:
        """[member, power, row, column] in doubles, for a range of the flattened batch.

        The batch may have a wider `shape`, to which that of H broadcasts.
        """
        return coefficients_at(self._terms, self._weights, self.degree, shape or self.shape, chunk)

    def _polynomial_part(self) -> DoubleDouble:
        """[power, row, column]: the polynomial parts of all terms, added up without rounding."""
        from .._arithmetic._double_double import DoubleDouble  # which loads numba

        if self._is_plain:
            return DoubleDouble(self.coefficients, self._remainder)
        return polynomial_part(self._terms)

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
            H at each time. The axes of a batch come first, and a member that fails has NaN.
        """
        times = np.array(t) if type(t) is float and math.isfinite(t) else check.array("t", t)
        limits.MATRIX_DIMENSION.check(self.dimension, "H.qobjevo() keeps the operators sparse.")
        size = (*self.shape, *times.shape, self.dimension, self.dimension)
        limits.STORED_VALUES.check(math.prod(size), "Use fewer times.")
        with np.errstate(over="ignore", invalid="ignore"):
            if self._is_plain and not self.shape:
                at = times[..., None, None]
                values = np.polynomial.polynomial.polyval(at, self.coefficients, tensor=False)
            else:
                values = np.zeros(size, complex)
                for term in self._terms:
                    values += term.values(times)
        if self.shape:
            return values
        if not (finite := np.isfinite(values).all(axis=(-2, -1))).all():
            first = np.unravel_index(finite.argmin(), times.shape)
            check.array(f"H(t = {times[first]:.9g})", values[first], real=False)
        return values

    __array_ufunc__ = None

    def __add__(self, other: Hamiltonian | MatrixLike) -> Hamiltonian:
        if isinstance(other, numbers.Number) and other == 0:
            return self  # where Python's sum() starts
        other = other if isinstance(other, Hamiltonian) else self.from_terms([other])
        return sum_of([self, other])

    __radd__ = __add__

    def __mul__(self, factor: complex) -> Hamiltonian:
        number = check.complex_number("The factor of a Hamiltonian", factor)
        terms = [term.times(number) for term in self._terms]
        return self._as_written(terms, self.dims)._carrying(self)._unrounded((number, self))

    def _unrounded(self, *parts: tuple[complex, Hamiltonian]) -> Hamiltonian:
        """This sum of factors times polynomials, with the digits beyond doubles that they have."""
        if all(H._remainder is None for _, H in parts) or not self._is_plain:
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

        Raises
        ------
        InputError
            If H is a batch.
        """
        from .._qutip._coefficients import qobjevo_of  # the one import that points up the layers

        self._check_one()
        return qobjevo_of(list_form(self), [list(self.dims)] * 2)

    def _contents(self) -> dict[str, Any]:
        return contents(self)

    def _report(self) -> Report:
        return report(self)


def sum_of(parts: Sequence[Hamiltonian]) -> Hamiltonian:
    """Their sum, on the interval that they share, with the first labels and all their baths."""
    first, *others = parts
    if not others:
        return first
    dims = first.dims
    for H in others:
        check_same_size({"the first": first._terms[0].operator, "the second": H._terms[0].operator})
        dims = dims_of_sum(dims, H.dims)
    total = Hamiltonian._as_written([term for H in parts for term in H._terms], dims)
    total = total._with(_labels=next((H._labels for H in parts if H._labels), None))
    total = total._with_loss(shared_c_ops(parts), all(H._hermitian for H in parts))
    total = total._unrounded(*((1, H) for H in parts))
    return total.between(max(H.start for H in parts), min(H.end for H in parts))


def shared_c_ops(parts: Sequence[Hamiltonian]) -> tuple[Hamiltonian, ...]:
    """The collapse operators of a sum. Parts of one model share one bath, which acts only once."""
    baths = [H._c_ops for H in parts if H._c_ops] or [()]
    united = list(baths[0])
    for bath in baths[1:]:
        unmatched = [to_json(c) for c in united]
        for c in bath:
            if (same := to_json(c)) in unmatched:
                unmatched.remove(same)
            else:
                united.append(c)
    return tuple(united)


def _merged(terms: Sequence[Term]) -> tuple[Term, ...]:
    """One term for each function."""
    sums = added_up(terms)
    limits.TERMS.check(len(sums))
    return tuple(Term(*pair) for pair in sums)


def same_values(first: Any, second: Any) -> bool:
    """Whether two values of a parameter are equal. NaN counts as equal to itself."""
    a, b = np.asarray(first), np.asarray(second)
    return a.shape == b.shape and bool(((a == b) | ((a != a) & (b != b))).all())


def _is_large_and_sparse(value: Any) -> bool:
    sparse = hasattr(value, "tocsr") or hasattr(getattr(value, "data", None), "as_scipy")
    return sparse and max(value.shape) > limits.MATRIX_DIMENSION.largest
