"""Lessons as HTML files, each with its script, formulas and data inside it."""

import json
import math
import re
from collections.abc import Sequence
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from plotly.offline import get_plotlyjs

from .._core._errors import InputError
from .._core._progress import stage
from .._files._output_files import check_target, replacing
from . import (
    _connection,
    _demkov_osherov,
    _one_crossing,
    _pulled_apart,
    _too_small,
    _two_crossings,
    _two_paths,
)
from ._lesson import Curve, Formulas, Frame, Lesson, Panel, Sketch
from ._mathematics import font_face, mathml, typeset

LESSONS = [
    _one_crossing.LESSON,
    _two_crossings.LESSON,
    _demkov_osherov.LESSON,
    _two_paths.LESSON,
    _connection.LESSON,
    _too_small.LESSON,
    _pulled_apart.LESSON,
]
#: The decimals of a point in a plot: one more than the read-out ever shows.
_DECIMALS = 7

_TITLE = "From level crossings to Painlevé"
_INTRODUCTION = (
    "Short lessons for students who have had one course in quantum mechanics. The first five lead "
    "from one level crossing to the solution of a nonlinear equation. Lesson 6 needs only lesson "
    "1, and lesson 7 builds on 3 and 4. Every predicted number follows from the formulas on its "
    "page, and every answer can be found with the slider."
)
_RULE = (
    "In every plot, solid lines and dots come from solving the equations. Dashed lines and rings "
    "are predictions. Dotted lines and crosses only show what is given, such as the levels."
)


def build(folder: Path, *, force: bool = False) -> list[Path]:
    """Write the index and the lessons into `folder`, and give their paths."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made a folder: {error.strerror}.") from None
    paths = [folder / f"{name}.html" for name in ("index", *(lesson.name for lesson in LESSONS))]
    for path in paths:
        check_target(path, force)
    pages, library = [_index()], get_plotlyjs()
    with stage("Computing the lessons") as report:
        for place, lesson in enumerate(LESSONS):
            with stage("One lesson"):
                frames = lesson.frames(np.array([float(s.replace("−", "-")) for s in lesson.stops]))
            pages.append(_lesson_page(place, frames, library))
            report((place + 1) / len(LESSONS))
    for path, page in zip(paths, pages, strict=True):
        with replacing(path) as scratch:
            scratch.write_text(page, "utf-8")
    return paths


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _page(title: str, body: str, scripts: str = "") -> str:
    return Template(_asset("page.html")).substitute(
        title=escape(title),
        style=font_face(body) + _asset("page.css"),
        body=body,
        scripts=scripts,
    )


def _link(lesson: Lesson, text: str) -> str:
    return f'<a href="{escape(lesson.name)}.html">{escape(text)}</a>'


def _index() -> str:
    items = "".join(
        f"<li>{_link(one, one.title)}<p>{typeset(one.goal)}</p></li>" for one in LESSONS
    )
    introduction = f"<p>{escape(_INTRODUCTION)}</p><p>{escape(_RULE)}</p>"
    return _page(_TITLE, f'<h1>{_TITLE}</h1>{introduction}<ol class="index">{items}</ol>')


def _lesson_page(place: int, frames: list[Frame], library: str) -> str:
    lesson, first = LESSONS[place], frames[0]
    neighbours = [
        _link(LESSONS[k], text.format(LESSONS[k].title))
        for k, text in ((place - 1, "← {}"), (place + 1, "{} →"))
        if 0 <= k < len(LESSONS)
    ]
    body = Template(_asset("lesson.html")).substitute(
        number=place + 1,
        title=escape(lesson.title),
        goal=typeset(lesson.goal),
        explanation="\n".join(map(_paragraph, lesson.explanation)),
        parameter=typeset(lesson.parameter),
        last=len(lesson.stops) - 1,
        start=lesson.stops.index(lesson.start),
        columns="".join(f'<th scope="col">{typeset(name)}</th>' for name in first.readout),
        rows="".join(
            f'<tr><th scope="row">{typeset(name)}</th>{"<td></td>" * len(first.readout)}</tr>'
            for name in lesson.rows
        ),
        panels="".join(map(_figure, lesson.panels, first.curves)),
        rule=escape(_RULE),
        questions="".join(
            f"<details><summary>{typeset(question)}</summary>"
            f"<p>{_with_stops(typeset(answer), lesson.stops)}</p></details>"
            for question, answer in lesson.questions
        ),
        symbols="".join(
            f"<dt>{mathml(symbol)}</dt><dd>{typeset(meaning)}</dd>"
            for symbol, meaning in lesson.symbols.items()
        ),
        neighbours="".join(neighbours),
    )
    data = json.dumps(_data(lesson, frames), allow_nan=False, separators=(",", ":"))
    scripts = [
        '<script type="application/json" id="data">' + data.replace("<", "\\u003c"),
        "<script>" + library,
        "<script>" + _asset("lesson.js"),
    ]
    return _page(lesson.title, body, "".join(f"{script}</script>\n" for script in scripts))


def _paragraph(part: str | Formulas | Sketch) -> str:
    if isinstance(part, Sketch):
        return _figure(*part)
    if isinstance(part, Formulas):
        equations = "".join(mathml(latex, displayed=True) for latex in part)
        return f'<div class="formulas">{equations}</div>'
    return f"<p>{typeset(part)}</p>"


def _figure(panel: Panel, curves: Sequence[Curve]) -> str:
    """All words stand outside the plot, where they can neither cover it nor move."""
    legend = "".join(
        f'<li><i class="{curve.source} {curve.shape}" style="color:{curve.colour}"></i>'
        f"<span>{typeset(curve.meaning)}</span></li>"
        for curve in curves
    )
    return (
        f"<figure><figcaption>{typeset(panel.title)}</figcaption>"
        f'<div class="y">{typeset(panel.y_label)}</div><div class="plot"></div>'
        f'<div class="x">{typeset(panel.x_label)}</div><ul class="legend">{legend}</ul></figure>'
    )


def _with_stops(html: str, stops: Sequence[str]) -> str:
    """Each ``[[stop]]`` as a button that takes the slider there."""
    return re.sub(
        r"\[\[(.+?)\]\]",
        lambda found: f'<button value="{stops.index(found[1])}">{found[1]}</button>',
        html,
    )


def _data(lesson: Lesson, frames: list[Frame]) -> dict[str, Any]:
    """What the script draws, with each distinct list of numbers stored once."""
    arrays: dict[tuple[float | None, ...], int] = {}

    def shared(values: ArrayLike) -> int:
        rounded = np.asarray(values, float).round(_DECIMALS).tolist()
        return arrays.setdefault(tuple(None if math.isnan(v) else v for v in rounded), len(arrays))

    sketches = [part for part in lesson.explanation if isinstance(part, Sketch)]
    drawn = [[*(sketch.curves for sketch in sketches), *frame.curves] for frame in frames]
    panels = [
        panel._asdict()
        | {"curves": [{"source": c.source, "shape": c.shape, "colour": c.colour} for c in curves]}
        for panel, curves in zip(
            [*(s.panel for s in sketches), *lesson.panels], drawn[0], strict=True
        )
    ]
    stops = [
        {
            "value": value,
            "readout": list(zip(*frame.readout.values(), strict=True)),
            "points": [[(shared(c.x), shared(c.y)) for c in curves] for curves in plots],
        }
        for value, frame, plots in zip(lesson.stops, frames, drawn, strict=True)
    ]
    return {"panels": panels, "stops": stops, "arrays": list(arrays)}
