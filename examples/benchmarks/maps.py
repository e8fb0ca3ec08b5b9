"""Maps of two parameters by `evolve`, beside heyoka, dynamiqs and QuTiP, at equal achieved error.

Each solver gets its loosest setting that reaches the error on a sample of the members. The truth
there is laxqm's solver of one member, which shares no steps with any of them. Name models on the
command line, or peers, to run only those.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from contextlib import suppress

import timing  # isort: skip

import numpy as np
import peers
from peers import Map

import laxqm as lq

ERRORS = 1e-6, 1e-10
SIDE, SAMPLE = 100, 200
#: Each peer, its target, and the members that it is timed on.
PEERS = {
    "heyoka": (peers.by_heyoka, 2, SIDE**2),
    "dynamiqs": (peers.by_dynamiqs, 20, 1000),
    "qutip": (peers.by_qutip, 2, SAMPLE),
}
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def grid(side=SIDE, **ranges):
    axes = np.meshgrid(*(np.linspace(*ends, side) for ends in ranges.values()), indexing="ij")
    return dict(zip(ranges, map(np.ravel, axes), strict=True))


def jump(size, to, origin):
    return np.outer(np.eye(size)[to], np.eye(size)[origin])


def link(size, j, k):
    return jump(size, j, k) + jump(size, k, j)


def on_spin(A, k):
    return np.kron(np.kron(np.eye(2**k), A), np.eye(2 ** (2 - k)))


def dense(size, seed):
    A = np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j] / size**0.5
    return (A + A.conj().T) / 2


STIRAP = Map(
    [
        [np.diag([0, 1, 0]), "1"],
        [link(3, 0, 1), "a/2*exp(-(t - d/2)**2)"],
        [link(3, 1, 2), "a/2*exp(-(t + d/2)**2)"],
    ],
    grid(a=(0.35, 35), d=(-1, 3)),
    (-6.0, 6.0),
    longest=0.5,
)
LOWER = np.diag(np.sqrt([1, 2, 3]), 1)
MAPS = {
    "A": STIRAP,
    "B": STIRAP._replace(c_ops=[0.5**0.5 * jump(3, k, 1) for k in (0, 2)]),
    # Nothing was tuned on these five.
    "chirp": Map(
        [[X, "a*sech(t)"], [Z, "b*tanh(t)"]], grid(a=(0.1, 6), b=(-5, 5)), (-12.0, 12.0), longest=2
    ),
    "dephased": Map(
        [[X, "0.15"], [Z, "(e + a*cos(t))/2"]],
        grid(e=(0, 6), a=(0, 8)),
        (0.0, 25.0),
        c_ops=[0.1 * jump(2, 1, 0), 0.15 * Z],
    ),
    "transmon": Map(
        [
            [np.diag([0, 0, -2, -6]), "1"],
            [LOWER + LOWER.T, "a*exp(-t**2/8)*cos(w*t)"],
            [1j * (LOWER - LOWER.T), "a*exp(-t**2/8)*sin(w*t)"],
        ],
        grid(a=(0.05, 1.5), w=(-3, 1)),
        (-10.0, 10.0),
        longest=2,
    ),
    "dense": Map(
        [[dense(6, 1), "1"], [dense(6, 2), "a/(1 + t**2)"], [dense(6, 3), "b*t/sqrt(4 + t**2)"]],
        grid(a=(0, 5), b=(0.5, 4)),
        (-8.0, 8.0),
    ),
    "spins": Map(
        [
            [sum(on_spin(X, k) for k in range(3)), "g*cos(0.1571*t)**2"],
            [sum(on_spin(Z, k) @ on_spin(Z, k + 1) for k in range(2)), "sin(0.1571*t)**2"],
            [sum((k - 0.7) * on_spin(Z, k) for k in range(3)), "h*t/10"],
        ],
        grid(g=(0.2, 2), h=(-1, 1)),
        (0.0, 10.0),
    ),
}


def fastest(solver, model, count, sample, truth):
    """The seconds for a member at each of the errors, or infinity where it reaches none."""
    others = np.setdiff1d(np.arange(SIDE**2), sample)
    chosen = np.sort([*sample, *np.random.default_rng(1).permutation(others)[: count - SAMPLE]])
    best = dict.fromkeys(ERRORS, np.inf)
    for ladder in solver(model.only(chosen)):
        wanted = list(ERRORS)
        for run in ladder:
            error = abs(run()[chosen.searchsorted(sample)] - truth).max()
            while wanted and error <= wanted[0]:
                reached = wanted.pop(0)
                best[reached] = min(best[reached], timing.timed(run, 0.5)[1] / count)
            if not wanted:
                break
    return best


def against_peers():
    named = [name for name in PEERS if name in sys.argv] or PEERS
    for name in [name for name in MAPS if name in sys.argv] or MAPS:
        model = MAPS[name]
        sample = np.sort(np.random.default_rng(0).choice(SIDE**2, SAMPLE, replace=False))
        options = {"psi0": model.psi0, "c_ops": list(model.c_ops), "tol": 1e-12}
        runs = (
            lq.evolve(model.terms, *model.span, args=model.only(k).args, **options) for k in sample
        )
        truth = np.array([run.final_state for run in runs])
        ours = fastest(peers.by_laxqm, model, SIDE**2, sample, truth)
        for peer in named:
            solver, target, count = PEERS[peer]
            with suppress(ImportError):
                for error, theirs in fastest(solver, model, count, sample, truth).items():
                    title = f"{name} at {error:g} against {peer}, µs a member"
                    timing.speedup(title, 1e6 * ours[error], 1e6 * theirs, target)


def few():
    """Map A for few members, where the reading of the model counts. Both reach 1e-10."""
    for count in (8, 200):
        model = STIRAP.only(slice(None, None, SIDE**2 // count))
        truth = lq.evolve(model.terms, *model.span, psi0=model.psi0, args=model.args, tol=1e-12)

        def seconds(solver, model=model, truth=truth):
            runs = next(iter(solver(model._replace(longest=np.inf))))
            right = (run for run in runs if abs(run() - truth.final_state).max() <= 1e-10)
            return timing.warmed(next(right))[1]

        with suppress(ImportError):
            ours, theirs = seconds(peers.by_laxqm), seconds(peers.by_heyoka)
            timing.speedup(f"Map A, {count} members, against heyoka, s", ours, theirs, 2)


def stirap(side, threads=1):
    args = {"a": np.linspace(0.35, 35, side)[:, None], "d": np.linspace(-1, 3, side)}
    return lq.evolve(STIRAP.terms, *STIRAP.span, psi0=STIRAP.psi0, args=args, threads=threads)


def scaling():
    one, two = (timing.warmed(lambda n=n: stirap(316, n))[1] for n in (1, 2))
    timing.speedup("Map A, 100,000 members: two threads against one, s", two, one, 1.8)
    timing.cost(
        "A million members against 100,000, s", timing.timed(lambda: stirap(1000))[1], one, 10.5
    )
    tracemalloc.start()
    run = stirap(1000)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(f"    {(peak - kept) / 1e6:.0f} MB beyond the {kept / 1e6:.0f} MB of {run.shape} results")


FIRST_CALL = """
import sys, time, maps, laxqm as lq
lq.evolve(maps.X, 0, 1)
model = maps.MAPS[sys.argv[1]].only(slice(int(sys.argv[2])))
options = {"psi0": model.psi0, "c_ops": list(model.c_ops), "args": model.args}
run = lambda: lq.evolve(model.terms, *model.span, **options)
times = [time.perf_counter(), run() and time.perf_counter(), run() and time.perf_counter()]
print(2 * times[1] - times[0] - times[2])
"""


def readiness():
    """What the first call of a process takes beyond a later one, with and without code on disk.

    The very first run stores the interpreter, which all models share.
    """
    for name in MAPS:
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {
                "XDG_CACHE_HOME": folder,
                "PYTHONPATH": os.pathsep.join(sys.path),
            }
            _, small, new, stored = (
                float(
                    subprocess.check_output(
                        [sys.executable, "-c", FIRST_CALL, name, count], env=environment
                    )
                )
                for count in ("4", "4", "2000", "2000")
            )
        note = f"{stored:.2f} s from disk, and {small:.2f} s for 4 members"
        timing.cost(f"{name}, never seen: seconds until ready", new, 1, 1, note)


if __name__ == "__main__":
    if {*sys.argv} & {*MAPS, *PEERS}:
        against_peers()
    else:
        timing.main(against_peers, few, scaling, readiness)
