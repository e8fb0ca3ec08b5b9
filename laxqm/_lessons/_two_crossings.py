"""Lesson 2."""

import numpy as np

from .. import models
from .._core._types import Real
from .._solve._evolution._evolve import evolve
from .._solve._scattering._scatter import frame, scatter
from ..models._closed_forms._interfering import parabolic_trajectories
from ..plot._style import BLUE, GREEN, ORANGE, PINK
from ._lesson import Curve, Formulas, Frame, Lesson, Panel, cursor, marks, number, point

_G, _REACH = 1.0, 5


def _frames(depths: Real) -> list[Frame]:
    times, dense = np.linspace(-_REACH, _REACH, 801), np.linspace(depths[0], depths[-1], 300)
    fringes = [models.parabolic(_G, c).probabilities[1, 0] for c in dense]
    hamiltonians = [models.parabolic(_G, c).hamiltonian for c in depths]
    solved = np.array([scatter(H).matrix[1, 0] for H in hamiltonians])
    frames = []
    for c, H, amplitude in zip(depths, hamiltonians, solved, strict=True):
        states = evolve(H, -_REACH, _REACH, psi0=frame(H, -_REACH)[:, 0], times=times).states
        changed = abs(states[:, 1]) ** 2
        (early, late), p, dynamical, stokes = parabolic_trajectories(_G, c)
        tips, crossing = np.array([0, early, early + late]), np.sqrt(c)
        P = abs(tips[-1]) ** 2
        readout = {
            "$P$": (number(abs(amplitude) ** 2), number(P)),
            "$P_m$": (number(changed[len(times) // 2]), number(1 - p)),
            "$p$": ("", number(p)),
            r"$\Sigma$": ("", number(dynamical, 3)),
            r"$\varphi_S$": ("", number(stokes, 3)),
        }
        steps = (
            [-_REACH, -crossing, -crossing, crossing, crossing, _REACH],
            np.repeat([0, 1 - p, P], 2),
        )
        curves = [
            [
                Curve("solved", "line", "solved", times, changed, BLUE),
                Curve("predicted", "line", "0, then $P_m$, then $P$", *steps, ORANGE),
                marks("the crossings", [-crossing, crossing]),
            ],
            [
                Curve("predicted", "arrows", "$A_1$", tips[:2].real, tips[:2].imag, GREEN),
                Curve("predicted", "arrows", "$A_2$", tips[1:].real, tips[1:].imag, PINK),
                point("predicted", "$A_1 + A_2$", tips[-1], ORANGE),
                point("solved", "solved", amplitude, BLUE),
            ],
            [
                Curve("solved", "points", "solved", depths, abs(solved) ** 2, BLUE),
                Curve("predicted", "line", "$P$", dense, fringes, ORANGE),
                cursor(c),
            ],
        ]
        frames.append(Frame(readout, curves))
    return frames


LESSON = Lesson(
    name="2_two_crossings",
    title="Two crossings",
    goal=(
        "See that two crossings in a row make an interferometer in time. Learn to predict its "
        "fringes by adding one amplitude for each trajectory."
    ),
    explanation=[
        r"Now the two states have the energies $\pm(t^2 - c)$, and the coupling is $g = 1$. They "
        r"cross twice, at $t = \pm\sqrt{c}$. There the energies change at the rate $2\sqrt{c}$, "
        "where lesson 1 had the rate 1. So the probability $p$ to pass straight through one "
        "crossing, and the probability $P_m$ of state 1 midway between the two, are",
        Formulas(r"\delta = \frac{g^2}{4\sqrt{c}}", r"p = e^{-2\pi\delta}", "P_m = 1 - p"),
        "Two trajectories lead from state 0 to state 1. One turns at the first crossing and passes "
        "straight through the second. The other passes through the first and turns at the second. "
        r"In between they ride on different levels, and gather the phases $\pm\Sigma$. Each turn "
        r"adds a Stokes phase $\varphi_S$:",
        Formulas(
            r"\Sigma = \int_{-\sqrt{c}}^{\sqrt{c}} \sqrt{(t^2 - c)^2 + g^2} \, dt",
            r"\varphi_S = \frac{\pi}{4} + \delta (\ln \delta - 1) + \arg \Gamma(1 - i\delta)",
        ),
        r"This differs from the Stokes phase of lesson 1, because $\Sigma$ holds the true energy, "
        "coupling included, and so has counted a part of that phase already. The amplitudes of the "
        "two trajectories, and the probability $P$ to end in state 1, are",
        Formulas(
            r"A_1 = \sqrt{p (1 - p)} \, e^{-i (\Sigma + \varphi_S)}",
            r"A_2 = -\sqrt{p (1 - p)} \, e^{i (\Sigma + \varphi_S)}",
        ),
        Formulas(r"P = 4 p (1 - p) \, \sin^2(\Sigma + \varphi_S)"),
        "That is $|A_1 + A_2|^2$, and its fringes are named after Stückelberg. It treats each "
        "crossing as if the other were far away, which is the independent-crossing approximation.",
    ],
    symbols={
        "t": "time",
        "c": "the depth of the parabola",
        "g": "the coupling",
        r"\delta": "how slow one crossing is",
        "p": "the probability to pass straight through one crossing",
        "P_m": "the probability of state 1 midway, at $t = 0$",
        r"\Sigma": "the phase that one level gathers between the crossings",
        r"\varphi_S": "the Stokes phase that goes with the true energies",
        r"\Gamma": r"Euler's gamma function; $\arg \Gamma(1 - 0.1 i) \approx 0.0573$",
        "A_1, A_2": "the amplitudes to turn at the first crossing, and at the second",
        "P": "the probability to end in state 1",
    },
    parameter="Depth $c$",
    stops=[number(c / 20, 2) for c in range(20, 141)],
    start="3.50",
    panels=[
        Panel("Both crossings", "time $t$", "probability of state 1", (-_REACH, _REACH), (0, 1.05)),
        Panel(
            "Two amplitudes add up",
            "real part",
            "imaginary part",
            (-1.1, 1.1),
            (-1.1, 1.1),
            "square",
        ),
        Panel("The fringes", "depth $c$", "$P$", (0.9, 7.1), (0, 1.05)),
    ],
    frames=_frames,
    questions=[
        (
            "Find a depth at which the system returns to state 0. Did nothing happen on the way?",
            "The first is [[1.10]], where $P$ is 0.0009. Yet midway the probability of state 1 is "
            "0.9664. Another is [[3.30]], with 0.0023 at the end and 0.7139 midway. The two arrows "
            "point in opposite directions, and cancel.",
        ),
        (
            "How far apart are the first two such depths, and the last two? Why?",
            r"From [[1.10]] to [[2.35]] is $1.25$, but from [[6.20]] to [[6.80]] is only $0.60$. "
            r"Each fringe takes a further $\pi$ of $\Sigma$. That is about the area under the "
            r"parabola, $\frac{4}{3} c \sqrt{c}$, which grows faster than $c$.",
        ),
        (
            "Where does the prediction of $P$ fail most, and why?",
            "At [[1.50]], where it gives 0.4120 for 0.4800. A crossing lasts for a finite time. At "
            "a small depth the second begins before the first has ended, so they are not "
            "independent.",
        ),
    ],
)
