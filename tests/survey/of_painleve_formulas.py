"""The closed forms and the averages, against the paper's formulas in 120 digits."""

import functools
import itertools

import numpy as np

from laxqm import painleve as pii
from tests.painleve import exact
from tests.painleve import problems as draw
from tests.painleve.formulas import printed
from tests.painleve.problems import apart
from tests.survey.judging import Answer, family, log_uniform
from tests.systems import gap

mp, statistics = exact.mp, pii.statistics

#: What the docstrings promise of a closed form, and of a row of a batch.
TEN_DIGITS, SIX_DIGITS = 1e-10, 1e-6
#: The largest α for which 120 digits outlast the cancellation of the printed formulas.
STRONGEST = 8


def any_incoming(rng, most=8):
    low, high = [(1e-12, 1e-2), (0.01, 2), (1e-9, STRONGEST), (2, STRONGEST)][rng.integers(4)]
    gaps = [(0.3, 3), (1e-10, 1e-2), (1e-6, 1e3)][rng.integers(3)]
    return draw.incoming(rng, rng.integers(1, most + 1), low, high, gaps)


def connection(data):
    return Answer(apart(pii.connect(data), draw.connected(data)), tol=TEN_DIGITS)


@family("pii.connect", count=400, quick=20)
def connect_at_any_scale(rng):
    data = any_incoming(rng)
    phases = data.phases * (1 if rng.random() < 0.8 else log_uniform(rng, 1, 3e7))
    return connection(pii.Incoming(data.eps, alpha=data.alpha, phases=phases))


@family("pii.connect", "pii.invert", count=12)
def connect_many_components(rng):
    n = int(log_uniform(rng, 20, 300))
    data = draw.incoming(rng, n, *[(0.02, 0.1), (0.1, 3)][rng.integers(2)], (0.01, 1))
    out = draw.connected(data)
    back = apart(pii.invert(out), draw.inverted(out)) if n < 60 else 0
    return Answer(max(apart(pii.connect(data), out), back), tol=TEN_DIGITS)


@family("pii.connect", count=200, quick=15, fair=False)
def connect_near_a_singularity(rng):
    """The separatrix, and interference that cancels I_2 or I_1."""
    data, kind = any_incoming(rng, 4), rng.integers(3)
    if kind == 0:
        return connection(draw.near_separatrix(rng, data, 1e-13, 1e-2))
    offset = log_uniform(rng, 1e-12, 1e-2)
    if kind == 1:
        data = draw.incoming(rng, 3, 3, 5)
        return connection(draw.with_phases(data, {0: 1, 1: 1 + offset}))
    data = pii.Incoming([0], alpha=[np.sqrt(np.log(2) / np.pi)], phases=[0])
    return connection(draw.with_phases(data, {0: np.pi / 2 + offset}))


@family("pii.connect", "pii.invert", count=100, quick=8)
def huge_amplitudes_there_and_back(rng):
    """At p = 0 the printed formulas are simple: I_1 = α²/4 − ln|2 sin Φ_1|/2π for n = 1."""
    data = draw.off_separatrix(rng, draw.incoming(rng, 1, 8, 60))
    out, sine = pii.connect(data), mp.sin(exact.crossing_phases(data)[0])
    action = mp.mpf(data.alpha[0]) ** 2 / 4 - mp.log(abs(2 * sine)) / (2 * mp.pi)
    miss = max(float(abs(out.actions[0] - action)), apart(pii.invert(out), data))
    return Answer(miss, tol=TEN_DIGITS)


@family("pii.connect", count=20)
def connect_many_huge_amplitudes(rng):
    """With p = 0, C_j = exp(2iΦ_j), and 1 − |C_j|² is 4 p_j sin²(Φ_j − Φ_{j−1})."""
    data = draw.incoming(rng, rng.integers(2, 12), 10, 70, (1e-3, 100))
    Phi, J = [0, *exact.crossing_phases(data)], [mp.mpf(a) ** 2 / 2 for a in data.alpha]
    logs = [mp.log(abs(2 * mp.sin(b - a))) / mp.pi for a, b in itertools.pairwise(Phi)]
    actions = [(J[-1] - logs[-1]) / 2]
    actions += [J[j - 1] + logs[j] - logs[j - 1] for j in range(1, data.n)]
    chi = [
        2 * Phi[-1],
        *(a + mp.pi / 2 * mp.sign(mp.sin(b - a)) for a, b in itertools.pairwise(Phi[1:])),
    ]
    offsets = printed._offsets_out(printed._exact(data.eps), actions)
    phases = printed._angles(a - b for a, b in zip(offsets, chi, strict=True))
    sigma = int(mp.sign(mp.sin(Phi[1])))
    true = pii.Outgoing(data.eps, sigma=sigma, actions=np.array(actions, float), phases=phases)
    return Answer(apart(pii.connect(data), true), tol=TEN_DIGITS)


@family("pii.invert", count=300, quick=15)
def invert_at_any_scale(rng):
    span = [(1e-20, 1e-3), (1e-3, 2), (1e-12, 20), (2, 20)][rng.integers(4)]
    gaps = [(0.3, 3), (1e-10, 1e-2), (1e-6, 1e3)][rng.integers(3)]
    data = draw.outgoing(rng, rng.integers(1, 9), *span, gaps)
    return Answer(apart(pii.invert(data), draw.inverted(data)), tol=TEN_DIGITS)


@family("pii.invert", count=250, quick=15, fair=False)
def invert_of_weak_data(rng):
    """The rounded outgoing data of a tiny α_1, or of the separatrix, no longer hold φ_1."""
    data = draw.incoming(rng, rng.integers(1, 5), 1e-6 if rng.random() < 0.6 else 0.1, 3)
    if rng.random() < 0.4:
        data = draw.near_separatrix(rng, data, 1e-9, 0.1)
    return Answer(apart(pii.invert(draw.connected(data)), data), tol=TEN_DIGITS)


@family("pii.wkb", count=200, quick=10)
def wkb_at_both_ends(rng):
    data = any_incoming(rng)
    left, right = (pii.wkb(side).matrix for side in (data, draw.connected(data)))
    return Answer(max(gap(left[:, 0], exact.column(data)), gap(left, right)), tol=TEN_DIGITS)


@family("pii.wkb", count=40, fair=False)
def wkb_of_huge_actions(rng):
    data = draw.outgoing(rng, 1, 10, 1e6)
    I_1 = mp.mpf(data.actions[0])
    chi = -3 * mp.pi / 4 - 7 * I_1 * mp.ln2 + mp.loggamma(2j * I_1).imag - data.phases[0]
    return Answer(abs(pii.wkb(data).matrix[0, 0] - complex(mp.expj(chi))), tol=TEN_DIGITS)


def matching(rng, data, error):
    noise = error * rng.random(data.n + 1) * np.exp(1j * draw.angles(rng, data.n + 1))
    found = pii.match(data.eps, exact.column(data) + noise, error=error)
    miss = max(apart(found.incoming, data), apart(found.outgoing, draw.connected(data)))
    return Answer(miss, found.error, max(SIX_DIGITS, 1e3 * error))


@family("pii.match", count=200, quick=10)
def match_a_column(rng):
    data = draw.incoming(rng, rng.integers(1, 6), 0.03, 1.2, (1e-4, 100))
    return matching(rng, data, log_uniform(rng, 1e-17, 1e-12))


@family("pii.match", count=200, quick=10, fair=False)
def match_a_small_amplitude(rng):
    data = draw.incoming(rng, rng.integers(1, 5), *[(1e-7, 1), (1, 3)][rng.integers(2)])
    if rng.random() < 0.3:
        data = draw.near_separatrix(rng, data, 1e-8, 0.1)
    return matching(rng, data, log_uniform(rng, 1e-17, 1e-6))


derivation = functools.cache(pii.derive)


@family("pii.derive", count=60)
def derived_formulas(rng):
    data = any_incoming(rng, 3)
    return Answer(apart(derivation(data.n).evaluate(data), draw.connected(data)), tol=TEN_DIGITS)


@family("pii.statistics.connect_batch", count=60)
def a_batch_of_phases(rng):
    data = any_incoming(rng, 5)
    rows = [draw.near_separatrix(rng, data, 1e-6, 1).phases, *draw.angles(rng, (3, data.n))]
    batch, misses = statistics.connect_batch(data.eps, alpha=data.alpha, phases=rows), []
    for row, sigma, actions, phases in zip(
        rows, batch.sigma, batch.actions, batch.phases, strict=True
    ):
        found = pii.Outgoing(data.eps, sigma=sigma, actions=actions, phases=phases)
        true = draw.connected(pii.Incoming(data.eps, alpha=data.alpha, phases=row))
        misses.append(apart(found, true))
    return Answer(max(misses), tol=SIX_DIGITS)


def mean_over_a_phase(function):
    """Of an even function of period π, which may be singular at 0."""
    with mp.workdps(20):
        return 2 * mp.quad(function, [0, 1e-6, 1e-3, 0.1, mp.pi / 2]) / mp.pi


@family("pii.statistics.excess", count=40)
def law_of_the_excess(rng):
    """For n = 1, ΔI = 2I_1 − α²/2, with 1 − |C|² = 4pq sin²Φ."""
    alpha = log_uniform(rng, *[(1e-90, 1e-3), (1e-3, 100)][rng.integers(2)])
    law, q = statistics.excess([alpha]), -mp.expm1(-mp.pi * mp.mpf(alpha) ** 2)

    def added(Phi):
        return -mp.log(4 * q * mp.sin(Phi) ** 2) / (2 * mp.pi)

    mean, Phi, lam = mean_over_a_phase(added), rng.uniform(0.01, 1.5), rng.uniform(0, 3)
    third = mean_over_a_phase(lambda Phi: (added(Phi) - mean) ** 3)
    generated = mean_over_a_phase(lambda Phi: mp.exp(-lam * mp.pi * (added(Phi) - mean)))
    misses = (
        law.mean - mean,
        law.cumulant(3) - third,
        law.minimum - added(mp.pi / 2),
        law.generating_function(lam) * mp.exp(lam * mp.pi * mean) / generated - 1,
        law.cdf(float(added(Phi))) - (1 - 2 * Phi / np.pi),
        law.pdf(float(added(Phi))) / (2 * np.tan(Phi)) - 1,
    )
    return Answer(float(max(map(abs, misses))), tol=TEN_DIGITS)


@family("pii.statistics.mean_actions", count=60)
def mean_actions_of_two(rng):
    alpha = log_uniform(rng, *[(1e-8, 1), (0.05, 3), (1, 11)][rng.integers(3)], 2)
    return Answer(gap(statistics.mean_actions(alpha), exact.mean_actions(alpha)), tol=TEN_DIGITS)


@family("pii.statistics.sample", "pii.statistics.mean_actions", count=40)
def sampled_means(rng):
    """Two routes that share nothing. The distance is in standard errors."""
    alpha = log_uniform(rng, *[(0.01, 0.1), (0.05, 1.2)][rng.integers(2)], rng.integers(1, 30))
    found = statistics.sample(alpha, 5000, seed=int(rng.integers(2**31)))
    return Answer(
        gap((found.mean_actions - statistics.mean_actions(alpha)) / found.standard_errors, 0), tol=5
    )


@family("pii.statistics.continuum_first_action", "pii.statistics.thermal_profile", count=100)
def continuum_formulas(rng):
    """The printed formulas, to ten digits of their own size."""
    n, action = (
        int(log_uniform(rng, 1, 1e6)),
        log_uniform(rng, *[(1e-300, 1), (1e-6, 20)][rng.integers(2)]),
    )
    j, shift, x = log_uniform(rng, 1, 2.5), rng.uniform(-1, 0.9), 4 * mp.pi * action
    D = -mp.expm1(-n * x)
    ratios = (
        statistics.continuum_first_action(n, action) / (action / (4 * D) - mp.log(D) / (4 * mp.pi)),
        statistics.thermal_profile(j, action, shift=shift) * mp.expm1(x * (mp.mpf(j) - shift)),
    )
    return Answer(gap(np.array(ratios, float), 1), tol=TEN_DIGITS)


@family("pii.statistics.mean_inverse_action", count=30)
def mean_of_the_inverse(rng):
    """For n = 1, p = (1 − |C|²)/(2 − 2 Re C)."""
    action = log_uniform(rng, 1e-12, 2)
    D = mp.exp(-4 * mp.pi * action)
    r = mp.sqrt(1 - D)
    true = mean_over_a_phase(
        lambda half: mp.log((2 * D / (1 + r) + 4 * r * mp.sin(half) ** 2) / D) / (2 * mp.pi)
    )
    return Answer(abs(statistics.mean_inverse_action(action) - float(true)), tol=TEN_DIGITS)
