"""Batches, sectors, single columns and the lowest levels, against closed forms and other routes."""

import math

import numpy as np
import qutip
import scipy.linalg
import scipy.sparse

import laxqm as lq
from laxqm import models
from laxqm._qutip._runs import Settings
from laxqm._solve._column._scatter import sparse_column
from tests import references as ref
from tests.free_spins import free_spins
from tests.solvable_references import demkov_kunike
from tests.survey.judging import Answer, any_tol, family, log_uniform, unheard
from tests.survey.of_scattering import CLOSED_FORM, band_matrices, couplings, crossing
from tests.systems import X, Z, arrow, gap, random_density, random_hermitian, random_unitary

polynomial = lq.Hamiltonian.polynomial
MEMBERS = 6


def least_covered(distances, errors, tol):
    """The answer of the member whose error covers its distance least."""
    worst = np.argmax(np.array(distances) / errors)
    return Answer(distances[worst], errors[worst], tol)


def against_the_tree(members, tol):
    """A batch of polynomials, against the general path for each of them."""
    with unheard():
        exact = [lq.scatter(polynomial(*member), tol=1e-13) for member in members]
    result = lq.scatter(polynomial(*np.swapaxes(members, 0, 1)), tol=tol)
    distances = [
        max(gap(matrix, one.matrix) - one.error, gap(basis, one.basis), 0)
        for matrix, basis, one in zip(result.matrix, result.basis, exact, strict=True)
    ]
    return least_covered(distances, result.error, tol)


def scattered(members, exact, tol):
    result = lq.scatter(polynomial(*map(np.array, zip(*members, strict=True))), tol=tol)
    return least_covered(list(map(gap, result.matrix, exact)), result.error, tol)


def bands(rng, count, gaps, weakest):
    """Demkov and Osherov's models of `count` parallel levels, with this range of `gaps`."""
    units = log_uniform(rng, 1e-6, 1e6, MEMBERS)
    drawn = [
        (
            log_uniform(rng, 0.1, 10) * unit**2,
            unit * np.cumsum([rng.normal(), *log_uniform(rng, *gaps, count - 1)]),
            unit * couplings(rng, count, rng.choice([1e-9, weakest])),
        )
        for unit in units
    ]
    exact = [ref.rounded(ref.demkov_osherov(*one)) for one in drawn]
    return scattered([band_matrices(*one) for one in drawn], exact, any_tol(rng))


@family("scatter", count=200, quick=6)
def batch_of_bands(rng):
    return bands(rng, rng.integers(1, 5), (0.02, 20), 0.01)


@family("scatter", count=200, quick=6)
def batch_of_bow_ties(rng):
    count = rng.integers(2, 6)
    slopes = log_uniform(rng, 0.05, 20, (MEMBERS, count)) * rng.choice([-1, 1], (MEMBERS, count))
    drawn = [(b, couplings(rng, count) * np.sqrt(abs(b))) for b in slopes]
    members = [(arrow([0] * (count + 1), g), np.diag([0, *b])) for b, g in drawn]
    return scattered(members, [ref.rounded(ref.bow_tie(*one)) for one in drawn], any_tol(rng))


@family("scatter", count=300, quick=6, fair=False)
def batch_of_polynomials(rng):
    """Against the general path, which shares only the choice of a Taylor step's order."""
    size, degree, tol = rng.integers(2, 6), rng.integers(1, 5), any_tol(rng)
    scales = log_uniform(rng, 0.03, 2, degree + 1)[:, None, None]
    members = [
        np.array([random_hermitian(size, rng) for _ in scales]) * scales for _ in range(MEMBERS)
    ]
    if rng.random() < 0.6:
        for member in members:
            member[-1] = np.diag(rng.normal(size=size) + rng.choice([0, 30]))
    return against_the_tree(members, tol)


@family("scatter", count=200, quick=6)
def batch_of_late_crossings(rng):
    """Against the closed form for the coefficients as they are rounded, in any unit of time."""
    units, tol = log_uniform(rng, 1e-6, 1e6, MEMBERS), any_tol(rng)
    slopes, g = units**2, units * log_uniform(rng, 0.01, 3, MEMBERS)
    detunings = units * rng.choice([-1, 1], MEMBERS) * log_uniform(rng, 1, 1e7, MEMBERS)
    drawn = list(zip(slopes, detunings, g, strict=True))
    members = [(d * Z + c * X, b * Z) for b, d, c in drawn]
    return scattered(members, [ref.rounded(crossing(*one)) for one in drawn], tol)


@family("scatter", count=60, fair=False)
def batch_of_delayed_polynomials(rng):
    """Against a run in many digits, for the coefficients as they are rounded."""
    size, degree, tol = rng.integers(2, 4), rng.integers(1, 4), any_tol(rng)
    member = np.array([random_hermitian(size, rng) for _ in range(degree + 1)]) / 2
    turn = random_unitary(size, rng) if rng.random() < 0.5 else np.eye(size)
    member[-1] = turn * np.cumsum(rng.uniform(1, 2, size)) @ turn.conj().T
    member = member / 2 + member.conj().swapaxes(1, 2) / 2
    delay = rng.choice([-1, 1]) * log_uniform(rng, 2, 1e9 ** (1 / (degree + 1)))
    powers = range(degree + 1)
    member = [
        sum(math.comb(k, j) * (-delay) ** (k - j) * member[k] for k in powers[j:]) for j in powers
    ]
    return scattered([member], [lq.scatter(polynomial(*member), digits=16).matrix], tol)


@family("evolve", count=200, quick=6)
def batch_of_windows(rng):
    return windows(rng, 0.0)


@family("evolve", count=100)
def batch_of_late_windows(rng):
    return windows(rng, rng.choice([-1, 1]) * log_uniform(rng, 100, 1e7))


def windows(rng, delay):
    slopes, g = log_uniform(rng, 0.1, 10, MEMBERS), log_uniform(rng, 0.01, 3, MEMBERS)
    detunings, tol = rng.normal(size=MEMBERS) * 3 - slopes * delay, any_tol(rng)
    start, end = delay + rng.normal(size=2) * log_uniform(rng, 0.1, 60)
    A0 = np.multiply.outer(detunings, Z) + np.multiply.outer(g, X)
    times = np.linspace(start, end, rng.choice([2, 50]))
    result = lq.evolve(
        polynomial(A0, np.multiply.outer(slopes, Z)), start, end, times=times, tol=tol
    )
    exact = [ref.landau_zener(*one, start, end) for one in zip(slopes, detunings, g, strict=True)]
    distances = [gap(U, ref.rounded(one)) for U, one in zip(result.matrix, exact, strict=True)]
    return least_covered(distances, result.error, tol)


@family("scatter", count=40)
def many_dense_levels(rng):
    """Five uncoupled spins in a random order of the levels, which take strides. Sums are exact."""
    slopes, detunings = 2.0 ** np.arange(5), rng.integers(-8, 9, 5) / 8
    spins = list(zip(slopes, detunings, log_uniform(rng, 0.05, 1, 5), strict=True))
    A0, A1, S = np.zeros((1, 1)), np.zeros((1, 1)), np.ones((1, 1))
    for b, d, g in spins:
        A0 = np.kron(A0, np.eye(2)) + np.kron(np.eye(len(S)), d * Z + g * X)
        A1 = np.kron(A1, np.eye(2)) + np.kron(np.eye(len(S)), b * Z)
        S = np.kron(S, ref.rounded(crossing(b, d, g)))
    order, tol = np.ix_(*[rng.permutation(32)] * 2), any_tol(rng)
    result = lq.scatter(polynomial(A0[order], A1[order]), tol=tol)
    return Answer(gap(result.matrix, S[order]), result.error, tol)


def column(H, initial, exact, tol):
    """The sparse route at any size. The slopes are judged where they are the less covered."""
    found = sparse_column(H, int(initial), Settings("auto", tol))
    slopes = H.coefficients[1].diagonal().real
    sums = [exact[abs(slopes - b) < 1e-12 * abs(slopes).max()].sum() for b in found.slopes]
    distances = (
        np.nan_to_num(abs(np.asarray(found.probabilities) - exact)).max(),
        gap(found.slope_probabilities, sums),
    )
    return least_covered(distances, np.array([found.error, found.slope_error]), tol**0.5)


@family("scatter", count=100)
def column_of_tavis_cummings(rng):
    spins, unit = rng.integers(2, 8), log_uniform(rng, 1e-4, 1e4)
    energies = unit * np.cumsum(log_uniform(rng, 0.01, 1, spins))
    g, total = unit * couplings(rng, 1, 0.02, 0.25)[0], rng.integers(1, 8)
    model = models.tavis_cummings(g, energies - energies.mean(), total, unit**2)
    initial = rng.integers(model.hamiltonian.dimension) * (rng.random() < 0.5)
    return column(model.hamiltonian, initial, model.column(initial), rng.choice([1e-8, 1e-4]))


@family("scatter", count=100)
def column_of_free_spins(rng):
    """Mostly of one slope, so that the start shares its own, and at any delay."""
    count = rng.integers(2, 8)
    slopes = rng.choice([1, 1, 1, 2], count)
    detunings = rng.normal(size=count) * rng.choice([0, 0.3, 1])
    delay = rng.choice([0, 1, -1]) * log_uniform(rng, 1, 1e7)
    H, exact = free_spins(rng.uniform(0.05, 0.7, count), detunings, slopes, delay)
    initial = rng.integers(H.dimension)
    return column(H, initial, exact[:, initial], any_tol(rng))


@family("scatter", "models.ising_ring", count=60)
def column_of_an_ising_ring(rng):
    model, tol = models.ising_ring(rng.integers(9, 11), log_uniform(rng, 0.02, 3)), any_tol(rng)
    found = lq.scatter(model.hamiltonian, initial=0, tol=tol)
    distance = gap(found.slope_probabilities, model.slope_probabilities(0))
    return Answer(distance, found.slope_error, tol)


@family("scatter", count=200, fair=False)
def column_of_any_sparse_model(rng):
    """Parallel and nearly parallel levels, equal ones, and far crossings, against the whole S."""
    size = rng.integers(3, 13)
    links = np.triu(rng.random((size, size)) < 0.4, 1)
    slopes = rng.integers(-2, 3, size).astype(float)
    links &= (slopes[:, None] != slopes) | (rng.random() < 0.1)
    slopes += (
        rng.choice([0, 0, 1e-3, 0.1])
        * rng.normal(size=size)
        * (not links[slopes[:, None] == slopes].any())
    )
    A = random_hermitian(size, rng) * (links | links.T) * log_uniform(rng, 0.03, 0.7)
    A += np.diag(np.round(rng.normal(size=size) * 1.5, rng.choice([0, 8, 8])))
    H, initial = polynomial(A, np.diag(slopes)), rng.integers(size)
    with unheard():
        exact = lq.scatter(H, initial=initial).probabilities
    return column(H, initial, exact, any_tol(rng))


@family("models.gamma_magnet", count=60)
def gamma_magnet(rng):
    count = rng.integers(1, 5)
    slopes, epsilon = np.cumsum(log_uniform(rng, 0.2, 1, count)), rng.normal()
    model = models.gamma_magnet(rng.normal(size=count) * 0.5, slopes, epsilon)
    with unheard():
        exact = lq.scatter(model.hamiltonian).probabilities
    return Answer(gap(model.probabilities, exact), tol=CLOSED_FORM)


@family("levels", count=60)
def lowest_levels(rng):
    """Copies of one chain, so that each level is as degenerate as there are copies."""
    copies, unit, count = rng.integers(1, 6), log_uniform(rng, 1e-9, 1e9), rng.integers(1, 12)
    hops = couplings(rng, 299, 0.1, 1) if rng.random() < 0.5 else rng.normal(size=299)
    chain = scipy.sparse.diags_array([hops, rng.normal(size=300), hops.conj()], offsets=[1, 0, -1])
    mixing = scipy.sparse.kron(random_unitary(copies, rng), scipy.sparse.eye_array(300))
    H = mixing @ scipy.sparse.block_diag([chain] * copies) @ mixing.conj().T * unit
    exact = np.repeat(scipy.linalg.eigvalsh(chain.toarray()), copies)[:count]
    found = lq.levels(lq.Hamiltonian.from_terms([H]), [0], lowest=count)
    return Answer(gap(found.energies[0] / unit, exact), tol=1e-13)


@family("scatter", count=100)
def batch_of_pulses(rng):
    """Rosen and Zener's pulse over a grid of two names, each with its own place and width."""
    rabi, width = log_uniform(rng, 0.05, 4, (2, 1)), log_uniform(rng, 0.1, 5, 3)
    args = {"d": rng.normal(), "rabi": rabi, "T": width, "t0": 30 * rng.normal(size=3)}
    H, tol = [[Z / 2, "d"], [X / 2, "rabi*sech((t - t0)/T)"]], any_tol(rng)
    result, distances = lq.scatter(H, args=args, tol=tol), []
    for i, k in np.ndindex(2, 3):
        exact = ref.rounded(demkov_kunike(args["d"], 0, rabi[i, 0], width[k]))
        delay = complex(ref.mp.expj(ref.mp.mpf(args["d"]) * args["t0"][k]))
        distances.append(gap(result.matrix[i, k], exact * [[1, delay], [1 / delay, 1]]))
    return least_covered(distances, result.error.ravel(), tol)


@family("evolve", count=100)
def batch_of_master_equations(rng):
    """Stacked operators and states, and a rate by name, against the exponential of 𝓗."""
    size, rates, end = rng.integers(2, 4), log_uniform(rng, 0.01, 3, (2, 1)), rng.uniform(0.2, 4)
    stack = np.array([random_hermitian(size, rng) for _ in range(3)])
    states = np.array([random_density(size, rng) for _ in range(3)])
    c, tol = random_hermitian(size, rng) @ random_unitary(size, rng) / 2, any_tol(rng)
    options = {"rho0": states, "c_ops": [[c, "sqrt(rate)"]], "args": {"rate": rates}, "tol": tol}
    result, distances = lq.evolve(stack, 0, end, **options), []
    for i, k in np.ndindex(2, 3):
        L = qutip.liouvillian(qutip.Qobj(stack[k]), [qutip.Qobj(rates[i, 0] ** 0.5 * c)]).full()
        exact = ref.rounded(ref.exponential(1j * L, end)) @ states[k].T.ravel()
        distances.append(gap(result.final_state[i, k].T.ravel(), exact))
    return least_covered(distances, result.error.ravel(), tol)
