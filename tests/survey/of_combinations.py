"""Options of `scatter` that act together, against closed forms and mpmath."""

import numpy as np

import laxqm as lq
from tests import lossy_references as lossy
from tests import references as ref
from tests import solvable_references as solvable
from tests.survey.judging import Answer, any_tol, family, log_uniform
from tests.systems import X, Z, arrow, gap, random_hermitian

polynomial = lq.Hamiltonian.polynomial


def generator(*arguments):
    return 1j * lossy.liouvillian(*arguments).astype(complex)


@family("scatter", count=60, caution=1000)
def pulses_with_loss_and_c_ops(rng):
    """An upper level leaks and emits, at up to 1e3 times its couplings, and all levels dephase."""
    strength, centres, tol = log_uniform(rng, 0.3, 3), rng.uniform(-1, 1, 2), any_tol(rng)
    rates, levels = strength * log_uniform(rng, 0.1, 1e3) * rng.uniform(0.2, 1, 3), np.eye(3)
    c_ops = [rates[j] ** 0.5 * np.outer(levels[j], levels[1]) for j in (0, 2)]
    c_ops.append(np.diag(rng.normal(size=3)) / 2)
    A0 = np.diag(rng.normal(size=3) - 0.5j * rates[1] * levels[1])
    pulses = [(strength * random_hermitian(3, rng), centre) for centre in centres]
    pulses[0] = pulses[0][0] - 1j * np.diag(rng.uniform(-0.2, 0.5, 3)), centres[0]
    H = [A0, *([A, f"exp(-(t - {c})**2)"] for A, c in pulses)]
    result = lq.scatter(H, c_ops=c_ops, hermitian=False, tol=tol)
    flow = lossy.gaussian_flow(generator(A0, c_ops), [(generator(A), c) for A, c in pulses], 7.5)
    settled = np.diag([1.0, 0, 1])
    settled[[0, 2], 1] = rates[[0, 2]] / rates.sum()
    return Answer(gap(result.probabilities, settled @ flow[::4, ::4] @ settled), result.error, tol)


@family("scatter", count=60, caution=2000)
def decaying_band_beside_a_noisy_spectator(rng):
    """The spectator is turned, so that no sector parts its two states."""
    energies, g = np.cumsum(log_uniform(rng, 0.1, 3, 2)), log_uniform(rng, 0.1, 1, 2)
    energies, tol = (
        energies - 1j * log_uniform(rng, 0.01, 10) * rng.permutation([0, 1]),
        any_tol(rng),
    )
    A0, A1 = (np.kron(A, np.eye(2)) for A in (arrow([0, *energies], g), np.diag([1, 0, 0])))
    c = log_uniform(rng, 1e-2, 10) ** 0.5 * np.kron(np.eye(3), X)
    result = lq.scatter(polynomial(A0, A1), c_ops=[c], hermitian=False, tol=tol)
    stable = np.array([True, *(energies.imag == 0)])
    exact = abs(ref.rounded(lossy.demkov_osherov(1, energies, g, g))) ** 2 * np.outer(
        stable, stable
    )
    summed = result.probabilities.reshape(3, 2, 3, 2).sum(axis=1)
    return Answer(gap(summed, exact[..., None]), 2 * result.error, 2 * tol)


@family("scatter", count=60, caution=1000)
def relaxation_to_one_state(rng):
    """Far out, only the rates between the diabatic levels are left."""
    size, tol = rng.integers(2, 4), any_tol(rng)
    H = polynomial(random_hermitian(size, rng), np.diag(np.cumsum(rng.uniform(0.3, 2, size))))
    rates = log_uniform(rng, 1e-4, 10) * rng.uniform(0.1, 1, (size, size)) * (1 - np.eye(size))
    levels = np.eye(size)
    c_ops = [rates[j, k] ** 0.5 * np.outer(levels[j], levels[k]) for j, k in np.argwhere(rates)]
    balance = rates - np.diag(rates.sum(axis=0))
    steady = np.linalg.solve([*balance[1:] / rates.max(), np.ones(size)], levels[-1])
    result = lq.scatter(H, c_ops=c_ops, tol=tol)
    return Answer(gap(result.probabilities.T, steady), result.error, tol)


@family("scatter", count=80, fair=False)
def relative_error_of_a_pulse(rng):
    """Of the whole S or one column, by any method. Doubles cannot meet the smallest ones."""
    detuning, rabi, chirp = log_uniform(rng, 0.1, 8), rng.uniform(0.1, 1.5), rng.uniform(0, 1)
    H = [detuning / 2 * Z, [chirp / 2 * Z, "tanh(t)"], [rabi / 2 * X, "sech(t)"]]
    rtol, initial = log_uniform(rng, 1e-9, 1e-2), rng.choice([None, 0, 1])
    options = [{}, {"hermitian": False}, {"c_ops": [0 * Z]}, {"method": "vern9"}][rng.integers(4)]
    result = lq.scatter(H, rtol=rtol, initial=initial, tol=any_tol(rng), **options)
    exact = abs(ref.rounded(solvable.demkov_kunike(detuning, chirp, rabi, 1))) ** 2
    return Answer(gap(result.probabilities / exact[:, initial].squeeze(), 1), None, rtol)


@family("scatter", count=80, caution=300)
def adiabatic_states_of_a_window(rng):
    size, (start, end), tol = rng.integers(2, 4), np.sort(rng.uniform(-2, 2, 2)), any_tol(rng)
    a = [random_hermitian(size, rng) for _ in range(rng.integers(2, 4))]
    options = [{}, {"rtol": 1e-15}, {"hermitian": False}][rng.integers(3)]
    result = lq.scatter(polynomial(*a), start=start, end=end, basis="adiabatic", tol=tol, **options)

    def states(t):
        with ref.mp.workdps(30):
            H = sum(
                (ref.exact(A) * ref.mp.mpf(t) ** k for k, A in enumerate(a)), ref.mp.zeros(size)
            )
            V = ref.rounded(ref.mp.eighe(H)[1])
        largest = V[abs(V).argmax(axis=0), range(size)]
        return V * abs(largest) / largest

    exact = states(end).conj().T @ ref.rounded(ref.taylor(a, start, end)) @ states(start)
    return Answer(gap(result.matrix, exact), max(result.error, 4e-16), tol)


@family("scatter", count=80)
def adiabatic_states_of_a_band(rng):
    """The swept level enters below or above the band, and leaves on the other side."""
    count, slope, tol = rng.integers(1, 5), log_uniform(rng, 1e-3, 1e3), any_tol(rng)
    energies = np.cumsum(log_uniform(rng, 0.01, 3, count)) * slope**0.5
    g, order = log_uniform(rng, 0.03, 1, count) * slope**0.5, rng.permutation(count + 1)
    a = arrow([0, *energies], g), np.diag([slope] + [0] * count)
    result = lq.scatter(polynomial(*(A[order][:, order] for A in a)), basis="adiabatic", tol=tol)
    exact = np.roll(ref.rounded(ref.demkov_osherov(slope, energies, g)), -1, axis=0)
    return Answer(gap(result.matrix, exact), result.error, tol)


@family("frame", count=60)
def frame_of_a_lossy_crossing(rng):
    g, detuning = rng.uniform(0.1, 1), rng.normal() + 1j * rng.uniform(-0.5, 0.5)
    H, (a, b) = polynomial(g * X + detuning * Z, Z)._with_loss((), False), rng.uniform(0.1, 3, 2)
    U = lq.frame(H, b) @ lq.scatter(H).matrix @ np.linalg.inv(lq.frame(H, -a))
    exact = ref.rounded(ref.landau_zener(1, detuning, g, -a, b))
    return Answer(gap(U, exact) / abs(exact).max(), None, 1e-10)
