"""Exponentially small amplitudes, and the paper's formulas far out."""

import timing  # isort: skip

import math

import mpmath
import numpy as np

import laxqm as lq
from laxqm import painleve as pii

polynomial = lq.Hamiltonian.polynomial
X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
mp = mpmath.mp.clone()


def taylor_on_mpmath(g, digits, T, radians):
    """S of t Z + g X by the same route in mpmath: the series in 1/t at ±T, and Taylor steps."""
    mp.dps = digits + round(radians / math.log(10))
    g, small = mp.mpf(g), mp.mpf(10) ** -digits
    A0, A1 = g * mp.matrix(X.tolist()), mp.matrix(Z.tolist())

    def frame(t):
        a, b, m, first, second = mp.one, g / (2 * t), 0, mp.zero, mp.zero
        while abs(a) > small:
            first, second, m = first + a, second + b, m + 2
            lag = b * (g**2 / 2 - 1j * (m - 1)) / (2 * t**2)
            a = g * t * lag / (1j * m)
            b = g * a / (2 * t) - lag
        turn = mp.expj(-(t**2) / 2 - g**2 / 2 * mp.log(abs(t)))
        first, second = first * turn, second * turn
        return mp.matrix([[first, -mp.conj(second)], [second, mp.conj(first)]])

    t, U = mp.mpf(-T), frame(mp.mpf(-T))
    while t < T:
        h = min(radians / (mp.hypot(t, g) + math.sqrt(radians / 2)), T - t)
        first, second = -1j * h * (A0 + t * A1), -1j * h * h * A1
        before, term, n = 0 * U, U, 0
        while n < radians or mp.mnorm(term, 1) + mp.mnorm(before, 1) > small:
            before, term = term, (first * term + second * before) / (n := n + 1)
            U = U + term
        t += h
    return frame(mp.mpf(T)).H * U


def tiny_probability():
    g = 7.85
    true = math.exp(-math.pi * g * g)
    S, ours = timing.warmed(lambda: lq.scatter(polynomial(g * X, Z), rtol=1e-10))
    # These settings are the peer's cheapest that reach a relative error of 1e-10.
    other, peer = timing.timed(lambda: taylor_on_mpmath(g, 53, 13, 120))
    errors = [abs(float(P) / true - 1) for P in (S.probabilities[0, 0], abs(other[0, 0]) ** 2)]
    note = f"relative error: {errors[0]:.0e} against {errors[1]:.0e}"
    timing.speedup(f"a probability of {true:.0e}, seconds", ours, peer, 10, note)


def where_doubles_are_enough():
    H = polynomial(0.4 * X, Z)
    ours, plain = (timing.warmed(lambda r=r: lq.scatter(H, rtol=r))[1] for r in (1e-10, None))
    timing.cost("rtol where doubles are enough, seconds", ours, plain, 1.5)


def cost_of_digits():
    band = lq.models.demkov_osherov([-1, 0, 0.7, 2], [0.4, 0.3, 1, 0.5]).hamiltonian
    two = polynomial(0.4 * X, Z)
    for name, H, options in (
        ("two levels, 100 digits", two, {"digits": 100}),
        ("two levels, 1000 digits", two, {"digits": 1000}),
        ("a level and a band of four, 100 digits", band, {"digits": 100}),
        ("the same with rtol, which shows its zeros to be below 1e-300", band, {"rtol": 1e-10}),
    ):
        plain = timing.warmed(lambda H=H: lq.scatter(H))[1]
        seconds = timing.timed(lambda H=H, options=options: lq.scatter(H, **options))[1]
        print(f"{name}, seconds\n    {seconds:.3g}: {seconds / plain:.3g}× the cost of doubles")


def dykhne_converges():
    """The power of λ with which Dykhne's P over the exact one tends to 1, for λH."""
    slopes, last = [], []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        a = rng.normal(size=(3 + seed % 2, 2, 2, 2)) @ [1, 1j * (seed % 4 > 0)]
        H = polynomial(*(a + a.conj().swapaxes(1, 2)))
        scales, misses = np.array([15, 30, 60]) / lq.turning_points(H).actions.imag[0], []
        for k in scales:
            exact = lq.scatter(H * k, rtol=1e-8).probabilities.min()
            misses.append(abs(lq.dykhne(H * k).probability / exact - 1))
        slopes.append(np.polyfit(np.log(scales), np.log(misses), 1)[0])
        last.append(misses[-1])
    print(f"Dykhne's formula over the exact P, less 1\n    slopes {np.round(slopes, 2)}")
    print(f"    at most {max(last):.0e} at an action of 60")


def far_out():
    """S at x = −1e10 against S at +1e10, through `connect`."""

    def difference(data):
        states = pii.asymptote(data, -1e10), pii.asymptote(pii.connect(data), 1e10)
        minus, plus = (lq.scatter(pii.hamiltonian(state)).matrix for state in states)
        return abs(minus - plus).max()

    paper = pii.Incoming([0, 0.75, 1.1], alpha=[0.9, 0.3, 0.7], phases=[1, np.pi / 2, np.pi / 2])
    found, seconds = timing.warmed(lambda: difference(paper))
    print(f"the paper's case far out\n    {found:.1e} (target 1e-9), in {seconds:.2g} s")
    for n in (1, 2, 3, 5):
        rng, gaps = np.random.default_rng(n), []
        for _ in range(40):
            eps = np.cumsum([0, *rng.uniform(0.3, 3, n - 1)])
            alpha, phases = rng.uniform(0.05, 1, n), rng.uniform(-np.pi, np.pi, n)
            gaps.append(difference(pii.Incoming(eps, alpha=alpha, phases=phases)))
        print(f"n = {n}, 40 draws\n    median {np.median(gaps):.0e}, worst {max(gaps):.0e}")


if __name__ == "__main__":
    timing.main(
        tiny_probability, where_doubles_are_enough, cost_of_digits, dykhne_converges, far_out
    )
