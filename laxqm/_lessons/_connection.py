"""Lesson 5."""

from typing import cast

import numpy as np

from .. import painleve as pii
from .._core._errors import collecting
from .._core._types import Real
from .._solve._scattering._scatter import scatter
from ..painleve._formulas._phases import incoming_offsets
from ..plot._style import BLUE, GREEN, ORANGE
from ._lesson import Curve, Formulas, Frame, Lesson, Panel, cursor, number

_EPS, _ALPHA, _SECOND_PHASE = np.array([0.0, 1.0]), np.array([0.5, 0.4]), 2.4
#: The stops next to a flip, as shares of π.
_APPROACH = np.array([1e-2, 1e-3, 1e-4])
#: The ball starts from the asymptotic formula at −x0, which moves a flip by about 0.05/x0. So it
#: starts further out where a flip is near. Its swings are read at `_FAR`.
_X0, _X0_NEAR_A_FLIP, _FAR = 2000, 12_000, 1000


def _roll(data: pii.Incoming, share: float) -> pii.Solution:
    if abs(share - round(share)) > 2 * _APPROACH[0]:
        return pii.solve(pii.asymptote(data, -_X0), _FAR)
    # Here `solve` warns that rounding grows to 1e-6, which the read-out cannot show.
    with collecting():
        return pii.solve(pii.asymptote(data, -_X0_NEAR_A_FLIP), _FAR)


def _frames(shares: Real) -> list[Frame]:
    """At the phases Φ₁ that are these shares of π."""
    xs, dense = np.linspace(-10, 20, 751), np.union1d(shares, np.linspace(-0.5, 1.5, 200))
    offset = incoming_offsets(_EPS, _ALPHA)[0]
    data = {
        share: pii.Incoming(_EPS, alpha=_ALPHA, phases=[np.pi * share - offset, _SECOND_PHASE])
        for share in dense
    }
    solutions = [_roll(data[share], share) for share in shares]
    measured = [cast(pii.Outgoing, pii.fit(solution(_FAR))) for solution in solutions]
    scattered = [scatter(pii.hamiltonian(solution(0))).matrix[1, 0].real for solution in solutions]
    formulas = {share: pii.connect(data[share]) for share in dense}
    crossings = {share: pii.wkb(data[share]).matrix[1, 0].real for share in dense}
    amplitude = [
        Curve("solved", "points", "from the Lax pair", shares, scattered, BLUE),
        Curve("predicted", "line", "from crossings", dense, list(crossings.values()), ORANGE),
    ]
    action = [
        Curve("solved", "points", "from the swing", shares, [m.actions[1] for m in measured], BLUE),
        Curve(
            "predicted",
            "line",
            "from the formula",
            dense,
            [f.actions[1] for f in formulas.values()],
            ORANGE,
        ),
    ]
    frames = []
    for share, solution, out, S in zip(shares, solutions, measured, scattered, strict=True):
        expected, u, right = formulas[share], solution.u(xs), xs[xs >= 0]
        fall = xs[np.argmax(abs(u[:, 0]) > 1)]
        readout = {
            "$S_{10}$": (number(S), number(crossings[share])),
            r"$\sigma$": (number(out.sigma, 0), number(expected.sigma, 0)),
            "$I_1$": (number(out.actions[0], 3), number(expected.actions[0], 3)),
            "$I_2$": (number(out.actions[1], 2), number(expected.actions[1], 2)),
            "$x_f$": (number(fall, 1), ""),
        }
        ball = [
            Curve("solved", "line", "$u_1$", xs, u[:, 0], BLUE),
            Curve("solved", "line", "$u_2$", xs, u[:, 1], GREEN),
            Curve(
                "predicted",
                "line",
                "the valley $m$",
                right,
                expected.sigma * np.sqrt(right / 2),
                ORANGE,
            ),
        ]
        frames.append(Frame(readout, [ball, [*amplitude, cursor(share)], [*action, cursor(share)]]))
    return frames


_EVEN = [k / 40 for k in range(-20, 61) if k % 40]
_NEAR = [flip + side * step for flip in (0, 1) for side in (-1, 1) for step in _APPROACH]

LESSON = Lesson(
    name="5_connection_formulas",
    title="From amplitudes to connection formulas",
    goal=(
        "Use the crossings of lessons 1 to 3 and the paths of lesson 4 to predict how a nonlinear "
        "system ends. Watch one phase decide which way it breaks its symmetry."
    ),
    explanation=[
        "Take two coupled Painlevé-II equations, and read them as a ball at the point $(u_1, u_2)$ "
        r"of a plane, with $x$ as its time. Here $j$ is 1 or 2, $\varepsilon_1 = 0$ and "
        r"$\varepsilon_2 = 1$:",
        Formulas(r"\frac{d^2 u_j}{dx^2} = (x - \varepsilon_j - 2 u_1^2 - 2 u_2^2) u_j"),
        r"For $x < 0$ the ball swings in a bowl. Its two swings have the sizes $\alpha_1 = 0.5$ "
        r"and $\alpha_2 = 0.4$, and the phases $\varphi_1$ and $\varphi_2 = 2.4$. Far out,",
        Formulas(
            r"u_j \approx \frac{\alpha_j \sin(\Theta_j + \varphi_j)}{(\varepsilon_j - x)^{1/4}}",
            r"\Theta_j = \frac{2}{3} (\varepsilon_j - x)^{3/2} + \frac{\alpha_j^2 + 2\alpha_1^2 + "
            r"2\alpha_2^2}{4} \ln |x|",
        ),
        "At $x = 0$ the bottom turns into a hill. The ball falls along $u_1$ into a valley at "
        r"$m$, on the side $\sigma = \pm 1$. Its distance from the centre keeps swinging by $B_1$ "
        "round $|m|$, and $u_2$ swings by $B_2$. That defines the actions $I_1$ and $I_2$, which "
        "settle:",
        Formulas(
            r"m = \sigma \sqrt{\frac{x}{2}}",
            r"B_1 = \frac{\sqrt{2 I_1}}{(2x)^{1/4}}",
            r"B_2 = \sqrt{2 I_2}",
        ),
        "The equations have a Lax pair with three levels. At very negative $x$, level 0 crosses "
        "each other level twice. It passes with the probability $p_j$, and a turn has the phase "
        r"$\Phi_j$. The slider sets $\Phi_1$, which is $\varphi_1$ plus a constant:",
        Formulas(
            r"p_j = e^{-\pi \alpha_j^2}",
            r"\Phi_j = \varphi_j + \frac{\pi}{4} + \arg \Gamma\left(\frac{i \alpha_j^2}{2}\right) "
            r"- \kappa_j",
            r"\kappa_j = \left(\frac{\alpha_j^2}{2} + \alpha_1^2 + \alpha_2^2\right) \ln 2",
        ),
        "Adding the trajectories as in lesson 2 gives the amplitudes from level 0 to the levels 0 "
        "and 1:",
        Formulas(
            r"C = p_1 + (1 - p_1) e^{2 i \Phi_1}",
            r"S_{00} = p_2 C + (1 - p_2) e^{2 i \Phi_2}",
            r"S_{10} = 2 \sqrt{p_1 (1 - p_1) p_2} \sin \Phi_1",
        ),
        r"At very positive $x$, other crossings give $|S_{00}|^2 = 1 - e^{-4\pi I_1}$ and "
        r"$S_{10} = \sigma e^{-2\pi I_1 - \pi I_2}$. By lesson 4, both ends have the same "
        "amplitudes. Solving for the end of the motion gives its connection formulas:",
        Formulas(
            r"\sigma = \frac{S_{10}}{|S_{10}|}",
            r"I_1 = -\frac{\ln(1 - |S_{00}|^2)}{4\pi}",
            r"I_2 = -\frac{\ln |S_{10}|}{\pi} - 2 I_1",
        ),
        "For the solved row, the ball is rolled to $x = 1000$, where its swings are measured, and "
        "the three levels are evolved at $x = 0$. The ball has fallen at $x_f$, where $|u_1|$ "
        "first passes 1.",
    ],
    symbols={
        "x": "the ball's time",
        "j": "1 or 2",
        "u_j": "the ball's two coordinates",
        r"\varepsilon_j": "the time at which the bowl opens along $u_j$",
        r"\alpha_j, \varphi_j": "the size and the phase of a swing at the start",
        r"\Theta_j": "the phase that such a swing gathers",
        r"\sigma": "the side to which the ball falls",
        "m": "where the valley lies along $u_1$",
        "B_1, B_2": "the sizes of the outward and the sideways swing at the end",
        "I_1, I_2": "the actions of those swings",
        "x_f": "the time of the fall",
        r"p_j, \Phi_j": "the probability to pass level $j$, and the phase of a turn",
        r"\kappa_j": "a constant part of that phase",
        r"\Gamma": r"Euler's gamma function; $\arg \Gamma(0.125 i) \approx -1.6422$",
        "C": "the amplitude to get past both crossings with level 1",
        "S_{00}, S_{10}": "the amplitudes from level 0 to level 0, and to level 1",
    },
    parameter=r"Phase $\Phi_1/\pi$",
    stops=[number(share) for share in sorted([*_EVEN, *_NEAR])],
    start="0.2500",
    panels=[
        Panel("The ball", "$x$", "position", (-10, 20), (-4.2, 4.2)),
        Panel("The amplitude", r"$\Phi_1/\pi$", "$S_{10}$", (-0.5, 1.5), (-1, 1)),
        Panel("The sideways action", r"$\Phi_1/\pi$", "$I_2$", (-0.5, 1.5), (0, 2.8)),
    ],
    frames=_frames,
    questions=[
        (
            r"What does adding $\pi$ to the phase do to $\sigma$ and to $I_2$?",
            r"At [[0.2500]], $\sigma$ is 1 and $I_2$ is 0.13. At [[1.2500]] they are −1 and 0.13. "
            "The shift turns $u_1$ into $-u_1$, which is a symmetry of the equations.",
        ),
        (
            r"Approach a phase at which $\sigma$ flips. What does the ball do?",
            "It stays on the ridge $u_1 = 0$, and first rolls out along $u_2$. At [[0.0100]] it "
            "falls at 5.4, at [[0.0010]] at 7.6, and at [[0.0001]] only at 9.9. At the flip "
            "itself, on the separatrix, it would never fall.",
        ),
        (
            "How fast does $I_2$ grow on that approach?",
            "At [[0.0100]] it is 1.15, at [[0.0010]] it is 1.89, and at [[0.0001]] it is 2.62. By "
            r"the last formula, coming ten times closer adds only $(\ln 10)/\pi \approx 0.73$. "
            "That is why the peaks are so thin.",
        ),
    ],
)
