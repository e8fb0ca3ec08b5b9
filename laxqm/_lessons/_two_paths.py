"""Lesson 4."""

import itertools
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from .. import painleve as pii
from .._core._types import Complex, Real
from .._solve._evolution._evolve import evolve
from ..plot._style import BLACK, BLUE, ORANGE, PINK
from ._lesson import Curve, Formulas, Frame, Lesson, Panel, Sketch, cursor, number, point

_X0, _T0 = 5, 2
_START = pii.State([0], x=0, u=[0.5], du=[0.2])
#: The points of a leg that are drawn. With an odd number, one lies half way.
_SAMPLES = 201
#: A spline of this degree through so many points gives u to 1e-10, and is cheap to evolve with.
_DEGREE, _KNOTS = 9, 201
_DIRECT, _AROUND = (path.points for path in pii.paths(_X0, _T0))


def _frames(factors: Real) -> list[Frame]:
    solution = pii.solve(pii.solve(_START, -_X0)(-_X0), _X0)
    xs = np.linspace(-_X0, _X0, _KNOTS)
    u = make_interp_spline(xs, solution.u(xs)[:, 0], _DEGREE)

    def along(corners: Real, factor: float) -> Complex:
        """The state at each point of a path, whose legs go in t under H or in x under H₁."""
        states = np.array([[1, 0]], complex)
        for (t, x), (t_end, x_end) in itertools.pairwise(corners):
            H: Any
            if x == x_end:
                state = pii.State([0], x=x, u=factor * solution.u(x), du=factor * solution.du(x))
                H, span = pii.hamiltonian(state), (t, t_end)
            else:
                H, span = [np.diag([t, -t]), [-factor * np.eye(2)[::-1], u]], (x, x_end)
            leg = evolve(H, *span, psi0=states[-1], times=np.linspace(*span, _SAMPLES))
            states = np.concatenate([states, leg.states[1:]])
        return states

    runs = [(along(_DIRECT, factor), along(_AROUND, factor)) for factor in factors]
    distances = [float(np.linalg.norm(direct[-1] - around[-1])) for direct, around in runs]
    frames = []
    for factor, distance, both in zip(factors, distances, runs, strict=True):
        stays = [abs(states[:, 0]) ** 2 for states in both]
        direct, around = (states[-1] for states in both)
        readout = {
            "$|a_0|^2$ midway": (
                number(stays[0][_SAMPLES // 2]),
                number(stays[1][len(stays[1]) // 2]),
            ),
            "at the end": (number(stays[0][-1]), number(stays[1][-1])),
            "$D$": ("", number(distance, 6)),
        }
        arrows = [
            Curve("solved", "arrows", f"$a_{j}$ along $P$", [0, a.real], [0, a.imag], tone)
            for j, (a, tone) in enumerate(zip(direct, (ORANGE, PINK), strict=True))
        ]
        dots = [
            point("solved", rf"$a_{j}$ along $P_\infty$", a, tone)
            for j, (a, tone) in enumerate(zip(around, (BLUE, BLACK), strict=True))
        ]
        curves = [
            [
                Curve("solved", "line", f"along {name}", np.linspace(0, 1, len(stay)), stay, tone)
                for name, stay, tone in zip(
                    ("$P$", r"$P_\infty$"), stays, (ORANGE, BLUE), strict=True
                )
            ],
            # The shorter arrow comes last, since the two nearly line up at s = 1.
            [arrows[1], dots[1], arrows[0], dots[0]],
            [
                Curve("solved", "points", "solved", factors, distances, BLUE),
                Curve("predicted", "points", "where $R = 0$", [-1, 0, 1], [0, 0, 0], ORANGE),
                cursor(factor),
            ],
        ]
        frames.append(Frame(readout, curves))
    return frames


_PATHS = Sketch(
    Panel("The two paths", "$t$", "$x$", (-3, 3), (-6.5, 6.5)),
    [
        Curve("given", "arrows", "$P$", _DIRECT[:, 0], _DIRECT[:, 1], ORANGE),
        Curve("given", "arrows", r"$P_\infty$", _AROUND[:, 0], _AROUND[:, 1], BLUE),
        Curve("given", "points", "the start", [-_T0], [-_X0], BLACK),
    ],
)

LESSON = Lesson(
    name="4_two_paths",
    title="Two paths, one answer",
    goal=(
        "Learn how a pair of Hamiltonians can make evolution independent of the path taken. "
        "See that this happens exactly when a function solves a nonlinear equation."
    ),
    explanation=[
        "Let a two-level system have two times. A step in $t$ follows the Hamiltonian $H$, and a "
        "step in $x$ follows $H_1$. They hold the Pauli matrices $X$, $Y$ and $Z$, and a function "
        "$u$ of $x$:",
        Formulas(r"H = (4t^2 + x - 2u^2) Z - 4 t u X + 2 \frac{du}{dx} Y", "H_1 = t Z - u X"),
        "A small step in $t$ and then one in $x$ should give the same state as the two steps in "
        "the other order. The two states differ by $2|R|$ times the area that the steps enclose, "
        "with",
        Formulas(r"R = \frac{d^2 u}{dx^2} - x u + 2 u^3"),
        "So they agree if $R = 0$, which is the Painlevé-II equation. Such Hamiltonians are a Lax "
        "pair, and are said to have zero curvature. Then all paths between two points give the "
        "same amplitudes $a_0$ and $a_1$. Here are two, which both start in state 0:",
        _PATHS,
        r"The path $P$ goes straight across. The path $P_\infty$ goes up, across and down, and "
        "each leg is a third of it. The read-out has the distance $D$ between their final states. "
        "We take the solution $v$ that has the value $0.5$ and the slope $0.2$ at $x = 0$, and "
        "spoil it by a factor $s$:",
        Formulas("u = s v", "R = 2 s (s^2 - 1) v^3"),
    ],
    symbols={
        "t, x": "the two times",
        "H, H_1": "the Hamiltonians of a step in $t$, and in $x$",
        "X, Y, Z": "the Pauli matrices",
        "u": "the function of $x$ in both Hamiltonians",
        "R": "by how much $u$ fails the Painlevé-II equation",
        "v": "a true solution of that equation",
        "s": "the factor that spoils it",
        r"P, P_\infty": "the straight path, and the way round",
        "a_0, a_1": "the amplitudes of the two states",
        "D": "the length of the difference between the two final state vectors",
    },
    parameter="Factor $s$",
    stops=[number(s / 50, 2) for s in range(-55, 56)],
    start="0.90",
    rows=("along $P$", r"along $P_\infty$"),
    panels=[
        Panel("Along the two paths", "fraction of the path", "$|a_0|^2$", (0, 1), (0, 1.05)),
        Panel(
            "The final amplitudes",
            "real part",
            "imaginary part",
            (-1.1, 1.1),
            (-1.1, 1.1),
            "square",
        ),
        Panel("How far they disagree", "factor $s$", "$D$", (-1.15, 1.15), (-0.1, 2.1)),
    ],
    frames=_frames,
    questions=[
        (
            "Which factors make the two paths agree, and why only these?",
            "At [[−1.00]], [[0.00]] and [[1.00]], $D$ is 0.000000. The equation is nonlinear: the "
            "factor multiplies two of its terms by $s$, but the third by $s^3$.",
        ),
        (
            "With the factor 1, the two curves still take different courses. Is that a fault?",
            "No. At [[1.00]] they read 0.4354 and 0.2943 midway, but there $P$ is at $x = -5$ and "
            r"$P_\infty$ at $x = 5$. The state depends on the point, and only the route to it does "
            "not matter. Both end at 0.1940.",
        ),
        (
            "Would the paths notice an error of 2% in $u$? What is that good for?",
            r"Yes: at [[1.02]], $D$ is 0.146837. $P$ sees $u$ only at $x = -5$, and $P_\infty$ "
            "crosses at $x = 5$. So their agreement ties the two ends of a solution tightly "
            "together, which the next lesson uses.",
        ),
    ],
)
