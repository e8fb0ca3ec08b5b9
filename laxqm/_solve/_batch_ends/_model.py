"""H and its collapse operators as arrays, for some members of a batch."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._core._checks import HERMITIAN_ROUNDING
from ..._core._types import Complex, Index, Mask, Real
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._stacks import Shape
from ._coefficients import Coefficient


class Part(NamedTuple):
    """A term. Its `operator` is [member or 1, row, column], with the Frobenius `norm`."""

    operator: Complex
    norm: Real
    coefficient: Coefficient


class Model(NamedTuple):
    """If it `has_hermitian_terms`, H is Hermitian wherever its coefficients are real."""

    H: list[Part]
    c_ops: list[list[Part]]
    has_hermitian_terms: bool

    @classmethod
    def of(cls, H: Hamiltonian) -> "Model":
        """The whole batch, to which its arrays broadcast. Only `at` gives them one axis."""
        own, *c_ops = (
            [Part(T.dense, np.empty(0), Coefficient.of(T.function)) for T in A._terms]
            for A in (H, *H._c_ops)
        )
        return cls(own, c_ops, all(np.array_equal(A, adjoint(A)) for A, _, _ in own))

    def at(self, shape: Shape, members: Index) -> "Model":
        """The members at these places of the flattened batch."""
        index = np.unravel_index(members, shape)

        def chosen(part: Part) -> Part:
            A = part.operator
            A = np.broadcast_to(A, shape + A.shape[-2:])[index] if A.ndim > 2 else A[None]
            norm = np.sqrt(np.einsum("mij,mij->m", A, A.conj()).real)
            return Part(A, norm, part.coefficient.at(shape, index))

        own, *c_ops = ([*map(chosen, parts)] for parts in (self.H, *self.c_ops))
        return self._replace(H=own, c_ops=c_ops)

    @property
    def size(self) -> int:
        return self.H[0].operator.shape[-1]

    def pairs(self) -> Iterator[tuple[Part, Part]]:
        """Any two terms of one collapse operator, which make a term of the master equation."""
        return (pair for parts in self.c_ops for pair in product(parts, repeat=2))

    def matrix(self, times: Real) -> tuple[Complex, Real]:
        """H of each member at its own time, and the sizes that round its entries."""
        terms = [A * per_member(f.values(times)) for A, _, f in self.H]
        return reduce(np.add, terms), reduce(np.add, map(abs, terms))

    def sampled(self, times: Real) -> tuple[Real, Mask | None]:
        """A bound on the norm of H at `times` [sample, member], and whether it is Hermitian there.

        That is None if it is so at all times.
        """
        values = [part.coefficient.values(times) for part in self.H]
        norms = sum(abs(value) * part.norm for value, part in zip(values, self.H, strict=True))
        norms = np.broadcast_to(norms, times.shape).max(axis=0)
        if self.has_hermitian_terms and all(map(np.isrealobj, values)):
            return norms, None
        return norms, reduce(np.logical_and, (is_hermitian(*self.matrix(row)) for row in times))


def are_polynomials(parts: Sequence[Part]) -> Any:
    """For each member, whether these terms are."""
    each = (part.coefficient.is_polynomial | (part.norm == 0) for part in parts)
    return reduce(np.logical_and, each, np.True_)


def is_hermitian(matrices: Complex, sizes: Real) -> Mask:
    """For each member, to the rounding of terms of these sizes."""
    defects = abs(matrices - adjoint(matrices))
    return (defects <= HERMITIAN_ROUNDING * sizes).reshape(len(matrices), -1).all(axis=1)


def adjoint(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(-1, -2)


def per_member(values: Any) -> Any:
    """One number, or one for each member, with axes for the entries of a matrix."""
    return np.reshape(values, (-1, 1, 1))
