"""The accuracy figures of the manual, on the problems and references of the tests."""

import timing  # isort: skip

import sys
import warnings
from pathlib import Path

import numpy as np

import laxqm as lq
from laxqm import painleve as pii

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.models.test_models import DRAWS, FACTORISING
from tests.models.test_solvable_sweeps import SEEDS, SWEEPS, drawn, from_scatter
from tests.painleve.formulas import printed
from tests.painleve.formulas.test_connection import CASES, draw
from tests.systems import PAPER, angle_gap, data_gap, gap, random_incoming


def show(name, values):
    print(f"{name}: {np.max(values):.0e}", flush=True)


def paths():
    cases = [(n, x0, t0) for n in (1, 2, 3, 5) for x0, t0 in ((60, 3), (600, 40))]
    runs = [pii.compare(random_incoming(n, n, high=0.7), x0=x0, t0=t0) for n, x0, t0 in cases]
    show("U along P against P∞", [run.path_difference for run in runs])
    show("S at −x0 against +x0", [run.scattering_difference for run in runs])
    print("Slopes of the prediction's error:", pii.convergence(PAPER).slopes)


def models():
    closed, predicted = [], []
    for name, seed in ((name, seed) for name in DRAWS for seed in range(6)):
        model = getattr(lq.models, name)(*DRAWS[name](np.random.default_rng(seed), seed + 1))
        S = lq.scatter(model.hamiltonian)
        known = model.matrix is not None
        closed.append(
            gap(S.matrix, model.matrix) if known else gap(S.probabilities, model.probabilities)
        )
        if name in FACTORISING:
            predicted.append(gap(lq.independent_crossings(model.hamiltonian).matrix, S.matrix))
    show("scatter against closed forms", closed)
    show("independent_crossings against scatter", predicted)


def sweeps():
    for name in SWEEPS:
        show(f"scatter against {name}", [from_scatter(drawn(name, seed)) for seed in range(SEEDS)])


def formulas():
    forward, backward, derived = [], [], []
    for data in (draw(*case) for case in CASES):
        out = pii.connect(data)
        (_, actions, phases), (alpha, angles) = printed.connect(data), printed.invert(out)
        forward += [gap(out.actions / actions, 1), angle_gap(out.phases, phases)]
        backward += [
            gap(pii.invert(out).alpha / alpha, 1),
            angle_gap(pii.invert(out).phases, angles),
        ]
    for n in range(1, 6):
        derivation, draws = pii.derive(n), [draw(n, 0.02, 5), draw(n, 0.3, 1.2)]
        derived += [data_gap(derivation.evaluate(data), pii.connect(data)) for data in draws]
    show("connect against mpmath", forward)
    show("invert against mpmath", backward)
    show("derive against connect", derived)


def transform():
    near, far, found = [], [], []
    for n, span in ((n, span) for n in range(1, 6) for span in ((0.1, 1.2), (1.2, 1.2))):
        solution = pii.transcendent(data := random_incoming(n, 10 + n, *span))
        xs = np.linspace(-6000, 6000, 25)
        near.append(gap(solution.u(xs), pii.solve(solution(-6000), 6000).u(xs)))
        found += [data_gap(pii.identify(solution(x)).incoming, data) for x in (-6000, 1.5, 6000)]
        if n % 2 and span[0] > 1:
            far += [gap(solution.u(x), pii.solve(solution(x / 100), x).u(x)) for x in (-1e5, 1e5)]
    show("transcendent against a march, |x| ≤ 6000", near)
    show("transcendent against a march, |x| = 1e5", far)
    show("identify against the data", found)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lq.AccuracyWarning)
    timing.main(paths, models, sweeps, formulas, transform)
