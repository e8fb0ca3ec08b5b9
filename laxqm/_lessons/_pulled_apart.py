"""Lesson 7."""

import numpy as np

from .._core._errors import collecting
from .._core._types import Real
from .._hamiltonian._hamiltonian import Hamiltonian
from .._lax._deformation._deform import deform
from .._solve._scattering._scatter import frame, scatter
from .._solve._spectrum._populations import populations
from .._theory._independent_crossings import independent_crossings
from ..plot._style import BLACK, BLUE, ORANGE, PINK, SKY, VERMILION, colour
from ._lesson import Curve, Formulas, Frame, Lesson, Panel, Sketch, cursor, number

_A, _B, _C = 0.4, 0.4, 0.3
#: The times drawn, in units of x. The crossings lie at −1, 0 and 1.
_REACH = 3
#: About ten stops for each factor of ten.
_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_SPAN = (0.25, 1250)


def _frames(xs: Real) -> list[Frame]:
    A0 = [[0, _A, _B], [_A, 0, _C], [_B, _C, 0]]
    flow = deform(Hamiltonian.polynomial(A0, np.diag([1, 0, -1])), [0, 1, 0])
    hamiltonians = [flow.hamiltonian(x) for x in xs]
    with collecting():  # The lesson shows how far off the prediction is.
        solved, predicted = (
            np.array([route(H).probabilities[:, 0] for H in hamiltonians])
            for route in (scatter, independent_crossings)
        )
    couplings = np.array([abs(H.coefficients[0][np.triu_indices(3, 1)]) for H in hamiltonians])
    moduli = [
        *(
            Curve("solved", "points", f"$|{g}|$", xs, couplings[:, k], (PINK, VERMILION, SKY)[k])
            for k, g in enumerate("abc")
        ),
        Curve("predicted", "line", r"$a_\infty$", _SPAN, [flow.limit(1).couplings[0, 1]] * 2, PINK),
    ]
    ends = []
    for j in range(3):
        ends.append(Curve("solved", "line", f"$P_{j}$ solved", xs, solved[:, j], colour(j)))
        ends.append(Curve("predicted", "points", "predicted", xs, predicted[:, j], colour(j)))
    times, frames = np.linspace(-_REACH, _REACH, 601), []
    for k, (x, H) in enumerate(zip(xs, hamiltonians, strict=True)):
        history = populations(H, x * times, frame(H, -_REACH * x, end=-np.inf)[:, 0])[:, 0]
        steps = (
            [-_REACH, 0, 0, 1, 1, _REACH],
            np.repeat([1, 1 - predicted[k, 2], predicted[k, 0]], 2),
        )
        readout = {
            f"$P_{j}$": (number(solved[k, j], 3), number(predicted[k, j], 3)) for j in range(3)
        }
        readout |= {f"$|{g}|$": (number(couplings[k, n]), "") for n, g in enumerate("ab")}
        passing = [
            Curve("solved", "line", "solved", times, history, BLUE),
            Curve("predicted", "line", "1, then $q$, then $P_0$", *steps, ORANGE),
        ]
        frames.append(Frame(readout, [passing, [*moduli, cursor(x)], [*ends, cursor(x)]]))
    return frames


_LEVELS = Sketch(
    Panel("The levels", "time $t/x$", "energy, in units of $x$", (-2, 2), (-2, 2)),
    [
        *(
            Curve("given", "line", f"level {j}", [-2, 2], energies, colour(j))
            for j, energies in enumerate([(-2, 2), (1, 1), (2, -2)])
        ),
        Curve("given", "points", "the crossings", [-1, 0, 1], [1, 0, 1], BLACK),
    ],
)

LESSON = Lesson(
    name="7_pull_the_crossings_apart",
    title="Pull the crossings apart",
    goal=(
        "Take a model in which independent crossings fail. Move it along its Lax flow until they "
        "are exact, and see that its true probabilities never change."
    ),
    explanation=[
        "Three levels have the energies $t$, $x$ and $-t$, and the couplings $a$, $b$ and $c$. "
        "They cross at the times $-x$, 0 and $x$. A star marks a complex conjugate:",
        Formulas(r"H = \begin{pmatrix} t & a & b \\ a^* & x & c \\ b^* & c^* & -t \end{pmatrix}"),
        _LEVELS,
        "A system that starts in level 0 first meets level 2, and passes with the probability $q$. "
        "Then it meets level 1, and passes with $p$. As in lesson 3, independent crossings give",
        Formulas(r"q = e^{-\pi |b|^2}", r"p = e^{-2\pi |a|^2}"),
        Formulas("P_0 = q p", "P_1 = q (1 - p)", "P_2 = 1 - q"),
        "For a small $x$ the crossings overlap, and this fails. In lesson 3, pulling the "
        "crossings of such a model apart changed its probabilities. But let the couplings change "
        "too. $H$ has zero curvature with a partner $H_1$, as in lesson 4, if they follow a "
        "nonlinear flow:",
        Formulas(
            r"H_1 = \begin{pmatrix} 0 & -a & 0 \\ -a^* & t & c \\ 0 & c^* & 0 \end{pmatrix}",
        ),
        Formulas(
            r"\frac{da}{dx} = i (x a + b c^*)",
            r"\frac{db}{dx} = 2 i a c",
            r"\frac{dc}{dx} = i (x c + a^* b)",
        ),
        "The flow starts at $x = 0$ from $a = 0.4$, $b = 0.4$ and $c = 0.3$. Long before and long "
        "after the crossings, $H_1$ changes only phases. So the scattering matrix $S$, which "
        "holds all amplitudes from before to after, stands still. Far along the flow, the "
        "formulas above become exact. Solved for $|a|$, they tell from the true probabilities "
        "where it will settle:",
        Formulas(r"a_\infty = \sqrt{\frac{1}{2\pi} \ln \frac{P_0 + P_1}{P_0}}"),
    ],
    symbols={
        "t": "time",
        "x": "the energy of level 1, and so the time between crossings",
        "a, b, c": "the couplings of the levels 0 and 1, of 0 and 2, and of 1 and 2",
        "H, H_1": "the Hamiltonians of a step in $t$, and in $x$",
        "q, p": "the probabilities that level 0 passes level 2, and level 1",
        "P_0, P_1, P_2": "the probabilities to go from level 0 to each level",
        "S": "the scattering matrix, whose entries are the amplitudes of those probabilities",
        r"a_\infty": "the limit of $|a|$ at large $x$",
    },
    parameter="Distance $x$",
    stops=[
        f"{x:g}" for x in [*(s * 10**k for k in range(-1, 3) for s in _STEPS), 1000] if x > _SPAN[0]
    ],
    start="0.5",
    panels=[
        Panel("On the way", "time $t/x$", "probability of level 0", (-_REACH, _REACH), (0, 1.05)),
        Panel("The couplings flow", "distance $x$", "modulus", _SPAN, (0, 0.55), "logarithmic x"),
        Panel(
            "The result stands still",
            "distance $x$",
            "probability",
            _SPAN,
            (0, 0.8),
            "logarithmic x",
        ),
    ],
    frames=_frames,
    questions=[
        (
            "How wrong is the predicted $P_2$ at the smallest distance? From where on is it always "
            "within $0.01$?",
            "At [[0.3]] it is 0.388, for a true 0.142. From [[25]] on it stays within $0.01$, and "
            "at [[1000]] both are 0.142. It is the prediction that has moved, since $|b|$ has.",
        ),
        (
            "One predicted probability is right at every distance. What does that say about the "
            "flow?",
            "$P_0$: at [[0.3]] it is 0.221, and at [[1000]] it is 0.221 too. As in lesson 3, "
            "$q p$ is always exact. Since $S$ stands still, the flow must conserve "
            "$2|a|^2 + |b|^2$, which stays at $0.48$.",
        ),
        (
            "Stay at the smallest distance. Can you tell where $|a|$ will settle?",
            "Yes. At [[0.3]] the solved $P_0$ and $P_1$ are 0.221 and 0.637, so "
            r"$a_\infty \approx 0.464$. At [[1000]], $|a|$ is indeed 0.4644. This is a connection "
            "formula, as in lesson 5: it gives the end of a nonlinear flow without following it.",
        ),
    ],
)
