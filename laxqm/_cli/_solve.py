"""``laxqm solve``."""

from pathlib import Path
from typing import Annotated

import numpy as np

import laxqm as lq

from .. import painleve as pii
from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError
from .._core._record import document
from .._core._report import Table, as_text, fixed
from .._core._types import Real
from .._files._numbers import parse_real
from .._files._output_files import check_target, replacing
from . import _options as opt
from ._figures import check_plot, save_plot
from ._terminal import compile_notice, terminal

#: The points for a screen, a file and a picture. Each count is odd, so the middle is one of them.
_ROWS, _FILE_ROWS, _PLOTTED = 21, 2001, 4001


def solve(
    eps: opt.Eps = None,
    u: Annotated[str | None, opt.flag("--u", "LIST", "The values u_j at --at.")] = None,
    du: Annotated[str | None, opt.flag("--du", "LIST", "The derivatives u_j′ at --at.")] = None,
    at: Annotated[
        str | None, opt.flag("--at", "NUMBER", "The x of --u and --du; 0 if left out.")
    ] = None,
    alpha: opt.Alpha = None,
    sigma: opt.Sigma = None,
    actions: opt.Actions = None,
    phases: opt.Phases = None,
    first: Annotated[str, opt.flag("--from", "NUMBER", "The first x to report.")] = "-20",
    last: Annotated[str, opt.flag("--to", "NUMBER", "The last x to report.")] = "20",
    points: Annotated[
        int | None, opt.flag("--points", "COUNT", "How many x; 21 on the screen, 2001 in a file.")
    ] = None,
    output_file: Annotated[Path | None, opt.flag("--output", "FILE", "Write CSV.", "-o")] = None,
    plot: opt.Plot = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Solve the nonlinear equation.

    Give --eps, and either a state (--u, --du, --at) or asymptotic data (--phases, with --alpha or
    with --sigma and --actions). From asymptotic data it finds the exact solution by inverse
    scattering. With a state, the ε_j may be equal and in any order.
    """
    with terminal(as_json=as_json, quiet=quiet) as output:
        ends = parse_real("--from", first), parse_real("--to", last)
        count = points if points is not None else _FILE_ROWS if output_file else _ROWS
        limits.OUTPUT_TIMES.check(check.integer("--points", count, 1))
        check_plot(plot, force, beside=output_file)
        if output_file is not None:
            check_target(output_file, force)
        has_state = (u, du, at) != (None,) * 3
        if has_state == ((alpha, sigma, actions, phases) != (None,) * 4):
            raise InputError(
                "Give either a state, with --u, --du and --at, or asymptotic data, with --alpha "
                "and --phases."
            )
        with compile_notice(quiet):
            if has_state:
                x = parse_real("--at", "0" if at is None else at)
                solution = _from_state(pii.State(x=x, **opt.lists(eps=eps, u=u, du=du)), ends)
            else:
                solution = pii.transcendent(opt.asymptotic_data(eps, alpha, sigma, actions, phases))
            xs = np.linspace(*ends, count)
            values = solution._at(xs)
            names = [
                "x",
                *(f"{kind}_{j + 1}" for kind in ("u", "du") for j in range(values.shape[2])),
            ]
            columns = np.column_stack([xs, *values])
            if output_file is not None:
                with replacing(output_file) as scratch:
                    np.savetxt(scratch, columns, "%.17g", ",", header=",".join(names), comments="")
            if as_json:
                text = ""
            elif output_file is None:
                text = f"{as_text([_table(names, columns, solution.error)])}\n\n{solution}"
            else:
                text = f"Wrote {count:,} points to {output_file}.\n\n{solution}"
            data = {"x": xs, "u": values[0], "du": values[1]}
            output.show(text, lambda: solution.to_dict() | document(data))
            save_plot(
                plot, lambda: lq.plot.solution(solution, np.linspace(*ends, max(count, _PLOTTED)))
            )


def _from_state(state: "pii.State", ends: tuple[float, float]) -> "pii.Solution":
    from ..painleve._ode._solution import solve_over

    return solve_over(state, min(state.x, *ends), max(state.x, *ends))


def _table(names: list[str], columns: Real, error: float) -> Table:
    errors = np.repeat([error, error * np.sqrt(2 * abs(columns[:, 0]).max() + 2)], len(names) // 2)
    rows = [[f"{x:z.10g}", *map(_cell, values, errors)] for x, *values in columns]
    return Table("u and its derivative du", names, rows)


def _cell(value: float, error: float) -> str:
    """`error` is the largest anywhere, so a value below it still shows its size."""
    text = fixed(value, error)
    return f"{value:.1e}" if value and not float(text) else text
