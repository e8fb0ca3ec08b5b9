"""Sweeps: two workers against one, many cheap points, and the paper's own method."""

import timing  # isort: skip

import tempfile
from pathlib import Path

import numba
import numpy as np
from two_paths import PAPER

import laxqm as lq
from laxqm import painleve as pii


def seconds(function, points, **options):
    with tempfile.TemporaryDirectory() as folder:
        options |= {"file": Path(folder) / "sweep.jsonl", "force": True, "progress": False}
        return timing.timed(lambda: lq.sweep.run(function, points, **options))[1]


def fitted(phase, x0):
    data = pii.Incoming([0, 0.75, 1.1], alpha=[0.9, 0.3, 0.7], phases=[phase, np.pi / 2, np.pi / 2])
    return pii.fit(pii.solve(pii.asymptote(data, -x0), x0)(x0))


def workers():
    points = {"phase": np.linspace(0, 2, 32)}
    two, one = (seconds(fitted, points, fixed={"x0": 15_000}, jobs=jobs) for jobs in (2, 1))
    timing.speedup("32 points of about a second, two workers against one, seconds", two, one, 1.7)


def cheap():
    many, few = (seconds(lambda k: k * k, {"k": range(n)}, jobs=2) / n for n in (100_000, 10_000))
    timing.cost("Seconds for each of 100,000 cheap points against 10,000", many, few, 1)


@numba.njit(fastmath=True)
def verlet(eps, u, du, x, step, count):
    """The second-order method of the paper's test, unrolled for n = 3."""
    (a, b, c), (da, db, dc) = u, du
    for k in range(count):
        a, b, c = a + step / 2 * da, b + step / 2 * db, c + step / 2 * dc
        w = x + (k + 0.5) * step - 2 * (a * a + b * b + c * c)
        da, db, dc = da + step * w * a, db + step * (w - eps[1]) * b, dc + step * (w - eps[2]) * c
        a, b, c = a + step / 2 * da, b + step / 2 * db, c + step / 2 * dc
    return np.array([a, b, c])


def paper():
    start = pii.asymptote(PAPER, -6000)
    verlet(start.eps, start.u, start.du, start.x, 1e-5, 1)
    u, peer = timing.timed(
        lambda: verlet(start.eps, start.u, start.du, start.x, 1e-5, 1_200_000_000)
    )
    ours = (
        seconds(fitted, {"phase": np.linspace(0, 2 * np.pi, 64)}, fixed={"x0": 6000}, jobs=1) / 64
    )
    note = f"Verlet's error of u: {abs(u - pii.solve(start, 6000).u(6000)).max():.0e}"
    timing.speedup(
        "A point of the n = 3 test against Verlet with step 1e-5, seconds", ours, peer, 10, note
    )


if __name__ == "__main__":
    timing.main(workers, cheap, paper)
