"""Derivatives of exact answers, in mpmath. They share no code with the package."""

import numpy as np

from tests.lossy_references import objects
from tests.references import mp

#: In 50 digits, a central difference with this step is right to about 1e-24.
STEP = mp.mpf(2) ** -44


def derivative(function, args, name, index=(), step=STEP):
    """That of function(**args) in one number, as an array of doubles."""

    def at(change):
        moved = {n: np.vectorize(mp.mpf, [object])(np.array(v, float)) for n, v in args.items()}
        moved[name][index] += change
        return np.array(function(**{n: v[()] for n, v in moved.items()}).tolist(), object)

    return ((at(step) - at(-step)) / (2 * step)).astype(complex)


def gradient(function, args, name):
    """The same for each number of a parameter, whose axes come first."""
    shape = np.shape(args[name])
    found = np.array([derivative(function, args, name, index) for index in np.ndindex(shape)])
    return found.reshape(shape + found.shape[1:])


def piecewise(generators, times):
    """The flow of y′ = L y, for an L that is constant from each of the times to the next."""
    flow = mp.eye(len(generators[0]))
    for L, start, end in zip(generators, times, times[1:], strict=False):
        flow = mp.expm(mp.matrix(np.asarray(L).tolist()) * (end - start)) * flow
    return flow


def lindbladian(H, jumps):
    """L for ρ stacked by columns, for pairs of a rate and an operator in any kind of number."""
    one = np.eye(len(H))
    L = -1j * (np.kron(one, H) - np.kron(H.conj(), one))
    for rate, c in jumps:
        c = objects(c)
        both = c.conj().T @ c
        L = L + (np.kron(c.conj(), c) - (np.kron(one, both) + np.kron(both.T, one)) / 2) * rate
    return L
