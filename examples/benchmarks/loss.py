"""Master equations, beside QuTiP's `mesolve` with vern9 at 1e-12 in list form."""

import timing  # isort: skip

import math

import qutip
from two_paths import VERN9

import laxqm as lq

X, Z, UP = qutip.sigmax(), qutip.sigmaz(), qutip.fock_dm(2, 0)
CROSSING, DEPHASING = lq.Hamiltonian.polynomial(0.5 * X, Z), [0.2**0.5 * Z]


def race(name, H, listed, window, rho0, c_ops, target):
    """Our error is `.error`, and the peer's is its distance from our result."""
    result, ours = timing.warmed(lambda: lq.evolve(H, *window, rho0=rho0, c_ops=c_ops))
    other, peer = timing.timed(lambda: qutip.mesolve(listed, rho0, window, c_ops, options=VERN9))
    distance = abs(other.states[-1].full() - result.final_state).max()
    timing.speedup(name, ours, peer, target, f"error: {result.error:.0e} against {distance:.0e}")


def dephased_sweep():
    listed = [0.5 * X, [Z, lambda t: t]]
    race(
        "two dephased levels over ±300, seconds", CROSSING, listed, [-300, 300], UP, DEPHASING, 100
    )


def long_window():
    far, near = (
        timing.warmed(lambda T=T: lq.evolve(CROSSING, -T, T, rho0=UP, c_ops=DEPHASING))[1]
        for T in (1e5, 300)
    )
    timing.cost("the same over ±1e5, against ±300, seconds", far, near, 5)


def driven_qubit():
    H, c_ops = [Z / 2, [0.1 * X, lambda t: math.cos(t)]], [0.1 * qutip.sigmam()]
    race("a driven, damped qubit over 100 periods, seconds", H, H, [0, 200 * math.pi], UP, c_ops, 1)


def oscillator():
    a, rho0 = qutip.destroy(30), qutip.coherent_dm(30, 2)
    free, c_ops = a.dag() * a, [0.1**0.5 * a]
    driven = [free, [0.3 * (a + a.dag()), lambda t: math.cos(t)]]
    race("a damped oscillator of 30 levels, seconds", free, free, [0, 20], rho0, c_ops, 1)
    race("the same with a drive, seconds", driven, driven, [0, 20], rho0, c_ops, 1)


def limits():
    closed = timing.warmed(lambda: lq.scatter(CROSSING))[1]
    for name, options in (("loss", {"hermitian": False}), ("dephasing", {"c_ops": DEPHASING})):
        H = CROSSING + (0.35 + 0.3j) * Z if name == "loss" else CROSSING
        seconds = timing.warmed(lambda H=H, options=options: lq.scatter(H, **options))[1]
        print(
            f"scatter with {name}, seconds\n    {seconds:.3g}: {seconds / closed:.2g}× a closed one"
        )


if __name__ == "__main__":
    timing.main(dephased_sweep, long_window, driven_qubit, oscillator, limits)
