"""A Hamiltonian that is a polynomial in time."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad
from .._core._record import Record
from .._core._report import Report, matrix_table
from .._core._types import Complex, MatrixLike

if TYPE_CHECKING:
    import qutip


@dataclass(frozen=True, eq=False, repr=False)
class Hamiltonian(Record):
    r"""A Hamiltonian that is a polynomial in time, in units with ħ = 1.

    .. math:: H(t) = A_0 + A_1 t + A_2 t^2 + \dots

    Build it with `Hamiltonian.polynomial`, or read it with `load_hamiltonian`. It need not be
    Hermitian. Its arguments become its attributes.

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

    coefficients: Complex
    dims: tuple[int, ...] = ()
    # What rounding to doubles took from the coefficients, where their maker knows it.
    _remainder: Complex | None = None

    def __post_init__(self) -> None:
        values = check.array("coefficients", self.coefficients, real=False)
        if values.ndim != 3 or values.shape[1] != values.shape[2] or not values.size:
            raise InputError(
                f"coefficients must have the shape [power, row, column], but it is {values.shape}. "
                "Use Hamiltonian.polynomial(A0, A1, …)."
            )
        degree = int(max(np.flatnonzero(values.any(axis=(1, 2))), default=0))
        _check_size(degree, values.shape[1])
        if not np.iterable(self.dims):
            raise bad("dims", "be a list of whole numbers", self.dims)
        dims = tuple(check.integer("Each of dims", d, 1) for d in self.dims) or values.shape[1:2]
        if math.prod(dims) != values.shape[1]:
            raise bad("dims", f"multiply to the number of levels, {values.shape[1]}", dims)
        self._assign(
            coefficients=values[: degree + 1],
            dims=dims,
            _remainder=None if self._remainder is None else self._remainder[: degree + 1],
        )

    @classmethod
    def polynomial(cls, *coefficients: MatrixLike) -> "Hamiltonian":
        """H = A0 + A1 t + A2 t² + …, from its matrices.

        Parameters
        ----------
        *coefficients : array_like, sparse array or qutip.Qobj, shape (N, N)
            A0, A1 and so on. The number 0 stands for a missing power.

        Returns
        -------
        Hamiltonian
            H, with the ``dims`` of any Qobj among the matrices.

        Raises
        ------
        InputError
            If no matrix is given, or they are not square, finite and of one size.
        """
        given = {k: a for k, a in enumerate(coefficients) if not (np.isscalar(a) and a == 0)}
        if not given:
            raise InputError("Hamiltonian.polynomial needs at least one matrix: A0, A1, …")
        for value in given.values():
            _check_size(len(coefficients) - 1, max(getattr(value, "shape", ()), default=0))
        matrices = {k: check.matrix(f"A{k}", value) for k, value in given.items()}
        sizes = {k: len(values) for k, values in matrices.items()}
        if len(set(sizes.values())) > 1:
            found = " and ".join(f"A{k} is {size} × {size}" for k, size in sizes.items())
            raise InputError(f"The matrices must all have one size, but {found}.")
        dims = {_tensor_dims(f"A{k}", a) for k, a in given.items() if hasattr(a, "issuper")}
        if len(dims) > 1:
            raise InputError(f"The operators must all have the same dims, but they have {dims}.")
        zero = np.zeros_like(next(iter(matrices.values())))
        stack = np.array([matrices.get(k, zero) for k in range(len(coefficients))])
        return cls(stack, dims.pop() if dims else ())

    @property
    def degree(self) -> int:
        """The highest power of t."""
        return len(self.coefficients) - 1

    @property
    def dimension(self) -> int:
        """The number of levels."""
        return self.coefficients.shape[1]

    def __call__(self, t: float) -> Complex:
        """The matrix H(t).

        Parameters
        ----------
        t : float
            The time.

        Returns
        -------
        complex ndarray, shape (N, N)
            H at that time.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.polynomial.polynomial.polyval(
                time := check.number("t", t), self.coefficients
            )
        return check.array(f"H(t = {time:.9g})", values, real=False)

    def qobjevo(self) -> "qutip.QobjEvo":
        """H for any QuTiP solver.

        Returns
        -------
        qutip.QobjEvo
            H with the same ``dims``. QuTiP neither merges nor deletes its terms, however small.
        """
        from .._qutip._coefficients import power_series

        remainder = () if self._remainder is None else self._remainder
        terms = [*enumerate(self.coefficients), *enumerate(remainder)]
        return power_series(terms, [list(self.dims)] * 2)

    def _report(self) -> Report:
        tables = [matrix_table(f"A{k}", a) for k, a in enumerate(self.coefficients) if a.any()]
        return [f"Hamiltonian of {self.dimension} levels and degree {self.degree} in t", *tables]


def check_scatterable(H: Any) -> None:
    """Refuse what has no scattering matrix: H must be a Hermitian polynomial that depends on t."""
    check.instance(
        "H", H, Hamiltonian, fix="It must be a polynomial in t: Hamiltonian.polynomial(A0, A1, …)."
    )
    for power, values in enumerate(H.coefficients):
        check.hermitian(f"A{power}", values)
    if H.degree == 0:
        raise InputError(
            "H does not depend on time, so it has no scattering limit. Give the slopes as A1."
        )


def _tensor_dims(name: str, operator: "qutip.Qobj") -> tuple[int, ...]:
    """A space that is no tensor product, as that of `enr_destroy`, counts as one factor."""
    if operator.issuper:
        raise InputError(
            f"{name} is a superoperator, but H acts on states. To evolve a density matrix as a "
            "vector under a Liouvillian L, pass the matrix 1j * L.full()."
        )
    dims = tuple(operator.dims[0])
    return dims if math.prod(dims) == operator.shape[0] else (operator.shape[0],)


def _check_size(degree: int, dimension: int) -> None:
    limits.DEGREE.check(degree)
    limits.MATRIX_DIMENSION.check(dimension, "For one state, give evolve QuTiP's list form.")
    limits.STORED_VALUES.check((degree + 1) * dimension**2)
