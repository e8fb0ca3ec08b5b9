"""``laxqm compare``."""

from typing import Annotated

import typer

from .. import painleve as pii
from .. import plot as figures
from .._core import _limits as limits
from .._core._errors import InputError
from .._io._numbers import parse_real
from . import _options as opt
from ._figures import check_plot, save_plot
from ._terminal import compile_notice, terminal

#: The first values of a scan, over x0, and those that it goes on to.
_NEAR, _FAR = (1 / 4, 1, 4, 16), (1e6, 1e8, limits.POSITION.largest)


def compare(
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

    By default it runs the paper's case: --eps 0,0.75,1.1 --alpha 0.9,0.3,0.7 --phases 1,pi/2,pi/2.
    """
    with terminal(as_json=as_json, quiet=quiet) as output:
        incoming = opt.incoming_or_paper(eps=eps, alpha=alpha, phases=phases)
        reach, window = parse_real("--x0", x0), parse_real("--t0", t0)
        accuracy = parse_real("--tol", tol)
        check_plot(plot, force)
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
                save_plot(plot, lambda: figures.convergence(study))
                return
            result = pii.compare(
                incoming, x0=reach, t0=window, corrections=corrections, method=method, tol=accuracy
            )
            output.show(result, result.to_dict)
            save_plot(plot, lambda: figures.comparison(result))


def _reaches(x0: float, method: str) -> list[float]:
    """The values of a scan. QuTiP's own methods follow every oscillation, and so stay near."""
    limits.POSITION.check(x0)
    near = [x0 * factor for factor in _NEAR if x0 * factor <= _FAR[-1]]
    return near + [x for x in _FAR if x > near[-1] and method in ("auto", "laxqm")]
