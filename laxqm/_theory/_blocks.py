"""The uncoupled blocks of a small Hermitian polynomial, in whatever basis it is given.

They are the eigenspaces of a general Hermitian matrix that commutes with every coefficient (Maehara
and Murota, "Algorithm for error-controlled simultaneous block-diagonalization of matrices", 2011).
"""

import numpy as np

from .._core import _checks as check
from .._core._types import EPS, Complex

#: A coupling below this share of its coefficient is what a change of basis has left of a zero.
_UNCOUPLED = 200 * EPS
#: Two values of a random matrix are this close only if its structure makes them equal.
_EQUAL = 1e-9


def blocks_of(coefficients: Complex) -> list[Complex]:
    """The coefficients [power, j, k] of each block. Of several copies, one is given."""
    sizes = abs(coefficients).max(axis=(1, 2), keepdims=True).clip(min=np.finfo(float).tiny)
    a, rng = coefficients / sizes, np.random.default_rng(0)
    groups, spaces = check.linked_groups(abs(coefficients).sum(axis=0)), []
    for group in range(groups.max() + 1):
        states = np.eye(len(groups))[:, groups == group]
        spaces += [states @ part for part in _hidden_spaces(states.T @ a @ states, rng)]
    mixture, found = np.tensordot(rng.normal(size=len(a)), a, 1), list[Complex]()
    spectra = [np.linalg.eigvalsh(V.conj().T @ mixture @ V) for V in spaces]
    for k, (V, own) in enumerate(zip(spaces, spectra, strict=True)):
        earlier = (other for other in spectra[:k] if other.shape == own.shape)
        if not any(abs(other - own).max() <= _UNCOUPLED for other in earlier):
            found.append(V.conj().T @ coefficients @ V)
    return found


def _hidden_spaces(a: Complex, rng: np.random.Generator) -> list[Complex]:
    """The states of each block, as columns, for matrices that link all the input's states."""
    one = np.eye(size := a.shape[-1], dtype=complex)
    # A coupling between the input's own states is meant, however weak it is.
    if size < 2 or check.linked_groups((abs(a) > _UNCOUPLED * size).any(axis=0)).any():
        return [one]
    commutators = np.vstack([np.kron(b, one) - np.kron(one, b.T) for b in a])
    _, values, rows = np.linalg.svd(commutators, full_matrices=False)
    if len(free := rows[values <= _UNCOUPLED * size].conj()) < 2:
        return [one]
    general = (np.exp(2j * np.pi * rng.random(len(free))) @ free).reshape(size, size)
    levels, vectors = np.linalg.eigh(general + general.conj().T)
    return np.split(vectors, np.flatnonzero(np.diff(levels) > _EQUAL) + 1, axis=1)
