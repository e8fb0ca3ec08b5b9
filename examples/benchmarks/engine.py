"""`evolve` and `scatter` beside QuTiP's vern9 at 1e-12 in list form."""

import timing  # isort: skip

import math

import numpy as np
import qutip
from two_paths import VERN9

import laxqm as lq
from laxqm import painleve as pii

X, Z = qutip.sigmax(), qutip.sigmaz()
SWEEP = lq.Hamiltonian.polynomial(0.5 * X, Z)


def race(H, listed, start, end, column=False):
    """Our time, QuTiP's, and both errors. QuTiP's error is its distance from our result."""
    size = listed[0].shape[0]
    first = qutip.basis(size, 0) if column else qutip.qeye(size)
    result, ours = timing.warmed(lambda: lq.evolve(H, start, end, psi0=first if column else None))
    other, peer = timing.timed(lambda: qutip.sesolve(listed, first, [start, end], options=VERN9))
    distance = abs(other.states[-1].full().squeeze() - result.final_state).max()
    return ours, peer, f"error: {result.error:.0e} against {distance:.0e}"


def linear(H):
    A0, A1 = (qutip.Qobj(a).to("csr") for a in H.coefficients)
    return [A0, [A1, lambda t: t]]


def demkov_osherov(size):
    A0 = np.diag([0, *np.linspace(-5, 5, size - 1)])
    A0[0, 1:] = A0[1:, 0] = 0.7 / np.sqrt(size)
    return lq.Hamiltonian.polynomial(A0, np.diag([1] + [0] * (size - 1)))


def long_sweep():
    ours, peer, note = race(SWEEP, linear(SWEEP), -300, 300)
    timing.speedup("Two levels over ±300, seconds", ours, peer, 300, note)
    ours, peer, note = race(linear(SWEEP), linear(SWEEP), -300, 300)
    timing.speedup("The same, given to evolve in list form", ours, peer, 300, note)


def four_levels():
    H = demkov_osherov(4)
    ours, peer, note = race(H, linear(H), -100, 100)
    timing.speedup("Four-level Demkov–Osherov over ±100, seconds", ours, peer, 50, note)


def short_sweep():
    ours, peer, note = race(SWEEP, linear(SWEEP), -5, 5)
    timing.cost("Two levels over ±5, seconds", ours, peer, 1.5, note)
    ours, peer, note = race(linear(SWEEP), linear(SWEEP), -5, 5)
    timing.cost("The same, given to evolve in list form", ours, peer, 1.5, note)


def drive():
    H = [Z, [0.1 * X, lambda t: math.cos(50 * t)]]
    ours, peer, note = race(H, H, 0, 1000 * 2 * math.pi / 50)
    timing.cost("Z + 0.1 cos(50t) X over 1000 periods, seconds", ours, peer, 1.5, note)


def column():
    H = demkov_osherov(101)
    ours, peer, note = race(H, linear(H), -100, 100, column=True)
    timing.cost("One column of 101 levels over ±100, seconds", ours, peer, 1, note)


def reach():
    times = [timing.warmed(lambda t=t: lq.evolve(SWEEP, -t, t))[1] for t in (1e5, 100)]
    timing.cost("Two levels over ±1e5 against ±100, seconds", *times, 4)


def levels():
    def seconds(n):
        rng = np.random.default_rng(0)
        data = pii.Incoming(range(n), alpha=np.full(n, n**-0.5), phases=rng.uniform(0, 6, n))
        H = pii.hamiltonian(pii.solve(pii.asymptote(data, -200), 100)(100))
        return timing.warmed(lambda: lq.scatter(H))[1]

    timing.cost(
        "scatter of the Lax Hamiltonian, n = 50 against 5, seconds", *map(seconds, (50, 5)), 1000
    )


def weak_spots():
    """Cases without a target, in which one unchecked run of vern9 is faster."""

    def wave(t):
        return math.cos(3 * t)

    def show(name, ours, peer, note=""):
        print(f"{name}\n    {ours:.3g} against {peer:.3g}: {ours / peer:.2g}× the cost {note}")

    def peer(H, times):
        return timing.timed(lambda: qutip.sesolve(H, qutip.qeye(2), times, options=VERN9))[1]

    def function(t):
        return 0.5 * X + t * Z

    A, B = (qutip.rand_herm(400, 1, seed=seed, dtype="dense") / 12 for seed in (0, 1))
    dense = [A, [B, wave]]
    show("One state of 400 dense levels", *race(dense, dense, 0, 10, column=True))
    ladder = [qutip.num(2000) / 200, [qutip.position(2000) / 10, wave]]
    show("The ground state of a 2000-level oscillator", *race(ladder, ladder, 0, 10, column=True))
    ours = timing.warmed(lambda: lq.evolve(function, -5, 5))[1]
    show("Two levels over ±5, as one function of t", ours, peer(function, [-5, 5]))
    times = np.linspace(-5, 5, 2000)
    ours = timing.warmed(lambda: lq.evolve(SWEEP, -5, 5, times=times))[1]
    show("Two levels over ±5, with 2000 output times", ours, peer(linear(SWEEP), times))


if __name__ == "__main__":
    timing.main(long_sweep, four_levels, short_sweep, drive, column, reach, levels, weak_spots)
