"""Lesson 1."""

import numpy as np

from .. import models
from .._core._types import Real
from .._solve._evolution._evolve import evolve
from .._solve._scattering._scatter import scatter
from ..plot._style import BLUE, GREEN, ORANGE
from ._lesson import Curve, Formulas, Frame, Lesson, Panel, cursor, number

#: The half-width of the widest window, and the times that follow its ripple of 24 radians a unit.
_REACH, _TIMES = 12, 961


def _frames(couplings: Real) -> list[Frame]:
    times, middle = np.linspace(-_REACH, _REACH, _TIMES), _TIMES // 2
    widths = np.geomspace(1, _REACH, 30)
    theories = [models.two_level(g) for g in couplings]
    solved = np.array([scatter(model.hamiltonian).matrix for model in theories])
    predicted = np.array([model.matrix for model in theories])
    phases, formula = (np.angle(-S[:, 1, 0]) for S in (solved, predicted))
    frames = []
    for k, (g, model) in enumerate(zip(couplings, theories, strict=True)):
        U = evolve(model.hamiltonian, -_REACH, _REACH, times=times).states
        windows = abs((U[middle:] @ U[middle::-1].conj().swapaxes(1, 2))[:, 0, 0]) ** 2
        p = model.probabilities[0, 0]
        ripple = 2 * g * np.sqrt(p * (1 - p)) / widths
        limit = Curve("predicted", "line", "$p$", [-_REACH, _REACH], [p, p], ORANGE)
        readout = {
            "$p$": (number(abs(solved[k, 0, 0]) ** 2), number(p)),
            r"$\theta$": (number(phases[k]), number(formula[k])),
            "$p_{12}$": (number(windows[-1]), ""),
            "$r$": ("", number(ripple[-1])),
        }
        band = [*widths, np.nan, *widths], [*(p + ripple), np.nan, *(p - ripple)]
        curves = [
            [Curve("solved", "line", "from $t = -12$", times, abs(U[:, 0, 0]) ** 2, BLUE), limit],
            [
                Curve("solved", "line", "from $-T$ to $T$", times[middle:], windows, BLUE),
                limit,
                Curve("predicted", "line", r"$p \pm r$", *band, GREEN),
            ],
            [
                Curve("solved", "points", "over all time", couplings[::4], phases[::4], BLUE),
                Curve("predicted", "line", r"$\theta$", couplings, formula, ORANGE),
                cursor(g),
            ],
        ]
        frames.append(Frame(readout, curves))
    return frames


LESSON = Lesson(
    name="1_one_crossing",
    title="One crossing",
    goal=(
        "Learn what happens when two energy levels are swept through each other, to both the "
        "probability and the phase. See why a simulation over a finite time misleads."
    ),
    explanation=[
        "Two states, 0 and 1, have the energies $+t$ and $-t$, which cross at the time $t = 0$. A "
        "constant coupling $g$ links their amplitudes $a_0$ and $a_1$. With $\\hbar = 1$, "
        "the Schrödinger equation reads:",
        Formulas(r"i \frac{da_0}{dt} = t a_0 + g a_1", r"i \frac{da_1}{dt} = g a_0 - t a_1"),
        r"Far from the crossing the coupling does little. There the states only gather the phases "
        r"$-\Theta$ and $+\Theta$. Start in state 0 long before the crossing, as "
        r"$a_0 = e^{-i\Theta}$. Long after it,",
        Formulas(
            r"a_0 = \sqrt{p} \, e^{-i\Theta}",
            r"a_1 = -\sqrt{1 - p} \, e^{i\theta} e^{i\Theta}",
            r"\Theta = \frac{t^2}{2} + \frac{g^2}{2} \ln |t|",
        ),
        r"Landau and Zener found the probability $p$ to stay. The amplitude that leaves also has a "
        r"definite phase, the Stokes phase $\theta$:",
        Formulas(
            r"p = e^{-\pi g^2}",
            r"\theta = \frac{\pi}{4} + \frac{g^2}{2} \ln 2 - \arg \Gamma\left(1 + \frac{i "
            r"g^2}{2}\right)",
        ),
        "Both formulas are about infinite times. A simulation from $-T$ to $T$ gives a probability "
        "$p_T$ that swings round $p$, by up to $r$ when $T$ is large. The read-out has both for "
        "$T = 12$.",
        Formulas(r"r = \frac{2 g \sqrt{p (1 - p)}}{T}"),
    ],
    symbols={
        r"\hbar": "Planck's constant, over $2\\pi$",
        "t": "time",
        "g": "the coupling",
        "a_0, a_1": "the amplitudes of the two states",
        r"\Theta": "the phase that a state gathers far from the crossing",
        "p": "the probability to stay in state 0, over all time",
        r"\theta": "the Stokes phase, in radians",
        r"\Gamma": r"Euler's gamma function; $\arg \Gamma(1 + 0.1 i) \approx -0.0573$",
        "T": "the half-width of a window of time",
        "p_T, p_{12}": "the probability to stay, in that window",
        "r": "the ripple: how far $p_T$ can lie from $p$",
    },
    parameter="Coupling $g$",
    stops=[number(g / 100, 2) for g in range(4, 121)],
    start="0.30",
    panels=[
        Panel("Passing the crossing", "time $t$", "$|a_0|^2$", (-_REACH, _REACH), (0, 1.05)),
        Panel("A finite window", "half-width $T$", "$p_T$", (0, _REACH), (0, 1.05)),
        Panel("The Stokes phase", "coupling $g$", r"$\theta$", (0, 1.25), (0.7, 1.7)),
    ],
    frames=_frames,
    questions=[
        (
            "Which coupling splits the state into two equal halves, and with what phase?",
            r"$p = \frac{1}{2}$ needs $g = \sqrt{(\ln 2)/\pi}$, which is [[0.47]]. There $p$ is "
            r"0.4996, and $\theta$ is 0.9252. The crossing is then a beam splitter.",
        ),
        (
            "From which coupling on do 19 of 20 systems leave state 0? Why is that called "
            "adiabatic?",
            "From [[0.98]] on, where $p$ is 0.0489. The lower eigenstate of the Hamiltonian is "
            "state 0 before the crossing, and state 1 after it. To leave state 0 is to stay in the "
            "lower eigenstate, as a slow change demands.",
        ),
        (
            "How well does the window $T = 12$ measure the beam splitter? What window gives six "
            "digits?",
            r"At [[0.47]] it gives 0.5216 for 0.4996, and $r$ is 0.0392. The ripple falls only as "
            r"$1/T$, so $r = 10^{-6}$ needs $T = 470\,000$. A simulation would have to follow a "
            r"phase $\Theta$ of $10^{11}$ radians.",
        ),
    ],
)
