"""`scatter`, `frame`, `levels`, the theory and the models, against closed forms in mpmath."""

import numpy as np
import scipy.linalg

import laxqm as lq
from laxqm import models
from tests import references as ref
from tests.references import mp
from tests.survey.judging import Answer, any_tol, family, log_uniform, unheard
from tests.systems import X, Z, arrow, gap, random_hermitian, random_unitary

polynomial = lq.Hamiltonian.polynomial
#: What the manual states for a closed form, and for the product of crossings where that is exact.
CLOSED_FORM = 1e-10


def scattered(exact, H, tol=1e-10, **options):
    result = lq.scatter(H, tol=tol, **options)
    return Answer(gap(result.matrix, ref.rounded(exact)), result.error, tol)


def couplings(rng, count, weakest=0.01, strongest=2):
    return log_uniform(rng, weakest, strongest, count) * np.exp(1j * rng.uniform(0, 7, count))


def band(rng):
    """The slope, the energies and the couplings of a Demkov–Osherov model, in any unit."""
    count, slope, unit = rng.integers(1, 7), log_uniform(rng, 0.1, 10), log_uniform(rng, 1e-6, 1e6)
    energies = unit * np.cumsum([rng.normal(), *log_uniform(rng, 1e-9, 100, count - 1)])
    return slope * unit**2, energies, unit * couplings(rng, count, rng.choice([1e-9, 0.01]))


def band_matrices(slope, energies, g):
    return arrow([0, *energies], g), np.diag([slope] + [0] * len(g))


def crossing(slope, detuning, g):
    """S of H = (slope t + detuning) Z + g X."""
    return ref.demkov_osherov(2 * mp.mpf(slope), [-2 * mp.mpf(detuning)], [g])


@family("scatter", count=400, quick=24)
def demkov_osherov(rng):
    drawn = band(rng)
    return scattered(ref.demkov_osherov(*drawn), polynomial(*band_matrices(*drawn)), any_tol(rng))


@family("scatter", count=150, quick=8, fair=False)
def rotated_demkov_osherov(rng):
    """The rotation rounds the input, so the error must include what that rounding does to S."""
    drawn = band(rng)
    Q, tol = random_unitary(len(drawn[1]) + 1, rng), any_tol(rng)
    result = lq.scatter(polynomial(*(Q @ a @ Q.conj().T for a in band_matrices(*drawn))), tol=tol)
    # Only the labels and the phases of the asymptotic states differ.
    overlaps = Q.conj().T @ result.basis
    relabel = np.where(abs(overlaps) > 0.5, np.exp(1j * np.angle(overlaps)), 0)
    found = relabel @ result.matrix @ relabel.conj().T
    return Answer(gap(found, ref.rounded(ref.demkov_osherov(*drawn))), result.error, tol)


def rays(rng, widest):
    count = rng.integers(2, 7)
    slopes = log_uniform(rng, 1 / widest, widest, count) * rng.choice([-1, 1], count)
    return slopes, couplings(rng, count) * np.sqrt(abs(slopes))


@family("scatter", count=300, quick=16)
def bow_tie(rng):
    slopes, g = rays(rng, rng.choice([20, 1e6]))
    H = polynomial(arrow([0] * (len(g) + 1), g), np.diag([0, *slopes]))
    return scattered(ref.bow_tie(slopes, g), H, any_tol(rng))


@family("scatter", count=200, quick=8)
def two_spins(rng):
    """Uncoupled spins, with nearly equal slopes and far crossings. Every sum is exact."""
    slopes = 1, 1 + 2.0 ** -rng.integers(1, 30)
    detunings = rng.integers(-4, 5, 2) * 2.0 ** rng.integers(-3, 8)
    spins = list(zip(slopes, detunings, log_uniform(rng, 0.05, 1.5, 2), strict=True))
    (A, B), (C, D) = ((d * Z + g * X, b * Z) for b, d, g in spins)
    H = polynomial(*(np.kron(a, np.eye(2)) + np.kron(np.eye(2), c) for a, c in ((A, C), (B, D))))
    exact = np.kron(*(np.array(crossing(*spin).tolist()) for spin in spins))
    return scattered(mp.matrix(exact.tolist()), H, any_tol(rng))


def apart_in_scale(rng):
    """Uncoupled crossings whose slopes differ by up to 1e40, with their levels shuffled."""
    slopes = log_uniform(rng, 1e-20, 1e20, rng.integers(2, 4))
    spins = [(b, rng.normal() * b**0.5, log_uniform(rng, 0.05, 1) * b**0.5) for b in slopes]
    order = rng.permutation(2 * len(spins))
    parts = [(d * Z + g * X, b * Z, ref.rounded(crossing(b, d, g))) for b, d, g in spins]
    A0, A1, S = (
        scipy.linalg.block_diag(*kind)[np.ix_(order, order)] for kind in zip(*parts, strict=True)
    )
    return polynomial(A0, A1), S


@family("scatter", count=200, quick=12)
def scales_far_apart(rng):
    H, S = apart_in_scale(rng)
    return scattered(ref.exact(S), H, any_tol(rng))


@family("scatter", count=60)
def scatter_by_a_general_method(rng):
    spin = log_uniform(rng, 0.1, 10), rng.normal(), log_uniform(rng, 0.01, 1)
    H, method = (
        polynomial(spin[1] * Z + spin[2] * X, spin[0] * Z),
        rng.choice(["vern9", "dop853", "adams"]),
    )
    return scattered(crossing(*spin), H, log_uniform(rng, 1e-7, 1e-3), method=str(method))


@family("frame", "scatter", count=150, quick=6)
def frame_of_any_polynomial(rng):
    """F(b) S F(a)† is the evolution from a to b. Parallel levels make the tree deeper."""
    size, degree = rng.integers(2, 4), rng.integers(1, 4)
    coefficients = [random_hermitian(size, rng) / 2 for _ in range(degree)]
    coefficients.append(np.diag(rng.permutation([1.0, -1.0, rng.choice([0.0, 1.0])][:size])))
    H, (a, b) = polynomial(*coefficients), rng.uniform([-1.5, 0.01], [-0.01, 1.5]).tolist()
    found = lq.frame(H, b) @ lq.scatter(H).matrix @ lq.frame(H, a).conj().T
    return Answer(gap(found, ref.rounded(ref.taylor(coefficients, a, b))), tol=1e-10)


@family("levels", count=250, quick=12)
def levels(rng):
    """Energies relative to their own size, and projectors, over times and entries of any scale."""
    size, degree = rng.integers(2, 5), rng.integers(1, 4)
    grades = np.outer(*[log_uniform(rng, 1, rng.choice([1.1, 1e12]), size)] * 2)
    coefficients = [random_hermitian(size, rng) * grades for _ in range(degree + 1)]
    if rng.random() < 0.5:
        coefficients[-1] = np.diag(coefficients[-1].diagonal())
    reach = log_uniform(rng, 1, 1e6)
    times = [-reach, rng.choice([0, rng.normal()]), reach]
    found, misses = lq.levels(polynomial(*coefficients), times), []
    for t, energies, vectors in zip(times, found.energies, found.vectors, strict=True):
        with mp.workdps(100):
            values, exact = mp.eighe(
                sum(ref.exact(a) * mp.mpf(t) ** k for k, a in enumerate(coefficients))
            )
        misses.append(gap(energies / ref.rounded(values)[:, 0], 1))
        projectors = [np.einsum("ij,kj->ikj", v, v.conj()) for v in (vectors, ref.rounded(exact))]
        misses.append(gap(*projectors))
    return Answer(max(misses), tol=1e-9)


@family("independent_crossings", count=300, quick=16)
def product_of_crossings(rng):
    if rng.random() < 0.3:
        H, exact = apart_in_scale(rng)
    else:
        H, exact = (
            polynomial(*band_matrices(*(drawn := band(rng)))),
            ref.rounded(ref.demkov_osherov(*drawn)),
        )
    return Answer(gap(lq.independent_crossings(H).matrix, exact), tol=CLOSED_FORM)


@family(
    "models.two_level",
    "models.demkov_osherov",
    "models.bow_tie",
    "models.spin",
    count=400,
    quick=20,
)
def models_with_amplitudes(rng):
    slope, energies, g = band(rng)
    match rng.integers(4):
        case 0:
            model = models.two_level(g[0], (slope, 0), (0, energies[0]))
            exact = ref.demkov_osherov(slope, energies[:1], g[:1])
        case 1:
            model, exact = (
                models.demkov_osherov(g, energies, slope),
                ref.demkov_osherov(slope, energies, g),
            )
        case 2:
            slopes, g = rays(rng, 1e6)
            model, exact = models.bow_tie(g, slopes), ref.bow_tie(slopes, g)
        case _:
            size = int(rng.integers(2, 12))
            model = models.spin((size - 1) / 2, g[0], slope, -energies[0])
            exact = ref.spin_representation(ref.demkov_osherov(slope, energies[:1], g[:1]), size)
    return Answer(gap(model.matrix, ref.rounded(exact)), tol=CLOSED_FORM)


@family(
    "models.generalised_bow_tie",
    "models.tavis_cummings",
    "models.four_state",
    "scatter",
    count=200,
    quick=9,
)
def models_with_probabilities(rng):
    """The closed form against the propagator. Even energies make levels agree but for rounding."""
    match rng.integers(3):
        case 0:
            slopes, g = rays(rng, 10)
            model = models.generalised_bow_tie(g / 2, slopes, log_uniform(rng, 1e-3, 30))
        case 1:
            count = rng.integers(1, 5)
            energies = (
                rng.normal(size=count)
                if rng.random() < 0.5
                else np.arange(count) * rng.uniform(0.1, 1)
            )
            model = models.tavis_cummings(
                couplings(rng, 1, 1e-4, 0.5)[0], energies, int(rng.integers(1, 5))
            )
        case _:
            slopes = np.cumsum(log_uniform(rng, 0.05, 5, 2))[::-1]
            model = models.four_state(
                *log_uniform(rng, 1e-6, 1.5, 2), slopes, log_uniform(rng, 1e-3, 30)
            )
    return Answer(
        gap(lq.scatter(model.hamiltonian).probabilities, model.probabilities), tol=CLOSED_FORM
    )


@family("models.parabolic", count=60)
def stueckelberg_formula(rng):
    """The formula itself, with its area by quadrature in mpmath. It approximates the true S."""
    g, c = mp.mpf(log_uniform(rng, 1e-6, 10)), mp.mpf(log_uniform(rng, 1e-2, 1e3))
    gamma, edge = g**2 / (4 * mp.sqrt(c)), mp.sqrt(c)
    with mp.workdps(25):
        area = 2 * mp.quad(
            lambda t: mp.hypot(c - t**2, g),
            [0, *(edge * (1 - mp.mpf(10) ** -k) for k in range(1, 10)), edge],
        )
    stokes = mp.pi / 4 + gamma * (mp.log(gamma) - 1) + mp.loggamma(1 - 1j * gamma).imag
    p = mp.exp(-2 * mp.pi * gamma)
    found = models.parabolic(float(g), float(c)).probabilities[1, 0]
    return Answer(float(abs(found - 4 * p * (1 - p) * mp.sin(area + stokes) ** 2)), tol=CLOSED_FORM)


@family("models.constraints", "scatter", count=150, quick=6)
def rules_of_any_linear_model(rng):
    """The true S obeys them, and one that is spoilt by a known amount misses them by that."""
    size = rng.integers(3, 6)
    slopes = rng.choice([-2, -1, -0.3, 0.5, 1, 2.5], size)
    slopes[:2] = 3, -3
    H = polynomial(random_hermitian(size, rng) * log_uniform(rng, 1e-6, 1), np.diag(slopes))
    S = lq.scatter(H)
    with unheard():
        spoilt = models.constraints(H, S.matrix * (1 + 1e-6)).violations["unitarity"]
    return Answer(max(models.constraints(H, S).largest, abs(spoilt - 2.000001e-6)), tol=CLOSED_FORM)
