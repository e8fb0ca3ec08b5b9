"""Batches, many levels and single columns, against QuTiP's vern9 and against an earlier laxqm.

``earlier`` needs the folder of another version, as in ``LAXQM_EARLIER=../old python
many_and_large.py earlier``. It runs that version in a process of its own, in turn with this one.
"""

import timing  # isort: skip

import os
import resource
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import qutip

import laxqm as lq
from laxqm import painleve as pii

polynomial = lq.Hamiltonian.polynomial
SLOPES = np.diag([1.0, 0, -1])
PAPER = pii.Incoming([0, 0.75, 1.1], alpha=[0.9, 0.3, 0.7], phases=[1, np.pi / 2, np.pi / 2])


def hermitians(count, size, scale=0.5):
    values = np.random.default_rng(0).normal(size=(count, size, size, 2)) @ [1, 1j]
    return scale * (values + values.conj().swapaxes(1, 2)) / 2


def ring(spins):
    """The Ising ring at τ = 0.5, as dense matrices that any version takes."""
    levels, bonds = np.arange(2**spins), np.zeros((2**spins, 2**spins))
    for j in range(spins):
        bonds[levels, levels ^ 1 << j ^ 1 << (j + 1) % spins] = -1
    return polynomial(bonds, np.diag(sum(2.0 - 4 * (levels >> j & 1) for j in range(spins))))


def vern9(H, window, state, tol):
    options = {"method": "vern9", "atol": tol, "rtol": tol, "nsteps": 10**9}
    return qutip.sesolve(H.qobjevo(), state, [-window, window], options=options).final_state.full()


def alone(work):
    """The seconds, and the megabytes at the peak, of one of `ALONE` in a process of its own."""
    done = subprocess.run(
        [sys.executable, __file__, "--alone", work], capture_output=True, check=True
    )
    return map(float, done.stdout.split())


def two_levels(count):
    A0 = hermitians(1000, 2)[np.arange(count) % 1000]
    lq.scatter(polynomial(A0[:2], np.diag([1, -1])))
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    S, seconds = timing.timed(lambda: lq.scatter(polynomial(A0, np.diag([1, -1]))), 1e-9)
    return seconds, -before - (S.matrix.nbytes + S.error.nbytes + S.status.nbytes) / 1e6, 0


def ground_state():
    model = lq.models.ising_ring(14, 0.5)
    column, seconds = timing.timed(lambda: lq.scatter(model.hamiltonian, initial=0), 1e-9)
    return seconds, 0, abs(column.probabilities[-1] - model.column(0)[-1])


ALONE = {"1e5": lambda: two_levels(10**5), "1e6": lambda: two_levels(10**6), "ring": ground_state}


def batch():
    H = polynomial(hermitians(10_000, 3), SLOPES)
    S, one = timing.warmed(lambda: lq.scatter(H, threads=1))
    _, two = timing.warmed(lambda: lq.scatter(H, threads=2))
    loop, each = timing.warmed(lambda: [lq.scatter(H[k]).matrix for k in range(200)])
    note = f"differs by {abs(S.matrix[:200] - loop).max():.0e}"
    timing.speedup("10,000 three-level models, against a loop", one, 50 * each, 20, note)
    found, peer = timing.timed(lambda: [vern9(H[k], 50, qutip.qeye(3), 1e-10) for k in range(20)])
    note = (
        f"its probabilities are off by {abs(np.abs(found) ** 2 - S.probabilities[:20]).max():.0e}"
    )
    timing.speedup("the same, against vern9 over ±50", one, 500 * peer, 100, note)
    timing.speedup("the same on two threads, against one", two, one, 1.7)
    _, loose = timing.warmed(lambda: lq.scatter(H, tol=1e-6))
    timing.cost("the same at tol = 1e-6, against 1e-10", loose, one, 0.8)
    (few, *_), (many, megabytes, _) = alone("1e5"), alone("1e6")
    note = f"{megabytes:.0f} MB beyond the input and the result"
    timing.cost("a million two-level models, against 100,000", many, few, 11, note)


def close_levels():
    """Random slopes and random parallel levels, among which some levels part very late."""
    for size in range(2, 7):
        A0, band = hermitians(2000, size), np.diag(np.eye(size)[0])
        slopes = np.random.default_rng(1).normal(size=(2000, size, 1)) * np.eye(size)
        uncoupled = A0 * (band.diagonal()[:, None] + band.diagonal() + np.eye(size) > 0)
        kinds = {"slopes": (A0, slopes), "parallel levels": (uncoupled, band)}
        kinds["coupled parallel levels"] = A0, band
        apart = polynomial(A0, np.diag(np.linspace(1, -1, size)))
        _, peer = timing.warmed(partial(lq.scatter, apart))
        for name, A in list(kinds.items())[: 1 if size == 2 else None]:
            S, seconds = timing.timed(partial(lq.scatter, polynomial(*A)))
            title = f"{size} levels with random {name}, against slopes well apart"
            timing.cost(title, seconds, peer, 2, f"{S.stats['hard_members'] / 2000:.2%} are hard")


def many_levels():
    H = polynomial(hermitians(1, 64, 0.3)[0], np.diag(np.arange(64.0) - 31.5))
    S, ours = timing.warmed(lambda: lq.scatter(H))
    U, peer = timing.timed(lambda: vern9(H, 10, qutip.qeye(64), 1e-10))
    note = f"errors {S.error:.0e} and {abs(abs(U) ** 2 - S.probabilities).max():.0e}"
    timing.speedup("64 dense levels, against vern9 over ±10", ours, peer, 5, note)
    seven, eight = (timing.timed(prepared(ring(n)))[1] for n in (7, 8))
    timing.cost("the whole S of the Ising ring, 8 spins against 7", eight, seven, 10)


def column():
    model = lq.models.tavis_cummings(0.2, np.linspace(-1.5, 1.5, 12), 12)
    H, sums = model.hamiltonian, model.slope_probabilities(0)
    lq.scatter(lq.models.tavis_cummings(0.2, range(9), 9).hamiltonian, initial=0, tol=1e-3)
    found, ours = timing.timed(lambda: lq.scatter(H, initial=0))
    state, peer = timing.timed(lambda: vern9(H, 50, qutip.basis(4096, 0), 1e-10))
    theirs = np.bincount(H.terms[1][0].diagonal().real.astype(int), abs(state[:, 0]) ** 2)
    note = (
        f"slopes off by {abs(found.slope_probabilities - sums).max():.0e} (stated "
        f"{found.slope_error:.0e}, vern9 {abs(theirs - sums).max():.0e}), levels by "
        f"{abs(found.probabilities - model.column(0)).max():.0e} (stated {found.error:.0e})"
    )
    timing.speedup("one column of 12-spin Tavis–Cummings, against vern9", ours, peer, 1, note)
    seconds, megabytes, off = alone("ring")
    print(
        f"the ground state of 14 spins\n    {seconds:.3g} s, {megabytes:.0f} MB, off by {off:.0e}"
    )


def many_components():
    phases = np.random.default_rng(1).uniform(0, 6, 20)
    return pii.compare(pii.Incoming(range(20), alpha=np.full(20, 20**-0.5), phases=phases))


def prepared(H):
    return lambda: lq.scatter(H).matrix


#: What both versions run, by name: how to prepare it, and the target of the ratio.
SHARED = {
    "two levels": (lambda: prepared(polynomial([[0, 0.4], [0.4, 0]], np.diag([1, -1]))), 3),
    "three levels": (lambda: prepared(polynomial(hermitians(1, 3)[0], SLOPES)), 3),
    "64 dense levels": (
        lambda: prepared(polynomial(hermitians(1, 64, 0.3)[0], np.diag(range(64)))),
        6,
    ),
    "7 spins": (lambda: prepared(ring(7)), 10),
    "compare": (lambda: lambda: pii.compare(PAPER).along_p_infinity.matrix, 2),
    "compare, n = 20": (lambda: lambda: many_components().along_p_infinity.matrix, 3),
    "10,000 models": (lambda: ten_thousand, 50),
}


def ten_thousand():
    if lq.__version__ != "0.1.0":  # which has no batches
        return lq.scatter(polynomial(hermitians(10_000, 3), SLOPES)).matrix
    return np.array([lq.scatter(polynomial(A0, SLOPES)).matrix for A0 in hermitians(10_000, 3)])


def shared(name):
    """The result and the best time. The second and later calls have loaded the compiled code."""
    with warnings.catch_warnings(action="ignore"):
        pii.compare(PAPER, x0=100, t0=5)
        result, first = timing.timed(call := SHARED[name][0](), 1e-9)
        return result, first if first > 30 else min(first, timing.timed(call, 4)[1])


def earlier():
    if "LAXQM_EARLIER" not in os.environ:
        return
    environment = os.environ | {"PYTHONPATH": os.environ["LAXQM_EARLIER"]}
    for name, (_, target) in SHARED.items():
        command = [sys.executable, __file__, "--shared", name]
        peer, *theirs = subprocess.run(
            command, env=environment, capture_output=True, check=True, text=True
        ).stdout.split()
        result, ours = shared(name)
        note = f"differs by {abs(result.ravel() - np.array(theirs, complex)).max():.0e}"
        timing.speedup(f"{name}, against the earlier version", ours, float(peer), target, note)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--alone", work]:
            seconds, offset, off = ALONE[work]()
            print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000 + offset, off)
        case ["--shared", name]:
            result, seconds = shared(name)
            print(seconds, *result.ravel().tolist())
        case _:
            timing.main(batch, close_levels, many_levels, column, earlier)
