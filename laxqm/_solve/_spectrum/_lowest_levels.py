"""The lowest few levels of a large sparse Hermitian matrix."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from ..._core import _limits as limits
from ..._core._errors import ComputationError
from ..._core._types import Complex, Real

#: Up to this many levels, or for more than this share of them, LAPACK is faster than Lanczos.
_FEW_LEVELS, _LARGE_SHARE = 256, 0.1
#: A level that lies less than this share of the norm below the highest one found is its equal.
_EQUAL = 1e-12
#: Below this overlap with the vector before it, a level has changed its state and takes a new
#: phase.
_SAME_STATE = 0.5


def lowest_levels(H: Any, count: int, before: Complex | None) -> tuple[Real, Complex]:
    """The energies in rising order, and their vectors with the phases of those `before` them."""
    size = H.shape[0]
    H = H if H.data.imag.any() else H.real
    if size <= _FEW_LEVELS or count > _LARGE_SHARE * size:
        limits.MATRIX_DIMENSION.check(size, "Ask for fewer levels.")
        energies, vectors = scipy.linalg.eigh(H.toarray(), subset_by_index=(0, count - 1))
    else:
        energies, vectors = _by_lanczos(H, count)
    phases = vectors[abs(vectors).argmax(axis=0), np.arange(count)].astype(complex)
    if before is not None:
        overlaps = (before.conj() * vectors).sum(axis=0)
        phases = np.where(abs(overlaps) > _SAME_STATE, overlaps, phases)
    return energies, vectors * (phases.conj() / abs(phases))


def _by_lanczos(H: Any, count: int) -> tuple[Real, Complex]:
    """A run is sure of only one state of a degenerate level. So more follow, while any is lower."""
    norm, rng = float(abs(H).sum(axis=1).max()) or 1.0, np.random.default_rng(0)
    scaled, vectors = H / norm, np.zeros((H.shape[0], 0), H.dtype)
    energies = np.zeros(0)

    def lifted(v: Complex) -> Complex:
        # ARPACK misses an eigenvalue of exactly 0, so all lie from 1 to 3, and those found above.
        return scaled @ v + 2 * v + 3 * (vectors @ (vectors.conj().T @ v))

    operator = scipy.sparse.linalg.LinearOperator(H.shape, lifted, dtype=H.dtype)
    while True:
        start = rng.normal(size=H.shape[0]).astype(H.dtype)
        try:
            values, new = scipy.sparse.linalg.eigsh(
                operator, max(1, count - len(energies)), which="SA", v0=start
            )
        except scipy.sparse.linalg.ArpackError as failure:
            raise ComputationError(f"The lowest levels of H were not found: {failure}") from None
        if len(energies) and values.min() - 2 > energies[-1] - _EQUAL:
            return energies * norm, vectors
        span = np.linalg.qr(np.hstack([vectors, new])).Q
        energies, mixtures = np.linalg.eigh(span.conj().T @ (scaled @ span))
        energies, vectors = energies[:count], span @ mixtures[:, :count]
