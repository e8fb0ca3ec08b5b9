"""What a lesson consists of.

In every text, ``$…$`` is mathematics in LaTeX. In an answer, ``[[0.47]]`` is a stop of the slider,
and a number outside mathematics is one that the read-out shows at the stop named last.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from .._core._types import Real
from ..plot._style import GREY

#: Where a curve comes from, which alone decides whether it is solid, dashed or dotted.
Source = Literal["solved", "predicted", "given"]
Shape = Literal["line", "points", "arrows"]


class Curve(NamedTuple):
    """A curve or points, with the words that the legend has for it at every stop."""

    source: Source
    shape: Shape
    meaning: str
    x: ArrayLike
    y: ArrayLike
    colour: str


class Panel(NamedTuple):
    """A plot whose axes stay still while the slider moves."""

    title: str
    x_label: str
    y_label: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    scale: Literal["linear", "square", "logarithmic x"] = "linear"


class Sketch(NamedTuple):
    """A plot within the explanation, which the slider leaves alone."""

    panel: Panel
    curves: Sequence[Curve]


class Formulas(tuple[str, ...]):
    """Displayed equations in LaTeX, which share a line where the screen is wide enough."""

    def __new__(cls, *equations: str) -> "Formulas":
        return super().__new__(cls, equations)


class Frame(NamedTuple):
    """What one stop shows: both rows of the read-out by column, and the curves of each panel."""

    readout: Mapping[str, tuple[str, str]]
    curves: Sequence[Sequence[Curve]]


@dataclass(frozen=True)
class Lesson:
    """One page. `frames` computes a `Frame` for each of the slider's `stops`."""

    name: str
    title: str
    goal: str
    explanation: Sequence[str | Formulas | Sketch]
    #: What each symbol on the page stands for, by its LaTeX.
    symbols: Mapping[str, str]
    parameter: str
    #: The values as they are shown, so that a student computes with just the same number.
    stops: Sequence[str]
    start: str
    panels: Sequence[Panel]
    frames: Callable[[Real], list[Frame]]
    questions: Sequence[tuple[str, str]]
    rows: tuple[str, str] = ("solved", "predicted")


def number(value: float, decimals: int = 4) -> str:
    """A number of the read-out, with a true minus sign."""
    return f"{value:z.{decimals}f}".replace("-", "−")


def point(source: Source, meaning: str, value: complex, colour: str) -> Curve:
    """One point of the complex plane."""
    return Curve(source, "points", meaning, [value.real], [value.imag], colour)


def marks(meaning: str, places: Sequence[float]) -> Curve:
    """Vertical lines at these places, taller than any panel."""
    x = [at for place in places for at in (place, place, float("nan"))]
    return Curve("given", "line", meaning, x, [-100, 100, float("nan")] * len(places), GREY)


def cursor(value: float) -> Curve:
    """A vertical line at the slider's value."""
    return marks("the slider", [value])
