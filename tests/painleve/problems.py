"""Random data for the Painlevé families, and distances between data."""

import numpy as np

from laxqm import painleve as pii
from tests.painleve import exact
from tests.painleve.formulas import printed
from tests.survey.judging import log_uniform
from tests.systems import angle_gap, gap


def splittings(rng, n, low=0.3, high=3):
    return np.append(0, np.cumsum(log_uniform(rng, low, high, n - 1)))


def angles(rng, size):
    return rng.uniform(-np.pi, np.pi, size)


def incoming(rng, n, low, high, gaps=(0.3, 3)):
    alpha = log_uniform(rng, low, high, n)
    return pii.Incoming(splittings(rng, n, *gaps), alpha=alpha, phases=angles(rng, n))


def outgoing(rng, n, low, high, gaps=(0.3, 3)):
    eps, actions = splittings(rng, n, *gaps), log_uniform(rng, low, high, n)
    return pii.Outgoing(eps, sigma=rng.choice([-1, 1]), actions=actions, phases=angles(rng, n))


def state(rng, n, size=0.6, x=0.0):
    return pii.State(
        splittings(rng, n), x=x, u=size * rng.normal(size=n), du=size * rng.normal(size=n)
    )


def with_phases(data, wanted):
    """The same data, with some Φ_j, by their index from 0, set to the given values."""
    phases, Phi = data.phases.copy(), exact.crossing_phases(data)
    for j, value in wanted.items():
        phases[j] = float((phases[j] + value - Phi[j] + np.pi) % (2 * printed.mp.pi) - np.pi)
    return pii.Incoming(data.eps, alpha=data.alpha, phases=phases)


def near_separatrix(rng, data, low, high):
    offset = rng.choice([-1, 1]) * log_uniform(rng, low, high)
    return with_phases(data, {0: offset + np.pi * rng.integers(2)})


def off_separatrix(rng, data):
    return near_separatrix(rng, data, 0.3, np.pi / 2)


def connected(data):
    """The outgoing data by the printed formulas."""
    sigma, actions, phases = printed.connect(data)
    return pii.Outgoing(data.eps, sigma=sigma, actions=actions, phases=phases)


def inverted(data):
    alpha, phases = printed.invert(data)
    return pii.Incoming(data.eps, alpha=alpha, phases=phases)


def apart(found, true):
    """The largest difference of a parameter. A component found to be at rest has no phase."""
    name = "alpha" if isinstance(found, pii.Incoming) else "actions"
    moving = getattr(found, name) > 0
    turned = angle_gap(found.phases * moving, true.phases * moving)
    flipped = 2 * (getattr(found, "sigma", 0) != getattr(true, "sigma", 0))
    return max(gap(getattr(found, name), getattr(true, name)), turned, flipped)
