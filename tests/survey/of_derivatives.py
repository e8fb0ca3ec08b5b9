"""The derivatives of ``wrt``, against those of closed forms in mpmath."""

import numpy as np
from scipy.integrate import solve_ivp

import laxqm as lq
from tests import lossy_references as lossy
from tests import references as ref
from tests import solvable_references as solvable
from tests.derivative_references import derivative, gradient, lindbladian, piecewise
from tests.survey.judging import Answer, any_tol, family, log_uniform
from tests.systems import X, Y, Z, arrow, gap, random_density, random_hermitian


def judged(result, quantity, exact, args, name):
    """`tol` is relative to a size that the result does not show, so only the error is judged."""
    found = result.derivatives[name]
    return Answer(gap(getattr(found, quantity), gradient(exact, args, name)), np.max(found.error))


def evolved(rng, H, span, args, name, **options):
    """One model, or a member of a batch, which takes the written-out step."""
    if rng.random() < 0.5:
        return lq.evolve(H, *span, args=args, wrt=[name], tol=any_tol(rng), **options)
    varied = str(rng.choice([n for n, v in args.items() if not np.ndim(v)]))
    args = args | {varied: args[varied] * np.array([0.9, 1])}
    return lq.evolve(H, *span, args=args, wrt=list(args), tol=any_tol(rng), **options)[1]


@family("evolve", count=100, caution=1000)
def derivative_of_a_window(rng):
    """A crossing, forward or backward, with a level that may decay or grow."""
    args = {"b": log_uniform(rng, 0.2, 5), "e": rng.normal(), "g": log_uniform(rng, 0.05, 2)}
    args["r"], span = rng.choice([0, 0.2]) * rng.normal(), rng.uniform(-8, 8, 2)
    name = str(rng.choice(list(args)))

    def exact(b, e, g, r):
        return ref.landau_zener(b, e + 1j * r, g, *span)

    result = evolved(rng, [[Z, "b*t + e + 1j*r"], [X, "g"]], span, args, name)
    return judged(result, "matrix", exact, args, name)


@family("evolve", count=100, caution=2000)
def derivative_of_a_drive(rng):
    """Rabi's drive over up to 100 periods, in a unit of time from 1e-9 to 1e3."""
    unit, name = 10.0 ** rng.integers(-9, 4), str(rng.choice(["e", "w", "g"]))
    args = {"e": rng.uniform(0.5, 1.5), "w": rng.uniform(0.5, 1.5), "g": log_uniform(rng, 0.01, 3)}
    H, duration = [[Z / 2, "e"], [X, "g*cos(w*t)"], [Y, "g*sin(w*t)"]], log_uniform(rng, 1, 600)
    scaled = {n: value / unit for n, value in args.items()}
    found = evolved(rng, H, (0, duration * unit), scaled, name).derivatives[name]
    true = {n: ref.mp.mpf(v) for n, v in scaled.items()}
    step = true[name] * 2.0**-60
    above, below = (
        ref.rabi(*(true | {name: true[name] + s}).values(), duration * unit) for s in (step, -step)
    )
    return Answer(
        gap(found.matrix, ref.rounded((above - below) / (2 * step))) / unit, found.error / unit
    )


@family("evolve", count=60, caution=5000)
def derivative_of_a_ladder(rng):
    """Three levels under a drive with sidebands, against the tangent system by SciPy."""
    A, B = np.diag(rng.normal(size=3)) * rng.uniform(0, 10), random_hermitian(3, rng)
    args = {"g": log_uniform(rng, 0.03, 3), "w": rng.uniform(0, 30)}
    found = evolved(rng, [A, [B, "g*cos(w*t)"]], (-1, 1), args, "g").derivatives["g"]
    drift, drive = np.kron(np.eye(2), A), np.kron([[args["g"], 0], [1, args["g"]]], B)

    def rate(t, y):
        return -1j * (drift + np.cos(args["w"] * t) * drive) @ y

    options = {"method": "DOP853", "rtol": 3e-14, "atol": 1e-16, "max_step": 0.004}
    exact = solve_ivp(rate, (-1, 1), np.eye(6, dtype=complex)[0], **options).y[3:, -1]
    return Answer(gap(found.matrix[:, 0], exact), found.error)


@family("evolve", count=60, caution=5000)
def derivative_of_moving_jumps(rng):
    """Square pulses on two levels that relax and dephase, at up to 30 times their couplings."""
    A, B, c = (random_hermitian(2, rng) for _ in range(3))
    edges, rho, lower = np.sort(rng.uniform(0, 3, 2)), random_density(2, rng), np.eye(2, k=1)
    args = {"a": edges[0], "b": edges[1], "g": rng.normal(), "r": log_uniform(rng, 0.01, 30)}
    pulses = ["g*(a < t < b)", "g*(sign(t - a) - sign(t - b))/2", "np.where(t > a, g*(t <= b), 0)"]
    name, H = str(rng.choice(list(args))), [A, [B, str(rng.choice(pulses))]]

    def exact(a, b, g, r):
        pieces = [(A, 0), (A + B * g, 0), (A, 1)]
        flows = [lindbladian(h, [(r, lower), (on, c)]) for h, on in pieces]
        return piecewise(flows, [0, a, b, 3]) * ref.exact(rho.T.ravel())

    result = evolved(rng, H, (0, 3), args, name, rho0=rho, c_ops=[[lower, "sqrt(r)"], [c, "t > b"]])
    found = result.derivatives[name]
    return Answer(gap(found.final_state.T.reshape(-1, 1), gradient(exact, args, name)), found.error)


@family("evolve", count=40, caution=1000)
def derivative_of_many_steps(rng):
    """A control that is constant in each of up to 12 steps, from one ket."""
    size, count = rng.integers(2, 4), rng.integers(2, 13)
    (A, B), psi = (random_hermitian(size, rng) for _ in range(2)), np.eye(size)[0]
    args, index = {"c": rng.normal(size=count)}, rng.integers(count)

    def exact(x):
        controls = [x if k == index else ref.mp.mpf(v) for k, v in enumerate(args["c"])]
        return piecewise([-1j * (A + B * v) for v in controls], np.arange(count + 1) / 2)[:, 0]

    options = {"psi0": psi, "args": args, "wrt": "c", "tol": any_tol(rng)}
    found = lq.evolve([A, [B, "c[int(2*t)]"]], 0, count / 2, **options).derivatives["c"]
    true = gradient(exact, {"x": args["c"][index]}, "x")[:, 0]
    return Answer(gap(found.final_state[index], true), found.error[index])


def scattered(rng, H, exact, args, **options):
    name = str(rng.choice(list(args)))
    S = lq.scatter(H, args=args, wrt=[name], tol=any_tol(rng), **options)
    return judged(S, "matrix", exact, args, name)


@family("scatter", count=60, caution=500)
def derivative_of_a_band(rng):
    """Parallel levels, whose ends take a tree of blocks."""
    count = rng.integers(1, 4)
    args = {"b": log_uniform(rng, 0.3, 3), "e": np.cumsum(rng.uniform(0.5, 2, count)) - 2}
    args["g"], levels = log_uniform(rng, 0.1, 1, count), np.eye(count + 1)
    H = [[np.diag(levels[0]), "b*t"]]
    for k in range(count):
        H += [
            [np.diag(levels[k + 1]), f"e[{k}]"],
            [arrow(0 * levels[0], levels[k + 1, 1:]), f"g[{k}]"],
        ]
    return scattered(rng, H, lambda b, e, g: ref.demkov_osherov(b, e, g), args)


@family("scatter", count=60, caution=500)
def derivative_of_a_pulse(rng):
    """Demkov and Kunike's pulse, and their step, whose states turn with the parameters."""
    args = {"e": rng.uniform(-1, 1), "b": rng.uniform(1.3, 3), "g": log_uniform(rng, 0.1, 3)}
    args["T"] = log_uniform(rng, 0.2, 3)
    if rng.random() < 0.5:
        H = [[Z / 2, "e + b*tanh(t/T)"], [X / 2, "g*sech(t/T)"]]
        return scattered(rng, H, lambda e, b, g, T: solvable.demkov_kunike(e, b, g, T), args)
    H = [[Z, "e + b*tanh(t/T)"], [X, "g"]]
    return scattered(rng, H, lambda e, b, g, T: solvable.demkov_kunike_step(e, b, g, T), args)


@family("scatter", count=40, caution=1000)
def derivative_of_an_exponential(rng):
    """The width stands in an exponent that lasts, and so takes differences."""
    args = {"h": rng.uniform(0.2, 1), "z": rng.normal(), "x": rng.uniform(0.2, 1)}
    args["T"] = log_uniform(rng, 0.5, 2)
    H = [[Z, "h + z*exp(-t/T)"], [X, "x*exp(-t/T)"]]
    return scattered(rng, H, lambda h, z, x, T: solvable.exponential(h, z, x, T), args)


@family("scatter", count=40, caution=2000)
def derivative_with_a_decaying_level(rng):
    """A band of two levels, of which one decays. The amplitudes between the others are judged."""
    args = {"b": log_uniform(rng, 0.3, 3), "e": rng.uniform(0.5, 2), "r": log_uniform(rng, 0.05, 5)}
    args["g"], name = log_uniform(rng, 0.1, 1), str(rng.choice(["b", "e", "r", "g"]))
    H = [[np.diag([1, 0, 0]), "b*t"], [np.diag([0, 0, 1]), "e - 1j*r"]]
    H.append([arrow([0, 0, 0], [1, 0.5]), "g"])

    def exact(b, e, r, g):
        return lossy.demkov_osherov(b, [0, e - 1j * r], [g, g / 2], [g, g / 2])[:2, :2]

    found = lq.scatter(H, args=args, hermitian=False, wrt=name, tol=any_tol(rng)).derivatives[name]
    return Answer(gap(found.matrix[:2, :2], gradient(exact, args, name)), found.error)


@family("scatter", count=24, caution=500)
def derivative_of_a_dephased_crossing(rng):
    """Against Taylor steps between the slow solutions of the two ends, in mpmath."""
    args = {"b": log_uniform(rng, 1, 3), "g": log_uniform(rng, 0.1, 0.7)}
    args["r"], name = log_uniform(rng, 0.01, 0.5), str(rng.choice(["b", "g", "r"]))

    def exact(b, g, r):
        return lossy.dephased_populations(X * g, [b, -b], [Z * r**0.5], 0)

    H, c_ops = [[X, "g"], [Z, "b*t"]], [[Z, "sqrt(r)"]]
    found = lq.scatter(H, args=args, c_ops=c_ops, wrt=name, tol=any_tol(rng)).derivatives[name]
    true = derivative(exact, args, name, step=ref.mp.mpf(2) ** -25)  # The reference has 20 digits.
    return Answer(gap(found.probabilities[:, 0], true), found.error)
