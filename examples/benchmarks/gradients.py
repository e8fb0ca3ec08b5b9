"""Derivatives by ``wrt``, as an optimiser asks for them: ``python gradients.py [PART…]``.

The job is the probability 0 → 1 of a three-level transmon, and its gradient in the Fourier
amplitudes of both quadratures of its drive. Each call has new amplitudes. heyoka is an
optional peer.
"""

from timing import cost, main, speedup, timed  # isort: skip

import time

import numpy as np
from scipy.integrate import solve_ivp

import laxqm as lq

DURATION, ANHARMONICITY = 20.0, -2 * np.pi * 0.2
LOWER = np.diag([1, 2**0.5], 1)
DRIFT = np.diag([0, 0, ANHARMONICITY])
DRIVES = (LOWER + LOWER.T) / 2, 1j * (LOWER.T - LOWER) / 2
#: The amplitudes of one text, which may have 1,000 characters.
PER_TERM = 25
#: The calls of one timing, and the settings from which each solver gets the loosest that serves.
CALLS, TOLERANCES = 20, 10.0 ** -np.arange(1, 16)


def amplitudes(count):
    """Those of each call: a π pulse, disturbed."""
    values = 0.03 * np.random.default_rng(count).normal(size=(CALLS, count)) * (20 / count) ** 0.5
    values[:, 0] += np.pi**2 / (2 * DURATION)
    return values


def ours(count, wanted=None):
    """A function of the amplitudes and tol, with the gradient in the first `wanted` of them."""
    wanted, terms = wanted or count, [DRIFT]
    names = [f"c[{k}]" if k < wanted else f"d[{k - wanted}]" for k in range(count)]
    for drive, own in zip(DRIVES, np.split(np.array(names), 2), strict=True):
        waves = [f"{name}*sin({k + 1}*pi*t/T)" for k, name in enumerate(own)]
        terms += [[drive, "+".join(waves[k : k + PER_TERM])] for k in range(0, len(own), PER_TERM)]

    def args(c):
        return {"c": c[:wanted]} | ({"d": c[wanted:]} if wanted < count else {})

    H = lq.Hamiltonian.from_terms(terms, {"T": DURATION} | args(np.zeros(count)))

    def solve(c, tol):
        run = lq.evolve(H, 0, DURATION, psi0=[1, 0, 0], args=args(c), wrt=["c"], tol=tol)
        psi, change = run.final_state[1], run.derivatives["c"].final_state[:, 1]
        return np.append(abs(psi) ** 2, 2 * (psi.conjugate() * change).real)

    return solve


def reference(c):
    """The same from the tangent equations, by SciPy."""
    harmonics, drives = np.arange(1, len(c) // 2 + 1), np.repeat(DRIVES, len(c) // 2, axis=0)

    def rate(t, y):
        waves, y = np.tile(np.sin(harmonics * np.pi * t / DURATION), 2), y.reshape(-1, 3)
        change = y @ (DRIFT + np.tensordot(c * waves, drives, 1)).T
        change[1:] += waves[:, None] * (drives @ y[0])
        return -1j * change.ravel()

    start = np.eye(1, 3 * len(c) + 3, dtype=complex)[0]
    run = solve_ivp(rate, (0, DURATION), start, "DOP853", rtol=3e-14, atol=1e-15)
    psi, *changes = run.y[1::3, -1]
    return np.append(abs(psi) ** 2, 2 * (psi.conjugate() * np.array(changes)).real)


def heyoka_solver(count, tol, compact):
    """The same by heyoka's variational equations, compiled once."""
    import heyoka as hy

    half, y = count // 2, hy.make_vars(*(f"y{k}" for k in range(6)))
    waves = [hy.sin((k + 1) * np.pi / DURATION * hy.time) for k in range(half)]
    drives = [hy.sum([hy.par[j + k] * waves[k] for k in range(half)]) for j in (0, half)]
    rates = [[] for _ in y]
    for factor, A in zip([1.0, *drives], [DRIFT, *DRIVES], strict=True):
        real = np.block([[A.imag, A.real], [-A.real, A.imag]])
        for i, row in enumerate(real):
            if row.any():
                rates[i].append(factor * hy.sum([row[j] * y[j] for j in np.flatnonzero(row)]))
    system = hy.var_ode_sys(list(zip(y, map(hy.sum, rates), strict=True)), hy.var_args.params)
    solver = hy.taylor_adaptive(system, np.eye(6)[0], tol=tol, compact_mode=compact)
    start = solver.state.copy()

    def solve(c):
        solver.time, solver.state[:], solver.pars[:] = 0.0, start, c
        solver.propagate_until(DURATION)
        psi, changes = solver.state[[1, 4]], solver.state[6:].reshape(6, count)[[1, 4]]
        return np.append(psi @ psi, 2 * psi @ changes)

    return solve


def loosest(solver_at, values, exact, error):
    """The loosest tolerance at which the first calls are right to `error`."""
    for tol in TOLERANCES:
        solve = solver_at(tol)
        if abs(np.array([solve(c) for c in values[: len(exact)]]) - exact).max() <= error:
            return tol
    raise RuntimeError(f"No tolerance reaches {error:g}.")


def milliseconds(solve, values):
    solve(values[0])
    return 1e3 * timed(lambda: [solve(c) for c in values])[1] / len(values)


def transmon():
    """The value and 20 derivatives, against heyoka in the faster of its two modes."""
    values, solve = amplitudes(20), ours(20)
    exact = np.array([reference(c) for c in values[:3]])
    for error in (1e-6, 1e-10):
        tol = loosest(lambda tol: lambda c: solve(c, tol), values, exact, error)
        name = f"The value and 20 derivatives to {error:g}, in ms"
        try:
            theirs = loosest(lambda tol: heyoka_solver(20, tol, True), values, exact, error)
        except ImportError:
            own = milliseconds(lambda c, tol=tol: solve(c, tol), values)
            print(f"{name}\n    {own:.3g}; heyoka is not installed")
            continue
        peers = []
        for compact in (True, False):
            began = time.perf_counter()
            peer = heyoka_solver(20, theirs, compact)
            peers.append((time.perf_counter() - began, milliseconds(peer, values)))
        own = milliseconds(lambda c, tol=tol: solve(c, tol), values)
        modes = " and ".join(f"{ms:.3g} ms after {wait:.1f} s" for wait, ms in peers)
        note = f"tol {tol:g} and {theirs:g}; heyoka compact and in full: {modes}"
        speedup(name, own, min(ms for _, ms in peers), 2, note)


def many():
    """One pulse of 200 harmonics, with the gradient in 1, 20 and all of their amplitudes."""
    values = amplitudes(200)
    solvers = {wanted: ours(200, wanted) for wanted in (1, 20, 200)}
    times = {n: milliseconds(lambda c, f=f: f(c, 1e-10), values) for n, f in solvers.items()}
    for wanted in (20, 200):
        cost(f"{wanted} derivatives against one, in ms", times[wanted], times[1], 2)


if __name__ == "__main__":
    main(transmon, many)
