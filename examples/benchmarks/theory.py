"""The closed forms, and inverse scattering beside heyoka."""

import timing  # isort: skip

import warnings

import numpy as np
from nonlinear import integrator, march
from two_paths import PAPER

import laxqm as lq
from laxqm import painleve as pii


def crossings():
    def model(size):
        values = np.random.default_rng(0).normal(size=(size, size)) / np.sqrt(size)
        return lq.Hamiltonian.polynomial((values + values.T) / 2, np.diag(np.linspace(-1, 1, size)))

    large, small = model(200), model(50)
    with warnings.catch_warnings(action="ignore"):  # The theory is poor for so dense a model.
        _, ours = timing.warmed(lambda: lq.independent_crossings(large))
    _, peer = timing.warmed(lambda: lq.scatter(small))
    timing.speedup("Prediction for 200 levels against scatter of 50, seconds", ours, peer, 1)


def transcendent():
    solver, start = integrator(pii.transcendent(PAPER)(0)), pii.transcendent(PAPER)(0)
    for side in (-1, 1):
        u, far = timing.warmed(lambda side=side: pii.transcendent(PAPER).u(side * 1e5))
        _, near = timing.warmed(lambda side=side: pii.transcendent(PAPER).u(side * 600))
        timing.cost(
            f"transcendent at x = {side * 1e5:g} against {side * 600}, seconds", far, near, 5
        )
        found, peer = timing.timed(lambda side=side: march(solver, start, side * 1e5))
        note = f"they differ by {abs(u - found).max():.0e}"
        timing.speedup("The same point against heyoka's march from 0", far, peer, 10, note)


def batch():
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (1_000_000, 3))
    _, ours = timing.timed(
        lambda: pii.statistics.connect_batch(PAPER.eps, alpha=PAPER.alpha, phases=phases)
    )
    _, peer = timing.timed(
        lambda: [
            pii.connect(pii.Incoming(PAPER.eps, alpha=PAPER.alpha, phases=p)) for p in phases[:2000]
        ]
    )
    note = "the loop is timed on 2000 draws"
    timing.speedup(
        "A million draws against a loop over connect, seconds", ours, 500 * peer, 50, note
    )


if __name__ == "__main__":
    timing.main(crossings, transcendent, batch)
