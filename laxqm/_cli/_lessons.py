"""``laxqm lessons``."""

from pathlib import Path
from typing import Annotated

from .._core._errors import InputError
from .._core._record import document
from . import _options as opt
from ._terminal import compile_notice, terminal


def lessons(
    folder: Annotated[Path, opt.flag("--output", "DIR", "The folder to write.", "-o")] = Path(
        "lessons"
    ),
    force: opt.Force = False,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Build seven lessons that open offline in a browser."""
    with terminal(as_json=as_json, quiet=quiet) as output, compile_notice(quiet):
        try:
            from .._lessons._pages import build
        except ModuleNotFoundError as missing:
            package = str(missing.name).partition(".")[0]
            raise InputError(
                f"The lessons need {package}. Install laxqm with its extra [lessons]."
            ) from None
        index, *pages = files = build(folder, force=force)
        text = f"Wrote {len(pages)} lessons. Open {index} in a browser."
        output.show(text, lambda: document({"files": list(map(str, files))}))
