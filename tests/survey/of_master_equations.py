"""`evolve`, `populations` and `scatter` with collapse operators, against mpmath."""

import numpy as np
import qutip

import laxqm as lq
from tests import lossy_references as lossy
from tests import references as ref
from tests.references import mp
from tests.survey.judging import Answer, any_tol, family, log_uniform
from tests.systems import X, Z, gap, random_density, random_hermitian, random_unitary

polynomial = lq.Hamiltonian.polynomial
LOWER = np.array([[0, 0], [1, 0]])


def evolved(exact, H, start, end, rho0, c_ops, tol, **options):
    """A result that is no density matrix, within its error, counts as that far off."""
    result = lq.evolve(H, start, end, rho0=rho0, c_ops=c_ops, tol=tol, **options)
    rho, exact = result.final_state, np.asarray(exact, complex).reshape(rho0.shape).T
    defects = gap(rho, rho.conj().T), -np.linalg.eigvalsh(rho)[0] / len(rho)
    return Answer(max(gap(rho, exact), *defects), result.error, tol)


def exponentiated(L, duration, rho):
    with mp.workdps(35):
        return ref.rounded(mp.expm(mp.matrix(L.tolist()) * duration) * ref.exact(rho.T.ravel()))


def jumps(rng, size, weakest, strongest):
    """Dense operators, single transitions, and dephasing."""
    found = []
    for rate in log_uniform(rng, weakest, strongest, rng.integers(1, 4)):
        c = (random_hermitian(size, rng) + 1j * random_hermitian(size, rng)) / size
        masks = [
            1,
            np.eye(size),
            np.eye(size, k=1),
            np.outer(*np.eye(size)[rng.permutation(size)[:2]]),
        ]
        found.append(rate**0.5 * c * masks[rng.integers(4)])
    return found


def constant_equation(rng, size, longest, loss=0.0):
    unit, duration = log_uniform(rng, 1e-9, 1e9), log_uniform(rng, 0.01, longest)
    H = random_hermitian(size, rng) - 1j * loss / duration * np.diag(rng.random(size))
    c_ops = [c * unit**0.5 for c in jumps(rng, size, 0.01 / duration, min(3, 1e3 / duration))]
    H, duration, rho0 = unit * H, duration / unit, random_density(size, rng)
    exact = exponentiated(lossy.liouvillian(H, c_ops), duration, rho0)
    return exact, H, 0, duration, rho0, c_ops


@family("evolve", count=200, quick=8)
def constant_master_equation(rng):
    problem = constant_equation(rng, rng.integers(2, 4), 1e6, rng.choice([0, 0, 1]))
    return evolved(*problem, any_tol(rng))


@family("evolve", count=30)
def master_equation_of_six_levels(rng):
    return evolved(*constant_equation(rng, rng.integers(4, 7), 30), any_tol(rng))


@family("evolve", count=60, fair=False)
def master_equation_by_other_methods(rng):
    method = rng.choice(["vern9", "vern7", "dop853", "adams"])
    return evolved(*constant_equation(rng, 2, 300), any_tol(rng), method=method)


@family("evolve", count=60, fair=False)
def master_equation_backward(rng):
    """Damping then amplifies, and the result is no density matrix."""
    H, c_ops, rho0 = random_hermitian(2, rng), jumps(rng, 2, 0.01, 3), random_density(2, rng)
    end, tol = -log_uniform(rng, 0.1, 20), any_tol(rng)
    result = lq.evolve(H, 0, end, rho0=rho0, c_ops=c_ops, tol=tol)
    exact = exponentiated(lossy.liouvillian(H, c_ops), end, rho0).reshape(2, 2).T
    return Answer(gap(result.final_state, exact), result.error, tol)


@family("evolve", count=80)
def swept_master_equation(rng):
    """H and one collapse operator are linear in t."""
    size = rng.choice([2, 2, 3, 3, 4, 6])
    (A0, A1), rho0 = (
        (random_hermitian(size, rng) / size**0.5 for _ in "01"),
        random_density(size, rng),
    )
    fixed, (c0, *_), (c1, *_) = (jumps(rng, size, 1e-3, 1) for _ in range(3))
    start, end = np.array([-1, 1]) * rng.uniform(0.5, 9 / size, 2)
    L = [
        lossy.liouvillian(A0, [*fixed, c0]),
        lossy.liouvillian(A1, [(c0, c1), (c1, c0)]),
        lossy.liouvillian(0 * A0, [c1]),
    ]
    exact = lossy.polynomial_flow(L, rho0.T.ravel(), start, end)
    c = [polynomial(c0, c1), [c0, [c1, "t"]], [c0, [c1, lambda t: t]]][rng.integers(3)]
    return evolved(exact, polynomial(A0, A1), start, end, rho0, [*fixed, c], any_tol(rng))


@family("evolve", "qutip_options", count=80, quick=6)
def driven_damped_qubit(rng):
    """A circular drive is constant in the rotating frame, and so is the damping."""
    w, strength, duration = rng.uniform(0.5, 2), rng.uniform(0.01, 1), log_uniform(rng, 1, 1000)
    c_ops = [log_uniform(rng, 1e-4, 0.3) ** 0.5 * c for c in (LOWER, LOWER.T, Z)]
    rho0, tol = random_density(2, rng), any_tol(rng)
    rotating = lossy.objects(Z) * (1 - mp.mpf(w)) / 2 + lossy.objects(strength * X)
    turn = complex(mp.expj(mp.mpf(w) * duration))
    exact = exponentiated(lossy.liouvillian(rotating, c_ops), duration, rho0)[:, 0]
    exact *= [1, turn, 1 / turn, 1]
    drive = [[LOWER, lambda t: np.exp(1j * w * t)], [LOWER.T, lambda t: np.exp(-1j * w * t)]]
    H = [Z / 2, *([strength * A, f] for A, f in drive)]
    if rng.random() < 0.7:
        return evolved(exact, H, 0, duration, rho0, c_ops, tol)
    H = [qutip.Qobj(H[0]), *([qutip.Qobj(A), f] for A, f in H[1:])]
    c_ops, options = list(map(qutip.Qobj, c_ops)), lq.qutip_options(tol=tol)
    found = qutip.mesolve(H, qutip.Qobj(rho0), [0, duration], c_ops, options=options)
    return Answer(gap(found.final_state.full().T.ravel(), exact), None, tol)


def dephased_model(rng, size):
    """A0, the slopes, and a diagonal collapse operator under which every coherence dies."""
    slopes = rng.permutation(np.cumsum(rng.uniform(1, 2, size)))
    dephasing = log_uniform(rng, 0.05, 3) ** 0.5 * np.exp(2j * np.pi * np.arange(size) / size) / 2
    return random_hermitian(size, rng) * rng.uniform(0.05, 0.6), slopes, [np.diag(dephasing)]


@family("scatter", count=80, caution=500)
def dephased_crossings(rng):
    size, unit, tol = rng.choice([2, 2, 2, 3]), 4.0 ** rng.integers(-15, 15), any_tol(rng)
    A0, slopes, (c,) = dephased_model(rng, size)
    Q = random_unitary(size, rng) if rng.random() < 0.4 else np.eye(size)
    A, B, C = (Q @ a @ Q.conj().T for a in (A0 * unit, np.diag(slopes) * unit**2, c * unit**0.5))
    result = lq.scatter(polynomial(A, B), c_ops=[C], tol=tol)
    labels = abs(Q.conj().T @ result.basis).argmax(axis=1)
    exact = lossy.dephased_crossings(A0, slopes, [c], 0)
    return Answer(gap(result.probabilities[labels, labels[0]], exact), result.error, tol)


@family("evolve", "populations", count=60, caution=1000)
def long_dephased_window(rng):
    (A0, slopes, c_ops), window = dephased_model(rng, 2), log_uniform(rng, 3e3, 1e8)
    H, exact = (
        polynomial(A0, np.diag(slopes)),
        lossy.dephased_crossings(A0, slopes, c_ops, 0, window),
    )
    if rng.random() < 0.3:
        found = lq.populations(H, [-window, window], 0, c_ops=c_ops)
        return Answer(gap(found[-1], exact), None, 2e-10)
    result = lq.evolve(H, -window, window, psi0=[1, 0], c_ops=c_ops, tol=(tol := any_tol(rng)))
    return Answer(gap(result.final_state.diagonal(), exact), result.error, tol)


@family("scatter", count=80, caution=2000)
def dephasing_of_a_spectator(rng):
    """Noise on a qubit that the sweep does not touch leaves the probabilities of the sweep."""
    count, tol = rng.integers(1, 3), any_tol(rng)
    energies, g = np.cumsum(log_uniform(rng, 0.01, 3, count)), log_uniform(rng, 0.03, 1, count)
    A0 = np.diag([0, *energies])
    A0[0, 1:] = A0[1:, 0] = g
    H = polynomial(*(np.kron(A, np.eye(2)) for A in (A0, np.diag([1] + [0] * count))))
    c = log_uniform(rng, 1e-3, 30) ** 0.5 * np.kron(np.eye(count + 1), Z)
    result = lq.scatter(H, c_ops=[c], tol=tol)
    exact = np.kron(abs(ref.rounded(ref.demkov_osherov(1, energies, g))) ** 2, np.eye(2))
    return Answer(gap(result.probabilities, exact), result.error, tol)


@family("scatter", count=60, caution=300)
def pulses_on_a_level_that_emits(rng):
    """An upper level decays to two others, at up to 1e4 times its couplings, as in STIRAP."""
    strength, centres = log_uniform(rng, 0.3, 3), rng.uniform(-1, 1, 2)
    rates, levels = strength * log_uniform(rng, 0.1, 1e4) * rng.uniform(0.2, 1, 2), np.eye(3)
    c_ops = [
        rate**0.5 * np.outer(levels[j], levels[1]) for j, rate in zip((0, 2), rates, strict=True)
    ]
    A0 = np.diag(rng.choice([0, 1]) * rng.normal(size=3))
    pulses = [(strength * random_hermitian(3, rng), centre) for centre in centres]
    result = lq.scatter([A0, *([A, f"exp(-(t - {c})**2)"] for A, c in pulses)], c_ops=c_ops)

    def generator(*arguments):
        return 1j * lossy.liouvillian(*arguments).astype(complex)

    flow = lossy.gaussian_flow(generator(A0, c_ops), [(generator(A), c) for A, c in pulses], 7.5)
    settled = np.diag([1.0, 0, 1])
    settled[[0, 2], 1] = rates / rates.sum()
    return Answer(
        gap(result.probabilities, settled @ flow[::4, ::4] @ settled), result.error, 1e-10
    )


@family("scatter", count=80, caution=500)
def dephasing_in_another_time(rng):
    """With t = e^s or t = s^p, a rate gains the factor dt/ds, and the ends change their kind."""
    g, k, c = rng.uniform(0.1, 1), rng.choice([0, 0.7]), log_uniform(rng, 0.01, 3) ** 0.5 * Z
    p, tol = rng.choice([0.5, 0.8, 2]), any_tol(rng)
    plain = lq.scatter([g * X, [Z, "t"], [k * Z, "1/t"]], start=0, c_ops=[c])
    if rng.random() < 0.5:
        H, c_ops = [k * Z, [g * X, "exp(t)"], [Z, "exp(2*t)"]], [[c, "exp(t/2)"]]
        start, args = -np.inf, {}
    else:
        H = [[p * g * X, "t**(p - 1)"], [p * Z, "t**(2*p - 1)"], [p * k * Z, "1/t"]]
        c_ops, start, args = [[p**0.5 * c, "t**((p - 1)/2)"]], 0, {"p": p}
    result = lq.scatter(H, start=start, c_ops=c_ops, args=args, tol=tol)
    return Answer(gap(result.probabilities, plain.probabilities), result.error + plain.error, tol)
