"""Fit the weights of ``laxqm/_engine/_costs.py`` on this machine, and judge the present ones.

It times each way of crossing on a grid of problems, and fits non-negative weights to the relative
errors. To adopt them, paste the printed lines into that file, and run engine.py before and after.
"""

import timing  # isort: skip

import itertools
import math

import numpy as np
import scipy.optimize

from laxqm._arithmetic import _lobatto as lobatto
from laxqm._arithmetic._double_double import DoubleDouble
from laxqm._arithmetic._piecewise import PiecewisePolynomial
from laxqm._arithmetic._simd import COMPLEX_LANES
from laxqm._engine import _costs as costs
from laxqm._engine._matrix_steps import MatrixSteps
from laxqm._engine._options import Options
from laxqm._engine._piecewise_hamiltonian import Operators, PiecewiseHamiltonian, Sparsity
from laxqm._engine._propagator import Propagator, Tally
from laxqm._engine._step_size import STEP_PHASE

#: The orders in a usual Taylor step. It scales both weights of a pair alike, so it decides nothing.
ORDERS = 30


def nanoseconds(call):
    call()
    return 1e9 * timing.timed(call, 0.05)[1]


def operators(levels, band, count):
    """Random Hermitian operators of norm about 1, with `band` diagonals on each side."""
    values = np.random.default_rng(0).normal(size=(count, levels, levels, 2)) @ [1, 1j]
    inside = abs(np.subtract.outer(range(levels), range(levels))) <= band
    values = (values + values.conj().swapaxes(1, 2)) * inside / math.sqrt(32 * min(band, levels))
    sparsity = Sparsity.covering(levels, np.flatnonzero(inside))
    return sparsity, values.reshape(count, -1)[:, sparsity.keys]


def propagator(levels, columns):
    return Propagator(np.eye(levels, columns, dtype=complex), Options("laxqm", 1e-10), 0.0, Tally())


def radian_and_panel(levels, band, columns):
    """The counts and the time of one radian of steps, and of one panel, for a linear sweep."""
    sparsity, (constant, slope) = operators(levels, band, 2)
    H = 10 * (constant[:, None] + slope[:, None] * lobatto.NODES)
    H[sparsity.diagonal] += 200 * (np.arange(levels) - (levels - 1) / 2)[:, None]
    one = propagator(levels, columns)
    assert one._cross_adiabatically(sparsity, DoubleDouble(H), math.inf)
    panel = nanoseconds(lambda: one._cross_adiabatically(sparsity, DoubleDouble(H), math.inf))
    H *= 1000 / sparsity.norm(H)
    radian = nanoseconds(lambda: one._step_through(sparsity, H)) / 1000
    counts = costs.radian_counts(levels, len(sparsity.keys), math.ceil(columns / COMPLEX_LANES))
    return (counts, radian), (costs.panel_counts(levels), panel)


def entries_and_terms(levels, band, columns, terms, powers):
    """The counts and the time of one order by entries, and by terms, over the same interval."""
    sparsity, rows = operators(levels, band, terms)
    series = np.random.default_rng(1).uniform(0.5, 1, (terms, powers)) / 2.0 ** np.arange(powers)
    functions = PiecewisePolynomial.single(0.0, 1.0, 12 * series + 0j)
    entries = functions._replace(coefficients=(rows.T @ functions.coefficients[0])[None])
    by_entry = PiecewiseHamiltonian(sparsity, entries, known_hermitian=True)
    by_term = PiecewiseHamiltonian(sparsity, functions, None, True, Operators(sparsity, rows))

    def cross(H):
        one = propagator(levels, columns)
        stepper = one._stepper_for(H, np.ones(1))
        while stepper.time != 1:
            if H is by_term:
                one._advance(H, stepper, 1.0)
            else:
                one._take_steps(stepper, 1.0, math.inf)
        return one.tally.steps

    orders, size = ORDERS * cross(by_term), len(sparsity.keys)
    vectors = math.ceil(columns / COMPLEX_LANES)
    return (
        (
            costs.entry_counts(levels, size, powers, vectors),
            nanoseconds(lambda: cross(by_entry)) / orders,
        ),
        (costs.term_counts(size, terms, columns), nanoseconds(lambda: cross(by_term)) / orders),
    )


def matrices_and_strides(levels, band, phase):
    """The counts and the time of two-sided steps, and of strides, through a linear sweep."""
    sparsity, (constant, _) = operators(levels, band, 2)
    polynomial = np.column_stack([10 * constant, 0 * constant])
    polynomial[sparsity.diagonal, 1] = np.linspace(-phase, phase, levels)
    H = PiecewiseHamiltonian(sparsity, PiecewisePolynomial.single(-1.0, 1.0, polynomial))
    one = propagator(levels, levels)

    def by_matrices():
        stepper = MatrixSteps(H, STEP_PHASE)
        while stepper.time != 1:
            one._take_steps(stepper, 1.0, math.inf)

    return (
        (costs.matrix_counts(levels, len(sparsity.keys), phase), nanoseconds(by_matrices)),
        (
            costs.stride_counts(levels, phase),
            nanoseconds(lambda: one._stride_through(sparsity, polynomial)),
        ),
    )


def calibrate(title, names, measured, loss):
    """Print fitted weights for two ways, and the `loss` of deciding by them and by the present."""
    counts, times = (
        [np.array([problem[way][part] for problem in measured], float) for way in (0, 1)]
        for part in (0, 1)
    )
    fitted = [
        scipy.optimize.nnls(c / t[:, None], np.ones(len(t)))[0]
        for c, t in zip(counts, times, strict=True)
    ]
    print(f"{title}, {len(measured)} problems")
    for name, weights in zip(names, fitted, strict=True):
        print(f"    {name} = ({', '.join(repr(float(f'{w:.2g}')) for w in weights)})")
    for kind, weights in (("present", [getattr(costs, n) for n in names]), ("fitted", fitted)):
        lost = loss(counts[0] @ weights[0] / (counts[1] @ weights[1]), times[0] / times[1])
        mean = np.exp(np.log(lost).mean())
        print(
            f"    {kind} weights: {mean:.2f}× the best time on average, {lost.max():.2f}× at worst"
        )


def steps_or_panel():
    """The choice flips at one phase. The loss is that at the worst phase for each problem."""
    sizes = itertools.product((2, 4, 8, 16, 32, 64), (1, 64))
    cases = {(n, min(band, n - 1), columns) for n, band in sizes for columns in (1, n)}
    calibrate(
        "Taylor steps or a panel, at the worst phase",
        ("RADIAN_WEIGHTS", "PANEL_WEIGHTS"),
        [radian_and_panel(*case) for case in sorted(cases)],
        lambda predicted, true: np.maximum(predicted / true, true / predicted),
    )


def by_entries_or_terms():
    shapes = [(16, 16), (48, 48), (128, 128), (100, 1), (1000, 1), (300, 8)]
    grid = itertools.product(shapes, (1, 16), (2, 4), (2, 12))
    calibrate(
        "Steps by entries or by terms",
        ("ENTRY_WEIGHTS", "TERM_WEIGHTS"),
        [entries_and_terms(*shape, *rest) for shape, *rest in grid],
        lambda predicted, true: np.maximum(1, np.where(predicted < 1, true, 1 / true)),
    )


def by_matrices_or_strides():
    grid = itertools.product((8, 24, 64, 96), (2, 96), (50, 300, 1500))
    calibrate(
        "Two-sided steps or strides",
        ("MATRIX_WEIGHTS", "STRIDE_WEIGHTS"),
        [matrices_and_strides(n, min(band, n - 1), phase) for n, band, phase in grid],
        lambda predicted, true: np.maximum(1, np.where(predicted < 1, true, 1 / true)),
    )


if __name__ == "__main__":
    timing.main(steps_or_panel, by_entries_or_terms, by_matrices_or_strides)
