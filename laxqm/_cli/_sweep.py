"""``laxqm sweep``."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import laxqm as lq

from .._arithmetic._angles import wrap
from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import ComputationError, InputError
from .._core._progress import say
from .._core._report import Report, as_text, table
from .._files._numbers import parse_real
from ..sweep._connection_test import NAME, ROUTES, connection_test
from . import _options as opt
from ._figures import check_plot, save_plot
from ._terminal import terminal

#: Dask's workers may still be waiting in a queue, so work is sent for at least this many.
_EXPECTED_WORKERS = 16
#: The actions that fit across the screen, beside the parameters and the misses.
_MOST_ACTIONS = 4


def sweep(
    vary: Annotated[
        list[str] | None,
        opt.flag("--vary", "AXIS", "Once or twice: phases.1=0:2pi:64, or x0=100,400,1600."),
    ] = None,
    eps: opt.Eps = None,
    alpha: opt.Alpha = None,
    phases: opt.Phases = None,
    x0: opt.X0 = "600",
    t0: opt.T0 = "40",
    corrections: opt.Corrections = "full",
    route: Annotated[
        str, opt.flag("--route", "NAME", "compare, or fit to skip the quantum evolution.")
    ] = "compare",
    tol: opt.Tol = "1e-10",
    method: opt.Method = "auto",
    jobs: Annotated[
        int | None, opt.flag("--jobs", "COUNT", "Workers; one a core if left out, 0 for none.")
    ] = None,
    scheduler: Annotated[
        str | None, opt.flag("--scheduler", "ADDRESS", "Run on this Dask scheduler.")
    ] = None,
    output_file: Annotated[
        Path | None, opt.flag("--output", "FILE", "Store the points as JSON Lines.", "-o")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the file of -o.")] = False,
    plot: opt.Plot = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Repeat the comparison over one or two parameters.

    An axis is NAME=FIRST:LAST:COUNT, with both ends included, or NAME=LIST. NAME is x0, t0, or
    eps.J, alpha.J or phases.J with J counted from 1. With --resume, --force applies only to --plot.
    """
    from ..painleve._formulas._asymptotes import CORRECTIONS

    with terminal(as_json=as_json, quiet=quiet) as output, ExitStack() as stack:
        data = opt.incoming_or_paper(eps=eps, alpha=alpha, phases=phases)
        settings: dict[str, Any] = {
            "route": check.choice("--route", route, ROUTES),
            "eps": data.eps,
            "alpha": data.alpha,
            "phases": data.phases,
            "corrections": check.choice("--corrections", corrections, CORRECTIONS),
            "x0": check.positive("--x0", parse_real("--x0", x0)),
        }
        limits.EVOLVED_COMPONENTS.check(data.n)
        limits.MARCHED_POSITION.check(settings["x0"])
        if route == "compare":
            settings |= _quantum_settings(t0, tol, method)
        axes = _axes(vary or [], data.n, settings)
        check_plot(plot, force, beside=output_file)
        executor = None
        if scheduler is not None:
            from ..sweep._executors import dask_executor

            executor, threads = stack.enter_context(dask_executor(scheduler))
            jobs = jobs or max(threads, _EXPECTED_WORKERS)
            if not threads and not quiet:
                say("The scheduler has no workers yet. Waiting for them.")
        result = lq.sweep.run(
            connection_test,
            axes,
            fixed={name: value for name, value in settings.items() if name not in axes},
            executor=executor,
            jobs=jobs,
            file=output_file,
            resume=resume,
            force=force and not resume,
            name=NAME,
            progress=not quiet,
        )
        if not result.results:
            raise ComputationError(f"Every point failed. {next(iter(result.failures.values()))}")
        output.show(as_text([*_summary(result), *result._report()]), result.to_dict)
        save_plot(plot, lambda: lq.plot.connection_test(result))


def _quantum_settings(t0: str, tol: str, method: str) -> dict[str, Any]:
    from .._qutip._runs import Settings

    checked = Settings.checked(method, parse_real("--tol", tol))
    window = check.positive("--t0", parse_real("--t0", t0))
    limits.LAX_TIME.check(window)
    return {"t0": window, "tol": checked.tol, "method": checked.method}


def _axes(texts: list[str], n: int, settings: dict[str, Any]) -> dict[str, list[float]]:
    if len(texts) not in (1, 2):
        raise InputError("Give --vary once or twice, as in --vary phases.1=0:2pi:64.")
    firsts = {"eps": 2, "alpha": 1, "phases": 1}
    names = [f"{name}.{j}" for name, first in firsts.items() for j in range(first, n + 1)]
    names += [name for name in ("x0", "t0") if name in settings]
    axes: dict[str, list[float]] = {}
    for name, values in map(opt.axis, texts):
        check.choice("The name in --vary", name, [other for other in names if other not in axes])
        axes[name] = values
    return axes


def _summary(result: "lq.sweep.Sweep") -> Report:
    """Each point's outgoing actions, and how far the fitted data are from the formulas."""
    grids = np.meshgrid(*result.parameters.values(), indexing="ij")
    actions = result["formula.actions"].reshape(grids[0].size, -1)
    misses = [
        abs(change(result[f"fitted.{name}"] - result[f"formula.{name}"])).max(axis=-1).ravel()
        for name, change in (("actions", np.asarray), ("phases", wrap))
    ]
    shown = actions[:, :_MOST_ACTIONS]
    rows = []
    for k, sigma in enumerate(result["formula.sigma"].flat):
        found = [f"{sigma:+.0f}", *(f"{v:.6g}" for v in shown[k]), *(f"{m[k]:.1e}" for m in misses)]
        point = [f"{grid.flat[k]:.6g}" for grid in grids]
        rows.append(point + (["failed"] if np.isnan(sigma) else found))
    header = [*result.parameters, "σ", *(f"I_{j + 1}" for j in range(shown.shape[1]))]
    title = "The connection formulas, and how far the fitted solution is from them"
    spreads = [f"{np.nanmedian(miss):.1e} (worst {np.nanmax(miss):.1e})" for miss in misses]
    return [
        table(title, [*header, "actions off by", "phases off by"], rows),
        "Over all points, the median miss is {} in the actions and {} in the phases. It falls as "
        "1/x0, and is largest near the separatrix.".format(*spreads),
    ]
