"""Schrödinger's or Lindblad's equation of a batch as dy/dt = Σ_f f(t) G_f y, in real numbers.

A ket of N levels is 2N real numbers, and a Hermitian ρ is N². Each entry of each G_f is linear in
a few *weights*, which are all that differs between members: the coefficients without t, and the
entries of stacked operators.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._core._types import Complex, Real
from ..._hamiltonian._stacks import distinct
from ..._hamiltonian._terms import Term
from .._liouvillian import dissipator, left
from ._constants import values_of
from ._graph import Declined, Graph, Pair
from ._recurrences import Entry, Layout

#: With more real numbers in a state, or in all G_f, compiling takes over a second.
_MOST_COMPONENTS, _MOST_ENTRIES = 150, 8000
#: More pairs of parts in one collapse operator take over a second to prepare.
_MOST_PAIRS = 2000
#: A complex number z acts on the real and the imaginary part of another as Re(z × this).
_AS_REAL = np.array([[1, 1j], [-1j, 1]])

#: A number of each member: pairs of the place of a weight and its factor.
_Sum = tuple[tuple[int, float], ...]
#: For each series f, row and column, the factor of each weight.
_Matrices = defaultdict[int, defaultdict[tuple[int, int], defaultdict[int, float]]]


class _Part(NamedTuple):
    """A fixed operator, times a number of each member, times a function of t."""

    operator: Complex
    weight: Any
    function: Pair


def coordinates_of(matrices: Complex) -> Complex:
    """Those in a Hermitian basis, in the same shape.

    For a Hermitian matrix they are its real parts, but below the diagonal its imaginary ones.
    """
    mirror, below = matrices.swapaxes(-1, -2), np.tri(matrices.shape[-1], k=-1, dtype=bool)
    return np.where(below, (matrices - mirror) * -0.5j, matrices / 2 + mirror / 2)


def matrices_of(coordinates: Real | Complex) -> Complex:
    """The inverse of `coordinates_of`."""
    mirror, below = coordinates.swapaxes(-1, -2), np.tri(coordinates.shape[-1], k=-1)
    found = np.empty(coordinates.shape, complex)
    np.multiply(coordinates * below - mirror * below.T, 1j, out=found)
    found += np.where(below, mirror, coordinates)
    return found


@cache
def hermitian_basis(size: int) -> Complex:
    """That of the coordinates, with each matrix stacked by columns into a row."""
    units = np.eye(size**2).reshape(-1, size, size)
    return np.ascontiguousarray(matrices_of(units).swapaxes(1, 2).reshape(size**2, -1))


def _in_coordinates(superoperator: Complex, size: int) -> Complex:
    images = (hermitian_basis(size) @ superoperator.T).reshape(-1, size, size).swapaxes(1, 2)
    return coordinates_of(images).reshape(size**2, -1).T


class RealForm:
    """The `layout` of a model, and its `inputs` from its `weights`. It may raise `Declined`."""

    def __init__(
        self, terms: Sequence[Term], c_ops: Sequence[Sequence[Term]], master: bool
    ) -> None:
        self._graph, self.levels = Graph(), (N := terms[0].operator.shape[-1])
        self.size = N**2 if master else 2 * N
        if self.size > _MOST_COMPONENTS:
            raise Declined
        #: Each is an array that broadcasts to the batch.
        self.weights: list[Any] = [1.0]
        generator, gains = (_no_matrices() for _ in range(2))
        for A, weight, f in (part for term in terms for part in self._parts(term)):
            # In ρ, a superoperator and its mirror image have the same real part.
            if master:
                G = _in_coordinates(-2j * left(A), N)
            else:
                G = (-1j * A[:, None, :, None] * _AS_REAL[:, None]).reshape(2 * N, 2 * N)
            self._add(weight, f, (generator, G), (gains, coordinates_of(-1j * A)))
        for own in c_ops:
            parts = [part for term in own for part in self._parts(term)]
            if len(parts) ** 2 > _MOST_PAIRS:
                raise Declined
            for first, second in itertools.combinations_with_replacement(parts, 2):
                (A, a, f), (B, b, g) = first, second
                G = _in_coordinates(-1j * dissipator(A, B), N)
                if first is second:
                    self._add(a.real**2 + a.imag**2, f.squared_modulus(), (generator, G))
                else:
                    self._add(2 * a * np.conj(b), f * g.conjugate(), (generator, G))
        self._lay_out(generator, gains)

    def inputs(self, weights: Real, table: Real) -> Real:
        """Fill the first rows of `table` [input, member]. Give any constant part of (H − H†)/2i."""
        count, values = self._squares.shape[1], self._linear @ weights
        table[:count] = values[:count]
        table[count : self.layout.inputs] = np.sqrt(self._squares @ values[:count] ** 2)
        return values[count:].T.reshape(weights.shape[1], -1)

    def _parts(self, term: Term) -> Iterator[_Part]:
        operator, formula = term.dense, term.function
        weight: Any
        if formula._tree.varies:
            weight, f = np.float64(1), self._graph.of(formula)
        else:
            weight, f = values_of(formula, formula._tree), self._graph.real(self._graph.one)
        if operator.ndim == 2:
            yield _Part(operator, weight, f)
            return
        # In a Hermitian basis, the weights of a Hermitian stack are real.
        stack = distinct(operator, operator.ndim - 2)
        for j, k in np.ndindex(stack.shape[-2:]):
            own, mirror = stack[..., j, k], stack[..., k, j]
            if np.any(share := (own - mirror) * -0.5j if j > k else own / 2 + mirror / 2):
                unit = np.zeros(stack.shape[-2:])
                unit[j, k] = 1
                yield _Part(matrices_of(unit), weight * share, f)

    def _add(self, weight: Any, f: Pair, *targets: tuple[_Matrices, Complex]) -> None:
        """Add the real part of weight × f × matrix to each target."""
        shares = [] if np.ndim(weight) else [(0, complex(weight))]
        for unit, values in ((1, weight.real), (1j, weight.imag)) if np.ndim(weight) else ():
            if values.any():
                shares.append((len(self.weights), unit))
                self.weights.append(np.ascontiguousarray(values))
        functions = [(k, unit) for k, unit in ((f.real, 1), (f.imag, 1j)) if k != self._graph.zero]
        for (matrices, G), (place, a), (k, b) in itertools.product(targets, shares, functions):
            rows, columns = np.nonzero(real := (a * b * G).real)
            places = zip(rows.tolist(), columns.tolist(), strict=True)
            for at, value in zip(places, real[rows, columns].tolist(), strict=True):
                matrices[k][at][place] += value

    def _lay_out(self, generator: _Matrices, gains: _Matrices) -> None:
        """Number the inputs: those of the formulas, each distinct entry, and then the norms."""
        graph, rows, places = self._graph, list[_Sum](), dict[_Sum, int]()
        for values in graph.inputs:
            rows.append(((len(self.weights), 1),) if np.ndim(values) else ((0, values),))
            self.weights += [values] if np.ndim(values) else []

        def entry(row: int, f: int, column: int, total: _Sum) -> Entry:
            negated = total[0][1] < 0
            total = tuple((place, -a) for place, a in total) if negated else total
            if places.setdefault(total, len(rows)) == len(rows):
                rows.append(total)
            return Entry(row, f, column, places[total], negated)

        # Functions with the same matrix are added up first, and so share one convolution.
        steady, alike = dict(_sums(gains.pop(graph.one, {}))), defaultdict(list)
        for f, matrix in generator.items():
            alike[_sums(matrix), _sums(gains.get(f, {})), f == graph.one].append(f)
        entries, varying, N = list[Entry](), list[Entry](), self.levels
        differences: dict[tuple[int, int], int] = {}
        for (own, gain, _), functions in alike.items():
            f = reduce(graph.plus, functions)
            own = own if f == graph.one else _by_differences(own, differences, self.size)
            entries += [entry(j, f, k, total) for (j, k), total in own]
            varying += [entry(j * N + k, f, int(j != k), total) for (j, k), total in gain]
        if len(entries) > _MOST_ENTRIES:
            raise Declined
        squares = defaultdict[int, list[tuple[int, float]]](list)
        for _, f, _, place, _ in entries:
            squares[f].append((place, 1))
        norms = tuple((f, len(rows) + n) for n, f in enumerate(squares))
        self._squares = _matrix([*squares.values()], len(rows))
        self.layout = Layout(
            graph.structure,
            self.size,
            tuple(differences),
            tuple(sorted(entries)),
            norms,
            tuple(varying),
            len(rows) + len(norms),
        )
        rows += [steady.get(at, ()) for at in np.ndindex(N, N)] if steady else []
        self._linear = _matrix(rows, len(self.weights))


def _no_matrices() -> _Matrices:
    return defaultdict(lambda: defaultdict(lambda: defaultdict(float)))


def _sums(matrix: Any) -> tuple[tuple[tuple[int, int], _Sum], ...]:
    """Its entries, but for those that have cancelled."""
    found = ((at, tuple(p for p in total.items() if p[1])) for at, total in matrix.items())
    return tuple((at, total) for at, total in found if total)


def _by_differences(entries: Any, differences: dict[tuple[int, int], int], size: int) -> Any:
    """Two opposite columns as one, which acts on a difference. A drive has them in two populations.

    A stack is left alone, since that would make the rounding of a member depend on the others.
    """
    if any(place for _, total in entries for place, _ in total):
        return entries
    columns = defaultdict[int, list[tuple[int, float]]](list)
    for (j, k), ((_, value),) in sorted(entries):
        columns[k].append((j, value))
    waiting, renamed = dict[Any, int](), dict[int, int | None]()
    for k, column in columns.items():
        if (first := waiting.pop(tuple((j, -value) for j, value in column), None)) is None:
            waiting[tuple(column)] = k
        else:
            renamed |= {first: differences.setdefault((first, k), size + len(differences)), k: None}
    return [((j, n), total) for (j, k), total in entries if (n := renamed.get(k, k)) is not None]


def _matrix(rows: Sequence[Sequence[tuple[int, float]]], columns: int) -> Any:
    """A sparse one. Its product adds in the order given, alike for any number of members."""
    starts = np.cumsum([0, *map(len, rows)])
    places, factors = np.array([*itertools.chain(*rows)], float).reshape(-1, 2).T
    return scipy.sparse.csr_array(
        (factors.copy(), places.astype(int), starts), (len(rows), columns)
    )
