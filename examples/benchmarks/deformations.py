"""The flow of `deform` beside general integrators, and the accuracy of what follows from it.

The second benchmark needs ``pip install --only-binary :all: heyoka``.
"""

import timing  # isort: skip

import sys
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import laxqm as lq
from laxqm import painleve as pii

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests import flow_references as ref
from tests.survey.judging import generator, load
from tests.systems import STATE, gap

FAR = 300
H, _ = ref.random_polynomial(np.random.default_rng(0), 4, 1)
D = np.array([0, 0.5, -0.3, 0.2])
A0, SLOPES = H.coefficients[0], H.coefficients[1].diagonal().real
WEIGHTS = (D[:, None] - D) / (SLOPES[:, None] - SLOPES + np.eye(4))


def moved(far):
    """How far S at the end of a march is from S at its start."""
    if not isinstance(far, lq.Hamiltonian):
        far = lq.Hamiltonian.polynomial(far / 2 + far.conj().T / 2, np.diag(SLOPES))
    return gap(lq.scatter(far).matrix, lq.scatter(H).matrix)


def ours():
    return timing.warmed(lambda: lq.deform(H, D).hamiltonian(FAR))


def dop853(rate, start):
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13, "t_eval": [FAR]}
    return solve_ivp(rate, (0, FAR), start.ravel(), **options).y.reshape(4, 4)


def scipy():
    def plain(x, values):
        half = (A := values.reshape(4, 4)) @ (A * WEIGHTS)
        return (np.diag(D) + 1j * (half - half.conj().T)).ravel()

    def turn(x):
        levels = A0.diagonal().real * x + D * x**2 / 2
        return np.exp(1j * WEIGHTS * (levels[:, None] - levels))

    def turning(x, values):
        half = (A := values.reshape(4, 4) * (phases := turn(x))) @ (A * WEIGHTS)
        return (1j * (half - half.conj().T) / phases).ravel()

    found, time = ours()
    levels = np.diag(A0.diagonal())
    for name, march in {
        "the plain equation": lambda: dop853(plain, A0),
        "the frame that turns with the couplings": lambda: (
            dop853(turning, A0 - levels) * turn(FAR) + levels + np.diag(D) * FAR
        ),
    }.items():
        theirs, peer = timing.timed(march)
        note = f"S moves by {moved(found):.0e} against {moved(theirs):.0e}"
        timing.speedup(f"four levels to x = {FAR}, against DOP853 on {name}", time, peer, 10, note)


def heyoka():
    import heyoka as hy

    upper = np.triu_indices(4, 1)
    names = [[hy.expression(f"{part}{j}{k}") for j, k in zip(*upper, strict=True)] for part in "ri"]
    real, imag = np.zeros((2, 4, 4), object)
    real[upper], imag[upper] = names
    real, imag = (
        real + real.T + np.diag(A0.diagonal().real + D.astype(object) * hy.time),
        imag - imag.T,
    )
    half = (
        real @ (real * WEIGHTS) - imag @ (imag * WEIGHTS),
        real @ (imag * WEIGHTS) + imag @ (real * WEIGHTS),
    )
    rates = [*-(half[1] + half[1].T)[upper], *(half[0] - half[0].T)[upper]]
    start = [*A0[upper].real, *A0[upper].imag]

    def march():
        hy.llvm_state.clear_memcache()
        solver = hy.taylor_adaptive(list(zip(names[0] + names[1], rates, strict=True)), start)
        solver.propagate_until(float(FAR))
        A = np.diag(A0.diagonal() + D * FAR) / 2
        A[upper] = solver.state[:6] + 1j * solver.state[6:]
        return A + A.conj().T

    hy.llvm_state.set_diskcache_enabled(False)
    (found, time), (theirs, peer) = ours(), timing.timed(march)
    note = f"S moves by {moved(found):.0e} against {moved(theirs):.0e}"
    timing.speedup("the same against heyoka, which compiles each new model", time, peer, 1, note)


def accuracy():
    families = load()
    for name in ("flow_keeps_s", "two_paths_of_a_flow", "flow_far_out", "flow_of_the_paper"):
        with lq._core._errors.collecting():
            answers = [
                families[name].draw(generator(name, seed)) for seed in range(families[name].count)
            ]
        print(f"{name}: the worst of {len(answers)} is {max(a.distance for a in answers):.0e}")
    flow, solution = lq.deform(pii.hamiltonian(STATE), [1, -1, -1, -1]), pii.solve(STATE, 40)
    u = -flow.hamiltonian(40).coefficients[1, 0, 1:] / 4
    print(f"u at x = 40, against pii.solve: {gap(u, solution.u(40)):.0e}")


def approach():
    """The fitted power of x in the gap between marched and matched couplings."""
    xs, slopes = np.array([50, 100, 200, 400]), []
    for size in (3, 4, 5, 6):
        model, _ = ref.random_polynomial(np.random.default_rng(size), size, 1, coupling=0.2)
        flow = lq.deform(model, model.coefficients[1].diagonal().real ** 2 / 2)
        apart = ~np.eye(size, dtype=bool)
        for sign in (-1, 1):
            limit, points = (
                flow.limit(sign).couplings,
                sign * np.outer(xs, np.linspace(1, 1.4, 100)),
            )
            misses = [(abs(flow.hamiltonian(x)(0)) - limit)[apart] for x in points.ravel()]
            gaps = np.sqrt(np.mean(np.reshape(misses, (len(xs), -1)) ** 2, axis=1))
            slopes.append(np.polyfit(np.log(xs), np.log(gaps), 1)[0])
    print("fitted powers for 3 to 6 levels, on both sides:", np.round(slopes, 2))


if __name__ == "__main__":
    timing.main(scipy, heyoka, accuracy, approach)
