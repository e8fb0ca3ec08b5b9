"""`evolve`, `populations` and `qutip_options`, against closed forms and Taylor steps in mpmath."""

import math

import numpy as np
import qutip
import scipy.interpolate
import scipy.sparse

import laxqm as lq
from tests import lossy_references as lossy
from tests import references as ref
from tests.references import mp
from tests.survey.judging import Answer, any_tol, family, log_uniform
from tests.systems import X, Y, Z, gap, random_hermitian, random_unitary

polynomial = lq.Hamiltonian.polynomial
METHODS = ["vern7", "vern9", "dop853", "adams", "bdf", "lsoda"]


def evolved(exact, *arguments, tol=1e-10, **options):
    result = lq.evolve(*arguments, tol=tol, **options)
    return Answer(gap(result.final_state, ref.rounded(exact)), result.error, tol)


def turned(area):
    """U for any H = f(t) X of this area."""
    return mp.expm(-1j * ref.exact(X) * area)


def sweep(rng, longest):
    slope, detuning, coupling = log_uniform(rng, 0.1, 10), rng.normal(), log_uniform(rng, 0.01, 3)
    ends = rng.choice([-1, 1]) * log_uniform(rng, 1, longest) * rng.uniform([-1, 0.1], [-0.1, 1])
    return slope, detuning, coupling, *ends.tolist()


@family("evolve", count=500, quick=24)
def two_level_window(rng):
    """Any unit of time, and windows of up to 1e15 radians."""
    slope, detuning, coupling, *span = drawn = sweep(rng, 1e7)
    unit = 2.0 ** rng.integers(-100, 100)
    H = polynomial(unit * (detuning * Z + coupling * X), unit**2 * slope * Z)
    return evolved(ref.landau_zener(*drawn), H, *(t / unit for t in span), tol=any_tol(rng))


def sampled_sweep(rng, longest, **options):
    slope, detuning, coupling, *span = drawn = sweep(rng, longest)
    A0 = detuning * Z + coupling * X
    H = [
        [A0, [Z, lambda t: slope * t]],
        [scipy.sparse.csr_array(A0), [Z, "b*t"]],
        lambda t: A0 + slope * t * Z,
    ][rng.choice(3, p=[0.45, 0.45, 0.1])]
    args = {"b": slope} if isinstance(H, list) and H[1][1] == "b*t" else {}
    return evolved(ref.landau_zener(*drawn), H, *span, args=args, **options)


@family("evolve", count=300, quick=12)
def two_level_sampled(rng):
    return sampled_sweep(rng, 200, tol=any_tol(rng))


@family("evolve", count=100, quick=8, fair=False)
def sampled_over_a_huge_phase(rng):
    return sampled_sweep(rng, 1e6, tol=1e-12)


@family("evolve", count=200, quick=12)
def spin_window(rng):
    size, (_, _, coupling, *span) = int(rng.integers(3, 12)), sweep(rng, 1e4)
    slope = float(rng.integers(1, 40)) / 8
    along, across = (2 * qutip.jmat((size - 1) / 2, axis) for axis in "zx")
    exact = ref.spin_representation(ref.landau_zener(slope, 0, coupling, *span), size)
    return evolved(exact, polynomial(coupling * across, slope * along), *span, tol=any_tol(rng))


@family("evolve", count=200, quick=12)
def generic_polynomial(rng):
    size, degree = rng.integers(2, 4), rng.integers(1, 4)
    coefficients = [random_hermitian(size, rng) for _ in range(degree + 1)]
    if rng.random() < 0.5:
        coefficients[0] = coefficients[0] + 1j * random_hermitian(size, rng)
    span = rng.uniform(-1.7, 1.7, 2).tolist()
    exact = ref.taylor(coefficients, *span)
    return evolved(exact, polynomial(*coefficients), *span, tol=any_tol(rng))


@family("evolve", count=300, quick=16)
def constant(rng):
    """Levels that are far apart, nearly degenerate, or of very different sizes."""
    size, duration = rng.integers(2, 6), log_uniform(rng, 1, 1e9)
    H, Q = random_hermitian(size, rng), random_unitary(size, rng)
    if (kind := rng.integers(3)) == 1:
        H = Q * np.cumsum(log_uniform(rng, 1e-12, 1, size)) @ Q.conj().T
    elif kind == 2:
        H *= np.outer(*[log_uniform(rng, 1e-6, 1, size)] * 2)
    H = (H + H.conj().T) / 2
    return evolved(ref.exponential(H, duration), H, 0, duration, tol=any_tol(rng))


def drive(rng, most_periods, fewest_periods=1, **options):
    frequency, strength = log_uniform(rng, 1, 100), log_uniform(rng, 1e-3, 3)
    splitting = frequency * rng.choice([1, rng.uniform(0, 3)])
    duration = 2 * math.pi * log_uniform(rng, fewest_periods, most_periods) / frequency
    up = strength * (X + 1j * Y) / 2
    terms = [
        [
            [strength * X, lambda t, w: math.cos(w * t)],
            [strength * Y, lambda t, w: math.sin(w * t)],
        ],
        [[up, "exp(-1j*w*t)"], [up.T, "exp(1j*w*t)"]],
    ][rng.integers(2)]
    exact = ref.rabi(splitting, frequency, strength, duration)
    return evolved(
        exact, [splitting / 2 * Z, *terms], 0, duration, args={"w": frequency}, **options
    )


@family("evolve", count=250, quick=12)
def circular_drive(rng):
    return drive(rng, 500, tol=any_tol(rng))


@family("evolve", count=40)
def long_drive(rng):
    """The times of the samples are rounded by up to 1e-12 of a period."""
    return drive(rng, 5e3, fewest_periods=500, tol=1e-8)


def switched(rng, **options):
    before = random_hermitian(3, rng)
    after = before + log_uniform(rng, 1e-9, 1) * random_hermitian(3, rng)
    when, end = np.sort(rng.uniform(0, 20, 2)).tolist()
    exact = ref.exponential(after, mp.mpf(end) - when) * ref.exponential(before, when)
    H = [
        [[before, lambda t: t < when], [after, lambda t: float(t >= when)]],
        [before, [after - before, f"t > {when}"]],
        lambda t: before if t < when else after,
    ][rng.choice(3, p=[0.45, 0.45, 0.1])]
    return evolved(exact, H, 0, end, **options)


@family("evolve", count=200, quick=12)
def jump(rng):
    return switched(rng, tol=any_tol(rng))


#: Pulses of the area 1 and about the width 1, that start or peak at u = 0.
SHAPES = {
    "(0 < u < 1)": lambda u: 0 < u < 1,
    "2*sin(pi*u)**2*(0 < u < 1)": lambda u: 2 * math.sin(math.pi * u) ** 2 * (0 < u < 1),
    "2*max(0, 1 - abs(2*u - 1))": lambda u: 2 * max(0, 1 - abs(2 * u - 1)),
    "6*exp(-36*u**2)/sqrt(pi)": lambda u: 6 * math.exp(-36 * u * u) / math.sqrt(math.pi),
    "20/cosh(40*u)**2": lambda u: 20 / math.cosh(min(abs(40 * u), 350)) ** 2,
}


def pulses(rng, narrowest, as_text, told=False, train=False, **options):
    """Pulses on a background that may slope, with widths down to `narrowest` of the interval."""
    text, shape = list(SHAPES.items())[rng.integers(len(SHAPES))]
    length, count = log_uniform(rng, 1e-3, 1e3), int(log_uniform(rng, 12, 140)) if train else 1
    period = length / count
    width = log_uniform(rng, narrowest * length, min(period / 20, length / 500))
    place, area = period * rng.uniform(0.2, 0.8), rng.uniform(0.2, 3) / count
    slope = rng.choice([0, rng.normal()]) / length**2
    u = f"((t % {period} - {place})/{width})" if train else f"((t - {place})/{width})"

    def function(t):
        return slope * t + area / width * shape((t % period - place) / width)

    coefficient = f"{slope}*t + {area / width}*{text.replace('u', u)}" if as_text else function
    exact = turned(mp.mpf(area) * count + mp.mpf(slope) * length**2 / 2)
    ends = (0, length)
    if rng.random() < 0.3:
        exact, ends = exact.H, ends[::-1]
    return evolved(exact, [[X, coefficient]], *ends, breaks=[place] * told, **options)


@family("evolve", count=250, quick=12)
def one_pulse(rng):
    """Down to the width that is sure to be seen."""
    return pulses(rng, 1.31 / 2048, as_text=False, tol=any_tol(rng))


@family("evolve", count=200, quick=12, caution=300)
def pulse_at_a_break(rng):
    return pulses(rng, 1e-8, as_text=False, told=True, tol=1e-6)


@family("evolve", count=250, quick=8, caution=300)
def pulse_in_text(rng):
    return pulses(rng, 1e-8, as_text=True, tol=1e-6)


@family("evolve", count=120)
def pulse_train(rng):
    """Each pulse can slip between the probes, but not all of them."""
    return pulses(rng, 0.7 / 2048, as_text=False, train=True, tol=any_tol(rng))


@family("evolve", count=60, caution=5000)
def pulse_train_in_text(rng):
    return pulses(rng, 1e-7, as_text=True, train=True, tol=1e-6)


@family("evolve", count=100, caution=300)
def pulse_in_a_wide_window(rng):
    """Rosen and Zener's probability, with the pulse anywhere in a window of up to 2e6 widths."""
    splitting, strength, reach = *rng.uniform(0.05, 1, 2), log_uniform(rng, 50, 1e6)
    place = rng.choice([0, rng.uniform(-0.2, 0.2) * reach])
    H = [splitting * Z, [strength * X, lambda t: 1 / np.cosh(t - place)]]
    result = lq.evolve(H, -reach, reach * rng.uniform(1, 2), tol=1e-9)
    exact = abs(mp.sin(mp.pi * strength) / mp.cosh(mp.pi * splitting))
    return Answer(float(abs(abs(result.matrix[1, 0]) - exact)), result.error, 1e-9)


@family("evolve", count=200, quick=12)
def spline(rng):
    """SciPy's interpolants on an uneven grid, beside an argument that is one of their options."""
    unit, count = log_uniform(rng, 1e-9, 1e3), rng.integers(6, 60)
    grid = unit * np.cumsum(log_uniform(rng, 1e-3, 1, count))
    values = rng.normal(size=count) / unit
    make = [
        scipy.interpolate.CubicSpline,
        scipy.interpolate.PchipInterpolator,
        scipy.interpolate.Akima1DInterpolator,
        lambda x, y: scipy.interpolate.make_interp_spline(x, y, k=1),
    ][rng.integers(4)]
    function = make(grid, values)
    # Gauss's rule is exact on each cubic piece.
    nodes, weights = np.polynomial.legendre.leggauss(2)
    halves = np.diff(grid)[:, None] / 2
    area = mp.fsum((function(grid[:-1, None] + halves * (1 + nodes)) * halves * weights).ravel())
    H = [[X, function if rng.random() < 0.7 else qutip.coefficient(function)]]
    return evolved(turned(area), H, grid[0], grid[-1], tol=1e-9)


@family("evolve", count=60, fair=False)
def noisy_function(rng):
    start, frequency = rng.choice([0, log_uniform(rng, 1, 1e3)]), rng.uniform(0.3, 3)
    places = int(rng.integers(5, 12))
    function = [
        lambda t: np.cos(np.float32(frequency * t)),
        lambda t: np.float32(math.cos(frequency * t)),
        lambda t: round(math.cos(frequency * t), places),
    ][rng.integers(3)]
    end = start + rng.uniform(1, 20)
    area = (mp.sin(mp.mpf(frequency) * end) - mp.sin(mp.mpf(frequency) * start)) / frequency
    return evolved(turned(area), [[X, function]], start, end)


def faint_seed(rng, most_gain, **options):
    """A tiny coupling feeds a level that grows, so that the two meet near 1."""
    gain, frequency = log_uniform(rng, 3, most_gain), log_uniform(rng, 0.1, 300)
    detuning = rng.choice([0, log_uniform(rng, 1, 1e4 if not options.get("method") else 30)])
    rate, seed = mp.mpf(gain) - 1j * detuning, math.exp(-gain) * gain * log_uniform(rng, 1e-3, 1)
    fed = rate * (mp.exp(rate) - mp.cos(frequency)) + frequency * mp.sin(frequency)
    exact = mp.matrix([[-1j * seed * fed / (rate**2 + frequency**2), 1]])
    function = [lambda t: seed * math.cos(frequency * t), f"{seed}*cos({frequency}*t)"]
    H = [np.diag([detuning + 1j * gain, 0]), [[[0, 1], [0, 0]], function[rng.integers(2)]]]
    return evolved(exact, H, 0, 1, psi0=[0, 1], **options)


@family("evolve", count=200, quick=12)
def gain_on_a_faint_seed(rng):
    return faint_seed(rng, 500)


@family("evolve", count=100, quick=8)
def loss_and_gain_beyond_doubles(rng):
    """Amplitudes that go to exp(±5000) and come back."""
    rates, energies = rng.uniform(-1, 1, 3) * log_uniform(rng, 10, 1e4), rng.normal(size=3) * 30
    state = rng.normal(size=3)
    exact = mp.matrix([[a * mp.expj(-2 * mp.mpf(e)) for a, e in zip(state, energies, strict=True)]])
    return evolved(exact, polynomial(np.diag(energies), np.diag(1j * rates)), -1, 1, psi0=state)


@family("evolve", count=200, quick=12, fair=False)
def gain_that_magnifies_rounding(rng):
    """Loss and then gain in a turned basis; or a sweep, or a constant H, with strong gain."""
    if (kind := rng.integers(3)) == 0:
        rate = log_uniform(rng, 1, 60) * random_hermitian(2, rng)
        return evolved(mp.eye(2), polynomial(0, 1j * rate), -1, 1)
    if kind == 1:
        slope, detuning, coupling, *span = sweep(rng, 1e4)
        detuning += 1j * rng.uniform(-30, 30) / abs(span[1] - span[0])
        H = polynomial(detuning * Z + coupling * X, slope * Z)
        with mp.workdps(150):
            exact = ref.landau_zener(slope, detuning, coupling, *span)
        return evolved(exact, H, *span)
    H, duration = X + 1j * (1 - log_uniform(rng, 1e-6, 1)) * Z, log_uniform(rng, 1, 1e4)
    return evolved(ref.exponential(H, duration), H, 0, duration)


@family("evolve", count=420, quick=18)
def general_method(rng):
    options = {"method": METHODS[rng.integers(len(METHODS))], "tol": log_uniform(rng, 1e-7, 1e-2)}
    match rng.integers(7):
        case 0:
            return sampled_sweep(rng, 6, **options)
        case 1:
            return drive(rng, 10, **options)
        case 2:
            return switched(rng, **options)
        case 3:
            return pulses(rng, 1e-6, as_text=False, told=True, **options)
        case 4:
            return pulses(rng, 1e-6, as_text=True, **options)
        case 5:
            return faint_seed(rng, 40, **options)
    slope, detuning, coupling, *span = drawn = sweep(rng, 6)
    H = polynomial(detuning * Z + coupling * X, slope * Z)
    return evolved(ref.landau_zener(*drawn), H, *span, **options)


@family("qutip_options", count=100, quick=6)
def inside_sesolve(rng):
    slope, detuning, coupling, start, end = sweep(rng, 100)
    times = [start, *rng.uniform(*sorted([start, end]), 2), end]
    H = [qutip.Qobj(detuning * Z + coupling * X), [qutip.Qobj(Z), lambda t, b: b * t]]
    options = lq.qutip_options()
    result = qutip.sesolve(H, qutip.qeye(2), times, args={"b": slope}, options=options)
    exact = [ref.rounded(ref.landau_zener(slope, detuning, coupling, start, t)) for t in times]
    return Answer(gap([state.full() for state in result.states], exact), tol=1e-10)


@family("populations", count=150, quick=6)
def populations(rng):
    slope, detuning, coupling, start, end = sweep(rng, 1e6)
    times, adiabatic = [start, -detuning / slope * (start * end < 0), end], rng.random() < 0.7
    times[1] = float(np.clip(times[1], *sorted([start, end])))

    def basis(t):
        H = ref.exact(coupling * X) + (mp.mpf(slope) * t + detuning) * ref.exact(Z)
        return mp.eighe(H)[1] if adiabatic else mp.eye(2)

    steps = [ref.landau_zener(slope, detuning, coupling, start, t) for t in times]
    exact = [
        ref.rounded(basis(t).H * U * basis(start))[:, 0] for t, U in zip(times, steps, strict=True)
    ]
    H = polynomial(detuning * Z + coupling * X, slope * Z)
    found = lq.populations(H, times, 0, basis="adiabatic" if adiabatic else "diabatic")
    return Answer(gap(found, np.abs(exact) ** 2), tol=2e-10)


@family("evolve", count=100, quick=6, fair=False)
def any_superoperator_and_start(rng):
    """Rates of both signs, as superoperators, from a ρ that is no density matrix or from a map."""
    size, unit, duration = (
        rng.integers(2, 4),
        log_uniform(rng, 1e-6, 1e6),
        log_uniform(rng, 0.1, 30),
    )
    H, A, B, C, D = (random_hermitian(size, rng) for _ in range(5))
    parts = [lossy.liouvillian(H), *(lossy.liouvillian(0 * H, [c]) for c in (A + 1j * B, C))]
    rates = [1, log_uniform(rng, 0.01, 1), -log_uniform(rng, 0.001, 0.3)]
    parts = [L.astype(complex) * rate * unit for L, rate in zip(parts, rates, strict=True)]
    supers = [qutip.Qobj(L, dims=[[[size]] * 2] * 2) for L in parts]
    rho0, tol = np.kron(A, D) if rng.random() < 0.3 else A @ D, any_tol(rng)
    result = lq.evolve(supers[0], 0, duration / unit, rho0=rho0, c_ops=supers[1:], tol=tol)
    stacked = (lambda M: M) if len(rho0) > size else (lambda M: M.T.reshape(-1, 1))
    with mp.workdps(35):
        U = mp.expm(sum(map(ref.exact, parts[1:]), ref.exact(parts[0])) * (duration / unit))
        exact = ref.rounded(U * ref.exact(stacked(rho0)))
    return Answer(gap(stacked(result.final_state), exact), result.error, tol)


@family("qutip_options", count=100)
def jumps_of_trajectories(rng):
    """The first jump comes where the norm² reaches the random number that the trajectory drew."""
    size, unit, seed = rng.integers(2, 5), log_uniform(rng, 1e-6, 1e12), rng.integers(2**32)
    H, rate = unit * random_hermitian(size, rng), unit * log_uniform(rng, 0.01, 100)
    c, start = rate**0.5 * np.eye(size, k=1), np.eye(size)[-1]
    one = qutip.coefficient(lambda t: 1) if rng.random() < 0.5 else 1
    system, end = qutip.QobjEvo([qutip.Qobj(H), one]), 20 / rate
    options = lq.qutip_options() | {"progress_bar": ""}
    problem = system, qutip.Qobj(start), [0, end], [qutip.Qobj(c)]
    run = qutip.mcsolve(*problem, ntraj=1, seeds=int(seed), options=options)
    drawn, jumps = np.random.default_rng(run.seeds[0]).random(), run.col_times[0]
    U = ref.rounded(ref.exponential(H - 0.5j * c.T @ c, jumps[0] if jumps else end))
    excess = np.linalg.norm(U @ start) ** 2 / drawn - 1
    return Answer(abs(excess) if jumps else max(-excess, 0), tol=2e-7)
