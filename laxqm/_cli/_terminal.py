"""What a command shows: its result on standard output, and all else on standard error."""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import typer

from .._core._errors import AccuracyWarning, ComputationError, InputError
from .._core._progress import listening, say, shown


class Terminal:
    """Collects a command's warnings, and its result."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self.warnings: list[str] = []
        self.text: str | None = None

    def show(self, text: object, document: Callable[[], Mapping[str, Any]]) -> None:
        """Keep the result for people, or build its JSON document and add the warnings to it."""
        if self._as_json:
            text = json.dumps({**document(), "warnings": self.warnings}, allow_nan=False)
        self.text = str(text)

    def note(self, message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message) not in self.warnings:
            self.warnings.append(str(message))


@contextmanager
def terminal(*, as_json: bool = False, quiet: bool = False) -> Iterator[Terminal]:
    """Run a command's body: show progress, turn errors into one message, and end with warnings.

    The result is printed last, so that the command's files are written even if nobody reads it.
    """
    output, failure, status = Terminal(as_json), "", 0
    try:
        with warnings.catch_warnings(), listening(None if quiet else shown):
            warnings.simplefilter("always", AccuracyWarning)
            warnings.showwarning = output.note
            yield output
    except InputError as error:
        failure, status = f"Error: {error}", 2
    except (ComputationError, OSError) as error:
        failure, status = f"Failed: {error}", 1
    except KeyboardInterrupt:
        failure, status = "Interrupted.", 130
    finally:
        if output.text is not None:
            print(output.text, flush=True)
    if failure:
        say(failure)
        raise typer.Exit(status)
    for message in output.warnings:
        say(f"Warning: {message}")


@contextmanager
def compile_notice(quiet: bool) -> Iterator[None]:
    """Say once that the inner loops are being compiled, if they are not on disk yet."""
    from numba.core import event

    class Notice(event.Listener):
        said = quiet

        def on_start(self, started: Any) -> None:
            if not self.said:
                self.said = True
                say("First run: compiling the inner loops. This takes some seconds, once.")

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield
