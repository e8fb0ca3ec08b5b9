"""The command line. Each command parses its flags, calls the library, and prints."""

from typing import Annotated

import typer

from .._version import __version__
from ._compare import compare
from ._connect import connect
from ._derive import derive
from ._integrability import integrability
from ._lessons import lessons
from ._scatter import scatter
from ._solve import solve
from ._streams import sturdy_streams
from ._sweep import sweep

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (compare, connect, derive, integrability, lessons, scatter, solve, sweep):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"laxqm {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Lax pairs as quantum dynamics: Landau–Zener amplitudes and the Painlevé-II equation.

    Lists are typed 0,0.75,1.1, and a number may be pi/2, -3pi/4 or 1e-3. The exit status is 2 for
    bad input and 1 for a computation that failed.
    """


def main() -> None:
    """Run the command that the process was started with."""
    with sturdy_streams():
        app(prog_name="laxqm")
