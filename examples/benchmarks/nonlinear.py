"""The nonlinear equation beside heyoka (``pip install --only-binary :all: heyoka``), and memory."""

import timing  # isort: skip

import subprocess
import sys
from pathlib import Path

import heyoka
import numpy as np
from two_paths import PAPER

from laxqm import painleve as pii


def integrator(state, kind=float):
    """heyoka's compiled integrator for the equation, at `state`."""
    u, du = ([heyoka.expression(f"{name}{k}") for k in range(state.n)] for name in "uv")
    w = heyoka.time - kind(2) * heyoka.sum([v * v for v in u])
    forces = [(w - kind(e)) * v for e, v in zip(state.eps, u, strict=True)]
    values = np.array([*state.u, *state.du], kind)
    equations = list(zip(u + du, du + forces, strict=True))
    return heyoka.taylor_adaptive(equations, values, time=kind(state.x), fp_type=kind)


def march(solver, state, x):
    """u at x. Building the integrator is not part of the time."""
    solver.time, solver.state[:] = type(solver.time)(state.x), [*state.u, *state.du]
    solver.propagate_until(type(solver.time)(x))
    return solver.state[: state.n].astype(float)


def solve():
    start = pii.asymptote(PAPER, -6000)
    solution, ours = timing.warmed(lambda: pii.solve(start, 6000))
    solver = integrator(start)
    found, peer = timing.timed(lambda: march(solver, start, 6000))
    exact = march(integrator(start, np.longdouble), start, 6000)
    errors = [abs(u - exact).max() for u in (solution.u(6000), found)]
    note = "error of u, from heyoka in long double: {:.0e} against {:.0e}".format(*errors)
    timing.cost("solve, n = 3, from −6000 to 6000, seconds", ours, peer, 1.5, note)


def megabytes(work):
    """The peak memory of a fresh process that does `work`, before it and after it."""
    program = f"""
import numpy as np, numba, qutip
from laxqm import painleve as pii
from two_paths import PAPER
peak = lambda: next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line)
before = peak()
{work}
print(before / 1024, peak() / 1024)
"""
    done = subprocess.check_output([sys.executable, "-c", program], cwd=Path(__file__).parent)
    return map(float, done.split())


def memory():
    before, after = megabytes(
        "pii.solve(pii.asymptote(PAPER, -6000), 6000).u(np.linspace(-6000, 6000, 100_000))"
    )
    timing.cost("That solve and 100,000 dense points, MB above the imports", after - before, 150, 1)
    _, after = megabytes(
        "pii.connect(pii.Incoming(np.arange(1e4), alpha=[0.1] * 10_000, phases=np.arange(1e4)))"
    )
    timing.cost("connect, n = 10,000, MB for the whole process", after, 500, 1)


if __name__ == "__main__":
    timing.main(solve, memory)
