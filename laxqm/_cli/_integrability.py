"""``laxqm integrability``."""

from pathlib import Path
from typing import Annotated

import typer

import laxqm as lq

from . import _options as opt
from ._figures import check_plot, save_plot
from ._terminal import terminal


def integrability(
    file: Annotated[Path, typer.Argument(metavar="FILE", help=opt.MODEL)],
    settings: opt.Set = None,
    plot: opt.Plot = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
) -> None:
    """Tell whether independent crossings are exact for a model.

    FILE gives H = A0 + A1 t, as for scatter. The verdict comes from the loops and the crossings in
    its diagram of levels, and does not depend on the size of the couplings.
    """
    with terminal(as_json=as_json) as output:
        H = opt.model(file, settings)
        check_plot(plot, force)
        result = lq.integrability(H)
        output.show(result, result.to_dict)
        save_plot(plot, lambda: lq.plot.integrability(result))
