"""Redraw the paper's figures from computed data: ``python figures.py [FOLDER]``.

The paper is N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary
system size" (2025). The thermal profile and the Stückelberg map are additions.
"""

import sys
import tempfile
from pathlib import Path
from subprocess import run

import matplotlib.pyplot as plt
import numpy as np

import laxqm as lq
from laxqm import painleve as pii
from laxqm.painleve import statistics

PAPER = pii.Incoming([0, 0.75, 1.1], alpha=[0.9, 0.3, 0.7], phases=[1, np.pi / 2, np.pi / 2])
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"


def distribution():
    """ΔI over random phases, for equal initial actions of 0.01."""
    alpha = np.full(3, np.sqrt(2 * 0.01))
    law, draws = statistics.excess(alpha), statistics.sample(alpha, 1_000_000).excess
    fig, ax = plt.subplots(layout="constrained")
    edges = np.linspace(law.minimum, 2, 90)
    heights = np.histogram(draws, edges)[0] / len(draws) / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color=ORANGE, label="a million draws of the phases")
    values = law.minimum + np.geomspace(1e-3, 2 - law.minimum, 300)
    ax.plot(values, law.pdf(values), color=BLUE, label="closed form")
    ax.axvline(law.mean, color="black", linestyle=":", label="mean")
    ax.set(xlabel="ΔI", ylabel="P(ΔI)", xlim=(0, 2), ylim=(0, 8))
    ax.legend()
    return fig


def numerical_test():
    """The outgoing data against φ_1, from the formulas and from solutions on (−6000, 6000)."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "test.jsonl"
        flags = ["--vary", "phases.1=0:2pi:64", "--x0", "6000", "--route", "fit", "-o", file]
        run([sys.executable, "-m", "laxqm", "sweep", *flags], check=True)
        return lq.plot.connection_test(lq.sweep.load(file))[0]


def paths():
    return lq.plot.paths(600, 40)[0]


def diagram(state, predicted, routes):
    """The levels at one x, and beside them some trajectories through their crossings."""
    fig, ax = plt.subplots(
        1, 1 + len(routes), figsize=(4.2 * (1 + len(routes)), 4), layout="constrained"
    )
    lq.plot.lax_levels(state, predicted, ax=ax[0])
    for panel, route in zip(ax[1:], routes, strict=True):
        found = predicted.trajectories(route[-1], route[0])
        lq.plot.crossings(predicted, next(path for path in found if path.levels == route), ax=panel)
    return fig


def levels_at_negative_x():
    return diagram(pii.transcendent(PAPER)(-20), pii.wkb(PAPER, x=-20), [(0,), (0, 2, 0)])


def levels_at_positive_x():
    solution = pii.transcendent(PAPER)
    return diagram(solution(100), pii.wkb(solution.outgoing, x=100), [(0,), (0, 1), (0, 1, 2)])


def recursion():
    """The trajectories from level 0 to level 3: direct, or by way of a return to level 0."""
    predicted = pii.wkb(PAPER)
    fig, ax = plt.subplots(2, 3, figsize=(12.6, 8), layout="constrained")
    for panel, path in zip(ax.flat, predicted.trajectories(3, 0), strict=False):
        lq.plot.crossings(predicted, path, ax=panel)
    exact = lq.scatter(pii.hamiltonian(pii.transcendent(PAPER)(0)))
    lq.plot.interference(predicted, 3, 0, exact=exact, ax=ax[1, 1])
    ax[1, 2].remove()
    return fig


def thermal_profile():
    n, action = 200, 0.002
    alpha, j = np.full(n, np.sqrt(2 * action)), np.arange(2, n + 1)
    sampled = statistics.sample(alpha, 100_000).mean_actions
    fig, ax = plt.subplots(layout="constrained")
    ax.semilogy(
        j[::4], (sampled[1::4] - action) / (2 * action), "o", color=ORANGE, label="100,000 draws"
    )
    exact = (statistics.mean_actions(alpha)[1:] - action) / (2 * action)
    ax.semilogy(j, exact, color=BLUE, label="exact average")
    ax.semilogy(j, statistics.thermal_profile(j, action), "--", color=GREEN, label="Bose–Einstein")
    ax.set(xlabel="component j", ylabel="mean added action over twice the initial one")
    ax.legend()
    return fig


def stueckelberg_map():
    """The probability to change level in H = (t² − c) Z + g X."""

    def change(c, g):
        H = lq.Hamiltonian.polynomial([[-c, g], [g, c]], 0, np.diag([1, -1]))
        return {"probability to change level": lq.scatter(H).probabilities[1, 0]}

    result = lq.sweep.run(change, {"c": np.linspace(-1, 8, 73), "g": np.linspace(0.05, 2.5, 36)})
    fig, ax = lq.plot.sweep(result, "probability to change level")
    ax.set_title("Stückelberg fringes of H = (t² − c) Z + g X")
    return fig


FIGURES = (
    distribution,
    numerical_test,
    paths,
    levels_at_negative_x,
    recursion,
    levels_at_positive_x,
    thermal_profile,
    stueckelberg_map,
)

if __name__ == "__main__":
    target = Path(sys.argv[1] if sys.argv[1:] else "figures")
    target.mkdir(parents=True, exist_ok=True)
    for draw in FIGURES:
        figure = draw()
        figure.savefig(file := target / f"{draw.__name__}.png", dpi=90)
        plt.close(figure)
        print(f"Wrote {file}")
