"""``laxqm compare``."""

from pathlib import Path
from typing import Annotated

import typer

import laxqm as lq

from .. import painleve as pii
from .._core import _limits as limits
from .._core._errors import InputError
from .._files._numbers import parse_list, parse_real
from . import _options as opt
from ._figures import check_plot, save_plot
from ._terminal import compile_notice, terminal

#: The first values of a scan, over x0, and those that it goes on to.
_NEAR, _FAR = (1 / 4, 1, 4, 16), (1e6, 1e8, limits.POSITION.largest)
#: The flags that go only with the paper's equation, and only with a model file.
_OF_THE_PAPER = {"eps", "alpha", "phases", "corrections", "scan"}
_OF_A_MODEL = {"direction", "power", "settings"}


def compare(
    context: typer.Context,
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help=opt.MODEL)] = None,
    direction: Annotated[
        str | None, opt.flag("--direction", "LIST", "With FILE: level j moves by x times entry j.")
    ] = None,
    power: Annotated[
        int, opt.flag("--power", "POWER", "With FILE: the phases gain x × direction × t^POWER.")
    ] = 1,
    settings: opt.Set = None,
    eps: opt.Eps = None,
    alpha: opt.Alpha = None,
    phases: opt.Phases = None,
    x0: opt.X0 = "600",
    t0: opt.T0 = "40",
    corrections: opt.Corrections = "full",
    scan: Annotated[
        bool,
        typer.Option("--scan", help="Instead, follow the gap to the prediction, x0/4 to 1e10."),
    ] = False,
    tol: opt.Tol = "1e-10",
    method: opt.Method = "auto",
    plot: opt.Plot = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Evolve along two paths, and compare with the theory.

    By default it runs the paper's case: --eps 0,0.75,1.1 --alpha 0.9,0.3,0.7 --phases 1,pi/2,pi/2,
    with --x0 600 --t0 40.

    With FILE, a Hermitian polynomial as for scatter, it finds the Lax partner that moves the levels
    along --direction, as in 0,1,0. A linear model also gets its couplings at x → ±∞, from S and
    from the flow. --x0 and --t0 are then chosen to fit the model, unless they are given.
    """
    with terminal(as_json=as_json, quiet=quiet) as output:
        given = _given(context, file)
        reach, window = parse_real("--x0", x0), parse_real("--t0", t0)
        accuracy = parse_real("--tol", tol)
        check_plot(plot, force)
        if file is not None:
            H = opt.model(file, settings)
            if direction is None:
                raise InputError(
                    f"Give --direction too, with a number for each of the {H.dimension} levels. "
                    "Level j moves by x times entry j."
                )
            sizes = {name: size for name, size in (("x0", reach), ("t0", window)) if name in given}
            with compile_notice(quiet):
                flow = lq.deform(H, parse_list("--direction", direction), power=power)
                found = flow.compare(**sizes, method=method, tol=accuracy)
                output.show(found, found.to_dict)
                save_plot(plot, lambda: lq.plot.comparison(found))
            return
        incoming = opt.incoming_or_paper(eps=eps, alpha=alpha, phases=phases)
        with compile_notice(quiet):
            if scan:
                if (corrections, t0) != ("full", "40"):
                    raise InputError(
                        "--scan follows every kind of corrections, in the limit t0 → ∞. Leave out "
                        "--corrections and --t0."
                    )
                study = pii.convergence(
                    incoming, _reaches(reach, method), method=method, tol=accuracy
                )
                output.show(study, study.to_dict)
                save_plot(plot, lambda: lq.plot.convergence(study))
                return
            result = pii.compare(
                incoming, x0=reach, t0=window, corrections=corrections, method=method, tol=accuracy
            )
            output.show(result, result.to_dict)
            save_plot(plot, lambda: lq.plot.comparison(result))


def _given(context: typer.Context, file: Path | None) -> set[str]:
    """The flags that were typed. Those of the paper's case and of a model do not go together."""
    sources = {name: context.get_parameter_source(name) for name in context.params}
    given = {name for name, source in sources.items() if source and source.name != "DEFAULT"}
    if strangers := sorted(given & (_OF_A_MODEL if file is None else _OF_THE_PAPER)):
        flags = " and ".join("--set" if name == "settings" else f"--{name}" for name in strangers)
        if file is None:
            raise InputError(f"Give a model FILE to go with {flags}.")
        raise InputError(f"With a model FILE, leave out {flags}: that is for the paper's equation.")
    return given


def _reaches(x0: float, method: str) -> list[float]:
    """The values of a scan. QuTiP's own methods follow every oscillation, and so stay near."""
    limits.POSITION.check(x0)
    near = [x0 * factor for factor in _NEAR if x0 * factor <= _FAR[-1]]
    return near + [x for x in _FAR if x > near[-1] and method in ("auto", "laxqm")]
