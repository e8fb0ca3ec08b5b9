"""The one form in which the propagator takes a Hamiltonian: sparse, and piecewise polynomial."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.sparse

from .._arithmetic._compile import kernel, kernel_of_arrays
from .._arithmetic._double_double import DoubleDouble
from .._arithmetic._error_free import two_sum
from .._arithmetic._landmarks import GOLDEN
from .._arithmetic._piecewise import PiecewisePolynomial
from .._core import _limits as limits
from .._core._types import Complex, Index, Mask, Real

#: Power iteration approaches a norm from below. After this many passes it is within the margin,
#: and a norm that is a little low costs only some of the slack in Cauchy's estimate.
_POWER_PASSES, _NORM_MARGIN = 12, 1.15
#: The defect, relative to the largest entry, that interpolating a Hermitian H can leave.
_HERMITIAN_DEFECT = 1e-13
#: Such a defect is no rounding if it can change the norm by more than this, as beside a huge entry.
_HARMLESS_DRIFT = 1e-3
#: The gain only chooses how carefully to work, so a few Gauss nodes in each piece will do.
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
#: The most entries of H that are formed at once at those nodes: 1 MB, as a processor's cache holds.
_MOST_VALUES = 2**16
#: Up to this many levels, eigenvalues cost less than the steps through the piece.
_FEW_LEVELS = 32
#: From this many levels on, dense products can pay for the zeros that they visit.
_FEWEST_FOR_BLAS = 8


@dataclass(frozen=True, eq=False)
class Sparsity:
    """The entries of H that may be non-zero, as sorted keys ``row × size + column``."""

    size: int
    keys: Index

    @classmethod
    def covering(cls, size: int, keys: Index) -> "Sparsity":
        """The given entries, their mirror images and the diagonal; or all, if most are."""
        if size < _FEWEST_FOR_BLAS:
            return _few_levels(size, tuple(np.bincount(keys).nonzero()[0].tolist()))
        if (
            size**2 <= min(2 * len(keys), limits.ENTRIES.largest)
            and 2 * np.count_nonzero(np.bincount(keys)) > size**2
        ):
            return cls(size, np.arange(size**2))
        rows, columns = np.divmod(keys.astype(np.int64), size)
        every = np.unique(
            np.concatenate([keys, columns * size + rows, np.arange(size) * (size + 1)])
        )
        limits.ENTRIES.check(len(every))
        return cls(size, every)

    @cached_property
    def columns(self) -> Index:
        return self.keys % self.size

    @cached_property
    def row_starts(self) -> Index:
        return np.searchsorted(self.keys, np.arange(self.size + 1) * self.size)

    @cached_property
    def diagonal(self) -> Index:
        return np.searchsorted(self.keys, np.arange(self.size) * (self.size + 1))

    @cached_property
    def mirror(self) -> Index:
        """Where each entry's transpose stands."""
        return np.searchsorted(self.keys, self.columns * self.size + self.keys // self.size)

    def norm(self, values: Complex) -> float:
        """The largest row sum of moduli, for values [entry, …]."""
        return float(np.add.reduceat(abs(values), self.row_starts[:-1]).max())


@lru_cache
def _few_levels(size: int, keys: tuple[int, ...]) -> Sparsity:
    """These are remembered, since their indices take as long to find as a short run takes."""
    (present := np.eye(size, dtype=bool)).flat[list(keys)] = True
    return Sparsity(size, (present | present.T).ravel().nonzero()[0])


@dataclass(frozen=True, eq=False)
class Operators:
    """The operators of H = Σ f_m(t) A_m, as `rows` [term, entry]."""

    sparsity: Sparsity
    rows: Complex

    @classmethod
    def of(cls, matrices: Sequence[Any]) -> "Operators":
        """From square matrices of one size, each dense or in SciPy's CSR form."""
        size = matrices[0].shape[0]
        if size < _FEWEST_FOR_BLAS and all(isinstance(A, np.ndarray) for A in matrices):
            whole = np.array(matrices, complex).reshape(len(matrices), -1)
            sparsity = Sparsity.covering(size, np.flatnonzero(whole.any(axis=0)))
            return cls(sparsity, whole.take(sparsity.keys, axis=1))
        found = [nonzero_entries(A) for A in matrices]
        sparsity = Sparsity.covering(size, np.concatenate([keys for keys, _ in found]))
        limits.STORED_VALUES.check(len(found) * len(sparsity.keys), "Merge some terms of H.")
        rows = np.zeros((len(found), len(sparsity.keys)), complex)
        for row, (keys, values) in zip(rows, found, strict=True):
            row[np.searchsorted(sparsity.keys, keys)] = values
        return cls(sparsity, rows)

    @cached_property
    def stacked(self) -> Any:
        """The operators side by side, as a dense or a sparse matrix."""
        if len(self.sparsity.keys) == self.sparsity.size**2:
            return np.hstack(self._operators())
        matrix = scipy.sparse.hstack(self._operators(), "csr")
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def norms(self) -> Real:
        """Each operator's 2-norm, with a margin. A dense one's row sums are far larger."""
        found = []
        for row, operator in zip(self.rows, self._operators(), strict=True):
            bound, adjoint = self.sparsity.norm(row), operator.conj().T
            vector, estimate = np.random.default_rng(0).normal(size=self.sparsity.size), 0.0
            for _ in range(_POWER_PASSES if bound else 0):
                vector = adjoint @ (operator @ vector / bound) / (bound * np.linalg.norm(vector))
                estimate = bound * np.sqrt(np.linalg.norm(vector))
            found.append(_NORM_MARGIN * estimate)
        return np.array(found)

    def _operators(self) -> list[Any]:
        size, layout = self.sparsity.size, (self.sparsity.columns, self.sparsity.row_starts)
        if len(self.sparsity.keys) == size**2:
            return list(self.rows.reshape(-1, size, size))
        return [scipy.sparse.csr_array((row, *layout), (size, size)) for row in self.rows]


@dataclass(frozen=True, eq=False)
class PiecewiseHamiltonian:
    """H on consecutive pieces of time.

    The functions of `polynomials` are the entries of H, in the order of `sparsity`. With
    `operators`, they are instead the f_m of H = Σ f_m(t) A_m. `remainders` holds what rounding took
    from the first coefficients, where that is known.
    """

    sparsity: Sparsity
    polynomials: PiecewisePolynomial
    remainders: Complex | None = None
    known_hermitian: bool = False
    operators: Operators | None = None

    def entries(self, piece: int) -> DoubleDouble:
        """[entry, power]: the coefficients on one piece, with what rounding took from them."""
        coefficients = DoubleDouble(self.polynomials.coefficients[piece])
        if self.operators is not None:
            return self.operators.rows.T @ coefficients
        if self.remainders is not None:
            coefficients.lo[:, : self.remainders.shape[2]] = self.remainders[piece]
        return coefficients

    def is_hermitian(self) -> bool:
        """Whether H is Hermitian, apart from rounding, at a point inside each piece."""
        if self.known_hermitian:
            return True
        # No symmetry of a piece makes a term vanish at the golden section.
        values = self._at(np.array([GOLDEN]))[:, 0]
        with np.errstate(over="ignore", invalid="ignore"):
            defects = abs(values - values[:, self.sparsity.mirror].conj()).max(axis=1)
            harmless = defects * abs(np.diff(self.polynomials.edges)) <= _HARMLESS_DRIFT
        return bool((harmless & (defects <= _HERMITIAN_DEFECT * abs(values).max(axis=1))).all())

    def gain(self, lindblad: bool = False) -> float:
        """The logarithm of the most by which these pieces can amplify a state, or an error.

        The norm of ψ grows no faster than the largest eigenvalue of (H − H†)/2i. For many levels,
        Gershgorin's circles bound that. If −iH has the form of `lindblad`, then `trace_growth` is a
        closer bound, forward in time.
        """
        sparsity, steps, total = self.sparsity, np.diff(self.polynomials.edges), 0.0
        lindblad = lindblad and steps[0] > 0
        if not lindblad and self.is_hermitian():
            return 0.0
        chosen = into_populations(sparsity.size, sparsity.keys) if lindblad else slice(None)
        at_once = max(1, _MOST_VALUES // (len(steps) * len(sparsity.keys)))
        for first in range(0, len(_GAUSS_NODES), at_once):
            part = slice(first, first + at_once)
            with np.errstate(over="ignore", invalid="ignore"):
                phases = self._at((1 + _GAUSS_NODES[part]) / 2, chosen) * steps[:, None, None]
                if not np.isfinite(2 * phases).all():
                    return 0.0  # The limit on the phase refuses such an H.
            phases = phases.reshape(-1, phases.shape[2])
            if lindblad:
                largest = trace_growth(sparsity.size, sparsity.keys[chosen], phases)
            else:
                largest = _norm_growth(sparsity, phases)
            growths = largest.clip(min=0).reshape(len(steps), -1)
            total += float((growths @ _GAUSS_WEIGHTS[part]).sum()) / 2
        return total

    def _at(self, shares: Real, entries: Mask | slice = slice(None)) -> Complex:
        """[piece, share, entry]: H at these shares of the way through each piece."""
        edges, origins, scales, coefficients, _, lowest = self.polynomials
        if self.operators is None:
            coefficients = coefficients[:, entries]
        times = (1 - shares) * edges[:-1, None] + shares * edges[1:, None]
        inside, count = (times - origins[:, None]) / scales[:, None], coefficients.shape[2]
        with np.errstate(over="ignore", invalid="ignore"):
            if lowest:
                powers = inside[..., None] ** np.arange(lowest, lowest + count)
            else:
                powers = np.vander(inside.ravel(), count, increasing=True)
            values = powers.reshape(*inside.shape, count) @ coefficients.swapaxes(1, 2)
            return values if self.operators is None else values @ self.operators.rows[:, entries]


def nonzero_entries(matrix: Any) -> tuple[Index, Complex]:
    """Their keys ``row × size + column``, each once, and their values."""
    if isinstance(matrix, np.ndarray):
        return (keys := np.flatnonzero(matrix)), matrix.ravel()[keys]
    if not (matrix.format == "csr" and matrix.has_canonical_format):
        matrix = matrix.tocoo().tocsr()  # which adds the entries that are stored twice
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
    (kept,) = np.nonzero(matrix.data[: len(rows)])
    return rows[kept] * matrix.shape[1] + matrix.indices[kept], matrix.data[kept]


def _norm_growth(sparsity: Sparsity, values: Complex) -> Real:
    """The largest eigenvalue of (H − H†)/2i, or a bound on it, for `values` [time, entry]."""
    rates = (values - values[:, sparsity.mirror].conj()) / 2j
    diagonal = rates[:, sparsity.diagonal].real
    radii = np.add.reduceat(abs(rates), sparsity.row_starts[:-1], axis=1) - abs(diagonal)
    if sparsity.size > _FEW_LEVELS or not radii.any():
        return (diagonal + radii).max(axis=1)
    dense = np.zeros((len(rates), sparsity.size**2), complex)
    dense[:, sparsity.keys] = rates
    return np.linalg.eigvalsh(dense.reshape(-1, *[sparsity.size] * 2))[:, -1]


def into_populations(size: int, keys: Index) -> Mask:
    """Which entries of a superoperator with `size` rows feed the diagonal of ρ."""
    return keys // size % (math.isqrt(size) + 1) == 0


def trace_growth(size: int, keys: Index, values: Complex) -> Real:
    """How fast L = −iH can raise tr ρ, from the `values` [time, entry] of H `into_populations`.

    A completely positive map stretches the trace norm of any error by no more than it stretches a
    trace. And d tr ρ/dt = tr(Mρ) with M = L†(1), whose eigenvalues Gershgorin's circles bound.
    """
    levels = math.isqrt(size)
    used, where = np.unique(keys % size, return_inverse=True)
    np.add.at(M := np.zeros((len(used), len(values)), complex), where, -1j * values.T)
    rows, columns = np.divmod(used, levels)
    circles = np.zeros((levels, len(values)))
    np.add.at(circles, rows, np.where((rows == columns)[:, None], M.real, abs(M)))
    return circles.max(axis=0)


@kernel_of_arrays
def sum_terms(operators: Complex, functions: Complex) -> Complex:
    """H[piece, entry, k] = Σ_m operators[m, entry] functions[piece, m, k]. Zeros are skipped."""
    count, terms, powers = functions.shape
    total = np.zeros((count, operators.shape[1], powers), np.complex128)
    for term in range(terms):
        for entry in range(operators.shape[1]):
            value = operators[term, entry]
            for piece in range(count if value != 0 else 0):
                for k in range(powers):
                    total[piece, entry, k] += value * functions[piece, term, k]
    return total


@kernel
def add_exactly(total: Complex, hi: Complex, lo: Complex, remainders: Complex) -> None:
    """Add hi + lo to the first powers of `total`, and put what rounding takes in `remainders`.

    If hi and lo have only one piece, that is added to every piece.
    """
    for piece in range(len(total)):
        own = piece if len(hi) > 1 else 0
        for entry in range(total.shape[1]):
            for k in range(hi.shape[2]):
                head, carry = two_sum(total[piece, entry, k], hi[own, entry, k])
                head, carry = two_sum(head, carry + lo[own, entry, k])
                total[piece, entry, k], remainders[piece, entry, k] = head, carry
