"""Lesson 3."""

import numpy as np

from .._core._errors import collecting
from .._core._types import Real
from .._hamiltonian._hamiltonian import Hamiltonian
from .._solve._scattering._scatter import scatter
from .._theory._independent_crossings import independent_crossings
from ..plot._style import BLACK, PINK, VERMILION, colour
from ._lesson import Curve, Formulas, Frame, Lesson, Panel, cursor, number

_G, _TIMES = 0.4, np.array([-6.0, 14.0])
#: The slope of level 2, by the letter of the model's probabilities.
_SLOPES = {"P": 0, "Q": -1}


def _hamiltonian(distance: float, slope: float) -> Hamiltonian:
    """Level 0 crosses level 1 at t = −distance/2, and level 2 at +distance/2."""
    first, second = -distance / 2, (1 - slope) * distance / 2
    return Hamiltonian.polynomial(
        [[0, _G, _G], [_G, first, 0], [_G, 0, second]], np.diag([1, 0, slope])
    )


def _frames(distances: Real) -> list[Frame]:
    columns, panels = {}, []
    for letter, slope in _SLOPES.items():
        hamiltonians = [_hamiltonian(distance, slope) for distance in distances]
        with collecting():  # The lesson shows how far off the prediction is.
            solved, predicted = (
                np.array([route(H).probabilities[:, 0] for H in hamiltonians])
                for route in (scatter, independent_crossings)
            )
        curves = []
        for j in range(3):
            columns[name := f"${letter}_{j}$"] = solved[:, j], predicted[:, j]
            curves.append(
                Curve("solved", "points", f"{name} solved", distances, solved[:, j], colour(j))
            )
            curves.append(
                Curve("predicted", "line", "predicted", distances, predicted[:, j], colour(j))
            )
        panels.append(curves)
    frames = []
    for k, d in enumerate(distances):
        flat, tilted = (
            _hamiltonian(d, slope)(_TIMES).diagonal(0, 1, 2).real for slope in _SLOPES.values()
        )
        levels = [
            *(
                Curve("given", "line", f"level {j}", _TIMES, flat[:, j], colour(j))
                for j in range(3)
            ),
            Curve("given", "line", "level 2, tilted", _TIMES, tilted[:, 2], PINK),
            Curve("given", "points", "coupled crossings", [-d / 2, d / 2], [-d / 2, d / 2], BLACK),
            Curve("given", "points", "the new crossing", [3 * d / 2], [-d / 2], VERMILION),
        ]
        readout = {name: (number(a[k], 3), number(b[k], 3)) for name, (a, b) in columns.items()}
        frames.append(Frame(readout, [levels, *([*curves, cursor(d)] for curves in panels)]))
    return frames


LESSON = Lesson(
    name="3_demkov_osherov",
    title="The Demkov–Osherov model",
    goal=(
        "Meet a model in which independent crossings are exact, however much they overlap. "
        "Then break it, to see how special that is."
    ),
    explanation=[
        r"Level 0 has the energy $t$. It is coupled with $g = 0.4$ to the flat levels 1 and 2, at "
        r"the energies $-d/2$ and $+d/2$, and so crosses them a time $d$ apart. If the crossings "
        "were independent, each with the probability $p$ to pass straight through, a system that "
        "starts in level 0 would end in the three levels with",
        Formulas(r"p = e^{-2\pi g^2}", "P_0 = p^2", "P_1 = 1 - p", "P_2 = p (1 - p)"),
        "The exponent is twice that of lesson 1, since these slopes differ by 1, and not by 2. A "
        "crossing lasts about two units of time, so the formulas should need $d$ well above 2. Yet "
        "Demkov and Osherov found that they are exact for every $d$. The reason is a hidden second "
        "Hamiltonian, which says what a change of $d$ does to the state at a fixed time. Long "
        "before and long after the crossings it changes only phases. So you may pull the crossings "
        "apart, let them act one by one, and push them back.",
        "Now tilt level 2, to the energy $d - t$. Level 0 meets it at the same time as before, but "
        "their slopes differ by 2, which raises the probability to pass to $q$. Independent "
        "crossings then give",
        Formulas(r"q = e^{-\pi g^2}", "Q_0 = p q", "Q_1 = 1 - p", "Q_2 = p (1 - q)"),
        r"There is also a new crossing, of the levels 1 and 2 at $t = \frac{3}{2} d$. They are not "
        "coupled, so the prediction has them pass straight through. In truth each borrows a little "
        "of level 0, which links them. The second Hamiltonian is lost, and the distance matters.",
    ],
    symbols={
        "t": "time",
        "g": "the coupling of level 0 to each other level",
        "d": "the time between the two crossings of level 0",
        "p, q": "the probabilities to pass a flat level, and the tilted one",
        "P_0, P_1, P_2": "the probabilities from level 0 to each level, with parallel levels",
        "Q_0, Q_1, Q_2": "the same with level 2 tilted",
    },
    parameter="Distance $d$",
    stops=[number(d / 5, 1) for d in range(1, 41)],
    start="3.0",
    panels=[
        Panel("The levels", "time $t$", "energy", (_TIMES[0], _TIMES[1]), (-7, 7)),
        Panel("Parallel levels: exact", "distance $d$", "probability", (0, 8.1), (0, 0.8)),
        Panel("Tilted: approximate", "distance $d$", "probability", (0, 8.1), (0, 0.8)),
    ],
    frames=_frames,
    questions=[
        (
            "Push the crossings as close together as you can. What happens to $P_2$ and to $Q_2$?",
            "At [[0.2]], $P_2$ is still 0.232, as at any distance. But $Q_2$ is 0.303, where "
            "0.145 was predicted.",
        ),
        (
            "In the tilted model, one predicted probability is still exact. Which one?",
            "At [[0.2]], $Q_0$ is 0.221, and at [[8.0]] it is 0.221 too. For the level with the "
            "highest slope, the product of the probabilities to pass straight through is exact in "
            "any linear model, as Brundobler and Elser found.",
        ),
        (
            "From which distance on is the tilted model's prediction always within $0.03$?",
            "From [[4.0]] on. At [[3.8]], $Q_2$ is still 0.114 for 0.145. The error swings with "
            "the phase that is gathered between the crossings, and its swings shrink as $1/d$, "
            "like the link between the levels 1 and 2.",
        ),
    ],
)
