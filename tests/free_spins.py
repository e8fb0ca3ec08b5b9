"""Spins that do not interact, as one sparse sweep. Its probabilities are Landau and Zener's."""

from functools import reduce

import numpy as np
import scipy.sparse

import laxqm as lq
from tests.systems import X, Z


def free_spins(couplings, detunings, slopes, delay=0.0):
    """Σ_j [g_j X_j + (d_j + b_j (t − delay)) Z_j], and its probabilities."""

    def total(operators):
        return reduce(
            lambda A, B: scipy.sparse.kronsum(scipy.sparse.csr_array(B), A, "csr"), operators
        )

    A0 = total([g * X + d * Z for g, d in zip(couplings, detunings, strict=True)])
    A1 = total([b * Z for b in slopes])
    H = lq.Hamiltonian.from_terms([A0, [A1, f"t - {float(delay)!r}"]])
    stay = np.exp(-np.pi * np.square(couplings) / np.abs(slopes))
    return H, reduce(np.kron, [np.array([[p, 1 - p], [1 - p, p]]) for p in stay])
