"""Lesson 3."""

import numpy as np

from .._core._types import Real
from .._dynamics._scattering._scatter import scatter
from .._hamiltonian._hamiltonian import Hamiltonian
from .._theory._independent_crossings import independent_crossings
from ._lesson import Formula, Frame, Lesson, Panel, Trace, cursor

_G, _REACH = 0.4, 7


def _hamiltonian(distance: float, slope: float) -> Hamiltonian:
    """Level 0 crosses level 1 at t = −distance/2, and level 2 at +distance/2."""
    first, second = -distance / 2, (1 - slope) * distance / 2
    return Hamiltonian.polynomial(
        [[0, _G, _G], [_G, first, 0], [_G, 0, second]], np.diag([1, 0, slope])
    )


def _frames(distances: Real) -> list[Frame]:
    ends = np.array([-_REACH, _REACH])
    curves, misses = [], []
    for slope in (0, -1):
        hamiltonians = [_hamiltonian(distance, slope) for distance in distances]
        exact, predicted = (
            np.array([route(H).probabilities[:, 0] for H in hamiltonians])
            for route in (scatter, independent_crossings)
        )
        misses.append(abs(exact - predicted).max(axis=1))
        curves.append(
            [Trace(f"to {j}, evolved", distances, exact[:, j], "dots", j) for j in range(3)]
            + [
                Trace(f"to {j}, predicted", distances, predicted[:, j], "dashed", j)
                for j in range(3)
            ]
        )
    frames = []
    for distance, parallel, tilted in zip(distances, *misses, strict=True):
        flat, sloped = (
            [_hamiltonian(distance, s)(t).diagonal().real for t in ends] for s in (0, -1)
        )
        lines = [
            Trace(f"level {j}", ends, line, "line", j) for j, line in enumerate(np.transpose(flat))
        ]
        lines.append(Trace("level 2, tilted", ends, np.transpose(sloped)[2], "line", 3))
        readout = (
            f"The predicted probabilities are off by {parallel:.0e} with parallel levels, which is "
            f"only rounding, and by {tilted:.3f} with level 2 tilted."
        )
        frames.append(Frame(readout, [lines, *([*traces, cursor(distance)] for traces in curves)]))
    return frames


LESSON = Lesson(
    name="3_demkov_osherov",
    title="The Demkov–Osherov model",
    goal=(
        "Meet a model in which independent crossings are exact, however much they overlap. "
        "Then break it, to see how special that is."
    ),
    explanation=[
        "Level 0 has the energy t, and is coupled with g = 0.4 to two flat levels. It crosses "
        "them a time d apart. If the crossings were independent, each with the probability p = "
        "exp(−2πg²) to pass straight through, a system that starts in level 0 would end with:",
        Formula(
            r"P_0 = p^2, \qquad P_1 = 1 - p, \qquad P_2 = p\,(1 - p)",
            "P0 = p², P1 = 1 − p, and P2 = p (1 − p)",
        ),
        "A crossing lasts about two units of time, so this should need d well above 2. Yet Demkov "
        "and Osherov found that it is exact for every d. The reason is a hidden second "
        "Hamiltonian, which describes what happens to the state when you change d at a fixed "
        "time. Long before and long after the crossings it changes only phases. So you may pull "
        "the crossings apart, let them act one by one, and push them back, without changing any "
        "probability.",
        "Tilt level 2, so that it has the slope −1, and that second Hamiltonian no longer exists. "
        "The crossings are at the same times as before, but now their distance matters.",
    ],
    parameter="Distance d between the crossings",
    values=np.linspace(0.2, 6, 30),
    start=6,
    panels=[
        Panel("The levels", "time t", "energy", (-_REACH, _REACH), (-_REACH, _REACH)),
        Panel(
            "Parallel levels: exact", "distance d", "probability from level 0", (0, 6.1), (0, 0.75)
        ),
        Panel(
            "Level 2 tilted: approximate",
            "distance d",
            "probability from level 0",
            (0, 6.1),
            (0, 0.75),
        ),
    ],
    frames=_frames,
    questions=[
        (
            "Start in level 2 of the parallel model. What is the probability to end in level 1?",
            "Exactly zero. The only way leads through level 0, but when level 0 reaches level 2 it "
            "has already passed level 1, and no trajectory goes back in time.",
        ),
        (
            "In the tilted model, one predicted probability is still exact. Which one?",
            "That to stay in level 0. For the level with the steepest slope, the product of the "
            "probabilities to pass straight through is exact in any model, as Brundobler and "
            "Elser found.",
        ),
        (
            "How can you make the prediction for the tilted model as good as you like?",
            "Move the crossings apart. The error swings with the phase gathered between them, but "
            "its size falls as a power of 1/d.",
        ),
    ],
)
