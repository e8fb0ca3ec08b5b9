"""`scatter` and `levels` with loss or gain, against closed forms that are continued in mpmath."""

import numpy as np

import laxqm as lq
from tests import lossy_references as lossy
from tests import references as ref
from tests import solvable_references as solvable
from tests.references import mp
from tests.survey.judging import FLOOR, Answer, any_tol, family, log_uniform, unheard
from tests.systems import X, Z, arrow, gap, random_hermitian

polynomial = lq.Hamiltonian.polynomial


def scattered(exact, H, rng, **options):
    tol = any_tol(rng)
    result = lq.scatter(H, hermitian=False, tol=tol, **options)
    return judged(result, ref.rounded(exact), tol)


def judged(result, exact, tol):
    """The entry that its own error covers least. Only a stable one must meet tol, or warn.

    Any other must meet it as a share of its size, or be masked.
    """
    distances, errors = abs(result.matrix - exact), result.errors
    allowed = tol * np.maximum(abs(result.matrix), 1)
    assert np.ma.filled(result.stable | (errors <= allowed), True).all()
    assert not np.ma.getmaskarray(distances)[result.stable].any()
    if np.ma.count(distances) == 0:
        raise lq.ComputationError("No amplitude could be had.")
    at = np.unravel_index(np.ma.argmax(distances / np.maximum(errors, FLOOR)), exact.shape)
    return Answer(distances[at], errors[at], tol if result.stable[at] else None)


def band(rng, count, strongest_loss, one_sided=True):
    """A Demkov–Osherov model with complex energies, as its exact S and its two matrices."""
    slope, unit = log_uniform(rng, 0.3, 3), 2.0 ** rng.integers(-20, 20)
    energies = np.cumsum([rng.normal(), *log_uniform(rng, 0.01, 2, count - 1)])
    rates = log_uniform(rng, 1e-3, strongest_loss, count) * rng.choice([1, 1, 1, 0, -1], count)
    energies = (energies - 1j * rates) * slope**0.5
    upper = log_uniform(rng, 0.01, 0.8, count) * np.exp(1j * rng.uniform(0, 7, count)) * slope**0.5
    lower = upper.conj() if one_sided else upper * np.exp(1j * rng.uniform(0, 7, count))
    A0 = np.diag([0, *energies])
    A0[0, 1:], A0[1:, 0] = upper, lower
    exact = lossy.demkov_osherov(slope * unit**2, *(unit * v for v in (energies, upper, lower)))
    return exact, unit * A0, np.diag([slope * unit**2] + [0] * count)


@family("scatter", count=200, quick=12)
def lossy_crossing(rng):
    """Two levels, with decay, gain or pair creation."""
    exact, A0, A1 = band(rng, 1, 2, rng.random() < 0.5)
    return scattered(exact, polynomial(A0, A1), rng)


@family("scatter", count=200, quick=12)
def decaying_pair_of_parallel_levels(rng):
    exact, A0, A1 = band(rng, 2, 0.3, rng.random() < 0.7)
    return scattered(exact, polynomial(A0, A1), rng)


@family("scatter", count=250, quick=8, fair=False)
def strongly_decaying_band(rng):
    """Rates as large as the spacings make solutions grow apart on every ray."""
    exact, A0, A1 = band(rng, rng.integers(2, 6), 4, rng.random() < 0.7)
    return scattered(exact, polynomial(A0, A1), rng)


@family("scatter", count=60, fair=False)
def decaying_band_by_other_methods(rng):
    exact, A0, A1 = band(rng, rng.integers(1, 3), 1)
    return scattered(
        exact, polynomial(A0, A1), rng, method=rng.choice(["vern9", "dop853", "adams"])
    )


@family("scatter", count=100, quick=8, fair=False)
def decaying_band_in_a_skew_basis(rng):
    exact, A0, A1 = band(rng, rng.integers(1, 4), 0.3)
    Q = np.eye(len(A0)) + log_uniform(rng, 0.01, 3) * rng.normal(size=A0.shape)
    tol, inverse = any_tol(rng), np.linalg.inv(Q)
    result = lq.scatter(polynomial(Q @ A0 @ inverse, Q @ A1 @ inverse), hermitian=False, tol=tol)
    overlaps = inverse @ result.basis
    relabel = np.where(abs(overlaps) == abs(overlaps).max(axis=0), overlaps, 0)
    expected = np.linalg.pinv(relabel) @ ref.rounded(exact) @ relabel
    return judged(result, expected, tol)


@family("scatter", count=150, quick=12)
def pulse_on_a_decaying_level(rng):
    """Demkov and Kunike's pulse, also where the level decays faster than the pulse does."""
    detuning = rng.uniform(0.2, 3) * rng.choice([-1, 1]) + 1j * rng.uniform(-3, 3)
    chirp, rabi, width = rng.choice([0, 0.1]), rng.uniform(0.1, 3), log_uniform(rng, 1e-3, 1e3)
    detuning, chirp, rabi = (value / width for value in (detuning, chirp, rabi))
    H = [detuning / 2 * Z, [chirp / 2 * Z, "tanh(t/w)"], [rabi / 2 * X, "sech(t/w)"]]
    exact = solvable.demkov_kunike(detuning, chirp, rabi, width)
    return scattered(exact, H, rng, args={"w": width})


@family("scatter", count=30)
def gaussian_on_a_decaying_level(rng):
    detuning, rabi = rng.uniform(-3, 3) + 1j * rng.uniform(-2.5, 2.5), rng.uniform(0.1, 4)
    H = [detuning / 2 * Z, [rabi / 2 * X, "exp(-t**2)"]]
    return scattered(lossy.gaussian_pulse(detuning, rabi), H, rng)


@family("scatter", count=100, quick=12)
def exponential_with_loss(rng):
    h = rng.uniform(0.1, 1) + 1j * rng.uniform(-0.7, 0.7)
    z, x = rng.uniform(-1, 1), rng.uniform(0.1, 1)
    return scattered(solvable.exponential(h, z, x, 1), [h * Z, [z * Z + x * X, "exp(-t)"]], rng)


@family("scatter", count=60, quick=6)
def lossy_pole(rng):
    g, slopes = rng.uniform(0.1, 0.8, 2), np.cumsum(rng.uniform(0.5, 2, 2))
    k = rng.uniform(0.1, 2) + 1j * rng.uniform(-0.8, 0.8)
    A0 = np.array([[0, *g], [g[0], 0, 0], [g[1], 0, 0]])
    H = [A0, [np.diag([k, 0, 0]), "1/t"], [np.diag([0, *slopes]), "t"]]
    return scattered(solvable.coulomb(g, slopes, k), H, rng, start=0)


@family("scatter", count=40, fair=False, caution=1000)
def several_scales_off_the_real_axis(rng):
    """H(t + iτ) has the S of the Hermitian H, apart from the constants that Θ leaves out."""
    height, g, rabi = rng.uniform(-1, 1), rng.uniform(0, 0.7), rng.uniform(0.1, 1)
    pulse = rng.choice(["sech({})", "tanh({})", "exp(-({})**2)", "1/(4 + ({})**2)"])

    def H(time):
        return [g * X, [Z, time], [rabi * X, pulse.format(time)]]

    with unheard():
        plain = lq.scatter(H("t"))
    result = lq.scatter(H(f"t + {height}*1j"), hermitian=False)
    turns = np.exp(-0.5j * (1j * height) ** 2 * np.diag(Z))
    expected = turns[:, None] * plain.matrix / turns
    scales = np.linalg.norm(result.final_basis, axis=0)[:, None] / np.linalg.norm(
        result.initial_basis, axis=0
    )
    distance = abs(scales * result.matrix - expected).max()
    return Answer(max(distance - plain.error, 0), result.errors.max(), None)


def between_stable_levels(result, exact, stable):
    """The distance of the stable amplitudes, and of all probabilities, from their exact values."""
    entries = np.outer(stable, stable)
    assert (result.stable == entries).all()
    probabilities = abs(np.where(entries, exact, 0)) ** 2
    distance = max(
        gap(result.matrix[entries], exact[entries]), gap(result.probabilities, probabilities) / 2
    )
    return Answer(distance, result.error, 1e-10)


def some_widths(rng, count, coupling):
    """Up to 1e4 times the coupling. At least one is not 0."""
    broad = rng.permutation([True, *(rng.random(count - 1) < 0.5)])
    return log_uniform(rng, 1e-2, 1e4, count) * coupling * broad


@family("scatter", count=200, quick=12)
def stable_levels_of_a_broad_band(rng):
    """Demkov and Osherov's model, which may cross long before t = 0."""
    count, slope, unit = rng.integers(1, 5), log_uniform(rng, 0.3, 3), 2.0 ** rng.integers(-20, 20)
    g = log_uniform(rng, 0.05, 0.8, count) * np.exp(1j * rng.uniform(0, 7, count)) * slope**0.5
    widths = some_widths(rng, count, abs(g).max())
    energies = np.cumsum(log_uniform(rng, 0.01, 2, count)) - rng.choice([1, 1, 300]) - 1j * widths
    exact = lossy.demkov_osherov(slope * unit**2, unit * energies, unit * g, unit * g.conj())
    H = polynomial(unit * arrow([0, *energies], g), np.diag([slope * unit**2] + [0] * count))
    with np.errstate(all="ignore"):
        exact = ref.rounded(exact)
    return between_stable_levels(lq.scatter(H, hermitian=False), exact, np.append(0, widths) == 0)


@family("scatter", count=120, quick=8)
def steepest_level_among_broad_ones(rng):
    """Brundobler and Elser's amplitude of survival holds for any couplings and widths."""
    size = rng.integers(2, 6)
    A0, slopes = random_hermitian(size, rng) * 0.3, -np.cumsum(rng.uniform(0.3, 1.5, size))
    widths = np.append(0, some_widths(rng, size - 1, abs(A0).max()))
    result = lq.scatter(polynomial(A0 - 1j * np.diag(widths), np.diag(slopes)), hermitian=False)
    survival = np.exp(-np.pi * (abs(A0[0, 1:]) ** 2 / (slopes[0] - slopes[1:])).sum())
    assert (result.stable.diagonal() == (widths == 0)).all()
    assert result.probabilities.sum(axis=0).max() < 1
    return Answer(abs(result.matrix[0, 0] - survival), result.error, 1e-10)


@family("scatter", count=120, quick=8)
def stable_levels_under_gaussians(rng):
    """Two pulses link all levels, as in STIRAP."""
    size, unit = rng.integers(2, 5), 2.0 ** rng.integers(-20, 20)
    strength, centres = log_uniform(rng, 0.3, 3), rng.uniform(-1, 1, 2)
    widths = np.append(0, some_widths(rng, size - 1, strength))
    A0 = np.diag(rng.choice([0, 1]) * rng.normal(size=size) - 1j * widths)
    pulses = [(strength * random_hermitian(size, rng), centre) for centre in centres]
    H = [unit * A0, *([unit * A, f"exp(-(u*t - {centre})**2)"] for A, centre in pulses)]
    result = lq.scatter(H, hermitian=False, args={"u": unit})
    turns = np.exp(7.5j * A0.diagonal().real)
    exact = turns[:, None] * lossy.gaussian_flow(A0, pulses, 7.5) * turns
    return between_stable_levels(result, exact, widths == 0)


@family("scatter", count=100, quick=8, caution=1000)
def stable_level_under_a_sech_pulse(rng):
    """`.error` counts the broad level's decay along the tails, though it is empty there."""
    rabi, width = rng.uniform(0.1, 6), log_uniform(rng, 1e-3, 1e3)
    energy = rng.choice([0, 1]) * rng.normal() - 1j * rabi * log_uniform(rng, 1e-2, 1e4)
    chirp = rng.choice([0, rng.uniform(-2, 2)])
    terms = [[chirp / width / 2 * Z, "tanh(t/w)"], [rabi / width / 2 * X, "sech(t/w)"]]
    result = lq.scatter([np.diag([0, energy / width]), *terms], hermitian=False, args={"w": width})
    with np.errstate(all="ignore"):
        exact = ref.rounded(
            solvable.demkov_kunike(-energy / width, chirp / width, rabi / width, width)
        )
    return between_stable_levels(result, exact, np.array([True, False]))


@family("scatter", count=120, quick=8)
def pairs_from_a_step_of_frequency(rng):
    """φ″ + ω(t)²φ = 0 for φ and φ′, in any unit of time, and in a skew basis too."""
    before, after = log_uniform(rng, 0.03, 2, 2)
    unit, Q = log_uniform(rng, 1e-12, 1e12), np.eye(2)
    if rng.random() < 0.5:
        Q = (np.eye(2) + 0.4 * random_hermitian(2, rng) @ X) @ np.diag([1, 1 / unit])
    up, down = (Q @ A @ np.linalg.inv(Q) for A in (1j * np.eye(2, k=1), -1j * np.eye(2, k=-1)))
    mean, step = (unit**2 * (after**2 + sign * before**2) / 2 for sign in (1, -1))
    H = [up + mean * down, [step * down, "tanh(u*t)"]]
    result, pairs = (
        lq.scatter(H, hermitian=False, args={"u": unit}),
        lossy.pairs_of_a_step(before, after),
    )
    found = np.sort(result.probabilities, axis=0) ** 0.5
    return Answer(gap(found, np.sqrt([[pairs], [1 + pairs]])), result.error, 1e-10)


@family("scatter", count=100, quick=8)
def pairs_from_a_band_of_modes(rng):
    """One mode crosses others of either sign of the norm, and each amplitude has its own unit."""
    count = rng.integers(1, 5)
    energies, signs = np.cumsum(log_uniform(rng, 0.05, 2, count)), rng.choice([-1, 1], count)
    g = log_uniform(rng, 0.02, 0.4, count) * np.exp(1j * rng.uniform(0, 7, count))
    A0, units = arrow([0, *energies], g), log_uniform(rng, 1, rng.choice([3, 1e6]), count + 1)
    A0[1:, 0] *= signs
    H = polynomial(A0 * units[:, None] / units, np.diag([1] + [0] * count))
    exact = ref.rounded(lossy.demkov_osherov(1, energies, g, signs * g.conj()))
    return judged(lq.scatter(H, hermitian=False), exact, 1e-10)


@family("levels", count=100, quick=12)
def complex_levels(rng):
    size, unit = rng.integers(1, 7), log_uniform(rng, 1e-9, 1e9)
    A0, A1, loss = (unit * random_hermitian(size, rng) for _ in range(3))
    H = polynomial(A0 + 1j * log_uniform(rng, 1e-6, 3) * loss, A1)
    found = lq.levels(H, [-1, t := rng.uniform(0, 3)], hermitian=False, follow=rng.random() < 0.5)
    exact = np.array(mp.eig(ref.exact(H(t)))[0], complex)
    distance = abs(found.energies[1][:, None] - exact).min(axis=0).max()
    residual = gap(H(t) @ found.vectors[1], found.vectors[1] * found.energies[1])
    return Answer(max(distance, residual) / abs(H(t)).max(), None, 1e-13)
