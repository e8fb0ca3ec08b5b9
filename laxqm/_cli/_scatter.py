"""``laxqm scatter``."""

import itertools
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import laxqm as lq

from .._core._budget import SIGNIFICANT
from .._core._errors import InputError
from .._core._intervals import WHOLE_LINE, interval_text, time_text
from .._core._record import to_json
from .._core._report import Report, Table, amplitude, as_text
from .._io._numbers import parse_real, parse_time
from .._io._text_files import as_path
from .._theory._linear_model import is_one_level_and_a_band
from . import _options as opt
from ._figures import check_plot, save_plot
from ._terminal import compile_notice, terminal

if TYPE_CHECKING:
    from .._hamiltonian._model_file import ModelFile

#: The trajectories that are listed. The rest are summed in one row.
_MOST_TRAJECTORIES = 8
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
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A model: TOML, NPZ, MAT or JSON.")],
    start: From = None,
    end: To = None,
    predict: Annotated[
        bool, typer.Option("--predict", help="Add the independent crossings and the difference.")
    ] = False,
    tol: opt.Tol = "1e-10",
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
    """
    from .._hamiltonian._model_file import read_model  # which is slow to load for --help

    with terminal(as_json=as_json, quiet=quiet) as output:
        model, accuracy = read_model(as_path("FILE", file)), parse_real("--tol", tol)
        H = model.between(*_interval(model, start, end))
        if predict and (finding := _why_unpredictable(H)):
            raise InputError(
                "--predict needs H = A0 + A1 t on the whole line of time, but this model "
                f"{finding}. Leave it out to get the exact S alone."
            )
        check_plot(plot, force)
        with compile_notice(quiet):
            predicted = lq.independent_crossings(H) if predict else None
            with _advising_flags():
                exact = lq.scatter(H, method=method, tol=accuracy)
            report, extras = exact._report(), dict[str, object]()
            if _why_unpredictable(H) is None:
                rules = lq.models.constraints(H, exact)
                report += rules._report()
                extras["constraints"] = rules
            if predicted is not None:
                difference = float(abs(exact.matrix - predicted.matrix).max())
                report += [*predicted._report(), *_verdict(H, exact, predicted, difference)]
                extras |= {"predicted": predicted, "prediction_difference": difference}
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


def _why_unpredictable(H: "lq.Hamiltonian") -> str | None:
    """What keeps the theory of linear models from this one."""
    if H.c_ops or not H._hermitian:
        return "also has c_ops" if H.c_ops else "need not be Hermitian"
    if not H.is_polynomial:
        return "is no polynomial in t"
    if H.degree != 1:
        return f"has the degree {H.degree}"
    return None if (H.start, H.end) == WHOLE_LINE else f"runs {interval_text(H.start, H.end)}"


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


def _verdict(
    H: "lq.Hamiltonian", exact: "lq.Scattering", predicted: "lq.Prediction", difference: float
) -> Report:
    """Whether the two agree and why, with the trajectories of the entry that shows it best."""
    final, initial = predicted.telling_entry(exact.matrix)
    paths = list(itertools.islice(predicted.trajectories(final, initial), _MOST_TRAJECTORIES))
    rows = [[" → ".join(map(str, path.levels)), amplitude(path.amplitude)] for path in paths]
    if predicted.count_trajectories(final, initial) > len(paths):
        rest = predicted.matrix[final, initial] - sum(path.amplitude for path in paths)
        rows.append(["all others", amplitude(rest)])
    rows.append(["their sum", amplitude(predicted.matrix[final, initial])])
    rows.append(["exact", amplitude(exact.matrix[final, initial], exact.error)])
    numerical = exact.error + predicted._rounding()
    if difference <= SIGNIFICANT * numerical:
        text = f"The prediction agrees with the exact S to {difference:.1e}, "
        text += "which is numerical error. "
        if is_one_level_and_a_band(H):
            text += "Independent crossings are exact for one level that crosses parallel ones."
        else:
            text += (
                "That does not show independent crossings to be exact for this model: their error "
                "can also be this small where couplings are very weak or strong, or crossings far "
                "apart."
            )
    else:
        cause = "overlap" if predicted.overlap > 1 else "are only a finite distance apart"
        text = (
            f"The prediction disagrees with the exact S by up to {difference:.3g} in an amplitude, "
            f"and {abs(exact.probabilities - predicted.probabilities).max():.3g} in a probability. "
            f"The numerical error is only {numerical:.0e}, so this is the theory's: the "
            f"crossings {cause}, and a third level disturbs each one. The gap closes as they "
            "move apart."
        )
    title = f"Trajectories from {initial} to {final}"
    return [Table(title, ["levels", "amplitude"], rows), text]
