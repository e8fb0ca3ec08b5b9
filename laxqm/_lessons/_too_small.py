"""Lesson 6."""

import numpy as np
from scipy.special import erf

from .. import models
from .._core._types import Real
from .._hamiltonian._hamiltonian import Hamiltonian
from .._solve._scattering._scatter import frame, scatter
from .._solve._spectrum._populations import populations
from .._theory._dykhne import dykhne
from .._theory._sheets import Sheets
from .._theory._stokes_lines import STOKES, lines_from
from .._theory._turning_points import approaches
from ..plot._style import BLACK, BLUE, GREEN, ORANGE, VERMILION
from ._lesson import Curve, Formulas, Frame, Lesson, Panel, cursor, number
from ._superadiabatic_step import upper_population

_REACH, _PLANE = 3, 9
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _tiny(value: float) -> str:
    mantissa, _, exponent = f"{value:.2e}".partition("e")
    return f"{mantissa}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def _stokes_lines(H: Hamiltonian) -> Curve:
    sheets = Sheets(H, None, "lessons")
    (way,) = approaches(sheets)
    upper = [line.times for line in lines_from(sheets, way, (0, 1), STOKES)]
    times = np.concatenate([[*part, np.nan] for line in upper for part in (line, line.conj())])
    return Curve("predicted", "line", "Stokes lines", times.real, times.imag, GREEN)


def _frames(couplings: Real) -> list[Frame]:
    times = np.linspace(-_REACH, _REACH, 31)
    at_one = int(abs(times - 1).argmin())
    hamiltonians = [models.two_level(g).hamiltonian for g in couplings]
    solved, in_doubles = (
        np.array([abs(scatter(H, rtol=rtol).matrix[0, 0]) ** 2 for H in hamiltonians])
        for rtol in (1e-8, None)
    )
    theories = [dykhne(H) for H in hamiltonians]
    predicted = np.array([theory.probability for theory in theories])
    exponents = [
        Curve("solved", "line", "in many digits", couplings, np.log10(solved), BLUE),
        Curve("solved", "points", "in 16 digits", couplings, np.log10(in_doubles), VERMILION),
        Curve("predicted", "points", "$e^{-2D}$", couplings[::2], np.log10(predicted[::2]), ORANGE),
    ]
    frames = []
    for g, H, p, theory in zip(couplings, hamiltonians, solved, theories, strict=True):
        D, (meeting,) = theory.actions[0].imag, theory.times
        step = upper_population(g, times, round(D)) / p
        phase = times * np.hypot(times, g) + g**2 * np.arcsinh(times / g)
        berry = (1 + erf(phase / np.sqrt(2 * D))) ** 2 / 4
        bump = populations(H, [-_REACH, 0], frame(H, -_REACH)[:, 0], basis="adiabatic")[1, 1]
        readout = {
            "$p$": (_tiny(p), _tiny(theory.probability)),
            "$b$": (_tiny(bump), _tiny(1 / (16 * g**4))),
            "$s$ at $t = 1$": (number(step[at_one], 2), number(berry[at_one], 2)),
        }
        curves = [
            [*exponents, cursor(g)],
            [
                Curve("given", "line", "real time", [-2 * _PLANE, 2 * _PLANE], [0, 0], BLACK),
                Curve(
                    "predicted",
                    "points",
                    r"$\pm t_c$",
                    [0, 0],
                    [meeting.imag, -meeting.imag],
                    ORANGE,
                ),
                _stokes_lines(H),
            ],
            [
                Curve("solved", "points", "solved in many digits", times, step, BLUE),
                Curve("predicted", "line", "$s$", times, berry, ORANGE),
            ],
        ]
        frames.append(Frame(readout, curves))
    return frames


LESSON = Lesson(
    name="6_too_small_to_see",
    title="Too small to see",
    goal=(
        "Meet a probability of $10^{-40}$, which an ordinary simulation cannot see. Learn that it "
        "is decided in complex time, and watch it arise in one smooth step."
    ),
    explanation=[
        r"Return to lesson 1, with the energies $\pm t$ and a large coupling $g$. The true levels "
        r"lie at $\pm E$, and never meet. A system in the lower one jumps to the upper one with a "
        "tiny probability $p$. In complex time the levels do meet, at the turning points "
        r"$\pm t_c$:",
        Formulas(r"E = \sqrt{t^2 + g^2}", "t_c = i g"),
        "Let the system go up the imaginary axis to $t_c$, change level there, and come back. On "
        "that detour the usual phase factor is a real decay, $e^{-D}$. With $t = iy$, this is "
        "Dykhne's formula:",
        Formulas(r"D = 2 \int_0^g \sqrt{g^2 - y^2} \, dy = \frac{\pi g^2}{2}", "p = e^{-2D}"),
        "When does the jump happen? The upper level does not tell. It borrows amplitude while its "
        "state turns, and gives nearly all of it back. At $t = 0$ its probability has a bump of "
        "about the height",
        Formulas(r"b = \frac{1}{16 g^4}"),
        "Berry took this borrowed part into the definition of the two states, order by order in "
        "$1/g^2$. The corrections shrink up to the order $D$, and then grow. Stopping there gives "
        "the superadiabatic states. The upper one has the probability $s p$, where the share $s$ "
        "rises from 0 to 1, with a ripple of a few percent that this formula leaves out:",
        Formulas(
            r"s = \frac{1}{4} \left(1 + \operatorname{erf} \frac{w}{\sqrt{2D}}\right)^2",
            r"w = 2 \int_0^t \sqrt{\tau^2 + g^2} \, d\tau",
        ),
        "Here $w$ is the phase between the levels. Where it is purely imaginary, one level's wave "
        "outweighs the other's most. Such curves are the Stokes lines, and three leave each "
        "turning point. The step happens where one of them crosses real time.",
    ],
    symbols={
        "t": "time, which may be complex",
        r"y, \tau": "imaginary and real time, under an integral",
        "g": "the coupling",
        "E": "the energy of the upper level",
        "t_c": "the turning point, at which $E = 0$",
        "D": "the exponent of the decay on the detour",
        "p": "the probability to end in the upper level",
        "b": "the probability of the upper level at $t = 0$",
        "w": "the phase between the two levels, counted from $t = 0$",
        "s": "the share of $p$ that has arrived in the upper superadiabatic state",
        r"\operatorname{erf}": "the error function, which rises from $-1$ to 1",
    },
    parameter="Coupling $g$",
    stops=[number(g, 2) for g in sorted([*np.arange(2, 5.3, 0.25), 5.41, 5.75, 6])],
    start="3.00",
    panels=[
        Panel("The probability", "coupling $g$", r"$\log_{10} p$", (1.9, 6.1), (-52, 0)),
        Panel(
            "Complex time",
            "real part of $t$",
            "imaginary part of $t$",
            (-_PLANE, _PLANE),
            (-_PLANE, _PLANE),
            "square",
        ),
        Panel("The superadiabatic step", "time $t$", "share $s$", (-_REACH, _REACH), (-0.05, 1.15)),
    ],
    frames=_frames,
    questions=[
        (
            "Which coupling gives a probability of about $10^{-40}$? Would an ordinary simulation "
            "see it?",
            "At [[5.41]], $p$ is 1.17×10⁻⁴⁰. A computer's 16 digits leave about $10^{-15}$ of "
            "rounding in an amplitude. So their dots level off near $10^{-30}$, and are wrong "
            "there by ten powers of ten.",
        ),
        (
            "Double the coupling, from 3 to 6. What happens to the bump, and to the jump?",
            "At [[3.00]], $b$ is 7.85×10⁻⁴ and $p$ is 5.26×10⁻¹³. At [[6.00]] they are 4.83×10⁻⁵ "
            "and 7.63×10⁻⁵⁰. The bump falls by about $16$, as a power of $g$ does. But $D$ grows "
            "fourfold, so $p$ goes into its fourth power. No series in $1/g^2$ could find it.",
        ),
        (
            "The turning points move away as $g$ grows. Does the step take longer?",
            r"No. At [[3.00]] the predicted share at $t = 1$ is 0.90, and at [[6.00]] it is 0.89. "
            r"Near the step $w \approx 2 g t$ and $\sqrt{2D} = g \sqrt{\pi}$, so $g$ cancels.",
        ),
    ],
)
