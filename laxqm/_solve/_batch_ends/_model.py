"""H and its collapse operators as arrays, for some members of a batch."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    """If it `has_hermitian_terms`, H is Hermitian wherever its coefficients are real.

    It must be so, apart from rates of decay on its diagonal if it `may_decay`.
    """

    H: list[Part]
    c_ops: list[list[Part]]
    has_hermitian_terms: bool
    may_decay: bool

    @classmethod
    def of(cls, H: Hamiltonian) -> "Model":
        """The whole batch, to which its arrays broadcast. Only `at` gives them one axis."""
        own, *c_ops = (
            [Part(T.dense, np.empty(0), Coefficient.of(T.function)) for T in A._terms]
            for A in (H, *H._c_ops)
        )
        are_hermitian = all(np.array_equal(A, adjoint(A)) for A, _, _ in own)
        return cls(own, c_ops, are_hermitian, not H._hermitian)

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
        return (pair for parts in self.c_ops for pair in product(parts, parts))

    def matrix(self, times: Real) -> tuple[Complex, Real]:
        """H of each member at its own time, and the sizes that round its entries."""
        terms = [A * per_member(f.values(times)) for A, _, f in self.H]
        return reduce(np.add, terms), reduce(np.add, map(abs, terms))

    def sampled(self, times: Real) -> tuple[Real, Mask | None]:
        """A bound on the norm of H at `times` [sample, member], and whether it `is_allowed` there.

        That is None if it is Hermitian at all times.
        """
        values = [part.coefficient.values(times) for part in self.H]
        norms = sum(abs(value) * part.norm for value, part in zip(values, self.H, strict=True))
        norms = np.broadcast_to(norms, times.shape).max(axis=0)
        if self.has_hermitian_terms and all(map(np.isrealobj, values)):
            return norms, None
        return norms, reduce(np.logical_and, (self.is_allowed(*self.matrix(t)) for t in times))

    def is_allowed(self, matrices: Complex, sizes: Real) -> Mask:
        """For each member, whether H may have such values, which terms of these sizes round."""
        defects = matrices - adjoint(matrices)
        if self.may_decay:
            defects[(defects.imag < 0) & np.eye(self.size, dtype=bool)] = 0
        are_small = abs(defects) <= HERMITIAN_ROUNDING * sizes
        return np.asarray(are_small.reshape(len(sizes), -1).all(axis=1))


def are_polynomials(parts: Sequence[Part]) -> Any:
    """For each member, whether these terms are."""
    each = (part.coefficient.is_polynomial | (part.norm == 0) for part in parts)
    return reduce(np.logical_and, each, np.True_)


def adjoint(matrices: NDArray[Any]) -> NDArray[Any]:
    return matrices.conj().swapaxes(-1, -2)


def per_member(values: Any) -> Any:
    """One number, or one for each member, with axes for the entries of a matrix."""
    return np.reshape(values, (-1, 1, 1))
