"""Seeded random problems. Each gives a result of the package, its values, and the exact values."""

import math

import numpy as np
import qutip

import laxqm as lq
from tests import references as ref
from tests.systems import X, Y, Z, random_hermitian, random_unitary

polynomial = lq.Hamiltonian.polynomial


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def evolved(exact, *arguments, **options):
    result = lq.evolve(*arguments, **options)
    return result, result.matrix, ref.rounded(exact)


def scattered(exact, H, **options):
    result = lq.scatter(H, **options)
    return result, result.matrix, ref.rounded(exact)


def sweep(rng, longest):
    slope, detuning, coupling = log_uniform(rng, 0.1, 10), rng.normal(), log_uniform(rng, 0.01, 3)
    start, end = (
        rng.choice([-1, 1]) * log_uniform(rng, 1, longest) * rng.uniform([-1, 0.1], [-0.1, 1])
    )
    return slope, detuning, coupling, start, end


def two_level_window(rng, longest=1e6, **options):
    slope, detuning, coupling, *span = drawn = sweep(rng, longest)
    H = polynomial(detuning * Z + coupling * X, slope * Z)
    return evolved(ref.landau_zener(*drawn), H, *span, **options)


def two_level_sampled(rng, **options):
    slope, detuning, coupling, *span = drawn = sweep(rng, 1e4)
    H = [detuning * Z + coupling * X, [Z, lambda t: slope * t]]
    return evolved(ref.landau_zener(*drawn), H, *span, **options)


def spin_window(rng, **options):
    size, (_, _, coupling, *span) = int(rng.integers(3, 12)), sweep(rng, 1e4)
    slope = float(rng.integers(1, 40)) / 8
    along, across = (2 * qutip.jmat((size - 1) / 2, axis) for axis in "zx")
    exact = ref.spin_representation(ref.landau_zener(slope, 0, coupling, *span), size)
    return evolved(exact, polynomial(coupling * across, slope * along), *span, **options)


def generic_polynomial(rng, **options):
    size, degree = rng.integers(2, 4), rng.integers(1, 4)
    coefficients = [random_hermitian(size, rng) for _ in range(degree + 1)]
    if rng.random() < 0.5:
        coefficients[0] = coefficients[0] + 1j * random_hermitian(size, rng)
    span = rng.uniform(-1.7, 1.7, 2).tolist()
    return evolved(ref.taylor(coefficients, *span), polynomial(*coefficients), *span, **options)


def constant(rng, **options):
    H, duration = random_hermitian(rng.integers(2, 6), rng), log_uniform(rng, 1, 1e9)
    return evolved(ref.exponential(H, duration), H, 0, duration, **options)


def circular_drive(rng, **options):
    frequency, strength = log_uniform(rng, 1, 100), log_uniform(rng, 1e-3, 3)
    splitting = frequency * rng.choice([1, rng.uniform(0, 3)])
    duration = log_uniform(rng, 10, 3000) / frequency
    H = [
        splitting / 2 * Z,
        [strength * X, lambda t: math.cos(frequency * t)],
        [strength * Y, lambda t: math.sin(frequency * t)],
    ]
    return evolved(ref.rabi(splitting, frequency, strength, duration), H, 0, duration, **options)


def jump(rng, **options):
    before, after = (random_hermitian(3, rng) for _ in range(2))
    when, end = np.sort(rng.uniform(0, 20, 2))
    exact = ref.exponential(after, ref.mp.mpf(end) - when) * ref.exponential(before, when)
    H = [[before, lambda t: float(t < when)], [after, lambda t: float(t >= when)]]
    return evolved(exact, H, 0, end, **options)


def arrow(diagonal, couplings):
    values = np.diag(diagonal).astype(complex)
    values[0, 1:], values[1:, 0] = couplings, np.conj(couplings)
    return values


def _couplings(rng, count):
    return log_uniform(rng, 0.01, 2, count) * np.exp(1j * rng.uniform(0, 7, count))


def band(rng):
    count, slope, unit = rng.integers(1, 7), log_uniform(rng, 0.1, 10), log_uniform(rng, 1e-6, 1e6)
    energies = unit * np.cumsum([rng.normal(), *log_uniform(rng, 1e-6, 100, count - 1)])
    slope, couplings = slope * unit**2, unit * _couplings(rng, count)
    matrices = arrow([0, *energies], couplings), np.diag([slope] + [0] * count)
    return ref.demkov_osherov(slope, energies, couplings), matrices


def demkov_osherov(rng, **options):
    exact, matrices = band(rng)
    return scattered(exact, polynomial(*matrices), **options)


def rotated_demkov_osherov(rng, **options):
    """The rotation rounds the input, so the error must include what that rounding does to S."""
    exact, matrices = band(rng)
    Q = random_unitary(len(matrices[0]), rng)
    result = lq.scatter(polynomial(*(Q @ a @ Q.conj().T for a in matrices)), **options)
    # Only the labels and the phases of the asymptotic states differ.
    overlaps = Q.conj().T @ result.basis
    relabel = np.where(abs(overlaps) > 0.5, np.exp(1j * np.angle(overlaps)), 0)
    return result, relabel @ result.matrix @ relabel.conj().T, ref.rounded(exact)


def bow_tie(rng, **options):
    count = rng.integers(2, 7)
    slopes, couplings = (
        log_uniform(rng, 0.05, 20, count) * rng.choice([-1, 1], count),
        _couplings(rng, count),
    )
    H = polynomial(arrow([0] * (count + 1), couplings), np.diag([0, *slopes]))
    return scattered(ref.bow_tie(slopes, couplings), H, **options)


FAMILIES = [
    two_level_window,
    two_level_sampled,
    spin_window,
    generic_polynomial,
    constant,
    circular_drive,
    jump,
    demkov_osherov,
    rotated_demkov_osherov,
    bow_tie,
]
