"""A batch of polynomial Hamiltonians, whose coefficients have leading axes that broadcast."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import Absent, InputError, bad, within_memory
from .._core._report import Report, table
from .._core._types import Complex, MatrixLike
from ._dims import checked_dims, dims_of_sum, tensor_dims
from ._hamiltonian import Hamiltonian

_FEWER = "Cut the batch into parts, or run them with lq.sweep."


class HamiltonianBatch(Hamiltonian):
    r"""Many polynomials on the same levels, which `scatter` and `evolve` take at once.

    .. math:: H_{\dots}(t) = A_{0,\dots} + A_{1,\dots}\, t + \dots

    `Hamiltonian.polynomial` makes one from coefficients with leading axes, which broadcast as in
    NumPy. ``H[i, j]`` is one member, and a slice or a mask is a smaller batch. Batches and
    polynomials can be added, and multiplied by a number. Every other use needs one member.

    Parameters
    ----------
    *coefficients : array_like or list of qutip.Qobj, shape (…, N, N)
        A0, A1 and so on. The number 0 stands for a missing power. An entry that is NaN or infinite
        fails only its own members.
    dims : tuple of int, optional
        QuTiP's tensor dimensions, whose product is N. By default they are those of any Qobj.

    Raises
    ------
    InputError
        If the shapes do not fit, or the batch is past one of the :ref:`Limits`.

    References
    ----------
    :ref:`Batches`, in the manual.

    Examples
    --------
    >>> g, slope = np.ones((5, 1, 1, 1)), np.arange(1, 4)[:, None, None]
    >>> H = lq.Hamiltonian.polynomial(g * [[0, 1], [1, 0]], slope * np.diag([1, -1]))
    >>> H.shape, H[0, 2](1.0).real.tolist()
    ((5, 3), [[3.0, 1.0], [1.0, -3.0]])
    """

    __module__ = "laxqm"

    # Each power keeps its own leading axes, and stays real if it is, so a map takes little memory.
    _stacks: ClassVar[tuple[NDArray[Any], ...]]
    _shape: ClassVar[tuple[int, ...]]

    def __init__(self, *coefficients: MatrixLike, dims: tuple[int, ...] = ()) -> None:
        limits.DEGREE.check(len(coefficients) - 1)
        given = {f"A{k}": a for k, a in enumerate(coefficients) if not (np.isscalar(a) and a == 0)}
        with within_memory(_FEWER):
            arrays = {name: _as_array(name, value) for name, value in given.items()}
            shape, size = _common_shape(arrays)
            zero = np.zeros((size, size))
            stacks = [_owned(arrays.get(f"A{k}", zero)) for k in range(len(coefficients))]
        while len(stacks) > 1 and not stacks[-1].any():
            stacks.pop()
        dims = checked_dims(dims if np.size(dims) else tensor_dims(_each_operator(given)), size)
        self._assign(_stacks=tuple(stacks), _shape=shape, dims=dims)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the batch: the leading axes of its coefficients, broadcast."""
        return self._shape

    @property
    def degree(self) -> int:
        """The highest power of t in any member."""
        return len(self._stacks) - 1

    @property
    def is_polynomial(self) -> bool:
        """True."""
        return True

    def _refuse(self, *arguments: Any) -> NoReturn:
        raise Absent(
            f"H is a batch of the shape {self.shape}, which only scatter and evolve take. Give one "
            f"member here, as H[{', '.join('0' * len(self.shape))}]."
        )

    if not TYPE_CHECKING:
        # All that reads one Hamiltonian goes through these.
        _given = coefficients = property(_refuse)
        __iter__ = None

    def _with(self, **attributes: Any) -> NoReturn:
        """An interval, labels and loss belong to one Hamiltonian."""
        self._refuse()

    def _spread(self) -> list[NDArray[Any]]:
        shape = (*self.shape, self.dimension, self.dimension)
        return [np.broadcast_to(stack, shape) for stack in self._stacks]

    def _members(self, chunk: slice) -> Complex:
        """[member, power, row, column], for a range of the flattened batch."""
        index = np.unravel_index(np.arange(chunk.start, chunk.stop), self.shape)
        return np.stack([stack[index] for stack in self._spread()], axis=1, dtype=complex)

    def __getitem__(self, index: object) -> Hamiltonian:
        """One member, or a smaller batch.

        Parameters
        ----------
        index : int, slice, mask or tuple
            Any index that NumPy takes for an array with the shape of the batch.

        Returns
        -------
        Hamiltonian
            A `HamiltonianBatch` if any axis is left.
        """
        axes: Any = index if isinstance(index, tuple) else (index,)
        np.broadcast_to(0, self.shape)[axes]  # which refuses what lies outside the batch
        parts = [stack[*axes, :, :] for stack in self._spread()]
        if parts[0].ndim > 2:
            return HamiltonianBatch(*parts, dims=self.dims)
        return Hamiltonian(
            np.array([check.matrix(f"A{k}", a) for k, a in enumerate(parts)]), self.dims
        )

    def __call__(self, t: ArrayLike) -> Complex:
        """The matrices H(t) of all members, at one time.

        Parameters
        ----------
        t : float
            The time.

        Returns
        -------
        complex ndarray, shape (…, N, N)
            H of each member.
        """
        time, total = check.number("t", t), np.zeros((), complex)
        with np.errstate(over="ignore", invalid="ignore"):
            for stack in reversed(self._spread()):
                total = total * time + stack
        return total

    def __add__(self, other: Hamiltonian | MatrixLike) -> Hamiltonian:
        if np.isscalar(other) and other == 0:
            return self
        other = other if isinstance(other, Hamiltonian) else Hamiltonian.polynomial(other)
        theirs = other._stacks if isinstance(other, HamiltonianBatch) else other.coefficients
        if other._interval != self._interval or other._c_ops or not other._hermitian:
            raise InputError("A batch has no interval, loss or c_ops, so it cannot take them on.")
        _common_shape(
            {"the first": self._spread()[0], "the second": np.broadcast_arrays(*theirs)[0]}
        )
        sums: list[Any] = [*self._stacks, *[0] * (len(theirs) - len(self._stacks))]
        with np.errstate(over="ignore", invalid="ignore"):
            sums[: len(theirs)] = [mine + a for mine, a in zip(sums, theirs, strict=False)]
        return HamiltonianBatch(*sums, dims=dims_of_sum(self.dims, other.dims))

    __radd__ = __add__

    def __mul__(self, factor: complex) -> Hamiltonian:
        number = check.complex_number("The factor of a Hamiltonian", factor)
        with np.errstate(over="ignore", invalid="ignore"):
            stacks = [a * (number if number.imag else number.real) for a in self._stacks]
        return HamiltonianBatch(*stacks, dims=self.dims)

    __rmul__ = __mul__

    def _public_fields(self) -> dict[str, Any]:
        return {"batch": list(self._stacks), "dims": self.dims}

    def _report(self) -> Report:
        title = (
            f"A batch of {math.prod(self.shape):,} Hamiltonians of {self.dimension} levels and "
            f"degree {self.degree} in t, with the shape {self.shape}"
        )
        rows = ([f"A{k}", str(a.shape)] for k, a in enumerate(self._stacks) if a.any())
        return [table(title, ["coefficient", "shape"], rows)]


def _lists_qobjs(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(hasattr(item, "issuper") for item in value)


def _each_operator(coefficients: Mapping[str, Any]) -> dict[str, Any]:
    """The coefficients by name, with the items of a list of Qobjs in its place."""
    found: dict[str, Any] = {}
    for name, value in coefficients.items():
        if _lists_qobjs(value):
            found |= {f"{name}[{k}]": item for k, item in enumerate(value)}
        else:
            found[name] = value
    return found


def _as_array(name: str, value: Any) -> NDArray[Any]:
    """A stack as it is, since it may be a huge view. One matrix is converted as any other is."""
    if hasattr(value, "tocsr") or hasattr(value, "issuper"):
        limits.MATRIX_DIMENSION.check(max(value.shape))
        return check.matrix(name, value)
    if _lists_qobjs(value):
        value = [_as_array(name, item) for item in value]
    stack = check.rectangular(name, value)
    if stack.ndim < 2 or stack.shape[-1] != stack.shape[-2] or not stack.size:
        raise bad(f"The shape of {name}", "be (…, N, N), with no axis of length 0", stack.shape)
    if stack.dtype.kind not in "iufc":
        raise bad(name, "be numeric", value)
    return stack


def _common_shape(arrays: Mapping[str, NDArray[Any]]) -> tuple[tuple[int, ...], int]:
    """The shape of the batch and its number of levels, within the limits."""
    found = " and ".join(f"{name} has {stack.shape}" for name, stack in arrays.items())
    if len(sizes := {stack.shape[-1] for stack in arrays.values()}) != 1:
        raise InputError(
            f"The matrices must all have one size, but of the shapes, {found or 'none is given'}."
        )
    axes = [stack.shape[:-2] for stack in arrays.values()]
    count = max(map(len, axes))
    # NumPy's own rule would refuse a shape that is too large as if it did not fit.
    lengths = [
        set(axis) - {1} for axis in zip(*((1,) * (count - len(a)) + a for a in axes), strict=True)
    ]
    if any(len(axis) > 1 for axis in lengths):
        raise InputError(
            f"The leading axes of a batch must broadcast, but of the shapes, {found}. For every "
            "combination of the two, add an axis to one, as in A0[:, None]."
        )
    if not count:
        raise InputError("A batch needs a coefficient of the shape (…, N, N), with a leading axis.")
    shape, size = tuple(max(axis, default=1) for axis in lengths), sizes.pop()
    limits.BATCH_MEMBERS.check(math.prod(shape), _FEWER)
    limits.STORED_VALUES.check(math.prod(shape) * size**2, _FEWER)
    return shape, size


def _owned(stack: NDArray[Any]) -> NDArray[Any]:
    """A read-only copy in doubles. An axis along which it is only broadcast stays so."""
    distinct = stack[tuple(slice(None) if step else slice(1) for step in stack.strides[:-2])]
    copy = np.array(distinct, complex if stack.dtype.kind == "c" else float, order="C")
    return np.broadcast_to(copy, stack.shape)
