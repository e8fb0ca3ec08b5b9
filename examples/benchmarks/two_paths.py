"""The main job beside the plain recipe: DOP853, splines, and QuTiP's vern9 for one column."""

import timing  # isort: skip

import subprocess
import sys

import numpy as np
import qutip
import scipy.integrate

import laxqm as lq
from laxqm import painleve as pii

PAPER = pii.Incoming([0, 0.75, 1.1], alpha=[0.9, 0.3, 0.7], phases=[1, np.pi / 2, np.pi / 2])
VERN9 = {
    "method": "vern9",
    "atol": 1e-12,
    "rtol": 1e-12,
    "nsteps": 10**9,
    "normalize_output": False,
}


def plain_recipe(x0, t0):
    """Column 0 of U along P and along P∞."""
    start, n = pii.asymptote(PAPER, -x0), PAPER.n

    def slope(x, y):
        return np.concatenate([y[n:], (x - PAPER.eps - 2 * y[:n] @ y[:n]) * y[:n]])

    # About 60 points in the shortest period keep the splines' error near that of the solvers.
    xs = np.linspace(-x0, x0, int(20 * x0 * np.sqrt(2 * x0)))
    initial = np.concatenate([start.u, start.du])
    y = scipy.integrate.solve_ivp(slope, (-x0, x0), initial, "DOP853", xs, rtol=1e-12, atol=1e-12).y

    def across(psi, state):
        A0, A1, A2 = map(qutip.Qobj, pii.hamiltonian(state).coefficients)
        H = [A0, [A1, lambda t: t], [A2, lambda t: t * t]]
        return qutip.sesolve(H, psi, [-t0, t0], options=VERN9).states[-1]

    def along(psi, t, sign):
        terms = [qutip.Qobj(sign * t * np.diag([1] + [-1] * n))]
        for k in range(n):
            arrow = -sign * qutip.projection(n + 1, 0, k + 1)
            terms.append([arrow + arrow.dag(), qutip.coefficient(y[k, ::sign], tlist=xs, order=5)])
        return qutip.sesolve(terms, psi, [-x0, x0], options=VERN9).states[-1]

    end, psi = pii.State(PAPER.eps, x=x0, u=y[:n, -1], du=y[n:, -1]), qutip.basis(n + 1, 0)
    around = along(across(along(psi, -t0, 1), end), t0, -1)
    return across(psi, start).full(), around.full()


def against_the_recipe(x0, t0, target):
    result, ours = timing.warmed(lambda: pii.compare(PAPER, x0=x0, t0=t0))
    (direct, around), peer = timing.timed(lambda: plain_recipe(x0, t0))
    note = f"P − P∞: {result.path_difference:.0e} against {abs(direct - around).max():.0e}"
    timing.speedup(f"compare at ({x0}, {t0}), seconds", ours, peer, target, note)


def small():
    against_the_recipe(300, 30, 25)


def large():
    against_the_recipe(600, 40, 100)


def reach():
    far, near = (pii.hamiltonian(pii.asymptote(PAPER, x)) for x in (-6000, -60))
    times = [timing.warmed(lambda H=H: lq.scatter(H))[1] for H in (far, near)]
    timing.cost("scatter at x = −6000 against x = −60, seconds", *times, 4)


def process():
    def seconds(*arguments):
        command = [sys.executable, *arguments]
        return timing.timed(lambda: subprocess.run(command, check=True, capture_output=True), 12)[1]

    ours, peer = seconds("-m", "laxqm", "compare"), seconds("-c", "import qutip")
    timing.cost("laxqm compare against import qutip, whole process, seconds", ours, peer, 4)


if __name__ == "__main__":
    timing.main(small, large, reach, process)
