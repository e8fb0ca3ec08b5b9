"""``laxqm scatter``."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import laxqm as lq

from .._core._errors import InputError
from .._core._intervals import time_text
from .._core._record import to_json
from .._core._report import as_text
from .._files._numbers import parse_real, parse_time
from .._files._text_files import as_path
from . import _options as opt
from ._figures import check_plot, save_plot
from ._predictions import is_linear, judge, judge_column, resolved, theory_of
from ._terminal import compile_notice, terminal

if TYPE_CHECKING:
    from .._hamiltonian._model_file import ModelFile

#: The library's advice to call a function that no command offers.
_USE_EVOLVE = re.compile(r",? or use evolve(?: on a finite interval)?")
#: Its advice to move an end of the sweep.
_MOVE_AN_END = re.compile(r"(?:the|finite|another) (?:start|end)\.|Stop short|shorter interval")

From = Annotated[
    str | None, opt.flag("--from", "TIME", "The start: a time, a pole or -inf. Overrides the file.")
]
To = Annotated[
    str | None, opt.flag("--to", "TIME", "The end: a time, a pole or inf. Overrides the file.")
]


def scatter(
    file: Annotated[Path, typer.Argument(metavar="FILE", help=opt.MODEL)],
    start: From = None,
    end: To = None,
    predict: Annotated[
        bool, typer.Option("--predict", help="Add the theory that applies, and the difference.")
    ] = False,
    tol: opt.Tol = "1e-10",
    rtol: Annotated[
        str | None, opt.flag("--rtol", "NUMBER", "The relative error allowed in a probability.")
    ] = None,
    digits: Annotated[int | None, opt.flag("--digits", "COUNT", "The decimals of S.")] = None,
    initial: Annotated[
        int | None, opt.flag("--initial", "LEVEL", "Find only the probabilities from this level.")
    ] = None,
    method: opt.Method = "auto",
    plot: opt.Plot = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Find the exact scattering matrix of a model.

    FILE gives the matrices of H = A0 + A1 t + …, as in: A0 = [[0, 0.4], [0.4, 0]] on one line and
    A1 = { diag = [1, -1] } on the next. Each table [[term]] adds a matrix times a formula f, such
    as "sech(t)" or "1/t". The sweep runs from -inf to inf, unless the flags or the file's from and
    to say otherwise. The line hermitian = false allows loss or gain, and c_ops = [{ diag = [0.3,
    -0.3] }] adds dephasing.

    --predict takes independent crossings for a linear model, Dykhne's formula or the adiabatic
    impulse for two levels, and the turning points for any other polynomial.

    --initial serves a linear model of up to 65,536 levels. Give a large one as the JSON of a sparse
    Hamiltonian.
    """
    from .._hamiltonian._model_file import read_model  # which is slow to load for --help

    with terminal(as_json=as_json, quiet=quiet) as output:
        model, accuracy = read_model(as_path("FILE", file)), parse_real("--tol", tol)
        H = model.between(*_interval(model, start, end))
        relative = None if rtol is None else parse_real("--rtol", rtol)
        check_plot(plot, force)
        with compile_notice(quiet):
            if initial is not None:
                with _advising_flags():
                    column = lq.scatter(
                        H,
                        initial=initial,
                        method=method,
                        tol=accuracy,
                        rtol=relative,
                        digits=digits,
                    )
                    theory = lq.independent_crossings(H) if predict else None
                report, extras = judge_column(column, theory)
                output.show(as_text(report), lambda: column.to_dict() | to_json(extras))
                save_plot(plot, lambda: lq.plot.column(column, extras.get("predicted")))
                return
            with _advising_flags():
                predicted = theory_of(H) if predict else None

                def solve(rtol: float | None) -> "lq.Scattering":
                    return lq.scatter(H, method=method, tol=accuracy, rtol=rtol, digits=digits)

                exact = solve(rtol=relative)
                if relative is None and isinstance(predicted, lq.Dykhne):
                    exact = resolved(exact, solve)
            report, extras = exact._report(), dict[str, object]()
            if is_linear(H):
                rules = lq.models.constraints(H, exact)
                report += rules._report()
                extras["constraints"] = rules
            if predicted is not None:
                judged, findings = judge(H, exact, predicted)
                report, extras = [*report, *judged], extras | findings
            output.show(as_text(report), lambda: exact.to_dict() | to_json(extras))
            save_plot(plot, lambda: lq.plot.scattering(H, exact, predicted))


def _interval(model: "ModelFile", start: str | None, end: str | None) -> tuple[float, float]:
    """The ends that the flags give, and the file's for the others."""
    first = model.start if start is None else parse_time("--from", start)
    last = model.end if end is None else parse_time("--to", end)
    if not first < last:
        origins = [
            flag if text is not None else "the file" if abs(t) < math.inf else "the default"
            for flag, text, t in (("--from", start, first), ("--to", end, last))
        ]
        raise InputError(
            f"The sweep must start before it ends, but {origins[0]} starts it at "
            f"{time_text(first)}, and {origins[1]} ends it at {time_text(last)}."
        )
    return first, last


@contextmanager
def _advising_flags() -> Iterator[None]:
    """Word the library's refusals for someone who has flags and a file, and no Python."""
    try:
        yield
    except InputError as error:
        message = _USE_EVOLVE.sub("", str(error))
        if _MOVE_AN_END.search(message):
            message += " The flags --from and --to set the ends, as do from and to in the file."
        raise InputError(message) from None
