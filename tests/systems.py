"""Systems that many tests share."""

import numpy as np

import laxqm as lq
from laxqm import painleve as pii

X = np.array([[0, 1], [1, 0]], complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1]).astype(complex)
LZ = lq.Hamiltonian.polynomial(0.5 * X, Z)
#: The model of ``examples/models/three_levels.toml``.
THREE = lq.Hamiltonian.polynomial(
    [[0, 0.4, 0.3j], [0.4, 2, 0.5], [-0.3j, 0.5, -0.6]], np.diag([1, 0.1, -1])
)

EPS = [0, 0.75, 1.1]
PAPER = pii.Incoming(EPS, alpha=[0.9, 0.3, 0.7], phases=[1, np.pi / 2, np.pi / 2])
PAPER_COLUMN = np.array(
    [
        0.350164095091 - 0.798116272158j,
        -0.203733496161,
        0.053775035334 - 0.201128554838j,
        0.124901908008 - 0.374089893672j,
    ]
)
#: The exact solution for the paper's case at x = 0, to 1e-10.
PAPER_AT_ZERO = pii.State(
    EPS,
    x=0,
    u=[0.582321192241, 0.259890799738, 0.341190542622],
    du=[-0.467545601168, 0.342593541032, 0.803059710720],
)
STATE = pii.State(EPS, x=0, u=[0.3, -0.2, 0.5], du=[0.1, 0.4, -0.3])


def gap(a, b):
    return abs(np.asarray(a) - np.asarray(b)).max()


def angle_gap(a, b):
    return abs(np.angle(np.exp(1j * (np.asarray(a) - np.asarray(b))))).max()


def data_gap(a, b):
    """The largest difference between two Incoming, or between two Outgoing of one sign."""
    if isinstance(a, pii.Incoming):
        return max(gap(a.alpha, b.alpha), angle_gap(a.phases, b.phases))
    assert a.sigma == b.sigma
    return max(gap(a.actions, b.actions), angle_gap(a.phases, b.phases))


def random_incoming(n, seed, low=0.2, high=0.8):
    """Data with gaps of ε from 0.5 to 1.2, well away from the separatrix."""
    rng = np.random.default_rng(seed)
    eps = np.append(0, np.cumsum(rng.uniform(0.5, 1.2, n - 1)))
    alpha = rng.uniform(low, high, n)
    while True:
        data = pii.Incoming(eps, alpha=alpha, phases=rng.uniform(-np.pi, np.pi, n))
        if abs(np.cos(pii.wkb(data).crossings[n].phase)) > 0.3:
            return data


def random_hermitian(size, rng):
    values = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return (values + values.conj().T) / 2


def random_unitary(size, rng):
    return np.linalg.eigh(random_hermitian(size, rng))[1]


def random_density(size, rng):
    """A density matrix of any rank."""
    factor = random_hermitian(size, rng)[:, : rng.integers(1, size + 1)]
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


def arrow(diagonal, couplings):
    values = np.diag(diagonal).astype(complex)
    values[0, 1:], values[1:, 0] = couplings, np.conj(couplings)
    return values
