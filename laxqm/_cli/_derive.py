"""``laxqm derive``."""

from typing import Annotated

import typer

from .. import painleve as pii
from . import _options as opt
from ._terminal import terminal


def derive(
    n: Annotated[int, opt.flag("-n", "COUNT", "The number of components.")] = 3,
    latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX document.")] = False,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Derive the connection formulas, step by step."""
    with terminal(as_json=as_json, quiet=quiet) as output:
        derivation = pii.derive(n)
        if latex:
            source = derivation.latex()
            output.show(source, lambda: derivation.to_dict() | {"latex": source})
        else:
            output.show(derivation, derivation.to_dict)
