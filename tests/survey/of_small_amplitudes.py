"""`scatter` in many digits, the theories of small amplitudes, and the paper's formulas far out."""

import math

import numpy as np
import qutip

import laxqm as lq
from laxqm import painleve as pii
from tests import references as ref
from tests import wkb_references as wkb
from tests.painleve import problems
from tests.references import mp
from tests.survey.judging import Answer, family, log_uniform, unheard
from tests.survey.of_scattering import band_matrices, couplings, rays
from tests.systems import X, Z, arrow, gap, random_hermitian, random_unitary

polynomial = lq.Hamiltonian.polynomial


def in_digits(rng, exact, H, **ends):
    """The errors are given in units of the last digit, so that the judge's floor hides nothing."""
    digits = int(rng.integers(17, 60))
    result = lq.scatter(H, digits=digits, **ends)
    with mp.workdps(120):
        distance = max(abs(a - b) for a, b in zip(exact(), result.precise, strict=True))
    return Answer(float(distance) * 10.0**digits, result.error * 10.0**digits, 1)


def near_band(rng, strongest, closest=1e-9):
    count, slope, unit = rng.integers(1, 4), log_uniform(rng, 0.3, 3), log_uniform(rng, 1e-6, 1e6)
    energies = unit * np.cumsum([rng.normal(), *log_uniform(rng, closest, 5, count - 1)])
    return (
        slope * unit**2,
        energies,
        unit * couplings(rng, count, rng.choice([1e-9, 0.1]), strongest),
    )


@family("scatter", count=120)
def digits_of_a_band(rng):
    drawn = near_band(rng, 3)
    return in_digits(rng, lambda: ref.demkov_osherov(*drawn), polynomial(*band_matrices(*drawn)))


@family("scatter", count=60)
def digits_of_a_bow_tie(rng):
    slopes, g = (values[:3] for values in rays(rng, rng.choice([5, 1e4])))
    H = polynomial(arrow([0] * (len(g) + 1), g), np.diag([0, *slopes]))
    return in_digits(rng, lambda: ref.bow_tie(slopes, g), H)


@family("scatter", count=80)
def digits_in_a_window(rng):
    """A wide window is crossed by the series at its ends."""
    slope, detuning, g = log_uniform(rng, 0.1, 10), rng.normal(), log_uniform(rng, 0.01, 3)
    start, end = np.sort(rng.normal(size=2) * log_uniform(rng, 0.1, 1e5, 2))
    H = polynomial(detuning * Z + g * X, slope * Z)
    exact = lambda: ref.landau_zener(slope, detuning, g, start, end)  # noqa: E731
    return in_digits(rng, exact, H, start=start, end=end)


@family("scatter", count=50)
def relative_error_of_a_band(rng):
    slope, energies, g = near_band(rng, 1, 0.01)
    g[0] *= log_uniform(rng, 1, 12) * slope**0.5 / abs(g[0])
    rtol = log_uniform(rng, 1e-14, 1e-2)
    result = lq.scatter(polynomial(*band_matrices(slope, energies, g)), rtol=rtol)
    with mp.workdps(80):
        true = ref.rounded(ref.demkov_osherov(slope, energies, g).apply(lambda v: abs(v) ** 2)).real
    if (result.noise != (true <= 1e-300)).any():
        return Answer(math.inf, None, rtol)
    return Answer(gap(result.probabilities[~result.noise] / true[~result.noise], 1), None, rtol)


@family("scatter", count=200, quick=8)
def noise_is_bounded(rng):
    """The distance is how far a true probability that is marked as noise is above the bound."""
    slope, energies, g = near_band(rng, 8)
    result = lq.scatter(polynomial(*band_matrices(slope, energies, g)))
    true = abs(ref.rounded(ref.demkov_osherov(slope, energies, g))) ** 2
    wrong = abs(result.probabilities - true)[~result.noise] > true[~result.noise]
    return Answer(true[result.noise].max(initial=0) / result.bound + 2 * wrong.any(), None, 1)


def matched(found, times, actions):
    if len(found.times) != len(times):
        return Answer(math.inf, found.error)
    times, actions = np.array(times, complex), np.array(actions, complex)
    nearest = abs(found.times[:, None] - times).argmin(axis=1)
    moved = gap(found.times / times[nearest], 1) > 1e-9
    return Answer(gap(found.actions, actions[nearest]) + 1e300 * moved, found.error)


@family("turning_points", count=200)
def turning_points_of_a_power(rng):
    n, g, Q = int(rng.integers(1, 9)), log_uniform(rng, 1e-6, 1e6), random_unitary(2, rng)
    H = polynomial(g * Q @ X @ Q.conj().T, *[0] * (n - 1), Q @ Z @ Q.conj().T)
    times, actions = wkb.power_turning_points(n, g)
    return matched(lq.turning_points(H), times, actions)


@family("turning_points", count=150)
def turning_points_of_a_spin(rng):
    """All the levels meet at once, at a point that the rounding of the matrices splits."""
    s, b, g = rng.integers(1, 7) / 2, log_uniform(rng, 1e-3, 1e3), log_uniform(rng, 1e-3, 1e3)
    shift = rng.normal() * g / b
    found = lq.turning_points([g * qutip.jmat(s, "x"), [qutip.jmat(s, "z"), f"{b}*(t - {shift})"]])
    along = (shift * mp.hypot(b * shift, g) + g**2 / b * mp.asinh(b * shift / g)) / 2
    count = round(2 * s)
    return matched(found, [shift + 1j * g / b] * count, [along + 0.25j * mp.pi * g**2 / b] * count)


@family("turning_points", count=150)
def turning_points_of_a_band(rng):
    """Where its crossings are well apart, each has Im D = π |g|²/slope exactly."""
    count = rng.integers(2, 6)
    energies, g = np.cumsum(rng.uniform(3, 30, count)) - 20, couplings(rng, count, 1e-3, 0.6)
    found = lq.turning_points(polynomial(*band_matrices(1.0, energies, g)))
    return Answer(gap(found.actions.imag, np.sort(np.pi * abs(g) ** 2)), None, found.error)


def slow_model(rng, action):
    """Two levels of degree 1 to 4, real or complex, scaled to about this least Im D."""
    terms = [random_hermitian(2, rng) for _ in range(rng.integers(2, 6))]
    H = polynomial(*(np.real(terms) if rng.random() < 0.3 else terms))
    with unheard():
        first = lq.dykhne(H)
    scale = action / first.actions.imag[first.factors != 0].min()
    # The exact side follows every oscillation, which must not take minutes.
    return H * scale if scale * abs(first.actions).max() < 2000 else slow_model(rng, action)


@family("dykhne", count=200, quick=6, fair=False)
def dykhne_against_the_exact_probability(rng):
    found = lq.dykhne(H := slow_model(rng, log_uniform(rng, 3, 40)))
    S = lq.scatter(H, rtol=1e-13 if H.degree == 1 else 1e-6)
    leading = (S.basis.conj() * (H.coefficients[-1] @ S.basis)).sum(axis=0).real
    true = S.probabilities[leading.argmax(), (leading * (-1) ** H.degree).argmin()]
    return Answer(abs(found.probability / true - 1), found.relative_error, 0.1)


@family("adiabatic_impulse", count=150)
def impulse_of_a_cosine(rng):
    amplitude, periods = log_uniform(rng, 60, 3000), int(log_uniform(rng, 1, 30))
    offset, g = rng.uniform(-0.6, 0.6) * amplitude, log_uniform(rng, 1e-4, 0.7) * amplitude**0.5
    Q, unit = random_unitary(2, rng), log_uniform(rng, 1e-9, 1e9)
    x, z = (unit * Q @ a @ Q.conj().T for a in (X, Z))
    H = [g * x + offset * z, [amplitude * z, f"cos({unit}*t)"]]
    found = lq.adiabatic_impulse(H, 0, 2 * np.pi * periods / unit).probabilities[1, 0]
    return Answer(abs(found - float(wkb.cosine_impulse(offset, amplitude, g, periods))), None, 1e-9)


@family("populations", count=100)
def superadiabatic_populations(rng):
    g, order = log_uniform(rng, 2, 5), int(rng.integers(0, 8))
    times, psi = np.sort(rng.uniform(-4, 4, 2)), random_unitary(2, rng)[0]
    found = lq.populations(polynomial(g * X, Z), times, psi, basis="superadiabatic", order=order)
    final = ref.rounded(ref.landau_zener(1, 0, g, *times)) @ psi
    states = wkb.superadiabatic_pair(lambda t: t, g, times[1], order)
    return Answer(gap(found[1], abs(final @ states.conj()) ** 2), None, 2e-10)


@family("pii.asymptote", "pii.hamiltonian", "pii.connect", count=160)
def connection_formulas_far_out(rng):
    n = rng.choice([1, 2, 3, 5])
    data = pii.Incoming(
        problems.splittings(rng, n), alpha=rng.uniform(0.05, 1, n), phases=problems.angles(rng, n)
    )
    states = pii.asymptote(data, -1e10), pii.asymptote(pii.connect(data), 1e10)
    return Answer(gap(*(lq.scatter(pii.hamiltonian(state)).matrix for state in states)), None, 1e-8)


@family("pii.compare", count=80)
def far_comparison(rng):
    """Its `error` is what the three differences should be."""
    data = problems.off_separatrix(rng, problems.incoming(rng, rng.integers(1, 4), 0.05, 1.2))
    with unheard():
        near = pii.compare(data, x0=600, t0=1)
    far = near.far
    return Answer(max(far.difference, far.minus_difference, far.plus_difference), far.error)


@family("pii.identify", count=100)
def identify_far_out(rng):
    """One component has no remainder of order 1/x, so the state has the given data to 1e-13."""
    data = problems.off_separatrix(rng, problems.incoming(rng, 1, 0.1, 1))
    side = data if rng.random() < 0.5 else problems.connected(data)
    x = log_uniform(rng, 5e9, 1e10) * (-1 if side is data else 1)
    found = pii.identify(pii.asymptote(side, x))
    return Answer(problems.apart(found.incoming, data), found.error, 1e-8)
