"""What the asymptotic formulas leave out, and how far out it becomes small.

The manual lists these terms under "The full corrections". Each is the size of the next order of the
perturbation theory there. An error δJ of an action also enters the phases, as δJ ln|x|. The numbers
in front were measured: they are round values that bound the errors of 2,000 marched solutions.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core._types import Real
from .._data import Incoming, Outgoing
from ._pair_sums import inverse_gaps, row_blocks

#: The estimate above which the formulas keep less than one digit, and warn.
POOR = 0.1
#: The error that the manual promises otherwise. It leaves the estimate room to be too low.
LARGEST_UNWARNED = 2 * POOR
#: A warning advises the |x| that leaves this error, if the limits allow it.
_ADVISED = 0.03
#: The advice is one of these round numbers, times a power of ten.
_ROUND = (1, 1.5, 2, 3, 5, 7)
#: No phase can be further off, so a larger estimate says only that no digit is left.
_NO_DIGIT = math.pi

_GAPS, _SPREAD = "the gaps of ε at these amplitudes", "the size of ε"
_ITSELF, _LEFT_OUT = "the asymptotic formula", "a formula without the full corrections"
_AMPLITUDES, _ACTIONS, _FAINT = "the size of α", "the size of the actions", "so small an I_1"
#: What to change, if no |x| is large enough.
_CURES = {
    _GAPS: "Widen the gaps of ε, or lower the amplitudes.",
    _SPREAD: "Lower the largest ε.",
    _AMPLITUDES: "Lower α.",
    _ACTIONS: "Lower the actions.",
    _FAINT: "Only ϕ_1 is affected.",
    _LEFT_OUT: "Use the full corrections.",
    _ITSELF: "",
}


class _Term(NamedTuple):
    """The error (size + logarithmic × ln|x|)/|x|^power."""

    cause: str
    power: float
    size: float
    logarithmic: float = 0.0


class Remainder:
    """The largest error of an amplitude, an action or a phase that a formula makes, against |x|.

    The true error beats with the phases, and this estimates the height of its peaks.
    """

    def __init__(self, *sides: tuple[Incoming | Outgoing, str, float]) -> None:
        """Each side is some data, their corrections, and a factor on their error."""
        with np.errstate(all="ignore"):
            self._sides = [
                (_incoming(data, kind) if isinstance(data, Incoming) else _outgoing(data, kind), by)
                for data, kind, by in sides
            ]

    @classmethod
    def of(cls, data: Incoming | Outgoing, corrections: str = "full") -> "Remainder":
        """That of one formula."""
        return cls((data, corrections, 1.0))

    def at(self, x: float) -> float:
        """The error at this x."""
        return sum(self._by_cause(x).values())

    def reach(self, error: float, furthest: float) -> float | None:
        """The first round |x| that leaves at most this error, if there is one up to `furthest`."""
        return next((x for x in _round_numbers(furthest) if self.at(x) <= error), None)

    def complaint(self, name: str, x: float) -> str:
        """The sentence that x, called `name`, is too small."""
        error = self.at(x)
        harm = f"off by up to about {error:.2g}" if error < _NO_DIGIT else "off in every digit"
        return f"{name} = {abs(x):g} is too small for {self._cause(x)}: the data may be {harm}."

    def advice(self, name: str, furthest: float, otherwise: str = "") -> str:
        """The value of `name` to take, or what to do if none up to `furthest` is enough."""
        last = _round_numbers(furthest)[-1]
        better = self.reach(_ADVISED, furthest) or last
        if self.at(better) <= POOR:
            return f"Raise {name} to {better:,.0f}, which leaves about {self.at(better):.1g}."
        cure = otherwise or self.cure(last)
        return f"Even {name} = {last:,.0f}, about the most that can be used, is too small. {cure}"

    def cure(self, x: float) -> str:
        """What to change, if |x| cannot be raised beyond this."""
        return _CURES[self._cause(x)]

    def _cause(self, x: float) -> str:
        errors = self._by_cause(x)
        return max(errors, key=errors.__getitem__)

    def _by_cause(self, x: float) -> dict[str, float]:
        """The parts of the error, on the side where it is largest."""
        if abs(x) < 1:
            return {_ITSELF: math.inf}
        logarithm, sides = math.log(abs(x)), []
        for terms, factor in self._sides:
            errors = dict.fromkeys(_CURES, 0.0)
            for cause, power, size, logarithmic in terms:
                error = factor * (float(size) + float(logarithmic) * logarithm) / abs(x) ** power
                errors[cause] += math.inf if math.isnan(error) else error
            sides.append(errors)
        return max(sides, key=lambda errors: sum(errors.values()))


def _round_numbers(furthest: float) -> list[float]:
    powers = range(1, int(math.log10(max(furthest, 10))) + 1)
    return [1.0, *(x for power in powers for r in _ROUND if (x := r * 10.0**power) <= furthest)]


def _incoming(data: Incoming, corrections: str) -> list[_Term]:
    """With s = √−x, component k modulates J_j by the share J_k/sΔ, and shifts θ_j by `shift`/s."""
    moving = data.alpha > 0
    eps, J = data.eps[moving], data.alpha[moving] ** 2 / 2
    if not len(J):
        return [_Term(_ITSELF, 1, 0)]
    total = float(J.sum())
    first, second, swing, lag = _beat_sums(eps, J)
    shift = second / 2 - J * first
    # The beats are taken at the uncorrected actions and phases, and as if their rate were constant.
    beats = np.zeros(len(J))
    for rows in row_blocks(len(J)):
        detuning = 2 * abs(shift[rows, None] - shift) + swing[rows, None] + swing
        beats[rows] = np.linalg.norm(J * inverse_gaps(eps, rows) * detuning, axis=1)
    beats += lag
    terms = [
        _Term(_GAPS, 1, 0.4 * float(beats.max()), 0.4 * float((J * beats).max())),
        _Term(_SPREAD, 1, float((J * eps + total * eps + J @ eps).max()) / 2),
        _Term(_AMPLITUDES, 1.5, 0.7 * total + total**2, 0.4 * total + 1.5 * total**2),
        _Term(_ITSELF, 1.5, 0.15),
    ]
    if corrections != "full":
        printed = J * first * (corrections == "paper")
        size = (swing / 2 + abs(shift - printed)).max()
        terms.append(_Term(_LEFT_OUT, 0.5, 0.7 * float(size), 0.2 * float((J * swing).max())))
    return terms


def _beat_sums(points: Real, J: Real) -> Real:
    """Σ J_k/Δ and Σ J_k²/Δ, and the sizes of Σ J_k/Δ and Σ J_k/2Δ² if each term had a phase."""
    sums = np.empty((4, len(J)))
    for rows in row_blocks(len(J)):
        inverse = inverse_gaps(points, rows)
        squares = inverse**2
        sums[:2, rows] = inverse @ J, inverse @ J**2
        sums[2:, rows] = np.sqrt(squares @ J**2), np.sqrt(squares**2 @ J**2) / 2
    return sums


def _outgoing(data: Outgoing, corrections: str) -> list[_Term]:
    """The radius has the action I_1, and the angles have the actions I and the frequencies ω."""
    moving = data.actions[1:] > 0
    I_1, actions = float(data.actions[0]), data.actions[1:][moving]
    omega = np.sqrt(data.eps[1:][moving])
    # The angles and the growth of √(x/2) push the radius, whatever its own amplitude is.
    push, root = float(actions @ omega), math.sqrt(I_1)
    terms = [
        _Term(_ACTIONS, 1.5, I_1 + I_1**2, 6 * I_1 + 9 * I_1**2),
        _Term(_ITSELF, 1.5, 0.2),
        _Term(_SPREAD, 1.25, root * push, 2 * root * push),
    ]
    if I_1:
        terms += [_Term(_FAINT, 1.25, 1.7 * push / root), _Term(_FAINT, 2.25, 0.1 / root)]
    if len(actions):
        fastest, largest = float(omega[-1]), float(actions.max())
        beats = _beat_sums(omega, actions)[2] + (actions / omega).sum() + 0.5 / omega
        terms += [
            _Term(_GAPS, 1, 0.75 * (1 + largest) * beats.max(), (beats * actions).max()),
            _Term(_SPREAD, 1.25, 0.5 * root * fastest, root * (omega * actions).max()),
            _Term(_SPREAD, 1.5, 4 * fastest**2 * (I_1 * fastest + push)),
            # At x = 2ε the radius is in resonance with an angle.
            _Term(_SPREAD, 4, (2 * fastest**2) ** 4),
        ]
    if corrections != "full":
        terms += _printed(I_1, actions, omega, corrections)
    return terms


def _printed(I_1: float, actions: Real, omega: Real, corrections: str) -> list[_Term]:
    """What the paper's formula lacks: the second harmonic of the radius, and its swing in u_j′."""
    root = math.sqrt(I_1)
    terms = [_Term(_LEFT_OUT, 0.75, 1.5 * root * (1 + 2 * I_1), 4 * root * I_1)]
    if len(actions):
        swing = 2 * root / omega
        shift = 4 * math.sqrt(2) * max(actions @ omega, I_1 * omega[-1])
        left_out = shift if corrections == "none" else shift / 4
        terms += [
            _Term(
                _LEFT_OUT, 0.25, (swing * (1 + 2 * actions)).max(), 1.5 * (swing * actions).max()
            ),
            _Term(_LEFT_OUT, 0.5, float(2.5 * swing**2 @ actions + left_out)),
        ]
    return terms
