"""Linear batches whose levels part late: close and parallel, or nearly parallel."""

import numpy as np

from tests import references as ref
from tests.survey.judging import any_tol, family, log_uniform
from tests.survey.of_batches_and_columns import (
    MEMBERS,
    against_the_tree,
    bands,
    scattered,
)
from tests.survey.of_scattering import couplings, crossing
from tests.systems import X, Z, arrow, random_hermitian


@family("scatter", count=200, quick=6)
def batch_of_narrow_bands(rng):
    return bands(rng, rng.integers(2, 6), (1e-4, 1), 0.1)


@family("scatter", count=200, quick=6)
def batch_of_narrow_bow_ties(rng):
    """One level is nearly parallel to the middle one, or others are so to each other."""
    count = rng.integers(2, 6)
    slopes = np.cumsum(log_uniform(rng, 1e-3, 2, (MEMBERS, count)), axis=1)
    slopes[:, -1] *= rng.choice([-1, 1], MEMBERS)
    drawn = [(b, couplings(rng, count) * np.sqrt(abs(b))) for b in slopes]
    members = [(arrow([0] * (count + 1), g), np.diag([0, *b])) for b, g in drawn]
    return scattered(members, [ref.rounded(ref.bow_tie(*one)) for one in drawn], any_tol(rng))


@family("scatter", count=200, quick=6)
def batch_of_a_fast_and_a_slow_spin(rng):
    """The slow one crosses far out. Sums of these numbers do not round."""
    members, exact, one = [], [], np.eye(2)
    for _ in range(MEMBERS):
        slopes = np.round(2**30 * np.array([1, log_uniform(rng, 1e-4, 0.1)]) * rng.uniform(1, 2))
        (b, d, g), (slow_b, slow_d, slow_g) = spins = np.transpose(
            [slopes / 2**30, np.round(2**30 * rng.normal(size=2)) / 2**31, rng.uniform(0, 0.6, 2)]
        )
        A0 = np.kron(d * Z + g * X, one) + np.kron(one, slow_d * Z + slow_g * X)
        members.append((A0, np.kron(b * Z, one) + np.kron(one, slow_b * Z)))
        exact.append(np.kron(*(ref.rounded(crossing(*spin)) for spin in spins)))
    return scattered(members, exact, any_tol(rng))


@family("scatter", count=200, fair=False)
def batch_of_any_close_levels(rng):
    """Against the tree. Parallel levels may be coupled, and the slopes may share a large part."""
    size, tol, members = rng.integers(3, 7), any_tol(rng), []
    for _ in range(MEMBERS):
        steps = log_uniform(rng, 1e-3, 3, size) * (rng.random(size) < 0.7)
        steps[rng.integers(1, size)] = 1
        slopes = rng.permutation(np.cumsum(steps)) + rng.choice([0, -1, 30])
        A = random_hermitian(size, rng) * log_uniform(rng, 0.03, 1)
        if rng.random() < 0.5:
            A *= (slopes[:, None] != slopes) | np.eye(size, dtype=bool)
        members.append((A + rng.choice([0, 0, 20]) * np.diag(slopes), np.diag(slopes)))
    return against_the_tree(members, tol)
