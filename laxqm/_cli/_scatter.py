"""``laxqm scatter``."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
from ._predictions import Solve, is_linear, judge, resolved, theory_of, whole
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
    settings: opt.Set = None,
    vary: Annotated[
        list[str] | None,
        opt.flag("--vary", "AXIS", "Many values for such a name: T=0.5:3:100, or g=0.1,0.4."),
    ] = None,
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
    basis: Annotated[
        str, opt.flag("--basis", "KIND", "diabatic, or adiabatic for the states by their energy.")
    ] = "diabatic",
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

    --set and --vary change the names in the file's [args]. Each --vary adds an axis to a batch, as
    NAME=FIRST:LAST:COUNT, with both ends included, or as NAME=LIST. --plot then draws the
    probability to stay in state 0, or in that of --initial.

    --predict takes independent crossings for a linear model, Dykhne's formula or the adiabatic
    impulse for two levels, and the turning points for any other polynomial.

    --initial also serves a linear model of up to 65,536 levels. Give a large one as the JSON of a
    sparse Hamiltonian.
    """
    from .._hamiltonian._model_file import read_model  # which is slow to load for --help

    with terminal(as_json=as_json, quiet=quiet) as output:
        model, accuracy = read_model(as_path("FILE", file)), parse_real("--tol", tol)
        interval, values = _interval(model, start, end), opt.parameters(settings, vary)
        H = model.H.bind(**values).between(*interval) if values else model.between(*interval)
        options: dict[str, Any] = {"method": method, "tol": accuracy, "digits": digits}
        options["rtol"] = None if rtol is None else parse_real("--rtol", rtol)
        solve: Solve = partial(lq.scatter, H, **options, initial=initial, basis=basis)
        check_plot(plot, force)
        if plot and len(H.shape) > 2:
            raise InputError("--plot draws one or two axes. Give --vary at most twice.")
        with compile_notice(quiet):
            with _advising_flags():
                predicted, exact = theory_of(H) if predict else None, solve()
                if rtol is None and isinstance(predicted, lq.Dykhne):
                    solve, exact = resolved(solve, exact)
            report, extras = exact._report(), dict[str, Any]()
            if is_linear(H) and not H.shape and initial is None and basis == "diabatic":
                extras["constraints"] = lq.models.constraints(H, exact)
                report += extras["constraints"]._report()
            if predicted is not None:
                judged, findings = judge(H, exact, predicted, solve)
                report, extras = [*report, *judged], extras | findings
            output.show(as_text(report), lambda: exact.to_dict() | to_json(extras))
            save_plot(plot, lambda: _figure(H, exact, predicted, solve))


def _figure(H: "lq.Hamiltonian", exact: Any, predicted: Any, solve: Solve) -> Any:
    if H.shape:
        return lq.plot.batch(exact, getattr(exact, "initial", 0))
    if isinstance(exact, lq.ScatteringColumn):
        if isinstance(predicted, lq.Prediction) and solve.keywords["basis"] == "diabatic":
            return lq.plot.column(exact, predicted.probabilities[:, exact.initial])
        return lq.plot.column(exact)
    if isinstance(predicted, lq.Prediction):
        exact = whole(solve, exact, "diabatic")
    return lq.plot.scattering(H, exact, predicted)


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
